"""Noticing that a vehicle answers later than it has declared.

Its own car-following may make it slower than it was asked to be. Only a lag leaves it faster, and by no
more than the lag times the swing in what was asked.
"""

from common.model.fields import MAX_LAG_S
from common.port.records import VehicleReading

SPEED_NOISE_MPS = 0.25
"""A reading's speed is taken to be this near the truth."""
MEMORY_S = 2.0
ALLOWED_MPS, ALLOWED_NOISES = 0.2, 3.0
LAG_STEP_S = 0.2


class LagWatch:
    def __init__(self) -> None:
        self.noise_mps = 0.0
        self._noticed_s = self._read_mps = self._change_mps = self._bend_mps = 0.0
        self._surplus_mps = self._most_mps2 = self._least_mps2 = 0.0

    def lag_s(self, reading: VehicleReading, asked_mps2: float | None, passed_s: float) -> float:
        """The lag to allow for. `asked_mps2` is None if what it was last told is not known."""
        speed, lag_s = reading.speed_mps, max(reading.lag_s, self._noticed_s)
        change, self._read_mps = speed - self._read_mps, speed
        if asked_mps2 is None or passed_s > 1.5 * reading.step_s or speed < 2 * SPEED_NOISE_MPS:
            self._surplus_mps = 0.0
            return lag_s
        kept = MEMORY_S / (MEMORY_S + passed_s)
        if lag_s or reading.position_error_m:
            self._gauge_noise(change, kept)
        asked = max(asked_mps2, -reading.body.decel_mps2)
        gained_mps = change - max(asked * passed_s, asked * reading.step_s)
        self._surplus_mps = max(self._surplus_mps * kept + gained_mps, 0.0)
        self._most_mps2 = max(asked, self._most_mps2 * kept)
        self._least_mps2 = min(asked, self._least_mps2 * kept)
        unexplained_mps = self._surplus_mps - ALLOWED_MPS - ALLOWED_NOISES * self.noise_mps
        if unexplained_mps > lag_s * max(self._most_mps2 - self._least_mps2, 1.0):
            self._noticed_s = lag_s = min(lag_s + LAG_STEP_S, MAX_LAG_S)
        return lag_s

    def _gauge_noise(self, change_mps: float, kept: float) -> None:
        """Noise swings to and fro from one reading to the next, which a drivetrain cannot."""
        bend, before = change_mps - self._change_mps, self._bend_mps
        self._change_mps, self._bend_mps = change_mps, bend
        swing = min(abs(bend), abs(before), SPEED_NOISE_MPS) if bend * before < 0 else 0.0
        self.noise_mps += (swing - self.noise_mps) * (1 - kept)
