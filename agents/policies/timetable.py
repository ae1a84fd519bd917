"""Turning an order of passage into timed claims that fit those already made. Any policy may use it."""

from collections.abc import Iterable
from math import ceil, inf, sqrt

from agents.policies.picture import Picture
from common.model.claims import Closure, Crossing, Hold, Rules, exit_need_m
from common.model.fields import single
from common.model.forecast import Forecast, is_shut
from common.model.greens import LONGEST_NOTICE_S, Lit
from common.model.kinematics import (
    PLANNED_ACCEL_SHARE,
    arrival_speed,
    coast,
    comfort_decel,
    following_gap_m,
    soonest,
)
from common.model.ledger import LINGER_S, claimed_room_m
from common.model.precision import EXACT, Precision
from common.model.reach import PLANNER, Reach
from common.model.records import Body, Claim, Entry, Green, WalkRequest

SLACK_S = 0.15
MAX_SLACK_S = 5.0
RESERVE_PER_S, MAX_RESERVE_MPS = 0.2, 0.15
"""A vehicle whose readings are noisy keeps under its limit only by being a little slower on average."""
CRAWL_MPS = 2.0
"""The slowest that a vehicle is planned across, toward a queue on its exit."""
FOLLOWING_MARGIN_M = 0.5
QUEUED_S = 0.15
SLOWING_S = 0.1
BUNCHING_S_PER_MPS = 0.08
RUNUP_ERROR_M = 0.4
MAX_PUSHES = 60


class Approach:
    """One vehicle's choices: when it can reach the line, and how fast."""

    __slots__ = (
        "accel",
        "body",
        "box_mps",
        "decel",
        "distance_m",
        "entry",
        "exit_mps",
        "from_m",
        "precision",
        "spare_s",
        "speed",
        "usable_s",
    )

    def __init__(
        self, entry: Entry, usable_s: float, cap_mps: float = inf, precision: Precision = EXACT
    ) -> None:
        position_m, self.speed = coast(entry, usable_s)
        self.entry, self.usable_s, self.precision = entry, usable_s, precision
        self.from_m = single(max(entry.position_m, 0.0))
        self.distance_m = max(-position_m, 0.0)
        doubt = max(entry.misses - 1, 0)
        self.accel = single(max(entry.body.accel_mps2 * PLANNED_ACCEL_SHARE * 0.8**doubt, 0.06))
        self.body = (
            entry.body._replace(headway_s=single(min(entry.body.headway_s + 0.3 * doubt, 20)))
            if doubt
            else entry.body
        )
        # Behind a queue, car-following lets it close up more slowly than `coast` has it.
        queued = entry.ahead and entry.speed_mps < entry.limit_mps - 1
        slowing = entry.speed_mps > entry.box_mps + 1
        self.spare_s = 0.1 * entry.misses + (QUEUED_S if queued else SLOWING_S if slowing else 0)
        self.decel = comfort_decel(entry.body)
        reserve_mps = min(
            RESERVE_PER_S * precision.error_m, MAX_RESERVE_MPS, entry.box_mps - 0.25, entry.exit_mps - 0.25
        )
        self.exit_mps = single(min(entry.exit_mps - reserve_mps, cap_mps))
        self.box_mps = single(min(entry.box_mps - reserve_mps, self.exit_mps))

    def soonest_s(self) -> float:
        took_s, _ = soonest(
            self.distance_m, self.speed, self.accel, self.decel, self.entry.limit_mps, self.box_mps
        )
        return self.usable_s + took_s + self.spare_s

    def line_speed(self, at_s: float) -> float:
        distance_m = max(self.distance_m - RUNUP_ERROR_M, self.distance_m / 2)
        speed = arrival_speed(distance_m, self.speed, self.accel, self.decel, at_s - self.usable_s)
        return min(speed, self.box_mps, max(self.entry.limit_mps, self.speed))

    def claim(self, at_s: float, slack_s: float) -> Claim:
        entry = self.entry
        speed = single(self.line_speed(at_s))
        return Claim(
            holder=entry.name,
            ticket=entry.ticket,
            movement=entry.ready_movement,
            size=entry.size,
            body=self.body,
            at_ms=ceil(at_s * 1000),
            from_m=self.from_m,
            speed_mps=speed,
            accel_mps2=self.accel,
            box_mps=self.box_mps,
            exit_mps=self.exit_mps,
            slack_s=single(
                min(slack_s + self.precision.widening_s(speed, self.accel, self.box_mps), MAX_SLACK_S)
            ),
            may_halt=entry.may_halt,
        )


def tailgating_s(rules: Rules, first: Crossing, second: Crossing) -> float:
    """How much later `second` must come for car-following never to hold it back from its claim."""
    same_lane, same_exit = first.lane == second.lane, first.exit == second.exit
    if same_lane:
        lane_left_s = first.at(rules.junction.lanes[first.lane].setback_m + first.length_m)[0]
        offset_m, times = 0.0, [first.start_s, lane_left_s]
        if second.accel < first.accel and first.claim.speed_mps < first.claim.box_mps:
            # It needs a longer run-up than the one ahead, which may still be standing.
            launch_s = first.start_s - first.claim.speed_mps / first.accel
            times += (launch_s, launch_s + 1)
        if same_exit:
            times += (second.start_s, first.at(first.path_m)[0], second.at(second.path_m)[0], second.end_s)
    elif same_exit:
        offset_m, merged_s = second.path_m - first.path_m, first.at(first.path_m)[0]
        times = [merged_s, max(second.at(second.path_m)[0], merged_s), max(second.end_s, merged_s)]
    else:
        return -inf
    body, ahead_decel, worst_s = second.claim.body, first.claim.body.decel_mps2, -inf
    for time_s in times:
        ahead_m, ahead_speed = first.when(time_s)
        position_m, speed = second.when(time_s)
        if speed > 0:
            gap_m = ahead_m + offset_m - first.length_m - position_m - FOLLOWING_MARGIN_M
            short_m = following_gap_m(body, speed, ahead_speed, ahead_decel) - gap_m
            worst_s = max(worst_s, short_m / (max(speed, ahead_speed) + body.headway_s * second.accel))
    # Each body trails its claim by its own slack, and it is the bodies that follow each other.
    return worst_s + max(first.claim.slack_s - second.claim.slack_s, 0.0)


def too_soon_s(rules: Rules, first: Hold, second: Hold) -> float:
    """How much later `second` must come to pass after `first`, safely and unhindered."""
    early_s = rules.too_early_s(first, second)
    if isinstance(first, Crossing) and isinstance(second, Crossing):
        return max(early_s, tailgating_s(rules, first, second) - 0.005)
    if isinstance(first, Closure) and isinstance(second, Crossing) and early_s > -inf:
        # People halt for a vehicle that could not stop gently, so none may be that near while they cross.
        enter_s, speed = second.at(rules.junction.passes[second.sweep][first.crosswalk][0])
        end_s = rules.closed_until_s(first, second.sweep)
        return max(early_s, end_s + speed / (2 * second.claim.body.decel_mps2) - enter_s)
    return early_s


def least_apart_s(rules: Rules, first: Crossing | Closure, second: Crossing | Closure) -> float:
    """How long after the start of `first` that of `second` may come, for two that start together."""
    gap_s = too_soon_s(rules, first, second)
    if isinstance(first, Crossing) and isinstance(second, Crossing) and first.exit == second.exit:
        for _ in range(2):  # the following gap is only linearised, so look again from there
            later = _moved(rules, second, first.start_s + max(gap_s, 0))
            gap_s = later.start_s - first.start_s + too_soon_s(rules, first, later)
    return gap_s


def _moved(rules: Rules, crossing: Crossing, to_s: float) -> Crossing:
    return Crossing(rules.junction, crossing.claim._replace(at_ms=round(to_s * 1000)))


def related(rules: Rules, hold: Hold, sweep: int, lane: int, exit: int) -> bool:
    if isinstance(hold, Lit):
        return False
    if isinstance(hold, Closure):
        return hold.crosswalk in rules.junction.passes[sweep]
    return hold.lane == lane or hold.exit == exit or sweep in rules.junction.meets[hold.sweep]


def forecast_of(picture: Picture) -> Forecast | None:
    if (view := picture.drivers) is None:
        return None
    rules = picture.ledger.rules
    reach = Reach(rules.junction, view.drivers, view.sensed_s, view.error_m, PLANNER)
    return Forecast(rules, reach, picture.ledger.holds.values())


class Room:
    """The room left on each exit as vehicles are granted it (Eq. 7)."""

    def __init__(self, picture: Picture, forecast: Forecast | None = None) -> None:
        junction = picture.ledger.rules.junction
        self._exits = junction.exits
        self._sensed = picture.exits
        self._taken_m = claimed_room_m(junction, picture.ledger.holds.values(), picture.sensed_s)
        for hold in picture.ledger.holds.values():
            if isinstance(hold, Crossing) and hold.claim.may_halt and hold.end_s > picture.now_s:
                self._taken_m[hold.exit] = inf
        for exit, drivers_m in enumerate(() if forecast is None else forecast.room_m()):
            self._taken_m[exit] += drivers_m * (picture.exits[exit].queue_m is not None)

    def left_m(self, exit: int) -> float:
        return self._sensed[exit].room_m - self._taken_m[exit]

    def top_speed(self, exit: int, body: Body) -> float | None:
        """How fast a vehicle may cross and still stop behind the exit's queue. None if it does not fit."""
        if exit_need_m(body, self._exits[exit]) > self.left_m(exit):
            return None
        if (queue_m := self._sensed[exit].queue_m) is None:
            return inf
        spare_m = max(queue_m - self._taken_m[exit] - body.length_m - body.min_gap_m - 1, 0.0)
        lag = body.decel_mps2 * body.headway_s
        speed = sqrt(lag * lag + 2 * body.decel_mps2 * spare_m) - lag
        if self.left_m(exit) > self._exits[exit].room_m - 0.3:  # short and empty: it will get no better
            return max(speed, 2.5 * CRAWL_MPS)
        return speed if speed >= CRAWL_MPS else None

    def take(self, exit: int, vehicle: Entry | Claim) -> None:
        self._taken_m[exit] += inf if vehicle.may_halt else exit_need_m(vehicle.body, self._exits[exit])


class Timetable:
    """The live claims, and those added since. It finds the first free time for one more."""

    def __init__(self, picture: Picture, until_s: float = inf, slack_s: float = SLACK_S) -> None:
        self._rules, self._picture = picture.ledger.rules, picture
        self._holds = list(picture.ledger.holds.values())
        self._until_s, self._slack_s = min(until_s, picture.until_s), slack_s
        self._forecast = forecast_of(picture)
        self.room = Room(picture, self._forecast)

    def fit(self, who: Entry | WalkRequest) -> Crossing | Closure | None:
        """The first free time for a vehicle or a walk. None if there is none, or its way is shut."""
        if isinstance(who, WalkRequest):
            return self.fit_walk(who)
        return None if who.movement in self._picture.closed else self.fit_vehicle(who)

    def add(self, hold: Hold) -> None:
        """Takes its time and its room, so that what is fitted next keeps clear of it."""
        self._holds.append(hold)
        if self._forecast is not None:
            self._forecast.add(hold)
        if isinstance(hold, Crossing):
            self.room.take(hold.exit, hold.claim)

    def soonest_s(self, entry: Entry) -> float:
        """When a vehicle could pass the line with nobody in its way."""
        picture = self._picture
        return Approach(entry, picture.usable_s, inf, picture.precisions.get(entry.name, EXACT)).soonest_s()

    def apart_s(self, first: Hold, second: Hold) -> float:
        """How long after `first` starts `second` may, to pass after it. Minus infinity if they never meet."""
        rules = self._rules
        if isinstance(first, Crossing) and isinstance(second, Crossing) and first.exit == second.exit:
            return least_apart_s(rules, first, _moved(rules, second, first.start_s))
        if isinstance(first, Crossing) and isinstance(second, Crossing) and first.lane == second.lane:
            second = _moved(rules, second, first.start_s)
        return too_soon_s(rules, first, second) + second.start_s - first.start_s

    def taken(self, hold: Hold) -> list[tuple[float, float]]:
        """The spans, from its own start on, within which the claims here keep a fitted one from starting."""
        spans = []
        for other in self._holds:
            is_in_lane = (
                isinstance(hold, Crossing) and isinstance(other, Crossing) and hold.lane == other.lane
            )
            if is_in_lane or other.end_s < hold.start_s - LINGER_S:
                continue
            if (until_s := other.start_s + self.apart_s(other, hold)) > hold.start_s:
                from_s = other.start_s - self.apart_s(hold, other)
                # `fit` has found its own start free, by a finer reckoning than this one.
                spans.append((max(from_s, hold.start_s), until_s))
        return spans

    def fit_vehicle(self, entry: Entry) -> Crossing | None:
        """The earliest crossing after those of its lane (Eq. 14, from kinematics), or None."""
        rules = self._rules
        movement = rules.junction.movements[entry.ready_movement]
        if (cap_mps := self.room.top_speed(movement.exit, entry.body)) is None:
            return None
        approach = Approach(
            entry, self._picture.usable_s, cap_mps, self._picture.precisions.get(entry.name, EXACT)
        )
        sweep = rules.junction.sweep(entry.ready_movement, entry.size)
        in_lane = [hold for hold in self._holds if isinstance(hold, Crossing) and hold.lane == movement.lane]
        at_s = max([approach.soonest_s(), *(hold.start_s for hold in in_lane)])
        holds = [
            hold
            for hold in self._holds
            if hold.end_s > at_s - LINGER_S and related(rules, hold, sweep, movement.lane, movement.exit)
        ]
        for _ in range(MAX_PUSHES):
            crossing = Crossing(rules.junction, approach.claim(at_s, self._slack_s))
            if crossing.end_s > self._until_s:
                return None
            # A queue that slows for the line bunches up, and then falls behind its ideal spacing.
            slowing_mps = (
                min(approach.speed, approach.distance_m / (at_s - approach.usable_s + 0.1) + 1)
                - crossing.claim.speed_mps
            )
            if (push_s := self._push_s(crossing, holds, BUNCHING_S_PER_MPS * max(slowing_mps, 0))) <= 0:
                return crossing
            if (at_s := at_s + push_s + 0.01) > self._until_s:
                break
        return None

    def fit_walk(self, request: WalkRequest) -> Closure | None:
        start_s = max(request.ready_ms / 1000, self._picture.usable_s)
        while start_s + request.walk_s <= self._until_s:
            from_ms = ceil(start_s * 1000)
            until_ms = from_ms + ceil(request.walk_s * 1000)
            closure = Closure(request.window(from_ms, until_ms))
            if (push_s := self._push_s(closure, self._holds)) <= 0:
                return closure
            start_s += push_s + 0.01
        return None

    def fit_green(self, green: Green, late_s: float = inf) -> Lit | None:
        """This green, or one as long that is up to `late_s` later. None if none fits."""
        junction, picture = self._rules.junction, self._picture
        if self._forecast is None or picture.drivers is None:
            return None
        blocks = picture.drivers.lanes[green.lane].blocks
        if is_shut(junction, self._forecast.reach, green.lane, picture.closed, blocks):
            return None
        pushed_s = 0.0
        for _ in range(MAX_PUSHES):
            lit = Lit(junction, green)
            if pushed_s > late_s or lit.until_s > picture.now_s + LONGEST_NOTICE_S - 1:
                break
            if (push_s := self._push_s(lit, self._holds)) <= 0:
                return lit
            pushed_s += (push_ms := ceil(min(push_s, LONGEST_NOTICE_S) * 1000) + 10) / 1000
            green = green._replace(from_ms=green.from_ms + push_ms, until_ms=green.until_ms + push_ms)
        return None

    def _push_s(self, new: Hold, holds: Iterable[Hold], bunching_s: float = 0.0) -> float:
        rules, push_s = self._rules, 0.0
        lane = new.lane if isinstance(new, Crossing) else None
        for hold in holds:
            if hold.end_s < new.start_s - LINGER_S:
                continue
            after_s = too_soon_s(rules, hold, new)
            if isinstance(hold, Crossing) and hold.lane == lane:
                push_s = max(push_s, after_s + bunching_s)
            elif after_s > push_s and too_soon_s(rules, new, hold) > 0:
                push_s = after_s
        return push_s if push_s > 0 or self._forecast is None else self._forecast.delay_s(new)
