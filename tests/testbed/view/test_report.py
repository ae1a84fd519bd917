import json
import time
from contextlib import closing
from functools import partial

from playwright.sync_api import expect

from common.model.settings import Settings
from testbed.faults import Fault
from testbed.loop import RunOptions, Watcher
from testbed.results.folder import Results
from testbed.run import execute
from testbed.view.clips import Clips
from testbed.view.live import LiveView
from testbed.view.recorder import MAX_QUEUE_POINTS, Queues, Recorder
from testbed.world.scene import Scene
from tests.testbed.crossroads import vehicle
from tests.testbed.view.conftest import HOSTILE


def open_report(page, folder):
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto((folder / "report.html").as_uri())
    expect(page.locator("#play")).to_be_enabled(timeout=60_000)
    assert [url for url in asked if not url.startswith("blob:")] == [page.url]


def test_the_report_tells_the_run_and_keeps_ids_as_text(page, hostile_scenario, tmp_path):
    crash = Fault(kind="crash", targets=("rsu:1",), at_s=5, for_s=10)
    summary = execute(RunOptions(sumocfg=hostile_scenario, faults=(crash,)), [Results(tmp_path)])
    open_report(page, tmp_path)
    assert page.inner_text("body").split()[0] == "SAFE"
    assert HOSTILE in page.inner_text("#verdict") and str(hostile_scenario) in page.inner_text("#verdict")
    assert page.locator("img").count() == 0
    assert f"{summary['delay']['vehicle']['mean_s']:.1f} s" in page.inner_text("#delays")
    assert str(summary["messages"]["sent"]["SCHED_ACK"]) in page.inner_text("#messages")

    page.locator("#faults rect").click()
    assert page.inner_text(".banner") == "Fault: crash of rsu:1"
    picture = page.locator("#map canvas").screenshot()
    page.fill("#scrubber", "20")
    assert page.inner_text("#clock") == "20.0 s" and page.locator(".banner li").count() == 0
    assert page.locator("#map canvas").screenshot() != picture
    page.click("#play")
    expect(page.locator("#clock")).not_to_have_text("20.0 s")

    names = page.locator("#vehicle option").all_text_contents()
    assert len(names) == summary["served"]["vehicles"]
    page.select_option("#vehicle", label=next(name for name in names if name.startswith("__proto__")))
    sequence = page.text_content("#sequence")
    assert sequence.index("LEAD_REQ") < sequence.index("SCHED in force") < sequence.index("Granted")


def test_an_unsafe_report_opens_on_the_violation(page, tmp_path):
    options = RunOptions(settings=Settings(policy="uncoordinated"), alpha=3, duration_s=20)
    first = execute(options, [Results(tmp_path)])["violations"][0]
    open_report(page, tmp_path)
    assert page.inner_text("h1") == "UNSAFE"
    assert page.inner_text("#clock") == f"{first['at_s']:.1f} s"
    assert first["detail"] in page.inner_text(".banner")


def test_a_thinned_report_says_so_and_skips_what_it_lacks(page, tmp_path, monkeypatch):
    monkeypatch.setattr("testbed.results.folder.Recorder", partial(Recorder, budget_bytes=1))
    execute(RunOptions(alpha=0.1, duration_s=130), [Results(tmp_path)])
    open_report(page, tmp_path)
    assert "one minute in every" in page.inner_text("#left-out")
    page.fill("#scrubber", "65")
    assert float(page.inner_text("#clock").split()[0]) >= 90


def test_one_seed_gives_one_report_whether_or_not_someone_watches(tmp_path):
    class OpenPage(Watcher):
        def step(self, scene, sent):
            view._board.channels[0].asked_s = time.monotonic()

    options = RunOptions(duration_s=15, alpha=2)
    execute(options, [Results(tmp_path / "alone")])
    with closing(LiveView("127.0.0.1:0", print)) as view:
        execute(options, [OpenPage(), view, Results(tmp_path / "watched")])
        assert json.loads(view._board.channels[0].pieces[-1][1])["frames"]
    for name in ("summary.json", "report.html"):
        assert (tmp_path / "alone" / name).read_bytes() == (tmp_path / "watched" / name).read_bytes()


def test_a_long_run_is_thinned_but_keeps_what_surrounds_a_violation():
    clips = Clips(budget_bytes=10_000)
    for index in range(1000):
        clips.pin("faults", index)
        if index == 777:
            clips.pin("violations", index)
        clips.add(index, [bytes(100)])
    kept = [index for index, _ in clips.kept()]
    assert len(kept) <= 100 + 50 + 5 + 3
    assert {*range(775, 780), *range(576, 582), 0, 999} <= set(kept)
    assert (clips.stride, clips.unkept) == (16, {"faults"})


def test_the_junctions_share_one_budget_and_a_violation_keeps_only_its_own_surroundings():
    clips = Clips(budget_bytes=100_000, reels=100)
    for index in range(300):
        if index == 77:
            clips.pin("violations", index, reel=42)
        clips.add(index, [bytes(100)] * 100)
    kept = [{index for index, _ in clips.kept(reel)} for reel in range(100)]
    assert sum(map(len, kept)) <= 1000 + 100 + 5
    assert {0, 32, 299} <= kept[0] and kept[42] - kept[0] == {*range(75, 80)}


def test_queues_keep_their_peaks_as_the_intervals_grow():
    queues = Queues(["S_in", "W_in"])
    for half_s in range(20_000):
        standing = [vehicle("a", speed_mps=0)] if half_s == 2001 else []
        queues.sample(Scene(half_s / 2, standing, [], []))
    assert len(queues.points) <= MAX_QUEUE_POINTS
    assert [index for index, point in enumerate(queues.points) if point[0]] == [1000 // queues.interval_s]
