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
