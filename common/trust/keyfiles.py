"""Keys on disk. A secret is readable by its owner alone, and no file is ever overwritten."""

import os
import time
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from common.errors import InputError, Refused
from common.files import load_toml
from common.toml_text import dumps
from common.trust.keys import NEVER_S, Authority, Certificate, Key

Kind = Literal["authority", "authority-public", "box"]
Hex = Annotated[str, Field(pattern=r"^([0-9a-f]{2})+$")]
KeyHex = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]

DEFAULT_DAYS = 365
_WHAT: dict[Kind, str] = {
    "authority": "an authority's secret key",
    "authority-public": "an authority's public key",
    "box": "a box's key",
}


class KeyFile(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    format: Literal[1]
    kind: Kind
    public: KeyHex
    secret: str | None = None
    """Checked by hand, so that no error message quotes it."""
    name: str | None = None
    certificate: Hex | None = None


class _AnyKind(BaseModel):
    kind: object = None


class BoxKey(NamedTuple):
    key: Key
    certificate: Certificate | None
    """None for a pooled CAV, which the testbed certifies anew for each vehicle."""


def expiry_s(days: float) -> int:
    if not 0 < days * 86400 < NEVER_S - time.time():
        raise InputError(f"a certificate must last more than 0 days and end before 2106, not {days:g} days")
    return int(time.time() + days * 86400)


def create(path: Path, content: bytes, private: bool = False) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if private else 0o644)
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
    except OSError as error:
        if os.path.lexists(path) and isinstance(error, FileExistsError):
            raise InputError(f"{path}: already exists, and is never overwritten") from None
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_authority(path: Path, authority: Authority) -> None:
    _write(path, "authority", authority.key.public, secret=authority.key.seed.hex())


def write_authority_public(path: Path, authority: Authority) -> None:
    _write(path, "authority-public", authority.key.public)


def write_box_key(path: Path, box: BoxKey) -> None:
    key, certificate = box
    vouched = {"name": certificate.name, "certificate": certificate.pack().hex()} if certificate else {}
    _write(path, "box", key.public, secret=key.seed.hex(), **vouched)


def read_authority(path: Path) -> Authority:
    return Authority(_secret(path, _read(path, "authority")))


def read_authority_public(path: Path) -> bytes:
    return bytes.fromhex(_read(path, "authority-public").public)


def read_box_key(path: Path) -> BoxKey:
    stored = _read(path, "box")
    key = _secret(path, stored)
    return BoxKey(key, None if stored.certificate is None else _certificate(path, stored))


def read_certificate(path: Path) -> Certificate:
    """From a box's key, whose secret may have been left out, or left open to others."""
    return _certificate(path, _read(path, "box"))


def kind_of(path: Path) -> object:
    return load_toml(path, _AnyKind).kind


def _certificate(path: Path, stored: KeyFile) -> Certificate:
    if stored.certificate is None:
        raise InputError(f"{path}: it holds no certificate")
    try:
        certificate = Certificate.unpack(stored.name or "", bytes.fromhex(stored.certificate))
    except Refused:
        raise InputError(f"{path}: name, certificate: damaged") from None
    if certificate.public_key.hex() != stored.public:
        raise InputError(f"{path}: certificate: it is for another key")
    return certificate


def _write(path: Path, kind: Kind, public: bytes, **rest: str) -> None:
    text = dumps({"format": 1, "kind": kind, "public": public.hex(), **rest})
    create(path, text.encode(), private="secret" in rest)


def _read(path: Path, kind: Kind) -> KeyFile:
    stored = load_toml(path, KeyFile)
    if stored.kind != kind:
        raise InputError(f"{path}: this is {_WHAT[stored.kind]}, where {_WHAT[kind]} is needed")
    return stored


def _secret(path: Path, stored: KeyFile) -> Key:
    if path.stat().st_mode & 0o007:
        raise InputError(f"{path}: a secret key must not be open to every user; chmod 600 it")
    try:
        key = Key(bytes.fromhex(stored.secret or ""))
    except ValueError:
        raise InputError(f"{path}: secret: not 64 hexadecimal digits") from None
    if key.public.hex() != stored.public:
        raise InputError(f"{path}: secret: it does not match the public key")
    return key
