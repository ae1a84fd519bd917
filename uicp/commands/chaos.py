"""`uicp chaos`."""

import argparse
import os
import shlex
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from agents.policies import loading
from common.errors import InputError
from common.interrupts import stop_on_signal
from common.model.settings import anchored
from testbed.campaign.workers import cores
from testbed.chaos import search as chaos
from testbed.loop import RunOptions
from testbed.realism import file as worlds
from testbed.realism.named import NamedWorld
from testbed.view.alerts import CONTACTS
from uicp.options import NO_PROOF_HELP, requires_proof

SHOWN_PROBLEMS = 5
PLAIN_PROGRESS_S = 10
MIXED = "mixed"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seeds", type=int, default=20, metavar="N", help="how many seeds to try (default: 20)")
    add("--first-seed", type=int, default=1, metavar="K", help="default: 1")
    add("--policy", metavar="POLICY", help=f"{loading.HELP} (default: each seed picks pipelined or paper)")
    place = parser.add_mutually_exclusive_group().add_argument
    place("--odd", action="store_true", help="each seed also makes an odd junction and odd demand for it")
    place("--networks", action="store_true", help="each seed also makes a small network and demand for it")
    add(
        "--world",
        metavar="WORLD",
        help=f"{worlds.HELP}; {MIXED} lets each seed pick one of the three (default: ideal)",
    )
    add(
        "--humans",
        metavar="SHARE",
        help=f"the share that people drive; {MIXED} lets each seed pick (default: 0)",
    )
    add("--no-liars", action="store_true", help="leave out the lying car or RSU that each seed has")
    add("--no-proof", action="store_true", help=NO_PROOF_HELP)
    add("--jobs", type=int, default=cores(), metavar="J", help="runs at once (default: one for each core)")
    add(
        "--out",
        type=Path,
        default=Path("out/chaos"),
        metavar="DIR",
        help="for failures' traces (default: out/chaos)",
    )


def execute(args: argparse.Namespace) -> int:
    for flag, value, least in (
        ("--seeds", args.seeds, 1),
        ("--first-seed", args.first_seed, 0),
        ("--jobs", args.jobs, 1),
    ):
        if value < least:
            raise InputError(f"{flag}: {value} must be at least {least}")
    if args.out.exists() and not args.out.is_dir():
        raise InputError(f"--out: {args.out} is not a folder")
    policy = None if args.policy is None else anchored(args.policy, Path.cwd())
    if policy is not None:
        loading.load(policy)
    trial = chaos.Trial(policy, not args.no_liars, requires_proof(args), _shares(args.humans))
    if policy is not None and any(trial.humans):
        loading.check_serves_drivers(policy, "--humans asks for some")
    is_mixed = args.world == MIXED and not os.path.isfile(MIXED)
    only = None if is_mixed else worlds.load(args.world, (*worlds.PRESETS, MIXED))

    def world_of(seed: int) -> NamedWorld:
        return only or chaos.draw_world(seed)

    def replayed_in(seed: int) -> str | None:
        name = world_of(seed).name
        return name if is_mixed and not os.path.isfile(name) else args.world

    def plan(seed: int) -> RunOptions | chaos.OddPlan:
        if args.networks:
            return chaos.DistrictPlan(seed, trial, world_of(seed))
        return (chaos.OddPlan if args.odd else chaos.plan)(seed, trial, world_of(seed))

    seeds = range(args.first_seed, args.first_seed + args.seeds)
    if args.seeds == 1:
        print(_description(plan(args.first_seed)), flush=True)
    switches = {
        "--odd": args.odd,
        "--networks": args.networks,
        "--no-liars": not trial.liars,
        "--no-proof": not trial.require_proof,
    }
    tally = Tally(
        args.seeds,
        [flag for flag, is_on in switches.items() if is_on]
        + _flag("--policy", args.policy)
        + _flag("--humans", args.humans),
    )
    for outcome in chaos.search(map(plan, seeds), min(args.jobs, args.seeds), args.out, stop_on_signal()):
        tally.add(outcome, replayed_in(outcome.seed))
    tally.report()
    if tally.crashed:
        return os.EX_SOFTWARE
    return 1 if tally.failed else 0 if tally.done == args.seeds else 130


def _shares(text: str | None) -> tuple[float, ...]:
    if text == MIXED:
        return chaos.MIXED_HUMANS
    with suppress(ValueError):
        if 0 <= (share := float("0" if text is None else text)) <= 1:
            return (share,)
    raise InputError(f"--humans: {text!r} is neither {MIXED} nor a share between 0 and 1")


def _description(plan: RunOptions | chaos.OddPlan) -> str:
    if isinstance(plan, RunOptions):
        return chaos.describe(plan)
    with tempfile.TemporaryDirectory(prefix="uicp-") as scratch:
        return chaos.describe(*plan.write(Path(scratch)))


def _flag(flag: str, value: str | None) -> list[str]:
    if value is None:
        return []
    return [f"{flag}={value}"] if value.startswith("-") else [flag, value]


class Tally:
    """Prints each failure as it comes, progress meanwhile, and the totals."""

    def __init__(self, seeds: int, flags: Sequence[str] = ()) -> None:
        """`flags` are those that a replay needs too."""
        self._flags = flags
        self.done = self.failed = self.crashed = 0
        self._seeds, self._simulated_s = seeds, 0.0
        self._served: Counter[str] = Counter()
        self._faults: Counter[str] = Counter()
        self._contacts: dict[str, list[int]] = {}
        """By kind, the seed of each."""
        self._live = sys.stderr.isatty()
        self._began_s = self._shown_s = time.monotonic()
        self._show(f"0 of {seeds} seeds")

    def add(self, outcome: chaos.Outcome, world: str | None = None) -> None:
        """`world` is what a replay gives to `--world`."""
        self.done += 1
        self._simulated_s += outcome.simulated_s
        self._served += outcome.served
        self._faults += outcome.faults
        self.crashed += outcome.crashed
        for kind in outcome.contacts.elements():
            self._contacts.setdefault(kind, []).append(outcome.seed)
        if outcome.problems:
            self.failed += 1
            self._show("")
            lines = outcome.problems[:SHOWN_PROBLEMS]
            if len(outcome.problems) > SHOWN_PROBLEMS:
                lines.append(f"and {len(outcome.problems) - SHOWN_PROBLEMS} more")
            if outcome.trace:
                lines.append(f"trace: {outcome.trace}")
            if outcome.scenario:
                lines.append(f"scenario: {outcome.scenario}")
            words = ["uicp", "chaos", "--seeds", "1", "--first-seed", str(outcome.seed), *self._flags]
            lines.append(f"replay: {shlex.join(words + _flag('--world', world))}")
            print(f"seed {outcome.seed} FAILED", *lines, sep="\n  ", flush=True)
        now_s = time.monotonic()
        if self._live or now_s >= self._shown_s + PLAIN_PROGRESS_S:
            self._shown_s = now_s
            left_s = (now_s - self._began_s) / self.done * (self._seeds - self.done)
            self._show(
                f"{self.done} of {self._seeds} seeds, {self.failed} failed, about {left_s:.0f} s to go"
            )

    def report(self) -> None:
        self._show("")
        verdict = "FAILED" if self.failed else "SAFE" if self.done == self._seeds else "INTERRUPTED"
        if verdict == "SAFE" and self._contacts.keys() - {"driver_hit_person"}:
            verdict = "NO VIOLATION"
        contacts = (
            f"CONTACT     {len(seeds)} {words}; seeds {', '.join(map(str, sorted({*seeds})))}"
            for kind, words in CONTACTS.items()
            if (seeds := self._contacts.get(kind))
        )
        faults = ", ".join(f"{count} {kind}" for kind, count in sorted(self._faults.items())) or "none"
        print(
            f"{verdict}: {self.done} of {self._seeds} seeds run, {self.failed} failed",
            *contacts,
            f"served      {self._served['vehicles']} vehicles, {self._served['vrus']} VRUs",
            f"faults      {faults}",
            f"time        {self._simulated_s:.0f} s simulated in {time.monotonic() - self._began_s:.0f} s",
            "note        Virtual time skips the signature arithmetic.",
            sep="\n  ",
        )

    def _show(self, line: str) -> None:
        if self._live:
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
        elif line:
            print(line, file=sys.stderr, flush=True)
