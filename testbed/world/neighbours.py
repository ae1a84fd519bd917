"""The junctions that are taken over, as each one's map shows the others."""

from collections.abc import Container, Iterator, Sequence
from heapq import heappop, heappush
from math import inf

from agents.driving.driver import runup_room_m
from common.model.junction import Junction, Lane
from testbed.scenario.network import U_TURNS, Net, road_links, via_lanes

NEAR_M = 150.0
"""A line that is further down the exit slows nobody inside."""
CARED_FOR_M = 10.0
"""A junction deals with a vehicle until its tail is this far onto the exit."""


class Atlas:
    """Junctions go by their place in the run's list."""

    def __init__(self, net: Net, junctions: Sequence[Junction], runup_m: float) -> None:
        self.net, self.runup_m = net, runup_m
        self.by_approach = {lane.edge: at for at, one in enumerate(junctions) for lane in one.lanes}
        self.by_inner_lane = {
            via: at for at, one in enumerate(junctions) for way in one.movements for via in way.via
        }
        self.lanes = {lane.id: lane for one in junctions for lane in one.lanes}


class Neighbours:
    """All the junctions of an atlas but one."""

    def __init__(self, atlas: Atlas, own: int) -> None:
        self._atlas, self._own = atlas, own

    def have_inside(self, lane_id: str) -> bool:
        return self._atlas.by_inner_lane.get(lane_id, self._own) != self._own

    def approach(self, lane_id: str) -> Lane | None:
        lane = self._atlas.lanes.get(lane_id)
        return None if lane is None or self._atlas.by_approach[lane.edge] == self._own else lane

    def kept_back_m(self, lane_id: str) -> float:
        """How much of its end those who wait on an approach may leave empty, at this junction too."""
        lane = self._atlas.lanes.get(lane_id)
        return 0.0 if lane is None else lane.setback_m + min(runup_room_m(lane), self._atlas.runup_m)

    def nearest_line_m(self, lane_id: str) -> float:
        """From a lane's start, by any road. Infinite if none is near.

        This junction's own counts as nearer, since it must be done with a vehicle before that can ask again.
        """
        others = (line_m for at, line_m in self._lines_m(lane_id, ()) if at != self._own)
        own = (line_m - CARED_FOR_M for at, line_m in self._lines_m(lane_id, U_TURNS) if at == self._own)
        return min((*others, *own), default=inf)

    def _lines_m(self, lane_id: str, barred_turns: Container[str]) -> Iterator[tuple[int, float]]:
        """The first junctions down the road, and how far their lines are."""
        atlas, net, seen = self._atlas, self._atlas.net, set()
        roads = [(0.0, net.getLane(lane_id).getEdge().getID())]
        while roads and roads[0][0] < NEAR_M:
            start_m, id = heappop(roads)
            if id in seen:
                continue
            seen.add(id)
            for lane in net.getEdge(id).getLanes():
                if (approach := atlas.lanes.get(lane.getID())) is not None:
                    yield atlas.by_approach[id], start_m + approach.length_m
                for link in () if id in atlas.by_approach else road_links(net, lane):
                    if link.getDirection() not in barred_turns:
                        across_m = sum(one.getLength() for one in (lane, *via_lanes(net, link)))
                        heappush(roads, (start_m + across_m, link.getTo().getID()))
