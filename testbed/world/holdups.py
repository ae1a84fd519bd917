"""Which of the vehicles that stand at a junction are held up by it alone. No daemon sees this."""

from collections.abc import Sequence

import libsumo

from common.model.claims import exit_need_m
from common.model.junction import Junction
from common.model.records import Body, ExitRoom
from testbed.world.scene import Scene, VehicleView
from testbed.world.vehicle import STANDING_MPS

_sumo = libsumo.vehicle


def waiting_for(junction: Junction, scene: Scene, rooms: Sequence[ExitRoom]) -> list[VehicleView]:
    """Not one that has another cause to stand, nor the queue behind it."""
    standing = [
        one
        for one in (*scene.vehicles, *scene.drivers)
        if one.speed_mps < STANDING_MPS and one.lane is not None and (one.inside or one.position_m <= 0)
    ]
    waiting, blocked = [], set()
    for one in sorted(standing, key=lambda one: -one.position_m):
        if one.lane in blocked or _has_other_cause(one, junction, rooms):
            blocked.add(one.lane)
        else:
            waiting.append(one)
    return waiting


def _has_other_cause(one: VehicleView, junction: Junction, rooms: Sequence[ExitRoom]) -> bool:
    """A breakdown, a scheduled stop, another junction on the way, or an exit that is full or closed."""
    assert one.lane is not None
    if one.broken or _sumo.isStopped(one.id):
        return True
    if one.position_m < -junction.lanes[one.lane].length_m:
        links = _sumo.getNextLinks(one.id)
        if links and not links[0][2]:  # it has no right of way there
            return True
    route, kind = _sumo.getRoute(one.id)[_sumo.getRouteIndex(one.id) :], _sumo.getVehicleClass(one.id)
    body = Body(one.length_m, _sumo.getMinGap(one.id), 1, 1, 1, 1)
    movements = junction.lane_movements[one.lane] if one.movement is None else (one.movement,)
    exits = {junction.movements[movement].exit for movement in movements}
    shut = [
        kind in libsumo.lane.getDisallowed(junction.exits[at].id)
        or (rooms[at].queue_m is not None and rooms[at].room_m < exit_need_m(body, junction.exits[at]))
        for at in exits
        if libsumo.lane.getEdgeID(junction.exits[at].id) in route
    ]
    return bool(shut) and all(shut)
