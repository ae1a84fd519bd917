"""Whole daemons, with this test as the kernel that reports on their clock."""

import http.client
import json
from types import SimpleNamespace

import pytest

from common.model.impairment import Conditions
from common.port.codec import Orders
from common.runtime import health, kernel_clock
from common.runtime.clock_guard import flaw_of
from common.runtime.kernel_clock import ClockState
from common.runtime.log import Log
from common.runtime.monitor import Monitor
from common.runtime.vitals import Vitals
from rsu.journal import JournalFile
from testbed.fleets.processes.launcher import reserve_relay_address

GOOD, FAR_OUT, ADRIFT = ClockState(0.004, True), ClockState(0.08, True), ClockState(0.004, False)


@pytest.fixture
def kernel(monkeypatch):
    kernel = SimpleNamespace(clock=GOOD)
    monkeypatch.setattr(kernel_clock, "read", lambda: kernel.clock)
    return kernel


def test_the_bound_itself_is_good():
    assert flaw_of(ClockState(0.05, True), 0.05) is None
    assert flaw_of(ClockState(0.0505, True), 0.05) == (
        "its clock may be 50.5 ms out, and clock_error_s allows 50 ms"
    )


@pytest.mark.parametrize("bad", [FAR_OUT, ADRIFT, None])
def test_a_cav_is_quiet_while_its_clock_is_bad(play, kernel, bad):
    async def story(boxes):
        car = boxes.start("cav-car", require_good_clock=True, log_level="warning")
        await boxes.until(lambda: boxes.drives and car.vitals.sent)
        kernel.clock = bad
        await boxes.until(lambda: car.vitals.drops["clock"] >= 3)
        before = len(boxes.drives), car.vitals.sent, car.vitals.readings
        await boxes.until(lambda: car.vitals.drops["clock"] >= 8)
        assert (len(boxes.drives), car.vitals.sent, car.vitals.readings) == before
        assert not car.presences["J"].radio.topics and any(
            "clock" in ailment for ailment in car.vitals.ailments()
        )
        kernel.clock = GOOD
        await boxes.until(lambda: len(boxes.drives) > before[0] and car.vitals.sent > before[1])
        assert not any("clock" in ailment for ailment in car.vitals.ailments())

    assert [line["taking_part"] for line in play(story).logged("cav-car", "clock")] == [False, True]


@pytest.mark.realtime
def test_an_rsu_with_a_bad_clock_only_relays_and_later_keeps_its_promises(play, kernel):
    async def story(boxes):
        kernel.clock = FAR_OUT
        # The only relay is that of the guarded RSU, and a majority needs its word.
        rsu = boxes.start("rsu-0", require_good_clock=True)
        other, car = boxes.start("rsu-1", relay_listen=""), boxes.start("cav-car")
        await boxes.until(lambda: other.vitals.received >= 3 and car.vitals.received >= 3)
        assert rsu.vitals.drops["clock"] and not rsu.vitals.sent
        assert not any(drive.crossing for drive in boxes.drives)
        kernel.clock = GOOD
        await boxes.until(lambda: boxes.drives[-1].crossing)
        kernel.clock = None
        await boxes.until(lambda: rsu.vitals.state == "idle")
        promised = JournalFile(boxes.folder / "rsu-0/journal").load().promises
        kernel.clock = GOOD
        await boxes.until(lambda: rsu.vitals.state != "idle")
        assert promised and all(map(rsu.presences["J"].shell.core._ledger.is_promised, promised))

    play(story)


def test_the_testbeds_orders_wait_for_a_good_clock(play, kernel):
    async def story(boxes):
        kernel.clock = None
        car = boxes.start("cav-car", require_good_clock=True, testbed=True)
        await boxes.until(lambda: boxes.peers)
        boxes.tell("car", Orders(1, "car", None, 1, Conditions()))
        await boxes.until(lambda: car.vitals.drops["clock"] >= 3)
        assert car.vitals.state == "idle" and not boxes.drives
        kernel.clock = GOOD
        await boxes.until(lambda: boxes.drives)

    play(story)


@pytest.mark.parametrize(
    ("clock", "testbed", "warnings"),
    [(FAR_OUT, False, 1), (ADRIFT, False, 1), (None, False, 0), (GOOD, False, 0), (FAR_OUT, True, 0)],
)
def test_without_the_key_a_bad_clock_costs_one_warning(play, kernel, clock, testbed, warnings):
    async def story(boxes):
        car = boxes.start("cav-car", testbed=testbed)
        for kernel.clock in (clock, GOOD, clock):
            await boxes.ticks(car, 1)
        await boxes.until(lambda: testbed or boxes.drives)
        assert not car.vitals.drops["clock"] and car.vitals.clock_refusal is None

    assert len(play(story).logged("cav-car", "clock")) == warnings


def test_the_monitor_shows_the_clock(play):
    async def story(boxes):
        address, vitals, log = reserve_relay_address(boxes.stack), Vitals(2**40, relays=1), Log()
        boxes.stack.callback(log.close)
        boxes.stack.callback(Monitor(address, vitals, log).close)

        def get(path):
            connection = http.client.HTTPConnection(*address, timeout=20)
            boxes.stack.callback(connection.close)
            connection.request("GET", path)
            return connection.getresponse().read().decode()

        for vitals.clock, facts, figures, words in (
            (GOOD, [0.004, True], ["0.004", "1.0"], "clock within 4 ms"),
            (ADRIFT, [0.004, False], ["0.004", "0.0"], "clock not synchronised"),
            (None, [None, None], ["NaN", "NaN"], "clock error unknown"),
        ):
            answer, metrics = json.loads(get("/health")), get("/metrics").splitlines()
            assert [answer["clock_max_error_s"], answer["clock_synchronised"]] == facts
            assert [line.split()[1] for line in metrics if line.startswith("uicp_clock")] == [*figures, "0.0"]
            well, verdict = health.ask(address, 20)
            assert well and verdict.endswith(words)
        vitals.clock_refusal = flaw_of(None, 0.05)
        well, verdict = health.ask(address, 20)
        assert not well and "it takes no part, because its clock's error is unknown" in verdict
        assert "uicp_clock_refusing 1.0" in get("/metrics")

    play(story)


def test_a_daemon_of_the_first_release_says_nothing_of_its_clock():
    assert health._clock_words({"ailments": []}) == ""
