"""Lane 0 is a link that holds 50 m, lane 1 comes from outside, and both lead to exit 0."""

import pytest

from agents.policies.metering import PATIENCE_S, YIELDS_S, Metering
from common.model.claims import Rules
from common.model.junction import Links
from common.model.records import ExitRoom
from common.model.settings import Settings
from tests.agents.policies.pictures import NOW_S, picture, queue
from tests.testbed.crossroads import crossroads

PLAIN = crossroads()
JUNCTION = PLAIN.model_copy(
    update={
        "links": Links(lanes_m=(50, None, None), exits=(0,)),
        "movements": tuple(one.model_copy(update={"exit": one.exit // 2 * 2}) for one in PLAIN.movements),
    }
)
RESERVE_M, NEED_M = 16, 7


def admitted(room_m, *queues, waited_s=0.0):
    metering, exits = Metering(JUNCTION), [ExitRoom(room_m, room_m), ExitRoom(100, None), ExitRoom(8, 8)]
    for now_s in (NOW_S, NOW_S + waited_s):
        shown = metering.admitted(picture(Rules(JUNCTION, Settings()), queues, exits=exits, now_s=now_s))
    return "".join(entry.name for lane in shown.queues for entry in lane)


@pytest.mark.parametrize(("room_m", "let_in"), [(RESERVE_M + 2 * NEED_M, "xy"), (RESERVE_M + NEED_M - 1, "")])
def test_traffic_from_outside_never_gets_the_reserve(room_m, let_in):
    assert admitted(room_m, queue("xyz", 1), waited_s=1000) == let_in


def test_an_exit_that_is_no_link_has_none():
    assert admitted(0, queue("xy", 2)) == "xy"


def test_a_fuller_link_gets_it_at_once_an_equal_one_after_a_wait_and_an_emptier_one_not():
    full, five = queue("abcdefg", 0), queue("abcde", 0)
    assert admitted(12, full) == "a"
    assert admitted(RESERVE_M, five) == ""
    assert admitted(RESERVE_M, five, waited_s=PATIENCE_S + 1) == "a"
    assert admitted(8, five, waited_s=PATIENCE_S + 20) == ""


def test_the_last_room_goes_to_the_link_until_the_other_has_waited_long():
    room_m, link, outside = RESERVE_M + NEED_M, queue("a", 0, speed_mps=3.0), queue("x", 1)
    assert admitted(room_m, outside, link) == "a"
    assert admitted(room_m, outside, link, waited_s=YIELDS_S + 1) == "x"
