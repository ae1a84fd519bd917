"""The CAV's state machine. It routes each event to the part that it concerns.

    approaching --enters the zone--> follower <--election--> leader --passes the line--> approaching

Holding a claim is apart from all that: see `driving.journey`.
"""

from random import Random

from agents.driving.journey import Journey
from agents.policies import guard
from agents.policies.loading import find
from agents.protocol.belief.own_rows import OwnRows
from agents.protocol.belief.sceptical import Sceptical
from agents.protocol.belief.trusting import Belief
from agents.protocol.collection import Collection
from agents.protocol.context import Context
from agents.protocol.election import Election
from agents.protocol.lane_advice import AdvisedLane
from agents.protocol.overlapping import OverlappingRounds
from agents.protocol.roster import Roster
from agents.protocol.rounds import Rounds
from agents.protocol.sessions import SessionRounds
from common.errors import Refused
from common.model.claims import Crossing, Rules
from common.model.junction import Junction
from common.model.ledger import Ledger, Standing
from common.model.quorum import quorum_of
from common.model.records import Entry
from common.model.settings import ALL_GUARDS, Guards, Settings
from common.port.records import Drive, Reading, VehicleReading
from common.runtime.core import Status
from common.wire.messages import (
    EVERYONE,
    LEADERS,
    NOTICES,
    Beacon,
    Clearing,
    CrossAck,
    CrossReq,
    DataAck,
    DataReq,
    Drivers,
    Envelope,
    LaneAdvice,
    LeadAck,
    LeadReq,
    Overrun,
    PedsReq,
    Precisions,
    RedRunners,
    Release,
    RoadsideAck,
    RoadsideReport,
    Sched,
    SchedAck,
    SessionAck,
    Suspects,
    Witnessed,
    inbox_topic,
    lane_topic,
    proof_topic,
)
from common.wire.outbox import CALM_LOSS, Outbox, Output
from common.wire.proof import Proof, Verdicts
from common.wire.proposal import Proposer, holds_of
from common.wire.styles import HEARD_BY_ALL_RSUS, OVERLAPPING, SESSIONS, RoundStyle

PRUNE_PERIOD_S = 1.0
ROUNDS: dict[RoundStyle, type[Rounds]] = {SESSIONS: SessionRounds, OVERLAPPING: OverlappingRounds}
ROADSIDE_ANSWERS = (RoadsideAck.kind, RoadsideReport.kind)
STANDINGS = {"proposed": Standing.PROPOSED, "in_force": Standing.IN_FORCE}


class Cav:
    def __init__(
        self,
        name: str,
        priority: int,
        junction: Junction,
        settings: Settings,
        rng: Random,
        now_s: float,
        guards: Guards = ALL_GUARDS,
        require_proof: bool = False,
        stepped_s: float = 0.0,
    ) -> None:
        self.name = name
        rules = Rules(junction, settings, guards.guard_time)
        require_proof &= guards.majority
        ledger, quorum = Ledger(rules, takes_hearsay=not require_proof), quorum_of(junction, require_proof)
        roster = Roster(junction, ledger)
        outbox = Outbox(settings.hop_latency_s)
        policy = find(settings.policy)
        self._coordinates = policy.coordinates
        self._context = context = Context(
            name=name,
            junction=junction,
            settings=settings,
            rng=rng,
            rules=rules,
            policy=guard.create(rules, settings, rng, outbox.complain),
            style=policy.style,
            outbox=outbox,
            ledger=ledger,
            roster=roster,
            belief=Sceptical(name, ledger, roster, quorum) if require_proof else Belief(name, ledger, roster),
            quorum=quorum,
            advised_lane=AdvisedLane(junction),
            has_lights=bool(junction.heads) and policy.serves_drivers,
            advises_lanes=policy.advises_lanes and settings.lane_advice,
            interval_s=policy.interval_s,
        )
        self._majority = junction.majority * guards.majority
        self._proposer = Proposer(
            name, junction, policy.style, outbox, now_s, quorum.needed * guards.majority
        )
        self._journey = journey = Journey(context, priority, now_s, guards, stepped_s)
        self._verdicts = Proof(journey, quorum.needed, outbox) if require_proof else Verdicts(journey)
        self._own_rows = OwnRows(name, priority, now_s + settings.max_message_age_s)
        self._collection = Collection(context)
        self._rounds = ROUNDS[policy.style](context, self._collection, self._proposer)
        self._election = Election(context, reports_drift=not self._rounds.collects_afresh)
        self._in_force: dict[str, Sched] = {}
        """The schedules to repeat for a follower that missed its own."""
        self._prune_s = now_s
        self._listening: tuple[int | None, bool] | None = None
        self.topics: frozenset[str] = frozenset()
        self.deadline_s = now_s
        self._finish()

    def status(self, now_s: float) -> Status:
        context = self._context
        state = (
            "approaching" if context.entry is None else "leader" if self._election.is_leader else "follower"
        )
        reachable = len(context.outbox.live_witnesses(now_s)) >= context.quorum.needed
        times_s = self._verdicts.take_round_times_s()
        return Status(state, reachable, self._journey.grants, times_s)

    def on_reading(self, now_s: float, reading: Reading) -> Output | None:
        if not isinstance(reading, VehicleReading):
            raise Refused("absurd", "a roadside reading at a vehicle's port")
        context = self._context
        if not self._coordinates:
            return Output(command=Drive(reading.at_s, None))
        if abs(now_s - self._prune_s) >= PRUNE_PERIOD_S:
            self._prune_s = now_s
            context.ledger.prune(now_s)
            context.belief.prune(now_s)
            context.freshen_roster(now_s)
            self._in_force = {
                name: s for name, s in self._in_force.items() if context.ledger.of(name) is not None
            }
        before = context.entry
        command = self._journey.step(now_s, reading)
        if (own := context.entry) is before:
            return context.outbox.take(command)
        if own is None:
            self._election.leave()
        else:
            self._election.on_entry(now_s, own)
            if self._election.is_leader:
                if LEADERS not in self.topics:
                    self._rounds.on_listening(now_s)
                self._rounds.on_step(now_s, own)
        return self._finish(command)

    def on_deadline(self, now_s: float) -> Output | None:
        if now_s >= self._election.deadline_s:
            self._election.on_deadline(now_s)
        if now_s >= self._collection.deadline_s:
            self._collection.on_deadline(now_s)
            self._rounds.on_collected(now_s)
        if now_s >= self._rounds.deadline_s:
            self._rounds.on_deadline(now_s, self._election.is_leader)
            self._on_settled(now_s, self._rounds.take_withdrawn())
        if now_s >= self._proposer.deadline_s:
            self._on_settled(now_s, self._proposer.on_deadline(now_s))
        if now_s >= self._verdicts.deadline_s:
            self._verdicts.on_deadline(now_s)
        return self._finish()

    def wants(self, topic: str, kind: str) -> bool:
        if kind == SchedAck.kind:
            return self._proposer.busy
        if kind == Witnessed.kind:
            return self._proposer.busy or not self._journey.holds_claim
        return kind not in ROADSIDE_ANSWERS or self._rounds.is_active

    def on_message(self, now_s: float, envelope: Envelope) -> Output | None:
        context, message, sender = self._context, envelope.message, envelope.sender
        if type(message) is Beacon:
            context.outbox.loss += 0.3 * (context.outbox.hear(now_s, envelope, message) - context.outbox.loss)
            return None
        belief = context.belief
        match message:
            case LeadReq():
                self._on_lead_req(now_s, message)
            case Sched():
                self._on_sched(now_s, sender, envelope.topic, message)
            case LeadAck():
                context.roster.note(now_s, (message.entry,))
                self._election.on_ack()
            case Witnessed():
                context.rules.hold(message.claim)
                self._verdicts.on_witnessed(now_s, sender, message)
                if message.sure and self._proposer.busy:
                    self._on_settled(now_s, self._proposer.on_own_word(sender, message.claim))
            case CrossReq() if self._election.is_leader or self._rounds.is_active:
                if envelope.topic in HEARD_BY_ALL_RSUS:  # they keep count of each sender's rounds
                    self._rounds.on_cross_req(now_s, message)
            case CrossAck():
                belief.hear_queue(now_s, sender, message)
                self._check_rows(now_s, sender, message.entries)
                self._rounds.on_cross_ack(now_s, message)
            case RoadsideAck():
                self._rounds.on_roadside_ack(now_s, sender, message)
            case SchedAck():
                if message.blockers:
                    blockers = [context.rules.hold(claim) for claim in message.blockers]
                    belief.hear_claims(now_s, sender, blockers, Standing.REPORTED)
                self._on_settled(now_s, self._proposer.on_ack(sender, message, context.ledger.is_void))
            case DataReq():
                context.roster.note(now_s, (message.entry,))
                self._collection.on_request(now_s, message)
            case DataAck():
                belief.hear_rows(now_s, sender, message.entries)
                self._check_rows(now_s, sender, message.entries)
                self._collection.on_ack(message)
                self._rounds.on_collected(now_s)
            case Release():
                context.ledger.note_ticket(now_s, sender, message.ticket)
            case Overrun() if belief.believes(sender):
                self._journey.note_overrun(now_s, message.claim)
            case Precisions():
                belief.hear_precisions(now_s, sender, message.rows)
            case LaneAdvice() if context.advises_lanes and belief.believes(sender):
                context.advised_lane.hear(now_s, message.lane)
            case Clearing():
                context.ledger.narrow(sender, message.ticket, message.ends_s)
            case PedsReq():
                self._rounds.on_walkers(now_s)
            case Drivers():
                self._rounds.on_drivers(now_s, sender, message)
            case RedRunners():
                self._journey.warnings.hear(sender, message)
            case SessionAck():
                self._journey.lamp.on_answer()
                self._rounds.on_session_ack(now_s, sender, message.busy_until_ms / 1000)
            case Suspects():
                belief.hear_suspects(now_s, sender, message)
        return self._finish()

    def _check_rows(self, now_s: float, sender: str, entries: tuple[Entry, ...]) -> None:
        if (lie := self._own_rows.check(now_s, sender, entries, self._journey.ticket)) is not None:
            self._context.outbox.complain(lie)

    def _on_lead_req(self, now_s: float, request: LeadReq) -> None:
        context, asker = self._context, request.entry
        context.roster.note(now_s, (asker,))
        self._election.on_request(asker)
        sched = self._in_force.get(asker.name)
        if sched is not None and self._election.is_leader and not asker.granted:
            missed = asker.at_ms / 1000 > context.ledger.heard_s(asker.name) + context.outbox.hop_s
            if missed and context.ledger.of(asker.name) is not None:
                context.outbox.send(lane_topic(asker.lane), sched)

    def _on_sched(self, now_s: float, sender: str, topic: str, sched: Sched) -> None:
        context = self._context
        if not context.belief.believes(sender):
            return
        holds = holds_of(sched, context.rules, now_s + context.settings.max_claim_s + 1, self._majority)
        if sched.state != "withdrawn":
            context.belief.hear_claims(now_s, sender, holds, STANDINGS[sched.state])
        self._rounds.on_sched(now_s, sender, topic, sched)
        self._apply(now_s, sender, sched, forward=topic == EVERYONE)

    def _on_settled(self, now_s: float, scheds: list[Sched]) -> None:
        for sched in scheds:
            if sched.state == "in_force":
                self._context.ledger.raise_standing(sched.claims, Standing.IN_FORCE)
            took_s = self._rounds.on_settled(now_s, sched)
            if took_s is not None and not self._context.belief.requires_proof:
                self._verdicts.note_round(took_s)
            self._apply(now_s, self.name, sched, forward=True)

    def _apply(self, now_s: float, sender: str, sched: Sched, forward: bool) -> None:
        context, own = self._context, self._context.entry
        self._verdicts.on_sched(now_s, sender, sched)
        if sched.state == "withdrawn":
            context.belief.hear_withdrawal(sender, sched.claims)
        # RSUs propose only walks, and passing on one's lie would make two boxes' word of it.
        if sched.state != "in_force" or own is None or sender in context.junction.witnesses:
            return
        followers = False
        for claim in sched.claims:
            hold = context.ledger.holds.get(claim)
            if claim.holder != self.name and isinstance(hold, Crossing) and hold.lane == own.lane:
                self._in_force[claim.holder] = sched
                followers = True
        # With proof a holder has the RSUs' word already, so this only makes good a loss.
        is_needed = context.outbox.loss > CALM_LOSS or not context.belief.requires_proof
        if followers and forward and is_needed and self._election.is_leader:
            context.outbox.send_once(lane_topic(own.lane), sched)

    def _finish(self, command: Drive | None = None) -> Output | None:
        own, rounds = self._context.entry, self._rounds
        listening = (None if own is None else own.lane, self._election.is_leader or rounds.is_active)
        if listening != self._listening:
            self._listening = lane, leads = listening
            topics = [EVERYONE, inbox_topic(self.name), *([LEADERS] * leads)]
            if self._context.belief.requires_proof:
                topics += (NOTICES, proof_topic(self.name))
            self.topics = frozenset(topics if lane is None else [*topics, lane_topic(lane)])
        self.deadline_s = min(
            self._election.deadline_s,
            self._collection.deadline_s,
            rounds.deadline_s,
            self._proposer.deadline_s,
            self._verdicts.deadline_s,
        )
        return self._context.outbox.take(command)
