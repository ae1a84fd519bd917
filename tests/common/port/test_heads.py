"""A head keeps its times by itself, whatever it is told."""

from itertools import groupby, pairwise
from random import Random

import pytest

from common.port.heads import Heads
from tests.testbed.crossroads import EPOCH_S, green, with_heads

STEP_S = 0.1


def shown(told, for_s=20):
    """Lane 0's colours and their starts. `told` has when each green is heard, and its RSU and clock."""
    heads, colours = Heads(with_heads()), []
    for step in range(round(for_s / STEP_S)):
        for at_s, rsu, one, ahead_s in told:
            if round(at_s / STEP_S) == step:
                heads.hear(rsu, [one], EPOCH_S + ahead_s)
        colours.append((heads.show(round(step * STEP_S, 1), STEP_S)[0].colour, round(step * STEP_S, 1)))
    return [next(run) for _, run in groupby(colours, key=lambda each: each[0])]


def test_with_no_more_word_it_turns_amber_and_then_red():
    assert shown([(0, "rsu:0", green(0, 1, 6), 0)]) == [("red", 0), ("green", 1), ("amber", 6), ("red", 9)]


def test_steps_from_two_rsus_whose_clocks_differ_are_one_green():
    told = [(0, "rsu:0", green(0, 1, 6), 0.05), (5, "rsu:1", green(0, 6, 8), -0.05)]
    assert [colour for colour, _ in shown(told)] == ["red", "green", "amber", "red"]
    assert shown(told)[2] == ("amber", 8)


def test_a_green_that_comes_too_late_for_the_least_green_is_never_lit():
    assert shown([(2, "rsu:0", green(0, 1, 5.5), 0)]) == [("red", 0)]


def test_a_step_that_comes_after_the_amber_began_does_not_cut_it_short():
    told = [(0, "rsu:0", green(0, 1, 6), 0), (6.5, "rsu:0", green(0, 6, 16), 0)]
    assert shown(told)[2:] == [("amber", 6), ("red", 9), ("green", 10), ("amber", 16), ("red", 19)]


def test_it_says_give_way_as_soon_as_no_protected_step_covers_the_moment():
    told = [(0, "rsu:0", green(0, 1, 3), 0), (0, "rsu:0", green(0, 3, 6, yields=True), 0)]
    assert shown(told)[1:4] == [("green", 1), ("give_way", 3), ("amber", 6)]


@pytest.mark.parametrize("seed", range(20))
def test_any_greens_at_all_give_lights_that_can_be_obeyed(seed):
    rng, told = Random(seed), []
    for _ in range(12):
        from_s = rng.uniform(1, 50)
        one = green(0, from_s, from_s + rng.choice((0.3, 2, 4.3, 6)))
        told.append(
            (max(from_s + rng.uniform(-3, 1), 0), f"rsu:{rng.randrange(2)}", one, rng.uniform(-0.05, 0.05))
        )
    lights = [("green" if colour == "give_way" else colour, at_s) for colour, at_s in shown(told, 70)]
    lights = [next(run) for _, run in groupby(lights, key=lambda each: each[0])]
    assert len(lights) > 1 and lights[-1][0] == "red"
    for (colour, from_s), (after, until_s) in pairwise(lights[1:]):
        assert after == {"green": "amber", "amber": "red", "red": "green"}[colour]
        assert until_s - from_s >= {"green": 4, "amber": 3, "red": 1}[colour] - 1e-6
