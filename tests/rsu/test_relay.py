"""What a relay keeps and passes on of a peer that vanishes or sends too much."""

import ctypes
import os
import socket
import struct
from contextlib import ExitStack

import pytest
import zmq

from common.runtime.radio import BEAT
from rsu.relay import Relay
from testbed.fleets.processes.launcher import reserve_relay_address
from tests.common.waiting import until

SO_ATTACH_FILTER, BPF_RETURN = 26, 0x06


@pytest.fixture
def site(monkeypatch):
    monkeypatch.setattr("common.sockets.VANISHED_AFTER_S", 2)
    with ExitStack() as stack:
        address, context = reserve_relay_address(stack), stack.enter_context(zmq.Context())
        stack.callback((relay := Relay(address)).close)

        def join(kind):
            peer = stack.enter_context(context.socket(kind))
            peer.linger, peer.rcvtimeo = 0, 20_000
            peer.connect((address if kind == zmq.XPUB else address.next_port).endpoint)
            if kind != zmq.XPUB:
                peer.send(b"\x01")
            peer.recv()  # the relay's subscription, or its welcome
            return peer

        yield relay, join


def test_a_multipart_message_is_passed_on_in_neither_direction(site):
    _, join = site
    listener, speaker = join(zmq.XSUB), join(zmq.XPUB)
    until(lambda: listener.poll(20), lambda: speaker.send(b"first"))
    listener.send_multipart([b"upstream"] * 10)
    speaker.send_multipart([bytes(range(1, 251)) * 16] * 1000)
    speaker.send(b"last")
    assert set(iter(listener.recv, b"last")) <= {b"first", BEAT}
    assert not speaker.poll(100)


def connections(port):
    """The descriptors of this process's TCP connections, at their accepting or their dialling end."""
    accepted, dialled = [], []
    for descriptor in map(int, os.listdir("/proc/self/fd")):
        try:
            if os.readlink(f"/proc/self/fd/{descriptor}").startswith("socket:"):
                with socket.socket(fileno=os.dup(descriptor)) as one:
                    ends = [end[1:2] == (port,) for end in (one.getsockname(), one.getpeername())]
                accepted += [descriptor] * ends[0]
                dialled += [descriptor] * ends[1]
        except OSError:
            continue
    return accepted, dialled


@pytest.mark.parametrize("kind", [zmq.XSUB, zmq.XPUB], ids=["listener", "speaker"])
def test_a_peer_that_vanishes_is_forgotten(site, kind):
    relay, join = site
    port = int(join(kind).get(zmq.LAST_ENDPOINT).rpartition(b":")[2])
    (_,), (descriptor,) = connections(port)
    # From here on the peer's own socket drops all that comes in, as if it had driven out of range.
    drop_all = ctypes.create_string_buffer(struct.pack("HBBI", BPF_RETURN, 0, 0, 0))
    with socket.socket(fileno=os.dup(descriptor)) as peer:
        peer.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER, struct.pack("HP", 1, ctypes.addressof(drop_all)))
    relay.beat()
    until(lambda: not connections(port)[0])
