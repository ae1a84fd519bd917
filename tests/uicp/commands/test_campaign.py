import csv
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from testbed.campaign.plan import FIRST_USUAL_CONTROLLERS, SIGNALS, USUAL_CONTROLLERS
from testbed.campaign.staging import stage
from testbed.campaign.store import stored_sweep
from testbed.scenario.sumo_xml import add
from tests.deploy.engine import ROOT
from tests.sketch import Sketch
from uicp.main import main

TINY = ["--alpha", "1", "--duration", "20", "--warmup", "0"]


def campaign(folder, *options):
    return main(["campaign", "--out", str(folder), *TINY, *options])


def runs(folder):
    with (folder / "runs.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def wait_for(condition):
    deadline_s = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.02)
    return found


def children_of(pid):
    return [int(n) for path in Path(f"/proc/{pid}/task").glob("*/children") for n in path.read_text().split()]


@pytest.mark.slow
def test_policies_and_signals_serve_the_same_road_users(tmp_path):
    busy = ["--alpha", "2", "--duration", "40", "--seeds", "1"]
    assert campaign(tmp_path, *busy, "--controllers", "pipelined", "paper", "actuated") == 0
    rows = runs(tmp_path)
    assert [row["controller"] for row in rows] == ["actuated", "paper", "pipelined"]
    assert len({(row["vehicle_trips"], row["vru_trips"]) for row in rows}) == 1
    assert len({row["vehicle_delay_s"] for row in rows}) == 3
    assert 0 < float(rows[1]["queued_jain"]) <= 1


@pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="finds its children in /proc")
@pytest.mark.slow
def test_a_crash_costs_one_run_and_an_interruption_none(tmp_path):
    options = ["--seeds", "4", "--controllers", "fixed", "--jobs", "1"]
    command = [sys.executable, "-m", "uicp", "campaign", "--out", str(tmp_path), *TINY, *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for((tmp_path / "campaign.json").exists)
            os.kill(wait_for(lambda: children_of(process.pid))[0], signal.SIGKILL)
            wait_for((tmp_path / "runs/fixed-alpha1.0-seed2.json").exists)
        finally:
            process.terminate()
        assert " left" in process.communicate()[1]
    assert process.returncode == 130
    crashed, survivor = runs(tmp_path)[:2]
    assert (crashed["status"], crashed["error"], survivor["status"]) == ("failed", "died of signal 9.", "ok")

    kept = (tmp_path / "runs/fixed-alpha1.0-seed2.json").stat().st_ino
    assert campaign(tmp_path, *options[:-1], "2") == 0
    assert [(row["seed"], row["status"]) for row in runs(tmp_path)] == [(seed, "ok") for seed in "1234"]
    assert (tmp_path / "runs/fixed-alpha1.0-seed2.json").stat().st_ino == kept


def test_a_run_that_overruns_fails(tmp_path):
    assert campaign(tmp_path, "--seeds", "1", "--controllers", "fixed", "--timeout", "0.01") == 1
    assert "stopped after" in runs(tmp_path)[0]["error"]


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results_as_local_cores(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = ["--seeds", "2", "--controllers", "fixed"]
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        assert campaign(tmp_path / "dask", *options, "--cluster", cluster.scheduler_address) == 0
        with distributed.Client(cluster) as client:
            executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert list(executed.values()) == [1, 1]
    assert campaign(tmp_path / "local", *options) == 0
    assert (tmp_path / "dask/summary.csv").read_text() == (tmp_path / "local/summary.csv").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--warmup", "20"], "lower --warmup"),
        (["--loss", "10"], "less than or equal to 1"),
        (["--alpha", "nan"], "finite"),
        (["--seeds", "0"], "seeds"),
        (["--seeds", "90000"], "limit"),
        (["--controllers", "actuatd"], "the signals are fixed, actuated"),
        (["--policy", "uncoordinated"], "lets vehicles collide"),
        (["--humans", "0.5", "50"], "--humans: 50 is not between 0 and 1"),
        (["--humans", "nan"], "--humans: nan is not"),
        (["--humans", "0", "0.5", "--controllers", "pipelined", "paper"], "policy paper cannot serve human"),
        (["--humans", "1", "--policy", f"{ROOT}/examples/first_come.py:FirstCome"], "FirstCome cannot serve"),
        (["--humans", "0.5", "--controllers", "fixed"], "add a policy"),
        (["--world", "mixed"], "no such file or ready-made world"),
        (["--vrus-per-hour", "-1"], "vrus_per_hour"),
        (["--acceleration", "99"], "less than or equal to 12"),
        (["--clock-error", "-1"], "clock_error_s"),
        (["--jobs", "0"], "--jobs"),
        (["--junction", "A"], "needs a scenario"),
        (["--all-signals"], "--all-signals needs a scenario"),
    ],
)
def test_a_senseless_sweep_is_refused_before_anything_is_written(tmp_path, capsys, options, cause):
    assert campaign(tmp_path / "out", *options) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_an_own_policy_is_charted_and_may_not_change_half_way(tmp_path, capsys):
    source = Path(shutil.copy(ROOT / "examples/first_come.py", tmp_path))
    options = ["--seeds", "1", "--controllers", "fixed", "--policy", f"{source}:FirstCome"]
    assert campaign(tmp_path / "out", *options) == 0
    assert [row["controller"] for row in runs(tmp_path / "out")] == [f"{source}:FirstCome", "fixed"]
    assert "UICP, FirstCome, α = 1" in (tmp_path / "out/report.html").read_text()
    source.write_text(source.read_text().replace("6.0", "9.0"))
    assert campaign(tmp_path / "out", *options) == 2
    assert "a policy's file has changed" in capsys.readouterr().err


def test_a_campaign_resumes_without_its_world_s_file_but_not_in_another_world(tmp_path, capsys):
    world, out = tmp_path / "late.toml", tmp_path / "out"
    world.write_text("[radio]\nlatency_ms = 300")
    options = ["--seeds", "1", "--duration", "8", "--controllers", "pipelined"]
    assert campaign(out, *options, "--world", str(world)) == 0
    assert [row["world"] for row in runs(out)] == [str(world)]
    world.unlink()
    assert main(["campaign", "--out", str(out)]) == 0
    assert campaign(out, *options) == 2
    assert f"world was {world}, is ideal" in capsys.readouterr().err


@pytest.fixture
def no_workers(monkeypatch):
    """The sweep is stored, and nothing runs."""
    monkeypatch.setattr("uicp.commands.campaign.run_locally", lambda orders, jobs: (_ for _ in ()))


@pytest.mark.usefixtures("no_workers")
def test_the_usual_controllers_leave_out_a_policy_only_if_there_are_drivers(tmp_path, capsys):
    campaign(tmp_path / "none", "--humans", "0")
    assert set(stored_sweep(tmp_path / "none").controllers) == set(USUAL_CONTROLLERS)
    assert "left out" not in capsys.readouterr().err
    campaign(tmp_path / "some", "--humans", "0.5", "0")
    sweep = stored_sweep(tmp_path / "some")
    assert (set(sweep.controllers), sweep.humans) == ({"pipelined", *SIGNALS}, (0, 0.5))
    assert "Policy paper cannot serve human drivers, so it is left out." in capsys.readouterr().err


@pytest.mark.usefixtures("no_workers")
def test_the_command_that_began_a_campaign_with_fewer_usual_controllers_resumes_it(tmp_path):
    assert campaign(tmp_path, "--controllers", *FIRST_USUAL_CONTROLLERS) == campaign(tmp_path) == 0
    assert set(stored_sweep(tmp_path).controllers) == set(FIRST_USUAL_CONTROLLERS)


@pytest.mark.usefixtures("no_workers")
def test_max_pressure_is_one_signal_however_it_is_spelt(tmp_path):
    campaign(tmp_path, "--controllers", "max-pressure", "max_pressure")
    assert stored_sweep(tmp_path).controllers == ("max_pressure",)


@pytest.mark.usefixtures("no_workers")
def test_a_reading_of_the_paper_is_part_of_the_sweep_and_reaches_the_scenario(tmp_path, capsys):
    out, reading = tmp_path / "out", ["--vrus-per-hour", "0", "--acceleration", "12", "--clock-error", "0"]
    assert campaign(out, *reading, "--duration", "200", "--controllers", "paper") == 0
    sweep = stored_sweep(out)
    demand = stage(sweep, sweep.runs()[0], tmp_path).scenario.demand
    assert (sweep.settings.clock_error_s, demand.has_people) == (0, False)
    assert {(demand.types[name]["accel"], demand.types[name]["decel"]) for name in demand.used_types()} == {
        ("12.0", "12.0")
    }
    assert campaign(out, *reading[2:], "--duration", "200", "--controllers", "paper") == 2
    assert main(["campaign", "town.sumocfg", "--out", str(out), *reading]) == 2
    errors = capsys.readouterr().err
    assert "vrus_per_hour was 0.0, is 60" in errors and "--vrus-per-hour is for the paper's" in errors


def test_a_scenario_s_own_drivers_are_served_or_refused_by_name(tmp_path, capsys):
    sketch = Sketch(tmp_path / "town")
    add(sketch.drive("n -s", 0), "param", key="driver", value="human")
    sketch.drive("e -w", 0, 3)
    words = ["campaign", str(sketch.write()), "--out", str(tmp_path / "out"), "--alpha", "1", "--seeds", "1"]
    words += ["--warmup", "0", "--jobs", "1", "--controllers"]
    assert main([*words, "paper"]) == 2
    assert f"policy paper cannot serve human drivers, and {words[1]} has some" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()

    assert main([*words, "pipelined", "--humans", "0", "1"]) == 0
    marked, everyone = runs(tmp_path / "out")
    assert (marked["humans"], marked["driver_trips"], marked["cav_trips"]) == ("0.0", "1", "2")
    assert (everyone["humans"], everyone["driver_trips"], everyone["cav_delay_s"]) == ("1.0", "3", "")
    assert everyone["driver_delay_s"] == everyone["vehicle_delay_s"]
    assert "CAVs among the unmarked vehicles" in (tmp_path / "out/report.html").read_text()
