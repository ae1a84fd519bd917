"""Each vehicle's way past each junction: its delay and stops there, its fuel, and the queues.

A passage begins `BEFORE_M` before the stop line, but after any other signal, or further back where
the vehicle joins a queue that reaches so far. It ends `AFTER_M` past the line, or where the passage
of the next junction that is taken over begins, once the vehicle is on its exit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import libsumo

from testbed.meters.time_space import TimeSpace
from testbed.scenario.area import Area
from testbed.scenario.network import has_signal
from testbed.world.simulator import Changes

BEFORE_M = 200.0
AFTER_M = 100.0
JOINING_M = 50.0
QUEUED_MPS = 5 / 3.6
SETTING_OFF_S = 2.0
"""One that has lost less than this is slow only because its trip has just begun."""
SAMPLE_S = 0.5
LOOK_AGAIN_S = 3.0
FASTEST_MPS = 40.0
_sumo = libsumo.vehicle


@dataclass(slots=True)
class Passage:
    vehicle: str
    approach: str
    exit: str
    began_s: float
    delay_s: float = 0.0
    stops: int = 0
    fuel_g: float = 0.0
    co2_g: float = 0.0
    crossed: bool = False


@dataclass(slots=True)
class _Near:
    passage: Passage
    route: str
    line_odometer_m: float
    lost_before_s: float
    length_m: float
    standing: bool = False


class Passages:
    def __init__(self, areas: Sequence[Area], emissions: bool) -> None:
        self._approaches = {way.edges[0] for area in areas for way in area.ways}
        self._inner = {edge.getID() for area in areas for edge in area.inner}
        self._has_several = len(areas) > 1
        roads = areas[0].net.getEdges(withInternal=False)
        self._signalled = {edge.getID() for edge in roads if has_signal(edge.getToNode())} - self._inner
        self.emissions = emissions
        self.passages: list[Passage] = []
        self.longest_queues_m: dict[tuple[str, str], float] = {}
        """For each approach and exit, how far back from the stop line a queued vehicle's tail has been."""
        self.time_space = TimeSpace()
        self._near: dict[str, _Near] = {}
        self._far: dict[str, float] | None = None
        """When to look again at each of the others."""
        self._backs_m: dict[str, float] = {}
        self._sample_s = 0.0

    def step(self, changes: Changes, now_s: float) -> None:
        """`now_s` counts from the start of the run."""
        if self._far is None:
            self._far = dict.fromkeys(_sumo.getIDList(), 0.0)
        far = self._far
        for id in changes.departed:
            far[id] = self._look_at(id, now_s, just_departed=True)
        for id in changes.arrived:
            far.pop(id, None)
            if (near := self._near.get(id)) is not None:
                self._end(id, near, _sumo.getDistance(id) > near.line_odometer_m)
        step_s = libsumo.simulation.getDeltaT()
        for id, near in self._near.items():
            if near.standing:  # creeping on in a queue is all one stop
                near.standing = _sumo.getSpeed(id) < QUEUED_MPS
            elif _sumo.getWaitingTime(id) > 0:  # SUMO counts none at a scheduled stop
                near.standing = True
                near.passage.stops += 1
            if self.emissions:  # in mg/s, and negative for one that is off the road
                near.passage.fuel_g += max(_sumo.getFuelConsumption(id), 0) * step_s / 1000
                near.passage.co2_g += max(_sumo.getCO2Emission(id), 0) * step_s / 1000
        if now_s >= self._sample_s - 1e-6:
            self._sample_s += SAMPLE_S
            self._sample(now_s)
            for id in [id for id, due_s in far.items() if due_s <= now_s and id not in self._near]:
                far[id] = self._look_at(id, now_s)

    def finish(self) -> None:
        """Call it before SUMO ends. Those who have yet to cross, or even to enter the network, are kept."""
        now_s = self._sample_s
        for id in libsumo.simulation.getPendingVehicles():
            route = _sumo.getRoute(id)
            if (at := self._next_approach(route, 0)) is not None and not self._has_signal(route[:at]):
                self.passages.append(
                    Passage(id, route[at], self._exit(route, at), now_s, _sumo.getDepartDelay(id))
                )
        for id, near in list(self._near.items()):
            near.passage.delay_s = _sumo.getTimeLoss(id) - near.lost_before_s
            near.passage.crossed = _sumo.getDistance(id) > near.line_odometer_m
            self.passages.append(self._near.pop(id).passage)
        self.time_space.finish()

    def _next_approach(self, route: tuple[str, ...], start: int) -> int | None:
        return next((at for at in range(start, len(route) - 1) if route[at] in self._approaches), None)

    def _exit(self, route: tuple[str, ...], approach: int) -> str:
        return next((edge for edge in route[approach + 1 :] if edge not in self._inner), route[-1])

    def _nears_next(self, id: str) -> bool:
        road = _sumo.getRoadID(id)
        is_out = not road.startswith(":") and road not in self._inner
        return is_out and (way := self._way(id)) is not None and way[2] <= BEFORE_M and not way[3]

    def _has_signal(self, edges: tuple[str, ...]) -> bool:
        return not self._signalled.isdisjoint(edges)

    def _way(self, id: str) -> tuple[str, str, float, bool] | None:
        """Its approach and exit, the distance to the stop line, and whether another signal comes first."""
        if not (road := _sumo.getRoadID(id)):
            return None
        route, start = _sumo.getRoute(id), _sumo.getRouteIndex(id) + road.startswith(":")
        if (at := self._next_approach(route, start)) is None:
            return None
        # From SUMO, since a road's length changes when netconvert puts a signal at its end.
        to_line_m = _sumo.getDrivingDistance(id, route[at], libsumo.lane.getLength(f"{route[at]}_0"))
        return route[at], self._exit(route, at), max(to_line_m, 0.0), self._has_signal(route[start:at])

    def _look_at(self, id: str, now_s: float, just_departed: bool = False) -> float:
        """Begins its passage if it is near. Returns when to look again."""
        if (way := self._way(id)) is None:
            return now_s + LOOK_AGAIN_S
        approach, exit, to_line_m, behind_signal = way
        beyond_m = to_line_m - max(BEFORE_M, self._backs_m.get(approach, 0.0) + JOINING_M)
        if beyond_m > 0 or behind_signal:
            return now_s + min(beyond_m / FASTEST_MPS, LOOK_AGAIN_S)
        # One that sets out here may have waited for room in the queue.
        lost_before_s = -_sumo.getDepartDelay(id) if just_departed else _sumo.getTimeLoss(id)
        line_m = _sumo.getDistance(id) + to_line_m
        passage = Passage(id, approach, exit, now_s)
        self._near[id] = _Near(passage, _sumo.getRouteID(id), line_m, lost_before_s, _sumo.getLength(id))
        return now_s

    def _sample(self, now_s: float) -> None:
        self._backs_m = {}
        for id, near in list(self._near.items()):
            if not _sumo.getRoadID(id):  # parked or teleporting
                continue
            passage, position_m = near.passage, _sumo.getDistance(id) - near.line_odometer_m
            is_out = position_m > AFTER_M and _sumo.getRoadID(id) not in self._inner
            if is_out or (self._has_several and position_m > 0.1 and self._nears_next(id)):
                self._end(id, near, crossed=True)
                continue
            if (route := _sumo.getRouteID(id)) != near.route and position_m < 0:
                if (way := self._way(id)) is None:
                    self._end(id, near, crossed=False)
                    continue
                near.route, passage.approach, passage.exit = route, way[0], way[1]
                near.line_odometer_m, position_m = _sumo.getDistance(id) + way[2], -way[2]
            queued = (
                _sumo.getSpeed(id) < QUEUED_MPS
                and not _sumo.isStopped(id)
                and _sumo.getTimeLoss(id) > SETTING_OFF_S
            )
            if queued and position_m <= 0:
                back_m, key = near.length_m - position_m, (passage.approach, passage.exit)
                self.longest_queues_m[key] = max(self.longest_queues_m.get(key, 0.0), back_m)
                self._backs_m[passage.approach] = max(self._backs_m.get(passage.approach, 0.0), back_m)
            self.time_space.add(passage.approach, passage.exit, id, now_s, position_m, queued)

    def _end(self, id: str, near: _Near, crossed: bool) -> None:
        del self._near[id]
        if crossed:
            near.passage.delay_s, near.passage.crossed = _sumo.getTimeLoss(id) - near.lost_before_s, True
            self.passages.append(near.passage)
