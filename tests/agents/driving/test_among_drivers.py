"""A CAV's own eyes, and going by the lights. It is on lane 1, which meets lane 0 from 9 to 11 m."""

from dataclasses import replace

import pytest

from agents.driving.driver import Driver
from agents.driving.duties import BY_LIGHTS_AFTER_S, Duties
from agents.driving.riding import NOTICE_S, ride
from agents.driving.warnings import Warnings
from common.model.claims import Crossing
from common.model.junction import Meeting
from common.model.records import Light
from common.port.records import Drive, VehicleReading
from common.wire.lanes import pack_drivers
from common.wire.messages import RedRunners
from tests.testbed.crossroads import BODY, EPOCH_S, claim, crossroads, driver, ms, with_heads

JUNCTION = with_heads()


def reading(position_m, speed_mps=10.0, at_s=0.0, colours=("red", "red"), **more):
    lights = tuple(Light(colour, 0.5) for colour in (*colours, "red"))
    return VehicleReading(
        EPOCH_S + at_s, 0.1, BODY, 1.8, 1, 1, position_m, speed_mps, 10, 10, 10, lights=lights, **more
    )


def on_claim(position_m, *drivers, colour="red"):
    """The command of a vehicle that is just on time."""
    holder = Driver(JUNCTION, Crossing(JUNCTION, claim("a", 1, -position_m / 10)))
    return holder.drive(reading(position_m, drivers=drivers, colours=(colour, "red")), lambda _: None, True)


@pytest.mark.parametrize(
    ("other", "colour", "goes"),
    [
        (driver(0, -15), "green", False),
        (driver(0, 1, 0.0), "green", False),
        (driver(0, -60), "green", True),
        (driver(0, 16, movement=0), "green", True),
        (driver(0, 1, 0.0), "red", True),
        (driver(0, -15), "red", True),
        (driver(0, -15), "amber", False),
        (driver(0, 10, 0.0, movement=0), "red", False),
        (driver(0, -15, 14.0), "red", False),
    ],
)
def test_at_its_last_chance_it_goes_only_if_no_driver_can_be_there(other, colour, goes):
    assert (on_claim(-13, other, colour=colour) is not None) == goes


def test_past_its_last_chance_it_brakes_hard_for_one_who_runs_the_red_if_that_helps():
    runner = driver(0, -4, 13.0)
    assert on_claim(2, runner).speed_mps < 10 - BODY.decel_mps2 * 0.1
    assert on_claim(6, runner).speed_mps == pytest.approx(10, abs=0.01)


def test_it_takes_two_rsus_to_warn_of_a_driver_whom_it_cannot_see():
    warnings, blind = Warnings(JUNCTION), reading(-13, at_s=0.1)
    warning = RedRunners(sensed_ms=ms(0), drivers=pack_drivers(JUNCTION, [driver(0, -15, 14.0)]))
    warnings.hear("rsu:0", warning)
    assert not warnings.added_to(blind).drivers
    warnings.hear("rsu:1", warning)
    assert warnings.added_to(blind).drivers[0].position_m == pytest.approx(-13.6, abs=0.01)
    assert not warnings.added_to(reading(-13, at_s=1)).drivers


@pytest.mark.parametrize(
    ("colour", "more", "goes"),
    [
        ("green", {}, True),
        ("give_way", {}, True),
        ("amber", {}, False),
        ("red", {}, False),
        ("green", {"unmarked_s": NOTICE_S - 0.1}, False),
        ("green", {"exit_room_m": 3.0}, False),
        ("green", {"drivers": (driver(0, 10, 0.0, movement=0),)}, False),
    ],
)
def test_by_the_lights_it_needs_a_green_notice_room_and_a_clear_way(colour, more, goes):
    command = ride(JUNCTION, reading(-0.3, 0.0, colours=("red", colour), **{"unmarked_s": 9.0} | more))
    assert command.by_lights and command.crossing is None
    assert (command.speed_mps is None) == goes


def test_it_never_takes_a_green_on_which_it_would_have_to_give_way():
    junction, waiting = with_heads(foes=[], gives_way=[(1, 0)]), reading(-0.3, 0.0, unmarked_s=9.0)
    for colour, speed in (("give_way", 0.0), ("green", None)):
        assert ride(junction, replace(waiting, lights=(Light(colour, 1),) * 3)).speed_mps == speed


def test_it_does_not_count_on_a_driver_who_should_give_way_to_it():
    junction = with_heads(foes=[], gives_way=[(0, 1)])
    waiting = reading(-0.3, 0.0, colours=("red", "green"), unmarked_s=9.0)
    assert ride(junction, waiting).speed_mps is None
    assert ride(junction, replace(waiting, drivers=(driver(0, 8, 0.0, movement=0),))).speed_mps == 0


def drive_alone(junction, green_from_s, for_s=40):
    """When a vehicle whose daemon never answers passes its line, if it does."""
    duties, position_m, speed = Duties(junction), -60.0, 10.0
    for step in range(for_s * 10):
        colours = ("red", "green" if step / 10 >= green_from_s else "red")
        now = reading(position_m, speed, step / 10, colours, unmarked_s=duties.unmarked_s)
        wanted = duties.drive(now if junction.heads else replace(now, lights=())).speed_mps
        speed = min(speed + BODY.accel_mps2 / 10, 10, 10 if wanted is None else wanted)
        if (position_m := position_m + speed / 10) > 0:
            return step / 10
    return None


def test_a_vehicle_with_no_daemon_goes_by_the_lights_after_the_stated_time():
    assert drive_alone(JUNCTION, 0) == pytest.approx(BY_LIGHTS_AFTER_S + NOTICE_S + 0.5, abs=0.4)
    assert drive_alone(JUNCTION, 25) == pytest.approx(25.5, abs=0.4)
    assert drive_alone(JUNCTION, 99) is None
    assert drive_alone(crossroads(), 0) is None


def test_a_daemon_that_comes_back_takes_over_only_while_the_vehicle_can_stop():
    for position_m, by_lights in ((-40, False), (-3, True)):
        duties, now = Duties(JUNCTION), reading(position_m, colours=("red", "green"), unmarked_s=5.0)
        duties.unmarked_s = 5.0
        duties.hear(Drive(now.at_s, 9.7))
        assert duties.drive(now).by_lights == by_lights


@pytest.mark.parametrize(("colour", "goes"), [("red", False), ("green", True)])
def test_a_long_body_does_not_sweep_over_where_a_driver_is_about_to_wait(colour, goes):
    """He is far enough ahead to be gone in time, if he goes."""
    swept = (Meeting(0, 0, 1, 0, 0, 1), Meeting(1, 0, 0, 0, 17, 19))
    junction = with_heads().model_copy(update={"meetings": swept})
    holder = Driver(junction, Crossing(junction, claim("a", 1, 1.3)))
    seen = reading(-13, drivers=(driver(0, -5, 7.0),), colours=(colour, "red"))
    assert (holder.drive(seen, lambda _: None, True) is not None) == goes
