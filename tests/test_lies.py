"""One box lies, with a valid key, among real cores. The stage fails any story in which two cars meet."""

from math import inf

import pytest

from common.model.records import ExitRoom, Walk, WalkRequest
from common.wire import messages as m
from tests.stage import Stage
from tests.testbed.crossroads import EPOCH_S, claim, entry, ms

RSUS = tuple(f"rsu:{index}" for index in range(4))


@pytest.fixture(params=["pipelined", "paper"])
def stage(request):
    stage = Stage(request.param, rsus=4, require_proof=True)
    stage.run(6)  # an RSU that has just started accuses nobody
    return stage


def run_s(stage):
    return stage.now_s - EPOCH_S


def sched(state, *claims, by="thief"):
    witnesses = (0, 1, 2, 3) if state == "in_force" else ()
    return m.Sched(proposer=by, number=1, state=state, claims=claims, witnesses=witnesses)


def keep_saying(stage, lies, by="thief"):
    """Before each step from now on. `lies` gives topics and messages."""
    tick = stage.tick

    def lying_tick():
        for topic, message in lies():
            stage.say(by, topic, message)
        tick()

    stage.tick = lying_tick


def last_entry(stage, name):
    return stage.sent("LEAD_REQ", by=name)[-1].message.entry


def accused(stage):
    return {(lie.liar, lie.kind) for lie in stage.complaints}


def yeses(stage, to="thief"):
    return {envelope.sender for envelope in stage.sent("SCHED_ACK", proposer=to, accepted=True)}


def a_claim_it_could_keep(stage):
    """Of a car that nobody plans for."""
    stage.drop = lambda envelope, _: envelope.message.kind == "CROSS_REQ"
    car = stage.arrive("a", 0)
    stage.run(4)
    own = claim("a", 0, run_s(stage) + 1.5, last_entry(stage, "a").ticket)
    return car, own._replace(speed_mps=1.0, accel_mps2=2.0)


# Proof


def test_a_schedule_that_is_only_said_to_be_in_force_moves_nobody_and_its_sender_is_named(stage):
    car, made_up = a_claim_it_could_keep(stage)
    stage.say("thief", "all", sched("in_force", made_up))
    stage.run(4)
    assert car.crossing is None and accused(stage) == {("thief", "witnesses")}


def test_without_require_proof_the_same_lie_works_and_is_still_named():
    stage = Stage(rsus=4)
    stage.run(6)
    car, made_up = a_claim_it_could_keep(stage)
    stage.say("thief", "all", sched("in_force", made_up))
    stage.run(0.3)
    assert car.crossing == made_up and accused(stage) == {("thief", "witnesses")}


@pytest.mark.parametrize(
    ("words", "goes"),
    [
        ([(0, {}), (1, {}), (2, {})], True),
        ([(0, {}), (1, {}), (1, {}), (1, {})], False),
        ([(0, {}), (1, {}), (2, {"slack_s": 0.5})], False),
        ([(rsu, {"ticket": 5}) for rsu in range(4)], False),
    ],
    ids=["a quorum", "one says it thrice", "one has another claim", "another ticket"],
)
def test_it_takes_a_quorum_of_words_for_the_very_claim(stage, words, goes):
    car, own = a_claim_it_could_keep(stage)
    for rsu, changes in words:
        stage.say(RSUS[rsu], "proof/a", m.Witnessed(claim=own._replace(**changes), sure=True, round_ms=0))
    stage.run(0.3)
    assert (car.crossing == own) == goes


def test_words_given_beside_uncounted_claims_need_the_planners_too(stage):
    car, own = a_claim_it_could_keep(stage)
    for rsu in RSUS:
        stage.say(rsu, "proof/a", m.Witnessed(claim=own, sure=False, round_ms=0))
    stage.run(0.2)
    assert car.crossing is None
    stage.say("planner", "to/a", sched("in_force", own, by="planner"))
    stage.run(0.2)
    assert car.crossing == own


def test_a_holder_that_missed_the_words_asks_for_them(stage):
    stage.drop = lambda envelope, _: envelope.message.kind == "WITNESSED" and not stage.sent("PROOF_REQ")
    stage.until_across(stage.arrive("a", 0, -60, 10))
    assert stage.sent("PROOF_REQ", by="a") and not stage.sent("RELEASE")


def test_a_claim_that_too_few_rsus_hold_is_given_back_though_its_planner_has_gone(stage):
    _, own = a_claim_it_could_keep(stage)
    for rsu in RSUS[:2]:
        stage.tell(rsu, "planner", sched("proposed", own, by="planner"))
    stage.until(lambda: stage.sent("RELEASE", by="a"), within_s=1)


def test_no_walk_signal_is_lit_on_a_cars_word(stage):
    stage.drop = lambda envelope, _: envelope.message.kind in ("WITNESSED", "SCHED_ACK")
    stage.walkers_since_s = stage.now_s

    def lies():
        for asked in stage.sent("PEDS_REQ")[-1:]:
            yield (
                "all",
                sched("in_force", asked.message.request.window(ms(run_s(stage)), ms(run_s(stage) + 20))),
            )

    keep_saying(stage, lies)
    stage.run(8)
    assert not stage.walk_shown and stage.sent("PEDS_REQ")
    stage.drop = lambda *_: False
    stage.until(lambda: stage.walk_shown)


def test_made_up_claims_hold_up_no_planner_even_where_no_rsu_hears_them(stage):
    def lies():
        wall = claim(f"g{ms(run_s(stage))}"[:20], 1, run_s(stage) + 1)._replace(speed_mps=0.5, box_mps=0.5)
        yield "lane/0", sched("in_force", wall)

    car = stage.arrive("a", 0, -30, 10)
    keep_saying(stage, lies)
    stage.until_across(car, within_s=15)
    assert not stage.complaints


# Speaking for others


def test_a_walk_that_nobody_asked_for_is_refused_and_named(stage):
    stage.say("thief", "rsus", sched("proposed", Walk("rsu:0", ms(run_s(stage)), 0, ms(9), ms(68))))
    stage.tick()
    assert not yeses(stage) and len(stage.sent("SCHED_ACK")) == 4 and accused(stage) == {("thief", "walk")}


def test_nobody_but_its_holder_ends_a_window(stage):
    stage.walkers_since_s = stage.now_s
    stage.until(lambda: stage.walk_shown)
    (window,) = stage.in_force()
    later = window._replace(ticket=window.ticket + 1, from_ms=0, until_ms=1)
    row = entry(window.holder, 0, run_s(stage), later.ticket)
    for topic, lie in (
        ("all", sched("in_force", later)),
        ("rsus", sched("proposed", later)),
        ("all", sched("withdrawn", window)),
        ("all", m.Release(ticket=later.ticket)),
        ("all", m.DataAck(round=m.Round(1, "thief"), to="", entries=(row,))),
        ("rsus", m.LeadReq(entry=entry("thief", 0, run_s(stage), later.ticket))),
        ("rsus", sched("proposed", claim("thief", 0, run_s(stage) + 0.5, later.ticket))),
    ):
        stage.say("thief", topic, lie)
    stage.run(0.5)
    assert not yeses(stage) and not stage.sent("RELEASE")
    assert all(window in stage.boxes[rsu].core._ledger.holds for rsu in RSUS)


def test_a_raised_ticket_in_a_row_voids_nothing_and_is_named(stage):
    cars = stage.queue("abc", lane=0)
    stage.drop = lambda envelope, _: envelope.message.kind == "CROSS_REQ"
    stage.run(4)
    stage.drop = lambda *_: False

    def lies():
        rows = tuple(last_entry(stage, name)._replace(ticket=2**50, at_ms=ms(run_s(stage))) for name in "bc")
        yield "lane/0", m.DataAck(round=m.Round(1, "thief"), to="a", entries=rows)
        yield "leaders", m.CrossAck(round=m.Round(1, "thief"), lane=0, entries=rows, last=True)

    keep_saying(stage, lies)
    stage.until_across(*cars, within_s=12)
    assert not stage.sent("RELEASE") and accused(stage) == {("thief", "ticket")}


def test_withdrawals_by_another_void_nothing(stage):
    def lies():
        for asked in stage.sent("LEAD_REQ", by="a")[-1:]:
            yield "all", sched("withdrawn", claim("a", 0, run_s(stage) + 3, asked.message.entry.ticket))

    keep_saying(stage, lies)
    stage.until_across(stage.arrive("a", 0, -60, 10), within_s=15)
    assert not stage.sent("RELEASE")


def test_a_vehicle_that_does_not_exist_gets_no_claim_whatever_its_priority(stage):
    def lies():
        own, ghost = (
            entry("thief", 1, run_s(stage)),
            entry("ghost", 1, run_s(stage), priority=100, position_m=0),
        )
        yield "rsus", m.LeadReq(entry=own)
        yield "leaders", m.CrossAck(round=m.Round(1, "thief"), lane=1, entries=(own, ghost), last=True)
        yield "rsus", sched("proposed", claim("ghost", 1, run_s(stage) + 1))

    keep_saying(stage, lies)
    stage.until_across(stage.arrive("a", 0, -60, 10), within_s=15)
    assert {one.holder for envelope in stage.sent("SCHED") for one in envelope.message.claims} == {"a"}
    assert not yeses(stage)


@pytest.mark.parametrize(("priority", "first"), [(1, "a"), (5, "ambulance")])
def test_the_priority_in_a_followers_own_certificate_still_counts(priority, first):
    stage = Stage(rsus=4, require_proof=True)
    cars = {"a": stage.arrive("a", 0, -82, 10), "b": stage.arrive("b", 1, -60, 10)}
    cars["ambulance"] = stage.arrive("ambulance", 1, -84, 10, priority)
    stage.until_across(*cars.values())
    assert min(("a", "ambulance"), key=lambda name: cars[name].entered_s) == first


# Allowances


def test_a_box_that_opens_rounds_and_never_schedules_loses_the_floor(stage):
    keep_saying(stage, lambda: [("leaders", m.CrossReq(round=m.Round(ms(run_s(stage)), "thief"), known=b""))])
    stage.until_across(*stage.queue("ab", lane=0), within_s=15)
    assert stage.sent("SUSPECTS")[-1].message.rows == (("thief", False),)


def test_claims_that_nobody_is_seen_to_use_get_their_holder_a_tenth_of_the_time(stage):
    def lies():
        if round(run_s(stage) * 10) % 110 == 0:
            ticket, at_s = ms(run_s(stage)), run_s(stage)
            yield "rsus", m.LeadReq(entry=entry("thief", 1, at_s, ticket))
            yield (
                "rsus",
                sched(
                    "proposed",
                    claim("thief", 1, at_s + 1, ticket)._replace(speed_mps=2.5, box_mps=2.5, exit_mps=2.5),
                ),
            )

    keep_saying(stage, lies)
    stage.run(60)
    at_first, since_s = len(stage.sent("SCHED_ACK", "rsu:0", accepted=True)), stage.now_s
    stage.run(220)
    assert at_first >= 4 and 1 <= len(stage.sent("SCHED_ACK", "rsu:0", since_s, accepted=True)) <= 3


def test_a_planner_that_grants_late_claims_runs_out(stage):
    def lies():
        ticket, at_s = ms(run_s(stage)), run_s(stage)
        stage.say(f"v{ticket}", "rsus", m.LeadReq(entry=entry(f"v{ticket}", 2, at_s, ticket)))
        yield "rsus", sched("proposed", claim(f"v{ticket}", 2, at_s + 50, ticket))
        yield "all", m.Release(ticket=1)
        stage.say(f"v{ticket - 100}", "all", m.Release(ticket=ticket))

    keep_saying(stage, lies)
    stage.run(40)
    since_s = stage.now_s
    stage.run(20)
    assert yeses(stage) and not stage.sent("SCHED_ACK", since_s=since_s, accepted=True)
    assert stage.sent("SUSPECTS")[-1].message.rows == (("thief", True),)


def test_thousands_of_claims_fill_no_ledger(stage):
    car, count = stage.arrive("a", 0, -150, 10), iter(range(10**6))

    def lies():
        for topic, state in (("lane/0", "in_force"), ("rsus", "proposed")) * 10:
            yield topic, sched(state, *(claim(f"g{next(count)}", 1, run_s(stage) + 40) for _ in range(7)))

    keep_saying(stage, lies)
    stage.run(5)
    assert next(count) > 5000 and len(stage.boxes["a"].core._context.ledger.holds) <= 200
    assert not any(stage.boxes[rsu].core._ledger.holds.keys() - stage.in_force() for rsu in RSUS)
    stage.until_across(car, within_s=30)


def test_a_head_of_the_lane_that_is_never_ready_does_not_shut_it_to_other_planners(stage):
    def lies():
        own = entry("thief", 0, run_s(stage), movement=None, position_m=0)
        yield from (("rsus", m.LeadReq(entry=own)), ("lane/0", m.LeadReq(entry=own)))

    keep_saying(stage, lies)
    stage.until_across(stage.arrive("a", 0, -30, 10), within_s=25)


# One RSU


def test_an_rsu_that_acknowledges_everything_makes_no_second_quorum(stage):
    stage.kill("rsu:3")
    stage.drop = lambda envelope, _: envelope.message.kind == "CROSS_REQ"
    cars = [stage.arrive(name, lane) for lane, name in enumerate("ab")]
    stage.run(2)
    for lane, (name, rsus) in enumerate(zip("ab", (RSUS[:2], RSUS[1:3]), strict=True)):
        own = claim(name, lane, run_s(stage) + 1.5, last_entry(stage, name).ticket)._replace(
            speed_mps=1.0, accel_mps2=2.0
        )
        for rsu in rsus:
            stage.tell(rsu, "rsu:3", sched("proposed", own, by="rsu:3"))
        stage.say("rsu:3", f"proof/{name}", m.Witnessed(claim=own, sure=True, round_ms=0))
    stage.run(0.3)
    assert [car.crossing is not None for car in cars] == [True, False]


def test_one_rsus_reports_beacons_and_suspicions_hold_nobody_up(stage):
    stage.kill("rsu:1")

    def lies():
        now_ms = ms(run_s(stage))
        yield "all", m.Beacon(count=now_ms, witnessing=True, loss=1)
        yield "notices", m.Suspects(rows=(m.Suspect("a", True), m.Suspect("b", True)))
        for opened in stage.sent("CROSS_REQ")[-1:]:
            yield "all", m.RoadsideReport(
                round=m.Round(now_ms, opened.sender), sensed_ms=now_ms, exits=(ExitRoom(0, 0),) * 3,
                closed=b"\7", occupied=b"", request=WalkRequest("rsu:1", 1, 0, now_ms, 50, 999, 99, 99),
                missing=(claim("ghost", 1, run_s(stage) + 1),), lacking=b"\xff", present=b"",
            )  # fmt: skip

    keep_saying(stage, lies, by="rsu:1")
    stage.until_across(*stage.queue("ab", lane=0), within_s=12)
    assert len(stage.sent("CROSS_REQ")) == len({each.message for each in stage.sent("CROSS_REQ")}), (
        "each once"
    )
    assert {one.holder for one in stage.in_force()} == {"a", "b"}


def test_with_five_rsus_three_are_no_longer_enough():
    stage = Stage(rsus=5, require_proof=True)
    stage.kill("rsu:3", "rsu:4")
    car = stage.arrive("a", 0)
    stage.run(10)
    assert car.entered_s == inf
    stage.start("rsu:4")
    stage.until_across(car, within_s=10)


def test_vehicles_without_require_proof_still_cross_in_a_platoon(stage):
    stage.require_proof = False
    cars = stage.queue("abc", lane=0)
    stage.require_proof = True
    stage.until_across(*cars, stage.arrive("x", 1, -40, 10), within_s=20)
    assert cars[2].entered_s - cars[0].entered_s < 6 and not stage.complaints
