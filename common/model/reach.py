"""The places that those who go by the lights can reach, and when.

How soon a driver can be somewhere is a bound. When he will have left is only a forecast, so a vehicle that
is to pass after him does so by sight: see `agents.driving.watching`.
"""

from collections.abc import Iterable, Sequence
from math import inf, sqrt
from operator import attrgetter
from typing import NamedTuple

from common.model.claims import REACTION_S, Closure, Crossing, Hold, Rules
from common.model.greens import Lit, joined
from common.model.junction import Junction
from common.model.kinematics import soonest
from common.model.records import DriverSighting

BRISK_MPS2 = 3.2
SPEEDING = 1.1
GENTLE_MPS2, USUAL_BRAKING_MPS2, HARDEST_MPS2 = 2.5, 4.5, 5.5
"""Nobody runs an amber who can stop gently, and nobody who needs more than the last means to stop."""
FLYING_MPS = 7.0
"""The speed at a light's turning green that gets a driver soonest across."""
CAR_MPS2, LORRY_MPS2, LONG_M = 1.9, 0.95, 9.0
CYCLE_M, CYCLING_MPS = 2.05, 4.8
DAWDLING = 0.93
STARTING_S, FOLLOWING_S, LEAST_HEADWAY_S, QUEUE_GAP_M = 0.2, 1.1, 0.8, 2.5
WAITING_SHARE, LAST_WAITING_SHARE = 0.45, 0.62
"""About this far along his path, and at most that far, a driver waits to give way."""
TURNING_QUEUE, TURNING_QUEUE_M = 4, 60.0
SEEN_PAST_S = 2.0
STUCK_MPS = 0.3
CUTTING_IN_S = 0.4
"""Left behind a vehicle that passes first, so that no driver has to brake for it."""
_way_of = attrgetter("lane", "movement")


class Motion(NamedTuple):
    at_s: float
    position_m: float
    speed_mps: float

    @property
    def commits_s(self) -> float:
        """For one who passes his head like this, when he is too near to stop for an amber."""
        return self.at_s - self.speed_mps / (2 * USUAL_BRAKING_MPS2)


class Caution(NamedTuple):
    early_s: float
    late_s: float
    late_share: float
    """Of the time for which a forecast looks ahead."""


WITNESS = Caution(early_s=0.0, late_s=-0.6, late_share=-0.1)
PLANNER = Caution(early_s=0.2, late_s=0.2, late_share=0.05)
"""A planner keeps further off than a witness asks, since each has a view of its own."""


def usual_accel_mps2(length_m: float) -> float:
    return LORRY_MPS2 if length_m > LONG_M else CAR_MPS2


def usual_mps(driver: DriverSighting, limit_mps: float) -> float:
    is_cyclist = driver.length_m < CYCLE_M
    return min(DAWDLING * limit_mps, max(CYCLING_MPS, driver.speed_mps) if is_cyclist else inf)


def fit_junction(junction: Junction, drivers: Iterable[DriverSighting]) -> bool:
    return junction.headed_ways.issuperset(map(_way_of, drivers))


def sweeps_of(junction: Junction, driver: DriverSighting) -> list[int]:
    """Until his path shows, he may take any that his lane has."""
    movements = junction.lane_movements[driver.lane] if driver.movement is None else (driver.movement,)
    return [junction.sweep_of(movement, driver.length_m, driver.width_m) for movement in movements]


def may_wait_on(junction: Junction, driver: DriverSighting, sweep: int, enter_m: float) -> bool:
    """Whether a driver who gives way could yet come to a stand on a place that begins here."""
    movement = sweep // len(junction.sizes)
    last_m = max(
        LAST_WAITING_SHARE * junction.movements[movement].length_m, junction.last_give_way_m[movement]
    )
    return movement in junction.plan.yielding and max(driver.position_m, enter_m) < last_m


def is_turning_queue(junction: Junction, lane: int, drivers: Iterable[DriverSighting]) -> bool:
    """Whether so many wait to turn across oncoming traffic that they need a green of their own."""
    plan = junction.plan
    if not plan.yields_to[lane] or not plan.yielding.issuperset(junction.lane_movements[lane]):
        return False
    return sum(one.lane == lane and -TURNING_QUEUE_M < one.position_m < 2 for one in drivers) >= TURNING_QUEUE


def top_mps(junction: Junction, driver: DriverSighting) -> float:
    return max(junction.fastest_mps[driver.lane] * SPEEDING, driver.speed_mps + 0.7)


def is_committed(junction: Junction, driver: DriverSighting, error_m: float = 0.0) -> bool:
    """Whether he has passed his head, or will whatever it shows."""
    to_head_m = junction.lanes[driver.lane].setback_m - driver.position_m + error_m
    return driver.speed_mps**2 > 2 * HARDEST_MPS2 * (to_head_m + 0.1)


class Passing:
    """One driver's way across."""

    __slots__ = (
        "_accel", "_junction", "_late", "_top_mps", "driver", "earliest", "held_s",
        "is_past_stopping", "is_seen_to_pass", "is_sure", "lane", "likely", "parks_m", "sweeps", "yields",
    )  # fmt: skip

    def __init__(
        self,
        junction: Junction,
        driver: DriverSighting,
        earliest: Sequence[Motion],
        likely: Motion,
        late: tuple[float, float, float] = (0.0, 0.0, 0.0),
    ) -> None:
        """`late` is the forecast's margin: seconds, and a share of the time since an instant."""
        self._junction, self.driver, self.lane = junction, driver, driver.lane
        self.sweeps = sweeps_of(junction, driver)
        self.earliest, self.likely, self._late = earliest, likely, late
        self._top_mps, self._accel = top_mps(junction, driver), usual_accel_mps2(driver.length_m)
        self.is_sure = True
        """He is expected to go, where another merely could."""
        self.is_seen_to_pass = True
        """He is in sight, and could go."""
        self.is_past_stopping = self.yields = False
        self.held_s = -inf
        """Until when he may have to wait inside, if he turns."""
        self.parks_m: float | None = None
        """If he has no green, how far past the line he may wait for one."""

    def soonest_s(self, position_m: float) -> float:
        top = self._top_mps
        return max(
            at_s + soonest(position_m - from_m, speed, BRISK_MPS2, 1.0, top, inf)[0]
            for at_s, from_m, speed in self.earliest
            if from_m <= position_m or at_s == self.earliest[0].at_s
        )

    def gone_s(self, sweep: int, leave_m: float) -> float:
        """When his tail should be past a position."""
        if self.parks_m is not None:
            return inf
        at_s, from_m, speed = self.likely
        movement = sweep // len(self._junction.sizes)
        top = usual_mps(self.driver, self._junction.mean_mps[movement])
        way_m = leave_m + self.driver.length_m - from_m
        took_s = soonest(way_m, min(speed, top), self._accel, 1.0, top, inf)[0]
        wait_m = WAITING_SHARE * self._junction.movements[movement].length_m
        if (
            self.held_s > at_s
            and movement in self._junction.plan.yielding
            and from_m < wait_m + self.driver.length_m
        ):
            again_s = soonest(
                leave_m + self.driver.length_m - max(wait_m, from_m), 0.0, self._accel, 1.0, top, inf
            )[0]
            took_s = max(took_s, self.held_s - at_s + again_s) if again_s else took_s
        margin_s, share, since_s = self._late
        return at_s + took_s + margin_s + share * max(at_s + took_s - since_s, 0.0)

    @property
    def is_planned(self) -> bool:
        """Whether this is a planner's forecast, and not a witness's."""
        return self._late[0] >= 0

    def reaches(self, span: tuple[float, float]) -> bool:
        """Whether a place on his path is still before him."""
        tail_m = self.driver.position_m - self.driver.length_m
        return tail_m <= span[1] and (self.parks_m is None or span[0] < self.parks_m)


def passes_too_early_s(rules: Rules, first: Passing | Hold, second: Passing | Hold) -> float:
    """As `Rules.too_early_s`, where one of the two is a driver's way or both are."""
    if isinstance(first, Passing):
        return max(_after_driver_s(rules, first, sweep, second) for sweep in first.sweeps)
    assert isinstance(second, Passing)
    return max(_before_driver_s(rules, first, second, sweep) for sweep in second.sweeps)


def meets_driver(rules: Rules, passing: Passing, other: Passing | Hold) -> bool:
    if isinstance(other, Passing) and not (
        passing.is_sure and other.is_sure and other.lane in rules.junction.plan.foes[passing.lane]
    ):
        return False  # drivers who are not kept apart by the lights go by sight
    return passes_too_early_s(rules, passing, other) > 0 and passes_too_early_s(rules, other, passing) > 0


def _on_crosswalk(junction: Junction, driver: Passing, sweep: int, walk: int) -> tuple[float, float] | None:
    span = junction.passes[sweep].get(walk)
    by_sight = driver.yields and (sweep // len(junction.sizes), walk) in junction.plan.gives_way_to_people
    if span is None or by_sight or driver.parks_m is not None:
        return None
    return span if driver.reaches(span) else None


def _after_driver_s(rules: Rules, first: Passing, sweep: int, second: Passing | Hold) -> float:
    junction = rules.junction
    if isinstance(second, Closure):
        span = _on_crosswalk(junction, first, sweep, second.crosswalk)
        return -inf if span is None else first.gone_s(sweep, span[1]) + rules.guard_s - second.start_s
    if isinstance(second, Lit):
        return -inf
    worst_s, meets = -inf, junction.meets
    for other in second.sweeps if isinstance(second, Passing) else (second.sweep,):
        if (span := meets[sweep].get(other)) is None or not first.reaches(span):
            continue
        theirs, gone_s = meets[other][sweep], first.gone_s(sweep, span[1])
        if isinstance(second, Crossing):
            enter_s, entering_mps = second.at(theirs[0])
            stopping_s = REACTION_S + entering_mps / (2 * second.claim.body.hard_decel_mps2)
            if first.yields and first.is_planned and may_wait_on(junction, first.driver, sweep, span[0]):
                stopping_s += SEEN_PAST_S
            worst_s = max(worst_s, gone_s + rules.guard_s + stopping_s - enter_s)
        elif second.reaches(theirs):
            worst_s = max(worst_s, gone_s - second.soonest_s(theirs[0]))
    return worst_s


def _before_driver_s(rules: Rules, first: Hold, second: Passing, sweep: int) -> float:
    junction = rules.junction
    if isinstance(first, Closure):
        span = _on_crosswalk(junction, second, sweep, first.crosswalk)
        if span is None:
            return -inf
        return rules.closed_until_s(first, sweep) + rules.guard_s - second.soonest_s(span[0])
    if isinstance(first, Lit) or (span := junction.meets[sweep].get(first.sweep)) is None:
        return -inf
    if not second.reaches(span):
        return -inf
    left_s = first.at(junction.meets[first.sweep][sweep][1] + first.length_m)[0] + first.claim.slack_s
    return left_s + rules.guard_s + CUTTING_IN_S - second.soonest_s(span[0])


class Reach:
    """Works out who can use the greens, from one view of the lanes."""

    def __init__(
        self,
        junction: Junction,
        drivers: Iterable[DriverSighting],
        sensed_s: float,
        error_m: float,
        caution: Caution,
    ) -> None:
        self._junction, self._sensed_s, self._error_m, self._caution = junction, sensed_s, error_m, caution
        self.queues: dict[int, list[DriverSighting]] = {}
        """By lane, front first."""
        for driver in sorted(drivers, key=lambda driver: -driver.position_m):
            self.queues.setdefault(driver.lane, []).append(driver)

    def everyone(self, holds: Sequence[Hold]) -> dict[int, list[Passing]]:
        lanes = self.queues.keys() | {hold.lane for hold in holds if isinstance(hold, Lit)}
        return {lane: self.of_lane(lane, holds) for lane in sorted(lanes)}

    def of_lane(self, lane: int, holds: Sequence[Hold]) -> list[Passing]:
        """Front first. Where someone who is not yet in sight could arrive in time, he is the last."""
        junction, now_s, caution = self._junction, self._sensed_s, self._caution
        head, head_m = junction.heads[lane], junction.lanes[lane].setback_m
        own = [hold for hold in holds if not isinstance(hold, Closure) and hold.lane == lane]
        lits = [hold for hold in own if isinstance(hold, Lit)]
        greens = joined((lit.start_s, lit.until_s) for lit in lits if lit.until_s + head.amber_s > now_s)
        yields = bool(lits) and all(lit.claim.yields or lit.end_s + 2 < now_s for lit in lits)
        late = (caution.late_s, caution.late_share, now_s)
        cavs = [hold for hold in own if isinstance(hold, Crossing)]
        holders = self._given_way_to(lane, holds) if caution.late_s > 0 else []
        found: list[Passing] = []
        ahead: tuple[Motion, float] | None = None
        ahead_s, parked_m = -inf, 0.0
        unseen = DriverSighting(lane, None, 5.0, 1.8, -head.sight_m, junction.lanes[lane].speed_mps)
        for driver in (*self.queues.get(lane, ()), *[unseen] * bool(greens)):
            start = Motion(now_s - caution.early_s, driver.position_m + self._error_m, driver.speed_mps)
            if driver.cavs_ahead and cavs and ahead is None:
                last = max(cavs, key=lambda hold: hold.start_s)
                ahead = Motion(last.start_s, head_m, last.claim.speed_mps), last.length_m
            # He gets no further than a CAV with no claim, which may be waiting for whom he keeps out.
            is_held_back = driver.cavs_ahead and not cavs and driver.speed_mps < STUCK_MPS
            if driver is not unseen and is_committed(junction, driver, self._error_m):
                passing = Passing(junction, driver, (start,), self._under_way(driver), late)
                passing.is_past_stopping = True
                # He may be waiting for someone who has a red. Other drivers see him, as at any signal.
                passing.is_sure = bool(lits) or driver.speed_mps > STUCK_MPS
            elif (usable := self._first_usable(driver, start, ahead_s, greens)) is not None:
                (from_s, until_s), ahead_s = usable
                likely = likely_at_head(junction, driver, now_s, from_s, ahead)
                ahead, last_s = (likely, driver.length_m), until_s + head.amber_s
                earliest = [start, *self._set_off(driver, from_s - caution.early_s)]
                last_chance = likely._replace(at_s=last_s if driver is unseen else min(likely.at_s, last_s))
                passing = Passing(junction, driver, earliest, last_chance, late)
                in_time = likely.commits_s <= until_s
                passing.is_seen_to_pass = driver is not unseen
                passing.is_sure = in_time and passing.is_seen_to_pass
            elif parked_m < head_m and driver is not unseen and not is_held_back:
                parked_m += driver.length_m + QUEUE_GAP_M / 2
                passing, ahead_s = Passing(junction, driver, (start,), start), inf
                passing.parks_m, passing.is_sure, passing.is_seen_to_pass = head_m, False, False
            else:
                ahead_s = inf
                if driver.speed_mps < GENTLE_MPS2:  # nobody behind him can be past stopping
                    break
                continue
            passing.yields = yields
            passing.held_s = max(
                (end_s for from_s, end_s in holders if from_s < passing.likely.at_s + 4), default=-inf
            )
            found.append(passing)
        return found

    def _given_way_to(self, lane: int, holds: Iterable[Hold]) -> list[tuple[float, float]]:
        """When others use the greens and crosswalks that this lane's turning drivers give way to."""
        plan, spans = self._junction.plan, []
        for hold in holds:
            if isinstance(hold, Lit) and hold.lane in plan.yields_to[lane]:
                spans.append((hold.start_s, hold.until_s + 2))
            elif isinstance(hold, Closure) and hold.crosswalk in plan.shares[lane]:
                spans.append((hold.start_s, hold.end_s))
        return spans

    def _under_way(self, driver: DriverSighting) -> Motion:
        """One who stands inside waits for something, and is not off at once."""
        waits_s = 1.5 * max(1 - driver.speed_mps / 2, 0.0)
        return Motion(self._sensed_s + waits_s, driver.position_m - self._error_m, driver.speed_mps)

    def _first_usable(
        self, driver: DriverSighting, start: Motion, ahead_s: float, greens: Sequence[tuple[float, float]]
    ) -> tuple[tuple[float, float], float] | None:
        """The first green that he could pass on, and how soon."""
        junction = self._junction
        head_m, amber_s = junction.lanes[driver.lane].setback_m, junction.heads[driver.lane].amber_s
        way_m = max(head_m - start.position_m, 0.1)
        took_s, speed = soonest(way_m, start.speed_mps, BRISK_MPS2, 1.0, top_mps(junction, driver), inf)
        at_s = max(start.at_s + took_s, ahead_s + LEAST_HEADWAY_S)
        for from_s, until_s in greens:
            if at_s <= until_s + amber_s and at_s - speed / (2 * GENTLE_MPS2) <= max(until_s, start.at_s):
                return (from_s, until_s), max(at_s, from_s)
        return None

    def _set_off(self, driver: DriverSighting, green_s: float) -> list[Motion]:
        """Until his light is green he stays able to stop for it."""
        if green_s <= self._sensed_s:
            return []
        head_m = self._junction.lanes[driver.lane].setback_m
        way_m = max(head_m - driver.position_m, 0.0)
        speed = min(sqrt(driver.speed_mps**2 + BRISK_MPS2 * way_m), FLYING_MPS)
        return [Motion(green_s, head_m - speed * speed / (2 * USUAL_BRAKING_MPS2), speed)]


def likely_at_head(
    junction: Junction,
    driver: DriverSighting,
    now_s: float,
    green_s: float,
    ahead: tuple[Motion, float] | None,
) -> Motion:
    """When an ordinary driver passes his head. `ahead` is the same, and the length, of the one in front."""
    lane, accel, brakes = junction.lanes[driver.lane], usual_accel_mps2(driver.length_m), USUAL_BRAKING_MPS2
    way_m, cruise_mps = (
        lane.setback_m - driver.position_m,
        max(usual_mps(driver, lane.speed_mps), driver.speed_mps),
    )
    took_s, speed = soonest(way_m, driver.speed_mps, accel, brakes, cruise_mps, inf)
    at_s = now_s + took_s + STARTING_S * (driver.speed_mps < 0.5)
    if (braked_s := green_s - max(at_s - speed / (2 * brakes), now_s)) > 0:
        speed = max(min(speed, sqrt(2 * brakes * max(way_m - 1, 0.0))) - brakes * braked_s, 0.0)
        took_s, speed = soonest(speed * speed / (2 * brakes) + 1, speed, accel, brakes, cruise_mps, inf)
        at_s = max(at_s, green_s + STARTING_S + took_s)
    if ahead is not None:
        spacing_m = ahead[1] + QUEUE_GAP_M
        behind_mps = min(sqrt(ahead[0].speed_mps ** 2 + 2 * accel * spacing_m), cruise_mps)
        if (behind_s := ahead[0].at_s + FOLLOWING_S + spacing_m / behind_mps) > at_s:
            at_s, speed = behind_s, behind_mps
    return Motion(at_s, lane.setback_m, speed)
