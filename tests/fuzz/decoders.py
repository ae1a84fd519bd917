"""Fuzzes everything that reads outside bytes. Needs `pip install atheris`.

    python -m tests.fuzz.decoders -max_total_time=90 -seed=1

The first byte picks the decoder. Checksums are mended, so that mutations reach the validation.
"""

import sys
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["common", "rsu"]):
    from common.errors import InputError, Refused
    from common.model.settings import Settings
    from common.port import codec as port_codec
    from common.trust.keys import Identity
    from common.wire.codec import Codec, Encoder
    from common.wire.gate import Gate
    from common.wire.outbox import Journal
    from rsu import journal
    from tests.common.wire_samples import CLAIM, FULLEST, NAME, NOTES, NOW_S, WALK, junction

JUNCTION, SETTINGS = junction(), Settings()
CODEC = Codec(JUNCTION, SETTINGS, None)


def feed(data):
    choice, rest = data[:1], data[1:]
    with suppress(Refused):
        if choice == b"p":
            port_codec.decode(rest)
        elif choice == b"j":
            with suppress(InputError):
                journal.decode(rest + zlib.crc32(rest).to_bytes(4))
        else:
            Gate(JUNCTION, SETTINGS).admit(NOW_S, CODEC.decode(rest + zlib.crc32(rest).to_bytes(64)))


def seeds():
    for name, role in ((NAME, "cav"), ("rsu:0", "rsu")):
        encoder = Encoder(CODEC, Identity.unsigned(name, role), 1)
        yield from (b"r" + encoder.encode(NOW_S, "all", message)[:-64] for message in FULLEST)
    yield from (b"p" + port_codec.encode(note) for note in NOTES)
    yield b"j" + journal.encode(Journal((CLAIM, WALK)))[:-4]


if __name__ == "__main__":
    corpus = Path(tempfile.mkdtemp(prefix="uicp-corpus-"))
    for index, seed in enumerate(seeds()):
        (corpus / str(index)).write_bytes(seed)
    atheris.Setup([*sys.argv, "-max_len=1500", str(corpus)], feed)
    atheris.Fuzz()
