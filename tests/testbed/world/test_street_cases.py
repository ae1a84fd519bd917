"""Drivers' habits on a CAV's type, buses, and tight streets. Everyone gets through, and nobody touches."""

from random import Random

import libsumo
import pytest

from testbed.scenario.sumo_xml import add
from testbed.world import simulator
from testbed.world.locator import Locator
from tests.sketch import Sketch, assert_all_through
from uicp import simulate

SIGNAL = {"type": "traffic_light"}
slow, sweep = pytest.mark.slow, pytest.mark.sweep
OTHER_MODELS = "IDM IDMM EIDM KraussOrig1 SmartSK Daniel1 PWagner2009 BKerner Wiedemann W99 ACC CACC"


def driven(sketch, id="driven", **more):
    add(sketch.type(id, **more), "param", key="driver", value="human")


def test_a_habit_of_passing_red_lights_slowly_does_not_slow_a_cav(tmp_path):
    sketch = Sketch(tmp_path, centre=SIGNAL)
    sketch.car.attrib.update(jmDriveAfterRedTime="300", jmDriveRedSpeed="3")
    sketch.drive("w -e", 0, 8)
    sketch.drive("n -s", 4)
    summary = simulate(sketch.write())
    assert_all_through(summary)
    assert summary.overruns == 0 and summary.delay.vehicle.mean_s < 0.5


@slow
@pytest.mark.parametrize("cause", ["jmStoplineGap", "stopOffset"])
def test_those_whom_sumo_stops_far_short_of_a_red_get_through(cause, tmp_path):
    sketch = Sketch(tmp_path, centre=SIGNAL)
    habit = {cause: 15} if cause == "jmStoplineGap" else {}
    for edge in () if habit else sketch.edges:
        add(edge, "stopOffset", value=15)
    sketch.type("wary", **habit)
    driven(sketch, **habit)
    sketch.crisscross(1, type="wary")
    sketch.drive("n -s", 3, type="driven")
    sketch.drive("w -e", 3, type="driven")
    assert_all_through(simulate(sketch.write({"end": 90})))


@pytest.mark.parametrize(
    ("model", "world"),
    [
        ("KraussPS", "ideal"),
        *(pytest.param(model, "ideal", marks=sweep) for model in OTHER_MODELS.split()),
        *(pytest.param(model, "realistic", marks=sweep) for model in ("KraussPS", *OTHER_MODELS.split())),
    ],
)
def test_buses_and_lorries_keep_their_limits_under_the_scenarios_default_model(model, world, tmp_path):
    sketch = Sketch(tmp_path, reach_m=45)
    for kind, routes in (("bus", ("n -s", "e -w")), ("truck", ("s -w", "w -n"))):
        sketch.type(kind, vClass=kind)
        for route in routes:
            sketch.drive(route, 0, 4, type=kind)
    summary = simulate(sketch.write({"carfollow.model": model}), world=world)
    assert_all_through(summary)
    assert summary.overruns == 0 and any("automated driving" in note for note in summary.notes)


@slow
@pytest.mark.parametrize("has_driver", [False, True])
def test_nobody_is_left_inside_behind_a_bus_that_stops_just_past_the_junction(has_driver, tmp_path):
    sketch = Sketch(tmp_path, centre=SIGNAL, reach_m=100)
    (driven if has_driver else Sketch.type)(sketch, "bus", vClass="bus")
    for depart_s in (1,) if has_driver else (1, 16):
        bus = sketch.drive("w -n", depart_s, type="bus")
        add(bus, "stop", lane="w_0", startPos=75, endPos=92, duration=4 if has_driver else 20)
        add(bus, "stop", lane="-n_0", startPos=2, endPos=17, duration=15)
        sketch.drive("w -n", depart_s + 2, depart_s + 4)
    summary = simulate(sketch.write({"end": 200}))
    assert_all_through(summary)
    assert summary.overruns == 0


def test_buses_that_set_out_to_one_side_are_started_at_the_lanes_centre(tmp_path):
    sketch = Sketch(tmp_path, width=4.5)
    sketch.type("bus", vClass="bus")
    for route, side in {"w -n": "left", "n -s": "left", "e -w": "left", "s -e": "right"}.items():
        sketch.drive(route, 0, 4, type="bus", departPosLat=side)
    summary = simulate(sketch.write({"lateral-resolution": 0.8}))
    assert_all_through(summary)
    assert summary.interventions["centred"] == 8


@pytest.mark.parametrize(
    "seed", [pytest.param(9, marks=slow), *(pytest.param(n, marks=sweep) for n in (5, 7))]
)
def test_a_bus_that_turns_back_does_not_swing_into_those_behind_it(seed, tmp_path):
    rng = Random(seed)
    sketch = Sketch(tmp_path, centre=SIGNAL, numLanes=(lanes := rng.choice([1, 2, 2])), reach_m=100)
    for at, leg in enumerate("nesw"):
        for by, lane in ((0, lanes - 1), (1, lanes - 1), (2, 0), (3, 0)):
            sketch.link(leg, lane, f"-{'nesw'[(at + by) % 4]}", lane)
    sketch.type("bus", vClass=rng.choice(["bus", "bus", "coach", "truck"]))
    driven(sketch)
    for _ in range(20):
        start = rng.choice("neeesw")
        route = f"{start} -{rng.choice([leg for leg in 'nesw' if leg != start])}"
        sketch.drive(route, round(rng.uniform(0, 28), 1), type=rng.choice(["driven", "driven", "car"]))
    sketch.drive("e -e", 2, 11, 20, type="bus")
    assert_all_through(simulate(sketch.write()))


def test_a_stop_that_a_bus_has_rolled_just_past_is_still_its_next(tmp_path):
    sketch = Sketch(tmp_path)
    sketch.type("bus", vClass="bus")
    add(sketch.drive("w -n", 0, type="bus", departSpeed=0), "stop", lane="w_0", endPos=40, duration=5)
    simulator.start(sketch.write())
    try:
        libsumo.simulationStep()
        libsumo.vehicle.moveTo("v0", "w_0", 40.001)
        assert Locator.next_stop_m("v0") == 0
    finally:
        libsumo.close()


@pytest.mark.parametrize("humans", [0, pytest.param(0.5, marks=sweep)])
def test_trips_from_a_dead_end_that_is_shorter_than_a_lorry_are_controlled(humans, tmp_path):
    sketch = Sketch(tmp_path, legs="esw", numLanes=3, width=3, centre={"radius": 8})
    sketch.node("n", -5, 32)
    sketch.edge("n", "n", "C", numLanes=2)
    sketch.edge("-n", "C", "n", numLanes=1)
    sketch.type("lorry", vClass="trailer")
    sketch.drive("n -s", 0, 9)
    sketch.drive("n -e", 4, type="lorry")
    sketch.drive("w -n", 0, type="lorry")
    assert_all_through(simulate(sketch.write({"end": 90}), junction="C", humans=humans))


@pytest.mark.parametrize("after_s", [4, *(pytest.param(s, marks=sweep) for s in (0, 1, 2, 3))])
def test_a_coach_that_turns_in_from_a_side_street_misses_those_who_leave(after_s, tmp_path):
    sketch = Sketch(tmp_path, legs="nsw", width=3)
    for name, x, y in (("X", 36, 0), ("e", 116, 0), ("side", 21, -50)):
        sketch.node(name, x, y)
    for id, start, end in (("e", "X", "C"), ("far", "e", "X"), ("side", "side", "X")):
        sketch.edge(id, start, end, priority=1 + (id != "side"))
        sketch.edge(f"-{id}", end, start, priority=1 + (id != "side"))
    sketch.type("coach", vClass="coach")
    sketch.drive("w -e -side", 0, type="coach")
    sketch.drive("side e -w", 1 + after_s, type="coach")
    assert_all_through(simulate(sketch.write({"end": 90}), junction="C"))
