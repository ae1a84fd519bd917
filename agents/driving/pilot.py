"""Between a real vehicle and the rules of driving, which are written for a perfect one.

It checks each reading and turns it into that of the vehicle's pilot (see `common.model.precision`), and
turns the pilot's speed into a command. A perfect vehicle is its own pilot.
"""

from collections import deque
from dataclasses import replace
from math import ceil, inf
from typing import NamedTuple

from agents.driving.driver import braking_mps, can_stop
from agents.driving.drivetrain import Drivetrain
from agents.driving.fix import Fix
from agents.driving.following import following_speed, pilots_gap_m
from agents.driving.lag_watch import SPEED_NOISE_MPS
from agents.driving.pedestrians import as_pilot_sees, for_people
from common.model.fields import MAX_ERROR_M, MAX_LAG_S
from common.model.junction import Junction
from common.model.kinematics import LINE_MARGIN_M, comfort_decel
from common.model.records import Claim
from common.model.settings import ALL_GUARDS, Guards
from common.port.freshness import check_age
from common.port.records import Ahead, Drive, VehicleReading

USUAL_AGE_S = 0.1
AGES = 10


class _Stop(NamedTuple):
    speed_mps: float
    decel_mps2: float
    goes_on: bool
    """It may come to a stand past the line, and so keeps its claim."""


class Pilot:
    """For each reading call `sense`, and then `steer`, `note` or, if it was refused, `stop`."""

    def __init__(self, junction: Junction, guards: Guards = ALL_GUARDS, may_start_late: bool = False) -> None:
        self._junction, self._guards = junction, guards
        self._drivetrain, self._fix = Drivetrain(guards.lag_margin), Fix(may_start_late)
        self._believed_s, self._late_s, self._braking_mps2 = -inf, 0.0, 0.0
        self._pilot: VehicleReading | None = None
        self._noted: VehicleReading | None = None
        self._road: str | None = None
        self._ages_s: deque[float] = deque([0.0], maxlen=AGES)
        self._stopping: _Stop | None = None

    @property
    def jumped_m(self) -> float:
        return self._fix.jumped_m

    def sense(self, reading: VehicleReading, now_s: float | None, max_age_s: float) -> VehicleReading:
        """The pilot's reading. Raises `Refused`. `now_s` is the box's clock, if that is at hand."""
        if not self._guards.position_margin:
            reading = replace(reading, position_error_m=0.0)
        drivetrain, fix = self._drivetrain, self._fix
        if reading.handover is not None and self._noted is not None:
            drivetrain.note(self._noted, reading.handover.told_mps)
        stood = not drivetrain.speed_mps
        drivetrain.observe(reading, reading.at_s - self._believed_s)
        lane = None if reading.lane is None else self._junction.lanes[reading.lane]
        road, self._road = self._road, None if lane is None else lane.edge
        lane_m = -lane.length_m if lane is not None and lane.edge == road else inf
        braking_mps2 = 0.0 if self._stopping is None else self._stopping.decel_mps2
        try:  # a jump may hide in any reading
            fix.take(reading, lane_m, stood and not drivetrain.speed_mps, braking_mps2)
        finally:
            if now_s is not None:
                check_age(now_s, reading.at_s, max_age_s)
                self._note_age(now_s - reading.at_s, reading.crossing is not None)
        self._believed_s, self._stopping = reading.at_s, None
        self._pilot = self._pilot_of(reading)
        return self._pilot

    def _note_age(self, age_s: float, has_claim: bool) -> None:
        """If readings are always old, their stamps may be wrong, and the vehicle later than it seems."""
        self._ages_s.append(age_s)
        if not has_claim and (self._late_s or age_s > USUAL_AGE_S):
            self._late_s = max(ceil((min(self._ages_s) - USUAL_AGE_S) * 10), 0) / 10

    def _pilot_of(self, reading: VehicleReading) -> VehicleReading:
        drivetrain, fix, ahead = self._drivetrain, self._fix, reading.ahead
        lag_s, speed = drivetrain.lag_s, drivetrain.speed_mps
        if not (lag_s or reading.position_error_m or self._late_s or reading.lag_s or fix.doubt_m):
            return reading
        error_m = reading.position_error_m + fix.doubt_m / 2
        error_m += lag_s * lag_s * reading.body.accel_mps2 / 8  # the model may be off as the power changes
        if ahead is not None:
            gap_m = pilots_gap_m(ahead.gap_m, speed, ahead.speed_mps, lag_s)
            ahead = Ahead(ahead.name, gap_m, ahead.speed_mps, ahead.before_line, ahead.unmarked)
        return VehicleReading(
            reading.at_s,
            reading.step_s,
            reading.body,
            reading.width_m,
            reading.lane,
            reading.movement,
            min(fix.front_m + drivetrain.lead_m, 3000),
            drivetrain.settling_mps,
            reading.limit_mps,
            reading.box_mps,
            reading.exit_mps,
            ahead,
            reading.hazards,
            reading.crosswalks,
            reading.broken,
            reading.crossing,
            reading.may_halt,
            reading.hold_m,
            min(lag_s + self._late_s, MAX_LAG_S),
            min(error_m, MAX_ERROR_M),
            drivers=reading.drivers,
            lights=reading.lights,
            exit_room_m=reading.exit_room_m,
            unmarked_s=reading.unmarked_s,
            handover=reading.handover,
            pedestrians=as_pilot_sees(reading.pedestrians, drivetrain.lead_m),
        )

    def steer(self, reading: VehicleReading, wanted_mps: float | None) -> float | None:
        """The command that gives the pilot this speed, within the limits. None is as fast as it may."""
        pilot, body, step_s = self._pilot, reading.body, reading.step_s
        assert pilot is not None
        if self._fix.must_stand:
            return 0.0
        wanted_mps = for_people(pilot, wanted_mps)
        lags, ahead = pilot is not reading, pilot.ahead
        # At a standstill or a creep a frozen sensor does not show, so the speed is not left to the vehicle.
        may_be_frozen = not reading.speed_mps or (reading.speed_mps <= SPEED_NOISE_MPS and self._fix.repeats)
        steers = lags or (may_be_frozen and (reading.position_m <= 0 or self._fix.repeats))
        if wanted_mps is None and (not steers or reading.handover is not None):
            return None
        limit_mps = self._limit_mps(pilot)
        speed = pilot.speed_mps + body.accel_mps2 * step_s if wanted_mps is None else wanted_mps
        if steers and ahead is not None:
            lag_s = self._drivetrain.lag_s
            speed = min(
                speed, following_speed(body, lag_s, step_s, pilot.speed_mps, ahead.gap_m, ahead.speed_mps)
            )
        slowing_mps = comfort_decel(body) * step_s
        if lags:
            speed = min(speed, max(limit_mps, pilot.speed_mps - slowing_mps))
            speed = self._drivetrain.command_for(reading, speed)
        if reading.speed_mps > limit_mps + SPEED_NOISE_MPS:  # it comes from a faster road, and is slowing
            limit_mps = reading.speed_mps if lags else max(limit_mps, reading.speed_mps - slowing_mps)
        return min(speed, limit_mps)

    def _limit_mps(self, pilot: VehicleReading) -> float:
        if pilot.position_m <= 0 or pilot.movement is None:
            return pilot.limit_mps
        inside = pilot.position_m + pilot.speed_mps * pilot.step_s <= (
            self._junction.movements[pilot.movement].length_m
        )
        return pilot.box_mps if inside else pilot.exit_mps

    def note(self, reading: VehicleReading, command_mps: float | None) -> None:
        """The command that the vehicle gets in answer to the reading."""
        if reading.broken:
            command_mps = min(braking_mps(reading), inf if command_mps is None else command_mps)
        self._noted = reading
        self._drivetrain.note(reading, command_mps)
        self._braking_mps2 = (
            0.0 if command_mps is None else (reading.speed_mps - command_mps) / reading.step_s
        )
        self._fix.note(command_mps or 0.0, reading.step_s)

    def stop(self, reading: VehicleReading) -> Drive:
        """The answer to a refused reading. Past its last chance to stop, it is like a breakdown."""
        claim = reading.crossing
        if self._stopping is None:
            self._stopping = self._plan_stop(claim, reading.unmarked_s > 0)
        speed, decel, goes_on = self._stopping
        speed = max(min(speed, reading.speed_mps) - decel * reading.step_s, 0.0)
        self._stopping, claim = _Stop(speed, decel, goes_on), claim if goes_on else None
        by_lights = reading.unmarked_s > 0
        stays = claim is not None or (goes_on and by_lights)
        return Drive(reading.at_s, speed, claim, keep_lane=stays, hazard=stays, by_lights=by_lights)

    def _plan_stop(self, claim: Claim | None, by_lights: bool) -> _Stop:
        """From the last reading that it believed, which may be two steps old."""
        if (pilot := self._pilot) is None:
            return _Stop(0.0, 0.0, claim is not None)
        speed, body = pilot.speed_mps, pilot.body
        onward = replace(pilot, position_m=pilot.position_m + 2 * pilot.step_s * speed)
        goes_on = (by_lights or claim is not None) and not can_stop(onward, claim.from_m if claim else 0.0)
        # It can no longer see what it might have to brake for inside, nor what it was braking for.
        needed = inf if goes_on else speed * speed / (2 * max(-onward.position_m - LINE_MARGIN_M, 0.01))
        needed = max(needed, self._braking_mps2)
        # With no speed to go by, a drivetrain that lags can only be told to stand.
        if self._drivetrain.lag_s:
            return _Stop(0.0, body.hard_decel_mps2, goes_on)
        return _Stop(speed, min(max(needed, body.decel_mps2), body.hard_decel_mps2), goes_on)
