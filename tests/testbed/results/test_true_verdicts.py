"""What a run's first lines, verdict and exit status say of contacts, outages, long waits and errors."""

import signal
from collections import Counter

import libsumo
import pytest

from figures.jobs import chaos_rows
from testbed.campaign.plan import Sweep
from testbed.campaign.staging import describe_site
from testbed.campaign.trial import measure
from testbed.chaos.search import Outcome
from testbed.loop import Run
from testbed.scenario.sumo_xml import add
from testbed.view.traffic import comparison
from tests.sketch import Sketch
from uicp import Summary, simulate
from uicp.main import main

SIGNAL = {"type": "traffic_light"}


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Returns the exit status, the summary, and the printed lines that come before the figures."""
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # Ctrl-C stays pytest's

    def run(config, *words):
        words = ["--junction", "C", "--transport", "sim", "--no-view", "--out", tmp_path / "out", *words]
        status = main(["run", *map(str, (config, *words))])
        first_lines = capsys.readouterr().out.partition("  served")[0]
        return status, Summary.load(tmp_path / "out/summary.json"), first_lines

    return run


def after_each_step(monkeypatch, act):
    step = Run.step
    monkeypatch.setattr(Run, "step", lambda self: (step(self), act(self))[0])


def driven(vehicle):
    add(vehicle, "param", key="driver", value="human")
    return vehicle


def with_second_junction(folder, **more):
    """The east exit ends at the crossroads `e`."""
    sketch = Sketch(folder, **more)
    for name, x, y in (("f", 160, 0), ("g", 80, 80), ("h", 80, -80)):
        sketch.node(name, x, y)
    for id in ("ef", "ge", "eh"):
        sketch.edge(id, *id)
    return sketch


@pytest.mark.parametrize(
    ("at_m", "verdict", "kind"), [(25, "unsafe", "violation"), (180, "contact", "other_road")]
)
def test_two_cavs_that_touch_beyond_the_exit_are_never_safe(at_m, verdict, kind, run, tmp_path, monkeypatch):
    def ram(_):
        if (
            "v1" in libsumo.lane.getLastStepVehicleIDs("-e_0")
            and libsumo.vehicle.getLanePosition("v1") > at_m - 40
        ):
            libsumo.vehicle.setSpeedMode("v1", 0)
            libsumo.vehicle.setSpeed("v1", 10)

    sketch = Sketch(tmp_path, reach_m=200)
    add(
        sketch.drive("-e", 0, departPos=at_m, departSpeed=0),
        "stop",
        lane="-e_0",
        endPos=at_m + 1,
        duration=45,
    )
    sketch.drive("w -e", 0, departPos=150)
    after_each_step(monkeypatch, ram)
    status, summary, lines = run(sketch.write({"collision.action": "none"}))
    assert (status, summary.verdict, summary.contact_counts) == (1, verdict, {kind: 1})
    assert "CONTACT" in lines and "v0 and v1" in lines
    assert "Contact: 1 contact with a CAV" in (tmp_path / "out/report.html").read_text()


def test_a_contact_inside_another_junction_is_found_where_sumo_does_not_look(run, tmp_path):
    sketch = with_second_junction(tmp_path)
    sketch.car.attrib.update(jmIgnoreFoeProb="1", jmIgnoreFoeSpeed="99", jmIgnoreJunctionFoeProb="1")
    for route in ("-e ef", "ge eh"):
        sketch.drive(route, 0, departPos=-6, departSpeed=0)
    status, summary, lines = run(sketch.write({"collision.check-junctions": None}))
    assert (status, summary.verdict, summary.contact_counts) == (0, "contact", {"other_junction": 1})
    assert lines.startswith("CONTACT") and "does not control" in lines and summary.elsewhere.collisions == 1


def test_a_driver_who_hits_a_person_is_on_the_first_lines(run, tmp_path, monkeypatch):
    def step_out(run):
        if run.world.now_s == 3:
            libsumo.person.moveToXY("p", "", *libsumo.vehicle.getPosition("v0"), keepRoute=2)

    after_each_step(monkeypatch, step_out)
    sketch = Sketch(tmp_path, centre=SIGNAL, sidewalkWidth=2)
    sketch.crossing("w")
    driven(sketch.drive("w -e", 0, departPos=10))
    sketch.walk("w", "-w", 0).set("id", "p")
    status, summary, lines = run(sketch.write({"end": 5}))
    assert (status, summary.contact_counts) == (0, {"driver_hit_person": 1})
    assert "a driver hit a person: p and v0" in lines


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ('kind = "crash"\ntargets = ["rsu:*"]', "no_quorum"),
        ('kind = "blackout"\ntargets = ["rsu:majority"]', "no_quorum"),
        ('kind = "message_loss"\nmessage = "SCHED"', "standstill"),
    ],
)
def test_a_run_that_ends_with_the_junction_dead_is_not_safe(fault, cause, run, tmp_path):
    sketch = Sketch(tmp_path, sidewalkWidth=2)
    sketch.crossing("n")
    sketch.walk("n", "-n", 1, 2)
    (tmp_path / "faults.toml").write_text(f"[[fault]]\n{fault}")
    status, summary, lines = run(sketch.write({"end": 45}), "--faults", tmp_path / "faults.toml")
    assert (status, summary.verdict, sorted(summary.stranded)) == (1, "stranded", ["p0", "p1"])
    assert [(one.cause, one.until_s) for one in summary.outages] == [(cause, None)]
    assert "has not recovered" in lines and "2 held at junction C" in lines
    assert 30 < summary.delay.vru.due_mean_s <= summary.delay.vru.longest_wait_s < 45


def test_an_outage_that_heals_is_reported_and_starves_nobody(run, tmp_path):
    (sketch := Sketch(tmp_path)).drive("w -e", 3)
    (tmp_path / "faults.toml").write_text(
        '[[fault]]\nkind = "crash"\ntargets = ["rsu:*"]\nat_s = 2\nfor_s = 50'
    )
    (tmp_path / "settings.toml").write_text("wait_limit_s = 30")
    flags = "--faults", tmp_path / "faults.toml", "--settings", tmp_path / "settings.toml"
    status, summary, lines = run(sketch.write(), *flags)
    assert (status, summary.verdict) == (0, "safe") and "had no quorum of RSUs from 2 s to 5" in lines


@pytest.mark.parametrize("is_exit_full", [False, True])
def test_a_long_wait_is_a_violation_only_with_room_on_the_exit(is_exit_full, tmp_path):
    sketch = Sketch(tmp_path)
    sketch.drive("w -e", 0, 2)
    if is_exit_full:
        add(sketch.drive("-e", 0, departPos=6, departSpeed=0), "stop", lane="-e_0", endPos=7, duration=99)
    summary = simulate(sketch.write({"end": 50}), loss=1, settings={"wait_limit_s": 30})
    expected = ("safe", {}) if is_exit_full else ("stranded", {"starvation": 2})
    assert (summary.verdict, summary.violation_counts) == expected


def test_a_driver_who_breaks_down_inside_is_no_violation(tmp_path):
    sketch = Sketch(tmp_path, centre=SIGNAL)
    sketch.write()
    (via,) = (
        line.split('via="')[1].split('"')[0]
        for line in (tmp_path / "net.xml").open()
        if 'from="w" to="-e"' in line
    )
    add(driven(sketch.drive("w -e", 0)), "stop", lane=via, endPos=13, duration=60)
    sketch.drive("w -e", 1, 3)
    sketch.drive("n -s", 6, 8)
    summary = simulate(sketch.write(), settings={"wait_limit_s": 30})
    assert (summary.verdict, summary.drivers.offence_counts) == ("safe", {"stopped_inside": 1})
    assert summary.delay.vehicle.count == 5 and summary.delay.vehicle.longest_wait_s > 50


def test_one_rule_finds_the_stranded_and_their_cause_under_a_signal_and_a_policy(tmp_path):
    sketch = with_second_junction(tmp_path, centre=SIGNAL, reach_m=40)
    sketch.nodes.find("node[@id='e']").set("type", "traffic_light")
    add(
        add(sketch.additional, "tlLogic", id="e", programID="red", type="static"),
        "phase",
        duration=999,
        state="r" * 8,
    )
    sketch.drive("w -e ef", *range(0, 14, 2))
    site = describe_site(sketch.write({"end": 140}), ["C"])
    sweep = Sweep(
        version="1", site=site, controllers=["max_pressure", "pipelined"], alphas=[1], seeds=1, warmup_s=0
    )
    for one in sweep.runs():
        outcome = measure(sweep, one, tmp_path)
        assert outcome.status == "stranded" and "7 held at junction e, which is not one of" in outcome.error
        assert outcome.figures["vehicle_delay_s"] is None and outcome.figures["vehicle_due_delay_s"] > 100


def test_an_error_late_in_a_run_keeps_the_results_so_far(run, tmp_path, monkeypatch):
    (sketch := Sketch(tmp_path)).drive("w -e", 0, 30)
    after_each_step(monkeypatch, lambda run: 1 / (run.world.now_s < 20))
    status, summary, lines = run(sketch.write())
    assert (status, summary.verdict, summary.served.vehicles) == (70, "interrupted", 1)
    assert "ZeroDivisionError" in lines and "ZeroDivisionError" in (tmp_path / "out/report.html").read_text()


def test_a_crash_in_a_comparison_costs_only_that_comparison(run, tmp_path, monkeypatch):
    (sketch := Sketch(tmp_path)).drive("w -e", 0)
    monkeypatch.setattr("testbed.world.max_pressure.MaxPressure.step", lambda _: 1 / 0)
    status, summary, _ = run(sketch.write(), "--compare")
    assert (status, summary.verdict, summary.max_pressure) == (70, "safe", None) and summary.as_built
    assert "ZeroDivisionError" in summary.notes[-1]


def test_the_finding_counts_everyone_who_was_due_and_quotes_the_best_signal():
    def found(control, due_mean_s, unfinished):
        return {
            "control": control,
            "delay": {"vehicle": {"due_mean_s": due_mean_s, "unfinished": unfinished}},
        }

    summary = found("", 60, 9) | {"as_built": found("worse", 90, 2), "max_pressure": found("better", 50, 1)}
    assert "20% more than the 50.0 s under the better, which beat the worse (90.0 s)" in comparison(summary)
    assert comparison(summary).endswith("9, 1 and 2 had not arrived.")


def test_a_signal_that_shortens_an_approach_counts_each_vehicle_once(tmp_path):
    sketch = Sketch(tmp_path)
    config = sketch.drive("w -e", 0, 3, 6) and sketch.write()
    net = tmp_path / "net.xml"
    net.write_text(
        net.read_text().replace(
            '<junction id="C" type="priority"', '<junction id="C" radius="15" type="priority"'
        )
    )
    summary = simulate(config, compare=True)
    assert [one.approaches.all.vehicles for one in (summary, summary.as_built, summary.max_pressure)] == [
        3
    ] * 3


@pytest.mark.parametrize(
    ("outcome", "status", "first_lines"),
    [
        (
            Outcome(7, [], contacts=Counter(offence=1)),
            0,
            "NO VIOLATION: 1 of 1 seeds run, 0 failed\n  CONTACT",
        ),
        (Outcome(7, ["Traceback"], crashed=True), 70, "FAILED: 1 of 1"),
    ],
)
def test_chaos_tells_a_contact_and_a_crash_from_a_pass(outcome, status, first_lines, monkeypatch, capsys):
    monkeypatch.setattr("testbed.chaos.search.search", lambda *_: [outcome])
    assert main(["chaos", "--seeds", "1"]) == status
    said = capsys.readouterr().out
    assert first_lines in said and chaos_rows(said)[0]["seeds"] == 1
