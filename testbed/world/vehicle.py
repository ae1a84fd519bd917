"""One vehicle near the junction: its own sensors, and its drive-by-wire."""

import zlib
from math import inf, sqrt

import libsumo

from agents.driving import Driver, can_stop, waiting_speed
from agents.kinematics import LINE_MARGIN_M, stopping_speed
from common.claims import Crossing
from common.junction import Junction
from common.messages import MAX_NAME_BYTES, Body
from common.port import QUIET_AFTER_S, Drive, Sighting, VehicleReading
from testbed.scene import VehicleView
from testbed.world.locator import RIGHT_OF_WAY_STATES, Locator, Place

EMERGENCY_PRIORITY = 5
"""For `vClass="emergency"` with no `priority` parameter."""
EXACT_SPEED = 34
"""The speed mode for hard braking, which SUMO otherwise caps at the comfortable rate."""
FREE_LANE, SAME_LANE = 1557, 512
"""Lane-change modes. Free is SUMO's default without keeping right, which would crowd one lane."""
STANDING_MPS = 0.1
FOLLOWERS_M = 22.0
"""Room for those who may be past stopping by the time that the one ahead of them halts."""
HALTING_MPS = 5.0
RIDER_MPS = 5.56
"""SUMO's default for riders, which it does not report until a lane's limit lies above it."""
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


def _within(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class Vehicle:
    def __init__(self, id: str, junction: Junction, locator: Locator, place: Place) -> None:
        self.id, self.name = id, radio_name(id)
        self._junction, self._locator = junction, locator
        decel = _within(_sumo.getDecel(id), 0.1, 30)
        self.body = Body(
            length_m=_sumo.getLength(id),
            min_gap_m=_within(_sumo.getMinGap(id), 0, 50),
            headway_s=_within(_sumo.getTau(id), 0, 19),
            accel_mps2=_within(_sumo.getAccel(id), 0.1, 30),
            decel_mps2=decel,
            hard_decel_mps2=_within(_sumo.getEmergencyDecel(id), decel, max(decel, 9)),
        )
        self.view = VehicleView(
            self.name, id, 0, 0, 0, self.body.length_m, _sumo.getWidth(id), priority_of(id), 0, place.edge,
            None, None, -place.to_line_m, False, 0, False, False, None,
        )  # fmt: skip
        self.hang_back_m = inf
        self.has_daemon = self.in_wrong_lane = self.may_halt = self.overran = self.braked_hard = False
        self.standing_s = 0.0
        self.straddles: int | None = None
        """The lane that it left with its tail still on the road before, and so lies askew across."""
        self.reading: VehicleReading | None = None
        self.command: Drive | None = None
        self._factor = _sumo.getSpeedFactor(id)
        self._own_mps: float = _sumo.getMaxSpeed(id)
        if _sumo.getVehicleClass(id) in ("bicycle", "scooter"):
            self._own_mps = min(self._own_mps, RIDER_MPS * self._factor)
        self._lane_id = self._route = ""
        self._entered = self._settled = self._has_stops = False
        self._line_odometer_m = 0.0
        self.speeds = (1.0, 1.0, 1.0)
        """Its top speed on the approach, in the junction and beyond."""
        self._stop_cap_mps = inf
        self._own_modes = (_sumo.getSpeedMode(id), _sumo.getLaneChangeMode(id))
        self._set = (-1.0, *self._own_modes)
        self._driver: Driver | None = None

    # Sensing

    def sense(self, step_s: float) -> bool:
        """Bring `view` up to date. False once the junction no longer concerns it."""
        id, view = self.id, self.view
        lane_id, odometer_m = _sumo.getLaneID(id), _sumo.getDistance(id)
        if not lane_id:  # parked or teleporting
            return False
        moved = lane_id != self._lane_id
        if moved:
            if lane_id in self._locator.lanes and self._lane_id in self._locator.lanes:
                self.straddles = self._locator.lanes[self._lane_id]
            self._lane_id = lane_id
            if lane_id in self._locator.inner:
                self._enter(self._locator.inner[lane_id])
            elif self._entered and lane_id in self._locator.lanes:
                return False  # round a short block, and here again
            elif not self._entered and view.movement is not None and odometer_m > self._lane_end_odometer_m():
                self._entered = True  # across a very short junction within one step
        if not self._entered:
            route = _sumo.getRouteID(id)
            if moved or route != self._route or not self._settled or self._has_stops:
                self._route = route
                if not self._find_way(odometer_m):
                    return False
        position_m = odometer_m - self._line_odometer_m
        if moved or view.speed_mps or position_m != view.position_m:
            view.position_m, view.speed_mps = position_m, _sumo.getSpeed(id)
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
        else:
            self.standing_s = 0.0
        if self._entered and view.movement is not None:
            past_m = view.position_m - view.length_m - self._junction.movements[view.movement].length_m
            view.inside = past_m < 0
            return past_m < 10
        return True

    @property
    def has_entered(self) -> bool:
        return self._entered

    def _lane_end_odometer_m(self) -> float:
        assert self.view.lane is not None
        return self._line_odometer_m + self._junction.lanes[self.view.lane].setback_m + 0.01

    def _enter(self, movement: int) -> None:
        view = self.view
        self._entered, self.in_wrong_lane = True, False
        if view.movement != movement:
            view.lane, view.movement = self._junction.movements[movement].lane, movement
            self._find_speeds()

    def _find_way(self, odometer_m: float) -> bool:
        view = self.view
        if (place := self._locator.locate(self.id, self._lane_id)) is None:
            return False
        view.edge, view.lane, view.movement, self._settled = (
            place.edge,
            place.lane,
            place.movement,
            place.settled,
        )
        self._line_odometer_m = odometer_m + place.to_line_m
        self.in_wrong_lane = place.lane is not None and place.movement is None
        stop_m = self._locator.next_stop_m(self.id)
        self._has_stops, self._stop_cap_mps = stop_m is not None, inf
        if stop_m is not None and place.movement is not None:
            movement = self._junction.movements[place.movement]
            beyond_m = stop_m - place.to_line_m - movement.length_m
            if beyond_m <= 0:
                view.movement = None
            else:
                self._stop_cap_mps = max(sqrt(self.body.decel_mps2 * max(beyond_m - view.length_m, 0)), 2.0)
        self._look_beyond()
        self._find_speeds()
        return True

    def _look_beyond(self) -> None:
        """A vehicle that would have to wait just past the junction, and so in it, waits before the line."""
        view, body = self.view, self.body
        self.may_halt = False
        if view.movement is None:
            return
        link = self._locator.give_way_beyond(self.id, view.movement, body.length_m + FOLLOWERS_M)
        if link is None:
            return
        self._settled = False
        self.may_halt = link.state not in RIGHT_OF_WAY_STATES
        if self.may_halt:
            self._stop_cap_mps = min(self._stop_cap_mps, HALTING_MPS)
        if self._locator.give_way_beyond(self.id, view.movement, body.length_m + 1) is None:
            return  # it fits on the exit
        braking_m = view.speed_mps * (view.speed_mps / (2 * body.decel_mps2) + 0.3)
        if (view.crossing is None or braking_m < -view.position_m) and self._locator.is_jammed(
            view.movement, link
        ):
            view.movement = None

    def _find_speeds(self) -> None:
        junction, view, factor = self._junction, self.view, self._factor
        here = _sumo.getAllowedSpeed(self.id)
        posted = libsumo.lane.getMaxSpeed(self._lane_id) * factor
        own = self._own_mps = here if here < posted - 0.01 else self._own_mps
        limit = box = beyond = here
        if view.lane is not None:
            limit = min(here, libsumo.lane.getMaxSpeed(junction.lanes[view.lane].id) * factor)
        if view.movement is not None:
            movement = junction.movements[view.movement]
            beyond = min(
                own, self._stop_cap_mps, libsumo.lane.getMaxSpeed(junction.exits[movement.exit].id) * factor
            )
            box = min(beyond, movement.speed_mps * factor)
            if junction.lanes[movement.lane].setback_m:  # the approach's limit holds past the line
                box = min(box, libsumo.lane.getMaxSpeed(junction.lanes[movement.lane].id) * factor)
        self.speeds = (_within(limit, 0.25, 100), _within(box, 0.25, 100), _within(beyond, 0.25, 100))

    def sighting(self) -> Sighting:
        view = self.view
        assert view.movement is not None
        return Sighting(
            self.name,
            view.movement,
            view.length_m,
            view.width_m,
            view.position_m,
            view.speed_mps,
            view.hazard,
        )

    # Actuating

    def drive(self) -> None:
        """Carry out the daemon's answer to the last reading, or do as the port asks when there is none."""
        reading, command, view = self.reading, self.command, self.view
        if reading is None:
            return
        if command is not None and command.at_s == reading.at_s:
            self._driver = None
        else:
            command = self._on_its_own(reading, command)
        speed = command.speed_mps
        slowest = max(reading.speed_mps - self.body.decel_mps2 * reading.step_s, 0.0)
        if view.broken:
            speed = slowest if speed is None else min(speed, slowest)
        if self.in_wrong_lane and self.hang_back_m < inf:
            gentle = 0.6 * self.body.decel_mps2
            back = max(
                stopping_speed(self.hang_back_m, gentle, reading.step_s),
                reading.speed_mps - gentle * reading.step_s,
            )
            speed = back if speed is None else min(speed, back)
        if (ahead := reading.ahead) is not None and reading.speed_mps >= ahead.speed_mps:
            # SUMO's car-following may brake hard for a vehicle that cuts in, but not once a speed is set,
            # and it does not see one that lies askew.
            room_m = (
                ahead.gap_m
                - min(self.body.min_gap_m / 2, 0.5)
                + ahead.speed_mps**2 / (2 * self.body.decel_mps2)
            )
            next_mps = reading.speed_mps + self.body.accel_mps2 * reading.step_s
            if (
                ahead.before_line
                and next_mps * (next_mps / (2 * self.body.decel_mps2) + reading.step_s) > room_m
            ):
                safe = stopping_speed(room_m, self.body.decel_mps2, reading.step_s)
                speed = safe if speed is None else min(speed, safe)
        view.crossing = command.crossing
        view.hazard = view.movement is not None and (
            command.hazard or (view.broken and command.crossing is not None and not can_stop(reading, 0))
        )
        self.overran |= view.hazard
        speed_mode = self._locator.speed_mode(self._lane_id, view.position_m)
        if speed is not None and speed < slowest - 1e-6:
            speed = max(speed, reading.speed_mps - self.body.hard_decel_mps2 * reading.step_s)
            speed_mode, self.braked_hard = EXACT_SPEED, True
        lanes = SAME_LANE if command.keep_lane else FREE_LANE
        self._actuate(-1.0 if speed is None else speed, speed_mode, lanes)

    def _on_its_own(self, reading: VehicleReading, last: Drive | None) -> Drive:
        """Stop before the line where it can; otherwise finish the committed crossing."""
        at_s, claim = reading.at_s, self.view.crossing
        quiet = last is None or abs(at_s - last.at_s) > QUIET_AFTER_S
        if (
            last is not None
            and not quiet
            and last.crossing != claim
            and can_stop(reading, claim.from_m if claim else 0)
        ):
            claim, self._driver = last.crossing, None  # a late answer still counts while it can stop
        if claim is not None:
            if self._driver is None:
                self._driver = Driver(self._junction, Crossing(self._junction, claim))
                self._driver.hazard = self.view.hazard
            if self._driver.is_through(reading):
                return Drive(at_s, None, claim)
            if not (quiet and self._driver.can_stop(reading)):
                command = self._driver.drive(reading, lambda _: None, ahead_is_going=not quiet)
                if command is not None:
                    return command
            self._driver = None
        elif last is not None and last.speed_mps is None and self._entered:
            return last  # nobody coordinates
        speed = waiting_speed(reading, -LINE_MARGIN_M, 0.0)
        if not self.has_daemon:
            speed = min(speed, max(reading.speed_mps - self.body.decel_mps2 * reading.step_s / 2, 0.0))
        elif not quiet and last is not None and last.speed_mps is not None:
            speed = min(speed, max(last.speed_mps, reading.speed_mps - self.body.decel_mps2 * reading.step_s))
        return Drive(
            at_s, speed, keep_lane=last is not None and last.keep_lane and not quiet, hazard=self._entered
        )

    def release(self) -> None:
        self._actuate(-1.0, *self._own_modes)

    def _actuate(self, speed: float, speed_mode: int, lanes: int) -> None:
        before = self._set
        self._set = (speed, speed_mode, lanes)
        if speed != before[0]:
            _sumo.setSpeed(self.id, speed)
        if speed_mode != before[1]:
            _sumo.setSpeedMode(self.id, speed_mode)
        if lanes != before[2]:
            _sumo.setLaneChangeMode(self.id, lanes)
