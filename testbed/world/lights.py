"""SUMO's own signal heads at the junctions, set to what the product's show."""

from collections.abc import Mapping, Sequence

import libsumo

from common.model.junction import Junction
from common.model.records import Light
from testbed.scenario.area import Area

LETTERS = {"red": "r", "amber": "y", "green": "G"}
BY_SIGHT = "g"

_lights = libsumo.trafficlight


class _Signal:
    """One of SUMO's signals. It serves only nodes that are taken over: see `needs_own_signal`."""

    def __init__(self, id: str, controlled: Mapping[str, int]) -> None:
        """`controlled` has the junction of each node that is taken over."""
        self.id = id
        self.links: dict[int, list[tuple[int, str, str, str]]] = {}
        """By junction: the index, the lanes before and after, and the first lane between."""
        indexed = _lights.getControlledLinks(id)
        for index, links in enumerate(indexed):
            for start, end, via in links:
                node = libsumo.edge.getToJunction(libsumo.lane.getEdgeID(start))
                if (at := controlled.get(node)) is not None:
                    self.links.setdefault(at, []).append((index, start, end, via))
        self._letters = ["G"] * len(indexed)
        self._shown = ""

    def show(self, letters: Mapping[int, str]) -> None:
        """A link is green until it is given a letter."""
        for index, letter in letters.items():
            self._letters[index] = letter
        if (shown := "".join(self._letters)) != self._shown:
            self._shown = shown
            _lights.setRedYellowGreenState(self.id, shown)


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
        self._last: tuple[object, object] | None = None

    def show(self, lights: Sequence[Light], walk: Sequence[bool]) -> None:
        if not self.are_shown:
            return
        colours = [light.colour for light in lights]
        if (colours, walk) == self._last:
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
        is_onward = self._inside.intersection(_lanes_of_road(start))
        return BY_SIGHT if is_onward else None  # nobody is stopped inside


def _lanes_of_road(lane_id: str) -> list[str]:
    road = libsumo.lane.getEdgeID(lane_id)
    return [f"{road}_{index}" for index in range(libsumo.edge.getLaneNumber(road))]


def take_over_signal(junction_id: str) -> None:
    """Turns one node's links green in every phase, as release 1.0.0 let programs do."""
    for signal in (_Signal(id, {junction_id: 0}) for id in _lights.getIDList()):
        own = {index for index, *_ in signal.links.get(0, ())}
        for logic in _lights.getAllProgramLogics(signal.id) if own else ():
            if logic.programID == _lights.getProgram(signal.id):
                for phase in logic.phases:
                    phase.state = "".join("G" if at in own else old for at, old in enumerate(phase.state))
                _lights.setProgramLogic(signal.id, logic)


def take_over_signals(
    areas: Sequence[Area], junctions: Sequence[Junction], lit: Sequence[bool]
) -> list[SumoHeads]:
    """A junction's links stay green unless it is `lit`."""
    controlled = {id: at for at, area in enumerate(areas) for id in area.node_ids}
    signals = [signal for id in _lights.getIDList() if (signal := _Signal(id, controlled)).links]
    heads = [
        SumoHeads(junction, at, [signal for signal in signals if at in signal.links], lit[at])
        for at, junction in enumerate(junctions)
    ]
    for signal in signals:
        if not any(heads[at].are_shown for at in signal.links):
            signal.show({})
    return heads
