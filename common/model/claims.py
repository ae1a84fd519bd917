"""The conflict check: what a claim occupies and when, and whether two claims can both stand."""

from collections.abc import Sequence
from math import inf, isclose, sqrt

from common.errors import Refused
from common.model.crosswalk_parts import parts_under
from common.model.greens import Lit, are_exclusive, excludes_people
from common.model.junction import Exit, Junction
from common.model.records import AnyClaim, Body, Claim, Green, Walk
from common.model.settings import Settings

EARLY_S = 0.05
"""How far a vehicle may run ahead of its claim."""
REACTION_S = 0.15
"""From one vehicle's hazard lights to the next one's brakes."""
BODY_DRIFT = 0.02
"""By this share, what a vehicle says of its rates may change between asking and being granted."""
EXIT_GAP_M = 0.5
"""Kept on an exit for each vehicle, beyond its length and its own gap."""


class Crossing:
    """A vehicle's claim, worked out as motion along its movement."""

    __slots__ = (
        "_box_end", "_box_top", "_exit_top", "accel", "claim", "clear_m", "end_s", "exit", "lane", "length_m",
        "path_m", "start_s", "sweep",
    )  # fmt: skip

    def __init__(self, junction: Junction, claim: Claim) -> None:
        movement = junction.movements[claim.movement]
        self.claim = claim
        self.sweep = junction.sweep(claim.movement, claim.size)
        self.lane, self.exit, self.path_m = movement.lane, movement.exit, movement.length_m
        self.clear_m = junction.clear_m[self.sweep]
        self.length_m = claim.body.length_m
        self.start_s = claim.at_ms / 1000
        self.accel = claim.accel_mps2
        # Each knot is (position, time, speed): speeding up ends, the exit starts, speeding up ends.
        inside_m = max(self.path_m - claim.from_m, 0.0)
        top = max(min(claim.box_mps, sqrt(claim.speed_mps**2 + 2 * self.accel * inside_m)), 0.1)
        self._box_top = self._knot((claim.from_m, self.start_s, min(claim.speed_mps, top)), top)
        position_m, time_s, _ = self._box_top
        end_m = max(self.path_m, position_m)
        self._box_end = (end_m, time_s + (end_m - position_m) / top, top)
        self._exit_top = self._knot(self._box_end, max(claim.exit_mps, top))
        self.end_s = self.at(self.clear_m + self.length_m)[0] + claim.slack_s

    def _knot(self, start: tuple[float, float, float], top: float) -> tuple[float, float, float]:
        position_m, time_s, speed = start
        return position_m + (top**2 - speed**2) / (2 * self.accel), time_s + (top - speed) / self.accel, top

    def at(self, position_m: float) -> tuple[float, float]:
        """The time and speed at which the front passes a position."""
        knot_m, knot_s, top = self._box_top if position_m <= self._box_end[0] else self._exit_top
        if position_m >= knot_m:
            return knot_s + (position_m - knot_m) / top, top
        if position_m <= self.claim.from_m:
            return self.start_s, self.claim.speed_mps
        speed = sqrt(max(top * top - 2 * self.accel * (knot_m - position_m), 0.0))
        return knot_s - (top - speed) / self.accel, speed

    def when(self, time_s: float) -> tuple[float, float]:
        """The position and speed at a time. Before the start, the run-up that leads to it."""
        knot_m, knot_s, top = self._box_top if time_s <= self._box_end[1] else self._exit_top
        if time_s >= knot_s:
            return knot_m + (time_s - knot_s) * top, top
        if knot_s <= self.start_s + 1e-3:  # it arrives at its top speed
            return knot_m - (knot_s - time_s) * top, top
        speed = max(top - (knot_s - time_s) * self.accel, 0.0)
        return knot_m - (top * top - speed * speed) / (2 * self.accel), speed


class Closure:
    """A crosswalk's claim."""

    __slots__ = ("claim", "crosswalk", "end_s", "ends_s", "start_s")

    def __init__(self, claim: Walk, ends_s: tuple[float, ...] | None = None) -> None:
        self.claim = claim
        self.crosswalk = claim.crosswalk
        self.start_s, self.end_s = claim.from_ms / 1000, claim.until_ms / 1000
        self.ends_s = ends_s
        """When each part is given back, once its holder has said."""
        if ends_s is not None:
            self.end_s = max(ends_s)

    def narrowed(self, ends_s: Sequence[float]) -> "Closure":
        """What was given back stays so, in whatever order the news comes."""
        before = self.ends_s or (self.end_s,) * len(ends_s)
        return Closure(self.claim, tuple(map(min, before, ends_s)))


Hold = Crossing | Closure | Lit


def exit_need_m(body: Body, exit: Exit) -> float:
    """The room that a vehicle takes. One that is longer than the exit needs all of it."""
    return min(body.length_m + body.min_gap_m + EXIT_GAP_M, exit.room_m - 0.1)


def misfit(claim: Claim, body: Body, size: int | None, position_m: float) -> str | None:
    """How a claim misdescribes the vehicle that it is for, if it does. No witness can tell that."""
    if claim.size != size:
        return f"the size class {claim.size}, where its own is {size}"
    for name, claimed, own in zip(Body._fields, claim.body, body, strict=True):
        tolerance = 1e-6 if name == "length_m" else BODY_DRIFT
        # A longer headway only leaves more room, and a planner may ask that of one that lags.
        if not isclose(claimed, own, rel_tol=tolerance) and not (name == "headway_s" and claimed > own):
            return f"a body whose {name} is {claimed:g}, where its own is {own:g}"
    if claim.from_m > max(position_m, 0.0) + 0.05:
        return f"a start {claim.from_m:g} m past the line, which it has not reached"
    return None


class Rules:
    """One junction's conflict check.

    Two holders that share space are kept apart by the guard time, which covers both clocks'
    errors, and by enough more that the second can still stop if the first brakes as hard as it can.
    """

    def __init__(self, junction: Junction, settings: Settings, guarded: bool = True) -> None:
        self.junction = junction
        self.guard_s = 2 * settings.clock_error_s + EARLY_S if guarded else 0.0
        self._guarded = guarded
        self._meets, self._follows, self._passes = junction.meets, junction.follows, junction.passes

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rules) and self.junction is other.junction and self.guard_s == other.guard_s

    def __hash__(self) -> int:
        return hash((id(self.junction), self.guard_s))

    def hold(self, claim: AnyClaim) -> Hold:
        junction = self.junction
        if isinstance(claim, Walk):
            if claim.crosswalk >= len(junction.crosswalks) or claim.until_ms <= claim.from_ms:
                raise Refused("absurd", f"no such window or crosswalk in {claim}")
            return Closure(claim)
        if isinstance(claim, Green):
            if claim.lane >= len(junction.heads) or claim.until_ms <= claim.from_ms:
                raise Refused("absurd", f"no such head or time in {claim}")
            return Lit(junction, claim)
        return self.crossing(claim)

    def crossing(self, claim: Claim) -> Crossing:
        junction = self.junction
        if claim.movement >= len(junction.movements) or claim.size not in junction.surveyed[claim.movement]:
            raise Refused("absurd", f"no such movement or size in {claim}")
        if claim.body.length_m > junction.sizes[claim.size].length_m + 0.05:
            raise Refused("absurd", f"a body longer than its size class in {claim}")
        if claim.from_m > junction.lanes[junction.movements[claim.movement].lane].setback_m + 1:
            raise Refused("absurd", f"a start inside the junction in {claim}")
        return Crossing(junction, claim)

    def conflict(self, one: Hold, other: Hold) -> bool:
        return self.too_early_s(one, other) > 0 and self.too_early_s(other, one) > 0

    def too_early_s(self, first: Hold, second: Hold) -> float:
        """How much later `second` must come to pass after `first`. Not positive if it already does."""
        if isinstance(first, Lit) or isinstance(second, Lit):
            return self._lit_too_early_s(first, second)
        if isinstance(first, Closure):
            if isinstance(second, Closure):
                return first.end_s - second.start_s if first.crosswalk == second.crosswalk else -inf
            if (span := self._passes[second.sweep].get(first.crosswalk)) is None:
                return -inf
            return self.closed_until_s(first, second.sweep) + self._margin_s(0.0, second, span[0])
        if isinstance(second, Closure):
            if (span := self._passes[first.sweep].get(second.crosswalk)) is None:
                return -inf
            left_s = first.at(span[1] + first.length_m)[0]
            return left_s + first.claim.slack_s + self.guard_s - second.start_s
        if first.lane == second.lane:
            return self._too_close_s(first, second)
        if (span := self._meets[first.sweep].get(second.sweep)) is None:
            return -inf
        left_s, speed = first.at(span[1] + first.length_m)
        # Even at its hardest braking, `first` is sure to get clear from this long before it does.
        sure_s = speed / (2 * first.claim.body.hard_decel_mps2 + first.accel)
        enter_m = self._meets[second.sweep][first.sweep][0]
        return left_s + first.claim.slack_s + self._margin_s(sure_s, second, enter_m)

    def _lit_too_early_s(self, first: Hold, second: Hold) -> float:
        """Whether a green is in a vehicle's way depends on who can use it: see `reach`."""
        junction, end_s = self.junction, first.end_s
        if isinstance(first, Lit) and isinstance(second, Lit):
            apart = are_exclusive(junction, first.claim, second.claim)
        elif isinstance(first, Lit) and isinstance(second, Closure):
            apart = excludes_people(junction, first.claim, second.crosswalk)
        elif isinstance(first, Closure) and isinstance(second, Lit):
            apart = excludes_people(junction, second.claim, first.crosswalk)
            sweeps = (junction.usual_sweeps[movement] for movement in junction.lane_movements[second.lane])
            over = [sweep for sweep in sweeps if first.crosswalk in self._passes[sweep]]
            end_s = max((self.closed_until_s(first, sweep) for sweep in over), default=end_s)
        else:
            apart = False
        return end_s + self.guard_s - second.start_s if apart else -inf

    def closed_until_s(self, closure: Closure, sweep: int) -> float:
        """When the parts of a crosswalk that a sweep passes over are given back."""
        if closure.ends_s is None:
            return closure.end_s
        first, last = parts_under(self.junction, sweep, closure.crosswalk)
        return max(closure.ends_s[first : last + 1])

    def _margin_s(self, sure_s: float, second: Crossing, enter_m: float) -> float:
        """The margin before `second` enters, less the time at which it does."""
        enter_s, speed = second.at(enter_m)
        if not self._guarded:
            return -enter_s
        stopping_s = REACTION_S + speed / (2 * second.claim.body.hard_decel_mps2)
        return self.guard_s + max(stopping_s - sure_s, 0.0) - enter_s

    def _too_close_s(self, first: Crossing, second: Crossing) -> float:
        gap_m, until_m = self._follows[first.sweep].get(second.sweep, (0.0, first.path_m))
        spacing_m, last_m = first.length_m + gap_m, max(until_m - gap_m, 0.0)
        worst_s = max(
            first.at(position_m + spacing_m)[0] - second.at(position_m)[0]
            for position_m in (0.0, last_m / 4, last_m / 2, last_m * 3 / 4, last_m)
        )
        return worst_s + first.claim.slack_s + self.guard_s
