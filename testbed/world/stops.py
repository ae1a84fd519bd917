"""Scheduled stops at which a vehicle would stand in the junction's way.

Nobody may wait past a line, and no claim has time for a stop. So such a stop is made a few metres off.
"""

import libsumo

from agents.driving.driver import sure_reach_m
from common.model.junction import Junction
from common.model.precision import Precision
from testbed.world import interventions

CLEAR_M = 0.5
BRAKING_M = 1.5
"""It brakes for a stop only once its claim has ended."""
_sumo = libsumo.vehicle


def move_stops_clear(vehicle: str, junction: Junction, precision: Precision) -> None:
    for index, stop in enumerate(_sumo.getStops(vehicle)):
        if index == 0 and _sumo.isStopped(vehicle):
            continue
        lane_id, end_m = stop.lane, stop.endPos
        if (exit := _exit_after(vehicle, junction, libsumo.lane.getEdgeID(lane_id))) is not None:
            lane_id, end_m = exit, 0.0
        for lane in junction.lanes:
            if lane.id == stop.lane:
                end_m = min(end_m, max(lane.length_m - sure_reach_m(precision) - CLEAR_M, 0.2))
        for one, swept_m in zip(junction.exits, junction.swept_exit_m, strict=True):
            if one.id == lane_id:
                clear_m = swept_m + _sumo.getLength(vehicle) + CLEAR_M + BRAKING_M
                end_m = max(end_m, min(clear_m, libsumo.lane.getLength(lane_id)))
        if (lane_id, end_m) == (stop.lane, stop.endPos):
            continue
        edge, _, lane_index = lane_id.rpartition("_")
        start_m = max(min(stop.startPos, end_m - 0.2), 0.0)
        flags = stop.stopFlags & (libsumo.constants.STOP_PARKING | libsumo.constants.STOP_TRIGGERED)
        try:
            _sumo.replaceStop(
                vehicle, index, edge, end_m, int(lane_index), stop.duration, flags, start_m, stop.until
            )
        except libsumo.TraCIException:  # it is already too near to stop there
            continue
        interventions.count("stops_moved")


def _exit_after(vehicle: str, junction: Junction, road: str) -> str | None:
    """If that road lies inside the junction, the lane by which the vehicle's route leaves."""
    edge_of, route = libsumo.lane.getEdgeID, _sumo.getRoute(vehicle)
    exits = [junction.exits[one.exit].id for one in junction.movements if road in map(edge_of, one.via)]
    onward = route[route.index(road) :] if exits and road in route else ()
    return next((exit for edge in onward for exit in sorted(exits) if edge_of(exit) == edge), None)
