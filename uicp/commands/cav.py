"""`uicp cav`: a vehicle's daemon."""

import argparse
import os
from pathlib import Path

from agents import daemon
from common.runtime import config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, required=True, metavar="FILE", help="as written by `uicp site`"
    )


def execute(args: argparse.Namespace) -> int:
    return daemon.run(config.load(args.config, "cav", os.environ))
