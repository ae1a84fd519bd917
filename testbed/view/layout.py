"""What never changes during a run: the streets and the junctions, in the network's own metres."""

from collections.abc import Iterable, Sequence
from math import dist
from typing import Any

from common.model.junction import Junction, Point
from testbed.loop import Run
from testbed.scenario.area import Area
from testbed.scenario.choosing import choose
from testbed.scenario.network import Edge, Net, compass

REACH_M = 220.0
MAX_EDGES = 1500
MAX_DISTRICT_EDGES = 4000


def layouts(run: Run) -> dict[str, Any]:
    """The junctions share one set of streets."""
    return _layouts([one.area for one in run.stations], [one.junction for one in run.stations])


def layout(net: Net, junction: Junction) -> dict[str, Any]:
    """One junction with its streets, as release 1.0.0 gave it."""
    found = _layouts(choose(net, junction.id), [junction])
    return {**found["streets"], **found["layouts"][0]}


def _layouts(areas: Sequence[Area], models: Sequence[Junction]) -> dict[str, Any]:
    junctions = list(map(_layout, areas, models))
    merged = [node.getCoord()[:2] for area in areas if len(area.nodes) > 1 for node in area.nodes]
    edges = _edges_near(areas[0].net, [*(one["centre"] for one in junctions), *merged], len(areas) > 1)
    ends = (node for edge in edges for node in (edge.getFromNode(), edge.getToNode()))
    streets = {
        "roads": [
            {
                "shape": _rounded(lane.getShape()),
                "width_m": lane.getWidth(),
                "pavement": lane.getPermissions() <= {"pedestrian"},
            }
            for edge in edges
            for lane in edge.getLanes()
        ],
        "areas": [_rounded(node.getShape() or ()) for node in dict.fromkeys(ends)],
        "corners": [_rounded(one.getLane(0).getShape()) for area in areas for one in area.walking_areas],
    }
    return {"streets": streets, "layouts": junctions}


def _layout(area: Area, junction: Junction) -> dict[str, Any]:
    points = [point for movement in junction.movements for point in movement.shape]
    xs, ys = zip(*points, *(rsu.at for rsu in junction.rsus), strict=True)
    centre = ((min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2)
    net, names = area.net, approaches(junction)
    return {
        "id": junction.id,
        "centre": centre,
        "radius_m": max(max(xs) - min(xs), max(ys) - min(ys)) / 2,
        "majority": junction.majority,
        "has_heads": bool(junction.heads),
        "wired_rsus": () if junction.signal is None else junction.signal.rsus,
        "approaches": [{"edge": edge, "side": _side(net, junction, edge)} for edge in names],
        "lanes": [
            {
                "id": lane.id,
                "approach": names.index(lane.edge),
                "width_m": net.getLane(lane.id).getWidth(),
                "last_leg": _rounded(net.getLane(lane.id).getShape()[-2:]),
            }
            for lane in junction.lanes
        ],
        "movements": [{"lane": one.lane, "shape": _rounded(one.shape)} for one in junction.movements],
        "crosswalks": [
            {"id": one.id, "width_m": one.width_m, "shape": one.shape, "side": _place(centre, one.shape)}
            for one in junction.crosswalks
        ],
        "rsus": [{"id": rsu.id, "at": rsu.at} for rsu in junction.rsus],
    }


def approaches(junction: Junction) -> list[str]:
    return list(dict.fromkeys(lane.edge for lane in junction.lanes))


def _edges_near(net: Net, spots: Sequence[Point], with_those_between: bool) -> list[Edge]:
    """The nearest first."""
    xs, ys = zip(*spots, strict=True)
    west, east, south, north = min(xs) - REACH_M, max(xs) + REACH_M, min(ys) - REACH_M, max(ys) + REACH_M
    gaps_m = {}
    for edge in net.getEdges(withInternal=False):
        if points := [
            (x, y) for x, y in edge.getLane(0).getShape() if west <= x <= east and south <= y <= north
        ]:
            gaps_m[edge] = min(dist(spot, point) for point in points for spot in spots)
    near = [edge for edge, gap_m in gaps_m.items() if with_those_between or gap_m <= REACH_M]
    return sorted(near, key=gaps_m.__getitem__)[: MAX_DISTRICT_EDGES if with_those_between else MAX_EDGES]


def _side(net: Net, junction: Junction, edge: str) -> str:
    lane = next(lane for lane in junction.lanes if lane.edge == edge)
    before, end = net.getLane(lane.id).getShape()[-2:]
    return compass(end, before)


def _place(centre: Point, shape: Sequence[Point]) -> str:
    return compass(centre, ((shape[0][0] + shape[-1][0]) / 2, (shape[0][1] + shape[-1][1]) / 2))


def _rounded(shape: Iterable[Sequence[float]]) -> list[Point]:
    return [(round(point[0], 2), round(point[1], 2)) for point in shape]
