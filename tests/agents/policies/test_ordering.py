"""The search for an order, against its constraints as they are worded and against brute force."""

from itertools import combinations
from random import Random
from typing import NamedTuple

from agents.policies.pipelined.ordering import LOOKAHEAD_TICKS, Job, Problem

KINDS = 3


class Case(NamedTuple):
    jobs: list[Job]
    clear: dict[tuple[int, int], int]
    """The ticks from one kind's start until another may start."""
    forbidden: list[tuple[int, int, int]]

    def solve(self, seed, steps=200, hint=()):
        problem = Problem(self.jobs, KINDS, sight=1000)
        for (kind, other), after in self.clear.items():
            problem.keep_apart(kind, other, self.clear[other, kind], after)
        for span in self.forbidden:
            problem.forbid(*span)
        return problem.solve(Random(seed), steps, hint)

    def allows(self, ticks, tick):
        """Whether the next job may start at `tick`, given the ticks of those listed before it."""
        job = self.jobs[len(ticks)]
        follows = ticks and self.jobs[len(ticks) - 1].lane == job.lane
        return (
            tick >= job.release
            and not (follows and tick < ticks[-1] + job.headway)
            and not any(kind == job.kind and start < tick < end for kind, start, end in self.forbidden)
            and not any(
                at - self.clear[job.kind, other.kind] < tick < at + self.clear[other.kind, job.kind]
                for other, at in zip(self.jobs, ticks, strict=False)
                if (other.kind, job.kind) in self.clear
            )
        )

    def cost(self, ticks):
        delays = [(job, tick - job.release) for job, tick in zip(self.jobs, ticks, strict=False)]
        return sum(job.weight * delay * (1 + job.ageing * delay) for job, delay in delays)

    def least_cost(self, bound, ticks=()):
        """Tries every tick for every job, as long as the cost stays under `bound`."""
        if len(ticks) == len(self.jobs):
            return self.cost(ticks)
        tick = self.jobs[len(ticks)].release
        while self.cost((*ticks, tick)) < bound:
            if self.allows(ticks, tick):
                bound = self.least_cost(bound, (*ticks, tick))
            tick += 1
        return bound


def random_case(rng, count, longest):
    lanes = sorted(rng.randrange(KINDS) for _ in range(count))
    jobs = [
        Job(lane, lane, rng.randrange(6), rng.randint(1, 3), rng.randint(1, 5), rng.choice((0, 0.125)))
        for lane in lanes
    ]
    rivals = [pair for pair in combinations(range(KINDS), 2) if rng.random() < 0.8]
    clear = {way: rng.randint(1, longest) for pair in rivals for way in (pair, pair[::-1])}
    starts = [rng.randint(-5, 8) for _ in range(rng.randint(0, 2))]
    return Case(jobs, clear, [(rng.randrange(KINDS), at, at + rng.randint(0, longest)) for at in starts])


def test_every_solution_keeps_every_constraint_whatever_the_hint():
    for seed in range(300):
        rng = Random(seed)
        case = random_case(rng, rng.randint(1, 14), rng.choice((4, 20, 3 * LOOKAHEAD_TICKS)))
        hint = [rng.randrange(50) for _ in case.jobs] if seed % 2 else ()
        ticks = case.solve(seed, rng.choice((0, 50)), hint)
        assert len(ticks) == len(case.jobs)
        assert all(case.allows(ticks[:place], tick) for place, tick in enumerate(ticks)), seed


def test_the_search_nearly_always_finds_the_optimum_of_a_tiny_problem():
    """It is a heuristic, so a few misses are allowed. Its starting orders alone miss more."""
    misses = {0: 0, 200: 0}
    for seed in range(300):
        case = random_case(rng := Random(seed), rng.randint(2, 5), 6)
        costs = {steps: case.cost(case.solve(seed, steps)) for steps in misses}
        least = case.least_cost(costs[200] + 1)
        assert least <= costs[200] <= costs[0], seed
        for steps, cost in costs.items():
            misses[steps] += cost > least
    assert misses[200] <= 15 < misses[0]


def test_a_long_job_is_not_put_off_for_free_beyond_sight():
    def walk_tick(unseen):
        cars = [Job(0, 0, 4 * place, 1, weight=1, ageing=0) for place in range(5)]
        problem = Problem([*cars, Job(1, 1, 0, 0, 1, 0, length=20, unseen=unseen)], kinds=2, sight=20)
        problem.keep_apart(0, 1, 20, 4)
        problem.keep_apart(1, 0, 4, 20)
        return problem.solve(Random(1), 200)[-1]

    assert (walk_tick(unseen=0), walk_tick(unseen=50)) == (20, 0)
