"""The stretch of a crosswalk under a path, against the poses of bodies on it."""

from itertools import product
from math import dist

import numpy as np
import pytest

from common.model.claims import Closure, Crossing, Rules
from common.model.crosswalk_parts import PARTS, stretch_under
from common.model.records import Walk
from common.model.settings import Settings
from testbed.chaos import odd_scenario
from testbed.chaos.odd_network import JUNCTION_ID
from testbed.checkers.bodies import VRU_CLEARANCE_M
from testbed.scenario.choosing import choose
from testbed.scenario.loading import load
from testbed.survey import survey
from testbed.survey.paths import Way
from testbed.survey.sizes import may_use
from tests.testbed.crossroads import EPOCH_S, claim, crossroads, ms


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


def nearest_m(tracks, width_m, people):
    x, y, cos, sin, half_m, _ = np.hstack([track.boxes for track in tracks])
    dx, dy = people[:, 0, None] - x, people[:, 1, None] - y
    along_m, aside_m = abs(dx * cos + dy * sin) - half_m, abs(dy * cos - dx * sin) - width_m / 2
    return np.hypot(along_m.clip(0), aside_m.clip(0)).min(initial=np.inf)


@pytest.mark.parametrize("seed", [4, 43, 53, 58])
def test_nobody_outside_the_stretch_is_near_any_pose_that_the_survey_knows(seed, tmp_path):
    scenario = load(odd_scenario.write(seed, tmp_path, 60).sumocfg, tmp_path)
    net, junction = scenario.net, survey(scenario.net, JUNCTION_ID, scenario.bodies)
    ways = [Way(net, way, (0, 0)) for way in choose(net, JUNCTION_ID)[0].ways]
    gaps_m = []
    for (index, size, crosswalk, _, _), body in product(junction.passages, set(scenario.bodies)):
        way, walk = ways[index], junction.crosswalks[crosswalk]
        if junction.size_of(body.length_m, body.width_m, index) != size or not may_use(body, way.classes):
            continue
        low_m, high_m = stretch_under(junction, junction.sweep(index, size), crosswalk)
        start, end = np.array(walk.shape[0]), np.array(walk.shape[-1])
        east, north = (end - start) / dist(start, end)
        people = [
            start + np.array([east * along_m - north * aside_m, north * along_m + east * aside_m])
            for along_m in (low_m, high_m)
            if 0 < along_m < walk.length_m
            for aside_m in np.linspace(-walk.width_m / 2, walk.width_m / 2, 9)
        ]
        tracks = way.tracks(body, 0, way.inside_m + body.length_m)
        gaps_m.append(nearest_m(tracks, body.width_m, np.reshape(people, (-1, 2))))
    assert VRU_CLEARANCE_M < min(gaps_m) < 2
