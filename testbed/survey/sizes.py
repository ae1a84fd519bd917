"""Size classes: a few boxes that hold every body, and the bodies that stand for each."""

import math
from collections.abc import Sequence
from itertools import pairwise

from common.model.junction import Size
from testbed.scenario.bodies import PEDALLED, Body

MAX_SIZES = 6
MAX_LENGTHS = 3
LENGTH_STEP_M = 2.0
ANY_MOTOR = "any motor vehicle"
DEFAULT_SIZES = (
    Size(2.0, 0.8),
    Size(2.6, 1.1),
    Size(5.2, 2.0),
    Size(8.0, 2.55),
    Size(13.0, 2.6),
    Size(18.75, 2.6),
)


def classify(bodies: Sequence[Body]) -> tuple[tuple[Size, ...], list[list[Body]]]:
    """The classes, small to large, and each one's members. Earlier bodies are inflated less."""
    if not bodies:
        return DEFAULT_SIZES, [_default_members(index) for index in range(len(DEFAULT_SIZES))]
    weights: dict[Size, float] = {}
    for rank, body in enumerate(bodies, 1):
        size = Size(body.length_m, body.width_m)
        weights[size] = weights.get(size, 0.0) + 1 / rank
    # Thousands of drawn lengths would make the merging slow, so they start in bins.
    bins: dict[object, tuple[Size, float]] = {}
    for size in sorted(weights):
        key = size if len(weights) <= 64 else math.ceil(size.length_m * 4)
        bins[key] = _merge(bins.get(key, (size, 0.0)), (size, weights[size]))
    groups = list(bins.values())
    while len(groups) > MAX_SIZES:
        costs = [_bulk(_merge(a, b)) - _bulk(a) - _bulk(b) for a, b in pairwise(groups)]
        index = costs.index(min(costs))
        groups[index : index + 2] = [_merge(*groups[index : index + 2])]
    sizes = tuple(size for size, _ in groups)
    members: list[list[Body]] = [[] for _ in sizes]
    for body in bodies:
        # The same first fit as `Junction.size_of`.
        fits = (body.length_m <= s.length_m + 1e-3 and body.width_m <= s.width_m + 1e-3 for s in sizes)
        members[list(fits).index(True)].append(body)
    return tuple(size for size, own in zip(sizes, members, strict=True) if own), [
        own for own in members if own
    ]


def may_use(body: Body, classes: frozenset[str]) -> bool:
    if body.vclass == ANY_MOTOR:
        return bool(classes - PEDALLED)
    return body.vclass in classes or body.vclass == "ignoring"


def stand_ins(members: Sequence[Body]) -> list[Body]:
    """A few bodies whose sweeps cover those of all the members."""
    chosen = []
    for cab_m in dict.fromkeys(body.cab_m for body in members):
        alike = [body for body in members if body.cab_m == cab_m]
        lengths_m = sorted({body.length_m for body in alike})
        if len(lengths_m) <= MAX_LENGTHS:
            widths_m = [max(b.width_m for b in alike if b.length_m == length_m) for length_m in lengths_m]
        else:
            least_m, span_m = lengths_m[0], lengths_m[-1] - lengths_m[0]
            steps = math.ceil(span_m / LENGTH_STEP_M)
            lengths_m = [least_m + span_m * step / steps for step in range(steps + 1)]
            widths_m = [max(body.width_m for body in alike)] * len(lengths_m)
        chosen += [Body(*size, "ignoring", cab_m) for size in zip(lengths_m, widths_m, strict=True)]
    return chosen


def _default_members(index: int) -> list[Body]:
    length_m, width_m = DEFAULT_SIZES[index]
    # A short body falls in this class too if it is too wide for the one before.
    narrower = index == 0 or DEFAULT_SIZES[index - 1].width_m < width_m
    least_m = min(length_m / 2, 2.0) if narrower else DEFAULT_SIZES[index - 1].length_m
    vclass = "ignoring" if index < 2 else ANY_MOTOR
    lengths_m = (least_m, length_m) if index < 3 else (least_m, (least_m + length_m) / 2, length_m)
    return [Body(sample_m, width_m, vclass) for sample_m in lengths_m]


def _merge(a: tuple[Size, float], b: tuple[Size, float]) -> tuple[Size, float]:
    return Size(max(a[0].length_m, b[0].length_m), max(a[0].width_m, b[0].width_m)), a[1] + b[1]


def _bulk(group: tuple[Size, float]) -> float:
    """Weight times the road taken in a turn, where a chord's inset grows with its length squared."""
    (length_m, width_m), weight = group
    return weight * (width_m + length_m**2 / 80)
