"""`--duration` on a user's scenario, and the exit status of a crash."""

import csv
import signal

import pytest

from testbed.scenario.sumo_xml import add, parse, save
from tests.sketch import Sketch
from uicp import InputError, simulate
from uicp.main import main


def flowing(folder, end, **flow):
    """One flow with no end of its own, from 100 s on."""
    config = Sketch(folder, centre={"type": "traffic_light"}).write({"begin": 100, "end": end})
    routes = parse(folder / "rou.xml", 10**6)
    add(routes, "flow", id="f", type="car", from_="w", to="-e", begin=100, **flow)
    save(routes, folder / "rou.xml")
    return config


@pytest.mark.parametrize(
    ("end", "flow"), [(200, {"number": 20}), (108, {"period": 5}), (None, {"period": 5})], ids=str
)
def test_each_run_ends_on_time_with_the_scenarios_own_demand(end, flow, tmp_path):
    summary = simulate(flowing(tmp_path, end, **flow), duration=18, compare=True)
    assert summary.simulated_s == 18
    for run in (summary, summary.as_built, summary.max_pressure):
        assert run.delay.vehicle.count + run.delay.vehicle.unfinished == 4


@pytest.mark.parametrize("duration", [0, -1, "nan", "inf"])
def test_a_senseless_duration_is_refused(duration, tmp_path):
    with pytest.raises(InputError, match="--duration"):
        simulate(flowing(tmp_path, 200, period=5), duration=duration)


@pytest.mark.slow
def test_a_campaign_ends_its_runs_on_time(tmp_path):
    words = "--alpha 1 --seeds 1 --warmup 0 --duration 18 --controllers fixed pipelined --jobs 1 --out"
    assert main(["campaign", str(flowing(tmp_path, 200, period=5)), *words.split(), str(tmp_path / "c")]) == 0
    with (tmp_path / "c/runs.csv").open() as file:
        due = [int(row["vehicle_trips"]) + int(row["vehicle_unfinished"]) for row in csv.DictReader(file)]
    assert due == [4, 4]


def test_a_crash_exits_70(monkeypatch, capsys):
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # Ctrl-C stays pytest's
    monkeypatch.setattr("testbed.run.survey_all", lambda *_: 1 / 0)
    assert main(["run", "--no-view", "--transport", "sim"]) == 70
    assert capsys.readouterr().err.endswith("uicp: crashed: ZeroDivisionError: division by zero\n")
