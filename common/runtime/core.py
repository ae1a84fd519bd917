"""What a shell needs from the CAV's and the RSU's state machines.

A core touches no socket, disk or clock. It is built with a seeded random source and is told the
time with every event. The shell handles an `Output` in field order: the journal is on disk before
anything is sent.

A core never sees its clock step. The shell ends it and starts another, which to the others is a restart.
"""

from dataclasses import dataclass
from typing import Protocol

from common.model.settings import Settings
from common.port.records import Reading
from common.wire.messages import Envelope
from common.wire.outbox import Output

LEAST_STEP_S = 0.5


def is_step(jump_s: float, settings: Settings) -> bool:
    """Whether a clock's jump is too much for a core. One within the stated error never is."""
    return abs(jump_s) > 2 * settings.clock_error_s + LEAST_STEP_S


def first_ticket(now_s: float, stepped_s: float) -> int:
    """Others ignore a ticket below one that they have heard, so it does not step back with the clock."""
    return round((now_s - min(stepped_s, 0.0)) * 1000)


@dataclass(slots=True)
class Status:
    """For metrics and displays only."""

    state: str
    """`approaching`, `follower` or `leader` for a CAV; `witnessing` or `abstaining` for an RSU."""
    majority_reachable: bool
    grants: int
    """Claims that a CAV has held, or that an RSU has acknowledged."""
    round_times_s: list[float]
    """From CROSS_REQ to a schedule in force, for rounds since `status` was last called."""


class Core(Protocol):
    name: str
    topics: frozenset[str]
    """What it listens to. Replaced, never changed in place, so `is` tells whether it changed."""
    deadline_s: float
    """When `on_deadline` is next due; infinite if never. Any event may move it."""

    def wants(self, topic: str, kind: str) -> bool:
        """False spares the shell checking a packet that would change nothing. It may still deliver one."""

    def on_message(self, now_s: float, envelope: Envelope) -> Output | None:
        """Raises `Refused`, with nothing changed, for a message that does not fit this junction."""

    def on_reading(self, now_s: float, reading: Reading) -> Output | None: ...

    def on_deadline(self, now_s: float) -> Output | None: ...

    def status(self, now_s: float) -> Status: ...
