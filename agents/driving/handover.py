"""One vehicle between two junctions that it deals with at once.

The nearer has the say on its speed until its tail is clear. Until then the next only keeps it able to stop
for its own line, and learns from the nearer one's claim when the vehicle will come.
"""

from math import inf

from agents.driving.driver import sure_reach_m, unsure_m
from common.model.claims import Crossing
from common.model.junction import Junction
from common.model.kinematics import (
    LINE_MARGIN_M,
    PLANNED_ACCEL_SHARE,
    lagging_stop_speed,
    soonest,
    stopping_speed,
)
from common.model.precision import Precision
from common.model.records import Body, Claim
from common.port.records import Handover, VehicleReading

CLEAR_M = 0.5
LAST_CALL_M = 3.0
"""The next junction has the say this far before its line, even over a vehicle that is still in the other."""
BRAKING_SHARE, PLANNED_SHARE = 0.9, 0.7
LEAST_MPS = 3.0


def next_speed_cap_mps(body: Body, precision: Precision, link_m: float) -> float:
    """The fastest `box_mps` and `exit_mps` from which it can still stop for a line `link_m` down its exit."""
    room_m = link_m - body.length_m - CLEAR_M - sure_reach_m(precision)
    return max(lagging_stop_speed(room_m, PLANNED_SHARE * body.decel_mps2, precision.lag_s), LEAST_MPS)


def handover(
    junction: Junction,
    reading: VehicleReading,
    claim: Claim | None,
    next_line_m: float,
    told_mps: float | None,
) -> Handover | None:
    """For the next junction's reading, from this junction's. None once the next has the say.

    `next_line_m` is from this line to the next, and `told_mps` the command of the last step.
    """
    here = Handover(0.0, reading.position_m - next_line_m, reading.speed_mps, told_mps)
    if reading.movement is None:
        return here
    sweep = junction.sweep_of(reading.movement, reading.body.length_m, reading.width_m)
    clear_m = junction.clear_m[sweep] + reading.body.length_m + CLEAR_M + reading.position_error_m
    clear_m = min(clear_m, next_line_m - sure_reach_m(reading.precision) - LAST_CALL_M)
    if reading.position_m > clear_m:
        return None
    if claim is None:
        return here
    at_s, speed = Crossing(junction, claim).at(clear_m)
    return Handover(min(max(at_s - reading.at_s, 0.0), 1000), clear_m - next_line_m, speed, told_mps)


def guard_mps(reading: VehicleReading) -> float | None:
    """The speed that keeps it able to stop for the line, or None if any does.

    It holds while a nearer junction has the say, and once a daemon has answered late.
    """
    body, speed, step_s = reading.body, reading.speed_mps, reading.step_s
    room_m = -LINE_MARGIN_M - reading.position_m - unsure_m(reading)
    allowed = stopping_speed(room_m, BRAKING_SHARE * body.decel_mps2, step_s)
    if allowed >= speed + body.accel_mps2 * step_s:
        return None
    return max(allowed, speed - body.hard_decel_mps2 * step_s)


def as_expected(reading: VehicleReading, ahead: Handover) -> tuple[float, float]:
    """The position and steady speed at which it would reach the line as soon, and as fast, as it can."""
    body = reading.body
    took_s, speed = soonest(
        -ahead.position_m,
        ahead.speed_mps,
        PLANNED_ACCEL_SHARE * body.accel_mps2,
        body.decel_mps2,
        reading.limit_mps,
        inf,
    )
    speed = max(speed, 0.25)
    return -speed * (ahead.in_s + took_s), speed
