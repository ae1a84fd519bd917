from testbed.bench import network
from testbed.bench.results import is_met


def test_growth_is_judged_for_each_crossing_against_the_smallest_grid():
    small = network.Cost(2, 1.0, 5000, {}, crossings=100, cpu_s=4.0, sumo_alone_cpu_s=1.0)
    large = network.Cost(20, 8.0, 30_000, {}, crossings=1000, cpu_s=50.0, sumo_alone_cpu_s=10.0)
    figures = {figure.label: figure.value_text for figure in network.compared([small, large])}
    assert [figures[f"{name} a crossing, 20 over 2"] for name in ("CPU", "memory")] == ["1.25×", "0.6×"]
    assert (figures["CPU a crossing, 20 junctions"], figures["time over SUMO's, 20 junctions"]) == (
        "50 ms",
        "5×",
    )
    assert is_met(network.compared([small, large])) is True
    for worse in (
        {"cpu_s": 53.0},
        {"grown_kb": 66_000},
        {"crossings": 0},
        {"violation_counts": {"overlap": 1}},
    ):
        assert is_met(network.compared([small, large._replace(**worse)])) is False


def test_a_grid_is_measured_in_a_process_of_its_own():
    crossings, *costs = network.scaling(30, seed=1, shapes=[(1, 2)])
    assert crossings.label == "crossings, 2 junctions" and 2 <= crossings.value <= 20
    assert len(costs) == 4 and all(figure.value > 0 for figure in costs)
