"""What an RSU starts from: its journal, allowing for its loss and for a step of the clock.

After a step it cannot know whose clocks have stepped with its own. Vehicles may keep to a claim's real
time, so it abstains until that has passed. They may keep to its stated time, so it keeps the promise too.
"""

from math import inf

from common.model.claims import Rules
from common.model.ledger import LINGER_S
from common.wire.outbox import Journal

MAX_DEFERRED = 256


def resumed(
    rules: Rules, max_claim_s: float, now_s: float, journal: Journal | None, stepped_s: float
) -> Journal:
    """`stepped_s` is how far the clock has just stepped forward, if the daemon saw it."""
    margin_s = LINGER_S + rules.guard_s
    horizon_s = now_s + max_claim_s + margin_s  # no promise that it has made lasts longer
    if journal is None:
        return Journal(abstain_until_ms=round(horizon_s * 1000))
    ends_s = {claim: rules.hold(claim).end_s for claim in (*journal.promises, *journal.deferred)}
    last_s = max((ends_s[claim] for claim in journal.promises), default=-inf)
    until_s = journal.abstain_until_ms / 1000
    if stepped_s:
        until_s = max(max(until_s, last_s + margin_s) + stepped_s, 0.0)
    elif last_s > horizon_s:  # it stepped back unseen, and nobody knows how long ago
        until_s = inf
    deferred = sorted((claim for claim in ends_s if ends_s[claim] > horizon_s), key=ends_s.__getitem__)
    return Journal(
        tuple(claim for claim in ends_s if ends_s[claim] <= horizon_s),
        round(min(until_s, horizon_s) * 1000),
        tuple(deferred[:MAX_DEFERRED]),
    )
