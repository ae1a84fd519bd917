"""The tables against SUMO itself: each body is driven along each movement, and its poses compared."""

import itertools
import subprocess
import xml.etree.ElementTree as ET
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
import sumo

from testbed.scenario.loading import load
from testbed.survey import survey
from tests.shapes import Shape, write

TYPES = {"motorcycle": (2.2, 0.9), "passenger": (5.0, 1.8), "bus": (12.0, 2.5), "trailer": (16.5, 2.55)}
SHAPES = [
    Shape("skewed", (0, 55, 180), crosswalks=(0, 1)),
    Shape("left-hand-u-turns", (0, 90, 180), lanes=2, left_hand=True, u_turns=True, crosswalks=(2,)),
]


@pytest.fixture(scope="module", params=SHAPES, ids=lambda shape: shape.name)
def driven(request, tmp_path_factory):
    """The junction, and for each (movement, size) the front's positions and the corners at each."""
    folder = tmp_path_factory.mktemp("driven")
    config = write(request.param, folder, seed=3)
    scenario = load(config, folder)
    rows = [
        f'<vType id="{name}" vClass="{name}" sigma="0" maxSpeed="3" lcKeepRight="0" lcSpeedGain="0"/>'
        for name in TYPES
    ]
    plain = survey(scenario.net, "C", scenario.bodies)
    for n, ((index, movement), name) in enumerate(itertools.product(enumerate(plain.movements), TYPES)):
        start, end = (
            plain.lanes[movement.lane].id.rsplit("_", 1),
            plain.exits[movement.exit].id.rsplit("_", 1),
        )
        rows.append(
            f'<vehicle id="{name}.{index}" type="{name}" depart="{n * 40}" departPos="-25"'
            f' departLane="{start[1]}" arrivalPos="20"><route edges="{start[0]} {end[0]}"/></vehicle>'
        )
    scenario.route_files[0].write_text(f"<routes>{''.join(rows)}</routes>")
    junction = survey(scenario.net, "C", load(config, folder).bodies)
    command = [Path(sumo.SUMO_HOME, "bin", "sumo"), "-c", config, "--end", "-1", "--precision", "4"]
    command += ["--fcd-output", folder / "fcd.xml", "--fcd-output.attributes", "x,y,angle,lane,odometer"]
    subprocess.run(command, check=True, capture_output=True)
    tracks = defaultdict(list)
    for row in ET.parse(folder / "fcd.xml").iter("vehicle"):
        tracks[row.get("id")].append(row.attrib)
    poses = {}
    for vehicle, track in tracks.items():
        name, index = vehicle.split(".")
        movement, (length_m, width_m) = junction.movements[int(index)], TYPES[name]
        assert {row["lane"] for row in track if row["lane"][0] == ":"} == set(movement.via)
        x, y, angle, run_m = np.array(
            [[row[key] for key in ("x", "y", "angle", "odometer")] for row in track], float
        ).T
        front_m = run_m - 25 + junction.lanes[movement.lane].setback_m
        ahead = np.stack([np.sin(np.radians(angle)), np.cos(np.radians(angle))], axis=1)
        side, nose = ahead[:, ::-1] * (width_m / 2, -width_m / 2), np.stack([x, y], axis=1)
        tail = nose - ahead * length_m
        corners = np.stack([nose + side, nose - side, tail - side, tail + side], axis=1)
        inside = (front_m >= 0) & (front_m <= movement.length_m + length_m)
        poses[int(index), junction.size_of(length_m, width_m)] = (front_m[inside], corners[inside], length_m)
    assert len(poses) == len(junction.movements) * len(TYPES)
    return junction, poses


def overlapping(a, b):
    """Which rectangles of `a` overlap which of `b`, from their corners."""

    def apart(own, other):
        axes = own[:, 1:3] - own[:, :2]
        mine = np.einsum("nac,nkc->kna", axes, own)
        theirs = (other.swapaxes(0, 1) @ axes.reshape(-1, 2).T).reshape(4, len(other), -1, 2)
        return ((theirs.min(0) >= mine.max(0)) | (theirs.max(0) <= mine.min(0))).any(-1)

    return ~(apart(a, b).T | apart(b, a))


@pytest.mark.slow
def test_bodies_overlap_only_where_the_tables_say(driven):
    junction, poses = driven
    excess_m = []
    for (one, (front_m, a, length_m)), (other, (other_front_m, b, _)) in itertools.product(
        poses.items(), repeat=2
    ):
        mine, theirs = np.nonzero(overlapping(a, b))
        if not len(mine):
            continue
        tail_m, sweep, other_sweep = front_m[mine] - length_m, junction.sweep(*one), junction.sweep(*other)
        if junction.movements[one[0]].lane == junction.movements[other[0]].lane:
            gap_m, until_m = junction.follows[sweep][other_sweep]
            assert (tail_m - other_front_m[theirs]).max() <= gap_m + 0.01, (one, other)
            assert tail_m.max() <= until_m + 0.01, (one, other)
        else:
            enter_m, leave_m = junction.meets[sweep][other_sweep]
            assert enter_m <= front_m[mine].min() and tail_m.max() <= leave_m + 0.01, (one, other)
            excess_m.append(front_m[mine].min() - enter_m + leave_m - tail_m.max())
    assert len(excess_m) > 100
    assert np.median(excess_m) < 2.0


def test_bodies_come_within_a_metre_of_a_crosswalk_only_in_a_passage(driven):
    junction, poses = driven
    seen = 0
    for index, walk in enumerate(junction.crosswalks):
        start, end = np.array(walk.shape)
        across = (end - start)[::-1] * (1, -1) / np.linalg.norm(end - start) * walk.width_m / 2
        spots = np.concatenate([np.linspace(start, end, 60) + across * side for side in (-1, 0, 1)])
        for key, (front_m, corners, length_m) in poses.items():
            edges = corners[:, 1:3] - corners[:, :2]
            sizes_m = np.linalg.norm(edges, axis=-1)
            local = np.einsum("nac,nsc->sna", edges, spots - corners.mean(axis=1)[:, None]) / sizes_m
            near = (np.linalg.norm(np.maximum(np.abs(local) - sizes_m / 2, 0), axis=-1) < 1.0).any(axis=0)
            if near.any():
                seen += 1
                enter_m, leave_m = junction.passes[junction.sweep(*key)][index]
                assert enter_m <= front_m[near].min() and front_m[near].max() - length_m <= leave_m + 0.01
    assert seen >= 16
