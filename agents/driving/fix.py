"""Where the vehicle's front is at most, from readings that may drift, jump or freeze."""

from math import inf
from typing import NamedTuple

from agents.driving.drivetrain import MAX_GAP_S
from agents.driving.lag_watch import SPEED_NOISE_MPS
from common.errors import Refused
from common.port.records import VehicleReading

JUMP_M = 0.3
MAX_DOUBT_M = 6.0
"""After a jump of up to this, it goes on with room for both positions."""
SLOWING_MPS, SLOWING_S = 0.7, 0.9
"""A vehicle that is stopping loses more than this speed in this time."""
INSIDE_M = 2.0
"""Past its line, it may be told to go this far before its position must show it."""
UNSEEN_M = 0.1
PROBE_AFTER_S = 5.0


class _Way(NamedTuple):
    """How far the vehicle has gone between two readings."""

    least_m: float
    likely_m: float | None
    """Where that is known better than the bounds."""
    most_m: float


class Fix:
    def __init__(self, may_start_late: bool) -> None:
        """A daemon may start while the position is wrong, and the vehicle has stopped for that.

        So if it has seen the vehicle only slow and stand, it takes a jump at a standstill for the correction.
        """
        self._is_unproven = may_start_late
        self._slowest: VehicleReading | None = None
        self._last: VehicleReading | None = None
        self._front_m = 0.0
        """The bound, as if there had been no jump."""
        self._jumped_m = self._unsure_m = 0.0
        """The second is how far off the first may be, after a jump among readings that were refused."""
        self._told_m = 0.0
        self._moved_s = -inf
        """The stamp of the first reading with the present position."""
        self._rolled_m = self._crept_m = 0.0
        """How far it has gone by its speed, and may have by its commands, while its position stood."""
        self._step_m = 0.0
        """The last command's share of that."""
        self._probe_s = -inf
        self.must_stand = False
        """It could have crept up to the line unseen."""

    @property
    def front_m(self) -> float:
        return self._front_m + max(self._jumped_m, 0.0)

    @property
    def repeats(self) -> bool:
        """Whether the last position was the same as the one before."""
        return self._last is not None and self._moved_s != self._last.at_s

    @property
    def jumped_m(self) -> float:
        return self._jumped_m

    @property
    def doubt_m(self) -> float:
        """How far apart the positions before and after a jump are."""
        return abs(self._jumped_m)

    def note(self, command_mps: float, step_s: float) -> None:
        self._step_m = command_mps * step_s
        self._crept_m += self._step_m

    def take(self, reading: VehicleReading, lane_start_m: float, stands: bool, braking_mps2: float) -> None:
        """Raises `Refused` for a position that cannot be believed.

        Before `lane_start_m` another route may change the distance to the line, so a jump is no fault.
        `braking_mps2` is how hard it was told to stop if the last reading was refused, and otherwise 0.
        """
        last, self._last = self._last, reading
        if reading.held:
            self._crept_m = max(self._crept_m - self._step_m, 0.0)
        self._step_m = 0.0
        if self._is_unproven:
            self._is_unproven = self._only_slows(reading)
        if reading.jumped_m != self._told_m:
            self._front_m += self._jumped_m - reading.jumped_m
            self._jumped_m = self._told_m = reading.jumped_m
        self.must_stand = False
        frozen_since_s = self._moved_s if self._rolled_m > UNSEEN_M else None
        has_crept = last is not None and _is_as_crept(reading.position_m - last.position_m, self._crept_m)
        if last is not None and reading.position_m == last.position_m:
            self._crept_m *= reading.movement == last.movement
            self._check_standstill(reading, reading.at_s - last.at_s)
        else:
            self._rolled_m = self._crept_m = 0.0
            self._probe_s, self._moved_s = -inf, reading.at_s
        follows_on = last is not None and _is_next(reading, last) and frozen_since_s is None
        if has_crept:
            follows_on = False
        elif last is not None and not (follows_on and _is_as_driven(reading, last)):
            way = _way(reading, last, frozen_since_s, braking_mps2)
            follows_on &= not self._has_jumped(reading, last, way, lane_start_m)
        read_m, error_m = reading.position_m - self._jumped_m, reading.position_error_m
        front_m = read_m + error_m
        if error_m and last is not None and follows_on:
            top_mps = 0.0 if stands else max(last.speed_mps, reading.speed_mps) + SPEED_NOISE_MPS
            reach_m = self._front_m + top_mps * max(reading.at_s - last.at_s, reading.step_s)
            front_m = max(min(reach_m, front_m), read_m - error_m)
        self._front_m = front_m
        if not -MAX_DOUBT_M <= self._jumped_m <= MAX_DOUBT_M:
            raise Refused("jumped_reading", f"the position has jumped by {self._jumped_m:+.1f} m")

    def _only_slows(self, reading: VehicleReading) -> bool:
        slowest = self._slowest
        if slowest is None or reading.speed_mps < slowest.speed_mps - SLOWING_MPS:
            self._slowest = reading
            return True
        return reading.speed_mps <= SLOWING_MPS + SPEED_NOISE_MPS or reading.at_s < slowest.at_s + SLOWING_S

    def _has_jumped(
        self, reading: VehicleReading, last: VehicleReading, way: _Way, lane_start_m: float
    ) -> bool:
        """It notes a jump, and a jump back."""
        speed, moved_m = (last.speed_mps + reading.speed_mps) / 2, reading.position_m - last.position_m
        noise_m = JUMP_M + 2 * reading.position_error_m + 0.6 * speed * reading.step_s
        excess_m = moved_m - min(max(moved_m, way.least_m), way.most_m)
        jump_m = moved_m - (way.least_m + way.most_m) / 2 if way.likely_m is None else moved_m - way.likely_m
        unsure_m, undone_m = self._unsure_m + way.most_m - way.least_m, abs(self._jumped_m + jump_m)
        if self._jumped_m and undone_m <= noise_m + unsure_m and undone_m < self.doubt_m / 2:
            self._jumped_m = self._unsure_m = 0.0
            return True
        # It may have braked harder than it was told to. Where it can, it keeps room for both.
        in_doubt = way.likely_m is not None and noise_m < abs(jump_m) <= MAX_DOUBT_M - self.doubt_m
        if abs(excess_m) <= noise_m and not in_doubt:
            return False
        corrected = self._is_unproven and speed <= SPEED_NOISE_MPS and abs(jump_m) > MAX_DOUBT_M
        if not corrected and last.position_m - self._jumped_m > lane_start_m:
            self._jumped_m, self._unsure_m = self._jumped_m + jump_m, unsure_m
        return True

    def _check_standstill(self, reading: VehicleReading, passed_s: float) -> None:
        if reading.speed_mps > SPEED_NOISE_MPS:
            self._rolled_m += reading.speed_mps * max(passed_s, reading.step_s)
        elif not reading.speed_mps and self._rolled_m <= JUMP_M:
            # Its last reading before a stop may have come several times. Creeping will show if it is frozen.
            self._crept_m, self._rolled_m = self._crept_m + self._rolled_m, 0.0
        if self._rolled_m > UNSEEN_M:
            raise Refused("frozen_reading", f"the position stands at {reading.position_m:.2f} m as it drives")
        # Frozen at a standstill, it looks like a vehicle that something holds back. So it may be told to
        # creep only while that could not have taken it over the line, and then for one step now and then.
        answer_m = UNSEEN_M + reading.body.accel_mps2 * reading.step_s * reading.lag_s
        allowed_m = max(-self.front_m - 2 * UNSEEN_M, answer_m)
        allowed_m = max(allowed_m, INSIDE_M) if reading.position_m > 0 else allowed_m
        if self._crept_m <= allowed_m:
            return
        if self._probe_s == -inf:
            self._probe_s = reading.at_s + PROBE_AFTER_S
        if reading.at_s >= self._probe_s:
            self._probe_s, self._crept_m = -inf, allowed_m
        elif reading.is_ready:
            raise Refused("frozen_reading", "the position stands though the vehicle is told to move")
        else:
            self.must_stand = True  # most likely at a bus stop


def _is_as_crept(moved_m: float, crept_m: float) -> bool:
    """A position that stood has come back where the commands meanwhile took the vehicle.

    A smaller move is left in doubt like any jump, since the vehicle can go on with that.
    """
    return moved_m > MAX_DOUBT_M and moved_m / 1.5 <= crept_m <= moved_m * 1.5


def _is_next(reading: VehicleReading, last: VehicleReading) -> bool:
    return 0 <= reading.at_s - last.at_s <= MAX_GAP_S


def _is_as_driven(reading: VehicleReading, last: VehicleReading) -> bool:
    driven_m = (last.speed_mps + reading.speed_mps) / 2 * (reading.at_s - last.at_s)
    return abs(reading.position_m - last.position_m - driven_m) <= JUMP_M


def _way(
    reading: VehicleReading, last: VehicleReading, frozen_since_s: float | None, braking_mps2: float
) -> _Way:
    body, before, after, step_s = reading.body, last.speed_mps, reading.speed_mps, reading.step_s
    passed_s = reading.at_s - (last.at_s if frozen_since_s is None else frozen_since_s)
    if frozen_since_s is None and _is_next(reading, last):  # the stamps or the steps may be the true ones
        ways_m = [(before + after) / 2 * time_s for time_s in (passed_s, last.step_s)]
        return _Way(min(ways_m), None, max(ways_m))
    if not braking_mps2:  # readings are missing, or their stamps have stepped
        top_mps = max(before, after) + body.accel_mps2 * abs(passed_s) / 2
        return _Way(0.0, None, top_mps * abs(passed_s))
    # It was told to stop meanwhile, so the speed that it has lost tells how far it went, whatever the stamps.
    lost = max(before * before - after * after, 0.0) / 2
    onset_s = 0.75 * step_s + (0.0 if frozen_since_s is None else reading.lag_s)
    onset_s = min(max(passed_s - (before - after) / braking_mps2, 0.0), onset_s)
    most_m = lost / body.decel_mps2 + max(before, after) * (reading.lag_s + MAX_GAP_S)
    return _Way(lost / body.hard_decel_mps2, before * onset_s + lost / braking_mps2, most_m)
