"""Drivers in the search: each is a job like any vehicle, and a run of them in one lane becomes a green.

A driver's time in the search is when he would have passed his head at full speed, to be as far on as he will
be. So it comes `LEAD_S` after his light turns green, whether he was standing or still rolling.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from agents.policies.picture import Picture
from agents.policies.timetable import Timetable, too_soon_s
from common.model.claims import Closure, Crossing, Hold, Rules
from common.model.greens import LEAST_GREEN_S, Lit, joined
from common.model.reach import (
    Motion,
    Passing,
    is_turning_queue,
    likely_at_head,
    passes_too_early_s,
)
from common.model.records import DriverSighting, Green
from common.port.heads import LEAST_RED_S

LEAD_S = 2.4
SLOW_START_S = 1.5
"""From passing the head at a crawl to the time that the search uses."""
FIRST_STEP_S = LEAST_GREEN_S + 0.3
LAST_CALL_S = 1.0
"""A green ends this long before its last driver's time, when he is too near to stop."""
SPARE_S = 0.4
"""It stays green this much longer than he should need."""
HEADWAY_S, LONG_HEADWAY_S = 2.0, 3.2
PLATOON_GAP_S = 3.6
RUN_GAP_S = 5.5
"""A green is not worth ending for a shorter gap."""
EXTEND_AHEAD_S, STEP_S, START_AHEAD_S = 1.3, 2.3, 1.0
EARLY_START_S = 1.0
HOLD_AHEAD_S = 7.0
AT_LINE_M = 3.0
HANGS_BACK_M, HUNG_BACK_S = 40.0, 10.0
"""A first driver who has stood this near the line for this long is waiting for a green."""
BALKED_S, GIVEN_UP_S, RETRY_S = 4.0, 10.0, 12.0
"""A driver who stands at a green gets one on which he need not give way, and later only a rare try."""
BUSY_DRIVERS, QUEUED_MPS = 16, 3.0
"""With so many queued there is no gap to turn through, and one who awaits it holds up oncoming CAVs."""
LONG_BODY = (12.5, 2.5)
U_TURNS = ("t", "T")


class Turn(NamedTuple):
    """The wish for a green of one driver, or of a platoon behind him."""

    place: int
    """Among his lane's turns."""
    soonest_s: float
    commits_s: tuple[float, ...]
    """With a green from the soonest, when each is too near to stop for an amber."""
    continues: bool
    """He could follow on the green that his lane has."""
    is_free: bool
    """No CAV that is not planned for is in front of him."""
    needs_protection: bool
    members: tuple[DriverSighting, ...]
    span_s: float = 0.0
    """From the first one's time to the last one's."""

    @property
    def driver(self) -> DriverSighting:
        return self.members[0]

    @property
    def holder(self) -> str:
        return f"turn {self.place} of the drivers in lane {self.driver.lane}"  # too long for a box's name


def in_platoons(turns: Sequence[Turn], most: int) -> list[Turn]:
    """Those who follow closely go as one, so that a search of few jobs sees to the queues' ends."""
    platoons: list[Turn] = []
    for turn in turns:
        last = platoons[-1] if platoons else None
        if (
            last is not None
            and len(last.members) < most
            and turn.soonest_s < last.soonest_s + last.span_s + PLATOON_GAP_S
            and (turn.continues, turn.is_free) == (last.continues, last.is_free)
        ):
            platoons[-1] = last._replace(
                commits_s=last.commits_s + turn.commits_s,
                members=last.members + turn.members,
                span_s=max(turn.soonest_s - last.soonest_s, 0.0),
            )
        else:
            platoons.append(turn._replace(place=len(platoons)))
    return platoons


class Typical:
    """A driver at time zero, with his part of the green."""

    __slots__ = ("lane", "lit", "passing")

    def __init__(
        self, rules: Rules, lane: int, is_long: bool, opens: bool, protected: bool, span_s: float
    ) -> None:
        junction, self.lane = rules.junction, lane
        head_m, speed = junction.lanes[lane].setback_m, junction.lanes[lane].speed_mps
        driver = DriverSighting(lane, None, *(LONG_BODY if is_long else (4.0, 1.5)), -inf, speed)
        self.passing = Passing(
            junction, driver, (Motion(-0.4, head_m, speed),), Motion(0.3 + span_s, head_m, speed)
        )
        sizes = len(junction.sizes)
        onward = [one for one in self.passing.sweeps if junction.movements[one // sizes].turn not in U_TURNS]
        self.passing.sweeps = onward or self.passing.sweeps  # few turn back, and they take long
        # One who is sure to turn would wait inside for the people, and be in everyone's way.
        self.passing.yields = not protected and not junction.plan.yielding.issuperset(
            junction.lane_movements[lane]
        )
        until_s = max(span_s - LAST_CALL_S, FIRST_STEP_S - LEAD_S - EARLY_START_S / 2 if opens else -inf)
        self.lit = Lit(junction, Green(lane, round(-LEAD_S * 1000), round(until_s * 1000), not protected))


Nominal = Crossing | Closure | Typical


def apart_s(rules: Rules, first: Typical | Passing | Hold, second: Typical | Passing | Hold) -> float:
    """`too_soon_s`, where either may be a driver."""
    worst_s = -inf
    for one in (first.lit, first.passing) if isinstance(first, Typical) else (first,):
        for other in (second.lit, second.passing) if isinstance(second, Typical) else (second,):
            if not isinstance(one, Passing) and not isinstance(other, Passing):
                worst_s = max(worst_s, too_soon_s(rules, one, other))
            elif not isinstance(one, Passing) or not isinstance(other, Passing) or _cross(rules, one, other):
                worst_s = max(worst_s, passes_too_early_s(rules, one, other))
    return worst_s


def _cross(rules: Rules, one: Passing, other: Passing) -> bool:
    plan = rules.junction.plan
    related = (
        other.lane in plan.foes[one.lane] | plan.yields_to[one.lane] or one.lane in plan.yields_to[other.lane]
    )
    return related and one.is_sure and other.is_sure


class LaneGreen:
    """One lane's green in one round: who wants it, and the step that serves them."""

    def __init__(self, picture: Picture, lane: int) -> None:
        assert picture.drivers is not None
        self._picture, self._lane, self._junction = picture, lane, picture.ledger.rules.junction
        self._light, self._balked_s, self.blocks = picture.drivers.lanes[lane]
        self.held: Sequence[DriverSighting] = ()
        """Those who stand behind a CAV that is not planned for."""
        self._sensed_s = picture.drivers.sensed_s
        queued = is_turning_queue(self._junction, lane, picture.drivers.drivers)
        self.is_busy = (
            sum(driver.speed_mps < QUEUED_MPS for driver in picture.drivers.drivers) >= BUSY_DRIVERS
        )
        has_no_gaps = self.is_busy and bool(self._junction.plan.yields_to[lane])
        self._needs_protection = queued or has_no_gaps or self._balked_s > BALKED_S
        self._from_s, self.until_s = self._live_span()
        """`until_s` is where a green that can still be extended ends, or else infinitely long ago."""
        self.red_s = self._light.for_s * (self._light.colour == "red")

    def is_jammed(self, queue: Sequence[DriverSighting]) -> bool:
        """Whether a driver at or past the head has slowed, and has no room on any exit that he may take."""
        junction, exits = self._junction, self._picture.exits
        for driver in queue:
            ways = junction.lane_movements[self._lane] if driver.movement is None else (driver.movement,)
            if driver.speed_mps < QUEUED_MPS and all(
                driver.position_m - driver.length_m < way.length_m
                and exits[way.exit].queue_m is not None
                and exits[way.exit].room_m < min(driver.length_m, junction.exits[way.exit].room_m / 2)
                for way in (junction.movements[index] for index in ways)
            ):
                return True
            if driver.position_m < junction.lanes[self._lane].setback_m:
                break
        return False

    def _live_span(self) -> tuple[float, float]:
        """Or, with none, when the next could begin. A green that was granted may never have been lit."""
        picture, light, amber_s = self._picture, self._light, self._junction.heads[self._lane].amber_s
        holds = picture.ledger.holds.values()
        lits = [hold for hold in holds if isinstance(hold, Lit) and hold.lane == self._lane]
        from_s, until_s = joined((lit.start_s, lit.until_s) for lit in lits)[-1] if lits else (-inf, -inf)
        is_coming = any(
            lit.start_s > self._sensed_s - 0.4 and lit.until_s - lit.start_s > LEAST_GREEN_S for lit in lits
        )
        if (light.is_green or is_coming) and until_s > picture.usable_s:
            return from_s, until_s
        if light.is_green:
            red_s = picture.usable_s + amber_s
        else:
            red_s = self._sensed_s - light.for_s + amber_s * (light.colour == "amber")
        return max(red_s + LEAST_RED_S + 0.3, picture.usable_s), -inf

    def turns(self, queue: Sequence[DriverSighting], served: Sequence[Passing], cavs: int) -> list[Turn]:
        """`served` are those who go on what is granted, and `cavs` how many CAVs here are provided for."""
        is_lit, light = self.until_s > -inf, self._light
        if self._balked_s > GIVEN_UP_S and (is_lit or light.colour != "red" or light.for_s < RETRY_S):
            return []
        going = {
            one.driver: one
            for one in served
            if one.is_sure and one.likely.commits_s + SPARE_S / 2 <= self.until_s
        }
        going |= {one.driver: one for one in served if one.is_past_stopping}
        limit_mps, turns = self._junction.lanes[self._lane].speed_mps, list[Turn]()
        ahead: tuple[Motion, float] | None = None
        green_s = self.until_s
        for place, driver in enumerate(queue):
            if driver in going and not turns:
                if driver.position_m < self._junction.lanes[self._lane].setback_m:
                    ahead = going[driver].likely, driver.length_m
                continue
            if driver.cavs_ahead > cavs and driver.speed_mps < 1:
                self.held = queue[place:]
                break
            likely = likely_at_head(self._junction, driver, self._sensed_s, self._from_s, ahead)
            ahead, commits_s = ((likely, driver.length_m), likely.commits_s)
            soonest_s = likely.at_s + SLOW_START_S * max(1 - likely.speed_mps / limit_mps, 0.0)
            continues = commits_s < green_s + RUN_GAP_S
            green_s = commits_s if continues else -inf
            if not is_lit:
                soonest_s = max(soonest_s, self._from_s + LEAD_S)
                # At a line far before the head he sets off only on green, so his turn would never come near.
                hangs_back = not (place or driver.cavs_ahead) and driver.waited_s > HUNG_BACK_S
                near_m = HANGS_BACK_M if hangs_back else AT_LINE_M
                is_waiting = driver.position_m > -near_m and driver.speed_mps < 1
                if is_waiting and soonest_s > self._from_s + LEAD_S + EARLY_START_S + START_AHEAD_S:
                    soonest_s = self._from_s + LEAD_S + EARLY_START_S
            is_free = driver.cavs_ahead <= cavs
            turns.append(
                Turn(
                    len(turns),
                    soonest_s,
                    (commits_s,),
                    continues,
                    is_free,
                    self._needs_protection,
                    (driver,),
                )
            )
        return turns

    def extend(self, timetable: Timetable, run: Sequence[Turn], yields: bool) -> Green | None:
        """Keeps the way clear for a run that follows on the green, and returns the next step if it is due."""
        usable_s = self._picture.usable_s
        needed_s = [commits_s + SPARE_S for turn in run for commits_s in turn.commits_s]
        for until_s in dict.fromkeys((min(needed_s[-1], usable_s + HOLD_AHEAD_S), *reversed(needed_s[:2]))):
            until_s = max(until_s, self.until_s + SPARE_S)
            if (lit := self._fit(timetable, self.until_s, until_s, yields, 0.0)) is not None:
                timetable.add(lit)
                if self.until_s > usable_s + EXTEND_AHEAD_S:
                    return None
                step_s = usable_s + STEP_S
                return _until(lit.claim, step_s) if lit.until_s > step_s + SPARE_S else lit.claim
        return None

    def open(self, timetable: Timetable, run: Sequence[tuple[Turn, float]], yields: bool) -> Lit | None:
        """The first step of a new green, for turns with their planned times. It keeps the rest clear too."""
        planned_s = run[0][1]
        free_s = self._from_s
        if self.until_s > -inf:
            free_s = self.until_s + self._junction.heads[self._lane].amber_s + LEAST_RED_S + 0.3
        # The search rounds its times, so one that has to wait goes as soon as it fits.
        from_s = max(planned_s - LEAD_S - EARLY_START_S, free_s)
        if (lit := self._fit(timetable, from_s, from_s + FIRST_STEP_S, yields, inf)) is None:
            return None
        timetable.add(lit)
        until_s = min(run[-1][1] + run[-1][0].span_s - LAST_CALL_S, lit.start_s + HOLD_AHEAD_S)
        if until_s > lit.until_s and (rest := self._fit(timetable, lit.until_s, until_s, yields, 0.0)):
            timetable.add(rest)
        return lit

    def match(self, timetable: Timetable, step: Green, stepped_s: float, yields: bool) -> Lit | None:
        """What keeps this lane green until another's step ends. Its own step, if any, ends at `stepped_s`."""
        until_s, lit_s = step.until_ms / 1000, max(self.until_s, stepped_s)
        if lit_s > -inf:
            return self._fit(timetable, lit_s, until_s, yields, 0.0) if until_s > lit_s + SPARE_S else None
        from_s = max(
            step.from_ms / 1000 - EXTEND_AHEAD_S * (until_s < step.from_ms / 1000 + LEAST_GREEN_S),
            self._from_s,
        )
        if from_s > until_s:
            return None
        return self._fit(timetable, from_s, max(until_s, from_s + FIRST_STEP_S), yields, 0.0)

    def _fit(
        self, timetable: Timetable, from_s: float, until_s: float, yields: bool, late_s: float
    ) -> Lit | None:
        """One on which nobody gives way, unless that is not wanted or would be later."""
        plan, wanted = (
            self._junction.plan,
            Green(self._lane, round(from_s * 1000), round(until_s * 1000), False),
        )
        may_yield = bool(plan.yields_to[self._lane] or plan.shares[self._lane])
        kinds = [False] if not may_yield else [True] if yields else [False, True]
        if self._needs_protection and (late_s or not yields):
            kinds = [False]
        fits = [timetable.fit_green(wanted._replace(yields=kind), late_s) for kind in kinds]
        return min(filter(None, fits), key=lambda lit: lit.start_s, default=None)


def _until(green: Green, until_s: float) -> Green:
    return green._replace(until_ms=round(until_s * 1000))
