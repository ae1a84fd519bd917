"""Driving: stay able to stop before the line, until a claim is in force that can still be met."""

from collections.abc import Callable
from math import inf

from agents.driving.watching import watch
from agents.driving.yielding import Way, give_way, is_in_the_way, tightest
from common.model.claims import EARLY_S, Crossing
from common.model.junction import Junction, Lane
from common.model.kinematics import (
    LINE_MARGIN_M,
    arrival_speed,
    comfort_decel,
    following_gap_m,
    soonest,
    stopping_speed,
)
from common.model.precision import EXACT, Precision
from common.port.records import Drive, VehicleReading

FINAL_S = 0.25
"""For this long before the line a vehicle follows its claim's curve rather than its time of arrival."""
CATCH_UP_S, CATCH_UP_LAGS = 1 / 3, 1.2
"""It makes up a distance from its claim over this time, or this many times its lag."""
LAGGING_MPS = 1.5
SHORTFALL_MPS = 1.2
"""Of the speed at the line. A claim that it would miss by more is given back."""
ROLLING_MPS = 3.0
"""Below this, a few centimetres are a long time, and say little of how late it will be."""
UNDER_WAY_M = 0.3
"""So a slow start is timed this far past the line."""
DECIDE_S = 0.7
"""What blocks the way is given until this long before the last chance to stop."""
UNSURE_SHARE, LONG_LAG_S = 0.3, 0.4
SHORT_LANE_M = 30.0
"""On a lane this short there is no room to wait back from the line."""
SETTLING_M = 0.5
"""How far an imperfect vehicle's pilot may miss the place where it is to stop."""
DRIVERS_GAP_M = 2.5
"""What a driver leaves to the vehicle ahead when both stand."""


def unsure_m(reading: VehicleReading) -> float:
    """How much further a pilot may need to stop, since the make-up of its lag is not known."""
    return UNSURE_SHARE * reading.lag_s * reading.speed_mps


def can_stop(reading: VehicleReading, line_m: float) -> bool:
    speed, decel = reading.speed_mps, reading.body.decel_mps2
    braking_m = max(speed * speed / (2 * decel) - speed * reading.step_s / 2, 0.0)
    return braking_m + unsure_m(reading) <= line_m - reading.position_m + (0.05 if speed < 0.3 else 0.0)


def braking_mps(reading: VehicleReading, share: float = 1.0) -> float:
    return max(reading.speed_mps - reading.body.decel_mps2 * reading.step_s * share, 0.0)


def resting_place_m(reading: VehicleReading, rest_m: float, line_m: float) -> float:
    """An imperfect vehicle keeps further from the line, and once it stands does not creep after its drift."""
    if not (reading.lag_s or reading.position_error_m):
        return rest_m
    rest_m = min(rest_m, line_m - LINE_MARGIN_M - SETTLING_M)
    near = rest_m - reading.position_m < SETTLING_M + reading.precision.trail_m(1.0)
    return min(rest_m, reading.position_m) if near and not reading.speed_mps else rest_m


def runup_room_m(lane: Lane) -> float:
    """How far back from the line its first vehicle may wait."""
    return max(lane.length_m - SHORT_LANE_M, 0.0) / 2


def sure_reach_m(precision: Precision) -> float:
    """How near to the line a vehicle with no claim is sure to get."""
    return LINE_MARGIN_M + (0.0 if precision == EXACT else 2 * (SETTLING_M + precision.trail_m(1.0)))


def waiting_speed(reading: VehicleReading, rest_m: float, line_m: float) -> float:
    """The fastest next step without a claim: make for `rest_m`, and never pass the line."""
    body, speed, step_s, position_m = reading.body, reading.speed_mps, reading.step_s, reading.position_m
    rest_m = resting_place_m(reading, rest_m, line_m)
    gentle = comfort_decel(body)
    # A long lag may be all dead time, which only a slow approach can allow for.
    spare_m = unsure_m(reading) * max(reading.lag_s / LONG_LAG_S, 1.0)
    if spare_m:
        rest_m = min(rest_m, line_m - LINE_MARGIN_M - SETTLING_M - spare_m)
    wanted = max(stopping_speed(rest_m - position_m, gentle, step_s), speed - gentle * step_s)
    allowed = stopping_speed(line_m - LINE_MARGIN_M - position_m - spare_m, 0.95 * body.decel_mps2, step_s)
    brakes = body.decel_mps2 if can_stop(reading, line_m) else body.hard_decel_mps2
    fastest = max(min(wanted, allowed), speed - brakes * step_s)
    return fastest if fastest > 0.05 else 0.0


def claimed_speed(reading: VehicleReading, crossing: Crossing) -> float:
    """The next step's speed that keeps to a claim."""
    body, speed, step_s = reading.body, reading.speed_mps, reading.step_s
    claim, left_s = crossing.claim, crossing.start_s - reading.at_s
    to_line_m = claim.from_m - reading.position_m
    if left_s <= FINAL_S or to_line_m < -0.01:
        behind_m = crossing.when(reading.at_s)[0] - reading.position_m
        wanted = crossing.when(reading.at_s + step_s / 2)[1] + behind_m / max(
            CATCH_UP_S, step_s, CATCH_UP_LAGS * reading.lag_s
        )
        return max(min(wanted, speed + body.accel_mps2 * step_s), speed - body.decel_mps2 * step_s, 0.0)
    latest = max(_not_early_mps(reading, to_line_m, left_s - EARLY_S), speed - body.hard_decel_mps2 * step_s)
    return min(_approach_mps(reading, crossing, to_line_m, left_s), latest)


def _not_early_mps(reading: VehicleReading, to_line_m: float, left_s: float) -> float:
    """The fastest next step after which ordinary braking still keeps it before the line for `left_s`."""
    decel, step_s = reading.body.decel_mps2, reading.step_s
    rolling = to_line_m / left_s + decel * (left_s - step_s) / 2
    return rolling if rolling > decel * left_s else stopping_speed(to_line_m + 0.01, decel, step_s)


def _approach_mps(reading: VehicleReading, crossing: Crossing, to_line_m: float, left_s: float) -> float:
    """It loses what time it must at once and then speeds up, so that it reaches the line rolling."""
    body, speed, step_s, claim = reading.body, reading.speed_mps, reading.step_s, crossing.claim
    gentle, end_mps = comfort_decel(body), min(claim.speed_mps + 0.2, claim.box_mps)
    fastest = min(
        speed + body.accel_mps2 * step_s,
        max(reading.limit_mps, speed),
        stopping_speed(to_line_m + end_mps**2 / (2 * body.decel_mps2), body.decel_mps2, step_s),
    )
    slowest = max(speed - gentle * step_s, 0.0)
    cruise_mps = min(end_mps, reading.limit_mps)
    fastest = max(fastest, speed - body.decel_mps2 * step_s)

    def early_s(next_mps: float) -> float:
        rest_m = to_line_m - next_mps * step_s
        return left_s - step_s - soonest(rest_m, next_mps, crossing.accel, gentle, cruise_mps, end_mps)[0]

    if (fast_early_s := early_s(fastest)) <= 0:
        return fastest
    slowest = min(slowest, fastest)
    if (slow_early_s := early_s(slowest)) < 0:
        return slowest + (fastest - slowest) * slow_early_s / (slow_early_s - fast_early_s)
    if slow_early_s > EARLY_S:  # too early to pass, so it stays able to stop
        slowest = min(slowest, stopping_speed(to_line_m - LINE_MARGIN_M, body.decel_mps2, step_s))
    return max(slowest, speed - body.decel_mps2 * step_s)


def lateness_s(reading: VehicleReading, crossing: Crossing) -> float:
    """How far behind its claim the vehicle will be, at best, where it is furthest behind."""
    body, claim = reading.body, crossing.claim
    time_s, position_m, speed = reading.at_s, reading.position_m, reading.speed_mps
    late_s = -inf
    if position_m < claim.from_m:
        took_s, speed = soonest(
            claim.from_m - position_m,
            speed,
            body.accel_mps2,
            body.decel_mps2,
            reading.limit_mps,
            reading.box_mps,
        )
        late_s = time_s + took_s - crossing.start_s if claim.speed_mps > ROLLING_MPS else -inf
        time_s, position_m = max(time_s + took_s, crossing.start_s - EARLY_S), claim.from_m
    elif position_m > claim.from_m + 1:
        late_s = time_s - crossing.at(position_m)[0]
    first = [(claim.from_m + UNDER_WAY_M, reading.box_mps)] * (reading.position_m < claim.from_m)
    for point_m, top in (
        *first,
        (min(body.length_m, crossing.path_m), reading.box_mps),
        (crossing.path_m, reading.box_mps),
        (crossing.clear_m + body.length_m, reading.exit_mps),
    ):
        if position_m < point_m:
            took_s, speed = soonest(point_m - position_m, speed, body.accel_mps2, body.decel_mps2, top, inf)
            time_s, position_m = time_s + took_s, point_m
            late_s = max(late_s, time_s - crossing.at(point_m)[0])
    return late_s


def will_lag(reading: VehicleReading, crossing: Crossing) -> bool:
    """Whether it has too much time to lose, in too little room, to reach the line at its claim's speed."""
    body, claim, left_s = reading.body, crossing.claim, crossing.start_s - reading.at_s
    if left_s <= FINAL_S:
        return False
    to_line_m = claim.from_m - reading.position_m
    best_mps = arrival_speed(to_line_m, reading.speed_mps, body.accel_mps2, comfort_decel(body), left_s)
    return best_mps < claim.speed_mps - SHORTFALL_MPS


def is_hindered(reading: VehicleReading, crossing: Crossing) -> bool:
    """Whether the vehicle ahead, which is on no known claim, will keep this one from getting clear."""
    ahead = reading.ahead
    if ahead is None:
        return False
    clear_m = crossing.clear_m + crossing.length_m
    clear_s, speed = crossing.at(clear_m)
    left_s = max(clear_s - reading.at_s, 0.0)
    gained_m = ahead.speed_mps * left_s - (clear_m - reading.position_m)
    wanted_m = following_gap_m(reading.body, speed, ahead.speed_mps, reading.body.decel_mps2)
    return ahead.gap_m + gained_m < reading.body.min_gap_m + 0.5 * (wanted_m - reading.body.min_gap_m)


def before_swing_mps(junction: Junction, reading: VehicleReading, crossing: Crossing) -> float:
    """The speed that stops a blocked vehicle well before a turn that swings its tail back.

    A driver closes up to one that stands, and is clear of the swing only once both are rolling again.
    """
    swing_m = min((gap_m for gap_m, _ in junction.follows[crossing.sweep].values()), default=0.0)
    room_m = junction.lanes[crossing.lane].setback_m - reading.position_m
    if swing_m < DRIVERS_GAP_M or reading.speed_mps**2 > 2 * reading.body.decel_mps2 * (room_m + SETTLING_M):
        return inf
    gentle_mps = stopping_speed(room_m - swing_m, comfort_decel(reading.body), reading.step_s)
    return max(gentle_mps, braking_mps(reading))


class Driver:
    """Carries out one claim. The daemon uses it, and so does a vehicle whose daemon has gone quiet."""

    def __init__(self, junction: Junction, crossing: Crossing) -> None:
        self._junction = junction
        self.crossing = crossing
        self.hazard = False

    def is_through(self, reading: VehicleReading) -> bool:
        front_m = reading.position_m - reading.precision.trail_m(reading.speed_mps)
        return front_m - self.crossing.length_m > self.crossing.clear_m + 0.5

    def spare_s(self, reading: VehicleReading) -> float:
        """How late the pilot may be. Negative if the claim is too narrow for the vehicle."""
        claim = self.crossing.claim
        return claim.slack_s - reading.precision.widening_s(claim.speed_mps, claim.accel_mps2, claim.box_mps)

    def can_stop(self, reading: VehicleReading) -> bool:
        return can_stop(reading, self.crossing.claim.from_m)

    def drive(
        self,
        reading: VehicleReading,
        goes_before: Callable[[str], bool | None],
        ahead_is_going: bool,
        careful: bool = True,
    ) -> Drive | None:
        """The next command; None if the claim cannot be met and the vehicle can still stop."""
        crossing, body, step_s = self.crossing, reading.body, reading.step_s
        speed, claim = reading.speed_mps, crossing.claim
        way = give_way(self._junction, reading, crossing, goes_before)
        if reading.drivers and careful:
            way = tightest([way, watch(self._junction, reading, crossing)])
            if way.blocked:
                way = tightest([way, Way(before_swing_mps(self._junction, reading, crossing), True)])
        spare_s = self.spare_s(reading)
        late = spare_s < 0 or lateness_s(reading, crossing) > spare_s
        wanted = claimed_speed(reading, crossing)
        if self.can_stop(reading):
            self.hazard = False
            reach_m = speed * speed / (2 * body.decel_mps2) + max(speed, 1.0) * DECIDE_S
            deciding = wanted > 0 and claim.from_m - reading.position_m < reach_m
            hindered = deciding and (way.blocked or (not ahead_is_going and is_hindered(reading, crossing)))
            hindered |= (
                deciding and reading.ahead is not None and reading.ahead.gap_m < 0
            )  # lies askew beside it
            late |= deciding and will_lag(reading, crossing)
            if careful and (late or hindered or reading.broken or reading.movement != claim.movement):
                return None
        elif careful:
            lagging = (
                reading.position_m > claim.from_m and speed < crossing.at(reading.position_m)[1] - LAGGING_MPS
            )
            self.hazard |= late or lagging or reading.broken or way.speed_mps < wanted - LAGGING_MPS
            self.hazard |= is_in_the_way(self._junction, reading, crossing, goes_before)
        wanted = max(min(wanted, way.speed_mps), speed - body.hard_decel_mps2 * step_s)
        return Drive(reading.at_s, wanted, claim, keep_lane=True, hazard=self.hazard)
