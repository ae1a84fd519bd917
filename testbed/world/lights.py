"""SUMO's own signal heads at the junctions, set to what the product's show."""

from bisect import bisect
from collections.abc import Mapping, Sequence
from itertools import accumulate

import libsumo

from common.model.junction import Junction
from common.model.records import Light
from testbed.scenario.area import Area

LETTERS = {"red": "r", "amber": "y", "green": "G"}
BY_SIGHT = "g"

_lights = libsumo.trafficlight


class _Signal:
    """One of SUMO's signals. What it shows at nodes that are not taken over follows its program."""

    def __init__(self, id: str, controlled: Mapping[str, int]) -> None:
        """`controlled` has the junction of each node that is taken over."""
        self.id = id
        self.links: dict[int, list[tuple[int, str, str, str]]] = {}
        """By junction: the index, the lanes before and after, and the first lane between."""
        self.is_shared = False
        for index, links in enumerate(_lights.getControlledLinks(id)):
            for start, end, via in links:
                if (at := controlled.get(libsumo.edge.getToJunction(libsumo.lane.getEdgeID(start)))) is None:
                    self.is_shared = True
                else:
                    self.links.setdefault(at, []).append((index, start, end, via))
        self._letters = {index: "G" for links in self.links.values() for index, *_ in links}
        program = _lights.getProgram(id)
        self._logic = next(one for one in _lights.getAllProgramLogics(id) if one.programID == program)
        self._ends_s = list(accumulate(phase.duration for phase in self._logic.phases))
        left_s = _lights.getNextSwitch(id) - libsumo.simulation.getTime()
        self._cycle_s = libsumo.simulation.getTime() - (self._ends_s[_lights.getPhase(id)] - left_s)
        self._shown = ""

    def turn_green(self) -> None:
        """The links that are taken over, in every phase."""
        if not self.is_shared:
            _lights.setRedYellowGreenState(self.id, "G" * len(_lights.getRedYellowGreenState(self.id)))
            return
        for phase in self._logic.phases:
            phase.state = self._over(phase.state)
        _lights.setProgramLogic(self.id, self._logic)

    def show(self, letters: Mapping[int, str]) -> None:
        """From now on its program runs at fixed times."""
        self._letters |= letters
        into_cycle_s = (libsumo.simulation.getTime() - self._cycle_s) % self._ends_s[-1]
        state = self._logic.phases[min(bisect(self._ends_s, into_cycle_s), len(self._ends_s) - 1)].state
        if (shown := self._over(state if self.is_shared else "r" * len(state))) != self._shown:
            self._shown = shown
            _lights.setRedYellowGreenState(self.id, shown)

    def _over(self, state: str) -> str:
        return "".join(self._letters.get(index, letter) for index, letter in enumerate(state))


class SumoHeads:
    """One junction's."""

    def __init__(self, junction: Junction, at: int, signals: Sequence[_Signal], may_show: bool) -> None:
        self._junction, self._at, self._signals = junction, at, signals
        self._movements: dict[str, list[int]] = {}
        for index, movement in enumerate(junction.movements):
            self._movements.setdefault(movement.via[0], []).append(index)
        self._crosswalks = {f"{walk.id}_0": index for index, walk in enumerate(junction.crosswalks)}
        self._inside = {via for movement in junction.movements for via in movement.via}
        headed = {via for signal in signals for _, _, _, via in signal.links[at]}
        self.are_shown = may_show and headed.issuperset(self._movements)
        """Otherwise they stay green."""
        self._is_shared = any(signal.is_shared for signal in signals)
        self._last: tuple[object, object] | None = None

    def show(self, lights: Sequence[Light], walk: Sequence[bool]) -> None:
        if not self.are_shown:
            return
        colours = [light.colour for light in lights]
        if (colours, walk) == self._last and not self._is_shared:
            return
        self._last = colours, list(walk)
        for signal in self._signals:
            letters = {index: "r" for index, *_ in signal.links[self._at]}
            for index, start, end, via in signal.links[self._at]:
                if (letter := self._letter(start, end, via, colours, walk)) is not None:
                    letters[index] = letter
            signal.show(letters)

    def _letter(
        self, start: str, end: str, via: str, colours: Sequence[str], walk: Sequence[bool]
    ) -> str | None:
        junction = self._junction
        if (movements := self._movements.get(via)) is not None:
            yields = not junction.plan.yielding.isdisjoint(movements)
            return LETTERS.get(colours[junction.movements[movements[0]].lane]) or (
                BY_SIGHT if yields else "G"
            )
        if (crosswalk := self._crosswalks.get(end, self._crosswalks.get(start))) is not None:
            return "G" if walk[crosswalk] else "r"
        is_onward = not start.startswith(":") and self._inside.intersection(_lanes_of_road(start))
        return BY_SIGHT if is_onward else None  # nobody is stopped inside


def _lanes_of_road(lane_id: str) -> list[str]:
    road = libsumo.lane.getEdgeID(lane_id)
    return [f"{road}_{index}" for index in range(libsumo.edge.getLaneNumber(road))]


def take_over_signal(junction_id: str) -> None:
    """Turns one node's links green in every phase, as release 1.0.0 let programs do."""
    for signal in _signals_at({junction_id: 0}):
        signal.turn_green()


def _signals_at(controlled: Mapping[str, int]) -> list[_Signal]:
    return [
        _Signal(id, controlled)
        for id in _lights.getIDList()
        if any(_node_of(lane) in controlled for lane in _lights.getControlledLanes(id))
    ]


def _node_of(lane_id: str) -> str:
    return str(libsumo.edge.getToJunction(libsumo.lane.getEdgeID(lane_id)))


def take_over_signals(
    areas: Sequence[Area], junctions: Sequence[Junction], lit: Sequence[bool], has_drivers: bool
) -> list[SumoHeads]:
    """A junction's links stay green unless it is `lit`, and where no driver needs a shared signal."""
    controlled = {id: at for at, area in enumerate(areas) for id in area.node_ids}
    signals = _signals_at(controlled)
    heads = []
    for at, junction in enumerate(junctions):
        own = [signal for signal in signals if at in signal.links]
        may_show = lit[at] and (has_drivers or not any(signal.is_shared for signal in own))
        heads.append(SumoHeads(junction, at, own, may_show))
    for signal in signals:
        if not any(heads[at].are_shown for at in signal.links):
            signal.turn_green()
    return heads
