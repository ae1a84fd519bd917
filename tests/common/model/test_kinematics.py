"""The closed forms, against motion integrated step by step."""

from math import sqrt
from random import Random

import pytest

from agents.driving.driver import can_stop, waiting_speed
from common.model.kinematics import (
    arrival_speed,
    coast,
    comfort_decel,
    following_gap_m,
    soonest,
    stopping_speed,
)
from common.model.records import Body
from common.port.records import VehicleReading
from tests.agents.policies.pictures import NOW_S, entry

DT_S = 0.002
SEEDS = range(100)


def random_body(rng):
    decel = rng.uniform(2, 6)
    return Body(5, 2.5, rng.uniform(0.5, 2), rng.uniform(0.8, 4), decel, decel + 3)


def test_soonest_is_full_throttle_and_then_the_latest_braking():
    for rng in map(Random, SEEDS):
        accel, decel, limit, end = (rng.uniform(*span) for span in ((1, 4), (2, 5), (5, 20), (2, 20)))
        speed = rng.uniform(0, limit)
        left_m = max(speed**2 - end**2, 0) / (2 * decel) + rng.uniform(1, 80)
        expected, time_s = soonest(left_m, speed, accel, decel, limit, end), 0.0
        while left_m > 0:
            speed = min(speed + accel * DT_S, limit, sqrt(end**2 + 2 * decel * left_m))
            left_m -= speed * DT_S
            time_s += DT_S
        assert expected == pytest.approx((time_s, speed), abs=0.03)


def test_arrival_speed_is_that_of_braking_first_and_then_full_throttle():
    def drive(speed, accel, decel, braking_s, time_s):
        covered_m = 0.0
        for step in range(round(time_s / DT_S)):
            speed = max(speed + (accel if step * DT_S >= braking_s else -decel) * DT_S, 0)
            covered_m += speed * DT_S
        return covered_m, speed

    compared = 0
    for rng in map(Random, SEEDS):
        speed, accel, decel, time_s = (rng.uniform(*span) for span in ((0, 14), (1, 3), (2, 4), (3, 10)))
        distance_m, reached = drive(speed, accel, decel, rng.uniform(0, time_s - 1), time_s)
        if distance_m > speed**2 / (2 * decel) + 1:  # else it would brake harder, to be able to stop
            compared += 1
            assert arrival_speed(distance_m, speed, accel, decel, time_s) == pytest.approx(reached, abs=0.05)
    assert compared > 50


def test_coasting_is_making_for_the_place_of_rest():
    for rng in map(Random, SEEDS):
        body, speed, rest_m, after_s = (
            random_body(rng),
            rng.uniform(0, 14),
            -rng.uniform(1, 30),
            rng.uniform(0, 15),
        )
        decel = comfort_decel(body)
        position_m = rest_m - speed**2 / (2 * decel) - rng.uniform(0.1, 80)
        told = entry("a", 0, body=body, position_m=position_m, speed_mps=speed, rest_m=rest_m, limit_mps=14)
        for _ in range(round(after_s / DT_S)):
            speed = min(speed + body.accel_mps2 * DT_S, 14, sqrt(2 * decel * max(rest_m - position_m, 0)))
            position_m += speed * DT_S
        assert coast(told, NOW_S + after_s) == pytest.approx((position_m, speed), abs=0.1)


def test_stopping_speed_stops_in_time_with_little_to_spare():
    for rng in map(Random, SEEDS):
        distance_m, decel, step_s = rng.uniform(0, 60), rng.uniform(1, 8), rng.choice((0.05, 0.1))
        speed, covered_m = stopping_speed(distance_m, decel, step_s), 0.0
        while speed > 0:
            covered_m += speed * step_s
            speed -= decel * step_s
        assert covered_m == pytest.approx(distance_m, abs=0.02)


def test_the_following_gap_is_enough_when_the_one_ahead_brakes():
    for rng in map(Random, SEEDS):
        body, speed, ahead_speed, ahead_decel = (
            random_body(rng),
            *(rng.uniform(2, top) for top in (15, 15, 6)),
        )
        gap_m, time_s = following_gap_m(body, speed, ahead_speed, ahead_decel), 0.0
        while speed > 0:
            time_s += DT_S
            ahead_speed = max(ahead_speed - ahead_decel * DT_S, 0)
            speed -= body.decel_mps2 * DT_S * (time_s > body.headway_s)
            gap_m += (ahead_speed - speed) * DT_S
            assert gap_m > body.min_gap_m - 0.1


def test_a_vehicle_with_no_claim_is_always_able_to_stop_wherever_it_is_told_to_rest():
    for rng in map(Random, SEEDS):
        body, speed, step_s = random_body(rng), rng.uniform(0, 20), rng.choice((0.05, 0.1))
        position_m, rest_m = -(speed**2) / (2 * body.decel_mps2) - rng.uniform(0, 40), rng.uniform(-40, 20)
        for _ in range(round(30 / step_s)):
            reading = VehicleReading(0, step_s, body, 1.8, 0, 0, position_m, speed, 20, 20, 20)
            assert position_m <= 0 and can_stop(reading, 0)
            wanted = waiting_speed(reading, rest_m, 0)
            assert wanted >= speed - body.decel_mps2 * step_s - 0.05
            speed = min(wanted, speed + body.accel_mps2 * step_s)
            position_m += speed * step_s
        assert speed == 0
