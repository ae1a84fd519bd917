"""The demo in virtual time. tests/docs/ runs `make demo` itself, on real processes."""

import json
import re
import signal

import pytest

from common.model.settings import Settings
from testbed.demo.narrator import SIGHTS, Narrator
from testbed.loop import RunOptions
from testbed.run import execute
from uicp.main import main


@pytest.fixture(autouse=True)
def _ctrl_c_stays_pytests(monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)


def test_it_shows_everything_in_good_time_and_ends_with_the_comparison(tmp_path, capsys):
    assert main(["demo", "--transport", "sim", "--out", str(tmp_path)]) == 0
    said, summary = capsys.readouterr().out, json.loads((tmp_path / "summary.json").read_text())
    assert (summary["verdict"], summary["violations"], summary["stranded"]) == ("safe", [], [])
    assert summary["simulated_s"] < 50, "with its start and its comparison, it would take over a minute"
    assert summary["drivers"]["crossed"] == summary["served"]["vrus"] == 1
    assert [event["event"] for event in summary["faults"]] == ["began", "ended"]
    assert "did not show" not in said and "so it stops and waits" in said
    assert int(re.search(r"(\d+) CAVs got a claim", said)[1]) >= 3
    *_, finding, report = " ".join(said.split()).partition("A vehicle lost")
    assert finding and "max-pressure" in report and report.endswith(str(tmp_path.resolve() / "report.html"))


def test_the_narrator_tells_only_what_happens():
    """With no protocol there are no claims and no greens, but there are collisions."""
    remarks = []
    narrator = Narrator(remarks.append)
    options = RunOptions(settings=Settings(policy="uncoordinated"), alpha=3, duration_s=12)
    summary = execute(options, [narrator], lambda: len(remarks) > 1)
    assert {remark.about for remark in remarks} == {"start", "violation"}
    assert len(remarks) - 1 == len(summary["violations"]) and narrator.unseen == list(SIGHTS.values())


def test_it_writes_into_no_folder_that_holds_something(tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    assert main(["demo", "--out", str(tmp_path)]) == 2 and "is not empty" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
