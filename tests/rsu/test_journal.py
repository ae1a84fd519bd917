import zlib
from random import Random

import pytest

from common.errors import InputError
from common.wire.outbox import Journal
from rsu.journal import JournalFile, Owner, decode, encode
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


LONG = Journal(tuple(CLAIM._replace(holder=f"vehicle {number}") for number in range(150)))


def test_a_short_journal_replaces_a_long_one_and_a_torn_one(tmp_path):
    file = JournalFile(tmp_path / "journal")
    for journal in (JOURNAL, LONG, JOURNAL):
        file.store(journal)
        assert file.load() == journal
    file.path.write_bytes(file.path.read_bytes()[:5000])
    assert file.load() is None
    file.store(JOURNAL)
    assert file.load() == JOURNAL


def test_a_write_that_reached_only_some_sectors_leaves_the_old_journal_or_none():
    old = encode(LONG)
    new = encode(JOURNAL, len(old))
    rng = Random(1)
    found = set()
    for share in [0, 1, *(rng.random() for _ in range(200))]:
        sectors = ((new if rng.random() < share else old)[at : at + 512] for at in range(0, len(old), 512))
        disk = b"".join(sectors)
        assert decode(disk) == {old: LONG, new: JOURNAL}.get(disk)
        found.add(decode(disk))
    assert found == {LONG, JOURNAL, None}


def test_it_is_whole_in_the_file_before_the_wait_for_the_disk_and_a_failure_there_is_raised(
    tmp_path, monkeypatch
):
    file = JournalFile(tmp_path / "journal")

    def full_disk(_descriptor):
        assert decode(file.path.read_bytes()) == JOURNAL
        raise OSError("no space left")

    monkeypatch.setattr("rsu.journal._sync_data", full_disk)
    with pytest.raises(OSError, match="no space"):
        file.store(JOURNAL)


def test_a_newer_format_is_refused_by_name(tmp_path):
    data = b"UICPJRNL\x02future"
    (tmp_path / "journal").write_bytes(data + zlib.crc32(data).to_bytes(4))
    with pytest.raises(InputError, match="journal: the journal has format 2"):
        JournalFile(tmp_path / "journal").load()


OWNER = Owner(bytes(range(32)), "rsu:0")


@pytest.mark.parametrize("other", [OWNER._replace(rsu="rsu:1"), OWNER._replace(junction_digest=bytes(32))])
def test_a_journal_without_an_owner_is_bound_by_its_next_write(tmp_path, other):
    own, foreign = JournalFile(tmp_path / "journal", OWNER), JournalFile(tmp_path / "journal", other)
    own.path.write_bytes(encode(JOURNAL))
    assert own.load() == foreign.load() == JOURNAL
    own.store(JOURNAL)
    assert own.load() == decode(own.path.read_bytes()) == JOURNAL
    with pytest.raises(InputError, match="journal: this is the journal of 'rsu:0' at junction 000102"):
        foreign.load()


def test_a_journal_without_an_owner_or_any_padding_opens():
    data = encode(JOURNAL)[:-4].rstrip(b"\0")
    assert decode(data + zlib.crc32(data).to_bytes(4), OWNER) == JOURNAL
