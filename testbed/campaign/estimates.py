"""Means over seeds, with their 95% confidence intervals."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import NormalDist, fmean, stdev
from typing import NamedTuple

from testbed.campaign.plan import SIGNALS, Controller, Outcome, Radio

_SMALL_SAMPLES = {1: 12.706, 2: 4.303, 3: 3.182, 4: 2.776, 5: 2.571}


class Point(NamedTuple):
    controller: Controller
    radio: Radio | None
    alpha: float
    figure: str
    humans: float = 0.0


def point_of(controller: Controller, radio: Radio, alpha: float, figure: str, humans: float = 0.0) -> Point:
    """A signal's one point stands for every radio, and every share of drivers."""
    if controller in SIGNALS:
        return Point(controller, None, alpha, figure)
    return Point(controller, radio, alpha, figure, humans)


class Estimate(NamedTuple):
    mean: float
    margin: float | None
    """Half the interval's width. One seed gives none."""
    seeds: int


def estimate(values: Sequence[float]) -> Estimate:
    count = len(values)
    margin = student_t(count - 1) * stdev(values) / math.sqrt(count) if count > 1 else None
    return Estimate(fmean(values), margin, count)


def estimates(outcomes: Iterable[Outcome]) -> dict[Point, Estimate]:
    """A seed that had nobody to measure, such as no emergency vehicle, is left out of that figure."""
    values = defaultdict(list)
    for outcome in outcomes:
        run = outcome.run
        for figure, value in outcome.figures.items():
            if value is not None:
                values[Point(run.controller, run.radio, run.alpha, figure, run.humans)].append(value)
    return {point: estimate(sample) for point, sample in values.items()}


def student_t(freedom: int) -> float:
    """The 97.5% quantile, within 0.002: Fisher's expansion, and a table where that is too coarse."""
    if freedom in _SMALL_SAMPLES:
        return _SMALL_SAMPLES[freedom]
    z = NormalDist().inv_cdf(0.975)
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
    )
    return sum(term / math.pow(freedom, power) for power, term in enumerate(terms))
