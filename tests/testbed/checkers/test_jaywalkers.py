"""What the checkers make of someone who crosses against the signal, at y = 8 m or 18 m past the line."""

from dataclasses import replace

import pytest

from common.model.settings import Settings
from testbed.checkers import Checkers
from tests.testbed.checkers.test_street import found, watch
from tests.testbed.crossroads import EPOCH_S, crossroads, scene, vehicle, walker


def jaywalker(x_m, could_stand_m):
    return replace(walker(x_m=x_m), could_stand_at_m={"id-a": could_stand_m})


@pytest.mark.parametrize(
    ("person", "kinds", "excused"),
    [
        (jaywalker(-1.5, 19.1), [], 1),
        (jaywalker(-1.5, 18.9), ["vru_clearance"], 0),
        (jaywalker(-1.5, 18.4), ["vru_clearance"], 0),
        (walker(x_m=-1.5), ["vru_clearance"], 0),
        (jaywalker(0, 30), ["vru_contact"], 1),
    ],
    ids=["could not stop", "drove on too far", "could have stopped", "had the signal", "contact"],
)
def test_a_near_miss_is_excused_only_while_the_cav_could_not_have_stood(person, kinds, excused):
    checkers = watch((1, vehicle("a", 0, 18.5), person), (1, vehicle("a", 0, 19), person))
    assert [violation.kind for violation in checkers.violations] == kinds
    assert len(checkers.jaywalkers.near_misses) == excused


def test_a_jaywalker_is_counted_and_needs_no_claim():
    checkers = Checkers(crossroads(), Settings(), EPOCH_S)
    for step in range(3):
        checkers.step(scene(step / 10, jaywalker(-3, 0), walker("let on")), [])
    checkers.finish()
    assert [(one.kind, *one.who) for one in checkers.violations] == [("unclaimed_walk", "let on")]
    assert checkers.jaywalkers.crossings == 1


def test_a_cav_may_stand_inside_for_a_jaywalker():
    standing = vehicle("a", 0, 15, 0.0)
    assert found((30, standing, jaywalker(-3, 0))) == []
    assert found((30, standing, walker())) == [("blocking", "id-a")]
