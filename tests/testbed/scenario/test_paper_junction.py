from collections import Counter
from xml.etree import ElementTree

import pytest
import sumolib

from common.errors import InputError
from testbed.scenario import paper_junction


def demand(folder, alpha, seed, duration_s):
    paper_junction.write(folder, alpha, seed, duration_s)
    return ElementTree.parse(folder / "paper.rou.xml").getroot()


def test_geometry_is_table_2(tmp_path):
    paper_junction.write(tmp_path / "a folder", 1, 1, 10)
    net = sumolib.net.readNet(str(tmp_path / "a folder/paper.net.xml"), withInternal=True)
    for leg in "NESW":
        for edge in (f"{leg}_in", f"{leg}_out"):
            lanes = [lane for lane in net.getEdge(edge).getLanes() if lane.allows("passenger")]
            assert [(lane.getLength(), lane.getSpeed()) for lane in lanes] == [(200, 13.89)] * 3
        turns = [
            sorted(link.getDirection() for link in lane.getOutgoing())
            for lane in net.getEdge(f"{leg}_in").getLanes()[1:]
        ]
        assert turns == [["r", "s"], ["s"], ["l"]]
    assert [edge.getLength() for edge in net.getEdges() if edge.getFunction() == "crossing"] == [22] * 4


def test_demand_is_tables_2_and_3(tmp_path):
    routes = demand(tmp_path, 2, 1, 4 * 3600)
    paths = Counter(route.get("edges") for route in routes.iter("route"))
    for origin, right, through, left, per_hour in ((*"NWSE", 450), (*"WSEN", 900)):
        counts = [paths[f"{origin}_in {leg}_out"] for leg in (right, through, left)]
        assert counts == pytest.approx([share * per_hour * 2 * 4 for share in (0.2, 0.6, 0.2)], rel=0.1)
    kinds = Counter(vehicle.get("type") for vehicle in routes.iter("vehicle"))
    assert kinds["personal"] / kinds.total() == pytest.approx(20 / 25.6, abs=0.01)
    priorities = {kind.get("id"): kind[0].get("value") for kind in routes.iter("vType") if len(kind)}
    assert [priorities[kind] for kind in ("bus", "ambulance", "police", "fire_brigade")] == list("1524")
    speeds = [1.39 * float(person.get("speedFactor")) for person in routes.iter("person")]
    assert len(speeds) == pytest.approx(60 * 4 * 4, rel=0.1)
    assert (min(speeds), max(speeds)) == pytest.approx((1.39, 5.56), abs=0.05)


def test_a_seed_fixes_the_road_users(tmp_path):
    first, again, other = (ElementTree.tostring(demand(tmp_path, 1, seed, 60)) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(("alpha", "duration_s"), [(0, 10), (float("nan"), 10), (1, -1), (1, float("inf"))])
def test_senseless_demand_is_refused(tmp_path, alpha, duration_s):
    with pytest.raises(InputError, match="must be above 0"):
        paper_junction.write(tmp_path, alpha, 1, duration_s)
