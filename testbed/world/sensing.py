"""What there is to be seen from each box, and what its sensors make of that.

Nothing here may depend on another road user's claim: only on places, speeds, indicators and lamps.
"""

from collections.abc import Callable, Container, Iterable, Mapping
from itertools import pairwise

from agents.policies.loading import find
from common.model.junction import Junction
from common.model.settings import Settings
from common.port.records import Ahead, Reading, RoadsideReading, VehicleReading
from testbed.world.controls import Sensed
from testbed.world.drivers.sightings import SEEN_BEFORE_LINE_M, SEES_FROM_M, Sightings, driver_ahead
from testbed.world.exits import SCAN_S, Exits
from testbed.world.keep_clear import find_holds
from testbed.world.scene import Scene, VehicleView
from testbed.world.sensors.flaws import SOUND, Flaws
from testbed.world.sensors.roadside import Roadside
from testbed.world.vehicle import Vehicle, radio_name
from testbed.world.walkers import Walkers

HELD_MPS = 0.001
SAME_M = 0.5


def _place_m(vehicle: Vehicle) -> float:
    """Its position, or where it would be if it came straight along its lane."""
    ahead = vehicle.handover
    return vehicle.view.position_m if ahead is None else ahead.position_m - ahead.in_s * ahead.speed_mps


class Sensing:
    def __init__(
        self,
        junction: Junction,
        exits: Exits,
        walkers: Walkers,
        roadside: Mapping[str, Roadside],
        knows_names: bool,
        settings: Settings,
        step_s: float,
    ) -> None:
        self._junction, self._exits, self._walkers, self._roadside = junction, exits, walkers, roadside
        self._knows_names, self._step_s = knows_names, step_s
        policy = find(settings.policy)
        self._queue_zone_m = policy.style.queue_zone_m(settings)
        self._takes_lane_advice = policy.advises_lanes and settings.lane_advice
        self._kept = {rsu: index for index, walk in enumerate(junction.crosswalks) for rsu in walk.rsus}
        self._scanned_s = -SCAN_S
        self._sightings = Sightings(junction)
        self._humans: Container[str] = ()
        self.flaws: Mapping[str, Flaws] = {}

    def note_departure(self) -> None:
        """A vehicle is SUMO's again. Unless it is looked at now, it could join a queue unannounced."""
        if any(room.queue_m is not None for room in self._exits.rooms):
            self._scanned_s = -SCAN_S

    def readings(
        self,
        scene: Scene,
        vehicles: Mapping[str, Vehicle],
        humans: Container[str],
        clock_s: Callable[[str], float],
    ) -> dict[str, Reading]:
        now_s, self._humans = scene.at_s, humans
        lanes: dict[int, list[Vehicle]] = {}
        crossing, occupied = [], set()
        for vehicle in vehicles.values():
            view = vehicle.view
            if view.lane is not None:
                lanes.setdefault(view.lane, []).append(vehicle)
                if vehicle.straddles is not None and vehicle.straddles != view.lane:
                    lanes.setdefault(vehicle.straddles, []).append(vehicle)
                if view.movement is not None and (view.hazard or self._is_past_line(vehicle)):
                    crossing.append(vehicle)
                elif view.position_m > 5 - self._queue_zone_m and not view.by_lights:
                    occupied.add(view.lane)
        if now_s >= self._scanned_s + SCAN_S - 1e-6:
            self._scanned_s = now_s
            self._exits.sense(now_s, filter(self._is_past_line, crossing), vehicles.values())
        crossing = [vehicle for vehicle in crossing if vehicle.view.hazard or not vehicle.view.by_lights]
        seen = tuple(vehicle.sighting(self._seen_as(vehicle.name)) for vehicle in crossing)
        hazards = [
            (v, one) for v, one in zip(crossing, seen, strict=True) if one.hazard and not v.view.by_lights
        ]
        unmarked = self._sightings.of(
            [*scene.drivers, *(v for v in scene.vehicles if v.by_lights)], scene.vehicles
        )
        near = [both for both in unmarked if both[0].position_m > -SEEN_BEFORE_LINE_M]
        all_near = tuple(one for _, one in near)
        lights = (
            tuple(scene.lights) if any(light.colour != "red" for light in scene.lights) or unmarked else ()
        )
        busy, on_foot = self._walkers.busy, self._walkers.near(vehicles.values(), self._step_s)
        ahead = self._those_ahead(lanes.values(), now_s)
        self._add_drivers_ahead(ahead, scene)
        holds = find_holds(self._junction, vehicles.values())
        readings: dict[str, Reading] = {}
        for name, vehicle in vehicles.items():
            view = vehicle.view
            # By position, since this is done for each vehicle in each step and keywords cost twice as much.
            truth = VehicleReading(
                clock_s(name),
                self._step_s,
                vehicle.body,
                view.width_m,
                view.lane,
                view.movement,
                vehicle.reported_position_m,
                view.speed_mps,
                *vehicle.outlook.speeds,
                ahead.get(name),
                tuple(one for other, one in hazards if other is not vehicle) if hazards else (),
                busy,
                view.broken,
                view.crossing,
                vehicle.outlook.may_halt,
                holds.get(name),
                *vehicle.precision,
                vehicle.controls.duties.jumped_m,
            )
            truth.handover, truth.takes_lane_advice = vehicle.handover, self._takes_lane_advice
            truth.pedestrians = on_foot.get(name) or (() if busy else None)
            is_kept = vehicle.controls.is_told_to_move or bool(truth.pedestrians)
            truth.held = view.speed_mps < HELD_MPS and view.position_m > 0 and is_kept
            if ((unmarked or lights) and view.position_m > -SEES_FROM_M) or view.by_lights:
                truth.drivers = (
                    tuple(one for other, one in near if other is not view) if view.by_lights else all_near
                )
                truth.lights, truth.unmarked_s = lights, vehicle.controls.duties.unmarked_s
                truth.exit_room_m = self._exit_room_m(view)
            vehicle.sensors.flaws = self.flaws.get(name, SOUND)
            view.impaired = name in self.flaws
            reading = vehicle.sensors.read(truth)
            vehicle.sensed = Sensed(truth, reading, vehicle.sensors.wheel_mps)
            if vehicle.controls.has_daemon:
                readings[name] = reading
        lanes_in_use, waiting = tuple(sorted(occupied)), self._walkers.waiting
        drivers = tuple(one for _, one in unmarked)
        for rsu, sensors in self._roadside.items():
            sensors.flaws = self.flaws.get(rsu, SOUND)
            walkers = waiting.get(self._kept.get(rsu, -1), ())
            frame = RoadsideReading(
                clock_s(rsu), self._exits.rooms, lanes_in_use, seen, busy, walkers, 0.0, drivers, lights
            )
            readings[rsu] = sensors.read(frame, self._walkers.on_crosswalks)
        return readings

    def _exit_room_m(self, view: VehicleView) -> float | None:
        if view.movement is None or not view.by_lights:
            return None
        room = self._exits.rooms[self._junction.movements[view.movement].exit]
        return None if room.queue_m is None and room.room_m > 0 else room.room_m

    @staticmethod
    def _add_drivers_ahead(ahead: dict[str, Ahead | None], scene: Scene) -> None:
        by_lane: dict[int | None, list[VehicleView]] = {}
        for driver in scene.drivers:
            by_lane.setdefault(driver.lane, []).append(driver)
        for view in scene.vehicles if by_lane else ():
            other, found = ahead.get(view.name), driver_ahead(view, by_lane)
            if found is not None and (other is None or found.gap_m < other.gap_m + SAME_M):
                ahead[view.name] = found

    def _those_ahead(self, queues: Iterable[list[Vehicle]], now_s: float) -> dict[str, Ahead | None]:
        ahead: dict[str, Ahead | None] = {}
        for queue in queues:
            expected = [vehicle for vehicle in queue if vehicle.handover is not None]
            if expected:
                queue = [vehicle for vehicle in queue if vehicle.handover is None]
                ahead |= self._ahead_of_expected(expected, queue)
            queue.sort(key=lambda vehicle: vehicle.view.position_m)
            for place in range(len(queue) - 1):
                if queue[place].has_got_in_before(queue[place + 1]):
                    queue[place], queue[place + 1] = queue[place + 1], queue[place]
            for place, vehicle in enumerate(queue):
                # One that lies across two lanes has the nearer of the two in front of it.
                other, found = ahead.get(vehicle.name), self._ahead_of(vehicle, queue[place + 1 :], now_s)
                if other is None or (found is not None and found.gap_m < other.gap_m):
                    ahead[vehicle.name] = found
        return ahead

    def _ahead_of_expected(self, expected: list[Vehicle], here: list[Vehicle]) -> dict[str, Ahead | None]:
        """Those who have yet to clear a nearer junction follow each other in the order in which they will."""
        places = sorted(((_place_m(one), one) for one in (*expected, *here)), key=lambda both: both[0])
        found: dict[str, Ahead | None] = {}
        for (own_m, own), (front_m, front) in pairwise(places):
            if own.handover is not None and not self._is_past_line(front):
                speed = front.view.speed_mps if front.handover is None else front.handover.speed_mps
                gap_m = max(front_m - front.view.length_m - own_m, 0.0)
                found[own.name] = Ahead(self._seen_as(front.name), gap_m, speed, True, front.view.by_lights)
        return found

    def _seen_as(self, name: str) -> str:
        return name if self._knows_names else ""

    @staticmethod
    def _is_past_line(vehicle: Vehicle) -> bool:
        view = vehicle.view
        return vehicle.has_entered or (
            view.position_m > 0 and view.speed_mps > 0.01 and view.movement is not None
        )

    def _ahead_of(self, vehicle: Vehicle, further: list[Vehicle], now_s: float) -> Ahead | None:
        view = vehicle.view
        for other in further:
            front = other.view
            tail_m = front.position_m - front.length_m
            if front.movement == view.movement or tail_m < 0 or not other.has_entered:
                gap_m = tail_m - view.position_m
                before_line = not self._is_past_line(other)
                return Ahead(self._seen_as(other.name), gap_m, front.speed_mps, before_line, front.by_lights)
        if view.movement is None:
            return None
        movement = self._junction.movements[view.movement]
        if (last := self._exits.hindmost[movement.exit]) is None or view.position_m > movement.length_m:
            return None
        tail_m = movement.length_m + last.tail_m + last.speed_mps * (now_s - self._scanned_s)
        is_driven = last.id in self._humans
        name = "" if is_driven else self._seen_as(radio_name(last.id))
        return Ahead(name, min(tail_m - view.position_m, 2999), last.speed_mps, False, is_driven)
