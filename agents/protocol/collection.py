"""Collecting a lane's queue: DATA_REQ goes down it hop by hop, and DATA_ACK comes back with the entries.

The whole lane overhears each hop. That is the hop's receipt, and it lets the leader use the front
part of the queue when the chain breaks.
"""

from math import inf

from agents.protocol import timers
from agents.protocol.context import Context
from common.model.records import Entry
from common.wire.messages import ROWS_PER_MESSAGE, DataAck, DataReq, Round, lane_topic

TRIES_PER_HOP = 3


class Collection:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._round: Round | None = None
        self._next_hop = ""
        self._tries = 0
        self._retry_s = inf
        self._until_s = inf
        """t_data, while this leader collects."""

    @property
    def deadline_s(self) -> float:
        return min(self._retry_s, self._until_s)

    @property
    def busy(self) -> bool:
        return self._until_s < inf

    def start(self, now_s: float, round: Round, own: Entry) -> None:
        context = self._context
        if followers := len(context.roster.behind(own.name, own.lane)):
            self._until_s = now_s + timers.data_s(
                context.settings, -own.position_m, context.outbox.hop_s, followers
            )
            self._pass_on(now_s, round, own)

    def on_request(self, now_s: float, request: DataReq) -> None:
        own = self._context.entry
        if request.entry.name == self._next_hop:
            self._retry_s = inf
        if own is not None and own.ahead == request.entry.name:
            self._pass_on(now_s, request.round, own)

    def on_ack(self, ack: DataAck) -> None:
        own = self._context.entry
        if ack.to != self._context.name or ack.round != self._round or not self._next_hop:
            return
        self._retry_s, self._next_hop = inf, ""
        if self.busy:
            self._until_s = inf
        elif own is not None:
            self._answer(ack.round, own, ack.entries)

    def on_deadline(self, now_s: float) -> None:
        own, round = self._context.entry, self._round
        if now_s >= self._until_s or own is None or round is None:
            self._until_s = self._retry_s = inf
            self._next_hop = ""
        elif now_s >= self._retry_s:
            if self._tries < TRIES_PER_HOP:
                self._ask(now_s, round, own)
            else:
                self.on_ack(DataAck(round=round, to=own.name, entries=()))

    def _pass_on(self, now_s: float, round: Round, own: Entry) -> None:
        if round == self._round and self._tries and not self.busy:
            return
        followers = self._context.roster.behind(own.name, own.lane)
        self._round, self._tries = round, 0
        if followers:
            self._next_hop = followers[0].name
            self._ask(now_s, round, own)
        else:
            self._answer(round, own, ())

    def _ask(self, now_s: float, round: Round, own: Entry) -> None:
        outbox = self._context.outbox
        self._tries += 1
        self._retry_s = now_s + 2 * outbox.hop_s
        outbox.send_once(lane_topic(own.lane), DataReq(round=round, entry=own))

    def _answer(self, round: Round, own: Entry, entries: tuple[Entry, ...]) -> None:
        if own.ahead:
            # What no longer fits one packet was overheard on its way here.
            ack = DataAck(round=round, to=own.ahead, entries=(own, *entries)[:ROWS_PER_MESSAGE])
            self._context.outbox.send(lane_topic(own.lane), ack)
