"""Every interleaving of two rival leaders and three RSUs, explored on the real cores.

A packet that has been sent stays in the air for ever. It may reach each receiver at any moment, any
number of times or never, which covers loss, duplication and reordering. Besides that, a leader may
time out, one RSU may restart, and the clock may move on to just before the claims begin.
A second search has four RSUs under `require_proof`, of which one acknowledges everything, and a car that says
that both claims are in force. `pytest -s` shows the state counts.
"""

from collections import deque
from copy import deepcopy
from enum import Enum
from functools import cache
from itertools import product
from random import Random

import pytest

from common.model.claims import Rules
from common.model.junction import Junction
from common.model.quorum import quorum_of
from common.model.records import ExitRoom
from common.model.settings import ALL_GUARDS, Guards, Settings
from common.port.records import RoadsideReading
from common.wire.messages import LeadReq, ProofReq, Sched, SchedAck, Witnessed
from common.wire.outbox import Journal, Outbox
from common.wire.proof import Proof, Verdicts
from common.wire.proposal import Proposer
from common.wire.styles import OVERLAPPING
from rsu import journal as journal_format
from rsu.unit import Unit
from tests.testbed.crossroads import EPOCH_S, claim, crossroads, entry, packet

JUNCTION, SETTINGS = crossroads(rsus=3), Settings()
CLAIMS = {"a": claim("a", 0, 56), "b": claim("b", 1, 56)}
TIMES_S = (0.0, 55.0)
OF_FOUR, LIAR = crossroads(rsus=4), "rsu:3"
NAMES = (*JUNCTION.witnesses, *CLAIMS)


class Roadside:
    junction, require_proof = JUNCTION, False

    def __init__(self, name, guards):
        self.name, self.guards, self.disk = name, guards, journal_format.encode(Journal())
        self.restart(0.0, "kept")

    def restart(self, at_s, journal):
        self.disk = self.disk if journal == "kept" else b""
        stored = journal_format.decode(self.disk)
        shared = (self.junction, SETTINGS, Random(0), EPOCH_S + at_s)
        self.unit = Unit(self.name, *shared, stored, self.guards, self.require_proof)
        return self.tick(at_s)

    def tick(self, at_s):
        self.unit.on_reading(EPOCH_S + at_s, RoadsideReading(EPOCH_S + at_s, (ExitRoom(100, None),) * 3))
        self.unit.on_deadline(EPOCH_S + at_s)
        return []

    def hear(self, at_s, sender, message):
        output = self.unit.on_message(EPOCH_S + at_s, packet(at_s, sender, message).envelope)
        if output and output.journal:
            self.disk = journal_format.encode(output.journal)
        return [message for _, message in output.sends] if output else []


class Leader:
    def __init__(self, name, guards):
        self.outbox = Outbox(SETTINGS.hop_latency_s)
        self.proposer = Proposer(
            name, JUNCTION, OVERLAPPING, self.outbox, EPOCH_S, JUNCTION.majority * guards.majority
        )

    def propose(self, name):
        self.proposer.propose(EPOCH_S, [CLAIMS[name]])
        return self.sends()

    def hear(self, at_s, sender, message):
        self.proposer.on_ack(sender, message)
        return self.sends()

    def time_out(self):
        while self.proposer.busy:
            self.proposer.on_deadline(self.proposer.deadline_s)
        return self.sends()

    def sends(self):
        output = self.outbox.take(None, None)
        return [message for _, message in output.sends] if output else []


def fingerprint(value):
    """All of an object's state, without relying on what its fields are called."""
    if isinstance(value, Junction | Settings | Rules | Guards | Random):
        return None
    if isinstance(value, Enum):
        return value
    if isinstance(value, dict):
        return frozenset((key, fingerprint(item)) for key, item in value.items())
    if isinstance(value, set | frozenset):
        return frozenset(value)
    if isinstance(value, list | tuple | deque):
        return tuple(map(fingerprint, value))
    if hasattr(value, "__dict__"):
        return fingerprint(vars(value))
    if hasattr(value, "__slots__"):
        return tuple(fingerprint(getattr(value, name)) for name in value.__slots__)
    return value


class Search:
    """Nodes and packets go by number, and the cores work out each distinct local step only once."""

    def __init__(self, guards, journal):
        self.guards, self.journal = guards, journal
        self.nodes, self.numbers, self.packets = [], {}, {}
        self.outcomes = set()
        self.act, self.local_steps, self.judge = cache(self.act), cache(self.local_steps), cache(self.judge)

    def number(self, node):
        number = self.numbers.setdefault(fingerprint(node), len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(node)
        return number

    def act(self, name, number, method, *arguments):
        """The node's next state, and one bit for each packet that it sends."""
        node = deepcopy(self.nodes[number], {id(each): each for each in (JUNCTION, OF_FOUR, SETTINGS)})
        sends = getattr(node, method)(*arguments)
        bits = {self.packets.setdefault((name, message), len(self.packets)) for message in sends}
        return self.number(node), sum(1 << bit for bit in bits)

    def in_air(self, air):
        return [sent for sent, bit in self.packets.items() if air >> bit & 1]

    def local_steps(self, name, number, air, at_s):
        steps = {self.act(name, number, "time_out")} if name in CLAIMS else set()
        for sender, message in self.in_air(air):
            if (isinstance(message, SchedAck) and message.proposer == name) or (
                isinstance(message, Sched) and name not in CLAIMS
            ):
                steps.add(self.act(name, number, "hear", at_s, sender, message))
        return [(after, air | sent) for after, sent in steps if (after, air | sent) != (number, air)]

    def judge(self, air):
        """The leaders whose claim a majority has acknowledged, or who have announced that it has."""
        sent = self.in_air(air)
        acks = {(ack.proposer, rsu) for rsu, ack in sent if isinstance(ack, SchedAck) and ack.accepted}
        announced = {name for name, sched in sent if isinstance(sched, Sched) and sched.state == "in_force"}
        self.outcomes.add("".join(sorted(announced)))
        return announced | {
            name for name in CLAIMS if sum(each == name for each, _ in acks) >= JUNCTION.majority
        }

    def successors(self, state):
        nodes, air, at_s, restarted = state
        for index, (name, number) in enumerate(zip(NAMES, nodes, strict=False)):
            for after, new_air in self.local_steps(name, number, air, at_s):
                yield (*nodes[:index], after, *nodes[index + 1 :]), new_air, at_s, restarted
        if not restarted:
            # The RSUs are alike, so it is enough that the first one restarts.
            yield (
                (self.act(NAMES[0], nodes[0], "restart", at_s, self.journal)[0], *nodes[1:]),
                air,
                at_s,
                True,
            )
        if at_s == TIMES_S[0]:
            rsus = [self.act(NAMES[index], nodes[index], "tick", TIMES_S[1])[0] for index in range(3)]
            yield (*rsus, *nodes[3:]), air, TIMES_S[1], restarted

    def start(self):
        rsus = [self.number(Roadside(name, self.guards)) for name in JUNCTION.witnesses]
        (a, from_a), (b, from_b) = (
            self.act(name, self.number(Leader(name, self.guards)), "propose", name) for name in CLAIMS
        )
        return (*rsus, a, b), from_a | from_b

    def run(self):
        """The number of states seen, and whether both claims are in force in any."""
        start = (*self.start(), TIMES_S[0], False)
        seen, queue = {start}, deque([start])
        while queue:
            state = queue.popleft()
            if len(self.judge(state[1])) > 1:
                return len(seen), True
            for after in self.successors(state):
                if after not in seen:
                    seen.add(after)
                    queue.append(after)
        return len(seen), False


class StrictRoadside(Roadside):
    junction, require_proof = OF_FOUR, True

    def tick(self, at_s):
        super().tick(at_s)
        for name, own in CLAIMS.items():
            self.hear(at_s, name, LeadReq(entry=entry(name, own.movement, at_s, own.ticket)))
        return []


class Vehicle:
    def __init__(self, name):
        self.name, self.goes = name, False

    def awaits(self, claim):
        return claim.holder == self.name and not self.goes

    def offer(self, now_s, claim):
        self.goes = True


class SearchWithLiars(Search):
    """The proposals and all lies are in the air from the start, and the holders hear everything."""

    def __init__(self, guards, journal, verdicts):
        super().__init__(guards, journal)
        self.verdicts = verdicts

    def start(self):
        said = []
        for name, own in CLAIMS.items():
            sched = Sched(proposer=name, number=1, state="proposed", claims=(own,))
            said += [(name, sched), (name, ProofReq()), (LIAR, Witnessed(claim=own, sure=True, round_ms=0))]
            said.append(("thief", sched.model_copy(update={"state": "in_force", "witnesses": (0, 1, 2, 3)})))
        air = sum(1 << self.packets.setdefault(sent, len(self.packets)) for sent in said)
        return tuple(self.number(StrictRoadside(name, self.guards)) for name in NAMES[:3]), air

    def local_steps(self, name, number, air, at_s):
        asked = [sent for sent in self.in_air(air) if sent[0] in CLAIMS]
        steps = {self.act(name, number, "hear", at_s, *sent) for sent in asked}
        return [(after, air | sent) for after, sent in steps if (after, air | sent) != (number, air)]

    def judge(self, air):
        vehicles = [Vehicle(name) for name in CLAIMS]
        for verdicts, (sender, message) in product(map(self.verdicts, vehicles), self.in_air(air)):
            if isinstance(message, Witnessed):
                verdicts.on_witnessed(EPOCH_S, sender, message)
            elif isinstance(message, Sched):
                verdicts.on_sched(EPOCH_S, sender, message)
        going = {vehicle.name for vehicle in vehicles if vehicle.goes}
        self.outcomes.add("".join(sorted(going)))
        return going


def proof_by(needed):
    return lambda vehicle: Proof(vehicle, needed, Outbox(SETTINGS.hop_latency_s))


@pytest.mark.parametrize("journal", ["kept", "lost"])
def test_no_interleaving_gives_both_holders_proof_though_an_rsu_and_a_car_lie(journal):
    search = SearchWithLiars(ALL_GUARDS, journal, proof_by(quorum_of(OF_FOUR, True).needed))
    states, violated = search.run()
    print(f"\nwith liars, journal {journal}: {states:,} states")
    assert not violated
    assert search.outcomes == {"", "a", "b"}


@pytest.mark.parametrize(
    ("guards", "verdicts"),
    [(ALL_GUARDS, Verdicts), (ALL_GUARDS, proof_by(2)), (Guards(restart=False), proof_by(3))],
)
def test_the_liars_win_without_proof_a_quorum_or_the_restart_rule(guards, verdicts):
    assert SearchWithLiars(guards, "lost", verdicts).run()[1]


def test_the_two_claims_do_conflict():
    rules = Rules(JUNCTION, SETTINGS)
    assert rules.conflict(*map(rules.hold, CLAIMS.values()))


@pytest.mark.slow
@pytest.mark.parametrize("journal", ["kept", "lost"])
def test_no_interleaving_puts_both_claims_in_force(journal):
    search = Search(ALL_GUARDS, journal)
    states, violated = search.run()
    print(f"\njournal {journal}: {states:,} states")
    assert not violated
    assert search.outcomes == {"", "a", "b"}, "either leader can win"


@pytest.mark.parametrize(
    ("guards", "journal"),
    [(Guards(majority=False), "kept"), (Guards(restart=False), "kept"), (Guards(restart=False), "lost")],
)
def test_the_search_finds_the_violation_when_a_guard_is_off(guards, journal):
    assert Search(guards, journal).run()[1]
