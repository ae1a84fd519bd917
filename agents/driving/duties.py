"""The vehicle's own end of the port: what it must do when its daemon is late, quiet or gone.

Safety depends on this, and no daemon can do it for the vehicle.
"""

from agents.driving.driver import Driver, can_stop, waiting_speed
from common.model.claims import Crossing
from common.model.junction import Junction
from common.model.kinematics import LINE_MARGIN_M
from common.model.records import Claim
from common.port.records import QUIET_AFTER_S, Drive, VehicleReading


class Duties:
    """One vehicle's, for one way through one junction.

    In each step: send a reading with `claim` as its `crossing`, pass any answer to `hear`, and carry
    out what `drive` returns. Car-following stays the vehicle's own.
    """

    def __init__(self, junction: Junction) -> None:
        self._junction = junction
        self.claim: Claim | None = None
        """The claim that the vehicle is following."""
        self.hazard = False
        self._command: Drive | None = None
        self._driver: Driver | None = None

    def hear(self, command: Drive) -> None:
        self._command = command

    def is_quiet(self, at_s: float) -> bool:
        """Whether the daemon counts as gone."""
        return self._command is None or abs(at_s - self._command.at_s) > QUIET_AFTER_S

    def drive(self, reading: VehicleReading, has_daemon: bool = True) -> Drive:
        """What to do in the step after a reading. A vehicle that knows it has no daemon pulls up at once."""
        command = self._command
        if command is not None and command.at_s == reading.at_s:
            self._driver = None
        else:
            command = self._on_its_own(reading, command, has_daemon)
        speed, self.claim = command.speed_mps, command.crossing
        if reading.broken:
            speed = _braking_mps(reading) if speed is None else min(speed, _braking_mps(reading))
        overruns = reading.broken and self.claim is not None and not can_stop(reading, 0)
        self.hazard = reading.is_ready and (command.hazard or overruns)
        return Drive(reading.at_s, speed, self.claim, command.keep_lane, self.hazard)

    def _on_its_own(self, reading: VehicleReading, last: Drive | None, has_daemon: bool) -> Drive:
        """Stop before the line where it can; otherwise finish the committed crossing."""
        at_s, claim, quiet = reading.at_s, self.claim, self.is_quiet(reading.at_s)
        late = None if quiet else last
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
            speed = min(speed, _braking_mps(reading, share=0.5))
        elif late is not None and late.speed_mps is not None:
            speed = min(speed, max(late.speed_mps, _braking_mps(reading)))
        return Drive(at_s, speed, keep_lane=late is not None and late.keep_lane, hazard=inside)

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
        return lane is not None and reading.position_m > self._junction.lanes[lane].setback_m + 0.01


def _braking_mps(reading: VehicleReading, share: float = 1.0) -> float:
    return max(reading.speed_mps - reading.body.decel_mps2 * reading.step_s * share, 0.0)
