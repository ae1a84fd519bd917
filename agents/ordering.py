"""The search for an order of passage with the least weighted delay.

Time is cut into ticks. An order is a list of priorities: each job in turn takes the first tick
that those before it left free, so a late one may still slip into an early gap. Which ticks are
taken, for every kind of job, is one large integer with bit `tick * kinds + kind`, which makes
placing a job a shift and an OR.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

TICK_S = 0.2
LOOKAHEAD_TICKS = 96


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
            )
            for index, job in enumerate(jobs)
        ]

    def place(self, order: Sequence[int], bound: float) -> tuple[float, list[int]]:
        """The cost and ticks of an order; it gives up once the cost passes `bound`."""
        rows, kinds, comb, taken = self.rows, self.kinds, self.comb, self.fixed
        ticks, cost = [0] * len(rows), 0.0
        for index in order:
            ahead, release, headway, bit, shadow, weight, ageing, unseen = rows[index]
            tick = release
            if ahead >= 0 and ticks[ahead] + headway > tick:
                tick = ticks[ahead] + headway
            while (busy := taken >> tick * kinds + bit) & 1:
                free = (busy & comb) ^ comb
                tick += ((free ^ (free - 1)).bit_length() - 1) // kinds if free else LOOKAHEAD_TICKS
            taken |= shadow << tick * kinds
            ticks[index] = tick
            if unseen and tick > unseen[1]:
                cost += unseen[0] * min(tick - unseen[1], unseen[2]) ** 2
            if delay := tick - release:
                cost += delay * (weight + ageing * delay)
                if cost > bound:
                    break
        return cost, ticks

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
        for job in jobs:
            pressure[job.lane] = pressure.get(job.lane, 0.0) + job.weight
            first.setdefault(job.lane, job.release)
        return [
            *([self.by_time(hint)] if hint else []),
            self.by_time([job.release for job in jobs]),
            self.by_time([-pressure[job.lane] for job in jobs]),
            self.by_time([job.release - 10 * pressure[job.lane] for job in jobs]),
        ]

    def run(self, rng: Random, steps: int, hint: Sequence[int]) -> list[int]:
        cost, ticks = min(self.place(order, float("inf")) for order in self.starts(hint))
        order, idle = self.by_time(ticks), 0
        patience = 6 * len(order)
        tried: set[tuple[int, ...]] = set()
        for _ in range(steps):
            if cost == 0 or (idle := idle + 1) > patience:
                break
            other = self.neighbour(rng, order, ticks)
            if other is None or (key := tuple(other)) in tried:
                continue
            tried.add(key)
            other_cost, other_ticks = self.place(other, cost)
            if other_cost <= cost:
                idle = 0 if other_cost < cost else idle
                cost, ticks, order = other_cost, other_ticks, self.by_time(other_ticks)
        return ticks

    def neighbour(self, rng: Random, order: list[int], ticks: list[int]) -> list[int] | None:
        """Let a delayed job, and some of its queue, pass before one that is in its way."""
        jobs, random = self.jobs, rng.random
        for _ in range(4):
            at = int(random() * len(order))
            job = jobs[order[at]]
            if ticks[order[at]] > job.release:
                break
        else:
            return None
        rivals = self.rivals[job.kind]
        before = [place for place in range(at) if jobs[order[place]].kind in rivals]
        if not before:
            return None
        start = before[int(len(before) * (1 - random() ** 2 * 0.999) - 1e-9)]
        last = order[at]
        while last + 1 < len(jobs) and jobs[last + 1].lane == job.lane and random() < 0.6:
            last += 1
        end = order.index(last) + 1
        span, choice = order[start:end], random()
        if choice < 0.4:  # its lane goes first
            lanes = {job.lane}
        elif choice < 0.7:  # every lane that can go with it goes first
            lanes = {jobs[i].lane for i in span} - {jobs[i].lane for i in span if jobs[i].kind in rivals}
            lanes.add(job.lane)
        else:  # the lane in its way goes last
            lanes = {jobs[i].lane for i in span} - {jobs[order[start]].lane}
        front = [index for index in span if jobs[index].lane in lanes]
        back = [index for index in span if jobs[index].lane not in lanes]
        return order[:start] + front + back + order[end:]
