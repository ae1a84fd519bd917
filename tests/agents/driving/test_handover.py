"""Between two junctions. The nearer is `crossroads`, whose paths are 20 m long."""

from dataclasses import replace

import pytest

from agents.driving.duties import Duties
from agents.driving.handover import as_expected, guard_mps, handover, next_speed_cap_mps
from common.model.precision import EXACT, Precision
from common.port.records import Drive, Handover, VehicleReading
from tests.testbed.crossroads import BODY, EPOCH_S, claim, crossroads

JUNCTION = crossroads()


def reading(position_m, speed_mps=10.0, **more):
    return VehicleReading(EPOCH_S, 0.1, BODY, 1.8, 1, 1, position_m, speed_mps, 10, 10, 10, **more)


def test_the_claim_upstream_says_when_and_where_the_next_junction_gets_the_say():
    found = handover(JUNCTION, reading(-30), claim("a", 1, 5.0), 80, 9.0)
    assert found == Handover(pytest.approx(5 + 2.45), 24.5 - 80, 10.0, 9.0)
    assert handover(JUNCTION, reading(24.6), claim("a", 1, -2.46), 80, 10.0) is None


def test_a_vehicle_too_long_for_the_link_is_handed_over_before_the_next_line():
    assert handover(JUNCTION, reading(19), claim("a", 1, -1.9), 22, 10.0) is None


def test_it_is_expected_no_sooner_than_its_claim_upstream_lets_it_come():
    position_m, speed = as_expected(reading(-110, 0.0), Handover(7.0, -50, 10.0))
    assert (position_m, speed) == (pytest.approx(-120), 10)


@pytest.mark.parametrize("precision", [EXACT, Precision(0.5, 0.3)])
@pytest.mark.parametrize("link_m", [15, 25, 50])
def test_at_the_capped_speed_the_next_line_does_not_slow_it_until_it_is_clear(precision, link_m):
    speed = next_speed_cap_mps(BODY, precision, link_m)
    pilot_m = BODY.length_m + 0.5 - link_m + precision.trail_m(speed)
    allowed = guard_mps(reading(pilot_m, speed, lag_s=precision.lag_s))
    assert allowed is None or allowed >= speed


def test_while_the_nearer_has_the_say_the_next_only_keeps_it_able_to_stop():
    led = reading(-40, handover=Handover(1.0, -30, 10.0))
    assert Duties(JUNCTION).drive(led, has_daemon=False).speed_mps is None
    assert Duties(JUNCTION).drive(replace(led, handover=None), has_daemon=False).speed_mps < 10
    assert Duties(JUNCTION).drive(replace(led, position_m=-12)).speed_mps < 10


@pytest.mark.parametrize("claimed", [None, claim("a", 1, 3.0)])
def test_after_a_late_answer_the_vehicle_checks_that_it_is_not_at_the_line_too_soon(claimed):
    duties = Duties(JUNCTION)
    duties.hear(Drive(EPOCH_S - 0.2, 3.0, claimed))
    duties.drive(replace(reading(-1.6, 3.0), at_s=EPOCH_S - 0.1))
    duties.hear(Drive(EPOCH_S, 3.0, claimed))
    assert duties.drive(reading(-1.3, 3.0)).speed_mps < 2.8
