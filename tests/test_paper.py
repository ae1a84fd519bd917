"""The paper's section 3, equation by equation, with values worked out by hand.

Eqs. 6 to 12 are in `agents/test_selection.py`. A full packet is 11,200 bits, which takes 1,866.667 µs
at 6 Mbit/s, and light takes 0.333564 µs for 100 m.
"""

from random import Random
from statistics import fmean, quantiles

import pytest

from agents.policies.paper.policy import Paper, advised_speed
from agents.protocol import timers
from common.model.claims import Rules
from common.model.records import Walk
from common.model.settings import Settings
from common.port.records import Ahead, RoadsideReading, Walker
from rsu.crosswalk import Keeper, paper_walk_s
from tests.agents.policies.pictures import NOW_S, entry, picture, request
from tests.testbed.crossroads import BODY, crossroads

SETTINGS = Settings(
    policy="paper",
    bit_rate_bps=6e6,
    decision_zone_m=125,
    period_min_s=1,
    period_max_s=3,
    competition_s=10,
    competition_spread_s=1,
    safety_gap_m=2.5,
    walk_start_s=3,
    walk_row_gap_m=1,
    walk_first_row_m=0.7,
)
RULES = Rules(crossroads(), SETTINGS)


def microseconds(value):
    return pytest.approx(value / 1e6, abs=2e-9)


def session(queues=(), requests=()):
    """The holders of a session's claims, each with its claim worked out."""
    claims = Paper(RULES, SETTINGS).schedule(picture(RULES, queues, requests))
    return {claim.holder: RULES.hold(claim) for claim in claims}


# 3.3 Vehicle demand


def test_equation_2_the_period_is_uniform_between_its_bounds():
    rng = Random(1)
    periods_s = [timers.period_s(SETTINGS, rng) for _ in range(4000)]
    assert 1 <= min(periods_s) < 1.01 and 2.99 < max(periods_s) <= 3
    assert quantiles(periods_s) == pytest.approx([1.5, 2, 2.5], abs=0.06)


def test_equation_3_the_wait_for_a_leader():
    # 2 × (1866.667 + 0.333564)
    assert timers.lead_s(SETTINGS, to_line_m=100, hop_s=0) == microseconds(3734.000)


def test_equation_4_the_wait_for_the_followers_data():
    # 2 × (1866.667 + 0.383599), for the 125 − 10 m behind the leader
    assert timers.data_s(SETTINGS, to_line_m=10, hop_s=0, followers=3) == microseconds(3734.101)


def test_equation_5_the_wait_for_the_other_leaders():
    # 2 × (1866.667 + 0.166782), for 10 m and a conflict zone of 40 m
    assert timers.cross_s(SETTINGS, to_line_m=10, hop_s=0, range_m=40) == microseconds(3733.667)


def test_equations_3_to_5_gain_the_latency_bound_for_each_hop_there_and_back():
    assert timers.lead_s(SETTINGS, 100, 0.03) == microseconds(60_000 + 3734.000)
    assert timers.data_s(SETTINGS, 10, 0.03, followers=3) == microseconds(180_000 + 3734.101)
    assert timers.cross_s(SETTINGS, 10, 0.03, 40) == microseconds(60_000 + 3733.667)


def test_equation_14_a_rolling_vehicle_takes_distance_over_speed():
    (crossing,) = session([[entry("a", 0, position_m=-50, speed_mps=10)]]).values()
    assert crossing.at(20)[0] - NOW_S == pytest.approx((50 + 20) / 10, abs=0.02)


def test_equation_14_a_standing_vehicle_takes_the_time_that_its_engine_needs():
    (crossing,) = session([[entry("a", 0, position_m=0)]]).values()
    # 20 m from rest at 2.5 m/s² take 4 s. The plan may keep a little of the engine in hand.
    assert BODY.accel_mps2 == 2.5 and 4 <= crossing.at(20)[0] - NOW_S < 4.5


def test_equation_13_the_session_lasts_until_the_last_tail_is_clear():
    near, far = entry("a", 0, position_m=-30, speed_mps=10), entry("p", 2, position_m=-80, speed_mps=10)
    ends_s = {
        name: hold.end_s - hold.claim.slack_s - NOW_S for name, hold in session([[near], [far]]).items()
    }
    assert ends_s == pytest.approx({"a": (30 + 20 + 4) / 10, "p": (80 + 20 + 4) / 10}, abs=0.02)


@pytest.mark.parametrize(
    ("session_s", "draw", "wait_s"), [(6, 0.25, 4.25), (9, 0.25, 1.25), (6, 1, 5), (14, 0.25, 0.25)]
)
def test_equation_15_the_longer_session_is_sent_sooner_and_no_wait_is_negative(session_s, draw, wait_s):
    assert timers.sched_s(SETTINGS, session_s, draw) == wait_s


def test_equation_16_the_session_lasts_as_long_as_the_walk():
    holds = session([[entry("x", 1)]], [request(walk_s=12.5, waited_s=20)])
    assert holds.keys() == {"rsu:0", "x"}
    assert max(hold.end_s for hold in holds.values()) - NOW_S == pytest.approx(12.5, abs=0.01)


@pytest.mark.parametrize(
    ("ahead", "speed_mps"),
    [
        (None, 6),  # 60 m to the line in 10 s
        (Ahead("a", 22.5, 0, True), 2),  # (22.5 − 2.5) m in 10 s
        (Ahead("a", 22.5, 3, True), 5),  # and the speed of the one ahead on top
        (Ahead("a", 22.5, 9, True), 6),  # but never over the line before the session ends
        (Ahead("a", 1, 0, True), 0),  # nor backwards
    ],
)
def test_equation_17_the_speed_of_those_left_out(ahead, speed_mps):
    assert advised_speed(SETTINGS, to_line_m=60, ahead=ahead, session_left_s=10) == pytest.approx(speed_mps)


# 3.4 Vulnerable users


@pytest.mark.parametrize(
    ("rows", "walk_s"),
    [(0, 0), (1, 3 + 16), (2, 3 + 16 + 0.448 + 1), (4, 3 + 16 + 1.344 + 3)],  # 0.7 / 1.25² is 0.448
)
def test_equation_18_the_time_to_walk_20_m(rows, walk_s):
    assert paper_walk_s(SETTINGS, length_m=20, speed_mps=1.25, rows=rows) == pytest.approx(walk_s)


def test_equation_18_an_rsu_asks_with_the_mean_speed_and_the_rows_that_it_sees():
    walkers = (Walker(0, 1.0, 9), Walker(0, 1.25, 6), Walker(0, 1.5, 0))
    keeper = Keeper("rsu:0", 0, RULES.junction, SETTINGS, NOW_S - 1)
    asked = keeper.request(RoadsideReading(NOW_S, (), walkers=walkers))
    # Three people make two rows on a crosswalk that is 2 m wide and 8 m long.
    assert asked.walk_s == pytest.approx(3 + 6.4 + 0.448 + 1)
    assert asked.mean_wait_s == fmean([9, 6, 0])


@pytest.mark.parametrize(
    ("walkers_s", "priority", "goes"), [(21, 1, "rsu:0"), (19, 1, "a"), (21, 5, "a")], ids=str
)
def test_a_crosswalk_closes_its_lanes_if_people_have_waited_longer_and_no_emergency_is_near(
    walkers_s, priority, goes
):
    junction = RULES.junction
    upstream = junction.model_validate(junction.model_dump() | {"passages": [(0, 0, 0, 1, 4)]})
    rules = Rules(upstream, SETTINGS)
    queues = [[entry("a", 0, waited_s=20)], [entry("p", 2, priority=priority)]]
    claims = Paper(rules, SETTINGS).schedule(picture(rules, queues, [request(waited_s=walkers_s)]))
    assert {claim.holder for claim in claims} == {goes, "p"}
    assert any(isinstance(claim, Walk) for claim in claims) == (goes == "rsu:0")
