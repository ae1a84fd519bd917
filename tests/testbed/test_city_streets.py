"""Layouts that real cities have: close nodes, side streets at the line, and a lane for both directions."""

import csv

import libsumo
import pytest

import uicp
from testbed.loop import Watcher
from testbed.scenario.bodies import Body
from testbed.scenario.loading import load_network
from testbed.scenario.sumo_xml import add
from testbed.survey import choose_clear, survey_all
from tests.districts import Town, corridor
from tests.testbed.test_districts import assert_all_through, run

CAR, TRAM = Body(5, 1.8, "passenger"), Body(22, 2.4, "tram")


def surveyed(town, folder, wanted=None, bodies=(CAR,)):
    areas = choose_clear(load_network(town.write(folder))[0], wanted, wanted is None, bodies)
    return areas, survey_all(areas, bodies)


def test_a_short_link_between_two_nodes_of_one_junction_is_part_of_it(tmp_path):
    town = corridor(22)
    town.road("B", "A", False, shape="22,0 11,14 0,0", length=24)
    town.edges.remove(town.edges.findall("edge[@id='B-A']")[0])
    ((area,), _) = surveyed(town, tmp_path)
    assert {edge.getID() for edge in area.inner} == {"A-B", "B-A"}


def test_no_way_changes_lanes_inside_if_another_lane_of_its_road_needs_no_change(tmp_path):
    town = corridor(26, lanes=2)
    for lane in (0, 1):
        town.link("W", "A", "B", lanes=(lane, lane)), town.link("A", "B", "E", lanes=(lane, lane))
    town.link("A", "B", "nB", lanes=(1, 0))
    ((area,), _) = surveyed(town, tmp_path)
    turning = [way for way in area.ways if (way.edges[0], way.edges[-1]) == ("W-A", "B-nB")]
    assert [(way.lane.getIndex(), way.sidesteps) for way in turning] == [(1, [])]


def test_a_side_street_with_no_signal_gives_way_in_a_merged_junction_as_it_does_today(tmp_path):
    town = corridor(24, plain="B")
    for road in town.edges:
        road.set("priority", "1" if "nB" in road.get("id") or "sB" in road.get("id") else "3")
    _, (junction,) = surveyed(town, tmp_path, ["A", "B"])
    lane = {one.edge: index for index, one in enumerate(junction.lanes)}
    assert lane["E-B"] in junction.plan.yields_to[lane["nB-B"]]
    assert lane["nA-A"] in junction.plan.foes[lane["W-A"]]


@pytest.mark.parametrize("gap_m", [16, 24])
def test_a_driver_who_waits_to_turn_in_just_before_the_head_gets_a_green(gap_m, tmp_path):
    town = corridor(gap_m, plain="A")
    town.drive("nA A B E", 0)
    town.drive("sA A B nB", 25)
    assert_all_through(run(town.write(tmp_path, end_s=70), humans=1))


def shared_track():
    """The middle lane of the east-west road serves both directions."""
    town = Town()
    for name, x, y in (("W", -150, 0), ("E", 150, 0), ("N", 0, 80), ("S", 0, -80)):
        town.node(name, x, y)
    town.node("A", 0, 0, True)
    for start, end, y in (("W", "A", -1.6), ("A", "E", -1.6), ("E", "A", 1.6), ("A", "W", 1.6)):
        xs = [{"W": -150, "A": 0, "E": 150}[name] for name in (start, end)]
        shape = " ".join(f"{x},{y}" for x in xs)
        town.road(start, end, False, numLanes=2, spreadType="center", shape=shape, bidi=f"{end}-{start}")
    town.road("N", "A", disallow="tram"), town.road("S", "A", disallow="tram")
    return town


class Lanes(Watcher):
    def start(self, run):
        self.used, self.rooms_m, self.run = {}, [], run

    def step(self, scene, sent):
        for one in scene.vehicles:
            self.used.setdefault(one.id, []).append(libsumo.vehicle.getLaneID(one.id))
        (street,) = self.run.world.streets
        exits = [exit.id for exit in street.junction.exits]
        if street.exits.rooms and libsumo.lane.getLastStepVehicleIDs("E-A_1"):
            self.rooms_m.append(street.exits.rooms[exits.index("A-E_1")].room_m)


def test_a_two_way_lane_does_not_move_the_line_back_by_a_trams_length(tmp_path):
    net = load_network(shared_track().write(tmp_path))[0]
    (junction,) = survey_all(choose_clear(net, "A", bodies=[CAR, TRAM]), [CAR, TRAM])
    assert max(lane.setback_m for lane in junction.lanes if lane.edge in ("W-A", "E-A")) < 6


def test_cavs_use_a_two_way_lane_only_to_turn_or_to_pass_and_it_has_no_room_meanwhile(tmp_path):
    town, lanes = shared_track(), Lanes()
    add(town.routes, "vType", id="van", vClass="delivery")
    town.drive("W A E", 0, id="through", departLane=1)
    town.drive("E A S", 0, id="turning")
    town.drive("W A E", 15, id="van", type="van", inner='<stop lane="W-A_0" endPos="70" duration="45"/>')
    town.drive("W A E", 25, id="passing", departLane=0)
    summary = run(town.write(tmp_path, end_s=120), lanes)
    assert_all_through(summary)
    assert "A-E_1" not in lanes.used["through"] and "W-A_1" in lanes.used["passing"]
    assert sorted(lanes.rooms_m)[len(lanes.rooms_m) // 2] <= 0


@pytest.mark.slow
def test_a_side_street_and_left_turners_are_served_across_a_road_that_is_never_quiet(tmp_path):
    town = corridor(lanes=2)
    for route in ("W A E", "E A W"):
        town.drive(route, *(second * 0.9 for second in range(170)))
    town.drive("nA A sA", 20, id="side"), town.drive("W A nA", 20, id="left")
    summary = uicp.simulate(town.write(tmp_path, end_s=140), humans=1, out=tmp_path / "out")
    with (tmp_path / "out/trips.csv").open() as file:
        states = {row[0]: row[3] for row in csv.reader(file)}
    assert not summary.violations and states["side"] == states["left"] == "arrived"


def test_followers_keep_further_back_on_a_lane_that_is_longer_than_it_is_drawn(tmp_path):
    town = corridor()
    town.edges.find("edge[@id='W-A']").set("length", "125")
    _, (junction,) = surveyed(town, tmp_path, bodies=[CAR, Body(16, 2.5, "truck")])
    gaps_m = {
        junction.lanes[junction.movements[row.movement].lane].edge: row.gap_m
        for row in junction.followings
        if junction.movements[row.movement].turn == "s" and row.size == 1
    }
    assert gaps_m["W-A"] > 16 * 0.25 > gaps_m["E-A"]
