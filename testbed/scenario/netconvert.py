"""Runs SUMO's network builder."""

import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from xml.etree.ElementTree import Element

import sumo

from common.errors import InputError
from testbed.scenario.sumo_xml import save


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


def build_network(parts: Iterable[Element], options: Mapping[str, object], path: Path) -> None:
    """From <nodes>, <edges> and <connections>."""
    files: dict[str, object] = {"output-file": path}
    with tempfile.TemporaryDirectory(prefix="uicp-net-") as scratch:
        for root in parts:
            files[f"{root.tag.removesuffix('s')}-files"] = plain = Path(scratch, f"{root.tag}.xml")
            save(root, plain)
        netconvert({**options, **files}, f"{path}: cannot build this network")
