"""What sensors make of those who show no marker lamp: drivers, and CAVs that go by the lights."""

from collections.abc import Collection, Mapping, Sequence
from math import inf

from common.model.junction import Junction
from common.model.records import DriverSighting
from common.port.records import Ahead
from testbed.world.drivers.traffic import forks_m
from testbed.world.scene import VehicleView

SEEN_BEFORE_LINE_M = 70.0
SEES_FROM_M = 110.0
"""A vehicle this near the line sees the heads, and those who are nearer than the above."""


class Sightings:
    def __init__(self, junction: Junction) -> None:
        self._junction, self._forks_m = junction, forks_m(junction)

    def of(
        self, unmarked: Collection[VehicleView], cavs: Collection[VehicleView]
    ) -> list[tuple[VehicleView, DriverSighting]]:
        waiting_m: dict[int | None, list[float]] = {}
        for cav in cavs if unmarked else ():
            if not cav.by_lights and cav.position_m <= 0:
                waiting_m.setdefault(cav.lane, []).append(cav.position_m)
        found = []
        for view in unmarked:
            if view.lane is None:
                continue
            shows = view.movement is not None and view.position_m > self._forks_m[view.movement]
            sighting = DriverSighting(
                view.lane,
                view.movement if shows else None,
                view.length_m,
                view.width_m,
                view.position_m,
                view.speed_mps,
                view.waited_s,
                sum(at_m > view.position_m for at_m in waiting_m.get(view.lane, ())),
                view.priority > 1,
            )
            found.append((view, sighting))
        return found


def driver_ahead(view: VehicleView, drivers: Mapping[int | None, Sequence[VehicleView]]) -> Ahead | None:
    """The nearest human-driven vehicle in front, of those by lane."""
    found = None
    for other in drivers.get(view.lane, ()) if view.lane is not None else ():
        tail_m = other.position_m - other.length_m
        in_front = (
            other.position_m > view.position_m
            and not other.is_aside
            and (other.movement in (None, view.movement) or tail_m < 0)
        )
        if in_front and tail_m - view.position_m < (inf if found is None else found.gap_m):
            found = Ahead("", tail_m - view.position_m, other.speed_mps, other.movement is None, True)
    return found
