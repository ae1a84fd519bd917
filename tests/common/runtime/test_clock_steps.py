"""Daemons on real sockets whose wall clock steps. Only this process's view of the clock is changed."""

import time

import pytest

from rsu.journal import JournalFile

RSUS = ("rsu-0", "rsu-1", "rsu-2")


@pytest.fixture
def step(monkeypatch):
    true_s = time.time
    return lambda offset_s: monkeypatch.setattr("time.time", lambda: true_s() + offset_s)


def test_beacons_and_grants_go_on_after_a_glitch_and_after_a_step_back(play, step):
    async def story(boxes):
        rsus = [boxes.start(box) for box in RSUS]
        for offset_s in (3600, 0, -3600):
            step(offset_s)
            await boxes.ticks(rsus[-1], 2)
            await boxes.until(lambda: all(rsu.vitals.majority_reachable for rsu in rsus))
        boxes.start("cav-car")
        await boxes.until(lambda: boxes.drives and boxes.drives[-1].crossing)
        step(-7200)
        await boxes.until(lambda: all(rsu.vitals.state == "abstaining" for rsu in rsus))
        await boxes.ticks(rsus[-1], 2)

    boxes = play(story)
    assert [round(line["by_s"]) for line in boxes.logged("rsu-0", "clock_step")][-3:] == [-3600] * 3
    stored = [JournalFile(boxes.folder / box / "journal").load() for box in RSUS]
    assert sum(bool(one.deferred) and one.abstain_until_ms > time.time() * 1000 for one in stored) >= 2
