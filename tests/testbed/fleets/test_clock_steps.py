"""Traffic goes on when every clock steps. The checkers go by the true clock, so they find claims missed."""

import pytest

import uicp
from testbed.scenario.grid import Grid

HOUR_MS = 3_600_000
CRASH = '[[fault]]\nkind = "crash"\nat_s = 14.8\nfor_s = 2\ntargets = ["rsu:*"]\n'


@pytest.mark.parametrize(
    ("offset_ms", "more", "humans"),
    [
        (-HOUR_MS, "", 0),
        pytest.param(-HOUR_MS, CRASH, 0.5, marks=pytest.mark.slow),
        pytest.param(HOUR_MS, "for_s = 3\n", 0.5, marks=pytest.mark.slow),
        *(
            pytest.param(offset_ms, more, humans, marks=pytest.mark.sweep)
            for offset_ms in (-HOUR_MS, -30_000, -3000, 3000, HOUR_MS)
            for more in ("", "for_s = 3\n")
            for humans in (0, 0.5)
        ),
    ],
)
def test_everyone_gets_across_untouched(offset_ms, more, humans, tmp_path):
    scenario = Grid(1, 1, spacing_m=100, lanes=1, vehicles_per_hour=1800, duration_s=25).write(tmp_path)
    faults = tmp_path / "faults.toml"
    fault = f'[[fault]]\nkind = "clock_skew"\nat_s = 15\ntargets = ["all"]\noffset_ms = {offset_ms}\n'
    faults.write_text(fault + more)
    summary = uicp.simulate(scenario, faults=faults, humans=humans)
    assert not summary.stranded and summary.simulated_s < (140 if more == CRASH else 90)
    assert summary.violation_counts.keys() <= {"unclaimed_entry", "unclaimed_green"}
