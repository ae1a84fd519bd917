"""Speed limits that change along a route or in time, and roads that close. Claims are kept all the same."""

import xml.etree.ElementTree as ET
from itertools import pairwise

import pytest

from testbed.scenario.sumo_xml import add
from tests.sketch import Sketch, assert_all_through
from uicp import simulate

sweep = pytest.mark.sweep


def west_in_pieces(sketch, inward, outward, cuts_m):
    """The west leg as a chain of roads, with these limits from the junction on. Returns both routes."""
    nodes = ["C", *(f"w{place}" for place in range(len(cuts_m)))]
    for node, cut_m in zip(nodes[1:], cuts_m, strict=True):
        sketch.node(node, -cut_m, 0)
    for place, (near, far) in enumerate(pairwise(nodes)):
        sketch.edge(f"in{place}", far, near, speed=inward[place])
        sketch.edge(f"out{place}", near, far, speed=outward[place])
    places = range(len(cuts_m))
    return " ".join(f"in{place}" for place in reversed(places)), " ".join(f"out{place}" for place in places)


def assert_claims_kept(summary):
    assert_all_through(summary)
    assert (summary.overruns, summary.hard_stops) == (0, 0)


@pytest.mark.parametrize(
    ("inward", "outward", "cuts_m", "world"),
    [
        pytest.param((5.56, 27.78), (13.89, 13.89), (11, 170), "ideal", marks=pytest.mark.slow),
        pytest.param((19.44, 2.78, 19.44), (19.44, 19.44, 19.44), (14, 18, 170), "ideal", marks=sweep),
        pytest.param((5.56, 27.78), (13.89, 5.56), (11, 170), "realistic", marks=sweep),
        pytest.param((13.89, 5.56, 27.78), (5.56, 8.33, 27.78), (30, 55, 170), "ideal", marks=sweep),
    ],
    ids=str,
)
def test_claims_are_kept_where_the_limit_changes_close_to_the_junction(
    inward, outward, cuts_m, world, tmp_path
):
    sketch = Sketch(tmp_path, legs="nes")
    way_in, way_out = west_in_pieces(sketch, inward, outward, cuts_m)
    for depart_s, factor in ((0, 1.3), (5, 0.8), (11, 1.1)):
        sketch.drive(f"{way_in} -e", depart_s, speedFactor=factor)
        sketch.drive("n -s", depart_s + 1, depart_s + 3)
        sketch.drive(f"e {way_out}", 2 * depart_s + 7, speedFactor=factor)
    assert_claims_kept(simulate(sketch.write(), world=world))


def test_one_that_comes_off_a_fast_road_does_not_enter_ahead_of_its_claim(tmp_path):
    sketch = Sketch(tmp_path, legs="nes", speed=8.33)
    way_in, _ = west_in_pieces(sketch, (13.89, 27.78), (13.89, 13.89), (11, 170))
    sketch.drive(f"{way_in} -e", 2.7, speedFactor=1.09)
    sketch.drive(f"{way_in} -e", 20, speedFactor=1.3)
    assert_claims_kept(simulate(sketch.write({"end": 60})))


def test_a_slow_road_just_past_the_exit_is_planned_for(tmp_path):
    sketch = Sketch(tmp_path, legs="nes")
    _, way_out = west_in_pieces(sketch, (13.89, 13.89), (13.89, 2.78), (9, 30))
    sketch.drive(f"e {way_out}", 0, 12)
    assert_claims_kept(simulate(sketch.write()))


def test_a_limit_for_one_class_on_the_exit_is_planned_for(tmp_path):
    sketch = Sketch(tmp_path)
    sketch.type("lorry", vClass="truck")
    sketch.drive("w -e", 0, 6, type="lorry")
    config = sketch.write()
    net = ET.parse(tmp_path / "net.xml")
    net.find("edge[@id='-e']").set("type", "narrow")
    add(kind := ET.Element("type", id="narrow"), "restriction", vClass="truck", speed=4)
    net.getroot().insert(1, kind)
    net.write(tmp_path / "net.xml")
    assert_claims_kept(simulate(config))


def test_a_limit_that_is_lifted_on_the_approach_takes_nobody_past_the_line(tmp_path):
    sketch = Sketch(tmp_path, reach_m=100)
    sign = add(sketch.additional, "variableSpeedSign", id="sign", lanes="n_0 e_0 s_0 w_0")
    add(sign, "step", time=0, speed=8.33)
    add(sign, "step", time=6, speed=19.44)
    sketch.crisscross(3)
    assert_all_through(simulate(sketch.write({"end": 60})))


@pytest.mark.parametrize("from_s", [5, pytest.param(1, marks=sweep), pytest.param(4.5, marks=sweep)])
def test_a_closed_exit_is_waited_for_before_the_line_and_taken_once_it_reopens(from_s, tmp_path):
    sketch = Sketch(tmp_path)
    works = add(sketch.additional, "rerouter", id="works", edges="s")
    add(add(works, "interval", begin=from_s, end=20), "closingReroute", id="-e", disallow="all")
    sketch.drive("s -e", 0, 2)
    sketch.drive("w -n", 0, 3)
    summary = simulate(sketch.write({"ignore-route-errors": "true", "end": 60}))
    assert_claims_kept(summary)
    assert summary.delay.vehicle.max_s > 10


def test_an_exit_that_a_sign_holds_at_a_stand_is_waited_for_before_the_line(tmp_path):
    sketch = Sketch(tmp_path)
    sign = add(sketch.additional, "variableSpeedSign", id="sign", lanes="-n_0")
    add(sign, "step", time=2, speed=0)
    add(sign, "step", time=25, speed=13.89)
    sketch.drive("s -n", 0, 2)
    assert_claims_kept(simulate(sketch.write({"end": 60})))
