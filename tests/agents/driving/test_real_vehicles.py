"""Vehicles that lag, drift and misread, each driven by a real core."""

from collections import deque
from dataclasses import replace
from functools import partial
from math import inf

import pytest

from common.model.precision import Precision
from tests.agents.driving.outsiders import Physics, Street
from tests.stage import LIMIT_MPS

USUAL = Physics(0.3, 0.3, dead_s=0.1, lag_s=0.2, noise_mps=0.1)
WITHIN = {
    "usual": USUAL,
    "all dead time": Physics(0.5, 0.3, dead_s=0.5),
    "all lag": Physics(0.5, 0.5, lag_s=0.5, error="behind"),
    "quicker than declared": Physics(0.5, 0.5),
    "scattered": Physics(0.7, 0.5, dead_s=0.1, lag_s=0.6, error="white", noise_mps=0.2),
    "two speeds": Physics(0.7, 0.5, 0.1, 0.6, "ahead", noise_mps=0.2, knows_true_speed=True),
    "no lag": Physics(0, 1, error="white"),
}
EXACT = Physics()


def two_queues(street, physics):
    return [
        street.enter(f"{lane}{place}", lane, physics, -70 - 22 * place - 3 * lane)
        for lane in (0, 1)
        for place in range(2)
    ]


def causes(street):
    return {complaint.cause for complaint in street.complaints}


@pytest.mark.parametrize("physics", WITHIN.values(), ids=WITHIN)
@pytest.mark.parametrize("outage_s", [0, 16], ids=["rolling", "from the line"])
def test_one_that_is_what_it_declares_stays_inside_its_claim_and_its_limits(physics, outage_s):
    street = Street()
    cars = two_queues(street, physics)
    street.drop = lambda envelope, _: envelope.role == "rsu"
    street.run(outage_s)
    assert not outage_s or all(-4 < car.position_m < 0 and not car.speed_mps for car in cars[::2])
    street.drop = lambda *_: False
    street.until_across(*cars, within_s=25)
    assert street.least_gap_m > 2 and not street.complaints
    for one in street.outsiders.values():
        assert one.outside_m == 0
        assert max(command.speed_mps for command in one.commands) <= LIMIT_MPS + 0.3


def test_no_command_is_over_the_limit():
    street = Street()
    cars = [street.enter("a", 0, EXACT, -30, 0), street.enter("b", 1, USUAL, -60)]
    street.until_across(*cars)
    commands = [command for one in street.outsiders.values() for command in one.commands]
    assert max(command.speed_mps or 0 for command in commands) == LIMIT_MPS


def test_only_the_imperfect_vehicle_gets_a_wider_claim_whoever_plans():
    street = Street()
    cars = [street.enter("exact", 0, EXACT, -60), street.enter("late", 0, USUAL, -80)]
    street.until_across(*cars)
    slacks_s = {claim.holder: claim.slack_s for claim in street.in_force()}
    assert slacks_s["exact"] == pytest.approx(0.15)
    assert slacks_s["late"] == pytest.approx(0.15 + 0.3 + 0.066, abs=0.02)
    assert {sched.sender for sched in street.sent("SCHED", state="proposed")} >= {"exact"}
    assert not street.sent("PRECISION", by="exact", rows=(("exact", 0, 0),)) and not street.sent("RELEASE")


def test_a_claim_from_a_planner_that_never_hears_of_its_precision_is_given_back_for_one_of_its_own():
    street = Street()
    street.drop = lambda envelope, _: envelope.message.kind == "PRECISION"
    street.enter("planner", 2, EXACT, -1, 0).broken = True
    street.run(2)
    car = street.enter("late", 0, USUAL, -20, 0)
    street.until_across(car, within_s=20)
    first, *_, last = street.in_force()
    assert first.slack_s == pytest.approx(0.15) and last.slack_s > 0.45
    assert street.outsiders["late"].outside_m == 0


@pytest.mark.parametrize("physics", [Physics(lag_s=0.2), Physics(dead_s=0.1, lag_s=0.4)])
def test_a_lag_that_was_not_declared_is_noticed_and_given_room(physics):
    street = Street()
    car = street.enter("a", 0, physics)
    street.drop = lambda envelope, _: envelope.role == "rsu"
    street.run(16)
    street.drop = lambda *_: False
    street.until_across(car)
    assert street.in_force()[-1].slack_s > 0.15 + 0.8 * (physics.dead_s + physics.lag_s)


@pytest.mark.parametrize(("early_s", "cause"), [(1, "stale_reading"), (-1, "future_reading")])
@pytest.mark.parametrize("physics", [EXACT, USUAL])
def test_a_vehicle_whose_stamps_are_wrong_is_stopped_until_they_are_right(early_s, cause, physics):
    street = Street()
    car, one = street.enter("a", 0, physics), street.outsiders["a"]
    one.tamper = lambda reading: replace(reading, at_s=reading.at_s - early_s)
    street.run(10)
    assert car.speed_mps == 0 and car.entered_s == inf and not street.sent("LEAD_REQ")
    assert causes(street) == {cause} and "1.00 s" in street.complaints[0].detail
    one.tamper = lambda reading: reading
    street.until_across(car)


def test_readings_that_are_always_a_little_old_widen_the_claim():
    street = Street()
    car = street.enter("a", 0, EXACT)
    street.outsiders["a"].tamper = lambda reading: replace(reading, at_s=reading.at_s - 0.35)
    street.until(street.in_force)
    assert street.in_force()[0].slack_s >= 0.15 + 0.25 and car.position_m < 0


def freeze(one):
    held = []

    def tamper(reading):
        held[:] = held or [reading]
        return replace(held[0], at_s=reading.at_s, crossing=reading.crossing)

    one.tamper = tamper


@pytest.mark.parametrize("from_m", [-60, -30, -3])
@pytest.mark.parametrize("physics", [EXACT, replace(USUAL, knows_true_speed=True)])
def test_a_sensor_that_freezes_stops_the_vehicle_with_its_lights_on_if_that_is_past_the_line(from_m, physics):
    street = Street()
    car, one = street.enter("a", 0, physics), street.outsiders["a"]
    one.physics = replace(physics, knows_true_speed=True)
    street.until(lambda: car.position_m > from_m)
    freeze(one)
    street.run(8)
    assert car.speed_mps < 0.01 and causes(street) == {"frozen_reading"}
    assert (car.position_m > 0) == one.commands[-1].hazard == (from_m == -3)
    one.tamper = lambda reading: reading
    street.until_across(car)


def test_a_sensor_that_freezes_at_a_standstill_does_not_let_it_creep_over_the_line():
    street = Street()
    car, one = street.enter("a", 0, Physics(knows_true_speed=True), -3, 0), street.outsiders["a"]
    freeze(one)
    street.drop = lambda envelope, _: envelope.role == "rsu"
    street.run(25)
    assert -1 < car.position_m < 0 and causes(street) == {"frozen_reading"}


@pytest.mark.parametrize("jump_m", [-4, 4])
def test_after_a_small_jump_it_has_room_for_both_positions(jump_m):
    street = Street()
    car, one = street.enter("a", 0, USUAL, -120), street.outsiders["a"]
    street.run(1)
    one.tamper = lambda reading: replace(reading, position_m=reading.position_m + jump_m)
    street.until_across(car)
    assert one.outside_m == 0 and not street.complaints
    assert street.in_force()[-1].slack_s > 0.15 + Precision(0.3, 2.2).widening_s(10, 2.5, 10)


def test_a_daemon_that_starts_after_a_jump_takes_the_vehicles_word_for_it():
    street = Street()
    car, one = street.enter("a", 0, USUAL, -60), street.outsiders["a"]
    one.tamper = lambda reading: replace(reading, position_m=reading.position_m - 4, jumped_m=-4)
    street.until_across(car)
    assert one.outside_m == 0 and not street.complaints


def test_a_large_jump_is_refused_until_it_is_undone():
    street = Street()
    car, one = street.enter("a", 0, USUAL), street.outsiders["a"]
    street.run(1)
    one.tamper = lambda reading: replace(reading, position_m=reading.position_m - 30)
    street.run(15)
    assert car.speed_mps < 0.01 and car.position_m < 0 and causes(street) == {"jumped_reading"}
    one.tamper = lambda reading: reading
    street.until_across(car)
    assert one.outside_m == 0


@pytest.mark.parametrize("hidden", ["jump", "jump back"])
def test_a_jump_is_not_lost_among_readings_that_are_refused(hidden):
    street = Street()
    car, one = street.enter("a", 0, USUAL, -120), street.outsiders["a"]
    street.run(1)
    order = ((0, 1), (30, 1), (30, 0)) if hidden == "jump" else ((30, 0), (30, 1), (0, 1), (0, 0))
    for off_m, early_s in order:
        one.tamper = lambda reading, off_m=off_m, early_s=early_s: replace(
            reading, position_m=reading.position_m - off_m, at_s=reading.at_s - early_s
        )
        street.run(3)
    assert (car.speed_mps > 1) == (hidden == "jump back")


def run_late(one, steps):
    held = deque(maxlen=steps + 1)

    def tamper(reading):
        held.append(reading)
        return replace(held[0], crossing=reading.crossing)

    one.tamper = tamper


@pytest.mark.parametrize("jump_m", [-20, -4, 4, 20])
@pytest.mark.parametrize("for_s", [0.3, 1.5, 6])
@pytest.mark.parametrize("flaw", [freeze, partial(run_late, steps=20)], ids=["frozen", "late"])
@pytest.mark.parametrize("physics", [EXACT, USUAL], ids=["exact", "usual"])
def test_a_jump_while_the_sensor_is_frozen_or_late_is_noticed_and_so_is_its_return(
    jump_m, for_s, flaw, physics
):
    street = Street()
    car = street.enter("a", 0, replace(physics, knows_true_speed=True), -100)
    one, off_m = street.outsiders["a"], 0
    street.until(lambda: car.position_m > -60)
    flaw(one)
    flawed = one.tamper
    one.tamper = lambda reading: flawed(replace(reading, position_m=reading.position_m + off_m))
    street.run(0.1)
    off_m = jump_m
    street.run(for_s)
    one.tamper = lambda reading: replace(reading, position_m=reading.position_m + off_m)
    street.run(15)
    assert (car.position_m > 0) == (abs(jump_m) == 4)
    off_m = 0
    street.until_across(car)
    assert one.outside_m == 0


def test_a_jump_is_no_more_believed_for_coming_with_a_change_of_movement():
    street = Street()
    car, one = street.enter("a", 0, USUAL), street.outsiders["a"]
    one.tamper = lambda reading: replace(reading, movement=None)
    street.run(2)
    one.tamper = lambda reading: replace(reading, position_m=reading.position_m - 20)
    street.run(12)
    assert car.position_m < 0 and causes(street) == {"jumped_reading"}


def test_a_daemon_that_started_while_the_position_was_wrong_takes_its_return_for_the_truth():
    street = Street()
    car, one = street.enter("a", 0, USUAL, -2, 0), street.outsiders["a"]
    one.tamper = lambda reading: replace(reading, position_m=reading.position_m + 20)
    street.run(10)
    one.tamper = lambda reading: reading
    street.until_across(car)
    assert one.outside_m == 0 and not street.complaints
