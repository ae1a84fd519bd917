"""The two styles of round, as far as CAVs and RSUs must agree on them. A policy names one."""

from abc import ABC, abstractmethod
from math import inf

from common.model.ledger import Ledger
from common.model.settings import Settings
from common.wire.messages import EVERYONE, LEADERS, RSUS, Round, inbox_topic

HEARD_BY_ALL_RSUS = frozenset({EVERYONE, LEADERS, RSUS})


class RoundStyle(ABC):
    proposal_topic: str
    """Where a SCHED is proposed."""
    most_planned_s: float
    """With `require_proof`, the seconds of claims for others that one leader may have outstanding."""

    @abstractmethod
    def answer_topic(self, round: Round) -> str:
        """Where leaders and RSUs answer a CROSS_REQ."""

    @abstractmethod
    def queue_zone_m(self, settings: Settings) -> float:
        """How far from the line a vehicle joins its lane's queue."""

    @abstractmethod
    def next_round_s(self, ledger: Ledger) -> float:
        """The claims that are known let no round open before this."""


class _Sessions(RoundStyle):
    """One session at a time. Every leader works out a schedule, and the first one heard stops the rest."""

    proposal_topic = LEADERS
    most_planned_s = 1000.0

    def answer_topic(self, round: Round) -> str:
        return LEADERS

    def queue_zone_m(self, settings: Settings) -> float:
        return settings.decision_zone_m

    def next_round_s(self, ledger: Ledger) -> float:
        return ledger.busy_until_s()


class _Overlapping(RoundStyle):
    """Frequent rounds, whatever is under way. Only the leader that opened one schedules."""

    proposal_topic = RSUS
    most_planned_s = 200.0

    def answer_topic(self, round: Round) -> str:
        return inbox_topic(round.opener)

    def queue_zone_m(self, settings: Settings) -> float:
        return settings.decision_zone_m + settings.approach_zone_m

    def next_round_s(self, ledger: Ledger) -> float:
        return -inf


SESSIONS: RoundStyle = _Sessions()
OVERLAPPING: RoundStyle = _Overlapping()
