"""A crosswalk in equal parts, so that it can be given back behind those who cross.

Places on it are metres from the first point of its shape. Where each path lies over it is worked out from
the junction file's shapes, so a file of any release will do.
"""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil, dist, inf

from common.model.junction import ORDINARY_CAR, Junction, Point

PARTS = 16
CLEARANCE_M = 1.5
"""From a body to someone who has passed it: the metre that is promised, and half for the model."""
SAMPLE_M = 0.5
STANDING_MPS = 0.05
"""Someone who is slower may go on in either direction."""


def passes_in_s(along_m: float, velocity_mps: float, low_m: float, high_m: float) -> float:
    """When someone will have left a stretch behind. Not positive if they have."""
    if abs(velocity_mps) < STANDING_MPS:
        return inf
    return ((high_m if velocity_mps > 0 else low_m) - along_m) / velocity_mps


def parts_under(junction: Junction, sweep: int, crosswalk: int) -> tuple[int, int]:
    """The first and the last part."""
    part_m = junction.crosswalks[crosswalk].length_m / PARTS
    low_m, high_m = stretch_under(junction, sweep, crosswalk)
    return min(int(low_m / part_m), PARTS - 1), min(int(high_m / part_m), PARTS - 1)


def stretch_under(junction: Junction, sweep: int, crosswalk: int) -> tuple[float, float]:
    """The stretch of a crosswalk that a body passes over, with the clearance."""
    if (found := junction.stretches.get((sweep, crosswalk))) is None:
        found = junction.stretches[sweep, crosswalk] = _measure(junction, sweep, crosswalk)
    return found


def _measure(junction: Junction, sweep: int, crosswalk: int) -> tuple[float, float]:
    movement, size = divmod(sweep, len(junction.sizes))
    path, (length_m, width_m) = junction.movements[movement].shape, junction.sizes[size]
    walk = junction.crosswalks[crosswalk]
    whole = (0.0, walk.length_m)
    if len(path) < 2 or len(walk.shape) < 2:
        return whole
    (x0, y0), (x1, y1) = walk.shape[0], walk.shape[-1]
    if abs((span_m := dist((x0, y0), (x1, y1))) - walk.length_m) > 0.1 or not span_m:
        return whole  # it is bent
    east, north = (x1 - x0) / span_m, (y1 - y0) / span_m
    reach_m = width_m / 2 + CLEARANCE_M
    enter_m, leave_m = junction.passes[sweep][crosswalk]
    samples = ceil(length_m / SAMPLE_M)
    poses = ceil((leave_m + length_m - enter_m) / SAMPLE_M) + 1
    points = [point_at(path, enter_m + (step - samples) * SAMPLE_M) for step in range(poses + samples)]
    # Along the crosswalk, and across it.
    places = [((x - x0) * east + (y - y0) * north, (y - y0) * east - (x - x0) * north) for x, y in points]
    low_m, high_m = inf, -inf
    # A body lies along the chord from its front back to the path, and a shorter one between the two. A long
    # one may be jointed, and SUMO then gives all of it the heading of its cab, so that its tail swings out.
    jointed = length_m > ORDINARY_CAR.length_m
    for cab in {1, ceil(samples / 4), ceil(samples / 2), samples} if jointed else {samples}:
        for front, back in zip(places[samples:], places[samples - cab :], strict=False):
            chord_m = dist(front, back) or inf
            for step in range(samples + 1):
                share = step / samples * length_m / chord_m
                if abs(front[1] + share * (back[1] - front[1])) <= walk.width_m / 2 + reach_m:
                    along_m = front[0] + share * (back[0] - front[0])
                    if -reach_m <= along_m <= span_m + reach_m:
                        low_m, high_m = min(low_m, along_m), max(high_m, along_m)
    if low_m > high_m:
        return whole
    return max(low_m - reach_m, 0.0), min(high_m + reach_m, walk.length_m)


def point_at(path: Sequence[Point], along_m: float) -> Point:
    """Beyond its ends, a path goes straight on."""
    legs = [(start, end, length_m) for start, end in pairwise(path) if (length_m := dist(start, end))]
    if not legs:
        return path[0]
    for _, _, length_m in legs[:-1]:
        if along_m <= length_m:
            break
        along_m -= length_m
        legs = legs[1:]
    (x0, y0), (x1, y1), length_m = legs[0]
    return x0 + (x1 - x0) * along_m / length_m, y0 + (y1 - y0) * along_m / length_m
