"""The daemon's end of the vehicle port.

The other end is silent while its vehicle is away from the junction, so silence does not tell a
sound connection from a dead one. And a ROUTER, unless it is set to hand over, never listens to a
connection that came under an id which it still held. Hence:

- On loopback the kernel reports every loss. The connection is left to libzmq, and the id lasts.
- Elsewhere, and once libzmq has given up, silence leads to a new connection under a new id.
"""

import os
from collections.abc import Callable
from time import monotonic
from typing import Any

import zmq

from common.errors import Refused
from common.port import codec as port_codec
from common.port.codec import Note
from common.port.records import RoadsideReading, VehicleReading
from common.sockets import NOBLOCK, Address, ConnectionWatch, Context, Dialler, Reader, open_socket
from common.trust.keys import Key

QUEUE_FRAMES = 1000
BATCH_FRAMES = 500
REDIAL_AFTER_S = 5.0
DOWN_AFTER_S = 3.0
LAST_WORDS_MS = 200


class PortClient:
    def __init__(
        self,
        context: Context,
        address: Address,
        key: Key,
        server_key: str | None,
        on_note: Callable[[Note], None],
        on_refusal: Callable[[Refused], None],
        on_connected: Callable[[], None] = lambda: None,
        hands_over: bool = False,
    ) -> None:
        """`hands_over`: the other end is the testbed, which knows a daemon by one id for life."""
        self._on_note, self._on_refusal = on_note, on_refusal
        self._is_local, self._hands_over = address.is_loopback, hands_over
        self._socket = open_socket(context, zmq.DEALER, port_codec.MAX_FRAME_BYTES, QUEUE_FRAMES)
        self._take_new_id()
        # With nobody there, a command is dropped: it must not wait to be delivered late.
        self._socket.set(zmq.IMMEDIATE, 1)
        if server_key is not None:
            self._socket.set(zmq.CURVE_SERVERKEY, server_key.encode())
            self._socket.set(zmq.CURVE_PUBLICKEY, key.port_public.encode())
            self._socket.set(zmq.CURVE_SECRETKEY, key.port_secret.encode())
        self._reader = Reader(self._socket, BATCH_FRAMES, self._on_frames)
        self._watch = None if hands_over else ConnectionWatch(self._socket, on_connected)
        self._dialler = Dialler(self._socket, address, self._reader)
        self._dialler.dial()
        self._heard_s = self._ticked_s = self._used_s = monotonic()

    @property
    def is_down(self) -> bool:
        """Whether nothing could be sent or heard for some time. An idle daemon says hello every second."""
        return monotonic() - self._used_s > DOWN_AFTER_S

    def send(self, note: Note) -> bool:
        self._reader.check()
        try:
            self._socket.send(port_codec.encode(note), NOBLOCK)
        except zmq.Again:
            return False
        self._used_s = monotonic()
        return True

    def tick(self) -> None:
        now_s = monotonic()
        stalled, self._ticked_s = now_s - self._ticked_s > REDIAL_AFTER_S / 2, now_s
        if self._is_local and self._watch is not None and self._watch.is_tended:
            self._heard_s = now_s
        elif not stalled and now_s - self._heard_s > REDIAL_AFTER_S:
            self._heard_s = now_s
            if not self._hands_over:
                self._take_new_id()
            self._dialler.dial()

    def close(self) -> None:
        if self._watch is not None:
            self._watch.close()
        self._socket.set(zmq.LINGER, LAST_WORDS_MS)
        self._reader.close()

    def _take_new_id(self) -> None:
        """It holds from the next dial on."""
        self._socket.set(zmq.ROUTING_ID, os.urandom(8).hex().encode())

    def _on_frames(self, frames: list[bytes]) -> None:
        self._heard_s = self._used_s = monotonic()
        due: list[tuple[type[Note], dict[str, Any]]] = []
        for frame in frames:
            try:
                model, fields = port_codec.unpack(frame)
            except Refused as refusal:
                self._on_refusal(refusal)
                continue
            if model in (VehicleReading, RoadsideReading):
                # Only the newest for each junction matters.
                about = model, fields.get("junction", "")
                due = [(kind, held) for kind, held in due if (kind, held.get("junction", "")) != about]
            due.append((model, fields))
        for model, fields in due:
            try:
                note = port_codec.build(model, fields)
            except Refused as refusal:
                self._on_refusal(refusal)
            else:
                self._on_note(note)
