"""Who is stranded when a run ends, and where the cause lies. Signals and policies are judged alike."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import libsumo

from testbed.scenario.area import Area

STRANDED_S = 60.0
"""Whoever has stood this long when the run ends is stranded, not just under way."""
STANDING_MPS = 0.1
QUEUE_GAP_M = 20.0
LOOK_AHEAD_M = 120.0
AT_LINE_M = 60.0
"""The head of a queue may wait this far before the line, to have a run-up."""
_sumo = libsumo.vehicle


def stranded_ids(standing_s: Mapping[str, float]) -> list[str]:
    return [id for id, stood_s in standing_s.items() if stood_s >= STRANDED_S]


def causes(stranded: Iterable[str], areas: Sequence[Area]) -> list[dict[str, Any]]:
    """The junctions at which their queues begin, the worst first. None stands for a scheduled stop."""
    ours = {node: area.id for area in areas for node in area.node_ids}
    approaches = {way.edges[0]: area.id for area in areas for way in area.ways}
    driving, pending = set(_sumo.getIDList()), set(libsumo.simulation.getPendingVehicles())
    counts: Counter[str | None] = Counter()
    for id in stranded:
        if id in driving:
            node = _head_of_queue(id, ours, approaches)
        elif id in pending:
            road = _sumo.getRoute(id)[0]
            last = min(libsumo.edge.getLastStepVehicleIDs(road), key=_sumo.getLanePosition, default=None)
            node = _head_of_queue(last, ours, approaches) if last else libsumo.edge.getToJunction(road)
        else:
            onto = libsumo.person.getNextEdge(id)
            node = libsumo.edge.getToJunction(onto if onto.startswith(":") else libsumo.person.getRoadID(id))
        counts[ours.get(node or "", node)] += 1
    return [
        {"junction": id, "controlled": id in ours.values(), "count": count}
        for id, count in counts.most_common()
    ]


def _head_of_queue(id: str, ours: Mapping[str, str], approaches: Mapping[str, str]) -> str | None:
    queue: dict[str, None] = {}
    ahead: str | None = id
    while ahead is not None and ahead not in queue:
        if _sumo.isStopped(ahead):
            return None
        id, queue[ahead], ahead = ahead, None, _blocker(ahead)
    if ahead is not None:  # a gridlock, which is ours if any part of it is
        ring = list(queue)[list(queue).index(ahead) :]
        nodes = [libsumo.edge.getToJunction(_sumo.getRoadID(one)) for one in ring]
        return str(next((node for node in nodes if node in ours), nodes[0]))
    road = _sumo.getRoadID(id)
    for edge in _sumo.getRoute(id)[_sumo.getRouteIndex(id) + road.startswith(":") : -1]:
        if edge in approaches:
            to_line_m = _sumo.getDrivingDistance(id, edge, libsumo.lane.getLength(f"{edge}_0"))
            if to_line_m < AT_LINE_M and all(link[2] for link in _links_before(id, edge)):
                return approaches[edge]
            break
    return str(libsumo.edge.getToJunction(road))


def _links_before(id: str, edge: str) -> Sequence[Any]:
    """Its next link, unless that is at the end of this edge. A link's third field is its right of way."""
    return () if _sumo.getRoadID(id) == edge else _sumo.getNextLinks(id)[:1]


def _blocker(id: str) -> str | None:
    """The standing vehicle that is close ahead, or that leaves it no room beyond the next junction."""
    leader, gap_m = _sumo.getLeader(id, LOOK_AHEAD_M) or ("", 0.0)
    if not leader or gap_m > LOOK_AHEAD_M or _sumo.getSpeed(leader) >= STANDING_MPS:
        return None
    room_m = _sumo.getLanePosition(leader) - _sumo.getLength(leader)
    return leader if min(gap_m, room_m - _sumo.getLength(id)) < QUEUE_GAP_M else None
