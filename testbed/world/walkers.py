"""People at the crosswalks: what the RSUs see of them, and when they step off."""

from collections.abc import Collection
from dataclasses import dataclass
from math import dist
from random import Random

import libsumo
import networkx

from common.model.junction import Junction, Point
from common.port.records import BusyCrosswalk, NearPedestrian, Walker
from testbed.realism.model import People
from testbed.scenario.area import Area
from testbed.world import interventions
from testbed.world.jaywalking import Jaywalker, as_jaywalker, could_stand_at_m, make_jaywalker
from testbed.world.scene import WalkerView
from testbed.world.sensors.roadside import OnCrosswalk, busy_crosswalks
from testbed.world.shared_space import SharedSpace
from testbed.world.sidestepping import Sidestepping, Walking
from testbed.world.vehicle import Vehicle

SEEN_WITHIN_M = 80.0
WAIT_BACK_M = 0.7
CORNER_M = 3.0
"""For this far before the kerb, people already keep to the crosswalk's speed limit."""
HELD_MPS = 1e-4
"""SUMO takes a speed of zero for "as before"."""
_sumo = libsumo.person


@dataclass(slots=True)
class Person:
    view: WalkerView
    pace_mps: float
    factor: float
    road: str = ""
    came_from: str = ""
    kerb_m: float = 0.0
    forward: bool = True
    trusting: bool = False
    own_mps: float = -1.0
    """What restores its own speed."""
    slowed_mps: float | None = None
    set_mps: float | None = None
    fastest_mps: float = 0.0
    start_s: float = 0.0
    """How long the signal must have been lit for it to step off."""
    dawdling_mps: float | None = None
    """Its pace on a crosswalk, if it is one of those who slow down."""
    jaywalker: Jaywalker | None = None
    is_urged: bool = False
    velocity_mps: Point = (0.0, 0.0)
    standing_s: float = 0.0

    @property
    def walking(self) -> Walking:
        return Walking(self.view, self.road, self.velocity_mps, self.standing_s)


class Walkers:
    def __init__(self, area: Area, junction: Junction, habits: People, seed: int) -> None:
        self._junction, self._habits, self._seed = junction, habits, seed
        self._lit_s = [0.0] * len(junction.crosswalks)
        self._dark_s = [0.0] * len(junction.crosswalks)
        self._sidestepping = Sidestepping(area, junction)
        self._stepped_off: list[WalkerView] = []
        """Against the signal, in this step."""
        self._crosswalks = {crosswalk.id: index for index, crosswalk in enumerate(junction.crosswalks)}
        self._paths: networkx.Graph[str] = networkx.Graph()
        net, self._nodes = area.net, [edge.getToNode() for edge in area.crossings]
        self._corners = {edge.getID() for edge in area.walking_areas}
        for corner in map(net.getEdge, sorted(self._corners)):
            for other in (*corner.getIncoming(), *corner.getOutgoing()):
                self._paths.add_edge(corner.getID(), other.getID())
        self._corner_m: dict[tuple[str, int], float] = {}
        """The way across a corner to a crosswalk, learnt by watching and never overstated."""
        self._net = net
        self._limits_mps = [net.getEdge(crosswalk.id).getSpeed() for crosswalk in junction.crosswalks]
        self.shared_space = SharedSpace(junction, net, sorted(self._corners))
        self._roads = sorted(self._paths) if self._crosswalks or self.shared_space.concerns_people else []
        self.people: dict[str, Person] = {}
        self.crossed = 0
        self.on_crosswalks: list[OnCrosswalk] = []
        self.busy: tuple[BusyCrosswalk, ...] = ()
        self.waiting: dict[int, tuple[Walker, ...]] = {}

    def sense(self, step_s: float) -> None:
        before, self.people, self._stepped_off = self.people, {}, []
        if self._roads and _sumo.getIDCount():
            for road in self._roads:
                for id in libsumo.edge.getLastStepPersonIDs(road):
                    if (person := before.pop(id, None) or self._meet(id)) is not None:
                        self.people[id] = person
                        self._see(person, road, step_s)
        if any(person.set_mps is not None for person in before.values()):
            for id in sorted(before.keys() & _sumo.getIDList()):
                self._set_speed(before[id], None)
        self.shared_space.sense((person.view, person.road) for person in self.people.values())
        self.on_crosswalks = []
        waiting: dict[int, list[Walker]] = {}
        for person in self.people.values():
            view, index = person.view, person.view.crosswalk
            if index is None:
                continue
            pace = max(person.pace_mps, 0.05)
            if view.on_crosswalk:
                pace = min(pace, self._limits_mps[index] * person.factor) if person.own_mps < 0 else pace
                along_m = _sumo.getLanePosition(view.id)
                self.on_crosswalks.append(OnCrosswalk(index, along_m, pace if person.forward else -pace))
            elif person.kerb_m < SEEN_WITHIN_M and view.id not in self.shared_space.giving_way:
                crossing_mps = max(min(pace, self._limits_mps[index] * person.factor), 0.25)
                slow_m = min(person.kerb_m, CORNER_M)
                kerb_in_s = slow_m / crossing_mps + (person.kerb_m - slow_m) / max(pace, 0.25)
                waiting.setdefault(index, []).append(Walker(kerb_in_s, crossing_mps, view.waited_s))
        self.busy = busy_crosswalks(self._junction, self.on_crosswalks)
        self.waiting = {index: tuple(walkers) for index, walkers in waiting.items()}

    def near(self, vehicles: Collection[Vehicle], step_s: float) -> dict[str, tuple[NearPedestrian, ...]]:
        """Whom each vehicle sees near its path, once the vehicles' own places are known."""
        for view in self._stepped_off:
            view.could_stand_at_m = could_stand_at_m(vehicles, step_s)
        people = [person.walking for person in self.people.values()]
        return self._sidestepping.sense(vehicles, people, self.shared_space.share_lanes)

    def crowded_for(self, vehicle: Vehicle) -> Collection[int]:
        """The movements on which it is to wait before its line."""
        is_hindered = vehicle.id in self._sidestepping.hindered
        return range(len(self._junction.movements)) if is_hindered else self.shared_space.crowded

    def _meet(self, id: str) -> Person | None:
        if _sumo.getVehicle(id):
            return None
        view, habits = WalkerView(id, 0, 0, None, False, 0, False), self._habits
        person, rng = (
            Person(view, _sumo.getMaxSpeed(id), _sumo.getSpeedFactor(id)),
            Random(f"{self._seed}/{id}"),
        )
        person.start_s = rng.uniform(habits.least_start_s, habits.most_start_s)
        if rng.random() < habits.slow_share:
            person.dawdling_mps = min(habits.slow_mps, person.pace_mps)
        person.jaywalker = as_jaywalker(id, habits, rng)
        return person

    def _see(self, person: Person, road: str, step_s: float) -> None:
        view, id = person.view, person.view.id
        x_m, y_m = _sumo.getPosition(id)
        if person.road:
            person.velocity_mps = (x_m - view.x_m) / step_s, (y_m - view.y_m) / step_s
        person.standing_s = (person.standing_s + step_s) * (dist(person.velocity_mps, (0, 0)) < 0.1)
        view.x_m, view.y_m = x_m, y_m
        if road != person.road:
            self.crossed += view.on_crosswalk
            view.waited_s = 0.0 if view.on_crosswalk else view.waited_s
            person.came_from = person.road
            person.road, view.on_crosswalk = road, road in self._crosswalks
            view.crosswalk = self._crosswalks[road] if view.on_crosswalk else self._wanted(id, road)
            view.could_stand_at_m = None
            if view.on_crosswalk and person.jaywalker and not self._lit_s[self._crosswalks[road]]:
                view.could_stand_at_m = {}
                self._stepped_off.append(view)
            # Positions run either way along a crosswalk or across a corner; it has just stepped onto one end.
            person.forward = (
                _sumo.getLanePosition(id) <= max(person.pace_mps, _sumo.getSpeed(id)) * step_s + 0.01
            )
        if view.crosswalk is None:
            return
        speed = _sumo.getSpeed(id)
        # Being held, or stepping round others at the kerb, says nothing of its pace.
        if view.on_crosswalk or view.slowed or (speed > 0.3 and road not in self._corners):
            person.pace_mps += (
                min(step_s, 1) * (speed - person.pace_mps) * (speed > 0.01 or view.on_crosswalk)
            )
        if person.set_mps is None:
            person.fastest_mps = max(person.fastest_mps, speed)
        if not view.on_crosswalk:
            person.kerb_m = self._to_kerb_m(person, view.crosswalk)
            view.waited_s += step_s * (speed < 0.1 and person.kerb_m < 5)

    def _to_kerb_m(self, person: Person, crosswalk: int) -> float:
        view, on_corner = person.view, person.road in self._corners
        shape = self._junction.crosswalks[crosswalk].shape
        along_m: float = _sumo.getLanePosition(view.id)
        origin = person.came_from if on_corner else person.road
        if origin not in self._paths:  # it set out on the corner itself
            return max(min(dist((view.x_m, view.y_m), end) for end in (shape[0], shape[-1])) - 2, 0)
        lane = next(lane for lane in self._net.getEdge(origin).getLanes() if lane.allows("pedestrian"))
        ends = lane.getShape()[0], lane.getShape()[-1]
        if (origin, crosswalk) not in self._corner_m:
            self._corner_m[origin, crosswalk] = min(
                dist(end, kerb) for end in ends for kerb in (shape[0], shape[-1])
            )
        if on_corner:
            self._corner_m[origin, crosswalk] = max(self._corner_m[origin, crosswalk], along_m)
            return self._corner_m[origin, crosswalk] - along_m if person.forward else along_m
        inbound = lane.getEdge().getToNode() is self._nodes[crosswalk]
        return self._corner_m[origin, crosswalk] + (float(lane.getLength()) - along_m if inbound else along_m)

    def _wanted(self, id: str, road: str) -> int | None:
        """The crosswalk that it is making for, as a request button or an app would tell."""
        next_road = _sumo.getNextEdge(id)
        if road in self._corners or next_road not in self._corners:
            return self._crosswalks.get(next_road)
        route = _sumo.getEdges(id)
        goal = next(iter(route[route.index(road) + 1 :]), None) if road in route else None
        if goal is None or goal not in self._paths:
            return None
        try:
            firsts = {path[1] for path in networkx.all_shortest_paths(self._paths, next_road, goal)}
        except networkx.NetworkXNoPath:
            return None
        return self._crosswalks.get(firsts.pop()) if len(firsts) == 1 else None

    def obey(self, walk: list[bool], step_s: float, vehicles: Collection[Vehicle]) -> None:
        self._lit_s = [(lit_s + step_s) * lit for lit_s, lit in zip(self._lit_s, walk, strict=True)]
        self._dark_s = [
            0.0 if lit else dark_s + step_s for dark_s, lit in zip(self._dark_s, walk, strict=True)
        ]
        # Those in front of someone who is waved on go too, or they would be in the way.
        waved: dict[tuple[str, int | None], list[str]] = {}
        for person in self.people.values():
            if stopped := self._sidestepping.waved_on_by(person.walking, person.trusting):
                waved.setdefault((person.road, person.view.crosswalk), stopped)
        for person in self.people.values():
            view = person.view
            goes = view.crosswalk is not None and self._lit_s[view.crosswalk] > person.start_s
            trusting = goes and not view.on_crosswalk
            waved_on_by = waved.get((person.road, view.crosswalk), [])
            if waved_on_by and not (view.on_crosswalk or goes or person.is_urged):
                # Held in the path of a vehicle that is inside, they would never get their signal.
                self._set_speed(person, None)  # or their new type would keep the speed of one who is held
                person.jaywalker, person.is_urged = make_jaywalker(view.id, self._habits), True
                interventions.count("waved_on")
            if trusting or person.trusting or waved_on_by:
                # On the walk signal they step out, where SUMO would have them wait for a gap.
                ignored = " ".join(vehicle.id for vehicle in vehicles) if trusting else " ".join(waved_on_by)
                _sumo.setParameter(view.id, "junctionModel.ignoreIDs", ignored)
            person.trusting = trusting or bool(waved_on_by)
            held = (
                view.crosswalk is not None
                and not view.on_crosswalk
                and person.kerb_m <= WAIT_BACK_M + 1.2 * max(person.pace_mps, person.fastest_mps) * step_s
                and (
                    view.id in self.shared_space.giving_way
                    or not (goes or self._defies(person, vehicles, waved_on_by))
                )
            ) or self.shared_space.must_wait(view.id, vehicles)
            held |= self._sidestepping.must_wait(view, waved_on_by)
            pace_mps = person.slowed_mps or (person.dawdling_mps if view.on_crosswalk else None)
            self._set_speed(person, HELD_MPS if held else pace_mps)

    def _defies(self, person: Person, vehicles: Collection[Vehicle], waved_on_by: list[str]) -> bool:
        habit, crosswalk = person.jaywalker, person.view.crosswalk
        if habit is None or crosswalk is None or self._dark_s[crosswalk] >= habit.within_s:
            return False
        return habit.sees_gap(
            self._junction, crosswalk, (one for one in vehicles if one.id not in waved_on_by)
        )

    def slow(self, id: str, speed_mps: float | None) -> None:
        if (person := self.people.get(id)) is not None:
            person.slowed_mps, person.view.slowed = speed_mps, speed_mps is not None

    def _set_speed(self, person: Person, speed_mps: float | None) -> None:
        if speed_mps == person.set_mps:
            return
        id = person.view.id
        if person.set_mps is None and person.fastest_mps > 1.01 * _sumo.getMaxSpeed(id):
            person.own_mps = person.fastest_mps  # its walk has a speed of its own
        person.set_mps = speed_mps
        _sumo.setSpeed(id, person.own_mps if speed_mps is None else speed_mps)
