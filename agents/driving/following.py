"""Keeping a distance that a vehicle with a lag can hold."""

from math import sqrt

from common.model.kinematics import stopping_speed
from common.model.records import Body

REACTION_S = 0.25
"""The least headway beyond the lag."""
LAST_GAP_M = 0.5


def pilots_gap_m(gap_m: float, speed_mps: float, ahead_mps: float, lag_s: float) -> float:
    """The gap once a command given now has taken hold."""
    return gap_m + lag_s * (ahead_mps - speed_mps)


def following_speed(
    body: Body, lag_s: float, step_s: float, speed_mps: float, gap_m: float, ahead_mps: float
) -> float:
    """The fastest next step of a pilot. It brakes hard only where ordinary braking would not do."""
    decel = body.decel_mps2
    spare = decel * max(body.headway_s, lag_s + REACTION_S)
    room = spare * spare + ahead_mps * ahead_mps + 2 * decel * (gap_m - body.min_gap_m)
    easy_mps = max(sqrt(max(room, 0.0)) - spare, speed_mps - decel * step_s)
    last_m = gap_m - lag_s * ahead_mps - min(body.min_gap_m / 2, LAST_GAP_M)
    return max(min(easy_mps, stopping_speed(last_m + ahead_mps**2 / (2 * decel), decel, step_s)), 0.0)
