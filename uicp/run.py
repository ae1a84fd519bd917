"""`uicp run`."""

import argparse
import math
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, get_args

from common.errors import InputError
from common.files import load_toml
from common.settings import Policy, Settings
from testbed import faults
from testbed.fleet import Sent
from testbed.paper_junction import JUNCTION_ID
from testbed.results import Results
from testbed.run import Run, RunOptions, Watcher
from testbed.run import execute as execute_run
from testbed.scene import Scene
from testbed.summary import readable
from testbed.view.live import LiveView
from testbed.view.pace import Pace

EXIT_STATUS = {"safe": 0, "unsafe": 1, "stranded": 1, "interrupted": 130}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "sumocfg",
        nargs="?",
        type=Path,
        metavar="SUMOCFG",
        help="a SUMO scenario (default: the paper's junction)",
    )
    add("--junction", metavar="ID", help="the junction to take over, if there is no obvious one")
    add("--policy", choices=get_args(Policy), help="default: pipelined")
    add(
        "--transport", choices=("zmq", "sim"), default="zmq", help="real processes (default), or virtual time"
    )
    add("--seed", type=int, default=1, metavar="N")
    add("--alpha", type=float, metavar="A", help="the paper's demand times A (default: 1)")
    add("--duration", type=float, metavar="S", help="seconds of the paper's demand (default: 120)")
    add("--latency-ms", type=float, default=0, metavar="MS", help="for each message")
    add("--jitter-ms", type=float, default=0, metavar="MS", help="the latency varies by this much either way")
    add("--loss", type=float, default=0, metavar="P", help="for each message and receiver")
    add("--faults", metavar="FILE", help=f"a fault file, or one of: {', '.join(faults.scenario_names())}")
    add("--settings", type=Path, metavar="FILE", help="a TOML file of protocol settings")
    add("--pace", type=float, metavar="X", help="hold --transport sim to X times real time, to watch it")
    add_watcher_arguments(parser)


def add_watcher_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `watchers_from` reads."""
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help="gets summary.json and report.html")
    add("--trace", action="store_true", help="also write every packet to trace.txt there")
    add("--overwrite", action="store_true", help="replace an earlier run's results there")
    view = parser.add_mutually_exclusive_group().add_argument
    view(
        "--view",
        default="127.0.0.1:0",
        metavar="HOST:PORT",
        help="the live view (default: a free local port)",
    )
    view("--no-view", action="store_true", help="serve no live view")


def execute(args: argparse.Namespace) -> int:
    options = options_from(args)
    if args.pace is not None and args.transport != "sim":
        raise InputError("--pace needs --transport sim: real processes keep to the wall clock")
    pace = [] if args.pace is None else [Pace(args.pace)]
    with watchers_from(args) as watchers:
        summary = execute_run(options, [*watchers, *pace], stop_on_signal())
    print(readable(summary))
    if args.out:
        print(f"  results     {args.out}")
    return EXIT_STATUS[summary["verdict"]]


@contextmanager
def watchers_from(args: argparse.Namespace) -> Iterator[list[Watcher]]:
    """Progress, the results folder and the live view, whose server ends with the block."""
    if args.trace and not args.out:
        raise InputError("--trace needs --out DIR")
    watchers: list[Watcher] = [Progress()]
    with ExitStack() as stack:
        if not args.no_view:  # before the results, whose summary gets a note if a control was used
            view = LiveView(args.view, lambda line: print(line, file=sys.stderr, flush=True))
            watchers.append(stack.enter_context(closing(view)))
        if args.out:
            watchers.append(Results(args.out, args.trace, args.overwrite))
        yield watchers


def options_from(args: argparse.Namespace) -> RunOptions:
    for flag, value, most in (
        ("--latency-ms", args.latency_ms, 60_000),
        ("--jitter-ms", args.jitter_ms, 60_000),
        ("--loss", args.loss, 1),
    ):
        if not 0 <= value <= most:
            raise InputError(f"{flag}: {value:g} is not between 0 and {most}")
    if args.sumocfg and (args.alpha is not None or args.duration is not None):
        raise InputError(f"--alpha and --duration size the paper's demand; {args.sumocfg} has its own")
    if not args.sumocfg and args.junction not in (None, JUNCTION_ID):
        raise InputError(
            f"--junction {args.junction}: the paper's junction is {JUNCTION_ID!r}; name a SUMOCFG for another"
        )
    settings = load_toml(args.settings, Settings) if args.settings else Settings()
    return RunOptions(
        sumocfg=args.sumocfg,
        junction=args.junction,
        settings=settings.model_copy(update={"policy": args.policy or settings.policy}),
        transport=args.transport,
        seed=args.seed,
        alpha=1.0 if args.alpha is None else args.alpha,
        duration_s=120.0 if args.duration is None else args.duration,
        radio=faults.BaseRadio(args.latency_ms, args.jitter_ms, args.loss),
        faults=faults.load(args.faults) if args.faults else (),
    )


def stop_on_signal() -> Callable[[], bool]:
    """Ctrl-C and SIGTERM end the run after the step under way, so that its results are written."""
    caught: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: caught.append(number))
    return lambda: bool(caught)


class Progress(Watcher):
    """One line that rewrites itself on a terminal; otherwise a line every few seconds."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
        self._next_s = math.inf

    def start(self, run: Run) -> None:
        self._run = run
        self._next_s = time.monotonic() + (0 if self._live else 5)

    def step(self, scene: Scene, sent: list[Sent]) -> None:
        if time.monotonic() < self._next_s:
            return
        self._next_s = time.monotonic() + (0.5 if self._live else 10)
        run = self._run
        line = (
            f"{scene.at_s:6.0f} s: {len(scene.vehicles)} vehicles near, "
            f"{run.world.counts['vehicles_crossed']} across, "
            f"{run.world.walkers_crossed} VRUs across, {run.checkers.counts.total()} violations"
        )
        if run.waiting_for_daemon:
            line += f", {run.waiting_for_daemon} waiting for a free daemon"
        print(
            f"\r\x1b[K{line}" if self._live else line,
            end="" if self._live else "\n",
            file=sys.stderr,
            flush=True,
        )

    def finish(self, summary: dict[str, Any]) -> None:
        if self._live:
            print("\r\x1b[K", end="", file=sys.stderr)
