"""Today's keys, journals and revocation lists at a site where the release's daemons still run."""

from contextlib import ExitStack

import pytest

from common.wire.outbox import Journal
from rsu.journal import JournalFile, Owner
from tests.common.waiting import until
from tests.deploy.bench import Bench
from tests.deploy.engine import shell
from tests.released.conftest import TODAY
from tests.testbed.crossroads import claim
from uicp.main import main

pytestmark = pytest.mark.realtime


def test_an_old_and_a_new_car_cross_on_the_word_of_rsus_with_bound_keys(old, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    authority = ["--authority", "site/authority.key"]
    with ExitStack() as stack:
        bench = Bench(old, tmp_path, stack, cars=("a", "b"))
        for key in ("site/rsu-0/box.key", "site/rsu-1/box.key"):
            assert (
                main(["keys", "renew", key, *authority, "--junction", "junction.json", "--out", "new"]) == 0
            )
            assert main(["keys", "revoke", key, *authority, "--list", "site/rsu-0/revoked.toml"]) == 0
            (tmp_path / "new").replace(key)
        # The third RSU stays down, so a majority takes both new keys, one of them in an old daemon.
        bench.start_rsus(TODAY, old)
        cars = [bench.start_car(old, "a", 0), bench.start_car(TODAY, "b", 1)]
        assert [vehicle.wait(60) for vehicle, _ in cars] == [0, 0]
        until(lambda: any(line["node"] == "b" and line.get("number") == 2 for line in bench.events()))
    assert not [line for line in bench.events() if line["event"] in ("dropped", "failed")]


def test_the_release_reads_a_bound_journal_whole(old, tmp_path):
    journal = Journal((claim("car", 0, 5),), 12)
    JournalFile(tmp_path / "journal", Owner(bytes(32), "rsu:0")).store(journal)
    code = "import rsu.journal as j; print(j.decode(open('journal', 'rb').read()))"
    assert shell(old.python, "-c", code, cwd=tmp_path, env=old.environ).stdout.strip() == repr(journal)
