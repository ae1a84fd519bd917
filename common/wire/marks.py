"""Short names for claims and for those who ask for one, which nobody can forge in the time of a round."""

import struct
from functools import lru_cache
from hashlib import blake2b

from common.model.ledger import MARK_BYTES
from common.model.records import Claim, Entry, Walk, WalkRequest
from common.wire.messages import Round

WANTS_REPORT, HEARS_STRANGERS = 1, 2
"""Bits of an odd last byte of `CrossReq.known`. The second: no RSU has confirmed some vehicle for a while."""

_CLAIM, _WALK = struct.Struct(">4Q12f?"), struct.Struct(">4Q")


def flags_of(known: bytes) -> int:
    return known[-1] if len(known) % MARK_BYTES else 0


def split(marks: bytes) -> list[bytes]:
    return [marks[at : at + MARK_BYTES] for at in range(0, len(marks) - MARK_BYTES + 1, MARK_BYTES)]


def plea_of(asker: Entry | WalkRequest) -> str:
    """What only the asker itself can vouch for."""
    if isinstance(asker, Entry):
        return f"{asker.ticket}/{asker.lane}/{asker.priority}/{asker.name}"
    return f"{asker.ticket}/{asker.crosswalk}/0/{asker.holder}"


@lru_cache(maxsize=128)
def _content(claim: Claim | Walk) -> bytes:
    if isinstance(claim, Walk):
        return _WALK.pack(*claim[1:]) + claim.holder.encode()
    numbers = _CLAIM.pack(claim.ticket, claim.movement, claim.size, claim.at_ms, *claim.body, *claim[6:])
    return numbers + claim.holder.encode()


class Marker:
    def __init__(self, round: Round) -> None:
        self._salt = f"{round.at_ms}/{round.opener}\0".encode()

    def of_claim(self, claim: Claim | Walk) -> bytes:
        return blake2b(self._salt + _content(claim), digest_size=MARK_BYTES).digest()

    def of_plea(self, plea: str) -> bytes:
        return blake2b(self._salt + plea.encode(), digest_size=MARK_BYTES).digest()
