"""The world's end of the vehicle port. It serves whichever daemons connect, however they started."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import ceil
from random import Random

import zmq
from zmq.auth.thread import ThreadAuthenticator

from common.errors import InputError, Refused
from common.model.impairment import Conditions
from common.model.junction import Junction
from common.model.ledger import LINGER_S
from common.port import codec as port_codec
from common.port.codec import Hello, Inject, Mirror, Note, Orders, Report
from common.port.records import Command, Drive, Reading, WalkSignal
from common.runtime.radio import packet_in
from common.sockets import NOBLOCK, Address, Context, bind, open_socket
from common.trust.keys import Authority, Key
from common.wire.codec import read_unverified
from testbed.fleets.fleet import FleetFigures, Sent

QUEUE_FRAMES = 2000
BATCH_FRAMES = 1000
CATCH_UP_WAIT_S = 0.05
"""The longest wait for commands in a step that is already late."""
STARVED_WAIT_S = 1.0
"""The longest wait while more than the stragglers have yet to answer."""
STRAGGLING_SHARE = 0.2
MIN_STRAGGLERS = 2
MAX_LAG_S = 0.3
MAX_REWIND_S = 0.6 * LINGER_S
"""Witnesses forget a claim LINGER_S after its end, so the clock must never return to before then."""
GONE_AFTER_S = 3.0
MAX_ROUND_TIMES = 100_000
_SEND_MORE = int(zmq.SNDMORE) | NOBLOCK


@dataclass(slots=True)
class Member:
    """One daemon process, for as long as it lives."""

    address: bytes
    hello: Hello
    heard_s: float
    name: str | None = None
    certificate: bytes | None = None
    assignment: int = 0
    state: str = "idle"
    has_old_places: bool = False

    @property
    def is_in_step(self) -> bool:
        """Until it confirms its orders, what it says is about its previous vehicle."""
        return self.hello.assignment == self.assignment


class _Admission:
    def __init__(self, keys: Iterable[str]) -> None:
        self._keys = {key.encode() for key in keys}

    def callback(self, _domain: str, key: bytes) -> bool:
        return key in self._keys


class PortServer:
    """Only daemons whose port key has been admitted can connect."""

    def __init__(
        self, junction: Junction, authority: Authority, seed: int, address: Address, key: Key
    ) -> None:
        self.epoch_s = time.time()
        self.members: dict[bytes, Member] = {}
        self.by_name: dict[str, Member] = {}
        self.absent: set[str] = set()
        """Boxes whose daemons are known not to answer for now, and so get no readings."""
        self._witnesses, self.authority, self._seed = junction.witnesses, authority, seed
        self._conditions = Conditions()
        self._commands: dict[str, Command] = {}
        self._awaited: dict[str, float] = {}
        self._sent: list[Sent] = []
        self.drops: Counter[str] = Counter()
        self._round_times_s: deque[float] = deque(maxlen=MAX_ROUND_TIMES)
        self._late_steps = 0
        self._slip_s = self._latest_s = 0.0
        self._retired: deque[bytes] = deque(maxlen=1024)

        self._context: Context = zmq.Context()
        self._authenticator = ThreadAuthenticator(self._context)
        self._authenticator.start()
        self.admit(())
        self._socket = open_socket(self._context, zmq.ROUTER, port_codec.MAX_FRAME_BYTES, QUEUE_FRAMES)
        self._socket.set(zmq.ROUTER_HANDOVER, 1)
        self._socket.set(zmq.CURVE_SERVER, 1)
        self._socket.set(zmq.CURVE_SECRETKEY, key.port_secret.encode())
        try:
            bind(self._socket, address)
        except OSError as error:
            self.close()
            raise InputError(f"the vehicle port cannot listen on {address}: {error.strerror}") from error
        self.port = int(self._socket.get_string(zmq.LAST_ENDPOINT).rpartition(":")[2])

    def admit(self, port_keys: Iterable[str]) -> None:
        self._authenticator.configure_curve_callback(credentials_provider=_Admission(port_keys))

    def free(self) -> list[Member]:
        """Pooled CAVs without a vehicle, the best connected first."""
        since_s = time.monotonic() - GONE_AFTER_S
        idle = (member for member in self.members.values() if member.name is None and member.is_in_step)
        return sorted((m for m in idle if m.heard_s > since_s), key=lambda member: -member.hello.relays)

    def attach(self, name: str, priority: int) -> bool:
        self.detach(name)
        if not (free := self.free()):
            return False
        self._assign(
            free[0], name, self.authority.certify(free[0].hello.public_key, name, "cav", priority).pack()
        )
        return True

    def detach(self, name: str) -> None:
        self._commands.pop(name, None)
        if (member := self.by_name.pop(name, None)) is not None:
            self._assign(member, None, None)

    def retire(self, member: Member) -> None:
        """Its process is dead. What it had still to say is taken in, but it is not met anew."""
        self.members.pop(member.address, None)
        self._retired.append(member.address)
        if member.name is not None and self.by_name.get(member.name) is member:
            del self.by_name[member.name]

    def exchange(self, now_s: float, until_s: float, readings: dict[str, Reading]) -> dict[str, Command]:
        started_s = time.time()
        clock_s = started_s - self._slip_s - self.epoch_s
        self._late_steps += clock_s - now_s > until_s - now_s
        self._slip_if_behind(clock_s, now_s)
        for name, told in self.by_name.items():
            if told.has_old_places and name not in self.absent:
                self._send_orders(told)
        self._awaited = {}
        for name, reading in readings.items():
            if (member := self.by_name.get(name)) is not None and name not in self.absent:
                self._send(member, reading)
                if member.hello.role == "cav":
                    self._awaited[name] = reading.at_s
        # Waking for each frame would take the cores from the daemons just when they are busiest.
        time.sleep(max(self.epoch_s + self._slip_s + until_s - time.time(), 0))
        stragglers = max(len(self._awaited) * STRAGGLING_SHARE, MIN_STRAGGLERS)
        self.serve(started_s + CATCH_UP_WAIT_S - time.time(), lambda: not self._awaited)
        # One silent daemon is a fault, to be driven through. Many at once are a machine that is too slow.
        self.serve(STARVED_WAIT_S, lambda: len(self._awaited) <= stragglers)
        return dict(self._commands)

    def _slip_if_behind(self, clock_s: float, now_s: float) -> None:
        """Sets the fleet's clock back toward the street's.

        Otherwise every reading would be stale, traffic would stop, and its queues would add to the load.
        """
        self._latest_s = max(self._latest_s, clock_s)
        wanted_s = max(now_s + MAX_LAG_S * 0.75, self._latest_s - MAX_REWIND_S)
        if clock_s - now_s > MAX_LAG_S and wanted_s < clock_s:
            self._slip_s += clock_s - wanted_s
            for member in self.by_name.values():
                self._send_orders(member)

    def serve(self, for_s: float, is_done: Callable[[], bool] = lambda: False) -> bool:
        """Takes in what daemons say until the time is up, or `is_done`. Returns the latter."""
        end_s = time.monotonic() + for_s
        while True:
            self._take_in()
            if (done := is_done()) or (left_s := end_s - time.monotonic()) <= 0:
                return done
            self._socket.poll(ceil(left_s * 1000))

    def clock_s(self) -> float:
        """What the fleet's true clock reads."""
        return time.time() - self._slip_s

    def inject(self, frame: bytes) -> None:
        """Through some daemon's radio, since the world has none."""
        since_s = time.monotonic() - GONE_AFTER_S
        able = [m for m in self.members.values() if m.name not in self.absent and m.heard_s > since_s]
        if able:
            self._send(
                max(able, key=lambda member: (member.hello.relays > 0, member.name is None)), Inject(frame)
            )
            self._note_sent(self.clock_s(), frame, forged=True)

    def _note_sent(self, at_s: float, frame: bytes, forged: bool = False) -> None:
        self._sent.append(Sent(at_s - self.epoch_s, len(frame), read_unverified(packet_in(frame)), forged))

    def take_sent(self) -> list[Sent]:
        sent, self._sent = self._sent, []
        return sorted(sent, key=lambda packet: packet.at_s)

    def states(self, vehicles: Iterable[str]) -> dict[str, str]:
        """Of the RSUs and these vehicles, with or without a daemon."""
        states = dict.fromkeys((*self._witnesses, *vehicles), "down")
        for name, member in self.by_name.items():
            if name in self.absent:
                states[name] = "paused"
            elif member.state != "idle":
                states[name] = member.state
            elif member.hello.role == "cav":
                states[name] = "approaching"
        return states

    def set_conditions(self, conditions: Conditions) -> None:
        """New places alone go out with the next readings, so none pile up before a paused daemon."""
        before, self._conditions = self._conditions, conditions
        if conditions == before:
            return
        only_places = conditions == before.model_copy(update={"places": conditions.places})
        for member in self.by_name.values():
            if only_places:
                member.has_old_places = True
            else:
                self._send_orders(member)

    def figures(self) -> FleetFigures:
        return FleetFigures(True, self.drops, list(self._round_times_s), self._late_steps)

    def close(self) -> None:
        if not self._context.closed:
            self._socket.close()
            self._authenticator.stop()
            self._context.term()

    def _assign(self, member: Member, name: str | None, certificate: bytes | None) -> None:
        # Not from the seed: a daemon that outlives a world must not take the next one's orders for old.
        member.name, member.certificate, member.assignment = name, certificate, Random().getrandbits(62) + 1
        member.state = "idle"
        if name is not None:
            self.by_name[name] = member
        self._send_orders(member)

    def _send_orders(self, member: Member) -> None:
        member.has_old_places = False
        conditions = self._conditions if member.name is not None else Conditions()
        conditions = conditions.model_copy(update={"slip_s": self._slip_s})
        self._send(member, Orders(member.assignment, member.name, member.certificate, self._seed, conditions))

    def _send(self, member: Member, note: Note) -> None:
        frame = port_codec.encode(note)
        self._socket.send(member.address, _SEND_MORE)
        self._socket.send(frame, NOBLOCK)

    def _take_in(self) -> None:
        for _ in range(BATCH_FRAMES):
            try:
                address, frame, *_ = self._socket.recv_multipart(NOBLOCK)
            except zmq.Again:
                return
            try:
                self._on_note(address, port_codec.decode(frame))
            except Refused as refusal:
                self.drops[refusal.cause] += 1

    def _on_note(self, address: bytes, note: Note) -> None:
        if (member := self.members.get(address)) is not None:
            member.heard_s = time.monotonic()
        name = member.name if member is not None and member.is_in_step else None
        if isinstance(note, Drive | WalkSignal):
            if name is not None:
                self._commands[name] = note
                if self._awaited.get(name) == note.at_s:
                    del self._awaited[name]
        elif isinstance(note, Mirror):
            self._note_sent(note.at_s, note.frame)
        elif isinstance(note, Report):
            self.drops.update(note.drops)
            self._round_times_s += note.round_times_s
            if member is not None and name is not None:
                member.state = note.state
        elif not isinstance(note, Hello):
            raise Refused("port", f"a daemon sent a {type(note).__name__}")
        elif member is not None:
            member.hello = note
            self._send_orders(member)
        elif address not in self._retired:
            self._meet(Member(address, note, time.monotonic()))

    def _meet(self, member: Member) -> None:
        name = member.hello.name if member.hello.role == "rsu" else None
        if member.hello.role == "rsu" and name not in self._witnesses:
            raise Refused("port", f"the junction has no RSU {name}")
        self.members = {
            address: other
            for address, other in self.members.items()
            if (
                other.name != name
                if other.name is not None
                else member.heard_s - other.heard_s < GONE_AFTER_S
            )
        }
        self.members[member.address] = member
        self._assign(member, name, None)
