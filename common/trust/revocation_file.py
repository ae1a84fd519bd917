"""A revocation list on disk. Only a genuine one is read, and a write leaves the old one or the new."""

import os
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from common.errors import InputError
from common.files import load_toml
from common.toml_text import dumps
from common.trust.keyfiles import KeyHex, kind_of
from common.trust.revocation import MAX_KEYS, MAX_NUMBER, RevocationList

NAME = "revoked.toml"
KIND = "revocations"


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    format: Literal[1]
    kind: Literal["revocations"]
    authority: KeyHex
    number: int = Field(ge=1, le=MAX_NUMBER)
    signature: Annotated[str, Field(pattern=r"^[0-9a-f]{128}$")]
    keys: tuple[KeyHex, ...] = Field(min_length=1, max_length=MAX_KEYS)


def read(path: Path) -> RevocationList:
    if os.path.exists(path) and not os.path.isfile(path):  # a pipe would hold a daemon up
        raise InputError(f"{path}: is not an ordinary file")
    if kind_of(path) != KIND:
        raise InputError(f"{path}: not a revocation list; `uicp keys revoke` writes one")
    stored = load_toml(path, _Stored)
    authority, signature = bytes.fromhex(stored.authority), bytes.fromhex(stored.signature)
    found = RevocationList.of(authority, stored.number, list(map(bytes.fromhex, stored.keys)), signature)
    if not found.head.is_genuine():
        raise InputError(f"{path}: signature: the list was altered, or its authority did not sign it")
    return found


def text_of(revoked: RevocationList) -> str:
    authority, number, _, signature = revoked.head
    head = {"authority": authority.hex(), "number": number, "signature": signature.hex()}
    rows = "".join(f'  "{key.hex()}",\n' for key in revoked.public_keys())
    return dumps({"format": 1, "kind": KIND, **head}) + f"keys = [\n{rows}]\n"


def write(path: Path, revoked: RevocationList) -> None:
    """Returns once it would survive a power cut."""
    draft = path.with_name(f".uicp-{os.getpid()}.part")
    try:
        try:
            with draft.open("w", encoding="utf-8") as file:
                file.write(text_of(revoked))
                file.flush()
                os.fchmod(file.fileno(), 0o644)  # it is public, and daemons run as another user
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
