"""Whole runs on networks, in virtual time."""

import libsumo
import pytest

from common.errors import InputError
from common.model.settings import Settings
from common.wire.messages import LeadReq
from testbed.faults import Fault
from testbed.loop import RunOptions, Watcher
from testbed.realism.file import preset
from testbed.results.model import Summary
from testbed.run import execute
from testbed.scenario.grid import Grid
from testbed.scenario.sumo_xml import add
from tests.districts import Town, corridor, roundabout, staggered


def run(config, *watchers, **options):
    options = {"all_signals": "junction" not in options} | options
    return Summary.model_validate(execute(RunOptions(sumocfg=config, **options), watchers))


def assert_all_through(summary):
    assert (summary.verdict, summary.violations, summary.delay.vehicle.unfinished) == ("safe", (), 0)


def cross_traffic(town, names, *departs_s):
    for name in names:
        town.drive(f"n{name} {name} s{name}", *departs_s)


class Air(Watcher):
    def start(self, run):
        self.run, self.asked, self.entered, self.states = run, {}, {}, {}

    def step(self, scene, sent):
        for packet in sent:
            if isinstance(packet.envelope.message, LeadReq):
                self.asked.setdefault((scene.junction, packet.envelope.sender), scene.at_s)
        for view in (view for view in scene.vehicles if view.inside):
            self.entered.setdefault((scene.junction, view.id), scene.at_s)
        for name, state in self.run.stations[scene.junction].fleet.states().items():
            self.states.setdefault((scene.junction, name), set()).add(state)


@pytest.mark.parametrize(("world", "humans"), [("ideal", 0), ("realistic", 0), ("ideal", 0.5)])
def test_a_corridor_with_a_short_link_and_a_merged_pair(tmp_path, world, humans):
    town = corridor(24, 36)
    town.drive("W A B C E", 0, 2, 4)
    town.drive("E C B A nA", 0, 3)
    town.drive("sA A B C nC", 1, 5)
    cross_traffic(town, "ABC", 1, 6)
    summary = run(town.write(tmp_path), realism=preset(world).quantities, humans=humans)
    assert_all_through(summary)
    assert [(one.nodes, one.served.vehicles) for one in summary.junctions] == [(("A", "B"), 11), (("C",), 9)]
    assert summary.served.vehicles == summary.approaches.all.vehicles == 20


def test_an_ambulance_is_expected_before_it_has_entered_the_junction_before(tmp_path):
    town = corridor(45)
    town.routes.append(
        town.routes[0].makeelement("vType", {"id": "urgent", "vClass": "emergency", "sigma": "0"})
    )
    town.drive("W A B E", 6, id="ambulance", type="urgent")
    cross_traffic(town, "B", *range(0, 20, 2))
    town.drive("sB B nB", *range(1, 20, 2))
    summary = run(town.write(tmp_path), air := Air())
    assert_all_through(summary)
    assert air.asked[1, "ambulance"] < air.entered[0, "ambulance"] - 1
    assert summary.delay.emergency.max_s < 1.5


def test_a_vehicle_on_a_loop_deals_with_one_junction_twice(tmp_path):
    town = corridor(50)
    town.road("nB", "nA", False)
    town.drive("W A B nB nA A sA", 0)
    summary = run(town.write(tmp_path))
    assert_all_through(summary)
    assert [one.served.vehicles for one in summary.junctions] == [2, 1]


def test_inside_merged_nodes_vehicles_change_lanes_set_out_stop_and_arrive(tmp_path):
    town = staggered()
    town.drive("nA A B nB", 0, 4)
    town.drive("W A B E", 0, 2, 4)
    town.drive("A B E", 3, departSpeed=0)
    town.drive("W A B", 8)
    town.drive("W A B sB", 10, inner='<stop lane="A-B_0" endPos="5" duration="12"/>')
    summary = run(town.write(tmp_path))
    assert_all_through(summary)
    assert summary.served.vehicles == 8
    assert all(any(words in note for note in summary.notes) for words in ("began inside", "scheduled stops"))


def test_a_trip_that_ends_inside_after_a_u_turn_that_no_movement_covers_ends_just_before(tmp_path):
    town = corridor(24)
    town.drive("W A B A", 0)
    town.drive("W A B E", 2)
    assert_all_through(run(town.write(tmp_path, end_s=60, **{"no-turnarounds": "false"})))


def test_a_vehicle_that_leaves_a_junction_just_before_its_own_line_need_not_brake_hard(tmp_path):
    town = corridor()
    town.node("L", 18, 18)
    town.road("A", "L", False, shape="0,0 16,6 18,18", length=9)
    town.road("L", "A", False, shape="18,18 6,16 0,0", length=9)
    town.drive("W A L A sA", 0)
    town.drive("nA A E", *range(6, 20, 2))
    summary = run(town.write(tmp_path, end_s=90))
    assert_all_through(summary)
    assert (summary.served.vehicles, summary.hard_stops) == (9, 0)


def test_trips_begin_and_end_on_a_close_inside_that_no_movement_takes(tmp_path):
    town = corridor()
    town.node("P", 14, 26, signal=True), town.node("Q", 26, 14, signal=True)
    for ends in ("AP", "PQ", "QA"):
        town.road(*ends, length=10)
    town.drive("P Q A sA", 0)
    town.drive("W A P", 4)
    summary = run(town.write(tmp_path, end_s=90, **{"no-turnarounds": "false"}), junction="A")
    assert_all_through(summary)
    assert set(summary.junctions[0].nodes) == {"A", "P", "Q"}


def test_a_vehicle_that_cannot_get_into_its_turn_lane_goes_round(tmp_path):
    town = corridor(lanes=2)
    town.node("Z", 0, 200)
    town.road("E", "nA", False), town.road("nA", "Z", False)
    town.link("W", "A", "E")
    town.link("W", "A", "nA", lanes=(1, 0))
    placing = {"departPos": -3, "departSpeed": 0}
    parks = '<stop lane="W-A_1" endPos="-3" duration="60"/>'
    town.drive("W A", 0, id="parked", departLane=1, inner=parks, **placing)
    town.drive("W A nA Z", 0, id="lost", departLane=0, **placing)
    summary = run(town.write(tmp_path, end_s=120), junction="A")
    assert_all_through(summary)
    assert any(note.startswith("1 vehicles could not get into the lane") for note in summary.notes)


def test_a_slow_vehicle_that_waits_at_a_line_far_before_its_head_gets_a_green(tmp_path):
    town = corridor(lanes=2)
    add(town.routes, "vType", id="trailer", vClass="trailer")
    town.drive("W A E", 0, type="trailer")
    faults = (
        Fault(kind="crash", targets=("cav:*",), at_s=1),
        Fault(kind="blackout", targets=("rsu:*",), for_s=25),  # so that it stands
    )
    assert_all_through(run(town.write(tmp_path, end_s=70, **{"no-turnarounds": "false"}), faults=faults))


def with_turn_lane(add_m, line_m):
    """Between A and B, a lane for the left turn is added at M."""
    town = corridor(line_m)
    town.edges.remove(town.edges.find("edge[@id='A-B']"))
    town.node("M", add_m, 0)
    town.road("A", "M", False)
    town.road("M", "B", False, numLanes=2)
    for lane, end in enumerate(("E", "nB")):
        town.link("A", "M", "B", lanes=(0, lane))
        town.link("M", "B", end, lanes=(lane, 0))
    return town


def test_a_queue_in_a_turn_lane_takes_room_from_the_exit_that_leads_to_it(tmp_path):
    class Room(Watcher):
        def start(self, run):
            self.street, self.left_m = run.stations[0].street, {}
            self.exit = [exit.id for exit in self.street.junction.exits].index("A-M_0")

        def step(self, scene, sent):
            self.left_m[scene.at_s] = self.street._sensing._exits.rooms[self.exit].room_m

    town = with_turn_lane(25, 55)
    town.drive("W A M B nB", 2)
    outage = Fault(kind="blackout", targets=("rsu:*",), junction="B", for_s=25)
    assert_all_through(run(town.write(tmp_path, end_s=60), room := Room(), faults=(outage,)))
    assert room.left_m[24] < room.left_m[1] - 5


@pytest.mark.parametrize(("placing", "first_road"), [({}, "A-M"), ({"departPos": 1}, "M-B")])
def test_a_trip_that_would_begin_at_the_line_begins_on_the_road_before(tmp_path, placing, first_road):
    class Start(Watcher):
        road = None

        def step(self, scene, sent):
            self.road = self.road or libsumo.vehicle.getRoadID("late")

    town = with_turn_lane(85, 100)
    town.drive("M B E", 0, id="late", departSpeed=0, **placing)
    summary = run(town.write(tmp_path, end_s=30), start := Start())
    assert_all_through(summary)
    assert start.road == first_road
    assert any("at its line" in note for note in summary.notes) == (not placing)


def test_a_busy_roundabout_clears(tmp_path):
    town = roundabout(15)
    for k in range(4):
        ring = " ".join(f"R{(k + step) % 4}" for step in range(4))
        town.drive(f"L{k} {ring} L{(k + 3) % 4}", 0, 2, 4)
    assert_all_through(run(town.write(tmp_path), junction="R1"))


def test_dead_rsus_stop_only_their_own_junction(tmp_path):
    town = corridor(60)
    cross_traffic(town, "AB", 0, 4)
    town.drive("W A B E", 0)
    dead = Fault(kind="crash", junction="B", targets=("rsu:*",))
    summary = run(town.write(tmp_path, end_s=40), faults=(dead,))
    assert [one.served.vehicles for one in summary.junctions] == [3, 0] and not summary.violations
    assert [(event.junction, event.event) for event in summary.faults] == [("B", "began")]


def test_a_crash_takes_a_vehicles_daemon_down_at_the_next_junction_too(tmp_path):
    town = corridor(60)
    town.drive("W A B E", 0, id="car")
    crash = Fault(kind="crash", junction="A", targets=("cav:any",), at_s=6, for_s=9)
    assert_all_through(run(town.write(tmp_path), air := Air(), faults=(crash,)))
    assert {"down", "leader"} <= air.states[1, "car"] and air.entered[1, "car"] > 15


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"junction": "Z", "targets": ("rsu:0",)}, "no junction 'Z'"),
        ({"junction": "A", "targets": ("edge:E-B",)}, "junction A has no 'edge:E-B'"),
        ({"targets": ("rsu:9",)}, "no junction of the run has 'rsu:9'"),
    ],
)
def test_a_fault_that_is_aimed_at_nothing_is_refused(tmp_path, fault, cause):
    (town := corridor(60)).drive("W A B E", 0)
    with pytest.raises(InputError, match=cause):
        run(town.write(tmp_path), faults=(Fault(kind="crash", **fault),))


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["pipelined", "paper"])
def test_a_ring_of_junctions_that_is_overloaded_drains(tmp_path, policy):
    """Everyone goes three quarters of the way round, so with no reserve on the links it would lock."""
    town, corners = Town(), {"A": (0, 0), "B": (1, 0), "C": (1, 1), "D": (0, 1)}
    for at, (name, (x, y)) in enumerate(corners.items()):
        town.node(name, 45 * x, 45 * y, signal=True)
        town.node(name.lower(), 145 * x - 50, 145 * y - 50)
        town.road(name.lower(), name)
        way = ("ABCD" * 2)[at : at + 4]
        town.road(name, way[1], False)
        town.drive(" ".join((name.lower(), *way, way[-1].lower())), *range(0, 14, 2))
    assert_all_through(run(town.write(tmp_path, end_s=900), settings=Settings(policy=policy)))


def test_a_cav_passes_its_red_head_where_a_lane_is_added_just_before_it(tmp_path):
    town = corridor()
    town.node("V", -16, 0)
    town.edges.remove(town.edges.find("edge[@id='W-A']"))
    town.road("W", "V", False)
    town.road("V", "A", False, numLanes=2, length=0.5)
    town.drive("W V A E", 0)
    town.drive("nA A sA", 0, inner='<param key="driver" value="human"/>')
    outage = Fault(kind="blackout", targets=("rsu:*",), for_s=12)  # so that it rolls up to the line
    assert_all_through(run(town.write(tmp_path, end_s=60), faults=(outage,)))


@pytest.mark.slow
def test_a_grid_that_is_loaded_beyond_its_capacity_drains(tmp_path):
    grid = Grid(2, 2, spacing_m=60, lanes=1, vehicles_per_hour=6000, duration_s=30)
    summary = run(grid.write(tmp_path))
    assert_all_through(summary)
    assert summary.simulated_s > 3 * grid.duration_s
