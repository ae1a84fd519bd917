"""Sensors that know no names."""

from dataclasses import replace

from agents.driving.naming import UNKNOWN, name_hazards
from common.model.claims import Crossing
from common.port.records import Sighting, VehicleReading
from tests.agents.driving.outsiders import Physics, Street
from tests.testbed.crossroads import BODY, EPOCH_S, claim, crossroads

USUAL = Physics(0.3, 0.3, dead_s=0.1, lag_s=0.2, noise_mps=0.1)


def queue(street, names):
    street.drop = lambda envelope, _: envelope.role == "rsu"
    return [street.enter(name, 0, USUAL, -2 - 6.6 * place, 0) for place, name in enumerate(names)]


def ahead_of(street, name):
    return street.sent("LEAD_REQ", by=name)[-1].message.entry.ahead


def test_a_queue_finds_its_order_and_crosses_in_it():
    street = Street()
    cars = queue(street, "abcd")
    street.run(3)
    assert [ahead_of(street, name) for name in "abcd"] == ["", "a", "b", "c"]
    street.drop = lambda *_: False
    street.until_across(*cars)
    assert list(dict.fromkeys(claim.holder for claim in street.in_force())) == list("abcd")


def test_a_silent_vehicle_is_not_taken_for_the_one_in_front_of_it():
    street = Street()
    first, _, last = queue(street, "abc")
    street.drop = lambda envelope, to: "b" in (envelope.sender, to)
    street.until_across(first)
    assert ahead_of(street, "c") == UNKNOWN
    assert {claim.holder for claim in street.in_force()} == {"a"} and last.position_m < 0


def names(positions_m, **heard_ago_s):
    seen = tuple(Sighting("", 1, 4, 1.8, position_m, 0, True) for position_m in positions_m)
    reading = VehicleReading(EPOCH_S, 0.1, BODY, 1.8, 0, 0, -5, 5, 10, 10, 10, hazards=seen)
    overruns = {
        name: (Crossing(crossroads(), claim(name, 1, start_s)), EPOCH_S - ago_s)
        for start_s, (name, ago_s) in enumerate(heard_ago_s.items())
    }
    return {one.position_m: one.name for one in name_hazards(reading, overruns)}


def test_late_vehicles_on_one_path_are_named_in_their_order():
    assert names([1, 9], first=0.2, second=0.1) == {9: "first", 1: "second"}


def test_a_late_vehicle_that_could_be_mistaken_stays_unknown():
    assert names([1, 9], one=0.2) == {9: UNKNOWN, 1: UNKNOWN}
    assert names([9], gone=5) == {9: UNKNOWN}


def test_a_name_that_the_sensor_gives_is_kept():
    seen = Sighting("known", 1, 4, 1.8, 9, 0, True)
    hazards = (seen, replace(seen, name="", position_m=1))
    reading = VehicleReading(EPOCH_S, 0.1, BODY, 1.8, 0, 0, -5, 5, 10, 10, 10, hazards=hazards)
    assert [one.name for one in name_hazards(reading, {})] == ["known", UNKNOWN]
