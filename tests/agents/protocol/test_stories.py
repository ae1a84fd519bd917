"""The CAVs' side of the protocol. The stage fails any story in which a car enters unclaimed, or two meet."""

from math import inf

import pytest

from common.errors import Refused
from common.model.records import Entry, Walk
from common.wire.messages import CrossAck, LeadReq, Overrun, Round, Sched
from tests.stage import Stage
from tests.testbed.crossroads import BODY, EPOCH_S, claim, entry, ms

RSUS = ("rsu:0", "rsu:1", "rsu:2")


@pytest.fixture(params=["pipelined", "paper", "pipelined with proof", "paper with proof"])
def stage(request):
    return Stage(request.param.split()[0], require_proof="proof" in request.param)


def holders(envelope):
    return [claim.holder for claim in envelope.message.claims]


def settled_queues(*queues):
    """Under `paper`, lanes whose members know each other, just before their first round."""
    stage = Stage("paper")
    stage.drop = lambda envelope, _: envelope.message.kind == "SESSION_REQ"
    cars = [car for lane, names in enumerate(queues) for car in stage.queue(names, lane)]
    stage.run(3)
    assert not stage.sent("CROSS_REQ")
    stage.drop = lambda *_: False
    return stage, cars


# Election


def test_only_the_cav_ahead_answers_so_each_lane_is_led_from_the_front(stage):
    stage.kill(*RSUS)
    stage.queue("abc", lane=0)
    stage.queue("x", lane=1)
    stage.run(2)
    since_s = stage.now_s
    stage.run(3)
    answers = {(ack.sender, ack.topic) for ack in stage.sent("LEAD_ACK", since_s=since_s)}
    assert answers == {("a", "to/b"), ("b", "to/c")}
    assert [stage.state(name) for name in "abcx"] == ["leader", "follower", "follower", "leader"]


def test_a_cav_outside_the_zones_keeps_quiet(stage):
    stage.arrive("far", 0, position_m=-500, broken=True)
    stage.run(3)
    assert stage.state("far") == "approaching" and not stage.sent("LEAD_REQ")


def test_the_next_cav_leads_once_the_leader_has_passed_the_line(stage):
    first = stage.arrive("a", 0)
    stage.arrive("b", 0, position_m=-60, broken=True)
    stage.until(lambda: stage.sent("LEAD_ACK", by="a"))
    assert stage.state("b") == "follower"
    stage.until(lambda: first.position_m > 3)
    assert (stage.state("a"), stage.state("b")) == ("approaching", "leader")


def test_the_next_cav_leads_while_the_leader_is_dead_but_never_passes_it(stage):
    first = stage.arrive("a", 0, broken=True)
    cars = [stage.arrive("b", 0, -8), stage.arrive("c", 0, -15)]
    stage.run(2)
    stage.kill("a")
    stage.until(lambda: stage.state("b") == "leader", within_s=10)
    stage.run(5)
    assert stage.state("c") == "follower" and not stage.in_force()
    stage.start("a")
    stage.until(lambda: (stage.state("a"), stage.state("b")) == ("leader", "follower"), within_s=5)
    first.broken = False
    stage.until_across(first, *cars)


def test_lost_answers_do_not_depose_a_leader_that_is_still_heard(stage):
    stage.kill(*RSUS)
    stage.queue("ab", lane=0)
    stage.run(2)
    stage.drop = lambda envelope, _: envelope.message.kind == "LEAD_ACK"
    for _ in range(60):
        stage.tick()
        assert stage.state("b") == "follower"


# Collection


def hops(stage):
    """The collection in the first round, as (kind, sender)."""
    first = stage.sent("CROSS_REQ")[0].message.round
    kinds = ("DATA_REQ", "DATA_ACK", "CROSS_ACK")
    return [
        (e.message.kind, e.sender) for e in stage.log if e.message.kind in kinds and e.message.round == first
    ]


def names(envelope):
    return "".join(entry.name for entry in envelope.message.entries)


def test_data_req_goes_down_the_lane_and_data_ack_gathers_it_on_the_way_back():
    stage, _ = settled_queues("abcd")
    stage.until(stage.in_force)
    down, up = [("DATA_REQ", name) for name in "abc"], [("DATA_ACK", name) for name in "dcb"]
    assert hops(stage) == [*down, *up, ("CROSS_ACK", "a")]
    assert [names(ack) for ack in stage.sent("DATA_ACK")] == ["d", "cd", "bcd"]
    assert names(stage.sent("CROSS_ACK")[0]) == "abcd"


def test_a_lost_hop_is_tried_again_by_its_sender_alone():
    stage, _ = settled_queues("abcd")
    stage.drop = lambda e, to: (
        (e.message.kind, to) == ("DATA_REQ", "c") and len(stage.sent("DATA_REQ", by="b")) < 2
    )
    stage.until(stage.in_force)
    assert [sender for kind, sender in hops(stage) if kind == "DATA_REQ"] == list("abbc")
    assert names(stage.sent("DATA_ACK", by="b")[0]) == "bcd"


def test_only_the_unbroken_front_part_goes_when_a_cav_in_the_middle_is_cut_off():
    stage = Stage("paper")
    stage.drop = lambda e, to: "c" in (e.sender, to) or e.message.kind == "SESSION_REQ"
    cars = stage.queue("abcd", lane=0)
    stage.run(3)
    stage.drop = lambda e, to: "c" in (e.sender, to)
    stage.run(20)
    assert {claim.holder for claim in stage.in_force()} == {"a", "b"}
    assert [car.entered_s < inf for car in cars] == [True, True, False, False]
    stage.drop = lambda *_: False
    stage.until_across(*cars)


def test_a_queue_too_long_for_one_packet_is_reported_and_granted_in_parts():
    stage, cars = settled_queues("abcdefghij")
    stage.until(stage.in_force)
    parts = stage.sent("CROSS_ACK")
    assert "".join(map(names, parts)) == "abcdefghij"
    assert [part.message.last for part in parts] == [False, True]
    stage.until_across(*cars)


# Sessions, and the leaders' exchange


def test_a_leader_that_missed_a_session_learns_of_it_from_an_rsu_and_waits_for_its_end():
    stage, _ = settled_queues("abc")
    stage.until(stage.in_force)
    stage.run(0.5)
    late, since_s = stage.arrive("late", 2), stage.now_s
    opened = stage.until(lambda: stage.sent("CROSS_REQ", by="late"))[0]
    assert stage.sent("SESSION_REQ", by="late")[0].topic == "to/rsu:0", "the nearest"
    busy_until_s = stage.sent("SESSION_ACK", since_s=since_s)[0].message.busy_until_ms / 1000
    assert since_s + 3 < busy_until_s <= opened.sent_s
    stage.until_across(late)


def test_a_leader_asks_another_rsu_when_the_nearest_is_silent():
    stage = Stage("paper")
    stage.drop = lambda e, to: (e.message.kind, to) == ("SESSION_REQ", "rsu:0")
    stage.until_across(stage.arrive("a", 2))
    assert stage.sent("SESSION_ACK")[0].sender != "rsu:0"


def test_leaders_exchange_their_queues_and_the_first_sched_silences_the_rest():
    stage, cars = settled_queues("ab", "x", "p")
    stage.until(stage.in_force)
    stage.run(1.5)
    assert {names(ack) for ack in stage.sent("CROSS_ACK")} == {"ab", "x", "p"}
    (sched,) = stage.sent("SCHED", state="proposed")
    assert sorted(holders(sched)) == ["a", "b", "p"], "two outweigh the one across their way"
    stage.until_across(*cars)


def test_another_leader_sends_the_sched_when_the_opener_dies():
    stage, _ = settled_queues("a", "x", "p")
    stage.drop = lambda e, to: e.message.kind.endswith("CROSS_ACK") and to == e.message.round.opener
    rounds = stage.until(lambda: stage.sent("CROSS_REQ"))
    opener = min(request.message.round for request in rounds).opener
    stage.kill(opener)
    stage.until(stage.in_force, within_s=5)
    assert stage.sent("CROSS_REQ") == rounds, "it is still the dead leader's round"
    assert stage.sent("SCHED")[0].sender != opener


def test_another_leader_opens_a_round_when_the_opener_dies_with_its_proposal_half_acknowledged(stage):
    cars = {"a": stage.arrive("a", 0), "x": stage.arrive("x", 1)}
    stage.drop = lambda e, to: e.message.kind == "SCHED" and to != "rsu:0"
    opener = stage.until(lambda: stage.sent("SCHED"))[0].sender
    stage.tick()
    stage.kill(opener)
    stage.drop = lambda *_: False
    assert stage.sent("SCHED_ACK", accepted=True) and not stage.in_force()
    dead = cars.pop(opener)
    stage.until_across(*cars.values())
    assert dead.entered_s == inf


def test_leaders_that_cannot_hear_each_other_are_kept_apart_by_the_witnesses(stage):
    stage.drop = lambda e, to: {e.sender, to} == {"a", "x"}
    stage.until_across(stage.arrive("a", 0), stage.arrive("x", 1))
    assert {sched.sender for sched in stage.sent("SCHED", state="in_force")} == {"a", "x"}


def test_a_new_leader_listens_before_it_opens_a_round_and_proposes_to_the_rsus_alone():
    stage = Stage()
    stage.arrive("a", 0)
    (proposal,) = stage.until(lambda: stage.sent("SCHED", state="proposed"))
    listened_s = stage.sent("CROSS_REQ")[0].sent_s - stage.sent("LEAD_REQ")[0].sent_s
    assert listened_s >= 4.5 * stage.settings.hop_latency_s and proposal.topic == "rsus"


def test_the_leader_forwards_a_sched_down_the_lane_to_a_follower_that_missed_it():
    stage, cars = settled_queues("ab")
    stage.drop = lambda e, to: (e.message.kind, e.topic, to) == ("SCHED", "all", "b")
    stage.until_across(*cars)
    announced, forwarded = stage.sent("SCHED", by="a", state="in_force")
    assert (forwarded.topic, forwarded.sent_s) == ("lane/0", announced.sent_s)
    assert len(stage.sent("CROSS_REQ")) == 1


def test_a_follower_that_missed_every_copy_is_told_again_when_it_next_speaks():
    stage = Stage("paper")
    stage.drop = lambda e, _: e.message.kind == "SESSION_REQ"
    cars = [stage.arrive("a", 0, -110, 10), stage.arrive("b", 0, -124, 10)]
    stage.run(1.5)
    stage.drop = lambda e, to: (e.message.kind, to) == ("SCHED", "b")
    stage.until(stage.in_force)
    stage.tick()
    missed = stage.in_force()[1]
    assert missed.holder == "b" and cars[1].crossing is None
    stage.drop = lambda *_: False
    stage.until(lambda: stage.boxes["b"].core.status(stage.now_s).grants, within_s=2)
    assert len(stage.sent("SCHED", state="proposed")) == 1
    stage.until_across(*cars)


# The safety rule


def test_a_minority_of_dead_rsus_stops_nobody(stage):
    stage.kill("rsu:0")
    stage.until_across(stage.arrive("a", 0, -100, 10), stage.arrive("x", 1, -100, 10))


@pytest.mark.parametrize("policy", ["pipelined", "paper"])
@pytest.mark.parametrize(("rsus", "dead"), [(3, 2), (4, 2)])
def test_no_majority_means_no_entry(policy, rsus, dead):
    stage = Stage(policy, rsus)
    stage.kill(*RSUS[:dead])
    car = stage.arrive("a", 0, -100, 10)
    stage.run(25)
    assert stage.sent("SCHED_ACK", accepted=True) and stage.sent("SCHED", state="withdrawn")
    assert not stage.in_force() and car.speed_mps == 0 and -5 < car.position_m < 0
    assert not stage.boxes["a"].core.status(stage.now_s).majority_reachable
    stage.start("rsu:0")
    stage.until(lambda: car.entered_s < inf, within_s=5)


def test_a_cav_that_cannot_meet_its_claim_gives_it_back_and_later_gets_another(stage):
    car = stage.arrive("a", 0, -60, 10)
    first = stage.until(lambda: car.crossing)
    car.broken = True
    (release,) = stage.until(lambda: stage.sent("RELEASE", by="a"), within_s=2)
    assert release.message.ticket > first.ticket and car.crossing is None
    stage.tick()
    stage.tell("rsu:0", "x", LeadReq(entry=entry("x", 1, stage.now_s - EPOCH_S, first.ticket)))
    rival = Sched(proposer="x", number=1, state="proposed", claims=(first._replace(holder="x", movement=1),))
    assert stage.tell("rsu:0", "x", rival)[-1].accepted, "its place is free for another"
    stage.run(10)
    assert car.entered_s == inf
    car.broken = False
    stage.until_across(car)
    assert car.crossing.ticket > first.ticket


def test_a_claim_that_was_given_back_is_not_taken_up_when_its_sched_comes_again(stage):
    car = stage.arrive("a", 0, -60, 10)
    stage.until(lambda: car.crossing)
    car.broken = True
    stage.until(lambda: stage.sent("RELEASE", by="a"))
    stage.tell("a", "x", stage.sent("SCHED", state="in_force")[0].message)
    assert stage.boxes["a"].core.status(stage.now_s).grants == 1


def test_a_cav_that_stalls_past_the_line_keeps_its_claim_and_says_that_it_is_late(stage):
    car = stage.arrive("a", 0)
    stage.until(lambda: car.position_m > 1)
    held, car.broken = car.crossing, True
    stage.run(3)
    assert stage.sent("OVERRUN", claim=held) and not stage.sent("RELEASE") and car.crossing == held


def test_a_restarted_cav_takes_over_its_committed_crossing(stage):
    car = stage.arrive("a", 0, -60, 10)
    stage.until(lambda: car.position_m > -3)
    held, since_s = car.crossing, stage.now_s
    stage.start("a")
    stage.until_across(car, within_s=5)
    assert car.crossing == held and not stage.sent("RELEASE")
    tickets = {asked.message.entry.ticket for asked in stage.sent("LEAD_REQ", since_s=since_s)}
    assert tickets == {held.ticket}, "a higher ticket would void the claim under its wheels"


# Nonsense

ENTRY = Entry("x", 1, 0, 0, "", ms(2), -20.0, 0.0, -20.0, 0.0, 1, False, 0, BODY, 10.0, 10.0, 10.0)


@pytest.mark.parametrize(
    "nonsense",
    [
        {"lane": 3, "movement": None},
        {"movement": 3},
        {"movement": 1},
        {"size": 1},
        {"body": BODY._replace(length_m=30.0)},
        {"position_m": 15.0},
        {"at_ms": ms(3600)},
    ],
    ids=lambda nonsense: "-".join(nonsense),
)
def test_an_absurd_entry_is_refused(nonsense):
    stage = Stage()
    car, entry = stage.arrive("a", 0), ENTRY._replace(**nonsense)
    for message in (LeadReq(entry=entry), CrossAck(round=Round(1, "x"), lane=0, entries=(entry,), last=True)):
        with pytest.raises(Refused, match="absurd"):
            stage.tell("a", "x", message)
    stage.tell("a", "x", LeadReq(entry=ENTRY))
    stage.until_across(car)


def in_force(*claims, witnesses=(0, 1)):
    return Sched(proposer="x", number=1, state="in_force", claims=claims, witnesses=witnesses)


OWN = claim("a", 0, 5, ticket=ms(2))


@pytest.mark.parametrize(
    "message",
    [
        in_force(OWN, witnesses=()),
        in_force(OWN, witnesses=(0, 0)),
        in_force(OWN, witnesses=(0, 7)),
        in_force(OWN._replace(at_ms=ms(3600))),
        in_force(OWN, claim("y", 3, 9)),
        in_force(OWN._replace(size=1)),
        in_force(OWN._replace(body=BODY._replace(length_m=30.0))),
        in_force(OWN, Walk("rsu:0", 1, 1, ms(5), ms(9))),
        in_force(OWN, Walk("rsu:0", 1, 0, ms(9), ms(5))),
        Overrun(claim=claim("x", 3, 5)),
    ],
)
def test_an_absurd_claim_is_refused_and_grants_nothing(message):
    stage = Stage()
    stage.arrive("a", 0)
    with pytest.raises(Refused, match="absurd"):
        stage.tell("a", "x", message)
    core = stage.boxes["a"].core
    assert core.status(stage.now_s).grants == 0
    stage.tell("a", "x", in_force(OWN))
    assert core.status(stage.now_s).grants == 1
