import os
import zlib

import pytest

from common.core import Journal
from common.errors import InputError
from rsu.journal import JournalFile, decode, encode
from tests.common.wire_samples import CLAIM, WALK

JOURNAL = Journal((CLAIM._replace(speed_mps=0.1), WALK), abstain_until_ms=12)


@pytest.mark.parametrize("journal", [Journal(), JOURNAL])
def test_it_comes_back_exactly(journal):
    restored = decode(encode(journal))
    assert restored == journal
    assert list(map(type, restored.promises)) == list(map(type, journal.promises))


def test_every_tear_and_every_damaged_byte_loses_it():
    data = encode(JOURNAL)
    for index in range(len(data)):
        assert decode(data[:index]) is None
        assert decode(data[:index] + bytes([data[index] ^ 0x10]) + data[index + 1 :]) is None


def test_a_missing_file_is_lost_and_a_fresh_one_is_not(tmp_path):
    file = JournalFile(tmp_path / "journal")
    assert file.load() is None
    file.store(Journal())
    assert file.load() == Journal()


def test_a_failed_write_leaves_the_previous_journal(tmp_path, monkeypatch):
    file = JournalFile(tmp_path / "journal")
    file.store(JOURNAL)

    def full_disk(_descriptor):
        raise OSError("no space left")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        file.store(Journal())
    assert file.load() == JOURNAL


def test_a_newer_format_is_refused_by_name(tmp_path):
    data = b"UICPJRNL\x02future"
    (tmp_path / "journal").write_bytes(data + zlib.crc32(data).to_bytes(4))
    with pytest.raises(InputError, match="journal: the journal has format 2"):
        JournalFile(tmp_path / "journal").load()
