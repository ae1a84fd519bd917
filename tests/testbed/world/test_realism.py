"""The world is as imperfect as it was asked to be, and passes nothing on that a sensor could not see."""

from collections import defaultdict
from itertools import groupby

import pytest

from testbed.loop import RunOptions, Watcher
from testbed.realism.file import preset
from testbed.run import execute
from testbed.world.actuator import Actuator

HARSH = preset("harsh").quantities


@pytest.mark.parametrize(("dead_s", "lag_s"), [(0.1, 0.4), (0.25, 0.0), (0.0, 0.3)])
def test_a_pulse_of_power_comes_through_whole_and_as_late_as_declared(dead_s, lag_s):
    actuator, speeds = Actuator(dead_s, lag_s, 0.1), [5.0]
    for asked in [2.0] + [0.0] * 99:
        speeds.append(actuator.next_speed(speeds[-1], asked))
        assert actuator.settling_mps(speeds[-1]) == pytest.approx(5.2)
    assert sum(5.2 - speed for speed in speeds[1:]) * 0.1 / 0.2 == pytest.approx(dead_s + lag_s, abs=1e-3)
    assert speeds[1] == 5.0 or not dead_s


class Tap(Watcher):
    def start(self, run):
        self.run, self.readings, self.lit, self.kerbs = run, [], [], defaultdict(list)
        exchange = run.stations[0].fleet.exchange

        def tapped(now_s, until_s, readings):
            truths = {name: one.sensed.truth for name, one in run.stations[0].street.vehicles.items()}
            self.readings.append((run.stations[0].fleet.epoch_s + now_s, readings, truths))
            return exchange(now_s, until_s, readings)

        run.stations[0].fleet.exchange = tapped

    def step(self, scene, sent):
        self.lit.append(list(scene.walk_signals))
        for walker in scene.walkers:
            if walker.on_crosswalk and not walker.jaywalks and walker.id not in self.kerbs:
                self.kerbs[walker.id] = (len(self.lit), walker.crosswalk)


@pytest.fixture(scope="module")
def harsh():
    tap = Tap()
    tap.summary = execute(RunOptions(realism=HARSH, duration_s=35, alpha=0.7, seed=2), [tap])
    return tap


def test_everyone_gets_across_safely(harsh):
    assert harsh.summary["verdict"] == "safe" and not harsh.summary["messages"]["dropped"]
    assert harsh.summary["served"]["vrus"] and harsh.summary["messages"]["sent"]["CLEARING"]


def test_vehicles_misread_within_what_they_declare(harsh):
    pairs = [
        (readings[name], truth) for _, readings, truths in harsh.readings for name, truth in truths.items()
    ]
    assert 0.45 < max(abs(read.position_m - truth.position_m) for read, truth in pairs) <= 0.5
    assert 0.19 < max(abs(read.speed_mps - truth.speed_mps) for read, truth in pairs) <= 0.2
    assert {(round(read.lag_s, 3), read.position_error_m) for read, _ in pairs} == {(0.5, 0.5), (0.7, 0.5)}
    assert {read.ahead.name for read, _ in pairs if read.ahead} == {""}


def test_each_rsu_has_a_late_view_of_its_own_with_no_names(harsh):
    rsus = harsh.run.stations[0].junction.witnesses
    frames = [(at_s, [readings[rsu] for rsu in rsus]) for at_s, readings, _ in harsh.readings[5:]]
    assert all(at_s - view.at_s == pytest.approx(0.3, abs=1e-3) for at_s, views in frames for view in views)
    counts = [[len(view.vehicles) for view in views] for _, views in frames]
    assert 0.85 < sum(map(sum, counts)) / sum(len(rsus) * max(row) for row in counts) < 0.95
    busy = [views for _, views in frames if all(view.vehicles for view in views)]
    assert busy and all(len({view.vehicles[0].position_m for view in views}) > 1 for views in busy)
    assert {seen.name for _, views in frames for view in views for seen in view.vehicles} == {""}


def test_the_signal_stays_lit_and_people_take_their_time(harsh):
    columns = list(zip(*harsh.lit, strict=True))
    spells = [len(list(steps)) for column in columns for lit, steps in groupby(column) if lit]
    assert spells and min(spells) >= 40
    for step, crosswalk in harsh.kerbs.values():
        assert all(columns[crosswalk][step - 11 : step - 1])
