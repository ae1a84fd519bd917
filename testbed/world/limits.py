"""The speed limits along one vehicle's route, as its map and the signs show them."""

from collections.abc import Sequence
from math import inf, sqrt

import libsumo

from testbed.scenario.signs import Signs
from testbed.world.locator import internal_lanes

RIDER_MPS = 5.56
"""SUMO's default for riders, which it does not report until a lane's limit lies above it."""
SLOWING_SHARE = 0.7
"""Of its brakes, for a lower limit ahead."""

_sumo, _lane = libsumo.vehicle, libsumo.lane


class Limits:
    def __init__(self, vehicle: str, signs: Signs) -> None:
        self._id, self._by_class = vehicle, signs.limits_mps
        self._class, self._factor = _sumo.getVehicleClass(vehicle), _sumo.getSpeedFactor(vehicle)
        self._own_mps: float = _sumo.getMaxSpeed(vehicle)
        if self._class in ("bicycle", "scooter"):
            self._own_mps = min(self._own_mps, RIDER_MPS * self._factor)

    def under(self, limit_mps: float) -> float:
        """Its top speed where this is the limit."""
        return min(self._own_mps, limit_mps * self._factor)

    def on(self, lane_id: str) -> float:
        return min(self.under(_lane.getMaxSpeed(lane_id)), self.for_class(lane_id))

    def for_class(self, lane_id: str) -> float:
        return self.under(self._by_class.get(lane_id, {}).get(self._class, inf))

    def here(self, lane_id: str) -> float:
        """On its own lane. If SUMO allows less than the map does, that is taken for its own top speed."""
        allowed: float = _sumo.getAllowedSpeed(self._id)
        if allowed < self.on(lane_id) - 0.01 and lane_id[0] != ":":
            self._own_mps = allowed
        return allowed

    def steady(self, lanes: Sequence[str], to_line_m: float, last_m: float) -> tuple[float, float]:
        """The lowest limit on the lanes up to a line, and the time that is lost by keeping to it throughout.

        The first lane is the vehicle's own, and `last_m` of the last lie before the line.
        """
        lengths_m = [*map(_lane.getLength, lanes[1:-1]), last_m][: len(lanes) - 1]
        lengths_m.insert(0, max(to_line_m - sum(lengths_m), 0.0))
        limits = [max(self.on(lane), 0.1) for lane in lanes]
        lowest = min(limits)
        return lowest, sum(m / lowest - m / limit for m, limit in zip(lengths_m, limits, strict=True))

    def beyond(self, exit: str, onward: Sequence[str], held_m: float, decel: float) -> float:
        """The fastest that it can hold for `held_m` from an exit's start, and then slow for what follows.

        `onward` are the roads of its route after the exit.
        """
        top, lanes, start_m, slowing = self.on(exit), [exit], 0.0, 2 * SLOWING_SHARE * decel
        for road in onward:
            start_m += _lane.getLength(lanes[-1])
            links = [link for link in _lane.getLinks(lanes[-1]) if _lane.getEdgeID(link[0]) == road]
            if not links or start_m > held_m + top * top / slowing:
                break
            for lane in (lanes := [*internal_lanes(links[0][4]), links[0][0]]):
                top = min(top, sqrt(self.on(lane) ** 2 + slowing * max(start_m - held_m, 0.0)))
                start_m += _lane.getLength(lane) * (lane != lanes[-1])
        return top
