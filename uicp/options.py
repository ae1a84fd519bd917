"""The options of a run, which `uicp run`, `uicp world` and `uicp.simulate` share."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from agents.policies import loading
from common.errors import InputError
from common.model.settings import Settings, load_settings
from testbed import faults
from testbed.loop import RunOptions, Watcher
from testbed.realism import file as worlds
from testbed.results.folder import Results
from testbed.scenario.paper_junction import JUNCTION_ID
from testbed.view.display import check_display
from testbed.view.live import LiveView
from testbed.view.pace import Pace
from uicp.junctions import add_junction_arguments

NO_PROOF_HELP = "run the daemons without require_proof, as UICP_REQUIRE_PROOF=false does"


def requires_proof(args: argparse.Namespace) -> bool:
    if args.no_proof:
        return False
    text = os.environ.get("UICP_REQUIRE_PROOF") or "true"
    try:
        return TypeAdapter(bool).validate_python(text)
    except ValidationError:
        raise InputError(f"UICP_REQUIRE_PROOF: {text!r} is neither true nor false") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "sumocfg",
        nargs="?",
        type=Path,
        metavar="SUMOCFG",
        help="a SUMO scenario (default: the paper's junction)",
    )
    add_junction_arguments(parser)
    add("--policy", metavar="POLICY", help=f"{loading.HELP} (default: pipelined)")
    add(
        "--transport", choices=("zmq", "sim"), default="zmq", help="real processes (default), or virtual time"
    )
    add("--seed", type=int, metavar="N", help="for SUMO too (default: 1, and the scenario's own for SUMO)")
    add("--alpha", type=float, metavar="A", help="the paper's demand times A (default: 1)")
    add(
        "--duration",
        type=float,
        metavar="S",
        help="seconds to run SUMOCFG for (default: to its end), or of the paper's demand (default: 120)",
    )
    add("--world", metavar="WORLD", help=f"{worlds.HELP} (default: ideal)")
    add(
        "--humans",
        type=float,
        default=0,
        metavar="SHARE",
        help="the share of vehicles that people drive (default: 0)",
    )
    add("--latency-ms", type=float, default=0, metavar="MS", help="for each message")
    add("--jitter-ms", type=float, default=0, metavar="MS", help="the latency varies by this much either way")
    add("--loss", type=float, default=0, metavar="P", help="for each message and receiver")
    add("--faults", metavar="FILE", help=f"a fault file, or one of: {', '.join(faults.scenario_names())}")
    add("--settings", type=Path, metavar="FILE", help="a TOML file of protocol settings")
    add("--no-proof", action="store_true", help=NO_PROOF_HELP)
    add("--pace", type=float, metavar="X", help="hold --transport sim to X times real time, to watch it")
    add(
        "--compare",
        action="store_true",
        help="also run the same road users as built and under a max-pressure signal, and compare",
    )
    add("--gui", action="store_true", help="show the run in sumo-gui")
    add("--out", type=Path, metavar="DIR", help="gets summary.json, trips.csv and report.html")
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


@contextmanager
def watchers_from(args: argparse.Namespace) -> Iterator[list[Watcher]]:
    """The live view, whose server ends with the block, the results folder and the pace."""
    if args.trace and not args.out:
        raise InputError("--trace needs --out DIR")
    if args.pace is not None and args.transport != "sim":
        raise InputError("--pace needs --transport sim: real processes keep to the wall clock")
    pace = [] if args.pace is None else [Pace(args.pace)]
    watchers: list[Watcher] = []
    with ExitStack() as stack:
        if not args.no_view:  # before the results, whose summary gets a note if a control was used
            view = LiveView(args.view, lambda line: print(line, file=sys.stderr, flush=True))
            watchers.append(stack.enter_context(closing(view)))
        if args.out:
            watchers.append(Results(args.out, args.trace, args.overwrite))
        yield [*watchers, *pace]


def options_from(args: argparse.Namespace) -> RunOptions:
    for flag, value, most in (
        ("--latency-ms", args.latency_ms, 60_000),
        ("--jitter-ms", args.jitter_ms, 60_000),
        ("--loss", args.loss, 1),
        ("--humans", args.humans, 1),
    ):
        if not 0 <= value <= most:
            raise InputError(f"{flag}: {value:g} is not between 0 and {most}")
    if args.sumocfg and args.alpha is not None:
        raise InputError(f"--alpha scales the paper's demand; {args.sumocfg} has its own")
    if not args.sumocfg and (others := [id for id in args.junction or () if id != JUNCTION_ID]):
        raise InputError(
            f"--junction {others[0]}: the paper's junction is {JUNCTION_ID!r}; name a SUMOCFG for another"
        )
    if args.gui:
        check_display()
    settings = args.settings if isinstance(args.settings, Settings) else load_settings(args.settings)
    settings = settings.with_policy(settings.policy if args.policy is None else args.policy).anchored(
        Path.cwd()
    )
    loading.load(settings.policy)
    world = worlds.load(args.world)
    return RunOptions(
        sumocfg=args.sumocfg,
        junction=args.junction,
        all_signals=args.all_signals,
        settings=settings,
        transport=args.transport,
        seed=1 if args.seed is None else args.seed,
        seeds_sumo=args.seed is not None,
        require_proof=requires_proof(args),
        compare=args.compare,
        gui=args.gui,
        alpha=1.0 if args.alpha is None else args.alpha,
        duration_s=120.0 if args.duration is None else args.duration,
        end_after_s=args.duration if args.sumocfg else None,
        radio=faults.BaseRadio(args.latency_ms, args.jitter_ms, args.loss),
        faults=faults.load(args.faults) if args.faults else (),
        realism=world.quantities,
        humans=args.humans,
        world_name=world.name,
    )
