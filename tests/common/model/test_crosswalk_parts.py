"""The stretch of a crosswalk under a path, against the checker's own rectangles."""

from math import atan2, degrees, dist

import pytest
from sumolib import geomhelper

from common.model.claims import Closure, Crossing, Rules
from common.model.crosswalk_parts import PARTS, stretch_under
from common.model.records import Walk
from common.model.settings import Settings
from testbed.checkers.bodies import VRU_CLEARANCE_M, Rectangle
from testbed.scenario import paper_junction
from testbed.scenario.loading import load
from testbed.survey import survey
from tests.testbed.crossroads import EPOCH_S, claim, crossroads, ms, vehicle


def test_a_straight_path_takes_its_width_and_the_clearance():
    assert stretch_under(crossroads(), 0, 0) == pytest.approx((4 - 1 - 1.5, 4 + 1 + 1.5))


def test_only_the_parts_under_a_path_hold_it_back_and_none_is_taken_again():
    junction = crossroads()
    rules, car = Rules(junction, Settings()), Crossing(junction, claim("a", 0, 10))
    window = Closure(Walk("rsu:0", 1, 0, ms(0), ms(30)))
    ends_s = [EPOCH_S + (30 if part < 2 or part >= PARTS - 2 else 5) for part in range(PARTS)]
    assert rules.conflict(window, car) and not rules.conflict(narrow := window.narrowed(ends_s), car)
    assert not rules.conflict(narrow.narrowed([EPOCH_S + 20] * PARTS), car)
    assert rules.conflict(window.narrowed([*ends_s[:4], EPOCH_S + 30, *ends_s[5:]]), car)


def test_nobody_outside_the_stretch_is_near_any_body_on_a_turn(tmp_path):
    scenario = load(paper_junction.write(tmp_path, 1, 1, 300), tmp_path)
    junction = survey(scenario.net, paper_junction.JUNCTION_ID, scenario.bodies)
    shares = []
    for index, size, crosswalk, _, _ in junction.passages:
        movement, walk = junction.movements[index], junction.crosswalks[crosswalk]
        low_m, high_m = stretch_under(junction, junction.sweep(index, size), crosswalk)
        shares.append((high_m - low_m) / walk.length_m)
        (x0, y0), (x1, y1) = walk.shape
        east, north = (x1 - x0) / dist(*walk.shape), (y1 - y0) / dist(*walk.shape)
        people = [
            (x0 + east * along_m - north * aside_m, y0 + north * along_m + east * aside_m)
            for along_m in (low_m, high_m)
            if 0 < along_m < walk.length_m
            for aside_m in (-walk.width_m / 2, 0, walk.width_m / 2)
        ]
        length_m, width_m = junction.sizes[size]
        for front_m in range(round(length_m) + 1, round(movement.length_m)):
            x_m, y_m = geomhelper.positionAtShapeOffset(movement.shape, front_m)
            back = geomhelper.positionAtShapeOffset(movement.shape, front_m - length_m)
            angle_deg = degrees(atan2(x_m - back[0], y_m - back[1]))
            body = Rectangle(
                vehicle("a", x_m=x_m, y_m=y_m, angle_deg=angle_deg, length_m=length_m, width_m=width_m)
            )
            assert all(body.distance_m(*person) > VRU_CLEARANCE_M for person in people)
    assert sorted(shares)[len(shares) // 2] < 0.35
