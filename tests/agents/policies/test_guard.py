"""A policy that goes wrong gets a clear message or refused claims, and never a collision."""

import itertools
from dataclasses import replace
from random import Random

import pytest

import uicp
from agents.policies import guard, loading
from common.model.claims import Rules
from common.model.records import Walk
from common.model.settings import Settings
from common.wire.messages import Sched
from testbed.loop import RunOptions
from testbed.run import execute
from tests.agents.policies import unruly
from tests.agents.policies.pictures import NOW_MS, picture, queue, request
from tests.stage import Stage
from tests.testbed.crossroads import BODY, claim, crossroads

RULES = Rules(crossroads(), Settings())
PICTURE = picture(RULES, [tuple(queue("ab", 0))], [request()])
A, B, WALK = unruly.Fitted(RULES, Settings()).schedule(PICTURE)


def ask(policy):
    complaints = []
    settings = Settings(policy=loading.enrol(policy))
    claims = guard.create(RULES, settings, Random(1), complaints.append).schedule(PICTURE)
    return claims, [complaint.detail for complaint in complaints]


def answering(answer):
    return type("Mine", (uicp.Policy,), {"schedule": lambda self, picture: answer})


@pytest.mark.parametrize(
    ("advice", "cause"),
    [([1], "a dict of names"), ({"ghost": 1}, "'ghost', who is not waiting"), ({"a": 7}, "the lane 7")],
)
def test_nonsense_about_lanes_is_named_and_dropped(advice, cause):
    policy = type("Mine", (answering([]),), {"advised_lanes": lambda self, picture, claims: advice})
    complaints = []
    guarded = guard.create(RULES, Settings(policy=loading.enrol(policy)), Random(1), complaints.append)
    assert guarded.advised_lanes(PICTURE, []) == {}
    assert cause in complaints[0].detail


def test_sound_claims_pass_as_the_wire_will_carry_them():
    assert ask(answering((A, B, WALK))) == ([A, B, WALK], [])
    assert ask(answering([A._replace(slack_s=0.1)]))[0][0].slack_s == 0.10000000149011612


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, "returned None, where a list of claims is needed"),
        (A, "where a list of claims is needed"),
        (["a"], "which is no Claim or Walk"),
        ([RULES.hold(A)], "return its .claim"),
        (itertools.repeat(A), "two claims for a"),
        ([A._replace(holder="ghost")], "'ghost', who is not waiting"),
        ([A._replace(ticket=9)], "the ticket 9"),
        ([A._replace(speed_mps=float("nan"))], "speed_mps is nan"),
        ([A._replace(at_ms="soon")], "at_ms is 'soon'"),
        ([A._replace(at_ms=5)], "between now_s and until_s"),
        ([A._replace(at_ms=NOW_MS + 3_600_000)], "between now_s and until_s"),
        ([A._replace(movement=2)], "a movement that it did not ask for"),
        ([A._replace(size=3)], "the size class 3"),
        ([A._replace(body=BODY._replace(length_m=1))], "length_m is 1, where its own is 4"),
        ([A._replace(from_m=2)], "a start 2 m past the line"),
        ([B], "let b go before a"),
        ([A._replace(at_ms=B.at_ms + 9000), B], "let b go before a"),
        ([WALK._replace(crosswalk=1)], "a crosswalk that it did not ask for"),
        ([Walk("a", 1, 0, NOW_MS, NOW_MS + 1)], "a crosswalk that it did not ask for"),
        ([WALK._replace(until_ms=WALK.from_ms)], "no such window"),
    ],
)
def test_nonsense_is_named_and_nothing_of_it_is_proposed(answer, cause):
    claims, (complaint,) = ask(answering(answer))
    assert claims == [] and complaint.startswith("class Mine ") and cause in complaint


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Raises", r"Raises raised ZeroDivisionError: division by zero at .*unruly.py, line \d+"),
        ("Exits", "raised SystemExit: enough"),
        ("ChangesThePicture", "'tuple' object has no attribute 'pop'"),
        ("CannotStart", "cannot start: TypeError"),
        ("WaitsNowhere", "gave nan for runup_m"),
    ],
)
def test_a_run_ends_at_the_first_fault_with_its_cause(name, cause):
    with pytest.raises(uicp.InputError, match=cause):
        uicp.simulate(policy=f"{unruly.__file__}:{name}", duration=20)


@pytest.mark.realtime
def test_a_run_on_real_processes_ends_with_the_cause_too():
    with pytest.raises(uicp.InputError, match=r"^policy .*Raises raised ZeroDivisionError.* line \d+"):
        uicp.simulate(policy=f"{unruly.__file__}:Raises", duration=20, transport="zmq")


def test_a_daemon_outlives_its_policy_and_keeps_its_vehicle_at_the_line():
    stage = Stage(loading.enrol(unruly.Raises))
    car = stage.arrive("a", 0)
    stage.until(lambda: len(stage.sent("CROSS_REQ")) > 3)
    assert not stage.sent("SCHED") and car.position_m < 0


@pytest.mark.parametrize(
    "lie", [{"body": BODY._replace(length_m=1.0)}, {"from_m": 2.0}], ids=["body", "start"]
)
def test_a_holder_gives_back_a_claim_that_misdescribes_it(lie):
    stage = Stage()
    stage.kill(*stage.junction.witnesses)
    car = stage.arrive("a", 0)
    ticket = stage.until(lambda: stage.sent("LEAD_REQ"))[0].message.entry.ticket
    false = claim("a", 0, 4, ticket)._replace(speed_mps=1.0, **lie)
    stage.tell("a", "b", Sched(proposer="b", number=1, state="in_force", claims=(false,), witnesses=(0, 1)))
    stage.tick()
    assert stage.sent("RELEASE", by="a") and car.crossing is None


def test_granting_everything_is_refused_by_the_witnesses():
    options = RunOptions(
        settings=Settings(policy=loading.enrol(unruly.GrantsEverything)), alpha=2, duration_s=15
    )
    steps = itertools.count()
    summary = execute(options, should_stop=lambda: next(steps) > 500)
    assert summary["violations"] == [] and any("witnesses refused" in note for note in summary["notes"])


@pytest.mark.parametrize(
    "seed", [1, pytest.param(2, marks=pytest.mark.sweep), pytest.param(3, marks=pytest.mark.sweep)]
)
def test_claims_on_random_motions_cost_only_time(seed):
    summary = uicp.simulate(policy=unruly.Erratic, duration=30, seed=seed)
    assert summary.violation_counts.keys() <= {"starvation"} and summary.served.vehicles > 10


def test_a_policy_may_name_the_style_of_sessions():
    summary = uicp.simulate(policy=unruly.InSessions, duration=20)
    assert summary.verdict == "safe" and summary.messages.sent["SESSION_REQ"]


def test_a_claim_that_is_too_narrow_for_its_vehicle_is_named_and_the_timetable_makes_none():
    lagging = replace(PICTURE, precisions={"a": uicp.Precision(0.5, 0.3)})
    with pytest.raises(guard.Nonsense, match=r"a slack_s of 0\.15, where its lag and position error need"):
        guard.vetted(RULES, lagging, [A])
    wide, follower, _ = guard.vetted(RULES, lagging, unruly.Fitted(RULES, Settings()).schedule(lagging))
    assert wide.slack_s > 0.65 and follower.slack_s == B.slack_s and follower.at_ms > B.at_ms + 400
