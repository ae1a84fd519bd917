"""Greens where the street is slow, full, blocked or never quiet."""

from dataclasses import replace

import pytest

from agents.policies.pipelined.policy import Pipelined
from common.model.claims import Rules
from common.model.forecast import Forecast
from common.model.junction import Junction
from common.model.ledger import Ledger, Standing
from common.model.reach import WITNESS, Reach, top_mps
from common.model.records import ExitRoom, Green, Light
from common.model.settings import Settings
from common.port.records import RoadsideReading, Sighting
from common.wire.lanes import DriversView, LaneView
from rsu.occupancy import blocking_lanes
from tests.agents.policies.pictures import NOW_S, picture
from tests.testbed.crossroads import driver, green, with_heads

RULES = Rules(with_heads(), Settings())
FREE, FULL = ExitRoom(100, None), ExitRoom(1, 1)


def lanes_lit(drivers, lights, exits=(FREE,) * 3, greens=()):
    ledger = Ledger(RULES)
    ledger.add(NOW_S, map(RULES.hold, greens), Standing.PROMISED)
    view = DriversView(NOW_S, 0.0, drivers, [LaneView(light, 0.0) for light in lights])
    claims = Pipelined(RULES, Settings()).schedule(
        replace(picture(RULES, [], exits=exits, ledger=ledger), drivers=view)
    )
    return {claim.lane for claim in claims if isinstance(claim, Green)}


@pytest.mark.parametrize(("exit", "red_s", "is_lit"), [(FREE, 9, True), (FULL, 9, False), (FULL, 70, True)])
def test_a_lane_whose_exit_is_full_is_only_tried_now_and_then(exit, red_s, is_lit):
    lit = lanes_lit([driver(0, 1, 0.0, waited_s=red_s)], [Light("red", red_s)] * 3, (exit, FREE, FREE))
    assert lit == ({0} if is_lit else set())


@pytest.mark.parametrize(("waited_s", "goes_on"), [(40, True), (90, False)])
def test_a_long_queue_keeps_its_green_only_until_one_driver_is_overdue(waited_s, goes_on):
    queue = [driver(0, -5 - 9 * place, max(8 - place, 0), waited_s=30) for place in range(22)]
    lights = [Light("green", 30), Light("red", waited_s), Light("red", 100)]
    lit = lanes_lit([*queue, driver(1, 1, 0.0, waited_s=waited_s)], lights, greens=[green(0, -5, 0.5)])
    assert (0 in lit) == goes_on


def test_a_driver_who_is_stuck_inside_after_his_green_keeps_no_other_head_red():
    def is_clear(speed_mps):
        reach = Reach(RULES.junction, [driver(0, 6, speed_mps, movement=0)], NOW_S, 0.0, WITNESS)
        waiting = Reach(RULES.junction, [*reach.queues[0], driver(1, 1, 0.0)], NOW_S, 0.0, WITNESS)
        return not Forecast(RULES, waiting, []).delay_s(RULES.hold(green(1, 0, 5)))

    assert is_clear(0.0) and not is_clear(0.4)


def test_a_driver_who_has_got_in_front_of_a_cav_past_its_line_needs_a_green():
    stalled = Sighting("a", 0, 4.0, 1.8, 0.2, 0.0, True)

    def blocking(position_m):
        reading = RoadsideReading(NOW_S, (), (), (stalled,), (), (), 0.0, (driver(0, position_m, 0.0),))
        return blocking_lanes(RULES.junction, reading)

    assert (blocking(1.5), blocking(0.1)) == ({0}, set())


@pytest.mark.parametrize(("via", "limit_mps"), [((":a",), 8), ((":a", "road", ":b"), 10)])
def test_a_driver_from_a_slow_street_may_be_as_fast_as_the_limits_inside(via, limit_mps):
    parts = with_heads().model_dump()
    parts["lanes"][0]["speed_mps"] = 3
    parts["movements"][0].update(speed_mps=8, via=via)
    assert top_mps(Junction.model_validate(parts), driver(0, -5, 3.0)) == pytest.approx(1.1 * limit_mps)
