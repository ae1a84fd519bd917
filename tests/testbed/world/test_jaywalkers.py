"""People who ignore the signal, or stand where a long vehicle cuts a corner."""

import pytest

from tests.sketch import Sketch, assert_all_through
from uicp import simulate

QUIET = {"no-warnings": "true", "end": 200}
RASH = {"jmDriveAfterRedTime": 1000, "jmTimegapMinor": 1.5}


def crossroads(folder, **road):
    sketch = Sketch(folder, reach_m=50, sidewalkWidth=2, **road)
    for leg in "nesw":
        sketch.crossing(leg)
    return sketch


def lorries_and_people(folder, centre="traffic_light", **habits):
    sketch = crossroads(folder, centre={"type": centre})
    sketch.type("lorry", vClass="truck")
    sketch.type("people", vClass="pedestrian", **habits)
    sketch.drive("w -e", 0, 4, 8, 12, type="lorry", departSpeed=0)
    for depart_s in (2, 9, 16):
        sketch.walk("-e", "e", depart_s).attrib.update(type="people", departPos="1")
        sketch.walk("w", "-w", depart_s + 2).attrib.update(type="people", departPos="-1")
    return sketch.write(QUIET)


@pytest.mark.parametrize(
    ("centre", "world"),
    [
        ("traffic_light", "ideal"),
        pytest.param("traffic_light", "harsh", marks=pytest.mark.slow),
        pytest.param("priority", "ideal", marks=pytest.mark.slow),
    ],
)
def test_a_type_that_passes_a_red_crosses_against_the_signal_unharmed(centre, world, tmp_path):
    summary = simulate(lorries_and_people(tmp_path, centre, **RASH), world=world)
    assert_all_through(summary)
    assert summary.jaywalkers.crossings and not summary.jaywalkers.near_misses


@pytest.mark.parametrize(
    ("red_s", "share", "crossings"), [(-1, 0, 0), (8, 0, 1), (1000, 0, 2), (-1, 1, 2)], ids=str
)
def test_who_crosses_while_the_signal_stays_dark(red_s, share, crossings, tmp_path):
    sketch = crossroads(tmp_path, centre={"type": "traffic_light"})
    sketch.type("people", vClass="pedestrian", jmDriveAfterRedTime=red_s)
    for depart_s in (0, 7):
        sketch.walk("w", "-w", depart_s).set("type", "people")
    (world := tmp_path / "world.toml").write_text(f"[people]\njaywalk_share = {share}\n")
    (faults := tmp_path / "faults.toml").write_text(
        '[[fault]]\nkind = "crash"\ntargets = ["rsu:*"]\nat_s = 0\n'
    )
    summary = simulate(sketch.write({"end": 22}), world=world, faults=faults)
    assert (summary.jaywalkers.crossings, summary.served.vrus, summary.violations) == (
        crossings,
        crossings,
        (),
    )


@pytest.mark.parametrize("looks", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_coach_waits_for_those_on_the_pavement_that_it_will_cut_over(looks, tmp_path, monkeypatch):
    if not looks:
        monkeypatch.setattr("testbed.world.sidestepping.Sidestepping.sense", lambda *_: {})
    sketch = crossroads(tmp_path, centre={"radius": 1}, width=3)
    sketch.type("coach", vClass="coach")
    sketch.walk("w", "-s", 2.5)
    sketch.drive("w -s", 0, type="coach", departSpeed=0)
    summary = simulate(sketch.write(QUIET))
    is_cut = bool(summary.violations) or any("cut corners" in note for note in summary.notes)
    assert is_cut is not looks and "swung_wide" not in summary.interventions
    assert summary.delay.vehicle.unfinished == summary.delay.vru.unfinished == 0
