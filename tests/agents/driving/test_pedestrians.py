"""Braking for people on `crossroads`, whose crosswalk lies from 16 m to 20 m past the line."""

from dataclasses import replace

import pytest

from agents.driving.pedestrians import CRAWL_MPS, for_people
from agents.driving.yielding import give_way
from common.model.claims import Crossing
from common.model.records import Light
from common.port.codec import decode, encode
from common.port.records import BusyCrosswalk, NearPedestrian, Pedestrian
from tests.testbed.crossroads import BODY, EPOCH_S, claim, crossroads, with_heads
from uicp.vehicle import Drive, Duties, VehicleReading

CLAIM = claim("car", 0, 3)


def reading(position_m, speed_mps, at_s=EPOCH_S, **seen):
    return VehicleReading(at_s, 0.1, BODY, 1.8, 0, 0, position_m, speed_mps, 10, 10, 10, **seen)


def drive(person_m, answer, seen_from_m=12.0):
    """A car sets out 30 m before the line. Returns where it ends, and its last command."""
    duties, position_m, speed, has_come = Duties(with_heads()), -30.0, 10.0, False
    for step in range(80):
        at_s, ahead_m = EPOCH_S + step / 10, person_m - position_m
        has_come |= ahead_m < seen_from_m
        people = (NearPedestrian(max(ahead_m, 0), ahead_m + 4, 0, 0),) * has_come
        if (command := answer(at_s, position_m)) is not None:
            duties.hear(command)
        own = {"crossing": duties.claim, "unmarked_s": duties.unmarked_s, "lights": (Light("green", 5),) * 3}
        command = duties.drive(reading(position_m, speed, at_s, pedestrians=people, **own))
        wanted = 10 if command.speed_mps is None else min(command.speed_mps, 10)
        speed = min(max(wanted, speed - 0.9), speed + 0.25)
        position_m += speed / 10
    assert speed == 0
    return position_m, command


DAEMONS = {
    "has a claim, and a daemon that sees nobody": (13, lambda at_s, _: Drive(at_s, 10.0, CLAIM)),
    "has a claim, and a dead daemon": (
        13,
        lambda at_s, at_m: Drive(at_s, 10.0, CLAIM) if at_m < -5 else None,
    ),
    "is on its exit": (30, lambda at_s, _: Drive(at_s, None, CLAIM)),
    "goes by the lights": (13, lambda at_s, _: Drive(at_s, None, by_lights=True)),
    "has no claim": (-14, lambda at_s, _: Drive(at_s, None)),
    "has no daemon": (-14, lambda *_: None),
}


@pytest.mark.parametrize("how", DAEMONS)
def test_it_stops_short_of_someone_in_its_path(how):
    person_m, answer = DAEMONS[how]
    position_m, command = drive(person_m, answer)
    assert person_m - 2 < position_m < person_m - 0.5
    assert command.hazard or "has a claim" not in how


@pytest.mark.parametrize(
    ("person", "fastest_mps"),
    [
        (NearPedestrian(1.2, 5, 0.8, 1.3), 1.3),
        (NearPedestrian(0, 3, 0.5, 1.3), 0),
        (NearPedestrian(0, 3, 0.5, 0), CRAWL_MPS),
        (NearPedestrian(0, 3, 1.5, 1.3), CRAWL_MPS),
        (NearPedestrian(1.2, 5, 1.1, -1.3), 2),
        (NearPedestrian(0, 1, 6, 1.3), 2),
        (NearPedestrian(20, 25, 0, 0), 2),
    ],
    ids=[
        "steps in",
        "at its side",
        "stands beside",
        "nears its side",
        "has passed",
        "too far to meet",
        "far ahead",
    ],
)
def test_it_stops_crawls_or_goes_on_by_where_someone_is_heading(person, fastest_mps):
    now = reading(17, 2.0, pedestrians=(person,))
    for _ in range(10):
        now = replace(now, speed_mps=for_people(now, 2.0))
    assert now.speed_mps == pytest.approx(fastest_mps, abs=0.2)


@pytest.mark.parametrize(
    ("people", "brakes"),
    [
        ((), True),
        ((Pedestrian(3.5, 1.3),), True),
        ((Pedestrian(1, 1.3),), True),
        ((Pedestrian(7, 1.3),), False),
    ],
)
def test_a_crosswalk_still_counts_once_the_front_is_on_it(people, brakes):
    junction, now = crossroads(), reading(16.5, 2.6, crosswalks=(BusyCrosswalk(0, 4, people),))
    way = give_way(junction, now, Crossing(junction, CLAIM), lambda _: None)
    assert (way.speed_mps < 2) is brakes


def test_the_port_tells_no_report_from_an_empty_one():
    assert b"pedestrians" not in encode(reading(0, 0))
    for people in (None, (), (NearPedestrian(1, 2, 3, -1),)):
        assert decode(encode(reading(0, 0, pedestrians=people))).pedestrians == people
