"""The virtual-time shell, around cores that only do as they are told."""

from math import inf

import pytest

from common.errors import Refused
from common.model.impairment import Conditions, Rule, Skew
from common.model.settings import Settings
from common.port.records import Drive, RoadsideReading
from common.runtime.core import Status
from common.wire.messages import Release
from common.wire.outbox import Journal, Output
from testbed.fleets import virtual
from testbed.fleets.virtual import EPOCH_S, MAX_BACKLOG, MIN_DELAY_S, VirtualFleet
from tests.testbed.crossroads import claim, crossroads

HELLO = ("all", Release(ticket=1))
REFUSED_TICKET = 13


class Puppet:
    def __init__(self, name, *arguments):
        self.name, self.journal = name, arguments[-4]
        self.topics, self.deadline_s = frozenset({"all"}), inf
        self.heard_s, self.rang_s, self.readings, self.next = [], [], [], None

    def on_message(self, now_s, envelope):
        if envelope.message.ticket == REFUSED_TICKET:
            raise Refused("absurd")
        self.heard_s.append(now_s - EPOCH_S)

    def on_reading(self, now_s, reading):
        self.readings.append(reading.at_s)
        output, self.next = self.next, None
        return output

    def on_deadline(self, now_s):
        assert now_s >= self.deadline_s
        self.rang_s.append(now_s - EPOCH_S)
        self.deadline_s = inf

    def status(self, now_s):
        return Status("leader", True, 0, [])


@pytest.fixture
def fleet(monkeypatch):
    monkeypatch.setattr(virtual, "Cav", Puppet)
    monkeypatch.setattr(virtual, "Unit", Puppet)
    made = VirtualFleet(crossroads(), Settings(), seed=1)
    made.attach("a", 1)
    made.attach("b", 1)
    return made


def act(fleet, at_s, name="a", for_s=1, **output):
    fleet.cores[name].next = Output(**output)
    return fleet.exchange(at_s, at_s + for_s, {name: RoadsideReading(at_s, ())})


def about(values):
    return pytest.approx(values, abs=1e-5)


def test_subscribers_hear_every_copy_and_the_sender_does_not(fleet):
    fleet.cores["rsu:0"].topics = frozenset({"rsus"})
    act(fleet, 0, "rsu:0")
    act(fleet, 1, sends=[HELLO, HELLO])
    assert fleet.cores["b"].heard_s == about([1 + MIN_DELAY_S] * 2)
    assert fleet.cores["a"].heard_s == fleet.cores["rsu:0"].heard_s == []
    assert [(sent.at_s, sent.envelope.sequence) for sent in fleet.take_sent()] == [(1, 1), (1, 2)]
    assert not fleet.take_sent()


def test_a_delay_outlasts_an_exchange(fleet):
    fleet.set_conditions(Conditions(rules=(Rule(latency_s=1.5),)))
    act(fleet, 0, sends=[HELLO])
    assert not fleet.cores["b"].heard_s
    act(fleet, 1)
    assert fleet.cores["b"].heard_s == about([1.5 + MIN_DELAY_S])


@pytest.mark.parametrize(
    ("rule", "ticket", "cause", "heard"),
    [
        (Rule(corrupt=1), 1, "signature", 0),
        (Rule(duplicate=1), 1, "replay", 1),
        (Rule(latency_s=4), 1, "stale", 0),
        (Rule(), REFUSED_TICKET, "absurd", 0),
    ],
)
def test_drops_are_counted_by_cause(fleet, rule, ticket, cause, heard):
    fleet.set_conditions(Conditions(rules=(rule,)))
    act(fleet, 0, for_s=5, sends=[("all", Release(ticket=ticket))])
    assert len(fleet.cores["b"].heard_s) == heard
    assert fleet.close().drops == fleet.close().drops == {cause: 4}


def test_deadlines_follow_the_box_s_own_clock(fleet):
    core = fleet.cores["a"]
    core.deadline_s = EPOCH_S + 10
    act(fleet, 0)
    fleet.set_conditions(Conditions(clocks={"a": Skew(offset_s=0.25, drift=0.25, since_s=EPOCH_S)}))
    fleet.exchange(1, 7.79, {})
    assert not core.rang_s
    fleet.exchange(7.79, 7.81, {})
    assert core.rang_s == about([10])


def test_a_deadline_that_moved_later_does_not_ring_early(fleet):
    core = fleet.cores["a"]
    for at_s, deadline_s in ((0, 2), (1, 4)):
        core.deadline_s = EPOCH_S + deadline_s
        act(fleet, at_s)
    fleet.exchange(2, 9, {})
    assert core.rang_s == about([4])


def test_a_paused_daemon_wakes_to_a_bounded_backlog_and_its_newest_reading(fleet):
    core = fleet.cores["b"]
    core.deadline_s = EPOCH_S + 1.5
    act(fleet, 0, "b", for_s=0)
    fleet.pause("b")
    for at_s in (0, 1):
        act(fleet, at_s, for_s=0, sends=[HELLO] * 400)
        act(fleet, at_s, "rsu:0", for_s=0, sends=[HELLO] * 400)
        act(fleet, at_s, "b")
    assert (fleet.states()["b"], core.heard_s, core.rang_s) == ("paused", [], [])
    fleet.resume("b")
    fleet.exchange(2, 3, {})
    assert (len(core.heard_s), core.readings, core.rang_s) == (MAX_BACKLOG, [0, 1], about([2]))


def test_a_crash_loses_everything_but_the_last_command(fleet):
    fleet.set_conditions(Conditions(rules=(Rule(latency_s=1.5),)))
    before = fleet.cores["b"]
    act(fleet, 0, "b", for_s=0, command=Drive(0, 3.0), sends=[HELLO])
    act(fleet, 0, sends=[HELLO])
    fleet.crash("b")
    assert fleet.states()["b"] == "down"
    fleet.restart("b")
    assert act(fleet, 1) == {"b": Drive(0, 3.0)}
    assert fleet.cores["b"] is not before and before.heard_s == fleet.cores["b"].heard_s == []
    act(fleet, 2, "b", for_s=2, sends=[HELLO])
    assert len(fleet.cores["a"].heard_s) == 2, "the new life's first packet is no replay"
    fleet.detach("b")
    fleet.restart("b")
    assert "b" not in fleet.states() and not act(fleet, 4)


@pytest.mark.parametrize("fate", ["kept", "torn", "missing"])
def test_an_rsu_restarts_from_its_journal(fleet, fate):
    assert fleet.cores["rsu:0"].journal == Journal()
    journal = Journal((claim("a", 0, 5),))
    act(fleet, 0, "rsu:0", journal=journal)
    for each in (fate, "kept"):
        fleet.crash("rsu:0", each)
        fleet.restart("rsu:0")
        assert fleet.cores["rsu:0"].journal == (journal if fate == "kept" else None)


def test_nothing_is_delivered_without_a_relay(fleet):
    fleet.crash("rsu:0")
    fleet.crash("rsu:1")
    fleet.pause("rsu:2")
    act(fleet, 0, sends=[HELLO])
    fleet.resume("rsu:2")
    act(fleet, 1, sends=[HELLO])
    assert fleet.cores["b"].heard_s == about([1 + MIN_DELAY_S])
