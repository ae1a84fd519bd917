"""With `require_proof`, what a box says for another counts only as far as an RSU bears it out."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from agents.protocol.belief.reputation import Reputation
from agents.protocol.belief.rumours import Rumours
from agents.protocol.belief.trusting import MAX_KNOWN_CLAIMS, Belief
from agents.protocol.roster import Roster
from common.model.claims import Hold
from common.model.ledger import Ledger, Standing
from common.model.quorum import Quorum
from common.model.records import AnyClaim, Entry, WalkRequest
from common.wire import bitset
from common.wire.marks import HEARS_STRANGERS, IS_CALM, WANTS_REPORT, Marker, plea_of, split
from common.wire.messages import (
    CrossAck,
    CrossReq,
    PrecisionRow,
    RoadsideAck,
    RoadsideReport,
    Round,
    Suspects,
)

MAX_ROWS = 64
TOLD_S = 3.0
LEADS_S = 1.0
"""Nobody speaks for a vehicle that has spoken for itself this lately."""
EARLY_S = 0.2
CONFIRMED_S = 2.0
STRANGE_ROUNDS = 3
IN_SIGHT_M = 30.0
"""A vehicle this near its line is on a lane that the RSUs see occupied."""


@dataclass(slots=True)
class _Queue:
    """What one leader has told of those behind it."""

    at_s: float
    round: Round | None = None
    lane: int | None = None
    rows: dict[str, Entry] = field(default_factory=dict)
    precisions: dict[str, PrecisionRow] = field(default_factory=dict)


class Sceptical(Belief):
    requires_proof = True

    def __init__(self, name: str, ledger: Ledger, roster: Roster, quorum: Quorum) -> None:
        super().__init__(name, ledger, roster)
        self._rumours, self._reputation = Rumours(ledger, quorum), Reputation(quorum.veto)
        self._queues: dict[str, _Queue] = {}
        self._confirmed_s: dict[str, float] = {}
        """By plea."""
        self._strangers: Counter[str] = Counter()
        """For how many rounds on end no RSU has confirmed each vehicle."""
        self._empty_lanes: set[int] = set()

    def hear_claims(self, now_s: float, sender: str, holds: Sequence[Hold], standing: Standing) -> None:
        if standing is Standing.REPORTED:
            self._rumours.hear_held(now_s, sender, holds)
        elif self.believes(sender) or sender == self._name:
            self._rumours.hear_announced(now_s, sender, holds)

    def hear_withdrawal(self, sender: str, claims: Sequence[AnyClaim]) -> None:
        """A holder gives back only what some RSU holds."""
        self._rumours.forget(sender, claims)

    def hear_rows(self, now_s: float, sender: str, entries: Iterable[Entry]) -> None:
        """A lane hears each of its vehicles speak for itself."""
        self._roster.note(now_s, (entry for entry in entries if entry.name == sender))

    def hear_queue(self, now_s: float, sender: str, ack: CrossAck) -> None:
        for entry in ack.entries:
            self._roster.check(now_s, entry)
        self.hear_rows(now_s, sender, ack.entries)
        queue = self._queue_of(now_s, sender)
        if (queue.round, queue.lane) != (ack.round, ack.lane):
            queue.round, queue.lane, queue.rows = ack.round, ack.lane, {}
        for entry in ack.entries:
            fits = entry.lane == ack.lane and entry.at_ms / 1000 <= now_s + EARLY_S
            if fits and entry.name != sender and not entry.granted and len(queue.rows) < MAX_ROWS:
                queue.rows[entry.name] = entry

    def hear_precisions(self, now_s: float, sender: str, rows: Iterable[PrecisionRow]) -> None:
        for row in rows:
            if row.name == sender:
                self._roster.note_precisions(now_s, (row,))
            else:
                told = self._queue_of(now_s, sender).precisions
                told[row.name] = row
                if len(told) > MAX_ROWS:
                    del told[next(iter(told))]

    def _queue_of(self, now_s: float, teller: str) -> _Queue:
        queue = self._queues.get(teller) or self._queues.setdefault(teller, _Queue(now_s))
        queue.at_s = now_s
        return queue

    def hear_suspects(self, now_s: float, rsu: str, suspects: Suspects) -> None:
        before = self._reputation.disbelieved
        self._reputation.hear(now_s, rsu, suspects)
        for name in sorted(self._reputation.disbelieved - before):
            self._rumours.forget(name)

    def believes(self, name: str) -> bool:
        return name not in self._reputation.disbelieved

    def has_floor(self, name: str) -> bool:
        return name not in self._reputation.without_floor

    def known(self, round: Round, is_calm: bool) -> bytes:
        marks = map(Marker(round).of_claim, self._rumours.ranked()[:MAX_KNOWN_CLAIMS])
        is_strange = max(self._strangers.values(), default=0) >= STRANGE_ROUNDS
        return b"".join(marks) + bytes([WANTS_REPORT | HEARS_STRANGERS * is_strange | IS_CALM * is_calm])

    def sift(self, now_s: float, request: CrossReq, answers: Mapping[str, RoadsideAck]) -> None:
        reports = {
            rsu: answer
            for rsu, answer in answers.items()
            if isinstance(answer, RoadsideReport) and answer.round == request.round
        }
        marker, asked = Marker(request.round), {mark: n for n, mark in enumerate(split(request.known))}
        marks = ((claim, marker.of_claim(claim)) for claim in self._ledger.holds)
        places = {claim: asked[mark] for claim, mark in marks if mark in asked}
        self._rumours.sift(places, {rsu: bitset.unpack(report.lacking) for rsu, report in reports.items()})
        self._confirm(now_s, marker, reports)
        self._take_rows(now_s)
        seen = Counter(lane for answer in answers.values() for lane in bitset.unpack(answer.occupied))
        lanes = range(len(self._ledger.rules.junction.lanes))
        # Sensors that never see a lane occupied may not tell of lanes at all.
        tells = any(2 * votes > len(answers) for votes in seen.values())
        self._empty_lanes = {lane for lane in lanes if tells and 2 * seen[lane] < len(answers)}

    def _confirm(self, now_s: float, marker: Marker, reports: Mapping[str, RoadsideReport]) -> None:
        """One RSU is enough, since another box has told of the same asker."""
        confirmed = {
            plea: at_s for plea, at_s in self._confirmed_s.items() if abs(now_s - at_s) < CONFIRMED_S
        }
        present = {
            mark for listed in {report.present for report in reports.values()} for mark in split(listed)
        }
        told = (entry for queue in self._queues.values() for entry in queue.rows.values())
        strangers: Counter[str] = Counter()
        for entry in (*self._roster.entries.values(), *told):
            if entry.granted or self._ledger.of(entry.name) is not None or self._ledger.is_void(entry):
                continue
            if marker.of_plea(plea := plea_of(entry)) in present:
                confirmed[plea] = now_s
            elif reports and plea not in confirmed:
                strangers[plea] = self._strangers[plea] + 1
        for rsu, report in reports.items():
            if report.request is not None:
                mark = marker.of_plea(plea := plea_of(report.request))
                if any(mark in split(other.present) for name, other in reports.items() if name != rsu):
                    confirmed[plea] = now_s
        self._confirmed_s, self._strangers = confirmed, strangers

    def _take_rows(self, now_s: float) -> None:
        roster, own = self._roster, self._roster.entries.get(self._name)
        leaders = {name for name, queue in self._queues.items() if now_s - queue.at_s < LEADS_S}
        for name, queue in self._queues.items():
            teller = roster.entries.get(name)
            if teller is None or teller.lane != queue.lane or not self.believes(name):
                continue
            if own is not None and own.lane == queue.lane:
                continue
            if not self._is_known(teller):
                continue
            rows = [row for row in queue.rows.values() if row.name not in leaders and row.name != self._name]
            rows = [row for row in rows if self._is_known(row)]
            roster.note(now_s, rows)
            told = queue.precisions
            roster.note_precisions(now_s, [told.pop(row.name) for row in rows if row.name in told])

    def _is_known(self, entry: Entry) -> bool:
        hold = self._ledger.of(entry.name)
        return plea_of(entry) in self._confirmed_s if hold is None else hold.claim.ticket == entry.ticket

    def plans_for(self, asker: Entry | WalkRequest) -> bool:
        """Witnesses refuse a whole schedule for one claim that they would not give."""
        if plea_of(asker) not in self._confirmed_s:
            return False
        if asker.holder == self._name:
            return True
        unseen = (
            isinstance(asker, Entry)
            and asker.lane in self._empty_lanes
            and -IN_SIGHT_M < asker.position_m <= 0
        )
        return not unseen and self.believes(self._name)

    def prune(self, now_s: float) -> None:
        self._rumours.prune(now_s)
        self._reputation.prune(now_s)
        if self._queues:
            self._queues = {name: one for name, one in self._queues.items() if abs(now_s - one.at_s) < TOLD_S}
