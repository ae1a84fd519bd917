from common.model.claims import Rules
from common.model.ledger import Ledger, Standing
from common.model.settings import Settings
from tests.testbed.crossroads import EPOCH_S, claim, crossroads


def test_what_is_learnt_of_a_claim_adds_to_its_standing_until_it_is_void():
    ledger, own = Ledger(Rules(crossroads(), Settings())), claim("a", 0, 5)
    hold = ledger.rules.hold(own)
    ledger.add(EPOCH_S, [hold], Standing.IN_FORCE)
    assert not ledger.is_promised(own), "overhearing is no promise"
    ledger.add(EPOCH_S, [hold], Standing.PROMISED)
    ledger.add(EPOCH_S, [hold], Standing.PROPOSED)
    assert ledger.standings == {own: Standing.IN_FORCE | Standing.PROMISED}
    ledger.note_ticket(EPOCH_S, "a", own.ticket + 1)
    ledger.raise_standing([own], Standing.IN_FORCE)
    assert not ledger.standings and not ledger.is_promised(own)


def test_pruning_touches_each_claim_a_bounded_number_of_times():
    class Counted(str):
        comparisons = 0
        __hash__ = str.__hash__

        def __eq__(self, other):
            Counted.comparisons += 1
            return str.__eq__(self, other)

    ledger = Ledger(Rules(crossroads(), Settings()))
    ledger.add(EPOCH_S, [ledger.rules.hold(claim(Counted(n), 0, 5 + 20 * (n % 2))) for n in range(2000)])
    ledger.prune(EPOCH_S + 20)
    assert len(ledger.holds) == 1000 and ledger.of("0") is None and ledger.of("1") is not None
    assert Counted.comparisons < 10 * 2000
