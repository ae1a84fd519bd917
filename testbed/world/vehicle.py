"""One vehicle near the junction: what its own sensors and map tell it."""

import zlib
from collections.abc import Callable, Collection, Container
from math import inf

import libsumo

from agents.driving.handover import handover
from common.model.fields import MAX_NAME_BYTES
from common.model.junction import Junction
from common.model.records import Body, Hindrance
from common.port.records import Ahead, Handover, Sighting
from testbed.world.chassis import Chassis
from testbed.world.controls import EXACT_SPEED, Controls, Sensed
from testbed.world.locator import (
    GIVES_WAY,
    HEEDS_RED,
    IGNORE_RIGHT_OF_WAY,
    OBEY_ALL,
    Locator,
    Place,
)
from testbed.world.neighbours import CARED_FOR_M
from testbed.world.outfit import Outfitter
from testbed.world.outlook import Outlook, within
from testbed.world.scene import VehicleView
from testbed.world.steering import Course, steer

EMERGENCY_PRIORITY = 5
"""For `vClass="emergency"` with no `priority` parameter."""
STANDING_MPS = 0.1
ONLOOKERS_S = 1.0
"""What an onlooker allows for another's lag and reaction."""
STRANGERS_M = 100.0
STOPS_SHORT_M = 1.5
"""SUMO stops a metre before a red."""

_sumo = libsumo.vehicle


def radio_name(vehicle: str) -> str:
    """Its id if that fits a packet and cannot be taken for an RSU's; otherwise a short form."""
    if len(vehicle.encode()) <= MAX_NAME_BYTES and vehicle.isprintable() and not vehicle.startswith("rsu:"):
        return vehicle
    head = vehicle.replace(":", "_").encode()[: MAX_NAME_BYTES - 9].decode(errors="ignore")
    return f"{head}~{zlib.crc32(vehicle.encode()):08x}"


def priority_of(vehicle: str) -> int:
    text = _sumo.getParameter(vehicle, "priority") or libsumo.vehicletype.getParameter(
        _sumo.getTypeID(vehicle), "priority"
    )
    try:
        return min(max(int(float(text)), 1), 100)
    except (ValueError, OverflowError):
        return EMERGENCY_PRIORITY if _sumo.getVehicleClass(vehicle) == "emergency" else 1


class Vehicle:
    def __init__(
        self, chassis: Chassis, junction: Junction, locator: Locator, place: Place, outfitter: Outfitter
    ) -> None:
        self.chassis, id = chassis, chassis.id
        self.id, self.name = id, radio_name(id)
        self._junction, self._locator = junction, locator
        decel = within(_sumo.getDecel(id), 0.1, 30)
        self.body = Body(
            length_m=_sumo.getLength(id),
            min_gap_m=within(_sumo.getMinGap(id), 0, 50),
            headway_s=within(_sumo.getTau(id), 0, 19),
            accel_mps2=within(_sumo.getAccel(id), 0.1, 30),
            decel_mps2=decel,
            hard_decel_mps2=within(_sumo.getEmergencyDecel(id), decel, max(decel, 9)),
        )
        self.view = VehicleView(
            name=self.name,
            id=id,
            x_m=0,
            y_m=0,
            angle_deg=0,
            length_m=self.body.length_m,
            width_m=_sumo.getWidth(id),
            priority=priority_of(id),
            speed_mps=0,
            edge=place.edge,
            lane=None,
            movement=None,
            position_m=-place.to_line_m,
            inside=False,
            waited_s=0,
            hazard=False,
            broken=chassis.broken,
            crossing=None,
        )
        outfit = outfitter.outfit(id, _sumo.getVehicleClass(id), junction)
        self.precision, self.sensors = outfit.precision, outfit.sensors
        self.controls = Controls(outfit.duties, self.view, self.body, chassis, junction.lanes)
        self.outlook = Outlook(self.view, self.body, self.precision, junction, locator)
        self.sensed: Sensed | None = None
        self.hindrance: Hindrance | None = None
        """Why its view has no movement."""
        self.wanted: int | None = None
        """Its movement, even while people are in its way."""
        self.standing_s = self.held_by_people_s = 0.0
        self.bound_for, self.mouth_m = place.bound_for, place.mouth_m
        self._signal_before = True
        self.straddles: int | None = None
        """The lane that it left with its tail still on the road before, and so lies askew across."""
        self._lane_id = self._route = self._node = ""
        self._entered = self._settled = self._lane_ends = False
        self._line_odometer_m = 0.0
        self._lead_s = 0.0
        self._course: Course | None = None
        self.handover: Handover | None = None
        """Set while a nearer junction has the say on its speed."""
        self.is_followed = False
        """It has handed over to the next junction."""
        self._is_let_through = True

    def sense(self, step_s: float, crowded: Collection[int]) -> bool:
        """Bring `view` up to date. False once the junction no longer concerns it.

        `crowded` are the movements with people in their way, away from any crosswalk.
        """
        id, view = self.id, self.view
        lane_id, odometer_m = _sumo.getLaneID(id), _sumo.getDistance(id)
        if not lane_id:  # parked or teleporting
            return False
        route = self._route if self._entered else _sumo.getRouteID(id)
        has_choices = not self._entered or (self._locator.has_forks and self._lane_id in self._locator.inner)
        course = self._course if has_choices and not self.can_wait() else None
        view.broken = self.chassis.broken
        if course is not None and (lane_id != self._lane_id or route != self._route):
            position_m = odometer_m - self._line_odometer_m
            lane_id, odometer_m = steer(id, course, lane_id, position_m), _sumo.getDistance(id)
            self._line_odometer_m, self._route = odometer_m - position_m, _sumo.getRouteID(id)
        moved = lane_id != self._lane_id
        if moved:
            if lane_id in self._locator.lanes and self._lane_id in self._locator.lanes:
                self.straddles = self._locator.lanes[self._lane_id]
            self._lane_id, self._node = lane_id, libsumo.edge.getToJunction(libsumo.lane.getEdgeID(lane_id))
            if lane_id in self._locator.inner:
                self._enter(lane_id)
            elif self._entered and lane_id in self._locator.lanes:
                return False  # round a short block, and here again
            elif not self._entered and view.movement is not None and odometer_m > self._lane_end_odometer_m():
                self._entered = True  # across a very short junction within one step
        if course is not None:
            self._settled = False  # in case it is given the chance to stop after all
        elif not self._entered:
            if moved or route != self._route or not self._settled or self.outlook.has_stops:
                self._route = route
                if not self._find_way(odometer_m):
                    return False
            self.wanted = view.movement
            if view.movement in crowded and self.can_wait():
                self._take(Hindrance.PEOPLE_IN_THE_WAY)
                self._settled = False
            elif self._locator.halts.block(view) and self.can_wait():
                self._take(Hindrance.JAM_BEYOND)
                self._settled = False
        position_m = odometer_m - self._line_odometer_m
        if moved or view.speed_mps or position_m != view.position_m:
            speed = _sumo.getSpeed(id)
            if not moved and abs(change := speed - view.speed_mps) > 0.05 and speed:
                short_m = speed * step_s - (position_m - view.position_m)
                self._lead_s = step_s / 2 if short_m / (change * step_s) > 0.25 else 0.0
            view.position_m, view.speed_mps = position_m, speed
            view.x_m, view.y_m = _sumo.getPosition(id)
            view.angle_deg = _sumo.getAngle(id)
        if (
            self.straddles is not None
            and position_m - view.length_m > -self._junction.lanes[self.straddles].length_m
        ):
            self.straddles = None
        if view.speed_mps < STANDING_MPS:
            self.standing_s += step_s
            view.waited_s += step_s
            self.held_by_people_s += step_s * (self.hindrance is Hindrance.PEOPLE_IN_THE_WAY)
        else:
            self.standing_s = 0.0
        if self._entered and view.movement is not None:
            past_m = view.position_m - view.length_m - self._junction.movements[view.movement].length_m
            view.inside = past_m < 0
            exit = self._junction.movements[view.movement].exit
            if moved:
                exit_id, edge_of = self._junction.exits[exit].id, libsumo.lane.getEdgeID
                self._lane_ends = lane_id == exit_id and self._locator.ends(id, lane_id)
                view.beyond = lane_id not in self._locator.inner and edge_of(lane_id) != edge_of(exit_id)
            self.controls.must_leave_lane = self._lane_ends and (not view.inside or self.standing_s > 0)
            return past_m < max(CARED_FOR_M, self._junction.swept_exit_m[exit] + 1)
        return True

    @property
    def reported_position_m(self) -> float:
        """A daemon takes a commanded speed to hold for the whole step.

        Under SUMO's ballistic update it is reached only at the step's end, and so a vehicle needs more
        room to stop. The point half a step ahead of it moves just as the daemon expects.
        """
        return max(self.view.position_m + self.view.speed_mps * self._lead_s, -2999)

    @property
    def seems_committed(self) -> bool:
        """To an onlooker it is too fast to stop, or past its line, and not yet out of the junction."""
        view = self.view
        if self._entered:
            return view.inside
        braking_m = view.speed_mps * (view.speed_mps / (2 * self.body.decel_mps2) + ONLOOKERS_S)
        return view.speed_mps > 0.01 and braking_m + 2 * self.precision.error_m >= -view.position_m

    @property
    def is_on_its_way(self) -> bool:
        """Through this junction, so that it can deal with the next."""
        is_going = self.view.crossing is not None or not self.can_wait()
        return self._entered or (is_going and self._is_let_through)

    @property
    def has_the_say(self) -> bool:
        """Whether its speed is this junction's business."""
        return self.handover is None and not self.is_followed

    def come_after(self, nearer: "Vehicle | None") -> None:
        """`nearer` is the same vehicle at the junction before this one, while that deals with it too."""
        found, is_let_through = None, nearer is None or nearer.is_on_its_way
        if nearer is not None and nearer.sensed is not None and not nearer.is_followed:
            link_m = nearer.view.position_m - self.view.position_m
            told_mps = self.chassis.told_mps
            found = handover(nearer._junction, nearer.sensed.truth, nearer.view.crossing, link_m, told_mps)
            nearer.is_followed = found is None
        if (found is None, is_let_through) != (self.handover is None, self._is_let_through):
            self._settled = False
        self.handover, self._is_let_through = found, is_let_through

    def cap_mps(self) -> float:
        """What this junction allows in this step, if another has the say."""
        if self.has_the_say or self.sensed is None:
            return inf
        command = self.controls.decide(self.sensed)
        binds = self.handover is not None or command.hazard
        return command.speed_mps if binds and command.speed_mps is not None else inf

    def set_broken(self, broken: bool) -> None:
        self.view.broken = self.chassis.broken = broken

    @property
    def has_entered(self) -> bool:
        return self._entered

    def has_got_in_before(self, other: "Vehicle") -> bool:
        """Whether it is inside a junction on the way that the other has yet to enter, however far each is."""
        return (
            self._node == other._node and self._lane_id[0] == ":" != other._lane_id[0] and not self._entered
        )

    def _take(self, way: int | Hindrance) -> None:
        self.view.movement, self.hindrance = (None, way) if isinstance(way, Hindrance) else (way, None)

    def _lane_end_odometer_m(self) -> float:
        assert self.view.lane is not None
        return self._line_odometer_m + self._junction.lanes[self.view.lane].setback_m + 0.01

    def _enter(self, lane_id: str) -> None:
        view = self.view
        self._entered, self.hindrance = True, None
        if view.movement not in self._locator.inner[lane_id]:
            movement, self._course = self._locator.movement_on(self.id, lane_id, view.lane), None
            view.lane, view.movement = self._junction.movements[movement].lane, movement
            self.outlook.find_speeds(lane_id, None, False, False)

    def _find_way(self, odometer_m: float) -> bool:
        view = self.view
        if (place := self._locator.locate(self.id, self._lane_id, self._is_let_through)) is None:
            return False
        if self.handover is not None and isinstance(place.way, Hindrance):
            place = place._replace(lane=None, way=Hindrance.GIVING_WAY)
        view.edge, view.lane, self._settled = place.edge, place.lane, place.settled
        self._take(place.way)
        self._course = None if self.hindrance else self._locator.course(self.id, self._lane_id, place)
        self.bound_for, self.mouth_m, self._signal_before = (
            place.bound_for,
            place.mouth_m,
            place.signal_before,
        )
        self._line_odometer_m = odometer_m + place.to_line_m
        if (hindrance := self.outlook.look(place.to_line_m, self.can_wait())) is not None:
            self._take(hindrance)
        is_led = self.handover is not None
        if (
            hindrance := self.outlook.find_speeds(self._lane_id, self._course, is_led, self.can_wait())
        ) is not None:
            self._take(hindrance)
        self._settled &= not (self.outlook.may_change or self._locator.roads_change or hindrance)
        return True

    def can_wait(self) -> bool:
        """By its own knowledge."""
        view, (lag_s, error_m), actuator = self.view, self.precision, self.controls.actuator
        if view.crossing is None and not (view.by_lights and self.controls.keeps_lane):
            return True
        speed = (
            view.speed_mps if actuator is None else max(actuator.settling_mps(view.speed_mps), view.speed_mps)
        )
        braking_m = speed * (speed / (2 * self.body.decel_mps2) + 0.3 + lag_s)
        return braking_m < -view.position_m - self.sensors.drift_m - error_m

    def sighting(self, name: str) -> Sighting:
        view = self.view
        assert view.movement is not None
        return Sighting(
            name,
            view.movement,
            view.length_m,
            view.width_m,
            view.position_m,
            view.speed_mps,
            view.hazard,
        )

    def drive(
        self,
        to_ignore: Callable[[], list[str]],
        known: Container[str],
        people_in_road: bool,
        among_drivers: bool,
    ) -> None:
        """`to_ignore` are those at this junction for whom SUMO must not stop it, and `known` all near it."""
        if self.sensed is None:
            return
        mode = self._locator.speed_mode(self._lane_id, self.view.movement, self.view.position_m)
        stranger = None
        # Heeding the next junction from inside this one would have it heed this one's road users too.
        heeds_too_much = mode == OBEY_ALL and self._lane_id in self._locator.inner
        self.chassis.ignore(to_ignore() if heeds_too_much else [])
        # SUMO brakes with no lag, so it may do so only for what is not this junction's business.
        plain = self.view.movement is not None and not self.outlook.has_stops and not people_in_road
        # Its rule of keeping a junction clear would also stop one that has been granted room on a short exit.
        is_granted = self.view.crossing is not None and not self._entered
        is_due = is_granted and self.outlook.has_short_exit and not self.can_wait()
        if (self.controls.actuator is not None or is_due) and mode == IGNORE_RIGHT_OF_WAY and plain:
            mode, stranger = EXACT_SPEED | HEEDS_RED * among_drivers, self._stranger(known)
        if is_granted and self.view.lane is not None:
            mode &= ~GIVES_WAY  # it has priority up to the line, and SUMO would slow it for this junction
        is_ours = self._lane_id in self._locator.lanes or self._lane_id in self._locator.inner
        if not (among_drivers and self._is_well_able_to_stop()):
            signal_before = not is_ours and (self._signal_before or self._entered)
            has_priority = self.view.lane is not None and not self._entered
            mode = self._locator.past_own_red(mode, self._lane_id, signal_before, has_priority)
        self.controls.drive(self.sensed, mode, stranger)

    def _is_well_able_to_stop(self) -> bool:
        """Whether SUMO's heeding the head would change nothing in this step.

        While it heeds a red, SUMO's drivers take the vehicle to be stopping, as a real one would.
        """
        assert self.sensed is not None
        view, body, step_s = self.view, self.body, self.sensed.truth.step_s
        speed = view.speed_mps + body.accel_mps2 * step_s
        braking_m = speed * (speed / (2 * body.decel_mps2) + 3 * step_s)
        lane_id = "" if view.lane is None else self._junction.lanes[view.lane].id
        return (
            braking_m + STOPS_SHORT_M + self._locator.signs.stop_offsets_m.get(lane_id, 0) < -view.position_m
        )

    def _stranger(self, known: Container[str]) -> Ahead | None:
        """A vehicle in front that is not going to cross, or that has crossed."""
        id, gap_m = _sumo.getLeader(self.id, STRANGERS_M) or ("", 0.0)
        if not id or radio_name(id) in known:
            return None
        return Ahead("", gap_m + self.body.min_gap_m, _sumo.getSpeed(id), False)
