"""What a run needs from its daemons, whether they share one process or each have their own.

Times here are run time: seconds since the run began, by the true clock.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

from common.model.impairment import Conditions
from common.port.records import Command, Reading
from common.wire.messages import Envelope, Message, SchedAck

JournalFate = Literal["kept", "torn", "missing"]


def damage_journal(path: Path, fate: JournalFate) -> None:
    if fate == "missing":
        path.unlink(missing_ok=True)
    elif fate == "torn" and path.exists():
        whole = path.read_bytes()
        path.write_bytes(whole[: len(whole) // 2])


class Sent(NamedTuple):
    """One packet as its sender put it on the air, whatever became of it."""

    at_s: float
    size_bytes: int
    envelope: Envelope
    forged: bool = False
    """A fault sent it, with its sender's key."""


@dataclass
class RadioTally:
    packets: Counter[str] = field(default_factory=Counter)
    largest_bytes: int = 0
    vehicle_s: float = 0.0
    refusals: int = 0
    """Of schedules, by witnesses."""

    def add(self, sent: list[Sent], vehicle_s: float) -> None:
        self.vehicle_s += vehicle_s
        for packet in sent:
            message = packet.envelope.message
            self.packets[message.kind] += 1
            self.refusals += type(message) is SchedAck and not message.accepted
            self.largest_bytes = max(self.largest_bytes, packet.size_bytes)


@dataclass
class FleetFigures:
    signed: bool
    drops: Counter[str] = field(default_factory=Counter)
    """Packets that receivers dropped, by cause."""
    round_times_s: list[float] = field(default_factory=list)
    late_steps: int = 0
    """World steps that began more than one step behind the wall clock."""


class Fleet(Protocol):
    """The daemons at one junction. Its RSUs run from the start; CAVs come and go."""

    epoch_s: float
    """What a true clock reads at run time 0."""

    def attach(self, name: str, priority: int) -> bool:
        """Give a vehicle a fresh core for this junction. False if no daemon is free yet: ask again."""

    def detach(self, name: str) -> None: ...

    def take_sent(self) -> list[Sent]:
        """What was sent since the last call. Each sender's packets are in order."""

    def states(self) -> dict[str, str]:
        """Each daemon's `Status.state`, or `down` or `paused`."""

    def set_conditions(self, conditions: Conditions) -> None: ...

    def speak(self, name: str, topic: str, message: Message) -> None:
        """Sends a message as a thief of this box's key would. A name that no box has is a car's."""

    def crash(self, name: str, journal: JournalFate = "kept") -> None: ...

    def restart(self, name: str) -> None: ...

    def pause(self, name: str) -> None: ...

    def resume(self, name: str) -> None:
        """This and the three above do nothing to a daemon that is gone or already in that state.

        They strike a vehicle's whole daemon, at whichever junctions it is by then.
        """


class Fleets(Protocol):
    """All the daemons of a run. A vehicle has one, however many junctions it is attached to."""

    @property
    def fleets(self) -> Sequence[Fleet]:
        """One for each junction, in the run's order."""

    def exchange(
        self, now_s: float, until_s: float, readings: Sequence[dict[str, Reading]]
    ) -> Sequence[dict[str, Command]]:
        """Hand out each junction's readings, taken at `now_s`, let time pass, and return the newest commands.

        Raises `InputError` once a user's policy has gone wrong in any daemon.
        """

    def close(self) -> FleetFigures:
        """End every daemon. Safe to call twice."""
