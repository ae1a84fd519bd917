"""The floor under a round: a bare message through a relay to another process, and back.

Run as a module, this is the relay or the echo. Either ends when its input does.
"""

import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import zmq

from common.runtime.radio import MAX_FRAME_BYTES, QUEUE_FRAMES
from common.sockets import Address, Context, Socket, connect, open_socket
from rsu.relay import Relay
from testbed.fleets.processes.launcher import reserve_relay_address

PAYLOAD_BYTES = 400
START_TIMEOUT_S = 60
RETRY_MS = 100
ANSWER_TIMEOUT_MS = 10_000
_OUT, _BACK = b">", b"<"


def round_trips_ms(count: int) -> list[float]:
    with ExitStack() as stack:
        address = reserve_relay_address(stack)
        for role in ("relay", "echo"):
            command = [sys.executable, "-P", "-m", __name__, role, str(address)]
            stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0))
        context: Context = zmq.Context()
        stack.callback(context.destroy)
        sender, receiver = _join(context, address, _BACK)
        # What is sent before the subscriptions have spread is lost.
        end_s = time.monotonic() + START_TIMEOUT_S
        while not _ping(sender, receiver, 0, RETRY_MS):
            if time.monotonic() > end_s:
                raise RuntimeError("the relay and the echo did not connect in time")
        took_ms = []
        for number in range(1, count + 1):
            started_s = time.perf_counter()
            if not _ping(sender, receiver, number, ANSWER_TIMEOUT_MS):
                raise RuntimeError("the echo has stopped answering")
            took_ms.append(1000 * (time.perf_counter() - started_s))
        return took_ms


def _ping(sender: Socket, receiver: Socket, number: int, timeout_ms: int) -> bool:
    payload = number.to_bytes(PAYLOAD_BYTES)
    sender.send(_OUT + payload)
    while receiver.poll(timeout_ms):
        if receiver.recv() == _BACK + payload:
            return True
    return False


def _join(context: Context, relay: Address, topic: bytes) -> tuple[Socket, Socket]:
    sender = open_socket(context, zmq.PUB, MAX_FRAME_BYTES, QUEUE_FRAMES)
    receiver = open_socket(context, zmq.SUB, MAX_FRAME_BYTES, QUEUE_FRAMES)
    receiver.subscribe(topic)
    connect(sender, relay)
    connect(receiver, relay.next_port)
    return sender, receiver


def _echo(relay: Address) -> None:
    sender, receiver = _join(zmq.Context(), relay, _OUT)
    while True:
        sender.send(_BACK + receiver.recv().removeprefix(_OUT))


def _serve(role: str, address: Address) -> None:
    with ExitStack() as stack:
        if role == "relay":
            stack.callback(Relay(address).close)
        else:
            threading.Thread(target=_echo, args=(address,), daemon=True).start()
        sys.stdin.read()


if __name__ == "__main__":
    _serve(sys.argv[1], Address.parse(sys.argv[2]))
