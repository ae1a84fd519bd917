"""The world's end of the vehicle port. It serves whichever daemons connect, however they started."""

import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from random import Random

from common.errors import Refused
from common.model.impairment import Conditions
from common.model.junction import Junction
from common.model.ledger import LINGER_S
from common.port import codec as port_codec
from common.port.codec import (
    LANE_ADVICE,
    PEDESTRIANS,
    Abilities,
    Hello,
    Inject,
    Leave,
    Mirror,
    Note,
    Orders,
    Report,
)
from common.port.records import Command, Drive, Reading, VehicleReading, WalkSignal
from common.runtime.radio import junction_tag, packet_in, tag_in
from common.sockets import Address
from common.trust.keys import Authority, Key
from common.wire.codec import read_unverified
from testbed.fleets.fleet import FleetFigures, Sent
from testbed.fleets.members import Member, Visit
from testbed.fleets.port_socket import PortSocket
from testbed.fleets.slots import Slots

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


@dataclass(slots=True)
class _Junction:
    label: str
    """What a CAV's notes call it: nothing, if it is the only one."""
    conditions: Conditions = field(default_factory=Conditions)
    commands: dict[str, Command] = field(default_factory=dict)
    sent: list[Sent] = field(default_factory=list)


class PortServer:
    """Junctions go by their places in the run. Readings and commands go by a junction's own names."""

    def __init__(
        self, junctions: Sequence[Junction], authority: Authority, seed: int, address: Address, key: Key
    ) -> None:
        self.epoch_s, self.slots = time.time(), Slots(junctions)
        self.members: dict[bytes, Member] = {}
        self.by_name: dict[str, Member] = {}
        self.absent: set[str] = set()
        """Boxes whose daemons are known not to answer for now, and so get no readings."""
        self.slot_of_key: dict[bytes, str] = {}
        """By public key, the RSUs that may come."""
        self.authority, self._seed = authority, seed
        self._junctions = [_Junction(one.id if len(junctions) > 1 else "") for one in junctions]
        self._by_id = {one.id: at for at, one in enumerate(junctions)}
        self._by_tag = {junction_tag(id): self._junctions[at] for id, at in self._by_id.items()}
        self._awaited: dict[str, dict[int, float]] = {}
        self.drops: Counter[str] = Counter()
        self._round_times_s: deque[float] = deque(maxlen=MAX_ROUND_TIMES)
        self._late_steps = 0
        self._slip_s = self._latest_s = 0.0
        self._retired: deque[bytes] = deque(maxlen=1024)
        self._socket = PortSocket(address, key)
        self.port, self.admit, self.close = self._socket.port, self._socket.admit, self._socket.close

    def free(self) -> list[Member]:
        """Pooled CAVs without a vehicle, the best connected first."""
        since_s = time.monotonic() - GONE_AFTER_S
        idle = (member for member in self.members.values() if member.name is None and member.is_in_step)
        return sorted((m for m in idle if m.heard_s > since_s), key=lambda member: -member.hello.relays)

    def attach(self, name: str, priority: int, junctions: Iterable[int]) -> bool:
        self.detach(name)
        if not (free := self.free()):
            return False
        certificate = self.authority.certify(free[0].hello.public_key, name, "cav", priority)
        self._assign(free[0], name, certificate.pack(), junctions)
        return True

    def enter(self, name: str, at: int) -> None:
        """The vehicle's daemon, if it has one, starts a core for one more junction."""
        if (member := self.by_name.get(name)) is not None:
            member.visits[at] = Visit()
            self._send_orders(member, [at])

    def leave(self, name: str, at: int) -> None:
        """It ends one, and keeps the others."""
        self._junctions[at].commands.pop(name, None)
        if (member := self.by_name.get(name)) is not None:
            del member.visits[at]
            self._send(member, Leave(self._junctions[at].label))

    def detach(self, name: str) -> None:
        for junction in self._junctions:
            junction.commands.pop(name, None)
        if (member := self.by_name.pop(name, None)) is not None:
            self._assign(member, None, None, ())

    def retire(self, member: Member) -> None:
        """Its process is dead. What it had still to say is taken in, but it is not met anew."""
        self.members.pop(member.address, None)
        self._retired.append(member.address)
        if member.name is not None and self.by_name.get(member.name) is member:
            del self.by_name[member.name]

    def exchange(
        self, now_s: float, until_s: float, readings: Sequence[dict[str, Reading]]
    ) -> list[dict[str, Command]]:
        started_s = time.time()
        clock_s = started_s - self._slip_s - self.epoch_s
        self._late_steps += clock_s - now_s > until_s - now_s
        self._slip_if_behind(clock_s, now_s)
        for name, told in self.by_name.items():
            if name not in self.absent and (
                old := [at for at, one in told.visits.items() if one.has_old_places]
            ):
                self._send_orders(told, old)
        self._awaited = {}
        for at, own in enumerate(readings):
            for name, reading in own.items():
                self._hand_out(at, name, reading)
        # Waking for each frame would take the cores from the daemons just when they are busiest.
        time.sleep(max(self.epoch_s + self._slip_s + until_s - time.time(), 0))
        stragglers = max(len(self._awaited) * STRAGGLING_SHARE, MIN_STRAGGLERS)
        self.serve(started_s + CATCH_UP_WAIT_S - time.time(), lambda: not self._awaited)
        # One silent daemon is a fault, to be driven through. Many at once are a machine that is too slow.
        self.serve(STARVED_WAIT_S, lambda: len(self._awaited) <= stragglers)
        return [dict(junction.commands) for junction in self._junctions]

    def _hand_out(self, at: int, name: str, reading: Reading) -> None:
        member = self.by_name.get(box := self.slots.box_of(at, name))
        if member is None or box in self.absent or (visit := member.visits.get(at)) is None:
            return
        if isinstance(reading, VehicleReading):
            visit.asked_s.append(reading.at_s)
            self._awaited.setdefault(name, {})[at] = reading.at_s
            if label := self._junctions[at].label:
                reading = replace(reading, junction=label)
            if reading.takes_lane_advice and LANE_ADVICE not in member.abilities:
                reading = replace(reading, takes_lane_advice=False)
            if reading.pedestrians is not None and PEDESTRIANS not in member.abilities:
                reading = replace(reading, pedestrians=None)
        self._send(member, reading)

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
            self._socket.wait(left_s)

    def clock_s(self) -> float:
        """What the fleet's true clock reads."""
        return time.time() - self._slip_s

    def inject(self, at: int, frame: bytes) -> None:
        """Through the radio of some daemon that is there, since the world has none."""
        since_s, label = time.monotonic() - GONE_AFTER_S, self._junctions[at].label
        there = (member for member in self.members.values() if not label or at in member.visits)
        if able := [
            member for member in there if member.name not in self.absent and member.heard_s > since_s
        ]:
            best = max(able, key=lambda member: (member.hello.relays > 0, member.name is None))
            self._send(best, Inject(frame, label))
            self._note_sent(self.clock_s(), frame, forged=True)

    def _note_sent(self, at_s: float, frame: bytes, forged: bool = False) -> None:
        envelope = read_unverified(packet_in(frame))
        if (junction := self._by_tag.get(tag_in(frame, envelope.topic))) is None:
            raise Refused("port", "a daemon sent a frame for no junction of this run")
        junction.sent.append(Sent(at_s - self.epoch_s, len(frame), envelope, forged))

    def take_sent(self, at: int) -> list[Sent]:
        sent, self._junctions[at].sent = self._junctions[at].sent, []
        return sorted(sent, key=lambda packet: packet.at_s)

    def states(self, at: int) -> dict[str, str]:
        """Of the boxes there that have a daemon."""
        states = {}
        for name, member in self.by_name.items():
            if (visit := member.visits.get(at)) is None:
                continue
            if name in self.absent:
                states[name] = "paused"
            elif visit.state != "idle":
                states[name] = visit.state
            elif member.hello.role == "cav":
                states[name] = "approaching"
        return states

    def set_conditions(self, at: int, conditions: Conditions) -> None:
        """New places alone go out with the next readings, so none pile up before a paused daemon."""
        before, self._junctions[at].conditions = self._junctions[at].conditions, conditions
        if conditions == before:
            return
        only_places = conditions == before.model_copy(update={"places": conditions.places})
        for member in (member for member in self.by_name.values() if at in member.visits):
            if only_places:
                member.visits[at].has_old_places = True
            else:
                self._send_orders(member, [at])

    def figures(self) -> FleetFigures:
        return FleetFigures(True, self.drops, list(self._round_times_s), self._late_steps)

    def _assign(
        self, member: Member, name: str | None, certificate: bytes | None, junctions: Iterable[int]
    ) -> None:
        # Not from the seed: a daemon that outlives a world must not take the next one's orders for old.
        member.name, member.certificate, member.assignment = name, certificate, Random().getrandbits(62) + 1
        member.visits = {at: Visit() for at in junctions}
        if name is not None:
            self.by_name[name] = member
        self._send_orders(member)

    def _send_orders(self, member: Member, only: Sequence[int] = ()) -> None:
        if member.name is None:
            self._send(
                member, Orders(member.assignment, None, None, self._seed, Conditions(slip_s=self._slip_s))
            )
        for at in only or member.visits:
            member.visits[at].has_old_places = False
            conditions = self._junctions[at].conditions.model_copy(update={"slip_s": self._slip_s})
            label = self._junctions[at].label
            name = self._own_name(member)
            self._send(
                member, Orders(member.assignment, name, member.certificate, self._seed, conditions, label)
            )

    def _own_name(self, member: Member) -> str | None:
        post = self.slots.get(member.name or "")
        return member.name if post is None else post.name

    def _send(self, member: Member, note: Note) -> None:
        self._socket.send(member.address, port_codec.encode(note))

    def _take_in(self) -> None:
        for address, frame in self._socket.take():
            try:
                self._on_note(address, port_codec.decode(frame))
            except Refused as refusal:
                self.drops[refusal.cause] += 1

    def _on_note(self, address: bytes, note: Note) -> None:
        if (member := self.members.get(address)) is not None:
            member.heard_s = time.monotonic()
        if isinstance(note, Drive | WalkSignal):
            if member is not None:
                self._on_command(member, note)
        elif isinstance(note, Mirror):
            self._note_sent(note.at_s, note.frame)
        elif isinstance(note, Abilities):
            if member is not None:
                member.abilities = note.names
        elif isinstance(note, Report):
            self.drops.update(note.drops)
            self._round_times_s += note.round_times_s
            if member is not None and (at := self._place_of(member, note.junction)) is not None:
                member.visits[at].state = note.state
        elif not isinstance(note, Hello):
            raise Refused("port", f"a daemon sent a {type(note).__name__}")
        elif member is not None:
            member.hello = note
            self._send_orders(member)
        elif address not in self._retired:
            self._meet(Member(address, note, time.monotonic()))

    def _place_of(self, member: Member, label: str) -> int | None:
        """The junction that a note is about, if its sender is still there."""
        has_one = member.hello.role == "rsu" or len(self._junctions) == 1
        at = next(iter(member.visits), None) if has_one else self._by_id.get(label)
        return at if member.is_in_step and at in member.visits else None

    def _on_command(self, member: Member, command: Command) -> None:
        at = self._place_of(member, command.junction if isinstance(command, Drive) else "")
        if at is None or (name := self._own_name(member)) is None:
            return
        if isinstance(command, Drive) and command.at_s not in member.visits[at].asked_s:
            return
        self._junctions[at].commands[name] = command
        if (awaited := self._awaited.get(name, {})).get(at) == command.at_s:
            del awaited[at]
            if not awaited:
                del self._awaited[name]

    def _meet(self, member: Member) -> None:
        name = self.slot_of_key.get(member.hello.public_key) if member.hello.role == "rsu" else None
        if member.hello.role == "rsu" and name is None:
            raise Refused("port", f"no junction of this run has the RSU {member.hello.name} with this key")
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
        self._assign(member, name, None, () if name is None else [self.slots[name].at])
