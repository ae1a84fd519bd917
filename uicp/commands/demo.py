"""`uicp demo`."""

import argparse
import textwrap
import time
from pathlib import Path

from common.errors import InputError
from common.interrupts import stop_on_signal
from testbed.demo.narrator import Narrator, Remark
from testbed.demo.staging import stage
from testbed.results.readable import readable
from testbed.results.verdict import exit_status
from testbed.run import execute as execute_run
from testbed.view.live import LiveView
from testbed.view.traffic import comparison
from uicp import options

WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help="a new folder for the results (default: results/demo-TIME)")
    add(
        "--transport", choices=("zmq", "sim"), default="zmq", help="real processes (default), or virtual time"
    )
    add("--pace", type=float, metavar="X", help="hold --transport sim to X times real time, to watch it")
    add(
        "--view",
        default="127.0.0.1:0",
        metavar="HOST:PORT",
        help="the live view (default: a free local port)",
    )


def execute(args: argparse.Namespace) -> int:
    out = args.out or Path("results", time.strftime("demo-%Y%m%d-%H%M%S"))
    if out.is_dir() and any(out.iterdir()):
        raise InputError(f"{out}: is not empty; name a new folder")
    options.add_arguments(run_parser := argparse.ArgumentParser())
    flags = run_parser.parse_args(["--compare"], argparse.Namespace(**vars(args) | {"out": out}))
    with options.watchers_from(flags) as watchers:
        print("Starting SUMO and the daemons. Open the live view to watch; Ctrl-C stops the run.", flush=True)
        flags.sumocfg, flags.faults = stage(out / "scenario")
        views = [watcher for watcher in watchers if isinstance(watcher, LiveView)]

        def say(remark: Remark) -> None:
            print(_wrapped(remark.text, f"{remark.at_s:4.0f} s  "), flush=True)
            for view in views:
                view.tell(remark.at_s, remark.text)

        narrator = Narrator(say)
        summary = execute_run(options.options_from(flags), [*watchers, narrator], stop_on_signal())
    # The comparison is kept for the end.
    print(f"\n{readable(summary | {'as_built': None, 'max_pressure': None})}\n")
    if narrator.unseen and summary["verdict"] != "interrupted":
        print(_wrapped(f"This run did not show {', '.join(narrator.unseen)}."))
    if finding := comparison(summary):
        print(_wrapped(f"{finding} This was one short, staged run; docs/results.md has the study."))
    print(f"The report, with a replay: {(out / 'report.html').resolve()}")
    return exit_status(summary)


def _wrapped(text: str, margin: str = "") -> str:
    return textwrap.fill(text, WIDTH, initial_indent=margin, subsequent_indent=" " * len(margin))
