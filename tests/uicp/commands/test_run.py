"""`uicp run` as a user meets it: exit statuses, results, and real processes."""

import argparse
import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest

from common.errors import InputError
from testbed.faults import Fault
from testbed.loop import RunOptions, Watcher
from testbed.run import execute
from testbed.scenario.sumo_xml import add
from tests import shapes
from tests.common.waiting import until
from tests.sketch import Sketch
from tests.testbed.fleets.two_junctions import ROUTES, corridor
from uicp import options
from uicp.main import main

UICP_RUN = [sys.executable, "-c", "import sys, uicp.main; sys.exit(uicp.main.main())", "run", "--no-view"]


def run(*words, **environment):
    command = [*UICP_RUN, "--transport", "sim", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment, timeout=300)


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def test_uncoordinated_traffic_is_reported_unsafe(tmp_path):
    done = run("--policy", "uncoordinated", "--alpha", 2, "--duration", 60, "--out", tmp_path)
    summary = summary_in(tmp_path)
    assert (done.returncode, summary["verdict"]) == (1, "unsafe")
    assert done.stdout.startswith("UNSAFE")
    assert f"{summary['violation_counts']['overlap']} overlap" in done.stdout


@pytest.mark.slow
def test_one_seed_gives_one_summary_whatever_the_hash_seed(tmp_path):
    def summary(seed, hash_seed):
        out = tmp_path / f"{seed}-{hash_seed}"
        radio = ("--loss", 0.1, "--latency-ms", 30, "--jitter-ms", 15)
        done = run("--seed", seed, "--duration", 20, *radio, "--out", out, PYTHONHASHSEED=hash_seed)
        assert done.returncode == 0 and done.stdout.startswith("SAFE"), done.stderr
        return (out / "summary.json").read_text()

    first = summary(3, "1")
    assert first == summary(3, "2")
    assert json.loads(first)["messages"] != json.loads(summary(4, "1"))["messages"]


def test_road_users_left_standing_are_reported_stranded(tmp_path):
    shape = replace(shapes.family()[0], duration_s=10)
    faults = tmp_path / "faults.toml"
    faults.write_text('[[fault]]\nkind = "crash"\ntargets = ["rsu:*"]\n')
    done = run(shapes.write(shape, tmp_path, 1), "--faults", faults, "--out", tmp_path / "out")
    summary = summary_in(tmp_path / "out")
    assert (done.returncode, summary["verdict"], summary["violations"]) == (1, "stranded", [])
    assert summary["served"]["vehicles"] == 0 and summary["stranded"][0] in done.stdout


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("--loss 1.5", "--loss"),
        ("--loss nan", "--loss"),
        ("--latency-ms -1", "--latency-ms"),
        ("--jitter-ms inf", "--jitter-ms"),
        ("--alpha 0", "--alpha"),
        ("--alpha nan", "--alpha"),
        ("--duration -5", "--duration"),
        ("--pace 0", "--pace"),
        ("--pace 2 --transport zmq", "--pace"),
        ("--trace", "--out"),
        ("--faults no-such-faults", "no-such-faults"),
        ("--settings missing.toml", "missing.toml"),
        ("missing.sumocfg", "missing.sumocfg"),
        ("any.sumocfg --alpha 2", "--alpha"),
        ("--out earlier", "--overwrite"),
        ("--out earlier --overwrite missing.sumocfg", "missing.sumocfg"),
        ("--out earlier/summary.json", "summary.json"),
    ],
)
def test_bad_input_gets_one_line_and_costs_no_earlier_results(words, named, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # Ctrl-C stays pytest's
    (tmp_path / "earlier").mkdir()
    (tmp_path / "earlier/summary.json").write_text("{}")
    assert main(["run", "--no-view", "--transport", "sim", *words.split()]) == 2
    out, err = capfd.readouterr()
    (line,) = err.splitlines()
    assert not out and line.startswith("uicp: ") and named in line
    assert summary_in(tmp_path / "earlier") == {}


def test_an_unknown_junction_is_answered_with_those_that_there_are():
    done = run("--junction", "nowhere")
    (cause,) = done.stderr.splitlines()
    assert done.returncode == 2 and "--junction nowhere: the paper's junction is 'C'" in cause


@pytest.mark.realtime
def test_everyone_gets_across_when_a_leader_and_an_rsu_are_killed_in_mid_session(tmp_path):
    class Killer(Watcher):
        """Strikes as the first schedule is proposed."""

        def start(self, run):
            self.fleet, self.killed = run.fleets, {}

        def step(self, scene, sent):
            for envelope in (packet.envelope for packet in sent):
                if not self.killed and envelope.message.kind == "SCHED" and envelope.role == "cav":
                    self.killed = {name: self.fleet.pids()[name] for name in (envelope.sender, "rsu:0")}
                    for pid in self.killed.values():
                        os.kill(pid, signal.SIGKILL)

    config = shapes.write(shapes.family()[0], tmp_path, 1)
    ways = [(0, 2), (1, 0), (2, 1)] * 2
    trips = (
        f'<trip id="car{n}" depart="{n // 3 * 2}" from="in{a}" to="out{b}" departPos="-50" arrivalPos="20"/>'
        for n, (a, b) in enumerate(ways)
    )
    (tmp_path / "demand.rou.xml").write_text(f"<routes>{''.join(trips)}</routes>")
    killer = Killer()
    summary = execute(RunOptions(sumocfg=config, transport="zmq"), [killer])
    assert len(killer.killed) == 2 and summary["messages"]["signed"]
    assert (summary["violations"], summary["verdict"]) == ([], "safe")
    assert summary["served"]["vehicles"] == len(ways)


@pytest.mark.realtime
def test_vehicles_cross_two_junctions_on_real_processes(tmp_path):
    sketch = corridor(tmp_path)
    for route in ROUTES:
        sketch.drive(route, 0, arrivalPos=15)
    summary = execute(RunOptions(sumocfg=sketch.write({"end": 90}), all_signals=True, transport="zmq"))
    assert (summary["violations"], summary["verdict"]) == ([], "safe") and summary["messages"]["signed"]
    assert [one["served"]["vehicles"] for one in summary["junctions"]] == [len(ROUTES)] * 2


def descendants(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(word) for task in tasks for word in task.read_text().split()]
    return children + [other for child in children for other in descendants(child)]


@pytest.mark.realtime
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_sigterm_ends_a_run_writes_its_results_and_leaves_nothing_behind(tmp_path):
    out, scratch = tmp_path / "out", tmp_path / "scratch"
    scratch.mkdir()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command, trace = [*UICP_RUN, "--out", out, "--trace"], out / "trace.txt"
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(scratch)}, **pipes) as process:
        try:
            until(trace.exists)
            until(lambda: "LEAD_REQ" in trace.read_text())
            daemons = descendants(process.pid)
            process.terminate()
            said, complaints = process.communicate(timeout=30)
        finally:
            process.kill()
    assert process.returncode == 130 and said.startswith("INTERRUPTED") and "Traceback" not in complaints
    assert summary_in(out)["verdict"] == "interrupted" and (out / "report.html").stat().st_size
    assert len(daemons) > 8 and not [pid for pid in daemons if Path(f"/proc/{pid}").exists()]
    assert not list(scratch.iterdir())


def opened_once_it_has_a_reader(pipe):
    with suppress(OSError):
        return os.open(pipe, os.O_WRONLY | os.O_NONBLOCK)
    return None


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("phase", ["reading", "in SUMO"])
def test_a_signal_ends_a_run_that_is_still_loading(number, phase, tmp_path):
    """A pipe that nobody writes to holds up its reader for as long as need be."""
    (scratch := tmp_path / "scratch").mkdir()
    sketch, pipe = Sketch(tmp_path), tmp_path / "pipe"
    os.mkfifo(pipe)
    if phase == "reading":
        add(sketch.additional, "include", href=pipe)
    else:
        add(sketch.additional, "variableSpeedSign", id="sign", lanes="w_0", file=pipe)
    command = [*UICP_RUN, "--transport", "sim", sketch.write()]
    with subprocess.Popen(
        command, env=os.environ | {"TMPDIR": str(scratch)}, stderr=subprocess.PIPE
    ) as process:
        try:
            writer = until(lambda: opened_once_it_has_a_reader(pipe))
            process.send_signal(number)
            assert process.wait(10) in (130, -number) and b"Traceback" not in process.stderr.read()
        finally:
            process.kill()
    os.close(writer)
    until(lambda: not list(scratch.iterdir()))


def test_the_gui_needs_a_display(monkeypatch, capsys):
    monkeypatch.delenv("DISPLAY", raising=False)
    assert main(["run", "--gui"]) == 2 and "DISPLAY is not set" in capsys.readouterr().err
    monkeypatch.setenv("DISPLAY", "malformed")
    assert main(["run", "--gui"]) == 2 and "DISPLAY=malformed cannot be opened" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs xvfb-run")
def test_the_gui_shows_the_very_same_run(tmp_path):
    words = [*UICP_RUN, "--transport", "sim", "--duration", "10", "--out"]
    subprocess.run([*words, tmp_path / "plain"], check=True, timeout=120)
    subprocess.run(
        ["xvfb-run", "--auto-servernum", *words, tmp_path / "gui", "--gui"], check=True, timeout=120
    )
    assert summary_in(tmp_path / "gui") == summary_in(tmp_path / "plain")


@pytest.mark.realtime
def test_a_thief_on_real_processes_is_named_and_moves_nobody(tmp_path):
    class Onlooker(Watcher):
        def start(self, run):
            self.run, self.forged = run, 0

        def step(self, scene, sent):
            self.forged += sum(packet.forged for packet in sent)

        def has_seen_enough(self):
            if done := self.run.world.counts["vehicles_crossed"] >= 3 or self.run.world.now_s > 60:
                self.log = (self.run.fleets.folder / "daemons.log").read_text()
            return done

    onlooker, lie = Onlooker(), Fault(kind="lie", lies=["in_force", "walk", "ticket"])
    summary = execute(RunOptions(transport="zmq", faults=(lie,)), [onlooker], onlooker.has_seen_enough)
    assert not summary["violations"] and summary["served"]["vehicles"] >= 3 and onlooker.forged > 20
    (thief,) = summary["faults"][-1]["victims"]
    lies = [json.loads(line) for line in onlooker.log.splitlines() if '"event": "lie"' in line]
    assert {line["sender"] for line in lies} == {thief} and "witnesses" in {line["kind"] for line in lies}


@pytest.mark.parametrize(
    ("words", "variable", "proof"), [((), "", True), (("--no-proof",), "1", False), ((), "0", False)]
)
def test_proof_is_required_unless_a_flag_or_the_variable_says_not(words, variable, proof, monkeypatch):
    monkeypatch.setenv("UICP_REQUIRE_PROOF", variable)
    options.add_arguments(parser := argparse.ArgumentParser())
    assert options.options_from(parser.parse_args(words)).require_proof == proof
    monkeypatch.setenv("UICP_REQUIRE_PROOF", "perhaps")
    with pytest.raises(InputError, match="UICP_REQUIRE_PROOF"):
        options.options_from(parser.parse_args([]))
