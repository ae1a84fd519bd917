"""`uicp bench`."""

import argparse
import dataclasses
from collections import defaultdict
from pathlib import Path
from typing import Any

from common.errors import InputError
from common.files import suggestion, write_text
from testbed.bench import results
from testbed.bench.measures import MEASURES, QUICK, Bench, Sizes

ALL = "all"
SIZE_FLAGS = {
    "queues": (int, 1, 100_000, "seeded queues for paper, pipelined and gap"),
    "warm_up_s": (float, 0, 3600, "seconds left out at the start of a run of real processes"),
    "real_s": (float, 1, 36_000, "seconds measured after that, for round, fleet, daemon and radio"),
    "rounds": (int, 0, 100_000, "round goes on until it has timed so many, unless only --real-s is given"),
    "sim_s": (float, 10, 100_000, "simulated seconds for sim"),
    "long_s": (float, 100, 100_000, "simulated seconds of the longer run for long"),
    "network_s": (float, 30, 100_000, "simulated seconds of each grid for network, a third of them warm-up"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "measures",
        nargs="*",
        metavar="MEASURE",
        help=f"any of {', '.join(MEASURES)}; or {ALL} (default: all but long, in about 23 minutes)",
    )
    add("--quick", action="store_true", help="tiny sizes, which show that it works but give no real figures")
    for name, (kind, _, _, text) in SIZE_FLAGS.items():
        metavar = "N" if kind is int else "S"
        add(_flag(name), type=kind, metavar=metavar, help=f"{text} (default: {getattr(Sizes(), name)})")
    add("--seed", type=int, default=1, metavar="N")
    add("--out", type=Path, metavar="FILE", help="gets the figures as JSON, after each measure")
    add("--force", action="store_true", help="replace that file if it exists")
    add("--show", type=Path, metavar="FILE", help="print the figures that --out stored, and measure nothing")


def execute(args: argparse.Namespace) -> int:
    if args.show:
        _, host, stored = results.load(args.show)
        print(f"{_machine(host)}\n\n{results.table(stored)}")
        return 0
    names, bench, host = _names(args.measures), Bench(_sizes(args), args.seed), results.machine()
    found: results.Results = {}
    # A bad --out fails now, but earlier figures stay until there are new ones.
    if args.out and not (args.force and args.out.is_file()):
        write_text(args.out, results.as_json(bench, host, found), args.force)
    print(_machine(host))
    for name in names:
        print(f"\n{name}: {MEASURES[name].title.replace('`', '')}", flush=True)
        found[name] = MEASURES[name].take(bench)
        print(results.readable(found[name]), flush=True)
        if args.out:
            write_text(args.out, results.as_json(bench, host, found), force=True)
    print(f"\n{results.table(found)}\n")
    missed = [name for name, figures in found.items() if results.is_met(figures) is False]
    print(f"Missed: {', '.join(missed)}." if missed else "No target was missed.")
    if not args.measures:
        print("`uicp bench long` takes the remaining measure, in about 8 minutes.")
    if args.quick:
        print("These are the sizes of --quick, too small to judge by.")
    return 1 if missed else 0


def _machine(host: dict[str, Any]) -> str:
    return "{processor}, {cores} cores, load {load}, {system}, Python {python}".format_map(
        defaultdict(str, host)
    )


def _names(asked: list[str]) -> list[str]:
    for name in asked:
        if name != ALL and name not in MEASURES:
            raise InputError(
                f"there is no measure {name!r} among {', '.join(MEASURES)}{suggestion(name, MEASURES)}"
            )
    return [
        name
        for name, measure in MEASURES.items()
        if name in asked or ALL in asked or (not asked and measure.by_default)
    ]


def _sizes(args: argparse.Namespace) -> Sizes:
    given = {name: value for name in SIZE_FLAGS if (value := getattr(args, name)) is not None}
    for name, value in given.items():
        _, least, most, _ = SIZE_FLAGS[name]
        if not least <= value <= most:
            raise InputError(f"{_flag(name)}: {value} is not between {least} and {most}")
    if "real_s" in given:
        given.setdefault("rounds", 0)
    return dataclasses.replace(QUICK if args.quick else Sizes(), **given)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
