"""Bodies as rectangles: none touches another or a person, or passes close by someone on a crosswalk.

This shares no geometry with the survey that the daemons rely on, so it can catch a fault in it.
"""

from itertools import combinations, product
from math import ceil, cos, hypot, radians, sin

from sumolib.geomhelper import distancePointToPolygon

from common.model.crosswalk_parts import point_at
from common.model.junction import Junction
from testbed.checkers.violation import Findings
from testbed.world.scene import Scene, VehicleView, WalkerView

VRU_CLEARANCE_M = 1.0
MOVING_MPS = 1.0
APPROACH_M = 10.0
"""Further back than this, a vehicle that is near a crosswalk is on another road that runs past it."""
SWEPT_M = 110.0
"""Further back than the longest body can reach."""
ROUNDING_M = 0.001
TOUCH_M = 0.1
"""Half of a person's least width."""
KERB_M = 0.3
"""netconvert draws paths and kerbs apart, and a car on its path may reach this far over the kerb."""
MOVES_MPS = 0.1
"""SUMO's people may walk through a vehicle that stands."""


class Rectangle:
    __slots__ = ("east", "half_length_m", "half_width_m", "north", "x_m", "y_m")

    def __init__(self, x_m: float, y_m: float, angle_deg: float, length_m: float, width_m: float) -> None:
        """The place is that of the middle of the front bumper."""
        heading = radians(angle_deg)
        self.east, self.north = sin(heading), cos(heading)
        self.half_length_m, self.half_width_m = length_m / 2, width_m / 2
        self.x_m = x_m - self.east * self.half_length_m
        self.y_m = y_m - self.north * self.half_length_m

    def overlap_m(self, other: "Rectangle") -> float:
        """How deep the two overlap, by separating axes. Not positive if they are apart."""
        along = abs(self.east * other.east + self.north * other.north)
        across = abs(self.east * other.north - self.north * other.east)
        depths_m: list[float] = []
        for one, two in ((self, other), (other, self)):
            beyond_end_m, beyond_side_m = one._beyond_m(two.x_m, two.y_m)
            depths_m.append(two.half_length_m * along + two.half_width_m * across - beyond_end_m)
            depths_m.append(two.half_length_m * across + two.half_width_m * along - beyond_side_m)
        return min(depths_m)

    def distance_m(self, x_m: float, y_m: float) -> float:
        beyond_end_m, beyond_side_m = self._beyond_m(x_m, y_m)
        return hypot(max(beyond_end_m, 0.0), max(beyond_side_m, 0.0))

    def _beyond_m(self, x_m: float, y_m: float) -> tuple[float, float]:
        dx_m, dy_m = x_m - self.x_m, y_m - self.y_m
        return (
            abs(dx_m * self.east + dy_m * self.north) - self.half_length_m,
            abs(dx_m * self.north - dy_m * self.east) - self.half_width_m,
        )


class BodyChecker:
    def __init__(self, junction: Junction, findings: Findings) -> None:
        self._lanes, self._findings = junction.lanes, findings
        self._movements = junction.movements
        self.cut_corners: set[tuple[str, str]] = set()
        """Each vehicle and person of `_only_cuts_corner`."""
        self.next_door: set[frozenset[str]] = set()
        """The pairs that overlapped on another junction's paths, close to this one."""

    def step(self, scene: Scene) -> None:
        # A body can reach one that waits, and be askew until its tail is well onto the exit.
        everyone = [*scene.vehicles, *scene.drivers]
        crossing = [vehicle for vehicle in everyone if vehicle.position_m > 0]
        waiting = [vehicle for vehicle in everyone if -SWEPT_M < vehicle.position_m <= 0] if crossing else []
        for one, other in (*combinations(crossing, 2), *product(crossing, waiting)):
            if not _near(one, other.x_m, other.y_m, other.length_m + other.width_m):
                continue
            if (depth_m := _body(one).overlap_m(_body(other))) <= ROUNDING_M:
                continue
            if self._is_next_door(one, other):
                self.next_door.add(frozenset((one.id, other.id)))
            else:
                detail = (
                    f"bodies overlap by {depth_m:.2f} m, at {one.speed_mps:.1f} and {other.speed_mps:.1f} m/s"
                )
                self._findings.report("overlap", scene.at_s, (one.id, other.id), detail)
        moving = [vehicle for vehicle in everyone if vehicle.speed_mps > MOVES_MPS] if scene.walkers else []
        for vehicle, walker in product(moving, scene.walkers):
            if _near(vehicle, walker.x_m, walker.y_m, VRU_CLEARANCE_M):
                self._judge_passing(scene.at_s, vehicle, walker)

    def _judge_passing(self, now_s: float, vehicle: VehicleView, walker: WalkerView) -> None:
        gap_m, who = _body(vehicle).distance_m(walker.x_m, walker.y_m), (vehicle.id, walker.id)
        if gap_m < TOUCH_M and not walker.on_crosswalk and self._only_cuts_corner(vehicle, walker):
            self.cut_corners.add(who)
        elif gap_m < TOUCH_M:
            self._findings.report("vru_contact", now_s, who, f"touched at {vehicle.speed_mps:.1f} m/s")
        is_cav_passing = vehicle.name and vehicle.position_m >= -APPROACH_M and vehicle.speed_mps > MOVING_MPS
        if gap_m < VRU_CLEARANCE_M and walker.on_crosswalk and is_cav_passing:
            detail = f"{gap_m:.2f} m apart at {vehicle.speed_mps:.1f} m/s"
            self._findings.report("vru_clearance", now_s, who, detail)

    def _only_cuts_corner(self, vehicle: VehicleView, walker: WalkerView) -> bool:
        """Whether the person is clear of a body that is bent along its path.

        SUMO keeps both ends of a body on the path. So in a turn its middle passes over the kerb, which a real
        vehicle avoids by swinging wide. An articulated one's rectangle turns with its cab.
        """
        if vehicle.movement is None or not vehicle.inside:
            return False
        movement = self._movements[vehicle.movement]
        from_m, to_m = vehicle.position_m - vehicle.length_m, min(vehicle.position_m, movement.length_m)
        path = [point_at(movement.shape, at_m) for at_m in (from_m, *range(ceil(from_m), ceil(to_m)))]
        path.append((vehicle.x_m, vehicle.y_m))
        return bool(distancePointToPolygon((walker.x_m, walker.y_m), path) > vehicle.width_m / 2 - KERB_M)

    def _is_next_door(self, one: VehicleView, other: VehicleView) -> bool:
        """Whether it is a turn at a junction before or after this one that holds a body askew."""
        pair = (one, other)
        if any(vehicle.beyond and not vehicle.inside for vehicle in pair):
            return True
        side_by_side = one.edge == other.edge and not (one.inside and other.inside)
        return side_by_side and any(
            vehicle.lane is None or vehicle.length_m - vehicle.position_m > self._lanes[vehicle.lane].length_m
            for vehicle in pair
        )


def _body(vehicle: VehicleView) -> Rectangle:
    return Rectangle(vehicle.x_m, vehicle.y_m, vehicle.angle_deg, vehicle.length_m, vehicle.width_m)


def _near(vehicle: VehicleView, x_m: float, y_m: float, margin_m: float) -> bool:
    return hypot(vehicle.x_m - x_m, vehicle.y_m - y_m) < vehicle.length_m + vehicle.width_m + margin_m
