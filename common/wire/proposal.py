"""Putting claims in force: a SCHED is proposed until a quorum of the RSUs has acknowledged it."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from common.errors import Refused
from common.model.claims import Hold, Rules
from common.model.junction import Junction
from common.model.records import AnyClaim
from common.wire.messages import EVERYONE, ROWS_PER_MESSAGE, Sched, SchedAck
from common.wire.outbox import Outbox
from common.wire.styles import RoundStyle

TRIES = 4
WITNESS_S = 0.05
"""Allowed for a witness's check and its write to disk."""


@dataclass(slots=True)
class Tally:
    sched: Sched
    retry_s: float
    counted: Container[AnyClaim] = ()
    """The claims whose room on the exits its planner had allowed for."""
    tries: int = 1
    accepted: set[int] = field(default_factory=set)
    refused: set[int] = field(default_factory=set)


def retry_after_s(outbox: Outbox) -> float:
    return 2 * outbox.hop_s + WITNESS_S


def holds_of(sched: Sched, rules: Rules, latest_s: float, needed: int) -> list[Hold]:
    """The claims of a SCHED that was heard, unless it cannot be true."""
    holds = [rules.hold(claim) for claim in sched.claims]
    if any(hold.end_s > latest_s for hold in holds):
        raise Refused("absurd", "a claim that lasts too long")
    witnesses = {index for index in sched.witnesses if index < len(rules.junction.rsus)}
    if sched.state == "in_force" and len(witnesses) < needed:
        raise Refused("absurd", "a schedule in force without a majority")
    return holds


class Proposer:
    def __init__(
        self, name: str, junction: Junction, style: RoundStyle, outbox: Outbox, now_s: float, needed: int
    ) -> None:
        self._name, self._outbox, self._needed = name, outbox, needed
        self._topic = style.proposal_topic
        self._witnesses = {witness: index for index, witness in enumerate(junction.witnesses)}
        # Numbered from the clock, so that an answer to an earlier incarnation matches nothing.
        self._number = round(now_s * 1000) * 100
        self._tallies: dict[int, Tally] = {}
        self.deadline_s = inf

    @property
    def busy(self) -> bool:
        return bool(self._tallies)

    def pending(self) -> list[Sched]:
        return [tally.sched for tally in self._tallies.values()]

    def propose(self, now_s: float, claims: Sequence[AnyClaim], counted: Container[AnyClaim] = ()) -> None:
        for sched in self._parts(claims, "proposed"):
            self._tallies[sched.number] = Tally(sched, self._retry_s(now_s), counted)
            self._outbox.send(self._topic, sched)
            self.deadline_s = min(self.deadline_s, self._retry_s(now_s) if self._needed else now_s)

    def withdraw(self, claims: Sequence[AnyClaim]) -> list[Sched]:
        """Asks their holders to give back claims that must not come into force."""
        scheds = self._parts(claims, "withdrawn")
        for sched in scheds:
            self._outbox.send(EVERYONE, sched)
        return scheds

    def _parts(self, claims: Sequence[AnyClaim], state: Literal["proposed", "withdrawn"]) -> list[Sched]:
        scheds = []
        for start in range(0, len(claims), ROWS_PER_MESSAGE):
            self._number += 1
            part = tuple(claims[start : start + ROWS_PER_MESSAGE])
            scheds.append(Sched(proposer=self._name, number=self._number, state=state, claims=part))
        return scheds

    def on_ack(
        self, witness: str, ack: SchedAck, is_void: Callable[[AnyClaim], bool] = lambda _: False
    ) -> list[Sched]:
        """Like `on_deadline`, returns the schedules that this settled."""
        tally = self._tallies.get(ack.number)
        if tally is None or ack.proposer != self._name or witness not in self._witnesses:
            return []
        # A yes beside a claim that was not counted could overfill an exit, whatever the majority.
        sure = ack.accepted and all(claim in tally.counted or is_void(claim) for claim in ack.blockers)
        (tally.accepted if sure else tally.refused).add(self._witnesses[witness])
        return self._settle()

    def on_own_word(self, witness: str, claim: AnyClaim) -> list[Sched]:
        """A witness that is sure of a leader's lone claim for itself sends no SCHED_ACK beside its word."""
        for tally in self._tallies.values():
            if tally.sched.claims == (claim,):
                tally.accepted.add(self._witnesses[witness])
        return self._settle()

    def on_deadline(self, now_s: float) -> list[Sched]:
        for tally in self._tallies.values():
            if tally.retry_s <= now_s:
                tally.tries += 1
                tally.retry_s = self._retry_s(now_s)
                if tally.tries <= TRIES:
                    self._outbox.send(self._topic, tally.sched)
        return self._settle()

    def _retry_s(self, now_s: float) -> float:
        return now_s + retry_after_s(self._outbox)

    def _settle(self) -> list[Sched]:
        settled = []
        for number, tally in list(self._tallies.items()):
            if len(tally.accepted) >= self._needed:
                verdict = {"state": "in_force", "witnesses": tuple(sorted(tally.accepted))}
            elif tally.tries > TRIES or len(self._witnesses) - len(tally.refused) < self._needed:
                # Some RSUs may hold it. Only its holders can void it, so they are asked to.
                verdict = {"state": "withdrawn", "witnesses": ()}
            else:
                continue
            del self._tallies[number]
            settled.append(tally.sched.model_copy(update=verdict))
            self._outbox.send(EVERYONE, settled[-1])
        self.deadline_s = min((tally.retry_s for tally in self._tallies.values()), default=inf)
        return settled
