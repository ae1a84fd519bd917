"""Who has asked for a claim in its own name, and so exists."""

from collections.abc import Callable
from dataclasses import dataclass

from common.model.records import AnyClaim, Entry, WalkRequest
from common.wire.marks import plea_of

CONFIRMED_S = 5.0
KEPT_S = 8.0
"""Longer, so that whoever it has confirmed to a planner is still known when the schedule comes."""
MAX_ASKERS = 1024
TURN_S, TURN_EVERY_S = 5.0, 30.0
"""One that has waited impossibly long is confirmed only now and then, or it could head every plan."""


@dataclass(slots=True)
class _Asker:
    ticket: int
    plea: str
    since_s: float
    heard_s: float


class Presence:
    def __init__(self, longest_wait_s: float) -> None:
        self._longest_wait_s = longest_wait_s
        self._askers: dict[str, _Asker] = {}

    def note(self, now_s: float, asker: Entry | WalkRequest) -> None:
        known = self._askers.get(asker.holder)
        if len(self._askers) < MAX_ASKERS if known is None else asker.ticket >= known.ticket:
            since_s = known.since_s if known is not None and isinstance(asker, Entry) else now_s
            self._askers[asker.holder] = _Asker(asker.ticket, plea_of(asker), since_s, now_s)

    def ticket_of(self, name: str) -> int | None:
        return None if (known := self._askers.get(name)) is None else known.ticket

    def has_asked(self, claim: AnyClaim) -> bool:
        return self.ticket_of(claim.holder) == claim.ticket

    def pleas(self, now_s: float, is_due: Callable[[str], bool]) -> list[str]:
        """In one order at every RSU."""
        since_s = -1.0 if now_s % TURN_EVERY_S < TURN_S else now_s - self._longest_wait_s
        return sorted(
            known.plea
            for name, known in self._askers.items()
            if known.heard_s > now_s - CONFIRMED_S and known.since_s > since_s and is_due(name)
        )

    def prune(self, now_s: float) -> None:
        self._askers = {name: one for name, one in self._askers.items() if abs(now_s - one.heard_s) < KEPT_S}
