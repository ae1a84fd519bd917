"""Which nodes are one junction, and which junctions an id names."""

from itertools import product

import numpy as np
import pytest

from common.errors import InputError
from testbed.scenario import choosing
from testbed.scenario.bodies import Body
from testbed.scenario.choosing import candidates, choose
from testbed.scenario.loading import load_network
from testbed.scenario.sumo_xml import add
from testbed.survey import choose_clear, survey_all
from testbed.survey.paths import Way
from tests.districts import Town, corridor, roundabout, staggered

CAR, BUS = Body(5, 1.8, "passenger"), Body(18, 2.5, "bus")


def net_of(town, tmp_path, **options):
    return load_network(town.write(tmp_path, **options))[0]


def nodes(areas):
    return [area.node_ids for area in areas]


def test_signals_are_merged_only_where_the_longest_vehicle_cannot_wait_between_them(tmp_path):
    net = net_of(corridor(24, 34, 90), tmp_path)
    assert nodes(choose(net, all_signals=True, bodies=[CAR])) == [["A", "B"], ["C"], ["D"]]
    assert nodes(choose(net, all_signals=True, bodies=[CAR, BUS])) == [["A", "B", "C"], ["D"]]
    assert nodes(choose(net, ["D", "B", "A"], bodies=[CAR])) == [["D"], ["A", "B"]]
    assert [(one.id, one.nodes) for one in candidates(net, [CAR]) if one.lanes == 6] == [("A", ("A", "B"))]


def test_a_near_node_with_no_signal_keeps_its_rules_unless_it_is_named(tmp_path):
    net = net_of(corridor(24, plain="B"), tmp_path)
    assert nodes(choose(net, all_signals=True, bodies=[CAR])) == [["A"]]
    assert nodes(choose(net, ["A", "B"], bodies=[CAR])) == [["A", "B"]]


def test_a_signal_names_all_of_its_junctions(tmp_path):
    net = net_of(corridor(80, tl="both"), tmp_path)
    first, second = choose(net, "both")
    assert nodes([first, second]) == [["A"], ["B"]] and first.others == {net.getNode("B")}


@pytest.mark.parametrize(("radius_m", "by_node", "by_road"), [(15, [4], [4]), (60, [1], [1, 1, 1, 1])])
def test_only_a_small_roundabout_is_one_junction(tmp_path, radius_m, by_node, by_road):
    net = net_of(roundabout(radius_m), tmp_path)
    assert list(map(len, nodes(choose(net, "R2")))) == by_node
    assert list(map(len, nodes(choose(net, "R0-R1")))) == by_road
    assert (candidates(net)[0].kind == "roundabout") == (radius_m == 15)


def test_an_unjoined_crossing_of_divided_roads_is_one_junction_with_no_signal_at_all(tmp_path):
    town, corners = Town(), {"a": (1, 1), "b": (-1, 1), "c": (-1, -1), "d": (1, -1)}
    for (name, (x, y)), after in zip(corners.items(), "bcda", strict=True):
        town.node(name, 9 * x, 9 * y)
        east, north = (corners[after][0] - x) / 2, (corners[after][1] - y) / 2
        town.node(f"in{name}", 9 * x - 80 * east, 9 * y - 80 * north)
        town.node(f"out{name}", 9 * x + 98 * east, 9 * y + 98 * north)
        for start, end in ((f"in{name}", name), (name, after), (after, f"out{name}")):
            town.road(start, end, False)
    (area,) = choose(net_of(town, tmp_path))
    assert area.node_ids == list("abcd")
    assert sorted(way.turn for way in area.ways if way.edges[0] == "ina-a") == ["l", "r", "s", "t"]


def test_a_way_changes_lanes_inside_only_where_no_link_leads_on(tmp_path):
    (area,) = choose(net_of(staggered(), tmp_path), "A", bodies=[CAR])
    ways = {way.edges[-1]: way for way in area.ways if way.edges[0] == "nA-A"}
    assert [(left.getID(), taken.getID()) for left, taken in ways["B-nB"].sidesteps] == [("A-B_0", "A-B_1")]
    assert not ways["B-E"].sidesteps and ways["B-nB"].speed_mps <= 8


def test_links_and_exit_room_end_at_the_next_junction_even_with_no_signal(tmp_path):
    net = net_of(corridor(80, plain="AB"), tmp_path)
    seen = []
    first, _ = survey_all(choose(net, ["A", "B"]), [CAR], lambda *progress: seen.append(progress))
    (exit,) = (first.exits[index] for index in first.links.exits)
    assert (exit.id, exit.room_m) == ("A-B_0", net.getEdge("A-B").getLength())
    assert [lane.id for lane, m in zip(first.lanes, first.links.lanes_m, strict=True) if m] == ["B-A_0"]
    assert seen == [(1, 2), (2, 2)]
    assert survey_all(choose(net, "A"), [CAR])[0].links is None


def test_too_many_junctions_and_no_signal_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(choosing, "MAX_JUNCTIONS", 2)
    with pytest.raises(InputError, match="3 junctions, and the limit is 2"):
        choose(net_of(corridor(80, 80), tmp_path), all_signals=True)
    with pytest.raises(InputError, match="has no signal"):
        choose(net_of(roundabout(15), tmp_path), all_signals=True)


def test_short_exits_that_meet_again_draw_their_node_in(tmp_path):
    town = corridor()
    town.node("M", 20, -20)
    town.node("F", 90, -90)
    town.road("M", "F", False)
    for id, shape in (("high", "0,0 16,-8 20,-20"), ("low", "0,0 8,-16 20,-20")):
        add(town.edges, "edge", id=id, from_="A", to="M", shape=shape, length=9)
    assert nodes(choose(net_of(town, tmp_path), "A", bodies=[CAR])) == [["A", "M"]]


def test_a_node_is_drawn_in_where_one_who_gave_way_to_the_queue_would_stand_inside(tmp_path):
    town = corridor(24, plain="B")
    for side in ("nB", "sB"):
        for road in (f"{side}-B", f"B-{side}"):
            town.edges.find(f"edge[@id='{road}']").set("priority", "9")
    net = net_of(town, tmp_path)
    assert nodes(choose(net, "A", bodies=[CAR])) == [["A"]]
    assert nodes(choose(net, "A", bodies=[CAR, BUS])) == [["A", "B"]]


@pytest.mark.parametrize(("length_m", "merged"), [(0.2, ["B", "A0"]), (30, ["B"])])
def test_the_node_before_a_lane_too_short_for_its_line_is_drawn_in(tmp_path, length_m, merged):
    town = Town()
    for id, x, y in (("W", -100, 0), ("B", 0, 0), ("N", 0, 100), ("S", 0, -100), ("A0", -16, 0)):
        town.node(id, x, y)
    town.road("W", "A0")
    town.road("A0", "B", length=length_m)
    town.road("N", "B"), town.road("S", "B")
    assert nodes(choose_clear(net_of(town, tmp_path), "B", bodies=[CAR, BUS])) == [merged]


def test_junctions_are_merged_where_the_line_leaves_too_little_of_the_link(tmp_path):
    net = net_of(corridor(38), tmp_path, **{"no-turnarounds": "false"})
    assert nodes(choose(net, all_signals=True, bodies=[CAR, BUS])) == [["A"], ["B"]]
    assert nodes(choose_clear(net, all_signals=True, bodies=[CAR, BUS])) == [["A", "B"]]


@pytest.mark.parametrize(("u_turns", "merged"), [(False, [["A"], ["B"]]), (True, [["A", "B"]])])
def test_a_link_that_holds_one_bus_is_merged_if_u_turns_make_a_ring_of_it(tmp_path, u_turns, merged):
    net = net_of(corridor(47), tmp_path, **{"no-turnarounds": str(not u_turns).lower()})
    assert nodes(choose_clear(net, all_signals=True, bodies=[CAR, BUS])) == merged


def test_the_ways_through_a_mesh_of_short_roads_are_found_without_trying_every_trail(tmp_path):
    town = Town()
    for x, y in product(range(4), repeat=2):
        town.node(f"{x}{y}", 25 * x, 25 * y, signal=True)
        for other in [f"{x - 1}{y}"] * bool(x) + [f"{x}{y - 1}"] * bool(y):
            town.road(other, f"{x}{y}", numLanes=2)
    town.node("W", -100, 0), town.node("E", 175, 75)
    town.road("W", "00"), town.road("33", "E")
    (area,) = choose(net_of(town, tmp_path), all_signals=True, bodies=[CAR])
    assert len(area.nodes) == 16
    assert {len(way.edges) for way in area.ways if way.edges[:: len(way.edges) - 1] == ("W-00", "33-E")} == {
        8
    }


def test_after_a_change_of_lane_inside_a_long_body_may_point_away_from_where_it_changed(tmp_path):
    """SUMO does that when it finds no lane to lay the tail on."""
    (area,) = choose(net := net_of(staggered(), tmp_path), "A", bodies=[BUS])
    way = Way(net, next(way for way in area.ways if way.edges == ("nA-A", "A-B", "B-nB")), (0, 0))
    start_m = way.path.joints_m[1 + way.via.index(net.getLane("A-B_1"))]
    front, back = way.path.at(np.array([start_m + 15, start_m])).T
    heading = (front - back) / np.hypot(*(front - back))
    boxes = np.hstack([track.boxes for track in way.tracks(BUS, start_m + 15, start_m + 15)])
    assert np.abs(boxes[2:4].T - heading).sum(axis=1).min() < 1e-6
