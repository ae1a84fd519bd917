"""The world's socket on the vehicle port. Only daemons whose port key has been admitted can connect."""

from collections.abc import Iterable, Iterator
from math import ceil

import zmq
from zmq.auth.thread import ThreadAuthenticator

from common.errors import InputError
from common.port.codec import MAX_FRAME_BYTES
from common.sockets import NOBLOCK, Address, Context, bind, open_socket
from common.trust.keys import Key

QUEUE_FRAMES = 2000
BATCH_FRAMES = 1000
_SEND_MORE = int(zmq.SNDMORE) | NOBLOCK


class _Admission:
    def __init__(self, keys: Iterable[str]) -> None:
        self._keys = {key.encode() for key in keys}

    def callback(self, _domain: str, key: bytes) -> bool:
        return key in self._keys


class PortSocket:
    def __init__(self, address: Address, key: Key) -> None:
        self._context: Context = zmq.Context()
        self._authenticator = ThreadAuthenticator(self._context)
        self._authenticator.start()
        self.admit(())
        self._socket = open_socket(self._context, zmq.ROUTER, MAX_FRAME_BYTES, QUEUE_FRAMES)
        self._socket.set(zmq.ROUTER_HANDOVER, 1)
        self._socket.set(zmq.CURVE_SERVER, 1)
        self._socket.set(zmq.CURVE_SECRETKEY, key.port_secret.encode())
        try:
            bind(self._socket, address)
        except OSError as error:
            self.close()
            raise InputError(f"the vehicle port cannot listen on {address}: {error.strerror}") from error
        self.port = int(self._socket.get_string(zmq.LAST_ENDPOINT).rpartition(":")[2])

    def admit(self, port_keys: Iterable[str]) -> None:
        self._authenticator.configure_curve_callback(credentials_provider=_Admission(port_keys))

    def send(self, address: bytes, frame: bytes) -> None:
        self._socket.send(address, _SEND_MORE)
        self._socket.send(frame, NOBLOCK)

    def take(self) -> Iterator[tuple[bytes, bytes]]:
        """A bounded batch of the frames that have come, each after its sender's address."""
        for _ in range(BATCH_FRAMES):
            try:
                address, frame, *_ = self._socket.recv_multipart(NOBLOCK)
            except zmq.Again:
                return
            yield address, frame

    def wait(self, for_s: float) -> None:
        self._socket.poll(ceil(for_s * 1000))

    def close(self) -> None:
        if not self._context.closed:
            self._socket.close()
            self._authenticator.stop()
            self._context.term()
