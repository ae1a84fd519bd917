"""Stories of drivers and heads, on the stage. A driver here stops at anything but a green, if he can."""

from dataclasses import replace
from math import sqrt
from random import Random

import pytest

from common.model.claims import Rules
from common.model.ledger import Ledger
from common.model.records import ExitRoom, Green, Light
from common.model.settings import Settings
from common.port.heads import Heads
from common.port.records import RoadsideReading, Sighting
from common.wire import bitset
from common.wire.lanes import DriversView, LaneView, pack
from common.wire.messages import HEADS, LEADERS, RSUS, Endangered, GreensWitnessed, Sched
from common.wire.outbox import Outbox
from rsu.signals.desk import Signals
from rsu.tracking import Tracker
from tests.stage import GONE_M, STEP_S, Car, Stage
from tests.testbed.crossroads import EPOCH_S, driver, green, with_heads

HEAD_M = 2.0


class Street(Stage):
    def __init__(self, rsus=5, policy="pipelined", **signal):
        junction = with_heads(rsus, **signal)
        self.heads, self.drivers, self.lights, self.lit = Heads(junction), [], (), []
        self.blind, self.waited_s = set(), 0.0
        super().__init__(policy, require_proof=True, junction=junction)

    def drive_up(self, lane, position_m=-60.0, speed_mps=10.0):
        self.drivers.append(Car(lane, position_m, speed_mps, 1))
        return self.drivers[-1]

    def proposers(self, since_s=0.0):
        scheds = self.sent("SCHED", since_s=since_s, state="in_force")
        return {one.sender for one in scheds if any(isinstance(claim, Green) for claim in one.message.claims)}

    def tick(self):
        super().tick()
        self.lights = self.heads.show(self.now_s, STEP_S)
        self.lit += [lane for lane, light in enumerate(self.lights) if light.is_green]
        assert "red" in (self.lights[0].colour, self.lights[1].colour), "two foes are lit"
        for one in self.drivers:
            way_m, speed = HEAD_M - 1 - one.position_m, min(one.speed_mps + 2 * STEP_S, 10)
            if not self.lights[one.lane].is_green and one.speed_mps**2 <= 2 * 5 * (way_m + 0.9):
                speed = min(speed, sqrt(2 * 4 * max(way_m, 0)))
            one.speed_mps, one.position_m = speed, one.position_m + speed * STEP_S
        self.waited_s = (self.waited_s + STEP_S) * any(not one.speed_mps for one in self.drivers)
        self.drivers = [one for one in self.drivers if one.position_m <= GONE_M]
        middle = {one.lane for one in (*self.drivers, *self.cars.values()) if 9 < one.position_m < 15}
        assert not middle >= {0, 1}, "two are in the middle at once"

    def _seen(self):
        return tuple(
            driver(one.lane, one.position_m, one.speed_mps, waited_s=self.waited_s) for one in self.drivers
        )

    def _emit(self, name, output):
        command = super()._emit(name, output)
        self.heads.hear(name, getattr(command, "greens", ()))
        return command

    def _vehicle_reading(self, name):
        return replace(super()._vehicle_reading(name), drivers=self._seen(), lights=self.lights)

    def _roadside_reading(self, name):
        seen = () if name in self.blind else self._seen()
        return replace(super()._roadside_reading(name), drivers=seen, lights=self.lights)


def test_with_no_driver_the_heads_rest_on_red_and_the_cavs_schedule():
    street = Street()
    street.until_across(street.arrive("a", 0), street.arrive("b", 1))
    assert not street.lit and not street.sent("DRIVERS")
    assert {one.sender for one in street.sent("SCHED")} <= {"a", "b"}


def test_the_first_rsu_stands_in_and_a_lone_driver_never_slows():
    street = Street()
    alone, began_s = street.drive_up(0, -100), street.now_s
    street.until_across(alone)
    assert street.now_s - began_s == pytest.approx(13.5, abs=0.2)
    assert street.proposers() == {"rsu:0"} and set(street.lit) == {0}
    street.until(lambda: all(light.colour == "red" for light in street.lights), 5)


def test_the_lane_that_a_driver_could_change_into_is_lit_with_his():
    street = Street(beside=[(0, 2)])
    street.until_across(street.drive_up(0, -100))
    assert street.lit.count(2) == street.lit.count(0) > 0 == street.lit.count(1)


def test_a_cav_that_leads_plans_the_green_and_crosses_its_lane():
    street = Street()
    street.until_across(street.arrive("a", 1, -90, 10), street.drive_up(0, -70))
    assert street.proposers() == {"a"}


def test_drivers_and_people_all_get_their_turn():
    street = Street()
    street.walkers_since_s = street.now_s
    street.until_across(street.drive_up(0), street.drive_up(1))
    street.until(lambda: street.walk_shown)


@pytest.mark.parametrize("fault", ["dead", "blind"])
def test_another_takes_over_from_a_stand_in_that_fails(fault):
    street = Street()
    street.kill("rsu:0") if fault == "dead" else street.blind.add("rsu:0")
    street.until_across(street.drive_up(0), within_s=40)
    assert street.proposers() == {"rsu:1"}


def test_with_no_quorum_drivers_see_red_until_it_is_back():
    street = Street()
    street.kill("rsu:3", "rsu:4")
    waiting = street.drive_up(0)
    street.run(30)
    assert not street.lit and waiting.position_m < HEAD_M
    street.start("rsu:3")
    street.until_across(waiting, within_s=20)


def test_the_two_sides_of_a_partition_never_light_foes():
    street, left = Street(7), {"rsu:0", "rsu:1"}
    street.drop = lambda envelope, receiver: (envelope.sender in left) != (receiver in left)
    street.until_across(street.drive_up(0), street.drive_up(1))
    assert street.proposers() == {"rsu:2"} and street.sent("SCHED", by="rsu:0", state="withdrawn")


def test_one_box_cannot_light_a_head():
    street = Street()
    wanted = green(0, street.now_s - EPOCH_S + 1, street.now_s - EPOCH_S + 8)
    street.say("rsu:4", HEADS, GreensWitnessed(greens=(wanted,)))
    street.say(
        "thief",
        "all",
        Sched(proposer="thief", number=1, state="in_force", claims=(wanted,), witnesses=(0, 1, 2, 3)),
    )
    street.say("thief", RSUS, Sched(proposer="thief", number=2, state="proposed", claims=(wanted,)))
    street.run(5)
    assert not street.lit
    assert [one.message.accepted for one in street.sent("SCHED_ACK")] == [False] * 5


def test_one_rsus_invented_drivers_hold_no_cav_up():
    street = Street()
    view = DriversView(0, 0.0, [driver(0, -5, 0.0, waited_s=200)], [LaneView(Light("red", 9), 0)] * 3)
    car = street.arrive("a", 1, -60, 10)
    for _ in range(100):
        street.say("rsu:4", LEADERS, pack(street.junction, view._replace(sensed_s=street.now_s)))
        street.tick()
    assert car.position_m > GONE_M and not street.sent("SCHED", state="withdrawn")
    assert len(street.sent("CROSS_REQ")) < 5


def test_three_rsus_warn_of_a_driver_who_cannot_stop_for_his_red():
    street = Street()
    street.drive_up(0, -6)
    street.run(0.5)
    assert {one.sender for one in street.sent("RED_RUNNERS")} == {"rsu:0", "rsu:1", "rsu:2"}


def test_a_policy_that_cannot_serve_drivers_lights_nothing():
    street = Street(policy="paper")
    street.drive_up(0)
    street.run(15)
    assert not street.lit and not street.sent("SCHED")


STEP = green(0, 0.2, 4.5)


def holder(*vehicles, lights=()):
    """An RSU that has a green in force and about to begin, its outbox, and what it sees."""
    junction, outbox = with_heads(), Outbox(0.03)
    signals = Signals("rsu:0", Ledger(Rules(junction, Settings())), Settings(), outbox, Random(1), 1)
    signals.holding.hear(EPOCH_S, "rsu:1", (STEP,))
    frame = RoadsideReading(EPOCH_S, (ExitRoom(100, None),) * 3, vehicles=vehicles, lights=lights)
    (tracker := Tracker(junction)).take(EPOCH_S, frame)
    return signals, outbox, tracker


@pytest.mark.parametrize(("position_m", "is_told"), [(10.0, False), (25.0, True)])
def test_a_green_in_force_does_not_begin_across_a_vehicle_that_is_stopping_inside(position_m, is_told):
    signals, outbox, tracker = holder(Sighting("", 1, 4, 1.8, position_m, 5.0, True))
    assert signals.greens(EPOCH_S, tracker) == (STEP,) * is_told
    signals.look(EPOCH_S, tracker)
    warnings = [one for _, one in getattr(outbox.take(), "sends", ()) if isinstance(one, Endangered)]
    assert any(0 in bitset.unpack(one.lanes) for one in warnings) != is_told


@pytest.mark.parametrize("colour", ["red", "green"])
def test_two_others_overrule_an_rsu_whose_sensors_miss_that_vehicle_and_one_does_not(colour):
    signals, _, tracker = holder(lights=(Light(colour, 9),) * 3)
    signals.hazards.hear(EPOCH_S, "rsu:1", Endangered(lanes=bitset.pack([0])))
    assert signals.greens(EPOCH_S, tracker) == (STEP,)
    signals.hazards.hear(EPOCH_S, "rsu:2", Endangered(lanes=bitset.pack([0, 2])))
    assert signals.greens(EPOCH_S, tracker) == ()
    signals.hazards.hear(EPOCH_S, "rsu:2", Endangered(lanes=b""))
    assert signals.greens(EPOCH_S, tracker) == (STEP,)


def test_an_rsu_with_no_sensors_lights_nothing():
    signals, _, tracker = holder()
    assert signals.greens(EPOCH_S + 2, tracker) == ()
