"""Who is near each CAV's path, and how the two keep out of each other's way.

SUMO's long bodies cut over pavements. A CAV that can still stop waits a while before its line for that ground
to be free, and people wait outside it for one that cannot. Nobody walks into a CAV's side. Nobody is moved
out of the way, because SUMO loses the direction of a walk when a person is.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from common.model.junction import Junction, Point
from common.port.records import NearPedestrian
from testbed.scenario.area import Area
from testbed.world import interventions
from testbed.world.scene import WalkerView
from testbed.world.shared_space import PATIENCE_S
from testbed.world.swept import Bearing, PathAhead, Sweeps
from testbed.world.vehicle import ONLOOKERS_S, Vehicle

KEEP_M = 0.4
"""From the ground that a vehicle is about to cover."""
STOPPED_FOR_M, STOPPED_MPS = 3.0, 0.5
STANDOFF_S, LONGEST_WAIT_S = 1.5, 15.0


class Walking(NamedTuple):
    view: WalkerView
    road: str
    velocity_mps: Point
    standing_s: float


class Sidestepping:
    def __init__(self, area: Area, junction: Junction) -> None:
        self._area, self._sweeps = area, Sweeps(area, junction)
        self._near: dict[str, list[tuple[Vehicle, Bearing]]] = {}
        """By person."""
        self._passed: set[tuple[str, str]] = set()
        """Each vehicle that is taken to swing wide of a person."""
        self._keeping_still: set[str] = set()
        self.hindered: set[str] = set()
        """The vehicles that would cut over someone inside the junction."""

    def sense(
        self, vehicles: Collection[Vehicle], people: Collection[Walking], share_lanes: bool
    ) -> dict[str, tuple[NearPedestrian, ...]]:
        """What each vehicle sees: those on a crosswalk that it passes, and anyone else who is in its path."""
        passed, seen = self._passed, {}
        self._near, self._passed, self._keeping_still, self.hindered = {}, set(), set(), set()
        for vehicle in vehicles if people else ():
            if (path := self._sweeps.ahead_of(vehicle, share_lanes)) is None:
                continue
            own = []
            for person, bearing in self._bearings(path, people):
                pair, is_in_path = (vehicle.id, person.view.id), bearing.seen.side_m <= 0
                if is_in_path and not person.view.on_crosswalk:
                    if _swings_wide(vehicle, path, person, bearing.seen, pair in passed):
                        interventions.count("swung_wide", pair not in passed)
                        self._passed.add(pair)
                        if vehicle.standing_s < LONGEST_WAIT_S:
                            self._keeping_still.add(person.view.id)
                        continue
                    may_wait = vehicle.held_by_people_s < PATIENCE_S or not _is_cut(vehicle, path, person)
                    if may_wait and path.from_m + bearing.seen.past_m > 0:
                        self.hindered.add(vehicle.id)
                self._near.setdefault(person.view.id, []).append((vehicle, bearing))
                own += [bearing.seen] * (is_in_path or person.view.on_crosswalk)
            seen[vehicle.name] = tuple(own)
        return seen

    def _bearings(self, path: PathAhead, people: Iterable[Walking]) -> Iterable[tuple[Walking, Bearing]]:
        for one in people:
            if path.sweep.reaches(self._area, one.road):
                at = one.view.x_m, one.view.y_m
                if bearing := path.sweep.bearing(path.from_m, path.to_m, at, one.velocity_mps):
                    yield one, bearing

    def must_wait(self, person: WalkerView, waved_on_by: Collection[str]) -> bool:
        for vehicle, (seen, is_beside) in self._near.get(person.id, ()):
            if vehicle.id in waved_on_by:
                continue
            if 0 < seen.side_m < KEEP_M and seen.closing_mps >= 0 and vehicle.standing_s < LONGEST_WAIT_S:
                is_coming = vehicle.seems_committed and not person.on_crosswalk
                if is_coming or (is_beside and (vehicle.view.inside or vehicle.view.speed_mps > 0)):
                    return True
        return person.id in self._keeping_still

    def waved_on_by(self, person: Walking, was_waved_on: bool) -> list[str]:
        """The vehicles that have stopped past their lines for someone who stands in their path."""
        if not was_waved_on and person.standing_s < STANDOFF_S:
            return []
        near = (one for one, (seen, _) in self._near.get(person.view.id, ()) if seen.side_m <= 0)
        return [one.id for one in near if one.standing_s > STANDOFF_S and one.view.position_m > 0]


def _swings_wide(
    vehicle: Vehicle, path: PathAhead, person: Walking, seen: NearPedestrian, already: bool
) -> bool:
    """Whether a vehicle that is under way is taken to steer round someone whom its front clears."""
    view, speed = vehicle.view, vehicle.view.speed_mps
    if not (view.position_m > 0 or vehicle.seems_committed):
        return False
    stopping_m = speed * (ONLOOKERS_S + speed / (2 * vehicle.body.decel_mps2)) + STOPPED_FOR_M
    is_due = already or (seen.ahead_m < stopping_m and (person.standing_s > 0 or speed < STOPPED_MPS))
    return is_due and _is_cut(vehicle, path, person)


def _is_cut(vehicle: Vehicle, path: PathAhead, person: Walking) -> bool:
    """Whether the vehicle's front clears them, so that only its side would reach them."""
    return path.sweep.from_front_m((person.view.x_m, person.view.y_m)) > vehicle.view.width_m / 2
