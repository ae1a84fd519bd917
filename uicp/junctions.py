"""The flags that say which junctions of a network are meant."""

import argparse


def add_junction_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--junction",
        action="append",
        metavar="ID",
        help="a node, a signal or a road in a roundabout; may be repeated (default: the obvious junction)",
    )
    parser.add_argument("--all-signals", action="store_true", help="every junction that has a signal")
