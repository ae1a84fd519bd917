"""What one round brings in: the other leaders' queues and the RSUs' view of the street."""

from random import Random

from agents.policies.picture import Picture, Snapshot
from agents.protocol.context import Context
from common.errors import Refused
from common.model.ledger import Standing
from common.model.records import ExitRoom, WalkRequest
from common.wire import bitset
from common.wire.messages import RoadsideAck, Round

RANDOM_ROOM_M = 200.0


class Exchange:
    def __init__(self, context: Context, round: Round, now_s: float) -> None:
        self._context = context
        self.round, self.opened_s = round, now_s
        self.lanes_heard: set[int] = set()
        self._roadside: dict[str, RoadsideAck] = {}
        self._occupied: set[int] = set()

    def add_roadside(self, now_s: float, sender: str, ack: RoadsideAck) -> None:
        context, request = self._context, ack.request
        if len(ack.exits) != len(context.junction.exits) or (
            request is not None and request.crosswalk >= len(context.junction.crosswalks)
        ):
            raise Refused("absurd", "exits or a crosswalk that this junction lacks")
        holds = [context.rules.hold(claim) for claim in ack.missing]
        if request is not None:
            context.ledger.note_ticket(now_s, request.holder, request.ticket)
        context.ledger.add(now_s, holds, Standing.REPORTED)
        if not self._roadside:
            self._occupied = bitset.unpack(ack.occupied)
        self._roadside[sender] = ack

    @property
    def heard_roadside(self) -> bool:
        return bool(self._roadside)

    def is_complete(self, now_s: float) -> bool:
        """Whether every occupied lane and every live RSU has answered."""
        if not self._roadside or not self._occupied <= self.lanes_heard:
            return False
        live = self._context.outbox.live_witnesses(now_s)
        return len(self._roadside) >= self._context.junction.majority and all(
            rsu in self._roadside for rsu in live
        )

    def requests(self) -> list[WalkRequest]:
        """One for each crosswalk."""
        found = (ack.request for _, ack in sorted(self._roadside.items(), reverse=True))
        return list({request.crosswalk: request for request in found if request is not None}.values())

    def overfull_exits(self) -> set[int]:
        """Those with less room than the claims that this leader knows of would take."""
        newest = self._newest()
        claimed_m = self._context.ledger.promised_room_m(newest.sensed_ms / 1000)
        return {
            exit for exit, sensed in enumerate(newest.exits) if claimed_m[exit] > max(sensed.room_m, 0) + 1e-3
        }

    def _newest(self) -> RoadsideAck:
        return max(self._roadside.values(), key=lambda ack: ack.sensed_ms)

    def picture(self, now_s: float, usable_s: float) -> Picture:
        context = self._context
        newest = self._newest()
        exits = newest.exits
        if context.settings.random_exit_room:
            draw = Random(self.round.at_ms)  # the same for every leader in this round
            exits = tuple(ExitRoom(min(e.room_m, draw.uniform(0, RANDOM_ROOM_M)), e.queue_m) for e in exits)
        # An RSU that missed a window takes its walkers for strays, so one voice does not close a movement.
        votes = [bitset.unpack(ack.closed) for ack in self._roadside.values() if ack.closed]
        closed = {m for vote in votes for m in vote if 2 * sum(m in v for v in votes) >= len(self._roadside)}
        return Picture(
            now_s=now_s,
            usable_s=usable_s,
            queues=tuple(map(tuple, context.roster.waiting_queues())),
            requests=tuple(asked for asked in self.requests() if context.ledger.of(asked.holder) is None),
            exits=exits,
            sensed_s=newest.sensed_ms / 1000,
            closed=frozenset(closed),
            ledger=Snapshot.of(context.ledger),
            until_s=now_s + context.settings.max_claim_s - 1,
        )
