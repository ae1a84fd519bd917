from dataclasses import replace

import pytest

from common.settings import Settings
from testbed.run import RunOptions, execute
from tests import shapes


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
