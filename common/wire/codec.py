"""The envelope: a message as signed bytes, and back. docs/reference/wire.md gives the layout."""

import hashlib
import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import msgpack
from pydantic import ValidationError

from common.errors import Refused
from common.model.junction import Junction
from common.model.settings import Settings, policy_file
from common.trust.binding import mark_of
from common.trust.keys import SIGNATURE_BYTES, Certificate, Identity, is_signed
from common.wire.messages import MAX_PACKET_BYTES, MESSAGES, Envelope, Message, RevocationReq

VERSION = 1
AGREED_SETTINGS = ("policy", "clock_error_s", "max_claim_s")
"""Daemons that differ in these, or in the junction file, refuse each other."""

_SHAPE = (int, bytes, str, str, int, int, int, str, tuple, bytes, bytes)
_FIELDS = {kind: tuple(model.model_fields) for kind, model in MESSAGES.items()}
_BLANK = bytes(SIGNATURE_BYTES)
_MAX_CERTIFICATES = 1024

# Extension types and maps have no place in a packet.
_unpack = partial(msgpack.unpackb, use_list=False, max_ext_len=0, max_map_len=0)


def site_digest(junction: Junction, settings: Settings) -> bytes:
    if (file := policy_file(settings.policy)) is not None:  # each box keeps the file where it likes
        settings = settings.with_policy(f":{file.class_name}")
    values = (getattr(settings, name) for name in AGREED_SETTINGS)
    agreed = msgpack.packb([value if isinstance(value, str) else float(value) for value in values])
    return hashlib.sha256(junction.digest + agreed).digest()[:8]


def _checksum(data: bytes) -> bytes:
    """Stands in for a signature in virtual time, so that a corrupted packet is still dropped."""
    return zlib.crc32(data).to_bytes(SIGNATURE_BYTES)


class _Vouched(NamedTuple):
    """What need be worked out only once for a certificate."""

    certificate: Certificate
    issuer: bytes | None
    misplacement: str | None


class Codec:
    """Reads one junction's packets. What it returns does not depend on the time.

    `authorities` are the trusted public keys. With None it is unsigned: for virtual time only.
    """

    def __init__(
        self,
        junction: Junction,
        settings: Settings,
        authorities: Sequence[bytes] | None,
        require_bound_rsus: bool = False,
        predates_binding: bool = False,
    ) -> None:
        """With `predates_binding`, a key that seems bound elsewhere may be one of 1.0.0 with priority 87.

        It is taken for that until a key with no such doubt has been heard in the same name.
        """
        self._doubtful = set(junction.witnesses if predates_binding else ())
        self.site = site_digest(junction, settings)
        self._mark, self._require_bound = mark_of(junction), require_bound_rsus
        self._authorities = authorities
        self._certificates: dict[tuple[str, bytes], _Vouched] = {}
        self._revoked: dict[bytes | None, frozenset[bytes]] = {}
        self._last_keys: dict[str, bytes] = {}

    def revoke(self, authority: bytes, public_keys: frozenset[bytes]) -> None:
        """From now on, this authority's certificates for these keys count for nothing."""
        self._revoked[authority] = public_keys

    def last_key_of(self, name: str) -> bytes | None:
        """The public key that signed the last good packet in this name."""
        return self._last_keys.get(name)

    def decode(self, packet: bytes) -> Envelope:
        """Raises `Refused`, and nothing else, whatever the bytes."""
        return self._open(packet, _split(packet))

    def decode_if(self, packet: bytes, wants: Callable[[str, str], bool]) -> Envelope | None:
        """Asks about the topic and the kind before it checks the signature, which is most of the work."""
        fields = _split(packet)
        return self._open(packet, fields) if wants(fields[2], fields[7]) else None

    def _open(self, packet: bytes, fields: tuple[Any, ...]) -> Envelope:
        _, site, _, sender, _, _, sent_ms, kind, _, packed, signature = fields
        vouched = self._certificates.get((sender, packed)) or self._learn(sender, packed)
        certificate, issuer, misplacement = vouched
        signed = packet[:-SIGNATURE_BYTES]
        if self._authorities is None:
            genuine = signature == _checksum(signed)
        else:
            genuine = is_signed(certificate.public_key, signed, signature)
        if not genuine:
            raise Refused("signature", f"the packet was not signed by {sender}")
        if sent_ms > certificate.expires_s * 1000:
            raise Refused("expired", f"the certificate of {sender} has expired")
        if site != self.site:
            raise Refused(
                "site",
                f"{sender} runs site {site[:8].hex()} and this daemon runs {self.site.hex()}: they differ"
                f" in the junction file, its witnesses, or one of {', '.join(AGREED_SETTINGS)}",
            )
        # A revoked box may still fetch the list, which is public, or it would never learn why it is ignored.
        if certificate.public_key in self._revoked.get(issuer, ()) and kind != RevocationReq.kind:
            raise Refused("revoked", f"the key {certificate.public_key.hex()} of {sender} is revoked")
        if misplacement is None:
            self._doubtful.discard(sender)
        elif sender not in self._doubtful:
            raise Refused("junction", f"the certificate of {sender} {misplacement}")
        self._last_keys[sender] = certificate.public_key
        return _envelope(fields, certificate)

    def _learn(self, sender: str, packed: bytes) -> _Vouched:
        certificate = Certificate.unpack(sender, packed)
        issuer = certificate.issuer(self._authorities or ())
        if self._authorities is not None and issuer is None:
            raise Refused("certificate", f"no trusted authority vouches for {sender}")
        if len(self._certificates) >= _MAX_CERTIFICATES:
            oldest = next(iter(self._certificates))
            del self._certificates[oldest]
            self._last_keys.pop(oldest[0], None)
        vouched = _Vouched(certificate, issuer, certificate.misplacement(self._mark, self._require_bound))
        self._certificates[sender, packed] = vouched
        return vouched


class Encoder:
    """Writes the packets of one incarnation of one sender, numbering them."""

    def __init__(self, codec: Codec, identity: Identity, incarnation: int) -> None:
        self._site, self._incarnation, self._sequence = codec.site, incarnation, 0
        self._name, self._certificate = identity.certificate.name, identity.certificate.pack()
        self._sign = _checksum if identity.key is None else identity.key.sign

    def encode(self, now_s: float, topic: str, message: Message) -> bytes:
        self._sequence += 1
        body = [getattr(message, name) for name in _FIELDS[message.kind]]
        head = (VERSION, self._site, topic, self._name, self._incarnation, self._sequence)
        fields = (*head, round(now_s * 1000), message.kind, body, self._certificate, _BLANK)
        blank: bytes = msgpack.packb(fields, use_single_float=True)
        signed = blank[:-SIGNATURE_BYTES]
        return signed + self._sign(signed)


def read_unverified(packet: bytes) -> Envelope:
    """For observers that have the packet from its sender, and decide nothing by it."""
    fields = _split(packet)
    return _envelope(fields, Certificate.unpack(fields[3], fields[9]))


def _split(packet: bytes) -> tuple[Any, ...]:
    if len(packet) > MAX_PACKET_BYTES:
        raise Refused("oversized", f"{len(packet)} bytes")
    try:
        fields = _unpack(packet)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise Refused("malformed", "not msgpack") from error
    if type(fields) is not tuple or not fields or type(fields[0]) is not int:
        raise Refused("malformed", "not an envelope")
    if fields[0] != VERSION:
        raise Refused("version", f"the envelope has version {fields[0]}; this daemon speaks {VERSION}")
    if tuple(map(type, fields)) != _SHAPE or len(fields[-1]) != SIGNATURE_BYTES or min(fields[4:7]) < 0:
        raise Refused("malformed", "not an envelope")
    return fields


def _envelope(fields: tuple[Any, ...], certificate: Certificate) -> Envelope:
    _, _, topic, sender, incarnation, sequence, sent_ms, kind, body, _, _ = fields
    if (names := _FIELDS.get(kind)) is None:
        raise Refused("unknown", f"{sender} sent the kind {kind[:20]!r}")
    if len(body) != len(names):
        raise Refused("invalid", f"{kind} from {sender} has {len(body)} fields, not {len(names)}")
    try:
        message = MESSAGES[kind].model_validate(dict(zip(names, body, strict=True)), strict=True)
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        place = ".".join(map(str, first["loc"]))
        raise Refused("invalid", f"{kind} from {sender}: {place}: {first['msg']}") from error
    role, priority = certificate.role, certificate.priority
    return Envelope(topic, sender, role, priority, incarnation, sequence, sent_ms / 1000, message)
