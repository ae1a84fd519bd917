"""What one junction covers of a SUMO network: a node, or several that lie too close to wait between."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice, pairwise
from typing import NamedTuple

from testbed.scenario.network import (
    ROAD_CLASSES,
    Edge,
    Link,
    Net,
    Node,
    SumoLane,
    crossings,
    incoming_lanes,
    link_classes,
    road_links,
    via_lanes,
    walking_areas,
)

MAX_SIDESTEPS = 2
MAX_TRIED = 5000
"""Ways from one lane. An area with more is far beyond what a junction file holds."""
SORTING_M = 40.0
"""An approach this long leaves room to get into the right lane."""
SIDESTEP_MPS, SIDESTEP_MPS2 = (2.0, 8.0), 3.0
"""It must be able to stop within the road on which it changes lanes, or SUMO would brake it."""


class Thoroughfare(NamedTuple):
    """One way through an area, from an approach lane to an exit lane."""

    links: tuple[Link, ...]
    """One for each node that it passes."""
    via: tuple[SumoLane, ...]
    """The lanes between, those of the roads inside the area included."""
    classes: frozenset[str]

    @property
    def lane(self) -> SumoLane:
        return self.links[0].getFromLane()

    @property
    def exit(self) -> SumoLane:
        return self.links[-1].getToLane()

    @property
    def edges(self) -> tuple[str, ...]:
        """As in a route, from the approach to the exit."""
        return (self.lane.getEdge().getID(), *(link.getTo().getID() for link in self.links))

    @property
    def sidesteps(self) -> list[tuple[SumoLane, SumoLane]]:
        """Where no link leads on from the lane that it comes onto: that lane, and the one that it takes."""
        lanes = ((one.getToLane(), other.getFromLane()) for one, other in pairwise(self.links))
        return [(left, taken) for left, taken in lanes if left is not taken]

    @property
    def speed_mps(self) -> float:
        least, most = SIDESTEP_MPS
        stepping = (math.sqrt(2 * SIDESTEP_MPS2 * lane.getLength()) for _, lane in self.sidesteps)
        limits = [lane.getSpeed() for lane in self.via]
        return float(min(limits + [round(min(max(speed, least), most), 2) for speed in stepping]))

    @property
    def turn(self) -> str:
        """As SUMO's `dir`."""
        if len(self.links) == 1:
            return str(self.links[0].getDirection())
        (ax, ay), (bx, by) = self.lane.getShape()[-2:]
        (cx, cy), (dx, dy) = self.exit.getShape()[:2]
        left_rad = math.remainder(math.atan2(dy - cy, dx - cx) - math.atan2(by - ay, bx - ax), math.tau)
        if abs(left_rad) < math.pi / 4:
            return "s"
        return "t" if abs(left_rad) > 0.8 * math.pi else "l" if left_rad > 0 else "r"


@dataclass(frozen=True, eq=False)
class Area:
    net: Net
    nodes: tuple[Node, ...]
    """The first gives the junction its id."""
    inner: frozenset[Edge] = frozenset()
    """The roads between its nodes on which nobody waits."""
    others: frozenset[Node] = frozenset()
    """The nodes of the other junctions that are taken over."""

    @property
    def id(self) -> str:
        return str(self.nodes[0].getID())

    @property
    def node_ids(self) -> list[str]:
        return [node.getID() for node in self.nodes]

    @cached_property
    def controlled(self) -> frozenset[Node]:
        return self.others.union(self.nodes)

    @cached_property
    def approach_lanes(self) -> list[SumoLane]:
        lanes = (lane for node in self.nodes for lane in incoming_lanes(node))
        return [lane for lane in lanes if lane.getEdge() not in self.inner]

    @cached_property
    def edges(self) -> list[Edge]:
        """All that touch its nodes, internal ones and those for people included."""
        touching = (edge for node in self.nodes for edge in (*node.getIncoming(), *node.getOutgoing()))
        return list(dict.fromkeys(touching))

    @cached_property
    def crossings(self) -> list[Edge]:
        return [edge for node in self.nodes for edge in crossings(node)]

    @cached_property
    def walking_areas(self) -> list[Edge]:
        return [edge for node in self.nodes for edge in walking_areas(node)]

    @cached_property
    def centre(self) -> tuple[float, float]:
        xs, ys = zip(*(node.getCoord()[:2] for node in self.nodes), strict=True)
        return sum(xs) / len(xs), sum(ys) / len(ys)

    @cached_property
    def outline(self) -> list[tuple[float, float]]:
        if len(self.nodes) == 1:
            return list(self.nodes[0].getShape())
        return _hull([point[:2] for node in self.nodes for point in node.getShape() or [node.getCoord()]])

    @cached_property
    def ways(self) -> list[Thoroughfare]:
        ways = [way for lane in self.approach_lanes for way in self._ways_from(lane)]
        return [way for way in ways if not _is_avoidable(way, ways)]

    def _ways_from(self, lane: SumoLane) -> list[Thoroughfare]:
        """To each exit, those by the fewest roads and lane changes. Others only for classes with none."""
        found = list(islice(self._search_from(lane), MAX_TRIED))
        if not self.inner:
            return found
        served: dict[Edge, set[str]] = {}
        kept: list[Thoroughfare] = []
        for (_, changes, _), alike in groupby(sorted(found, key=_rank), _rank):
            ways = list(alike)
            classes = served.setdefault(ways[0].exit.getEdge(), set())
            for way in sorted(ways, key=lambda way: -way.speed_mps) if changes else ways:
                if way.classes - classes:
                    kept.append(way)
                    classes.update(way.classes if changes else ())
            classes.update(*(way.classes for way in ways))
        for way in sorted(found, key=_rank):  # a driver may take any link, and it needs a light
            kept += [way] * all(way.links[0] is not other.links[0] for other in kept)
        return kept

    def _search_from(self, start: SumoLane) -> Iterator[Thoroughfare]:
        """Breadth first. A way is dropped where one by fewer roads has come in the same state."""
        begun = deque([(Thoroughfare((), (), ROAD_CLASSES), start)])
        fewest: dict[tuple[SumoLane, int, frozenset[str]], int] = {}
        while begun:
            way, lane = begun.popleft()
            for link in road_links(self.net, lane):
                longer = Thoroughfare(
                    (*way.links, link),
                    (*way.via, *([lane] if way.links else []), *via_lanes(self.net, link)),
                    link_classes(self.net, link, way.classes),
                )
                classes, sidesteps, roads = longer.classes, len(longer.sidesteps), len(longer.links)
                if not classes or sidesteps > MAX_SIDESTEPS:
                    continue
                if (edge := link.getTo()) not in self.inner:
                    yield longer
                elif all(earlier.getTo() is not edge for earlier in way.links):
                    for onward in sorted(edge.getLanes(), key=lambda other: other is not link.getToLane()):
                        state = onward, sidesteps + (onward is not link.getToLane()), classes
                        if classes & onward.getPermissions() and fewest.setdefault(state, roads) == roads:
                            begun.append((longer, onward))


def _is_avoidable(way: Thoroughfare, ways: list[Thoroughfare]) -> bool:
    """Whether its change of lane inside can be made before the line, as drivers make it."""
    if not (changes := len(way.sidesteps)) or way.lane.getLength() < SORTING_M:
        return False
    if not any(other.links[0] is way.links[0] and not other.sidesteps for other in ways):
        return False
    ends = way.lane.getEdge(), way.exit.getEdge()
    alike = (other for other in ways if (other.lane.getEdge(), other.exit.getEdge()) == ends)
    return way.classes <= {
        name for other in alike if len(other.sidesteps) < changes for name in other.classes
    }


def _rank(way: Thoroughfare) -> tuple[int, int, tuple[str, ...]]:
    return len(way.links), len(way.sidesteps), way.edges


def _hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    halves: list[tuple[float, float]] = []
    for ordered in (sorted(points), sorted(points, reverse=True)):
        half: list[tuple[float, float]] = []
        for x, y in ordered:
            while len(half) > 1:
                (ax, ay), (bx, by) = half[-2:]
                if (bx - ax) * (y - ay) > (by - ay) * (x - ax):
                    break
                half.pop()
            half.append((x, y))
        halves += half[:-1]
    return halves
