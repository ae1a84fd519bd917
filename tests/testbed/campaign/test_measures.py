"""The meter and the signals, on SUMO."""

import re
import xml.etree.ElementTree as ET
from pathlib import Path
from types import SimpleNamespace

import libsumo
import pytest

from common.errors import InputError
from common.wire.messages import Sched
from testbed.campaign.plan import Run, Site, Sweep
from testbed.campaign.queues import QueueMeter
from testbed.campaign.readings import MEASURES, READINGS
from testbed.campaign.staging import describe_site, stage
from testbed.campaign.trial import SessionWatcher, measure
from testbed.loop import RunOptions, Watcher
from testbed.run import execute
from testbed.scenario import paper_junction
from testbed.scenario.choosing import choose
from testbed.scenario.grid import Grid
from testbed.scenario.netconvert import netconvert
from testbed.scenario.network import read_net
from testbed.scenario.private_copy import SIGNAL_ID, signalise
from tests import shapes

HELD_AT_RED = """<routes>
<vType id="car" sigma="0"/> <vType id="fire"><param key="priority" value="4"/></vType>
<vehicle id="early" type="car" depart="0" departPos="199"><route edges="N_in S_out"/></vehicle>
<vehicle id="fire" type="fire" depart="0" departPos="199"><route edges="W_in E_out"/></vehicle>
<vehicle id="parked" type="car" depart="0" departPos="stop"><route edges="S_in N_out"/>
  <stop lane="S_in_1" endPos="100" duration="999"/></vehicle>
<person id="walker" depart="0" departPos="199"><walk edges="E_in E_out" arrivalPos="5"/></person>
<vehicle id="late" type="car" depart="40" departPos="199"><route edges="E_in W_out"/></vehicle>
</routes>"""


def meter_at_a_red_light(folder, from_s, green_at_s):
    paper_junction.write(folder, 1, 1, 1)
    net_file = signalise(
        folder / "paper.net.xml", choose(read_net(folder / "paper.net.xml")), "fixed", folder
    )
    (folder / "held.xml").write_text(HELD_AT_RED)
    meter = QueueMeter(choose(read_net(net_file)), from_s)
    libsumo.start(["sumo", "-n", str(net_file), "-r", str(folder / "held.xml"), "--step-length", "0.1"])
    try:
        for step in range(1, 801):
            libsumo.trafficlight.setRedYellowGreenState(
                SIGNAL_ID, ("g" if step > green_at_s * 10 else "r") * 20
            )
            libsumo.simulation.step()
            meter.step(session_starts=[0] * (step == 600))
    finally:
        libsumo.close()
    return meter.figures()


def test_waits_of_those_queued_are_averaged_over_the_samples(tmp_path):
    figures = meter_at_a_red_light(tmp_path, from_s=50, green_at_s=99)
    # From 50 s to 80 s the mean time is 65 s. The parked car is in no queue.
    assert figures["queued_emergency_wait_s"] == pytest.approx(65, abs=0.5)
    assert figures["queued_vehicle_wait_s"] == pytest.approx((65 + 65 + 25) / 3, abs=0.5)
    assert figures["queued_vru_wait_s"] == pytest.approx(62, abs=3)
    # At 60 s, and without the fire engine.
    assert figures["queued_jain"] == pytest.approx(137**2 / (3 * (60**2 + 20**2 + 57**2)), abs=0.01)


def test_those_who_have_crossed_are_no_longer_queued(tmp_path):
    figures = meter_at_a_red_light(tmp_path, from_s=55, green_at_s=20)
    assert [figures.pop(f"padded_{measure}") for measure in MEASURES] == [0, 0, 0, 1]
    assert set(figures.values()) == {None}


def test_the_readings_differ_in_who_counts_and_in_what_a_wait_is(tmp_path):
    """At 30 s one car has stood since the start but for one creep, and one has just come into the zone."""
    paper_junction.write(tmp_path, 1, 1, 1)
    (tmp_path / "two.xml").write_text(
        '<routes><vType id="car" sigma="0" speedDev="0" maxSpeed="10"/>'
        '<vehicle id="held" type="car" depart="0" departPos="150" departSpeed="0">'
        '<route edges="N_in S_out"/></vehicle>'
        '<vehicle id="free" type="car" depart="18" departPos="5" departSpeed="10">'
        '<route edges="W_in E_out"/></vehicle></routes>'
    )
    net_file = tmp_path / "paper.net.xml"
    meter = QueueMeter(choose(read_net(net_file)), from_s=30)
    libsumo.start(["sumo", "-n", str(net_file), "-r", str(tmp_path / "two.xml"), "--step-length", "0.1"])
    try:
        for step in range(1, 301):
            libsumo.simulation.step()
            libsumo.vehicle.setSpeed("held", 0.2 * (step == 200))
            meter.step([0] * (step == 300))
    finally:
        libsumo.close()
    figures = meter.figures()
    waits_s = {"queued": 30, "standing": 10, "zone": 30 / 2, "sojourn": (30 + 5) / 2, "padded": 30}
    assert {name: figures[f"{name}_vehicle_wait_s"] for name in READINGS} == pytest.approx(waits_s, abs=0.3)
    jains = [None, None, 0.5, 35**2 / (2 * (30**2 + 5**2)), None]  # one alone is no sample
    assert [figures[f"{name}_jain"] for name in READINGS] == pytest.approx(jains, abs=0.01)


def test_waits_are_pooled_over_the_junctions_and_fairness_is_each_ones_own(tmp_path):
    Grid(2, 1).write(tmp_path)
    car = '<vehicle id="{0}" depart="{1}" departPos="-1"><route edges="{0} {2}"/></vehicle>'
    held = [("x0y1-x1y1", 0, "x1y1-x2y1"), ("x2y2-x2y1", 0, "x2y1-x2y0"), ("x1y1-x2y1", 20, "x2y1-x3y1")]
    (tmp_path / "held.xml").write_text(f"<routes>{''.join(car.format(*one) for one in held)}</routes>")
    net_file = tmp_path / "grid.net.xml"
    meter = QueueMeter(choose(read_net(net_file), ["x1y1", "x2y1"]), from_s=30)
    libsumo.start(["sumo", "-n", str(net_file), "-r", str(tmp_path / "held.xml"), "--step-length", "0.1"])
    try:
        for signal in ("x1y1", "x2y1"):
            libsumo.trafficlight.setRedYellowGreenState(signal, "r" * 16)
        for step in range(1, 301):
            libsumo.simulation.step()
            meter.step([0, 1] * (step == 300))
    finally:
        libsumo.close()
    figures = meter.figures()
    assert figures["queued_vehicle_wait_s"] == pytest.approx((30 + 30 + 10) / 3, abs=1)
    assert figures["queued_jain"] == pytest.approx(40**2 / (2 * (30**2 + 10**2)), abs=0.01)


def test_a_session_starts_once_however_its_schedule_is_split_or_repeated():
    starts = []
    watcher = SessionWatcher(SimpleNamespace(step=starts.append), junctions=2)
    for at_s, proposer, number, state in [
        (0.0, "a", 1, "proposed"),
        (0.1, "a", 1, "in_force"),
        (0.2, "a", 2, "in_force"),
        (0.3, "b", 1, "in_force"),
        (2.0, "a", 1, "in_force"),
        (9.0, "b", 2, "in_force"),
    ]:
        message = Sched(proposer=proposer, number=number, state=state, claims=())
        sent = [SimpleNamespace(at_s=at_s, envelope=SimpleNamespace(message=message))]
        watcher.step(SimpleNamespace(junction=0), sent)
        watcher.step(SimpleNamespace(junction=1), sent * (at_s >= 2))
    # A proposer numbers its schedules afresh at each junction.
    assert starts == [[], [0], [], [0], [1], [0, 1]]


def test_the_three_signals_serve_the_same_road_users_differently(tmp_path):
    sweep = Sweep(version="1", controllers=["fixed"], alphas=[1], seeds=1, duration_s=60, warmup_s=0)
    users, delays_s = set(), set()
    for kind in ("fixed", "actuated", "delay_based"):
        outcome = measure(sweep, Run(controller=kind, alpha=1, seed=1, radio=None), tmp_path / kind)
        assert outcome.status == "ok"
        assert 0 < outcome.figures["queued_jain"] < 1
        routes = ET.parse(tmp_path / kind / "paper.rou.xml").getroot()
        users.add(frozenset((user.get("id"), user.get("depart")) for user in routes))
        assert outcome.figures["vehicle_trips"] == len(routes.findall("vehicle"))
        delays_s.add(outcome.figures["vehicle_delay_s"])
    assert (len(users), len(delays_s)) == (1, 3)


@pytest.fixture
def town(tmp_path):
    """Two signalled T-junctions 60 m apart, a program and a detector of the user's, and a 7:00 start."""
    folder = tmp_path / "my town"
    folder.mkdir()
    places = {"w": (-200, 0), "A": (0, 0), "B": (60, 0), "e": (260, 0), "n": (0, 200), "s": (60, -200)}
    kinds = dict.fromkeys(places, "priority") | dict.fromkeys("AB", "traffic_light")
    nodes = "".join(f'<node id="{n}" x="{x}" y="{y}" type="{kinds[n]}"/>' for n, (x, y) in places.items())
    pairs = [pair for road in ("wA", "AB", "Be", "nA", "sB") for pair in (road, road[::-1])]
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}"/>' for a, b in pairs)
    (folder / "n.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "e.xml").write_text(f"<edges>{edges}</edges>")
    files = {"node-files": "n.xml", "edge-files": "e.xml", "output-file": "t.net.xml.gz"}
    netconvert({name: folder / file for name, file in files.items()} | {"no-turnarounds": "true"}, "town")
    (folder / "r.xml").write_text(
        '<routes><flow id="we" from="wA" to="Be" begin="7:00:00" end="7:01:00" number="6"/>'
        '<flow id="sn" from="sB" to="An" begin="7:00:00" end="7:01:00" number="4"/></routes>'
    )
    (folder / "a.xml").write_text(
        '<additional><tlLogic id="A" programID="mine" type="static"><phase duration="99" state="rrrrrr"/>'
        '</tlLogic><include href="loops.xml"/></additional>'
    )
    (folder / "loops.xml").write_text(
        '<a><inductionLoop id="d" lane="wA_0" pos="9" file="loop-out.xml"/></a>'
    )
    (folder / "t.sumocfg").write_text(
        '<configuration><net-file value="t.net.xml.gz"/><route-files value="r.xml"/><begin value="7:00:00"/>'
        '<additional-files value="a.xml"/><summary value="out.xml"/></configuration>'
    )
    return folder / "t.sumocfg"


def town_sweep(town, junction):
    site = describe_site(town, [junction])
    return Sweep(version="1", site=site, controllers=["actuated"], alphas=[2], seeds=1, warmup_s=0)


def test_a_users_junction_gets_the_signal_and_their_folder_is_left_alone(town, tmp_path):
    before = set(town.parent.iterdir())
    outcome = measure(
        town_sweep(town, "A"), Run(controller="actuated", alpha=2, seed=1, radio=None), tmp_path
    )
    assert (outcome.status, outcome.figures["vehicle_trips"]) == ("ok", 20)
    assert outcome.figures["queued_vehicle_wait_s"] > 0
    assert {light.getID() for light in read_net(tmp_path / "signal.net.xml").getTrafficLights()} == {
        "B",
        SIGNAL_ID,
    }
    assert set(town.parent.iterdir()) == before


def test_every_chosen_junction_gets_the_signal_or_the_policy(town, tmp_path):
    site = describe_site(town, all_signals=True)
    assert site == describe_site(town, ["B", "A"]) and site.junction == "A, B"
    sweep = Sweep(version="1", site=site, controllers=["fixed", "pipelined"], alphas=[1], seeds=1, warmup_s=0)
    # The user's program holds A at red for ever, so the trips end only if A is taken over too.
    outcomes = [measure(sweep, run, tmp_path) for run in sweep.runs()]
    assert [(one.status, one.figures["vehicle_trips"]) for one in outcomes] == [("ok", 10)] * 2
    assert 0 < outcomes[0].figures["queued_jain"] <= 1
    lights = read_net(tmp_path / "signal.net.xml").getTrafficLights()
    assert [light.getID().startswith(SIGNAL_ID) for light in lights] == [True, True]


def test_one_junction_is_stored_as_earlier_releases_stored_it(town):
    site = describe_site(town, ["B"])
    assert site == Site(sumocfg=str(town), junction="B", digest=site.digest)


def test_a_jam_with_no_end_time_is_given_up(town, tmp_path):
    town.write_text(town.read_text().replace("<begin", '<time-to-teleport value="-1"/><begin'))
    outcome = measure(town_sweep(town, "B"), Run(controller="fixed", alpha=1, seed=1, radio=None), tmp_path)
    assert (outcome.status, outcome.figures["vehicle_unfinished"]) == ("stranded", 10)


def test_a_scenario_that_changes_under_a_campaign_is_noticed(town, tmp_path):
    sweep = town_sweep(town, "A")
    Path(town.parent, "r.xml").write_text("<routes/>")
    with pytest.raises(InputError, match="not those that the campaign began with"):
        stage(sweep, sweep.runs()[0], tmp_path)


def test_a_violation_is_recorded_with_its_cause(tmp_path):
    sweep = Sweep(version="1", controllers=["paper"], alphas=[3], seeds=1, duration_s=15, warmup_s=0)
    control = sweep.runs()[0].model_copy(update={"controller": "uncoordinated"})
    outcome = measure(sweep, control, tmp_path)
    assert outcome.status == "violation"
    assert re.match(r"[\d.]+ s: \w+: ", outcome.error)


def test_emergency_vehicles_are_told_apart_under_a_policy_too(tmp_path):
    config = shapes.write(shapes.family()[0], tmp_path, 1)
    trip = '<trip id="{}" depart="{}" from="in0" to="out1"><param key="priority" value="{}"/></trip>'
    trips = trip.format("car", 0, 1) + trip.format("ambulance", 3, 5)
    (tmp_path / "demand.rou.xml").write_text(f"<routes>{trips}</routes>")

    class Metered(Watcher):
        def start(self, run):
            self.meter = QueueMeter(run.meters.areas, 0)

        def step(self, scene, sent):
            self.meter.step([])

    watcher = Metered()
    execute(RunOptions(sumocfg=config), [watcher])
    assert watcher.meter.emergency_ids == {"ambulance"}
