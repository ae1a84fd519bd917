"""The RSU's state machine: it witnesses schedules, reports the street and keeps a crosswalk."""

from math import inf
from random import Random

from agents.policies.loading import find
from common.errors import Lie, Refused
from common.model.claims import Crossing, Rules
from common.model.junction import Junction
from common.model.ledger import Standing
from common.model.quorum import quorum_of
from common.model.reach import fit_junction
from common.model.records import AnyClaim
from common.model.settings import ALL_GUARDS, Guards, Settings
from common.port.freshness import ROADSIDE_AGE_S
from common.port.records import Reading, RoadsideReading, WalkSignal
from common.runtime.core import Status, first_ticket
from common.wire.messages import (
    EVERYONE,
    HEADS,
    LEADERS,
    RSUS,
    Beacon,
    Clearing,
    CrossAck,
    CrossReq,
    CrosswalkView,
    Drivers,
    Endangered,
    Envelope,
    GreensWitnessed,
    LeadReq,
    Message,
    PedsReq,
    Precisions,
    ProofReq,
    RedRunners,
    Release,
    RoadsideAck,
    RoadsideReport,
    Round,
    Sched,
    SchedAck,
    SessionAck,
    SessionReq,
    Witnessed,
    inbox_topic,
    lane_topic,
    proof_topic,
)
from common.wire.outbox import (
    SILENT_AFTER_S,
    Journal,
    Outbox,
    Output,
)
from common.wire.proof import Proof, Verdicts
from common.wire.proposal import Proposer, holds_of
from common.wire.styles import HEARD_BY_ALL_RSUS
from rsu.asking import Asking
from rsu.awareness import Life
from rsu.beacons import Beacons
from rsu.crosswalk import SEEN_AFTER_S, Keeper
from rsu.signals.desk import Signals
from rsu.testimony import Testimony
from rsu.tracking import MEMORY_S, Tracker
from rsu.vetting.usher import Usher
from rsu.views import BEFORE_S, VIEW_PERIOD_S, helpers_of, others_windows, view_of
from rsu.witness import Witness

FOR_LEADERS = frozenset(
    {CrossAck.kind, Precisions.kind, RoadsideAck.kind, RoadsideReport.kind, RedRunners.kind, Drivers.kind}
)


class Unit:
    def __init__(
        self,
        name: str,
        junction: Junction,
        settings: Settings,
        rng: Random,
        now_s: float,
        journal: Journal | None,
        guards: Guards = ALL_GUARDS,
        require_proof: bool = False,
        stepped_s: float = 0.0,
    ) -> None:
        self.name = name
        self._junction, self._settings = junction, settings
        self._rules = Rules(junction, settings, guards.guard_time)
        journal = journal if guards.restart else Journal()
        self._witness = Witness(self._rules, settings, now_s, journal, stepped_s)
        self._ledger = ledger = self._witness.ledger
        self._outbox = outbox = Outbox(settings.hop_latency_s)
        self._strict = require_proof and guards.majority
        self._needed = quorum_of(junction, self._strict).needed
        self._majority = junction.majority * guards.majority
        policy = find(settings.policy)
        self._style, self._coordinates = policy.style, policy.coordinates
        self._proposer = Proposer(name, junction, self._style, outbox, now_s, self._needed * guards.majority)
        self._usher = usher = Usher(name, ledger, settings, self._style, outbox, self._strict)
        self._sure_from_s = now_s + settings.max_message_age_s + SILENT_AFTER_S
        self._testimony = Testimony(name, self._witness, usher, now_s + settings.max_message_age_s)
        own = next((index for index, walk in enumerate(junction.crosswalks) if name in walk.rsus), None)
        self._asking: Asking | None = None
        self._verdicts: Verdicts | None = None
        if own is not None:
            keeper = Keeper(name, own, junction, settings, now_s)
            keeper.ticket = first_ticket(now_s, stepped_s)
            self._asking = asking = Asking(keeper, settings, self._style, ledger, outbox, usher, now_s)
            self._verdicts = Proof(asking, self._needed, outbox) if self._strict else Verdicts(asking)
        self._own_topics = frozenset({EVERYONE, LEADERS, RSUS, inbox_topic(name), proof_topic(name)})
        self._signals: Signals | None = None
        if junction.heads and policy.serves_drivers:
            self._signals = Signals(
                name, ledger, settings, outbox, rng, self._needed if guards.majority else 1
            )
            self._own_topics |= {HEADS} if self._signals.holding else set()
        self._all_topics = self._own_topics.union(map(lane_topic, range(len(junction.lanes))))
        self.topics = self._own_topics
        self._tracker = Tracker(junction)
        self._viewed_s = -inf
        self._answered: Round | None = None
        self._beacons = Beacons(len(junction.rsus), outbox, rng, now_s)
        self._counted = 0
        self.deadline_s = self._beacons.deadline_s if self._witness.unsaved is None else now_s

    def status(self, now_s: float) -> Status:
        state = "witnessing" if self._is_witnessing(now_s) else "abstaining"
        times_s = [] if self._verdicts is None else self._verdicts.take_round_times_s()
        return Status(state, self._live_witnesses(now_s) >= self._needed, self._witness.acknowledged, times_s)

    def wants(self, topic: str, kind: str) -> bool:
        if topic not in self._own_topics:
            return kind == LeadReq.kind
        if kind == SchedAck.kind:
            return self._proposer.busy
        return kind not in FOR_LEADERS

    def on_message(self, now_s: float, envelope: Envelope) -> Output | None:
        message, sender, journal = envelope.message, envelope.sender, None
        if type(message) is Beacon:
            self._beacons.hear(now_s, envelope, message)
            if self._asking is not None:
                self._asking.on_beacon(now_s, sender)
            return None
        if envelope.topic in HEARD_BY_ALL_RSUS:
            journal = self._on_broadcast(now_s, (sender, envelope.incarnation), message)
        elif envelope.topic not in self._own_topics:  # a lane's
            if type(message) is LeadReq and not message.entry.granted:
                self._usher.on_asker(now_s, message.entry)
            return None
        match message:
            case Witnessed() if self._verdicts is not None:
                self._verdicts.on_witnessed(now_s, sender, message)
            case CrosswalkView() if (
                self._asking is not None and message.crosswalk == self._asking.keeper.index
            ):
                self._asking.keeper.opinions.hear(now_s, sender, message)
            case GreensWitnessed() if self._signals is not None and self._signals.holding is not None:
                self._signals.holding.hear(now_s, sender, message.greens)
            case Endangered() if self._signals is not None:
                self._signals.hazards.hear(now_s, sender, message)
            case SessionReq():
                busy_until_ms = round(self._ledger.busy_until_s() * 1000)
                self._outbox.send(inbox_topic(sender), SessionAck(busy_until_ms=busy_until_ms))
            case SchedAck():
                if self._signals is not None and self._proposer.busy:
                    self._signals.stand_in.on_blockers(now_s, [*map(self._rules.hold, message.blockers)])
                self._on_settled(now_s, self.name, self._proposer.on_ack(sender, message))
        return self._finish(now_s, journal=journal)

    def _on_broadcast(self, now_s: float, life: Life, message: Message) -> Journal | None:
        """What a sender could use to set the RSUs at odds counts only if all of them could hear it."""
        sender, usher = life[0], self._usher
        match message:
            case Sched():
                usher.on_sched(now_s, sender)
                if message.state == "proposed":
                    return self._on_proposal(now_s, life, message)
                self._on_settled(now_s, sender, [message])
            case CrossReq():
                self._on_cross_req(now_s, life, message)
            case LeadReq():
                usher.on_asker(now_s, message.entry)
            case Release():
                usher.on_ticket(now_s, sender, message.ticket)
            case PedsReq() if self._junction.keeps(sender, message.request.crosswalk):
                usher.on_asker(now_s, message.request)
                if self._signals is not None:
                    self._signals.stand_in.on_request(now_s, message.request)
                if self._asking is not None:
                    self._asking.on_request(now_s, message.request)
            case Clearing():
                self._ledger.narrow(sender, message.ticket, message.ends_s)
            case ProofReq() if (word := self._testimony.word_for(sender)) is not None:
                self._outbox.send(proof_topic(sender), word)
        return None

    def on_reading(self, now_s: float, reading: Reading) -> Output | None:
        if not isinstance(reading, RoadsideReading) or len(reading.exits) != len(self._junction.exits):
            raise Refused("absurd", "a reading that does not list this junction's exits")
        if any(seen.movement >= len(self._junction.movements) for seen in reading.vehicles):
            raise Refused("absurd", "a vehicle on a movement that this junction lacks")
        if any(busy.crosswalk >= len(self._junction.crosswalks) for busy in reading.crosswalks):
            raise Refused("absurd", "a crosswalk that this junction lacks")
        if len(reading.lights) not in (0, len(self._junction.heads)) or not fit_junction(
            self._junction, reading.drivers
        ):
            raise Refused("absurd", "a driver or a light on a lane that has no head at this junction")
        asking, signals, journal = self._asking, self._signals, None
        walk_until_s = 0.0 if asking is not None and asking.keeper.window else None
        try:
            self._tracker.take(now_s, reading)
        except Refused as refusal:
            self._outbox.complain(refusal)
        else:
            self._usher.on_reading(now_s, reading)
            if abs(now_s - self._viewed_s) >= VIEW_PERIOD_S:
                self._viewed_s = now_s
                self._send_views(now_s)
            if asking is not None:
                walk_until_s, journal = self._keep_crosswalk(now_s, asking, reading)
            if signals is not None:
                journal = self._serve_drivers(now_s, signals, reading) or journal
        greens = () if signals is None else signals.greens(now_s, self._tracker)
        is_silent = walk_until_s is None and not greens
        command = None if is_silent else WalkSignal(reading.at_s, walk_until_s or 0.0, greens)
        return self._finish(now_s, command, journal)

    def on_deadline(self, now_s: float) -> Output | None:
        if now_s >= self._beacons.deadline_s:
            self._beacons.send(now_s, self._is_witnessing(now_s))
            self._ledger.prune(now_s)
            self._usher.has_quorum = self._live_witnesses(now_s) >= self._needed
            self._usher.on_beacon(now_s)
        if now_s >= self._proposer.deadline_s:
            self._on_settled(now_s, self.name, self._proposer.on_deadline(now_s))
        if self._verdicts is not None and now_s >= self._verdicts.deadline_s:
            self._verdicts.on_deadline(now_s)
        return self._finish(now_s)

    def _finish(
        self, now_s: float, command: WalkSignal | None = None, journal: Journal | None = None
    ) -> Output | None:
        proof_s = inf if self._verdicts is None else self._verdicts.deadline_s
        self.deadline_s = min(self._beacons.deadline_s, self._proposer.deadline_s, proof_s)
        self.topics = self._all_topics if self._usher.listens_to_lanes(now_s) else self._own_topics
        journal, self._witness.unsaved = journal or self._witness.unsaved, None
        return self._outbox.take(command, journal)

    def _is_witnessing(self, now_s: float) -> bool:
        return self._tracker.is_fresh(now_s) and not self._witness.abstains(now_s)

    def _live_witnesses(self, now_s: float) -> int:
        return len(self._outbox.live_witnesses(now_s)) + self._is_witnessing(now_s)

    # Witnessing

    def _on_proposal(self, now_s: float, proposer: Life, sched: Sched) -> Journal | None:
        name, asking, outbox = proposer[0], self._asking, self._outbox
        if asking and now_s > self._sure_from_s and any(map(asking.never_asked_for, sched.claims)):
            self._accuse(now_s, Lie(name, "walk", f"{name} proposes a walk that {self.name} never asked for"))
        if (reading := self._tracker.view(now_s)) is None:
            return None
        ack, words, journal = self._testimony.judge(now_s, proposer, sched, reading)
        # It does not hear its own packets, so it counts its own words here. They go on the air too.
        for word in words:
            outbox.send(proof_topic(word.claim.holder), word)
            if self._verdicts is not None:
                self._verdicts.on_witnessed(now_s, self.name, word)
        if self._signals is not None and all(map(self._ledger.is_promised, sched.claims)):
            self._signals.on_promised(now_s, name, sched.claims)
        if ack is not None:
            outbox.send(inbox_topic(name), ack)
        if ack is not None and name == self.name:
            self._on_settled(now_s, name, self._proposer.on_ack(name, ack))
        return journal

    def _on_settled(self, now_s: float, sender: str, scheds: list[Sched]) -> None:
        asking, ledger = self._asking, self._ledger
        for sched in scheds:
            holds = holds_of(sched, self._rules, now_s + self._settings.max_claim_s + 1, self._majority)
            if sched.state == "in_force":
                if (lie := self._testimony.false_witness(now_s, sender, sched, holds)) is not None:
                    self._accuse(now_s, lie)
                if self._strict:
                    holds = [hold for hold in holds if ledger.is_promised(hold.claim)]
                else:
                    ledger.add(now_s, holds, Standing.IN_FORCE)
                for hold in holds:
                    if asking and isinstance(hold, Crossing) and sched.number != self._counted:
                        asking.keeper.count_vehicle(now_s, hold.sweep)
                self._counted = sched.number
            elif sender == self.name and self._signals is not None:
                self._signals.stand_in.on_withdrawn(now_s)
            if self._verdicts is not None:
                self._verdicts.on_sched(now_s, sender, sched)

    def _accuse(self, now_s: float, lie: Lie) -> None:
        self._outbox.complain(lie)
        self._usher.on_lie(now_s, lie.liar)

    def _on_cross_req(self, now_s: float, opener: Life, request: CrossReq) -> None:
        if request.round == self._answered:
            return
        self._answered, asking = request.round, self._asking
        if not self._usher.on_round(now_s, request):
            return
        has_floor = self._usher.has_floor(now_s, opener[0])
        if asking is not None and has_floor:
            asking.on_answer()
        if self._signals is not None:
            self._signals.report(now_s, inbox_topic(opener[0]), self._tracker)
            if has_floor:
                self._signals.stand_in.on_round(now_s)
        gaps = self._testimony.note_round(now_s, opener, request)
        people_wait = self._tracker.people_s > now_s - ROADSIDE_AGE_S - MEMORY_S
        if (
            not (self._testimony.is_asked(request) or people_wait)
            or (reading := self._tracker.view(now_s)) is None
        ):
            return
        wish = None if asking is None else asking.request(now_s, reading)
        if wish is not None or self._testimony.is_asked(request):
            answer = self._testimony.answer(now_s, request.round, gaps, reading, wish)
            topic = self._style.answer_topic(request.round) if has_floor else inbox_topic(opener[0])
            self._outbox.send(topic, answer)

    def _propose(self, now_s: float, claims: list[AnyClaim]) -> Journal | None:
        self._proposer.propose(now_s, claims)
        journals = [self._on_proposal(now_s, (self.name, 0), sched) for sched in self._proposer.pending()]
        return next(filter(None, reversed(journals)), None)

    def _serve_drivers(self, now_s: float, signals: Signals, reading: RoadsideReading) -> Journal | None:
        self._usher.has_drivers = bool(reading.drivers) or signals.lookout.has_drivers(now_s)
        if not reading.drivers:
            return None
        signals.stand_in.note_quorum(now_s, self._live_witnesses(now_s) >= signals.needed)
        if (view := signals.look(now_s, self._tracker)) is None:
            return None
        if self._proposer.busy or self._witness.abstains(now_s):
            return None
        if self._asking is not None and (request := self._asking.take_told()) is not None:
            signals.stand_in.on_request(now_s, request)
        return self._propose(now_s, signals.stand_in.plan(now_s, view, signals.lookout.view(view)))

    # Crosswalks

    def _keep_crosswalk(
        self, now_s: float, asking: Asking, reading: RoadsideReading
    ) -> tuple[float | None, Journal | None]:
        """Until when people may step on, if there are any."""
        if asking.keeper.window is None and self._tracker.people_s < reading.at_s - MEMORY_S:
            asking.on_answer()
            return None, None
        if not self._coordinates:
            return now_s + 1, None
        if asking.keeper.window is None and not asking.is_due(now_s):
            return 0.0, None
        view, journal = self._tracker.view(now_s) or reading, None
        asking.give_back_what_is_clear(now_s, view)
        if not self._proposer.busy and (window := asking.ask(now_s, view)) is not None:
            journal = self._propose(now_s, [window])
        return asking.keeper.walk_until_s(now_s, view), journal

    def _send_views(self, now_s: float) -> None:
        for window in others_windows(self._ledger, self.name, now_s):
            if window.start_s > now_s + BEFORE_S or not self._tracker.has_watched(SEEN_AFTER_S):
                continue
            helpers = helpers_of(
                self._junction, window.claim, [self.name, *self._outbox.live_witnesses(now_s)]
            )
            if self.name in helpers and (reading := self._tracker.view(now_s)) is not None:
                view = view_of(self._junction, self._settings, window.crosswalk, reading, now_s)
                self._outbox.send_once(inbox_topic(window.claim.holder), view)
