"""Long waits, outages, and contacts with people."""

from dataclasses import replace

import pytest

from common.model.settings import Settings
from testbed.checkers import Checkers
from testbed.checkers.outages import Outage, Outages
from tests.testbed.crossroads import EPOCH_S, crossroads, scene, vehicle, walker

QUEUED = vehicle("a", 0, -40, 0)


def starved(seconds, others=lambda at_s: (), is_excused=lambda at_s: False, **settings):
    checkers = Checkers(crossroads(), Settings(**settings), EPOCH_S)
    for at_s in range(seconds + 1):
        checkers.starvation.step(scene(at_s, QUEUED, *others(at_s)), [QUEUED], is_excused(at_s))
    return [case.who for case in checkers.violations]


def test_the_limit_is_a_setting_and_the_papers_policy_has_its_own():
    assert (starved(120), starved(121)) == ([], [("id-a",)])
    assert starved(31, wait_limit_s=30)
    assert not starved(300, policy="paper") and starved(301, policy="paper")


@pytest.mark.parametrize(("lane", "every_s", "starves"), [(0, 10, False), (0, 40, True), (1, 10, True)])
def test_only_a_steady_discharge_of_its_own_lane_explains_a_long_wait(lane, every_s, starves):
    assert bool(starved(300, lambda at_s: [vehicle(f"v{at_s // every_s}", lane, 5)])) == starves


def test_the_time_of_a_fault_is_left_out_and_the_rest_adds_up():
    assert not starved(220, is_excused=lambda at_s: 50 < at_s <= 150)
    assert starved(221, is_excused=lambda at_s: 50 < at_s <= 150)


@pytest.mark.parametrize(("pace", "starves"), [(1, True), (0.5, False)])
def test_a_person_counts_for_the_time_stood_at_the_kerb(pace, starves):
    found = starved(130, lambda at_s: [replace(walker(on_crosswalk=False), waited_s=pace * at_s)])
    assert (("p",) in found) == starves


def test_a_standstill_is_dated_from_the_last_crossing_and_ends_with_the_next():
    outages = Outages()
    for at_s in range(100):
        crossing = [vehicle("b", 1, 5)] * (at_s in (10, 35, 80))
        outages.step(scene(at_s, QUEUED, *crossing), has_quorum=at_s < 95, vehicles_wait=True)
    assert outages.log == [Outage("standstill", 35, 80), Outage("no_quorum", 95)]


@pytest.mark.parametrize(("x_m", "speed_mps", "hit"), [(-1.05, 0.5, True), (-1.2, 0.5, False), (0, 0, False)])
def test_touching_a_person_off_the_crosswalk_is_a_violation(x_m, speed_mps, hit):
    checkers = Checkers(crossroads(), Settings(policy="uncoordinated"), EPOCH_S)
    checkers.step(
        scene(1, vehicle("a", 0, 20, speed_mps, inside=False), walker(x_m=x_m, on_crosswalk=False)), []
    )
    assert checkers.counts == ({"vru_contact": 1} if hit else {})


@pytest.mark.parametrize(("x_m", "y_m", "hit"), [(1.2, -6.5, False), (0.5, -8.5, True)])
def test_a_body_that_only_cuts_a_corner_is_counted_apart(x_m, y_m, hit):
    """Its front is at (0, -4), and its rectangle lies askew, to the right of its path."""
    checkers = Checkers(crossroads(), Settings(policy="uncoordinated"), EPOCH_S)
    bus = vehicle("a", 0, 6, length_m=12, angle_deg=350)
    checkers.step(scene(1, bus, replace(walker(x_m=x_m, on_crosswalk=False), y_m=y_m)), [])
    assert (len(checkers.cut_corners), checkers.counts["vru_contact"]) == (not hit, hit)
