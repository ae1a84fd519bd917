"""The paper's five timers. Each hop also gets the latency bound `hop_s`, which the paper leaves out."""

from random import Random

from common.model.settings import Settings
from common.wire.messages import MAX_PACKET_BYTES

LIGHT_MPS = 299_792_458.0


def _there_and_back_s(settings: Settings, distance_m: float, hop_s: float) -> float:
    return 2 * (MAX_PACKET_BYTES * 8 / settings.bit_rate_bps + distance_m / LIGHT_MPS + hop_s)


def period_s(settings: Settings, rng: Random) -> float:
    """t_prd, Eq. 2."""
    return rng.uniform(settings.period_min_s, settings.period_max_s)


def lead_s(settings: Settings, to_line_m: float, hop_s: float) -> float:
    """t_lead, Eq. 3."""
    return _there_and_back_s(settings, to_line_m, hop_s)


def data_s(settings: Settings, to_line_m: float, hop_s: float, followers: int) -> float:
    """t_data, Eq. 4, with a hop each way for each follower, as long as the first entries stay fresh."""
    hops_s = min(hop_s * followers, max(settings.period_max_s / 2, hop_s))
    return _there_and_back_s(settings, max(settings.decision_zone_m - to_line_m, 0), hops_s)


def cross_s(settings: Settings, to_line_m: float, hop_s: float, range_m: float) -> float:
    """t_cross, Eq. 5."""
    return _there_and_back_s(settings, to_line_m + range_m, hop_s)


def sched_s(settings: Settings, session_s: float, draw: float) -> float:
    """t_sched, Eq. 15, clamped at zero. `draw` is uniform on [0, 1]."""
    return max(settings.competition_s - session_s, 0.0) + draw * settings.competition_spread_s
