"""A vehicle's drive-by-wire: it has SUMO do what the vehicle's duties make of its daemon's commands."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from agents.driving.duties import Duties
from agents.driving.following import following_speed, pilots_gap_m
from common.model.junction import Lane
from common.model.kinematics import stopping_speed
from common.model.records import Body
from common.port.records import Ahead, Drive, VehicleReading
from testbed.world.actuator import Actuator
from testbed.world.chassis import FREE_LANE, INTO_A_GAP, SAME_LANE, Chassis
from testbed.world.scene import VehicleView

EXACT_SPEED = 34
"""The speed mode for hard braking, which SUMO otherwise caps at the comfortable rate."""
FOLLOWS = 1
"""The bit of a speed mode that leaves car-following to SUMO."""
HANG_BACK_SHARE = 0.6
FLOWING_MPS = 3.0
"""Behind a slower vehicle it closes up, since one that merges may be waiting for it."""
HOLD_MPS, HOLDING_MPS2 = 0.4, 1.0
"""Told to stand, it brakes at least this hard."""


class Sensed(NamedTuple):
    truth: VehicleReading
    reading: VehicleReading
    wheel_mps: float


class Controls:
    def __init__(
        self, duties: Duties, view: VehicleView, body: Body, chassis: Chassis, lanes: Sequence[Lane]
    ) -> None:
        self._lanes = lanes
        self._view, self._body, self._chassis, self.actuator = view, body, chassis, chassis.actuator
        self.duties = duties
        self.hang_back_m = inf
        """How far it may go while it lets another vehicle change lanes."""
        self.hemmed_in = False
        """Another vehicle is beside it, on its way into the junction."""
        self.one_way_lane: str | None = None
        """The one to keep to, on a road that has a lane for both directions."""
        self.must_leave_lane = False
        """It is on an exit lane that its route cannot go on from."""
        self.is_told_to_move = False
        self.has_daemon = self.overran = self.braked_hard = self.keeps_lane = self.has_ridden = False

    def decide(self, sensed: Sensed) -> Drive:
        """What its duties make of the answer to the last reading."""
        view, command = self._view, self.duties.drive(sensed.reading, self.has_daemon, sensed.truth.at_s)
        view.crossing, view.hazard, view.by_lights = command.crossing, command.hazard, command.by_lights
        self.keeps_lane = command.keep_lane or view.position_m > 0
        self.is_told_to_move = bool(command.speed_mps)
        self.has_ridden |= view.by_lights and view.inside
        self.overran |= view.hazard
        return command

    def drive(self, sensed: Sensed, speed_mode: int, stranger: Ahead | None) -> None:
        """Carry out the answer to the last reading. `stranger` is a vehicle ahead that this lacks."""
        truth, view, chassis = sensed.truth, self._view, self._chassis
        command = self.decide(sensed)
        speed = command.speed_mps
        if chassis.cap_mps < inf:
            speed = chassis.cap_mps if speed is None else min(speed, chassis.cap_mps)
        chassis.told_mps = speed
        slowest = max(truth.speed_mps - self._body.decel_mps2 * truth.step_s, 0.0)
        if self.actuator is not None:
            speed = self._lagging_mps(self.actuator, sensed, speed, stranger)
        else:
            cap = min(self._hanging_back_mps(truth), self._following_mps(truth))
            for ahead in () if speed_mode & FOLLOWS else filter(None, (truth.ahead, stranger)):
                gap_m, ahead_mps = ahead.gap_m, ahead.speed_mps
                cap = min(
                    cap, following_speed(self._body, 0, truth.step_s, truth.speed_mps, gap_m, ahead_mps)
                )
            if cap < inf:
                speed = cap if speed is None else min(speed, cap)
        if speed is not None and speed < slowest - 1e-6:
            speed = max(speed, truth.speed_mps - self._body.hard_decel_mps2 * truth.step_s)
            speed_mode, self.braked_hard = EXACT_SPEED, True
        lanes = (
            SAME_LANE
            if (command.keep_lane or self.hemmed_in or (view.by_lights and view.inside))
            and not self.must_leave_lane
            else FREE_LANE
        )
        advised = command.to_lane is not None and command.to_lane < len(self._lanes)
        to_lane = self.one_way_lane or (self._lanes[command.to_lane or 0].id if advised else None)
        if lanes == FREE_LANE and to_lane is not None and chassis.make_for(to_lane):
            lanes = INTO_A_GAP
        chassis.actuate(-1.0 if speed is None else speed, speed_mode, lanes)

    def _lagging_mps(
        self, actuator: Actuator, sensed: Sensed, wanted_mps: float | None, stranger: Ahead | None
    ) -> float:
        """Its own car-following goes through the same lag as its daemon's commands."""
        truth, body, lag_s = sensed.truth, self._body, actuator.total_s
        speed, step_s = truth.speed_mps, truth.step_s
        settling = actuator.settling_mps(speed)
        cap = inf if wanted_mps is not None else truth.box_mps if self._view.inside else truth.limit_mps
        cap = max(cap, settling - body.decel_mps2 * step_s)
        for ahead in (truth.ahead, stranger):
            if ahead is not None:
                gap_m = pilots_gap_m(ahead.gap_m, speed, ahead.speed_mps, lag_s)
                cap = min(cap, following_speed(body, lag_s, step_s, settling, gap_m, ahead.speed_mps))
        if self.hang_back_m < inf:
            gentle = HANG_BACK_SHARE * body.decel_mps2
            room_m = self.hang_back_m - lag_s * speed
            cap = min(cap, max(stopping_speed(room_m, gentle, step_s), settling - gentle * step_s))
        asked = min(inf if wanted_mps is None else wanted_mps - sensed.wheel_mps, cap - settling) / step_s
        if wanted_mps == 0 or (cap <= 0 and speed < HOLD_MPS):
            asked = min(asked, -HOLDING_MPS2 * bool(speed))
        return actuator.next_speed(speed, min(max(asked, -body.hard_decel_mps2), body.accel_mps2))

    def _hanging_back_mps(self, reading: VehicleReading) -> float:
        if self.hang_back_m == inf:
            return inf
        gentle, step_s = HANG_BACK_SHARE * self._body.decel_mps2, reading.step_s
        return max(stopping_speed(self.hang_back_m, gentle, step_s), reading.speed_mps - gentle * step_s)

    def _following_mps(self, reading: VehicleReading) -> float:
        """Before the line, the speed that still stops behind the vehicle ahead, once that binds.

        SUMO's car-following may brake hard for a vehicle that cuts in, but not once a speed is set, and it
        does not see one that lies askew, nor one that merges where neither road gives way.
        """
        ahead, body, step_s = reading.ahead, self._body, reading.step_s
        if ahead is None or not ahead.before_line or reading.speed_mps < ahead.speed_mps:
            return inf
        decel = body.decel_mps2
        kept_m = body.min_gap_m if ahead.speed_mps > FLOWING_MPS else min(body.min_gap_m / 2, 0.5)
        room_m = ahead.gap_m - kept_m + ahead.speed_mps**2 / (2 * decel)
        next_mps = reading.speed_mps + body.accel_mps2 * step_s
        binds = next_mps * (next_mps / (2 * decel) + step_s) > room_m
        return stopping_speed(room_m, decel, step_s) if binds else inf
