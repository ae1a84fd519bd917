"""Small sets of indices, as they travel in messages."""

from collections.abc import Iterable


def pack(indices: Iterable[int]) -> bytes:
    bits = sum(1 << index for index in set(indices))
    return bits.to_bytes((bits.bit_length() + 7) // 8, "little")


def unpack(data: bytes) -> set[int]:
    bits = int.from_bytes(data, "little")
    return {index for index in range(bits.bit_length()) if bits >> index & 1}
