from itertools import groupby
from statistics import mean

import pytest

from common.model.impairment import UNTOUCHED, Conditions, Link, Rule, Skew


def link(*rules, receiver="b", seed=1):
    made = Link(receiver, seed)
    made.set_conditions(Conditions(rules=rules))
    return made


def fates(made, count=5000):
    return [made.fates("a", "SCHED", index / 100) for index in range(count)]


def test_no_rule_leaves_packets_alone():
    assert set(fates(link())) == {UNTOUCHED}


@pytest.mark.parametrize("nodes", [None, ("a",)])
def test_latency_jitter_and_loss(nodes):
    all_fates = fates(link(Rule(nodes=nodes, latency_s=0.05, jitter_s=0.02, loss=0.3)))
    delays_s = [delay_s for each in all_fates for delay_s, _ in each]
    assert len(delays_s) / len(all_fates) == pytest.approx(0.7, abs=0.02)
    assert (min(delays_s), mean(delays_s), max(delays_s)) == pytest.approx((0.03, 0.05, 0.07), abs=0.001)


@pytest.mark.parametrize("nodes", [None, ("a",)])
def test_a_delay_is_never_negative(nodes):
    assert min(each[0][0] for each in fates(link(Rule(nodes=nodes, jitter_s=0.1)))) == 0


def test_a_seed_repeats_and_receivers_differ():
    rule = Rule(loss=0.5)
    assert fates(link(rule)) == fates(link(rule))
    assert fates(link(rule)) != fates(link(rule, receiver="c"))
    assert fates(link(rule)) != fates(link(rule, seed=2))


def test_rules_add_up():
    arrived = [each for each in fates(link(*[Rule(latency_s=0.1, loss=0.5)] * 2)) if each]
    assert len(arrived) == pytest.approx(1250, abs=100)
    assert set(arrived) == {((0.2, False),)}


def test_bursts_have_the_asked_share_and_length():
    lost = [not each for each in fates(link(Rule(burst_share=0.2, burst_s=0.5)), 100_000)]
    assert mean(lost) == pytest.approx(0.2, abs=0.03)
    assert mean(len(list(run)) for deaf, run in groupby(lost) if deaf) / 100 == pytest.approx(0.5, abs=0.08)


def test_duplication_reordering_and_corruption():
    assert mean(map(len, fates(link(Rule(duplicate=0.25))))) == pytest.approx(1.25, abs=0.02)
    delays_s = [each[0][0] for each in fates(link(Rule(reorder=0.25, hold_s=0.2)))]
    assert mean(delay_s > 0 for delay_s in delays_s) == pytest.approx(0.25, abs=0.02)
    assert 0.19 < max(delays_s) <= 0.2
    assert mean(each[0][1] for each in fates(link(Rule(corrupt=0.25)))) == pytest.approx(0.25, abs=0.02)
    assert int.from_bytes(link().garble(bytes(100))).bit_count() == 1


def test_loss_of_one_kind():
    made = link(Rule(loss=1, kind="SCHED"))
    assert not made.fates("a", "SCHED", 0)
    assert made.fates("a", "BEACON", 0)


@pytest.mark.parametrize(
    ("direction", "spare_inside", "cut"),
    [
        ("both", True, "ax bx xa xb"),
        ("out", True, "ax bx"),
        ("in", True, "xa xb"),
        ("both", False, "ab ax ba bx xa xb"),
        ("out", False, "ab ax ba bx"),
        ("in", False, "ab ba xa xb"),
    ],
)
def test_partitions_and_blackouts(direction, spare_inside, cut):
    rule = Rule(nodes=("a", "b"), direction=direction, spare_inside=spare_inside, loss=1)
    pairs = ["ab", "ax", "ba", "bx", "xa", "xb", "xy"]
    assert [
        pair for pair in pairs if not link(rule, receiver=pair[1]).fates(pair[0], "SCHED", 0)
    ] == cut.split()


def test_clocks_and_rules_survive_being_sent():
    skew = Skew(offset_s=0.01, drift=0.001, since_s=100)
    conditions = Conditions(rules=(Rule(nodes=("a",), loss=1),), clocks={"a": skew})
    assert Conditions.model_validate_json(conditions.model_dump_json()) == conditions
    assert conditions.clock_offset_s("a", 110) == pytest.approx(0.02)
    assert conditions.clock_offset_s("b", 110) == 0


FADING = ((50, 0.9), (100, 0.5), (200, 0.1))


@pytest.mark.parametrize("nodes", [None, ("a",)])
def test_delivery_follows_the_sender_as_it_moves(nodes):
    rules = (Rule(nodes=nodes, delivery=FADING),)
    made = link(*rules)
    for there, share in ((None, 0.9), ((5, 5), 0.9), ((50, 65), 0.7), ((5, 180), 0.2), ((-900, 5), 0.1)):
        made.set_conditions(Conditions(rules=rules, places={"b": (5, 5)} | ({"a": there} if there else {})))
        assert mean(map(len, fates(made))) == pytest.approx(share, abs=0.02)


@pytest.mark.parametrize("burst_share", [0, 0.2])
def test_the_short_cut_for_a_world_gives_the_same_fates(burst_share):
    world = {"latency_s": 0.05, "jitter_s": 0.02, "delivery": FADING, "burst_share": burst_share}
    short, long = (
        [len(each) and each[0][0] for each in fates(link(Rule(nodes=nodes, **world)))]
        for nodes in (None, ("a",))
    )
    assert short == pytest.approx(long)


def test_a_blackout_outlasts_a_change_of_places():
    rules = (Rule(delivery=((0, 1),), burst_share=0.5),)
    still, moving, found = link(*rules), link(*rules), []
    for index in range(500):
        moving.set_conditions(Conditions(rules=rules, places={"a": (index, 0)}))
        found.append(moving.fates("a", "SCHED", index / 100))
    assert found == fates(still, 500)
