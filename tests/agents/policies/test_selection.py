import pytest

from agents.policies.paper.selection import Candidate, fitness, selector_for
from tests.agents.policies.toy_junctions import CAR, TRUCK, toy_junction

# Lane 0 goes straight (0) or turns (1); lane 1 crosses the straight path (2); lane 2 meets nobody (3).
WAYS = [(0, 0), (0, 1), (1, 2), (2, 3)]
JUNCTION = toy_junction(WAYS, [(0, 2)])
ROOM_M = [200] * 4


def car(name, movement, waited_s, priority=1, length_m=5):
    return Candidate(name, movement, length_m, fitness(waited_s, priority, 300))


def chosen(queues, room_m=ROOM_M, junction=JUNCTION, **options):
    return "".join(v.name for v in selector_for(junction).select(queues, room_m, 2.5, **options))


def test_equations_11_and_12():
    assert fitness(60, 5, 300) == pytest.approx(1)
    assert fitness(30, 1, 300) == pytest.approx(0.1)
    assert 0 < fitness(0, 1, 300) < fitness(0, 2, 300) < fitness(1, 1, 300)


def test_the_fitter_of_two_conflicting_queues_goes_with_whoever_it_does_not_meet():
    assert chosen([[car("a", 0, 20), car("b", 0, 15)], [car("c", 2, 30)], [car("d", 3, 0)]]) == "abd"


def test_an_ambulance_counts_five_times():
    queue = [car("a", 0, 20), car("b", 0, 15)]
    assert chosen([queue, [car("c", 2, 7.1, priority=5)]]) == "c"
    assert chosen([queue, [car("c", 2, 6.9, priority=5)]]) == "ab"


@pytest.mark.parametrize(("room_m", "names"), [(30, "abc"), (29.9, "ab"), (22.4, "a"), (7.4, ""), (-3, "")])
def test_equation_7_counts_lengths_and_gaps_and_nobody_passes_a_bus(room_m, names):
    queue = [car("a", 0, 9), car("b", 0, 8, length_m=12.5), car("c", 0, 7)]
    assert chosen([queue], [room_m, 0, 0, 0]) == names


def test_equation_10_holds_back_a_free_turn_behind_a_vehicle_that_must_wait():
    assert chosen([[car("a", 1, 3), car("b", 0, 2), car("c", 1, 1)], [car("d", 2, 50)]]) == "ad"


def test_a_closed_movement_stops_those_behind_it():
    assert chosen([[car("a", 0, 90), car("b", 1, 80)], [car("c", 2, 1)]], closed={0}) == "c"


def test_a_head_near_the_bound_is_served_if_it_can_be():
    queues = [[car("a", 0, 200), car("b", 0, 200)], [car("c", 2, 290)]]
    assert chosen(queues) == "ab"
    assert chosen(queues, must_serve="c") == "c"
    assert chosen(queues, [200, 200, 0, 200], must_serve="c") == "ab"
    assert chosen(queues, closed=[2], must_serve="c") == "ab"
    assert chosen(queues, must_serve="gone") == "ab"


def test_nobody_queued():
    assert chosen([[], [], []]) == chosen([]) == ""


@pytest.mark.parametrize(
    ("sizes", "size", "names"), [((CAR, TRUCK), 1, "ab"), ((CAR, TRUCK), 0, "a"), (((1, 1), (2, 1)), 1, "a")]
)
def test_conflicts_are_those_of_a_car_or_else_of_the_largest_size(sizes, size, names):
    junction = toy_junction(WAYS, [(0, 2)], sizes, size)
    assert chosen([[car("a", 0, 2)], [car("b", 2, 1)]], junction=junction) == names


def test_a_junction_with_a_million_sets_still_serves_any_lane():
    junction = toy_junction([(n, n) for n in range(40)], [(n, n + 1) for n in range(0, 40, 2)])
    queues = [[car(f"v{n}", n, 10 + n % 2)] for n in range(40)]
    select = selector_for(junction).select
    assert [v.movement for v in select(queues, [200] * 40, 2.5)] == [*range(1, 40, 2)]
    assert [v.movement for v in select(queues, [200] * 40, 2.5, [3], "v0")] == [0, 2, *range(5, 40, 2)]


def test_equal_junctions_share_a_selector():
    assert selector_for(toy_junction(WAYS, [(0, 2)])) is selector_for(JUNCTION)
