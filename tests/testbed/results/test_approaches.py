"""The figures for a traffic engineer, against what can be worked out by hand or read from SUMO's files."""

import xml.etree.ElementTree as ET

import pytest

from testbed.results.approaches import level_of_service
from testbed.results.readable import readable
from testbed.scenario.sumo_xml import add
from tests.sketch import Sketch
from tests.testbed.results.test_verdicts import busy, rows, sumo_alone
from uicp import simulate

RED_S = 40


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("signal")


@pytest.fixture(scope="module")
def compared(folder):
    """Three cars from the west meet a long red, and one from the north a green. Every trip is all near."""
    sketch = Sketch(folder, centre={"type": "traffic_light"})
    logic = add(sketch.additional, "tlLogic", id="C", programID="own", type="static")
    add(logic, "phase", duration=RED_S, state="GGGrrrGGGrrr")
    add(logic, "phase", duration=99, state="rrrGGGrrrGGG")
    sketch.drive("w -e", 0, 2, 4)
    sketch.drive("n -w", 0)
    return simulate(sketch.write(), compare=True, out=folder / "out")


def road(approaches, edge):
    return next(one for one in approaches.roads if one.edge == edge)


def test_the_levels_of_service_are_the_manuals_for_signals():
    delays_s = (0, 10, 10.1, 20, 20.1, 35, 35.1, 55, 55.1, 80, 80.1)
    assert "".join(map(level_of_service, delays_s)) == "AABBCCDDEEF"


def test_the_scenarios_outputs_are_those_of_the_run_under_uicp(compared, folder):
    assert max(float(trip.get("timeLoss")) for trip in ET.parse(folder / "tripinfo.xml").getroot()) < 5
    assert compared.approaches.all.level_of_service == "A" and compared.approaches.all.stops_per_vehicle == 0


def test_as_built_is_what_sumo_alone_gives(compared, folder):
    sumo_alone(folder / "sketch.sumocfg", "--output-prefix", "alone.", "--device.emissions.probability", "1")
    trips = [trip for trip in ET.parse(folder / "alone.tripinfo.xml").getroot() if trip.get("id") != "v3"]
    lost_s = sorted(float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in trips)
    west = road(compared.as_built.approaches, "w")
    assert (west.vehicles, west.side, west.stops_per_vehicle, west.level_of_service) == (3, "west", 1, "D")
    assert (west.mean_delay_s, west.p95_delay_s) == pytest.approx((sum(lost_s) / 3, lost_s[-1]), abs=0.02)
    # Three cars of 5 m with two gaps of 2.5 m, a metre short of the line.
    assert west.longest_queue_m == pytest.approx(21, abs=2)
    for ours, theirs in ((west.co2_g_per_vehicle, "CO2_abs"), (west.fuel_g_per_vehicle, "fuel_abs")):
        assert ours == pytest.approx(
            sum(float(trip.find("emissions").get(theirs)) for trip in trips) / 3000, rel=0.02
        )
    assert {one.turn: one.vehicles for one in west.movements} == {"right": 0, "straight": 3, "left": 0}
    assert road(compared.as_built.approaches, "n").level_of_service == "A"


def test_the_report_opens_with_the_two_side_by_side(compared, folder):
    page = (folder / "out/report.html").read_text()
    assert page.index("UICP against the signal as built") < page.index('id="verdict"')
    assert f"signal as built ({compared.as_built.delay.vehicle.due_mean_s:.1f} s)" in page
    assert page.count("<figure>") == 8 and page.count("<polyline points") == 8


def test_max_pressure_serves_the_same_road_users_and_stands_beside_the_two(compared, folder):
    ours, built = compared.max_pressure.approaches.all, compared.as_built.approaches.all
    assert ours.vehicles == built.vehicles and ours.mean_delay_s < built.mean_delay_s / 2
    words = f"the {compared.max_pressure.delay.vehicle.due_mean_s:.1f} s under the max-pressure signal, which"
    assert words in (folder / "out/report.html").read_text() and words in readable(compared.model_dump())


def test_the_papers_junction_is_compared_with_the_actuated_signal_on_the_same_road_users():
    summary = simulate(duration=15, compare=True)
    assert summary.as_built.control == "actuated signal"
    assert (
        summary.as_built.delay.vehicle.count == summary.delay.vehicle.count == summary.approaches.all.vehicles
    )


def test_streets_and_crosswalks_go_by_name_and_users_text_stays_text(tmp_path):
    sketch = busy(tmp_path)
    sketch.drive("w -e", 9, id="=1+1")
    summary = simulate(sketch.write(), out=tmp_path / "out")
    (crosswalk,) = summary.approaches.crosswalks
    trips = rows(tmp_path / "out")
    waits_s = [float(trips[id]["junction_delay_s"]) for id in ("p8", "p9")]
    assert (crosswalk.name, crosswalk.side, crosswalk.people) == ("=High <b>Street", "north", 2)
    assert crosswalk.mean_wait_s == pytest.approx(sum(waits_s) / 2) and max(waits_s) > 0
    assert len(trips) == 11 and [trips["'=1+1"][key] for key in ("approach", "exit", "turn")] == [
        "w",
        "'-e",
        "straight",
    ]
    page = (tmp_path / "out/report.html").read_text()
    assert "=High &lt;b&gt;Street, from the west" in page and "<b>Street" not in page
