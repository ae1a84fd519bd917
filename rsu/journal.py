"""An RSU's promises on disk. Whatever cannot be read back whole counts as lost."""

import os
import zlib
from math import ceil
from pathlib import Path
from typing import Literal, NamedTuple

import msgpack
from pydantic import TypeAdapter

from common.errors import InputError
from common.model.fields import Millis
from common.trust.binding import MARK_BYTES
from common.wire.outbox import Journal, Promises

FORMAT = 1
_MAGIC = b"UICPJRNL"
_CHECKSUM_BYTES = 4
_BLOCK_BYTES = 4096
_sync_data = getattr(os, "fdatasync", os.fsync)
_CONTENT: TypeAdapter[tuple[Promises, int]] = TypeAdapter(tuple[Promises, Millis])


class Owner(NamedTuple):
    """Whose promises they are. Not by key, so that a journal outlives a renewal."""

    junction_digest: bytes
    rsu: str

    def __str__(self) -> str:
        return f"{self.rsu!r} at junction {self.junction_digest[:MARK_BYTES].hex()}"


_OWNER: TypeAdapter[Owner | Literal[0]] = TypeAdapter(Owner | Literal[0])
"""A journal without one has its padding there."""
_DEFERRED: TypeAdapter[Promises | Literal[0]] = TypeAdapter(Promises | Literal[0])


def encode(journal: Journal, least_bytes: int = 0, owner: Owner | None = None) -> bytes:
    """Whole blocks: the content, its owner, any deferred promises, zeros, and a checksum of them all.

    Release 1.0.0 reads no further than the content, and 1.6.0 than the owner, so a downgrade keeps those.
    """
    data: bytes = _MAGIC + bytes([FORMAT]) + msgpack.packb((journal.promises, journal.abstain_until_ms))
    if owner is not None or journal.deferred:
        data += msgpack.packb(owner or 0)
    if journal.deferred:
        data += msgpack.packb(journal.deferred)
    blocks = ceil(max(len(data) + _CHECKSUM_BYTES, least_bytes) / _BLOCK_BYTES)
    data = data.ljust(blocks * _BLOCK_BYTES - _CHECKSUM_BYTES, b"\0")
    return data + zlib.crc32(data).to_bytes(_CHECKSUM_BYTES)


def decode(stored: bytes, owner: Owner | None = None) -> Journal | None:
    """None if it is torn or damaged. Raises `InputError` for a whole one that is newer, or another's."""
    data, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
    if len(data) <= len(_MAGIC) or not data.startswith(_MAGIC):
        return None
    if zlib.crc32(data) != int.from_bytes(checksum):
        return None
    if (found := data[len(_MAGIC)]) > FORMAT:
        raise InputError(f"the journal has format {found}, and this version reads up to {FORMAT}")
    content = msgpack.Unpacker(use_list=False, max_buffer_size=len(data))
    content.feed(data[len(_MAGIC) + 1 :] + b"\0\0")  # the content may fill its blocks exactly
    try:
        promises, abstain_until_ms = _CONTENT.validate_python(content.unpack())
        writer = _OWNER.validate_python(content.unpack())
        journal = Journal(promises, abstain_until_ms, _DEFERRED.validate_python(content.unpack()) or ())
    except (ValueError, TypeError, msgpack.UnpackException):
        return None
    if owner is not None and writer not in (0, owner):
        raise InputError(
            f"this is the journal of {writer}, and this daemon is {owner}; name its own journal,"
            " or move this one away, and the RSU abstains for max_claim_s"
        )
    return journal


class JournalFile:
    def __init__(self, path: Path, owner: Owner | None = None) -> None:
        self.path, self._owner = path, owner

    def load(self) -> Journal | None:
        try:
            with self.path.open("rb") as file:
                _sync_data(file.fileno())  # a daemon that was killed may not have waited for its last write
                return decode(file.read(), self._owner)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(f"{self.path}: cannot read the journal: {error.strerror}") from error
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from error

    def store(self, journal: Journal) -> None:
        """Returns once it would survive a power cut. A cut before then leaves the previous one, or none.

        It overwrites the file in place and never shortens it. Renaming or resizing would wait for the
        file system's own journal too, which takes ten times as long.
        """
        with open(os.open(self.path, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
            size = os.fstat(file.fileno()).st_size
            file.write(encode(journal, size, self._owner))
            file.flush()
            _sync_data(file.fileno())
        if not size:
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
