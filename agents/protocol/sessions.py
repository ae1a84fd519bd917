"""Rounds as in the paper: one session at a time.

A leader first asks an RSU whether a session is pending. Every leader then collects its lane, hears
all the others, and works out a schedule. The first SCHED silences the rest.
"""

from math import dist, inf

from agents.protocol import timers
from agents.protocol.exchange import Exchange
from agents.protocol.rounds import PLANNING_S, Rounds
from common.model.records import Entry
from common.wire.messages import CrossReq, Sched, SessionReq, inbox_topic

SHORTEST_SESSION_S = 1.0
QUEUED_CAR_M = 7.5
RECHECK_S = 3.0


class SessionRounds(Rounds):
    collects_afresh = True
    _busy_until_s = -inf
    """By an RSU's word."""
    _asked, _asked_s = "", -inf
    _unanswered_checks = 0

    def _free_s(self) -> float:
        free_s = super()._free_s()
        if self._context.belief.requires_proof:  # the claims that it has heard of may be made up
            free_s = min(free_s, max(self._asked_s, self._heard_round_s) + RECHECK_S)
        return max(self._busy_until_s, free_s)

    def _opening_s(self, now_s: float, free_s: float, wait_s: float) -> float:
        return max(free_s, now_s) + wait_s

    def _begin(self, now_s: float, own: Entry) -> None:
        context = self._context
        here = next(m.shape[0] for m in context.junction.movements if m.lane == own.lane)
        live = context.outbox.live_witnesses(now_s)
        rsus = sorted(context.junction.rsus, key=lambda rsu: (rsu.id not in live, dist(rsu.at, here)))
        self._asked, self._asked_s = rsus[self._unanswered_checks % max(len(live), 1)].id, now_s
        context.outbox.send(inbox_topic(self._asked), SessionReq())
        self._phase, self.deadline_s = "checking", now_s + 2 * context.outbox.hop_s + 0.02

    def on_session_ack(self, now_s: float, rsu: str, busy_until_s: float) -> None:
        if self._phase != "checking" or rsu != self._asked:
            return
        if busy_until_s > now_s:
            self._unanswered_checks += self._context.ledger.busy_until_s() <= now_s  # so it asks another next
            # It may end early, and this leader may not hear of that.
            self._busy_until_s = min(busy_until_s, now_s + 1.0)
            self._rest()
        else:
            self._open(now_s)

    def on_deadline(self, now_s: float, is_leader: bool) -> None:
        self._unanswered_checks += self._phase == "checking"
        super().on_deadline(now_s, is_leader)

    def _is_under_way(self, since_last_s: float) -> bool:
        return self.is_active or since_last_s < self._gap_s() / 2

    def _take_part(self, now_s: float, request: CrossReq, own: Entry) -> None:
        self._phase, self._exchange = "collecting", Exchange(self._context, request, now_s)
        self._collection.start(now_s, request.round, own)
        self.on_collected(now_s)

    def on_collected(self, now_s: float) -> None:
        if self._phase != "collecting" or self._collection.busy:
            return
        context, own, exchange = self._context, self._context.entry, self._exchange
        if own is None or exchange is None:
            self._rest()
            return
        self._send_queue(exchange.round, own)
        # Other lanes may be full, and still collecting.
        fullest = int(context.settings.decision_zone_m / QUEUED_CAR_M)
        longest_s = timers.data_s(context.settings, 0, context.outbox.hop_s, fullest)
        self._await_others(now_s, exchange, own, exchange.opened_s + longest_s)

    def _competing_s(self, now_s: float, exchange: Exchange) -> float:
        """The opener draws zero, so the others step in only if it has failed."""
        context, session_s = self._context, inf
        if context.settings.competition_s > SHORTEST_SESSION_S:  # otherwise its length cannot matter
            ends_s = (context.rules.hold(claim).end_s for claim in self._plan(now_s, exchange))
            session_s = max(ends_s, default=now_s) - now_s
        if exchange.round.opener == context.name:
            return now_s + timers.sched_s(context.settings, session_s, 0.0)
        drawn_s = now_s + timers.sched_s(context.settings, session_s, context.rng.random())
        return drawn_s + (3 * context.outbox.hop_s + PLANNING_S)

    def _on_sched(self, now_s: float, topic: str, sched: Sched) -> None:
        if sched.state == "proposed":
            self._note_rival(now_s)
            self._rest()
