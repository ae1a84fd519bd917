"""Runs SUMO's network builder."""

import subprocess
from collections.abc import Mapping
from pathlib import Path

import sumo

from common.errors import InputError


def netconvert(options: Mapping[str, object], purpose: str) -> None:
    """`purpose` starts the message if it fails, so it names the file."""
    command = [str(Path(sumo.SUMO_HOME, "bin", "netconvert")), "--xml-validation=never", "--no-warnings=true"]
    command += [f"--{name}={value}" for name, value in options.items()]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if "cannot open shared object file" in result.stderr:
        # The command line turns this into the line that installs SUMO's system libraries.
        raise ImportError(result.stderr.strip())
    if result.returncode != 0:
        raise InputError(f"{purpose}: netconvert says: {' '.join(result.stderr.split())[:500]}")
