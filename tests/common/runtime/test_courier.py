"""Revocation lists passing between couriers, one tick of half a second at a time."""

from collections import Counter
from random import Random

import pytest

from common.errors import Refused
from common.runtime.courier import PARTS_PER_TICK, Courier
from common.trust.keys import Authority, Key
from common.trust.revocation import MAX_KEYS, MAX_PARTS, extend
from common.wire.messages import NOTICES, RevocationOffer, RevocationPart, RevocationReq, revocation_topic
from tests.common.runtime.shelf import Shelf
from tests.testbed.crossroads import packet

AUTHORITY = Authority(Key(bytes(32)))
KEYS = [number.to_bytes(32) for number in range(MAX_KEYS)]
SHORT = extend(AUTHORITY, None, KEYS[:1])
LONG = extend(AUTHORITY, SHORT, KEYS[:-1])
FULL = extend(AUTHORITY, LONG, KEYS)
RSUS = ("rsu:0", "rsu:1", "rsu:2")


class Air:
    def __init__(self, names, revoked, loss=0.0):
        self.couriers, self.shelves, self.sent = {}, {}, Counter()
        self._loss, self._rng = loss, Random(1)
        for name in names:
            self.join(name, revoked)

    def join(self, name, revoked=None):
        shelf = self.shelves[name] = Shelf(AUTHORITY, revoked)
        self.couriers[name] = Courier(name, name in RSUS, shelf, Random(name))

    def send(self, sender, topic, message):
        self.sent[message.kind] += 1
        for name, courier in self.couriers.items():
            if name != sender and topic in courier.topics and self._rng.random() >= self._loss:
                for answer in courier.on_message(packet(0, sender, message, topic).envelope):
                    self.send(name, *answer)

    def run(self, ticks, meanwhile=lambda: None):
        for _ in range(ticks):
            meanwhile()
            for name, courier in self.couriers.items():
                for send in courier.tick():
                    self.send(name, *send)

    def list_of(self, name):
        return self.shelves[name].held.get(AUTHORITY.key.public)


def offer(revoked, **changes):
    return RevocationOffer(**revoked.head._replace(**changes)._asdict())


def test_without_a_list_nothing_is_sent():
    air = Air([*RSUS, "car"], None)
    air.run(100)
    assert not air.sent


@pytest.mark.parametrize(("revoked", "loss", "seconds"), [(SHORT, 0, 5), (FULL, 0, 12), (FULL, 0.3, 30)])
@pytest.mark.parametrize("holders", [RSUS, ["bus"]])
def test_a_vehicle_that_arrives_later_learns_the_list(holders, revoked, loss, seconds):
    air = Air(holders, revoked, loss)
    air.run(21)
    air.join("car")
    air.run(2 * seconds)
    assert air.list_of("car") == revoked


def test_thirty_vehicles_leave_the_offering_to_the_rsus():
    air = Air([*RSUS, *(f"car{number}" for number in range(30))], FULL)
    air.run(20)
    air.sent.clear()
    air.run(200)
    assert air.sent.keys() == {"REVOCATION_OFFER"} and air.sent.total() < 150


def test_only_the_part_that_changed_is_fetched_and_an_older_list_never():
    air = Air(["rsu:0"], FULL)
    air.join("car", LONG)
    air.run(20)
    assert air.list_of("car") == air.list_of("rsu:0") == FULL and air.sent["REVOCATION_PART"] == 1


def test_a_head_that_the_authority_did_not_sign_is_refused():
    air = Air(["car"], None)
    with pytest.raises(Refused, match="liar offers a revocation list that its authority did not sign"):
        air.send("liar", NOTICES, offer(SHORT, number=99))
    air.send("liar", NOTICES, offer(extend(Authority(), None, KEYS[:1])))
    air.run(3)
    assert air.sent.keys() == {"REVOCATION_OFFER"} and air.list_of("car") is None


def test_a_liar_with_a_newer_head_and_false_parts_neither_blocks_a_list_nor_fills_memory():
    air, rng = Air(["bus"], LONG), Random(2)
    air.join("car")

    def lie():
        air.send("rsu:0", NOTICES, offer(LONG))
        air.send("rsu:0", NOTICES, offer(FULL))
        for _ in range(20):
            air.send("rsu:0", revocation_topic("car"), RevocationPart(keys=rng.randbytes(960)))
        assert len(air.couriers["car"]._parts) <= MAX_PARTS

    air.run(40, lie)
    assert air.list_of("car") == LONG


def test_a_liar_gets_fewer_packets_than_it_sends_and_starves_nobody():
    air, request = Air(RSUS, SHORT), RevocationReq(digest=SHORT.head.digests)
    air.send("liar", NOTICES, request)
    assert not air.sent["REVOCATION_PART"]
    air.join("car")

    def pester():
        for name in RSUS * 50:
            air.send("liar", revocation_topic(name), request)

    air.run(2, pester)
    assert air.list_of("car") == SHORT and air.sent["REVOCATION_PART"] == 2 * len(RSUS) * PARTS_PER_TICK + 1
