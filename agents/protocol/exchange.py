"""What one round brings in: the other leaders' queues and the RSUs' view of the street."""

from collections import Counter
from math import inf
from random import Random
from statistics import median_low
from types import MappingProxyType

from agents.policies.picture import Picture, Snapshot
from agents.protocol.context import Context
from common.errors import Lie, Refused
from common.model.ledger import Standing
from common.model.records import ExitRoom, WalkRequest
from common.wire import bitset
from common.wire.lanes import DriversView
from common.wire.marks import IS_CALM, flags_of, usual_quorum
from common.wire.messages import CrossReq, RoadsideAck

RANDOM_ROOM_M = 200.0
DOUBTING_SHARE = 0.4


class Exchange:
    def __init__(self, context: Context, request: CrossReq, now_s: float) -> None:
        self._context = context
        self._request, self.round, self.opened_s = request, request.round, now_s
        self.is_calm = bool(flags_of(request.known) & IS_CALM)
        self._usual_quorum = usual_quorum(context.junction)
        self.lanes_heard: set[int] = set()
        self._roadside: dict[str, RoadsideAck] = {}
        self._occupied: Counter[int] = Counter()
        """How many RSUs see a vehicle in each lane."""

    def add_roadside(self, now_s: float, sender: str, ack: RoadsideAck) -> None:
        context, request = self._context, ack.request
        if len(ack.exits) != len(context.junction.exits) or (
            request is not None and request.crosswalk >= len(context.junction.crosswalks)
        ):
            raise Refused("absurd", "exits or a crosswalk that this junction lacks")
        if request is not None and not context.junction.keeps(sender, request.crosswalk):
            raise Lie(sender, "walk", f"{sender} asks for a crosswalk that it does not keep")
        holds = [context.rules.hold(claim) for claim in ack.missing]
        if request is not None:
            context.ledger.note_ticket(now_s, request.holder, request.ticket)
        context.belief.hear_claims(now_s, sender, holds, Standing.REPORTED)
        if (before := self._roadside.get(sender)) is None:
            self._occupied.update(bitset.unpack(ack.occupied))
        if before is None or before.round != self.round:
            self._roadside[sender] = ack

    @property
    def heard_roadside(self) -> bool:
        return bool(self._roadside)

    @property
    def has_all_lanes(self) -> bool:
        """Of those that are occupied."""
        heard = len(self._roadside)
        return all(2 * votes < heard or lane in self.lanes_heard for lane, votes in self._occupied.items())

    def has_all_rsus(self, now_s: float) -> bool:
        """Of those that should answer."""
        heard = self._roadside
        if len(heard) < self._context.quorum.needed:
            return False
        asked = self._usual_quorum if self.is_calm else self._context.outbox.live_witnesses(now_s)
        return all(rsu in heard for rsu in asked)

    def reaches_quorum(self, now_s: float) -> bool:
        """By this round's answers and the RSUs' beacons."""
        context = self._context
        return len({*self._roadside, *context.outbox.live_witnesses(now_s)}) >= context.quorum.needed

    def requests(self) -> list[WalkRequest]:
        return [ack.request for _, ack in sorted(self._roadside.items(), reverse=True) if ack.request]

    def _open_requests(self) -> list[WalkRequest]:
        """One for each crosswalk."""
        belief, ledger = self._context.belief, self._context.ledger
        found = {
            one.crosswalk: one for one in self.requests() if ledger.of(one.holder) or belief.plans_for(one)
        }
        return [one for one in found.values() if ledger.of(one.holder) is None]

    def sift(self, now_s: float) -> None:
        self._context.belief.sift(now_s, self._request, self._roadside)

    def overfull_exits(self) -> set[int]:
        """Those with less room than the claims that this leader knows of would take."""
        exits, sensed_s = self._exits()
        claimed_m = self._context.ledger.promised_room_m(sensed_s)
        return {exit for exit, sensed in enumerate(exits) if claimed_m[exit] > max(sensed.room_m, 0) + 1e-3}

    def _exits(self) -> tuple[tuple[ExitRoom, ...], float]:
        """The middle one of the RSUs' views of each exit, which one wrong sensor cannot move, and its time.

        Of two in the middle it is the one with less room, so that a majority will agree.
        """
        acks = list(self._roadside.values())
        sensed_s = median_low(ack.sensed_ms for ack in acks) / 1000
        if all(ack.exits == acks[0].exits for ack in acks):
            return acks[0].exits, sensed_s
        exits = []
        for views in zip(*(ack.exits for ack in acks), strict=True):
            queue_m = median_low(inf if view.queue_m is None else view.queue_m for view in views)
            exits.append(
                ExitRoom(median_low(view.room_m for view in views), None if queue_m == inf else queue_m)
            )
        return tuple(exits), sensed_s

    def picture(self, now_s: float, usable_s: float, drivers: DriversView | None = None) -> Picture:
        context = self._context
        exits, sensed_s = self._exits()
        if context.settings.random_exit_room:
            draw = Random(self.round.at_ms)  # the same for every leader in this round
            exits = tuple(ExitRoom(min(e.room_m, draw.uniform(0, RANDOM_ROOM_M)), e.queue_m) for e in exits)
        # An RSU that missed a window takes its walkers for strays, so one voice does not close a movement.
        votes = [bitset.unpack(ack.closed) for ack in self._roadside.values() if ack.closed]
        closed = {m for vote in votes for m in vote if 2 * sum(m in v for v in votes) >= len(self._roadside)}
        belief = context.belief
        queues = context.roster.waiting_queues(
            belief.plans_for, belief.requires_proof and context.rng.random() < DOUBTING_SHARE
        )
        return Picture(
            now_s=now_s,
            usable_s=usable_s,
            queues=tuple(map(tuple, queues)),
            requests=tuple(self._open_requests()),
            exits=exits,
            sensed_s=sensed_s,
            closed=frozenset(closed),
            ledger=Snapshot.of(context.ledger),
            until_s=now_s + context.settings.max_claim_s - 1,
            precisions=MappingProxyType(dict(context.roster.precisions)),
            drivers=drivers if context.has_lights else None,
        )
