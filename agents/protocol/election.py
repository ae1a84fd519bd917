"""Each lane's leader is its front CAV. Every member asks again each t_prd, so a dead leader is replaced.

A lane may have two leaders for a moment, or either side of a silent vehicle. That costs messages only.
"""

from math import inf
from operator import attrgetter

from agents.protocol import timers
from agents.protocol.context import Context
from common.model.kinematics import coast
from common.model.precision import EXACT
from common.model.records import Entry
from common.wire.messages import RSUS, LeadAck, LeadReq, PrecisionRow, Precisions, inbox_topic, lane_topic

MIN_REPORT_GAP_S = 0.25
PRECISION_PERIOD_S = 2.5
PRESENCE_PERIOD_S = 1.7
DRIFT_M = 1.0
DRIFT_MPS = 0.8
_place = attrgetter("ticket", "lane", "movement", "ahead")


class Election:
    def __init__(self, context: Context, reports_drift: bool) -> None:
        """`reports_drift` keeps the lane's entries true, for rounds that do not collect them."""
        self._context, self._reports_drift = context, reports_drift
        self.is_leader = False
        self.deadline_s = inf
        """t_lead, while an answer is awaited."""
        self._told: Entry | None = None
        self._ask_s = -inf
        self._precision_told = (EXACT, -inf)
        self._rsus_told = ((0, 0), -inf)

    def leave(self) -> None:
        self.is_leader, self.deadline_s, self._told = False, inf, None

    def on_entry(self, now_s: float, entry: Entry) -> None:
        """Asks when t_prd runs out, and sooner when what the lane last heard no longer holds."""
        context = self._context
        if now_s < self._ask_s and not self._has_news(entry):
            return
        if self._told is not None and self._told.lane != entry.lane:
            self.is_leader = False
        self._tell_precision(now_s, entry)
        self._told, self._ask_s = entry, now_s + timers.period_s(context.settings, context.rng)
        context.outbox.send(lane_topic(entry.lane), LeadReq(entry=entry))
        if context.belief.requires_proof and not entry.granted:
            self._tell_rsus(now_s, entry)
        if not entry.ahead:  # its own sensor sees nobody who could answer
            self.is_leader, self.deadline_s = True, inf
        else:
            wait_s = timers.lead_s(context.settings, -entry.position_m, context.outbox.hop_s)
            self.deadline_s = min(self.deadline_s, now_s + wait_s)

    def _tell_rsus(self, now_s: float, entry: Entry) -> None:
        """They acknowledge a claim only for a vehicle that has itself asked for one."""
        told, told_s = self._rsus_told
        if told != (entry.ticket, entry.lane) or abs(now_s - told_s) > PRESENCE_PERIOD_S:
            self._rsus_told = (entry.ticket, entry.lane), now_s
            self._context.outbox.send(RSUS, LeadReq(entry=entry))

    def _tell_precision(self, now_s: float, entry: Entry) -> None:
        """To its lane, whose leader passes it on. An exact vehicle has nothing to tell."""
        context, (told, told_s) = self._context, self._precision_told
        if entry.granted or not entry.ahead or context.precision == told == EXACT:
            return
        moved = self._told is None or _place(entry) != _place(self._told)
        if moved or context.precision != told or now_s > told_s + PRECISION_PERIOD_S:
            self._precision_told = (context.precision, now_s)
            row = PrecisionRow(context.name, *context.precision)
            context.outbox.send_once(lane_topic(entry.lane), Precisions(rows=(row,)))

    def _has_news(self, entry: Entry) -> bool:
        told = self._told
        if told is None or _place(entry) != _place(told):
            return True
        is_planned_for = entry.is_ready and not entry.granted
        if not (self._reports_drift and is_planned_for) or entry.at_ms - told.at_ms < MIN_REPORT_GAP_S * 1000:
            return False
        position_m, speed = coast(told, entry.at_ms / 1000)
        return abs(position_m - entry.position_m) > DRIFT_M or abs(speed - entry.speed_mps) > DRIFT_MPS

    def on_request(self, asker: Entry) -> None:
        """Only a CAV ahead answers: the next one, or the leader when the next one is silent."""
        context, own = self._context, self._context.entry
        if own is None or own.lane != asker.lane or not asker.ahead:
            return
        skips_silent = (
            self.is_leader and own.position_m > asker.position_m and asker.ahead not in context.roster.entries
        )
        if asker.ahead == own.name or skips_silent:
            context.outbox.send_once(inbox_topic(asker.name), LeadAck(entry=own))

    def on_ack(self) -> None:
        if self.deadline_s < inf:
            self.is_leader, self.deadline_s = False, inf

    def on_deadline(self, now_s: float) -> None:
        context = self._context
        self.deadline_s = inf
        context.freshen_roster(now_s)
        if (own := context.entry) is not None:
            # One lost answer does not depose a leader whose own requests still come through.
            self.is_leader = own.ahead not in context.roster.entries
