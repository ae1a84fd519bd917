"""Where people are, relative to the ground that a vehicle's body has yet to cover."""

from math import hypot
from typing import NamedTuple

import libsumo
import numpy as np
from sumolib import geomhelper

from common.model.junction import Junction, Point
from common.model.records import Hindrance
from common.port.records import NearPedestrian
from testbed.scenario.area import Area
from testbed.scenario.bodies import Body, body_of
from testbed.scenario.network import Edge, SumoLane
from testbed.survey.boxes import Floats
from testbed.survey.paths import Way
from testbed.world.vehicle import STANDING_MPS, Vehicle

STEP_M = 0.5
PERSON_M = 0.35
"""From a person's middle to the outside of their body, with a margin."""
BACK_M, ON_M = 120.0, 60.0
"""How far before and after the junction a path is known."""
LOOK_S, LOOK_M = 2.0, 12.0
"""A vehicle looks this far beyond its braking distance, and from there through the whole junction."""
REACH_M = {"crossing": 1.3, "walkingarea": 0.5}
"""Those on such an edge concern a vehicle whose body comes this near to it."""
LEVEL_M = 0.02
FORESEEN_S = np.array([[0.75], [1.5], [2.25], [3.0]])
FASTEST_MPS = 2.0
"""Of a walk that is foreseen. SUMO makes people jump a little between lanes."""
BEHIND_M = 1.5
"""Someone is still reported this far behind the tail."""


class Bearing(NamedTuple):
    seen: NearPedestrian
    is_beside: bool
    """The vehicle's front has passed them."""


def walked_lane(edge: Edge) -> SumoLane:
    lanes = [lane for lane in edge.getLanes() if lane.allows("pedestrian")] or edge.getLanes()
    return min(lanes, key=lambda lane: lane.getPermissions() != {"pedestrian"})


class Sweep:
    """One body's poses along one way, in the order of its front's position."""

    def __init__(self, way: Way, body: Body, setback_m: float) -> None:
        end_m = way.inside_m + min(way.exit.getLength(), ON_M)
        front_m = np.arange(-min(way.lane.getLength(), BACK_M), end_m + STEP_M, STEP_M)
        tracks = way.path.tracks(body, body.width_m / 2, front_m)
        order = np.argsort(all_m := np.concatenate([track.front_m for track in tracks]), kind="stable")
        self._front_m = all_m[order] + setback_m
        self._boxes = np.hstack([track.boxes for track in tracks])[:, order]
        self._fronts = way.path.at(front_m)
        self._reached: dict[str, bool] = {}

    def reaches(self, area: Area, edge_id: str) -> bool:
        """Whether the body comes near the part of an edge on which people walk."""
        if edge_id not in self._reached:
            edge = area.net.getEdge(edge_id)
            lane = walked_lane(edge)
            shape, is_outline = lane.getShape(), edge.getFunction() == "walkingarea"
            shape = [*shape, shape[0]] if is_outline else shape
            length_m = geomhelper.polyLength(shape)
            offsets_m = np.linspace(0, length_m, min(int(length_m / STEP_M), 200) + 2)
            points = [geomhelper.positionAtShapeOffset(shape, at_m) for at_m in offsets_m]
            least_m = min(_distances_m(self._boxes, point)[0].min() for point in points)
            reach_m = REACH_M.get(edge.getFunction(), 0.1) + (0.0 if is_outline else lane.getWidth() / 2)
            self._reached[edge_id] = bool(least_m < reach_m)
        return self._reached[edge_id]

    def from_front_m(self, at: Point) -> float:
        """From the line that the middle of the front bumper follows."""
        return float(np.hypot(self._fronts[0] - at[0], self._fronts[1] - at[1]).min())

    def bearing(self, from_m: float, to_m: float, at: Point, velocity_mps: Point = (0, 0)) -> Bearing | None:
        """With the front between two positions. None for someone whom it has left behind."""
        start, end = self._front_m.searchsorted((from_m, to_m))
        if start >= end:
            return None
        boxes, front_m = self._boxes[:, start:end], self._front_m[start:end]
        gaps_m, along_m, across_m = _distances_m(boxes, at)
        nearest = int(gaps_m.argmin())
        level = np.flatnonzero(gaps_m <= max(gaps_m[nearest] + LEVEL_M, PERSON_M))
        if front_m[level[-1]] == front_m[0] and along_m[nearest] < -boxes[4, nearest]:
            behind_m = float(gaps_m[nearest])
            return (
                Bearing(NearPedestrian(0.0, 0.0, max(behind_m - PERSON_M, LEVEL_M), 0.0), False)
                if behind_m < BEHIND_M
                else None
            )
        first = min(level[0], _first_to_meet(boxes, at, velocity_mps))
        cos, sin = boxes[2:4, nearest]
        leftward_mps = float(velocity_mps[1] * cos - velocity_mps[0] * sin)
        seen = NearPedestrian(
            max(float(front_m[first]) - STEP_M - from_m, 0.0),
            float(front_m[level[-1]]) + STEP_M - from_m,
            max(float(gaps_m[nearest]) - PERSON_M, 0.0),
            min(max(-leftward_mps if across_m[nearest] > 0 else leftward_mps, -20.0), 20.0),
        )
        return Bearing(seen, bool(abs(along_m[0]) < boxes[4, 0] - STEP_M))


def _first_to_meet(boxes: Floats, at: Point, velocity_mps: Point) -> int:
    """The first pose that touches someone's next few steps. The last pose if none does."""
    if (speed := hypot(*velocity_mps)) > STANDING_MPS:
        times_s = FORESEEN_S * min(FASTEST_MPS / speed, 1.0)
        track = at[0] + velocity_mps[0] * times_s, at[1] + velocity_mps[1] * times_s
        if (meets := (_distances_m(boxes, track)[0] <= PERSON_M).any(axis=0)).any():
            return int(meets.argmax())
    return len(boxes[0]) - 1


def _distances_m(boxes: Floats, at: Point | tuple[Floats, Floats]) -> tuple[Floats, Floats, Floats]:
    """From each box to a point, and the point's place along it and to the left of it."""
    dx, dy = at[0] - boxes[0], at[1] - boxes[1]
    along, across = dx * boxes[2] + dy * boxes[3], dy * boxes[2] - dx * boxes[3]
    beyond = np.maximum(np.abs(along) - boxes[4], 0), np.maximum(np.abs(across) - boxes[5], 0)
    return np.hypot(*beyond), along, across


class PathAhead(NamedTuple):
    sweep: Sweep
    from_m: float
    to_m: float


class Sweeps:
    def __init__(self, area: Area, junction: Junction) -> None:
        self._area, self._junction = area, junction
        self._bodies: dict[str, Body] = {}
        self._sweeps: dict[tuple[int, Body], Sweep] = {}

    def ahead_of(self, vehicle: Vehicle, has_people_on_approach: bool) -> PathAhead | None:
        """The part of its path on which it looks for people."""
        view, junction = vehicle.view, self._junction
        speed = view.speed_mps
        to_m = view.position_m + speed * (LOOK_S + speed / (2 * vehicle.body.decel_mps2)) + LOOK_M
        if view.lane is None or (to_m < 0 and not has_people_on_approach):
            return None
        is_for_people = vehicle.hindrance is Hindrance.PEOPLE_IN_THE_WAY
        if (movement := vehicle.wanted if is_for_people else view.movement) is None:
            movement, to_m = (
                junction.lane_movements[view.lane][0],
                min(to_m, junction.lanes[view.lane].setback_m),
            )
        elif to_m > 0:
            to_m = max(to_m, junction.movements[movement].length_m + view.length_m)
        if (key := (movement, self._body(vehicle))) not in self._sweeps:
            way = Way(self._area.net, self._area.ways[movement], (0.0, 0.0))
            self._sweeps[key] = Sweep(
                way, key[1], junction.lanes[junction.movements[movement].lane].setback_m
            )
        return PathAhead(self._sweeps[key], view.position_m, to_m)

    def _body(self, vehicle: Vehicle) -> Body:
        types, name = libsumo.vehicletype, libsumo.vehicle.getTypeID(vehicle.id)
        if name not in self._bodies:
            given = {key: types.getParameter(name, key) for key in ("locomotiveLength", "carriageLength")}
            given |= {"vClass": types.getVehicleClass(name), "guiShape": types.getShapeClass(name)}
            given |= {"length": str(vehicle.view.length_m), "width": str(vehicle.view.width_m)}
            self._bodies[name] = body_of({key: value for key, value in given.items() if value})
        return self._bodies[name]
