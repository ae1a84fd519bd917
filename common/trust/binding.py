"""How an RSU's certificate names its junction, within the 102 bytes that release 1.0.0 accepts.

No byte is spare, so the junction's mark is the low bits of the expiry, less a digest of the public
key. The authority signs both, so a thief can change neither. An issuer draws keys until one gives
nearly the expiry that it wants.
"""

import hashlib

from common.model.junction import Junction

MARK_BYTES = 3
LATE_BY_S = 3600
"""How much later than asked a bound certificate may expire. Half of it would double the keys drawn."""
_CYCLE_S = 1 << 8 * MARK_BYTES


def mark_of(junction: Junction) -> bytes:
    """From the whole junction file, because many junctions have the same id."""
    return junction.digest[:MARK_BYTES]


def mark_in(public_key: bytes, expires_s: int) -> bytes:
    return ((expires_s - _offset(public_key)) % _CYCLE_S).to_bytes(MARK_BYTES)


def marked_expiry_s(public_key: bytes, mark: bytes, from_s: int, last_s: int) -> int:
    """The first expiry from `from_s` on that carries the mark, or the one before if that is past `last_s`."""
    expires_s = from_s + (int.from_bytes(mark) + _offset(public_key) - from_s) % _CYCLE_S
    return expires_s if expires_s <= last_s else expires_s - _CYCLE_S


def _offset(public_key: bytes) -> int:
    return int.from_bytes(hashlib.sha256(public_key).digest()[:MARK_BYTES])
