"""Delay so far, by class. The summary's figures are for whole trips, so they come only at the end."""

from typing import Any

import libsumo

from testbed.world.scene import Scene, VehicleView


class RunningDelays:
    def __init__(self, has_drivers: bool = False) -> None:
        self._has_drivers = has_drivers
        groups = ("driver", "cav") if has_drivers else ()
        self._totals = dict.fromkeys(("vehicle", *groups, "emergency", "vru"), (0, 0.0, 0.0))
        """Count, sum and maximum."""
        self._near: dict[str, VehicleView] = {}
        self._walking: set[tuple[str, int | None]] = set()

    def sample(self, scene: Scene) -> None:
        """About once a second is enough: nobody is across sooner."""
        before, self._near = self._near, {one.id: one for one in (*scene.vehicles, *scene.drivers)}
        for id, vehicle in before.items():
            if id not in self._near and vehicle.position_m > 0:
                try:
                    delay_s = libsumo.vehicle.getTimeLoss(id)
                except libsumo.TraCIException:  # its trip ended just past the junction
                    delay_s = vehicle.waited_s
                self._add("vehicle", delay_s)
                if self._has_drivers:
                    self._add("cav" if vehicle.name else "driver", delay_s)
                if vehicle.priority > 1:
                    self._add("emergency", delay_s)
        walking = {(one.id, one.crosswalk): one.waited_s for one in scene.walkers if one.on_crosswalk}
        for key in walking.keys() - self._walking:
            self._add("vru", walking[key])
        self._walking = set(walking)

    def figures(self) -> dict[str, Any]:
        return {
            name: {"count": count, "mean_s": total_s / max(count, 1), "max_s": most_s}
            for name, (count, total_s, most_s) in self._totals.items()
        }

    def _add(self, name: str, delay_s: float) -> None:
        count, total_s, most_s = self._totals[name]
        self._totals[name] = (count + 1, total_s + delay_s, max(most_s, delay_s))
