"""The `pipelined` policy: order everyone in sight, and grant only those whose turn is near."""

from collections.abc import Sequence
from functools import lru_cache
from math import inf, sqrt
from random import Random
from typing import NamedTuple

from agents.ordering import TICK_S, Job, Problem
from agents.timetable import SLACK_S, Approach, Picture, Room, Timetable, related, too_soon_s
from common.claims import Closure, Crossing, Hold, Rules
from common.messages import Claim, Entry, Walk, WalkRequest
from common.settings import Settings

MAX_JOBS = 48
"""The search sees this many vehicles; those further back add their weight to the last one seen."""
MAX_REMEMBERED_PAIRS = 20_000
SPEED_STEP_MPS = 3.0
BUSY_PER_S = 0.4
WINDOW_MARGINS_S = 2.0
"""A crosswalk window costs vehicles about this much more than its length."""


class Wish(NamedTuple):
    who: Entry | WalkRequest
    job: Job
    nominal: Hold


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


class Pipelined:
    def __init__(self, rules: Rules, settings: Settings, rng: Random) -> None:
        self._rules, self._settings, self._rng = rules, settings, rng
        self._spacing = _spacing_for(rules)
        fastest_mps = max(lane.speed_mps for lane in rules.junction.lanes)
        self._sight = round((settings.approach_zone_m + settings.decision_zone_m) / fastest_mps / TICK_S)
        self._planned_s: dict[str, float] = {}
        self.next_turn_s = inf
        """When the first of those left over from the last plan is due for a grant."""

    def schedule(self, picture: Picture) -> list[Claim | Walk]:
        wishes = self._wishes(picture)
        self.next_turn_s = inf
        if not wishes:
            return []
        origin_s = picture.usable_s
        hint = [
            max(round((self._planned_s.get(wish.who[0], -inf) - origin_s) / TICK_S), wish.job.release)
            if wish.who[0] in self._planned_s
            else wish.job.release + 25
            for wish in wishes
        ]
        ticks = self._problem(picture, wishes).solve(self._rng, self._settings.search_steps, hint)
        self._planned_s = {
            wish.who[0]: origin_s + tick * TICK_S for wish, tick in zip(wishes, ticks, strict=True)
        }
        return self._grant(picture, sorted(wishes, key=lambda wish: self._planned_s[wish.who[0]]))

    def _grant(self, picture: Picture, wishes: Sequence[Wish]) -> list[Claim | Walk]:
        settings = self._settings
        timetable = Timetable(picture, picture.now_s + settings.max_claim_s - 1)
        claims: list[Claim | Walk] = []
        stopped_lanes: set[int] = set()
        due_s = picture.usable_s + settings.grant_horizon_s
        for who, job, _ in wishes:
            hold: Hold | None = None
            if job.lane in stopped_lanes:
                continue
            planned_s = self._planned_s[who[0]]
            limit_s = due_s
            if isinstance(who, Entry):
                limit_s = max(due_s, picture.usable_s + self._notice_s(who))
            if planned_s <= limit_s:
                hold = timetable.fit_vehicle(who) if isinstance(who, Entry) else timetable.fit_walk(who)
            if hold is not None:
                timetable.add(hold)
            if hold is not None and hold.start_s <= limit_s + 1.0:
                claims.append(hold.claim)
            else:
                stopped_lanes.add(job.lane)
                self.next_turn_s = min(self.next_turn_s, picture.now_s + planned_s - limit_s)
        return claims

    def reach_m(self, entry: Entry, now_s: float, round_s: float) -> float:
        """From how far out, at the time of its entry, a vehicle needs a round now."""
        ahead_s = (
            max(self._settings.grant_horizon_s, self._notice_s(entry)) + round_s + now_s - entry.at_ms / 1000
        )
        return max(
            entry.speed_mps * ahead_s, entry.body.accel_mps2 * ahead_s**2 / 2, self._settings.runup_m + 30
        )

    def _notice_s(self, entry: Entry) -> float:
        """How long before its turn a vehicle must know of it: to start from rest, or not to start braking."""
        runup_m, body = self._settings.runup_m, entry.body
        launch_s = sqrt(2 * runup_m / body.accel_mps2)
        speed = entry.speed_mps
        cruise_s = runup_m / speed + speed / 6 if speed > 8 else 0.0
        return max(launch_s, cruise_s) + self._settings.round_gap_s

    def _weight(self, priority: int, waited_s: float) -> float:
        """Eq. 12's product of priority and waiting time, made steep as the wait nears its bound."""
        settings = self._settings
        weight = settings.emergency_weight * priority if priority > 1 else 1.0
        overdue = min(waited_s / (settings.max_wait_s / 3), 10.0)
        return weight * (1 + waited_s / settings.ageing_s + overdue**6)

    def _wishes(self, picture: Picture) -> list[Wish]:
        junction, settings = self._rules.junction, self._settings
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
                assert entry.movement is not None
                exit = junction.movements[entry.movement].exit
                if entry.movement in picture.closed or (cap_mps := room.top_speed(exit, entry.body)) is None:
                    continue
                if picture.exits[exit].queue_m is not None:
                    room.take(exit, entry.body)
                approach = Approach(entry, picture.usable_s, cap_mps)
                soonest_s = approach.soonest_s()
                nominal = self._spacing.nominal(_at_zero(approach.claim(soonest_s + 1.5, SLACK_S)))
                headway = self._spacing.ticks(wishes[-1].nominal, nominal) if wishes else 0
                release = round((soonest_s - picture.usable_s) / TICK_S)
                weight = self._weight(entry.priority, entry.waited_s)
                wishes.append(
                    Wish(entry, Job(entry.lane, 0, release, max(headway, 1), weight, ageing), nominal)
                )
        for queue, wishes in zip(queues, seen, strict=True):
            if len(wishes) == depth:
                wishes[-1].job.weight += sum(self._weight(e.priority, e.waited_s) for e in queue[depth:])
        for request in picture.requests:
            release = max(round((request.ready_ms / 1000 - picture.usable_s) / TICK_S), 0)
            weight = settings.vru_weight * request.walkers * self._weight(1, request.longest_wait_s)
            nominal = self._spacing.nominal(
                Walk("", 0, request.crosswalk, 0, round(request.walk_s * 2 + 0.5) * 500)
            )
            job = Job(-1 - request.crosswalk, 0, release, 0, weight, ageing)
            job.length = round((request.walk_s + WINDOW_MARGINS_S) / TICK_S)
            # The busier the road, the longer its queue takes to clear and the more others it holds up.
            knock_on = min(max(request.traffic_per_s / BUSY_PER_S, 0.5), 2.5)
            job.unseen = settings.foresight * knock_on * request.traffic_per_s * TICK_S / 2
            seen.append([Wish(request, job, nominal)])
        return [wish for wishes in seen for wish in wishes]

    def _problem(self, picture: Picture, wishes: Sequence[Wish]) -> Problem:
        rules, ticks = self._rules, self._spacing.ticks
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
                elif (end_s := rules.too_early_s(hold, nominal) - origin_s) > 0:
                    start_s = -rules.too_early_s(nominal, hold) - origin_s
                    problem.forbid(kind, int(start_s // TICK_S), round(end_s / TICK_S))
        return problem


def _at_zero(claim: Claim) -> Claim:
    """The claim at time zero, rounded so that like vehicles share one kind."""
    box_mps = max(round(claim.box_mps / 1.5) * 1.5, 1.0)
    speed = min(round(claim.speed_mps / SPEED_STEP_MPS) * SPEED_STEP_MPS, box_mps)
    exit_mps = max(round(claim.exit_mps / SPEED_STEP_MPS) * SPEED_STEP_MPS, box_mps)
    return Claim(
        "",
        0,
        claim.movement,
        claim.size,
        claim.body,
        0,
        0,
        speed,
        claim.accel_mps2,
        box_mps,
        exit_mps,
        SLACK_S,
    )
