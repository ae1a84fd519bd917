"""Feedback through a drivetrain that answers late.

A command asks for an acceleration, which comes after some dead time and lag. Only their sum is known,
and only as a bound. So two models keep the acceleration that is still on its way, one mostly lag and one
all dead time, and the one that foretells the readings better is used. Each is corrected gently: quick
correction would oscillate where the model is wrong.
"""

from abc import ABC, abstractmethod
from collections import deque

from agents.driving.lag_watch import SPEED_NOISE_MPS, LagWatch
from common.port.records import VehicleReading

FIRST_SHARE = 0.25
SMOOTHING_S = 0.3
JUDGED_OVER_S = 5.0
CLEARLY_BETTER = 0.7
HALT_MPS = 0.4
"""Below this it brakes to a stand, where a lag alone would let it roll on for ever."""
MAX_GAP_S = 0.5
"""After a longer gap between readings, nothing is known of what it was told meanwhile."""


class _Model(ABC):
    def __init__(self) -> None:
        self.speed_mps = self.pending_mps = self.pending_m = self.misfit = 0.0
        """With no further command, it will gain `pending_mps`, and `pending_m` within the lag."""

    @abstractmethod
    def _respond(self, asked_mps2: float, passed_s: float, lag_s: float) -> float:
        """Returns the acceleration over the time that has passed."""

    def rest(self, speed_mps: float) -> None:
        self.speed_mps, self.pending_mps, self.pending_m = speed_mps, 0.0, 0.0

    def step(self, read_mps: float, asked_mps2: float, passed_s: float, lag_s: float) -> None:
        expected = max(self.speed_mps + self._respond(asked_mps2, passed_s, lag_s) * passed_s, 0.0)
        surprise = read_mps - expected
        self.misfit += (surprise * surprise - self.misfit) * passed_s / JUDGED_OVER_S
        expected += surprise * passed_s / (passed_s + SMOOTHING_S)
        self.speed_mps = min(max(expected, read_mps - SPEED_NOISE_MPS), read_mps + SPEED_NOISE_MPS)


class _MostlyLag(_Model):
    _first_mps2 = _second_mps2 = 0.0

    def rest(self, speed_mps: float) -> None:
        super().rest(speed_mps)
        self._first_mps2 = self._second_mps2 = 0.0

    def _respond(self, asked_mps2: float, passed_s: float, lag_s: float) -> float:
        first_s = FIRST_SHARE * lag_s
        self._first_mps2 += (asked_mps2 - self._first_mps2) * passed_s / (passed_s + first_s)
        self._second_mps2 += (self._first_mps2 - self._second_mps2) * passed_s / (passed_s + lag_s - first_s)
        self.pending_mps = first_s * self._first_mps2 + (lag_s - first_s) * self._second_mps2
        self.pending_m = self._second_mps2 * lag_s * lag_s / 2
        return self._second_mps2


class _DeadTime(_Model):
    def __init__(self) -> None:
        super().__init__()
        self._waiting: deque[tuple[float, float]] = deque()
        """Each acceleration, and for how long it was asked. The newest is first."""

    def rest(self, speed_mps: float) -> None:
        super().rest(speed_mps)
        self._waiting.clear()

    def _respond(self, asked_mps2: float, passed_s: float, lag_s: float) -> float:
        waiting, before_mps = self._waiting, self.pending_mps
        waiting.appendleft((asked_mps2, passed_s))
        ago_s = pending_mps = pending_m = 0.0
        for accel, for_s in waiting:
            if for_s > lag_s - ago_s:
                for_s = lag_s - ago_s
            pending_mps += accel * for_s
            pending_m += accel * for_s * (ago_s + for_s / 2)
            ago_s += for_s
        if not for_s:
            waiting.pop()
        self.pending_mps, self.pending_m = pending_mps, pending_m
        return asked_mps2 + (before_mps - pending_mps) / passed_s


class Drivetrain:
    def __init__(self, heeds_lag: bool = True) -> None:
        self._heeds_lag = heeds_lag
        self.lag_s = 0.0
        """As declared, or as noticed if that is more."""
        self._usual, self._dead = _MostlyLag(), _DeadTime()
        self._model: _Model = self._usual
        self._watch = LagWatch()
        self._asked_mps2: float | None = None
        self._halting = False

    @property
    def speed_mps(self) -> float:
        return self._model.speed_mps

    @property
    def settling_mps(self) -> float:
        """The speed that it will come to if it is asked for no more acceleration."""
        return max(self._model.speed_mps + self._model.pending_mps, 0.0)

    @property
    def lead_m(self) -> float:
        """How far it may go before a new command takes hold."""
        return self.lag_s * self._model.speed_mps + max(self._model.pending_m, 0.0)

    def observe(self, reading: VehicleReading, passed_s: float) -> None:
        """`passed_s` is the time since the last reading that was believed."""
        speed, usual, dead = reading.speed_mps, self._usual, self._dead
        asked, self._asked_mps2 = self._asked_mps2 if 0 < passed_s <= MAX_GAP_S else None, None
        self.lag_s = lag_s = self._watch.lag_s(reading, asked, passed_s) * self._heeds_lag
        if not (lag_s or reading.position_error_m):
            usual.speed_mps = speed
            return
        if asked is not None:
            usual.step(speed, asked, passed_s, lag_s)
            dead.step(speed, asked, passed_s, lag_s)
            self._model = dead if dead.misfit < CLEARLY_BETTER * usual.misfit else usual
        stands = self._halting and speed <= SPEED_NOISE_MPS and (not speed or self.speed_mps < 0.1)
        if (stands and self.settling_mps < 0.1) or asked is None:
            usual.rest(0.0 if stands else speed)
            dead.rest(0.0 if stands else speed)

    def command_for(self, reading: VehicleReading, settling_mps: float) -> float:
        """The command after which it will settle at this speed, as far as one step can do that."""
        if settling_mps <= 0 and self.speed_mps < HALT_MPS:
            return 0.0
        body, step_s = reading.body, reading.step_s
        change, most = settling_mps - self.settling_mps, body.accel_mps2 * step_s
        if change >= 0.999 * most:
            # One that goes by another speed than it reports would lose the noisy half of its full power.
            change = most + 2 * self._watch.noise_mps
        return max(reading.speed_mps + max(change, -body.hard_decel_mps2 * step_s), 0.0)

    def note(self, reading: VehicleReading, command_mps: float | None) -> None:
        """The vehicle was given this command in answer to the reading."""
        self._halting = command_mps == 0
        if command_mps is not None:
            body, asked = reading.body, (command_mps - reading.speed_mps) / reading.step_s
            self._asked_mps2 = min(max(asked, -body.hard_decel_mps2), body.accel_mps2)
