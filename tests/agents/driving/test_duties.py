"""What a vehicle does on its own, on `crossroads`, with its daemon's commands handed to it by the test."""

from contextlib import suppress

import pytest

from agents.driving.pilot import Pilot
from common.errors import Refused
from tests.testbed.crossroads import BODY, EPOCH_S, claim, crossroads
from uicp.vehicle import Drive, Duties, VehicleReading

CLAIM = claim("car", 0, 3)
"""For a car that is 30 m before the line at 10 m/s."""


class Car:
    def __init__(self):
        self.duties, self.steps, self.position_m, self.speed_mps = Duties(crossroads()), 0, -30.0, 10.0
        self.broken, self.hazards = False, []

    def step(self, answer=None, late_s=0.0, top_mps=10.0):
        at_s = EPOCH_S + self.steps / 10
        motion = (self.position_m, self.speed_mps, 10.0, 10.0, 10.0)
        reading = VehicleReading(
            at_s, 0.1, BODY, 1.8, 0, 0, *motion, broken=self.broken, crossing=self.duties.claim
        )
        if answer is not None:
            self.duties.hear(Drive(at_s - late_s, *answer))
        command = self.duties.drive(reading)
        wanted = top_mps if command.speed_mps is None else min(command.speed_mps, top_mps)
        self.speed_mps = min(max(wanted, self.speed_mps - 0.9), self.speed_mps + 0.25)
        self.position_m += self.speed_mps / 10
        self.steps += 1
        self.hazards.append(command.hazard)
        return command

    def run(self, steps, *answer, **more):
        for _ in range(steps):
            self.step(*answer, **more)
        return self

    def stands_at_the_line(self):
        return self.speed_mps == 0 and -1 < self.position_m < 0 and self.duties.claim is None


def test_a_prompt_command_is_carried_out_as_it_is():
    assert Car().step((7.0, CLAIM, True)) == Drive(EPOCH_S, 7.0, CLAIM, keep_lane=True)


def test_with_no_word_from_its_daemon_it_stops_before_the_line():
    assert Car().run(100).stands_at_the_line()


def test_it_drops_a_claim_when_its_daemon_goes_quiet_while_it_can_still_stop():
    car = Car().run(5, (10.0, CLAIM)).run(3)
    assert car.duties.claim == CLAIM, "a short gap is driven through"
    assert car.run(100).stands_at_the_line() and not any(car.hazards)


def test_it_finishes_on_time_when_its_daemon_goes_quiet_too_late_to_stop():
    car = Car().run(22, (10.0, CLAIM)).run(28)
    assert car.position_m == pytest.approx(20, abs=0.2) and car.duties.claim == CLAIM and not any(car.hazards)


def test_it_shows_its_hazard_lights_if_it_then_falls_behind():
    assert Car().run(25, (10.0, CLAIM)).run(15, top_mps=5.0).hazards[-1]


def test_a_breakdown_past_stopping_brakes_and_shows_the_lights_whatever_the_daemon_says():
    car = Car().run(25, (10.0, CLAIM))
    car.broken = True
    command = car.step((10.0, CLAIM))
    assert command.hazard and command.speed_mps == pytest.approx(10 - 0.45)


@pytest.mark.parametrize(("late_s", "taken"), [(0.2, True), (0.4, False)])
def test_a_late_grant_counts_unless_it_is_older_than_a_quiet_daemon(late_s, taken):
    assert (Car().step((10.0, CLAIM), late_s).crossing == CLAIM) == taken


@pytest.mark.parametrize(("steps", "kept"), [(5, False), (25, True)])
def test_a_late_withdrawal_counts_only_while_it_can_stop(steps, kept):
    assert (Car().run(steps, (10.0, CLAIM)).step((9.0, None), late_s=0.1).crossing == CLAIM) == kept


def test_even_a_prompt_withdrawal_is_not_obeyed_past_stopping():
    car = Car().run(25, (10.0, CLAIM))
    assert car.run(10, (0.0, None)).duties.claim == CLAIM and car.speed_mps > 9


def test_it_stops_on_a_reading_that_is_old_by_its_own_clock_whatever_the_daemon_says():
    duties = Duties(crossroads())
    reading = VehicleReading(EPOCH_S, 0.1, BODY, 1.8, 0, 0, -30, 10, 10, 10, 10)
    duties.hear(Drive(EPOCH_S, 10.0, CLAIM))
    assert duties.drive(reading, now_s=EPOCH_S + 0.3) == Drive(EPOCH_S, 0.0)
    assert duties.refusal.cause == "stale_reading"


def test_past_stopping_a_refused_reading_has_it_brake_as_hard_as_it_can():
    car = Car().run(25, (10.0, CLAIM))
    car.position_m -= 1.0  # the same position again
    command = car.step((10.0, CLAIM))
    assert command.hazard and command.crossing == CLAIM and command.speed_mps == pytest.approx(10 - 0.9)


def test_a_sensor_that_freezes_as_the_vehicle_creeps_does_not_leave_the_speed_to_the_vehicle():
    pilot, speeds = Pilot(crossroads()), []
    for step in range(3):
        frozen = VehicleReading(EPOCH_S + step / 10, 0.1, BODY, 1.8, 0, 0, -15.0, 0.03, 10.0, 10.0, 10.0)
        pilot.sense(frozen, None, 1.0)
        speeds.append(pilot.steer(frozen, None))
    assert speeds == [None, pytest.approx(0.28), pytest.approx(0.28)]


def stand_inside(**fields):
    pilot = Pilot(crossroads())
    for step in range(100):
        seen = VehicleReading(EPOCH_S + step / 10, 0.1, BODY, 1.8, 0, 0, 8.0, 0.0, 10.0, 10.0, 10.0, **fields)
        pilot.sense(seen, None, 1.0)
        pilot.note(seen, speed := pilot.steer(seen, None))
    return speed


@pytest.mark.parametrize("may_halt", [False, True])
def test_a_position_that_stands_inside_the_junction_is_not_believed_for_long(may_halt):
    with pytest.raises(Refused, match="told to move"):
        stand_inside(may_halt=may_halt)


def test_a_vehicle_that_its_own_brakes_hold_inside_stays_ready_to_go():
    assert stand_inside(held=True) > 0


@pytest.mark.parametrize(("steps", "is_believed"), [(110, True), (10, False)])
def test_a_position_that_thaws_where_the_vehicle_was_told_to_creep_is_believed(steps, is_believed):
    pilot = Pilot(crossroads())
    for step in range(steps + 1):
        position_m = -12.0 if step < steps else -4.0
        seen = VehicleReading(EPOCH_S + step / 10, 0.1, BODY, 1.8, 0, 0, position_m, 0.0, 10.0, 10.0, 10.0)
        with suppress(Refused):
            pilot.sense(seen, None, 1.0)
        pilot.note(seen, 0.7)
    assert (pilot.jumped_m == 0) == is_believed
