"""The `pipelined` policy: order everyone in sight, and grant only those whose turn is near."""

from collections.abc import Sequence
from functools import lru_cache
from math import inf
from random import Random
from typing import NamedTuple

from agents.policies.interface import Policy
from agents.policies.picture import Picture
from agents.policies.pipelined.ordering import TICK_S, Job, Problem
from agents.policies.timetable import SLACK_S, Approach, Room, Timetable, related, too_soon_s
from common.model.claims import Closure, Crossing, Hold, Rules
from common.model.kinematics import coast
from common.model.precision import EXACT
from common.model.records import Claim, Entry, Walk, WalkRequest
from common.model.settings import Settings

MAX_JOBS = 30
"""The search sees this many vehicles; those further back add their weight to the last one seen."""
MAX_REMEMBERED_PAIRS = 20_000
SPEED_STEP_MPS = 3.0
SLACK_STEP_S = 0.2
LONGEST_NOTICE_S = 20.0
IMPATIENCE = 2.0
"""People on foot mind a long wait more than passengers do."""
USED_SHARE = 0.3
QUICK_RUNUP_SHARE = 0.6
BUSY_PER_S = 0.4
WINDOW_MARGINS_S = 2.0
"""A crosswalk window costs vehicles about this much more than its length."""


class Wish(NamedTuple):
    who: Entry | WalkRequest
    job: Job
    nominal: Hold
    cap_mps: float = inf


class Spacing:
    """How far apart typical claims must start. A pure function of its arguments, remembered."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._nominal: dict[Claim | Walk, Hold] = {}
        self._ticks: dict[tuple[Hold, Hold], int] = {}

    def nominal(self, claim: Claim | Walk) -> Hold:
        if len(self._ticks) > MAX_REMEMBERED_PAIRS or len(self._nominal) > MAX_REMEMBERED_PAIRS // 10:
            self._ticks.clear()
            self._nominal.clear()
        if (hold := self._nominal.get(claim)) is None:
            hold = self._nominal[claim] = self._rules.hold(claim)
        return hold

    def ticks(self, first: Hold, second: Hold) -> int:
        if (ticks := self._ticks.get((first, second))) is None:
            apart_s = too_soon_s(self._rules, first, second)
            if isinstance(first, Crossing) and isinstance(second, Crossing) and first.exit == second.exit:
                for _ in range(2):  # the following gap is only linearised, so look again from there
                    later = self._rules.crossing(second.claim._replace(at_ms=round(max(apart_s, 0) * 1000)))
                    apart_s = later.start_s + too_soon_s(self._rules, first, later)
            ticks = self._ticks[first, second] = round(max(apart_s, -60) / TICK_S)
        return ticks


@lru_cache(maxsize=2)
def _spacing_for(rules: Rules) -> Spacing:
    """Kept from one vehicle to the next in a process, since it depends on the junction alone."""
    return Spacing(rules)


class Pipelined(Policy):
    def __init__(self, rules: Rules, settings: Settings, rng: Random | None = None) -> None:
        super().__init__(rules, settings, rng)
        self._spacing = _spacing_for(rules)
        fastest_mps = max(lane.speed_mps for lane in rules.junction.lanes)
        self._sight = round((settings.approach_zone_m + settings.decision_zone_m) / fastest_mps / TICK_S)
        self._planned_s: dict[str, float] = {}

    def schedule(self, picture: Picture) -> list[Claim | Walk]:
        wishes = self._wishes(picture)
        self.next_turn_s = inf
        if not wishes:
            return []
        origin_s = picture.usable_s
        hint = [
            max(round((self._planned_s.get(wish.who.holder, -inf) - origin_s) / TICK_S), wish.job.release)
            if wish.who.holder in self._planned_s
            else wish.job.release + 25
            for wish in wishes
        ]
        ticks = self._problem(picture, wishes).solve(self.rng, self.settings.search_steps, hint)
        self._planned_s = {
            wish.who.holder: origin_s + tick * TICK_S for wish, tick in zip(wishes, ticks, strict=True)
        }
        return self._grant(picture, sorted(wishes, key=lambda wish: self._planned_s[wish.who.holder]))

    def _grant(self, picture: Picture, wishes: Sequence[Wish]) -> list[Claim | Walk]:
        """Fits the wishes exactly, in their planned order, and keeps the claims that cannot wait a round."""
        settings = self.settings
        due_s = {wish.who.holder: self._due_s(picture, wish) for wish in wishes}
        spare_s = [self._planned_s[wish.who.holder] - due_s[wish.who.holder] for wish in wishes]
        # One that is not due is still fitted, to keep its place before those that are.
        count = max((place + 1 for place, spare in enumerate(spare_s) if spare <= TICK_S), default=0)
        timetable = Timetable(picture, picture.now_s + settings.max_claim_s - 1)
        lanes: dict[int, list[Hold]] = {}
        stopped_lanes: set[int] = set()
        for who, job, _, _ in wishes[:count]:
            if job.lane not in stopped_lanes:
                hold = timetable.fit(who)
                if hold is None:
                    stopped_lanes.add(job.lane)
                else:
                    timetable.add(hold)
                    lanes.setdefault(job.lane, []).append(hold)
        granted: list[Hold] = []
        for holds in lanes.values():
            while holds and holds[-1].start_s > due_s[holds[-1].claim.holder] + TICK_S:
                holds.pop()
            granted += holds
        names = {hold.claim.holder for hold in granted}
        left = (spare for wish, spare in zip(wishes, spare_s, strict=True) if wish.who.holder not in names)
        self.next_turn_s = picture.now_s + min(left, default=inf)
        return [hold.claim for hold in sorted(granted, key=lambda hold: hold.start_s)]

    def _due_s(self, picture: Picture, wish: Wish) -> float:
        """A turn up to this time is granted now: it is near, or would be missed by the next round."""
        due_s = picture.usable_s + self.settings.grant_horizon_s
        if isinstance(wish.who, Entry) and self._planned_s[wish.who.name] < due_s + LONGEST_NOTICE_S:
            next_round_s = 2 * picture.usable_s - picture.now_s + self.settings.round_gap_s
            later_s = Approach(wish.who, next_round_s, wish.cap_mps).soonest_s()
            if later_s > picture.usable_s + wish.job.release * TICK_S + TICK_S:
                return max(due_s, later_s)
        return due_s

    def is_near(self, entry: Entry, now_s: float, round_s: float) -> bool:
        """Whether a vehicle could be due for a grant by the time that a round has ended."""
        position_m, speed = coast(entry, now_s + round_s + self.settings.round_gap_s)
        return speed < max(entry.speed_mps - 0.3, 1) or -position_m < speed * self.settings.grant_horizon_s

    def runup_m(self) -> float:
        """Crosswalks that are given back at short notice call for a quicker start."""
        return self.settings.runup_m * (QUICK_RUNUP_SHARE if self.settings.walk_lit_s else 1.0)

    def _weight(self, priority: int, waited_s: float) -> float:
        """Eq. 12's product of priority and waiting time, made steep as the wait nears its bound."""
        settings = self.settings
        weight = settings.emergency_weight * priority if priority > 1 else 1.0
        overdue = min(waited_s / (settings.max_wait_s / 3), 10.0)
        return weight * (1 + waited_s / settings.ageing_s + overdue**6)

    def _wishes(self, picture: Picture) -> list[Wish]:
        junction, settings = self.junction, self.settings
        room, ageing = Room(picture), TICK_S / (2 * settings.ageing_s)
        queues = [queue for queue in picture.queues if queue]
        depth = max(map(len, queues), default=0)
        while depth > 1 and sum(min(len(queue), depth) for queue in queues) > MAX_JOBS:
            depth -= 1
        # Those who have waited longest get scarce exit room first.
        queues.sort(
            key=lambda queue: -self._weight(max(entry.priority for entry in queue), queue[0].waited_s)
        )
        seen: list[list[Wish]] = [[] for _ in queues]
        for place in range(depth):
            for queue, wishes in zip(queues, seen, strict=True):
                if place >= len(queue) or len(wishes) < place:
                    continue
                entry = queue[place]
                exit = junction.movements[entry.ready_movement].exit
                if entry.movement in picture.closed or (cap_mps := room.top_speed(exit, entry.body)) is None:
                    continue
                if picture.exits[exit].queue_m is not None or entry.may_halt:
                    room.take(exit, entry)
                approach = Approach(
                    entry, picture.usable_s, cap_mps, picture.precisions.get(entry.name, EXACT)
                )
                soonest_s = approach.soonest_s()
                nominal = self._spacing.nominal(_at_zero(approach.claim(soonest_s + 1.5, SLACK_S)))
                headway = self._spacing.ticks(wishes[-1].nominal, nominal) if wishes else 0
                release = round((soonest_s - picture.usable_s) / TICK_S)
                weight = self._weight(entry.priority, entry.waited_s)
                wishes.append(
                    Wish(
                        entry, Job(entry.lane, 0, release, max(headway, 1), weight, ageing), nominal, cap_mps
                    )
                )
        for queue, wishes in zip(queues, seen, strict=True):
            if len(wishes) == depth:
                wishes[-1].job.weight += sum(self._weight(e.priority, e.waited_s) for e in queue[depth:])
        for request in picture.requests:
            release = max(round((request.ready_ms / 1000 - picture.usable_s) / TICK_S), 0)
            weight = (
                settings.vru_weight * request.walkers * self._weight(1, request.longest_wait_s * IMPATIENCE)
            )
            walk_s = self._likely_walk_s(request)
            nominal = self._spacing.nominal(
                request._replace(holder="", ticket=0).window(0, round(walk_s * 2 + 0.5) * 500)
            )
            job = Job(-1 - request.crosswalk, 0, release, 0, weight, ageing)
            job.length = round((walk_s + WINDOW_MARGINS_S) / TICK_S)
            # The busier the road, the longer its queue takes to clear and the more others it holds up.
            knock_on = min(max(request.traffic_per_s / BUSY_PER_S, 0.5), 2.5)
            job.unseen = settings.foresight * knock_on * request.traffic_per_s * TICK_S / 2
            seen.append([Wish(request, job, nominal)])
        return [wish for wishes in seen for wish in wishes]

    def _likely_walk_s(self, request: WalkRequest) -> float:
        """A window that is made for the last and slowest is mostly given back early."""
        lit_s = self.settings.walk_lit_s
        return min(lit_s + USED_SHARE * (request.walk_s - lit_s), request.walk_s) if lit_s else request.walk_s

    def _problem(self, picture: Picture, wishes: Sequence[Wish]) -> Problem:
        rules, ticks = self.rules, self._spacing.ticks
        kinds: dict[Hold, int] = {}
        for wish in wishes:
            wish.job.kind = kinds.setdefault(wish.nominal, len(kinds))
        problem = Problem([wish.job for wish in wishes], len(kinds), self._sight)
        holds = [hold for hold in picture.ledger.holds.values() if hold.end_s > picture.usable_s - 1.5]
        origin_s = picture.usable_s
        for nominal, kind in kinds.items():
            if isinstance(nominal, Closure):
                lane, near = None, holds
            else:
                lane, sweep, exit = nominal.lane, nominal.sweep, nominal.exit
                near = [hold for hold in holds if related(rules, hold, sweep, lane, exit)]
                for other, other_kind in kinds.items():
                    is_crossing = isinstance(other, Crossing)
                    if (is_crossing and other_kind <= kind) or not related(rules, other, sweep, lane, exit):
                        continue
                    if not isinstance(other, Crossing) or other.lane != lane:
                        before, after = ticks(other, nominal), ticks(nominal, other)
                        problem.keep_apart(kind, other_kind, before, after)
                        problem.keep_apart(other_kind, kind, after, before)
            for hold in near:
                if (
                    isinstance(hold, Crossing)
                    and isinstance(nominal, Crossing)
                    and (hold.lane == lane or hold.exit == nominal.exit)
                ):
                    typical = self._spacing.nominal(_at_zero(hold.claim))
                    at = round((hold.start_s - origin_s) / TICK_S)
                    start = -1 if hold.lane == lane else at - ticks(nominal, typical)
                    problem.forbid(kind, start, at + ticks(typical, nominal))
                elif (end_s := too_soon_s(rules, hold, nominal) - origin_s) > 0:
                    start_s = -too_soon_s(rules, nominal, hold) - origin_s
                    problem.forbid(kind, int(start_s // TICK_S), round(end_s / TICK_S))
        return problem


def _at_zero(claim: Claim) -> Claim:
    """The claim at time zero, rounded so that like vehicles share one kind."""
    box_mps = max(round(claim.box_mps / 1.5) * 1.5, 1.0)
    speed = min(round(claim.speed_mps / SPEED_STEP_MPS) * SPEED_STEP_MPS, box_mps)
    exit_mps = max(round(claim.exit_mps / SPEED_STEP_MPS) * SPEED_STEP_MPS, box_mps)
    return Claim(
        holder="",
        ticket=0,
        movement=claim.movement,
        size=claim.size,
        body=claim.body,
        at_ms=0,
        from_m=0,
        speed_mps=speed,
        accel_mps2=claim.accel_mps2,
        box_mps=box_mps,
        exit_mps=exit_mps,
        slack_s=SLACK_S + round((claim.slack_s - SLACK_S) / SLACK_STEP_S) * SLACK_STEP_S,
    )
