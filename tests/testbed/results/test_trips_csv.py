from statistics import fmean

import pytest

from testbed.loop import RunOptions
from testbed.results.folder import Results
from testbed.run import execute
from testbed.scenario.sumo_xml import add
from tests.sketch import Sketch
from tests.testbed.results.test_verdicts import rows

RELEASED = (
    "id,class,type,status,depart_s,arrival_s,delay_s,"
    "approach,exit,turn,crosswalks,junction_delay_s,stops,format"
)


def test_it_says_who_drove_each_vehicle_in_a_compared_run_too(tmp_path):
    sketch = Sketch(tmp_path, sidewalkWidth=2)
    sketch.crossing("n")
    add(sketch.type("driven"), "param", key="driver", value="human")
    sketch.drive("n -s", 0, id="by-type", type="driven")
    add(sketch.drive("s -n", 1, id="by-itself"), "param", key="driver", value="human")
    sketch.drive("e -w", 0, id="automated")
    sketch.walk("n", "-n", 1).set("id", "walker")
    for id in ("last-in", "shut-out"):
        sketch.drive("w -e", 39.8, id=id, type="driven")
    summary = execute(
        RunOptions(sumocfg=sketch.write({"end": 40}), compare=True), [Results(tmp_path / "out")]
    )

    found = rows(tmp_path / "out")
    assert {id: row["driver"] for id, row in found.items()} == {
        "by-type": "human",
        "by-itself": "human",
        "automated": "cav",
        "walker": "",
        "last-in": "human",
        "shut-out": "",
    }
    assert ",".join(found["walker"]) == f"{RELEASED},driver,junctions"
    assert [found[id]["junctions"] for id in ("automated", "walker", "last-in")] == ["C", "C", ""]
    drivers_s = fmean(float(found[id]["delay_s"]) for id in ("by-type", "by-itself"))
    assert summary["as_built"] and summary["drivers"]["delay"]["mean_s"] == pytest.approx(drivers_s)
