"""A lane leader's part in a round: open it or answer it, wait for the others, then schedule.

    idle --wants a round--> [checking] --CROSS_REQ--> [collecting] --> exchanging (CROSS_ACK)
    exchanging --all in, or t_cross--> competing --t_sched--> idle (SCHED proposed)

This is what every round has. `sessions` and `overlapping` fill in the rest; only the first has the
phases in brackets.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from math import ceil, inf
from typing import ClassVar, Literal

from agents.policies.metering import Metering
from agents.protocol import timers
from agents.protocol.belief.drivers import DriverViews
from agents.protocol.collection import Collection
from agents.protocol.context import Context
from agents.protocol.exchange import Exchange
from common.model.allowance import ROUNDS, Allowance, round_price
from common.model.ledger import Standing
from common.model.precision import Precision
from common.model.records import AnyClaim, Claim, Entry, Green
from common.wire import lanes
from common.wire.messages import (
    LEADERS,
    MAX_PRECISIONS,
    ROWS_PER_MESSAGE,
    CrossAck,
    CrossReq,
    Drivers,
    LaneAdvice,
    PrecisionRow,
    Precisions,
    RoadsideAck,
    Round,
    Sched,
    inbox_topic,
)
from common.wire.outbox import CALM_LOSS
from common.wire.proposal import Proposer
from common.wire.styles import HEARD_BY_ALL_RSUS

Phase = Literal["idle", "checking", "collecting", "exchanging", "competing"]

PLANNING_S = 0.12
"""Allowed for the search, the witnesses' disks and the holder's next control step."""
SPARE_ROUNDS = 8
"""With no more than these left of its allowance, a leader lets the others open first."""
LEAST_WAIT_S = 0.01
UNEASY_S = 5.0
"""After a round that an RSU has not answered, it asks every RSU for this long."""
RIVAL_PERIOD_S = 0.5
"""One sender's schedules hold this leader back no more often."""


class Rounds(ABC):
    collects_afresh: ClassVar[bool]
    """Whether each round asks every vehicle for its entry."""

    def __init__(self, context: Context, collection: Collection, proposer: Proposer) -> None:
        self._context, self._collection, self._proposer = context, collection, proposer
        self._range_m = max(movement.length_m for movement in context.junction.movements)
        self._phase: Phase = "idle"
        self._exchange: Exchange | None = None
        self._last_round = Round(0, "")
        self._heard_round_s = self._called_s = self._listening_s = self._timed_out_s = -inf
        self._proposed_for_s: float | None = None
        self._withdrawn: list[Sched] = []
        self._precisions_sent: set[tuple[str, str, int, Precision]] = set()
        self.deadline_s = inf
        self._allowance = Allowance(ROUNDS)
        self._heeded_s: dict[str, float] = {}
        self._drivers = DriverViews()
        self._metering = Metering(context.junction)

    @property
    def is_active(self) -> bool:
        return self._exchange is not None

    # What a style decides

    @abstractmethod
    def _opening_s(self, now_s: float, free_s: float, wait_s: float) -> float:
        """When to open a round that may open from `free_s`. `wait_s` is this leader's random draw."""

    @abstractmethod
    def _begin(self, now_s: float, own: Entry) -> None:
        """That time has come."""

    @abstractmethod
    def _is_under_way(self, since_last_s: float) -> bool:
        """Whether a round opened this long after the last one is its rival, and goes unanswered."""

    @abstractmethod
    def _take_part(self, now_s: float, request: CrossReq, own: Entry) -> None: ...

    @abstractmethod
    def _competing_s(self, now_s: float, exchange: Exchange) -> float:
        """When t_sched ends."""

    @abstractmethod
    def _on_sched(self, now_s: float, topic: str, sched: Sched) -> None:
        """Another leader's schedule, in any state."""

    def on_session_ack(self, now_s: float, rsu: str, busy_until_s: float) -> None:  # noqa: B027
        """Only a style that asks gets an answer."""

    def on_collected(self, now_s: float) -> None:  # noqa: B027
        """The lane's queue may be in."""

    def _free_s(self) -> float:
        """When a round may open."""
        return self._context.style.next_round_s(self._context.ledger)

    # Opening a round

    def on_listening(self, now_s: float) -> None:
        """This CAV has only now begun to hear the leaders, so a round may be under way without it."""
        self._listening_s = now_s

    def on_step(self, now_s: float, own: Entry) -> None:
        """Called a few times a second while this CAV leads its lane."""
        if self._phase != "idle" or self.deadline_s < inf or self._proposer.busy:
            return
        context = self._context
        free_s = max(self._heard_round_s + self._gap_s(), self._free_s())
        if context.interval_s:
            free_s = ceil(max(free_s, now_s) / context.interval_s) * context.interval_s
        if free_s <= now_s + 0.35 and self._wants_round(now_s, own):
            wait_s = context.rng.random() * context.settings.competition_spread_s
            self.deadline_s = self._opening_s(now_s, free_s, wait_s)
            if context.belief.requires_proof and self._allowance.left(now_s) < SPARE_ROUNDS:
                self.deadline_s += context.settings.competition_spread_s + 2 * context.outbox.hop_s

    def on_walkers(self, now_s: float) -> None:
        self._called_s = now_s

    def _gap_s(self) -> float:
        """Long enough for the last round to have finished."""
        return max(self._context.settings.round_gap_s, 4.5 * self._context.outbox.hop_s)

    def _wants_round(self, now_s: float, own: Entry) -> bool:
        context = self._context
        if self._called_s > self._heard_round_s or self._drivers.has_drivers(now_s):
            return True
        if self._last_round.opener == own.name and now_s >= context.policy.next_turn_s:
            return True
        for entry in (own, *context.roster.behind(own.name, own.lane)):
            if not entry.granted and (
                context.ledger.of(entry.name) is None or self._is_unaware(now_s, entry)
            ):
                return context.policy.is_near(entry, now_s, 5 * context.outbox.hop_s)
        return False

    def _is_unaware(self, now_s: float, entry: Entry) -> bool:
        """Whether a vehicle spoke, without a claim, well after the round that named it."""
        return (
            not entry.granted
            and entry.at_ms / 1000 > self._context.ledger.heard_s(entry.name) + self._gap_s()
        )

    def _open(self, now_s: float) -> None:
        context = self._context
        context.ledger.prune(now_s)
        opened = Round(round(now_s * 1000), context.name)
        hears_all = len(context.outbox.live_witnesses(now_s)) == len(context.junction.rsus)
        is_calm = hears_all and context.outbox.loss < CALM_LOSS and now_s > self._timed_out_s + UNEASY_S
        request = CrossReq(round=opened, known=context.belief.known(opened, is_calm))
        self._allowance.spend(now_s, round_price(self._drivers.has_drivers(now_s)), least=0)
        context.outbox.send(LEADERS, request)
        context.misplanned = False
        self._join(now_s, request)

    # Taking part

    def on_cross_req(self, now_s: float, request: CrossReq) -> None:
        rival, belief, own = self._last_round, self._context.belief, self._context.entry
        if not belief.has_floor(opener := request.round.opener):
            if own is not None and belief.believes(opener) and self._heeds(now_s, opener):
                self._send_queue(request.round, own, inbox_topic(opener))
            return
        if request.round == rival:
            return
        if request.round > rival and self._is_under_way((request.round.at_ms - rival.at_ms) / 1000):
            return  # opened before its sender heard of the one under way
        self._join(now_s, request)

    def on_sched(self, now_s: float, sender: str, topic: str, sched: Sched) -> None:
        belief = self._context.belief
        if not belief.requires_proof or (
            topic in HEARD_BY_ALL_RSUS and belief.has_floor(sender) and self._heeds(now_s, sender)
        ):
            self._on_sched(now_s, topic, sched)

    def _heeds(self, now_s: float, sender: str) -> bool:
        self._heeded_s = {
            name: at_s for name, at_s in self._heeded_s.items() if 0 <= now_s - at_s < RIVAL_PERIOD_S
        }
        if sender in self._heeded_s:
            return False
        self._heeded_s[sender] = now_s
        return True

    def _join(self, now_s: float, request: CrossReq) -> None:
        self._last_round, self._heard_round_s = request.round, now_s
        self._rest()
        if (own := self._context.entry) is not None:
            self._context.freshen_roster(now_s)
            self._take_part(now_s, request, own)

    def _send_queue(self, round: Round, own: Entry, topic: str | None = None) -> None:
        context = self._context
        topic = topic or context.style.answer_topic(round)
        queue = (own, *context.roster.behind(own.name, own.lane))
        self._send_precisions(topic, round, queue)
        for start in range(0, len(queue), ROWS_PER_MESSAGE):
            part, last = queue[start : start + ROWS_PER_MESSAGE], start + ROWS_PER_MESSAGE >= len(queue)
            context.outbox.send(topic, CrossAck(round=round, lane=own.lane, entries=part, last=last))

    def _send_precisions(self, topic: str, round: Round, queue: Sequence[Entry]) -> None:
        """Each opener is told once, and again when a vehicle has given a claim back."""
        known = self._context.roster.precisions
        waiting = [entry for entry in queue if not entry.granted and entry.name in known][:MAX_PRECISIONS]
        facts = {(round.opener, entry.name, entry.ticket, known[entry.name]) for entry in waiting}
        if not facts <= self._precisions_sent:
            rows = tuple(PrecisionRow(entry.name, *known[entry.name]) for entry in waiting)
            self._context.outbox.send(topic, Precisions(rows=rows))
        self._precisions_sent = facts

    def _await_others(self, now_s: float, exchange: Exchange, own: Entry, least_s: float = -inf) -> None:
        """Starts t_cross, to end no sooner than `least_s`."""
        context = self._context
        exchange.lanes_heard.add(own.lane)
        cross_s = timers.cross_s(context.settings, -own.position_m, context.outbox.hop_s, self._range_m)
        self._phase, self.deadline_s = "exchanging", max(now_s + cross_s, least_s)
        self._end_exchange_if_complete(now_s)

    def on_cross_ack(self, now_s: float, ack: CrossAck) -> None:
        if (exchange := self._exchange) is not None and ack.round == exchange.round and ack.last:
            exchange.lanes_heard.add(ack.lane)
            self._end_exchange_if_complete(now_s)

    def on_roadside_ack(self, now_s: float, sender: str, ack: RoadsideAck) -> None:
        if (exchange := self._exchange) is not None and ack.round.at_ms > exchange.round.at_ms - 500:
            exchange.add_roadside(now_s, sender, ack)
            self._end_exchange_if_complete(now_s)

    def on_drivers(self, now_s: float, sender: str, message: Drivers) -> None:
        if self._drivers.hear(now_s, sender, lanes.unpack(self._context.junction, message)):
            self._called_s = now_s

    def _note_rival(self, now_s: float) -> None:
        self._heard_round_s = max(self._heard_round_s, now_s - self._gap_s() / 2)

    def on_settled(self, now_s: float, sched: Sched) -> float | None:
        """How long the round took, if this schedule of its own ends it."""
        opened_s = self._proposed_for_s
        if sched.state != "in_force" or opened_s is None:
            return None
        self._proposed_for_s = None
        return now_s - opened_s

    def on_deadline(self, now_s: float, is_leader: bool) -> None:
        own, exchange = self._context.entry, self._exchange
        if self._phase == "exchanging" and exchange is not None and exchange.heard_roadside:
            if not exchange.has_all_rsus(now_s):
                self._timed_out_s = now_s
            self._compete(now_s, exchange)
        elif self._phase == "competing" and exchange is not None:
            self._schedule(now_s, exchange)
        elif self._phase == "idle" and is_leader and own is not None and self._free_s() <= now_s:
            self._begin(now_s, own)
        else:
            self._rest()

    # Scheduling

    def _end_exchange_if_complete(self, now_s: float) -> None:
        exchange = self._exchange
        if self._phase != "exchanging" or exchange is None or not exchange.has_all_rsus(now_s):
            return
        if exchange.has_all_lanes:
            self._compete(now_s, exchange)
        elif exchange.is_calm and not self.collects_afresh:
            # Leaders answer as quickly as RSUs, so a lane that is much later is between two leaders.
            self.deadline_s = min(self.deadline_s, now_s + max(now_s - exchange.opened_s, LEAST_WAIT_S))

    def _compete(self, now_s: float, exchange: Exchange) -> None:
        self._phase, self.deadline_s = "competing", self._competing_s(now_s, exchange)

    def _plan(self, now_s: float, exchange: Exchange) -> list[AnyClaim]:
        context = self._context
        outbox = context.outbox
        context.freshen_roster(now_s)
        exchange.sift(now_s)
        if max(self._free_s(), context.style.next_round_s(context.ledger)) > now_s:
            return []
        usable_s = now_s + PLANNING_S + (3 + 3 * outbox.loss) * outbox.hop_s
        picture = exchange.picture(now_s, usable_s, self._drivers.agreed(now_s))
        claims = list(context.policy.schedule(picture := self._metering.admitted(picture)))
        if not exchange.reaches_quorum(now_s):  # a green that too few RSUs hold cannot be given back
            claims = [claim for claim in claims if not isinstance(claim, Green)]
        if context.advises_lanes:
            self._advise(now_s, context.policy.advised_lanes(picture, claims))
        return claims

    def _advise(self, now_s: float, lanes: Mapping[str, int]) -> None:
        context = self._context
        for name, lane in lanes.items():
            if name == context.name:
                context.advised_lane.hear(now_s, lane)
            else:
                context.outbox.send_once(inbox_topic(name), LaneAdvice(lane=lane))

    def _schedule(self, now_s: float, exchange: Exchange) -> None:
        context = self._context
        claims = self._plan(now_s, exchange)
        self._rest()
        # A claim that its holder does not know of is proposed again: it comes into force, or is withdrawn.
        unaware = [e.name for e in context.roster.entries.values() if self._is_unaware(now_s, e)]
        unaware += (
            r.holder for r in exchange.requests() if now_s > context.ledger.heard_s(r.holder) + self._gap_s()
        )
        again = [hold.claim for hold in filter(None, map(context.ledger.of, unaware))]
        if context.belief.requires_proof:  # or it would put its own name to a rumour
            again = [claim for claim in again if context.ledger.standings[claim]]
        context.belief.hear_claims(now_s, context.name, [*map(context.rules.hold, claims)], Standing.PROPOSED)
        counted, overfull = frozenset(context.ledger.holds), exchange.overfull_exits()
        movements = context.junction.movements
        for batch in (*([claim] for claim in again), claims):
            if any(
                isinstance(claim, Claim) and movements[claim.movement].exit in overfull for claim in batch
            ):
                self._withdrawn += self._proposer.withdraw(batch)
            else:
                self._proposer.propose(now_s, batch, counted)
        if claims:
            self._proposed_for_s = exchange.opened_s

    def take_withdrawn(self) -> list[Sched]:
        """The schedules that it has withdrawn without asking the witnesses."""
        withdrawn, self._withdrawn = self._withdrawn, []
        return withdrawn

    def _rest(self) -> None:
        self._phase, self._exchange, self.deadline_s = "idle", None, inf
