"""What SUMO's road users get up to on users' own scenarios. Each must get through, and safely."""

import xml.etree.ElementTree as ET

import libsumo
import pytest

from testbed.loop import RunOptions, Watcher
from testbed.run import execute
from testbed.scenario.sumo_xml import add
from tests.sketch import Sketch, assert_all_through
from uicp import Summary, simulate


class Lanes(Watcher):
    """The lanes that each vehicle drives on, and the movement of its claim as it enters."""

    def start(self, run):
        self.junction, self.driven, self.claimed = run.stations[0].junction, {}, {}

    def step(self, scene, sent):
        for id in libsumo.vehicle.getIDList():
            self.driven.setdefault(id, {})[libsumo.vehicle.getLaneID(id)] = None
        for vehicle in scene.vehicles:
            if vehicle.position_m > 0 and vehicle.crossing:
                self.claimed.setdefault(vehicle.id, self.junction.movements[vehicle.crossing.movement])

    def assert_each_kept_to_its_claim(self):
        assert self.claimed
        for id, movement in self.claimed.items():
            assert {*movement.via, self.junction.exits[movement.exit].id} <= self.driven[id].keys()


def run(config, *watchers):
    return Summary.model_validate(execute(RunOptions(sumocfg=config, junction="C"), watchers))


def test_a_late_choice_of_another_connection_is_steered_against(tmp_path):
    sketch = Sketch(tmp_path, legs="n")
    for name, x, y in (
        ("far", -90, -3),
        ("near", -14, -3),
        ("fork", 149, 0),
        ("on", 200, 0),
        ("off", 149, 50),
    ):
        sketch.node(name, x, y)
    for id, start, end in (("run", "far", "near"), ("on", "fork", "on"), ("off", "fork", "off")):
        sketch.edge(id, start, end)
    sketch.edge("w", "near", "C", shape="-14,-3 0,-3")
    sketch.edge("wide", "C", "fork", numLanes=2)
    for link in (
        ("w", 0, "wide", 0),
        ("w", 0, "wide", 1),
        ("n", 0, "wide", 1),
        ("wide", 0, "on", 0),
        ("wide", 1, "off", 0),
    ):
        sketch.link(*link)
    sketch.car.set("lcStrategicLookahead", "150")
    sketch.drive("run w wide off", 0, 4, 8)
    sketch.drive("n wide off", 1, 5, 9)
    summary = run(sketch.write(), lanes := Lanes())
    assert_all_through(summary)
    lanes.assert_each_kept_to_its_claim()
    assert lanes.claimed["v0"].via != lanes.claimed["v3"].via and "wide_0" in lanes.driven["v0"]
    assert summary.approaches.all.vehicles == 6


@pytest.mark.parametrize("before_line_m", [60, 6, 0.9])
def test_a_new_route_is_taken_only_while_the_vehicle_can_still_stop(before_line_m, tmp_path):
    class Reroute(Lanes):
        def step(self, scene, sent):
            super().step(scene, sent)
            for vehicle in scene.vehicles:
                if vehicle.id == "v0" and -before_line_m - 1.4 < vehicle.position_m <= -before_line_m + 0.1:
                    libsumo.vehicle.setRoute("v0", ["w", "-n"])

    sketch = Sketch(tmp_path, reach_m=120)
    sketch.drive("w -e", 0)
    sketch.drive("e -w", 0)
    assert_all_through(run(sketch.write(), lanes := Reroute()))
    lanes.assert_each_kept_to_its_claim()
    assert ("-n_0" in lanes.driven["v0"]) == (before_line_m == 60)


@pytest.mark.parametrize("driver", ["blue light", "never changes lanes", "lane with no link"])
def test_a_vehicle_in_a_lane_with_no_link_for_its_route_gets_across(driver, tmp_path):
    sketch = Sketch(tmp_path, numLanes=2)
    sketch.link("w", 1, "-n", 1)
    sketch.link("w", int(driver == "lane with no link"), "-e", 0)
    lost = sketch.type("lost", vClass="emergency", lcStrategic=1 if driver == "blue light" else -1)
    if driver == "blue light":
        add(lost, "param", key="has.bluelight.device", value="true")
    sketch.drive("w -n", *range(0, 20, 2))
    sketch.drive("n -s", *range(0, 20, 3))
    sketch.drive("w -n", 5, type="lost", departLane=0, id="lost")
    summary = simulate(sketch.write())
    assert_all_through(summary)
    assert summary.delay.emergency.max_s < 40


def test_people_who_keep_coming_round_a_corner_take_turns_with_those_who_drive_over_it(tmp_path):
    sketch = Sketch(tmp_path, sidewalkWidth=2)
    sketch.crossing("n")
    sketch.link("w", 1, "-s", 1, shape="-7.2,-1.6 -5.2,-5.2 -1.6,-7.2")
    sketch.drive("w -s", 4, 10)
    sketch.walk("w", "-s", *range(0, 70, 3))
    summary = simulate(sketch.write())
    assert_all_through(summary)
    assert 12 < summary.delay.vehicle.max_s < 40 and summary.delay.vru.max_s < 40


@pytest.mark.parametrize(
    ("habit", "options"),
    [
        ({"actionStepLength": "0.8"}, {}),
        ({"startupDelay": "1"}, {}),
        *(({"carFollowModel": model}, {}) for model in ("IDM", "EIDM", "ACC", "W99")),
        ({}, {"carfollow.model": "EIDM", "default.action-step-length": 1}),
        ({}, {"step-method.ballistic": "true"}),
    ],
    ids=str,
)
def test_every_model_of_a_driver_keeps_to_its_claims_and_is_given_back_afterwards(habit, options, tmp_path):
    sketch = Sketch(tmp_path, reach_m=45)
    sketch.car.attrib.update(habit)
    sketch.crisscross()
    summary = simulate(sketch.write(options))
    assert_all_through(summary)
    assert summary.overruns == 0
    assert {trip.get("vType") for trip in ET.parse(tmp_path / "tripinfo.xml").iter("tripinfo")} == {"car"}
    assert any("automated driving" in note for note in summary.notes) == (
        "step-method.ballistic" not in options
    )


def test_a_coach_that_swings_out_misses_those_who_wait_beside_it(tmp_path):
    sketch = Sketch(tmp_path, legs="new", centre={"radius": 1}, width=3)
    sketch.edge("n", "n", "C", numLanes=2)
    sketch.type("coach", vClass="coach")
    sketch.drive("n -w", 0, 6, type="coach")
    sketch.drive("n -e", 0, 3, 6)
    sketch.drive("w -e", *range(0, 14, 2))
    assert_all_through(run(sketch.write(), lanes := Lanes()))
    assert max(lane.setback_m for lane in lanes.junction.lanes) > 6


@pytest.mark.parametrize("lane", ["w_0", "-e_0"])
def test_a_bus_stop_in_the_junctions_way_is_made_clear_of_it(lane, tmp_path):
    sketch = Sketch(tmp_path, centre={"radius": 1})
    sketch.type("bus", vClass="bus")
    add(
        sketch.drive("w -e", 0, type="bus"),
        "stop",
        lane=lane,
        endPos=-0.1 if lane == "w_0" else 4,
        duration=15,
    )
    sketch.drive("n -e", 20, type="bus")
    summary = simulate(sketch.write())
    assert_all_through(summary)
    assert any("1 scheduled stops" in note for note in summary.notes)
    assert float(ET.parse(tmp_path / "tripinfo.xml").find("*[@id='v0']").get("stopTime")) >= 15


def test_nobody_changes_lanes_into_room_that_a_vehicle_in_the_junction_was_promised(tmp_path):
    sketch = Sketch(tmp_path, legs="nwe", numLanes=2)
    for lane in (0, 1):
        sketch.link("w", lane, "-e", lane)
        parked = sketch.drive("-e", 0, departLane=lane, departPos=27 + 9 * lane, departSpeed=0)
        add(parked, "stop", lane=f"-e_{lane}", endPos=28 + 9 * lane, duration=45)
    sketch.type("bus", vClass="bus", lcSpeedGain=0)
    sketch.car.set("lcSpeedGain", "50")
    sketch.drive("w -e", 0, 3, departLane=1, type="bus")
    sketch.drive("w -e", 3, 6, 9, 12, departLane=0)
    assert_all_through(simulate(sketch.write()), vehicles=6)
