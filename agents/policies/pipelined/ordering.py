"""The search for an order of passage with the least weighted delay.

Time is cut into ticks. An order is a list of priorities: each job in turn takes the first tick
that those before it left free, so a late one may still slip into an early gap. Which ticks are
taken, for every kind of job, is one large integer with bit `tick * kinds + kind`, which makes
placing a job a shift and an OR.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from random import Random
from typing import NamedTuple

TICK_S = 0.2
LOOKAHEAD_TICKS = 96
NUDGE_TICKS = 5
PATIENCE = 6
"""Tries without a gain, for each job."""
FULL_SEARCH_JOBS = 10
"""With more jobs than this, fewer orders are tried, so that a search takes no longer.

Little is lost, because the next round's search starts from this one's plan.
"""


@dataclass(slots=True)
class Job:
    lane: int
    """Jobs of one lane are listed front first, and never change order."""
    kind: int
    release: int
    """Its first possible tick."""
    headway: int
    """The least ticks after the job before it in its lane."""
    weight: float
    """The cost of one tick of delay."""
    ageing: float
    """How much dearer each further tick gets."""
    length: int = 0
    unseen: float = 0.0
    """Times the square of its ticks beyond sight: what it costs those who have yet to arrive.

    Without it, putting a long job off until everyone in sight has passed would always look free.
    """
    hurdle: int = 0
    """If it is later than `NUDGE_TICKS`, it is this late at least: a green that ends takes time to return."""


class Plan(NamedTuple):
    cost: float
    ticks: list[int]
    order: list[int]
    stages: list[tuple[int, float]]
    """The ticks taken and the cost so far, before each place in the order."""


class Problem:
    def __init__(self, jobs: Sequence[Job], kinds: int, sight: int) -> None:
        self.jobs, self.kinds, self.sight = jobs, kinds, sight
        self._apart: list[tuple[int, int, int, int]] = []
        self._taken: list[tuple[int, int, int]] = []

    def keep_apart(self, kind: int, other: int, before: int, after: int) -> None:
        """With `kind` at tick t, `other` may not start strictly between t - before and t + after."""
        self._apart.append((kind, other, before, after))

    def forbid(self, kind: int, start: int, end: int) -> None:
        """`kind` may not start strictly between these ticks."""
        self._taken.append((kind, start, end))

    def solve(self, rng: Random, steps: int, hint: Sequence[int] = ()) -> list[int]:
        """Each job's tick. `hint` is an earlier solution's tick for each job."""
        return _Search(self.jobs, self.kinds, self.sight, self._apart, self._taken).run(rng, steps, hint)


class _Search:
    def __init__(
        self,
        jobs: Sequence[Job],
        kinds: int,
        sight: int,
        apart: Sequence[tuple[int, int, int, int]],
        taken: Sequence[tuple[int, int, int]],
    ) -> None:
        self.jobs, self.kinds = jobs, kinds
        self.lane_of, self.kind_of = [job.lane for job in jobs], [job.kind for job in jobs]
        self.pad = max([0, *(before for _, _, before, _ in apart)])
        unit = (1 << kinds) - 1
        combs: dict[int, int] = {}

        def ticks(kind: int, start: int, end: int) -> int:
            start = max(start + 1, -self.pad)
            if (count := end - start) <= 0:
                return 0
            if count not in combs:
                combs[count] = ((1 << count * kinds) - 1) // unit
            return combs[count] << (start + self.pad) * kinds + kind

        self.comb = ((1 << LOOKAHEAD_TICKS * kinds) - 1) // unit
        self.fixed, shadows = 0, [0] * kinds
        self.rivals: list[set[int]] = [set() for _ in range(kinds)]
        for kind, start, end in taken:
            self.fixed |= ticks(kind, start, end)
        for kind, other, before, after in apart:
            shadows[kind] |= ticks(other, -before, after)
            self.rivals[kind].add(other)
        self.rows = [
            (
                index - 1 if index and jobs[index - 1].lane == job.lane else -1,
                job.release,
                job.headway,
                self.pad * kinds + job.kind,
                shadows[job.kind],
                job.weight,
                job.weight * job.ageing,
                (job.unseen, sight - job.length, job.length) if job.unseen else None,
                job.hurdle,
            )
            for index, job in enumerate(jobs)
        ]

    def place(
        self, order: Sequence[int], since: Plan | None = None, start: int = 0, end: int = 0
    ) -> Plan | None:
        """The plan that an order gives. With `since`, whose order differs only from `start` to `end`,
        the work before that is reused, and the result is None unless it is another plan and no dearer.
        """
        rows, kinds, comb = self.rows, self.kinds, self.comb
        if since is None:
            ticks, stages, bound = [0] * len(rows), [(self.fixed, 0.0)], inf
        else:
            ticks, stages, bound = since.ticks.copy(), since.stages[: start + 1], since.cost
        taken, cost = stages[-1]
        for place in range(start, len(order)):
            if since is not None and place == end and ticks == since.ticks:
                return None
            index = order[place]
            ahead, release, headway, bit, shadow, weight, ageing, unseen, hurdle = rows[index]
            tick = release
            if ahead >= 0 and ticks[ahead] + headway > tick:
                tick = ticks[ahead] + headway
            while True:
                while (busy := (taken >> tick * kinds + bit) & comb) == comb:
                    tick += LOOKAHEAD_TICKS
                if busy & 1:
                    free = busy ^ comb
                    tick += ((free ^ (free - 1)).bit_length() - 1) // kinds
                if not hurdle or not NUDGE_TICKS < tick - release < hurdle:
                    break
                tick = release + hurdle
            taken |= shadow << tick * kinds
            ticks[index] = tick
            if unseen and tick > unseen[1]:
                cost += unseen[0] * min(tick - unseen[1], unseen[2]) ** 2
            if delay := tick - release:
                cost += delay * (weight + ageing * delay)
            if cost > bound:
                return None
            stages.append((taken, cost))
        return Plan(cost, ticks, list(order), stages)

    def settle(self, order: Sequence[int]) -> Plan:
        plan = self.place(order)
        assert plan is not None
        return plan

    def by_time(self, ticks: Sequence[float]) -> list[int]:
        rising = list(ticks)
        for index, row in enumerate(self.rows):
            if row[0] >= 0:
                rising[index] = max(rising[index], rising[row[0]])
        return sorted(range(len(rising)), key=rising.__getitem__)

    def starts(self, hint: Sequence[int]) -> list[list[int]]:
        jobs = self.jobs
        pressure: dict[int, float] = {}
        first: dict[int, int] = {}
        lit = any(job.hurdle for job in jobs)
        for job in jobs:
            pressure[job.lane] = pressure.get(job.lane, 0.0) + job.weight
            first.setdefault(job.lane, job.release)
        return [
            *([self.by_time(hint)] if hint else []),
            self.by_time([job.release for job in jobs]),
            *([self.by_time([-inf if job.hurdle else -pressure[job.lane] for job in jobs])] if lit else []),
            self.by_time([-pressure[job.lane] for job in jobs]),
            self.by_time([job.release - 10 * pressure[job.lane] for job in jobs]),
        ]

    def run(self, rng: Random, steps: int, hint: Sequence[int]) -> list[int]:
        plan = min(map(self.settle, self.starts(hint)), key=lambda plan: plan.cost)
        plan, idle = self.settle(self.by_time(plan.ticks)), 0
        patience = PATIENCE * len(self.jobs)
        tried: set[tuple[int, ...]] = set()
        for _ in range(min(steps, steps * FULL_SEARCH_JOBS // len(self.jobs))):
            if plan.cost == 0 or (idle := idle + 1) > patience:
                break
            if (move := self.neighbour(rng, plan.order, plan.ticks)) is None or (
                key := tuple(move[0])
            ) in tried:
                continue
            tried.add(key)
            if (other := self.place(move[0], plan, move[1], move[2])) is not None:
                idle = 0 if other.cost < plan.cost else idle
                plan = self.settle(self.by_time(other.ticks))
        return plan.ticks

    def neighbour(self, rng: Random, order: list[int], ticks: list[int]) -> tuple[list[int], int, int] | None:
        """Let a delayed job, and some of its queue, pass before one that is in its way."""
        jobs, lane_of, kind_of, random = self.jobs, self.lane_of, self.kind_of, rng.random
        for _ in range(4):
            at = int(random() * len(order))
            job = jobs[order[at]]
            if ticks[order[at]] > job.release:
                break
        else:
            return None
        rivals = self.rivals[job.kind]
        before = [place for place in range(at) if kind_of[order[place]] in rivals]
        if not before:
            return None
        start = before[int(len(before) * (1 - random() ** 2 * 0.999) - 1e-9)]
        last = order[at]
        while last + 1 < len(jobs) and lane_of[last + 1] == job.lane and random() < 0.6:
            last += 1
        end = order.index(last) + 1
        span, choice = order[start:end], random()
        if choice < 0.4:  # its lane goes first
            lanes = {job.lane}
        elif choice < 0.7:  # every lane that can go with it goes first
            lanes = set(lane_of) - {lane_of[index] for index in span if kind_of[index] in rivals}
            lanes.add(job.lane)
        else:  # the lane in its way goes last
            lanes = set(lane_of) - {lane_of[order[start]]}
        front = [index for index in span if lane_of[index] in lanes]
        back = [index for index in span if lane_of[index] not in lanes]
        return order[:start] + front + back + order[end:], start, end
