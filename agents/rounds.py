"""A lane leader's part in a round: open it or answer it, wait for the others, then schedule.

    idle --wants a round--> [checking: SESSION_REQ, `paper` only] --CROSS_REQ--> collecting
    collecting --queue in, or t_data--> exchanging (CROSS_ACK)
    exchanging --all in, or t_cross--> competing --t_sched--> idle (SCHED proposed)

Under `paper` every leader goes through all of it and the first SCHED silences the rest. Under
`pipelined` rounds are frequent and the search is dear, so leaders compete to open the round, the
others answer at once from what the lane last told them, and only the opener schedules.
"""

from math import dist, inf
from typing import Literal

from agents import timers
from agents.collection import Collection
from agents.context import Context
from agents.exchange import Exchange
from agents.paper import Paper
from agents.pipelined import Pipelined
from common.ledger import mark
from common.messages import (
    LEADERS,
    ROWS_PER_MESSAGE,
    Claim,
    CrossAck,
    CrossReq,
    Entry,
    RoadsideAck,
    Round,
    Sched,
    SessionReq,
    Walk,
    inbox_topic,
)
from common.proposal import Proposer

Phase = Literal["idle", "checking", "collecting", "exchanging", "competing"]

PLANNING_S = 0.12
"""Allowed for the search, the witnesses' disks and the holder's next control step."""
SHORTEST_SESSION_S = 1.0
MAX_KNOWN_CLAIMS = 150
MAX_ROUND_TIMES = 64


class Rounds:
    def __init__(self, context: Context, collection: Collection, proposer: Proposer) -> None:
        self._context, self._collection, self._proposer = context, collection, proposer
        settings = context.settings
        self._in_sessions = settings.policy == "paper"
        self._policy: Paper | Pipelined = (
            Paper(context.rules, settings)
            if self._in_sessions
            else Pipelined(context.rules, settings, context.rng)
        )
        self._range_m = max(movement.length_m for movement in context.junction.movements)
        self._phase: Phase = "idle"
        self._exchange: Exchange | None = None
        self._last_round = Round(0, "")
        self._heard_round_s = self._walkers_s = self._busy_until_s = self._listening_s = -inf
        self._session_checks = 0
        self._proposed_for_s: float | None = None
        self.deadline_s = inf
        self.round_times_s: list[float] = []

    @property
    def is_active(self) -> bool:
        return self._exchange is not None

    # Opening a round

    def on_listening(self, now_s: float) -> None:
        """This CAV has only now begun to hear the leaders, so a round may be under way without it."""
        self._listening_s = now_s

    def on_step(self, now_s: float, own: Entry) -> None:
        """Called a few times a second while this CAV leads its lane."""
        if self._phase != "idle" or self.deadline_s < inf or self._proposer.busy:
            return
        context = self._context
        free_s = max(self._heard_round_s + self._gap_s(), self._session_end_s())
        if free_s > now_s + 0.35 or not self._wants_round(now_s, own):
            return
        # The last opener goes first: it still has its plan, and the others then need not compete.
        wait_s = context.rng.random() * context.settings.competition_spread_s
        if self._last_round.opener == own.name and not self._in_sessions:
            wait_s = 0.0
        elif self._in_sessions or now_s < free_s + 0.3:
            wait_s += 0 if self._in_sessions else context.outbox.hop_s
        else:
            wait_s /= 4
        # A leader that passed its line with this reading needs a hop to be replaced, and would be waited for.
        settled_s = max(now_s + context.settings.hop_latency_s, self._listening_s + self._under_way_s())
        self.deadline_s = max(free_s, now_s if self._in_sessions else settled_s) + wait_s

    def on_walkers(self, now_s: float) -> None:
        self._walkers_s = now_s

    def on_session_ack(self, now_s: float, busy_until_s: float) -> None:
        if self._phase != "checking":
            return
        if busy_until_s > now_s:
            # It may end early, and this leader may not hear of that.
            self._busy_until_s = min(busy_until_s, now_s + 1.0)
            self._rest()
        else:
            self._open(now_s)

    def _gap_s(self) -> float:
        """Long enough for the last round to have finished."""
        return max(self._context.settings.round_gap_s, 4.5 * self._context.outbox.hop_s)

    def _under_way_s(self) -> float:
        """A round that is opened this soon after another is its rival, and goes unanswered."""
        half_gap_s = self._gap_s() / 2
        return half_gap_s if self._in_sessions else min(half_gap_s, 4.5 * self._context.outbox.hop_s)

    def _session_end_s(self) -> float:
        return max(self._busy_until_s, self._context.ledger.busy_until_s()) if self._in_sessions else -inf

    def _wants_round(self, now_s: float, own: Entry) -> bool:
        context, policy = self._context, self._policy
        if self._walkers_s > self._heard_round_s:
            return True
        if (
            isinstance(policy, Pipelined)
            and self._last_round.opener == own.name
            and now_s >= policy.next_turn_s
        ):
            return True
        for entry in (own, *context.roster.behind(own.name, own.lane)):
            if not entry.granted and (
                context.ledger.of(entry.name) is None or self._is_unaware(now_s, entry)
            ):
                return not isinstance(policy, Pipelined) or policy.is_near(
                    entry, now_s, 5 * context.outbox.hop_s
                )
        return False

    def _is_unaware(self, now_s: float, entry: Entry) -> bool:
        """Whether a vehicle spoke, without a claim, well after the round that named it."""
        return (
            not entry.granted
            and entry.at_ms / 1000 > self._context.ledger.heard_s(entry.name) + self._gap_s()
        )

    def _check_session(self, now_s: float, own: Entry) -> None:
        context = self._context
        here = next(m.shape[0] for m in context.junction.movements if m.lane == own.lane)
        live = context.outbox.live_witnesses(now_s)
        rsus = sorted(context.junction.rsus, key=lambda rsu: (rsu.id not in live, dist(rsu.at, here)))
        context.outbox.send(inbox_topic(rsus[self._session_checks % max(len(live), 1)].id), SessionReq())
        self._phase, self.deadline_s = "checking", now_s + 2 * context.outbox.hop_s + 0.02

    def _open(self, now_s: float) -> None:
        context = self._context
        context.ledger.prune(now_s)
        request = CrossReq(
            round=Round(round(now_s * 1000), context.name),
            known=b"".join(map(mark, list(context.ledger.holds)[-MAX_KNOWN_CLAIMS:])),
        )
        context.outbox.send(LEADERS, request)
        self._join(now_s, request.round)

    # Taking part

    def on_cross_req(self, now_s: float, request: CrossReq) -> None:
        rival = self._last_round
        if request.round == rival:
            return
        under_way = (request.round.at_ms - rival.at_ms) / 1000 < self._under_way_s()
        if request.round > rival and (under_way or (self._in_sessions and self.is_active)):
            return  # opened before its sender heard of the one under way
        self._join(now_s, request.round)

    def _join(self, now_s: float, round: Round) -> None:
        context, own = self._context, self._context.entry
        self._last_round, self._heard_round_s = round, now_s
        self._rest()
        if own is None:
            return
        context.freshen_roster(now_s)
        if self._in_sessions or round.opener == own.name:
            self._exchange = Exchange(context, round, now_s)
        followers = context.roster.behind(own.name, own.lane)
        stale_ms = (now_s - context.settings.period_max_s + 0.1) * 1000
        if self._in_sessions or (
            not self._collection.busy and any(not e.granted and e.at_ms < stale_ms for e in followers)
        ):
            self._collection.start(now_s, round, own)
        if self._in_sessions and self._collection.busy:
            self._phase = "collecting"
        else:
            self._report(now_s, round, own)

    def on_collected(self, now_s: float) -> None:
        if self._phase == "collecting" and not self._collection.busy:
            if (own := self._context.entry) is None:
                self._rest()
            else:
                self._report(now_s, self._last_round, own)

    def _report(self, now_s: float, round: Round, own: Entry) -> None:
        context = self._context
        settings, hop_s = context.settings, context.outbox.hop_s
        if self._in_sessions or round.opener != own.name:
            topic = LEADERS if self._in_sessions else inbox_topic(round.opener)
            queue = (own, *context.roster.behind(own.name, own.lane))
            for start in range(0, len(queue), ROWS_PER_MESSAGE):
                part, last = queue[start : start + ROWS_PER_MESSAGE], start + ROWS_PER_MESSAGE >= len(queue)
                context.outbox.send(topic, CrossAck(round=round, lane=own.lane, entries=part, last=last))
        if (exchange := self._exchange) is not None:
            exchange.lanes_heard.add(own.lane)
            self._phase = "exchanging"
            self.deadline_s = now_s + timers.cross_s(settings, -own.position_m, hop_s, self._range_m)
            if self._in_sessions:  # other lanes may be full, and still collecting
                longest = timers.data_s(settings, 0, hop_s, int(settings.decision_zone_m / 7.5))
                self.deadline_s = max(self.deadline_s, exchange.opened_s + longest)
            self._end_exchange_if_complete(now_s)

    def on_cross_ack(self, now_s: float, ack: CrossAck) -> None:
        if (exchange := self._exchange) is not None and ack.round == exchange.round and ack.last:
            exchange.lanes_heard.add(ack.lane)
            self._end_exchange_if_complete(now_s)

    def on_roadside_ack(self, now_s: float, sender: str, ack: RoadsideAck) -> None:
        if (exchange := self._exchange) is not None and ack.round.at_ms > exchange.round.at_ms - 500:
            exchange.add_roadside(now_s, sender, ack)
            self._end_exchange_if_complete(now_s)

    def on_rival_sched(self, now_s: float) -> None:
        self._heard_round_s = max(self._heard_round_s, now_s - self._gap_s() / 2)
        if self._in_sessions or self._phase == "idle":
            self._rest()

    def on_settled(self, now_s: float, sched: Sched) -> None:
        if sched.state == "in_force" and self._proposed_for_s is not None:
            self.round_times_s = [*self.round_times_s[-MAX_ROUND_TIMES:], now_s - self._proposed_for_s]
            self._proposed_for_s = None

    def on_deadline(self, now_s: float, is_leader: bool) -> None:
        own, exchange = self._context.entry, self._exchange
        if self._phase == "exchanging" and exchange is not None and exchange.heard_roadside:
            self._compete(now_s, exchange)
        elif self._phase == "competing" and exchange is not None:
            self._schedule(now_s, exchange)
        elif self._phase == "idle" and is_leader and own is not None and self._session_end_s() <= now_s:
            if self._in_sessions:
                self._check_session(now_s, own)
            else:
                self._open(now_s)
        else:
            self._session_checks += self._phase == "checking"
            self._rest()

    # Scheduling

    def _end_exchange_if_complete(self, now_s: float) -> None:
        exchange = self._exchange
        if self._phase == "exchanging" and exchange is not None and exchange.is_complete(now_s):
            self._compete(now_s, exchange)

    def _compete(self, now_s: float, exchange: Exchange) -> None:
        """Starts t_sched. The opener draws zero, so the others step in only if it has failed."""
        context = self._context
        self._phase, self.deadline_s = "competing", now_s
        if self._in_sessions:
            opener = exchange.round.opener == context.name
            session_s = inf
            if context.settings.competition_s > SHORTEST_SESSION_S:  # otherwise its length cannot matter
                ends_s = (context.rules.hold(claim).end_s for claim in self._plan(now_s, exchange))
                session_s = max(ends_s, default=now_s) - now_s
            self.deadline_s += timers.sched_s(
                context.settings, session_s, 0.0 if opener else context.rng.random()
            )
            self.deadline_s += 0.0 if opener else 3 * context.outbox.hop_s + PLANNING_S

    def _plan(self, now_s: float, exchange: Exchange) -> list[Claim | Walk]:
        context = self._context
        outbox = context.outbox
        if self._session_end_s() > now_s:
            return []
        context.freshen_roster(now_s)
        usable_s = now_s + PLANNING_S + (3 + 3 * outbox.loss) * outbox.hop_s
        return self._policy.schedule(exchange.picture(now_s, usable_s))

    def _schedule(self, now_s: float, exchange: Exchange) -> None:
        context = self._context
        claims = self._plan(now_s, exchange)
        self._rest()
        # A claim that its holder does not know of is proposed again: it comes into force, or is withdrawn.
        unaware = [e.name for e in context.roster.entries.values() if self._is_unaware(now_s, e)]
        unaware += (
            r.holder for r in exchange.requests() if now_s > context.ledger.heard_s(r.holder) + self._gap_s()
        )
        for hold in filter(None, map(context.ledger.of, unaware)):
            self._proposer.propose(now_s, [hold.claim])
        if claims:
            self._proposed_for_s = exchange.opened_s
            context.ledger.add(now_s, map(context.rules.hold, claims))
            self._proposer.propose(now_s, claims)

    def _rest(self) -> None:
        self._phase, self._exchange, self.deadline_s = "idle", None, inf
