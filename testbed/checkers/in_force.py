"""The claims in force, rebuilt from what was sent and trusting nobody's word for it.

A claim is in force from the moment that a quorum has acknowledged it, in any SCHED or to its holder, heard
or not, until it runs out or its holder announces a higher ticket. A withdrawal does not end it. The
holder of a window may also give it back part by part.
"""

from dataclasses import dataclass, field

from common.errors import Refused
from common.model.claims import Closure, Hold, Rules
from common.model.junction import Junction
from common.model.quorum import quorum_of
from common.model.records import AnyClaim
from common.model.settings import Settings
from common.wire.messages import (
    Clearing,
    CrossAck,
    DataAck,
    DataReq,
    Envelope,
    GreensWitnessed,
    LeadAck,
    LeadReq,
    Message,
    PedsReq,
    Release,
    RoadsideAck,
    Sched,
    SchedAck,
    Witnessed,
)

KEEP_S = 5.0
"""A spent claim is kept this long, and for as long as its vehicle is still there."""
MAX_CLAIMS_PER_HOLDER = 32


@dataclass(slots=True)
class _Proposal:
    first_s: float
    claims: tuple[AnyClaim, ...] = ()
    witnesses: set[str] = field(default_factory=set)


def announced_ticket(sender: str, message: Message) -> int | None:
    """The sender's own ticket, if the message shows it."""
    if isinstance(message, LeadReq | LeadAck | DataReq):
        return message.entry.ticket if message.entry.name == sender else None
    if isinstance(message, Release):
        return message.ticket
    if isinstance(message, DataAck | CrossAck):
        return next((entry.ticket for entry in message.entries if entry.name == sender), None)
    if isinstance(message, PedsReq | RoadsideAck):
        return message.request.ticket if message.request and message.request.holder == sender else None
    if isinstance(message, Sched):
        return max((claim.ticket for claim in message.claims if claim.holder == sender), default=None)
    return None


class InForce:
    """Times here are by the true clock. Packets come in the order in which they were sent."""

    def __init__(self, junction: Junction, settings: Settings, require_proof: bool = False) -> None:
        self._rules = Rules(junction, settings)
        self._witnesses, self._needed = (
            frozenset(junction.witnesses),
            quorum_of(junction, require_proof).needed,
        )
        self._memory_s = settings.max_claim_s + settings.max_message_age_s + KEEP_S
        self._proposals: dict[tuple[str, int], _Proposal] = {}
        self._votes: dict[AnyClaim, _Proposal] = {}
        self._held: dict[str, dict[AnyClaim, Hold]] = {}
        self._tickets: dict[str, tuple[int, float]] = {}

    def holds(self, holder: str | None = None) -> list[Hold]:
        tables = self._held.values() if holder is None else [self._held.get(holder, {})]
        return [hold for table in tables for hold in table.values()]

    def hear(self, now_s: float, envelope: Envelope) -> list[tuple[Hold, Hold]]:
        """Takes in a packet, and returns the conflicts that it brings into force."""
        sender, message = envelope.sender, envelope.message
        if (ticket := announced_ticket(sender, message)) is not None:
            self._raise_ticket(now_s, sender, ticket)
        if isinstance(message, Clearing):
            table = self._held.get(sender, {})
            for claim, hold in table.items():
                if isinstance(hold, Closure) and claim.ticket == message.ticket:
                    table[claim] = hold.narrowed(message.ends_s)
        if isinstance(message, Witnessed):
            return self._count(now_s, message.claim, {sender})
        if isinstance(message, GreensWitnessed):
            return [pair for green in message.greens for pair in self._count(now_s, green, {sender})]
        if not isinstance(message, Sched | SchedAck):
            return []
        key = (message.proposer, message.number)
        proposal = self._proposals.get(key) or self._proposals.setdefault(key, _Proposal(now_s))
        if isinstance(message, SchedAck):
            if message.accepted:
                proposal.witnesses.add(sender)
        elif message.state == "proposed":
            proposal.claims = proposal.claims or message.claims
        claims = proposal.claims if proposal.witnesses else ()
        return [pair for claim in claims for pair in self._count(now_s, claim, proposal.witnesses)]

    def forget(self, now_s: float, present: set[str]) -> None:
        oldest_s = now_s - self._memory_s
        self._proposals = {key: each for key, each in self._proposals.items() if each.first_s > oldest_s}
        self._votes = {claim: each for claim, each in self._votes.items() if each.first_s > oldest_s}
        self._tickets = {name: each for name, each in self._tickets.items() if each[1] > oldest_s}
        for holder, table in list(self._held.items()):
            if holder not in present:
                for claim in [claim for claim, hold in table.items() if hold.end_s + KEEP_S < now_s]:
                    del table[claim]
                if not table:
                    del self._held[holder]

    def _count(self, now_s: float, claim: AnyClaim, witnesses: set[str]) -> list[tuple[Hold, Hold]]:
        votes = (self._votes.get(claim) or self._votes.setdefault(claim, _Proposal(now_s))).witnesses
        if len(votes) >= self._needed:
            return []
        votes |= witnesses & self._witnesses
        return self._enforce(now_s, claim) if len(votes) >= self._needed else []

    def _raise_ticket(self, now_s: float, holder: str, ticket: int) -> None:
        known = self._tickets.get(holder, (-1, now_s))[0]
        self._tickets[holder] = (max(known, ticket), now_s)
        if ticket > known and (table := self._held.get(holder)):
            self._held[holder] = {claim: hold for claim, hold in table.items() if claim.ticket >= ticket}

    def _enforce(self, now_s: float, claim: AnyClaim) -> list[tuple[Hold, Hold]]:
        if claim.ticket < self._tickets.get(claim.holder, (0, now_s))[0]:
            return []
        table = self._held.setdefault(claim.holder, {})
        if claim in table:
            return []
        try:
            hold = self._rules.hold(claim)
        except Refused:
            return []  # It names no place at this junction, so it lets nobody in.
        table[claim] = hold
        if len(table) > MAX_CLAIMS_PER_HOLDER:
            del table[next(iter(table))]
        return [
            (other, hold)
            for other in self.holds()
            if other.claim.holder != claim.holder
            and min(other.end_s, hold.end_s) > now_s
            and self._rules.conflict(other, hold)
        ]
