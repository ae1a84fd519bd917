"""How long people stand before each crosswalk."""

from collections.abc import Sequence
from typing import NamedTuple

import libsumo

from testbed.scenario.area import Area

STANDING_MPS = 0.1


class Wait(NamedTuple):
    person: str
    crosswalk: str
    wait_s: float
    crossed: bool = True


class Kerbs:
    def __init__(self, areas: Sequence[Area]) -> None:
        self._crosswalks = sorted(edge.getID() for area in areas for edge in area.crossings)
        corners = [corner for area in areas if area.crossings for corner in area.walking_areas]
        self._places = {*self._crosswalks, *(corner.getID() for corner in corners)}
        around = {
            edge.getID()
            for corner in corners
            for edge in (corner, *corner.getIncoming(), *corner.getOutgoing())
        }
        self._before = sorted(around.difference(self._crosswalks))
        self.waits: list[Wait] = []
        self._stood_s: dict[str, float] = {}
        self._crossing: set[tuple[str, str]] = set()

    def step(self) -> None:
        sumo, on = libsumo.person, libsumo.edge.getLastStepPersonIDs
        before, self._stood_s = self._stood_s, {}
        was_crossing, self._crossing = self._crossing, set()
        if not sumo.getIDCount():
            return
        step_s = libsumo.simulation.getDeltaT()
        for id in (id for edge in self._before for id in on(edge)):
            waits = sumo.getSpeed(id) < STANDING_MPS and sumo.getNextEdge(id) in self._places
            self._stood_s[id] = before.get(id, 0.0) + step_s * waits
        self._crossing = {(id, crosswalk) for crosswalk in self._crosswalks for id in on(crosswalk)}
        self.waits += (Wait(*key, before.get(key[0], 0.0)) for key in sorted(self._crossing - was_crossing))

    def finish(self) -> None:
        """Call it before SUMO ends."""
        for id, stood_s in self._stood_s.items():
            if (crosswalk := libsumo.person.getNextEdge(id)) in self._crosswalks:
                self.waits.append(Wait(id, crosswalk, stood_s, crossed=False))
