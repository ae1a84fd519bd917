"""What an RSU says of its promises: to a proposer, to each holder, and to a leader that opens a round."""

from collections.abc import Sequence
from typing import NamedTuple

from common.errors import Lie
from common.model.claims import Hold
from common.model.junction import Junction
from common.model.reach import WITNESS, Reach
from common.model.records import AnyClaim, Claim, Green, WalkRequest
from common.port.records import RoadsideReading
from common.wire import bitset
from common.wire.marks import IS_CALM, WANTS_REPORT, Marker, flags_of, split, usual_quorum
from common.wire.messages import (
    ROWS_PER_MESSAGE,
    CrossReq,
    RoadsideAck,
    RoadsideReport,
    Round,
    Sched,
    SchedAck,
    Witnessed,
)
from common.wire.outbox import Journal
from rsu.awareness import Awareness, Life
from rsu.occupancy import blocking_lanes, closed_movements
from rsu.vetting.usher import Usher
from rsu.witness import Street, Verdict, Witness

MISSING_PER_ANSWER = 3


class Gaps(NamedTuple):
    missing: list[AnyClaim]
    """The claims that the opener lacks."""
    lacking: list[int] | None
    """The places in its list of those that this RSU lacks, if it wants to know."""


class Testimony:
    def __init__(self, name: str, witness: Witness, usher: Usher, sure_from_s: float) -> None:
        """Until `sure_from_s` a packet may come that speaks of an earlier life's promises."""
        self._name, self._witness, self._usher, self._sure_from_s = name, witness, usher, sure_from_s
        self._ledger = witness.ledger
        self._junction: Junction = self._ledger.rules.junction
        self._index = self._junction.witnesses.index(name)
        self._is_usual = name in usual_quorum(self._junction)
        self._counts_words: Life | None = None
        """The last opener, if it takes its own claim's WITNESSED for a vote."""
        self._awareness = Awareness(self._ledger)
        self._unsure: set[AnyClaim] = set()
        self._untimed: dict[str, int] = {}
        """The last round's opener and time, until a claim of that round has been given it."""

    def is_asked(self, request: CrossReq) -> bool:
        return self._is_usual or not flags_of(request.known) & IS_CALM

    def note_round(self, now_s: float, opener: Life, request: CrossReq) -> Gaps:
        self._untimed, marks = {request.round.opener: request.round.at_ms}, split(request.known)
        self._counts_words = opener if flags_of(request.known) & WANTS_REPORT else None
        if self._counts_words is None:
            return Gaps(self._awareness.on_marks(now_s, opener, set(marks)), None)
        marker = Marker(request.round)
        held = {marker.of_claim(claim): claim for claim in self._ledger.holds}
        missing = self._awareness.on_claims(now_s, opener, (held[mark] for mark in marks if mark in held))
        return Gaps(missing, [place for place, mark in enumerate(marks) if mark not in held])

    def answer(
        self, now_s: float, asked: Round, gaps: Gaps, reading: RoadsideReading, wish: WalkRequest | None
    ) -> RoadsideAck:
        missing, more = gaps.missing, {}
        if gaps.lacking is not None:
            more = {
                "lacking": bitset.pack(gaps.lacking),
                "present": self._usher.present(now_s, Marker(asked)),
            }
        # Each RSU starts at another place in the list, so that together they cover a long one.
        start = self._index * MISSING_PER_ANSWER % max(len(missing), 1)
        return (RoadsideReport if more else RoadsideAck)(
            round=asked,
            sensed_ms=round(reading.at_s * 1000),
            exits=reading.exits,
            closed=bitset.pack(closed_movements(self._junction, reading, self._ledger)),
            occupied=bitset.pack(reading.occupied_lanes),
            request=wish,
            missing=tuple((missing[start:] + missing[:start])[:MISSING_PER_ANSWER]),
            **more,
        )

    def judge(
        self, now_s: float, proposer: Life, sched: Sched, reading: RoadsideReading
    ) -> tuple[SchedAck | None, list[Witnessed], Journal | None]:
        ledger, claims, verdict = self._ledger, sched.claims, Verdict(False)
        new = [claim for claim in claims if not ledger.is_promised(claim)]
        if self._usher.admits(now_s, sched.proposer, claims):
            verdict = self._witness.judge(now_s, claims, self._street(reading))
        accepted, blockers, journal = verdict
        words = []
        if accepted:
            self._usher.on_promises(now_s, sched.proposer, [ledger.holds[claim] for claim in new])
            uncounted = self._awareness.uncounted(now_s, proposer, claims)
            accepted, blockers = len(uncounted) <= ROWS_PER_MESSAGE, tuple(uncounted[:ROWS_PER_MESSAGE])
            self._note_doubts(claims, new, uncounted)
            opened_ms = self._untimed.pop(sched.proposer, 0) if new else 0
            held = [claim for claim in claims if not isinstance(claim, Green)]
            words = [self._word(claim, opened_ms if claim is claims[-1] else 0) for claim in held]
            if (
                new
                and len(claims) == 1
                and proposer == self._counts_words
                and [(w.claim.holder, w.sure) for w in words] == [(sched.proposer, True)]
            ):
                return None, words, journal
        ack = SchedAck(proposer=sched.proposer, number=sched.number, accepted=accepted, blockers=blockers)
        return ack, words, journal

    def _street(self, reading: RoadsideReading) -> Street:
        junction, reach = self._junction, None
        if reading.drivers or (junction.heads and any(type(claim) is Green for claim in self._ledger.holds)):
            reach = Reach(junction, reading.drivers, reading.at_s, 0.0, WITNESS)
        closed = closed_movements(junction, reading, self._ledger)
        return Street(
            reading.at_s, reading.exits, closed, reach, reading.lights, blocking_lanes(junction, reading)
        )

    def word_for(self, holder: str) -> Witnessed | None:
        hold = self._ledger.of(holder)
        return (
            self._word(hold.claim, 0) if hold is not None and self._ledger.is_promised(hold.claim) else None
        )

    def false_witness(self, now_s: float, sender: str, sched: Sched, holds: Sequence[Hold]) -> Lie | None:
        """Whether a schedule is said to be in force on a word that this RSU never gave."""
        if self._index not in sched.witnesses or now_s < self._sure_from_s or self._witness.abstains(now_s):
            return None
        ledger = self._ledger
        for hold in holds:
            if hold.end_s > now_s and not ledger.is_promised(hold.claim) and not ledger.is_void(hold.claim):
                detail = f"{sender} says that {self._name} acknowledged a claim for {hold.claim.holder}"
                return Lie(sender, "witnesses", f"{detail}, which it never did")
        return None

    def _word(self, claim: AnyClaim, opened_ms: int) -> Witnessed:
        return Witnessed(claim=claim, sure=claim not in self._unsure, round_ms=opened_ms)

    def _note_doubts(
        self, claims: Sequence[AnyClaim], new: Sequence[AnyClaim], uncounted: Sequence[AnyClaim]
    ) -> None:
        movements = self._junction.movements
        exits = {movements[claim.movement].exit for claim in uncounted if isinstance(claim, Claim)}
        unsure = {
            claim for claim in claims if isinstance(claim, Claim) and movements[claim.movement].exit in exits
        }
        kept = {
            claim
            for claim in self._unsure
            if claim in self._ledger.holds and (claim in unsure or claim not in claims)
        }
        self._unsure = kept | unsure.intersection(new)
