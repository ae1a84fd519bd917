"""Nobody stands inside the junction, unless a fault on the street holds them there."""

from collections.abc import Container
from math import inf

from common.model.junction import Junction
from testbed.checkers.violation import Findings
from testbed.world.scene import Scene, VehicleView

STANDING_MPS = 0.1
MAX_STAND_S = 10.0
MAX_EXIT_STAND_S = 3.0
"""A queue on the exit may take this long to close up."""
GRACE_S = 10.0
"""For a held vehicle to get going, once what held it is gone."""
QUEUE_GAP_M = 5.0


class BlockingChecker:
    def __init__(self, junction: Junction, findings: Findings) -> None:
        self._junction, self._findings = junction, findings
        self._since_s: dict[str, float] = {}
        """When each vehicle came to a stand inside, or when its grace ends."""
        self._street_fault_s = -inf

    def step(self, scene: Scene, offenders: Container[str] = ()) -> None:
        now_s, before = scene.at_s, self._since_s
        standing = [
            vehicle for vehicle in scene.vehicles if vehicle.inside and vehicle.speed_mps < STANDING_MPS
        ]
        self._since_s = {vehicle.name: before.get(vehicle.name, now_s) for vehicle in standing}
        if not standing:
            return
        held = self._held(scene, offenders)
        if held:
            self._street_fault_s = now_s
        for vehicle in standing:
            if vehicle.name in held:
                self._since_s[vehicle.name] = now_s + GRACE_S
            if now_s - self._since_s[vehicle.name] > MAX_STAND_S:
                detail = f"has stood {vehicle.position_m:.1f} m past its line for over {MAX_STAND_S:g} s"
                self._findings.report("blocking", now_s, (vehicle.id,), detail)
            calm_s = now_s - max(self._since_s[vehicle.name], self._street_fault_s + GRACE_S)
            if calm_s > MAX_EXIT_STAND_S and (exit_id := self._full_exit(vehicle, scene)):
                detail = f"stands with its tail inside, because exit {exit_id} is full"
                self._findings.report("exit_room", now_s, (vehicle.id,), detail)

    def _held(self, scene: Scene, offenders: Container[str]) -> set[str]:
        """Those whom a fault has stopped, and all who wait for them, a slowed walker or a jaywalker."""
        slowed = {one.crosswalk for one in scene.walkers if (one.slowed and one.on_crosswalk) or one.jaywalks}
        causes = [one for one in scene.drivers if one.id in offenders]
        free = [one for one in scene.drivers if one.id not in offenders]
        for vehicle in scene.vehicles:
            sweep = self._sweep(vehicle) if slowed else None
            waits = sweep is not None and not slowed.isdisjoint(self._junction.passes[sweep])
            if vehicle.broken or vehicle.impaired or (waits and (vehicle.inside or vehicle.hazard)):
                causes.append(vehicle)
            else:
                free.append(vehicle)
        for cause in causes:  # Grows as the chain is followed.
            caught = [vehicle for vehicle in free if self._holds(cause, vehicle)]
            causes += caught
            free = [vehicle for vehicle in free if all(vehicle is not other for other in caught)]
        return {vehicle.name for vehicle in causes}

    def _holds(self, cause: VehicleView, vehicle: VehicleView) -> bool:
        if cause.movement is None or vehicle.movement is None:
            return False
        first, second = self._junction.movements[cause.movement], self._junction.movements[vehicle.movement]
        if first.lane == second.lane:
            return cause.position_m > vehicle.position_m
        # One that waits before its line is in nobody's way, unless it keeps its place in the order.
        if cause.position_m <= 0 and not (cause.hazard and cause.crossing):
            return False
        if first.exit == second.exit:
            return True
        sweep, other_sweep = self._sweep(cause), self._sweep(vehicle)
        return sweep is not None and other_sweep in self._junction.meets[sweep]

    def _sweep(self, vehicle: VehicleView) -> int | None:
        if vehicle.movement is None:
            return None
        return self._junction.sweep_of(vehicle.movement, vehicle.length_m, vehicle.width_m)

    def _full_exit(self, vehicle: VehicleView, scene: Scene) -> str | None:
        """Its exit, if it has got onto it or stands right behind someone who has."""
        if vehicle.movement is None:
            return None
        movements = self._junction.movements
        movement = movements[vehicle.movement]
        front_m = vehicle.position_m - movement.length_m
        full = front_m >= 0 or any(
            other.movement is not None
            and other.speed_mps < STANDING_MPS
            and movements[other.movement].exit == movement.exit
            and 0
            <= other.position_m - movements[other.movement].length_m
            < front_m + QUEUE_GAP_M + other.length_m
            for other in scene.vehicles
        )
        return self._junction.exits[movement.exit].id if full else None
