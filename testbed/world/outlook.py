"""What a vehicle's map and route tell it: how fast it may go, and where it may have to halt."""

from collections.abc import Sequence
from math import inf, sqrt

import libsumo

from agents.driving.handover import next_speed_cap_mps
from common.model.junction import Junction
from common.model.precision import Precision
from common.model.records import Body, Hindrance
from testbed.world.halts import FOLLOWERS_M
from testbed.world.limits import Limits
from testbed.world.locator import RIGHT_OF_WAY_STATES, Locator
from testbed.world.scene import VehicleView
from testbed.world.steering import Course

HALTING_MPS = 5.0
MOST_LOST_S = 2.0
"""A claim is planned for one speed up to the line. A vehicle asks once the lowest limit costs this little."""
CLOSED_MPS = 0.5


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
        self.may_halt = self.has_stops = self.has_short_exit = False
        self.weaves_from: str | None = None
        """Its exit lane, if that is short and it will have to leave it."""
        self.may_change = False
        """What it has found depends on others, or on a light."""
        self._cap_mps, self._to_line_m = inf, 0.0
        self._limits = Limits(view.id, locator.signs)

    def look(self, to_line_m: float, can_wait: bool) -> Hindrance | None:
        """Returns what keeps it from the movement in its view, if anything does."""
        view, stop_m = self._view, self._locator.next_stop_m(self._view.id)
        self.has_stops, self._cap_mps, self._to_line_m = stop_m is not None, inf, to_line_m
        self.may_halt, self.may_change, self.weaves_from = False, False, None
        if view.movement is None:
            return None
        if stop_m is not None:
            movement = self._junction.movements[view.movement]
            beyond_m = stop_m - to_line_m - movement.length_m
            if beyond_m <= 0:
                return Hindrance.STOP_TO_SERVE
            self.may_halt = beyond_m < view.length_m + FOLLOWERS_M
            braking_m = beyond_m - view.length_m - self._junction.swept_exit_m[movement.exit]
            self._cap_mps = max(sqrt(self._body.decel_mps2 * max(braking_m, 0)), 2.0)
        return Hindrance.JAM_BEYOND if self._is_jammed_beyond(view.movement, can_wait) else None

    def _is_jammed_beyond(self, movement: int, can_wait: bool) -> bool:
        """A vehicle that would have to wait just past the junction, and so in it, waits before the line."""
        id, body, locator = self._view.id, self._body, self._locator
        within_m, index = body.length_m + FOLLOWERS_M, self._junction.movements[movement].exit
        exit = self._junction.exits[index].id
        if (link_m := locator.next_lines_m[index]) < inf:
            link_m -= self._junction.swept_exit_m[index]
            self._cap_mps = min(self._cap_mps, next_speed_cap_mps(body, self._precision, link_m))
        self.has_short_exit = libsumo.lane.getLength(exit) < within_m
        if self.has_short_exit and locator.ends(id, exit):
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

    def find_speeds(
        self, lane_id: str, course: Course | None, is_led: bool, can_wait: bool
    ) -> Hindrance | None:
        """Returns what the limits keep it from asking for, if they do.

        One that `is_led` through a nearer junction gives the speeds that it will have once past that.
        """
        junction, view, limits = self._junction, self._view, self._limits
        limit = box = beyond = here = limits.here(lane_id)
        hindrance = None
        if view.lane is not None:
            lane = junction.lanes[view.lane]
            lanes: Sequence[str] = [lane.id] if is_led else [lane_id, lane.id]
            if course is not None:
                lanes = self._own_lanes(course.lanes[: course.lanes.index(lane.id) + 1], is_led)
            to_line_m = 0.0 if course is None or is_led else self._to_line_m
            limit, lost_s = limits.steady(lanes, to_line_m, lane.length_m)
            if lost_s > MOST_LOST_S and view.crossing is None and view.movement is not None:
                hindrance = Hindrance.LIMIT_AHEAD
            if view.movement is None or hindrance:
                limit = limit if is_led else here
        if view.movement is not None:
            movement = junction.movements[view.movement]
            lane, exit = junction.lanes[movement.lane], junction.exits[movement.exit].id
            onward = () if course is None else course.edges[course.exit_index + 1 :]
            held_m = view.length_m + junction.swept_exit_m[movement.exit] + 1 + self._precision.trail_m(here)
            beyond = min(self._cap_mps, limits.beyond(exit, onward, held_m, self._body.decel_mps2))
            box = min(beyond, limits.under(movement.speed_mps), limits.for_class(lane.id))
            if lane.setback_m:  # the approach's limit holds past the line
                box = min(box, limits.on(lane.id))
            if self._locator.roads_change:
                box = min(box, *map(limits.on, movement.via))
                if can_wait and (box < CLOSED_MPS or self._locator.is_closed(view.id, view.movement)):
                    hindrance = Hindrance.JAM_BEYOND
        self.speeds = (within(limit, 0.25, 100), within(box, 0.25, 100), within(beyond, 0.25, 100))
        return hindrance

    def _own_lanes(self, lanes: Sequence[str], is_led: bool) -> Sequence[str]:
        """Those on which no nearer junction has the say."""
        inside = (at for at, lane in enumerate(lanes, 1) if self._locator.neighbours.have_inside(lane))
        return lanes[max(inside, default=0) :] if is_led else lanes
