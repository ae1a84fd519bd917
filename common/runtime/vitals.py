"""How a daemon is doing, as its logs, its metrics and the testbed see it."""

import os
import socket
from collections import Counter
from dataclasses import dataclass, field
from time import monotonic, time
from typing import NamedTuple

from common.runtime.kernel_clock import ClockState

STUCK_AFTER_S = 3.0
STUCK = "its loop is stuck"


class AtJunction(NamedTuple):
    state: str
    relays: int
    majority_reachable: bool
    is_deaf: bool
    """It has had time to hear a relay there, and hears none."""
    lacks_quorum: bool
    lacks_readings: bool


@dataclass(slots=True)
class Vitals:
    expires_s: float
    """When its own certificate does."""
    state: str = "idle"
    relays: int = 0
    majority_reachable: bool = False
    grants: int = 0
    sent: int = 0
    received: int = 0
    readings: int = 0
    drops: Counter[str] = field(default_factory=Counter)
    lies: Counter[str] = field(default_factory=Counter)
    ticked_s: float = field(default_factory=monotonic)
    clock: ClockState | None = None
    """None while it is unknown."""
    clock_refusal: str | None = None
    """What is wrong with the clock, while that keeps the box from taking part."""
    revocation_numbers: dict[str, int] = field(default_factory=dict)
    """Of the list that it holds from each authority; 0 for none."""
    is_revoked: bool = False
    junctions: dict[str, AtJunction] | None = None
    """Those that it is at, if it knows several. Replaced whole, because the monitor's thread reads it."""
    lacks_quorum: bool = False
    lacks_readings: bool = False
    lacks_port: bool = False

    def sum_up(self, junctions: dict[str, AtJunction]) -> None:
        """Its own state is that at the first of them."""
        here = junctions.values()
        self.state = next((one.state for one in here), "idle")
        self.relays = sum(one.relays for one in here)
        self.majority_reachable = bool(here) and all(one.majority_reachable for one in here)
        self.lacks_quorum = any(one.lacks_quorum for one in here)
        self.lacks_readings = any(one.lacks_readings for one in here)
        if self.junctions is not None:
            self.junctions = junctions

    @property
    def is_stuck(self) -> bool:
        return monotonic() - self.ticked_s > STUCK_AFTER_S

    def ailments(self) -> list[str]:
        return [ailment for found in self.ailments_by_cause().values() for ailment in found]

    def ailments_by_cause(self) -> dict[str, list[str]]:
        """Every cause, with its ailments in words, if any."""
        refusal, junctions = self.clock_refusal, self.junctions  # once, as the monitor's thread is asking
        deaf, short = {"": self.relays == 0}, {"": self.lacks_quorum}
        if junctions is not None:
            deaf = {f" of junction {id}": one.is_deaf for id, one in junctions.items()}
            short = {f" of junction {id}": one.lacks_quorum for id, one in junctions.items()}
        return {
            "stuck": [STUCK] * self.is_stuck,
            "relay": [f"it hears no relay{where}" for where in deaf if deaf[where]],
            "quorum": [f"it hears no quorum of the RSUs{where}" for where in short if short[where]],
            "port": ["nothing answers at its vehicle port"] * self.lacks_port,
            "sensors": ["its sensors give no sound reading"] * self.lacks_readings,
            "abstaining": ["it abstains, and so acknowledges no claim"] * (self.state == "abstaining"),
            "expired": ["its certificate has expired"] * (time() > self.expires_s),
            "revoked": ["its key is revoked"] * self.is_revoked,
            "clock": [f"it takes no part, because {refusal}"] * (refusal is not None),
        }


class Supervisor:
    """systemd's readiness and watchdog notices. Does nothing under any other supervisor."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address

    def notify(self, notice: str) -> None:
        if not self._address:
            return
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
            line.setblocking(False)
            if line.connect_ex(self._address) == 0:
                try:
                    line.send(notice.encode())
                except OSError:
                    return  # a supervisor that is not listening must not stop the daemon
