"""One vehicle's way through the junction: without a claim, holding one, and past."""

from dataclasses import replace
from math import inf

from agents.driving.driver import Driver, resting_place_m, runup_room_m, waiting_speed
from agents.driving.handover import as_expected, guard_mps
from agents.driving.lag_watch import SPEED_NOISE_MPS
from agents.driving.marker import MarkerLamp
from agents.driving.naming import UNKNOWN, Naming
from agents.driving.pilot import Pilot
from agents.driving.riding import ride
from agents.driving.warnings import Warnings
from agents.protocol.context import Context
from common.errors import Refused
from common.model.claims import misfit
from common.model.fields import single
from common.model.kinematics import LINE_MARGIN_M, comfort_decel
from common.model.reach import fit_junction
from common.model.records import AnyClaim, Body, Claim, Entry
from common.model.settings import Guards
from common.port.freshness import VEHICLE_AGE_S
from common.port.records import QUIET_AFTER_S, Ahead, Drive, VehicleReading
from common.runtime.core import first_ticket
from common.wire.messages import EVERYONE, Overrun, Release

OVERRUN_PERIOD_S = 0.3
ENTRY_AGE_S = 0.25
MAX_START_M = 0.95
"""Past the lane's end. Witnesses refuse a claim that starts further in."""


def _has_driver_ahead(reading: VehicleReading) -> bool:
    return reading.ahead is not None and reading.ahead.before_line and reading.ahead.unmarked


class Journey:
    def __init__(
        self, context: Context, priority: int, now_s: float, guards: Guards, stepped_s: float = 0.0
    ) -> None:
        self._context, self._priority, self._guards = context, priority, guards
        self.ticket = first_ticket(now_s, stepped_s)
        self._outdated_below = self.ticket if stepped_s < 0 else 0
        """The tickets of claims from before a step back of the clock."""
        self.grants = 0
        self._driver: Driver | None = None
        self._last: VehicleReading | None = None
        self._waited_s = self._rest_m = 0.0
        self._advised_mps = inf
        self._misses = 0
        self._letting_go = False
        self._body: tuple[Body, Body] | None = None
        self._ahead_going_s = self._overrun_told_s = -inf
        self._handed_s = -inf
        """When the vehicle was last handed a claim that its readings have not shown since."""
        self._pilot, self._naming = Pilot(context.junction, guards, may_start_late=True), Naming(context)
        self.lamp, self.warnings = MarkerLamp(context), Warnings(context.junction)
        self._started_s = now_s
        self._majority_s = -inf
        self._has_majority = True
        self._zone_m = context.style.queue_zone_m(context.settings)

    @property
    def holds_claim(self) -> bool:
        return self._driver is not None

    def awaits(self, claim: AnyClaim) -> bool:
        is_own = claim.holder == self._context.name and claim.ticket == self.ticket
        return is_own and self._driver is None and isinstance(claim, Claim)

    def offer(self, now_s: float, claim: AnyClaim) -> None:
        """A claim that it awaits has come into force. The next reading shows whether it can be met."""
        assert isinstance(claim, Claim)
        if self.lamp.is_out:  # it was planned before the lamp went out
            self.give_back(now_s)
            return
        self._driver = Driver(self._context.junction, self._context.rules.crossing(claim))
        self._ahead_going_s = now_s
        self.grants += 1

    def note_overrun(self, now_s: float, claim: Claim) -> None:
        self._naming.note_overrun(now_s, claim)

    def step(self, now_s: float, reading: VehicleReading) -> Drive:
        """Gives the command, and replaces `context.entry` when that has changed or aged."""
        self._check(reading)
        try:
            pilot = self._pilot.sense(reading, now_s, VEHICLE_AGE_S)
        except Refused as refusal:
            return self._stop(now_s, reading, refusal)
        command = self._step(now_s, self.warnings.added_to(self._naming.named(pilot)))
        if reading.handover is not None:
            command.speed_mps = guard_mps(pilot)
        if self._driver is None and not command.by_lights:
            command.to_lane = self._context.advised_lane.wanted(now_s, reading)
        command.speed_mps = self._pilot.steer(reading, command.speed_mps)
        self._pilot.note(reading, command.speed_mps)
        return command

    def _stop(self, now_s: float, reading: VehicleReading, refusal: Refused) -> Drive:
        """It leaves its lane's queue, and keeps any claim until a sound reading shows what became of it."""
        self._context.outbox.complain(refusal)
        self._context.entry = None
        command = self._pilot.stop(reading)
        if (driver := self._driver) is not None:
            driver.hazard |= command.hazard
            self._tell_overrun(now_s, command)
        return command

    def _step(self, now_s: float, reading: VehicleReading) -> Drive:
        """From here on, the reading is the pilot's."""
        context = self._context
        if (reading.lag_s, reading.position_error_m) != context.precision:
            context.precision = reading.precision
        if self._last is None and reading.crossing is not None and reading.crossing.holder == context.name:
            self.ticket = reading.crossing.ticket  # an earlier incarnation left the vehicle on this claim
            self.offer(now_s, reading.crossing)
        self._count_waiting(reading)
        command = None if self._driver is None else self._cross(now_s, reading, self._driver)
        self.lamp.update(now_s, reading, self._driver is not None)
        if self.lamp.is_out:
            command = ride(context.junction, reading)
        line_m = self._line_m(reading)
        if not self._entry_holds(reading, line_m):
            self._rest_m = (
                line_m - LINE_MARGIN_M if self._driver else self._where_to_wait(now_s, reading, line_m)
            )
            if self._driver is None:
                self._rest_m = resting_place_m(reading, self._rest_m, line_m)
            self._advised_mps = inf if self._driver else self._advice(now_s, reading, line_m)
            context.entry = self._entry(reading, self._rest_m, line_m)
        return command or self._wait(reading, line_m)

    def _check(self, reading: VehicleReading) -> None:
        junction = self._context.junction
        lane, movement, movements = reading.lane, reading.movement, junction.movements
        if (
            (lane is not None and lane >= len(junction.lanes))
            or (movement is not None and (movement >= len(movements) or movements[movement].lane != lane))
            or (reading.hazards and any(other.movement >= len(movements) for other in reading.hazards))
            or reading.step_s <= 0
            or len(reading.lights) not in (0, len(junction.heads))
            or (reading.drivers and not fit_junction(junction, reading.drivers))
        ):
            raise Refused("absurd", "a reading that does not fit this junction")

    def _line_m(self, reading: VehicleReading) -> float:
        """The line; or, for a vehicle that set out just past it, the place where it stands."""
        if (
            reading.lane is not None
            and reading.speed_mps < 0.01
            and self._driver is None
            and reading.position_m > 0
        ):
            unsure_m = min(2 * reading.position_error_m, MAX_START_M)
            return min(
                reading.position_m, self._context.junction.lanes[reading.lane].setback_m + unsure_m + 0.01
            )
        return 0.0 if self._driver is None else self._driver.crossing.claim.from_m

    def _count_waiting(self, reading: VehicleReading) -> None:
        last, self._last = self._last, reading
        is_near = reading.handover is None and reading.position_m > -self._context.settings.decision_zone_m
        if last is not None and is_near:
            passed_s = min(max(reading.at_s - last.at_s, 0.0), 5.0)
            self._waited_s += passed_s * max(1 - reading.speed_mps / reading.limit_mps, 0.0)

    # With a claim

    def _cross(self, now_s: float, reading: VehicleReading, driver: Driver) -> Drive | None:
        context, ahead = self._context, reading.ahead
        if driver.is_through(reading):
            return Drive(reading.at_s, reading.exit_mps, driver.crossing.claim, keep_lane=True)
        if reading.crossing is not None:
            self._handed_s = -inf
        ahead_is_going = ahead is None or self._is_going(reading, ahead)
        if ahead_is_going or (ahead is not None and not ahead.before_line):
            self._ahead_going_s = now_s
        # A claim from before the clock stepped back counts as missed, or the vehicle would wait for its time.
        is_outdated = self.ticket < self._outdated_below
        is_outdated |= driver.crossing.start_s > reading.at_s + context.settings.max_claim_s
        timed = replace(reading, at_s=driver.crossing.end_s) if is_outdated else reading
        command = driver.drive(timed, self._goes_before, ahead_is_going, self._guards.feasibility)
        if command is not None:
            command.at_s = reading.at_s
        if reading.crossing is None and not self._is_true_of(driver.crossing.claim, reading):
            command = None
        # Behind a vehicle that has no claim, the sooner it gives its own back the less is wasted.
        stuck = now_s - self._ahead_going_s > 0.2 + 3 * context.outbox.hop_s and self._guards.feasibility
        self._letting_go = driver.can_stop(reading) and (command is None or stuck or self._letting_go)
        if command is None or self._letting_go:
            # Commands can be late. The claim stands until the vehicle has certainly let go of it.
            if reading.crossing is not None or reading.at_s <= self._handed_s + QUIET_AFTER_S:
                return None
            context.misplanned = driver.spare_s(reading) < 0
            excused = context.misplanned or any(
                (reading.broken, reading.hazards, reading.crosswalks, reading.drivers, reading.handover)
            )
            self._misses += ahead_is_going and not excused
            self.give_back(now_s)
            return None
        if reading.crossing is None:
            self._handed_s = reading.at_s
        self._tell_overrun(now_s, command)
        return command

    def _tell_overrun(self, now_s: float, command: Drive) -> None:
        if command.hazard and command.crossing and now_s >= self._overrun_told_s + OVERRUN_PERIOD_S:
            self._overrun_told_s = now_s
            self._context.outbox.send(EVERYONE, Overrun(claim=command.crossing))

    def _is_true_of(self, claim: Claim, reading: VehicleReading) -> bool:
        """Others keep clear of the vehicle that the claim describes, so that must be this one."""
        size = self._context.junction.size_of(reading.body.length_m, reading.width_m, claim.movement)
        return misfit(claim, reading.body, size, reading.position_m) is None

    def _is_going(self, reading: VehicleReading, ahead: Ahead) -> bool:
        """Whether the vehicle ahead is keeping to a claim, which this one's was planned behind."""
        if ahead.before_line:
            return self._context.roster.is_going(ahead.name)
        hold = self._context.ledger.of(ahead.name)
        late = any(other.name in (ahead.name, UNKNOWN) for other in reading.hazards)
        if hold is None:  # granted before this vehicle came within earshot
            return not late and self._context.roster.is_going(ahead.name)
        return not late and hold.end_s > reading.at_s

    def _goes_before(self, name: str) -> bool | None:
        """Only the other's own word counts: a claim that was merely heard of may have been given back."""
        if (other := self._naming.claim_of(name)) is None or self._driver is None:
            return None
        early_s = self._context.rules.too_early_s
        return early_s(self._driver.crossing, other) < early_s(other, self._driver.crossing)

    def give_back(self, now_s: float) -> None:
        self._driver, self._letting_go = None, False
        self.ticket = max(self.ticket + 1, round(now_s * 1000), self._outdated_below)
        self._context.ledger.note_ticket(now_s, self._context.name, self.ticket)
        self._context.outbox.send(EVERYONE, Release(ticket=self.ticket))

    # Without one

    def _where_to_wait(self, now_s: float, reading: VehicleReading, line_m: float) -> float:
        """Back from the line, for a run-up, and behind whoever waits already."""
        context, ahead = self._context, reading.ahead
        rest_m = line_m - LINE_MARGIN_M
        hold_m = inf if reading.hold_m is None else reading.hold_m
        if not reading.is_ready or reading.lane is None or _has_driver_ahead(reading) or self.lamp.is_out:
            return min(rest_m, hold_m)
        if (runup_m := context.policy.runup_m()) and self._expects_grants(now_s):
            spare_m = runup_room_m(context.junction.lanes[reading.lane])
            useful_m = reading.box_mps**2 / (2 * reading.body.accel_mps2)
            rest_m -= min(runup_m, spare_m, useful_m)
        if ahead is not None and ahead.before_line:
            other = context.roster.entries.get(ahead.name)
            if other is not None and not context.roster.is_going(ahead.name):
                tail_m = max(other.rest_m - other.body.length_m, reading.position_m + ahead.gap_m)
                rest_m = min(rest_m, tail_m - reading.body.min_gap_m)
        gentle_stop_m = reading.position_m + reading.speed_mps**2 / (2 * comfort_decel(reading.body))
        return min(max(rest_m, min(gentle_stop_m, line_m - LINE_MARGIN_M)), hold_m)

    def _expects_grants(self, now_s: float) -> bool:
        """With no majority in reach it waits at the line itself, to be off at once when one returns."""
        context = self._context
        if now_s > self._started_s + 3 and abs(now_s - self._majority_s) > 0.5:
            self._majority_s = now_s
            self._has_majority = len(context.outbox.live_witnesses(now_s)) >= context.quorum.needed
        return self._has_majority

    def _advice(self, now_s: float, reading: VehicleReading, line_m: float) -> float:
        """The policy's speed for one that is left out of what is under way."""
        context, ahead = self._context, reading.ahead
        if context.entry is None or not reading.is_ready:
            return inf
        if (left_s := context.ledger.busy_until_s() - now_s) < 0.5:
            return inf
        if ahead is not None and (not ahead.before_line or context.roster.is_going(ahead.name)):
            ahead = None
        return context.policy.advised_speed(line_m - reading.position_m, ahead, left_s)

    def _wait(self, reading: VehicleReading, line_m: float) -> Drive:
        body, present = reading.body, reading.speed_mps
        stray = reading.position_m > line_m + 0.01 and reading.is_ready
        if not present and self._rest_m <= reading.position_m + 0.01:
            return Drive(reading.at_s, 0.0, hazard=stray)
        speed = waiting_speed(reading, self._rest_m, line_m)
        if self._advised_mps < speed:
            speed = min(speed, max(self._advised_mps, present - comfort_decel(body) * reading.step_s))
        unbound = speed >= present + body.accel_mps2 * reading.step_s
        return Drive(reading.at_s, None if unbound else speed, hazard=stray)

    # Its entry

    def _entry_holds(self, reading: VehicleReading, line_m: float) -> bool:
        """Whether the entry is recent, and nothing has changed but the vehicle's motion."""
        entry, ahead = self._context.entry, reading.ahead
        return (
            entry is not None
            and 0 <= reading.at_s - entry.at_ms / 1000 < ENTRY_AGE_S
            and reading.position_m <= line_m
            and entry.ticket == self.ticket
            and entry.lane == reading.lane
            and entry.movement == self._asked_movement(reading)
            and entry.granted == (self._driver is not None)
            and entry.ahead == (ahead.name if ahead is not None and ahead.before_line else "")
        )

    def _entry(self, reading: VehicleReading, rest_m: float, line_m: float) -> Entry | None:
        context, ahead, body, lane = self._context, reading.ahead, reading.body, reading.lane
        position_m, limit_mps = reading.position_m, reading.limit_mps
        speed = min(
            reading.speed_mps, limit_mps + SPEED_NOISE_MPS
        )  # a planner counts on it keeping its speed
        if reading.handover is not None:
            position_m, speed = as_expected(reading, reading.handover)
            limit_mps = speed
        if lane is None or not -self._zone_m <= position_m <= line_m:
            return None
        if (size := context.junction.size_of(body.length_m, reading.width_m, reading.movement)) is None:
            return None  # the tables do not cover this body here, so it gets no claim
        if ahead is not None:  # even one that holds a claim may not have set off yet
            onward_m = ahead.speed_mps * (1.5 + ahead.speed_mps / (2 * comfort_decel(body)))
            rest_m = min(rest_m, position_m + max(ahead.gap_m - body.min_gap_m, 0) + onward_m)
        return Entry(
            name=context.name,
            ticket=self.ticket,
            lane=lane,
            movement=self._asked_movement(reading),
            ahead=ahead.name if ahead is not None and ahead.before_line else "",
            at_ms=round(reading.at_s * 1000),
            position_m=position_m,
            speed_mps=speed,
            rest_m=rest_m,
            waited_s=self._waited_s,
            priority=self._priority,
            granted=self._driver is not None,
            size=size,
            body=self._wire_body(body),
            limit_mps=limit_mps,
            box_mps=reading.box_mps,
            exit_mps=reading.exit_mps,
            misses=min(self._misses, 8),
            may_halt=reading.may_halt,
        )

    def _asked_movement(self, reading: VehicleReading) -> int | None:
        return None if reading.broken or self.lamp.is_out else reading.movement

    def _wire_body(self, body: Body) -> Body:
        if self._body is None or self._body[0] != body:
            self._body = (body, Body(*map(single, body)))
        return self._body[1]
