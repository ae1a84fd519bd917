"""Passing revocation lists on over the radio: holders offer a signed head, and others ask for its parts.

A request gets at most one packet, only a genuine head is asked after, and a part is kept only if such
a head names it. So a liar can make nobody flood the radio or fill their memory, and wastes only its
own turns.
"""

from collections import Counter
from random import Random
from typing import Protocol

from common.errors import Refused
from common.trust.revocation import Head, RevocationList, digest_of
from common.wire.messages import (
    NOTICES,
    Envelope,
    Message,
    RevocationOffer,
    RevocationPart,
    RevocationReq,
    revocation_topic,
)

OFFER_EVERY_TICKS = 8
OFFER_LASTS_TICKS = 3 * OFFER_EVERY_TICKS
PARTS_PER_TICK = 4
"""What it asks for in all, and the most that it gives any one asker."""
MAX_OFFERS = 32
ENOUGH_RSUS = 2
"""A vehicle leaves the offering to this many RSUs. One alone might be a liar that gives nothing out."""

Sends = list[tuple[str, Message]]


class Lists(Protocol):
    held: dict[bytes, RevocationList]

    def is_news(self, head: Head) -> bool: ...

    def adopt(self, revoked: RevocationList, source: str) -> None: ...


class Courier:
    """Lives as long as one core, and like a core touches no socket or clock."""

    def __init__(self, name: str, is_rsu: bool, lists: Lists, rng: Random) -> None:
        self._inbox = revocation_topic(name)
        self.topics = frozenset({NOTICES, self._inbox})
        self._is_rsu, self._lists, self._rng = is_rsu, lists, rng
        self._ticks = 0
        self._due: dict[bytes, int] = {}
        """The tick at which each authority's list is next offered."""
        self._offering_rsus: dict[bytes, set[str]] = {}
        """By authority, those that have offered the held list since this daemon's last turn."""
        self._offers: dict[tuple[str, bytes], tuple[Head, int]] = {}
        """By sender and authority: a newer list, and the tick at which it was heard of."""
        self._parts: dict[bytes, bytes] = {}
        """By digest, those of the offered lists that have come."""
        self._given: Counter[str] = Counter()

    def on_message(self, envelope: Envelope) -> Sends:
        message = envelope.message
        if isinstance(message, RevocationOffer):
            self._on_offer(
                envelope, Head(message.authority, message.number, message.digests, message.signature)
            )
        elif isinstance(message, RevocationPart):
            self._on_part(envelope.sender, message.keys)
        elif isinstance(message, RevocationReq) and envelope.topic == self._inbox:  # or all would answer
            return self._answer(envelope.sender, message.digest)
        return []

    def tick(self) -> Sends:
        self._ticks += 1
        self._given.clear()
        self._offers = {
            key: (head, heard)
            for key, (head, heard) in self._offers.items()
            if self._ticks - heard <= OFFER_LASTS_TICKS and self._lists.is_news(head)
        }
        self._parts = {digest: self._parts[digest] for digest in self._wanted() & self._parts.keys()}
        return self._offer() + self._ask()

    def _offer(self) -> Sends:
        sends: Sends = []
        for authority, (head, _) in self._lists.held.items():
            if self._ticks < self._due.get(authority, 0):
                continue
            # Uneven, so that RSUs which started together do not leave long gaps together.
            self._due[authority] = self._ticks + OFFER_EVERY_TICKS + self._rng.randint(-2, 2)
            if len(self._offering_rsus.pop(authority, ())) < ENOUGH_RSUS or self._is_rsu:
                sends.append((NOTICES, RevocationOffer(**head._asdict())))
        return sends

    def _ask(self) -> Sends:
        if not self._offers:
            return []
        # The longest unasked, so that one who never answers cannot keep the turn.
        (sender, _), (head, _) = key, offer = next(iter(self._offers.items()))
        del self._offers[key]
        self._offers[key] = offer
        known = self._known()
        missing = [digest for digest in head.part_digests() if digest not in known]
        return [(revocation_topic(sender), RevocationReq(digest=one)) for one in missing[:PARTS_PER_TICK]]

    def _on_offer(self, envelope: Envelope, head: Head) -> None:
        sender, held = envelope.sender, self._lists.held.get(head.authority)
        if envelope.role == "rsu" and held is not None and held.head == head:
            self._offering_rsus.setdefault(head.authority, set()).add(sender)
        if not self._lists.is_news(head):
            return
        if not head.is_genuine():
            raise Refused("signature", f"{sender} offers a revocation list that its authority did not sign")
        if (key := (sender, head.authority)) in self._offers or len(self._offers) < MAX_OFFERS:
            self._offers[key] = head, self._ticks
            self._assemble(sender, head)

    def _on_part(self, sender: str, part: bytes) -> None:
        if (digest := digest_of(part)) in self._wanted() and digest not in self._parts:
            self._parts[digest] = part
            for head in {head for head, _ in self._offers.values()}:
                self._assemble(sender, head)

    def _assemble(self, sender: str, head: Head) -> None:
        known, digests = self._known(), head.part_digests()
        if self._lists.is_news(head) and all(digest in known for digest in digests):
            self._lists.adopt(RevocationList(head, tuple(known[digest] for digest in digests)), sender)
            self._due.pop(head.authority, None)
            self._offering_rsus.pop(head.authority, None)

    def _answer(self, asker: str, digest: bytes) -> Sends:
        if self._given[asker] >= PARTS_PER_TICK or (part := self._known().get(digest)) is None:
            return []
        self._given[asker] += 1
        return [(revocation_topic(asker), RevocationPart(keys=part))]

    def _wanted(self) -> set[bytes]:
        heads = {head for head, _ in self._offers.values()}
        return {digest for head in heads for digest in head.part_digests()}

    def _known(self) -> dict[bytes, bytes]:
        known = dict(self._parts)
        for head, parts in self._lists.held.values():
            known.update(zip(head.part_digests(), parts, strict=True))
        return known
