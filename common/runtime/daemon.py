"""The process around the cores, CAV or RSU: sockets, signals, upkeep, and when a core starts and ends."""

import asyncio
import os
import signal
import traceback
from contextlib import ExitStack
from math import inf
from time import monotonic
from typing import TYPE_CHECKING, Any

import uvloop
import zmq

from common.errors import InputError, Lie, Refused
from common.port.client import PortClient
from common.port.codec import LANE_ADVICE, PEDESTRIANS, Abilities, Hello, Inject, Leave, Note, Orders, Report
from common.port.records import Reading, RoadsideReading, VehicleReading
from common.runtime.clock_guard import ClockGuard
from common.runtime.config import Setup, open_port_warning
from common.runtime.junction_folder import KnownJunction
from common.runtime.log import Log
from common.runtime.presence import Presence, misfit
from common.runtime.radio import TICK_S
from common.runtime.revocations import Revocations
from common.runtime.shell import Box
from common.runtime.vitals import Supervisor, Vitals
from common.sockets import Context
from common.trust.binding import mark_of
from common.trust.keys import NEVER_S, Certificate, Identity, Key
from common.wire.codec import site_digest

if TYPE_CHECKING:
    from common.runtime.monitor import Monitor

HELLO_AFTER_S = 0.9
SOON_S = 0.05
LEAVE_AFTER_S = 10.0
"""A vehicle that sends no reading for this long has left the junction."""
LINGER_S = 2.0
"""A junction's radio outlives its core by at least this, so that the core's last packets get out."""
MAX_AT_ONCE = 8
"""The most junctions that a vehicle deals with at one time."""
FAILED = 70
"""The exit status after a fault of our own (EX_SOFTWARE)."""


def run(setup: Setup, box: Box) -> int:
    """Until SIGTERM or SIGINT. Returns the exit status."""
    log = Log(setup.config.log_level)
    try:
        return uvloop.run(_serve(setup, box, log))
    finally:
        log.close()


async def _serve(setup: Setup, box: Box, log: Log) -> int:
    with ExitStack() as stack:
        return await Daemon(setup, box, log, stack).ended


class Daemon:
    def __init__(self, setup: Setup, box: Box, log: Log, stack: ExitStack) -> None:
        config, (key, certificate) = setup.config, setup.box
        self._loop = asyncio.get_running_loop()
        self.ended: asyncio.Future[int] = self._loop.create_future()
        self.setup, self.box, self.log, self.testbed = setup, box, log, config.testbed
        self._supervisor, self._roams = Supervisor(), len(setup.junctions) > 1
        # The members of a pool may share a key file, which admits them to the port and no more.
        self._key = key if certificate is not None else Key()
        self._identity = None if certificate is None or self.testbed else Identity(certificate, key)
        """Whom its cores speak as. In the testbed, orders say so."""
        self.presences: dict[str, Presence] = {}
        """By junction id, the oldest first. A daemon that knows one junction is always there."""
        self._assignment = 0
        self._read_s = -inf
        self._hello: asyncio.TimerHandle | None = None
        self._unreported = Report("idle")
        log.node = self._idle_name = certificate.name if certificate is not None else f"pool:{os.getpid()}"

        self.vitals = Vitals(NEVER_S if certificate is None else certificate.expires_s)
        self.vitals.junctions = {} if self._roams else None
        self._clock = ClockGuard(config, self.vitals, log)
        self._clock.check()
        self.revocations = Revocations(setup, self.vitals, log)
        self._monitor = self._open_monitor(stack)
        self.context: Context = stack.enter_context(zmq.Context())
        self.port = PortClient(
            self.context,
            config.vehicle_port,
            key,
            config.vehicle_port_key,
            self._on_note,
            self.drop,
            self._on_connected,
            hands_over=self.testbed,
        )
        stack.callback(self.port.close)
        stack.callback(self._close_all)

        self._loop.set_exception_handler(self._on_failure)
        for number in (signal.SIGTERM, signal.SIGINT):
            self._loop.add_signal_handler(number, self._on_signal)
        if not self._roams:
            only = self._open(self._known(""))
            if setup.role == "rsu" and self._identity is not None:
                only.want(self._identity)
        self.sum_up()
        self._ticker: asyncio.Handle = self._loop.call_soon(self._tick)
        self._say_hello()
        self._say_started()
        self._supervisor.notify("READY=1")

    def _say_started(self) -> None:
        setup, config = self.setup, self.setup.config
        place: dict[str, object] = {"junctions": len(setup.junctions)}
        if not self._roams:
            mark, site = mark_of(setup.junction), site_digest(setup.junction, config.settings)
            place = {"junction": setup.junction.id, "mark": mark.hex(), "site": site.hex()}
        modes = {"require_proof": config.require_proof, "testbed": self.testbed}
        self.log.say("info", "started", **place, policy=config.settings.policy, **modes)
        if (warning := open_port_warning(config.vehicle_port, config.vehicle_port_key)) is not None:
            self.log.say("warning", "open_vehicle_port", detail=warning)

    def drop(self, refusal: Refused, at: Presence | None = None) -> None:
        cause, drops = refusal.cause, self._unreported.drops
        say = self.log.say if at is None else at.say
        self.vitals.drops[cause] += 1
        drops[cause] = drops.get(cause, 0) + 1
        if isinstance(refusal, Lie):
            self.vitals.lies[refusal.kind] += 1
            if self.log.is_due(f"lie/{refusal.kind}/{refusal.liar}"):
                facts = {"sender": refusal.liar, "kind": refusal.kind, "detail": refusal.detail}
                key = None if at is None else at.codec.last_key_of(refusal.liar)
                say("warning", "lie", **facts, public_key=key.hex() if key else None)
        if self.log.is_due(cause):
            say("warning", "dropped", cause=cause, total=self.vitals.drops[cause], detail=str(refusal))

    def _open_monitor(self, stack: ExitStack) -> "Monitor | None":
        if self.setup.config.monitor_listen is None:
            return None
        from common.runtime.monitor import Monitor

        try:
            monitor = Monitor(self.setup.config.monitor_listen, self.vitals, self.log)
        except InputError as error:
            raise type(error)(f"{self.setup.path}: monitor_listen: {error}") from error
        stack.callback(monitor.close)
        return monitor

    # What comes in

    def _on_connected(self) -> None:
        # At once, because the other end may still be answering an id that has just gone.
        if not self.ended.done():
            self._say_hello()

    def _on_note(self, note: Note) -> None:
        if self.ended.done():
            return
        try:
            self._take(note)
        except Refused as refusal:
            self.drop(refusal)

    def _take(self, note: Note) -> None:
        is_cav = self.setup.role == "cav"
        if isinstance(note, VehicleReading | RoadsideReading) and isinstance(note, VehicleReading) == is_cav:
            self._on_reading(note)
        elif isinstance(note, Orders) and self.testbed:
            self._on_orders(note)
        elif isinstance(note, Inject) and self.testbed:
            if (presence := self._at(note.junction)) is not None:
                presence.radio.send(note.frame)
                presence.on_frame(note.frame)
        elif isinstance(note, Leave) and is_cav and (self._roams or not self.testbed):
            if (presence := self._at(note.junction)) is not None:
                presence.stop()
        else:
            raise Refused("port", f"this daemon takes no {type(note).__name__}")

    def _on_reading(self, reading: Reading) -> None:
        known = self._known(reading.junction if isinstance(reading, VehicleReading) else "")
        if (flaw := misfit(known.junction, reading)) is not None:
            self.drop(Refused("port", flaw), self.presences.get(known.junction.id))
            return
        self._read_s = monotonic()
        presence = self.presences.get(known.junction.id) if self.testbed else self._open(known)
        if presence is not None:
            presence.read_s = self._read_s
        if self.vitals.clock_refusal is not None:
            raise Refused("clock", self.vitals.clock_refusal)
        if presence is not None:
            if presence.shell is None and not self.testbed and self._identity is not None:
                presence.want(self._identity)
            presence.on_reading(reading)

    def _on_orders(self, orders: Orders) -> None:
        if is_new := orders.assignment != self._assignment:
            self._stop()
            self._assignment, self._identity = orders.assignment, self._identity_in(orders)
        if self._identity is not None:
            self._open(self._known(orders.junction)).want(self._identity, orders)
        if is_new:
            if self.setup.role == "cav" and self._identity is not None:
                self.port.send(Abilities((LANE_ADVICE, PEDESTRIANS)))
            self._say_hello()

    def _identity_in(self, orders: Orders) -> Identity | None:
        if orders.name is None:
            return None
        if (own := self.setup.box.certificate) is not None and orders.certificate is None:
            return Identity(own, self._key)
        try:
            return Identity(Certificate.unpack(orders.name, orders.certificate or b""), self._key)
        except Refused:
            self.drop(Refused("port", "the orders hold no certificate for this pooled CAV"))
            return None

    # Its junctions

    def _known(self, id: str) -> KnownJunction:
        junctions = self.setup.junctions
        if not id and self._roams:
            raise Refused("port", f"junction: it is missing, and this daemon knows {len(junctions)}")
        if (known := junctions.get(id or self.setup.junction.id)) is None:
            raise Refused("port", f"junction: this daemon does not know {id!r:.80}")
        return known

    def _at(self, id: str) -> Presence | None:
        return self.presences.get(self._known(id).junction.id)

    def _open(self, known: KnownJunction) -> Presence:
        if (presence := self.presences.get(id := known.junction.id)) is not None:
            if presence.wanted is None:  # it is back, and so goes behind those that it is still at
                self.presences[id] = self.presences.pop(id)
            return presence
        if len(self.presences) >= MAX_AT_ONCE:
            if (left := next((one for one in self.presences.values() if one.wanted is None), None)) is None:
                raise Refused("port", f"junction: it is at {MAX_AT_ONCE} already; send `leave` for one")
            self._close(left)
        presence = self.presences[id] = Presence(self, known)
        return presence

    def _close(self, presence: Presence) -> None:
        del self.presences[presence.junction.id]
        self.revocations.release(presence.codec)
        presence.radio.close()

    def _close_all(self) -> None:
        for presence in list(self.presences.values()):
            self._close(presence)

    def _stop(self) -> None:
        for presence in self.presences.values():
            presence.stop()

    def _leave_the_silent(self) -> None:
        now_s = monotonic()
        # A gate must last for as long as a packet that it has seen could be replayed.
        linger_s = max(LINGER_S, self.setup.config.settings.max_message_age_s + TICK_S)
        for presence in list(self.presences.values()):
            if not self.testbed and now_s - presence.read_s > LEAVE_AFTER_S:
                presence.stop()
            is_done = presence.wanted is None and now_s - max(presence.ended_s, presence.read_s) > linger_s
            if is_done and self._roams:
                self._close(presence)

    # Upkeep

    def _tick(self) -> None:
        self._ticker = self._loop.call_later(TICK_S, self._tick)
        self.vitals.ticked_s, relays = monotonic(), self.vitals.relays
        self._supervisor.notify("WATCHDOG=1")
        self.box.tick()
        self.port.tick()
        self.vitals.lacks_port = self.port.is_down
        self._clock.check()
        self.revocations.check_files()
        if self.setup.role == "cav":
            self._leave_the_silent()
        for presence in self.presences.values():
            presence.tick()
        self.sum_up()
        if self.testbed and not self._roams and self.vitals.relays != relays:
            self._say_hello()
        if self._unreported.drops or self._unreported.round_times_s:
            self.report(next(iter(self.presences.values()), None))

    def sum_up(self) -> None:
        here = [one for one in self.presences.values() if one.wanted is not None or not self._roams]
        self.vitals.sum_up({one.junction.id: one.standing for one in here})
        if all(one.shell is None for one in self.presences.values()):
            self.log.node = self._idle_name

    def note_rounds(self, round_times_s: list[float]) -> None:
        self._unreported.round_times_s += round_times_s
        if self._monitor is not None:
            for round_s in round_times_s:
                self._monitor.rounds.observe(round_s)

    def report(self, at: Presence | None) -> None:
        report, self._unreported = self._unreported, Report("idle")
        if self.testbed:
            if at is not None:
                report.state, report.junction = at.state, at.label
            self.port.send(report)

    def _say_hello(self) -> None:
        is_running = any(presence.shell is not None for presence in self.presences.values())
        own = self._identity.certificate if is_running and self._identity else self.setup.box.certificate
        name = None if own is None else own.name
        hello = Hello(
            self.setup.role, name, self._key.public, os.getpid(), self.vitals.relays, self._assignment
        )
        if self._hello is not None:
            self._hello.cancel()
        self._hello = self._loop.call_later(HELLO_AFTER_S if self.port.send(hello) else SOON_S, self._on_lull)

    def _on_lull(self) -> None:
        if monotonic() - self._read_s > HELLO_AFTER_S:
            self._say_hello()
        else:
            self._hello = self._loop.call_later(HELLO_AFTER_S, self._on_lull)

    # The end

    def _on_signal(self) -> None:
        self._stop()
        self.log.say("info", "stopped")
        self._end(0)

    def _on_failure(self, _: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """Our own invariant is broken, or the journal cannot be written: nothing more may be said."""
        error = context.get("exception")
        trace = "".join(traceback.format_exception(error)) if error else ""
        self.log.say("error", "failed", cause=repr(error) if error else context["message"], trace=trace)
        for presence in self.presences.values():
            presence.abandon()
        self._end(FAILED)

    def _end(self, status: int) -> None:
        self._ticker.cancel()
        if self._hello is not None:
            self._hello.cancel()
        self._supervisor.notify("STOPPING=1")
        if not self.ended.done():
            self.ended.set_result(status)
