"""Binding, renewing and revoking keys from the command line."""

import errno
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from common.errors import InputError
from common.model import junction_file
from common.runtime import config
from common.trust import keyfiles, revocation, revocation_file
from tests.common.wire_samples import junction
from uicp.main import main

LIST = Path("site/revoked.toml")


@pytest.fixture(autouse=True)
def two_sites(tmp_path, monkeypatch, capsys):
    """Under one authority, with the same junction id."""
    monkeypatch.chdir(tmp_path)
    Path("here.json").write_text(junction_file.dumps(junction()))
    Path("there.json").write_text(junction_file.dumps(junction(rsus=4)))
    assert main(["site", "here.json", "--out", "site", "--cav", "ambulance=5"]) == 0
    assert main(["site", "there.json", "--out", "other", "--authority", "site/authority.key"]) == 0
    capsys.readouterr()


def keys(words, authority="site"):
    return main(["keys", *words.split(), "--authority", f"{authority}/authority.key"])


def certificate(path):
    return keyfiles.read_certificate(Path(path))


def load(site, key, **environ):
    return config.load(Path(site, "rsu-0/config.toml"), "rsu", {"UICP_KEY": os.path.abspath(key), **environ})


def test_an_rsus_key_starts_at_its_own_junction_only():
    assert keys("issue --name rsu:0 --role rsu --junction here.json --out issued.key") == 0
    assert keys("renew site/rsu-0/box.key --out renewed.key") == 0
    assert keys("renew other/rsu-0/box.key --junction here.json --out moved.key") == 0
    for key in ("site/rsu-0/box.key", "issued.key", "renewed.key", "moved.key"):
        assert load("site", key)
        with pytest.raises(
            InputError, match=f"is bound to junction {junction().digest[:3].hex()}, and this is"
        ):
            load("other", key, UICP_REQUIRE_BOUND_RSUS="false")


def test_an_unbound_key_comes_with_a_warning_and_is_no_good_at_a_new_site(capsys):
    assert keys("issue --name rsu:0 --role rsu --out loose.key") == 0
    assert "this key is unbound" in capsys.readouterr().err
    assert load("site", "loose.key", UICP_REQUIRE_BOUND_RSUS="")
    with pytest.raises(InputError, match="bound to no junction, and require_bound_rsus is set"):
        load("site", "loose.key")


@pytest.mark.parametrize("source", ["other/rsu-0", "site/rsu-1"])
def test_an_rsu_neither_starts_from_anothers_journal_nor_overwrites_it(source, capsys):
    shutil.copy(f"{source}/journal", "site/rsu-0/journal")
    assert main(["rsu", "--config", "site/rsu-0/config.toml"]) == 2
    assert "journal: this is the journal of 'rsu:" in capsys.readouterr().err
    assert Path("site/rsu-0/journal").read_bytes() == Path(source, "journal").read_bytes()


def test_renewing_keeps_the_priority_under_the_same_authority_or_the_next(capsys):
    old = "site/cav-ambulance/box.key"
    assert main(["keys", "authority", "--out", "next"]) == keys(f"renew {old} --out a.key") == 0
    assert keys(f"renew {old} --out b.key", "next") == 2 and "--old-authority" in capsys.readouterr().err
    assert keys(f"renew {old} --out b.key --old-authority site/rsu-0/authority.pub", "next") == 0
    assert certificate("a.key")[:3] == certificate("b.key")[:3] == ("ambulance", "cav", 5)
    assert len({certificate(path).public_key for path in (old, "a.key", "b.key")}) == 3


def test_the_released_way_to_renew_keeps_the_priority_or_says_that_it_cannot(capsys):
    issue = "issue --name ambulance --role cav --out"
    assert keys(f"{issue} a/new.key") == keys(f"{issue} b/new.key --priority 1") == 0
    assert (certificate("a/new.key").priority, certificate("b/new.key").priority) == (5, 1)
    assert not capsys.readouterr().err
    shutil.rmtree("site/cav-ambulance")
    assert keys(f"{issue} c/new.key") == 0 and "gets priority 1" in capsys.readouterr().err


def test_a_list_only_grows_and_is_shown(capsys):
    stolen = certificate("site/rsu-1/box.key").public_key.hex()
    assert (
        keys("revoke site/rsu-0/box.key") == keys(f"revoke {stolen.upper()}") == keys(f"revoke {stolen}") == 0
    )
    assert "Already revoked" in capsys.readouterr().out
    assert main(["keys", "show", str(LIST)]) == 0
    first = certificate("site/rsu-0/box.key").public_key.hex()
    assert f"number: 2\nrevoked: {first}\nrevoked: {stolen}\n" in capsys.readouterr().out


def test_commands_at_once_lose_no_key():
    with ThreadPoolExecutor(8) as pool:
        assert not any(pool.map(lambda number: keys(f"revoke {number:064x}"), range(16)))
    found = revocation_file.read(LIST)
    assert found.head.number == len(found.public_keys()) == 16


def test_a_full_disk_or_a_full_list_leaves_the_earlier_list(monkeypatch, capsys):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left")

    assert keys(f"revoke {1:064x}") == 0
    before = sorted(os.listdir("site")), LIST.read_bytes()
    assert keys("revoke " + " ".join(f"{number:064x}" for number in range(revocation.MAX_KEYS + 1))) == 2
    monkeypatch.setattr(os, "fsync", fail)
    assert keys(f"revoke {2:064x}") == 2
    errors = capsys.readouterr().err
    assert "at most 1,680 keys" in errors and "No space left" in errors
    assert (sorted(os.listdir("site")), LIST.read_bytes()) == before


@pytest.mark.parametrize(
    ("words", "authority", "cause"),
    [
        ("issue --name rsu:7 --role rsu --junction here.json --out x", "site", "it has no RSU 'rsu:7'"),
        ("issue --name car --role cav --junction here.json --out x", "site", "--junction is for an RSU"),
        ("renew site/rsu-0/box.key --out site/rsu-0/box.key", "site", "never overwritten"),
        ("revoke ambulance", "site", "a name will not do"),
        ("revoke site/rsu-0/authority.pub", "site", "where a box's key is needed"),
        ("revoke site/rsu-0/box.key", "next", "did not issue it"),
        (f"revoke {2:064x} --list {LIST}", "next", "another authority's list"),
        (f"revoke {2:064x} --list site/authority.key", "site", "not a revocation list"),
        (f"revoke {2:064x} --list altered.toml", "site", "the list was altered"),
        (f"revoke {2:064x} --list newer.toml", "site", "format 2 is newer"),
        (f"revoke {2:064x} --list nowhere/list.toml", "site", "cannot keep the list here"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(words, authority, cause, capsys):
    def contents():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    assert main(["keys", "authority", "--out", "next"]) == keys(f"revoke {1:064x}") == 0
    Path("altered.toml").write_text(LIST.read_text().replace(f"{1:064x}", f"{3:064x}"))
    Path("newer.toml").write_text(LIST.read_text().replace("format = 1", "format = 2"))
    before = contents()
    assert keys(words, authority) == 2 and cause in capsys.readouterr().err
    assert contents() == before
