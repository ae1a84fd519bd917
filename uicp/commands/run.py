"""`uicp run`."""

import argparse
import math
import sys
import time
from pathlib import Path
from typing import Any

from common.interrupts import stop_on_signal
from testbed.fleets.fleet import Sent
from testbed.loop import Run, Watcher
from testbed.results.readable import readable
from testbed.results.verdict import exit_status
from testbed.run import execute as execute_run
from testbed.world.scene import Scene
from uicp import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    asked = options.options_from(args)
    with options.watchers_from(args) as watchers:
        summary = execute_run(asked, [Progress(), *watchers, Printer(args.out)], stop_on_signal())
    return exit_status(summary)


class Printer(Watcher):
    """Prints the summary, even of a run that an error has ended."""

    def __init__(self, out: Path | None) -> None:
        self._out = out

    def finish(self, summary: dict[str, Any]) -> None:
        print(readable(summary) + f"\n  results     {self._out}" * bool(self._out), flush=True)


class Progress(Watcher):
    """One line that rewrites itself on a terminal; otherwise a line every few seconds."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._next_s, self._said_s = math.inf, -math.inf

    def surveyed(self, done: int, total: int) -> None:
        if self._live or done == total or time.monotonic() > self._said_s + 5:
            self._said_s = time.monotonic()
            self._show(f"Surveyed {done} of {total} junctions")

    def start(self, run: Run) -> None:
        self._run = run
        self._next_s = time.monotonic() + (0 if self._live else 5)

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        if time.monotonic() < self._next_s:
            return
        self._next_s = time.monotonic() + (0.5 if self._live else 10)
        run = self._run
        line = (
            f"{scene.at_s:6.0f} s: {sum(len(one.street.vehicles) for one in run.stations)} vehicles near, "
            f"{run.world.counts['vehicles_crossed']} across, "
            f"{run.world.walkers_crossed} VRUs across, {run.violation_counts.total()} violations"
        )
        if waiting := sum(station.waiting_for_daemon for station in run.stations):
            line += f", {waiting} waiting for a free daemon"
        self._show(line)

    def _show(self, line: str) -> None:
        print(
            f"\r\x1b[K{line}" if self._live else line,
            end="" if self._live else "\n",
            file=sys.stderr,
            flush=True,
        )

    def finish(self, summary: dict[str, Any]) -> None:
        if self._live:
            print("\r\x1b[K", end="", file=sys.stderr)
