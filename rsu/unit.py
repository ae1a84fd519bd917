"""The RSU's state machine: it witnesses schedules, reports the street and keeps a crosswalk."""

from math import inf
from random import Random

from agents.policies.loading import find
from common.errors import Refused
from common.model.claims import Crossing, Rules
from common.model.junction import Junction
from common.model.ledger import Standing
from common.model.settings import ALL_GUARDS, Guards, Settings
from common.port.records import Reading, RoadsideReading, WalkSignal
from common.runtime.core import Status
from common.wire import bitset
from common.wire.messages import (
    EVERYONE,
    LEADERS,
    ROWS_PER_MESSAGE,
    RSUS,
    Beacon,
    Clearing,
    CrossReq,
    CrosswalkView,
    Envelope,
    PedsReq,
    Release,
    RoadsideAck,
    Round,
    Sched,
    SchedAck,
    SessionAck,
    SessionReq,
    inbox_topic,
)
from common.wire.outbox import BEACON_PERIOD_S, CALM_BEACON_PERIOD_S, Journal, Outbox, Output
from common.wire.proposal import Proposer, holds_of
from rsu.asking import Asking
from rsu.awareness import Awareness, Life
from rsu.crosswalk import SEEN_AFTER_S, Keeper
from rsu.occupancy import closed_movements
from rsu.tracking import MEMORY_S, Tracker
from rsu.views import BEFORE_S, VIEW_PERIOD_S, helpers_of, others_windows, view_of
from rsu.witness import Street, Witness

MISSING_PER_ANSWER = 3
CALM_LOSS = 0.01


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
    ) -> None:
        self.name = name
        self.topics = frozenset({EVERYONE, LEADERS, RSUS, inbox_topic(name)})
        self._junction, self._settings, self._rng = junction, settings, rng
        self._rules = Rules(junction, settings, guards.guard_time)
        self._witness = Witness(self._rules, settings, now_s, journal if guards.restart else Journal())
        self._ledger = self._witness.ledger
        self._awareness = Awareness(self._ledger)
        self._outbox = Outbox(settings.hop_latency_s)
        self._needed = junction.majority * guards.majority
        policy = find(settings.policy)
        self._style, self._coordinates = policy.style, policy.coordinates
        self._proposer = Proposer(name, junction, self._style, self._outbox, now_s, self._needed)
        own = next((index for index, walk in enumerate(junction.crosswalks) if name in walk.rsus), None)
        self._asking: Asking | None = None
        if own is not None:
            keeper = Keeper(name, own, junction, settings, now_s)
            self._asking = Asking(keeper, settings, self._style, self._ledger, self._outbox, now_s)
        self._tracker = Tracker(junction)
        self._viewed_s = -inf
        self._answered: Round | None = None
        self._peers: dict[str, int] = {}
        """The count in each one's last beacon."""
        self._beacons = self._counted = 0
        self._beacon_s = self.deadline_s = now_s + rng.uniform(0, 0.2)

    def status(self, now_s: float) -> Status:
        state = "witnessing" if self._is_witnessing(now_s) else "abstaining"
        reachable = self._live_witnesses(now_s) >= self._junction.majority
        return Status(state, reachable, self._witness.acknowledged, [])

    def on_message(self, now_s: float, envelope: Envelope) -> Output | None:
        journal = None
        message = envelope.message
        if isinstance(message, Beacon):
            self._on_beacon(now_s, envelope, message)
            return None
        if isinstance(message, Sched):
            journal = self._on_sched(now_s, (envelope.sender, envelope.incarnation), message)
        elif isinstance(message, CrossReq):
            self._on_cross_req(now_s, (envelope.sender, envelope.incarnation), message)
        elif isinstance(message, Release):
            self._ledger.note_ticket(now_s, envelope.sender, message.ticket)
        elif isinstance(message, PedsReq):
            self._ledger.note_ticket(now_s, envelope.sender, message.request.ticket)
            if self._asking is not None:
                self._asking.on_request(now_s, message.request)
        elif isinstance(message, Clearing):
            self._ledger.narrow(envelope.sender, message.ticket, message.ends_s)
        elif isinstance(message, CrosswalkView):
            if self._asking is not None and message.crosswalk == self._asking.keeper.index:
                self._asking.keeper.opinions.hear(now_s, envelope.sender, message)
        elif isinstance(message, SessionReq):
            busy_until_ms = round(self._ledger.busy_until_s() * 1000)
            self._outbox.send(inbox_topic(envelope.sender), SessionAck(busy_until_ms=busy_until_ms))
        elif isinstance(message, SchedAck):
            self._on_settled(now_s, self._proposer.on_ack(envelope.sender, message))
        return self._finish(journal=journal)

    def on_reading(self, now_s: float, reading: Reading) -> Output | None:
        if not isinstance(reading, RoadsideReading) or len(reading.exits) != len(self._junction.exits):
            raise Refused("absurd", "a reading that does not list this junction's exits")
        if any(seen.movement >= len(self._junction.movements) for seen in reading.vehicles):
            raise Refused("absurd", "a vehicle on a movement that this junction lacks")
        if any(busy.crosswalk >= len(self._junction.crosswalks) for busy in reading.crosswalks):
            raise Refused("absurd", "a crosswalk that this junction lacks")
        asking = self._asking
        try:
            self._tracker.take(now_s, reading)
        except Refused as refusal:
            self._outbox.complain(refusal)
            return self._finish(WalkSignal(reading.at_s, 0.0) if asking and asking.keeper.window else None)
        if abs(now_s - self._viewed_s) >= VIEW_PERIOD_S:
            self._viewed_s = now_s
            self._send_views(now_s)
        if asking is None:
            return self._outbox.take()
        if asking.keeper.window is None and self._tracker.people_s < reading.at_s - MEMORY_S:
            asking.on_answer()
            return self._outbox.take()
        if not self._coordinates:
            return Output(command=WalkSignal(reading.at_s, now_s + 1))
        if asking.keeper.window is None and not asking.is_due(now_s):
            return self._outbox.take(WalkSignal(reading.at_s, 0.0))
        return self._keep_crosswalk(now_s, asking, self._tracker.view(now_s) or reading)

    def on_deadline(self, now_s: float) -> Output | None:
        if now_s >= self._beacon_s:
            self._beacon_s = now_s + self._beacon_period_s(now_s) * self._rng.uniform(0.95, 1.05)
            self._beacons += 1
            beacon = Beacon(
                count=self._beacons, witnessing=self._is_witnessing(now_s), loss=self._outbox.loss
            )
            self._outbox.send_once(EVERYONE, beacon)
            self._ledger.prune(now_s)
        if now_s >= self._proposer.deadline_s:
            self._on_settled(now_s, self._proposer.on_deadline(now_s))
        return self._finish()

    def _finish(self, command: WalkSignal | None = None, journal: Journal | None = None) -> Output | None:
        self.deadline_s = min(self._beacon_s, self._proposer.deadline_s)
        return self._outbox.take(command, journal)

    def _is_witnessing(self, now_s: float) -> bool:
        return self._tracker.is_fresh(now_s) and not self._witness.abstains(now_s)

    def _beacon_period_s(self, now_s: float) -> float:
        calm = self._outbox.loss < CALM_LOSS and self._live_witnesses(now_s) == len(self._junction.rsus)
        return CALM_BEACON_PERIOD_S if calm else BEACON_PERIOD_S

    def _live_witnesses(self, now_s: float) -> int:
        return len(self._outbox.live_witnesses(now_s)) + self._is_witnessing(now_s)

    # Witnessing

    def _on_beacon(self, now_s: float, envelope: Envelope, beacon: Beacon) -> None:
        outbox = self._outbox
        outbox.hear(now_s, envelope, beacon)
        last = self._peers.get(envelope.sender)
        self._peers[envelope.sender] = beacon.count
        if self._asking is not None:
            self._asking.on_beacon(now_s, envelope.sender)
        if last is not None and beacon.count > last:
            for lost in [1] * min(beacon.count - last - 1, 4) + [0]:
                outbox.loss += 0.015 * (lost - outbox.loss)

    def _on_sched(self, now_s: float, sender: Life, sched: Sched) -> Journal | None:
        if sched.state != "proposed":
            self._on_settled(now_s, [sched])
            return None
        ack, journal = self._judge(now_s, sched)
        if ack is not None:
            if ack.accepted and (uncounted := self._awareness.uncounted(now_s, sender, sched.claims)):
                told = tuple(uncounted[:ROWS_PER_MESSAGE])
                ack = ack.model_copy(update={"accepted": len(told) == len(uncounted), "blockers": told})
            self._outbox.send(inbox_topic(sched.proposer), ack)
        return journal

    def _judge(self, now_s: float, sched: Sched) -> tuple[SchedAck | None, Journal | None]:
        if (reading := self._tracker.view(now_s)) is None:
            return None, None
        street = Street(reading.at_s, reading.exits, closed_movements(self._junction, reading, self._ledger))
        accepted, blockers, journal = self._witness.judge(now_s, sched.claims, street)
        return SchedAck(
            proposer=sched.proposer, number=sched.number, accepted=accepted, blockers=blockers
        ), journal

    def _on_settled(self, now_s: float, scheds: list[Sched]) -> None:
        asking = self._asking
        for sched in scheds:
            holds = holds_of(sched, self._rules, now_s + self._settings.max_claim_s + 1, self._needed)
            if sched.state == "in_force":
                for hold in holds:
                    if asking and isinstance(hold, Crossing) and sched.number != self._counted:
                        asking.keeper.count_vehicle(now_s, hold.sweep)
                self._counted = sched.number
                self._ledger.add(now_s, holds, Standing.IN_FORCE)
            if asking is not None:
                asking.on_settled(now_s, sched)

    def _on_cross_req(self, now_s: float, opener: Life, request: CrossReq) -> None:
        if (asking := self._asking) is not None:
            asking.on_answer()
        reading = self._tracker.view(now_s)
        if reading is None or request.round == self._answered:
            return
        self._answered = request.round
        missing = self._awareness.on_request(now_s, opener, request)
        # Each RSU starts at another place in the list, so that together they cover a long one.
        start = self._junction.witnesses.index(self.name) * MISSING_PER_ANSWER % max(len(missing), 1)
        answer = RoadsideAck(
            round=request.round,
            sensed_ms=round(reading.at_s * 1000),
            exits=reading.exits,
            closed=bitset.pack(closed_movements(self._junction, reading, self._ledger)),
            occupied=bitset.pack(reading.occupied_lanes),
            request=None if asking is None else asking.request(now_s, reading),
            missing=tuple((missing[start:] + missing[:start])[:MISSING_PER_ANSWER]),
        )
        self._outbox.send(self._style.answer_topic(request.round), answer)

    # Crosswalks

    def _keep_crosswalk(self, now_s: float, asking: Asking, view: RoadsideReading) -> Output | None:
        asking.give_back_what_is_clear(now_s, view)
        journal = None
        if not self._proposer.busy and (window := asking.ask(now_s, view)) is not None:
            self._proposer.propose(now_s, [window])
            for sched in self._proposer.pending():
                # It does not hear its own packets, so it gives its own vote here, on the air like any other.
                ack, journal = self._judge(now_s, sched)
                if ack is not None:
                    self._outbox.send_once(inbox_topic(self.name), ack)
                    self._on_settled(now_s, self._proposer.on_ack(self.name, ack))
        return self._finish(WalkSignal(view.at_s, asking.keeper.walk_until_s(now_s, view)), journal)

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
