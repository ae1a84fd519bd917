"""Feedback through a drivetrain that answers late.

A command asks for an acceleration, which comes after some dead time and lag. Only their sum is known,
and only as a bound. So the acceleration that is still on its way is kept in a model, and the model is
corrected gently from the readings: quick correction would oscillate where the model is wrong.
"""

from common.model.fields import MAX_LAG_S
from common.port.records import VehicleReading

SPEED_NOISE_MPS = 0.25
"""A reading's speed is taken to be this near the truth."""
FIRST_SHARE = 0.25
"""The model has two stages, which puts it between a pure lag and a pure dead time."""
SMOOTHING_S = 0.3
HALT_MPS = 0.4
"""Below this it brakes to a stand, where a lag alone would let it roll on for ever."""
MAX_GAP_S = 0.5
"""After a longer gap between readings, nothing is known of what it was told meanwhile."""
SURPLUS_MPS = 0.6
SURPLUS_MEMORY_S = 2.0
LAG_STEP_S = 0.1


class Drivetrain:
    def __init__(self) -> None:
        self.lag_s = 0.0
        """As declared, or as noticed if that is more."""
        self.speed_mps = self.accel_mps2 = 0.0
        self._noticed_s = self._first_mps2 = 0.0
        self._asked_mps2: float | None = None
        self._halting = False
        self._read_mps = self._surplus_mps = self._most_mps2 = self._least_mps2 = 0.0

    @property
    def settling_mps(self) -> float:
        """The speed that it will come to if it is asked for no more acceleration."""
        pending = FIRST_SHARE * self._first_mps2 + (1 - FIRST_SHARE) * self.accel_mps2
        return max(self.speed_mps + self.lag_s * pending, 0.0)

    def observe(self, reading: VehicleReading, passed_s: float) -> None:
        """`passed_s` is the time since the last reading that was believed."""
        speed, asked = reading.speed_mps, self._asked_mps2
        known = asked is not None and 0 < passed_s <= MAX_GAP_S
        if known:
            self._watch_for_more_lag(reading, passed_s)
        self._read_mps, self._asked_mps2 = speed, None
        self.lag_s = lag_s = max(reading.lag_s, self._noticed_s)
        if asked is None or not known or not (lag_s or reading.position_error_m):
            self.speed_mps, self.accel_mps2, self._first_mps2 = speed, 0.0, 0.0
            return
        self._first_mps2 += (asked - self._first_mps2) * passed_s / (passed_s + FIRST_SHARE * lag_s)
        second_s = (1 - FIRST_SHARE) * lag_s
        self.accel_mps2 += (self._first_mps2 - self.accel_mps2) * passed_s / (passed_s + second_s)
        expected = self.speed_mps + self.accel_mps2 * passed_s
        expected += (speed - expected) * passed_s / (passed_s + SMOOTHING_S)
        self.speed_mps = min(max(expected, speed - SPEED_NOISE_MPS, 0.0), speed + SPEED_NOISE_MPS)
        if self._halting and speed <= SPEED_NOISE_MPS and (not speed or expected < 0.1):
            self.speed_mps = self.accel_mps2 = self._first_mps2 = 0.0

    def command_for(self, reading: VehicleReading, settling_mps: float) -> float:
        """The command after which it will settle at this speed, as far as one step can do that."""
        if settling_mps <= 0 and self.speed_mps < HALT_MPS:
            return 0.0
        body, step_s = reading.body, reading.step_s
        change = settling_mps - self.settling_mps
        change = min(max(change, -body.hard_decel_mps2 * step_s), body.accel_mps2 * step_s)
        return max(reading.speed_mps + change, 0.0)

    def note(self, reading: VehicleReading, command_mps: float | None) -> None:
        """The vehicle was given this command in answer to the reading."""
        self._halting = command_mps == 0
        if command_mps is None:
            self._surplus_mps = 0.0
            return
        body, asked = reading.body, (command_mps - reading.speed_mps) / reading.step_s
        self._asked_mps2 = min(max(asked, -body.hard_decel_mps2), body.accel_mps2)

    def _watch_for_more_lag(self, reading: VehicleReading, passed_s: float) -> None:
        """Car-following may make it slower than asked. Only a lag leaves it faster, and by a known amount."""
        asked = max(self._asked_mps2 or 0.0, -reading.body.decel_mps2)
        kept = SURPLUS_MEMORY_S / (SURPLUS_MEMORY_S + passed_s)
        gained_mps = reading.speed_mps - self._read_mps - asked * max(passed_s, reading.step_s)
        if passed_s > 1.5 * reading.step_s:  # it was on its own for a step
            gained_mps = 0.0
        self._surplus_mps = max(self._surplus_mps * kept + gained_mps, 0.0)
        self._most_mps2 = max(asked, self._most_mps2 * kept)
        self._least_mps2 = min(asked, self._least_mps2 * kept)
        if self._surplus_mps > SURPLUS_MPS + self.lag_s * (self._most_mps2 - self._least_mps2):
            self._noticed_s = min(self.lag_s + LAG_STEP_S, MAX_LAG_S)
