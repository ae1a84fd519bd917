import math
import random
import subprocess
from pathlib import Path

import pytest
import sumo

from common.errors import InputError
from common.model.junction import MAX_PARTS
from testbed.scenario.bodies import Body
from testbed.scenario.choosing import candidates, choose_junction
from testbed.scenario.loading import load
from testbed.scenario.network import read_net
from testbed.survey import choose_clear, exit_chain, survey
from testbed.survey.drawing import draw
from testbed.survey.sizes import classify
from tests.shapes import Shape, family, write

GAME = Path(sumo.SUMO_HOME, "tools", "game")
SHAPES = {shape.name: shape for shape in family()}
CAR, BUS, BICYCLE = Body(5.0, 1.8, "passenger"), Body(12.0, 2.5, "bus"), Body(1.6, 0.65, "bicycle")


def network(shape, folder):
    return load(write(shape, folder, seed=1), folder).net


def rebuilt(folder, *options):
    netconvert = Path(sumo.SUMO_HOME, "bin", "netconvert")
    command = [netconvert, "-n", "plain.node.xml", "-e", "plain.edge.xml", "-o", "new.net.xml", *options]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return read_net(folder / "new.net.xml")


def check_sound(junction):
    assert len(junction.rsus) >= 3
    sweeps = {(row.movement, row.size) for row in junction.followings}
    for one, size in sweeps:
        for other, other_size in sweeps:
            a, b = junction.movements[one], junction.movements[other]
            first, second = junction.sweep(one, size), junction.sweep(other, other_size)
            if a.lane == b.lane:
                assert second in junction.follows[first] and second not in junction.meets[first]
            elif a.exit == b.exit:
                assert junction.meets[first][second][1] == a.length_m


@pytest.mark.parametrize("shape", family(), ids=lambda shape: shape.name)
def test_every_shape_is_surveyed(shape, tmp_path):
    scenario = load(write(shape, tmp_path, seed=1), tmp_path)
    assert choose_junction(scenario.net, None) == shape.junction
    assert (scenario.begin_s, scenario.step_s) == (shape.begin_s, shape.step_s or 1)
    junction = survey(scenario.net, shape.junction, scenario.bodies)
    check_sound(junction)
    assert all(junction.size_of(body.length_m, body.width_m) is not None for body in scenario.bodies)
    assert len(junction.crosswalks) == len(shape.crosswalks) * (1 + shape.two_stage)
    assert len(junction.rsus) == max(2 * len(junction.crosswalks) or len(shape.bearings), 3)
    places = {rsu.id: rsu.at for rsu in junction.rsus}
    for walk in junction.crosswalks:
        assert math.dist(places[walk.rsus[0]], walk.shape[0]) < 1.1
        assert math.dist(places[walk.rsus[1]], walk.shape[-1]) < 1.1


@pytest.mark.parametrize(
    "name", ["A10KW/osm.net.xml", "bs3d/bs.net.xml", "fkk_in/ingolstadt.net.xml.gz", "DRT/osm.net.xml"]
)
@pytest.mark.slow
def test_real_networks_are_surveyed_and_drawn(name):
    net = read_net(GAME / name)
    found = candidates(net, (CAR, BUS, BICYCLE))
    for candidate in (found[0], *random.Random(1).sample(found, 3)):
        junction = survey(net, candidate.id, (CAR, BUS, BICYCLE))
        check_sound(junction)
        (area,) = choose_clear(net, candidate.id, bodies=(CAR, BUS, BICYCLE))
        drawn = draw(area, junction).count('class="movement"')
        assert drawn == len(area.ways) >= min(candidate.movements, 2)
        assert drawn == candidate.movements or set(area.node_ids) > set(candidate.nodes)


def test_neighbours_in_narrow_lanes_do_not_meet(tmp_path):
    network(Shape("narrow", lanes=2), tmp_path)
    edges = tmp_path / "plain.edge.xml"
    edges.write_text(edges.read_text().replace("width=", 'width="2.6" name='))
    nodes = '<node id="C" x="0" y="0"/>' + "".join(
        f'<node id="end{n}" x="{x}" y="{y}"/>'
        for n, (x, y) in enumerate([(99, 0), (0, 99), (-99, 0), (0, -99)])
    )
    (tmp_path / "plain.node.xml").write_text(f"<nodes>{nodes}</nodes>")
    junction = survey(rebuilt(tmp_path), "C", [BUS])
    edge = {n: junction.lanes[m.lane].edge for n, m in enumerate(junction.movements) if m.turn == "s"}
    pairs = {(edge.get(row.movement), edge.get(row.other_movement)) for row in junction.meetings}
    assert ("in0", "in1") in pairs
    assert not pairs & {("in0", "in0"), ("in0", "in2")}


def test_the_line_moves_back_only_for_bodies_that_cut_the_corner(tmp_path):
    net = network(SHAPES["three-legs"], tmp_path)
    assert {lane.setback_m for lane in survey(net, "C", [CAR]).lanes} == {0}
    junction = survey(net, "C", [CAR, BUS])
    assert 0.5 < max(lane.setback_m for lane in junction.lanes) <= 6
    for movement in junction.movements:
        lane = junction.lanes[movement.lane]
        assert math.dist(movement.shape[0], net.getLane(lane.id).getShape()[-1]) == pytest.approx(
            lane.setback_m, abs=0.02
        )


def test_a_bicycle_waits_behind_where_a_bus_beside_it_turns(tmp_path):
    net = network(Shape("beside", (0, 90, 180), bike_lanes=True, only_in=(0,), only_out=(1, 2)), tmp_path)
    setbacks_m = {lane.id: lane.setback_m for lane in survey(net, "C", [BUS, BICYCLE]).lanes}
    assert setbacks_m["in0_0"] == setbacks_m["in0_1"] > 0


def test_exit_room_runs_through_a_side_street_and_ends_at_a_signal(tmp_path):
    net = network(Shape("both", short=(1,), signal_beyond=True), tmp_path)
    rooms_m = {lane.id: lane.room_m for lane in survey(net, "C", [CAR]).exits}
    assert exit_chain(net, "out0_0") == ["out0_0"]
    assert rooms_m["out0_0"] == net.getLane("out0_0").getLength() < 50
    near, inside, far = exit_chain(net, "out1_0")
    assert (near, inside[:5], far) == ("out1_0", ":mid1", "out1far_0")
    assert rooms_m["out1_0"] == rooms_m["out2_0"] == 200


def test_many_bodies_fit_six_classes_and_the_commonest_stays_tight():
    rng = random.Random(1)
    bodies = [CAR, *(Body(rng.uniform(2, 19), rng.uniform(0.7, 2.6), "truck") for _ in range(20))]
    sizes, members = classify(bodies)
    assert len(sizes) <= 6 and list(sizes) == sorted(sizes)
    assert sorted(body for own in members for body in own) == sorted(bodies)
    for size, own in zip(sizes, members, strict=True):
        assert all(body.length_m <= size.length_m and body.width_m <= size.width_m for body in own)
        assert CAR not in own or size.length_m < 7


def test_what_cannot_work_is_refused(tmp_path, monkeypatch):
    net = network(SHAPES["three-legs"], tmp_path)
    with pytest.raises(InputError, match=r"no internal lanes.*--no-internal-links false"):
        survey(rebuilt(tmp_path, "--no-internal-links"), "C")
    with pytest.raises(InputError, match="no vehicle can drive through"):
        survey(net, "end0")
    with pytest.raises(InputError, match="120 m long, and the limit is 100 m"):
        survey(net, "C", [(120.0, 2.5, "truck")])
    monkeypatch.setitem(MAX_PARTS, "movements", 5)
    with pytest.raises(InputError, match="6 movements, and the limit is 5"):
        survey(net, "C")


@pytest.mark.parametrize("kind", ["rail_crossing", "rail_signal", "traffic_light"])
def test_railways_are_refused(kind, tmp_path):
    ends = {"w": (-99, 0), "e": (99, 0), "s": (0, -99), "n": (0, 99)}
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in ends.items())
    (tmp_path / "plain.node.xml").write_text(
        f'<nodes><node id="C" x="0" y="0" type="{kind}"/>{nodes}</nodes>'
    )
    other = "rail" if kind == "rail_signal" else "passenger"
    roads = (("w", "C", "rail"), ("C", "e", "rail"), ("s", "C", other), ("C", "n", other))
    edges = "".join(f'<edge id="{a}{b}" from="{a}" to="{b}" allow="{vclass}"/>' for a, b, vclass in roads)
    (tmp_path / "plain.edge.xml").write_text(f"<edges>{edges}</edges>")
    net = rebuilt(tmp_path)
    with pytest.raises(InputError, match=r"is a rail .*trains cannot stop"):
        survey(net, "C")
    with pytest.raises(InputError, match="rail crossings and rail signals cannot be taken over"):
        choose_junction(net, None)
