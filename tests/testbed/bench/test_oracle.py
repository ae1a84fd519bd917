import random
from collections import Counter
from itertools import combinations, product

import pytest

from agents.policies.paper import selection
from agents.policies.paper.selection import Candidate, Selector, selector_for
from testbed.bench.oracle import Problem, literal_selection, measure_gap, optimum, score, seeded_problems
from testbed.scenario import loading as scenario
from testbed.scenario import paper_junction
from testbed.survey import survey
from tests.agents.policies.toy_junctions import random_junction, toy_junction


def broken_equation(junction, problem, chosen):
    """Judged from the junction's own tables, with no help from the selector."""
    taken_m = Counter()
    for vehicle in chosen:
        taken_m[junction.movements[vehicle.movement].exit] += vehicle.length_m + problem.safety_gap_m
    if any(metres > problem.exit_room_m[exit_] + 1e-6 for exit_, metres in taken_m.items()):
        return 7
    if len(set(chosen)) < len(chosen):
        return 8
    size = junction.size_of(5, 1.8)
    sweeps = {junction.sweep(vehicle.movement, size) for vehicle in chosen}
    if any(other in junction.meets[one] for one, other in combinations(sweeps, 2)):
        return 9
    if chosen != [v for queue in problem.queues for v in queue[: len(set(queue) & set(chosen))]]:
        return 10
    return "closed" if any(vehicle.movement in problem.closed for vehicle in chosen) else None


def cases(seed, most_vehicles, merges_conflict, count=8):
    rng = random.Random(seed)
    junction = random_junction(rng, merges_conflict)
    for problem in seeded_problems(junction, rng.randint(1, most_vehicles), count, seed):
        yield junction, problem._replace(closed=rng.sample(range(len(junction.movements)), rng.randint(0, 2)))


@pytest.mark.parametrize("merges_conflict", [True, False])
def test_selections_are_feasible_and_score_as_the_literal_algorithm(merges_conflict):
    for seed in range(25):
        for junction, problem in cases(seed, 50, merges_conflict):
            chosen, best = selector_for(junction).select(*problem), optimum(junction, problem)
            assert broken_equation(junction, problem, chosen) is None, seed
            assert broken_equation(junction, problem, best) is None, seed
            assert score(chosen) == pytest.approx(score(literal_selection(junction, problem))), seed
            assert score(chosen) <= score(best) + 1e-9, seed
            if merges_conflict:
                assert score(chosen) == pytest.approx(score(best)), seed


def test_the_fallback_for_large_junctions_is_feasible(monkeypatch):
    monkeypatch.setattr(selection, "MAX_SETS", 0)
    for seed in range(50):
        for junction, problem in cases(seed, 50, merges_conflict=False):
            chosen = Selector(junction).select(*problem)
            assert broken_equation(junction, problem, chosen) is None, seed
            assert bool(chosen) == bool(literal_selection(junction, problem)), seed


def test_the_solver_agrees_with_trying_everything():
    for seed in range(30):
        for junction, problem in cases(seed, 12, merges_conflict=False, count=2):
            fronts = product(*([queue[:n] for n in range(len(queue) + 1)] for queue in problem.queues))
            choices = ([vehicle for front in choice for vehicle in front] for choice in fronts)
            best = max(score(c) for c in choices if broken_equation(junction, problem, c) is None)
            assert score(optimum(junction, problem)) == pytest.approx(best), seed


def test_the_heuristic_falls_short_where_two_lanes_fill_one_exit_without_meeting():
    junction = toy_junction([(0, 0), (1, 0)], [])
    first, fitter = Candidate("a", 0, 5, 0.1), Candidate("b", 1, 5, 0.4)
    problem = Problem([[first], [fitter]], [10], 2.5)
    assert selector_for(junction).select(*problem) == [first]
    assert optimum(junction, problem) == [fitter]
    gap = measure_gap(junction, vehicles=20, count=10)
    assert gap.optimal < gap.problems
    assert 0 < gap.mean < gap.worst < 1


def test_the_heuristic_is_exact_on_the_papers_junction(tmp_path):
    loaded = scenario.load(paper_junction.write(tmp_path, 1, 1, 300), tmp_path)
    junction = survey(loaded.net, "C", loaded.bodies)
    for vehicles in (5, 30, 200):
        for problem in seeded_problems(junction, vehicles, count=4):
            chosen = selector_for(junction).select(*problem)
            assert broken_equation(junction, problem, chosen) is None
            assert score(chosen) == pytest.approx(score(literal_selection(junction, problem)))
        assert measure_gap(junction, vehicles, count=4) == (4, 4, 0, 0)
