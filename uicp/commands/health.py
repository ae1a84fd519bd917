"""`uicp health`: exits 0 if the daemon is well, and 1 if it is not or does not answer."""

import argparse
import os
from pathlib import Path

from common.errors import InputError
from common.runtime import health
from common.runtime.config import load_config
from common.sockets import Address

TIMEOUT_S = 3.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--config", type=Path, metavar="FILE", help="the daemon's config")
    target.add_argument("--address", metavar="HOST:PORT", help="its monitor_listen")
    parser.add_argument(
        "--live", action="store_true", help="ask only whether it runs, as a supervisor should"
    )


def execute(args: argparse.Namespace) -> int:
    if args.config is None:
        try:
            address: Address | None = Address.parse(args.address)
        except ValueError as error:
            raise InputError(f"--address: {error}") from None
    else:
        address = load_config(args.config, os.environ).monitor_listen
    if address is None:
        raise InputError(f"{args.config}: 'monitor_listen' is not set, so the daemon cannot be asked")
    well, verdict = health.ask(address, TIMEOUT_S, args.live)
    print(verdict)
    return 0 if well else 1
