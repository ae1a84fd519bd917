"""Plain ZeroMQ sockets on an asyncio loop: addresses, bounded reading, and dialling by name."""

import asyncio
import contextlib
import errno
import ipaddress
import re
import socket
import sys
import threading
from collections.abc import Callable
from typing import NamedTuple, Self

import zmq
from zmq.backend import zmq_poll

from common.errors import InputError

Context = zmq.Context[zmq.Socket[bytes]]
Socket = zmq.Socket[bytes]

NOBLOCK = int(zmq.NOBLOCK)
RECONNECT_MS = 400
"""libzmq waits up to twice this. Its default would have a whole fleet hammer a dead relay."""
VANISHED_AFTER_S = 20

_BATCH_EVENTS = 16
_MAY_PASS = (errno.EADDRNOTAVAIL, errno.ENODEV, errno.ENETDOWN)
_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9_][A-Za-z0-9_.-]{0,252})):([0-9]{1,5})")


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        found = _ADDRESS.fullmatch(text)
        if found is None or not 0 < int(found[3]) < 65535:
            raise ValueError(f"{text!r:.80} is not HOST:PORT, with a port from 1 to 65534")
        return cls(found[1] or found[2], int(found[3]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def endpoint(self) -> str:
        return f"tcp://{self}"

    @property
    def next_port(self) -> "Address":
        return Address(self.host, self.port + 1)

    @property
    def is_numeric(self) -> bool:
        try:
            ipaddress.ip_address(self.host)
        except ValueError:
            return False
        return True

    @property
    def is_loopback(self) -> bool:
        """Any name but `localhost` may come to point elsewhere, wherever it points now."""
        if not self.is_numeric:
            return self.host.lower().removesuffix(".") == "localhost"
        numeric = ipaddress.ip_address(self.host)
        return (getattr(numeric, "ipv4_mapped", None) or numeric).is_loopback

    def resolve(self) -> "Address":
        """Blocks, and raises OSError. IPv4 is preferred, because servers bind that by default."""
        try:
            found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_STREAM)
        except UnicodeError as error:
            raise OSError(f"{self.host} is not a host name") from error
        return Address(str(min(found, key=lambda row: row[0] != socket.AF_INET)[4][0]), self.port)


def open_socket(context: Context, kind: int, max_frame_bytes: int, queue_length: int) -> Socket:
    # ZeroMQ's own heartbeats stay off: they abort the process when a receive queue is full.
    opened = context.socket(kind)
    opened.set(zmq.LINGER, 0)
    opened.set(zmq.MAXMSGSIZE, max_frame_bytes)
    opened.set(zmq.SNDHWM, queue_length)
    opened.set(zmq.RCVHWM, queue_length)
    opened.set(zmq.RECONNECT_IVL, RECONNECT_MS)
    # So that the kernel forgets a peer that vanished. Keepalive is idle while data is unacknowledged.
    opened.set(zmq.TCP_KEEPALIVE, 1)
    opened.set(zmq.TCP_KEEPALIVE_IDLE, VANISHED_AFTER_S // 2)
    opened.set(zmq.TCP_KEEPALIVE_INTVL, max(VANISHED_AFTER_S // 10, 1))
    opened.set(zmq.TCP_KEEPALIVE_CNT, 5)
    opened.set(zmq.TCP_MAXRT, VANISHED_AFTER_S * 1000)
    return opened


def bind(server: Socket, address: Address) -> None:
    """Raises OSError. Port 0 takes any free one."""
    numeric = address.resolve()
    server.set(zmq.IPV6, ":" in numeric.host)
    try:
        server.bind(numeric.endpoint)
    except zmq.ZMQError as error:
        raise OSError(error.errno, error.strerror) from error


class NotUpYet(InputError):
    """The address is not this box's, or the name does not resolve. A mistyped one looks the same."""

    exit_status = 75
    """EX_TEMPFAIL, on which the systemd units restart a daemon."""


def cannot_listen(address: Address, error: OSError) -> InputError:
    text = f"cannot listen on {address}: {error.strerror or error}"
    if isinstance(error, socket.gaierror) or error.errno in _MAY_PASS:
        return NotUpYet(f"{text}; this may pass once the network is up")
    return InputError(text)


def connect(client: Socket, numeric: Address) -> None:
    client.set(zmq.IPV6, ":" in numeric.host)
    client.connect(numeric.endpoint)


def disconnect(client: Socket, numeric: Address) -> None:
    # libzmq has already forgotten an endpoint whose peer broke the protocol.
    with contextlib.suppress(zmq.ZMQError):
        client.disconnect(numeric.endpoint)


class Reader:
    """Hands on a socket's frames in bounded batches, so that a backlog cannot starve timers."""

    def __init__(self, source: Socket, batch: int, on_frames: Callable[[list[bytes]], None]) -> None:
        self._source, self._batch, self._on_frames = source, batch, on_frames
        self._loop = asyncio.get_running_loop()
        self._descriptor, self._question = source.fileno(), [(source, int(zmq.POLLIN))]
        self._next: asyncio.Handle | None = None
        self._loop.add_reader(self._descriptor, self._on_signal)

    def check(self) -> None:
        """Call after any other use of the socket, which may swallow its one signal of new frames."""
        if self._next is None:
            self._next = self._loop.call_soon(self._read)

    def close(self) -> None:
        if self._next is not None:
            self._next.cancel()
        self._loop.remove_reader(self._descriptor)
        self._source.close()

    def _on_signal(self) -> None:
        if self._next is None:
            self._read()

    def _read(self) -> None:
        self._next = None
        frames: list[bytes] = []
        # Asking costs half as much as the exception from a `recv` that finds nothing.
        while len(frames) < self._batch and zmq_poll(self._question, 0):
            frames.append(self._source.recv(NOBLOCK))
        if len(frames) == self._batch:
            self.check()
        if frames:
            self._on_frames(frames)


class ConnectionWatch:
    """Follows what libzmq does with a socket's one connection. Make it before dialling."""

    def __init__(self, client: Socket, on_connected: Callable[[], None]) -> None:
        self.is_tended = False
        """It is connected, or libzmq keeps trying. It gives up on a peer that breaks the protocol."""
        self._client, self._on_connected = client, on_connected
        wanted = zmq.EVENT_CONNECTED | zmq.EVENT_CONNECT_RETRIED | zmq.EVENT_DISCONNECTED
        events = client.get_monitor_socket(wanted | zmq.EVENT_HANDSHAKE_SUCCEEDED)
        self._reader = Reader(events, 2 * _BATCH_EVENTS, self._on_frames)
        self._reader.check()

    def close(self) -> None:
        self._client.disable_monitor()  # first, or libzmq's I/O thread would wait for a reader forever
        self._reader.close()

    def _on_frames(self, frames: list[bytes]) -> None:
        for frame in frames[::2]:  # an event's second frame is its address
            event = int.from_bytes(frame[:2], sys.byteorder)
            self.is_tended = event != zmq.EVENT_DISCONNECTED
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._on_connected()


class Dialler:
    """Keeps one socket connected to a host, wherever its name now points.

    libzmq would look the name up in its one I/O thread, where a slow answer stops all traffic.
    """

    def __init__(self, client: Socket, address: Address, reader: Reader) -> None:
        self.numeric: Address | None = None
        self._client, self._address, self._reader = client, address, reader
        self._loop = asyncio.get_running_loop()
        self._looking_up = False

    def dial(self) -> None:
        """Start afresh. This also mends a half-open connection, or one cut by an oversized frame."""
        if self._address.is_numeric:
            self._connect(self._address)
        elif not self._looking_up:
            self._looking_up = True
            threading.Thread(target=self._look_up, name="resolve", daemon=True).start()

    def _look_up(self) -> None:
        try:
            numeric: Address | None = self._address.resolve()
        except OSError:
            numeric = self.numeric
        with contextlib.suppress(RuntimeError):  # the loop has closed meanwhile
            self._loop.call_soon_threadsafe(self._connect, numeric)

    def _connect(self, numeric: Address | None) -> None:
        self._looking_up = False
        if numeric is None or self._client.closed:
            return
        if self.numeric is not None:
            disconnect(self._client, self.numeric)
        self.numeric = numeric
        connect(self._client, numeric)
        self._reader.check()
