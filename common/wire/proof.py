"""How a holder learns that its claim is in force: by its proposer's word, or by the RSUs' own."""

from math import inf
from typing import Protocol

from common.model.records import AnyClaim
from common.wire.messages import RSUS, ProofReq, Sched, Witnessed
from common.wire.outbox import Outbox
from common.wire.proposal import TRIES, retry_after_s

MAX_TELLERS = 8
MAX_ROUND_TIMES = 64
RUMOUR_PERIOD_S = 1.0
"""On one box's word alone it asks the RSUs no more often than this."""


class Holder(Protocol):
    def awaits(self, claim: AnyClaim) -> bool:
        """Whether the claim is on its present ticket, and it holds none yet."""

    def offer(self, now_s: float, claim: AnyClaim) -> None: ...

    def give_back(self, now_s: float) -> None: ...


class Verdicts:
    """Takes a SCHED at its word."""

    deadline_s = inf

    def __init__(self, holder: Holder) -> None:
        self._holder = holder
        self._round_times_s: list[float] = []

    def on_sched(self, now_s: float, sender: str, sched: Sched) -> None:
        for claim in sched.claims:
            if sched.state != "proposed" and self._holder.awaits(claim):
                self._on_verdict(now_s, sender, claim, sched.state == "in_force")

    def _on_verdict(self, now_s: float, sender: str, claim: AnyClaim, in_force: bool) -> None:
        if in_force:
            self._holder.offer(now_s, claim)
        else:
            self._holder.give_back(now_s)

    def on_witnessed(self, now_s: float, rsu: str, word: Witnessed) -> None:
        """It has no need of them."""

    def on_deadline(self, now_s: float) -> None:
        """It sets none."""

    def note_round(self, took_s: float) -> None:
        self._round_times_s = [*self._round_times_s[-MAX_ROUND_TIMES:], max(took_s, 0.0)]

    def take_round_times_s(self) -> list[float]:
        times_s, self._round_times_s = self._round_times_s, []
        return times_s


class Proof(Verdicts):
    """Counts the RSUs' own words. Anyone else's only tells it when to ask them, or to stop waiting.

    A claim that some RSUs hold, but no quorum, is in everyone's way, so the holder gives it back. It takes
    two boxes to make it do that, or one liar could void each claim as it comes.
    """

    def __init__(self, holder: Holder, needed: int, outbox: Outbox) -> None:
        super().__init__(holder)
        self._needed, self._outbox = needed, outbox
        self._words: dict[str, Witnessed] = {}
        self._verdicts: dict[str, tuple[AnyClaim, bool]] = {}
        self._doubted_s, self._asked_s = inf, -inf

    def on_witnessed(self, now_s: float, rsu: str, word: Witnessed) -> None:
        if self._holder.awaits(word.claim):
            self._words[rsu] = word
            self._review(now_s, word.claim)

    def _on_verdict(self, now_s: float, sender: str, claim: AnyClaim, in_force: bool) -> None:
        self._verdicts[sender] = claim, in_force
        if len(self._verdicts) > MAX_TELLERS:
            del self._verdicts[next(iter(self._verdicts))]
        self._review(now_s, claim)

    def _review(self, now_s: float, claim: AnyClaim) -> None:
        words = [word for word in self._words.values() if word.claim == claim]
        # Room on an exit is a sum, which only the planner can have checked against every RSU's promises.
        if len(words) >= self._needed and (
            sum(word.sure for word in words) >= self._needed or (claim, True) in self._verdicts.values()
        ):
            if opened_ms := sorted(word.round_ms for word in words)[len(words) // 2]:
                self.note_round(now_s - opened_ms / 1000)
            self._forget()
            self._holder.offer(now_s, claim)
        elif self._doubted_s == inf and self._is_held(claim):
            self._doubted_s, self.deadline_s = now_s, now_s + retry_after_s(self._outbox)
        elif self.deadline_s == inf and (words or (claim, True) in self._verdicts.values()):
            self.deadline_s = max(now_s + retry_after_s(self._outbox), self._asked_s + RUMOUR_PERIOD_S)

    def _is_held(self, claim: AnyClaim) -> bool:
        """Whether two boxes speak of it, and an RSU says that it holds it."""
        rsus = {rsu for rsu, word in self._words.items() if word.claim == claim}
        others = (sender for sender, verdict in self._verdicts.items() if verdict[0] == claim)
        return bool(rsus) and len(rsus.union(others)) > 1

    def on_deadline(self, now_s: float) -> None:
        heard = [word.claim for word in self._words.values()] + [each[0] for each in self._verdicts.values()]
        awaited = [claim for claim in heard if self._holder.awaits(claim)]
        held, retry_s = list(filter(self._is_held, awaited)), retry_after_s(self._outbox)
        withdrawn = all((claim, False) in self._verdicts.values() for claim in held)
        if held and (withdrawn or now_s >= self._doubted_s + (TRIES + 0.5) * retry_s):
            self._forget()
            self._holder.give_back(now_s)
            return
        if awaited:
            self._asked_s = now_s
            self._outbox.send(RSUS, ProofReq())
        if held:
            self._doubted_s, self.deadline_s = min(self._doubted_s, now_s), now_s + retry_s
        else:
            self._doubted_s = self.deadline_s = inf

    def _forget(self) -> None:
        self._words, self._verdicts, self._doubted_s, self.deadline_s = {}, {}, inf, inf
