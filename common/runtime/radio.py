"""The radio: listen at every relay, speak through two that are alive, hear each packet once."""

import hashlib
import random
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from time import monotonic

import zmq

from common.errors import Refused
from common.sockets import NOBLOCK, Address, Context, Dialler, Reader, connect, disconnect, open_socket
from common.wire.messages import MAX_PACKET_BYTES

BEAT = b"\0"
"""A relay's heartbeat. No topic starts like this."""
TICK_S = 0.5
"""Relays beat, and radios review them, this often."""
SILENT_AFTER_S = 1.2
REDIAL_AFTER_S = 2.5
OUTLETS = 2
MAX_FRAME_BYTES = 4096
"""ZeroMQ cuts off whoever sends more. Between a packet's limit and this, a frame is counted."""
QUEUE_FRAMES = 500
BATCH_FRAMES = 16
REMEMBERED_FRAMES = 2048
MAX_TAG_BYTES = 16
EARLY_FRAMES, EARLY_S = 64, 0.25
"""So many frames wait for so long while a new radio has yet to reach a relay."""


def junction_tag(junction_id: str) -> bytes:
    """The id, or a digest of one that is too long to go in front of every packet."""
    plain = junction_id.encode()
    if len(plain) <= MAX_TAG_BYTES and junction_id.isprintable():
        return plain
    return hashlib.sha256(plain).hexdigest()[:MAX_TAG_BYTES].encode()


def packet_in(frame: bytes) -> bytes:
    return frame[frame.find(0) + 1 :]


def tag_in(frame: bytes, topic: str) -> bytes:
    return frame[: frame.find(0)].removesuffix(b"/" + topic.encode())


def frame_prefix(tag: bytes, topic: str) -> bytes:
    # Subscriptions match by prefix: without the terminator, `lane/1` would get `lane/10`.
    return b"%s/%s\0" % (tag, topic.encode())


class _Relay:
    def __init__(
        self, context: Context, address: Address, on_frames: Callable[["_Relay", list[bytes]], None]
    ) -> None:
        self.address = address
        self.heard_s, self.dialled_s = -inf, monotonic()
        self.socket = open_socket(context, zmq.SUB, MAX_FRAME_BYTES, QUEUE_FRAMES)
        self.socket.subscribe(BEAT)
        self.reader = Reader(self.socket, BATCH_FRAMES, partial(on_frames, self))
        self.dialler = Dialler(self.socket, address, self.reader)
        self.dialler.dial()

    @property
    def inlet(self) -> Address | None:
        numeric = self.dialler.numeric
        return None if numeric is None else Address(numeric.host, numeric.port - 1)


class Radio:
    """A relay takes packets on its address's port, and gives them out on the next one."""

    def __init__(
        self,
        context: Context,
        junction_id: str,
        relays: Sequence[Address],
        on_frame: Callable[[bytes], None],
    ) -> None:
        self.alive = 0
        self.topics: frozenset[str] = frozenset()
        self._shell_topics: frozenset[str] = frozenset()
        self._tag, self._on_frame = junction_tag(junction_id), on_frame
        self._relays = [_Relay(context, address.next_port, self._on_frames) for address in relays]
        # Each radio has its own favourites, so that no two relays carry everything.
        random.SystemRandom().shuffle(self._relays)
        self._outlets: set[Address] = set()
        self._out = open_socket(context, zmq.XPUB, MAX_FRAME_BYTES, QUEUE_FRAMES)
        self._out.set(zmq.IMMEDIATE, 1)
        self._subscriptions = Reader(self._out, BATCH_FRAMES, self._on_subscribed)
        self._early: deque[tuple[float, bytes]] | None = deque(maxlen=EARLY_FRAMES)
        self._seen: set[int] = set()
        self._seen_before: set[int] = set()
        self._ticked_s = monotonic()

    @property
    def outlets(self) -> list[Address]:
        """The relays through which it speaks."""
        return sorted(self._outlets)

    def listen(self, topics: frozenset[str]) -> None:
        self._subscribe(topics, self._shell_topics)

    def listen_too(self, topics: frozenset[str]) -> None:
        """To the shell's own topics, which stay whatever the core listens to."""
        self._subscribe(self.topics, topics)

    def is_for(self, frame: bytes, topic: str) -> bool:
        return frame.startswith(frame_prefix(self._tag, topic))

    def frame(self, topic: str, packet: bytes) -> bytes:
        frame = frame_prefix(self._tag, topic) + packet
        if len(frame) > MAX_PACKET_BYTES:
            raise Refused("unsendable", f"a packet of {len(frame)} bytes for {topic}")
        return frame

    def send(self, frame: bytes) -> None:
        self._is_new(frame)  # the relays will echo it
        if self._early is None:
            self._out.send(frame, NOBLOCK)
        else:
            self._early.append((monotonic(), frame))

    def tick(self) -> None:
        now_s = monotonic()
        stalled, self._ticked_s = now_s - self._ticked_s > SILENT_AFTER_S, now_s
        if stalled:
            return  # the silence was our own, and the heartbeats are still in the queue
        alive = []
        for relay in self._relays:
            if now_s - relay.heard_s < SILENT_AFTER_S and (inlet := relay.inlet) is not None:
                alive.append(inlet)
            elif now_s - max(relay.heard_s, relay.dialled_s) > REDIAL_AFTER_S:
                relay.dialled_s = now_s
                relay.dialler.dial()
        self.alive = len(alive)
        outlets = set(sorted(alive, key=lambda address: address not in self._outlets)[:OUTLETS])
        for address in self._outlets - outlets:
            disconnect(self._out, address)
        for address in outlets - self._outlets:
            connect(self._out, address)
        self._outlets = outlets
        self._subscriptions.check()

    def close(self) -> None:
        for relay in self._relays:
            relay.reader.close()
        self._subscriptions.close()

    def _subscribe(self, topics: frozenset[str], shell_topics: frozenset[str]) -> None:
        before, after = self.topics | self._shell_topics, topics | shell_topics
        for relay in self._relays:
            for topic in after - before:
                relay.socket.subscribe(frame_prefix(self._tag, topic))
            for topic in before - after:
                relay.socket.unsubscribe(frame_prefix(self._tag, topic))
            relay.reader.check()
        self.topics, self._shell_topics = topics, shell_topics

    def _on_frames(self, relay: _Relay, frames: list[bytes]) -> None:
        relay.heard_s = monotonic()
        # At once, because a vehicle may be only seconds from the line.
        if len(self._outlets) < OUTLETS and (inlet := relay.inlet) and inlet not in self._outlets:
            self._outlets.add(inlet)
            connect(self._out, inlet)
            self._subscriptions.check()
        for frame in frames:
            if frame != BEAT and self._is_new(frame):
                self._on_frame(frame)

    def _on_subscribed(self, _: list[bytes]) -> None:
        """A relay now takes what is sent."""
        early, self._early = self._early or (), None
        for sent_s, frame in early:
            if monotonic() - sent_s < EARLY_S:
                self._out.send(frame, NOBLOCK)

    def _is_new(self, frame: bytes) -> bool:
        # Of the whole frame, so that a forgery cannot make the real packet look like a duplicate.
        mark = hash(frame)
        if mark in self._seen or mark in self._seen_before:
            return False
        if len(self._seen) >= REMEMBERED_FRAMES:
            self._seen_before, self._seen = self._seen, set()
        self._seen.add(mark)
        return True
