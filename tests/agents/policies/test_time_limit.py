"""A policy that hangs is stopped, and named."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import uicp
from agents.policies import time_limit
from tests.sketch import Sketch

HANGS = """import time, uicp
class Hangs(uicp.Policy):
    def schedule(self, picture):
        while True:
            try:
                time.sleep(99)
            except Exception:
                pass
"""


@pytest.mark.parametrize(
    "transport", ["sim", pytest.param("zmq", marks=[pytest.mark.realtime, pytest.mark.sweep])]
)
def test_a_run_ends_with_the_line_and_keeps_its_results(transport, tmp_path, monkeypatch):
    monkeypatch.setattr(time_limit, "CALL_LIMIT_S", 0.5)
    (tmp_path / "hangs.py").write_text(HANGS)
    (sketch := Sketch(tmp_path)).drive("w -e", 0)
    with pytest.raises(uicp.InputError, match=r"Hangs was stopped: .*no answer in .*hangs.py, line 6"):
        uicp.simulate(sketch.write(), policy=f"{tmp_path}/hangs.py:Hangs", transport=transport, out=tmp_path)
    assert "was stopped" in uicp.Summary.load(tmp_path / "summary.json").error


def test_it_works_outside_the_main_thread():
    def spin():
        while True:
            time.sleep(0.01)

    with ThreadPoolExecutor(1) as pool:
        assert isinstance(pool.submit(time_limit.within, 0.1, spin).exception(30), time_limit.Hung)


def test_the_programs_own_alarm_is_kept():
    before = signal.getsignal(signal.SIGALRM), bool(signal.getitimer(signal.ITIMER_REAL)[0])
    assert time_limit.within(5, lambda: 7) == 7
    assert (signal.getsignal(signal.SIGALRM), bool(signal.getitimer(signal.ITIMER_REAL)[0])) == before
