"""The RSUs' lane-occupancy sensors on the exits."""

from collections.abc import Collection, Container, Iterable, Iterator
from math import inf
from operator import itemgetter
from typing import NamedTuple

import libsumo

from common.model.claims import exit_need_m
from common.model.junction import Junction
from common.model.records import Body, ExitRoom
from testbed.scenario.area import Area
from testbed.scenario.network import MAX_EXIT_ROOM_M, Net, exit_chain, oncoming_lane, road_links, via_lanes
from testbed.world.chassis import LaneModes
from testbed.world.exit_lanes import ExitLanes
from testbed.world.locator import RED_STATES, RIGHT_OF_WAY_STATES
from testbed.world.neighbours import Neighbours
from testbed.world.vehicle import Vehicle

SCAN_S = 0.3
SLOW_MPS = 2.0
FORKS_WITHIN_M = 60.0
BLOCKS_WITHIN_M = 30.0
COMING_M, COMING_S = 45.0, 2.0
"""One who changes lanes on an exit leaves room for any vehicle that is this near and rolls toward it."""
LEAST_ROOM_M = 20.0
SCRAP_M = 5.0
"""A queue keeps the next junction clear, and so leaves up to a car's length of each lane unused."""


class Hindmost(NamedTuple):
    """The last vehicle on an exit."""

    id: str
    tail_m: float
    speed_mps: float


class Stretch(NamedTuple):
    lane: str
    offset_m: float
    lost_m: float
    """Of the exit's length up to here, what holds no queue: other junctions, and scraps between them."""
    fork_m: float
    """For a lane that turns off the exit, where it does. A tail that is still behind that counts."""


def _stretches(net: Net, chain: list[str]) -> list[Stretch]:
    stretches, offset_m, lost_m = [], 0.0, 0.0
    for lane in map(net.getLane, chain):
        inside, length_m = lane.getID().startswith(":"), lane.getLength()
        lost_m += length_m if inside else 0.0
        stretches.append(Stretch(lane.getID(), offset_m, lost_m, inf))
        offset_m += length_m
        for link in () if inside or offset_m > FORKS_WITHIN_M else road_links(net, lane):
            along_m = offset_m
            for branch in via_lanes(net, link):
                if branch.getID() not in chain:
                    stretches.append(Stretch(branch.getID(), along_m, lost_m, offset_m))
                along_m += branch.getLength()
        lost_m += 0.0 if inside else min(length_m, SCRAP_M)
    return stretches


def _with_added_lanes(area: Area, chain: list[str]) -> Iterator[list[str]]:
    """The exit, and the same by each lane that is added to it close by. Anyone on it may be bound there."""
    yield chain
    net, offset_m = area.net, 0.0
    lanes = [net.getLane(id) for id in chain]
    roads = {lane.getEdge() for lane in lanes}
    for place, lane in enumerate(lanes, 1):
        offset_m += lane.getLength()
        for link in () if lane.getEdge().isSpecial() or offset_m > FORKS_WITHIN_M else road_links(net, lane):
            if link.getTo() in roads and (added := link.getToLane()) not in lanes:
                via = (one.getID() for one in via_lanes(net, link))
                yield [*chain[:place], *via, *exit_chain(net, added.getID(), area.controlled)]


def _crossing_lanes(stretches: list[Stretch]) -> dict[str, list[str]]:
    """For each way through a junction close by, the lanes on which someone can stand across it."""
    lane, own = libsumo.lane, {stretch.lane for stretch in stretches}
    return {
        id: [
            foe
            for foe in lane.getInternalFoes(id)
            # One with a `via` ends at a place to wait, which is out of the way.
            if foe not in own and not any(link[4] for link in lane.getLinks(foe))
        ]
        for id, offset_m, _, _ in stretches
        if id.startswith(":") and offset_m < BLOCKS_WITHIN_M
    }


def _body_of(id: str) -> Body:
    """As far as its room goes."""
    return Body(libsumo.vehicle.getLength(id), libsumo.vehicle.getMinGap(id), 1, 1, 1, 1)


class Exits:
    def __init__(
        self, area: Area, junction: Junction, neighbours: Neighbours, modes: LaneModes, humans: Container[str]
    ) -> None:
        """`humans` change lanes as they please."""
        self._junction, self._humans, net = junction, humans, area.net
        chains = [exit_chain(net, exit.id, area.controlled) for exit in junction.exits]
        self._ends = [chain[-1] for chain in chains]
        self._to_lines = [neighbours.approach(end) is not None for end in self._ends]
        self._kept_back_m = [
            max(
                neighbours.kept_back_m(chain[-1])
                + exit.room_m
                - sum(net.getLane(id).getLength() for id in chain),
                0,
            )
            for chain, exit in zip(chains, junction.exits, strict=True)
        ]
        """Of each exit's room, what those who come to wait for the next junction may leave empty."""
        self._branches = [
            [_stretches(net, one) for one in _with_added_lanes(area, chain)] for chain in chains
        ]
        self._across = [_crossing_lanes(branches[0]) for branches in self._branches]
        self._oncoming = [
            [back.getID() for id in chain if (back := oncoming_lane(net.getLane(id))) is not None]
            for chain in chains
        ]
        """The other direction of each exit's two-way lanes."""
        exit_of = {
            lane: index for index, chain in enumerate(chains) for lane in chain if not lane.startswith(":")
        }
        self._beside = {
            id: {
                other.getIndex() - lane.getIndex(): exit_of[other.getID()]
                for other in lane.getEdge().getLanes()
                if abs(other.getIndex() - lane.getIndex()) == 1 and other.getID() in exit_of
            }
            for id in exit_of
            for lane in [net.getLane(id)]
        }
        """For each lane of an exit, the exit to either side."""
        self._lanes = ExitLanes(modes)
        self._bodies: dict[str, Body] = {}
        self.rooms: tuple[ExitRoom, ...] = ()
        self.hindmost: list[Hindmost | None] = []

    def sense(self, now_s: float, crossing: Iterable[Vehicle], near: Collection[Vehicle]) -> None:
        """`crossing` are those of the vehicles that are past their line."""
        junction = self._junction
        coming_m = [0.0] * len(junction.exits)
        for vehicle in crossing:
            assert vehicle.view.movement is not None
            movement = junction.movements[vehicle.view.movement]
            if vehicle.outlook.may_halt:  # its indicator shows where it is bound
                for exit in self._taken_by(vehicle, movement.exit):
                    coming_m[exit] += junction.exits[exit].room_m
            elif vehicle.view.position_m <= movement.length_m:
                coming_m[movement.exit] += exit_need_m(vehicle.body, junction.exits[movement.exit])
        known, self._bodies = self._bodies, {}
        found = [
            min((self._scan(index, stretches, known) for stretches in branches), key=itemgetter(0))
            for index, branches in enumerate(self._branches)
        ]
        self.hindmost = [hindmost for _, _, hindmost in found]
        own_m = [room_m - coming for (room_m, _, _), coming in zip(found, coming_m, strict=True)]
        self._count_lane_changes(now_s, own_m, [queued for _, queued, _ in found], near)
        rooms = []
        for index, (_, queued, _) in enumerate(found):
            # No queue may stand where a long body swings, as long as that leaves the exit room for a car.
            swept_m = min(junction.swept_exit_m[index], max(junction.exits[index].room_m - LEAST_ROOM_M, 0))
            room_m = max(own_m[index] - swept_m * queued, -1000)
            lights = self._lights_at_end(index)
            if lights and all(light in RED_STATES for light in lights):
                room_m = min(room_m, junction.exits[index].room_m - 0.2)  # nobody who would not fit behind it
            may_stop = lights is not None and (
                not lights or any(one not in RIGHT_OF_WAY_STATES for one in lights)
            )
            rooms.append(ExitRoom(room_m, room_m if queued or may_stop else None))
        self.rooms = tuple(rooms)

    def _taken_by(self, halting: Vehicle, exit: int) -> list[int]:
        """One that is longer than its lane would stand inside while it gave way to those beside it."""
        lane = self._junction.exits[exit].id
        fits = halting.body.length_m < libsumo.lane.getLength(lane)
        return [exit] if fits else [exit, *self._beside.get(lane, {}).values()]

    def _count_lane_changes(
        self, now_s: float, rooms_m: list[float], queued: list[bool], near: Collection[Vehicle]
    ) -> None:
        """Takes off each room those who indicate toward it, and lets them over if it stays enough."""
        junction, taken_over = self._junction, {vehicle.id for vehicle in near}
        sides = {
            id: exits
            for lane, exits in (self._beside.items() if any(queued) else ())
            if any(queued[exit] for exit in exits.values())
            for id in libsumo.lane.getLastStepVehicleIDs(lane)
            if id not in taken_over and id not in self._humans
        }
        self._lanes.look(now_s, sides)
        if not self._lanes.indicating:
            return
        spare_m = [inf] * len(rooms_m)
        for id, (_, exit, _) in self._lanes.indicating.items():
            rooms_m[exit] -= exit_need_m(self._bodies.get(id) or _body_of(id), junction.exits[exit])
        for vehicle in near:
            view = vehicle.view
            coming = view.speed_mps > 0.01 and -view.position_m < COMING_M + COMING_S * view.speed_mps
            if view.movement is not None and (view.inside if vehicle.has_entered else coming):
                exit = junction.movements[view.movement].exit
                spare_m[exit] = min(spare_m[exit], rooms_m[exit])
                if view.position_m <= 0:
                    spare_m[exit] -= exit_need_m(vehicle.body, junction.exits[exit])
        self._lanes.move_over(now_s, spare_m, SCAN_S)

    def _scan(
        self, index: int, stretches: list[Stretch], known: dict[str, Body]
    ) -> tuple[float, bool, Hindmost | None]:
        exit, sumo = self._junction.exits[index], libsumo.vehicle
        taken_m, hindmost = 0.0, None
        if any(map(libsumo.lane.getLastStepVehicleIDs, self._oncoming[index])):
            return 0.0, True, None
        for lane, offset_m, lost_m, fork_m in stretches:
            for id in libsumo.lane.getLastStepVehicleIDs(lane):  # hindmost first
                body = known.get(id) or _body_of(id)
                self._bodies[id] = body
                speed, tail_m = sumo.getSpeed(id), offset_m + sumo.getLanePosition(id) - body.length_m
                if tail_m > fork_m:
                    break
                hindmost = hindmost or Hindmost(id, tail_m, speed)
                if speed < SLOW_MPS and tail_m < exit.room_m:
                    return tail_m - lost_m - taken_m, True, hindmost
                taken_m += exit_need_m(body, exit)
            for foe in self._across[index].get(lane, ()):
                if any(sumo.getSpeed(id) < SLOW_MPS for id in libsumo.lane.getLastStepVehicleIDs(foe)):
                    return offset_m - taken_m, True, hindmost
        return exit.room_m - taken_m - self._kept_back_m[index] * bool(taken_m), False, hindmost

    def _lights_at_end(self, index: int) -> list[str] | None:
        """The states of the links at a short exit's end. None for a long one, empty at another's line."""
        if self._junction.exits[index].room_m >= MAX_EXIT_ROOM_M:
            return None
        return [] if self._to_lines[index] else [link[5] for link in libsumo.lane.getLinks(self._ends[index])]
