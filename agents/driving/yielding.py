"""Giving way to space that is still occupied although its claim has run out.

A vehicle that falls behind its claim and can no longer stop before the line shows its hazard
lights, and keeps its place in the order. Whoever was to pass after it waits, and so may fall behind
in turn. The order was once a valid schedule, so the waiting cannot go round in a circle. The lights
are seen by each vehicle's own sensors; the radio only tells who may go *first*, so silence means stop.
"""

from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

from agents.driving.pedestrians import on_entered_crosswalks, safe_mps
from common.model.claims import Crossing
from common.model.crosswalk_parts import passes_in_s, stretch_under
from common.model.junction import Junction
from common.model.kinematics import STALLED_MPS, soonest, stopping_speed
from common.model.records import DriverSighting
from common.port.records import BusyCrosswalk, Sighting, VehicleReading

MARGIN_M = 0.2
MARGIN_S = 0.1
HARD_SHARE = 0.9


class Way(NamedTuple):
    speed_mps: float
    """The fastest that the next step may be."""
    blocked: bool
    """Something in the way will not be gone in time."""


CLEAR = Way(inf, False)


def give_way(
    junction: Junction, reading: VehicleReading, crossing: Crossing, goes_before: Callable[[str], bool | None]
) -> Way:
    """`goes_before(name)` tells whether this vehicle was to pass before another, if that is known."""
    if not reading.hazards and not reading.crosswalks and not reading.pedestrians:
        return CLEAR
    body, ways = reading.body, []
    for other in reading.hazards:
        if stop := _stop_for_vehicle(junction, reading, crossing, other, goes_before):
            ways.append(approach(reading, crossing, *stop, HARD_SHARE * body.hard_decel_mps2))
    for busy in reading.crosswalks:
        span = junction.passes[crossing.sweep].get(busy.crosswalk)
        if span is None or surely_m(reading) > max(span[0], crossing.claim.from_m) + MARGIN_M:
            continue
        if (clear_in_s := _past_in_s(junction, crossing, busy)) is not None:
            ways.append(approach(reading, crossing, span[0], clear_in_s, body.decel_mps2))
    if (people := reading.pedestrians) is None:
        people = tuple(on_entered_crosswalks(junction, reading, crossing.sweep))
    if people:
        ways.append(Way(safe_mps(reading, people), False))
    return tightest(ways)


def tightest(ways: Sequence[Way]) -> Way:
    return Way(min((way.speed_mps for way in ways), default=inf), any(way.blocked for way in ways))


def surely_m(reading: VehicleReading) -> float:
    """How far the front is sure to get, however it brakes."""
    return reading.position_m - 2 * reading.position_error_m


def _past_in_s(junction: Junction, crossing: Crossing, busy: BusyCrosswalk) -> float | None:
    """When the last person will be past this vehicle's path. None if all are, and walk on away from it."""
    if not busy.people:
        return busy.clear_in_s
    low_m, high_m = stretch_under(junction, crossing.sweep, busy.crosswalk)
    times_s = [passes_in_s(one.along_m, one.velocity_mps, low_m, high_m) for one in busy.people]
    return min(max(times_s), busy.clear_in_s) if max(times_s) > 0 else None


def is_in_the_way(
    junction: Junction, reading: VehicleReading, crossing: Crossing, goes_before: Callable[[str], bool | None]
) -> bool:
    """Whether it is in a place that a late vehicle, which may think itself first, has yet to pass."""
    for other in reading.hazards:
        sweep = junction.sweep_of(other.movement, other.length_m, other.width_m)
        if (mine := junction.meets[crossing.sweep].get(sweep)) is None or goes_before(other.name):
            continue
        passed = other.position_m - other.length_m > junction.meets[sweep][crossing.sweep][1]
        reach_m = reading.position_m + reading.speed_mps**2 / (2 * reading.body.hard_decel_mps2)
        tail_m = reading.position_m - reading.precision.trail_m(reading.speed_mps) - reading.body.length_m
        if not passed and reach_m > mine[0] and tail_m <= mine[1]:
            return True
    return False


def _stop_for_vehicle(
    junction: Junction,
    reading: VehicleReading,
    crossing: Crossing,
    other: Sighting,
    goes_before: Callable[[str], bool | None],
) -> tuple[float, float] | None:
    """Where to stop for a vehicle that shows its lights, and how soon it will be gone at this speed."""
    sweep = junction.sweep_of(other.movement, other.length_m, other.width_m)
    position_m, body = reading.position_m, reading.body
    tail_m = other.position_m - other.length_m
    if junction.movements[other.movement].lane == crossing.lane:
        return behind(junction, reading, crossing, sweep, other)
    if (mine := junction.meets[crossing.sweep].get(sweep)) is None:
        return None
    theirs = junction.meets[sweep][crossing.sweep]
    if tail_m > theirs[1] or position_m - body.length_m > mine[1]:
        return None
    first, they_are_in = goes_before(other.name), other.position_m > theirs[0]
    # One that may or may not be in the shared space gives way, unless the other has stopped for it.
    reach_m = surely_m(reading) if other.speed_mps > 0.1 and not first else position_m
    if reach_m > max(mine[0], crossing.claim.from_m + 0.05) and (first or not they_are_in):
        return None
    if not they_are_in:
        cannot_stop = reading.speed_mps**2 > 2 * body.hard_decel_mps2 * max(mine[0] - position_m, 0.01)
        if first or (first is None and cannot_stop):
            return None
    return mine[0], (theirs[1] - tail_m) / other.speed_mps if other.speed_mps > 0.1 else inf


def behind(
    junction: Junction,
    reading: VehicleReading,
    crossing: Crossing,
    sweep: int,
    other: Sighting | DriverSighting,
) -> tuple[float, float] | None:
    """The same for one from its own lane, until their paths have parted."""
    gap_m, until_m = junction.follows[sweep].get(crossing.sweep, (0.0, crossing.path_m))
    tail_m = other.position_m - other.length_m
    front_m = reading.position_m - reading.precision.trail_m(reading.speed_mps)
    if other.position_m <= front_m or tail_m >= until_m:
        return None
    braking_m = other.speed_mps**2 / (2 * max(reading.body.hard_decel_mps2, 9.0))
    gone_in_s = 0.0 if other.speed_mps > STALLED_MPS else inf
    return (tail_m + braking_m - gap_m - 0.5, gone_in_s) if tail_m + braking_m < until_m else None


def approach(
    reading: VehicleReading, crossing: Crossing, stop_m: float, gone_in_s: float, brakes: float
) -> Way:
    """Brake gently for what will still be there. For what should be gone, stay able to stop at `brakes`."""
    body, speed, step_s = reading.body, reading.speed_mps, reading.step_s
    room_m = stop_m - reading.position_m
    top = max(crossing.claim.box_mps, speed)
    soonest_s = soonest(room_m, speed, body.accel_mps2, body.decel_mps2, top, top)[0]
    blocked = gone_in_s + MARGIN_S > max(soonest_s, crossing.at(stop_m)[0] - reading.at_s) and gone_in_s > 0
    decel = 0.9 * body.decel_mps2 if blocked else brakes
    room_m -= MARGIN_M
    if room_m <= 0:
        return Way(0.0, blocked)
    # The speed from which, after this step, braking at `decel` ends in time; or else the braking that does.
    allowed = stopping_speed(room_m, decel, step_s)
    if allowed < speed - decel * step_s:
        needed = speed * speed / (2 * room_m + MARGIN_M + speed * step_s)
        allowed = speed - max(needed, decel) * step_s
    return Way(max(min(allowed, room_m / step_s), 0.0), blocked)
