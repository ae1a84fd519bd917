"""A stateless relay: whatever comes in on one port goes out to its subscribers on the next."""

import threading

import zmq
from zmq.backend import zmq_poll

from common.runtime.radio import BEAT, MAX_FRAME_BYTES, QUEUE_FRAMES
from common.sockets import NOBLOCK, Address, Context, bind, cannot_listen, open_socket

_BEATS = "inproc://beats"
_SUBSCRIBE_TO_ALL = b"\x01"


class Relay:
    def __init__(self, address: Address) -> None:
        # A context of its own has an I/O thread of its own, which a flood cannot take from the RSU.
        self._context: Context = zmq.Context()
        self._inlet = open_socket(self._context, zmq.XSUB, MAX_FRAME_BYTES, QUEUE_FRAMES)
        # Unlike an XPUB, it discards whatever its subscribers send but their subscriptions.
        self._outlet = open_socket(self._context, zmq.PUB, MAX_FRAME_BYTES, QUEUE_FRAMES)
        # A vehicle that has just come need not wait for the next beat.
        self._outlet.set(zmq.XPUB_WELCOME_MSG, BEAT)
        for server, place in ((self._inlet, address), (self._outlet, address.next_port)):
            try:
                bind(server, place)
            except OSError as error:
                self._context.destroy()
                raise cannot_listen(place, error) from error
        # Senders then need not wait for each new subscription to reach them.
        self._inlet.send(_SUBSCRIBE_TO_ALL)
        self._inlet.bind(_BEATS)
        self._beats = open_socket(self._context, zmq.PUB, MAX_FRAME_BYTES, QUEUE_FRAMES)
        self._beats.connect(_BEATS)
        self._thread = threading.Thread(target=self._forward, name="relay", daemon=True)
        self._thread.start()

    def beat(self) -> None:
        """Call each `TICK_S`. The beat takes the packets' own way through the relay."""
        if not self._thread.is_alive():
            raise RuntimeError("the relay's thread has ended")
        self._beats.send(BEAT, NOBLOCK)

    def close(self) -> None:
        self._beats.close()
        self._context.term()
        self._thread.join()

    def _forward(self) -> None:
        """Limits apply to each frame, so `zmq.proxy` would pass on a multipart message of any size."""
        inlet, outlet, is_part = self._inlet, self._outlet, False
        # The outlet is polled so that it takes new subscribers in.
        sockets = [(inlet, int(zmq.POLLIN)), (outlet, int(zmq.POLLIN))]
        try:
            while zmq_poll(sockets, -1):
                frame = inlet.recv(NOBLOCK, copy=False)
                if not (is_part or frame.more):
                    outlet.send(frame, NOBLOCK)
                is_part = frame.more
        except zmq.ContextTerminated:
            pass
        finally:
            self._inlet.close()
            self._outlet.close()
