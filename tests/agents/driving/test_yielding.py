"""Giving way on `crossroads`: lanes 0 and 1 meet from 9 m to 11 m, and the crosswalk starts at 16 m."""

from math import inf
from random import Random

import pytest

from agents.driving.yielding import CLEAR, give_way
from common.model.claims import Crossing
from common.port.records import BusyCrosswalk, Sighting, VehicleReading
from tests.testbed.crossroads import BODY, EPOCH_S, claim, crossroads

JUNCTION = crossroads()


def late(movement, position_m, speed_mps=0.0):
    return {"hazards": (Sighting("late", movement, 4, 1.8, position_m, speed_mps, True),)}


def way(position_m, speed_mps=10.0, first=None, movement=0, **seen):
    """For a car that is on time for its claim."""
    at_s = EPOCH_S + position_m / 10
    reading = VehicleReading(
        at_s, 0.1, BODY, 1.8, movement, movement, position_m, speed_mps, 10, 10, 10, **seen
    )
    return give_way(JUNCTION, reading, Crossing(JUNCTION, claim("me", movement, 0)), lambda _: first)


@pytest.mark.parametrize(
    "scene",
    [
        {},
        late(2, 10),
        late(1, 15.5),
        late(0, -20),
        late(1, 3) | {"first": True},
        {"crosswalks": (BusyCrosswalk(0, 30),), "movement": 1},
    ],
    ids=["nobody", "other way", "already clear", "behind", "due after it", "other crosswalk"],
)
def test_what_is_not_in_the_way_is_not_braked_for(scene):
    assert way(-5, **scene) == CLEAR


@pytest.mark.parametrize(
    ("scene", "stop_m"),
    [
        (late(1, 10), 9),
        (late(1, 10) | {"first": True}, 9),
        (late(1, 3) | {"first": False}, 9),
        (late(1, 3), 9),
        (late(0, 12), 8),
        ({"crosswalks": (BusyCrosswalk(0, 30),)}, 16),
    ],
    ids=["in the way", "in the way out of turn", "due before it", "order unknown", "ahead", "walker"],
)
def test_it_stops_just_short_from_wherever_its_brakes_allow(scene, stop_m):
    for rng in map(Random, range(50)):
        speed = rng.uniform(0, 10)
        position_m = stop_m - speed**2 / (2 * BODY.hard_decel_mps2) - rng.uniform(1.5, 30)
        for _ in range(150):
            allowed = way(position_m, speed, **scene).speed_mps
            speed = max(min(allowed, speed + BODY.accel_mps2 * 0.1, 10), speed - BODY.hard_decel_mps2 * 0.1)
            position_m += speed * 0.1
        assert speed < 0.01 and stop_m - 3 < position_m < stop_m


def test_the_way_is_blocked_only_by_what_will_still_be_there():
    assert way(-30, **late(1, 10)).blocked
    assert way(-30, **late(0, 12)).blocked, "stalled ahead, on a path that may fork from its own"
    assert way(-30, crosswalks=(BusyCrosswalk(0, 9),)).blocked
    for passing in (late(1, 10, speed_mps=5), {"crosswalks": (BusyCrosswalk(0, 1),)}):
        speed_mps, blocked = way(-30, **passing)
        assert not blocked and 10 < speed_mps < inf


def test_it_drives_on_rather_than_stop_in_the_shared_space():
    assert way(10, **late(1, 3), first=False) == CLEAR
    assert way(7, **late(1, 3)) == CLEAR
    assert way(20.5, crosswalks=(BusyCrosswalk(0, 30),)) == CLEAR
