import os
import re
import shlex
import subprocess
import sys
from dataclasses import replace

import pytest

from common.model.settings import Guards
from rsu.unit import Unit
from testbed.chaos import search as chaos
from testbed.faults import KINDS, Fault
from testbed.loop import RunOptions
from tests.agents.policies import unruly
from uicp.main import main

SHORT = RunOptions(seed=7, alpha=2, duration_s=12)
DEAF_RSUS = Fault(kind="message_loss", message="SCHED", targets=["rsu:*"], direction="in")


def test_seeds_cover_every_kind_heal_and_keep_within_the_clock_bound():
    plans = [chaos.plan(seed) for seed in range(100)]
    assert plans[5] == chaos.plan(5)
    assert {fault.kind for plan in plans for fault in plan.faults} == set(KINDS)
    assert {plan.settings.policy for plan in plans} == {"pipelined", "paper"}
    for plan in plans:
        assert max(fault.at_s + fault.wait_s + fault.for_s for fault in plan.faults) < 90.01
        clocks = [fault for fault in plan.faults if fault.family == "clock"]
        error_ms = sum(abs(each.offset_ms) + abs(each.drift_ppm) * each.for_s / 1000 for each in clocks)
        wrong = {fault.targets for fault in plan.faults if fault.family == "sensor"} - {("cav:any",)}
        assert len(wrong) == 1, "the sensors of one RSU at most"
        assert error_ms <= 1000 * plan.settings.clock_error_s


@pytest.mark.sweep
def test_a_short_slice_finds_nothing(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    assert main(["chaos", "--seeds", "2", "--out", str(tmp_path / "traces")]) == 0
    assert "SAFE: 2 of 2 seeds run" in capsys.readouterr().out
    assert not (tmp_path / "traces").exists()


@pytest.mark.slow
def test_a_failure_prints_its_replay_command_and_leaves_a_trace(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr(
        chaos, "plan", lambda *_: replace(SHORT, guards=Guards(majority=False), faults=(DEAF_RSUS,))
    )
    assert main(["chaos", "--seeds", "1", "--first-seed", "7", "--out", str(tmp_path)]) == 1
    (trace,) = tmp_path.iterdir()
    printed = capsys.readouterr().out
    assert "replay: uicp chaos --seeds 1 --first-seed 7" in printed and str(trace) in printed
    assert " SCHED " in trace.read_text() and "unclaimed_entry" in trace.read_text()


@pytest.mark.slow
def test_a_road_user_who_never_gets_across_is_a_failure():
    dead = Fault(kind="crash", targets=["rsu:*"])
    (problem,) = chaos.judge(replace(SHORT, duration_s=6, alpha=1, faults=(dead,))).problems
    assert problem.startswith("not across")


def test_a_core_that_raises_is_a_failure(monkeypatch):
    monkeypatch.setattr(Unit, "on_deadline", lambda *_: 1 / 0)
    assert "ZeroDivisionError" in chaos.judge(SHORT).problems[0]


@pytest.mark.slow
def test_a_seed_replays_packet_for_packet_whatever_the_hash_seed(tmp_path):
    for hash_seed in "12":
        command = [
            sys.executable,
            "-m",
            "uicp",
            "run",
            "--transport",
            "sim",
            "--duration",
            "15",
            "--alpha",
            "2",
        ]
        command += ["--faults", "bad-radio", "--trace", "--out", str(tmp_path / hash_seed)]
        subprocess.run(
            command, env=os.environ | {"PYTHONHASHSEED": hash_seed}, check=True, capture_output=True
        )
    first, second = ((tmp_path / name / "trace.txt").read_text().splitlines() for name in "12")
    assert len(first) > 500 and first == second


@pytest.mark.parametrize("flag", ["--seeds", "--jobs"])
def test_a_count_below_one_is_refused(flag, capsys):
    assert main(["chaos", flag, "0"]) == 2
    assert flag in capsys.readouterr().err


def test_an_own_policy_takes_the_place_of_the_one_that_the_seed_picks(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    policy = f"{unruly.__file__}:Raises"
    assert chaos.plan(1, chaos.Trial(policy)).settings.policy == policy
    assert main(["chaos", "--seeds", "1", "--policy", policy, "--out", str(tmp_path)]) == 2
    assert "Raises raised ZeroDivisionError" in capsys.readouterr().err


@pytest.mark.slow
def test_odd_seeds_replay_and_cover_every_oddity(tmp_path):
    traits = [" ".join(chaos.OddPlan(seed).write(tmp_path / str(seed))[1]) for seed in range(25)]
    for oddity in (
        "side street",
        "several connections",
        "bus stops",
        "cycle lanes",
        "trailer",
        "IDM",
        "blue lights",
    ):
        assert any(oddity in one for one in traits), oddity
    chaos.OddPlan(3).write(tmp_path / "again")
    assert (tmp_path / "again/odd.rou.xml").read_text() == (tmp_path / "3/odd.rou.xml").read_text()


ONCE_FAILED = {
    4: "a lane change beside a tail",
    12: "a bus stop past the line",
    91: "a tail that swings over an exit",
    104: "two that wait for each other at a merge upstream",
    122: "too fast for a late claim",
    140: "an exit lane that ends",
    172: "a lane with no link",
    291: "a stop in another lane of the exit",
    315: "two that weave on a short exit",
    318: "a slow start",
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", ONCE_FAILED, ids=ONCE_FAILED.get)
def test_an_odd_junction_with(seed, tmp_path):
    outcome = chaos.try_seed(chaos.OddPlan(seed), tmp_path)
    assert outcome.problems == [] and outcome.served["vehicles"] > 5


ONCE_FAILED_WITH_DRIVERS = {
    5000074: "a trailer that turns past someone on the pavement",
    5000109: "a CAV by the lights behind a bus that stops just beyond",
    5000126: "a bus that waits for a driver, who waits behind a CAV in the wrong lane",
    5000143: "a CAV that closes up behind a driver inside",
    6000013: "a CAV and a driver who each need the other's lane",
    6000041: "a driver who takes a long way through a merged junction",
    6000096: "readings that run late just as a coach stops inside",
    6000119: "a position that is wrong from the first reading",
}


@pytest.mark.sweep
@pytest.mark.parametrize("seed", ONCE_FAILED_WITH_DRIVERS, ids=ONCE_FAILED_WITH_DRIVERS.get)
def test_an_odd_junction_with_drivers_and(seed, tmp_path):
    flags = ["--odd", "--humans", "mixed", "--world", "mixed", "--jobs", "1", "--out", str(tmp_path)]
    assert main(["chaos", *flags, "--seeds", "1", "--first-seed", str(seed)]) == 0


@pytest.mark.slow
def test_an_odd_failure_keeps_its_scenario_and_names_those_whom_sumo_alone_gets_through(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(chaos, "DEMAND_S", 6)
    outcome = chaos.try_seed(chaos.OddPlan(1, chaos.Trial(f"{unruly.__file__}:GrantsNothing")), tmp_path)
    assert outcome.problems[-1].startswith("not across") and outcome.scenario.is_file()


def test_a_world_changes_nothing_else_that_a_seed_picks():
    worlds = [chaos.draw_world(seed) for seed in range(20)]
    assert {world.name for world in worlds} == {"ideal", "realistic", "harsh"}
    for seed, world in enumerate(worlds):
        expected = replace(chaos.plan(seed), realism=world.quantities, world_name=world.name)
        assert chaos.plan(seed, world=world) == expected


@pytest.mark.parametrize(("given", "odd"), [("mixed", []), ("mixed", ["--odd"]), ("-it's $odd.toml", [])])
def test_the_replay_command_names_the_world_and_gives_the_same_plan(
    given, odd, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "-it's $odd.toml").write_text("[people]\nmost_start_s = 2")
    plans = []

    def fail_all(runs, *_):
        for run in runs:
            plans.append(run)
            yield chaos.Outcome(run.seed, ["made up"])

    monkeypatch.setattr(chaos, "search", fail_all)
    assert main(["chaos", "--seeds", "6", f"--world={given}", *odd]) == 1
    replays = re.findall(r"replay: uicp (.*)", capsys.readouterr().out)
    seed = next(seed for seed in range(1, 7) if chaos.draw_world(seed).name != "ideal")
    name = chaos.draw_world(seed).name if given == "mixed" else given
    words = shlex.split(replays[seed - 1])
    assert words[-1].endswith(name) and main(words) == 1
    assert plans[-1] == plans[seed - 1] and f", world {name}, " in capsys.readouterr().out
