"""A daemon's part at one junction: its radio, codec and gate there, and the core while there is one."""

from math import inf
from time import monotonic
from typing import Protocol

from common.errors import READING_CAUSES, Refused
from common.model.junction import Junction
from common.port.client import PortClient
from common.port.codec import Orders
from common.port.freshness import ROADSIDE_AGE_S
from common.port.records import Command, Drive, Reading, VehicleReading
from common.runtime.config import Setup
from common.runtime.junction_folder import KnownJunction
from common.runtime.log import Level, Log
from common.runtime.radio import SILENT_AFTER_S, Radio
from common.runtime.revocations import Revocations
from common.runtime.shell import Box, Shell
from common.runtime.vitals import AtJunction, Vitals
from common.sockets import Context
from common.trust.keys import Identity
from common.wire.codec import Codec
from common.wire.gate import Gate
from common.wire.outbox import SILENT_AFTER_S as BEACONS_WITHIN_S

UNSOUND = frozenset({*READING_CAUSES, "absurd"})


class Home(Protocol):
    """What a daemon's junctions share."""

    setup: Setup
    box: Box
    context: Context
    port: PortClient
    log: Log
    vitals: Vitals
    revocations: Revocations

    def drop(self, refusal: Refused, at: "Presence | None" = None) -> None: ...

    def note_rounds(self, round_times_s: list[float]) -> None: ...

    def report(self, at: "Presence | None") -> None: ...

    def sum_up(self) -> None: ...


class Presence:
    def __init__(self, home: Home, known: KnownJunction) -> None:
        setup, config = home.setup, home.setup.config
        self._home, self._log, self.junction = home, home.log, known.junction
        self.box, self.port, self.vitals = home.box, home.port, home.vitals
        self.revocations, self.testbed, self.settings = home.revocations, config.testbed, config.settings
        self.codec = Codec(
            self.junction,
            config.settings,
            setup.authorities,
            config.require_bound_rsus,
            config.predates_binding,
        )
        home.revocations.enforce(self.codec)
        self.gate = Gate(self.junction, config.settings)
        self.radio = Radio(home.context, self.junction.id, known.relays, self.on_frame)
        self.label = self.junction.id if len(setup.junctions) > 1 else ""
        """Its id, if the daemon knows other junctions too."""
        self.shell: Shell | None = None
        self.wanted: tuple[Identity, Orders | None] | None = None
        """What a core starts from, for as long as there should be one. Only a bad clock keeps it away."""
        self.state, self.relays, self.majority_reachable = "idle", 0, False
        self.read_s, self._opened_s = -inf, monotonic()
        self.ended_s = self._opened_s
        self._grants, self._asked_as = 0, ""
        self._started_s = self._sound_s = -inf
        self._is_refused = False
        self._last: Reading | None = None

    @property
    def standing(self) -> AtJunction:
        """A vehicle needs readings only while it is here, and a quorum once it has had time to hear one."""
        now_s, is_rsu, is_here = monotonic(), self._home.setup.role == "rsu", self.shell is not None
        has_listened = is_rsu or (is_here and now_s - self._started_s > BEACONS_WITHIN_S)
        return AtJunction(
            self.state,
            self.relays,
            self.majority_reachable,
            is_deaf=not self.relays and now_s - self._opened_s > SILENT_AFTER_S,
            lacks_quorum=has_listened and not self.majority_reachable,
            lacks_readings=(is_rsu or is_here) and now_s - self._sound_s > ROADSIDE_AGE_S,
        )

    def drop(self, refusal: Refused) -> None:
        self._is_refused |= refusal.cause in UNSOUND
        self._home.drop(refusal, self)

    def answer(self, command: Command) -> None:
        if isinstance(command, Drive):
            command.junction = self._asked_as
        self.port.send(command)

    def say(self, level: Level, event: str, **facts: object) -> None:
        self._log.say(level, event, **facts, **({"junction": self.label} if self.label else {}))

    # What comes in

    def on_frame(self, frame: bytes) -> None:
        if self.shell is not None:
            self.shell.on_frame(frame)

    def on_reading(self, reading: Reading) -> None:
        self._restart_if_stepped()
        if is_next_approach(self.junction, self._last, reading):
            self._end_core()
            self._start()
        if self.shell is not None:
            self._asked_as = reading.junction if isinstance(reading, VehicleReading) else ""
            self.vitals.readings += 1
            self._last, self._is_refused = reading, False
            self.shell.on_reading(reading)
            if not self._is_refused:
                self._sound_s = monotonic()
            self._take_status()

    # A core's life

    def want(self, identity: Identity, orders: Orders | None = None) -> None:
        """Starts a core, or gives the running one the conditions in these orders."""
        self.wanted = identity, orders
        if self.shell is None:
            self._start()
        elif orders is not None:
            self.shell.impair(orders.conditions)

    def stop(self) -> None:
        if self.wanted is not None:
            self.wanted, self.ended_s = None, monotonic()
        self._end_core()

    def abandon(self) -> None:
        """Without another word from the core."""
        if self.shell is not None:
            self.shell.stop()
            self.shell = None

    def _restart_if_stepped(self) -> None:
        if self.shell is not None and (stepped_s := self.shell.stepped_s()):
            self.say("warning", "clock_step", by_s=round(stepped_s, 3))
            self._end_core()
            self._start(stepped_s)

    def _start(self, stepped_s: float = 0.0) -> None:
        if self.wanted is None or self.vitals.clock_refusal is not None:
            return
        identity, orders = self.wanted
        self._log.node, self._grants, self._started_s = identity.certificate.name, 0, monotonic()
        seed, conditions = (None, None) if orders is None else (orders.seed, orders.conditions)
        self.shell = Shell(self, identity, seed, conditions, stepped_s)

    def _end_core(self) -> None:
        if self.shell is None:
            return
        self._take_status()
        self._home.report(self)
        self.abandon()
        self._last = None
        self.radio.listen(frozenset())
        self.radio.listen_too(frozenset())
        self.say("info", "state", state="idle")
        self.state, self.majority_reachable = "idle", False
        self._home.sum_up()

    def _take_status(self) -> None:
        if self.shell is None:
            return
        status = self.shell.core.status(self.shell.now_s())
        self.vitals.grants += status.grants - self._grants
        self._grants = status.grants
        self._home.note_rounds(status.round_times_s)
        if (reachable := status.majority_reachable) != self.majority_reachable:
            self.majority_reachable = reachable
            self.say("info" if reachable else "warning", "majority", reachable=reachable)
            self._home.sum_up()
        if status.state != self.state:
            self.state = status.state
            self.say("info", "state", state=status.state)
            self._home.sum_up()
            self._home.report(self)

    def tick(self) -> None:
        self.radio.tick()
        if (alive := self.radio.alive) != self.relays:
            level: Level = "info" if alive > self.relays else "warning"
            self.relays = alive
            self.say(level, "relays", alive=alive, outlets=list(map(str, self.radio.outlets)))
        self._restart_if_stepped()
        # To others, a spell with a bad clock is a crash and a restart, which the protocol survives.
        if self.vitals.clock_refusal is not None:
            self._end_core()
        elif self.shell is None:
            self._start()
        if self.shell is not None:
            self.shell.tick()
        self._take_status()


def is_next_approach(junction: Junction, last: Reading | None, reading: Reading) -> bool:
    """Whether a vehicle that was past the line has come round again, and its `leave` was lost.

    One whose position jumps back inside the junction would still have its claim, or be going by the lights.
    """
    if not isinstance(last, VehicleReading) or not isinstance(reading, VehicleReading):
        return False
    if reading.crossing is not None or reading.jumped_m or not reading.position_m < 0 < last.position_m:
        return False
    if last.crossing is not None:
        return last.position_m > last.body.length_m
    onward_m = last.speed_mps * abs(reading.at_s - last.at_s)
    return (
        last.movement is not None and last.position_m + onward_m > junction.movements[last.movement].length_m
    )


def misfit(junction: Junction, reading: Reading) -> str | None:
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
