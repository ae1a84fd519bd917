import json
import os
import subprocess
import sys

import pytest

from testbed.bench.figures import Figure, Target
from testbed.bench.measures import MEASURES
from uicp.main import main


@pytest.fixture
def taken(monkeypatch):
    """Every measure replaced by one that notes its name and sizes. `sim` misses its target."""
    calls = {}
    for name, measure in MEASURES.items():

        def take(bench, name=name):
            calls[name] = bench.sizes
            return [Figure("took", 9 if name == "sim" else 1, "ms", Target("≤", 5))]

        monkeypatch.setitem(MEASURES, name, measure._replace(take=take))
    return calls


def test_real_measures_reach_the_screen_the_table_and_the_file(tmp_path, capsys):
    out = tmp_path / "bench.json"
    status = main(["bench", "gap", "sim", "--queues", "2", "--sim-s", "10", "--out", str(out)])
    stored, printed = json.loads(out.read_text(encoding="utf-8")), capsys.readouterr().out
    assert (stored["format"], stored["sizes"]["queues"], list(stored["measures"])) == (1, 2, ["gap", "sim"])
    gap, sim = stored["measures"].values()
    assert gap["met"] is None and [figure["value"] for figure in gap["figures"]] == [0, 0, 100]
    ours, alone, multiple = (figure["value"] for figure in sim["figures"])
    assert multiple == pytest.approx(alone / ours)
    assert sim["figures"][0]["target"] == {"relation": "≥", "bound": 25}
    assert sim["met"] is (ours >= 25) and status == (not sim["met"])
    assert "| `gap` |" in printed and "| `sim` |" in printed


def test_long_runs_only_when_asked_for(taken):
    main(["bench"])
    assert set(MEASURES) - set(taken) == {"long"}
    main(["bench", "all", "--quick", "--queues", "7"])
    assert (taken["long"].long_s, taken["long"].queues) == (200, 7)


def test_a_missed_target_is_named_and_fails_the_command(taken, capsys):
    assert main(["bench", "paper"]) == 0
    assert main(["bench", "paper", "sim"]) == 1
    printed = capsys.readouterr().out
    assert "| **Missed.** took: 9 ms |" in printed and "Missed: sim." in printed


def test_an_interruption_keeps_the_finished_measures(taken, tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setitem(MEASURES, "gap", MEASURES["gap"]._replace(take=interrupt))
    out = tmp_path / "bench.json"
    assert main(["bench", "--out", str(out)]) == 130
    assert list(json.loads(out.read_text(encoding="utf-8"))["measures"]) == ["paper", "pipelined"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["piplined"], "did you mean 'pipelined'"),
        (["--queues", "0"], "--queues: 0 is not between"),
        (["--real-s", "nan"], "--real-s: nan is not between"),
        (["--out", "earlier.json"], "earlier.json: already exists"),
        (["--out", "earlier.json/below.json"], "below.json"),
    ],
)
def test_bad_input_is_refused_before_anything_is_measured(words, cause, taken, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "earlier.json").write_text("kept")
    assert main(["bench", *words]) == 2
    assert cause in capsys.readouterr().err
    assert not taken and (tmp_path / "earlier.json").read_text() == "kept"


def test_a_reader_that_has_gone_ends_the_command_without_a_traceback():
    read_end, write_end = os.pipe()
    os.close(read_end)
    command = [sys.executable, "-m", "uicp", "bench", "gap", "--quick"]
    with open(write_end, "wb") as output:
        done = subprocess.run(command, stdout=output, stderr=subprocess.PIPE, timeout=120, check=False)
    assert (done.returncode, done.stderr) == (141, b"")
