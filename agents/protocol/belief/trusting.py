"""Without `require_proof`, every key holder is taken at its word."""

from collections.abc import Iterable, Mapping, Sequence

from agents.protocol.roster import Roster
from common.model.claims import Hold
from common.model.ledger import Ledger, Standing, mark
from common.model.records import AnyClaim, Entry, WalkRequest
from common.wire.messages import CrossAck, CrossReq, PrecisionRow, RoadsideAck, Round, Suspects

MAX_KNOWN_CLAIMS = 150


class Belief:
    requires_proof = False

    def __init__(self, name: str, ledger: Ledger, roster: Roster) -> None:
        self._name, self._ledger, self._roster = name, ledger, roster

    def hear_claims(self, now_s: float, sender: str, holds: Sequence[Hold], standing: Standing) -> None:
        self._ledger.add(now_s, holds, standing)

    def hear_withdrawal(self, sender: str, claims: Sequence[AnyClaim]) -> None:
        """Their holders will give them back."""

    def hear_rows(self, now_s: float, sender: str, entries: Iterable[Entry]) -> None:
        self._roster.note(now_s, (entry for entry in entries if entry.name != self._name))

    def hear_queue(self, now_s: float, sender: str, ack: CrossAck) -> None:
        self.hear_rows(now_s, sender, ack.entries)

    def hear_precisions(self, now_s: float, sender: str, rows: Iterable[PrecisionRow]) -> None:
        self._roster.note_precisions(now_s, (row for row in rows if row.name != self._name))

    def hear_suspects(self, now_s: float, rsu: str, suspects: Suspects) -> None:
        """It suspects nobody."""

    def believes(self, name: str) -> bool:
        """In what it says for others."""
        return True

    def has_floor(self, name: str) -> bool:
        """Whether leaders wait for its rounds."""
        return True

    def known(self, round: Round, is_calm: bool) -> bytes:
        """For a CROSS_REQ."""
        return b"".join(map(mark, list(self._ledger.holds)[-MAX_KNOWN_CLAIMS:]))

    def sift(self, now_s: float, request: CrossReq, answers: Mapping[str, RoadsideAck]) -> None:
        """Before planning: leaves in the ledger and the roster what the RSUs' answers bear out."""

    def plans_for(self, asker: Entry | WalkRequest) -> bool:
        return True

    def prune(self, now_s: float) -> None:
        """It keeps nothing of its own."""
