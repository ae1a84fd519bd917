"""Whole runs with people at the wheel."""

import json
import xml.etree.ElementTree as ET
from dataclasses import replace

import libsumo
import pytest

import uicp
from common.errors import InputError
from common.model import junction_file
from testbed.faults import Fault
from testbed.loop import RunOptions, Watcher
from testbed.realism.file import preset
from testbed.realism.model import Drivers, Realism
from testbed.run import execute
from tests import shapes
from tests.testbed.test_run import SHAPES, assert_safe, options_for
from uicp.main import main

QUICK = ("three-legs", "four-legs-signal")


class Lights(Watcher):
    """What SUMO's own heads showed, and whom the product touched."""

    def __init__(self):
        self.states, self.drivers, self.modes, self.by_lights = set(), set(), set(), set()

    def step(self, scene, sent):
        self.states.update(map(libsumo.trafficlight.getRedYellowGreenState, libsumo.trafficlight.getIDList()))
        self.by_lights.update(one.id for one in scene.vehicles if one.by_lights and one.inside)
        for one in scene.drivers:
            self.drivers.add(one.id)
            self.modes.add((libsumo.vehicle.getSpeedMode(one.id), libsumo.vehicle.getLaneChangeMode(one.id)))


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in SHAPES]
)
def test_half_are_drivers_and_everyone_gets_across_safely(name, tmp_path):
    lights, options = Lights(), options_for(name, tmp_path, 30, humans=0.5)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    summary = execute(options, [lights])
    assert_safe(summary)
    assert 0 < summary["drivers"]["crossed"] < summary["served"]["vehicles"]
    assert lights.modes == {(31, 1621)}
    assert any("y" in state for state in lights.states)
    has_heads = SHAPES[name].signal and len(summary["junctions"][0]["nodes"]) == 1
    assert any("temporary copy" in note for note in summary["notes"]) != has_heads
    assert all(path.read_bytes() == data for path, data in before.items())


def test_with_no_driver_sumos_heads_rest_on_red(tmp_path):
    shape, lights = replace(SHAPES["three-legs"], signal=True, duration_s=20), Lights()
    assert_safe(execute(RunOptions(sumocfg=shapes.write(shape, tmp_path, 1)), [lights]))
    assert set("".join(lights.states)) == {"r"}


@pytest.mark.parametrize("humans", [0, 1])
def test_one_that_is_to_set_out_too_fast_for_a_red_still_gets_in(humans, tmp_path):
    config = shapes.write(replace(SHAPES["three-legs"], signal=True), tmp_path, 1)
    (tmp_path / "demand.rou.xml").write_text(
        '<routes><trip id="a" depart="1" from="in0" to="out2" departPos="-6" departSpeed="8"/></routes>'
    )
    summary = execute(RunOptions(sumocfg=config, humans=humans))
    assert_safe(summary)
    assert summary["delay"]["vehicle"]["count"] == 1 and not summary["drivers"]["offences"]


def marked(folder):
    """Vans are driven by their type, and one other vehicle by itself."""
    options = options_for("three-legs", folder, 40)
    demand = ET.parse(folder / "demand.rou.xml")
    trips = demand.findall("trip")
    trips[0].set("type", "car"), trips[1].set("type", "van")
    for trip in trips[2:]:
        trip.set("type", "car")
    for part in (trips[0], demand.find(".//vType[@id='van']")):
        ET.SubElement(part, "param", key="driver", value="human")
    demand.write(folder / "demand.rou.xml")
    return options, {trip.get("id") for trip in trips[:2]}


def test_a_scenario_marks_drivers_on_a_vehicle_or_its_type(tmp_path):
    (options, ids), lights = marked(tmp_path), Lights()
    assert_safe(execute(options, [lights]))
    assert lights.drivers == ids


@pytest.mark.parametrize("policy", ["paper", "uncoordinated"])
def test_a_policy_that_cannot_serve_them_is_refused_by_name(policy, tmp_path):
    with pytest.raises(InputError, match=f"policy {policy} cannot serve human drivers, and --humans"):
        uicp.simulate(policy=policy, humans=0.1)
    with pytest.raises(
        InputError, match=f"policy {policy} cannot serve human drivers, and .*scenario.sumocfg"
    ):
        uicp.simulate(marked(tmp_path)[0].sumocfg, policy=policy)
    assert not (tmp_path / "tripinfo.xml").exists()


@pytest.mark.parametrize(
    "words", [["run", "--humans", "1.5"], ["run", "--humans", "nan"], ["chaos", "--humans", "half"]]
)
def test_a_bad_share_is_refused(words, capsys):
    assert main(words) == 2
    assert "--humans" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["crash", "partition"])
def test_a_vehicle_whose_daemon_is_dead_or_unheard_for_good_crosses_by_the_lights(kind, tmp_path):
    lights, fault = Lights(), Fault(kind=kind, at_s=0.5, targets=["cav:any"], wait_s=30)
    summary = execute(options_for("three-legs", tmp_path, 30, faults=(fault,)), [lights])
    assert_safe(summary)
    assert lights.by_lights >= set(summary["faults"][-1]["victims"]) != set()


def test_a_vehicle_that_fits_no_size_class_crosses_by_the_lights(tmp_path):
    class Stretch(Lights):
        def step(self, scene, sent):
            super().step(scene, sent)
            if not self.drivers and (loaded := libsumo.vehicle.getLoadedIDList()):
                libsumo.vehicle.setWidth(loaded[-1], 2.9)
                self.drivers.add(loaded[-1])

    lights = Stretch()
    assert_safe(execute(options_for("three-legs", tmp_path, 30), [lights]))
    assert lights.by_lights >= lights.drivers != set()


@pytest.mark.slow
def test_drivers_who_misbehave_are_told_from_the_product():
    habits = Drivers(red_share=1, stop_share=0.2)
    world = preset("harsh").quantities.model_copy(update={"drivers": habits})
    summary = execute(RunOptions(duration_s=150, alpha=1.2, humans=0.5, realism=world))
    assert_safe(summary)
    assert set(summary["drivers"]["offence_counts"]) == {"red_light", "stopped_inside"}
    assert summary["messages"]["sent"]["RED_RUNNERS"]
    assert uicp.Summary.model_validate(json.loads(json.dumps(summary))).drivers.offences


def test_a_cav_gives_its_claim_up_for_a_driver_who_cuts_in(tmp_path):
    config = shapes.write(SHAPES["u-turns"], tmp_path, 1)
    way = 'from="in0" to="out2" departSpeed="max" type="steady"'
    (tmp_path / "demand.rou.xml").write_text(
        '<routes><vType id="steady" sigma="0" speedDev="0" lcKeepRight="0" lcSpeedGain="0"/>'
        f'<trip id="driver" depart="1" departLane="0" {way}><param key="driver" value="human"/></trip>'
        f'<trip id="cav" depart="2.4" departLane="1" {way}/></routes>'
    )
    summary = execute(RunOptions(sumocfg=config, realism=Realism(drivers=Drivers(cut_in_share=1))))
    assert_safe(summary)
    assert [(one["kind"], one["outcome"]) for one in summary["drivers"]["offences"]] == [("cut_in", "none")]
    assert summary["messages"]["sent"]["RELEASE"]


def test_the_junction_file_has_the_plans_own_combinations_or_no_heads_at_all(tmp_path):
    config = str(options_for("four-legs-signal", tmp_path).sumocfg)
    for name, flags in (("heads", []), ("plain", ["--no-heads"])):
        assert main(["junction", "export", config, "--out", str(tmp_path / name), *flags]) == 0
    junction = junction_file.load(tmp_path / "heads")
    assert junction_file.load(tmp_path / "plain").model_dump() == junction.model_dump() | {"signal": None}
    turns, signal = [movement.turn for movement in junction.movements], junction.signal
    assert {turns[one] for one, _ in signal.gives_way} == {"l"}
    assert {turns[one] for one, _ in signal.gives_way_to_people} == {"l", "r"}
    edges = [lane.edge for lane in junction.lanes]
    assert {(edges[one], edges[other]) for one, other in signal.foes} >= {("in0", "in1"), ("in2", "in3")}
