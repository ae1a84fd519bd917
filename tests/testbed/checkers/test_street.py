"""The checkers that need only the scene."""

import pytest

from common.model.settings import Settings
from testbed.checkers import Checkers
from testbed.checkers.violation import MAX_LISTED_PER_KIND
from tests.testbed.crossroads import EPOCH_S, claim, crossroads, scene, vehicle, walker


def watch(*spells):
    """Each spell is a number of steps of 0.5 s, and who is there."""
    checkers = Checkers(crossroads(), Settings(policy="uncoordinated"), EPOCH_S)
    for index, road_users in enumerate(users for steps, *users in spells for _ in range(steps)):
        checkers.step(scene(index / 2, *road_users), [])
    checkers.finish()
    return checkers


def found(*spells):
    return [(violation.kind, *violation.who) for violation in watch(*spells).violations]


@pytest.mark.parametrize(("position_m", "hit"), [(8.9, False), (9.1, True), (14.9, True), (15.1, False)])
def test_crossing_bodies_are_reported_once(position_m, hit):
    assert found((3, vehicle("a", 0, 12), vehicle("b", 1, position_m))) == [("overlap", "id-a", "id-b")] * hit


@pytest.mark.parametrize(("beyond_m", "hit"), [(0.1, False), (-0.1, True)])
def test_slanted_bodies_are_judged_by_their_true_corners(beyond_m, hit):
    # The bumper of `b` faces the corner of `a` at (1, 0). Their bounding boxes overlap either way.
    other = vehicle("b", 1, 5, x_m=1 + beyond_m, y_m=beyond_m, angle_deg=225)
    assert bool(found((1, vehicle("a", 0, 10), other))) is hit


@pytest.mark.parametrize("other_m", [-8, 60], ids=["waits before its line", "is on its exit"])
@pytest.mark.parametrize(("x_m", "hit"), [(1.9, True), (2.1, False)])
def test_a_body_whose_front_has_left_still_counts(other_m, x_m, hit):
    place = {"y_m": 0, "angle_deg": 0}
    spell = (1, vehicle("a", 0, 40, x_m=0, **place), vehicle("b", 1, other_m, x_m=x_m, **place))
    assert found(spell) == [("overlap", "id-a", "id-b")] * hit


@pytest.mark.parametrize(
    ("crossing", "waiting", "next_door"),
    [
        ({"beyond": True}, {}, True),
        ({"beyond": True, "inside": True}, {}, False),
        ({}, {"lane": None}, False),
        ({"edge": "one"}, {"edge": "one"}, False),
        ({"edge": "one"}, {"edge": "one", "lane": None}, True),
    ],
)
def test_only_a_body_that_another_junction_holds_askew_is_not_ours(crossing, waiting, next_door):
    place = {"x_m": 0, "y_m": 0}
    checkers = watch((1, vehicle("a", 0, 40, **place, **crossing), vehicle("b", 1, -8, **place, **waiting)))
    assert (len(checkers.next_door), len(checkers.violations)) == (next_door, not next_door)


@pytest.mark.parametrize(
    ("x_m", "speed_mps", "on_crosswalk", "close"),
    [(-1.9, 5, True, True), (-2.1, 5, True, False), (-1.9, 0.9, True, False), (-1.9, 5, False, False)],
)
def test_vru_clearance(x_m, speed_mps, on_crosswalk, close):
    spell = (2, vehicle("a", 0, 20, speed_mps), walker(x_m=x_m, on_crosswalk=on_crosswalk))
    assert found(spell) == [("vru_clearance", "id-a", "p")] * close


def test_standing_inside():
    assert found((22, vehicle("a", 0, 5, 0))) == [("blocking", "id-a")]
    assert not found((20, vehicle("a", 0, 5, 0)), (1, vehicle("a", 0, 5, 1)), (20, vehicle("a", 0, 6, 0)))
    assert not found((99, vehicle("a", 0, -1, 0)))


def test_a_breakdown_excuses_only_its_chain_and_only_until_the_grace_ends():
    others = vehicle("b", 1, 8, 0), vehicle("c", 1, 3, 0)
    assert not found(
        (99, vehicle("a", 0, 12, 0, broken=True), *others), (38, vehicle("a", 0, 12, 0), *others)
    )
    assert found((99, vehicle("a", 0, 12, 0, broken=True), vehicle("d", 2, 5, 0))) == [("blocking", "id-d")]
    assert found((99, vehicle("a", 0, -30, 0, broken=True), others[0])) == [("blocking", "id-b")]
    assert found((9, vehicle("a", 0, 12, 0, broken=True)), (45, vehicle("a", 0, 12, 0))) == [
        ("blocking", "id-a")
    ]


def test_only_a_slowed_walker_excuses():
    held = vehicle("a", 0, 12, 0), vehicle("b", 1, 8, 0)
    assert not found((99, *held, walker(slowed=True)))
    assert len(found((99, *held, walker()))) == 2


def test_exit_room():
    assert found((8, vehicle("a", 0, 22, 0))) == [("exit_room", "id-a")]
    assert found((8, vehicle("a", 0, 25, 0), vehicle("b", 0, 18.5, 0))) == [("exit_room", "id-b")]
    assert not found((5, vehicle("a", 0, 22, 0)))
    assert not found((8, vehicle("a", 0, 25, 0), vehicle("b", 0, 5, 0)))
    assert not found((8, vehicle("a", 0, 25, 0, broken=True), vehicle("b", 0, 18.5, 0)))


@pytest.mark.parametrize(
    ("speed_mps", "known", "impossible"),
    [
        (5.5, True, False),
        (5, True, True),
        (11.25, True, False),
        (12, True, True),
        (5, False, False),
        (0, False, True),
    ],
)
def test_accelerations(speed_mps, known, impossible):
    crossing = claim("a", 0, 3) if known else None
    spells = (1, vehicle("a")), (1, vehicle("a", speed_mps=speed_mps, crossing=crossing))
    assert found(*spells) == [("acceleration", "id-a")] * impossible


def test_the_list_is_bounded_but_the_count_is_not():
    checkers = watch(*[(1, vehicle(f"a{index}", 0, 12), vehicle("b", 1, 12)) for index in range(150)])
    assert (len(checkers.violations), checkers.counts) == (MAX_LISTED_PER_KIND, {"overlap": 150})
