"""Which junctions are dealing with each automated vehicle. Each is looked at once, whatever their number."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import inf

import libsumo

from agents.driving.driver import sure_reach_m
from common.model.kinematics import lagging_stop_speed
from testbed.world import interventions
from testbed.world.automation import Automation
from testbed.world.chassis import Chassis
from testbed.world.locator import Place
from testbed.world.neighbours import Atlas
from testbed.world.outfit import Outfitter
from testbed.world.stops import move_stops_clear
from testbed.world.street import Shared, Street
from testbed.world.vehicle import Vehicle, radio_name

LOOK_AGAIN_S = 1.0
"""A route may change, so a vehicle that is far off or bound elsewhere is looked at this often."""
FASTEST_MPS = 40.0

_sumo = libsumo.vehicle


class Intake:
    def __init__(
        self, streets: Sequence[Street], atlas: Atlas, automation: Automation, shared: Shared
    ) -> None:
        self._streets, self._atlas, self._automation, self._shared = streets, atlas, automation, shared
        self._zone_m = shared.settings.approach_zone_m + shared.settings.decision_zone_m
        realism, seed, guards, _ = shared.flavour
        self._outfitter = Outfitter(realism.vehicles, guards, seed, shared.step_s)
        self._due_s: dict[str, float] = {}
        """When to look again for each vehicle's next junction."""
        self._look_s = 0.0
        self._in_care: dict[str, list[tuple[Street, Vehicle]]] = {}
        """Each vehicle's junctions, the nearest first."""
        self._shared_by_several: dict[str, list[tuple[Street, Vehicle]]] = {}

    def expect(self, id: str) -> None:
        self._due_s[id] = self._look_s = 0.0

    def centre(self, id: str) -> None:
        """With its sublane model off, SUMO would keep a vehicle that sets out to one side there for good."""
        if _sumo.getLateralLanePosition(id):
            _sumo.setLateralLanePosition(id, 0.0)
            interventions.count("centred")

    def start_slower(self, id: str) -> None:
        """A vehicle sets out able to stop for the line, as it would be had it come from further off."""
        if (speed := _sumo.getSpeed(id)) and (found := self._next(id, _sumo.getLaneID(id), ())) is not None:
            precision = self._outfitter.precision(_sumo.getVehicleClass(id))
            decel, room_m = 0.9 * _sumo.getDecel(id), found[1].to_line_m - sure_reach_m(precision)
            if speed > (safe := lagging_stop_speed(room_m, decel, precision.lag_s)):
                _sumo.setPreviousSpeed(id, safe, 0)
                interventions.count("slowed_on_entry")

    def step(self, now_s: float, arrived: Iterable[str]) -> None:
        for id in arrived:
            self._due_s.pop(id, None)
            self._shared.lane_modes.forget(id)
            self._shared_by_several.pop(id, None)
            if id in self._in_care:
                for street, vehicle in self._in_care.pop(id):
                    street.drop(vehicle)
                self._automation.hand_back(id)
        for street in self._streets:
            for vehicle in street.follow_vehicles():
                street.drop(vehicle)
                self._let_go(street, vehicle)
                self.expect(vehicle.id)
        if now_s >= self._look_s:
            for id in [id for id, due_s in self._due_s.items() if due_s <= now_s]:
                self._look_at(id, now_s)
            self._look_s = min(self._due_s.values(), default=now_s + LOOK_AGAIN_S)
        for chain in self._shared_by_several.values():
            for (_, nearer), (_, later) in pairwise(chain):
                later.come_after(nearer)

    def settle_speeds(self) -> None:
        """The junctions that do not have the say on a vehicle's speed set a cap for the one that has."""
        for chain in self._shared_by_several.values():
            chain[0][1].chassis.cap_mps = min(one.cap_mps() for _, one in chain)

    def _look_at(self, id: str, now_s: float) -> None:
        chain = self._in_care.get(id, ())
        if chain and not chain[-1][1].is_on_its_way:
            return
        lane_id = _sumo.getLaneID(id)
        if (found := self._next(id, lane_id, chain)) is None:
            close_by = not lane_id or (
                not chain and libsumo.lane.getEdgeID(lane_id) in self._atlas.by_approach
            )
            self._due_s[id] = now_s + (0 if close_by else LOOK_AGAIN_S)
            return
        street, place = found
        zone_m = max(self._zone_m, _sumo.getSpeed(id) ** 2 / _sumo.getDecel(id))
        if place.to_line_m > zone_m:
            self._due_s[id] = now_s + min((place.to_line_m - zone_m) / FASTEST_MPS, LOOK_AGAIN_S)
        elif radio_name(id) not in street.gone:
            self._take(id, street, place)

    def _next(
        self, id: str, lane_id: str, chain: Sequence[tuple[Street, Vehicle]]
    ) -> tuple[Street, Place] | None:
        """The first junction on its route after those that have it in their care."""
        if not lane_id:
            return None
        route = _sumo.getRoute(id)[_sumo.getRouteIndex(id) + lane_id.startswith(":") : -1]
        ahead = (self._streets[at] for edge in route if (at := self._atlas.by_approach.get(edge)) is not None)
        before = [street for street, vehicle in chain if not vehicle.has_entered]
        street = next((one for place, one in enumerate(ahead) if before[place : place + 1] != [one]), None)
        if street is None or any(street is other for other, _ in chain):
            return None
        place = street.locator.locate(id, lane_id, is_let_through=True)
        return None if place is None else (street, place)

    def _take(self, id: str, street: Street, place: Place) -> None:
        if chain := self._in_care.setdefault(id, []):
            chassis = chain[0][1].chassis
            self._shared_by_several[id] = chain
        else:
            self._automation.take_over(id)
            chassis = Chassis(
                id, self._outfitter.actuator(_sumo.getVehicleClass(id)), self._shared.lane_modes
            )
        vehicle = Vehicle(chassis, street.junction, street.locator, place, self._outfitter)
        if chain:
            vehicle.come_after(chain[-1][1])
        chain.append((street, vehicle))
        move_stops_clear(id, street.junction, vehicle.precision)
        if not street.sees(vehicle):
            self._let_go(street, vehicle)
            return
        street.vehicles[vehicle.name] = vehicle
        if len(self._streets) == 1:
            del self._due_s[id]

    def _let_go(self, street: Street, vehicle: Vehicle) -> None:
        id, chain = vehicle.id, self._in_care[vehicle.id]
        chain.remove((street, vehicle))
        for place, (_, other) in enumerate(chain):
            other.come_after(chain[place - 1][1] if place else None)
        if chain:
            chain[-1][1].is_followed = False
        if len(chain) < 2:
            self._shared_by_several.pop(id, None)
            vehicle.chassis.cap_mps = inf
        if not chain:
            del self._in_care[id]
            vehicle.chassis.release()
            self._automation.hand_back(id)
