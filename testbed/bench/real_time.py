"""Measures of real, signed processes, from a window of a run that follows its warm-up."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from testbed.bench.figures import Figure, Target, percentile, ratio, violations
from testbed.fleets.fleet import FleetFigures, RadioTally, Sent
from testbed.fleets.processes.fleet import ProcessFleet
from testbed.loop import Run, RunOptions, Watcher
from testbed.run import execute
from testbed.world.scene import Scene

SAMPLE_EVERY_S = 1.0
SHORTEST_DRIVE_S = 5.0
"""CPU time is counted in hundredths of a second, too coarse to rank a shorter drive."""
LONGEST_ROUND_GAP_S = 3.0
ARRIVALS_BEYOND_S = 60
"""The demand outlasts the window, so that the street does not drain within it."""


class Usage(NamedTuple):
    cpu_s: float
    resident_mb: float


class Drive(NamedTuple):
    """One daemon's time with one vehicle."""

    from_s: float
    from_cpu_s: float
    took_s: float = 0.0
    cpu_s: float = 0.0


def usage_of(pid: int) -> Usage | None:
    """User and system time of all its threads, and all its resident pages. None once it has ended."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return None
    ticks, pages = int(fields[11]) + int(fields[12]), int(fields[21])
    return Usage(ticks / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGE_SIZE") / 1e6)


def _machine_ticks() -> tuple[int, int]:
    """The time for which this machine's cores have worked, and for which its host has kept them waiting."""
    try:
        user, nice, system, _, _, irq, soft, stolen = map(int, Path("/proc/stat").read_text().split()[1:9])
    except OSError:
        return 0, 0
    return user + nice + system + irq + soft, stolen


class _ObservedFleet(ProcessFleet):
    def figures_so_far(self) -> FleetFigures:
        return self._server.figures()


@dataclass
class Window(Watcher):
    """What happened between the end of the warm-up and the end of the run."""

    from_s: float
    until_s: float
    least_rounds: int = 0
    """It goes on past `until_s` for these, up to `LONGEST_ROUND_GAP_S` for each."""
    is_over: bool = False
    steps: int = 0
    late_steps: int = 0
    most_vehicles: int = 0
    round_times_ms: list[float] = field(default_factory=list)
    radio: RadioTally = field(default_factory=RadioTally)
    drives: dict[tuple[str, int], Drive] = field(default_factory=dict)
    resident_mb: float | None = None
    stolen_percent: float | None = None
    summary: dict[str, Any] = field(default_factory=dict)

    def start(self, run: Run) -> None:
        assert isinstance(run.fleets, _ObservedFleet)
        self._fleet, self._step_s = run.fleets, run.world.step_s
        self._witnesses = run.stations[0].junction.witnesses
        self._before, self._ticks = run.fleets.figures_so_far(), _machine_ticks()
        self._sample_s = self.from_s

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        if scene.at_s <= self.from_s:
            self._before, self._ticks = self._fleet.figures_so_far(), _machine_ticks()
            return
        self.steps += 1
        self.most_vehicles = max(self.most_vehicles, len(scene.vehicles))
        self.radio.add(sent, len(scene.vehicles) * self._step_s)
        if scene.at_s >= self._sample_s:
            self._sample_s += SAMPLE_EVERY_S
            self._sample(scene.at_s)
        if scene.at_s >= self.until_s:
            self._count()
            self.is_over = len(self.round_times_ms) >= self.least_rounds or scene.at_s >= self.latest_s

    @property
    def latest_s(self) -> float:
        return max(self.until_s, self.from_s + self.least_rounds * LONGEST_ROUND_GAP_S)

    def finish(self, summary: dict[str, Any]) -> None:
        self.summary = summary

    def _count(self) -> None:
        before, now = self._before, self._fleet.figures_so_far()
        worked, stolen = (end - start for start, end in zip(self._ticks, _machine_ticks(), strict=True))
        self.stolen_percent = ratio(stolen, worked + stolen, 100)
        self.late_steps = now.late_steps - before.late_steps
        self.round_times_ms = [1000 * took_s for took_s in now.round_times_s[len(before.round_times_s) :]]

    def _sample(self, at_s: float) -> None:
        for name, pid in self._fleet.pids().items():
            if name not in self._witnesses and (usage := usage_of(pid)) is not None:
                self.resident_mb = max(self.resident_mb or 0, usage.resident_mb)
                drive = self.drives.get((name, pid)) or Drive(at_s, usage.cpu_s)
                self.drives[name, pid] = drive._replace(
                    took_s=at_s - drive.from_s, cpu_s=usage.cpu_s - drive.from_cpu_s
                )


def watch(alpha: float, warm_up_s: float, window_s: float, seed: int, least_rounds: int = 0) -> Window:
    window = Window(warm_up_s, warm_up_s + window_s, least_rounds)
    options = RunOptions(
        transport=_ObservedFleet,
        seed=seed,
        alpha=alpha,
        duration_s=window.latest_s + ARRIVALS_BEYOND_S,
    )
    execute(options, [window], lambda: window.is_over)
    return window


def rounds(window: Window, bare_ms: list[float]) -> list[Figure]:
    p99_ms, median_ms = (percentile(window.round_times_ms, share) for share in (0.99, 0.5))
    bare_p99_ms, bare_median_ms = (percentile(bare_ms, share) for share in (0.99, 0.5))
    return [
        Figure("p99", p99_ms, "ms", Target("≤", 100)),
        Figure("median", median_ms, "ms"),
        Figure("rounds", len(window.round_times_ms)),
        Figure("bare round trip, median", bare_median_ms, "ms"),
        Figure("p99 over the bare p99", ratio(p99_ms, bare_p99_ms), "×"),
        Figure("median over the bare median", ratio(median_ms, bare_median_ms), "×", Target("≤", 80)),
        Figure("CPU time withheld by the host", window.stolen_percent, "%"),
        *violations(window.summary),
    ]


def fleet(window: Window) -> list[Figure]:
    return [
        Figure("steps late", ratio(window.late_steps, window.steps, 100), "%", Target("<", 1)),
        Figure("steps", window.steps),
        Figure("most vehicles at once", window.most_vehicles),
        *violations(window.summary),
    ]


def daemon(window: Window) -> list[Figure]:
    drives = window.drives.values()
    mean = ratio(sum(drive.cpu_s for drive in drives), sum(drive.took_s for drive in drives), 100)
    shares = [100 * drive.cpu_s / drive.took_s for drive in drives if drive.took_s >= SHORTEST_DRIVE_S]
    return [
        Figure("most resident", window.resident_mb, "MB", Target("≤", 60)),
        Figure("share of a core, mean", mean, "%", Target("≤", 3)),
        Figure("share of a core, busiest drive", max(shares, default=None), "%"),
        *violations(window.summary),
    ]


def radio(window: Window) -> list[Figure]:
    tally = window.radio
    return [
        Figure("largest message", tally.largest_bytes or None, "bytes", Target("≤", 1400)),
        Figure(
            "messages a second a vehicle", ratio(tally.packets.total(), tally.vehicle_s), "", Target("≤", 10)
        ),
        *violations(window.summary),
    ]
