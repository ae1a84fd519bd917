"""Which nodes of a network are one junction, because a vehicle cannot wait between them."""

from collections.abc import Collection, Iterable, Iterator

import networkx

from common.model.junction import MAX_PARTS
from testbed.scenario.area import Area
from testbed.scenario.bodies import Body
from testbed.scenario.network import (
    U_TURNS,
    Edge,
    Net,
    Node,
    carries_trains,
    has_signal,
    junction_links,
    road_links,
    via_lanes,
)

LONGEST_BODY_M = 18.75
"""Where the scenario's own are not known."""
SPARE_M, LEAST_WAIT_M = 5.0, 15.0
SMALL_RING_M = 200.0
"""The way round the largest roundabout that is one junction: a radius of 32 m."""
MAX_RING_NODES = 8
MAX_NODES = 24


def wait_m(bodies: Iterable[Body]) -> float:
    """The least road on which any vehicle can wait, clear of the junctions at both ends."""
    return max(_longest_m(bodies) + SPARE_M, LEAST_WAIT_M)


def _longest_m(bodies: Iterable[Body]) -> float:
    return max((body.length_m for body in bodies), default=LONGEST_BODY_M)


class Merging:
    """Only nodes with a signal, or that are `named`, draw others in. A ring needs neither."""

    def __init__(
        self, net: Net, bodies: Collection[Body], named: Collection[Node] = (), inside: Iterable[Edge] = ()
    ) -> None:
        """Nobody is to wait on the roads `inside`, whatever their length."""
        self._net, self._least_m, self._longest_m = net, wait_m(bodies), _longest_m(bodies)
        self._own: set[Node] = set()
        """The nodes that were not drawn in, and so may give a junction its id."""
        self._areas: dict[Node, Area] = {}
        self.too_large: list[list[Node]] = []
        """Nodes that were left apart, because no junction file would hold them."""
        for edges in (*self._roundabouts(), *self._short_rings()):
            self._merge(edges)
        anchors = {node: None for node in net.getNodes() if node in named or has_signal(node)}
        for start in list(anchors):
            anchors |= dict.fromkeys(self.area_of(start).nodes)
        self._own.update(anchors)
        for edge in sorted(filter(_is_led_to, inside), key=_id):
            self._merge([edge], least_approaches=2)  # or a small loop of streets would be swallowed whole
            anchors |= dict.fromkeys(self.area_of(edge.getToNode()).nodes)
        pending = list(anchors)
        while pending:
            start = pending.pop()
            for edges in (
                *self._short_runs(start, anchors.keys()),
                *self._rejoining(start),
                *self._giving_way(start),
            ):
                self._merge(edges)
                drawn_in = [
                    node for node in self.area_of(edges[0].getFromNode()).nodes if node not in anchors
                ]
                anchors |= dict.fromkeys(drawn_in)
                pending += drawn_in

    def area_of(self, node: Node) -> Area:
        return self._areas.get(node) or self._areas.setdefault(node, Area(self._net, (node,)))

    def _roundabouts(self) -> Iterator[list[Edge]]:
        for ring in self._net.getRoundabouts():
            edges = [self._net.getEdge(id) for id in ring.getEdges() if self._net.hasEdge(id)]
            if (
                edges
                and sum(edge.getLength() + self._across_m(edge, edges) for edge in edges) <= SMALL_RING_M
            ):
                yield edges

    def _short_rings(self) -> Iterator[list[Edge]]:
        """Such as where divided roads cross. Those who waited on its sides would lock each other in."""
        roads: networkx.DiGraph[Node] = networkx.DiGraph()
        for edge in self._net.getEdges(withInternal=False):
            if edge.getLength() < self._least_m and self._onward(edge):
                roads.add_edge(edge.getFromNode(), edge.getToNode(), road=edge)
        rings = [
            sorted((roads[a][b]["road"] for a, b in zip(ring, ring[1:] + ring[:1], strict=True)), key=_id)
            for ring in networkx.simple_cycles(roads, _ring_bound(roads))
            if len(ring) > 2
        ]
        yield from sorted(rings, key=lambda ring: (len(ring), [edge.getID() for edge in ring]))

    def _short_runs(self, start: Node, anchors: Collection[Node]) -> Iterator[list[Edge]]:
        """The roads from a node to the next that is taken over, if they are too short to wait on."""
        runs = [([edge], edge.getLength()) for edge in start.getOutgoing() if not edge.isSpecial()]
        while runs:
            edges, length_m = runs.pop()
            if length_m >= self._least_m or not (onward := self._onward(edges[-1])):
                continue
            if edges[-1].getToNode() not in anchors:
                runs += (
                    ([*edges, edge], length_m + self._across_m(edges[-1], [edge]) + edge.getLength())
                    for edge in onward
                    if edge not in edges
                )
            elif edges[-1].getToNode() is not start:
                yield edges

    def _rejoining(self, start: Node) -> Iterator[list[Edge]]:
        """Short exits that meet again with no other road. One would have to give way from inside."""
        own = self.area_of(start).nodes
        for node in dict.fromkeys(edge.getToNode() for edge in start.getOutgoing() if not edge.isSpecial()):
            roads = [edge for edge in node.getIncoming() if not edge.isSpecial() and self._onward(edge)]
            if len(roads) > 1 and all(
                e.getFromNode() in own and e.getLength() < self._least_m for e in roads
            ):
                yield roads

    def _giving_way(self, start: Node) -> Iterator[list[Edge]]:
        """Exits too short for a vehicle that must give way at their end to those who queue for this junction.

        It would stand inside, and keep that queue from moving.
        """
        own = self.area_of(start).nodes
        for edge in start.getOutgoing():
            if edge.isSpecial() or edge.getLength() >= self._longest_m or (end := edge.getToNode()) in own:
                continue
            back = [road for road in end.getOutgoing() if not road.isSpecial() and road.getToNode() in own]
            theirs = [
                link
                for link in junction_links(self._net, end)
                if link.getTo() in back and link.getDirection() not in U_TURNS
            ]
            ours = (link for road in self._onward(edge) for link in edge.getConnections(road))
            if any(end.forbids(other, link) for link in ours for other in theirs):
                yield [edge]

    def _onward(self, edge: Edge) -> list[Edge]:
        links = (link for lane in edge.getLanes() for link in road_links(self._net, lane))
        return list(dict.fromkeys(link.getTo() for link in links if link.getDirection() not in U_TURNS))

    def _across_m(self, edge: Edge, onto: Collection[Edge]) -> float:
        links = (link for other in onto for link in edge.getConnections(other))
        lengths_m = (sum(lane.getLength() for lane in via_lanes(self._net, link)) for link in links)
        return float(min(lengths_m, default=0.0))

    def _merge(self, edges: Collection[Edge], least_approaches: int = 1) -> None:
        parts = {self.area_of(node) for edge in edges for node in (edge.getFromNode(), edge.getToNode())}
        inner = {*edges}.union(*(part.inner for part in parts))
        if len(parts) == 1 and inner == next(iter(parts)).inner:
            return
        nodes = sorted(
            (node for part in parts for node in part.nodes),
            key=lambda node: (not has_signal(node), node not in self._own, _id(node)),
        )
        if any(carries_trains(self._net, node) for node in nodes):
            return
        between = (edge for node in nodes for edge in node.getOutgoing() if edge.getToNode() in nodes)
        inner.update(edge for edge in between if not edge.isSpecial() and edge.getLength() < self._least_m)
        area = Area(self._net, tuple(nodes), frozenset(inner))
        if len(nodes) > MAX_NODES or excess(area) is not None:
            self.too_large.append(nodes)
        elif len({way.lane.getEdge() for way in area.ways}) >= least_approaches:
            self._areas |= dict.fromkeys(nodes, area)


def excess(area: Area) -> str | None:
    """What it has more of than a junction file holds."""
    counts = {
        "lanes": len({way.lane for way in area.ways}),
        "exits": len({way.exit for way in area.ways}),
        "movements": len(area.ways),
        "rsus": 2 * len(area.crossings),
    }
    over = (name for name, count in counts.items() if count > MAX_PARTS[name])
    return next((f"{counts[name]} {name}, and the limit is {MAX_PARTS[name]}" for name in over), None)


def _is_led_to(edge: Edge) -> bool:
    """Inside a junction, a road that only starts trips would have no line at which to wait."""
    return any(not road.isSpecial() for road in edge.getIncoming())


def _ring_bound(roads: "networkx.DiGraph[Node]") -> int:
    """A fine mesh of short roads has more long rings than can be listed, and is no one junction."""
    largest = max(map(len, networkx.strongly_connected_components(roads)), default=0)
    return MAX_RING_NODES if largest <= 4 * MAX_NODES else 4


def _id(part: Node | Edge) -> str:
    return str(part.getID())
