"""SUMO on its own, with its signals and its right of way: what the policies are compared with."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from pathlib import Path

import libsumo

from testbed.world import simulator
from testbed.world.simulator import Changes

STALL_S = 900
"""A scenario with no end time is given up once road users are about and none has arrived for so long."""


class Alone:
    """Its `steps` start SUMO and end it. What is to be read at the end must be read in `at_end`."""

    def __init__(self, sumocfg: Path, at_end: Callable[[], None] = lambda: None) -> None:
        self._sumocfg, self._at_end = sumocfg, at_end
        self.gave_up = False

    def steps(self) -> Generator[Changes, None, None]:
        simulation = libsumo.simulation
        try:
            simulator.start(self._sumocfg, ["--no-warnings", "true"])
            end_s, moved_s = simulation.getEndTime(), simulation.getTime()
            while simulation.getMinExpectedNumber() and not 0 <= end_s <= simulation.getTime():
                with simulator.stepping(self._sumocfg):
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


def run_signal(
    sumocfg: Path,
    node_ids: Sequence[str],
    on_step: Callable[[list[int]], None],
    on_changes: Callable[[Changes], None] = lambda _: None,
    at_end: Callable[[], None] = lambda: None,
) -> bool:
    """Run a scenario that has a signal at each of these nodes. False if it had to be given up.

    After each step, `on_step` is given the places in `node_ids` whose signal has just changed phase.
    """
    alone, lights = Alone(sumocfg, at_end), libsumo.trafficlight
    signals: list[str] = []
    phases = [0] * len(node_ids)
    with closing(alone.steps()) as steps:
        for changes in steps:
            if not signals:  # SUMO starts with the first step
                by_node = {
                    node: id for id in lights.getIDList() for node in lights.getControlledJunctions(id)
                }
                signals = [by_node[node] for node in node_ids]
            before, phases = phases, [lights.getPhase(id) for id in signals]
            on_changes(changes)
            on_step([at for at, phase in enumerate(phases) if phase != before[at]])
    return not alone.gave_up
