"""Keeping a vehicle on the path that it has claimed.

SUMO may choose another connection or another route at any step, and has no command to say which to take.
So a vehicle that is past stopping, and has begun to take the wrong one, is put back where its own
steering would have had it. Its speed and its distance stay as they were.
"""

from collections.abc import Sequence
from typing import NamedTuple

import libsumo

from testbed.world import interventions

_sumo = libsumo.vehicle


class Course(NamedTuple):
    lanes: Sequence[str]
    """From where the vehicle was to its exit, the internal ones included."""
    start_m: float
    """The position, from the line, of the first lane's start."""
    edges: Sequence[str]
    """Its whole route then."""
    exit_index: int


def steer(vehicle: str, course: Course, lane_id: str, position_m: float) -> str:
    """Returns the lane that it is on now."""
    on_course = lane_id in course.lanes
    if on_course and _keeps_to_route(vehicle, course):
        return lane_id
    place, along_m = 0, position_m - course.start_m
    while place + 1 < len(course.lanes) and along_m > (
        length_m := libsumo.lane.getLength(course.lanes[place])
    ):
        place, along_m = place + 1, along_m - length_m
    if not _keeps_to_route(vehicle, course):
        if not on_course:  # SUMO changes no route from inside a junction but by the link that it is on
            road = next((lane for lane in course.lanes[place::-1] if not lane.startswith(":")), lane_id)
            _sumo.moveTo(vehicle, road, libsumo.lane.getLength(road))
        _restore_route(vehicle, course)
    if not on_course:
        _sumo.moveTo(vehicle, course.lanes[place], max(along_m, 0.0))
        interventions.count("put_back")
    return str(_sumo.getLaneID(vehicle))


def _keeps_to_route(vehicle: str, course: Course) -> bool:
    end = course.exit_index + 1
    return tuple(_sumo.getRoute(vehicle)[:end]) == tuple(course.edges[:end])


def _restore_route(vehicle: str, course: Course) -> None:
    """Through the claimed exit, and from there to where it now wants to go, if a road leads there."""
    exit, goal = course.edges[course.exit_index], _sumo.getRoute(vehicle)[-1]
    onward = libsumo.simulation.findRoute(exit, goal, _sumo.getTypeID(vehicle)).edges
    here = _sumo.getRouteIndex(vehicle)
    interventions.count("route_restored")
    _sumo.setRoute(
        vehicle, [*course.edges[here : course.exit_index], *(onward or course.edges[course.exit_index :])]
    )
