"""`uicp rsu`: a roadside unit's daemon."""

import argparse
import os
from pathlib import Path

from common.runtime import config
from rsu import daemon


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config", type=Path, required=True, metavar="FILE", help="as written by `uicp site`"
    )


def execute(args: argparse.Namespace) -> int:
    return daemon.run(config.load(args.config, "rsu", os.environ))
