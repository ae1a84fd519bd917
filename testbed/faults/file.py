"""Reads fault files, and the ready-made ones that ship in `scenarios/`."""

import logging
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from common.errors import InputError
from common.files import load_toml, validate
from testbed.faults.fault import Fault, choices

log = logging.getLogger(__name__)

SCENARIOS = Path(__file__).with_name("scenarios")


class _FaultFile(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Literal[1] = 1
    fault: list[dict[str, Any]] = []


def scenario_names() -> list[str]:
    return sorted(path.stem for path in SCENARIOS.glob("*.toml"))


def load(path_or_name: Path | str) -> tuple[Fault, ...]:
    """The faults in a file, or else in the ready-made scenario of that name."""
    path, name = Path(path_or_name), str(path_or_name)
    if not path.is_file() and name in scenario_names():
        path = SCENARIOS / f"{name}.toml"
    elif not path.exists() and not path.suffix and path.name == name:
        raise InputError(f"{name}: no such file or ready-made scenario{choices(name, scenario_names())}")
    faults = []
    for number, entry in enumerate(load_toml(path, _FaultFile).fault, start=1):
        origin = f"{name}: fault {number}"
        faults.append(validate(entry, Fault, origin).written_at(origin))
    if not faults:
        log.warning("uicp: warning: %s: holds no [[fault]], so nothing is injected", name)
    return tuple(faults)
