"""Keeping out of the way of drivers, by sight. No claim says when one of them will be gone.

A vehicle passes a place only if it will be clear of it before any driver who may come could be there.
Otherwise it stays able to stop short of the place until it has seen that driver pass. It never counts
on a driver giving way to it.
"""

from math import inf

from agents.driving.yielding import CLEAR, HARD_SHARE, Way, approach, behind, surely_m, tightest
from common.model.claims import Crossing
from common.model.junction import Junction
from common.model.kinematics import soonest
from common.model.reach import (
    BRISK_MPS2,
    CYCLE_M,
    GENTLE_MPS2,
    is_committed,
    may_wait_on,
    sweeps_of,
    top_mps,
    usual_accel_mps2,
)
from common.model.records import DriverSighting
from common.port.records import VehicleReading

WATCH_S = 5.0
"""It begins to look this long before the line."""
MARGIN_S = 0.2
STANDING_MPS = 0.3
CREEPING_MPS = 3.0
FOLLOWING_M, OVERTAKING_MPS = 30.0, 3.0


def watch(junction: Junction, reading: VehicleReading, crossing: Crossing) -> Way:
    if not reading.drivers or -reading.position_m > WATCH_S * max(reading.speed_mps, 4.0):
        return CLEAR
    ways, meets = [], junction.meets[crossing.sweep]
    for driver in reading.drivers:
        if (
            driver.position_m < -1
            and driver.speed_mps < STANDING_MPS
            and not may_come(junction, reading, driver)
        ):
            continue
        for sweep in sweeps_of(junction, driver):
            stop = None
            if driver.lane == crossing.lane:
                if driver.position_m > 0:
                    stop = behind(junction, reading, crossing, sweep, driver)
            elif sweep in meets:
                stop = _stop_for(junction, reading, crossing, driver, sweep)
            if stop is not None:
                ways.append(approach(reading, crossing, *stop, HARD_SHARE * reading.body.hard_decel_mps2))
    return tightest(ways)


def may_come(junction: Junction, reading: VehicleReading, driver: DriverSighting) -> bool:
    """Whether he has passed his head, may pass it, or cannot help doing so."""
    if is_committed(junction, driver):
        return True
    if not reading.lights or (light := reading.lights[driver.lane]).colour == "red":
        return False
    if light.is_green:
        return True
    way_m, speed = junction.lanes[driver.lane].setback_m - driver.position_m, driver.speed_mps
    left_s = junction.heads[driver.lane].amber_s - light.for_s
    return speed * speed > 2 * GENTLE_MPS2 * way_m and speed * left_s > way_m


def _stop_for(
    junction: Junction, reading: VehicleReading, crossing: Crossing, driver: DriverSighting, sweep: int
) -> tuple[float, float] | None:
    """Where to stop for a driver on this sweep, and how soon he should be gone."""
    mine, theirs = junction.meets[crossing.sweep][sweep], junction.meets[sweep][crossing.sweep]
    body, speed = reading.body, reading.speed_mps
    left_m = theirs[1] + driver.length_m - driver.position_m
    if left_m < 0 or reading.position_m - body.length_m > mine[1]:
        return None
    he_is_in = driver.position_m > theirs[0]
    if surely_m(reading) > max(mine[0], 0.05):
        # Of two who are both in it, the one that is further on leads.
        if not he_is_in or mine[1] - reading.position_m < theirs[1] - driver.position_m:
            return None
    elif not he_is_in:
        if speed * speed > 2 * body.hard_decel_mps2 * max(mine[0] - reading.position_m, 0.01):
            return None
        if not _is_first(junction, reading, crossing, driver, sweep):
            return None
    is_protected = bool(reading.lights) and reading.lights[driver.lane].colour == "green"
    is_protected &= driver.length_m >= CYCLE_M  # a cyclist may turn in two stages, on any green
    may_stand = not is_protected and may_wait_on(junction, driver, sweep, theirs[0])
    # A long body sweeps over the place where he would wait for a green.
    may_stand |= theirs[0] < junction.lanes[driver.lane].setback_m and not _is_let_by(
        junction, reading, driver
    )
    if driver.speed_mps < STANDING_MPS or (may_stand and reading.position_m <= 0):
        return mine[0], inf
    top = max(driver.speed_mps, junction.movements[sweep // len(junction.sizes)].speed_mps)
    return mine[0], soonest(left_m, driver.speed_mps, usual_accel_mps2(driver.length_m), 1.0, top, inf)[0]


def _is_let_by(junction: Junction, reading: VehicleReading, driver: DriverSighting) -> bool:
    return is_committed(junction, driver) or (bool(reading.lights) and reading.lights[driver.lane].is_green)


def _is_first(
    junction: Junction, reading: VehicleReading, crossing: Crossing, driver: DriverSighting, sweep: int
) -> bool:
    """Whether a driver who has yet to reach the shared space could be there before this vehicle has left."""
    enter_m = junction.meets[sweep][crossing.sweep][0]
    way_m, speed = enter_m - driver.position_m, driver.speed_mps
    if enter_m >= junction.lanes[driver.lane].setback_m and not may_come(junction, reading, driver):
        return False
    is_inside = reading.position_m > crossing.claim.from_m + 1
    if speed < STANDING_MPS and is_inside and reading.speed_mps < CREEPING_MPS:
        return False  # he waits for it, and one of the two must go
    comes_s = soonest(way_m, speed, BRISK_MPS2, 1.0, top_mps(junction, driver), inf)[0]
    return comes_s < _clear_in_s(reading, crossing, junction.meets[crossing.sweep][sweep][1]) + MARGIN_S


def _clear_in_s(reading: VehicleReading, crossing: Crossing, leave_m: float) -> float:
    body, ahead, top = reading.body, reading.ahead, crossing.claim.box_mps
    if ahead is not None and ahead.unmarked and ahead.gap_m < FOLLOWING_M:
        top = min(top, ahead.speed_mps + OVERTAKING_MPS)
    front_m = leave_m + body.length_m
    own_s = soonest(front_m - reading.position_m, min(reading.speed_mps, top), body.accel_mps2, 1.0, top, inf)
    return max(own_s[0], crossing.at(front_m)[0] - reading.at_s) + crossing.claim.slack_s
