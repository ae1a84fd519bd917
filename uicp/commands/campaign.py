"""`uicp campaign`: sweep controllers, demands, shares of drivers and seeds."""

import argparse
import importlib.metadata
import os
import sys
from functools import partial
from pathlib import Path
from typing import Any

from agents.policies import loading
from common.errors import InputError
from common.files import validate
from common.model.settings import Settings, anchored, load_settings, policy_file
from testbed.campaign.conduct import REPORT_FILE, Progress, conduct
from testbed.campaign.estimates import estimates
from testbed.campaign.plan import (
    FIRST_USUAL_CONTROLLERS,
    PRESETS,
    SIGNALS,
    USUAL_CONTROLLERS,
    Controller,
    Sweep,
    policy_digests,
)
from testbed.campaign.report import finding, verdict
from testbed.campaign.staging import describe_site
from testbed.campaign.store import stored_sweep
from testbed.campaign.workers import cores, run_locally, run_on_cluster
from testbed.realism import file as worlds
from testbed.scenario.paper_junction import VRUS_PER_HOUR
from uicp.junctions import add_junction_arguments

NOT_OF_THE_SWEEP = {"command", "out", "jobs", "cluster", "timeout"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "sumocfg",
        nargs="?",
        type=Path,
        metavar="SUMOCFG",
        help="your scenario (default: the paper's junction)",
    )
    add_junction_arguments(parser)
    add(
        "--out",
        type=Path,
        default=Path("campaign"),
        metavar="DIR",
        help="resumed if begun; given alone, it opens what it holds (default: campaign)",
    )

    add = parser.add_argument_group("the sweep; these override the preset").add_argument
    add(
        "--preset",
        choices=PRESETS,
        help="quick (the default): 3 demands, 3 seeds, 300 s;"
        " full: the paper's 6 demands, 40 seeds, 10,000 s and random exit room",
    )
    usual = ", ".join(USUAL_CONTROLLERS)
    add("--controllers", nargs="+", metavar="NAME", help=f"signals and policies (default: {usual})")
    add("--policy", action="append", metavar="POLICY", help="one more: FILE.py:CLASS, or an entry point")
    add("--alpha", dest="alphas", nargs="+", type=float, metavar="A", help="scales of the demand")
    add(
        "--humans",
        nargs="+",
        type=float,
        metavar="SHARE",
        help="shares of the vehicles that people drive, from 0 (the default) to 1;"
        " the default controllers then leave out the policies that cannot serve drivers",
    )
    add("--seeds", type=int, metavar="N", help="how many seeds at each point")
    add("--first-seed", type=int, metavar="K", help="default: 1")
    add(
        "--duration",
        dest="duration_s",
        type=float,
        metavar="S",
        help="of a run of SUMOCFG (default: to its end), or of arrivals at the paper's junction",
    )
    add("--warmup", dest="warmup_s", type=float, metavar="S", help="left out of the figures (default: 100)")
    add("--world", metavar="WORLD", help=f"{worlds.HELP}; not for the signals (default: ideal)")
    add("--latency-ms", dest="latencies_ms", nargs="+", type=float, metavar="MS", help="default: 0")
    add("--jitter-ms", type=float, metavar="MS", help="default: 0")
    add("--loss", dest="losses", nargs="+", type=float, metavar="P", help="from 0 (the default) to 1")
    add(
        "--random-exit-room",
        action=argparse.BooleanOptionalAction,
        help="as in the paper, draw each exit's room from 0-200 m at each session",
    )
    add("--settings", type=Path, metavar="FILE", help="the protocol's settings, in TOML")

    add = parser.add_argument_group("other readings of the paper").add_argument
    add(
        "--vrus-per-hour",
        type=float,
        metavar="N",
        help=f"at each crosswalk of the paper's junction (default: {VRUS_PER_HOUR})",
    )
    add(
        "--acceleration",
        dest="acceleration_mps2",
        type=float,
        metavar="MPS2",
        help="every vehicle there speeds up and brakes at this, in m/s²; at the most, 12, speeds change"
        " almost at once, as in the paper (default: SUMO's for each class)",
    )
    add(
        "--clock-error",
        dest="clock_error_s",
        type=float,
        metavar="S",
        help="the setting clock_error_s; claims are kept twice this apart, besides their margins",
    )

    place = parser.add_argument_group("where it runs")
    either = place.add_mutually_exclusive_group()
    either.add_argument(
        "--jobs", type=int, default=cores(), metavar="N", help="runs at once (default: cores)"
    )
    either.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler, as tcp://HOST:8786")
    place.add_argument("--timeout", type=float, metavar="S", help="fail a run that takes longer than this")


def execute(args: argparse.Namespace) -> int:
    for name in ("jobs", "timeout"):
        if (value := getattr(args, name)) is not None and not value > 0:
            raise InputError(f"--{name}: {value:g} must be above 0")
    sweep = _sweep(args)
    workers = (
        partial(run_on_cluster, address=args.cluster)
        if args.cluster
        else partial(run_locally, jobs=args.jobs)
    )
    try:
        outcomes = conduct(sweep, args.out, workers, _show, args.timeout)
    except KeyboardInterrupt:
        print(
            f"Stopped. The runs that ended are in {args.out}; repeat the command to go on.", file=sys.stderr
        )
        raise
    print(finding(sweep, estimates(outcomes)))
    print(verdict(sweep, outcomes))
    if any(outcome.status == "failed" for outcome in outcomes):
        print("Repeat the command to try the failed runs again.")
    print(f"Report: {args.out / REPORT_FILE}")
    if any(outcome.crashed for outcome in outcomes):
        return os.EX_SOFTWARE
    return int(any(outcome.status != "ok" for outcome in outcomes))


def _sweep(args: argparse.Namespace) -> Sweep:
    asked = {name: value for name, value in vars(args).items() if value is not None}
    if not args.all_signals:
        del asked["all_signals"]
    version = importlib.metadata.version("uicp")
    stored = stored_sweep(args.out)
    if asked.keys() <= NOT_OF_THE_SWEEP and stored is not None:
        print(f"{args.out} holds a campaign that uicp {stored.version} began; opening it.", file=sys.stderr)
        return stored.model_copy(update={"version": version})
    chosen: dict[str, Any] = PRESETS[args.preset or "quick"] | asked
    for share in args.humans or ():
        if not 0 <= share <= 1:
            raise InputError(f"--humans: {share:g} is not between 0 and 1")
    # Before the scenario is read, which may take a while.
    controllers = _controllers(args, "--humans asks for some" if any(args.humans or ()) else None)
    settings = load_settings(args.settings)
    if stored is not None and stored.version != version:
        # The defaults may have moved since, and the campaign's runs must all have the same settings.
        begun_with = stored.settings.model_dump(exclude={"random_exit_room", *settings.model_fields_set})
        settings = settings.model_copy(update=begun_with)
    if changed := {name: chosen[name] for name in ("random_exit_room", "clock_error_s") if name in chosen}:
        settings = validate(settings.model_dump(exclude_unset=True) | changed, Settings, "the settings")
    chosen |= {"settings": settings, "world": worlds.load(args.world), "version": version}
    if args.sumocfg:
        for flag, value in (
            ("--vrus-per-hour", args.vrus_per_hour),
            ("--acceleration", args.acceleration_mps2),
        ):
            if value is not None:
                raise InputError(f"{flag} is for the paper's junction; {args.sumocfg} has its own road users")
        site = describe_site(args.sumocfg, args.junction or (), args.all_signals)
        chosen |= {"site": site, "duration_s": args.duration_s}
        if site.marks_drivers:
            controllers = _controllers(args, f"{args.sumocfg} has some")
    elif args.junction or args.all_signals:
        flag = "--junction" if args.junction else "--all-signals"
        raise InputError(f"{flag} needs a scenario; name your .sumocfg too")
    chosen |= {"controllers": controllers, "policy_digests": policy_digests(controllers)}
    sweep = validate(
        {name: chosen[name] for name in Sweep.model_fields if name in chosen}, Sweep, "the sweep"
    )
    for name in _usual(args):
        if name not in controllers:
            print(f"Policy {name} cannot serve human drivers, so it is left out.", file=sys.stderr)
    return sweep


def _usual(args: argparse.Namespace) -> list[Controller]:
    """The command that began a campaign goes on with it, though there are more usual controllers now."""
    if args.controllers:
        return []
    stored, added = stored_sweep(args.out), set(USUAL_CONTROLLERS).difference(FIRST_USUAL_CONTROLLERS)
    is_earlier = stored is not None and added.isdisjoint(stored.controllers)
    return list(FIRST_USUAL_CONTROLLERS if is_earlier else USUAL_CONTROLLERS)


def _controllers(args: argparse.Namespace, why_drivers: str | None) -> list[Controller]:
    """With drivers, a policy that cannot serve them is refused if the user named it, and else left out."""
    named = [_controller(name) for name in (*(args.controllers or ()), *(args.policy or ()))]
    usual = _usual(args)
    if why_drivers is None:
        return usual + named
    if unfit := next((name for name in named if not _serves_drivers(name)), None):
        raise InputError(f"policy {unfit} cannot serve human drivers, and {why_drivers}; leave it out")
    controllers = [*filter(_serves_drivers, usual), *named]
    if any(args.humans or ()) and all(name in SIGNALS for name in controllers):
        raise InputError("--humans changes nothing under a signal; add a policy, such as pipelined")
    return controllers


def _serves_drivers(controller: Controller) -> bool:
    return controller in SIGNALS or loading.find(controller).serves_drivers


def _controller(name: str) -> Controller:
    if (signal := name.replace("-", "_")) in SIGNALS:
        return signal
    name = anchored(name, Path.cwd())
    try:
        policy = loading.load(name)
    except InputError as error:
        hint = "" if policy_file(name) else f" (the signals are {', '.join(SIGNALS)})"
        raise InputError(f"{error}{hint}") from None
    if not policy.coordinates:
        raise InputError(f"policy {name}: lets vehicles collide, so its delays compare with nothing")
    return name


def _show(progress: Progress) -> None:
    count, outcome = f"[{progress.ended}/{progress.planned}]", progress.latest
    if outcome is None:
        line = f"{count} {'resuming' if progress.ended else 'starting'}"
    else:
        line = f"{count} {outcome.run.name}: {outcome.status} in {outcome.wall_s:.0f} s"
        if progress.left_s:
            line += f"; about {_span(progress.left_s)} left"
        if outcome.error:
            line += f"\n    {outcome.error}"
    print(line, file=sys.stderr, flush=True)


def _span(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
