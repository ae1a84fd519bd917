"""Where a vehicle is on its way to the junction: what its own map and route would tell it."""

from typing import NamedTuple

import libsumo

from common.junction import Junction

# The bits of SUMO's speed mode. Car-following and the vehicle's limits stay on throughout.
OBEY_ALL = 31
IGNORE_RIGHT_OF_WAY = 55
"""No yielding at our junction, to vehicles or to people. Red lights elsewhere still count."""
IGNORE_THOSE_INSIDE = 63
"""On the last internal lane: from here, the next junction's right of way counts again."""
RIGHT_OF_WAY_STATES = "MGO"


class Place(NamedTuple):
    edge: str
    to_line_m: float
    lane: int | None
    movement: int | None
    settled: bool
    """It holds until the vehicle is in another lane."""


class Locator:
    def __init__(self, junction: Junction) -> None:
        self._junction = junction
        self.lanes = {lane.id: index for index, lane in enumerate(junction.lanes)}
        self._edge_ends_m = {lane.edge: lane.length_m for lane in junction.lanes}
        self.inner = {via: index for index, movement in enumerate(junction.movements) for via in movement.via}
        self._last_inner = {movement.via[-1] for movement in junction.movements}
        ways = [(m.lane, libsumo.lane.getEdgeID(junction.exits[m.exit].id)) for m in junction.movements]
        self._forks = {lane for lane, edge in ways if ways.count((lane, edge)) > 1}

    def speed_mode(self, lane_id: str) -> int:
        if lane_id in self._last_inner:
            return IGNORE_THOSE_INSIDE
        return IGNORE_RIGHT_OF_WAY if lane_id in self.lanes or lane_id in self.inner else OBEY_ALL

    def locate(self, vehicle: str, lane_id: str) -> Place | None:
        """None if the rest of its route does not cross the junction."""
        route = libsumo.vehicle.getRoute(vehicle)
        start = libsumo.vehicle.getRouteIndex(vehicle) + lane_id.startswith(":")
        edge = next((edge for edge in route[start:-1] if edge in self._edge_ends_m), None)
        if edge is None:
            return None
        lane, movement, settled = self.lanes.get(lane_id), None, True
        clear = True
        for to_lane, _, _, _, via, state, _, _ in libsumo.vehicle.getNextLinks(vehicle):
            if lane is not None:
                movement = self.inner.get(via)
                break
            settled &= state == "M"
            clear &= state in RIGHT_OF_WAY_STATES
            lane = self.lanes.get(to_lane)
        if lane is not None and lane_id in self.lanes:
            to_line_m = self._junction.lanes[lane].length_m - libsumo.vehicle.getLanePosition(vehicle)
        else:
            line_m = self._edge_ends_m[edge] if lane is None else self._junction.lanes[lane].length_m
            to_line_m = libsumo.vehicle.getDrivingDistance(vehicle, edge, 0) + line_m
        if not clear or lane is None:
            return Place(edge, to_line_m, None, None, settled=False)
        return Place(edge, to_line_m, lane, movement, settled and lane not in self._forks)

    def next_stop_m(self, vehicle: str) -> float | None:
        """The distance to its next scheduled stop, a bus stop say."""
        for stop in libsumo.vehicle.getStops(vehicle, 1):
            if libsumo.vehicle.isStopped(vehicle):
                return 0.0
            distance_m = libsumo.vehicle.getDrivingDistance(
                vehicle, libsumo.lane.getEdgeID(stop.lane), stop.endPos
            )
            return float(distance_m) if distance_m >= 0 else None
        return None
