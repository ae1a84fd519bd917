"""Whether a crossing costs more in a larger network. `python -m testbed.bench.network` measures one grid."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

import libsumo

from agents.policies import loading
from common.errors import InputError
from testbed.bench.figures import Figure, Target, ratio, violations
from testbed.loop import Run, RunOptions, Watcher
from testbed.run import execute
from testbed.scenario.grid import Grid

SHAPES = ((1, 2), (2, 2), (4, 5))
"""Columns and rows. The others are set against the first."""
MOST_GROWTH = Target("≤", 1.3)
WARM_UP_SHARE = 1 / 3
"""A large grid takes longer to fill than a small one."""


class Cost(NamedTuple):
    """`crossings` and the two times after it are of the steps that follow the warm-up."""

    junctions: int
    set_up_cpu_s: float
    grown_kb: float
    violation_counts: dict[str, int]
    crossings: int
    cpu_s: float
    sumo_alone_cpu_s: float


def scaling(duration_s: float, seed: int, shapes: Sequence[tuple[int, int]] = SHAPES) -> list[Figure]:
    return compared([_measure_apart(Grid(*shape, duration_s=duration_s, seed=seed)) for shape in shapes])


def compared(costs: Sequence[Cost]) -> list[Figure]:
    figures, base = [], costs[0]
    for cost in costs:
        size = f"{cost.junctions} junctions"
        figures += [
            Figure(f"crossings, {size}", cost.crossings),
            Figure(f"CPU a crossing, {size}", ratio(cost.cpu_s, cost.crossings, 1000), "ms"),
            Figure(f"memory a crossing, {size}", ratio(cost.grown_kb, cost.crossings), "kB"),
            Figure(f"set-up a junction, {size}", cost.set_up_cpu_s / cost.junctions, "s"),
            Figure(f"time over SUMO's, {size}", ratio(cost.cpu_s, cost.sumo_alone_cpu_s), "×"),
        ]
    for cost in costs[1:]:
        for name, own, other in (("CPU", cost.cpu_s, base.cpu_s), ("memory", cost.grown_kb, base.grown_kb)):
            growth = ratio(ratio(own, cost.crossings), ratio(other, base.crossings))
            label = f"{name} a crossing, {cost.junctions} over {base.junctions}"
            figures.append(Figure(label, growth, "×", MOST_GROWTH))
    return figures + violations(*(cost._asdict() for cost in costs))


def _measure_apart(grid: Grid) -> Cost:
    """In a fresh process, so that no grid inherits another's memory or caches."""
    with tempfile.TemporaryDirectory(prefix="uicp-") as folder:
        # -P: the user's working folder may hold its own `common` or `agents`.
        command = [sys.executable, "-P", "-m", "testbed.bench.network", folder, json.dumps(asdict(grid))]
        pipe, env = subprocess.PIPE, os.environ | {"TMPDIR": folder}
        with subprocess.Popen(command, stdout=pipe, stderr=pipe, env=env, start_new_session=True) as child:
            try:
                answer, complaint = child.communicate()
            except BaseException:
                with suppress(ProcessLookupError):
                    os.killpg(child.pid, signal.SIGKILL)  # with the survey's workers
                raise
    if child.returncode:
        cause = complaint.decode(errors="replace").strip()[-600:] or f"exit status {child.returncode}"
        raise InputError(f"network: the {grid.columns}×{grid.rows} grid failed: {cause}")
    return Cost(*json.loads(answer.splitlines()[-1]))


class _Mark(NamedTuple):
    at_s: float
    cpu_s: float
    crossings: int
    peak_kb: float


class _Window(Watcher):
    """Reads the meters once the run is set up, when the warm-up ends, and when the arrivals do."""

    def __init__(self, duration_s: float) -> None:
        self._due_s = [0.0, duration_s * WARM_UP_SHARE, duration_s]
        self.marks: list[_Mark] = []

    def start(self, run: Run) -> None:
        self._run = run

    def is_over(self) -> bool:
        """The run asks before each step, and after the last."""
        world = self._run.world
        if world.now_s >= self._due_s[0] or (len(self._due_s) == 1 and world.is_over()):
            del self._due_s[0]
            self.marks.append(_Mark(world.now_s, _cpu_s(), world.counts["vehicles_crossed"], _kb("VmHWM")))
        return not self._due_s


def _measure(grid: Grid, folder: Path) -> Cost:
    config, window = grid.write(folder), _Window(grid.duration_s)
    options = RunOptions(sumocfg=config, all_signals=True, transport="sim", seed=grid.seed)
    loading.load(options.settings.policy)
    bare_kb, began_cpu_s = _kb("VmRSS"), _cpu_s()
    summary = execute(options, [window], window.is_over)
    if len(window.marks) < 3:
        raise InputError("its traffic ended within the warm-up; raise --network-s")
    ready, warm, end = window.marks
    return Cost(
        junctions=len(summary["junctions"]),
        set_up_cpu_s=ready.cpu_s - began_cpu_s,
        grown_kb=end.peak_kb - bare_kb,
        violation_counts=summary["violation_counts"],
        crossings=end.crossings - warm.crossings,
        cpu_s=end.cpu_s - warm.cpu_s,
        sumo_alone_cpu_s=_sumo_alone_cpu_s(config, warm.at_s, end.at_s),
    )


def _sumo_alone_cpu_s(config: Path, from_s: float, until_s: float) -> float:
    """The same files and steps, under the grid's own signals."""
    libsumo.start(["sumo", "-c", str(config), "--no-warnings"])
    try:
        libsumo.simulationStep(from_s)
        began_cpu_s = _cpu_s()
        libsumo.simulationStep(until_s)
        return _cpu_s() - began_cpu_s
    finally:
        libsumo.close()


def _cpu_s() -> float:
    """With that of the survey's workers, once they have ended."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _kb(field: str) -> float:
    """From /proc, because the peak that `getrusage` gives may be the parent's."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return int(next(line for line in lines if line.startswith(f"{field}:")).split()[1]) * 1.024


if __name__ == "__main__":
    try:
        print(json.dumps(_measure(Grid(**json.loads(sys.argv[2])), Path(sys.argv[1]))))
    except InputError as error:
        sys.exit(str(error))
