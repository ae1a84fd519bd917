"""Measures of the run in virtual time: its speed, and whether a long one slows or grows."""

import tempfile
import time
from pathlib import Path
from statistics import fmean
from typing import Any

import libsumo

from agents.policies.pipelined.wishes import Spacing
from testbed.bench.deep_size import deep_size, reachable
from testbed.bench.figures import Figure, Target, ratio, violations
from testbed.fleets.fleet import Sent
from testbed.fleets.virtual import VirtualFleet
from testbed.loop import Run, RunOptions, Watcher
from testbed.run import execute
from testbed.scenario import paper_junction
from testbed.world.scene import Scene

LONG_OVER_SHORT = 10
MEMORY_SAMPLES = 100
CACHE_SAMPLES = 10


class Stopwatch(Watcher):
    """Times the steps up to `until_s`, without the set-up before them."""

    def __init__(self, until_s: float) -> None:
        self.until_s = until_s
        self.simulated_s = self.wall_s = self.cpu_s = 0.0
        self.summary: dict[str, Any] = {}

    def run(self, seed: int) -> None:
        options = RunOptions(transport="sim", seed=seed, alpha=1, duration_s=self.until_s)
        execute(options, [self], lambda: self.simulated_s >= self.until_s)

    def start(self, run: Run) -> None:
        self._wall_zero_s, self._cpu_zero_s = time.perf_counter(), time.process_time()

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        self.simulated_s = scene.at_s
        self.wall_s = time.perf_counter() - self._wall_zero_s
        self.cpu_s = time.process_time() - self._cpu_zero_s

    def finish(self, summary: dict[str, Any]) -> None:
        self.summary = summary


class Scales(Stopwatch):
    """Also weighs every core, evenly over the second half of the run, off the CPU clock."""

    def __init__(self, until_s: float) -> None:
        super().__init__(until_s)
        self.cav_bytes: list[int] = []
        self.rsu_bytes: list[int] = []
        self.cache_bytes: list[int] = []
        """The spacings that the CAVs of one process share."""
        self._samples = 0

    def start(self, run: Run) -> None:
        (station,) = run.stations
        assert isinstance(station.fleet, VirtualFleet)
        self._fleet, self._junction = station.fleet, station.junction
        shared = (self._junction, self._junction.meets, self._junction.follows, self._junction.passes)
        # The objects are kept, so that no other can take over one of their ids.
        self._shared = {id(item): item for item in reachable((*shared, run.options.settings))}
        super().start(run)

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        super().step(scene, sent)
        if scene.at_s >= self.until_s * (1 + self._samples / MEMORY_SAMPLES) / 2:
            started_s = time.process_time()
            self._weigh()
            self._samples += 1
            self._cpu_zero_s += time.process_time() - started_s

    def _weigh(self) -> None:
        cores = self._fleet.cores
        for name, core in cores.items():
            sizes = self.rsu_bytes if name in self._junction.witnesses else self.cav_bytes
            sizes.append(deep_size(core, self._shared, (Spacing,)))
        if self._samples % (MEMORY_SAMPLES // CACHE_SAMPLES) == 0:
            caches = [
                item for item in reachable(cores, self._shared, (Spacing,)) if isinstance(item, Spacing)
            ]
            self.cache_bytes += (deep_size(cache, self._shared) for cache in caches)


def speed(duration_s: float, seed: int) -> list[Figure]:
    watch = Stopwatch(duration_s)
    watch.run(seed)
    alone_s = _sumo_alone_s(duration_s, watch.simulated_s, seed)
    return [
        Figure("real time", ratio(watch.simulated_s, watch.wall_s), "×", Target("≥", 25)),
        Figure("real time, SUMO alone", ratio(watch.simulated_s, alone_s), "×"),
        Figure("time over SUMO's", ratio(watch.wall_s, alone_s), "×"),
        *violations(watch.summary),
    ]


def endurance(long_s: float, seed: int) -> list[Figure]:
    short, long = Scales(long_s / LONG_OVER_SHORT), Scales(long_s)
    short.run(seed)
    long.run(seed)
    return [
        *_compared(
            "CPU a simulated second", "ms", *(ratio(r.cpu_s, r.simulated_s, 1000) for r in (short, long))
        ),
        *_compared("CAV core", "kB", _mean_kb(short.cav_bytes), _mean_kb(long.cav_bytes)),
        *_compared("RSU core", "kB", _mean_kb(short.rsu_bytes), _mean_kb(long.rsu_bytes)),
        Figure("spacing cache, short run", _mean_kb(short.cache_bytes), "kB"),
        Figure("spacing cache, long run", _mean_kb(long.cache_bytes), "kB"),
        *violations(short.summary, long.summary),
    ]


def _compared(label: str, unit: str, short: float | None, long: float | None) -> list[Figure]:
    share = ratio(long, short, 100)
    return [
        Figure(f"{label}, long run", long, unit),
        Figure(f"{label}, change", None if share is None else share - 100, "%", Target("±", 20)),
    ]


def _mean_kb(sizes: list[int]) -> float | None:
    return fmean(sizes) / 1000 if sizes else None


def _sumo_alone_s(duration_s: float, until_s: float, seed: int) -> float:
    """The same files and steps, under SUMO's own right of way."""
    with tempfile.TemporaryDirectory(prefix="uicp-") as folder:
        config = paper_junction.write(Path(folder), 1, seed, duration_s)
        libsumo.start(["sumo", "-c", str(config), "--no-warnings"])
        try:
            started_s = time.perf_counter()
            libsumo.simulationStep(until_s)
            return time.perf_counter() - started_s
        finally:
            libsumo.close()
