"""An RSU whose clock has stepped promises nothing that an earlier promise could meet, and then goes on."""

import pytest

from common.errors import Refused
from common.model.claims import Rules
from common.model.records import ExitRoom
from common.model.settings import Settings
from common.wire.gate import MAX_INCARNATIONS, MAX_SENDERS, Gate
from common.wire.messages import SessionReq
from common.wire.outbox import Journal
from rsu import journal
from rsu.witness import Street, Witness
from tests.testbed.crossroads import EPOCH_S, claim, crossroads, ms, packet

HOUR_S = 3600
PROMISE = claim("a", 0, 5)
"""It is over at 7.4 s."""


def restarted(at_s, stored=None, stepped_s=0.0):
    stored = journal.decode(journal.encode(stored or Journal((PROMISE,))))
    return Witness(Rules(crossroads(), Settings()), Settings(), EPOCH_S + at_s, stored, stepped_s)


def judge(witness, at_s, wanted):
    return witness.judge(EPOCH_S + at_s, [wanted], Street(EPOCH_S + at_s, [ExitRoom(100, None)] * 3, ()))


@pytest.mark.parametrize("stepped_s", [-HOUR_S, -30, -3, 3, HOUR_S])
def test_it_abstains_for_as_long_as_its_promises_had_left(stepped_s):
    witness = restarted(1 + stepped_s, stepped_s=stepped_s)
    for one in (witness, restarted(2 + stepped_s, witness.unsaved)):
        assert not judge(one, 8 + stepped_s, claim("b", 1, 15 + stepped_s)).accepted
        assert judge(one, 14 + stepped_s, claim("b", 1, 15 + stepped_s)).accepted


def test_with_nothing_promised_it_does_not_abstain():
    assert not restarted(-HOUR_S, Journal(), -HOUR_S).abstains(EPOCH_S - HOUR_S)


@pytest.mark.parametrize("stored", [Journal((PROMISE,)), Journal(abstain_until_ms=ms(30))])
def test_a_step_back_while_it_was_down_costs_what_a_lost_journal_does_and_only_once(stored):
    witness = restarted(-HOUR_S, stored)
    assert not judge(witness, 60 - HOUR_S, claim("b", 1, 70 - HOUR_S)).accepted
    verdict = judge(witness, 66 - HOUR_S, claim("b", 0, 70 - HOUR_S))
    assert verdict.accepted and PROMISE not in witness.ledger.holds
    assert not restarted(67 - HOUR_S, verdict.journal).abstains(EPOCH_S + 67 - HOUR_S)


def test_a_promise_still_binds_when_the_clock_comes_to_it_again():
    witness = restarted(1 - HOUR_S, stepped_s=-HOUR_S)
    stored = judge(witness, 20 - HOUR_S, claim("c", 2, 25 - HOUR_S)).journal
    for one in (witness, restarted(-600, stored), restarted(0, stored)):
        assert not judge(one, 1, claim("b", 1, 5)).accepted
        assert judge(one, 1, claim("b", 1, 12)).accepted


def test_a_glitch_forward_and_back_loses_no_promise():
    ahead = restarted(HOUR_S, stepped_s=HOUR_S)
    back = restarted(3, ahead.unsaved, -HOUR_S)
    assert back.ledger.is_promised(PROMISE) and back.abstains(EPOCH_S + 8) and not back.abstains(EPOCH_S + 14)


def admit(gate, at_s, sender, incarnation=1):
    gate.admit(EPOCH_S + at_s, packet(at_s, sender, SessionReq()).envelope._replace(incarnation=incarnation))


def test_what_the_gate_saw_before_a_step_back_is_still_a_replay_but_keeps_nobody_out():
    gate = Gate(crossroads(), Settings())
    for number in range(MAX_SENDERS):
        admit(gate, 0, f"car{number}")
    for life in range(2, MAX_INCARNATIONS + 1):
        admit(gate, 0, "car0", life)
    admit(gate, -HOUR_S, "car0", 99)
    with pytest.raises(Refused, match="replay"):
        admit(gate, 0, "car1")
    admit(gate, -HOUR_S, "newcomer")
