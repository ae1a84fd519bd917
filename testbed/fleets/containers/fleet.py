"""`Fleets` of daemons that somebody else starts, stops and scales."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from pathlib import Path

from common.errors import InputError
from common.files import read_text
from common.model.fields import Role
from common.model.impairment import Conditions
from common.model.junction import Junction
from common.model.quorum import quorum_of
from common.model.settings import Settings, policy_file
from common.port.records import Command, Reading, VehicleReading
from common.sockets import Address
from common.trust.binding import mark_of
from common.trust.keys import Authority
from rsu.provision import POLICY
from testbed.fleets.containers import desk
from testbed.fleets.containers.box import own_key
from testbed.fleets.containers.desk import Answer, Desk, Request, Site
from testbed.fleets.fleet import FleetFigures, JournalFate
from testbed.fleets.port_fleet import PortFleet
from testbed.fleets.port_server import GONE_AFTER_S, PortServer

ENROL_EVERY_S = 0.5
SETTLE_S = 6.0
"""The run starts once each junction has a quorum of RSUs and nobody has joined for this long."""
REPEAT_AFTER_S = 10.0
HANDOVER_S = 1.0
"""Time for a daemon that was taken from one vehicle to be free for another."""
MAX_BOXES = 4096
ROLES: tuple[Role, ...] = ("rsu", "cav")


@dataclass(slots=True)
class _Enrolled:
    request: Request
    answer: Answer


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


class ContainerFleet(PortFleet):
    def __init__(
        self,
        junctions: Sequence[Junction],
        settings: Settings,
        seed: int,
        place: Desk,
        state: Path,
        port: Address,
        relays: Sequence[Address],
        require_proof: bool = True,
    ) -> None:
        """`relays` has one for each slot."""
        self._junctions, self._desk = junctions, place
        self._authority, key = Authority(own_key(state / "authority.key")), own_key(state / "port.key")
        super().__init__(PortServer(junctions, self._authority, seed, port, key), junctions, settings)
        self._boxes: dict[str, _Enrolled] = {}
        """By public key."""
        self._orphans: set[str] = set()
        """Vehicles that have lost their daemon, and are first in line for another."""
        self._enrolled_s = self._complained_s = self._taken_s = -inf
        self._closed, self._needed = False, [quorum_of(one, require_proof).needed for one in junctions]
        policy = policy_file(settings.policy)
        site = Site(
            junction=junctions[0],
            more_junctions=tuple(junctions[1:]),
            settings=settings if policy is None else settings.with_policy(f"{POLICY}:{policy.class_name}"),
            policy_source=None if policy is None else read_text(policy.path),
            authority=self._authority.key.public.hex(),
            relays=tuple(map(str, relays)),
            vehicle_port=str(Address(port.host, self._server.port)),
            vehicle_port_key=key.port_public,
            require_proof=require_proof,
        )
        try:
            for earlier in place.answers.glob("*.json"):
                earlier.unlink()
            desk.post(place.site, site)
        except BaseException:
            self._server.close()
            raise

    def gather(self, should_stop: Callable[[], bool]) -> None:
        """Waits for the daemons, and then starts the run's clock."""
        server, slots = self._server, self._slots
        before, changed_s, said_s = None, time.monotonic(), time.monotonic()
        while not should_stop():
            self._enrol()
            server.serve(ENROL_EVERY_S)
            missing = [name for name in slots if name not in server.by_name]
            # A CAV that knows several junctions has no radio until it is sent to one.
            pool = sum(member.hello.relays > 0 or len(self.fleets) > 1 for member in server.free())
            if (now := (len(self._boxes), len(missing), pool)) != before:
                before, changed_s = now, time.monotonic()
            there = Counter(post.at for slot, post in slots.items() if slot not in missing)
            tally = f"{there.total()} of the {len(slots)} RSUs and a pool of {pool} CAV daemons"
            tally += f"; no container has come for {', '.join(missing)}" if missing else ""
            has_quorums = all(there[at] >= needed for at, needed in enumerate(self._needed))
            if has_quorums and time.monotonic() - changed_s > SETTLE_S:
                _say(f"The run starts with {tally}")
                break
            if time.monotonic() - said_s > REPEAT_AFTER_S:
                said_s = time.monotonic()
                _say(f"Waiting for the daemons, with {tally}")
        self._start_clock()

    def attach(self, name: str, priority: int, at: int) -> bool:
        may_ask = name in self._trips or not self._orphans
        if not (attached := may_ask and super().attach(name, priority, at)):
            self._complain(name)
        return attached

    def exchange(
        self, now_s: float, until_s: float, readings: Sequence[dict[str, Reading]]
    ) -> list[dict[str, Command]]:
        if time.monotonic() - self._enrolled_s > ENROL_EVERY_S:
            self._enrol()
        if self._orphans:
            streets = [
                {n: one for n, one in own.items() if isinstance(one, VehicleReading)} for own in readings
            ]
            holders = {name for street in streets for name, one in street.items() if one.crossing is not None}
            for street in streets:
                self._adopt(street, holders)
        commands = super().exchange(now_s, until_s, readings)
        for name in self._silent() & self._trips.keys():
            states = ", ".join(visit.state for visit in self._server.by_name[name].visits.values())
            _say(f"Vehicle {name} ({states}) has lost its daemon")
            # Not retired: a container that was only cut off or frozen comes back to the pool.
            self._server.detach(name)
            self._orphans.add(name)
        return commands

    def states(self, at: int) -> dict[str, str]:
        silent = self._silent()
        return {name: state for name, state in super().states(at).items() if name not in silent}

    def crash(self, name: str, journal: JournalFate = "kept") -> None:
        if name in self._down or not (name in self._trips or name in self._slots):
            return
        self._down.add(name)
        self._orphans.discard(name)
        self._server.absent.discard(name)
        if (box := self._box_of(name)) is not None:
            # A CAV's container goes straight back to the pool: it is the vehicle that goes without.
            state = "running" if name in self._trips else "down"
            self._tell(box, state=state, crashes=box.answer.crashes + 1, journal=journal)
        if (member := self._server.by_name.get(name)) is not None:
            self._server.retire(member)

    def restart(self, name: str) -> None:
        if name in self._down:
            self._down.remove(name)
            if name in self._trips:
                self._orphans.add(name)
            elif (box := self._box_of(name)) is not None:
                self._tell(box, state="running")

    def pause(self, name: str) -> None:
        if name not in self._server.absent | self._down and (box := self._box_of(name)) is not None:
            self._server.absent.add(name)
            self._tell(box, state="paused")

    def resume(self, name: str) -> None:
        if name in self._server.absent:
            self._server.absent.remove(name)
            if (member := self._server.by_name.get(name)) is not None:
                member.heard_s = time.monotonic()
            if (box := self._box_of(name)) is not None:
                self._tell(box, state="running")

    def close(self) -> FleetFigures:
        """The containers stay, idle and free of faults, for the next run."""
        if not self._closed:
            self._closed = True
            try:
                for name in list(self._trips):
                    self._end_trip(name)
                for box in self._boxes.values():
                    if box.answer.state != "running":
                        self._tell(box, state="running")
                for fleet in self.fleets:
                    fleet.set_conditions(Conditions())
                self._server.serve(0.2)
            finally:
                self._server.close()
        return self._server.figures()

    def _end_trip(self, name: str) -> None:
        super()._end_trip(name)
        self._orphans.discard(name)

    def _policy_fault(self) -> str:
        return "the policy went wrong in a daemon; its container's log has the cause: docker compose logs cav"

    def _silent(self) -> set[str]:
        since_s = time.monotonic() - GONE_AFTER_S
        members = self._server.by_name.items()
        return {name for name, member in members if member.heard_s < since_s} - self._server.absent

    def _adopt(self, vehicles: dict[str, VehicleReading], holders: set[str]) -> None:
        """At one junction. `holders` have a claim at any."""
        server = self._server
        for name in sorted(self._orphans & vehicles.keys(), key=lambda name: -vehicles[name].position_m):
            own = vehicles[name]
            behind = [
                (other.position_m, other_name)
                for other_name, other in vehicles.items()
                if other_name in server.by_name and other_name not in server.absent
                if other.lane == own.lane and other.position_m < own.position_m and other_name not in holders
            ]
            if self._give_daemon(name):
                self._orphans.remove(name)
                _say(f"Vehicle {name} has a daemon again")
            elif behind and time.monotonic() - self._taken_s > HANDOVER_S:
                # Or a small pool could end up wholly in the queue behind a vehicle that has none.
                _, last = min(behind)
                server.detach(last)
                self._orphans.add(last)
                self._taken_s = time.monotonic()
            else:
                self._complain(name)

    def _complain(self, name: str) -> None:
        if time.monotonic() - self._complained_s > REPEAT_AFTER_S:
            self._complained_s = time.monotonic()
            busy = len(self._trips.keys() & self._server.by_name.keys())
            _say(f"Vehicle {name} waits: the pool is empty, with {busy} driving. Raise --scale cav=N")

    def _box_of(self, name: str) -> _Enrolled | None:
        if (member := self._server.by_name.get(name)) is not None:
            return self._boxes.get(member.hello.public_key.hex())
        if name in self._slots:
            return next((box for box in reversed(self._boxes.values()) if box.request.name == name), None)
        return None

    def _tell(self, box: _Enrolled, **changes: object) -> None:
        box.answer = box.answer.model_copy(update=changes)
        desk.post(self._desk.answers / f"{box.request.public_key}.json", box.answer)

    def _enrol(self) -> None:
        self._enrolled_s = time.monotonic()
        for role in ROLES:
            for path in self._desk.requests(role).glob("*.json"):
                try:
                    if (request := desk.read(path, Request)) is not None:
                        self._certify(request, role)
                except InputError as error:
                    _say(f"A container is refused: {error}")
                path.unlink(missing_ok=True)

    def _certify(self, request: Request, role: Role) -> None:
        if (request.name in self._slots) != (role == "rsu"):
            raise InputError(f"this run has no {role} named {request.name!r}")
        if request.public_key not in self._boxes:
            if len(self._boxes) >= MAX_BOXES:
                raise InputError(f"{MAX_BOXES} have joined this run already")
            public_key = bytes.fromhex(request.public_key)
            if role == "rsu":
                at, name = self._slots[request.name]
                certificate = self._authority.certify_rsu(public_key, name, mark_of(self._junctions[at]))
                self._server.slot_of_key[public_key] = request.name
            else:
                certificate = self._authority.certify(public_key, request.name, role)
            self._boxes[request.public_key] = _Enrolled(request, Answer(certificate=certificate.pack().hex()))
            self._server.admit(box.request.port_key for box in self._boxes.values())
        self._tell(self._boxes[request.public_key])
