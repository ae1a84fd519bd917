"""Whom an RSU hears, and which proposals it lets through to its witness."""

from collections.abc import Sequence
from math import inf

from common.model.allowance import round_price
from common.model.claims import Hold
from common.model.greens import Lit
from common.model.ledger import MARK_BYTES, Ledger
from common.model.records import AnyClaim, Claim, Entry, Green, WalkRequest
from common.model.settings import Settings
from common.port.records import RoadsideReading
from common.wire.marks import HEARS_STRANGERS, WANTS_REPORT, Marker, flags_of
from common.wire.messages import MAX_PRESENT_BYTES, MAX_SUSPECTS, NOTICES, CrossReq, Suspect, Suspects
from common.wire.outbox import Outbox
from common.wire.styles import RoundStyle
from rsu.vetting.accounts import Accounts
from rsu.vetting.presence import Presence

LISTEN_S = 60.0
WATCH_PERIOD_S = 0.45
ANSWER_PERIOD_S = 0.5
"""For one that has lost the floor."""
ROUND_S = 3.0
"""A SCHED later than this after its sender's last round takes the floor anew."""
PLEAS_PER_REPORT = MAX_PRESENT_BYTES // MARK_BYTES


class Usher:
    """Without `require_proof` it only keeps the list of those who ask, for planners that have it."""

    def __init__(
        self, name: str, ledger: Ledger, settings: Settings, style: RoundStyle, outbox: Outbox, strict: bool
    ) -> None:
        self._ledger, self._style, self._outbox, self._strict = ledger, style, outbox, strict
        self._junction = ledger.rules.junction
        self._index = self._junction.witnesses.index(name)
        self._presence = Presence(settings.max_wait_s)
        self._accounts = Accounts(ledger, style.most_planned_s)
        self.has_quorum = False
        """Without one every round fails, which is no sender's fault."""
        self.has_drivers = False
        self._floor_s: dict[str, float] = {}
        self._answered_s: dict[str, float] = {}
        self._suspects: list[Suspect] = []
        self._listen_until_s = self._watched_s = self._free_s = -inf

    def listens_to_lanes(self, now_s: float) -> bool:
        """A vehicle without `require_proof` speaks only to its lane. Hearing all lanes is dear."""
        return now_s < self._listen_until_s

    def may_hold(self, now_s: float, name: str) -> bool:
        return self._accounts.may_hold(now_s, name)

    def has_floor(self, now_s: float, name: str) -> bool:
        return self._accounts.has_floor(now_s, name)

    def on_asker(self, now_s: float, asker: Entry | WalkRequest) -> None:
        self.on_ticket(now_s, asker.holder, asker.ticket)
        self._presence.note(now_s, asker)

    def on_ticket(self, now_s: float, name: str, ticket: int) -> None:
        """By its holder's own word."""
        ledger, asked = self._ledger, self._presence.ticket_of(name)
        is_news = asked is not None and asked < ticket and ledger.ticket_of(name) < ticket
        if is_news and self._charges and ledger.of(name) is None:
            self._accounts.charge_ticket(now_s, name)
        ledger.note_ticket(now_s, name, ticket)

    def on_round(self, now_s: float, request: CrossReq) -> bool:
        """Returns whether to answer it."""
        flags, opener = flags_of(request.known), request.round.opener
        if flags & HEARS_STRANGERS or (self._strict and not flags & WANTS_REPORT):
            self._listen_until_s = now_s + LISTEN_S
        self._take_floor(now_s, opener)
        if self.has_floor(now_s, opener):
            return True
        if abs(now_s - self._answered_s.get(opener, -inf)) < ANSWER_PERIOD_S:
            return False
        self._answered_s[opener] = now_s
        return True

    def on_sched(self, now_s: float, sender: str) -> None:
        """Leaders take any SCHED for a sign of a round."""
        if abs(now_s - self._floor_s.get(sender, -inf)) > ROUND_S and not self._stands_in(sender):
            self._take_floor(now_s, sender, lasts_s=ANSWER_PERIOD_S)

    def on_lie(self, now_s: float, liar: str) -> None:
        if self._strict:
            self._accounts.charge_lie(now_s, liar)
            self._tell_if_new(now_s, Suspect(liar, True))

    def admits(self, now_s: float, proposer: str, claims: Sequence[AnyClaim]) -> bool:
        """Each new claim must be one that its holder has asked for, and within the allowances."""
        if not self._strict:
            return True
        self._free_s = self._style.next_round_s(self._ledger)
        accounts, admitted = self._accounts, True
        for claim in claims:
            if claim.holder == proposer:
                self.on_ticket(now_s, proposer, claim.ticket)
        for claim in claims:
            own = claim.holder == proposer
            if self._ledger.is_promised(claim):
                continue
            if not (accounts.may_hold if own else accounts.may_plan)(now_s, proposer):
                return False
            if not self._is_asked(claim, own):
                admitted = False
                if isinstance(claim, Claim) and not self._ledger.is_void(claim):
                    self._listen_until_s = now_s + LISTEN_S
                if self._charges:
                    accounts.charge_refusal(now_s, proposer)
        return admitted

    def _is_asked(self, claim: AnyClaim, own: bool) -> bool:
        if isinstance(claim, Green):
            return True  # its witness looks for the drivers
        if isinstance(claim, Claim):
            return claim.holder not in self._junction.witnesses and self._presence.has_asked(claim)
        return self._junction.keeps(claim.holder, claim.crosswalk) and (
            own or self._presence.has_asked(claim)
        )

    def on_promises(self, now_s: float, proposer: str, holds: Sequence[Hold]) -> None:
        for hold in holds if self._charges else ():
            if not isinstance(hold, Lit):
                self._accounts.charge_promise(now_s, proposer, hold, is_free=self._stands_in(proposer))
            elif not self._stands_in(proposer):
                self._accounts.charge_green(now_s, proposer, hold)
        before_s, self._free_s = max(self._free_s, now_s), self._style.next_round_s(self._ledger)
        if self._charges and self._free_s > before_s and any(hold.claim.holder != proposer for hold in holds):
            self._accounts.charge_session(now_s, proposer, self._free_s - before_s)

    def present(self, now_s: float, marker: Marker) -> bytes:
        """Those who wait for a claim and may have one. Each RSU starts at another place in a long list."""
        ledger, may_hold = self._ledger, self._accounts.may_hold
        pleas = self._presence.pleas(now_s, lambda name: ledger.of(name) is None and may_hold(now_s, name))
        start = len(pleas) * self._index // len(self._junction.rsus)
        return b"".join(map(marker.of_plea, (pleas[start:] + pleas[:start])[:PLEAS_PER_REPORT]))

    def on_reading(self, now_s: float, reading: RoadsideReading) -> None:
        if abs(now_s - self._watched_s) >= WATCH_PERIOD_S:
            self._watched_s = now_s
            self._accounts.watch(now_s, reading)

    def on_beacon(self, now_s: float) -> None:
        """This RSU's own."""
        self._presence.prune(now_s)
        self._accounts.prune(now_s)
        self._floor_s = {name: at_s for name, at_s in self._floor_s.items() if now_s - at_s < ROUND_S}
        self._answered_s = {}
        self._tell(now_s)

    @property
    def _charges(self) -> bool:
        return self._strict and self.has_quorum

    def _stands_in(self, name: str) -> bool:
        """An RSU may have to lead for ever, so it pays only for what goes unused."""
        return self.has_drivers and name in self._junction.witnesses

    def _take_floor(self, now_s: float, name: str, lasts_s: float = ROUND_S) -> None:
        if self._charges:
            self._floor_s[name] = now_s - ROUND_S + lasts_s
            self._accounts.charge_round(now_s, name, round_price(self.has_drivers))
            if not self.has_floor(now_s, name):
                self._tell_if_new(now_s, Suspect(name, not self._accounts.may_plan(now_s, name)))

    def _tell_if_new(self, now_s: float, suspect: Suspect) -> None:
        if suspect not in self._suspects and len(self._suspects) < MAX_SUSPECTS:
            self._tell(now_s)

    def _tell(self, now_s: float) -> None:
        suspects = sorted(self._accounts.suspects(now_s), key=lambda suspect: not suspect.disbelieved)
        self._suspects = suspects[:MAX_SUSPECTS]
        if self._suspects:
            self._outbox.send_once(NOTICES, Suspects(rows=tuple(self._suspects)))
