"""The shell around a core that does as it is told, with sockets that only take notes."""

import asyncio
import time
from math import inf
from types import SimpleNamespace

import pytest
import uvloop

from common.errors import Refused
from common.model.impairment import Conditions, Rule, Skew
from common.model.settings import Settings
from common.port.records import Drive
from common.runtime.shell import Shell
from common.runtime.vitals import Vitals
from common.trust.keys import Identity
from common.wire.codec import Codec, Encoder, read_unverified
from common.wire.gate import Gate
from common.wire.messages import NOTICES, Release, RevocationPart, SessionReq
from common.wire.outbox import Journal, Output
from tests.common.waiting import eventually
from tests.common.wire_samples import junction

RELEASE = Release(ticket=1)


class Puppet:
    name, topics, deadline_s, next = "me", frozenset({"all"}), inf, None

    def __init__(self):
        self.heard_s, self.lateness_s = [], []

    def wants(self, topic, kind):
        return kind != "SESSION_REQ"

    def on_message(self, now_s, envelope):
        if envelope.message.ticket == 13:
            raise Refused("absurd")
        self.heard_s.append(now_s)

    def on_reading(self, now_s, reading):
        return self.next

    def on_deadline(self, now_s):
        self.lateness_s.append(now_s - self.deadline_s)
        self.deadline_s = now_s + 0.0014 if len(self.lateness_s) < 50 else inf


class Bench:
    def __init__(self, conditions=None):
        self.core, self.events, self.drops, self.frames = Puppet(), [], [], []
        self.testbed, self.vitals, self.settings = True, Vitals(inf), Settings()
        self.codec, self.gate = Codec(junction(), Settings(), None), Gate(junction(), Settings())
        self.box = SimpleNamespace(
            start_core=lambda *_: self.core, store=lambda _: self.events.append("disk")
        )
        self.port = SimpleNamespace(send=lambda note: self.events.append(type(note).__name__))
        self.junction, self.answer = junction(), self.port.send
        self.radio = SimpleNamespace(
            topics=self.core.topics,
            listen_too=lambda _: None,
            listen=lambda _: self.events.append("listen"),
            frame=lambda _, packet: packet,
            is_for=lambda frame, topic: frame.startswith(topic.encode() + b"\0"),
            send=lambda frame: (self.events.append("radio"), self.frames.append(frame)),
        )
        self.revocations = SimpleNamespace(held={}, is_news=lambda _: False)
        self.shell = Shell(self, Identity.unsigned("me", "cav"), 1, conditions)
        self._peer = Encoder(self.codec, Identity.unsigned("peer", "cav"), 1)

    def drop(self, refusal):
        self.drops.append(refusal.cause)

    def hear(self, message=RELEASE, topic="all", framed=None):
        self.shell.on_frame(f"{framed or topic}\0".encode() + self._peer.encode(time.time(), topic, message))

    def act(self, **output):
        self.core.next = Output(**output)
        self.shell.on_reading(None)


def on_loop(story):
    def test():
        uvloop.run(story())

    return test


@on_loop
async def test_the_journal_comes_before_the_mirror_and_the_mirror_before_the_radio():
    bench = Bench()
    bench.core.topics = frozenset({"lane/0"})
    bench.act(journal=Journal(), sends=[("all", RELEASE)], command=Drive(0, None))
    assert bench.events == ["listen", "disk", "Mirror", "radio", "Drive"]


@on_loop
async def test_nothing_is_sent_if_the_journal_cannot_be_written():
    def fail(_):
        raise OSError("no space left")

    bench = Bench()
    bench.box.store = fail
    with pytest.raises(OSError, match="no space"):
        bench.act(journal=Journal(), sends=[("all", RELEASE)])
    assert bench.events == []


@on_loop
async def test_a_core_is_never_woken_before_its_deadline():
    bench = Bench()
    bench.core.deadline_s = time.time() + 0.0014
    bench.act()
    await eventually(lambda: len(bench.core.lateness_s) == 50)
    assert min(bench.core.lateness_s) >= 0


@on_loop
async def test_bad_packets_are_counted_and_the_next_is_heard():
    bench = Bench()
    bench.shell.on_frame(b"junk")
    bench.hear(Release(ticket=13))
    bench.hear(topic="to/another")
    bench.hear()
    assert (bench.drops, len(bench.core.heard_s)) == (["malformed", "absurd"], 1)


@on_loop
async def test_a_broadcast_that_is_framed_for_one_box_is_refused_and_an_unwanted_kind_is_not_checked():
    bench = Bench()
    bench.hear(framed="to/me")
    forged = Encoder(bench.codec, Identity.unsigned("peer", "cav"), 1).encode(
        time.time(), "all", SessionReq()
    )
    bench.shell.on_frame(b"all\0" + forged[:-4] + bytes(4))
    assert (bench.drops, bench.core.heard_s) == (["malformed"], [])


@on_loop
async def test_injected_loss_duplication_and_corruption():
    for rule, heard, drops in [(Rule(loss=1), 0, 0), (Rule(duplicate=1), 5, 5), (Rule(corrupt=1), 0, 5)]:
        bench = Bench(Conditions(rules=(rule,)))
        for _ in range(5):
            bench.hear()
        assert (len(bench.core.heard_s), len(bench.drops)) == (heard, drops)


@on_loop
async def test_a_delayed_packet_comes_late_and_never_to_a_stopped_core():
    stopped, running = (Bench(Conditions(rules=(Rule(latency_s=delay_s),))) for delay_s in (0.02, 0.1))
    sent_s = time.time()
    stopped.hear()
    running.hear()
    stopped.shell.stop()
    assert not running.core.heard_s
    await eventually(lambda: running.core.heard_s)
    await asyncio.sleep(0)
    assert running.core.heard_s[0] > sent_s + 0.05 and not stopped.core.heard_s


@on_loop
async def test_a_wrong_clock_stamps_packets_and_judges_them():
    bench = Bench(Conditions(clocks={"me": Skew(offset_s=100)}))
    bench.act(sends=[("all", RELEASE)])
    bench.hear()
    assert read_unverified(bench.frames[0]).sent_s == pytest.approx(time.time() + 100, abs=10)
    assert bench.drops == ["stale"]


@on_loop
async def test_a_core_gets_the_notices_that_it_listens_to_but_never_a_revocation_list():
    bench = Bench()
    bench.hear(topic=NOTICES)
    assert not bench.core.heard_s
    bench.core.topics = frozenset({"all", NOTICES})
    for topic in bench.core.topics:
        bench.hear(RevocationPart(keys=bytes(32)), topic)
    bench.hear(topic=NOTICES)
    assert (len(bench.core.heard_s), bench.drops) == (1, [])
