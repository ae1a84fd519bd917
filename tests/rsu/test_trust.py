"""What an RSU does not take on trust: other nodes' word, and its own fresh start."""

from contextlib import suppress

import pytest

from common.errors import Refused
from common.model.junction import Junction
from common.model.records import ExitRoom, Walk
from common.port.records import BusyCrosswalk, RoadsideReading, Walker
from common.wire.messages import Sched
from tests.stage import Stage
from tests.testbed.crossroads import claim, crossroads, ms

FREE = (ExitRoom(100, None),) * 3


def proposed(*claims):
    return Sched(proposer="x", number=1, state="proposed", claims=claims)


@pytest.mark.parametrize(
    ("witnesses", "until_s"), [((), 12), ((1, 2), 3600)], ids=["no majority", "an hour long"]
)
def test_an_rsu_shows_no_walk_signal_on_a_sched_that_a_cav_would_refuse(witnesses, until_s):
    stage = Stage()
    stage.kill("rsu:1", "rsu:2")
    stage.walkers_since_s = stage.now_s
    ticket = stage.until(lambda: stage.sent("PEDS_REQ"))[0].message.request.ticket
    window = Walk("rsu:0", ticket, 0, ms(2), ms(until_s))
    with suppress(Refused):
        stage.tell(
            "rsu:0",
            "x",
            Sched(proposer="x", number=1, state="in_force", claims=(window,), witnesses=witnesses),
        )
    stage.run(1)
    assert not stage.walk_shown


def test_a_proposal_by_someone_else_cannot_void_a_claim_in_force():
    stage = Stage()
    car = stage.arrive("a", 0, -60, 10)
    held = stage.until(lambda: car.crossing)
    rival = held._replace(holder="x", movement=1)
    assert not stage.tell("rsu:0", "x", proposed(rival))[0].accepted
    stage.tell("rsu:0", "x", proposed(claim("a", 2, 40, ticket=held.ticket + 1)))
    assert not stage.tell("rsu:0", "x", proposed(rival))[0].accepted


def test_a_restarted_rsu_does_not_give_back_a_window_that_people_are_walking_in():
    stage = Stage()
    stage.walkers_since_s = stage.now_s
    stage.until(lambda: stage.walk_shown)
    (window,) = stage.in_force()

    # One person is on the crosswalk until the window's end, and a second one waits at the kerb.
    def left_s():
        return max(window.until_ms / 1000 - stage.now_s - 0.3, 0)

    stage._roadside_reading = lambda _: RoadsideReading(
        stage.now_s, FREE, crosswalks=(BusyCrosswalk(0, left_s()),), walkers=(Walker(0, 1.25, 1),)
    )
    stage.run(1)
    stage.start("rsu:0")
    stage.run(0.5)
    assert window in stage.boxes["rsu:2"].core._ledger.holds


def test_one_rsu_cannot_keep_two_crosswalks():
    data = crossroads().model_dump()
    data["crosswalks"] = [*data["crosswalks"], data["crosswalks"][0] | {"id": "c1"}]
    with pytest.raises(ValueError):
        Junction.model_validate(data)


def test_a_claim_from_beyond_the_conflict_zone_is_refused():
    stage = Stage()
    with suppress(Refused):
        assert not stage.tell("rsu:0", "x", proposed(claim("a", 0, 10)._replace(from_m=50.0)))[0].accepted
