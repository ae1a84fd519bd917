"""The live claims that one node knows of, and the tickets that void them."""

import zlib
from collections.abc import Iterable, Sequence
from enum import Flag, auto
from math import inf

from common.model.claims import Closure, Crossing, Hold, Rules, exit_need_m
from common.model.junction import Junction
from common.model.records import AnyClaim, Entry

LINGER_S = 5.0
"""A claim is kept this long past its end, because the margin behind it binds those who follow."""
TICKET_MEMORY_S = 30.0
"""Forgetting a ticket is safe: at worst a void claim is honoured until it expires."""
MARK_BYTES = 4


def mark(claim: AnyClaim) -> bytes:
    """A short name for a claim. A clash only hides a claim from a planner, never from a witness."""
    return zlib.crc32(f"{claim.holder}/{claim.ticket}".encode()).to_bytes(MARK_BYTES)


class Standing(Flag):
    """How far a claim is known to have got. What is learnt later adds to it."""

    PROPOSED = 0
    """Somebody has asked for it, and it may yet be refused."""
    REPORTED = auto()
    """Another RSU says that it holds it."""
    PROMISED = auto()
    """This RSU has acknowledged it, and has it on disk."""
    IN_FORCE = auto()
    """A quorum of the RSUs has acknowledged it."""


class Ledger:
    def __init__(self, rules: Rules, takes_hearsay: bool = True) -> None:
        """A planner takes a claim's ticket as news of its holder. A witness wants the holder's own word."""
        self.rules, self._takes_hearsay = rules, takes_hearsay
        self.holds: dict[AnyClaim, Hold] = {}
        """Whatever their standing: to keep clear of them all is always safe."""
        self.standings: dict[AnyClaim, Standing] = {}
        self._held: dict[str, dict[AnyClaim, float]] = {}
        """Each holder's claims, and when each was learnt of."""
        self._busy_until_s: float | None = None
        self._tickets: dict[str, tuple[int, float]] = {}

    def is_void(self, row: AnyClaim | Entry) -> bool:
        known = self._tickets.get(row.holder)
        return known is not None and row.ticket < known[0]

    def ticket_of(self, holder: str) -> int:
        known = self._tickets.get(holder)
        return -1 if known is None else known[0]

    def add(self, now_s: float, holds: Iterable[Hold], standing: Standing = Standing.PROPOSED) -> None:
        for hold in holds:
            claim = hold.claim
            if claim in self.holds:
                self.standings[claim] |= standing
            elif not self.is_void(claim):
                if self._takes_hearsay:
                    self.note_ticket(now_s, claim.holder, claim.ticket)
                self.holds[claim], self.standings[claim] = hold, standing
                self._held.setdefault(claim.holder, {})[claim] = now_s
                self._busy_until_s = None

    def note_ticket(self, now_s: float, holder: str, ticket: int) -> None:
        known = self._tickets.get(holder)
        if known is not None and ticket <= known[0]:
            return
        self._tickets[holder] = (ticket, now_s)
        if holder in self._held:
            self.drop([claim for claim in self._held[holder] if claim.ticket < ticket])

    def narrow(self, holder: str, ticket: int, ends_s: Sequence[float]) -> None:
        """The holder of a window gives back each part of its crosswalk from these times."""
        for claim in self._held.get(holder, ()):
            if isinstance(hold := self.holds[claim], Closure) and claim.ticket == ticket:
                self.holds[claim], self._busy_until_s = hold.narrowed(ends_s), None

    def drop(self, claims: Sequence[AnyClaim]) -> None:
        """A witness may drop only what has ended or is void."""
        for claim in claims:
            held = self._held[claim.holder]
            del self.holds[claim], self.standings[claim], held[claim]
            self._busy_until_s = None
            if not held:
                del self._held[claim.holder]

    def raise_standing(self, claims: Iterable[AnyClaim], standing: Standing) -> None:
        """For those of the claims that it still holds."""
        for claim in self.standings.keys() & claims:
            self.standings[claim] |= standing

    def is_promised(self, claim: AnyClaim) -> bool:
        return Standing.PROMISED in self.standings.get(claim, Standing.PROPOSED)

    def of(self, holder: str) -> Hold | None:
        """Of several, the one that ends last."""
        if (held := self._held.get(holder)) is None:
            return None
        if len(held) == 1:
            return self.holds[next(iter(held))]
        return max((self.holds[claim] for claim in held), key=lambda hold: hold.end_s)

    def heard_s(self, holder: str) -> float:
        """Since when it has known of a claim of this holder's."""
        held = self._held.get(holder)
        return inf if held is None else min(held.values())

    def prune(self, now_s: float) -> None:
        ended_s = now_s - LINGER_S - self.rules.guard_s
        self.drop([claim for claim, hold in self.holds.items() if hold.end_s <= ended_s])
        self._tickets = {
            holder: known for holder, known in self._tickets.items() if known[1] > now_s - TICKET_MEMORY_S
        }

    def busy_until_s(self) -> float:
        if self._busy_until_s is None:
            self._busy_until_s = max((hold.end_s for hold in self.holds.values()), default=0.0)
        return self._busy_until_s

    def promised_room_m(self, sensed_s: float) -> list[float]:
        return claimed_room_m(self.rules.junction, self.holds.values(), sensed_s)


def claimed_room_m(junction: Junction, holds: Iterable[Hold], sensed_s: float) -> list[float]:
    """For each exit, the room of those who had not passed the line when it was sensed."""
    exits = junction.exits
    claimed = [0.0] * len(exits)
    for hold in holds:
        if isinstance(hold, Crossing) and hold.start_s + hold.claim.slack_s > sensed_s - 0.5:
            claimed[hold.exit] += exit_need_m(hold.claim.body, exits[hold.exit])
    return claimed
