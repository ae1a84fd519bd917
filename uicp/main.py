"""The `uicp` command. Each subcommand is a module here with `add_arguments` and `execute`."""

import argparse
import importlib
import importlib.metadata
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from common.errors import InputError

COMMANDS = {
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
TESTBED_PACKAGES = {"highspy", "libsumo", "numpy", "sumo", "sumolib", "traci"}
SUMO_LIBRARIES = "apt-get install libgl1 libx11-6 libxext6 libxrender1 libatomic1"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see `{self.prog} --help`)\n")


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
        command = importlib.import_module(f"uicp.{words[0]}")
        command.add_arguments(parsers[words[0]])
        status = int(command.execute(parser.parse_args(words)))
        sys.stdout.flush()
        return status
    except InputError as error:
        return _refuse(str(error))
    except ImportError as error:
        if "cannot open shared object file" in str(error):
            return _refuse(f"SUMO needs a system library ({error}). On Debian or Ubuntu: {SUMO_LIBRARIES}")
        if (error.name or "").partition(".")[0] in TESTBED_PACKAGES:
            return _refuse(
                f"`uicp {words[0]}` needs the testbed. In the checkout, run: pip install '.[testbed]'"
                " (or install uicp[testbed] from the wheel or git URL that you used)"
            )
        raise
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader has had enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the last flush fails again
        return 141


def _refuse(cause: str) -> int:
    print(f"uicp: {cause}", file=sys.stderr)
    return 2
