"""Corners that lie in the vehicles' way, as where a street has no pavement.

There is no crosswalk to claim, so each side goes by what it sees. A vehicle that can still stop waits
before its line while anyone is on such a corner or about to be. People wait for one that cannot.
Where people keep coming, the two take turns.
"""

from collections.abc import Collection, Iterable
from math import ceil
from typing import NamedTuple

import libsumo
from sumolib import geomhelper

from common.model.junction import Junction
from common.model.records import Hindrance
from testbed.scenario.network import Net, SumoLane
from testbed.world import interventions
from testbed.world.scene import WalkerView
from testbed.world.vehicle import Vehicle

REACH_M = 1.0
"""How far a car's side is from the middle of its path. On a narrow lane, a third of its width."""
SAMPLE_M = 0.5
NOTICED_M = 6.0
EDGE_M = 0.7
ROADWAY_M = 20.0
STALLED_S = 3.0
"""A vehicle that has stood this long may be waiting for the very people who wait for it."""
PATIENCE_S = 12.0
"""Once they have held a vehicle up for this long, people who have yet to reach the corner let it by."""
TURN_S, LONGEST_TURN_S = 25.0, 200.0
"""They wait this long for it at most, and twice as long the next time if that was not enough."""
PEOPLES_TURN_S = 6.0
MAX_LET_BY = 4

Outline = list[tuple[float, float]]


class Corner(NamedTuple):
    outline: Outline
    until_m: dict[int, float]
    """For each movement that reaches over it, the last position at which it does."""


class Roadway(NamedTuple):
    """The start of an exit that has no pavement, so that people walk in it."""

    lane: SumoLane
    until_m: dict[int, float]


def _is_walked_on(lane: SumoLane) -> bool:
    lanes = lane.getEdge().getLanes()
    has_pavement = any(one.getPermissions() == {"pedestrian"} for one in lanes)
    return not has_pavement and next((one for one in lanes if one.allows("pedestrian")), None) is lane


def _distance_m(point: tuple[float, float], outline: Outline) -> float:
    if geomhelper.isWithin(point, outline):
        return 0.0
    return float(geomhelper.distancePointToPolygon(point, outline))


def _is_first(vehicle: Vehicle, everyone: Iterable[Vehicle]) -> bool:
    view = vehicle.view
    return not any(
        other.view.lane == view.lane and other.view.position_m > view.position_m and not other.has_entered
        for other in everyone
    )


class SharedSpace:
    def __init__(self, junction: Junction, net: Net, corners: Iterable[str]) -> None:
        self.corners: dict[str, Corner] = {}
        self.crowded: set[int] = set()
        """The movements on which vehicles are to wait."""
        self.giving_way: set[str] = set()
        """People who are letting vehicles by, or will once they are at the corner."""
        self._at_edge: dict[str, Corner | Roadway] = {}
        self._aside: set[str] = set()
        self._let_by: list[Vehicle] = []
        self._turn_s, self._left_s = TURN_S, 0.0
        self._far_corners = {
            crosswalk.id: {edge.getID() for edge in (*crossing.getIncoming(), *crossing.getOutgoing())}
            for crosswalk in junction.crosswalks
            for crossing in [net.getEdge(crosswalk.id)]
        }
        for id in corners:
            shape = net.getEdge(id).getLane(0).getShape()
            corner = Corner([*shape, shape[0]], {})
            for index, movement in enumerate(junction.movements):
                reach_m = min(REACH_M, net.getLane(junction.lanes[movement.lane].id).getWidth() / 3)
                for step in range(ceil(movement.length_m / SAMPLE_M), -1, -1):
                    point = geomhelper.positionAtShapeOffset(movement.shape, step * SAMPLE_M)
                    if _distance_m(point, corner.outline) < reach_m:
                        corner.until_m[index] = step * SAMPLE_M
                        break
            if corner.until_m:
                self.corners[id] = corner
        self._roadways = {
            lane.getEdge().getID(): Roadway(
                lane,
                {
                    index: way.length_m + ROADWAY_M
                    for index, way in enumerate(junction.movements)
                    if way.exit == exit
                },
            )
            for exit, lane in enumerate(net.getLane(exit.id) for exit in junction.exits)
            if _is_walked_on(lane)
        }
        ids = [lane.id for lane in junction.lanes] + [exit.id for exit in junction.exits]
        self.share_lanes = any(_is_walked_on(net.getLane(id)) for id in ids)
        """Whether people may walk where vehicles come or go."""
        self.concerns_people = bool(self.corners or self._roadways)

    def take_turns(self, vehicles: Collection[Vehicle], step_s: float) -> None:
        if not self.concerns_people:
            return
        self._left_s -= step_s
        if self._let_by:
            waiting = [one for one in self._let_by if one in vehicles and not one.has_entered]
            if not waiting or self._left_s <= 0:
                self._turn_s = min(2 * self._turn_s, LONGEST_TURN_S) if waiting else TURN_S
                self._let_by, self._left_s = [], PEOPLES_TURN_S
        elif self._left_s <= 0:
            held = [one for one in vehicles if one.hindrance is Hindrance.PEOPLE_IN_THE_WAY]
            # Only a lane's first vehicle counts: making way is no use to one that is behind another.
            if any(one.held_by_people_s > PATIENCE_S and _is_first(one, vehicles) for one in held):
                fronts = {one.view.lane for one in held if _is_first(one, vehicles)}
                held = [one for one in held if one.view.lane in fronts and one.standing_s]
                self._let_by, self._left_s = (
                    sorted(held, key=lambda one: -one.view.position_m)[:MAX_LET_BY],
                    self._turn_s,
                )

    def sense(self, people: Iterable[tuple[WalkerView, str]]) -> None:
        """Each person comes with the edge that it is on."""
        self._aside &= self._at_edge.keys()
        self.crowded, self.giving_way, self._at_edge = set(), set(), {}
        wanted = {one.wanted for one in self._let_by}
        cleared = {id for id, corner in self.corners.items() if not wanted.isdisjoint(corner.until_m)}
        for view, road in people if self.concerns_people else ():
            if (roadway := self._roadways.get(road)) and libsumo.person.getLanePosition(view.id) < ROADWAY_M:
                self._at_edge[view.id] = roadway
                if wanted.isdisjoint(roadway.until_m):
                    self.crowded.update(roadway.until_m)
                else:
                    self.giving_way.add(view.id)
            onto = libsumo.person.getNextEdge(view.id)
            # Nobody is held on a crosswalk, so those who would cross to such a corner wait at their kerb.
            leads_to = self._far_corners.get(onto, {onto})
            if road not in cleared and not view.on_crosswalk and not cleared.isdisjoint(leads_to):
                self.giving_way.add(view.id)
            if (corner := self.corners.get(road)) is None:
                if (corner := self.corners.get(onto)) is None:
                    continue
                if (away_m := _distance_m((view.x_m, view.y_m), corner.outline)) > NOTICED_M:
                    continue
                if away_m < EDGE_M:
                    self._at_edge.setdefault(view.id, corner)
                if view.id in self.giving_way:
                    continue
            self.crowded.update(corner.until_m)

    def must_wait(self, person: str, vehicles: Iterable[Vehicle]) -> bool:
        """One who must, and is in the road, steps to its side."""
        if (corner := self._at_edge.get(person)) is None:
            return False
        waits = person in self.giving_way or any(
            (vehicle.seems_committed or vehicle.has_entered)
            and vehicle.standing_s < STALLED_S
            and vehicle.view.movement in corner.until_m
            and vehicle.view.position_m - vehicle.view.length_m < corner.until_m[vehicle.view.movement]
            for vehicle in vehicles
        )
        if waits and isinstance(corner, Roadway) and person not in self._aside:
            self._aside.add(person)
            interventions.count("stepped_aside")
            side_m = (corner.lane.getWidth() - libsumo.person.getWidth(person)) / 2
            libsumo.person.moveTo(
                person, corner.lane.getID(), libsumo.person.getLanePosition(person), -side_m
            )
        elif not waits:
            self._aside.discard(person)
        return waits
