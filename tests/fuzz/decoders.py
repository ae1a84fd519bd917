"""Fuzzes everything that reads outside bytes. Needs `pip install atheris`.

    python -m tests.fuzz.decoders -max_total_time=90 -seed=1

The first byte picks the decoder. Checksums are mended, so that mutations reach the validation.
"""

import sys
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path
from random import Random

import atheris

with atheris.instrument_imports(include=["common", "rsu"]):
    from common.errors import InputError, Refused
    from common.model.settings import Settings
    from common.port import codec as port_codec
    from common.runtime.courier import Courier
    from common.trust import keyfiles, revocation, revocation_file
    from common.trust.keys import Authority, Identity, Key
    from common.wire.codec import Codec, Encoder
    from common.wire.gate import Gate
    from common.wire.messages import NOTICES, RevocationOffer, RevocationPart, RevocationReq, revocation_topic
    from common.wire.outbox import Journal
    from rsu import journal
    from tests.common.runtime.shelf import Shelf
    from tests.common.wire_samples import CLAIM, FULLEST, NAME, NOTES, NOW_S, WALK, junction

JUNCTION, SETTINGS = junction(), Settings()
CODEC = Codec(JUNCTION, SETTINGS, None)
OWNER = journal.Owner(JUNCTION.digest, "rsu:0")
AUTHORITY = Authority(Key(bytes(32)))
HELD = revocation.extend(AUTHORITY, None, [bytes(32)])
NEWER = revocation.extend(AUTHORITY, HELD, [bytes(range(32))])
BOUND = AUTHORITY.certify_rsu(AUTHORITY.key.public, "rsu:0", JUNCTION.digest[:3])
SCRATCH = tempfile.TemporaryDirectory(prefix="uicp-fuzz-")
FILE = Path(SCRATCH.name, "file")


def read_as_files(data):
    FILE.write_bytes(data)
    with suppress(InputError):
        assert revocation_file.read(FILE) == NEWER
    with suppress(InputError):
        keyfiles.read_certificate(FILE).misplacement(bytes(3), True)


def pass_to_a_courier(envelope):
    """One that holds a list and is fetching the next, and so must end with one of the two."""
    shelf = Shelf(AUTHORITY, HELD)
    courier = Courier("me", False, shelf, Random(1))
    courier.on_message(envelope._replace(message=RevocationOffer(**NEWER.head._asdict())))
    assert len(courier.on_message(envelope)) <= 1
    courier.tick()
    assert shelf.held[AUTHORITY.key.public] in (HELD, NEWER)


def feed(data):
    choice, rest = data[:1], data[1:]
    with suppress(Refused):
        if choice == b"p":
            port_codec.decode(rest)
        elif choice == b"j":
            with suppress(InputError):
                journal.decode(rest + zlib.crc32(rest).to_bytes(4), OWNER)
        elif choice == b"f":
            read_as_files(rest)
        else:
            envelope = CODEC.decode(rest + zlib.crc32(rest).to_bytes(64))
            Gate(JUNCTION, SETTINGS).admit(NOW_S, envelope)
            pass_to_a_courier(envelope)


def seeds():
    for name, role in ((NAME, "cav"), ("rsu:0", "rsu")):
        encoder = Encoder(CODEC, Identity.unsigned(name, role), 1)
        yield from (b"r" + encoder.encode(NOW_S, "all", message)[:-64] for message in FULLEST)
    yield from (b"p" + port_codec.encode(note) for note in NOTES)
    yield b"j" + journal.encode(Journal((CLAIM, WALK)))[:-4]
    yield b"j" + journal.encode(Journal((CLAIM, WALK)), owner=OWNER)[:-4].rstrip(b"\0")
    encoder = Encoder(CODEC, Identity(BOUND, None), 1)
    for topic, message in (
        (NOTICES, RevocationOffer(**NEWER.head._asdict())),
        (revocation_topic("me"), RevocationReq(digest=HELD.head.digests)),
        (revocation_topic("me"), RevocationPart(keys=NEWER.parts[0])),
    ):
        yield b"r" + encoder.encode(NOW_S, topic, message)[:-64]
    yield b"f" + revocation_file.text_of(NEWER).encode()
    keyfiles.write_box_key(path := FILE.with_name("box.key"), keyfiles.BoxKey(AUTHORITY.key, BOUND))
    yield b"f" + path.read_bytes()


if __name__ == "__main__":
    corpus = Path(tempfile.mkdtemp(prefix="uicp-corpus-"))
    for index, seed in enumerate(seeds()):
        (corpus / str(index)).write_bytes(seed)
    atheris.Setup([*sys.argv, "-max_len=1500", str(corpus)], feed)
    atheris.Fuzz()
