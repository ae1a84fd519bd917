"""How long a leader takes to choose a schedule, and how good Algorithm 3's choice is."""

import time
from collections.abc import Callable
from math import isclose
from random import Random
from statistics import fmean
from typing import TypeVar

from agents.policies.paper.policy import Paper
from agents.policies.paper.selection import Selector
from agents.policies.pipelined.policy import Pipelined
from common.model.claims import Rules
from common.model.settings import Settings
from testbed.bench.figures import Figure, Target, percentile, ratio
from testbed.bench.oracle import literal_selection, measure_gap, score, seeded_problems
from testbed.bench.queues import QUEUED, Street, seeded_pictures

Answer = TypeVar("Answer")


def paper(street: Street, queues: int, seed: int) -> list[Figure]:
    junction = street.junction
    selector = Selector(junction)
    ours_ms: list[float] = []
    literal_ms: list[float] = []
    differing = 0
    for problem in seeded_problems(junction, QUEUED, queues, seed):
        ours = _timed(ours_ms, selector.select, *problem)
        literal = _timed(literal_ms, literal_selection, junction, problem)
        differing += not isclose(score(ours), score(literal), rel_tol=1e-9)
    settings = Settings(policy="paper")
    policy = Paper(Rules(junction, settings), settings)
    whole_ms: list[float] = []
    for picture in seeded_pictures(street, queues, seed, live_claims=False):
        _timed(whole_ms, policy.schedule, picture)
    literal_median_ms = percentile(literal_ms, 0.5)
    return [
        Figure("p99", percentile(ours_ms, 0.99), "ms", Target("≤", 5)),
        Figure("literal Algorithm 3, median", literal_median_ms, "ms"),
        Figure("speed-up", ratio(literal_median_ms, percentile(ours_ms, 0.5)), "×", Target("≥", 20)),
        Figure("scores that differ", differing, target=Target("≤", 0)),
        Figure("with its timed claims, p99", percentile(whole_ms, 0.99), "ms"),
    ]


def pipelined(street: Street, queues: int, seed: int) -> list[Figure]:
    # The policy remembers spacings for each junction object, so a copy makes the first call cold.
    street = street._replace(junction=street.junction.model_copy())
    settings, rng = Settings(), Random(seed)
    took_ms: list[float] = []
    granted = []
    for picture in seeded_pictures(street, queues + 1, seed, live_claims=True):
        policy = Pipelined(picture.ledger.rules, settings, rng)
        granted.append(len(_timed(took_ms, policy.schedule, picture)))
    cold_ms, *warm_ms = took_ms
    return [
        Figure("p99", percentile(warm_ms, 0.99), "ms", Target("≤", 20)),
        Figure("median", percentile(warm_ms, 0.5), "ms"),
        Figure("first call", cold_ms, "ms"),
        Figure("claims a schedule", fmean(granted)),
    ]


def gap(street: Street, queues: int, seed: int) -> list[Figure]:
    found = measure_gap(street.junction, QUEUED, queues, seed)
    return [
        Figure("mean gap", 100 * found.mean, "%"),
        Figure("worst gap", 100 * found.worst, "%"),
        Figure("queues solved to the optimum", 100 * found.optimal / found.problems, "%"),
    ]


def _timed(took_ms: list[float], call: Callable[..., Answer], *arguments: object) -> Answer:
    started_s = time.perf_counter()
    answer = call(*arguments)
    took_ms.append(1000 * (time.perf_counter() - started_s))
    return answer
