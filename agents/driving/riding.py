"""Crossing with no claim, on the lane's green. The daemon does this, and so does a vehicle without one.

The marker lamp is off meanwhile, so to everyone else the vehicle is one more driver. Unlike a driver, it goes
only on a green that leaves it nobody to give way to.
"""

from math import inf

from agents.driving.driver import LAGGING_MPS, braking_mps, can_stop, waiting_speed
from agents.driving.watching import watch
from agents.driving.yielding import CLEAR, give_way, tightest
from common.model.claims import EXIT_GAP_M, Crossing
from common.model.junction import Junction
from common.model.kinematics import LINE_MARGIN_M, soonest, stopping_speed
from common.model.reach import GENTLE_MPS2
from common.model.records import Claim
from common.port.records import Drive, VehicleReading

NOTICE_S = 3.0
"""Its lamp must have been off for this long, so that whoever was past stopping by then is gone."""
OTHERS_ROOM_M = 16.0
"""On an exit with a queue, for a driver who gets there first."""
KEEP_LANE_S = 4.0
AMBER_SPARE_S = 1.0
ACCEL_SHARE = 0.8


def has_green(junction: Junction, reading: VehicleReading) -> bool:
    """Whether its head lets it go without giving way."""
    if reading.lane is None or reading.movement is None or not reading.lights:
        return False
    colour = reading.lights[reading.lane].colour
    return colour == "green" or (colour == "give_way" and reading.movement not in junction.plan.yielding)


def is_under_way(junction: Junction, reading: VehicleReading) -> bool:
    """Whether a vehicle that goes by the lights is past its line, or can no longer stop for it."""
    return reading.lane is not None and not can_stop(reading, 0.0) and bool(junction.heads)


def ride(junction: Junction, reading: VehicleReading) -> Drive:
    lane, movement, at_s = reading.lane, reading.movement, reading.at_s
    rest_m = min(-LINE_MARGIN_M, inf if reading.hold_m is None else reading.hold_m)
    if lane is None or movement is None:
        return Drive(at_s, waiting_speed(reading, rest_m, 0.0), by_lights=True)
    body, speed, head_m = reading.body, reading.speed_mps, junction.lanes[lane].setback_m
    line_m = 0.0 if can_stop(reading, 0.0) else head_m
    is_before = reading.position_m - 2 * reading.position_error_m <= head_m
    is_red = not reading.lights or reading.lights[lane].colour == "red"
    may_wait = can_stop(reading, line_m) or (is_before and (is_red or not speed))
    may_wait &= not (line_m and _clears_on_amber(junction, reading, lane))
    may_go = has_green(junction, reading) and reading.unmarked_s >= NOTICE_S and not reading.broken
    way = CLEAR
    if may_go or not may_wait:
        crossing = _as_claim(junction, reading, movement)
        others = give_way(junction, reading, crossing, lambda _: None)
        way = tightest([others, watch(junction, reading, crossing)])
    fastest = speed + body.accel_mps2 * reading.step_s
    wanted = fastest
    if may_wait and not (may_go and not way.blocked and _has_room(junction, reading, movement)):
        wanted = waiting_speed(reading, min(line_m - LINE_MARGIN_M, inf if line_m else rest_m), line_m)
    wanted = min(wanted, _behind_swing_mps(junction, reading, lane, movement))
    wanted = max(min(wanted, way.speed_mps), speed - body.hard_decel_mps2 * reading.step_s)
    hazard = not may_wait and (reading.broken or (way.blocked and way.speed_mps < LAGGING_MPS))
    keep_lane = -reading.position_m < KEEP_LANE_S * speed and (may_go or not may_wait)
    return Drive(at_s, None if wanted >= fastest else wanted, None, keep_lane, hazard, by_lights=True)


def _clears_on_amber(junction: Junction, reading: VehicleReading, lane: int) -> bool:
    """Whether it goes on as a driver would. At the head it could stand where a long vehicle sweeps."""
    if not reading.lights or (light := reading.lights[lane]).colour != "amber":
        return False
    way_m, speed = junction.lanes[lane].setback_m - reading.position_m, reading.speed_mps
    left_s = junction.heads[lane].amber_s - light.for_s - AMBER_SPARE_S
    return speed * speed > 2 * GENTLE_MPS2 * (way_m + 2 * reading.position_error_m) and speed * left_s > way_m


def _behind_swing_mps(junction: Junction, reading: VehicleReading, lane: int, movement: int) -> float:
    """While it is on its lane, it keeps clear of any tail that the vehicle ahead may swing back in a turn."""
    ahead, body = reading.ahead, reading.body
    if ahead is None or reading.position_m >= (setback_m := junction.lanes[lane].setback_m):
        return inf
    # A driver waits at the head, so his front may be past the line.
    if ahead.before_line and not (
        setback_m and reading.position_m + ahead.gap_m > -junction.sizes[-1].length_m
    ):
        return inf
    own = junction.sweep_of(movement, body.length_m, reading.width_m)
    swing_m = max((gaps[own][0] for gaps in junction.follows if own in gaps), default=0.0)
    room_m = ahead.gap_m - swing_m + ahead.speed_mps**2 / (2 * body.decel_mps2)
    return max(stopping_speed(room_m, body.decel_mps2, reading.step_s), braking_mps(reading))


def _has_room(junction: Junction, reading: VehicleReading, movement: int) -> bool:
    """Those ahead of it in its lane may be bound for the same exit."""
    if reading.exit_room_m is None:
        return True
    need_m = (
        reading.body.length_m + reading.body.min_gap_m + EXIT_GAP_M + OTHERS_ROOM_M * bool(reading.drivers)
    )
    for driver in reading.drivers:
        if driver.lane == reading.lane and driver.position_m > reading.position_m:
            need_m += driver.length_m + reading.body.min_gap_m + EXIT_GAP_M
    return reading.exit_room_m >= min(need_m, junction.exits[junction.movements[movement].exit].room_m - 0.1)


def _as_claim(junction: Junction, reading: VehicleReading, movement: int) -> Crossing:
    """Its way across if nothing holds it up. Past the line, only its path counts."""
    body, accel = reading.body, ACCEL_SHARE * reading.body.accel_mps2
    took_s, speed = soonest(
        -reading.position_m, reading.speed_mps, accel, body.decel_mps2, reading.limit_mps, reading.box_mps
    )
    claim = Claim(
        holder="",
        ticket=0,
        movement=movement,
        size=junction.sweep_of(movement, body.length_m, reading.width_m) % len(junction.sizes),
        body=body,
        at_ms=round((reading.at_s + took_s) * 1000) if reading.position_m < 0 else 0,
        from_m=0.0,
        speed_mps=speed,
        accel_mps2=accel,
        box_mps=reading.box_mps,
        exit_mps=reading.exit_mps,
        slack_s=reading.precision.widening_s(speed, accel, reading.box_mps),
    )
    return Crossing(junction, claim)
