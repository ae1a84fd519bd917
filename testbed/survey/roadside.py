"""Crosswalks, and where the roadside units stand."""

import math
from collections.abc import Iterable, Sequence

from common.model.junction import MIN_RSUS, Crosswalk, Point, Rsu
from testbed.scenario.area import Area
from testbed.scenario.network import legs
from testbed.survey.paths import Way

KERB_M = 1.0
"""From the road's edge to an RSU."""


def rounded(points: Iterable[Sequence[float]]) -> tuple[Point, ...]:
    return tuple((round(float(point[0]), 2), round(float(point[1]), 2)) for point in points)


def find_crosswalks(area: Area) -> tuple[Crosswalk, ...]:
    edges = area.crossings
    return tuple(
        Crosswalk(
            id=edge.getID(),
            length_m=edge.getLane(0).getLength(),
            width_m=edge.getLane(0).getWidth(),
            shape=rounded(edge.getLane(0).getShape()),
            rsus=(f"rsu:{index}", f"rsu:{index + len(edges)}"),
        )
        for index, edge in enumerate(edges)
    )


def place_rsus(ways: Sequence[Way], crosswalks: Sequence[Crosswalk]) -> tuple[Rsu, ...]:
    """One at each end of each crosswalk, or else one a leg; then more until there are enough."""
    places = [_beyond(walk.shape[1], walk.shape[0], KERB_M) for walk in crosswalks]
    places += [_beyond(walk.shape[-2], walk.shape[-1], KERB_M) for walk in crosswalks]
    corners = _corners(ways)
    places = places or [left for left, _ in corners]
    spare = [corner for pair in corners for corner in pair]
    while len(places) < MIN_RSUS:
        places.append(max(spare, key=lambda corner: min(math.dist(corner, place) for place in places)))
    return tuple(Rsu(id=f"rsu:{index}", at=place) for index, place in enumerate(rounded(places)))


def _corners(ways: Sequence[Way]) -> list[tuple[Point, Point]]:
    """For each leg, the kerbs to its left and right where it meets the junction, looking outward."""
    corners = []
    for leg in legs([(way.lane, way.exit) for way in ways]):
        left_x, left_y = -math.sin(leg[0].bearing_rad), math.cos(leg[0].bearing_rad)
        kerbs = [
            (x + left_x * side * (width_m / 2 + KERB_M), y + left_y * side * (width_m / 2 + KERB_M))
            for _, (x, y), width_m in leg
            for side in (1, -1)
        ]
        offsets_m = [x * left_x + y * left_y for x, y in kerbs]
        corners.append((kerbs[offsets_m.index(max(offsets_m))], kerbs[offsets_m.index(min(offsets_m))]))
    return corners


def _beyond(start: Point, end: Point, distance_m: float) -> Point:
    scale = distance_m / max(math.dist(start, end), 1e-6)
    return end[0] + (end[0] - start[0]) * scale, end[1] + (end[1] - start[1]) * scale
