"""All the meters of one run, stepped together."""

from collections.abc import Iterable, Sequence
from typing import Any

import libsumo

from testbed.meters.census import Census
from testbed.meters.kerbs import Kerbs
from testbed.meters.passages import Passages
from testbed.meters.stranded import causes, stranded_ids
from testbed.scenario.area import Area
from testbed.scenario.loading import Scenario
from testbed.world.simulator import Changes


class Meters:
    def __init__(self, scenario: Scenario, areas: Sequence[Area], emissions: bool = False) -> None:
        self.areas, self._begin_s = areas, scenario.begin_s
        self.census = Census(scenario.demand.walks_have_speeds)
        self.passages = Passages(areas, emissions)
        self.kerbs = Kerbs(areas)
        self.stranded: list[str] = []
        self.stranded_at: list[dict[str, Any]] = []

    def step(self, changes: Changes) -> None:
        self.census.step(changes)
        self.passages.step(changes, libsumo.simulation.getTime() - self._begin_s)
        self.kerbs.step()

    def finish(self, stuck: Iterable[str] = ()) -> None:
        """Call it before SUMO ends. `stuck` are stranded too, however short their wait so far."""
        self.stranded = list(dict.fromkeys((*stranded_ids(self.census.standing_s()), *stuck)))
        self.stranded_at = causes(self.stranded, self.areas)
        self.census.finish()
        self.passages.finish()
        self.kerbs.finish()
