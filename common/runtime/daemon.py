"""The process around a core, CAV or RSU: sockets, signals, upkeep, and when a core starts and ends."""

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
from common.model.junction import Junction
from common.port.client import PortClient
from common.port.codec import Hello, Inject, Leave, Note, Orders, Report
from common.port.records import Reading, RoadsideReading, VehicleReading
from common.runtime.clock_guard import ClockGuard
from common.runtime.config import Setup, open_port_warning
from common.runtime.log import Level, Log
from common.runtime.radio import TICK_S, Radio
from common.runtime.revocations import Revocations
from common.runtime.shell import Box, Shell
from common.runtime.vitals import Supervisor, Vitals
from common.sockets import Context
from common.trust.binding import mark_of
from common.trust.keys import NEVER_S, Certificate, Identity, Key
from common.wire.codec import Codec
from common.wire.gate import Gate

if TYPE_CHECKING:
    from common.runtime.monitor import Monitor

HELLO_AFTER_S = 0.9
SOON_S = 0.05
LEAVE_AFTER_S = 10.0
"""A vehicle that sends no reading for this long has left the junction."""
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
        self.box, self.testbed = box, config.testbed
        self._setup, self._log, self._supervisor = setup, log, Supervisor()
        # The members of a pool may share a key file, which admits them to the port and no more.
        self._key = key if certificate is not None else Key()
        self._shell: Shell | None = None
        self._wanted: tuple[Certificate, Orders | None] | None = None
        """What a core starts from, for as long as there should be one. Only a bad clock keeps it away."""
        self._assignment = self._grants = 0
        self._read_s = -inf
        self._hello: asyncio.TimerHandle | None = None
        self._unreported = Report("idle")
        log.node = self._idle_name = certificate.name if certificate is not None else f"pool:{os.getpid()}"

        self.vitals = Vitals(NEVER_S if certificate is None else certificate.expires_s)
        self._clock = ClockGuard(config, self.vitals, log)
        self._clock.check()
        self.codec = Codec(setup.junction, config.settings, setup.authorities, config.require_bound_rsus)
        self.revocations = Revocations(setup, self.codec, self.vitals, log)
        self.gate = Gate(setup.junction, config.settings)
        self._monitor = self._open_monitor(stack)
        context: Context = stack.enter_context(zmq.Context())
        self.radio = Radio(context, setup.junction.id, config.relays, self._on_frame)
        stack.callback(self.radio.close)
        self.port = PortClient(
            context,
            config.vehicle_port,
            key,
            config.vehicle_port_key,
            self._on_note,
            self.drop,
            self._on_connected,
            hands_over=self.testbed,
        )
        stack.callback(self.port.close)

        self._loop.set_exception_handler(self._on_failure)
        for number in (signal.SIGTERM, signal.SIGINT):
            self._loop.add_signal_handler(number, self._on_signal)
        if setup.role == "rsu" and certificate is not None and not self.testbed:
            self._start(certificate)
        self._ticker: asyncio.Handle = self._loop.call_soon(self._tick)
        self._say_hello()
        place = {
            "junction": setup.junction.id,
            "mark": mark_of(setup.junction).hex(),
            "site": self.codec.site.hex(),
        }
        policy = config.settings.policy
        modes = {"require_proof": config.require_proof, "testbed": self.testbed}
        log.say("info", "started", **place, policy=policy, **modes)
        if (warning := open_port_warning(config.vehicle_port, config.vehicle_port_key)) is not None:
            log.say("warning", "open_vehicle_port", detail=warning)
        self._supervisor.notify("READY=1")

    def drop(self, refusal: Refused) -> None:
        cause, drops = refusal.cause, self._unreported.drops
        self.vitals.drops[cause] += 1
        drops[cause] = drops.get(cause, 0) + 1
        if isinstance(refusal, Lie):
            self.vitals.lies[refusal.kind] += 1
            if self._log.is_due(f"lie/{refusal.kind}/{refusal.liar}"):
                facts = {"sender": refusal.liar, "kind": refusal.kind, "detail": refusal.detail}
                key = self.codec.last_key_of(refusal.liar)
                self._log.say("warning", "lie", **facts, public_key=key.hex() if key else None)
        if self._log.is_due(cause):
            self._log.say(
                "warning", "dropped", cause=cause, total=self.vitals.drops[cause], detail=str(refusal)
            )

    def _open_monitor(self, stack: ExitStack) -> "Monitor | None":
        if self._setup.config.monitor_listen is None:
            return None
        from common.runtime.monitor import Monitor

        try:
            monitor = Monitor(self._setup.config.monitor_listen, self.vitals, self._log)
        except InputError as error:
            raise type(error)(f"{self._setup.path}: monitor_listen: {error}") from error
        stack.callback(monitor.close)
        return monitor

    # What comes in

    def _on_frame(self, frame: bytes) -> None:
        if self._shell is not None:
            self._shell.on_frame(frame)

    def _on_connected(self) -> None:
        # At once, because the other end may still be answering an id that has just gone.
        if not self.ended.done():
            self._say_hello()

    def _on_note(self, note: Note) -> None:
        is_cav = self._setup.role == "cav"
        if self.ended.done():
            return
        if isinstance(note, VehicleReading | RoadsideReading) and isinstance(note, VehicleReading) == is_cav:
            self._on_reading(note)
        elif isinstance(note, Orders) and self.testbed:
            self._on_orders(note)
        elif isinstance(note, Inject) and self.testbed:
            self.radio.send(note.frame)
            self._on_frame(note.frame)
        elif isinstance(note, Leave) and is_cav and not self.testbed:
            self._stop()
        else:
            self.drop(Refused("port", f"this daemon takes no {type(note).__name__}"))

    def _on_reading(self, reading: Reading) -> None:
        if (flaw := _misfit(self._setup.junction, reading)) is not None:
            self.drop(Refused("port", flaw))
            return
        self._read_s = monotonic()
        if self.vitals.clock_refusal is not None:
            self.drop(Refused("clock", self.vitals.clock_refusal))
            return
        if self._shell is None and not self.testbed and self._setup.box.certificate is not None:
            self._start(self._setup.box.certificate)
        if self._shell is not None:
            self.vitals.readings += 1
            self._shell.on_reading(reading)
            self._take_status()

    def _on_orders(self, orders: Orders) -> None:
        if orders.assignment == self._assignment:
            if self._wanted is not None:
                self._wanted = self._wanted[0], orders
            if self._shell is not None:
                self._shell.impair(orders.conditions)
            return
        self._stop()
        self._assignment, certificate = orders.assignment, self._setup.box.certificate
        if orders.name is not None and (certificate is None or orders.certificate is not None):
            try:
                certificate = Certificate.unpack(orders.name, orders.certificate or b"")
            except Refused:
                certificate = None
                self.drop(Refused("port", "the orders hold no certificate for this pooled CAV"))
        if orders.name is not None and certificate is not None:
            self._start(certificate, orders)
        self._say_hello()

    # A core's life

    def _start(self, certificate: Certificate, orders: Orders | None = None) -> None:
        self._wanted = certificate, orders
        if self.vitals.clock_refusal is not None:
            return
        self._log.node, self._grants = certificate.name, 0
        seed, conditions = (None, None) if orders is None else (orders.seed, orders.conditions)
        self._shell = Shell(self, Identity(certificate, self._key), seed, conditions)

    def _follow_the_clock(self) -> None:
        """To others, a spell with a bad clock is a crash and a restart, which the protocol survives."""
        self._clock.check()
        if self.vitals.clock_refusal is not None:
            self._end_core()
        elif self._shell is None and self._wanted is not None:
            self._start(*self._wanted)

    def _stop(self) -> None:
        self._wanted = None
        self._end_core()

    def _end_core(self) -> None:
        if self._shell is None:
            return
        self._take_status()
        self._report()
        self._shell.stop()
        self._shell = None
        self.radio.listen(frozenset())
        self.radio.listen_too(frozenset())
        self._log.say("info", "state", state="idle")
        self._log.node, self.vitals.state, self.vitals.majority_reachable = self._idle_name, "idle", False

    def _take_status(self) -> None:
        if self._shell is None:
            return
        status, vitals = self._shell.core.status(self._shell.now_s()), self.vitals
        vitals.grants += status.grants - self._grants
        self._grants = status.grants
        self._unreported.round_times_s += status.round_times_s
        if self._monitor is not None:
            for round_s in status.round_times_s:
                self._monitor.rounds.observe(round_s)
        if status.majority_reachable != vitals.majority_reachable:
            vitals.majority_reachable = status.majority_reachable
            self._log.say(
                "info" if status.majority_reachable else "warning",
                "majority",
                reachable=status.majority_reachable,
            )
        if status.state != vitals.state:
            vitals.state = status.state
            self._log.say("info", "state", state=status.state)
            self._report()

    # Upkeep

    def _tick(self) -> None:
        self._ticker = self._loop.call_later(TICK_S, self._tick)
        self.vitals.ticked_s = monotonic()
        self._supervisor.notify("WATCHDOG=1")
        self.box.tick()
        self.radio.tick()
        self.port.tick()
        if self.radio.alive != self.vitals.relays:
            level: Level = "info" if self.radio.alive > self.vitals.relays else "warning"
            self.vitals.relays = self.radio.alive
            self._log.say(level, "relays", alive=self.radio.alive, outlets=list(map(str, self.radio.outlets)))
            if self.testbed:
                self._say_hello()
        if self._setup.role == "cav" and not self.testbed and monotonic() - self._read_s > LEAVE_AFTER_S:
            self._stop()
        self._follow_the_clock()
        self.revocations.check_files()
        if self._shell is not None:
            self._shell.tick()
        self._take_status()
        if self._unreported.drops or self._unreported.round_times_s:
            self._report()

    def _report(self) -> None:
        report, self._unreported = self._unreported, Report("idle")
        if self.testbed:
            report.state = self.vitals.state
            self.port.send(report)

    def _say_hello(self) -> None:
        certificate = self._setup.box.certificate
        name = self._shell.core.name if self._shell is not None else certificate.name if certificate else None
        hello = Hello(
            self._setup.role, name, self._key.public, os.getpid(), self.vitals.relays, self._assignment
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
        self._log.say("info", "stopped")
        self._end(0)

    def _on_failure(self, _: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        """Our own invariant is broken, or the journal cannot be written: nothing more may be said."""
        error = context.get("exception")
        trace = "".join(traceback.format_exception(error)) if error else ""
        self._log.say("error", "failed", cause=repr(error) if error else context["message"], trace=trace)
        if self._shell is not None:
            self._shell.stop()
            self._shell = None
        self._end(FAILED)

    def _end(self, status: int) -> None:
        self._ticker.cancel()
        if self._hello is not None:
            self._hello.cancel()
        self._supervisor.notify("STOPPING=1")
        if not self.ended.done():
            self.ended.set_result(status)


def _misfit(junction: Junction, reading: Reading) -> str | None:
    """A sensor's index that the junction file does not have, which a core need not expect."""
    if isinstance(reading, VehicleReading):
        lanes, seen, movements = [reading.lane], reading.hazards, [reading.movement]
        if reading.crossing is not None:
            movements.append(reading.crossing.movement)
    elif len(reading.exits) != len(junction.exits):
        return f"the reading has {len(reading.exits)} exits and the junction {len(junction.exits)}"
    else:
        lanes, seen, movements = [*reading.occupied_lanes], reading.vehicles, []
    for part, indices, count in (
        ("lane", lanes, len(junction.lanes)),
        ("movement", movements + [vehicle.movement for vehicle in seen], len(junction.movements)),
        ("crosswalk", [busy.crosswalk for busy in reading.crosswalks], len(junction.crosswalks)),
    ):
        for index in indices:
            if index is not None and index >= count:
                return f"the junction has no {part} {index}"
    return None
