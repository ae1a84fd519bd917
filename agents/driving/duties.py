"""The vehicle's own end of the port: what it must do when its daemon is late, quiet or gone.

Safety depends on this, and no daemon can do it for the vehicle.
"""

from dataclasses import replace
from math import inf

from agents.driving.driver import Driver, braking_mps, can_stop, claimed_speed, waiting_speed
from agents.driving.handover import guard_mps
from agents.driving.pedestrians import for_people
from agents.driving.pilot import Pilot
from agents.driving.riding import is_under_way, ride
from common.errors import Refused
from common.model.claims import Crossing
from common.model.junction import Junction
from common.model.kinematics import LINE_MARGIN_M
from common.model.records import Claim
from common.model.settings import ALL_GUARDS, Guards
from common.port.freshness import OWN_AGE_S
from common.port.records import QUIET_AFTER_S, Drive, VehicleReading

BY_LIGHTS_AFTER_S = 10.0
"""With its daemon gone for this long, a vehicle goes by the lights, if the junction has any."""
OVERRULED_MPS2 = 3.0
"""A vehicle that brakes this much harder than it is told to, for someone on foot, is leaving its claim."""


class Duties:
    """One vehicle's, for one way through one junction.

    In each step: send a reading with `claim` as its `crossing`, and with `jumped_m` and `unmarked_s`,
    pass any answer to `hear`, and carry out what `drive` returns. Car-following stays the vehicle's own.
    """

    def __init__(self, junction: Junction, guards: Guards = ALL_GUARDS) -> None:
        self._junction, self._pilot = junction, Pilot(junction, guards)
        self.claim: Claim | None = None
        """The claim that the vehicle is following."""
        self.hazard = False
        self.refusal: Refused | None = None
        """Why it did not believe the last reading, and so is stopping."""
        self.unmarked_s = 0.0
        """For how long the marker lamp has been off, for the next reading."""
        self._quiet_s, self._was_late = 0.0, False
        self._command: Drive | None = None
        self._driver: Driver | None = None

    @property
    def jumped_m(self) -> float:
        """By how much the position has jumped, for the next reading."""
        return (jumped_m := self._pilot.jumped_m) and min(max(jumped_m, -3000), 3000)

    def hear(self, command: Drive) -> None:
        self._command = command

    def is_quiet(self, at_s: float) -> bool:
        """Whether the daemon counts as gone."""
        return self._command is None or abs(at_s - self._command.at_s) > QUIET_AFTER_S

    def drive(self, reading: VehicleReading, has_daemon: bool = True, now_s: float | None = None) -> Drive:
        """What to do in the step after a reading. A vehicle that knows it has no daemon pulls up at once.

        With `now_s`, the vehicle's clock when the reading came in, it also checks the reading's age.
        """
        self._quiet_s = (self._quiet_s + reading.step_s) * self.is_quiet(reading.at_s)
        command = self._drive(reading, has_daemon, now_s)
        self.unmarked_s = min(self.unmarked_s + reading.step_s, 1e5) if command.by_lights else 0.0
        return command

    def _drive(self, reading: VehicleReading, has_daemon: bool, now_s: float | None) -> Drive:
        try:
            pilot = self._pilot.sense(reading, now_s, OWN_AGE_S)
        except Refused as refusal:
            command, self.refusal, self._driver = self._pilot.stop(reading), refusal, None
            self.claim, self.hazard = command.crossing, reading.is_ready and command.hazard
            return replace(command, hazard=self.hazard)
        last, self.refusal, overrules = self._command, None, False
        if last is not None and last.at_s == reading.at_s and self._can_obey(pilot, last):
            command, self._driver = last, None
            speed = self._checked_mps(reading, pilot, last) if self._was_late else last.speed_mps
            if (most_mps := for_people(pilot, None)) is not None:  # an earlier release is not told of them
                told_mps = (
                    reading.speed_mps + reading.body.accel_mps2 * reading.step_s if speed is None else speed
                )
                speed = min(told_mps, self._pilot.steer(reading, most_mps) or 0.0)
                overrules = told_mps - speed > OVERRULED_MPS2 * reading.step_s
        else:
            self._was_late |= last is not None
            command = self._on_its_own(pilot, last, has_daemon)
            is_led = reading.handover is not None
            speed = self._pilot.steer(reading, guard_mps(pilot) if is_led else command.speed_mps)
            if command.crossing is None and speed is not None and not (command.by_lights or is_led):
                speed = min(speed, self._last_word_mps(reading, has_daemon))
        self.claim = command.crossing
        if reading.broken:
            speed = braking_mps(reading) if speed is None else min(speed, braking_mps(reading))
        overruns = (reading.broken or overrules) and self.claim is not None and not can_stop(pilot, 0)
        self.hazard = reading.is_ready and (command.hazard or overruns)
        self._pilot.note(reading, speed)
        return Drive(
            reading.at_s,
            speed,
            self.claim,
            command.keep_lane,
            self.hazard,
            command.by_lights,
            to_lane=command.to_lane if self.claim is None else None,
        )

    def _checked_mps(self, reading: VehicleReading, pilot: VehicleReading, command: Drive) -> float | None:
        """A daemon takes its own late answers for a lag in the brakes, and may then count on braking to come.

        So from then on the vehicle sees to it itself that it is not at the line too soon.
        """
        claim, speed = command.crossing, command.speed_mps
        if speed is None or command.by_lights or pilot.position_m > (0.0 if claim is None else claim.from_m):
            return speed
        if claim is None or reading.handover is not None:
            own = guard_mps(pilot)
        else:
            own = claimed_speed(pilot, Crossing(self._junction, claim))
        return speed if own is None else min(speed, self._pilot.steer(reading, own) or 0.0)

    def _can_obey(self, pilot: VehicleReading, command: Drive) -> bool:
        """A restarted daemon may not know that the position has jumped, nor what the drivetrain was told."""
        if self.jumped_m or (
            self.unmarked_s and not command.by_lights and is_under_way(self._junction, pilot)
        ):
            return False
        return self.claim is None or command.crossing is not None or can_stop(pilot, self.claim.from_m)

    def _on_its_own(self, reading: VehicleReading, last: Drive | None, has_daemon: bool) -> Drive:
        """Stop before the line where it can; otherwise finish the committed crossing."""
        at_s, claim, quiet = reading.at_s, self.claim, self.is_quiet(reading.at_s)
        late = None if quiet else last
        if claim is None and self._goes_by_lights(reading, late):
            return ride(self._junction, reading)
        if late is not None and late.crossing != claim and can_stop(reading, claim.from_m if claim else 0):
            claim, self._driver = late.crossing, None  # a late answer still counts while it can stop
        inside = self._is_inside(reading)
        if claim is not None:
            if (command := self._follow(reading, claim, quiet)) is not None:
                return command
        elif last is not None and last.speed_mps is None and inside:
            return last  # nobody coordinates
        speed = waiting_speed(reading, -LINE_MARGIN_M, 0.0)
        if not has_daemon:
            speed = min(speed, braking_mps(reading, share=0.5))
        return Drive(at_s, speed, keep_lane=late is not None and late.keep_lane, hazard=inside)

    def _goes_by_lights(self, reading: VehicleReading, late: Drive | None) -> bool:
        if not self._junction.heads or reading.handover is not None:
            return False
        if self.unmarked_s and (late is None or is_under_way(self._junction, reading)):
            return True
        return self._quiet_s >= BY_LIGHTS_AFTER_S if late is None else late.by_lights

    def _last_word_mps(self, reading: VehicleReading, has_daemon: bool) -> float:
        """With no claim, it is no faster than a late command has it."""
        last = self._command
        if not has_daemon or last is None or last.speed_mps is None or self.is_quiet(reading.at_s):
            return inf
        return max(last.speed_mps, braking_mps(reading))

    def _follow(self, reading: VehicleReading, claim: Claim, quiet: bool) -> Drive | None:
        """None once it lets go of the claim, which it does only while it can stop."""
        if self._driver is None:
            self._driver = Driver(self._junction, Crossing(self._junction, claim))
            self._driver.hazard = self.hazard
        if self._driver.is_through(reading):
            return Drive(reading.at_s, None, claim)
        command = None
        if not (quiet and self._driver.can_stop(reading)):
            command = self._driver.drive(reading, lambda _: None, ahead_is_going=not quiet)
        if command is None:
            self._driver = None
        return command

    def _is_inside(self, reading: VehicleReading) -> bool:
        lane = reading.lane
        return (
            lane is not None
            and reading.position_m - 2 * reading.position_error_m
            > self._junction.lanes[lane].setback_m + 0.01
        )
