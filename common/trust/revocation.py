"""The keys that an authority has withdrawn: a numbered list that only grows, and is signed by its parts."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple, Self

from common.errors import InputError
from common.trust.keys import KEY_BYTES, Authority, is_signed

KEYS_PER_PART = 30
MAX_PARTS = 56
"""A part fits one packet, and so do the digests of this many."""
MAX_KEYS = KEYS_PER_PART * MAX_PARTS
MAX_NUMBER = 2**32 - 1
DIGEST_BYTES = 16
PART_BYTES = KEYS_PER_PART * KEY_BYTES
# Neither a packet nor a certificate starts like this.
_CONTEXT = b"uicp revocations 1\0"


def short_name(authority: bytes) -> str:
    return authority[:4].hex()


def digest_of(part: bytes) -> bytes:
    return hashlib.sha256(part).digest()[:DIGEST_BYTES]


def pieces(data: bytes, size: int) -> list[bytes]:
    return [data[at : at + size] for at in range(0, len(data), size)]


class Head(NamedTuple):
    """What the authority signs. With it, each part can be checked alone, whoever sent it."""

    authority: bytes
    number: int
    digests: bytes
    signature: bytes

    def statement(self) -> bytes:
        return _CONTEXT + self.authority + self.number.to_bytes(4) + self.digests

    def is_genuine(self) -> bool:
        return is_signed(self.authority, self.statement(), self.signature)

    def part_digests(self) -> list[bytes]:
        return pieces(self.digests, DIGEST_BYTES)


class RevocationList(NamedTuple):
    head: Head
    parts: tuple[bytes, ...]
    """Public keys end to end, oldest first, so that a new list shares its full parts with the last."""

    @classmethod
    def of(cls, authority: bytes, number: int, keys: Sequence[bytes], signature: bytes) -> Self:
        parts = tuple(pieces(b"".join(keys), PART_BYTES))
        return cls(Head(authority, number, b"".join(map(digest_of, parts)), signature), parts)

    def public_keys(self) -> list[bytes]:
        return pieces(b"".join(self.parts), KEY_BYTES)


def extend(authority: Authority, earlier: RevocationList | None, keys: Sequence[bytes]) -> RevocationList:
    """The next list: the earlier one, and these keys."""
    number, listed = (0, []) if earlier is None else (earlier.head.number, earlier.public_keys())
    listed = list(dict.fromkeys([*listed, *keys]))
    if len(listed) > MAX_KEYS or number == MAX_NUMBER:
        raise InputError(f"a revocation list holds at most {MAX_KEYS:,} keys; change the authority instead")
    head, parts = RevocationList.of(authority.key.public, number + 1, listed, b"")
    return RevocationList(head._replace(signature=authority.key.sign(head.statement())), parts)
