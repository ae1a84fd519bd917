"""What each proposer is known to know, so that a witness can tell it what it has not counted.

Room on an exit is a sum, and no one witness need see every claim in it. But any two claims in force
share a witness. If that witness's yes counts only where the planner had counted what it promised before,
then the last of them to be planned was planned knowing them all.
"""

from collections.abc import Iterable, Sequence

from common.model.claims import Crossing
from common.model.ledger import Ledger, mark
from common.model.records import AnyClaim, Claim

MAX_PROPOSERS = 32
MAX_MARKS = 1024
RECENT_S = 1.0
"""A claim that ended longer ago than this is in every sensor's count."""

Life = tuple[str, int]
"""A daemon's name and incarnation."""


class Awareness:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._marks: dict[Life, set[bytes]] = {}

    def on_marks(self, now_s: float, opener: Life, marks: set[bytes]) -> list[AnyClaim]:
        """Takes the marks of the claims that the opener of a round knows, and returns those that it lacks."""
        self._note(opener, marks)
        return self._unknown(now_s, opener)

    def on_claims(self, now_s: float, opener: Life, claims: Iterable[AnyClaim]) -> list[AnyClaim]:
        return self.on_marks(now_s, opener, set(map(mark, claims)))

    def uncounted(self, now_s: float, proposer: Life, claims: Sequence[AnyClaim]) -> list[AnyClaim]:
        """This witness's other promises on the same exits, but for those that the proposer surely knows."""
        ledger, known = self._ledger, self._marks.get(proposer, set())
        self._note(proposer, (known if len(known) < MAX_MARKS else set()).union(map(mark, claims)))
        movements = ledger.rules.junction.movements
        exits = {movements[claim.movement].exit for claim in claims if isinstance(claim, Claim)}
        return [
            claim
            for claim in self._unknown(now_s, proposer)
            if isinstance(hold := ledger.holds[claim], Crossing)
            and hold.exit in exits
            and ledger.is_promised(claim)
        ]

    def _unknown(self, now_s: float, life: Life) -> list[AnyClaim]:
        known, holds = self._marks[life], self._ledger.holds
        return [
            claim
            for claim, hold in holds.items()
            if hold.end_s > now_s - RECENT_S and mark(claim) not in known
        ]

    def _note(self, life: Life, marks: set[bytes]) -> None:
        self._marks.pop(life, None)
        self._marks[life] = marks
        if len(self._marks) > MAX_PROPOSERS:
            del self._marks[next(iter(self._marks))]
