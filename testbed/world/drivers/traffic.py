"""The human-driven vehicles in sight of the junction. Of a route, only what an indicator shows is known."""

from collections.abc import Collection, Iterator
from math import dist
from typing import NamedTuple

import libsumo

from common.model.crosswalk_parts import point_at
from common.model.junction import Junction
from testbed.scenario.area import Area
from testbed.scenario.network import approach_chains, via_lanes
from testbed.world.neighbours import CARED_FOR_M
from testbed.world.scene import VehicleView
from testbed.world.vehicle import STANDING_MPS, priority_of

PARTED_M = 1.0
"""Two paths can be told apart once they are this far from each other."""
SAMPLE_M = 0.5
SIDE_STREET_M, INDICATES_M = 40.0, 25.0
"""On a street that joins this near the head, the first driver is seen by his indicator, from this far."""
_sumo = libsumo.vehicle


def forks_m(junction: Junction) -> list[float]:
    """For each movement, the position from which an onlooker can tell it from its lane's others."""
    found = []
    for index, movement in enumerate(junction.movements):
        others = [junction.movements[m].shape for m in junction.lane_movements[movement.lane] if m != index]
        at_m = 0.0
        while at_m < movement.length_m and any(
            dist(point_at(movement.shape, at_m), point_at(other, at_m)) < PARTED_M for other in others
        ):
            at_m += SAMPLE_M
        found.append(at_m)
    return found


class _Stretch(NamedTuple):
    lane: int
    movement: int | None
    start_m: float
    is_aside: bool = False


def _likeliest(stretches: list[_Stretch], view: VehicleView) -> _Stretch:
    """The movement that he seemed to be on, or else one from his lane."""
    return min(stretches, key=lambda one: (one.movement != view.movement, one.lane != view.lane))


class Traffic:
    def __init__(self, area: Area, junction: Junction, humans: Collection[str]) -> None:
        """`humans` are all that are in the network."""
        self._junction, self._humans = junction, humans
        self._watched: dict[str, list[_Stretch]] = {}
        """What each of SUMO's lanes is part of. Where nodes are merged, that can be several movements."""
        chains = approach_chains(area.net, [lane.id for lane in junction.lanes], area.controlled)
        for index, chain in enumerate(chains):
            for id, back_m in chain:
                self._watched[id] = [_Stretch(index, None, junction.lanes[index].setback_m - back_m)]
        self._side_streets: dict[str, dict[str, _Stretch]] = {}
        """The lanes that feed a short approach from the side, each with its ways in."""
        for index, chain in enumerate(chains):
            self._watch_side_streets(area, index, chain)
        beside: dict[str, list[_Stretch]] = {}
        for index, (movement, way) in enumerate(zip(junction.movements, area.ways, strict=True)):
            start_m = junction.lanes[movement.lane].setback_m
            for lane in way.via:
                self._watched.setdefault(lane.getID(), []).append(
                    stretch := _Stretch(movement.lane, index, start_m)
                )
                for other in lane.getEdge().getLanes() if lane.getEdge() in area.inner else ():
                    beside.setdefault(other.getID(), []).append(stretch)
                start_m += lane.getLength()
        self._watched = self._watched | {id: some for id, some in beside.items() if id not in self._watched}
        self._exits = {
            (movement.lane, junction.exits[movement.exit].id): index
            for index, movement in enumerate(junction.movements)
        }
        self.views: dict[str, VehicleView] = {}
        self.crossed = 0
        self._line_odometer_m: dict[str, float] = {}

    def _watch_side_streets(self, area: Area, lane: int, chain: list[tuple[str, float]]) -> None:
        """So near the head, a driver does not turn in against a red, and would never be seen."""
        setback_m = self._junction.lanes[lane].setback_m
        for id, back_m in chain:
            road = area.net.getLane(id)
            if back_m > SIDE_STREET_M or road.getEdge().isSpecial():
                continue
            for link in (
                road.getIncomingConnections() if road.getEdge().getFromNode() not in area.controlled else ()
            ):
                if link.getFrom().isSpecial() or link.getViaLaneID() in ("", *self._watched):
                    continue
                start_m = setback_m - back_m
                for via in reversed(via_lanes(area.net, link)):
                    start_m -= via.getLength()
                    self._watched[via.getID()] = [_Stretch(lane, None, start_m, is_aside=True)]
                feeder = link.getFromLane()
                mouth = _Stretch(lane, None, start_m - feeder.getLength(), is_aside=True)
                self._side_streets.setdefault(feeder.getID(), {})[link.getViaLaneID()] = mouth

    def _in_sight(self) -> Iterator[tuple[tuple[str, ...], list[_Stretch]]]:
        for lane_id, stretches in self._watched.items():
            if ids := libsumo.lane.getLastStepVehicleIDs(lane_id):
                yield ids, stretches
        for lane_id, ways_in in self._side_streets.items():
            for id in libsumo.lane.getLastStepVehicleIDs(lane_id)[-1:]:
                if (
                    id not in self.views
                    and libsumo.lane.getLength(lane_id) - _sumo.getLanePosition(id) < INDICATES_M
                ):
                    ahead = _sumo.getNextLinks(id)[:1]
                    yield from (((id,), [ways_in[link[4]]]) for link in ahead if link[4] in ways_in)

    def sense(self, step_s: float) -> None:
        before, self.views = self.views, {}
        for ids, stretches in self._in_sight() if self._humans else ():
            for id in ids:
                if id in self._humans:
                    view = before.pop(id, None) or _view_of(id)
                    lane, movement, start_m, is_aside = (
                        stretches[0] if len(stretches) == 1 else _likeliest(stretches, view)
                    )
                    if movement is not None and view.movement != movement:
                        self._enter(view, start_m + _sumo.getLanePosition(id))
                    elif movement is None and view.movement is not None:  # round a short block
                        del self._line_odometer_m[id]
                    view.lane, view.movement = lane, movement
                    self._move(view, start_m + _sumo.getLanePosition(id), step_s)
                    view.is_aside = is_aside
        for id, view in before.items():
            if not (id in self._humans and self._follow_out(view, step_s)):
                self._line_odometer_m.pop(id, None)

    def _enter(self, view: VehicleView, position_m: float) -> None:
        self.crossed += view.id not in self._line_odometer_m
        self._line_odometer_m[view.id] = _sumo.getDistance(view.id) - position_m

    def _follow_out(self, view: VehicleView, step_s: float) -> bool:
        """Whether its front has left the junction, and its tail is not yet well clear."""
        junction, lane_id = self._junction, _sumo.getLaneID(view.id)
        if view.movement is None:  # across a very short junction within one step, or off elsewhere
            view.movement = self._exits.get((view.lane or 0, lane_id))
            if view.movement is None:
                return False
            self._enter(view, junction.movements[view.movement].length_m + _sumo.getLanePosition(view.id))
        movement = junction.movements[view.movement]
        position_m = _sumo.getDistance(view.id) - self._line_odometer_m[view.id]
        cared_m = max(CARED_FOR_M, junction.swept_exit_m[movement.exit] + 1)
        if not lane_id or position_m - view.length_m - movement.length_m > cared_m:
            return False
        view.beyond = libsumo.lane.getEdgeID(lane_id) != libsumo.lane.getEdgeID(
            junction.exits[movement.exit].id
        )
        self._move(view, position_m, step_s)
        return True

    def _move(self, view: VehicleView, position_m: float, step_s: float) -> None:
        id, junction = view.id, self._junction
        assert view.lane is not None
        view.position_m, view.speed_mps = position_m, _sumo.getSpeed(id)
        view.x_m, view.y_m = _sumo.getPosition(id)
        view.angle_deg, view.edge = _sumo.getAngle(id), junction.lanes[view.lane].edge
        view.waited_s += step_s * (view.speed_mps < STANDING_MPS)
        view.inside = (
            view.movement is not None
            and position_m - view.length_m < junction.movements[view.movement].length_m
        )
        self.views[id] = view


def _view_of(id: str) -> VehicleView:
    return VehicleView(
        name="",
        id=id,
        x_m=0,
        y_m=0,
        angle_deg=0,
        length_m=_sumo.getLength(id),
        width_m=_sumo.getWidth(id),
        priority=priority_of(id),
        speed_mps=0,
        edge="",
        lane=None,
        movement=None,
        position_m=0,
        inside=False,
        waited_s=0,
        hazard=False,
        broken=False,
        crossing=None,
        by_lights=True,
    )
