"""The `uicp` command. Each subcommand is a module in `commands`."""

import argparse
import importlib
import importlib.metadata
import os
import sys
import traceback
from collections.abc import Sequence
from typing import NoReturn

from common.errors import InputError
from common.interrupts import interruptible
from uicp.install import missing_install

COMMANDS = {
    "demo": "show a staged run of under a minute, and say what happens in it",
    "run": "run a junction in SUMO",
    "chaos": "search for safety faults with seeded mixes of faults",
    "campaign": "sweep controllers, demands and seeds",
    "bench": "measure speed, memory and radio load",
    "junction": "list, draw or export a network's junctions",
    "site": "write the configs and keys for a junction's boxes",
    "keys": "make a fleet authority and issue keys",
    "cav": "run a vehicle's daemon",
    "rsu": "run a roadside unit's daemon",
    "health": "ask a daemon whether it is well",
    "world": "run the street for daemons in containers",
    "box": "keep one daemon in a container",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see `{self.prog} --help`)\n")


@interruptible()
def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(prog="uicp", description="Cross a junction with no traffic light.")
    parser.add_argument("--version", action="version", version=importlib.metadata.version("uicp"))
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    parsers = {
        name: subparsers.add_parser(name, help=text, description=text) for name, text in COMMANDS.items()
    }
    try:
        if not words or words[0] not in COMMANDS:
            parser.parse_args(words)
            parser.error("name a command first")
        # Only the chosen command is imported: an edge box has no SUMO, and a daemon stays small.
        command = importlib.import_module(f"uicp.commands.{words[0]}")
        command.add_arguments(parsers[words[0]])
        status = int(command.execute(parser.parse_args(words)))
        sys.stdout.flush()
        return status
    except InputError as error:
        return _refuse(str(error), getattr(error, "exit_status", 2))
    except ImportError as error:
        if (remedy := missing_install(error, f"`uicp {words[0]}`")) is not None:
            return _refuse(remedy)
        return _crash(error)
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader has had enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the last flush fails again
        return 141
    except Exception as error:
        return _crash(error)


def _crash(error: Exception) -> int:
    """Python's own status would be 1, which a script takes for a verdict."""
    traceback.print_exception(error)
    return _refuse(f"crashed: {type(error).__name__}: {error}", os.EX_SOFTWARE)


def _refuse(cause: str, status: int = 2) -> int:
    print(f"uicp: {cause}", file=sys.stderr)
    return status
