"""Braking for people on foot, wherever they are, and whatever the claims and the signals say.

A vehicle stops for anyone who is in its path or may step into it, and passes anyone who is near at a crawl.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import inf, sqrt

from common.model.crosswalk_parts import CLEARANCE_M, STANDING_MPS, stretch_under
from common.model.junction import Junction
from common.model.kinematics import soonest, stopping_speed
from common.port.records import NearPedestrian, VehicleReading

NEAR_M = 1.0
"""It passes no nearer than this at more than `CRAWL_MPS`."""
CRAWL_MPS = 0.6
STOP_SHORT_M = 1.0
SPARE_S = 0.5
ACCEL_SHARE = 0.5
"""Of its power, on which it counts to get past someone."""


def safe_mps(reading: VehicleReading, people: Iterable[NearPedestrian]) -> float:
    """The fastest that the next step may be. Ordinary braking is planned, and the hardest is the reserve."""
    body, speed, step_s = reading.body, reading.speed_mps, reading.step_s
    fastest = inf
    for one in people:
        is_closing = one.closing_mps > STANDING_MPS
        if one.side_m >= NEAR_M and (not is_closing or _gets_past(reading, one)):
            continue
        must_stop = one.side_m <= 0 or (is_closing and (one.ahead_m > 0 or one.side_m < NEAR_M))
        end_mps, room_m = 0.0 if must_stop else CRAWL_MPS, one.ahead_m - STOP_SHORT_M
        allowed = sqrt(stopping_speed(room_m, body.decel_mps2, step_s) ** 2 + end_mps**2)
        if room_m > 0 and allowed < speed:
            allowed = max(allowed, speed - max(speed * speed / (2 * room_m), body.decel_mps2) * step_s)
        fastest = min(fastest, allowed if allowed > STANDING_MPS else 0.0)
    return max(fastest, speed - body.hard_decel_mps2 * step_s)


def for_people(reading: VehicleReading, wanted_mps: float | None) -> float | None:
    """A speed, lowered if need be for the people in the reading. None is as fast as the vehicle may."""
    if not reading.pedestrians:
        return wanted_mps
    most_mps = safe_mps(reading, reading.pedestrians)
    fastest = reading.speed_mps + reading.body.accel_mps2 * reading.step_s
    return most_mps if most_mps < min(fastest, inf if wanted_mps is None else wanted_mps) else wanted_mps


def as_pilot_sees(
    people: tuple[NearPedestrian, ...] | None, lead_m: float
) -> tuple[NearPedestrian, ...] | None:
    """The pilot is `lead_m` ahead of the front. Whoever is between the two still counts as ahead."""
    return people and tuple(
        replace(one, ahead_m=max(one.ahead_m - lead_m, min(one.ahead_m, STOP_SHORT_M))) for one in people
    )


def _gets_past(reading: VehicleReading, one: NearPedestrian) -> bool:
    """Whether its tail will be past someone before they are near its path."""
    body, top_mps = reading.body, min(reading.box_mps, reading.exit_mps)
    accel = ACCEL_SHARE * body.accel_mps2
    took_s = soonest(
        one.past_m + NEAR_M, min(reading.speed_mps, top_mps), accel, body.decel_mps2, top_mps, inf
    )[0]
    return took_s + reading.lag_s + SPARE_S < (one.side_m - NEAR_M) / one.closing_mps


def on_entered_crosswalks(
    junction: Junction, reading: VehicleReading, sweep: int
) -> Iterator[NearPedestrian]:
    """From `crosswalks` alone. Whoever is on one that the front has reached may be just ahead."""
    trail_m = reading.precision.trail_m(reading.speed_mps)
    for busy in reading.crosswalks:
        span = junction.passes[sweep].get(busy.crosswalk)
        if span is None or reading.position_m < span[0]:
            continue
        if (to_far_side_m := span[1] - reading.position_m + trail_m) <= 0:
            continue
        past_m = to_far_side_m + reading.body.length_m
        if not busy.people:
            yield NearPedestrian(0.0, past_m, 0.0, 0.0)
        low_m, high_m = stretch_under(junction, sweep, busy.crosswalk)
        # The stretch has a clearance at each end, unless the crosswalk ends first.
        low_m += (CLEARANCE_M - NEAR_M / 2) * (low_m > 0)
        high_m -= (CLEARANCE_M - NEAR_M / 2) * (high_m < junction.crosswalks[busy.crosswalk].length_m)
        for one in busy.people:
            closing_mps = one.velocity_mps if one.along_m < (low_m + high_m) / 2 else -one.velocity_mps
            yield NearPedestrian(
                0.0, past_m, max(low_m - one.along_m, one.along_m - high_m, 0.0), closing_mps
            )
