"""One life of one core: its clock, its timer, and the order in which its output takes effect."""

import asyncio
import time
from math import inf
from random import Random
from typing import Protocol

from common.errors import Refused
from common.model.impairment import Conditions, Link, Skew
from common.model.junction import Junction
from common.model.settings import Settings
from common.port.client import PortClient
from common.port.codec import Mirror
from common.port.records import Command, Reading
from common.runtime.core import Core, is_step
from common.runtime.courier import Courier, Lists, Sends
from common.runtime.radio import Radio, packet_in
from common.runtime.vitals import Vitals
from common.trust.keys import Certificate, Identity
from common.wire.codec import Codec, Encoder
from common.wire.gate import Gate
from common.wire.messages import REVOCATION_KINDS, CrossAck, CrossReq, Envelope, RoadsideAck, RoadsideReport
from common.wire.outbox import Journal, Output

TIMER_SLOP_S = 0.002
"""uvloop rounds delays to milliseconds, and often fires this early."""
MAX_DELAYED = 4096
QUESTIONS_AND_ANSWERS = frozenset({CrossReq.kind, CrossAck.kind, RoadsideAck.kind, RoadsideReport.kind})
"""These promise nothing, so the testbed's copies wait for the next reading and do not slow the round."""


class Box(Protocol):
    """What differs between a CAV's daemon and an RSU's."""

    def start_core(
        self, junction: Junction, certificate: Certificate, rng: Random, now_s: float, stepped_s: float
    ) -> Core: ...

    def store(self, journal: Journal) -> None: ...

    def tick(self) -> None: ...


class Host(Protocol):
    """What outlives a core."""

    junction: Junction
    settings: Settings
    box: Box
    codec: Codec
    gate: Gate
    radio: Radio
    port: PortClient
    vitals: Vitals
    testbed: bool

    @property
    def revocations(self) -> Lists: ...

    def answer(self, command: Command) -> None: ...

    def drop(self, refusal: Refused) -> None: ...


class Shell:
    def __init__(
        self,
        host: Host,
        identity: Identity,
        seed: int | None,
        conditions: Conditions | None,
        stepped_s: float = 0.0,
    ) -> None:
        """`seed` and `conditions` come from the testbed only. `stepped_s` is what ended the last core."""
        self._host, self._name = host, identity.certificate.name
        self._loop = asyncio.get_running_loop()
        self._encoder = Encoder(host.codec, identity, Random().getrandbits(32))
        self._link = Link(self._name, seed or 0)
        self._impaired = False
        self._skew: Skew | None = None
        self._slip_s = 0.0
        self._delayed = 0
        self._unmirrored: list[Mirror] = []
        self._clamped_s = -inf
        self._timer: asyncio.TimerHandle | None = None
        self._timer_s = inf
        self._running = True
        if conditions is not None:
            self.impair(conditions)
        self._lead_s = self._clock_s() - time.monotonic()
        """Of the core's clock over the monotonic one."""
        rng = Random(None if seed is None else f"core/{seed}/{self._name}")
        self._courier = Courier(self._name, identity.certificate.role == "rsu", host.revocations, Random())
        host.radio.listen_too(self._courier.topics)
        self.core = host.box.start_core(host.junction, identity.certificate, rng, self.now_s(), stepped_s)
        self._apply(None)

    def stepped_s(self) -> float:
        """How far the clock has stepped forward since the core began, or 0 if it has not stepped."""
        jump_s = self._clock_s() - time.monotonic() - self._lead_s
        return jump_s if is_step(jump_s, self._host.settings) else 0.0

    def _clock_s(self) -> float:
        now_s = time.time()
        return now_s if self._skew is None else now_s + self._skew.at(now_s - self._slip_s)

    def now_s(self) -> float:
        """After a step it runs on as if there had been none, until the core is replaced."""
        clock_s, steady_s = self._clock_s(), time.monotonic()
        if not is_step(clock_s - steady_s - self._lead_s, self._host.settings):
            self._lead_s = clock_s - steady_s
        now_s = steady_s + self._lead_s - self._slip_s
        # Having been told that its deadline has come, a core must not see time run back.
        return self._clamped_s if 0 < self._clamped_s - now_s <= TIMER_SLOP_S else now_s

    def _true_s(self) -> float:
        return time.time() - self._slip_s

    def impair(self, conditions: Conditions) -> None:
        self._slip_s = conditions.slip_s
        self._link.set_conditions(conditions)
        self._impaired, self._skew = bool(conditions.rules), conditions.clocks.get(self._name)

    def on_frame(self, frame: bytes) -> None:
        if (envelope := self._decode(packet := packet_in(frame))) is None:
            return
        if not self._host.radio.is_for(frame, envelope.topic):  # or a sender could pick who hears a broadcast
            self._host.drop(Refused("malformed", "the frame's topic is not the signed one"))
            return
        # A topic that was left a moment ago is no fault.
        reader = self._courier if type(envelope.message) in REVOCATION_KINDS else self.core
        if envelope.topic not in reader.topics or envelope.sender == self._name:
            return
        if not self._impaired:
            self._deliver(envelope)
            return
        for delay_s, corrupted in self._link.fates(envelope.sender, envelope.message.kind, self._true_s()):
            copy = self._decode(self._link.garble(packet)) if corrupted else envelope
            if copy is None:
                continue
            if delay_s <= 0:
                self._deliver(copy)
            elif self._delayed >= MAX_DELAYED:
                self._host.drop(Refused("backlog", f"over {MAX_DELAYED} packets are being delayed"))
            else:
                self._delayed += 1
                self._loop.call_later(delay_s, self._deliver_late, copy)

    def on_reading(self, reading: Reading) -> None:
        try:
            output = self.core.on_reading(self.now_s(), reading)
        except Refused as refusal:
            self._host.drop(refusal)
        else:
            self._apply(output)
        self._mirror()

    def tick(self) -> None:
        self._mirror()
        self._set_timer()  # the loop's timers do not follow a clock that steps
        self._send_all(self._courier.tick())

    def stop(self) -> None:
        self._running = False
        self._mirror()
        if self._timer is not None:
            self._timer.cancel()

    def _mirror(self) -> None:
        for mirror in self._unmirrored:
            self._host.port.send(mirror)
        self._unmirrored.clear()

    def _set_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer, self._timer_s = None, self.core.deadline_s
        if self._timer_s < inf:
            self._timer = self._loop.call_later(max(self._timer_s - self.now_s(), 0.0), self._on_timer)

    def _wants(self, topic: str, kind: str) -> bool:
        """By the time that a delayed packet is delivered, the core may have come to want it."""
        return self._impaired or topic not in self.core.topics or self.core.wants(topic, kind)

    def _decode(self, packet: bytes) -> Envelope | None:
        try:
            return self._host.codec.decode_if(packet, self._wants)
        except Refused as refusal:
            self._host.drop(refusal)
            return None

    def _deliver_late(self, envelope: Envelope) -> None:
        self._delayed -= 1
        if self._running:
            self._deliver(envelope)

    def _deliver(self, envelope: Envelope) -> None:
        now_s = self.now_s()
        try:
            self._host.gate.admit(now_s, envelope)
            if type(envelope.message) in REVOCATION_KINDS:
                self._send_all(self._courier.on_message(envelope))
                return
            output = self.core.on_message(now_s, envelope)
        except Refused as refusal:
            self._host.drop(refusal)
        else:
            self._host.vitals.received += 1
            self._apply(output)

    def _on_timer(self) -> None:
        now_s, deadline_s = self.now_s(), self.core.deadline_s
        self._timer, self._timer_s = None, inf
        if now_s < deadline_s - TIMER_SLOP_S:
            self._set_timer()
        else:
            self._clamped_s = max(now_s, deadline_s)
            self._apply(self.core.on_deadline(self._clamped_s))

    def _apply(self, output: Output | None) -> None:
        host, core = self._host, self.core
        if core.topics is not host.radio.topics:
            host.radio.listen(core.topics)  # first, or a quick answer would find nobody listening
        if output is not None:
            if output.journal is not None:
                host.box.store(output.journal)
            self._send_all(output.sends)
            if output.command is not None:
                host.answer(output.command)
            if output.complaint is not None:
                host.drop(output.complaint)
        if core.deadline_s < self._timer_s:
            self._set_timer()

    def _send_all(self, sends: Sends) -> None:
        for topic, message in sends:
            self._send(topic, self._encoder.encode(self.now_s(), topic, message), message.kind)

    def _send(self, topic: str, packet: bytes, kind: str) -> None:
        host = self._host
        try:
            frame = host.radio.frame(topic, packet)
        except Refused as refusal:
            host.drop(refusal)
            return
        if host.testbed and kind in QUESTIONS_AND_ANSWERS:
            self._unmirrored.append(Mirror(self._true_s(), frame))
        elif host.testbed:
            # Before the radio, so that the checkers know of every promise that anyone has heard.
            host.port.send(Mirror(self._true_s(), frame))
        host.radio.send(frame)
        host.vitals.sent += 1
