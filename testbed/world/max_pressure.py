"""Max-pressure signal control (Varaiya, 2013), the adaptive signal that UICP is compared with.

A stage is a set of greens that may be lit together. Its pressure is the traffic that it would let go, less
the queues on the roads that this traffic would join. The signal keeps to the stage with the most. The idea
alone changes stage for free and may starve a quiet road, so least greens, ambers, clearance and a bound on
waiting are added here.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import libsumo

PERIOD_S = 0.5
LEAST_GREEN_S = 6.0
LEAST_AMBER_S = 3.0
MOST_CLEARANCE_S = 20.0
"""Whoever is still inside then is stuck, and SUMO's drivers go round or wait."""
OVERDUE_S = 120.0
"""Whoever has been held at red for this long gets the next stage, whatever the pressures."""
AGEING_S = 45.0
"""Standing for this long doubles a road user's weight."""
SIGHT_M, QUEUE_MPS = 200.0, 3.0
SOON_S = 4.5
"""A vehicle that is not in a queue counts once it is this near to the line."""
HOLDING = 1.5
"""A change wastes an amber, so another stage must have this many times the pressure."""
SERVICE = {"G": 1.0, "g": 0.5, "s": 0.5}
"""By SUMO's letter for a light: the share of a full green's flow. The lesser greens give way."""
CAR_M = 7.5
BLOCKED = 0.1
"""What is left of the pressure towards a full exit, so that it still beats an empty road."""


class Call(NamedTuple):
    """A road user who wants a green."""

    distance_m: float
    link: int
    weight: float


class MaxPressure:
    """Runs these signals of the SUMO that has started, with the stages and ambers of their own programs."""

    def __init__(self, signal_ids: Sequence[str]) -> None:
        self._due_s = libsumo.simulation.getTime()
        self._signals = {id: _Signal(id, self._due_s) for id in signal_ids}

    def step(self) -> None:
        if (now_s := libsumo.simulation.getTime()) < self._due_s - 1e-6:
            return
        self._due_s += PERIOD_S
        calls = self._vehicle_calls()
        for id, signal in self._signals.items():
            signal.step(now_s, calls[id])

    def _vehicle_calls(self) -> dict[str, list[Call]]:
        sumo, calls = libsumo.vehicle, defaultdict(list)
        for name in sumo.getIDList():
            if not (ahead := sumo.getNextTLS(name)) or sumo.isStopped(name):
                continue
            id, link, distance_m, _ = ahead[0]
            speed_mps = sumo.getSpeed(name)
            reach_m = SIGHT_M if speed_mps < QUEUE_MPS else SOON_S * sumo.getAllowedSpeed(name)
            if id in self._signals and distance_m <= reach_m:
                calls[id].append(Call(distance_m, link, _weight(sumo.getWaitingTime(name))))
        return calls


def _weight(stood_s: float) -> float:
    return 1 + (stood_s / AGEING_S) ** 2


class _Link(NamedTuple):
    lane: str
    exit: str
    inside: tuple[str, ...]
    """The lanes across the junction. A crosswalk has none: it is the `exit`."""

    @property
    def is_crosswalk(self) -> bool:
        return self.exit.startswith(":")

    def pressure(self, weight: float) -> float:
        """An exit between two nodes of one signal may be full with a single car, which waits for it too."""
        if halting := libsumo.lane.getLastStepHaltingNumber(self.exit):
            last, sumo = libsumo.lane.getLastStepVehicleIDs(self.exit)[0], libsumo.vehicle
            if sumo.getWaitingTime(last) and sumo.getLanePosition(last) - sumo.getLength(last) < CAR_M:
                return BLOCKED
        return float(max(weight - halting, BLOCKED))

    def is_clear(self) -> bool:
        if self.is_crosswalk:
            return not libsumo.edge.getLastStepPersonIDs(libsumo.lane.getEdgeID(self.exit))
        return not any(map(libsumo.lane.getLastStepVehicleNumber, self.inside))


def _lanes_from(via: str) -> Iterator[str]:
    while via:
        yield via
        via = libsumo.lane.getLinks(via)[0][4]


class _Signal:
    def __init__(self, id: str, now_s: float) -> None:
        lights = libsumo.trafficlight
        self._id = id
        self._links = {
            index: _Link(lane, exit_, tuple(_lanes_from(via)))
            for index, links in enumerate(lights.getControlledLinks(id))
            for lane, exit_, via in links
        }
        phases = lights.getAllProgramLogics(id)[0].phases
        ambers_s = [phase.duration for phase in phases if "y" in phase.state]
        self._amber_s = max([LEAST_AMBER_S, *ambers_s])
        states = dict.fromkeys(phase.state for phase in phases)
        self._stages: list[str] = [
            state for state in states if "y" not in state and SERVICE.keys() & state
        ] or [*states]
        self._crosswalks = {
            libsumo.lane.getEdgeID(link.exit): index
            for index, link in self._links.items()
            if link.is_crosswalk
        }
        ends = (
            lane
            for link in self._links.values()
            if link.is_crosswalk
            for lane in (link.lane, libsumo.lane.getLinks(link.exit)[0][0])
        )
        self._kerbs = list(dict.fromkeys(map(libsumo.lane.getEdgeID, ends)))
        self._held_since_s: dict[int, float] = {}
        self._next: str | None = None
        self._stage: str = self._stages[0]
        self._since_s = now_s
        """When the stage was lit, or the change to the next began."""
        self._light(self._stage, now_s)

    def step(self, now_s: float, vehicles: Sequence[Call]) -> None:
        queues: defaultdict[str, list[Call]] = defaultdict(list)
        for call in sorted(vehicles):
            queues[self._links[call.link].lane].append(call)
        for call in self._people():
            queues[self._links[call.link].exit].append(call)
        held = (queue[0].link for queue in queues.values() if self._stage[queue[0].link] not in SERVICE)
        self._held_since_s = {link: self._held_since_s.get(link, now_s) for link in held}
        may_change = self._next is None and now_s >= self._since_s + LEAST_GREEN_S
        if may_change and (best := self._best(now_s, list(queues.values()))) != self._stage:
            self._next, self._since_s = best, now_s
        if self._next is not None:
            self._change(self._next, now_s)

    def _people(self) -> Iterator[Call]:
        for kerb in self._kerbs:
            for name in libsumo.edge.getLastStepPersonIDs(kerb):
                if (link := self._crosswalks.get(libsumo.person.getNextEdge(name))) is not None:
                    yield Call(0, link, _weight(libsumo.person.getWaitingTime(name)))

    def _best(self, now_s: float, queues: Sequence[Sequence[Call]]) -> str:
        stages = self._stages
        for link, since_s in sorted(self._held_since_s.items(), key=lambda held: held[1]):
            if now_s - since_s >= OVERDUE_S and (serving := [one for one in stages if one[link] in SERVICE]):
                stages = serving
                break

        def merit(stage: str) -> tuple[float, bool]:
            is_lit = stage == self._stage
            return sum(self._pressure(stage, queue) for queue in queues) * (HOLDING if is_lit else 1), is_lit

        return max(stages, key=merit)

    def _pressure(self, stage: str, queue: Sequence[Call]) -> float:
        """Of one lane or crosswalk. Those behind a vehicle that the stage holds at red cannot go either."""
        going: defaultdict[int, float] = defaultdict(float)
        for call in queue:
            if stage[call.link] not in SERVICE:
                break
            going[call.link] += call.weight
        return sum(
            SERVICE[stage[link]] * self._links[link].pressure(weight) for link, weight in going.items()
        )

    def _change(self, stage: str, now_s: float) -> None:
        """The greens that end turn amber and then red. The new ones wait until those paths are empty."""
        ending = {
            index: link
            for index, link in self._links.items()
            if SERVICE.get(stage[index], 0) < SERVICE.get(self._stage[index], 0)
        }
        taken_s = now_s - self._since_s + 1e-6
        is_amber = taken_s < self._amber_s and not all(link.is_crosswalk for link in ending.values())
        if not is_amber and (
            taken_s >= self._amber_s + MOST_CLEARANCE_S or all(link.is_clear() for link in ending.values())
        ):
            self._light(stage, now_s)
            return
        lights = list(self._stage)
        for index, link in ending.items():
            lights[index] = "y" if is_amber and not link.is_crosswalk else "r"
        libsumo.trafficlight.setRedYellowGreenState(self._id, "".join(lights))

    def _light(self, stage: str, now_s: float) -> None:
        self._stage, self._since_s, self._next = stage, now_s, None
        libsumo.trafficlight.setRedYellowGreenState(self._id, stage)
