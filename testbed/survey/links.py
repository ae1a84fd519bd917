"""Which of a junction's lanes and exits are links to other junctions that are taken over."""

from collections.abc import Iterator

from common.model.junction import Junction, Links
from testbed.scenario.area import Area
from testbed.scenario.network import U_TURNS, Edge, approach_chains

REACH_M = 1500.0
"""A longer way between two junctions does not fill."""


def survey_links(area: Area, junction: Junction) -> Links | None:
    if not area.others:
        return None
    net = area.net
    chains = approach_chains(net, [lane.id for lane in junction.lanes], area.controlled)
    links = Links(
        lanes_m=tuple(
            round(chain[-1][1] - lane.setback_m, 1) if _is_link(area, net.getEdge(lane.edge), False) else None
            for lane, chain in zip(junction.lanes, chains, strict=True)
        ),
        exits=tuple(
            at
            for at, exit in enumerate(junction.exits)
            if _is_link(area, net.getLane(exit.id).getEdge(), True)
        ),
    )
    return links if links.exits or any(holds_m is not None for holds_m in links.lanes_m) else None


def _is_link(area: Area, road: Edge, onward: bool) -> bool:
    """Whether a junction that is taken over lies further on, or further back, with no U-turn between."""
    roads, seen = [(road, 0.0)], {road}
    for edge, length_m in roads:
        if (edge.getToNode() if onward else edge.getFromNode()) in area.controlled:
            return True
        for other in _adjoining(edge, onward) if length_m + edge.getLength() < REACH_M else ():
            if other not in seen:
                seen.add(other)
                roads.append((other, length_m + edge.getLength()))
    return False


def _adjoining(edge: Edge, onward: bool) -> Iterator[Edge]:
    for other, links in (edge.getOutgoing() if onward else edge.getIncoming()).items():
        if not other.isSpecial() and any(link.getDirection() not in U_TURNS for link in links):
            yield other
