"""How old a reading may be, by the clock of the box that gets it."""

from common.errors import Refused

VEHICLE_AGE_S = 0.5
"""At its daemon. The vehicle itself has the reading sooner."""
OWN_AGE_S = 0.15
ROADSIDE_AGE_S = 1.0
EARLY_S = 0.1
"""Sensor and daemon share a clock, but it may step back between the two."""


def check_age(now_s: float, at_s: float, max_age_s: float) -> None:
    age_s = now_s - at_s
    if age_s > max_age_s:
        raise Refused("stale_reading", f"it is {age_s:.2f} s old by this box's clock, over {max_age_s:g} s")
    if age_s < -EARLY_S - 1e-3:
        raise Refused("future_reading", f"it is stamped {-age_s:.2f} s ahead of this box's clock")
