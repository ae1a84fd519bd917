"""What each sender has cost the junction. Apart from rounds, the unit is a second of a claim.

An honest vehicle passes once and stays far within its allowances. A key that stays to make trouble runs
out of them, and from then on gets only what they gain with time.
"""

from dataclasses import dataclass
from math import inf

from common.model.allowance import ROUNDS, Allowance, Terms
from common.model.claims import Closure, Crossing
from common.model.greens import Lit
from common.model.ledger import Ledger
from common.port.records import RoadsideReading
from common.wire.messages import Suspect

UNUSED = Terms(most=40, per_s=0.1)
"""A holder's: the claims that nobody was seen to use."""
REFILL_S = 3600.0
"""A planner's allowance for others' claims fills in this time."""
LIAR_S = 600.0
"""One proved lie leaves it in debt for this long."""
MOST_ROUNDS_OWED = 10
PER_CLAIM = 0.5
PER_GREEN_S = 0.15
USUAL_NOTICE_S, PER_NOTICE_S = 6.0, 0.15
PER_SESSION_S = 8.0
USUAL_CROSSING_S = 12.0
PLANNED_AHEAD_S = 3.5
LEAST_UNUSED_S = 1.0
NEEDLESS_TICKET_S = 2.0
"""A ticket that rises just as a schedule is proposed gets all of that schedule refused."""
CLEARING_S = 3.0
NEAR_M = 8.0
MAX_ACCOUNTS = 4096


@dataclass(slots=True)
class _Promise:
    hold: Crossing | Closure
    proposer: str
    made_s: float
    seen_s: float = -inf
    """When somebody was last seen to use it."""


class Accounts:
    def __init__(self, ledger: Ledger, most_planned_s: float) -> None:
        self._ledger, self._planning = ledger, Terms(most_planned_s, most_planned_s / REFILL_S)
        self._rounds: dict[str, Allowance] = {}
        self._planned: dict[str, Allowance] = {}
        self._unused: dict[str, Allowance] = {}
        self._promises: list[_Promise] = []

    def has_floor(self, now_s: float, name: str) -> bool:
        return _has(self._rounds, name, now_s) and self.may_plan(now_s, name)

    def may_plan(self, now_s: float, name: str) -> bool:
        return _has(self._planned, name, now_s)

    def may_hold(self, now_s: float, name: str) -> bool:
        return _has(self._unused, name, now_s)

    def suspects(self, now_s: float) -> list[Suspect]:
        names = [name for name in self._planned | self._rounds if not self.has_floor(now_s, name)]
        return [Suspect(name, not self.may_plan(now_s, name)) for name in names]

    def charge_round(self, now_s: float, name: str, price: float = 1.0) -> None:
        _of(self._rounds, name, ROUNDS).spend(now_s, price, -MOST_ROUNDS_OWED)

    def charge_lie(self, now_s: float, name: str) -> None:
        _of(self._planned, name, self._planning).spend(now_s, inf, -LIAR_S * self._planning.per_s)

    def charge_session(self, now_s: float, name: str, for_s: float) -> None:
        """For the time in which its schedule lets no other round open."""
        _of(self._planned, name, self._planning).spend(now_s, PER_SESSION_S * for_s)

    def charge_refusal(self, now_s: float, name: str) -> None:
        """For a claim that nobody had asked for."""
        _of(self._planned, name, self._planning).spend(now_s, PER_CLAIM, -LIAR_S * self._planning.per_s)

    def charge_ticket(self, now_s: float, name: str) -> None:
        _of(self._unused, name, UNUSED).spend(now_s, NEEDLESS_TICKET_S, -NEEDLESS_TICKET_S)

    def charge_green(self, now_s: float, proposer: str, green: Lit) -> None:
        _of(self._planned, proposer, self._planning).spend(
            now_s, PER_GREEN_S * (green.until_s - green.start_s)
        )

    def charge_promise(
        self, now_s: float, proposer: str, hold: Crossing | Closure, is_free: bool = False
    ) -> None:
        """A planner leaves a deposit, and pays for good for a claim that is far off or slow."""
        self._promises.append(_Promise(hold, proposer, now_s))
        if proposer != hold.claim.holder:
            length_s = hold.end_s - hold.start_s
            price = PER_CLAIM + PER_NOTICE_S * max(hold.start_s - now_s - USUAL_NOTICE_S, 0.0)
            price += 0.0 if isinstance(hold, Closure) else max(length_s - USUAL_CROSSING_S, 0.0)
            _of(self._planned, proposer, self._planning).spend(now_s, price * (not is_free) + length_s)

    def watch(self, now_s: float, reading: RoadsideReading) -> None:
        """Settles the promises that have ended or been given back, by what the sensors saw of their use."""
        still_open = []
        for promise in self._promises:
            hold = promise.hold
            if now_s >= hold.start_s and _is_used(hold, reading):
                promise.seen_s = now_s
            given_back = hold.claim not in self._ledger.holds
            if given_back or now_s > hold.end_s:
                self._settle(now_s, promise, given_back)
            else:
                still_open.append(promise)
        self._promises = still_open

    def _settle(self, now_s: float, promise: _Promise, given_back: bool) -> None:
        hold, used = promise.hold, promise.seen_s > -inf
        by_another = promise.proposer != hold.claim.holder
        if by_another and (used or given_back):
            _of(self._planned, promise.proposer, self._planning).spend(now_s, hold.start_s - hold.end_s)
        ended_s = min(now_s, hold.end_s)
        if used:
            unused_s = ended_s - promise.seen_s - CLEARING_S if isinstance(hold, Closure) else 0.0
        else:
            # A holder does not answer for how far ahead another has planned it.
            since_s = max(promise.made_s, hold.start_s - PLANNED_AHEAD_S) if by_another else promise.made_s
            unused_s = max(ended_s - since_s, LEAST_UNUSED_S)
        if unused_s > 0:
            _of(self._unused, hold.claim.holder, UNUSED).spend(now_s, unused_s)

    def prune(self, now_s: float) -> None:
        for table in (self._rounds, self._planned, self._unused):
            for name in [name for name, allowance in table.items() if allowance.is_full(now_s)]:
                del table[name]
            for name in sorted(table, key=lambda name: table[name].left(now_s))[MAX_ACCOUNTS:]:
                del table[name]


def _has(table: dict[str, Allowance], name: str, now_s: float) -> bool:
    return (allowance := table.get(name)) is None or allowance.left(now_s) > 0


def _of(table: dict[str, Allowance], name: str, terms: Terms) -> Allowance:
    return table.get(name) or table.setdefault(name, Allowance(terms))


def _is_used(hold: Crossing | Closure, reading: RoadsideReading) -> bool:
    if isinstance(hold, Closure):
        return any(busy.crosswalk == hold.crosswalk for busy in reading.crosswalks)
    claim = hold.claim
    least_m, most_m = (hold.when(reading.at_s - late_s)[0] for late_s in (claim.slack_s, 0.0))
    return any(
        seen.movement == claim.movement and least_m - NEAR_M < seen.position_m < most_m + NEAR_M
        for seen in reading.vehicles
    )
