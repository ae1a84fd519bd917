"""While no CAV leads, an RSU runs the policy for the drivers and the people on foot.

It is the first of those that are witnessing. The others take over in turn if drivers are left waiting, so
one that is blind or lies stops nobody for long.

A green cannot be given back. So one that gets some votes, but no quorum, keeps its foes red until it has
run out, and two proposers can keep each other's greens out for ever. Hence none is proposed without a
quorum in reach, the first RSU alone proposes when a quorum returns, and the others stand down after a split.
"""

from collections.abc import Iterable
from math import inf
from random import Random
from types import MappingProxyType

from agents.policies import guard
from agents.policies.picture import Picture, Snapshot
from common.model.claims import Hold
from common.model.ledger import Ledger, Standing
from common.model.records import AnyClaim, Green, WalkRequest
from common.model.settings import Settings
from common.port.records import RoadsideReading
from common.wire.lanes import DriversView
from common.wire.outbox import BEACON_PERIOD_S, Outbox
from common.wire.proposal import WITNESS_S
from rsu.occupancy import closed_movements

CALL_S, NO_LEADER_S = 0.1, 0.3
"""Beyond the gap between two rounds it calls the leaders. So much later, it takes it that there is none."""
PERIOD_S = 0.45
NEGLECT_S = 8.0
"""For each place in the line of succession: how long a driver may stand while nobody is given anything."""
NEGLECTED_SHARE = 0.4
"""Of `max_wait_s`: how long he may stand while others are."""
SETTLE_S = 1.5 * BEACON_PERIOD_S
"""Once it hears a quorum, it takes this long to have heard every RSU that comes before it."""
REQUEST_S = 2.5
READING_S = 0.1


class StandIn:
    def __init__(self, name: str, ledger: Ledger, settings: Settings, outbox: Outbox, rng: Random) -> None:
        self._name, self._ledger, self._settings, self._outbox = name, ledger, settings, outbox
        self._witnesses = ledger.rules.junction.witnesses
        self._policy = guard.create(ledger.rules, settings, rng, outbox.complain)
        self._round_s = self._promised_s = self._planned_s = self._called_s = -inf
        self._stands_in = False
        self._unled_s = self._quorum_s = inf
        self._split_s = -inf
        self._requests: dict[int, tuple[WalkRequest, float]] = {}
        self._heard: dict[AnyClaim, Hold] = {}
        """Claims that other witnesses hold, and this one does not."""

    def on_round(self, now_s: float) -> None:
        self._round_s, self._unled_s = now_s, inf

    def on_promise(self, now_s: float, proposer: str) -> None:
        if proposer != self._name:
            self._promised_s, self._stands_in = now_s, False

    def on_request(self, now_s: float, request: WalkRequest) -> None:
        self._requests[request.crosswalk] = request, now_s

    def on_blockers(self, now_s: float, holds: Iterable[Hold]) -> None:
        latest_s = now_s + self._settings.max_claim_s
        self._heard |= {hold.claim: hold for hold in holds if hold.end_s < latest_s and len(self._heard) < 64}

    def on_withdrawn(self, now_s: float) -> None:
        """A proposal of its own has failed."""
        if any(isinstance(claim, Green) for claim in self._heard):
            self._split_s, self._stands_in = now_s, False

    def note_quorum(self, now_s: float, is_reachable: bool) -> None:
        self._quorum_s = min(self._quorum_s, now_s) if is_reachable else inf
        self._stands_in &= is_reachable

    def calls_leaders(self, now_s: float) -> bool:
        """Whether to tell them of the drivers unasked, since none has opened a round."""
        if now_s < max(self._round_s, self._called_s) + self._settings.round_gap_s + CALL_S:
            return False
        if now_s > self._called_s + REQUEST_S:  # the drivers have only now come
            self._unled_s = inf
        self._called_s, self._unled_s = now_s, min(self._unled_s, now_s)
        return True

    def is_next(self, now_s: float) -> bool:
        """Whether it stands in, or would if no CAV led."""
        return self._stands_in or not self._place(now_s)

    def _place(self, now_s: float) -> int:
        live = self._outbox.live_witnesses(now_s)
        return sum(rsu in live for rsu in self._witnesses[: self._witnesses.index(self._name)])

    def is_due(self, now_s: float, view: RoadsideReading) -> bool:
        settled_s = self._quorum_s + SETTLE_S * (self._name != self._witnesses[0])
        if now_s < settled_s or abs(now_s - self._planned_s) < PERIOD_S:
            return False
        place = self._place(now_s)
        if not place and now_s > self._unled_s + NO_LEADER_S + 2 * self._outbox.hop_s:
            return True
        standing = (one.waited_s for one in view.drivers if one.speed_mps < 0.3 and not one.cavs_ahead)
        waited_s = min(max(standing, default=0.0), now_s - self._quorum_s)  # an outage is nobody's neglect
        if now_s < self._split_s + (patience_s := NEGLECT_S * (place + 1)):
            return False
        neglected = min(waited_s, now_s - self._promised_s) > patience_s
        if neglected or waited_s > NEGLECTED_SHARE * self._settings.max_wait_s + patience_s * (place + 1):
            self._stands_in = True
        return self._stands_in

    def plan(self, now_s: float, reading: RoadsideReading, drivers: DriversView) -> list[AnyClaim]:
        ledger, outbox, self._planned_s = self._ledger, self._outbox, now_s
        self._heard = {
            claim: hold
            for claim, hold in self._heard.items()
            if hold.end_s > now_s and not ledger.is_void(claim) and claim not in ledger.holds
        }
        holds = self._heard | ledger.holds
        standings = dict.fromkeys(self._heard, Standing.REPORTED) | ledger.standings
        holders = {claim.holder for claim in holds}
        requests = [
            request
            for request, heard_s in self._requests.values()
            if now_s - heard_s < REQUEST_S
            and request.holder not in holders
            and request.ticket >= ledger.ticket_of(request.holder)
        ]
        picture = Picture(
            now_s=now_s,
            usable_s=now_s + READING_S + WITNESS_S + (2 + 3 * outbox.loss) * outbox.hop_s,
            queues=(),
            requests=tuple(requests),
            exits=reading.exits,
            sensed_s=reading.at_s,
            closed=frozenset(closed_movements(ledger.rules.junction, reading, ledger)),
            ledger=Snapshot(ledger.rules, MappingProxyType(holds), MappingProxyType(standings)),
            until_s=now_s + self._settings.max_claim_s - 1,
            drivers=drivers,
        )
        return list(self._policy.schedule(picture))
