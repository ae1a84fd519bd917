"""What a vehicle's map and route tell it: how fast it may go, and where it may have to halt."""

from math import inf, sqrt

import libsumo

from agents.driving.handover import next_speed_cap_mps
from common.model.junction import Junction
from common.model.precision import Precision
from common.model.records import Body, Hindrance
from testbed.world.locator import RIGHT_OF_WAY_STATES, Locator
from testbed.world.scene import VehicleView

FOLLOWERS_M = 22.0
"""Room for those who may be past stopping by the time that the one ahead of them halts."""
HALTING_MPS = 5.0
RIDER_MPS = 5.56
"""SUMO's default for riders, which it does not report until a lane's limit lies above it."""

_sumo = libsumo.vehicle


def within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class Outlook:
    def __init__(
        self, view: VehicleView, body: Body, precision: Precision, junction: Junction, locator: Locator
    ) -> None:
        self._view, self._body, self._precision = view, body, precision
        self._junction, self._locator = junction, locator
        self.speeds = (1.0, 1.0, 1.0)
        """Its top speed on the approach, in the junction and beyond."""
        self.may_halt = self.has_stops = False
        self.weaves_from: str | None = None
        """Its exit lane, if that is short and it will have to leave it."""
        self.may_change = False
        """What it has found depends on others, or on a light."""
        self._cap_mps = inf
        self._factor = _sumo.getSpeedFactor(view.id)
        self._own_mps: float = _sumo.getMaxSpeed(view.id)
        if _sumo.getVehicleClass(view.id) in ("bicycle", "scooter"):
            self._own_mps = min(self._own_mps, RIDER_MPS * self._factor)

    def look(self, to_line_m: float, can_wait: bool) -> Hindrance | None:
        """Returns what keeps it from the movement in its view, if anything does."""
        view, stop_m = self._view, self._locator.next_stop_m(self._view.id)
        self.has_stops, self._cap_mps = stop_m is not None, inf
        self.may_halt, self.may_change, self.weaves_from = False, False, None
        if view.movement is None:
            return None
        if stop_m is not None:
            beyond_m = stop_m - to_line_m - self._junction.movements[view.movement].length_m
            if beyond_m <= 0:
                return Hindrance.STOP_TO_SERVE
            self.may_halt = beyond_m < view.length_m + FOLLOWERS_M
            self._cap_mps = max(sqrt(self._body.decel_mps2 * max(beyond_m - view.length_m, 0)), 2.0)
        return Hindrance.JAM_BEYOND if self._is_jammed_beyond(view.movement, can_wait) else None

    def _is_jammed_beyond(self, movement: int, can_wait: bool) -> bool:
        """A vehicle that would have to wait just past the junction, and so in it, waits before the line."""
        id, body, locator = self._view.id, self._body, self._locator
        within_m, index = body.length_m + FOLLOWERS_M, self._junction.movements[movement].exit
        exit = self._junction.exits[index].id
        if (link_m := locator.next_lines_m[index]) < inf:
            link_m -= self._junction.swept_exit_m[index]
            self._cap_mps = min(self._cap_mps, next_speed_cap_mps(body, self._precision, link_m))
        if libsumo.lane.getLength(exit) < within_m and locator.ends(id, exit):
            self.may_halt, self._cap_mps = True, min(self._cap_mps, HALTING_MPS)
            self.weaves_from, self.may_change = exit, True
            if can_wait and locator.has_weaver_beside(exit):
                return True
        if (link := locator.give_way_beyond(id, movement, within_m)) is None:
            return False
        self.may_change = True
        if link.state not in RIGHT_OF_WAY_STATES:
            self.may_halt, self._cap_mps = True, min(self._cap_mps, HALTING_MPS)
        fits_on_exit = locator.give_way_beyond(id, movement, body.length_m + 1) is None
        return not fits_on_exit and can_wait and locator.is_jammed(movement, link)

    def find_speeds(self, lane_id: str, is_led: bool) -> None:
        """One that `is_led` through a nearer junction gives the speeds that it will have once past that."""
        junction, view, factor, limit_of = self._junction, self._view, self._factor, libsumo.lane.getMaxSpeed
        limit = box = beyond = here = _sumo.getAllowedSpeed(view.id)
        own = self._own_mps = here if here < limit_of(lane_id) * factor - 0.01 else self._own_mps
        if view.lane is not None:
            limit = min(own if is_led else here, limit_of(junction.lanes[view.lane].id) * factor)
        if view.movement is not None:
            movement = junction.movements[view.movement]
            beyond = min(own, self._cap_mps, limit_of(junction.exits[movement.exit].id) * factor)
            box = min(beyond, movement.speed_mps * factor)
            if junction.lanes[movement.lane].setback_m:  # the approach's limit holds past the line
                box = min(box, limit_of(junction.lanes[movement.lane].id) * factor)
        self.speeds = (within(limit, 0.25, 100), within(box, 0.25, 100), within(beyond, 0.25, 100))
