"""A vehicle's drive-by-wire: it has SUMO do what the vehicle's duties make of its daemon's commands."""

from math import inf

import libsumo

from agents.driving.duties import Duties
from common.model.junction import Junction
from common.model.kinematics import stopping_speed
from common.model.records import Body
from common.port.records import VehicleReading
from testbed.world.scene import VehicleView

EXACT_SPEED = 34
"""The speed mode for hard braking, which SUMO otherwise caps at the comfortable rate."""
FREE_LANE, SAME_LANE = 1557, 512
"""Lane-change modes. Free is SUMO's default without keeping right, which would crowd one lane."""


class Controls:
    def __init__(self, junction: Junction, view: VehicleView, body: Body) -> None:
        self._view, self._body = view, body
        self.reading: VehicleReading | None = None
        self.duties = Duties(junction)
        self.hang_back_m = inf
        """How far it may go while it lets another vehicle change lanes."""
        self.hemmed_in = False
        """Another vehicle is beside it, on its way into the junction."""
        self.must_leave_lane = False
        """It is on an exit lane that its route cannot go on from."""
        self.has_daemon = self.overran = self.braked_hard = False
        self._own_modes = (libsumo.vehicle.getSpeedMode(view.id), libsumo.vehicle.getLaneChangeMode(view.id))
        self._set = (-1.0, *self._own_modes)
        self._ignored: list[str] = []

    def drive(self, speed_mode: int) -> None:
        """Carry out the answer to the last reading."""
        reading, view = self.reading, self._view
        if reading is None:
            return
        command = self.duties.drive(reading, self.has_daemon)
        speed = command.speed_mps
        slowest = max(reading.speed_mps - self._body.decel_mps2 * reading.step_s, 0.0)
        if (cap := min(self._hanging_back_mps(reading), self._following_mps(reading))) < inf:
            speed = cap if speed is None else min(speed, cap)
        view.crossing, view.hazard = command.crossing, command.hazard
        self.overran |= view.hazard
        if speed is not None and speed < slowest - 1e-6:
            speed = max(speed, reading.speed_mps - self._body.hard_decel_mps2 * reading.step_s)
            speed_mode, self.braked_hard = EXACT_SPEED, True
        lanes = SAME_LANE if (command.keep_lane or self.hemmed_in) and not self.must_leave_lane else FREE_LANE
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
        if speed != before[0] or speed >= 0:  # a siren elsewhere may have set another
            libsumo.vehicle.setSpeed(self._view.id, speed)
        if speed_mode != before[1]:
            libsumo.vehicle.setSpeedMode(self._view.id, speed_mode)
        if lanes != before[2]:
            libsumo.vehicle.setLaneChangeMode(self._view.id, lanes)
