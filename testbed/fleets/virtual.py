"""The fleet in virtual time: the real cores in one process, on a simulated radio.

A seed replays a run exactly. Every random source is seeded by name, events at one instant keep the
order in which they were made, and nothing here iterates over a set unsorted.
"""

from collections import Counter, deque
from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import count
from math import inf
from random import Random

from agents.cav import Cav
from common.errors import POLICY_FAULT, InputError, Refused
from common.model.impairment import UNTOUCHED, Conditions, Link, Skew
from common.model.junction import Junction
from common.model.settings import ALL_GUARDS, Guards, Settings
from common.port.records import Command, Reading
from common.runtime.core import Core, is_step
from common.trust.keys import Identity
from common.wire.codec import Codec, Encoder
from common.wire.gate import Gate
from common.wire.messages import Envelope, Message
from common.wire.outbox import Journal, Output
from rsu import journal as journal_format
from rsu.unit import Unit
from testbed.fleets.fleet import FleetFigures, JournalFate, Sent

EPOCH_S = 1_800_000_000.0
"""A time like a real clock's, so that a core which mistakes run time for it is found out."""
MIN_DELAY_S = 0.0005
MAX_BACKLOG = 1000
"""Packets that wait for a paused daemon. As in ZeroMQ, the newest are dropped."""
MAX_ROUND_TIMES = 100_000
_ROUNDING_S = 1e-6


class _Daemon:
    """One life of one box's daemon."""

    __slots__ = (
        "admit", "armed_s", "backlog", "clock_rate", "clock_zero_s", "core", "deadline_s", "encode",
        "gate", "journal", "link", "name", "reading", "running", "stepped_s", "topics",
    )  # fmt: skip

    def __init__(self, core: Core, encoder: Encoder, gate: Gate, link: Link, journal: Journal | None) -> None:
        self.name, self.core, self.link, self.journal = core.name, core, link, journal
        self.encode, self.gate, self.admit = encoder.encode, gate, gate.admit
        self.running = True
        self.topics: frozenset[str] = frozenset()
        # Its clock reads `clock_zero_s + clock_rate * run time`.
        self.clock_zero_s, self.clock_rate = EPOCH_S, 1.0
        self.stepped_s = 0.0
        """How far its clock has jumped since it last ran."""
        self.deadline_s = inf
        """The core's deadline when last looked at."""
        self.armed_s = inf
        """The run time of its timer, which is never after the deadline."""
        self.backlog: deque[Envelope] | None = None
        """Set while it is paused."""
        self.reading: Reading | None = None


class VirtualFleet:
    epoch_s = EPOCH_S

    def __init__(
        self,
        junction: Junction,
        settings: Settings,
        seed: int,
        guards: Guards = ALL_GUARDS,
        require_proof: bool = True,
    ) -> None:
        self._junction, self._settings, self._seed, self._guards = junction, settings, seed, guards
        self._codec = Codec(junction, settings, None)
        self._require_proof = require_proof
        self._thieves: dict[str, Encoder] = {}
        self._conditions = Conditions()
        self._now_s = 0.0
        self._events: list[tuple[float, int, Sequence[_Daemon], Envelope | None]] = []
        """Deliveries, and timers, which have no envelope."""
        self._order, self._lives = count(), count(1)
        self._priorities = dict.fromkeys(junction.witnesses, 1)
        """Every box, whether or not its daemon is up."""
        self._daemons: dict[str, _Daemon] = {}
        self._listeners: dict[str, list[_Daemon]] = {}
        self._disks = {name: journal_format.encode(Journal()) for name in junction.witnesses}
        self._relays: set[str] = set()
        self._commands: dict[str, Command] = {}
        self._sent: list[Sent] = []
        self._drops: Counter[str] = Counter()
        self._round_times_s: deque[float] = deque(maxlen=MAX_ROUND_TIMES)
        for name in junction.witnesses:
            self._start(name)

    @property
    def cores(self) -> dict[str, Core]:
        """The state machine of each daemon that is up."""
        return {name: daemon.core for name, daemon in self._daemons.items()}

    def attach(self, name: str, priority: int) -> bool:
        self.detach(name)
        self._priorities[name] = priority
        self._start(name)
        return True

    def detach(self, name: str) -> None:
        self._stop(name)
        self._priorities.pop(name, None)
        self._commands.pop(name, None)
        self._thieves.pop(name, None)

    def speak(self, name: str, topic: str, message: Message) -> None:
        if name not in self._thieves:
            identity = Identity.unsigned(
                name, "rsu" if name in self._disks else "cav", self._priorities.get(name, 1)
            )
            self._thieves[name] = Encoder(self._codec, identity, next(self._lives))
        packet = self._thieves[name].encode(EPOCH_S + self._now_s, topic, message)
        self._send(self._daemons.get(name), packet, forged=True)

    def exchange(self, now_s: float, until_s: float, readings: dict[str, Reading]) -> dict[str, Command]:
        self._run_until(now_s)
        for name, reading in readings.items():
            if (daemon := self._daemons.get(name)) is None:
                continue
            if daemon.running:
                self._settle(daemon, daemon.core.on_reading(self._clock_s(daemon), reading))
            else:
                daemon.reading = reading
        self._run_until(until_s)
        return dict(self._commands)

    def take_sent(self) -> list[Sent]:
        sent, self._sent = self._sent, []
        return sent

    def states(self) -> dict[str, str]:
        states = dict.fromkeys(self._priorities, "down")
        for name, daemon in self._daemons.items():
            states[name] = self._poll(daemon) if daemon.running else "paused"
        return states

    def set_conditions(self, conditions: Conditions) -> None:
        before, self._conditions = self._conditions, conditions
        new_rules = conditions.rules != before.rules
        for name, daemon in list(self._daemons.items()):
            if new_rules:
                daemon.link.set_conditions(conditions)
            else:
                daemon.link.set_places(conditions.places)
            if conditions.clocks.get(name) != before.clocks.get(name):
                before_s = self._clock_s(daemon)
                daemon.clock_zero_s, daemon.clock_rate = self._clock_of(name)
                daemon.stepped_s += self._clock_s(daemon) - before_s
                if not (daemon.running and self._restart_if_stepped(daemon)):
                    self._arm(daemon, self._now_s)

    def _restart_if_stepped(self, daemon: _Daemon) -> bool:
        stepped_s, daemon.stepped_s = daemon.stepped_s, 0.0
        if has_stepped := is_step(stepped_s, self._settings):
            self.crash(daemon.name)
            self._start(daemon.name, stepped_s, daemon.gate)
        return has_stepped

    def crash(self, name: str, journal: JournalFate = "kept") -> None:
        daemon = self._stop(name)
        if daemon is not None and name in self._disks:
            whole = b"" if daemon.journal is None else journal_format.encode(daemon.journal)
            self._disks[name] = {"kept": whole, "torn": whole[: len(whole) // 2], "missing": b""}[journal]

    def restart(self, name: str) -> None:
        if name in self._priorities and name not in self._daemons:
            self._start(name)

    def pause(self, name: str) -> None:
        if (daemon := self._daemons.get(name)) is not None and daemon.running:
            daemon.running, daemon.backlog = False, deque()
            self._relays.discard(name)

    def resume(self, name: str) -> None:
        daemon = self._daemons.get(name)
        if daemon is None or daemon.backlog is None or self._restart_if_stepped(daemon):
            return
        backlog, reading = daemon.backlog, daemon.reading
        daemon.running, daemon.backlog, daemon.reading = True, None, None
        if name in self._disks:
            self._relays.add(name)
        if reading is not None:
            self._settle(daemon, daemon.core.on_reading(self._clock_s(daemon), reading))
        self._arm(daemon, self._now_s)
        for envelope in backlog:
            heappush(self._events, (self._now_s, next(self._order), (daemon,), envelope))

    def close(self) -> FleetFigures:
        for name in list(self._priorities):
            self.detach(name)
        self._events.clear()
        return FleetFigures(signed=False, drops=self._drops, round_times_s=list(self._round_times_s))

    def _start(self, name: str, stepped_s: float = 0.0, gate: Gate | None = None) -> None:
        junction, settings, life = self._junction, self._settings, next(self._lives)
        rng = Random(f"core/{self._seed}/{name}/{life}")
        zero_s, rate = self._clock_of(name)
        now_s = zero_s + rate * self._now_s
        core: Core
        if name in self._disks:
            journal = journal_format.decode(self._disks[name])
            identity = Identity.unsigned(name, "rsu")
            core = Unit(
                name, junction, settings, rng, now_s, journal, self._guards, self._require_proof, stepped_s
            )
            self._relays.add(name)
        else:
            journal, priority = None, self._priorities[name]
            identity = Identity.unsigned(name, "cav", priority)
            core = Cav(
                name, priority, junction, settings, rng, now_s, self._guards, self._require_proof, stepped_s
            )
        link = Link(name, rng.getrandbits(64))
        link.set_conditions(self._conditions)
        gate = gate or Gate(junction, settings)
        daemon = _Daemon(core, Encoder(self._codec, identity, life), gate, link, journal)
        daemon.clock_zero_s, daemon.clock_rate = zero_s, rate
        self._daemons[name] = daemon
        self._settle(daemon, None)

    def _stop(self, name: str) -> _Daemon | None:
        if (daemon := self._daemons.pop(name, None)) is not None:
            self._poll(daemon)
            daemon.running, daemon.backlog = False, None
            self._subscribe(daemon, frozenset())
            self._relays.discard(name)
        return daemon

    def _poll(self, daemon: _Daemon) -> str:
        status = daemon.core.status(self._clock_s(daemon))
        self._round_times_s += status.round_times_s
        return status.state

    def _clock_of(self, name: str) -> tuple[float, float]:
        skew = self._conditions.clocks.get(name) or Skew()
        return EPOCH_S + skew.at(EPOCH_S), 1 + skew.drift

    def _clock_s(self, daemon: _Daemon) -> float:
        return daemon.clock_zero_s + daemon.clock_rate * self._now_s

    def _run_until(self, until_s: float) -> None:
        events, drops = self._events, self._drops
        while events and events[0][0] < until_s:
            at_s, _, daemons, envelope = heappop(events)
            self._now_s = at_s
            if envelope is None:
                self._ring(daemons[0])
                continue
            # The run spends its time here, so the calls that would mostly do nothing are spelt out.
            for daemon in daemons:
                if not daemon.running:
                    self._queue(daemon, envelope)
                    continue
                core, clock_s = daemon.core, daemon.clock_zero_s + daemon.clock_rate * at_s
                try:
                    daemon.admit(clock_s, envelope)
                    output = core.on_message(clock_s, envelope)
                except Refused as refusal:
                    drops[refusal.cause] += 1
                    continue
                if (
                    output is not None
                    or core.deadline_s != daemon.deadline_s
                    or core.topics is not daemon.topics
                ):
                    self._settle(daemon, output)
        self._now_s = max(self._now_s, until_s)

    def _queue(self, daemon: _Daemon, envelope: Envelope) -> None:
        if daemon.backlog is None:
            return
        if len(daemon.backlog) < MAX_BACKLOG:
            daemon.backlog.append(envelope)
        else:
            self._drops["backlog"] += 1

    def _ring(self, daemon: _Daemon) -> None:
        if daemon.armed_s != self._now_s:
            return
        daemon.armed_s = inf
        if not daemon.running:
            return
        core, clock_s = daemon.core, self._clock_s(daemon)
        output = None
        if core.deadline_s <= clock_s + _ROUNDING_S:
            output = core.on_deadline(max(clock_s, core.deadline_s))
        # Time passes even for a core whose next deadline is already due.
        self._arm(daemon, self._now_s + MIN_DELAY_S)
        self._settle(daemon, output)

    def _arm(self, daemon: _Daemon, earliest_s: float) -> None:
        daemon.deadline_s = daemon.core.deadline_s
        due_s = max((daemon.deadline_s - daemon.clock_zero_s) / daemon.clock_rate, earliest_s)
        if due_s < daemon.armed_s:
            daemon.armed_s = due_s
            heappush(self._events, (due_s, next(self._order), (daemon,), None))

    def _settle(self, daemon: _Daemon, output: Output | None) -> None:
        """Carries out what a core asked for in an event."""
        core = daemon.core
        if core.topics is not daemon.topics:
            self._subscribe(daemon, core.topics)
        if core.deadline_s != daemon.deadline_s:
            self._arm(daemon, self._now_s)
        if output is None:
            return
        if (complaint := output.complaint) is not None:
            if complaint.cause == POLICY_FAULT:
                raise InputError(f"policy {complaint.detail}")
            self._drops[complaint.cause] += 1
        if output.journal is not None:
            daemon.journal = output.journal
        for topic, message in output.sends:
            self._send(daemon, daemon.encode(self._clock_s(daemon), topic, message))
        if output.command is not None:
            self._commands[daemon.name] = output.command

    def _subscribe(self, daemon: _Daemon, topics: frozenset[str]) -> None:
        for topic in sorted(daemon.topics - topics):
            self._listeners[topic].remove(daemon)
            if not self._listeners[topic]:
                del self._listeners[topic]
        for topic in sorted(topics - daemon.topics):
            self._listeners.setdefault(topic, []).append(daemon)
        daemon.topics = topics

    def _send(self, sender: _Daemon | None, packet: bytes, forged: bool = False) -> None:
        now_s = self._now_s
        try:
            envelope = self._codec.decode(packet)
        except Refused as refusal:
            self._drops[refusal.cause] += 1
            return
        self._sent.append(Sent(now_s, len(packet), envelope, forged))
        if not self._relays:
            return
        events, order, soonest_s = self._events, self._order, now_s + MIN_DELAY_S
        name, kind = envelope.sender, envelope.message.kind
        prompt = []
        for daemon in self._listeners.get(envelope.topic, ()):
            if daemon is sender:
                continue
            fates = daemon.link.fates(name, kind, now_s)
            if fates is UNTOUCHED:
                prompt.append(daemon)
                continue
            for delay_s, corrupted in fates:
                if corrupted:
                    self._drops["signature"] += 1
                else:
                    heappush(events, (soonest_s + delay_s, next(order), (daemon,), envelope))
        if prompt:
            heappush(events, (soonest_s, next(order), prompt, envelope))
