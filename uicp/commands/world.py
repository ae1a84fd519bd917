"""`uicp world`: `uicp run` for daemons in containers. UICP_SCENARIO, UICP_LOSS and so on set its flags."""

import argparse
import dataclasses
import os
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from agents.policies import loading
from common.errors import InputError
from common.interrupts import stop_on_signal
from common.model.junction import Junction
from common.model.settings import Settings
from common.sockets import Address
from rsu.provision import folder_name
from testbed.fleets.containers.desk import Desk
from testbed.fleets.containers.fleet import ContainerFleet
from testbed.fleets.containers.run_folder import copy_scenario, new_run_folder
from testbed.fleets.slots import Slots
from testbed.results.verdict import exit_status
from testbed.run import execute as execute_run
from uicp.commands import run
from uicp.options import options_from, watchers_from

FLAGS = (
    "policy", "settings", "seed", "alpha", "duration", "world", "humans",
    "latency-ms", "jitter-ms", "loss", "faults",
)  # fmt: skip
DURATION_S = 3600.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    run.add_arguments(parser)
    parser.set_defaults(**_from_environment(os.environ))
    add = parser.add_argument
    add("--desk", type=Path, required=True, metavar="DIR", help="shared with each `uicp box`")
    add("--state", type=Path, required=True, metavar="DIR", help="for its own keys")
    add("--port", default="127.0.0.1:7500", metavar="HOST:PORT", help="vehicle port (default: %(default)s)")
    add(
        "--relay",
        required=True,
        metavar="PATTERN",
        help="HOST:PORT of each RSU's slot, with {rsu} for rsu-0, ...",
    )
    add("--stay", action="store_true", help="after the run, wait to be stopped")


def execute(args: argparse.Namespace) -> int:
    if args.transport != "zmq" or args.out is None:
        raise InputError("the world needs --out DIR, and runs in real time only")
    if args.sumocfg is None and args.duration is None:
        args.duration = DURATION_S
    # Not as defaults, to which `--junction` would add. Either flag takes the place of both variables.
    if not args.junction and not args.all_signals:
        args.junction = os.environ.get("UICP_JUNCTION", "").replace(",", " ").split() or None
        args.all_signals = _is_on(os.environ, "all_signals")
    options, stopped = options_from(args), stop_on_signal()
    port = _address("--port", args.port)

    def should_stop() -> bool:
        (args.state / "well").touch()  # asked in each step and while waiting, so it shows a live loop
        return stopped()

    def make_fleet(
        junctions: Sequence[Junction], settings: Settings, seed: int, _scratch: Path, require_proof: bool
    ) -> ContainerFleet:
        names = map(folder_name, Slots(junctions))
        relays = [_address("--relay", args.relay.replace("{rsu}", name)) for name in names]
        fleet = ContainerFleet(
            junctions, settings, seed, Desk(args.desk), args.state, port, relays, require_proof
        )
        try:
            fleet.gather(should_stop)
        except BaseException:
            fleet.close()
            raise
        return fleet

    with new_run_folder(args.out) as args.out:
        sumocfg = args.sumocfg and copy_scenario(args.sumocfg, Path.cwd(), args.out)
        options = dataclasses.replace(options, sumocfg=sumocfg, transport=make_fleet)
        with watchers_from(args) as watchers:
            summary = execute_run(options, [run.Progress(), *watchers, run.Printer(args.out)], should_stop)
            if args.stay:
                _stay(should_stop)
    # Being stopped is how a long run usually ends, and no cause for a restart.
    return 0 if summary["verdict"] == "interrupted" else exit_status(summary)


def _stay(should_stop: Callable[[], bool]) -> None:
    if not should_stop():
        print("The run is over. Restart the world for another.", file=sys.stderr, flush=True)
    while not should_stop():
        time.sleep(0.2)


def _address(flag: str, text: str) -> Address:
    try:
        return Address.parse(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _is_on(environ: Mapping[str, str], switch: str) -> bool:
    return environ.get(f"UICP_{switch.upper()}", "").lower() not in ("", "0", "false")


def _from_environment(environ: Mapping[str, str]) -> dict[str, object]:
    """Compose passes a variable that is not set as an empty one."""
    probe = argparse.ArgumentParser(exit_on_error=False)
    run.add_arguments(probe)
    found: dict[str, object] = {switch: _is_on(environ, switch) for switch in ("trace", "compare")}
    if scenario := environ.get("UICP_SCENARIO"):
        found["sumocfg"] = Path(scenario)
    for flag in FLAGS:
        key = flag.replace("-", "_")
        if text := environ.get(variable := f"UICP_{key.upper()}"):
            try:
                found[key] = getattr(probe.parse_args([f"--{flag}={text}"]), key)
            except argparse.ArgumentError as error:
                raise InputError(f"{variable}: {error.message}") from None
    if policy := environ.get("UICP_POLICY"):
        try:
            loading.load(policy)
        except InputError as error:
            raise InputError(f"UICP_POLICY: {error}") from None
    return found
