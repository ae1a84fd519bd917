"""The RSUs' side of the protocol: verdicts, restarts and the crosswalk."""

from dataclasses import replace
from math import inf

import pytest

from common.errors import Refused
from common.model.records import ExitRoom, Walk
from common.port.records import BusyCrosswalk, RoadsideReading, Sighting, Walker
from common.wire.messages import Release, Sched
from tests.stage import Stage
from tests.testbed.crossroads import claim, ms

FREE = (ExitRoom(100, None),) * 3


@pytest.fixture(params=["pipelined", "paper"])
def stage(request):
    return Stage(request.param)


def verdict(stage, *claims, rsu="rsu:0"):
    *_, ack = stage.tell(rsu, "x", Sched(proposer="x", number=1, state="proposed", claims=claims))
    return ack


def sense(stage, exits=FREE, **seen):
    output = stage.boxes["rsu:0"].core.on_reading(stage.now_s, RoadsideReading(stage.now_s, exits, **seen))
    return output and output.command


def windows(stage):
    return [claim for claim in stage.in_force() if isinstance(claim, Walk)]


# Verdicts


def test_a_refusal_names_what_is_in_the_way_until_its_holder_gives_it_back():
    stage, first, rival = Stage(), claim("a", 0, 10), claim("b", 1, 10)
    assert verdict(stage, first).accepted
    refusal = verdict(stage, claim("c", 2, 10), rival)
    assert (refusal.accepted, refusal.blockers) == (False, (first,))
    assert verdict(stage, claim("d", 2, 10)).accepted, "no part of a refused schedule is kept"
    stage.tell("rsu:0", "b", Release(ticket=2))
    assert not verdict(stage, rival._replace(ticket=2)).accepted, "only the holder can give a claim back"
    stage.tell("rsu:0", "a", Release(ticket=2))
    assert verdict(stage, rival._replace(ticket=2)).accepted


@pytest.mark.parametrize(
    "claims",
    [
        (claim("a", 0, 1),),
        (claim("a", 0, 3600),),
        (claim("a", 0, 10), claim("b", 1, 10)),
        (claim("a", 0, 10), claim("b", 0, 10.2)),
        (claim("a", 0, 10), claim("a", 0, 20)),
        (claim("a", 0, 10), Walk("rsu:1", 1, 0, ms(8), ms(14))),
        (Walk("rsu:0", 1, 0, ms(5), ms(12)), Walk("rsu:1", 1, 0, ms(11), ms(18))),
    ],
    ids=["past", "far off", "crossing", "tailgating", "two on one ticket", "through walkers", "two windows"],
)
def test_a_schedule_that_cannot_stand_is_not_acknowledged(claims):
    assert not verdict(Stage(), *claims).accepted


@pytest.mark.parametrize("nonsense", [claim("a", 3, 10), Walk("rsu:1", 1, 1, ms(8), ms(14))])
def test_an_absurd_claim_is_refused_and_leaves_no_promise(nonsense):
    stage = Stage()
    with pytest.raises(Refused, match="absurd"):
        verdict(stage, claim("b", 0, 10), nonsense)
    assert verdict(stage, claim("c", 1, 10)).accepted


def test_exit_room_is_promised_once():
    stage = Stage()
    sense(stage, (ExitRoom(16, 16), *FREE[1:]))  # for two cars of 4 m, with their gaps
    assert [verdict(stage, claim(name, 0, 10 + 3 * n)).accepted for n, name in enumerate("abc")] == [
        True,
        True,
        False,
    ]
    assert verdict(stage, claim("d", 2, 10)).accepted


@pytest.mark.parametrize(
    ("seen", "open_movements"),
    [
        ({"vehicles": (Sighting("s", 0, 4, 1.8, 10, 0, True),)}, [2]),
        ({"vehicles": (Sighting("s", 0, 4, 1.8, 19, 0, True),)}, [1, 2]),
        ({"crosswalks": (BusyCrosswalk(0, 40),)}, [1, 2]),
    ],
    ids=["stalled in the middle", "stalled past the middle", "slow walker"],
)
def test_space_that_is_sensed_occupied_is_not_free(seen, open_movements):
    stage = Stage()
    sense(stage, **seen)
    accepted = [m for m in range(3) if verdict(stage, claim(f"v{m}", m, 10 + 5 * m)).accepted]
    assert accepted == open_movements


def test_an_rsu_whose_sensors_are_silent_gives_no_verdict():
    stage = Stage()
    stage.now_s += 5
    assert not stage.tell(
        "rsu:0", "x", Sched(proposer="x", number=1, state="proposed", claims=(claim("a", 0, 10),))
    )
    assert stage.state("rsu:0") == "abstaining"


# Restarts


def test_an_rsu_with_a_lost_journal_abstains_until_whatever_it_promised_has_expired(stage):
    stage.kill("rsu:2")
    stage.disks["rsu:0"] = stage.disks["rsu:0"][:-3]
    stage.start("rsu:0")
    lost_s, car = stage.now_s, stage.arrive("a", 0)
    stage.run(stage.settings.max_claim_s)
    assert stage.state("rsu:0") == "abstaining" and car.entered_s == inf
    assert stage.sent("SCHED_ACK", by="rsu:1", accepted=True)
    assert not stage.sent("SCHED_ACK", by="rsu:0", accepted=True)
    assert not stage.sent("BEACON", by="rsu:0", since_s=lost_s + 0.01, witnessing=True)
    stage.until_across(car, within_s=20)


def test_beacons_are_rarer_while_nothing_is_amiss():
    stage = Stage()

    def beacons_in_20_s():
        stage.run(4)
        since_s = stage.now_s
        stage.run(20)
        return len(stage.sent("BEACON", by="rsu:0", since_s=since_s))

    assert beacons_in_20_s() == pytest.approx(10, abs=1)
    stage.kill("rsu:2")
    assert beacons_in_20_s() == pytest.approx(20, abs=1)
    stage.start("rsu:2")
    assert beacons_in_20_s() == pytest.approx(10, abs=1)
    stage.drop = lambda e, _: e.message.kind == "BEACON" and e.message.count % 4 == 0
    stage.run(10)
    assert beacons_in_20_s() == pytest.approx(20, abs=1)


# The crosswalk


def test_with_no_cav_the_first_rsu_proposes_a_window_itself_and_the_second_keeps_quiet(stage):
    stage.walkers_since_s = stage.now_s
    stage.until(lambda: stage.walk_shown, within_s=5)
    (window,) = windows(stage)
    assert window.holder == stage.sent("SCHED")[0].sender == "rsu:0"
    assert window.until_ms - window.from_ms >= 6400, "8 m at 1.25 m/s"
    assert list(stage.walk_shown) == ["rsu:0"] and stage.walk_shown["rsu:0"][0] >= window.from_ms / 1000
    assert not stage.sent("PEDS_REQ", by="rsu:1")


def test_the_second_rsu_stands_in_for_a_dead_first(stage):
    stage.kill("rsu:0")
    stage.walkers_since_s = stage.now_s
    stage.until(lambda: stage.walk_shown, within_s=10)
    assert list(stage.walk_shown) == ["rsu:1"]


def test_two_rsus_that_each_take_the_other_for_dead_never_show_the_signal_together(stage):
    stage.drop = lambda e, to: {e.sender, to} == {"rsu:0", "rsu:1"}
    stage.run(5)
    stage.walkers_since_s = stage.now_s
    stage.run(40)
    assert {e.sender for e in stage.sent("SCHED", state="proposed")} == {"rsu:0", "rsu:1"}
    assert stage.sent("SCHED_ACK", by="rsu:2", accepted=False) and stage.walk_shown
    assert not set(stage.walk_shown.get("rsu:0", ())) & set(stage.walk_shown.get("rsu:1", ()))


def test_no_majority_means_no_walk_signal(stage):
    stage.kill("rsu:1", "rsu:2")
    stage.walkers_since_s = stage.now_s
    stage.run(15)
    assert stage.sent("SCHED", state="withdrawn") and not stage.walk_shown


def test_a_window_keeps_cars_back_and_is_given_back_when_nobody_is_left(stage):
    stage.walkers_since_s = stage.now_s
    stage.until(lambda: stage.walk_shown)
    (window,) = windows(stage)
    across = claim("a", 0, 0)._replace(at_ms=window.from_ms + 2000)
    assert verdict(stage, across, rsu="rsu:2").blockers == (window,)
    stage.walkers_since_s = None
    stage.run(0.2)
    assert not verdict(stage, across, rsu="rsu:2").accepted, "the signal may not have heard that it is over"
    stage.until(lambda: stage.sent("RELEASE", by="rsu:0"), within_s=1.5)
    assert verdict(stage, across, rsu="rsu:2").accepted


def test_the_signal_stays_dark_in_a_window_while_a_late_vehicle_is_on_its_way(stage):
    stage.walkers_since_s = stage.now_s
    (window,) = stage.until(lambda: windows(stage))
    stage.now_s = window.from_ms / 1000 + 0.01
    walkers = (Walker(0.0, 1.25, 3.0),)
    late = Sighting("late", 0, 4, 1.8, 5, 2, True)
    assert sense(stage, walkers=walkers, vehicles=(late,)).walk_until_s < stage.now_s
    stage.now_s += 0.1
    assert sense(stage, walkers=walkers).walk_until_s < stage.now_s, "one frame may have missed it"
    stage.now_s += 0.1
    assert (
        sense(stage, walkers=walkers, vehicles=(replace(late, position_m=5.4, hazard=False),)).walk_until_s
        > stage.now_s
    )
    assert stage.now_s < sense(stage, walkers=walkers).walk_until_s < stage.now_s + 1


@pytest.mark.parametrize(("priority", "first"), [(1, "rsu:0"), (5, "a")], ids=["car", "ambulance"])
def test_walkers_who_have_waited_longer_go_first_unless_an_emergency_vehicle_is_near(stage, priority, first):
    stage.drop = lambda e, _: e.message.kind in ("SESSION_REQ", "RSU_CROSS_ACK")
    car = stage.arrive("a", 0, priority=priority)
    stage.run(2)
    stage.walkers_since_s = stage.now_s - 60
    stage.drop = lambda *_: False
    stage.until(lambda: stage.walk_shown or car.entered_s < inf)
    assert stage.in_force()[0].holder == first
    assert stage.sent("SCHED")[0].sender == "a", "the leader schedules the crosswalk too"
    stage.until(lambda: stage.walk_shown)
    stage.walkers_since_s = None
    stage.until_across(car)


def test_people_are_served_while_the_only_cav_stands_broken_even_if_it_is_an_ambulance(stage):
    stage.arrive("a", 0, priority=5, broken=True)
    stage.walkers_since_s = stage.now_s
    stage.until(lambda: stage.walk_shown, within_s=10)
    assert stage.in_force() == windows(stage)
