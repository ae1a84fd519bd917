import tracemalloc
from random import Random

import pytest

from common.errors import Refused
from common.model.settings import Settings
from common.wire import gate
from common.wire import messages as m
from tests.common.wire_samples import CLAIM, ENTRY, NOW_S, REQUEST, ROUND, junction

BEACON = m.Beacon(count=1, witnessing=True, loss=0)
RELEASE = m.Release(ticket=1)
OWN = ENTRY._replace(name="car")


@pytest.fixture
def ask():
    door = gate.Gate(junction(), Settings())

    def verdict(message=RELEASE, sender="car", role="cav", life=1, number=1, now_s=NOW_S, age_s=0.0):
        try:
            door.admit(now_s, m.Envelope("all", sender, role, 2, life, number, now_s - age_s, message))
        except Refused as refusal:
            return refusal.cause
        return "admitted"

    return verdict


def test_each_packet_gets_in_once_in_any_order(ask):
    numbers = list(range(1, 300)) * 2
    Random(1).shuffle(numbers)
    admitted = [number for number in numbers if ask(number=number) == "admitted"]
    assert sorted(admitted) == list(range(1, 300))


def test_a_packet_behind_the_window_counts_as_a_replay(ask):
    assert ask(number=2**63) == ask(number=2**63 - gate.WINDOW + 1) == "admitted"
    assert ask(number=2**63 - gate.WINDOW) == "replay"


def test_a_restart_does_not_reopen_the_old_incarnation(ask):
    assert [ask(life=1), ask(life=2), ask(life=1), ask(life=2)] == [
        "admitted",
        "admitted",
        "replay",
        "replay",
    ]


@pytest.mark.parametrize(
    ("age_s", "expected"), [(2.9, "admitted"), (3.1, "stale"), (-0.12, "admitted"), (-0.2, "future")]
)
def test_age(ask, age_s, expected):
    assert ask(age_s=age_s) == expected


@pytest.mark.parametrize(
    ("message", "sender", "role", "expected"),
    [
        (BEACON, "rsu:0", "rsu", "admitted"),
        (BEACON, "car", "cav", "role"),
        (m.LeadAck(entry=ENTRY), "rsu:0", "rsu", "role"),
        (BEACON, "rsu:7", "rsu", "witness"),
        (RELEASE, "rsu:0", "cav", "witness"),
        (m.LeadReq(entry=OWN._replace(priority=2)), "car", "cav", "admitted"),
        (m.LeadReq(entry=OWN._replace(priority=3)), "car", "cav", "priority"),
        (m.LeadReq(entry=ENTRY), "car", "cav", "impostor"),
        (m.DataReq(round=ROUND, entry=ENTRY), "car", "cav", "impostor"),
        (m.DataAck(round=ROUND, to="a", entries=(OWN, ENTRY._replace(priority=9))), "car", "cav", "admitted"),
        (m.DataAck(round=ROUND, to="a", entries=(ENTRY, OWN._replace(priority=9))), "car", "cav", "priority"),
        (
            m.CrossAck(round=ROUND, lane=0, entries=(OWN._replace(priority=9),), last=True),
            "car",
            "cav",
            "priority",
        ),
        (m.Overrun(claim=CLAIM), "car", "cav", "impostor"),
        (m.PedsReq(request=REQUEST), "rsu:0", "rsu", "impostor"),
        (m.Sched(proposer="a", number=1, state="proposed", claims=()), "car", "cav", "impostor"),
        (m.Sched(proposer="a", number=1, state="in_force", claims=()), "car", "cav", "admitted"),
    ],
)
def test_who_may_say_what(ask, message, sender, role, expected):
    assert ask(message, sender, role) == expected


def test_a_flood_is_cut_off_and_others_are_not(ask):
    verdicts = [ask(number=number) for number in range(1, 2001)]
    assert verdicts.count("admitted") == gate.BURST and verdicts[-1] == "rate"
    assert ask(sender="other") == ask(number=3000, now_s=NOW_S + 1) == "admitted"


def test_200_packets_a_second_all_pass(ask):
    assert {ask(number=number, now_s=NOW_S + number // 200) for number in range(1, 6000)} == {"admitted"}


def test_replays_do_not_spend_the_senders_allowance(ask):
    assert [ask() for _ in range(2000)].count("replay") == 1999
    assert ask(number=2) == "admitted"


def test_a_full_table_forgets_nobody_who_could_be_replayed(ask):
    verdicts = [ask(sender=f"car{index}") for index in range(gate.MAX_SENDERS + 1)]
    assert verdicts[-2:] == ["admitted", "rate"]
    assert ask(sender="car0") == "replay"
    assert ask(BEACON, "rsu:0", "rsu") == ask(sender="later", now_s=NOW_S + 4) == "admitted"


def test_memory_does_not_grow_with_senders_or_incarnations(ask):
    tracemalloc.start()
    for index in range(10_000):
        assert (
            ask(sender=f"car{index}", now_s=NOW_S + index)
            == ask(life=index, now_s=NOW_S + index)
            == "admitted"
        )
    size_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert size_bytes < 1_000_000
