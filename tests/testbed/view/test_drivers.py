"""Drivers, heads and offences, on the tape and on both pages."""

import json
import re
import zlib
from base64 import b64decode
from typing import get_args

import pytest
from playwright.sync_api import expect

from common.wire.messages import Drivers, Endangered, GreensWitnessed, RedRunners
from testbed.checkers import KINDS
from testbed.checkers.blame import Case
from testbed.loop import RunOptions, Watcher
from testbed.results.folder import Results
from testbed.run import execute
from testbed.scenario.sumo_xml import add
from testbed.view.delays import RunningDelays
from testbed.view.drivers import OFFENCES
from testbed.view.recorder import Queues
from testbed.world.scene import OffenceKind, Scene
from tests.sketch import Sketch
from tests.testbed.crossroads import vehicle
from tests.testbed.view.conftest import HOSTILE
from tests.testbed.view.test_live import running
from tests.testbed.view.test_report import open_report


class Onlooker(Watcher):
    """Keeps the live view's delays, and books an offence whose names SUMO would not allow."""

    def start(self, run):
        self.delays = RunningDelays(has_drivers=True)
        run.stations[0].checkers.blame.cases.append(
            Case("red_light", 6.0, HOSTILE, "contact", ["<b>cav"], False)
        )
        run.stations[0].checkers.blame.counts["red_light"] = 1

    def step(self, scene, sent):
        self.delays.sample([scene])


def mixed(folder):
    sketch = Sketch(folder, reach_m=120)
    add(sketch.type("driven"), "param", key="driver", value="human")
    sketch.drive("n -s", 0, 2, 4, type="driven")
    sketch.drive("n -s", 6, id="behind")
    sketch.drive("e -w", 20, id="alone")
    sketch.drive("w -e", 45, type="driven")  # with no CAV about, so that an RSU stands in
    return sketch.write()


@pytest.fixture(scope="module")
def ended(tmp_path_factory):
    folder, onlooker = tmp_path_factory.mktemp("mixed"), Onlooker()
    summary = execute(RunOptions(sumocfg=mixed(folder), compare=True), [onlooker, Results(folder)])
    return folder, summary, onlooker.delays.figures()


def report_of(folder):
    return (folder / "report.html").read_text()


def on_tape(folder, part):
    data = json.loads(re.search(r'id="data">(.*?)</script>', report_of(folder))[1])
    clips = data["reels"][0]["clips"]
    return [row for _, clip in clips for row in json.loads(zlib.decompress(b64decode(clip)))[part]]


def cells(page, table):
    body = re.search(f'<table id="{table}">.*?<tbody>(.*?)</tbody>', page, re.S)[1]
    found = (re.findall("<t[hd]>(.*?)</t[hd]>", row) for row in body.splitlines())
    return {first: rest for first, *rest in found}


def test_the_tape_has_the_drivers_and_a_claim_for_every_green_shown(ended):
    frames, greens = on_tape(ended[0], "frames"), on_tape(ended[0], "greens")
    assert {row[-1] for *_, drivers, _ in frames for row in drivers} == {"v0", "v1", "v2", "v5"}
    assert {row[0] for _, cavs, *_ in frames for row in cavs if row[8] & 8} == {"behind"}
    shown = [(at, lane) for at, *_, lights in frames for lane, one in enumerate(lights) if one in "gy"]
    assert len({lane for _, lane in shown}) == 2 and any("a" in lights for *_, lights in frames)
    for at, lane in shown:
        assert any(own == lane and start - 200 <= at <= end + 200 for _, own, start, end, _ in greens), at


def test_the_report_sets_the_drivers_delay_beside_the_cavs(ended):
    page, drivers = report_of(ended[0]), ended[1]["drivers"]
    delays, compared = cells(page, "delays"), cells(page, "driver-delays")
    for label, key, trips in (("Human drivers", "delay", "4"), ("CAVs", "cav_delay", "2")):
        mean = f"{drivers[key]['mean_s']:.1f} s"
        assert (delays[label][0], delays[label][2], compared[label][0]) == (trips, mean, mean)
    built_s = [float(compared[label][1].split()[0]) for label in ("Human drivers", "CAVs")]
    assert (4 * built_s[0] + 2 * built_s[1]) / 6 == pytest.approx(
        ended[1]["as_built"]["delay"]["vehicle"]["mean_s"], abs=0.05
    )
    dashed = re.findall(r"<polyline [^>]*dasharray[^>]*><title>(\w+)", page)
    assert set(dashed) == {"v0", "v1", "v2", "v5"} and "<title>alone</title>" in page


def test_an_offence_is_told_in_words_and_its_names_stay_text(ended):
    page = report_of(ended[0])
    ((who, (when, *rest)),) = cells(page, "offences").items()
    assert who.startswith("&lt;/script&gt;") and ">6.0 s<" in when
    assert rest == ["ran a red light", "contact with &lt;b&gt;cav", "no"]
    assert "Contacts with a CAV that followed: 1, of which a CAV could have avoided 0." in page
    assert "<img" not in page and "<b>cav" not in page
    assert OFFENCES.keys() == set(get_args(OffenceKind))


def test_delay_so_far_and_the_queues_count_drivers(ended):
    assert [ended[2][name]["count"] for name in ("vehicle", "driver", "cav")] == [6, 4, 2]
    queues = Queues(["S_in"])
    queues.sample(Scene(0, [vehicle("a", speed_mps=0)], [], [], drivers=[vehicle("", speed_mps=0)]))
    assert queues.points == [[2, 0]]


def test_the_replay_shows_drivers_greens_and_offences(page, ended):
    open_report(page, ended[0])
    for words in ("Human driver", "By the lights", "Amber", "turning drivers give way"):
        assert words in page.inner_text("#legend")
    assert [name.split()[0] for name in page.locator("#vehicle option").all_text_contents()] == [
        "behind",
        "alone",
    ]
    for message in (Drivers, Endangered, GreensWitnessed, RedRunners):
        assert page.evaluate("(kind) => messageMeaning(kind)", message.kind)

    first, second = page.evaluate("tape.greensKnownAt(Infinity).sort((one, other) => one.from - other.from)")
    assert len(first["steps"]) > 1 and first["until"] == first["steps"][-1]["until"] < second["from"]
    (begun,) = page.evaluate("(at) => tape.greensKnownAt(at)", first["steps"][0]["at"])
    assert begun["until"] < first["until"]

    page.click("#offences button")
    assert page.inner_text("#clock") == "6.0 s" and page.locator("img").count() == 0
    told = f"Offence: {HOSTILE} ran a red light: contact with <b>cav, which a CAV could not have avoided"
    assert page.inner_text(".banner") == told
    case = {"kind": "short_amber", "who": ["n_0"], "detail": "amber for 1.0 s"}
    words = page.evaluate("(one) => violationText(one)", case)
    assert words == f"{KINDS['short_amber']} (lane n_0 from the north): amber for 1.0 s"


def test_a_report_with_no_drivers_gains_only_red_heads(page, tmp_path):
    execute(RunOptions(duration_s=8), [Results(tmp_path)])
    open_report(page, tmp_path)
    assert "driver" not in page.inner_text("body").lower() and "Red" in page.inner_text("#legend")
    assert page.evaluate("[...new Set(tape.frames.map((frame) => frame.lights))]") == ["r" * 12]


@pytest.mark.realtime
def test_the_live_view_shows_drivers_and_their_offences(page, tmp_path):
    (world := tmp_path / "world.toml").write_text("[drivers]\nstop_share = 1")
    with running("--duration", 40, "--humans", 0.5, "--world", world, "--pace", 5) as (_, url):
        page.goto(url)
        expect(page.locator("#legend")).to_contain_text("Human driver")
        expect(page.locator("#events")).to_contain_text("stopped inside the junction")
        expect(page.locator("#delays tr", has_text="Human drivers").locator("td").first).not_to_have_text("0")
        assert page.evaluate("tape.greens.size") > 0
