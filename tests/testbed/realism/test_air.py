"""A world's radio, from the director to the daemons."""

import time

import pytest

from common.model.impairment import Conditions, Rule
from common.model.settings import Settings
from common.port import codec as port_codec
from common.port.codec import Hello, Orders
from common.sockets import Address
from common.trust.keys import Authority, Key
from testbed.faults import BaseRadio, Director
from testbed.fleets.port_server import Member, PortServer
from testbed.fleets.virtual import VirtualFleet
from testbed.realism.file import preset
from testbed.realism.model import Radio
from tests.testbed.crossroads import crossroads, scene, vehicle

HARSH = preset("harsh").quantities.radio


class Fleet:
    epoch_s = 0.0

    def __init__(self, radio):
        self.told = []
        self.director = Director((), crossroads(), self, None, BaseRadio(), 1, radio)

    def set_conditions(self, conditions):
        self.told.append(conditions)

    def drive(self, steps, joins_at=None):
        """The step of each telling, as a vehicle drives 1 m a step."""
        found = []
        for step in range(steps):
            before, others = len(self.told), [vehicle("b", 1)] * (joins_at is not None and step >= joins_at)
            self.director.step(scene(step / 10, vehicle("a", position_m=step - 100), *others))
            found += [step] * (len(self.told) - before)
        return found


def test_places_are_told_twice_a_second_and_when_a_vehicle_appears():
    fleet = Fleet(HARSH)
    assert fleet.drive(15, joins_at=7) == [0, 5, 7, 12]
    rsus = {f"rsu:{index}": (index, 8) for index in range(3)}
    assert fleet.told[-1].places == rsus | {"a": (0, -98), "b": (-30, 0)}
    fleet.director.step(scene(2))
    assert fleet.told[-1].places == rsus


def test_no_places_are_told_where_distance_does_not_matter():
    ideal, late = Fleet(Radio(blackout_s=2)), Fleet(Radio(latency_ms=7))
    assert ideal.drive(10) == late.drive(10) == []
    assert (ideal.told, late.told) == ([], [Conditions(rules=(Rule(latency_s=0.007),))])


def test_the_radio_flags_add_to_the_world():
    fleet = Fleet(HARSH)
    fleet.director.set_base(BaseRadio(latency_ms=100))
    world = Rule(latency_s=0.05, jitter_s=0.025, burst_share=0.05, burst_s=1, delivery=HARSH.delivery)
    assert fleet.told[-1].rules == (world, Rule(latency_s=0.1))


def test_in_virtual_time_a_vehicle_is_heard_once_it_is_in_range():
    fleet = VirtualFleet(crossroads(), Settings(), 1)
    director = Director((), crossroads(), fleet, None, BaseRadio(), 1, Radio(delivery=((50, 1), (60, 0))))
    link, heard = fleet._daemons["rsu:0"].link, []
    for at_s, position_m in enumerate((-100, -20, -100)):
        director.step(scene(at_s, vehicle("a", position_m=position_m)))
        heard.append(bool(link.fates("a", "BEACON", at_s)))
    assert heard == [False, True, False]


@pytest.fixture
def port():
    """A server with one RSU, and the orders that it gets."""
    server, orders = PortServer([crossroads()], Authority(Key()), 1, Address("127.0.0.1", 0), Key()), []
    server._send = lambda _, note: orders.append(port_codec.decode(port_codec.encode(note)))
    server.slot_of_key[bytes(32)] = "rsu:0"
    server._meet(Member(b"0", Hello("rsu", "rsu:0", bytes(32), 1, 3), time.monotonic()))
    orders.clear()
    yield server, orders
    server.close()


def test_a_paused_daemon_gets_only_the_newest_places(port):
    server, orders = port
    fleet = Fleet(HARSH)
    fleet.drive(11)
    server.absent.add("rsu:0")
    for conditions in fleet.told:
        server.set_conditions(0, conditions)
        server.exchange(0, 0, [{}])
    server.absent.clear()
    for _ in range(2):
        server.exchange(0, 0, [{}])
    got = [(order.conditions.rules, order.conditions.places) for order in orders]
    assert got == [(told.rules, told.places) for told in (fleet.told[0], fleet.told[-1])]


def test_orders_without_a_world_hold_no_key_that_a_released_daemon_would_refuse():
    orders = Orders(1, "a", None, 1, Conditions(rules=(Rule(loss=0.5),)))
    assert port_codec.unpack(port_codec.encode(orders))[1]["conditions"] == {"rules": ({"loss": 0.5},)}
