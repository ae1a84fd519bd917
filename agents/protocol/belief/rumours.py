"""Who has spoken of each claim. A planner keeps clear of one only while the RSUs bear it out.

A claim is *backed* once two boxes speak of it, one of them an RSU that holds it: one of the two is honest.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from common.model.claims import Hold
from common.model.ledger import Ledger, Standing
from common.model.quorum import Quorum
from common.model.records import AnyClaim

MAX_RUMOURS = 200
"""That rest on one box's word."""
REPORT_S = 3.0
"""One RSU's word waits this long for a second."""


class Rumours:
    def __init__(self, ledger: Ledger, quorum: Quorum) -> None:
        self._ledger, self._quorum = ledger, quorum
        self._tellers: dict[AnyClaim, str] = {}
        """Who first announced each claim in the ledger."""
        self._reports: dict[AnyClaim, tuple[str, float]] = {}
        """An RSU that holds a claim which is not in it."""
        self._counts: Counter[str] = Counter()

    def hear_announced(self, now_s: float, sender: str, holds: Sequence[Hold]) -> None:
        """They serve to tell who is going. Planning waits for `sift`."""
        ledger = self._ledger
        for hold in holds:
            if hold.claim not in ledger.holds and self._counts[sender] < MAX_RUMOURS:
                self._counts[sender] += 1
                self._tellers[hold.claim] = sender
                backed = self._reports.get(hold.claim, (sender,))[0] != sender
                ledger.add(now_s, (hold,), Standing.REPORTED if backed else Standing.PROPOSED)

    def hear_held(self, now_s: float, rsu: str, holds: Sequence[Hold]) -> None:
        for hold in holds:
            claim = hold.claim
            if self._tellers.get(claim, rsu) != rsu or self._reports.get(claim, (rsu,))[0] != rsu:
                self._ledger.add(now_s, (hold,), Standing.REPORTED)
            elif self._counts[rsu] < MAX_RUMOURS:
                self._counts[rsu] += claim not in self._reports
                self._reports[claim] = rsu, now_s

    def forget(self, teller: str, claims: Sequence[AnyClaim] | None = None) -> None:
        """What rests on this box's word alone: all of it, or these claims."""
        standings, told = self._ledger.standings, self._tellers if claims is None else dict.fromkeys(claims)
        own = [claim for claim in told if self._tellers.get(claim) == teller]
        self._ledger.drop([claim for claim in own if standings.get(claim) == Standing.PROPOSED])

    def ranked(self) -> list[AnyClaim]:
        """The backed first, and last those of whoever has told the most."""
        standings = self._ledger.standings
        return sorted(
            standings, key=lambda claim: 0 if standings[claim] else self._counts[self._tellers.get(claim, "")]
        )

    def sift(self, places: Mapping[AnyClaim, int], lacking: Mapping[str, set[int]]) -> None:
        """`places` has the claims that the RSUs were asked about, and `lacking` each one's answer."""
        ledger, quorum, unfounded = self._ledger, self._quorum, []
        for claim, standing in ledger.standings.items():
            if (place := places.get(claim)) is None:
                if not standing:
                    unfounded.append(claim)
                continue
            holders = [rsu for rsu, lacks in lacking.items() if place not in lacks]
            if len(holders) > 1 or (holders and self._tellers.get(claim, holders[0]) != holders[0]):
                in_force = Standing.IN_FORCE if len(holders) >= quorum.needed else Standing.PROPOSED
                ledger.standings[claim] = standing | Standing.REPORTED | in_force
            elif len(lacking) - len(holders) >= quorum.veto:
                unfounded.append(claim)
        ledger.drop(unfounded)

    def prune(self, now_s: float) -> None:
        standings = self._ledger.standings
        self._tellers = {claim: teller for claim, teller in self._tellers.items() if claim in standings}
        self._reports = {claim: one for claim, one in self._reports.items() if abs(now_s - one[1]) < REPORT_S}
        self._counts = Counter(teller for claim, teller in self._tellers.items() if not standings[claim])
        self._counts.update(rsu for rsu, _ in self._reports.values())
