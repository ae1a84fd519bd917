"""SUMO's own signal heads at the junction, set to what the product's show."""

from bisect import bisect
from collections.abc import Sequence
from itertools import accumulate

import libsumo

from common.model.junction import Junction
from common.model.records import Light
from testbed.world.simulator import take_over_signal

LETTERS = {"red": "r", "amber": "y", "green": "G"}
_lights = libsumo.trafficlight


class _Signal:
    """One of SUMO's signals. What it shows at other junctions follows its program, at fixed times."""

    def __init__(self, id: str, junction: Junction) -> None:
        movements = {movement.via[0]: index for index, movement in enumerate(junction.movements)}
        crosswalks = {walk.id: index for index, walk in enumerate(junction.crosswalks)}
        self.id, edge_of = id, libsumo.lane.getEdgeID
        self.movements: dict[int, int] = {}
        self.crosswalks: dict[int, int] = {}
        self.own: set[int] = set()
        self.is_shared = False
        for index, links in enumerate(_lights.getControlledLinks(id)):
            for start, end, via in links:
                if libsumo.edge.getToJunction(edge_of(start)) != junction.id:
                    self.is_shared = True
                    continue
                self.own.add(index)
                if via in movements:
                    self.movements[index] = movements[via]
                elif (walk := crosswalks.get(edge_of(end), crosswalks.get(edge_of(start)))) is not None:
                    self.crosswalks[index] = walk
        self.logic = next(
            one for one in _lights.getAllProgramLogics(id) if one.programID == _lights.getProgram(id)
        )
        self._ends_s = list(accumulate(phase.duration for phase in self.logic.phases))
        into_cycle_s = self._ends_s[_lights.getPhase(id)] - (
            _lights.getNextSwitch(id) - libsumo.simulation.getTime()
        )
        self._cycle_s, self._shown = libsumo.simulation.getTime() - into_cycle_s, ""

    def show(self, letters: Sequence[str], walk: Sequence[bool]) -> None:
        into_cycle_s = (libsumo.simulation.getTime() - self._cycle_s) % self._ends_s[-1]
        state = list(self.logic.phases[min(bisect(self._ends_s, into_cycle_s), len(self._ends_s) - 1)].state)
        for index in self.own if self.is_shared else range(len(state)):
            state[index] = "r"
        for index, movement in self.movements.items():
            state[index] = letters[movement]
        for index, crosswalk in self.crosswalks.items():
            state[index] = "G" if walk[crosswalk] else "r"
        if (shown := "".join(state)) != self._shown:
            self._shown = shown
            _lights.setRedYellowGreenState(self.id, shown)


class SumoHeads:
    def __init__(self, junction: Junction, is_lit: bool, has_drivers: bool) -> None:
        """Its links stay green unless `is_lit`, and also where no driver needs a signal that is shared."""
        self._junction = junction
        signals = [signal for id in _lights.getIDList() if (signal := _Signal(id, junction)).own]
        is_own = sum(len(signal.movements) for signal in signals) == len(junction.movements)
        self._is_shared = any(signal.is_shared for signal in signals)
        self.are_shown = is_lit and is_own and (has_drivers or not self._is_shared)
        self._signals = signals if self.are_shown else []
        self._last: tuple[object, object] | None = None
        if not self.are_shown:
            take_over_signal(junction.id)

    def show(self, lights: Sequence[Light], walk: Sequence[bool]) -> None:
        colours = [light.colour for light in lights]
        if not self._signals or ((colours, walk) == self._last and not self._is_shared):
            return
        self._last, yielding = (colours, list(walk)), self._junction.plan.yielding
        letters = [
            LETTERS.get(colours[movement.lane]) or ("g" if index in yielding else "G")
            for index, movement in enumerate(self._junction.movements)
        ]
        for signal in self._signals:
            signal.show(letters, walk)
