"""Whether a junction's tables list every conflict that its own shapes show.

Bodies whose centre lines cross must touch there, whatever their sizes. Which others touch depends on roads
and vehicles that the file does not describe. A conflict too many costs only time.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from math import dist, inf
from typing import NamedTuple

from common.model.junction import Junction, Point

MAX_SEGMENTS = 64
"""Of one shape. A finer one is thinned."""
TOLERANCE_M = 2.0
STEEP_SINE = 0.7


class _Segment(NamedTuple):
    west: float
    east: float
    south: float
    north: float
    line: int
    start: Point
    end: Point
    from_m: float
    to_m: float


def disagreement(junction: Junction) -> str | None:
    """The first that is found, in words."""
    return next(_disagreements(junction), None)


def _disagreements(junction: Junction) -> Iterator[str]:
    movements, count = junction.movements, len(junction.movements)
    sweeps: list[list[int]] = [[] for _ in movements]
    for sweep, rows in enumerate(zip(junction.meets, junction.follows, junction.passes, strict=True)):
        if any(rows):
            sweeps[sweep // len(junction.sizes)].append(sweep)
    shapes = [one.shape for one in movements] + [one.shape for one in junction.crosswalks]
    lines = [_segments(line, shape) for line, shape in enumerate(shapes)]
    # Between merged nodes a path may change lanes, and its shape then cuts across them.
    rough = {index for index, one in enumerate(movements) if not all(id.startswith(":") for id in one.via)}
    # SUMO may give a lane another length than its shape has.
    errors_m = [
        inf if index in rough or not line else TOLERANCE_M + abs(line[-1].to_m - movements[index].length_m)
        for index, line in enumerate(lines[:count])
    ]

    def name(one: int) -> str:
        lane, exit = junction.lanes[movements[one].lane], junction.exits[movements[one].exit]
        return f"{lane.id!r:.60} to {exit.id!r:.60}"

    def flaw(one: int, at_m: float, spans: list[tuple[float, float] | None]) -> str | None:
        for span in spans:
            if span is None:
                return "but no conflict is listed"
            if not span[0] - errors_m[one] <= at_m <= span[1] + errors_m[one]:
                return f"but the conflict is listed from {span[0]:g} to {span[1]:g} m"
        return None

    def places() -> Iterator[tuple[int, float, int, float]]:
        yield from _crossings([segment for line in lines for segment in line], rough)
        for one, other in combinations(range(count), 2):
            if movements[one].exit == movements[other].exit:
                yield one, movements[one].length_m, other, movements[other].length_m

    for first, first_m, second, second_m in places():
        for one, at_m, other in ((first, first_m, second), (second, second_m, first)):
            if one >= count or (other < count and movements[one].lane == movements[other].lane):
                continue
            if other >= count:
                table, what = "passages", f"crosswalk {junction.crosswalks[other - count].id!r:.60}"
                spans = [junction.passes[own].get(other - count) for own in sweeps[one]]
            else:
                table, what = "meetings", f"that from {name(other)}"
                spans = [junction.meets[own].get(their) for own, their in product(sweeps[one], sweeps[other])]
            if (found := flaw(one, at_m, spans)) is not None:
                yield f"{table}: the path from {name(one)} meets {what} at {at_m:.1f} m, {found}"
            elif spans and other < count and not _is_signalled(junction, one, other):
                yield f"signal: the path from {name(one)} meets {what}, but neither has to wait or give way"
    for ways in junction.lane_movements:
        for one, other in product(ways, repeat=2):
            if any(their not in junction.follows[own] for own, their in product(sweeps[one], sweeps[other])):
                yield f"followings: no gap is listed between {name(one)} and {name(other)} behind it"


def _is_signalled(junction: Junction, one: int, other: int) -> bool:
    if junction.signal is None:
        return True
    plan, (own, their) = junction.plan, (junction.movements[index].lane for index in (one, other))
    return their in plan.foes[own] or their in plan.yields_to[own] or own in plan.yields_to[their]


def _segments(line: int, shape: Sequence[Point]) -> list[_Segment]:
    least_m = sum(map(dist, shape, shape[1:])) / MAX_SEGMENTS if len(shape) > MAX_SEGMENTS else 0.0
    segments: list[_Segment] = []
    along_m = 0.0
    for index in range(1, len(shape)):
        start, from_m = (segments[-1].end, segments[-1].to_m) if segments else (shape[0], 0.0)
        along_m += dist(shape[index - 1], end := shape[index])
        if along_m - from_m > least_m or index == len(shape) - 1:
            (west, east), (south, north) = sorted((start[0], end[0])), sorted((start[1], end[1]))
            segments.append(_Segment(west, east, south, north, line, start, end, from_m, along_m))
    return segments


def _crossings(segments: list[_Segment], rough: set[int]) -> Iterator[tuple[int, float, int, float]]:
    """Two lines, each with how far along it they cross. A `rough` one counts only if it crosses steeply."""
    open_ones: list[_Segment] = []
    for one in sorted(segments):
        open_ones = [other for other in open_ones if other.east >= one.west]
        for other in open_ones:
            if other.south <= one.north and one.south <= other.north and other.line != one.line:
                a, b, c, d = (complex(*point) for point in (one.start, one.end, other.start, other.end))
                least_sine = STEEP_SINE if one.line in rough or other.line in rough else 1e-6
                if abs(skew := _cross(b - a, d - c)) > least_sine * abs(b - a) * abs(d - c):
                    own, their = _cross(c - a, d - c) / skew, _cross(c - a, b - a) / skew
                    if 0 <= own <= 1 and 0 <= their <= 1:
                        yield one.line, _along_m(one, own), other.line, _along_m(other, their)
        open_ones.append(one)


def _cross(one: complex, other: complex) -> float:
    return one.real * other.imag - one.imag * other.real


def _along_m(segment: _Segment, share: float) -> float:
    return segment.from_m + share * (segment.to_m - segment.from_m)
