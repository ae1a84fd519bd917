"""All the meters of one run, stepped together."""

from collections.abc import Sequence

import libsumo

from testbed.meters.census import Census
from testbed.meters.kerbs import Kerbs
from testbed.meters.passages import Passages
from testbed.scenario.area import Area
from testbed.scenario.loading import Scenario
from testbed.world.simulator import Changes

STRANDED_S = 60.0
"""Whoever has stood this long when the run ends is stranded, not just under way."""


class Meters:
    def __init__(self, scenario: Scenario, areas: Sequence[Area], emissions: bool = False) -> None:
        self.areas, self._begin_s = areas, scenario.begin_s
        self.census = Census(scenario.demand.walks_have_speeds)
        self.passages = Passages(areas, emissions)
        self.kerbs = Kerbs(areas)
        self.stranded: list[str] = []

    def step(self, changes: Changes) -> None:
        self.census.step(changes)
        self.passages.step(changes, libsumo.simulation.getTime() - self._begin_s)
        self.kerbs.step()

    def finish(self) -> None:
        """Call it before SUMO ends."""
        self.stranded = [id for id, stood_s in self.census.standing_s().items() if stood_s >= STRANDED_S]
        self.census.finish()
        self.passages.finish()
        self.kerbs.finish()
