"""Delay so far, by class. The summary's figures are for whole trips, so they come only at the end."""

from collections.abc import Sequence
from typing import Any

import libsumo

from testbed.world.scene import Scene, VehicleView


class RunningDelays:
    """A vehicle counts once, with all the time that it had lost when it last left a junction."""

    def __init__(self, has_drivers: bool = False) -> None:
        self._has_drivers = has_drivers
        groups = ("driver", "cav") if has_drivers else ()
        self._totals = dict.fromkeys(("vehicle", *groups, "emergency", "vru"), (0, 0.0, 0.0))
        """Count, sum and maximum."""
        self._near: dict[tuple[int, str], VehicleView] = {}
        self._counted_s: dict[str, float] = {}
        """The delay with which each vehicle that is still about is in the totals."""
        self._walking: set[tuple[int, str, int | None]] = set()

    def sample(self, scenes: Sequence[Scene]) -> None:
        """Each junction's. About once a second is enough: nobody is across sooner."""
        before = self._near
        self._near = {(at.junction, one.id): one for at in scenes for one in (*at.vehicles, *at.drivers)}
        present = set(libsumo.vehicle.getIDList())
        for key, vehicle in before.items():
            if key not in self._near and vehicle.position_m > 0:
                self._count(vehicle, vehicle.id in present)
        self._counted_s = {id: delay_s for id, delay_s in self._counted_s.items() if id in present}
        walking = {
            (at.junction, one.id, one.crosswalk): one.waited_s
            for at in scenes
            for one in at.walkers
            if one.on_crosswalk
        }
        for walk in walking.keys() - self._walking:
            self._add("vru", walking[walk])
        self._walking = set(walking)

    def figures(self) -> dict[str, Any]:
        return {
            name: {"count": count, "mean_s": total_s / max(count, 1), "max_s": most_s}
            for name, (count, total_s, most_s) in self._totals.items()
        }

    def _count(self, vehicle: VehicleView, is_present: bool) -> None:
        """It is not present if its trip ended just past the junction."""
        earlier_s = self._counted_s.get(vehicle.id)
        delay_s = (
            libsumo.vehicle.getTimeLoss(vehicle.id) if is_present else (earlier_s or 0) + vehicle.waited_s
        )
        self._counted_s[vehicle.id] = delay_s
        self._add("vehicle", delay_s, earlier_s)
        if self._has_drivers:
            self._add("cav" if vehicle.name else "driver", delay_s, earlier_s)
        if vehicle.priority > 1:
            self._add("emergency", delay_s, earlier_s)

    def _add(self, name: str, delay_s: float, replaced_s: float | None = None) -> None:
        count, total_s, most_s = self._totals[name]
        total_s += delay_s - (replaced_s or 0)
        self._totals[name] = (count + (replaced_s is None), total_s, max(most_s, delay_s))
