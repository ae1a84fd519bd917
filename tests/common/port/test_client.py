"""The daemon's dialling, against a ROUTER with default options, and with its seconds made short."""

import asyncio
import socket
from contextlib import ExitStack
from dataclasses import replace

import pytest
import uvloop
import zmq

from common.port import client
from common.port import codec as port_codec
from common.port.codec import Hello, Leave
from common.sockets import Address
from common.trust.keys import Key
from testbed.fleets.processes.launcher import reserve_relay_address
from tests.common.waiting import eventually
from tests.common.wire_samples import READING

NAME = "vehicle.test"
TICK_S = 0.5


class Bench:
    """The client's clock moves only when a test ticks it."""

    def __init__(self, stack, monkeypatch):
        self.stack, self.now_s, self.notes, self.ids = stack, 0.0, [], []
        self.context = stack.enter_context(zmq.Context())
        self.address = self.named = reserve_relay_address(stack)
        monkeypatch.setattr(client, "monotonic", lambda: self.now_s)
        monkeypatch.setattr("common.sockets.RECONNECT_MS", 10)
        monkeypatch.setattr(Address, "resolve", lambda _: self.named)

    def dial(self, host, **options):
        address = self.address._replace(host=host)
        self.client = client.PortClient(
            self.context, address, Key(), None, self.notes.append, print, **options
        )
        self.stack.callback(self.client.close)

    def bind(self, handover=False):
        self.router = self.stack.enter_context(self.context.socket(zmq.ROUTER))
        self.router.linger, self.router.router_handover = 0, handover
        self.router.bind(self.named.endpoint)

    def say(self, pid=0):
        return self.client.send(Hello("cav", "car", bytes(32), pid, 0, 0))

    async def idle(self, for_s):
        """The ROUTER reads nothing meanwhile, as when its program is busy elsewhere."""
        for _ in range(round(for_s / TICK_S)):
            self.say()
            self.now_s += TICK_S
            self.client.tick()
            await asyncio.sleep(0.002)

    async def hear(self):
        """The id under which a hello that is said from now on arrives."""
        mark = len(self.ids) + 1

        def arrived():
            while self.router.poll(0):
                peer, frame = self.router.recv_multipart()
                if port_codec.decode(frame).pid == mark:
                    self.ids.append(peer)
                    return True
            return False

        await eventually(arrived, lambda: self.say(mark))
        return self.ids[-1]

    async def answer(self, peer):
        self.notes.clear()
        self.router.send_multipart([peer, port_codec.encode(Leave())])
        await eventually(lambda: self.notes)


@pytest.fixture
def play(monkeypatch):
    async def main(story):
        with ExitStack() as stack:
            await story(Bench(stack, monkeypatch))

    return lambda story: uvloop.run(main(story))


@pytest.mark.parametrize("host", ["127.0.0.1", NAME])
def test_a_default_router_hears_and_answers_a_daemon_that_has_idled(play, host):
    async def story(bench):
        bench.bind()
        bench.dial(host)
        await bench.hear()
        for _ in range(3):
            await bench.idle(7)
            await bench.answer(await bench.hear())

    play(story)


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", NAME])
def test_a_router_may_start_late_and_restart_and_on_loopback_the_first_id_lasts(play, host):
    async def story(bench):
        bench.dial(host)
        for _ in range(2):
            await bench.idle(12)
            bench.bind()
            await bench.hear()
            await bench.idle(12)
            await bench.answer(await bench.hear())
            bench.router.close()
            await eventually(lambda: not bench.say())
        assert (len(set(bench.ids)) == 1) == (host != NAME)

    play(story)


@pytest.mark.parametrize("host", ["127.0.0.1", NAME])
def test_a_connection_that_an_oversized_frame_cut_is_made_again(play, host):
    async def story(bench):
        bench.bind()
        bench.dial(host)
        peer = await bench.hear()
        bench.router.send_multipart([peer, bytes(port_codec.MAX_FRAME_BYTES + 1)])
        await eventually(lambda: not bench.say())
        await bench.idle(7)
        await bench.answer(await bench.hear())

    play(story)


def test_a_name_is_followed_away_from_a_connection_that_still_looks_open(play):
    async def story(bench):
        bench.bind()
        bench.dial(NAME)
        await bench.hear()
        bench.named = bench.address.next_port
        bench.bind()
        await bench.idle(7)
        await bench.answer(await bench.hear())

    play(story)


def test_a_connection_whose_far_end_has_vanished_is_given_up(play):
    async def story(bench):
        with socket.create_server(bench.address) as server:
            server.settimeout(20)
            bench.dial(NAME)
            silent, _ = await asyncio.to_thread(server.accept)
        with silent:
            bench.bind()
            await bench.idle(7)
            await bench.answer(await bench.hear())

    play(story)


@pytest.mark.parametrize("host", ["127.0.0.1", NAME])
def test_the_testbed_knows_a_daemon_by_one_id(play, host):
    async def story(bench):
        bench.bind(handover=True)
        bench.dial(host, hands_over=True)
        first = await bench.hear()
        await bench.idle(12)
        assert await bench.hear() == first

    play(story)


def test_each_new_connection_is_reported_so_that_its_id_can_be_made_known(play):
    async def story(bench):
        connections = []
        bench.bind()
        bench.dial(NAME, on_connected=lambda: connections.append(bench.now_s))
        await eventually(lambda: len(connections) == 1)
        await bench.idle(7)
        await eventually(lambda: len(connections) == 2)

    play(story)


def test_only_the_newest_reading_for_each_junction_is_handled(play):
    async def story(bench):
        bench.dial("127.0.0.1")
        old, other, new = (replace(READING, at_s=at_s, junction=id) for at_s, id in enumerate("JKJ"))
        bench.client._on_frames(list(map(port_codec.encode, (old, other, Leave("J"), new))))
        assert bench.notes == [other, Leave("J"), new]

    play(story)
