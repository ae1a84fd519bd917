"""How well a vehicle knows and controls itself, and what that costs its claims.

An imperfect vehicle is driven by way of its *pilot*: the foremost place that its front can reach before
a new command takes hold. The pilot moves as a perfect vehicle does, so it is the pilot that asks for a
claim and keeps to it. The body trails it, and the claim's slack covers that. Any witness honours slack,
whatever its release.
"""

from math import sqrt
from typing import NamedTuple

from common.model.fields import ErrorBound, Lag


class Precision(NamedTuple):
    lag_s: Lag = 0.0
    error_m: ErrorBound = 0.0

    def trail_m(self, speed_mps: float) -> float:
        """How far the front may be behind its pilot."""
        return 2 * self.error_m + self.lag_s * speed_mps

    def widening_s(self, speed_mps: float, accel_mps2: float, top_mps: float) -> float:
        """The same in time, on a claim that starts at this speed, and so is nowhere slower."""
        if not self.error_m:
            return self.lag_s
        spread_m = 2 * self.error_m
        start_mps = min(speed_mps, top_mps)
        end_mps = min(sqrt(start_mps * start_mps + 2 * accel_mps2 * spread_m), top_mps)
        return self.lag_s + 2 * spread_m / (start_mps + end_mps)


EXACT = Precision()
