"""Corners that lie in the vehicles' way, as where a street has no pavement.

There is no crosswalk to claim, so each side goes by what it sees. A vehicle that can still stop waits
before its line while anyone is on such a corner or about to be. People wait for one that cannot.
"""

from collections.abc import Iterable
from math import ceil
from typing import NamedTuple

import libsumo
from sumolib import geomhelper

from common.model.junction import Junction
from testbed.scenario.network import Net
from testbed.world.scene import WalkerView
from testbed.world.vehicle import Vehicle

REACH_M = 1.0
"""How far a car's side is from the middle of its path. On a narrow lane, a third of its width."""
SAMPLE_M = 0.5
NOTICED_M = 6.0
EDGE_M = 0.7
STALLED_S = 3.0
"""A vehicle that has stood this long may be waiting for the very people who wait for it."""

Outline = list[tuple[float, float]]


class Corner(NamedTuple):
    outline: Outline
    until_m: dict[int, float]
    """For each movement that reaches over it, the last position at which it does."""


def _distance_m(point: tuple[float, float], outline: Outline) -> float:
    if geomhelper.isWithin(point, outline):
        return 0.0
    return float(geomhelper.distancePointToPolygon(point, outline))


class SharedSpace:
    def __init__(self, junction: Junction, net: Net, corners: Iterable[str]) -> None:
        self.corners: dict[str, Corner] = {}
        self.crowded: set[int] = set()
        """The movements on which vehicles are to wait."""
        self._at_edge: dict[str, Corner] = {}
        for id in corners:
            shape = net.getEdge(id).getLane(0).getShape()
            corner = Corner([*shape, shape[0]], {})
            for index, movement in enumerate(junction.movements):
                reach_m = min(REACH_M, net.getLane(junction.lanes[movement.lane].id).getWidth() / 3)
                for step in range(ceil(movement.length_m / SAMPLE_M), -1, -1):
                    point = geomhelper.positionAtShapeOffset(movement.shape, step * SAMPLE_M)
                    if _distance_m(point, corner.outline) < reach_m:
                        corner.until_m[index] = step * SAMPLE_M
                        break
            if corner.until_m:
                self.corners[id] = corner

    def sense(self, people: Iterable[tuple[WalkerView, str]]) -> None:
        """Each person comes with the edge that it is on."""
        self.crowded, self._at_edge = set(), {}
        for view, road in people if self.corners else ():
            if (corner := self.corners.get(road)) is None:
                if (corner := self.corners.get(libsumo.person.getNextEdge(view.id))) is None:
                    continue
                if (away_m := _distance_m((view.x_m, view.y_m), corner.outline)) > NOTICED_M:
                    continue
                if away_m < EDGE_M:
                    self._at_edge[view.id] = corner
            self.crowded.update(corner.until_m)

    def must_wait(self, person: str, vehicles: Iterable[Vehicle]) -> bool:
        if (corner := self._at_edge.get(person)) is None:
            return False
        return any(
            vehicle.view.crossing is not None
            and vehicle.standing_s < STALLED_S
            and vehicle.view.movement in corner.until_m
            and vehicle.view.position_m - vehicle.view.length_m < corner.until_m[vehicle.view.movement]
            for vehicle in vehicles
        )
