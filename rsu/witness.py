"""The witness rule: acknowledge a SCHED only if it conflicts with nothing acknowledged before."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from common.model.claims import Crossing, Hold, Rules, exit_need_m
from common.model.forecast import Forecast, is_shut
from common.model.greens import LONGEST_NOTICE_S, Lit
from common.model.ledger import LINGER_S, Ledger, Standing
from common.model.reach import Reach
from common.model.records import AnyClaim, ExitRoom, Light
from common.model.settings import Settings
from common.wire.messages import ROWS_PER_MESSAGE
from common.wire.outbox import Journal
from rsu.resumption import resumed

LONGEST_GREEN_S = 90.0
"""Whoever plans, a green then ends."""


class Street(NamedTuple):
    """What the RSU senses, as far as it bears on a verdict."""

    sensed_s: float
    exits: Sequence[ExitRoom]
    closed: Collection[int]
    drivers: Reach | None = None
    lights: Sequence[Light] = ()
    blocking: Collection[int] = ()


class Verdict(NamedTuple):
    accepted: bool
    blockers: tuple[AnyClaim, ...] = ()
    journal: Journal | None = None
    """Must be on disk before the verdict is sent."""


class Witness:
    def __init__(
        self, rules: Rules, settings: Settings, now_s: float, stored: Journal | None, stepped_s: float = 0.0
    ) -> None:
        self.ledger = Ledger(rules, takes_hearsay=False)
        self._rules, self._max_claim_s = rules, settings.max_claim_s
        journal = resumed(rules, settings.max_claim_s, now_s, stored, stepped_s)
        self.unsaved = None if stored in (None, journal) else journal
        """What a step of the clock has made of its journal, until that is taken to be stored."""
        self._abstain_until_ms = journal.abstain_until_ms
        self._deferred = [rules.hold(claim) for claim in journal.deferred]
        self.ledger.add(now_s, map(rules.hold, journal.promises), Standing.PROMISED)
        self.acknowledged = 0

    def abstains(self, now_s: float) -> bool:
        return now_s * 1000 < self._abstain_until_ms

    def judge(self, now_s: float, claims: Sequence[AnyClaim], street: Street) -> Verdict:
        ledger = self.ledger
        holds = [self._rules.hold(claim) for claim in claims]
        new = [hold for hold in holds if hold.claim not in ledger.holds]
        if self.abstains(now_s) or any(ledger.is_void(claim) for claim in claims):
            return Verdict(False)
        if any(hold.start_s < now_s or hold.end_s > now_s + self._max_claim_s for hold in new):
            return Verdict(False)
        # A claim that it only overheard is checked too: overhearing is no promise.
        unpromised = [hold for hold in holds if not ledger.is_promised(hold.claim)]
        known = [*ledger.holds.values(), *new]
        blockers = [other.claim for other in known if any(self._clash(hold, other) for hold in unpromised)]
        if blockers:
            return Verdict(
                False, tuple(claim for claim in blockers if claim in ledger.holds)[:ROWS_PER_MESSAGE]
            )
        if any(self._rules.conflict(hold, other) for other in self._deferred for hold in new):
            return Verdict(False)
        if not self._street_allows(new, street):
            return Verdict(False)
        if not unpromised:
            return Verdict(True)
        ledger.add(now_s, unpromised, Standing.PROMISED)
        self.acknowledged += len(unpromised)
        promises = tuple(filter(ledger.is_promised, ledger.holds))
        self._deferred = [hold for hold in self._deferred if hold.end_s > now_s - LINGER_S]
        deferred = tuple(hold.claim for hold in self._deferred)
        return Verdict(True, journal=Journal(promises, self._abstain_until_ms, deferred))

    def _clash(self, hold: Hold, other: Hold) -> bool:
        if hold.claim == other.claim:
            return False
        # One claim a ticket, so that everyone who knows a holder's claim knows the same one.
        same_ticket = hold.claim.holder == other.claim.holder and hold.claim.ticket == other.claim.ticket
        return same_ticket or self._rules.conflict(hold, other)

    def _street_allows(self, new: Sequence[Hold], street: Street) -> bool:
        promised_m = self.ledger.promised_room_m(street.sensed_s)
        forecast = None
        if street.drivers is not None and new:
            forecast = Forecast(self._rules, street.drivers, self.ledger.holds.values())
            for exit, drivers_m in enumerate(forecast.room_m()):
                promised_m[exit] += drivers_m * (street.exits[exit].queue_m is not None)
        for hold in new:
            if isinstance(hold, Lit) and not self._may_light(hold, street):
                return False
            if forecast is not None:
                if forecast.delay_s(hold):
                    return False
                forecast.add(hold)
            if isinstance(hold, Crossing):
                promised_m[hold.exit] += exit_need_m(hold.claim.body, self._rules.junction.exits[hold.exit])
                if (
                    hold.claim.movement in street.closed
                    or promised_m[hold.exit] > street.exits[hold.exit].room_m
                ):
                    return False
        return True

    def _may_light(self, green: Lit, street: Street) -> bool:
        junction, blocks = self._rules.junction, green.lane in street.blocking
        if street.drivers is None or is_shut(junction, street.drivers, green.lane, street.closed, blocks):
            return False
        if street.lights and (light := street.lights[green.lane]).is_green and light.for_s > LONGEST_GREEN_S:
            return False
        return green.until_s <= street.sensed_s + LONGEST_NOTICE_S + 1
