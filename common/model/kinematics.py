"""Closed-form motion on the approach. Planner and driver share it, so a plan is one that can be driven."""

from math import sqrt

from common.model.records import Body, Entry

PLANNED_ACCEL_SHARE = 0.95
"""Plans leave the rest of the engine for catching up."""
COMFORT_DECEL_MPS2 = 3.0
LINE_MARGIN_M = 0.3
STALLED_MPS = 0.5
"""A vehicle that shows its hazard lights and is slower than this will not be gone soon."""


def comfort_decel(body: Body) -> float:
    return min(COMFORT_DECEL_MPS2, 0.8 * body.decel_mps2)


def soonest(
    distance_m: float, speed: float, accel: float, decel: float, limit: float, end_limit: float
) -> tuple[float, float]:
    """The least time to cover a distance and end at or under `end_limit`, and the speed at the end."""
    if distance_m <= 0:
        return 0.0, speed
    limit = max(limit, speed)
    end = min(end_limit, limit)
    free_squared = speed * speed + 2 * accel * distance_m
    if free_squared <= end * end:
        reached = sqrt(free_squared)
        return (reached - speed) / accel, reached
    if speed * speed - end * end >= 2 * decel * distance_m:
        return 2 * distance_m / (speed + end), end
    peak = min(sqrt((decel * free_squared + accel * end * end) / (accel + decel)), limit)
    cruise_m = (
        distance_m - (peak * peak - speed * speed) / (2 * accel) - (peak * peak - end * end) / (2 * decel)
    )
    return (peak - speed) / accel + cruise_m / peak + (peak - end) / decel, end


def arrival_speed(distance_m: float, speed: float, accel: float, decel: float, time_s: float) -> float:
    """The highest speed at which a vehicle can arrive after just `time_s`, by braking first."""
    if distance_m <= 0:
        return 0.0
    decel = max(decel, speed * speed / (2 * max(distance_m - LINE_MARGIN_M, distance_m / 2)))
    spare_m = distance_m - speed * time_s + decel * time_s * time_s / 2
    speeding_s = min(sqrt(max(2 * spare_m / (accel + decel), 0.0)), time_s)
    lowest = speed - decel * (time_s - speeding_s)
    if lowest >= 0:
        return lowest + accel * speeding_s
    return sqrt(max(2 * accel * (distance_m - speed * speed / (2 * decel)), 0.0))


def stopping_speed(distance_m: float, decel: float, step_s: float) -> float:
    """The fastest next step after which braking at `decel` still ends within the distance."""
    if distance_m <= 0:
        return 0.0
    lag = decel * step_s / 2
    return min(sqrt(lag * lag + 2 * decel * distance_m) - lag, distance_m / step_s)


def lagging_stop_speed(distance_m: float, decel: float, lag_s: float) -> float:
    """The fastest from which a vehicle that may take twice `lag_s` to brake stops within the distance."""
    lag_mps = 2 * decel * lag_s
    return sqrt(lag_mps * lag_mps + 2 * decel * max(distance_m, 0.0)) - lag_mps


def following_gap_m(body: Body, speed: float, ahead_speed: float, ahead_decel: float) -> float:
    """The gap in which a vehicle, after its headway, stops behind one that brakes."""
    decel = body.decel_mps2
    braking_m = speed * speed / (2 * decel) - ahead_speed * ahead_speed / (2 * max(decel, ahead_decel))
    return body.min_gap_m + max(speed * body.headway_s + braking_m, 0.0)


def coast(entry: Entry, at_s: float) -> tuple[float, float]:
    """The position and speed at a later time of a vehicle that is granted nothing meanwhile."""
    position_m, speed, left_s = entry.position_m, entry.speed_mps, max(at_s - entry.at_ms / 1000, 0.0)
    accel, decel = entry.body.accel_mps2, comfort_decel(entry.body)
    room_m = entry.rest_m - position_m
    if speed * speed < 2 * decel * room_m:
        peak = sqrt((2 * accel * decel * room_m + decel * speed * speed) / (accel + decel))
        peak = max(min(peak, entry.limit_mps), speed)
        speeding_s = min((peak - speed) / accel, left_s)
        position_m += speed * speeding_s + accel * speeding_s * speeding_s / 2
        speed += accel * speeding_s
        left_s -= speeding_s
        if left_s <= 0:
            return position_m, speed
        cruise_s = min(max(entry.rest_m - position_m - speed * speed / (2 * decel), 0.0) / speed, left_s)
        position_m += speed * cruise_s
        left_s -= cruise_s
    elif position_m < 0:
        decel = max(decel, speed * speed / (2 * max(-position_m - LINE_MARGIN_M, -position_m / 2)))
    braking_s = min(speed / decel, left_s)
    return position_m + speed * braking_s - decel * braking_s * braking_s / 2, speed - decel * braking_s
