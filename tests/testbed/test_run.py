"""Whole runs in virtual time: every shape of junction, and the faults that a street will meet."""

import time
import xml.etree.ElementTree as ET
from dataclasses import replace

import libsumo
import pytest

from common.model.settings import Settings
from testbed.faults import BaseRadio, Fault
from testbed.loop import RunOptions, Watcher
from testbed.run import execute
from tests import shapes

SHAPES = {shape.name: shape for shape in shapes.family()}
UNDER_PAPER = ("three-legs", "four-legs-signal", "merge", "short-legs")


class Street(Watcher):
    """Notes who passes a line and when, and who stands inside the junction."""

    def __init__(self):
        self.passed_s, self.exits, self.stood_inside, self.walking_s = {}, {}, set(), {}

    def start(self, run):
        self.junction, self.step_s = run.stations[0].junction, run.world.step_s

    def step(self, scene, sent):
        for vehicle in scene.vehicles:
            if vehicle.position_m > 0 and vehicle.movement is not None and vehicle.id not in self.passed_s:
                self.passed_s[vehicle.id] = scene.at_s
                self.exits[vehicle.id] = self.junction.exits[
                    self.junction.movements[vehicle.movement].exit
                ].id
            if vehicle.inside and vehicle.speed_mps < 0.1:
                self.stood_inside.add(vehicle.id)
        for walker in scene.walkers:
            if walker.on_crosswalk:
                self.walking_s[walker.id] = self.walking_s.get(walker.id, 0) + self.step_s

    def passed(self, from_s, until_s):
        return [id for id, at_s in self.passed_s.items() if from_s <= at_s < until_s]


def options_for(name, folder, duration_s=40, **more):
    shape = replace(SHAPES[name], duration_s=duration_s)
    return RunOptions(sumocfg=shapes.write(shape, folder, 1), junction=shape.junction, **more)


def assert_safe(summary):
    assert (summary["violations"], summary["stranded"], summary["verdict"]) == ([], [], "safe")
    assert summary["served"]["vehicles"] > 0
    assert all(event["event"] != "missed" for event in summary["faults"])


def assert_sumo_agrees(folder):
    """By SUMO's own books: everyone arrived, and nobody collided or was moved on."""
    books = ET.parse(folder / "statistics.xml").getroot()
    assert (books.find("vehicles").get("running"), books.find("vehicles").get("waiting")) == ("0", "0")
    assert books.find("persons").get("running") == "0"
    assert books.find("safety").get("collisions") == books.find("teleports").get("total") == "0"


@pytest.mark.parametrize(
    ("name", "policy"),
    [*((name, "pipelined") for name in SHAPES), *((name, "paper") for name in UNDER_PAPER)],
)
def test_everyone_gets_across_safely(name, policy, tmp_path):
    assert_safe(execute(options_for(name, tmp_path, settings=Settings(policy=policy))))
    assert_sumo_agrees(tmp_path)


@pytest.mark.parametrize("policy", ["pipelined", "paper"])
def test_a_blocked_exit_leaves_the_junction_clear_and_other_traffic_flowing(policy, tmp_path):
    options = options_for("three-legs", tmp_path, settings=Settings(policy=policy))
    trip = '<trip id="{}" depart="{}" from="{}" to="{}" departSpeed="max">{}</trip>'.format
    trips = [trip("parked", 0, "out0", "out0", '<stop lane="out0_0" endPos="35" until="100"/>')]
    for n in range(10):
        trips += [
            trip(f"held{n}", 1 + 4 * n, "in2", "out0", ""),
            trip(f"free{n}", 2 + 4 * n, "in0", "out1", ""),
        ]
    trips += [trip(f"late{n}", 55 + 4 * n, "in1", "out2", "") for n in range(4)]
    (tmp_path / "demand.rou.xml").write_text(f"<routes>{''.join(trips)}</routes>")
    street = Street()
    assert_safe(execute(options, [street]))
    assert_sumo_agrees(tmp_path)
    assert not street.stood_inside
    while_blocked = street.passed(0, 100)
    # Behind the parked car are 30 m, and each car takes 5 m and a gap of 2.5 m.
    assert 2 <= sum(id.startswith("held") for id in while_blocked) <= 4
    assert sum(not id.startswith("held") for id in while_blocked) == 14


def test_a_u_turn_into_the_approach_never_locks_with_the_vehicle_that_it_gives_way_to(tmp_path):
    config = shapes.write(shapes.Shape("u-turn", (0, 90, 180), short=(0,), u_turns=True), tmp_path, 3)
    trip = '<trip id="{}" depart="{}" from="{}" to="out2" departPos="{}" departSpeed="max"/>'.format
    trips = []
    for n in range(16):  # each pair meets a little differently
        trips += [trip(f"on{n}", 15 * n, "in0far", -20 - 2 * n), trip(f"round{n}", 15 * n, "out0", 5)]
    types = '<vType id="DEFAULT_VEHTYPE" sigma="0" speedDev="0"/>'
    (tmp_path / "demand.rou.xml").write_text(f"<routes>{types}{''.join(trips)}</routes>")
    assert_safe(execute(RunOptions(sumocfg=config, junction="C")))
    assert_sumo_agrees(tmp_path)


def test_a_vehicle_that_heeds_a_junction_just_beyond_does_not_stop_for_people_who_wait_for_it(tmp_path):
    shape = shapes.Shape(
        "next-door", (0, 90, 180), short=(0,), short_m=15, crosswalks=(0,), demand=("flows", "person_flows")
    )
    street = Street()
    config = shapes.write(replace(shape, vehicles_per_hour=600, duration_s=60), tmp_path, 1)
    assert_safe(execute(RunOptions(sumocfg=config, junction="C"), [street]))
    assert street.walking_s and not street.stood_inside


def dead_rsus(count):
    return (Fault(kind="crash", at_s=20, for_s=40, targets=[f"rsu:{index}" for index in range(count)]),)


def test_traffic_flows_with_three_of_eight_rsus_dead():
    street = Street()
    assert_safe(execute(RunOptions(duration_s=45, faults=dead_rsus(3)), [street]))
    assert len(street.junction.rsus) == 8
    assert all(street.passed(from_s, from_s + 10) for from_s in (30, 40, 50))


def test_traffic_stops_with_five_of_eight_rsus_dead_and_is_off_again_within_5_s_of_their_return():
    street = Street()
    assert_safe(execute(RunOptions(duration_s=45, faults=dead_rsus(5)), [street]))
    assert street.passed(0, 20)
    assert not street.passed(40, 60), "the claims granted before the crash have long run out"
    assert street.passed(60, 65)
    assert not street.stood_inside


@pytest.mark.parametrize("policy", ["pipelined", "paper"])
@pytest.mark.parametrize("radio", [BaseRadio(loss=0.6), BaseRadio(latency_ms=1000)], ids=["loss", "latency"])
def test_a_dreadful_radio_costs_time_only(radio, policy):
    assert_safe(execute(RunOptions(duration_s=20, radio=radio, settings=Settings(policy=policy))))


def test_a_breakdown_inside_the_junction_is_waited_for():
    street = Street()
    fault = Fault(kind="breakdown", where="junction", at_s=20, for_s=25)
    summary = execute(RunOptions(duration_s=40, faults=(fault,)), [street])
    assert_safe(summary)
    assert summary["faults"][-1]["victims"][0] in street.stood_inside


def test_a_very_slow_vru_is_waited_for(tmp_path):
    street = Street()
    fault = Fault(kind="slow_vru", speed_mps=0.15)
    assert_safe(execute(options_for("one-crosswalk", tmp_path, 60, faults=(fault,)), [street]))
    assert_sumo_agrees(tmp_path)
    assert max(street.walking_s.values()) > 30


def test_another_signal_in_the_network_keeps_its_program(tmp_path):
    class Lights(Watcher):
        def start(self, run):
            self.shown = []

        def step(self, scene, sent):
            if (state := libsumo.trafficlight.getRedYellowGreenState("beyond")) not in self.shown[-1:]:
                self.shown.append(state)

    lights = Lights()
    assert_safe(execute(options_for("signal-beyond", tmp_path, 90), [lights]))
    program = ET.parse(tmp_path / "junction.net.xml").find("tlLogic[@id='beyond']")
    phases = [phase.get("state") for phase in program.findall("phase")]
    assert len(phases) > 1 and lights.shown[: len(phases)] == phases


@pytest.mark.realtime
def test_traffic_crosses_on_a_machine_too_slow_for_real_time(tmp_path):
    class Drag(Watcher):
        def step(self, scene, sent):
            if scene.at_s < 6:
                time.sleep(0.16)  # the load under test, not a wait
            self.crossed = any(vehicle.inside for vehicle in scene.vehicles)
            self.at_s = scene.at_s

    config = shapes.write(shapes.family()[0], tmp_path, 1)
    trip = '<trip id="a" depart="0" from="in0" to="out1" departPos="-25"/>'
    (tmp_path / "demand.rou.xml").write_text(f"<routes>{trip}</routes>")
    drag = Drag()
    drag.crossed = False
    summary = execute(RunOptions(sumocfg=config, transport="zmq"), [drag], lambda: drag.crossed)
    assert drag.crossed and drag.at_s < 7 and summary["late_steps"] > 20
    assert summary["violations"] == []
