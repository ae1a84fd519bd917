"""Which greens conflict, and what their drivers keep a CAV from. Lanes 0 and 1 meet from 9 to 11 m."""

import json

import pytest

from common.errors import InputError, Refused
from common.model import junction_file
from common.model.claims import Rules
from common.model.forecast import Forecast
from common.model.reach import PLANNER, WITNESS, Reach
from common.model.records import Walk
from common.model.settings import Settings
from tests.testbed.crossroads import EPOCH_S, claim, crossroads, driver, green, ms, with_heads

RULES = Rules(with_heads(), Settings())
BY_SIGHT = Rules(with_heads(foes=[], gives_way=[(0, 1)], gives_way_to_people=[(0, 0)]), Settings())


def conflict(rules, one, other):
    return rules.conflict(rules.hold(one), rules.hold(other))


def is_clear(new, drivers, *live, caution=WITNESS):
    reach = Reach(RULES.junction, drivers, EPOCH_S, 0.0, caution)
    return not Forecast(RULES, reach, map(RULES.hold, live)).delay_s(RULES.hold(new))


def walk(from_s, until_s):
    return Walk("rsu:0", 1, 0, ms(from_s), ms(until_s))


def test_a_foe_waits_for_the_amber_the_all_red_and_the_guard():
    assert conflict(RULES, green(0, 0, 5), green(1, 8.6, 13))
    assert not conflict(RULES, green(0, 0, 5), green(1, 8.7, 13))
    assert not conflict(RULES, green(0, 0, 5), green(2, 0, 5))
    assert not conflict(RULES, green(0, 0, 5), green(0, 4, 9))


def test_only_the_plans_own_combinations_go_by_sight():
    assert conflict(RULES, green(0, 0, 5, yields=True), green(1, 0, 5, yields=True))
    assert conflict(RULES, green(0, 0, 5, yields=True), walk(2, 9))
    assert not conflict(BY_SIGHT, green(0, 0, 5, yields=True), green(1, 0, 5))
    assert not conflict(BY_SIGHT, green(0, 0, 5, yields=True), walk(2, 9))
    assert conflict(BY_SIGHT, green(0, 0, 5), green(1, 0, 5, yields=True))
    assert conflict(BY_SIGHT, green(0, 0, 5), walk(2, 9))


def test_a_junction_with_no_heads_takes_no_green():
    with pytest.raises(Refused, match="no such head"):
        Rules(crossroads(), Settings()).hold(green(0, 0, 5))


@pytest.mark.parametrize(("at_s", "clear"), [(1, True), (4, False), (5, False), (8, True)])
def test_a_cav_crosses_a_green_before_its_driver_could_arrive_or_after_him(at_s, clear):
    assert is_clear(claim("a", 1, at_s), [driver(0, -50)], green(0, 0, 9)) == clear
    assert is_clear(green(0, 0, 9), [driver(0, -50)], claim("a", 1, at_s)) == clear


def test_a_green_that_nobody_can_use_closes_nothing():
    for drivers in ([], [driver(0, -120)], [driver(0, 16, movement=0)], [driver(2, -20)]):
        assert all(is_clear(claim("a", 1, at_s), drivers, green(0, 0, 5)) for at_s in (1, 3, 5, 7))


def test_a_driver_who_could_still_make_the_amber_counts_and_one_at_a_red_does_not():
    assert not is_clear(claim("a", 1, 6), [driver(0, -60)], green(0, 0, 4.3))
    assert is_clear(claim("a", 1, 6), [driver(0, -60)])


def test_one_who_cannot_stop_for_his_red_counts_all_the_same():
    assert not is_clear(claim("a", 1, 0.5), [driver(0, -5)])
    assert is_clear(claim("a", 1, 0.5), [driver(0, -5, 5.0)])


def test_someone_may_come_from_out_of_sight():
    rules = Rules(with_heads(heads=[{"amber_s": 3, "sight_m": 30}] * 3), Settings())
    forecast = Forecast(rules, Reach(rules.junction, [], EPOCH_S, 0.0, WITNESS), [rules.hold(green(0, 0, 5))])
    assert forecast.delay_s(rules.hold(claim("a", 1, 4)))


def test_whatever_a_planner_finds_clear_a_witness_does():
    cases = [
        (claim("a", 1, tenths / 10), [driver(0, -m, v)])
        for tenths in range(5, 120, 3)
        for m in (0, 30, 70)
        for v in (0, 10)
    ]
    planned = [case for case in cases if is_clear(*case, green(0, 2, 7), caution=PLANNER)]
    assert 0 < len(planned) < len(cases)
    assert all(is_clear(*case, green(0, 2, 7)) for case in planned)


def test_a_file_with_no_heads_is_written_and_named_as_before(tmp_path):
    assert "signal" not in junction_file.dumps(crossroads())
    (path := tmp_path / "junction.json").write_text(junction_file.dumps(with_heads()))
    assert junction_file.load(path).digest == with_heads().digest != crossroads().digest


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"heads": []}, "0 heads for 3 lanes"),
        ({"heads": [{"amber_s": 2, "sight_m": 9}] * 3}, "amber_s"),
        ({"rsus": ["rsu:9"]}, "rsus must name"),
        ({"foes": [[0, 3]]}, "foes names"),
        ({"gives_way_to_people": [[0, 1]]}, "gives_way_to_people names"),
    ],
)
def test_a_bad_signal_is_refused_by_its_cause(tmp_path, change, cause):
    tables = json.loads(junction_file.dumps(with_heads()))
    (path := tmp_path / "junction.json").write_text(
        json.dumps(tables | {"signal": tables["signal"] | change})
    )
    with pytest.raises(InputError, match=cause):
        junction_file.load(path)
