"""A vehicle's drive-by-wire: it carries out its daemon's commands, and stops safely without them."""

from math import inf

import libsumo

from agents.driving import Driver, can_stop, waiting_speed
from agents.kinematics import LINE_MARGIN_M, stopping_speed
from common.claims import Crossing
from common.junction import Junction
from common.messages import Body
from common.port import QUIET_AFTER_S, Drive, VehicleReading
from testbed.scene import VehicleView

EXACT_SPEED = 34
"""The speed mode for hard braking, which SUMO otherwise caps at the comfortable rate."""
FREE_LANE, SAME_LANE = 1557, 512
"""Lane-change modes. Free is SUMO's default without keeping right, which would crowd one lane."""


class Controls:
    def __init__(self, junction: Junction, view: VehicleView, body: Body) -> None:
        self._junction, self._view, self._body = junction, view, body
        self.reading: VehicleReading | None = None
        self.command: Drive | None = None
        self.hang_back_m = inf
        """How far it may go while it lets another vehicle change lanes."""
        self.has_daemon = self.overran = self.braked_hard = False
        self._own_modes = (libsumo.vehicle.getSpeedMode(view.id), libsumo.vehicle.getLaneChangeMode(view.id))
        self._set = (-1.0, *self._own_modes)
        self._driver: Driver | None = None
        self._ignored: list[str] = []

    def drive(self, speed_mode: int, entered: bool) -> None:
        """Carry out the daemon's answer to the last reading, or do as the port asks when there is none."""
        reading, command, view = self.reading, self.command, self._view
        if reading is None:
            return
        if command is not None and command.at_s == reading.at_s:
            self._driver = None
        else:
            command = self._on_its_own(reading, command, entered)
        speed = command.speed_mps
        slowest = max(reading.speed_mps - self._body.decel_mps2 * reading.step_s, 0.0)
        if view.broken:
            speed = slowest if speed is None else min(speed, slowest)
        if (cap := min(self._hanging_back_mps(reading), self._following_mps(reading))) < inf:
            speed = cap if speed is None else min(speed, cap)
        view.crossing = command.crossing
        view.hazard = view.movement is not None and (
            command.hazard or (view.broken and command.crossing is not None and not can_stop(reading, 0))
        )
        self.overran |= view.hazard
        if speed is not None and speed < slowest - 1e-6:
            speed = max(speed, reading.speed_mps - self._body.hard_decel_mps2 * reading.step_s)
            speed_mode, self.braked_hard = EXACT_SPEED, True
        lanes = SAME_LANE if command.keep_lane else FREE_LANE
        self._actuate(-1.0 if speed is None else speed, speed_mode, lanes)

    def _hanging_back_mps(self, reading: VehicleReading) -> float:
        if self.hang_back_m == inf:
            return inf
        gentle, step_s = 0.6 * self._body.decel_mps2, reading.step_s
        return max(stopping_speed(self.hang_back_m, gentle, step_s), reading.speed_mps - gentle * step_s)

    def _following_mps(self, reading: VehicleReading) -> float:
        """Before the line, the speed that still stops behind the vehicle ahead, once that binds.

        SUMO's car-following may brake hard for a vehicle that cuts in, but not once a speed is set, and it
        does not see one that lies askew.
        """
        ahead, body, step_s = reading.ahead, self._body, reading.step_s
        if ahead is None or not ahead.before_line or reading.speed_mps < ahead.speed_mps:
            return inf
        decel = body.decel_mps2
        room_m = ahead.gap_m - min(body.min_gap_m / 2, 0.5) + ahead.speed_mps**2 / (2 * decel)
        next_mps = reading.speed_mps + body.accel_mps2 * step_s
        binds = next_mps * (next_mps / (2 * decel) + step_s) > room_m
        return stopping_speed(room_m, decel, step_s) if binds else inf

    def _on_its_own(self, reading: VehicleReading, last: Drive | None, entered: bool) -> Drive:
        """Stop before the line where it can; otherwise finish the committed crossing."""
        at_s, claim = reading.at_s, self._view.crossing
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
                self._driver.hazard = self._view.hazard
            if self._driver.is_through(reading):
                return Drive(at_s, None, claim)
            if not (quiet and self._driver.can_stop(reading)):
                command = self._driver.drive(reading, lambda _: None, ahead_is_going=not quiet)
                if command is not None:
                    return command
            self._driver = None
        elif last is not None and last.speed_mps is None and entered:
            return last  # nobody coordinates
        speed = waiting_speed(reading, -LINE_MARGIN_M, 0.0)
        if not self.has_daemon:
            speed = min(speed, max(reading.speed_mps - self._body.decel_mps2 * reading.step_s / 2, 0.0))
        elif not quiet and last is not None and last.speed_mps is not None:
            speed = min(
                speed, max(last.speed_mps, reading.speed_mps - self._body.decel_mps2 * reading.step_s)
            )
        return Drive(at_s, speed, keep_lane=last is not None and last.keep_lane and not quiet, hazard=entered)

    def ignore(self, ids: list[str]) -> None:
        if ids != self._ignored:
            self._ignored = ids
            libsumo.vehicle.setParameter(self._view.id, "junctionModel.ignoreIDs", " ".join(ids))

    def release(self) -> None:
        self.ignore([])
        self._actuate(-1.0, *self._own_modes)

    def _actuate(self, speed: float, speed_mode: int, lanes: int) -> None:
        before = self._set
        self._set = (speed, speed_mode, lanes)
        if speed != before[0]:
            libsumo.vehicle.setSpeed(self._view.id, speed)
        if speed_mode != before[1]:
            libsumo.vehicle.setSpeedMode(self._view.id, speed_mode)
        if lanes != before[2]:
            libsumo.vehicle.setLaneChangeMode(self._view.id, lanes)
