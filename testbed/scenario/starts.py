"""A copy of the demand in which nobody sets out inside a junction, or at its very line."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from common.model.junction import Junction
from testbed.scenario.area import Area
from testbed.scenario.demand import MAX_DEMAND_BYTES
from testbed.scenario.network import Edge, Net, approach_chains, link_classes, road_links
from testbed.scenario.sumo_xml import parse, save

PLACING = ("departLane", "departPos", "departEdge")
CLEAR_M = 2.5
"""Before a vehicle that sets out, so that the tail of one which turns at the line does not swing into it."""


class Starts(NamedTuple):
    route_files: Sequence[Path]
    moved: int
    """Vehicles, flows and named routes."""


def start_outside(
    route_files: Sequence[Path], areas: Sequence[Area], junctions: Sequence[Junction], folder: Path
) -> Starts:
    """Each starts on the nearest road that leads to its first one, and holds it clear of the line."""
    leading_to: dict[str, tuple[str, ...]] = {}
    for area in areas:
        for way in sorted(area.ways, key=lambda way: (-len(way.classes), len(way.links), way.turn != "s")):
            for place, edge in enumerate(way.edges[1:-1], 1):
                leading_to.setdefault(edge, way.edges[:place])
        leading_to = _by_roads_inside(area) | leading_to
    short = dict(pair for both in zip(areas, junctions, strict=True) for pair in _short_approaches(*both))
    leading_to = short | {road: (*short.get(edges[0], ()), *edges) for road, edges in leading_to.items()}
    stubs_m = dict(pair for both in zip(areas, junctions, strict=True) for pair in _stubs(*both))
    if not (leading_to or stubs_m):
        return Starts(route_files, 0)
    files, moved = [], 0
    for number, path in enumerate(route_files):
        root, before = parse(path, MAX_DEMAND_BYTES), moved
        for row in root.iter():
            first = row.get("edges", "").partition(" ")[0] if row.tag == "route" else row.get("from", "")
            edges = leading_to.get(first, ())
            if row.tag not in ("trip", "flow", "route") or not (edges or first in stubs_m):
                continue
            owners = (row, *(one for one in root if row.tag == "route" and _follows(one, row)))
            is_placed = any(owner.get("departPos", "base") != "base" for owner in owners)
            if is_placed and (first in short or not edges):
                continue
            if edges and row.tag == "route":
                row.set("edges", " ".join((*edges, row.attrib["edges"])))
            elif edges:
                row.attrib |= {"from": edges[0], "via": " ".join([first, *row.get("via", "").split()])}
            moved += 1
            for owner in owners:
                if edges:
                    owner.attrib = {key: value for key, value in owner.attrib.items() if key not in PLACING}
                if owner.tag != "route" and (start := (*edges, first)[0]) in stubs_m:
                    owner.set("departPos", f"{stubs_m[start]:.2f}")
        files.append(path if moved == before else folder / f"starts-{number}.rou.xml")
        if moved > before:
            for include in root.iter("include"):
                include.set("href", str(path.parent / include.attrib["href"]))
            save(root, files[-1])
    return Starts(files, moved)


def _by_roads_inside(area: Area) -> dict[str, tuple[str, ...]]:
    """How each road inside is reached, even one that no movement takes, such as a close's."""
    reached: dict[str, tuple[str, ...]] = {}
    roads: list[tuple[Edge, tuple[str, ...]]] = [(way.lane.getEdge(), way.edges[:1]) for way in area.ways]
    for road, before in roads:
        for onward in road.getOutgoing():
            if onward in area.inner and onward.getID() not in reached:
                reached[onward.getID()] = before
                roads.append((onward, (*before, onward.getID())))
    return reached


def _short_approaches(area: Area, junction: Junction) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each road that starts too near a line, and the roads that lead straight to it."""
    net, needed_m = area.net, max(size.length_m for size in junction.sizes) + CLEAR_M
    chains = approach_chains(net, [lane.id for lane in junction.lanes], area.controlled)
    for lane, chain in zip(junction.lanes, chains, strict=True):
        rows = ((net.getLane(id), to_end_m) for id, to_end_m in chain)
        roads = [(one.getEdge(), to_end_m) for one, to_end_m in rows if not one.getEdge().isSpecial()]
        near = sum(to_end_m - lane.setback_m < needed_m for _, to_end_m in roads)
        edges = [edge for edge, _ in reversed(roads[: near + 1])]
        if all(_leads_on(net, *pair) for pair in pairwise(edges)):
            ids = tuple(edge.getID() for edge in edges)
            yield from ((ids[place], ids[:place]) for place in range(1, len(ids)))


def _stubs(area: Area, junction: Junction) -> Iterator[tuple[str, float]]:
    """Each approach that no road leads to and that is too short for a body, and a place before its line."""
    longest_m = max(size.length_m for size in junction.sizes)
    for lane in junction.lanes:
        if lane.length_m < longest_m and all(
            one.isSpecial() for one in area.net.getEdge(lane.edge).getIncoming()
        ):
            yield lane.edge, max(lane.length_m - CLEAR_M, lane.length_m / 2)


def _leads_on(net: Net, before: Edge, road: Edge) -> bool:
    """Whether all who can leave `road` can have come from `before`."""
    coming = (link for lane in before.getLanes() for link in road_links(net, lane) if link.getTo() is road)
    going = (link for lane in road.getLanes() for link in road_links(net, lane))
    return {one for link in coming for one in link_classes(net, link)}.issuperset(
        one for link in going for one in link_classes(net, link)
    )


def _follows(vehicle: Element, route: Element) -> bool:
    return route in vehicle or vehicle.get("route", "") == route.get("id")
