"""`uicp box`: the entry point of a daemon's container."""

import argparse
import socket
from pathlib import Path

from common.errors import InputError
from common.model.fields import MAX_NAME_BYTES
from common.sockets import Address
from testbed.fleets.containers.box import Box
from testbed.fleets.containers.desk import Desk


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help="an RSU's slot, such as rsu:0; or cav, for a member of the pool")
    add("--desk", type=Path, required=True, metavar="DIR", help="shared with `uicp world`")
    add("--state", type=Path, required=True, metavar="DIR", help="for its own key and journal")
    add("--listen", default="127.0.0.1", metavar="HOST", help="what a relay binds (default: %(default)s)")
    add("--monitor", default="127.0.0.1:9464", metavar="HOST:PORT", help="metrics (default: %(default)s)")


def execute(args: argparse.Namespace) -> int:
    if args.name != "cav" and not (args.name.startswith("rsu:") and args.name[4:].isdecimal()):
        raise InputError(f"NAME: {args.name!r} is neither cav nor an RSU such as rsu:0")
    try:
        monitor = Address.parse(args.monitor)
    except ValueError as error:
        raise InputError(f"--monitor: {error}") from None
    name = f"pool:{socket.gethostname()}"[:MAX_NAME_BYTES] if args.name == "cav" else args.name
    try:
        return Box(name, Desk(args.desk), args.state, args.listen, monitor).run()
    except KeyboardInterrupt:
        return 0
