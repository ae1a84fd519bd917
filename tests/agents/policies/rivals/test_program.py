"""The rivals' integer program, against its constraints and against trying every order."""

from itertools import combinations, permutations
from random import Random

import pytest

from agents.policies.rivals.program import OPTIONS, Job, Program, _Model, solver_with
from common.errors import InputError


def problem(seed, count):
    rng, jobs, lanes, last = Random(seed), [], [], {}
    for index in range(count):
        lanes.append(lane := rng.randrange(4))
        from_s = rng.uniform(0, 6)
        taken = [(from_s, from_s + rng.uniform(0.5, 3))] * (rng.random() < 0.4)
        jobs.append(Job(rng.uniform(0, 4), rng.uniform(1, 4), last.get(lane), rng.uniform(1, 2), taken))
        last[lane] = index
    apart_s = {}
    for one, other in combinations(range(count), 2):
        if lanes[one] != lanes[other] and rng.random() < 0.7:
            apart_s[one, other], apart_s[other, one] = rng.uniform(0.5, 4), rng.uniform(0.5, 4)
    return jobs, apart_s


@pytest.mark.parametrize("nodes", [0, 1, 30])
def test_the_starts_meet_every_constraint_wherever_the_search_is_cut_off(nodes):
    for seed in range(8):
        jobs, apart_s = problem(seed, 10)
        starts_s = Program(jobs, apart_s).solve(nodes)
        for job, at_s in zip(jobs, starts_s, strict=True):
            assert at_s >= job.soonest_s - 1e-4
            assert job.ahead is None or at_s >= starts_s[job.ahead] + job.headway_s - 1e-4
            assert not any(from_s + 1e-4 < at_s < until_s - 1e-4 for from_s, until_s in job.taken)
        for (one, other), after_s in apart_s.items():
            assert not -apart_s[other, one] + 1e-4 < starts_s[other] - starts_s[one] < after_s - 1e-4


def test_it_finds_the_best_of_all_orders_where_first_come_does_not():
    beaten = 0
    for seed in range(10):
        program = Program(*problem(seed, 6))
        best = min(program.cost(program.in_turn(turns)) for turns in permutations(range(6)))
        found = program.cost(program.solve(1000))
        assert found <= best / (1 - OPTIONS["mip_rel_gap"]) + OPTIONS["mip_abs_gap"], seed
        beaten += program.cost(program.solve(0)) > found + 1
    assert beaten >= 3


def test_a_search_that_is_cut_off_ends_in_the_same_place_each_time():
    program = Program(*problem(1, 16))
    assert program.solve(300) == program.solve(300) != program.solve(0)


def test_an_option_that_the_solver_refuses_is_an_error():
    assert solver_with(OPTIONS).getOptionValue("threads")[1] == 1
    with pytest.raises(InputError, match=r"HiGHS [\d.]+ refuses the option mip_unheard_of"):
        solver_with({"mip_unheard_of": True})


def test_a_program_that_the_solver_refuses_is_an_error():
    model = _Model()
    model.add_start(0, 1, 1, 0)
    model.after(0, 7, 1.0)
    with pytest.raises(RuntimeError, match="HiGHS failed to take the program"):
        model.solve(10, 0.0)
