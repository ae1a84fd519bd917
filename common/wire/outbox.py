"""What a core is about to send, and what it has learnt of the radio from the RSUs' beacons."""

from dataclasses import dataclass, field
from typing import NamedTuple

from common.errors import Refused
from common.model.records import AnyClaim
from common.port.records import Command
from common.wire.messages import Beacon, Envelope, Message

BEACON_PERIOD_S = 1.0
CALM_BEACON_PERIOD_S = 2.0
"""While nothing is amiss. Every daemon checks every beacon's signature, which is much of its work."""
CALM_LOSS = 0.01
SILENT_AFTER_S = 3.5 * BEACON_PERIOD_S

Promises = tuple[AnyClaim, ...]


@dataclass(frozen=True, slots=True)
class Journal:
    """All that an RSU must remember across a restart."""

    promises: Promises = ()
    abstain_until_ms: int = 0
    deferred: Promises = field(default=(), repr=False)
    """Promises from before the clock stepped back, which it will not reach for longer than a claim lasts."""


@dataclass(slots=True)
class Output:
    journal: Journal | None = None
    sends: list[tuple[str, Message]] = field(default_factory=list)
    """Topic and message. One that is listed twice goes out as two packets."""
    command: Command | None = None
    complaint: Refused | None = None
    """What a user's policy did wrong, or why a reading was not believed. The core has gone on without it."""


class _Said(NamedTuple):
    sender: str
    age_s: float
    loss: float


class Outbox:
    """Sends each message as often as the loss calls for. Nothing here bears on safety."""

    def __init__(self, hop_floor_s: float) -> None:
        self.hop_s = hop_floor_s
        """A bound on one hop: the configured one, or the worst seen lately."""
        self.loss = 0.0
        self._hop_floor_s = hop_floor_s
        self._sends: list[tuple[str, Message]] = []
        self._complaint: Refused | None = None
        self._heard_s: dict[str, float] = {}
        self._last = self._other = _Said("", 0.0, 0.0)
        """The last beacon, and the last from another RSU than that one's."""

    def send(self, topic: str, message: Message) -> None:
        loss = self.loss
        self._sends += [(topic, message)] * (1 + (loss > 0.03) + (loss > 0.18) + (loss > 0.45))

    def send_once(self, topic: str, message: Message) -> None:
        self._sends.append((topic, message))

    def complain(self, complaint: Refused) -> None:
        self._complaint = complaint

    def take(self, command: Command | None = None, journal: Journal | None = None) -> Output | None:
        if not self._sends and command is None and journal is None and self._complaint is None:
            return None
        output = Output(journal, self._sends, command, self._complaint)
        self._sends, self._complaint = [], None
        return output

    def hear(self, now_s: float, envelope: Envelope, beacon: Beacon) -> float:
        """Returns the loss that it tells of. No one RSU can make the radio seem much worse than it is."""
        age_s, loss = now_s - envelope.sent_s, beacon.loss
        if envelope.sender != self._last.sender:
            self._other = self._last
        other, self._last = self._other, _Said(envelope.sender, age_s, loss)
        age_s, loss = (
            min(age_s, 2 * other.age_s + self._hop_floor_s / 2),
            min(loss, 2 * other.loss + CALM_LOSS),
        )
        self.hop_s = max(self._hop_floor_s, min(age_s * 1.1, self.hop_s * 2), self.hop_s * 0.97)
        if beacon.witnessing:
            self._heard_s[envelope.sender] = now_s
        else:
            self._heard_s.pop(envelope.sender, None)
        return loss

    def live_witnesses(self, now_s: float) -> list[str]:
        return [name for name, heard_s in self._heard_s.items() if now_s - heard_s < SILENT_AFTER_S]
