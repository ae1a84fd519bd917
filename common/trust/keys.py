"""Who is who: the fleet authority, and the certificates by which it vouches for a key."""

import hashlib
import struct
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from nacl.bindings import crypto_scalarmult_base, crypto_sign, crypto_sign_open, crypto_sign_seed_keypair
from nacl.exceptions import BadSignatureError
from nacl.utils import random
from zmq.utils import z85

from common.errors import InputError, Refused
from common.model.fields import MAX_NAME_BYTES, Role
from common.trust import binding

KEY_BYTES = 32
SIGNATURE_BYTES = 64
MAX_PRIORITY = 100
NEVER_S = 2**32 - 1

_ROLES: tuple[Role, ...] = ("cav", "rsu")
_BOUND = 87
"""In place of an RSU's priority, which has no use, this says that the certificate is for one junction."""
_TERMS = struct.Struct(f">BBI{KEY_BYTES}s")
# No packet starts like this, so a signature on one cannot pass for a signature on the other.
_CONTEXT = b"uicp certificate 1\0"


class Key:
    """An Ed25519 key pair; a new one unless its seed is given."""

    def __init__(self, seed: bytes | None = None) -> None:
        self.seed = random(KEY_BYTES) if seed is None else seed
        self.public, self._secret = crypto_sign_seed_keypair(self.seed)

    def sign(self, data: bytes) -> bytes:
        return crypto_sign(data, self._secret)[:SIGNATURE_BYTES]

    @property
    def port_secret(self) -> str:
        """A second pair, drawn from the same seed, for CURVE on the vehicle port. In Z85."""
        return str(z85.encode(self._port_seed()).decode())

    @property
    def port_public(self) -> str:
        return str(z85.encode(crypto_scalarmult_base(self._port_seed())).decode())

    def _port_seed(self) -> bytes:
        return hashlib.blake2b(b"uicp vehicle port", key=self.seed, digest_size=KEY_BYTES).digest()


def is_signed(public_key: bytes, data: bytes, signature: bytes) -> bool:
    try:
        crypto_sign_open(signature + data, public_key)
    except BadSignatureError:
        return False
    return True


def is_name(name: str) -> bool:
    return name.isprintable() and 0 < len(name.encode()) <= MAX_NAME_BYTES


class Certificate(NamedTuple):
    name: str
    role: Role
    priority: int
    expires_s: int
    public_key: bytes
    signature: bytes = bytes(SIGNATURE_BYTES)
    is_bound: bool = False

    @classmethod
    def unpack(cls, name: str, packed: bytes) -> Self:
        if len(packed) != _TERMS.size + SIGNATURE_BYTES or not is_name(name):
            raise Refused("malformed", "not a certificate")
        role, priority, expires_s, public_key = _TERMS.unpack_from(packed)
        if role >= len(_ROLES) or not 1 <= priority <= MAX_PRIORITY:
            raise Refused("malformed", "no such role or priority")
        is_bound, signature = (_ROLES[role], priority) == ("rsu", _BOUND), packed[_TERMS.size :]
        return cls(
            name, _ROLES[role], 1 if is_bound else priority, expires_s, public_key, signature, is_bound
        )

    @property
    def junction_mark(self) -> bytes | None:
        return binding.mark_in(self.public_key, self.expires_s) if self.is_bound else None

    def as_first_release(self) -> Self:
        """As release 1.0.0 meant it, in which the priority that says `bound` was one like any other."""
        return self._replace(priority=_BOUND, is_bound=False) if self.is_bound else self

    def misplacement(self, mark: bytes, require_bound: bool) -> str | None:
        """Why it is no good at the junction with this mark."""
        if (own := self.junction_mark) is None:
            is_refused = require_bound and self.role == "rsu"
            return "is bound to no junction, and require_bound_rsus is set" if is_refused else None
        return None if own == mark else f"is bound to junction {own.hex()}, and this is {mark.hex()}"

    def pack(self) -> bytes:
        """All but the name, which travels beside it."""
        return self._terms() + self.signature

    def statement(self) -> bytes:
        """What the authority signs."""
        return _CONTEXT + self._terms() + self.name.encode()

    def is_from(self, authorities: Iterable[bytes]) -> bool:
        return self.issuer(authorities) is not None

    def issuer(self, authorities: Iterable[bytes]) -> bytes | None:
        return next((one for one in authorities if is_signed(one, self.statement(), self.signature)), None)

    def _terms(self) -> bytes:
        priority = _BOUND if self.is_bound else self.priority
        return _TERMS.pack(_ROLES.index(self.role), priority, self.expires_s, self.public_key)


@dataclass(frozen=True, slots=True)
class Identity:
    certificate: Certificate
    key: Key | None

    @classmethod
    def unsigned(cls, name: str, role: Role, priority: int = 1) -> Self:
        """For virtual time. Only an unsigned codec accepts its packets."""
        return cls(Certificate(name, role, priority, NEVER_S, bytes(KEY_BYTES)), None)


@dataclass(frozen=True, slots=True)
class Authority:
    key: Key = field(default_factory=Key)

    def certify(
        self, public_key: bytes, name: str, role: Role, priority: int = 1, expires_s: int = NEVER_S
    ) -> Certificate:
        if not is_name(name):
            raise InputError(f"the name {name!r} must be 1 to {MAX_NAME_BYTES} bytes of printable UTF-8")
        if not 1 <= priority <= MAX_PRIORITY:
            raise InputError(f"the priority of {name} must be 1 to {MAX_PRIORITY}, not {priority}")
        if not 0 <= expires_s <= NEVER_S:
            raise InputError(f"the certificate of {name} must expire between 1970 and 2106")
        if (role, priority) == ("rsu", _BOUND):
            priority = 1  # or it would be read as bound
        return self._sign(Certificate(name, role, priority, expires_s, public_key))

    def certify_rsu(self, public_key: bytes, name: str, mark: bytes, from_s: int = NEVER_S) -> Certificate:
        """For one junction. With a key that was not drawn for it, the expiry is up to 194 days out."""
        expires_s = binding.marked_expiry_s(public_key, mark, from_s, NEVER_S)
        return self._sign(self.certify(public_key, name, "rsu", 1, expires_s)._replace(is_bound=True))

    def issue_rsu(self, name: str, mark: bytes, expires_s: int = NEVER_S) -> tuple[Key, Certificate]:
        """A new key for one junction."""
        while True:
            key = Key()
            if binding.marked_expiry_s(key.public, mark, expires_s, NEVER_S) <= expires_s + binding.LATE_BY_S:
                return key, self.certify_rsu(key.public, name, mark, expires_s)

    def issue(self, name: str, role: Role, priority: int = 1, expires_s: int = NEVER_S) -> Identity:
        key = Key()
        return Identity(self.certify(key.public, name, role, priority, expires_s), key)

    def _sign(self, certificate: Certificate) -> Certificate:
        return certificate._replace(signature=self.key.sign(certificate.statement()))
