"""The RSU's state machine: it witnesses schedules, reports the street and keeps a crosswalk."""

from math import inf
from random import Random

from agents.policies.loading import find
from common.errors import Refused
from common.model.claims import Closure, Crossing, Rules
from common.model.junction import Junction
from common.model.ledger import Standing
from common.model.records import Walk, WalkRequest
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
from common.wire.outbox import BEACON_PERIOD_S, CALM_BEACON_PERIOD_S, SILENT_AFTER_S, Journal, Outbox, Output
from common.wire.proposal import WITNESS_S, Proposer, holds_of
from rsu.awareness import Awareness, Life
from rsu.crosswalk import SEEN_AFTER_S, Keeper
from rsu.occupancy import closed_movements
from rsu.tracking import MEMORY_S, Tracker
from rsu.views import BEFORE_S, VIEW_PERIOD_S, helpers_of, view_of
from rsu.witness import Street, Witness

ASK_PERIOD_S = 1.0
ASK_AHEAD_S = 6.0
STAND_IN_S = 4.0
"""A crosswalk's second RSU asks once people have waited this long with no word of them from the first."""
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
        self._keeper = None if own is None else Keeper(name, own, junction, settings, now_s)
        self._tracker = Tracker(junction)
        self._viewed_s = self._first_served_s = -inf
        self._answered: Round | None = None
        self._asked_s = -inf
        self._unanswered_since_s = inf
        self._started_s = now_s
        self._peers: dict[str, tuple[int, float]] = {}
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
            if self._keeper is not None and message.request.crosswalk == self._keeper.index:
                self._first_served_s = now_s
        elif isinstance(message, Clearing):
            self._ledger.narrow(envelope.sender, message.ticket, message.ends_s)
        elif isinstance(message, CrosswalkView):
            if self._keeper is not None and message.crosswalk == self._keeper.index:
                self._keeper.opinions.hear(now_s, envelope.sender, message)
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
        try:
            self._tracker.take(now_s, reading)
        except Refused as refusal:
            self._outbox.complain(refusal)
            return self._finish(
                WalkSignal(reading.at_s, 0.0) if self._keeper and self._keeper.window else None
            )
        if abs(now_s - self._viewed_s) >= VIEW_PERIOD_S:
            self._viewed_s = now_s
            self._send_views(now_s)
        keeper = self._keeper
        if keeper is None or (keeper.window is None and self._tracker.people_s < reading.at_s - MEMORY_S):
            self._unanswered_since_s = inf
            return self._outbox.take()
        if not self._coordinates:
            return Output(command=WalkSignal(reading.at_s, now_s + 1))
        return self._keep_crosswalk(now_s, keeper, self._tracker.view(now_s) or reading)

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
        self._peers[envelope.sender] = (beacon.count, now_s)
        if last is not None and beacon.count > last[0]:
            for lost in [1] * min(beacon.count - last[0] - 1, 4) + [0]:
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
        keeper = self._keeper
        for sched in scheds:
            holds = holds_of(sched, self._rules, now_s + self._settings.max_claim_s + 1, self._needed)
            if sched.state == "in_force":
                for hold in holds:
                    if keeper and isinstance(hold, Crossing) and sched.number != self._counted:
                        keeper.count_vehicle(now_s, hold.sweep)
                self._counted = sched.number
                self._ledger.add(now_s, holds, Standing.IN_FORCE)
            for claim in sched.claims:
                if (
                    keeper
                    and isinstance(claim, Walk)
                    and (claim.holder, claim.ticket, claim.crosswalk)
                    == (self.name, keeper.ticket, keeper.index)
                ):
                    if sched.state == "in_force":
                        keeper.window = claim
                    elif keeper.window is None:
                        self._give_back(now_s, keeper)

    def _on_cross_req(self, now_s: float, opener: Life, request: CrossReq) -> None:
        self._unanswered_since_s = inf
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
            request=self._request(now_s),
            missing=tuple((missing[start:] + missing[:start])[:MISSING_PER_ANSWER]),
        )
        self._outbox.send(self._style.answer_topic(request.round), answer)

    # The crosswalk

    def _keep_crosswalk(self, now_s: float, keeper: Keeper, view: RoadsideReading) -> Output | None:
        if keeper.is_finished(now_s, view):
            self._give_back(now_s, keeper)
        elif (clearing := keeper.clearing(now_s, view)) is not None:
            self._ledger.narrow(self.name, clearing.ticket, clearing.ends_s)
            self._outbox.send(LEADERS, clearing)
        journal = self._ask(now_s, keeper) if now_s >= self._asked_s + ASK_PERIOD_S else None
        return self._finish(WalkSignal(view.at_s, keeper.walk_until_s(now_s, view)), journal)

    def _windows(self, now_s: float) -> list[Closure]:
        """Other RSUs' windows that are neither over nor wholly given back."""
        return [
            hold
            for hold in self._ledger.holds.values()
            if type(hold) is Closure and hold.claim.until_ms > now_s * 1000 and hold.claim.holder != self.name
        ]

    def _send_views(self, now_s: float) -> None:
        for window in self._windows(now_s):
            holder = window.claim.holder
            if window.start_s > now_s + BEFORE_S:
                continue
            live = [self.name, *self._outbox.live_witnesses(now_s)]
            helps = self.name in helpers_of(self._junction, window.claim, live) and self._tracker.has_watched(
                SEEN_AFTER_S
            )
            if helps and (reading := self._tracker.view(now_s)) is not None:
                view = view_of(self._junction, self._settings, window.crosswalk, reading, now_s)
                self._outbox.send_once(inbox_topic(holder), view)

    def _request(self, now_s: float) -> WalkRequest | None:
        """Of a crosswalk's two RSUs, the second asks only while the first is silent or leaves people waiting.

        That saves messages. Exclusion itself comes from the witnesses: two windows on one crosswalk conflict.
        """
        keeper, reading = self._keeper, self._tracker.view(now_s)
        if keeper is None or reading is None or (request := keeper.request(reading, now_s)) is None:
            return None
        if any(window.crosswalk == keeper.index and window.end_s > now_s for window in self._windows(now_s)):
            self._first_served_s = now_s
            return None
        first = self._junction.crosswalks[keeper.index].rsus[0]
        heard_s = self._peers.get(first, (0, self._started_s))[1]
        unasked_s = min(request.longest_wait_s, now_s - self._first_served_s)
        first_serves = (
            now_s - heard_s < SILENT_AFTER_S
            and unasked_s < STAND_IN_S
            and request.longest_wait_s < self._settings.max_wait_s / 2
        )
        return None if first != self.name and first_serves else request

    def _give_back(self, now_s: float, keeper: Keeper) -> None:
        keeper.give_back(now_s)
        self._ledger.note_ticket(now_s, self.name, keeper.ticket)
        self._outbox.send(EVERYONE, Release(ticket=keeper.ticket))

    def _ask(self, now_s: float, keeper: Keeper) -> Journal | None:
        """Tell the leaders that people wait. If no leader opens a round, propose a window itself."""
        request = self._request(now_s)
        if request is None or request.ready_ms / 1000 > now_s + ASK_AHEAD_S or self._proposer.busy:
            return None
        self._asked_s = now_s
        in_session = self._style.next_round_s(self._ledger) > now_s
        if in_session or now_s < self._unanswered_since_s + 0.9 * ASK_PERIOD_S + 2 * self._outbox.hop_s:
            self._unanswered_since_s = inf if in_session else min(self._unanswered_since_s, now_s)
            self._outbox.send(LEADERS, PedsReq(request=request))
            return None
        if self._ledger.of(self.name) is not None:
            self._give_back(now_s, keeper)
        return self._propose_window(now_s, keeper, request)

    def _propose_window(self, now_s: float, keeper: Keeper, request: WalkRequest) -> Journal | None:
        start_s = max(request.ready_ms / 1000, now_s + 3 * self._outbox.hop_s + WITNESS_S)
        while True:
            from_ms = round(start_s * 1000)
            window = Closure(
                request._replace(ticket=keeper.ticket).window(from_ms, from_ms + round(request.walk_s * 1000))
            )
            rivals = [hold for hold in self._ledger.holds.values() if self._rules.conflict(hold, window)]
            if not rivals:
                break
            start_s += max(self._rules.too_early_s(hold, window) for hold in rivals) + 0.01
        if window.end_s > now_s + self._settings.max_claim_s - 1:
            return None
        self._proposer.propose(now_s, [window.claim])
        journal = None
        for sched in self._proposer.pending():
            # It does not hear its own packets, so it gives its own vote here, on the air like any other.
            ack, journal = self._judge(now_s, sched)
            if ack is not None:
                self._outbox.send_once(inbox_topic(self.name), ack)
                self._on_settled(now_s, self._proposer.on_ack(self.name, ack))
        return journal
