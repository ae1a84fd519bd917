"""Human-driven buses that are about to serve a stop just past the junction.

An exit's sensor shows a queue only once the bus stands, when those behind it are already inside. A CAV has
the stops on its map and reads the bus's line, so it waits before its own line until the bus has pulled up.
"""

from collections.abc import Container, Mapping

import libsumo

from common.model.junction import Junction
from testbed.world.scene import VehicleView

FOLLOWERS_M = 22.0
"""Room for those who may be past stopping by the time that the one ahead of them halts."""

_sumo = libsumo.vehicle


class Halts:
    def __init__(self, junction: Junction) -> None:
        self._junction = junction
        self._exits = {exit.id: index for index, exit in enumerate(junction.exits)}
        self._with_stops: dict[str, bool] = {}
        self._due: dict[str, tuple[int, VehicleView]] = {}
        """Each one's exit, and where it was last seen."""

    def look(self, drivers: Mapping[str, VehicleView], humans: Container[str]) -> None:
        known = self._with_stops
        self._with_stops = {id: known[id] if id in known else bool(_sumo.getStops(id, 1)) for id in drivers}
        views = {id: view for id, (_, view) in self._due.items() if id in humans}
        views |= {id: view for id, view in drivers.items() if self._with_stops[id]}
        self._due = {
            id: (self._exits[stop.lane], view)
            for id, view in views.items()
            for stop in _sumo.getStops(id, 1)
            if stop.lane in self._exits
            and stop.endPos < view.length_m + FOLLOWERS_M
            and not _sumo.isStopped(id)
        }

    def block(self, view: VehicleView) -> bool:
        """Whether one of them will get to this vehicle's exit first."""
        return view.movement is not None and any(
            exit == self._junction.movements[view.movement].exit
            and (bus.movement is not None or (bus.lane == view.lane and bus.position_m > view.position_m))
            for exit, bus in self._due.values()
        )
