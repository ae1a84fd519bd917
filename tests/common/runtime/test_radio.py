"""Radios and relays on loopback, with their timers shortened."""

import asyncio
import itertools
import os
import socket
import threading
import tracemalloc
from contextlib import ExitStack

import pytest
import uvloop
import zmq

from common import sockets
from common.errors import InputError, Refused
from common.runtime import radio as radio_module
from common.runtime.radio import MAX_FRAME_BYTES, Radio, junction_tag, packet_in
from common.sockets import Address
from rsu.relay import Relay
from testbed.fleets.processes.launcher import reserve_relay_address
from tests.common.waiting import eventually

pytestmark = pytest.mark.realtime


class Air:
    def __init__(self, stack):
        self.stack, self.context = stack, stack.enter_context(zmq.Context())
        self.relays, self.frozen, self.radios = {}, set(), []
        self.ticks, self.numbers = 0, itertools.count()
        stack.callback(lambda: [relay.close() for relay in self.relays.values()])

    def addresses(self, count):
        return [reserve_relay_address(self.stack) for _ in range(count)]

    def start(self, *addresses):
        self.relays |= {address: Relay(address) for address in addresses}

    def stop(self, *addresses):
        for address in addresses:
            self.relays.pop(address).close()

    def radio(self, addresses, *topics, junction="J", on_packet=None):
        heard = []
        radio = Radio(
            self.context, junction, addresses, lambda frame: (on_packet or heard.append)(packet_in(frame))
        )
        radio.heard = heard
        radio.listen(frozenset(topics))
        self.stack.callback(radio.close)
        self.radios.append(radio)
        return radio

    def tick(self):
        self.ticks += 1
        for address, relay in self.relays.items():
            if address not in self.frozen:
                relay.beat()
        for radio in self.radios:
            radio.tick()
        asyncio.get_running_loop().call_later(0.03, self.tick)

    async def gets_through(self, speaker, listener, topic="all"):
        word = b"probe %d " % next(self.numbers)
        await eventually(
            lambda: any(packet.startswith(word) for packet in listener.heard),
            lambda: speaker.send(speaker.frame(topic, word + b"%d" % next(self.numbers))),
        )


@pytest.fixture
def on_air(monkeypatch):
    monkeypatch.setattr(radio_module, "SILENT_AFTER_S", 0.4)
    monkeypatch.setattr(radio_module, "REDIAL_AFTER_S", 0.6)
    monkeypatch.setattr(sockets, "RECONNECT_MS", 50)

    async def main(story):
        with ExitStack() as stack:
            air = Air(stack)
            air.tick()
            await story(air)

    return lambda story: uvloop.run(main(story))


def test_a_packet_arrives_once_on_its_own_topic_and_junction_only(on_air):
    async def story(air):
        addresses = air.addresses(3)
        air.start(*addresses)
        speaker, listener = air.radio(addresses, "all", "lane/1"), air.radio(addresses, "all", "lane/1")
        stranger = air.radio(addresses, "all", junction="J2")
        await eventually(lambda: len(speaker.outlets) == 2 and listener.alive == stranger.alive == 3)
        await air.gets_through(speaker, listener)
        for topic, packet in [("lane/10", b"ten"), ("lane/1", b"one"), ("all", b"a\0b")]:
            speaker.send(speaker.frame(topic, packet))
        await air.gets_through(speaker, listener)
        assert sorted(packet for packet in listener.heard if b"probe" not in packet) == [b"a\0b", b"one"]
        assert speaker.heard == stranger.heard == []

        listener.listen(frozenset({"lane/2"}))
        speaker.send(speaker.frame("lane/1", b"left"))
        await air.gets_through(speaker, listener, "lane/2")
        assert b"left" not in listener.heard
        with pytest.raises(Refused, match="unsendable"):
            speaker.frame("all", bytes(1400))

    on_air(story)


def test_a_new_radio_is_heard_from_its_first_packet_with_no_tick_or_beat(on_air, monkeypatch):
    monkeypatch.setattr(radio_module, "EARLY_S", 20)

    async def story(air):
        addresses = air.addresses(3)
        air.start(*addresses)
        listener = air.radio(addresses, "all")
        await air.gets_through(air.radio(addresses), listener)
        air.frozen.update(addresses)
        speaker = air.radio(addresses)
        air.radios.clear()
        speaker.send(speaker.frame("all", b"first"))
        await eventually(lambda: b"first" in listener.heard and len(speaker.outlets) == 2)

    on_air(story)


def test_relays_may_come_late_die_freeze_and_return(on_air):
    async def story(air):
        addresses = air.addresses(5)
        speaker, listener = air.radio(addresses), air.radio(addresses, "all")
        await eventually(lambda: air.ticks > 3)
        air.start(*addresses)
        await eventually(lambda: speaker.alive == 5)
        await air.gets_through(speaker, listener)

        air.stop(*speaker.outlets)
        await air.gets_through(speaker, listener)
        await eventually(lambda: speaker.alive == 3)
        air.frozen.add(frozen := speaker.outlets[0])  # still connected, as after SIGSTOP
        await eventually(lambda: frozen not in speaker.outlets and len(speaker.outlets) == 2)

        air.stop(*air.relays)
        await eventually(lambda: speaker.alive == 0)
        air.frozen.clear()
        air.start(addresses[0])
        await air.gets_through(speaker, listener)

    on_air(story)


def test_a_relay_is_found_again_at_another_address(on_air, monkeypatch):
    hosts, real = {}, socket.getaddrinfo

    def look_up(host, port, **options):
        if host == "relay.test" and host not in hosts:
            raise socket.gaierror("no such name")
        return real(hosts.get(host, host), port, flags=socket.AI_NUMERICHOST, **options)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)

    async def story(air):
        port = air.addresses(1)[0].port
        speaker, listener = (air.radio([Address("relay.test", port)], "all") for _ in range(2))
        await eventually(lambda: air.ticks > 3)
        for host in ("127.0.0.1", "127.0.0.2"):
            air.stop(*air.relays)
            air.start(Address(host, port))
            hosts["relay.test"] = host
            await air.gets_through(speaker, listener)
            assert speaker.outlets == [Address(host, port)]

    on_air(story)


def test_a_listener_recovers_from_an_oversized_frame(on_air):
    async def story(air):
        (address,) = air.addresses(1)
        lax_relay = air.stack.enter_context(air.context.socket(zmq.PUB))
        lax_relay.linger = 0
        lax_relay.bind(address.next_port.endpoint)
        listener = air.radio([address], "all")
        await eventually(lambda: listener.heard, lambda: lax_relay.send(b"J/all\0before"))
        lax_relay.send(b"J/all\0" + bytes(MAX_FRAME_BYTES))
        await eventually(lambda: len(listener.heard) > 1, lambda: lax_relay.send(b"J/all\0after"))
        assert listener.heard == [b"before", b"after"]

    on_air(story)


def test_a_flood_neither_starves_timers_nor_grows_memory(on_air):
    async def story(air):
        (address,) = air.addresses(1)
        air.start(address)
        loop, done = asyncio.get_running_loop(), threading.Event()
        counts = {"heard": 0, "in a row": 0, "most in a row": 0}

        def hear(_packet):
            counts["heard"] += 1
            counts["in a row"] += 1
            counts["most in a row"] = max(counts["most in a row"], counts["in a row"])

        def timer():
            counts["in a row"] = 0
            loop.call_later(0.001, timer)

        def flood():
            with air.context.socket(zmq.PUB) as out:
                out.linger = 0
                out.connect(address.endpoint)
                while not done.wait(0.001):
                    for _ in range(500):
                        out.send(b"J/all\0" + os.urandom(8) + bytes(1000))

        air.radio([address], "all", on_packet=hear)
        timer()
        flooder = threading.Thread(target=flood)
        tracemalloc.start()
        flooder.start()
        try:
            await eventually(lambda: counts["heard"] > 30_000)
            size_bytes = tracemalloc.get_traced_memory()[0]
        finally:
            done.set()
            flooder.join()
            tracemalloc.stop()
        assert size_bytes < 1_000_000
        assert counts["most in a row"] < 3000

    on_air(story)


def test_a_backlog_is_read_in_batches_with_the_loop_turning_between():
    async def main():
        with zmq.Context() as context, context.socket(zmq.PAIR) as near, context.socket(zmq.PAIR) as far:
            near.bind("inproc://backlog")
            far.connect("inproc://backlog")
            for _ in range(100):
                far.send(b"x")
            events = []

            def on_frames(frames):
                events.append(len(frames))
                asyncio.get_running_loop().call_soon(events.append, 0)

            reader = sockets.Reader(near, 10, on_frames)
            reader.check()
            await eventually(lambda: len(events) == 20)
            reader.close()
            assert max(events) == 10 and sum(events) == 100 and events.index(0) < 3

    uvloop.run(main())


def test_a_taken_port_is_named():
    with ExitStack() as stack:
        address = reserve_relay_address(stack)
        stack.callback(Relay(address).close)
        with pytest.raises(InputError, match=f"cannot listen on {address}: Address already in use"):
            Relay(address)


def test_long_junction_ids_stay_apart():
    one, other = (junction_tag("cluster_" * 10 + end) for end in "ab")
    assert one != other and len(one) == len(other) == 16
