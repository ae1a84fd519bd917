"""The verdict and the figures are true of the whole scenario, whatever SUMO is told to write."""

import csv
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
import sumo

from testbed.results.trips import read_trips
from testbed.scenario.sumo_xml import add
from tests.sketch import Sketch, assert_all_through
from uicp import InputError, simulate


def busy(folder):
    sketch = Sketch(folder, sidewalkWidth=2, name="=High <b>Street")
    sketch.crossing("n")
    sketch.crisscross()
    sketch.walk("n", "-n", 1, 5)
    return sketch


def sumo_alone(config, *words):
    subprocess.run([Path(sumo.SUMO_HOME, "bin/sumo"), "-c", config, *words], check=True, capture_output=True)


def rows(folder):
    with (folder / "trips.csv").open(newline="", encoding="utf-8") as file:
        return {row["id"]: row for row in csv.DictReader(file)}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return simulate(busy(tmp_path_factory.mktemp("plain")).write())


def test_each_trips_delay_is_the_one_that_sumo_writes(tmp_path):
    sketch = busy(tmp_path)
    add(person := sketch.walk("-n", "n", 2), "stop", edge="n", duration=3)
    add(person, "walk", to="-w", arrivalPos=5)
    simulate(sketch.write(), out=tmp_path / "out")
    ours, theirs = rows(tmp_path / "out"), read_trips(tmp_path / "tripinfo.xml", ())
    assert len(ours) == len(theirs) == 11 and max(trip.delay_s for trip in theirs) > 2
    for trip in theirs:
        found = float(ours[trip.id]["depart_s"]), float(ours[trip.id]["delay_s"])
        assert found == pytest.approx((trip.depart_s, trip.delay_s), abs=0.021), trip.id


def test_a_walk_with_a_speed_of_its_own_is_judged_by_that(tmp_path):
    sketch = busy(tmp_path)
    sketch.walk("e", "-n", 30, speed=0.6).set("id", "slow")
    simulate(sketch.write(), out=tmp_path / "out")
    (theirs,) = (trip for trip in read_trips(tmp_path / "tripinfo.xml", ()) if trip.id == "slow")
    assert float(rows(tmp_path / "out")["slow"]["delay_s"]) == pytest.approx(theirs.delay_s, abs=0.5)


@pytest.mark.parametrize(
    ("options", "written", "holding"),
    [
        ({"output-prefix": "kept/a."}, "kept/a.tripinfo.xml", 'id="v7"'),
        ({"tripinfo-output": "trips.csv"}, "trips.csv", "v7;"),
        ({"tripinfo-output": "NUL"}, "statistics.xml", 'inserted="8"'),
        ({"tripinfo-output": None}, "statistics.xml", 'inserted="8"'),
        ({"output.format": "csv"}, "tripinfo.xml", "v7;"),
        ({"personinfo-output": "people.xml"}, "people.xml", 'id="p9"'),
        ({"device.tripinfo.probability": 0}, "statistics.xml", 'inserted="8"'),
    ],
    ids=str,
)
def test_sumos_outputs_neither_change_the_figures_nor_are_changed(plain, options, written, holding, tmp_path):
    (tmp_path / "kept").mkdir()
    summary = simulate(busy(tmp_path).write(options))
    assert (summary.delay, summary.approaches) == (plain.delay, plain.approaches)
    assert (summary.delay.vehicle.count, summary.delay.vru.count) == (8, 2)
    assert holding in (tmp_path / written).read_text()


def test_results_are_not_written_over_an_output_of_the_scenario(tmp_path):
    with pytest.raises(InputError, match="is the scenario's <tripinfo-output>"):
        simulate(busy(tmp_path).write({"tripinfo-output": "trips.csv"}), out=tmp_path)


def test_a_jam_is_counted_and_is_not_called_complete(tmp_path):
    sketch = Sketch(tmp_path, reach_m=35)
    add(sketch.drive("w -e", 0), "stop", lane="-e_0", endPos=25, duration=999)
    sketch.drive("w -e", *range(1, 13))
    sketch.drive("n -s", 0, 500)
    summary = simulate(sketch.write({"end": 100}), out=tmp_path / "out")
    books = ET.parse(tmp_path / "statistics.xml").find("vehicles")
    running, waiting = int(books.get("running")), int(books.get("waiting"))
    assert waiting and (summary.delay.vehicle.count, summary.delay.vehicle.unfinished) == (
        1,
        running + waiting,
    )
    assert summary.verdict == "stranded" and len(summary.stranded) == 12
    assert f"{running} still in the network, {waiting} waiting to enter it" in summary.notes[0]
    statuses = [row["status"] for row in rows(tmp_path / "out").values()]
    assert list(map(statuses.count, ("arrived", "under_way", "waiting_to_enter"))) == [1, running, waiting]
    west = next(road for road in summary.approaches.roads if road.edge == "w")
    assert west.waiting + west.vehicles == 13 and west.level_of_service in "EF"


def test_a_run_that_ends_in_flowing_traffic_says_whom_it_leaves_out(tmp_path):
    summary = simulate(busy(tmp_path).write({"end": 12}), out=tmp_path / "out")
    assert summary.verdict == "safe" and summary.delay.vehicle.count + summary.delay.vehicle.unfinished == 8
    assert "had not ended when the run did" in (tmp_path / "out/report.html").read_text()


def test_it_says_when_nobody_crossed_and_what_happened_elsewhere(tmp_path):
    sketch = Sketch(tmp_path)
    add(sketch.drive("-e", 0, departPos=40, departSpeed=0), "stop", lane="-e_0", endPos=41, duration=20)
    sketch.drive("-e", 1, departPos=32, departSpeed=13, insertionChecks="none")
    summary = simulate(sketch.write({"collision.action": "teleport"}))
    assert (summary.elsewhere.collisions, summary.elsewhere.teleports) == (1, 1)
    assert summary.notes[0].startswith("Nobody crossed") and any(
        "1 collision and 1 teleport" in n for n in summary.notes
    )


@pytest.mark.parametrize(("saved_s", "inside"), [(2, False), (6, True)])
def test_those_in_a_saved_state_are_controlled_or_refused_by_name(saved_s, inside, tmp_path):
    sketch = Sketch(tmp_path)
    sketch.crisscross(rounds=1)
    sumo_alone(
        sketch.write(), "--save-state.times", str(saved_s), "--save-state.files", tmp_path / "state.xml"
    )
    config = Sketch(tmp_path).write({"load-state": "state.xml", "begin": saved_s})
    if inside:
        with pytest.raises(InputError, match=r"<load-state> puts 'v.' inside junction"):
            simulate(config)
    else:
        assert_all_through(simulate(config), vehicles=4)


def test_those_whom_it_cannot_control_are_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"pedestrian.model.*nonInteracting"):
        simulate(busy(tmp_path).write({"pedestrian.model": "nonInteracting"}))
    (sketch := Sketch(tmp_path)).type("train", vClass="rail", length=40)
    sketch.drive("w -e", 0, type="train")
    with pytest.raises(InputError, match="'train' has the vClass rail"):
        simulate(sketch.write())
    (sketch := Sketch(tmp_path)).walk("w", "-e", 0)
    with pytest.raises(InputError, match="no walking area"):
        simulate(sketch.write())


@pytest.mark.parametrize("who", ["v0", "p0"])
def test_whoever_passes_unknown_to_the_protocol_is_a_violation(who, tmp_path, monkeypatch):
    sketch = Sketch(tmp_path, reach_m=30)
    if who == "v0":
        monkeypatch.setattr("testbed.world.street.World._meet", lambda *_: None)
        sketch.drive("w -e", 0)
    else:
        monkeypatch.setattr("testbed.run.check_controllable", lambda *_: None)
        sketch.walk("w", "-e", 0)
    summary = simulate(sketch.write())
    assert summary.verdict == "unsafe" and [(case.kind, case.who) for case in summary.violations] == [
        ("uncontrolled", (who,))
    ]


def test_a_seed_that_is_given_reaches_sumo_and_overrides_random(tmp_path):
    sketch = Sketch(tmp_path)
    sketch.car.attrib.update(sigma="0.5", speedDev="0.15")
    sketch.crisscross(rounds=1)

    def factors(options, **seed):
        simulate(sketch.write(options), **seed)
        return {
            trip.get("id"): trip.get("speedFactor") for trip in ET.parse(tmp_path / "tripinfo.xml").getroot()
        }

    assert factors({"random": "true"}, seed=7) == factors({"seed": 7}) != factors({"seed": 7}, seed=8)


def test_doubtful_input_is_warned_of(tmp_path, caplog):
    sketch = Sketch(tmp_path)
    sketch.type("barge", width=1800)
    sketch.drive("w -e", 5, 2, 9)
    (tmp_path / "none.toml").write_text("format = 1")
    summary = simulate(sketch.write(in_order=False), faults=tmp_path / "none.toml")
    for words in ("'barge' is 1800 m wide", "leaves out 1 of its road users, from 'v1' on"):
        assert words in caplog.text and any(words in note for note in summary.notes)
    assert "holds no [[fault]]" in caplog.text and summary.served.vehicles == 2


@pytest.mark.parametrize("name", ["rou.xml", "net.xml", "add.xml", "sketch.sumocfg"])
def test_xml_that_is_nested_too_deep_is_refused(name, tmp_path):
    config, path = Sketch(tmp_path).write(), tmp_path / name
    root = ET.parse(path).getroot().tag
    path.write_text(f"<{root}>{'<a>' * 100_000}{'</a>' * 100_000}</{root}>")
    with pytest.raises(InputError, match=f"{name}.*nested more than 64 deep"):
        simulate(config)
