"""Room on an exit is a sum, which no one witness need see whole."""

from itertools import combinations, permutations
from random import Random

import pytest

from common.model.ledger import mark
from common.model.records import ExitRoom
from common.model.settings import Settings
from common.port.records import RoadsideReading
from common.wire.messages import CrossReq, Round
from common.wire.outbox import Journal, Outbox
from common.wire.proposal import Proposer
from common.wire.styles import OVERLAPPING
from rsu.unit import Unit
from tests.testbed.crossroads import EPOCH_S, claim, crossroads, packet

JUNCTION = crossroads()
CLAIMS = {name: claim(name, 0, 5 + 3 * number) for number, name in enumerate("abc")}
NEED_M = 7


def witnesses(room_m):
    units = [Unit(name, JUNCTION, Settings(), Random(1), EPOCH_S, Journal()) for name in JUNCTION.witnesses]
    for unit in units:
        unit.on_reading(EPOCH_S, RoadsideReading(EPOCH_S, (ExitRoom(room_m, room_m),) * 3))
    return units


def propose(name, units, knowing=()):
    """Whether it comes into force, with only these witnesses in reach."""
    proposer = Proposer(name, JUNCTION, OVERLAPPING, Outbox(0.03), EPOCH_S, JUNCTION.majority)
    proposer.propose(EPOCH_S, [CLAIMS[name]], {CLAIMS[other] for other in knowing})
    (sched,), settled = proposer.pending(), []
    for unit in units:
        *_, (_, ack) = unit.on_message(EPOCH_S, packet(0, name, sched).envelope).sends
        settled += proposer.on_ack(unit.name, ack)
    return [one.state for one in settled] == ["in_force"]


@pytest.mark.parametrize("majorities", list(permutations(combinations(range(3), 2))), ids=str)
def test_three_majorities_cannot_each_promise_the_last_two_places(majorities):
    units = witnesses(2 * NEED_M)
    granted = [propose(name, [units[n] for n in own]) for name, own in zip("abc", majorities, strict=True)]
    assert granted == [True, False, False]


def test_a_planner_that_had_counted_the_others_is_not_held_up():
    units = witnesses(3 * NEED_M)
    assert propose("a", units[:2]) and propose("b", units[1:], "a") and propose("c", units[::2], "ab")


def test_a_witness_lists_only_what_the_opener_did_not_say_it_knew():
    unit, *_ = units = witnesses(100)
    assert propose("a", units) and propose("b", units, "a")
    unit.on_message(EPOCH_S, packet(0, "c", CrossReq(round=Round(1, "c"), known=mark(CLAIMS["a"]))).envelope)
    assert unit._testimony._awareness.uncounted(EPOCH_S, ("c", 1), [CLAIMS["c"]]) == [CLAIMS["b"]]
    assert len(unit._testimony._awareness.uncounted(EPOCH_S, ("c", 2), [CLAIMS["c"]])) == 2, (
        "it has restarted since"
    )
