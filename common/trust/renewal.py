"""A box's next key, which keeps what its last one was good for."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from common.errors import InputError
from common.model.fields import Role
from common.trust import keyfiles
from common.trust.keyfiles import BoxKey
from common.trust.keys import Authority, Certificate, Key

MAX_KEY_FILE_BYTES = 4096


def new_key(
    authority: Authority, name: str, role: Role, priority: int, mark: bytes | None, expires_s: int
) -> BoxKey:
    """With a junction's mark, it is for an RSU of that junction."""
    if mark is None:
        key = Key()
        return BoxKey(key, authority.certify(key.public, name, role, priority, expires_s))
    if role != "rsu":
        raise InputError("--junction is for an RSU; a vehicle's key is good at every junction")
    return BoxKey(*authority.issue_rsu(name, mark, expires_s))


def last_key_of(vehicle: str, authority: bytes, paths: Iterable[Path]) -> tuple[Path, Certificate] | None:
    """Of these files, the one written last that holds this authority's certificate for the vehicle."""
    found = []
    for path in paths:
        with suppress(InputError, OSError):  # most are other boxes' keys, or no keys at all
            if path.is_file() and (status := path.stat()).st_size <= MAX_KEY_FILE_BYTES:
                certificate = keyfiles.read_certificate(path)
                if certificate[:2] == (vehicle, "cav") and certificate.is_from([authority]):
                    found.append((status.st_mtime_ns, path, certificate))
    return max(found)[1:] if found else None
