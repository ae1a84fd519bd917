import xml.etree.ElementTree as ET
from collections import Counter

import pytest

from common.errors import InputError
from testbed.scenario.choosing import choose
from testbed.scenario.grid import Grid
from testbed.scenario.network import read_net


def test_every_approach_of_a_grid_has_the_same_load(tmp_path):
    Grid(3, 2, vehicles_per_hour=2000, duration_s=3600).write(tmp_path)
    areas = choose(read_net(tmp_path / "grid.net.xml"), all_signals=True)
    routes = [route.get("edges").split() for route in ET.parse(tmp_path / "grid.rou.xml").iter("route")]
    loads = Counter(edge for route in routes for edge in route[:-1])
    assert len(areas) == 6 and loads.keys() == {way.edges[0] for area in areas for way in area.ways}
    assert list(loads.values()) == pytest.approx([500] * 24, rel=0.12)


def test_a_grid_with_no_junction_is_refused():
    with pytest.raises(InputError, match="rows: 0 is not between"):
        Grid(2, 0)
