"""The checkers that listen to the air."""

import pickle

import pytest

from common.model.records import Walk
from common.model.settings import Settings
from common.wire.messages import Release, Sched, SchedAck
from testbed.checkers import Checkers
from tests.testbed.crossroads import EPOCH_S, claim, crossroads, ms, packet, scene, vehicle, walker

A, B = claim("a", 0, 5), claim("b", 1, 5)


def sched(at_s, held, state, number=1):
    return packet(at_s, held.holder, Sched(proposer=held.holder, number=number, state=state, claims=(held,)))


def grant(at_s, held, rsus=(0, 1), number=1, accepted=True):
    ack = SchedAck(proposer=held.holder, number=number, accepted=accepted)
    return [sched(at_s, held, "proposed", number), *(packet(at_s + 0.01, f"rsu:{rsu}", ack) for rsu in rsus)]


def found(packets, street=lambda at_s: (), late=()):
    checkers = Checkers(crossroads(), Settings(), EPOCH_S)
    due = [(sent.at_s, sent) for sent in packets] + [(sent.at_s + 0.8, sent) for sent in late]
    for step in range(200):
        at_s = step / 10
        checkers.step(
            scene(at_s, *street(at_s)), [sent for due_s, sent in due if int(due_s * 10) == step - 1]
        )
    checkers.finish()
    return [violation.kind for violation in checkers.violations]


def passes(line_s, movement=0, **changes):
    return lambda at_s: [vehicle("a", movement, 10 * (at_s - line_s), **changes)]


def test_conflicting_claims_in_force_are_found_though_nobody_announced_them():
    assert found(grant(1, A) + grant(2, B, (1, 2))) == ["conflicting_claims"]
    assert found(grant(1, A) + grant(2, Walk("rsu:0", 1, 0, ms(4), ms(12)))) == ["conflicting_claims"]


def test_the_guard_time_counts():
    assert found(grant(1, A) + grant(2, claim("b", 1, 5.9))) == ["conflicting_claims"]
    assert not found(grant(1, A) + grant(2, claim("b", 1, 6.3)))


@pytest.mark.parametrize("rival", [grant(2, B, (2,)), grant(2, B, (2, 2)), grant(2, B, accepted=False)])
def test_a_minority_puts_nothing_in_force(rival):
    assert not found(grant(1, A) + rival)


def test_a_claim_that_is_given_back_is_void_even_if_the_news_is_reported_late():
    assert not found(grant(1, A) + grant(2, B), late=[packet(1.9, "a", Release(ticket=2))])
    assert found([*grant(1, A), *grant(2, B), packet(2.1, "a", Release(ticket=2))]) == ["conflicting_claims"]
    assert found([*grant(1, A), *grant(2, B), packet(1.5, "a", Release(ticket=1))]) == ["conflicting_claims"]


def test_only_its_holder_ends_a_claim_early():
    assert found([*grant(1, A), sched(1.5, A, "withdrawn"), *grant(2, B)]) == ["conflicting_claims"]


@pytest.mark.parametrize(
    ("line_s", "fine"), [(4.7, False), (4.85, True), (5, True), (5.35, True), (5.5, False)]
)
def test_entry_must_be_on_time(line_s, fine):
    assert found(grant(1, A), passes(line_s)) == ["unclaimed_entry"] * (not fine)


@pytest.mark.parametrize(
    "packets",
    [
        [],
        [*grant(1, A, (0,)), sched(1.1, A, "in_force")],
        grant(1, claim("a", 1, 5)),
        grant(1, claim("b", 0, 5)),
        grant(5.5, A),
        [*grant(1, A), packet(3, "a", Release(ticket=2))],
    ],
)
def test_entry_without_a_claim(packets):
    assert found(packets, passes(5)) == ["unclaimed_entry"]


def test_hazard_lights_excuse_lateness_on_its_own_claim_only():
    assert not found(grant(1, A), passes(18, hazard=True, crossing=A))
    assert found(grant(1, A), passes(4, hazard=True, crossing=A)) == ["unclaimed_entry"]
    assert found([], passes(18, hazard=True, crossing=A)) == ["unclaimed_entry"]


def test_a_vehicle_that_appears_past_the_line_has_not_entered_until_it_moves():
    assert not found([], lambda at_s: [vehicle("a", 0, 1.5, 0)])
    assert found([], lambda at_s: [vehicle("a", 0, 1.5 + at_s / 50, 0.02)]) == ["unclaimed_entry"]


@pytest.mark.parametrize(("step_on_s", "fine"), [(3.5, False), (4, True), (11, True), (12.5, False)])
def test_walkers_step_on_within_a_walk(step_on_s, fine):
    packets = grant(1, Walk("rsu:0", 1, 0, ms(4), ms(12)))
    kinds = found(packets, lambda at_s: [walker(on_crosswalk=at_s >= step_on_s)])
    assert kinds == ["unclaimed_walk"] * (not fine)


def test_no_table_grows_with_the_run():
    checkers, sizes = Checkers(crossroads(), Settings(), EPOCH_S), []
    for step in range(1000):
        name, at_s = f"v{step:04}", 5.0 * step
        checkers.step(scene(at_s, vehicle(name)), grant(at_s, claim(name, 0, at_s + 2)))
        if step in (200, 999):
            sizes.append(len(pickle.dumps(checkers._permission._in_force)))
    assert not checkers.violations and sizes[1] < 1.05 * sizes[0]
