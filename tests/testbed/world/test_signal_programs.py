"""Signals as real networks have them: shared, switched, off, for trains, and with plans in other files."""

import xml.etree.ElementTree as ET

import libsumo
import pytest

import uicp
from testbed.loop import RunOptions, Watcher
from testbed.run import execute
from testbed.scenario.choosing import choose
from testbed.scenario.loading import load
from testbed.scenario.netconvert import netconvert
from testbed.scenario.sumo_xml import add
from testbed.survey import survey_all
from tests.sketch import Sketch, assert_all_through

SIGNAL = {"type": "traffic_light"}


def program(sketch, signal, name, *states):
    logic = add(sketch.additional, "tlLogic", id=signal, programID=name, type="static")
    for state in states:
        add(logic, "phase", duration=10, state=state)


def timetable(sketch, signal, first, at_s, then):
    add(
        add(sketch.additional, "WAUT", id="day", refTime=0, startProg=first), "wautSwitch", time=at_s, to=then
    )
    add(sketch.additional, "wautJunction", wautID="day", junctionID=signal)


def joined(folder):
    """The signal `both` also serves D, on the east leg."""
    sketch = Sketch(folder, centre=SIGNAL | {"tl": "both"})
    sketch.nodes.find("node[@id='e']").attrib.update(SIGNAL, tl="both")
    sketch.node("far", 160, 0)
    sketch.edge("on", "e", "far")
    sketch.crisscross()
    sketch.drive("w -e on", 1, 6)
    return sketch


def links_of(sketch):
    sketch.write()
    return len(ET.parse(sketch.folder / "net.xml").find("tlLogic/phase").get("state"))


class Programs(Watcher):
    def __init__(self):
        self.seen = {}

    def step(self, scene, sent):
        for id in libsumo.trafficlight.getIDList():
            self.seen.setdefault(id, {})[libsumo.trafficlight.getProgram(id)] = None


def test_a_rail_signal_elsewhere_is_left_alone(tmp_path):
    sketch = Sketch(tmp_path, centre=SIGNAL)
    for node, x, more in (("A", -90, {}), ("X", 0, {"type": "rail_signal"}), ("B", 90, {})):
        sketch.node(node, x, 200, **more)
    sketch.edge("up", "A", "X", allow="rail"), sketch.edge("on", "X", "B", allow="rail")
    sketch.crisscross(1)
    assert_all_through(uicp.simulate(sketch.write(), all_signals=True, humans=0.5))


@pytest.mark.parametrize("humans", [0, 0.5])
def test_a_shared_signal_keeps_its_timetable_at_the_other_node(humans, tmp_path):
    sketch, programs = joined(tmp_path), Programs()
    count = links_of(sketch)
    program(sketch, "both", "shut", "r" * count), program(sketch, "both", "open", "g" * count)
    timetable(sketch, "both", "shut", 30, "open")
    summary = execute(RunOptions(sketch.write(), "C", humans=humans), [programs])
    assert summary["verdict"] == "safe" and not summary["delay"]["vehicle"]["unfinished"]
    assert {id: list(names) for id, names in programs.seen.items()} == {
        "both": ["shut", "open"],
        "uicp-heads": ["online"],
    }


def test_a_shared_signal_may_be_off(tmp_path):
    assert_all_through(uicp.simulate(joined(tmp_path).write({"tls.all-off": "true"}), junction="C"))


def test_a_timetable_never_takes_the_heads_back(tmp_path):
    sketch = Sketch(tmp_path, centre=SIGNAL)
    sketch.crisscross(3)
    program(sketch, "C", "open", "G" * links_of(sketch))
    timetable(sketch, "C", "0", 5, "open")
    summary = uicp.simulate(sketch.write(), humans=1)
    assert_all_through(summary)
    assert not summary.drivers.offences


def test_a_second_signal_inside_the_junction_lets_drivers_out(tmp_path):
    sketch = Sketch(tmp_path, centre=SIGNAL, numLanes=2)
    sketch.drive("n -s", 0, 3, 6), sketch.drive("s -w", 0, 4)
    config, net = sketch.write(), ET.parse(tmp_path / "net.xml")
    net.find("connection[@from='s'][@to='-w']").set("linkIndex2", str(len(net.find(".//phase").get("state"))))
    for phase in net.iter("phase"):
        phase.set("state", phase.get("state") + "G")
    net.write(tmp_path / "before.xml")
    netconvert({"sumo-net-file": tmp_path / "before.xml", "output-file": tmp_path / "net.xml"}, "test")
    assert_all_through(uicp.simulate(config, humans=1))


@pytest.mark.parametrize(
    ("timed", "goes_by_the_networks"), [(None, False), (("split", "split"), False), (("0", "split"), True)]
)
def test_who_may_be_green_together_follows_the_programs_in_use(timed, goes_by_the_networks, tmp_path):
    sketch = Sketch(tmp_path, centre=SIGNAL)
    sketch.crisscross(1)
    program(sketch, "C", "split", *("rrr" * leg + "GGG" + "rrr" * (3 - leg) for leg in range(4)))
    if timed:
        timetable(sketch, "C", timed[0], 60, timed[1])
    scenario = load(sketch.write(), tmp_path)
    (junction,) = survey_all(choose(scenario.net), scenario.bodies)
    assert bool(junction.signal.gives_way) == goes_by_the_networks
