"""When a CAV puts its marker lamp out and goes by the lights, and when it asks for a claim again."""

from math import inf

from agents.driving.riding import has_green, is_under_way
from agents.protocol.context import Context
from common.model.reach import is_turning_queue
from common.model.records import DriverSighting
from common.port.records import VehicleReading
from common.wire.messages import SessionReq, inbox_topic

FOLLOWING_S, FOLLOWING_M = 3.0, 12.0
"""This near behind a driver, it cannot promise a time."""
QUEUED_MPS, BEHIND_M = 3.0, 25.0
BALKED_S = 3.0
ASK_AFTER_S, ASK_PERIOD_S = 3.0, 1.0
UNHEARD_S = 10.0
"""Its key counts as not valid, or its radio as dead, once no RSU has answered it for this long."""


class MarkerLamp:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.is_out = False
        self._standing_s = self._balked_s = 0.0
        self._unanswered_s, self._asked_s, self._asks = inf, -inf, 0

    def on_answer(self) -> None:
        self._unanswered_s = inf

    def update(self, now_s: float, reading: VehicleReading, holds_claim: bool) -> None:
        context = self._context
        if holds_claim or not context.has_lights or reading.handover is not None:
            self.is_out = False
        elif (self.is_out or reading.unmarked_s) and is_under_way(context.junction, reading):
            self.is_out = True
        else:
            self.is_out = self._gets_no_claim(now_s, reading) or self._is_among_drivers(reading)

    def _gets_no_claim(self, now_s: float, reading: VehicleReading) -> bool:
        context, ahead = self._context, reading.ahead
        is_first = reading.is_ready and (ahead is None or not ahead.before_line)
        self._standing_s = (self._standing_s + reading.step_s) * (is_first and reading.speed_mps < 0.1)
        if (
            self._standing_s > ASK_AFTER_S or self._unanswered_s < inf
        ) and now_s > self._asked_s + ASK_PERIOD_S:
            self._asked_s, self._asks = now_s, self._asks + 1
            self._unanswered_s = min(self._unanswered_s, now_s)
            rsus = context.outbox.live_witnesses(now_s) or context.junction.witnesses
            context.outbox.send(inbox_topic(rsus[self._asks % len(rsus)]), SessionReq())
        if now_s > self._unanswered_s + UNHEARD_S:
            return True
        fits = context.junction.size_of(reading.body.length_m, reading.width_m, reading.movement)
        return reading.is_ready and fits is None

    def _is_among_drivers(self, reading: VehicleReading) -> bool:
        junction, ahead, speed = self._context.junction, reading.ahead, reading.speed_mps
        if not (self.is_out or reading.drivers or (ahead is not None and ahead.unmarked)):
            return False
        if reading.movement is None or reading.may_halt or reading.broken:
            return False
        if ahead is not None and ahead.before_line and ahead.unmarked:
            return self.is_out or ahead.gap_m < FOLLOWING_M + FOLLOWING_S * speed
        is_first, is_let = ahead is None or not ahead.before_line, has_green(junction, reading)
        self._balked_s += reading.step_s * (self.is_out and is_let and is_first and speed < 0.1)
        if self._balked_s > BALKED_S:
            return False
        if self.is_out and is_let and is_first:
            return True
        assert reading.lane is not None
        may_yield = bool(reading.lights) and reading.lights[reading.lane].colour == "give_way"
        would_yield = reading.movement in junction.plan.yielding and (
            may_yield or not is_turning_queue(junction, reading.lane, reading.drivers)
        )
        # The drivers behind it need a green anyway.
        return (
            (self.is_out or speed < QUEUED_MPS)
            and not would_yield
            and any(self._is_close_behind(reading, driver) for driver in reading.drivers)
        )

    @staticmethod
    def _is_close_behind(reading: VehicleReading, driver: DriverSighting) -> bool:
        behind_m = reading.position_m - driver.position_m
        return driver.lane == reading.lane and 0 < behind_m < reading.body.length_m + BEHIND_M
