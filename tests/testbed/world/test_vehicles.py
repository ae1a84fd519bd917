from dataclasses import replace

import libsumo
import pytest

from common.model.settings import Settings
from testbed.faults import BaseRadio
from testbed.loop import RunOptions
from testbed.run import execute
from testbed.world.shunting import has_room
from tests import shapes
from tests.districts import corridor


@pytest.mark.parametrize("first", [0, 1])
def test_one_vehicle_with_a_priority_parameter_is_one_emergency_trip(first, tmp_path):
    config = shapes.write(shapes.family()[0], tmp_path, 1)
    param = '<param key="priority" value="5"/>'
    trips = (
        f'<trip id="c{n}" depart="{3 * n}" from="in0" to="out1">{param * (n == first)}</trip>'
        for n in range(4)
    )
    (tmp_path / "demand.rou.xml").write_text(f"<routes>{''.join(trips)}</routes>")
    assert execute(RunOptions(sumocfg=config))["delay"]["emergency"]["count"] == 1


def test_a_truck_that_changes_lanes_on_a_leg_shorter_than_itself_overlaps_nobody(tmp_path):
    shape = replace(next(shape for shape in shapes.family() if shape.name == "short-legs"), duration_s=60)
    options = RunOptions(
        sumocfg=shapes.write(shape, tmp_path, 3), junction="C", settings=Settings(policy="paper")
    )
    assert execute(options)["violations"] == []


@pytest.mark.parametrize(
    "seed", [5, pytest.param(7, marks=pytest.mark.sweep), pytest.param(9, marks=pytest.mark.sweep)]
)
@pytest.mark.slow
def test_a_busy_junction_with_another_just_beyond_it_stays_safe_and_does_not_lock_up(seed, tmp_path):
    """Trips begin on a short approach, and on seed 9 a side street's queue would stand across the exit."""
    shape = next(shape for shape in shapes.family() if shape.name == "short-legs")
    config = shapes.write(replace(shape, vehicles_per_hour=600, duration_s=150), tmp_path, seed)
    summary = execute(RunOptions(sumocfg=config, junction="C", seed=seed, radio=BaseRadio(20, 10)))
    assert (summary["violations"], summary["stranded"]) == ([], [])
    assert summary["elsewhere"] == {"collisions": 0, "teleports": 0}
    assert summary["delay"]["vehicle"]["unfinished"] == 0 and summary["served"]["vehicles"] > 100


@pytest.mark.parametrize(("factor", "fits"), [(-1, False), (0, True)])
def test_nobody_is_shunted_nearer_to_another_than_sumo_allows(factor, fits, tmp_path):
    town = corridor(lanes=2)
    town.drive("W A E", 0, id="lost", departLane=0, departPos=50, departSpeed=0)
    town.drive("W A E", 0, id="behind", departLane=1, departPos=44, departSpeed=0)
    libsumo.start(["sumo", "-c", str(town.write(tmp_path)), "--collision.mingap-factor", str(factor)])
    try:
        libsumo.simulationStep()
        assert has_room("lost", "W-A_1") == fits
    finally:
        libsumo.close()


@pytest.mark.parametrize("lane", [0, 1])
@pytest.mark.parametrize(("road", "position_m"), [("W A", -0.5), ("A E", 1)])
def test_nobody_is_shunted_onto_one_whose_front_is_not_on_the_lane(road, position_m, lane, tmp_path):
    town = corridor(lanes=2)
    town.drive(road, 0, id="lost", departLane=lane, departPos=position_m, departSpeed=0)
    town.drive("W A E", 0, id="passing", departLane=1 - lane, departPos=0, departSpeed=0)
    libsumo.start(["sumo", "-c", str(town.write(tmp_path))])
    try:
        libsumo.simulationStep()
        for id, speed in (("lost", 0), ("passing", 5)):
            libsumo.vehicle.setSpeed(id, speed)
            libsumo.vehicle.setLaneChangeMode(id, 0)
        libsumo.vehicle.setSpeedMode("passing", 0)
        beside, seen = f"{road.replace(' ', '-')}_{1 - lane}", set()
        while libsumo.vehicle.getPosition("passing")[0] < 50:
            apart_m = abs(libsumo.vehicle.getPosition("passing")[0] - libsumo.vehicle.getPosition("lost")[0])
            if not 5 < apart_m < 15:
                seen.add((apart_m > 5, has_room("lost", beside)))
            libsumo.simulationStep()
        assert seen == {(True, True), (False, False)}
    finally:
        libsumo.close()
