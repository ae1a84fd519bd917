"""Each check on the lights can fail, and a driver's offence is told from a violation."""

from dataclasses import replace

import pytest

from common.model.records import Light
from common.model.settings import Settings
from common.wire.messages import GreensWitnessed
from testbed.checkers import Checkers
from testbed.world.scene import Offence, Scene
from tests.testbed.crossroads import EPOCH_S, green, packet, vehicle, with_heads

NAMES = {"r": "red", "y": "amber", "G": "green", "g": "give_way"}
EVERYTHING = tuple(green(lane, 0, 60, yields) for lane in (0, 1) for yields in (False, True))


def found(*shown, junction=None, witnesses=2, walk=False, road_users=lambda _: []):
    """`shown` has the lights of lanes 0 and 1, and for how long."""
    checkers, step = Checkers(junction or with_heads(), Settings(), EPOCH_S), 0
    sent = [packet(0, f"rsu:{index}", GreensWitnessed(greens=EVERYTHING)) for index in range(witnesses)]
    for letters, for_s in shown:
        for _ in range(round(for_s * 10)):
            step += 1
            lights = [Light(NAMES[letter], 0) for letter in letters + "r"]
            checkers.step(Scene(step / 10, road_users(step / 10), [], [walk], lights=lights), sent)
            sent = []
    checkers.finish()
    return set(checkers.counts) - {"conflicting_claims"}


@pytest.mark.parametrize(
    ("shown", "kinds"),
    [
        ([("Gr", 4), ("yr", 3), ("rr", 0.5), ("rG", 4)], set()),
        ([("Gr", 2), ("gr", 2), ("yr", 3), ("rr", 1)], set()),
        ([("Gr", 3.9), ("yr", 3), ("rr", 1)], {"short_green"}),
        ([("Gr", 4), ("yr", 2.9), ("rr", 1)], {"short_amber"}),
        ([("Gr", 4), ("rr", 1)], {"short_amber"}),
        ([("Gr", 4), ("yr", 3), ("rr", 0.4), ("rG", 4)], {"short_clearance"}),
        ([("Gr", 4), ("yG", 3)], {"conflicting_greens"}),
        ([("gG", 4)], {"conflicting_greens"}),
    ],
)
def test_times_and_conflicts(shown, kinds):
    assert found(*shown) == kinds


def test_giving_way_counts_only_where_the_plan_has_it_and_the_head_says_so():
    junction = with_heads(foes=[], gives_way=[(0, 1)], gives_way_to_people=[(0, 0)])
    assert not found(("gG", 4), junction=junction, walk=True)
    assert found(("Gg", 4), junction=junction) == {"conflicting_greens"}
    assert found(("Gr", 4), junction=junction, walk=True) == {"conflicting_greens"}
    assert found(("gr", 4), walk=True) == {"conflicting_greens"}


def test_a_green_needs_a_quorum():
    assert found(("Gr", 4), witnesses=1) == {"unclaimed_green"}


@pytest.mark.parametrize(("letters", "kinds"), [("Gr", set()), ("rr", {"unclaimed_entry"})])
def test_a_cav_that_goes_by_the_lights_may_not_pass_a_red(letters, kinds):
    assert (
        found((letters, 2), road_users=lambda at_s: [vehicle("a", 0, 10 * at_s - 10, by_lights=True)])
        == kinds
    )


def collide(one_drives, offences=()):
    checkers, one = Checkers(with_heads(), Settings(policy="uncoordinated"), EPOCH_S), vehicle("a", 0, 11)
    drivers = [vehicle("h", 1, 11), *[one] * one_drives]
    checkers.step(
        Scene(1, [one] * (not one_drives), [], [False], drivers, [Light("red", 9)] * 3, offences), []
    )
    return checkers


def test_a_contact_between_a_cav_and_a_driver_who_kept_the_rules_is_a_violation():
    assert collide(False).counts == {"overlap": 1}


def test_what_drivers_do_to_each_other_is_counted_apart():
    checkers = collide(True)
    assert not checkers.counts and len(checkers.blame.by_sight) == 1


@pytest.mark.parametrize(("could_stand_at_m", "avoidable"), [(8.0, True), (14.0, False)])
def test_an_offence_excuses_only_what_the_cav_could_not_have_avoided(could_stand_at_m, avoidable):
    checkers = collide(False, [Offence("red_light", 1, "id-h", {"id-a": could_stand_at_m})])
    (case,) = checkers.blame.cases
    assert (case.outcome, case.cavs, case.avoidable) == ("contact", ["id-a"], avoidable)
    assert bool(checkers.counts) == avoidable


@pytest.mark.parametrize(
    ("lane_before", "before_m", "x_m", "offends", "counts"),
    [
        (2, -0.5, 0, True, {}),
        (2, -0.5, 9, True, {}),
        (0, -0.5, 0, False, {"overlap": 1}),
        (2, -1.5, 0, False, {"overlap": 1}),
    ],
    ids=["moves into its side", "does so and misses", "keeps his lane", "moves in behind it"],
)
def test_a_cut_in_is_judged_by_the_manoeuvre_and_not_by_a_contact(
    lane_before, before_m, x_m, offends, counts
):
    checkers = Checkers(with_heads(), Settings(policy="uncoordinated"), EPOCH_S)
    for at_s, driver in ((1, vehicle("h", lane_before, before_m, x_m=9)), (1.1, vehicle("h", 0, 0, x_m=x_m))):
        waiting = replace(driver, movement=None, inside=False)
        checkers.step(Scene(at_s, [vehicle("a", 0, 3)], [], [False], [waiting], [Light("red", 9)] * 3), [])
    assert checkers.counts == counts and checkers.blame.counts == ({"cut_in": 1} if offends else {})
