"""Short names for claims and for those who ask for one, which nobody can forge in the time of a round."""

import struct
from functools import lru_cache
from hashlib import blake2b

from common.model.junction import Junction
from common.model.ledger import MARK_BYTES
from common.model.quorum import quorum_of
from common.model.records import AnyClaim, Entry, Green, Walk, WalkRequest
from common.wire.messages import Round

WANTS_REPORT = 1
"""This and the next two are bits of an odd last byte of `CrossReq.known`."""
HEARS_STRANGERS = 2
"""No RSU has confirmed some vehicle for several rounds."""
IS_CALM = 4
"""The opener hears every RSU without loss, so only the usual quorum and those with a request answer."""

_CLAIM, _WALK = struct.Struct(">4Q12f?"), struct.Struct(">4Q")


def flags_of(known: bytes) -> int:
    return known[-1] if len(known) % MARK_BYTES else 0


def ranked_rsus(junction: Junction) -> list[str]:
    """The first RSU of each crosswalk, and then the first in the junction file."""
    return list(dict.fromkeys((*(walk.rsus[0] for walk in junction.crosswalks), *junction.witnesses)))


def usual_quorum(junction: Junction) -> frozenset[str]:
    return frozenset(ranked_rsus(junction)[: quorum_of(junction, require_proof=True).needed])


def split(marks: bytes) -> list[bytes]:
    return [marks[at : at + MARK_BYTES] for at in range(0, len(marks) - MARK_BYTES + 1, MARK_BYTES)]


def plea_of(asker: Entry | WalkRequest) -> str:
    """What only the asker itself can vouch for."""
    if isinstance(asker, Entry):
        return f"{asker.ticket}/{asker.lane}/{asker.priority}/{asker.name}"
    return f"{asker.ticket}/{asker.crosswalk}/0/{asker.holder}"


@lru_cache(maxsize=128)
def _content(claim: AnyClaim) -> bytes:
    if isinstance(claim, Walk):
        return _WALK.pack(*claim[1:]) + claim.holder.encode()
    if isinstance(claim, Green):
        return claim.holder.encode()
    numbers = _CLAIM.pack(claim.ticket, claim.movement, claim.size, claim.at_ms, *claim.body, *claim[6:])
    return numbers + claim.holder.encode()


class Marker:
    def __init__(self, round: Round) -> None:
        self._salt = f"{round.at_ms}/{round.opener}\0".encode()

    def of_claim(self, claim: AnyClaim) -> bytes:
        return blake2b(self._salt + _content(claim), digest_size=MARK_BYTES).digest()

    def of_plea(self, plea: str) -> bytes:
        return blake2b(self._salt + plea.encode(), digest_size=MARK_BYTES).digest()
