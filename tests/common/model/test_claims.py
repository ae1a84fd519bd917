"""A claim as motion, the conflict check, and the ledger that keeps claims."""

from itertools import pairwise
from random import Random

import pytest

from common.model.claims import Crossing, Rules
from common.model.ledger import Ledger
from common.model.records import Walk
from common.model.settings import Settings
from common.wire import bitset
from tests.testbed.crossroads import EPOCH_S, claim, crossroads, ms

JUNCTION, SETTINGS = crossroads(), Settings()
RULES = Rules(JUNCTION, SETTINGS)


def random_crossing(rng, movement=0):
    box_mps = rng.uniform(2, 14)
    return Crossing(
        JUNCTION,
        claim(f"v{movement}", movement, rng.uniform(0, 6))._replace(
            from_m=rng.choice((0, rng.uniform(0, 2))),
            speed_mps=rng.choice((0, box_mps, rng.uniform(0, box_mps))),
            accel_mps2=rng.uniform(0.5, 4),
            box_mps=box_mps,
            exit_mps=rng.uniform(box_mps, 20),
        ),
    )


def test_at_and_when_are_inverse_and_never_go_back():
    for crossing in map(random_crossing, map(Random, range(200))):
        positions_m = [crossing.claim.from_m + step / 2 for step in range(120)]
        passes = [crossing.at(position_m) for position_m in positions_m]
        assert passes[0] == pytest.approx((crossing.start_s, crossing.claim.speed_mps), rel=0, abs=1e-3)
        assert all(one[0] < other[0] and one[1] <= other[1] + 1e-9 for one, other in pairwise(passes))
        for position_m, (time_s, speed) in zip(positions_m, passes, strict=True):
            assert crossing.when(time_s) == pytest.approx((position_m, speed), abs=1e-3)
        run_up = [crossing.when(crossing.start_s + step / 4)[0] for step in range(-40, 1)]
        assert run_up == sorted(run_up)


def test_a_claim_is_the_motion_that_its_fields_describe():
    for crossing in map(random_crossing, map(Random, range(50))):
        held = crossing.claim
        time_s, position_m, speed = 0.0, held.from_m, held.speed_mps
        while position_m < 20 + held.body.length_m:
            speed = min(speed + held.accel_mps2 * 0.002, held.box_mps if position_m < 20 else held.exit_mps)
            position_m += speed * 0.002
            time_s += 0.002
        assert crossing.end_s - crossing.start_s == pytest.approx(time_s + held.slack_s, abs=0.01)


def test_claims_that_may_both_stand_never_share_space_with_both_clocks_wrong_and_the_first_late():
    def occupied(crossing, enter_m, leave_m):
        late_s = crossing.claim.slack_s + SETTINGS.clock_error_s
        return crossing.at(enter_m)[0] - SETTINGS.clock_error_s, crossing.at(leave_m + 4)[0] + late_s

    verdicts = set()
    for rng in map(Random, range(2000)):
        one, from_s = random_crossing(rng), rng.uniform(0, 12)
        if rng.random() < 0.5:
            other = random_crossing(rng, movement=1)
            first, second = sorted((occupied(one, 9, 11), occupied(other, 9, 11)))
        else:
            other = RULES.hold(Walk("rsu:0", 1, 0, ms(from_s), ms(from_s + 3)))
            window = (other.start_s - SETTINGS.clock_error_s, other.end_s + SETTINGS.clock_error_s)
            first, second = sorted((occupied(one, 16, 20), window))
        conflict, apart_s = RULES.conflict(one, other), second[0] - first[1]
        assert conflict == RULES.conflict(other, one)
        assert apart_s < 2 if conflict else apart_s > 0
        verdicts.add((type(other), conflict))
    assert len(verdicts) == 4


def test_a_higher_ticket_voids_a_claim_for_good_and_a_lower_one_does_nothing():
    ledger, held = Ledger(RULES), RULES.hold(claim("a", 0, 10, ticket=5))
    ledger.add(EPOCH_S, [held])
    for holder, ticket in (("a", 4), ("a", 5), ("b", 9)):
        ledger.note_ticket(EPOCH_S, holder, ticket)
    assert ledger.of("a") is held and ledger.busy_until_s() == held.end_s
    ledger.note_ticket(EPOCH_S, "a", 6)
    ledger.add(EPOCH_S, [held])
    assert ledger.of("a") is None and ledger.is_void(held.claim)


def test_a_claim_is_kept_until_past_its_end_and_then_forgotten():
    ledger, held = Ledger(RULES), RULES.hold(claim("a", 0, 50))
    ledger.add(EPOCH_S, [held])
    ledger.prune(held.end_s + 1)
    assert ledger.of("a") is held
    ledger.prune(held.end_s + 60)
    assert not ledger.holds


def test_a_set_of_indices_comes_back_from_its_bits():
    assert (bitset.pack([]), bitset.pack([0, 9, 9])) == (b"", b"\x01\x02")
    for rng in map(Random, range(50)):
        indices = set(rng.sample(range(256), rng.randint(0, 40)))
        assert bitset.unpack(packed := bitset.pack(indices)) == indices and len(packed) <= 32
