"""SUMO on its own, with its signals and its right of way: what the policies are compared with."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from pathlib import Path

import libsumo

from common.errors import InputError
from testbed.scenario.area import Area
from testbed.scenario.private_copy import MAX_PRESSURE, signal_ids
from testbed.world import simulator
from testbed.world.max_pressure import MaxPressure
from testbed.world.simulator import Changes

STALL_S = 900
"""A scenario with no end time is given up once road users are about and none has arrived for so long."""


class Alone:
    """Its `steps` start SUMO and end it. What is to be read at the end must be read in `at_end`."""

    def __init__(
        self,
        sumocfg: Path,
        at_end: Callable[[], None] = lambda: None,
        areas: Sequence[Area] = (),
        signal: str | None = None,
        end_s: float | None = None,
    ) -> None:
        """`signal` is the one that `private_copy` has put at the areas. `end_s` replaces the file's own."""
        self._sumocfg, self._at_end, self._signal, self._end_s = sumocfg, at_end, signal, end_s
        self._areas = dict(zip(signal_ids(areas), areas, strict=True)) if signal else {}
        self.gave_up = False

    def steps(self) -> Generator[Changes, None, None]:
        simulation = libsumo.simulation
        try:
            simulator.start(self._sumocfg, ["--no-warnings", "true"])
            self._check_signals()
            control = MaxPressure(list(self._areas)) if self._signal == MAX_PRESSURE else None
            end_s, moved_s = self._end_s or simulation.getEndTime(), simulation.getTime()
            while simulation.getMinExpectedNumber() and not 0 <= end_s <= simulation.getTime() + 1e-6:
                with simulator.stepping(self._sumocfg):
                    if control is not None:
                        control.step()
                    simulation.step()
                yield (changes := Changes.read())
                present = libsumo.vehicle.getIDCount() + libsumo.person.getIDCount()
                if changes.arrived or changes.people_arrived or not present:
                    moved_s = simulation.getTime()
                elif end_s < 0 and simulation.getTime() - moved_s > STALL_S:
                    self.gave_up = True
                    break
            self._at_end()
        finally:
            libsumo.close()

    def _check_signals(self) -> None:
        built = libsumo.trafficlight.getIDList()
        for id, area in self._areas.items():
            if id not in built:
                raise InputError(f"netconvert builds no signal at junction {area.id!r}")
            if libsumo.trafficlight.getProgram(id) == "off":  # by the scenario's `tls.all-off`
                libsumo.trafficlight.setProgram(id, "0")


def run_signal(
    sumocfg: Path,
    areas: Sequence[Area],
    signal: str,
    on_step: Callable[[list[int]], None],
    on_changes: Callable[[Changes], None] = lambda _: None,
    at_end: Callable[[], None] = lambda: None,
    end_s: float | None = None,
) -> bool:
    """Run a copy of a scenario that has this signal at each of the areas. False if it had to be given up.

    After each step, `on_step` is given the places in `areas` whose signal has just changed phase.
    """
    alone, ids = Alone(sumocfg, at_end, areas, signal, end_s), signal_ids(areas)
    shown: list[str] = []
    with closing(alone.steps()) as steps:
        for changes in steps:
            before, shown = shown, [libsumo.trafficlight.getRedYellowGreenState(id) for id in ids]
            on_changes(changes)
            on_step([at for at, lights in enumerate(before) if lights != shown[at]])
    return not alone.gave_up
