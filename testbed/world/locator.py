"""Where a vehicle is on its way to the junction: what its own map and route would tell it."""

from collections.abc import Sequence
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import NamedTuple

import libsumo

from agents.driving.driver import SHORT_LANE_M
from common.model.junction import Junction
from common.model.records import Hindrance
from testbed.scenario.area import Area
from testbed.scenario.signs import read_roadworks, signs_of
from testbed.world.halts import Halts
from testbed.world.neighbours import Neighbours
from testbed.world.routes import fit_route
from testbed.world.steering import Course

# The bits of SUMO's speed mode. Car-following and the vehicle's limits stay on throughout.
OBEY_ALL = 31
IGNORE_RIGHT_OF_WAY = 55
"""No yielding at our junction, to vehicles or to people. Red lights elsewhere still count."""
IGNORE_THOSE_INSIDE = 63
HEEDS_RED, GIVES_WAY = 16, 8
SIGNAL_STATES = "GgyYru"
LOOKOUTS = ((15.0, OBEY_ALL), (35.0, IGNORE_THOSE_INSIDE))
"""This near to the *next* junction, on the last internal lane, its rules count again."""
QUEUE_M = 15.0
QUEUE_MPS = 2.0
AT_STOP_M = 1.0
CLOSING_S = 8.0
"""Roadworks are signed this long before they begin. SUMO stops a vehicle dead at a road that it closes."""
RED_STATES = "ryuY"
RIGHT_OF_WAY_STATES = "MGO"


class Place(NamedTuple):
    edge: str
    to_line_m: float
    lane: int | None
    way: int | Hindrance
    """Its movement, or why it has none yet."""
    settled: bool
    """It holds until the vehicle is in another lane."""
    bound_for: int | None = None
    """Its lane, even if it must give way before it, as long as that lane is short."""
    mouth_m: float | None = None
    """Where it is to enter the last junction before that lane, if it has yet to."""
    links: tuple["Link", ...] = ()
    """From its lane to that in which it reaches the line."""
    signal_before: bool = False
    """Another junction's."""


class Link(NamedTuple):
    lane: str
    via: str
    state: str


def internal_lanes(via: str) -> list[str]:
    lanes = []
    while via:
        lanes.append(via)
        via = libsumo.lane.getLinks(via)[0][4]
    return lanes


class Locator:
    def __init__(self, area: Area, junction: Junction, neighbours: Neighbours, shows_red: bool) -> None:
        """`shows_red` is whether SUMO's heads at this junction do, which is nothing to a CAV."""
        self._junction, self.neighbours, self._shows_red = junction, neighbours, shows_red
        self.lanes = {lane.id: index for index, lane in enumerate(junction.lanes)}
        self.signs = signs_of(area.net)
        changers = (libsumo.variablespeedsign, libsumo.calibrator, libsumo.rerouter)
        self.roads_change = any(kind.getIDList() for kind in changers)
        """The scenario can change a speed limit, or close a road, during the run."""
        files = libsumo.simulation.getOption("additional-files") if libsumo.rerouter.getIDList() else ""
        self._roadworks = read_roadworks(map(Path, filter(None, files.split(","))))
        self.halts = Halts(junction)
        self.weaving: set[str] = set()
        """Short exit lanes that a vehicle past stopping is bound for, and indicates that it will leave."""
        self._edge_ends_m = {lane.edge: lane.length_m for lane in junction.lanes}
        self._ways, self.has_forks = area.ways, bool(area.inner)
        self.inner: dict[str, list[int]] = {}
        """For each lane inside, the movements that run on it, or on a road inside beside it."""
        for index, way in enumerate(area.ways):
            for lane in way.via:
                for other in lane.getEdge().getLanes() if lane.getEdge() in area.inner else [lane]:
                    self.inner.setdefault(other.getID(), []).append(index)
        self._roads = [way.edges for way in area.ways]
        self._inside = {edge.getID() for edge in area.inner}
        self._last_inner = {movement.via[-1] for movement in junction.movements}
        self._to_next_junction_m = [
            movement.length_m + libsumo.lane.getLength(exit)
            if libsumo.lane.getLinks(exit) and neighbours.approach(exit) is None
            else inf
            for movement, exit in (
                (movement, junction.exits[movement.exit].id) for movement in junction.movements
            )
        ]
        """To one that is not taken over."""
        self.next_lines_m = [neighbours.nearest_line_m(exit.id) for exit in junction.exits]
        """From each exit's start to the nearest line after it."""

    def speed_mode(self, lane_id: str, movement: int | None, position_m: float) -> int:
        if lane_id in self._last_inner and movement is not None:
            left_m = self._to_next_junction_m[movement] - position_m
            return next((mode for within_m, mode in LOOKOUTS if left_m < within_m), IGNORE_RIGHT_OF_WAY)
        is_taken_over = lane_id in self.lanes or lane_id in self.inner or self.neighbours.have_inside(lane_id)
        return IGNORE_RIGHT_OF_WAY if is_taken_over else OBEY_ALL

    def past_own_red(self, mode: int, lane_id: str, signal_before: bool, has_priority: bool) -> int:
        """The speed mode, without SUMO's stopping for a red light where that would be this junction's.

        SUMO also stops there if it gives way at all, which one that `has_priority` up to the line need not.
        """
        is_next = not signal_before and lane_id not in self._last_inner
        return mode & ~(HEEDS_RED | GIVES_WAY * has_priority) if self._shows_red and is_next else mode

    def give_way_beyond(self, vehicle: str, movement: int, within_m: float) -> Link | None:
        """The link at the end of a short exit, if the vehicle's route may have to stop for it."""
        way = self._junction.movements[movement]
        if self._to_next_junction_m[movement] - way.length_m > within_m:
            return None
        exit = self._junction.exits[way.exit].id
        onto = self._edge_after(vehicle, exit)
        links = [Link(row[0], row[4], row[5]) for row in libsumo.lane.getLinks(exit)]
        return next(
            (link for link in links if libsumo.lane.getEdgeID(link.lane) == onto and link.state != "M"), None
        )

    def is_closed(self, vehicle: str, movement: int) -> bool:
        """Whether a lane of the movement, or its exit, is closed to the vehicle or is about to be."""
        way, kind = self._junction.movements[movement], libsumo.vehicle.getVehicleClass(vehicle)
        lanes = (*way.via, self._junction.exits[way.exit].id)
        now_s, places = libsumo.simulation.getTime(), (*lanes, *self._roads[movement][1:])
        works = (one for place in places for one in self._roadworks.get(place, ()))
        return any(kind in libsumo.lane.getDisallowed(lane) for lane in lanes) or any(
            0 <= one.begin_s - now_s < CLOSING_S and one.bars(kind) for one in works
        )

    def ends(self, vehicle: str, lane_id: str) -> bool:
        """Whether it will have to leave that lane, for a stop or because the lane does not go on."""
        for stop in libsumo.vehicle.getStops(vehicle, 1):
            if stop.lane != lane_id and libsumo.lane.getEdgeID(stop.lane) == libsumo.lane.getEdgeID(lane_id):
                return True
        onto = self._edge_after(vehicle, lane_id)
        return onto is not None and all(
            libsumo.lane.getEdgeID(row[0]) != onto for row in libsumo.lane.getLinks(lane_id)
        )

    def has_weaver_beside(self, exit: str) -> bool:
        """Whether someone else has to leave another lane of this short exit. Two at once could lock."""
        edge = libsumo.lane.getEdgeID(exit)
        lanes = [f"{edge}_{index}" for index in range(libsumo.edge.getLaneNumber(edge))]
        return any(
            lane in self.weaving
            or any(self.ends(id, lane) for id in libsumo.lane.getLastStepVehicleIDs(lane))
            for lane in lanes
            if lane != exit
        )

    @staticmethod
    def _edge_after(vehicle: str, lane_id: str) -> str | None:
        route = libsumo.vehicle.getRoute(vehicle)[libsumo.vehicle.getRouteIndex(vehicle) :]
        return next(
            (after for edge, after in pairwise(route) if edge == libsumo.lane.getEdgeID(lane_id)), None
        )

    def is_jammed(self, movement: int, link: Link) -> bool:
        """Whether a red light, or a queue that has the right of way, stands across that link."""
        if link.state in RED_STATES + RIGHT_OF_WAY_STATES:
            return link.state in RED_STATES
        lane, vehicle = libsumo.lane, libsumo.vehicle
        exit = self._junction.exits[self._junction.movements[movement].exit].id
        return any(
            vehicle.getSpeed(id) < QUEUE_MPS and lane.getLength(foe) - vehicle.getLanePosition(id) < QUEUE_M
            for foe in (*lane.getFoes(exit, link.lane), *(lane.getInternalFoes(link.via) if link.via else ()))
            if foe != exit
            for id in lane.getLastStepVehicleIDs(foe)
        )

    def locate(self, vehicle: str, lane_id: str, is_let_through: bool) -> Place | None:
        """None if the rest of its route does not cross the junction.

        `is_let_through` is whether it may pass the other junctions on the way that are taken over.
        """
        route = libsumo.vehicle.getRoute(vehicle)
        start = libsumo.vehicle.getRouteIndex(vehicle) + lane_id.startswith(":")
        last = next((at for at in range(start, len(route) - 1) if route[at] in self._edge_ends_m), None)
        if last is None:
            return None
        edge, here = route[last], lane_id
        settled = clear = True
        via, links, signal_before = "", [], False
        for onto in route[start + (not lane_id.startswith(":")) : last + 1]:
            link, only = self._link(vehicle, here, onto)
            if link is None:
                here = ""
                break
            links.append(link)
            if self.neighbours.have_inside(link.via or here):
                settled, clear = settled and only, clear and is_let_through
            else:
                settled &= only and link.state == "M"
                clear &= link.state in RIGHT_OF_WAY_STATES
                signal_before |= link.state in SIGNAL_STATES
            here, via = link.lane, "" if here.startswith(":") else link.via
        lane = self.lanes.get(here)
        line_m = self._edge_ends_m[edge] if lane is None else self._junction.lanes[lane].length_m
        if libsumo.lane.getEdgeID(lane_id) == edge and last == start:
            to_line_m = line_m - libsumo.vehicle.getLanePosition(vehicle)
        else:
            to_line_m = libsumo.vehicle.getDrivingDistance(vehicle, edge, 0) + line_m
        if lane_id.startswith(":") and not self.neighbours.have_inside(lane_id):
            settled, clear = False, clear and not self._merges_behind(vehicle, edge)
        bound_for = lane if line_m < SHORT_LANE_M else None
        mouth_m = (
            -line_m - sum(map(libsumo.lane.getLength, internal_lanes(via)))
            if via and bound_for is not None
            else None
        )
        if not clear or lane is None:
            why = Hindrance.WRONG_LANE if clear and here else Hindrance.GIVING_WAY
            return Place(edge, to_line_m, None, why, False, bound_for, mouth_m, (), signal_before)
        way, only = self._movement(vehicle, lane, route[last:])
        way_in = tuple(links)
        return Place(edge, to_line_m, lane, way, settled and only, bound_for, mouth_m, way_in, signal_before)

    def _movement(self, vehicle: str, lane: int, route: Sequence[str]) -> tuple[int | Hindrance, bool]:
        """The one that it takes from a lane, for a route that starts there, and whether it has no choice."""
        junction = self._junction
        if not self.has_forks:
            link, only = self._link(vehicle, junction.lanes[lane].id, route[1])
            return self.inner[link.via][0] if link and link.via in self.inner else Hindrance.WRONG_LANE, only
        kind = libsumo.vehicle.getVehicleClass(vehicle)
        usable = [m for m in junction.lane_movements[lane] if kind in (*self._ways[m].classes, "ignoring")]
        if not (fitting := [m for m in usable if self._follows(m, route)]):
            fit_route(vehicle, route, [self._roads[m] for m in usable], self._roads, self._inside)
            return Hindrance.WRONG_LANE, False
        planned = {row[4] for row in libsumo.vehicle.getNextLinks(vehicle)}
        return max(fitting, key=lambda m: len(planned.intersection(junction.movements[m].via))), len(
            fitting
        ) == 1

    def _follows(self, movement: int, route: Sequence[str]) -> bool:
        """The route may end inside."""
        return all(own == other for own, other in zip(self._roads[movement], route, strict=False))

    def movement_on(self, vehicle: str, lane_id: str, lane: int | None) -> int:
        """That of one which has come inside by itself."""
        route, movements = libsumo.vehicle.getRoute(vehicle), self._junction.movements
        return max(
            self.inner[lane_id], key=lambda m: (movements[m].lane == lane, self._roads[m][-1] in route)
        )

    def course(self, vehicle: str, lane_id: str, place: Place) -> Course:
        """The way that a place with a movement stands for."""
        assert not isinstance(place.way, Hindrance)
        lanes, movement = [lane_id], self._junction.movements[place.way]
        for link in place.links:
            lanes += (*internal_lanes(link.via), link.lane)
        lanes += (*movement.via, self._junction.exits[movement.exit].id)
        route, start = libsumo.vehicle.getRoute(vehicle), libsumo.vehicle.getRouteIndex(vehicle)
        start_m = -place.to_line_m - libsumo.vehicle.getLanePosition(vehicle)
        exit_index = (
            route.index(place.edge, start + lane_id.startswith(":")) + len(self._roads[place.way]) - 1
        )
        return Course(lanes, start_m, route, min(exit_index, len(route) - 1))

    @staticmethod
    def _merges_behind(vehicle: str, edge: str) -> bool:
        """Whether, inside another junction, it waits for a vehicle that is further from `edge`."""
        if not (leader := libsumo.vehicle.getLeader(vehicle, QUEUE_M)) or not leader[0]:
            return False
        theirs_m, own_m = (libsumo.vehicle.getDrivingDistance(id, edge, 0) for id in (leader[0], vehicle))
        return bool(theirs_m > own_m)

    @staticmethod
    def _link(vehicle: str, lane_id: str, onto: str) -> tuple[Link | None, bool]:
        """The link that a vehicle takes from a lane onto an edge, and whether it has no choice."""
        links = [Link(row[0], row[4], row[5]) for row in libsumo.lane.getLinks(lane_id)]
        links = [link for link in links if libsumo.lane.getEdgeID(link.lane) == onto]
        if lane_id.startswith(":") or len(links) == 1:
            kind = libsumo.vehicle.getVehicleClass(vehicle)
            usable = links and kind not in libsumo.lane.getDisallowed(links[0].lane)
            return (links[0] if usable else None), True
        planned = {(row[0], row[4]) for row in libsumo.vehicle.getNextLinks(vehicle)} if links else set()
        return next((link for link in links if link[:2] in planned), None), not links

    @staticmethod
    def next_stop_m(vehicle: str) -> float | None:
        """The distance to its next scheduled stop, a bus stop say."""
        sumo = libsumo.vehicle
        for stop in sumo.getStops(vehicle, 1):
            if sumo.isStopped(vehicle):
                return 0.0
            road = libsumo.lane.getEdgeID(stop.lane)
            if (
                road == sumo.getRoadID(vehicle)
                and abs(stop.endPos - sumo.getLanePosition(vehicle)) < AT_STOP_M
            ):
                return 0.0  # SUMO gives no distance to a stop that it has rolled just past
            distance_m = sumo.getDrivingDistance(vehicle, road, stop.endPos)
            return float(distance_m) if distance_m >= 0 else inf
        return None
