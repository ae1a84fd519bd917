"""How a daemon is doing, as its logs, its metrics and the testbed see it."""

import os
import socket
from collections import Counter
from dataclasses import dataclass, field
from time import monotonic, time

from common.runtime.kernel_clock import ClockState

STUCK_AFTER_S = 3.0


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

    def ailments(self) -> list[str]:
        refusal = self.clock_refusal  # once, because the monitor's thread is asking
        checks = {
            "its loop is stuck": monotonic() - self.ticked_s > STUCK_AFTER_S,
            "it hears no relay": self.relays == 0,
            "its certificate has expired": time() > self.expires_s,
            "its key is revoked": self.is_revoked,
            f"it takes no part, because {refusal}": refusal is not None,
        }
        return [ailment for ailment, found in checks.items() if found]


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
