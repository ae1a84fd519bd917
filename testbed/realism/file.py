"""Reads world files, and the presets that ship in `presets/`."""

import logging
import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from common.errors import InputError
from common.files import load_toml, suggestion
from testbed.realism.model import Realism
from testbed.realism.named import IDEAL_WORLD, NamedWorld

log = logging.getLogger(__name__)

PRESETS = ("ideal", "realistic", "harsh")
HELP = f"how imperfect vehicles, sensors, people and the radio are: {', '.join(PRESETS)}, or a TOML file"
UNNAMED = "custom"
_FOLDER = Path(__file__).with_name("presets")


@cache
def preset(name: str) -> NamedWorld:
    return NamedWorld(name=name, quantities=load_toml(_FOLDER / f"{name}.toml", Realism))


def load(given: str | None, words: Sequence[str] = PRESETS) -> NamedWorld:
    """The world in a file, or else the preset of that name. An error offers `words`."""
    if given is None:
        return IDEAL_WORLD
    if given in PRESETS and not os.path.isfile(given):
        return preset(given)
    path = Path(given)
    if not os.path.exists(given) and not path.suffix and path.name == given:
        raise InputError(
            f"{given or '--world'}: no such file or ready-made world"
            f" (choose from {', '.join(words)}){suggestion(given, words)}"
        )
    # Results must not pass a file off as the preset whose name it has.
    name = f"./{given}" if given in words else os.fsencode(given).decode(errors="replace")
    quantities = load_toml(path, Realism)
    if quantities.model_fields_set <= {"format"}:
        log.warning("uicp: warning: %s: sets no quantity, so the world is the ideal one", name)
    return NamedWorld(name=name, quantities=quantities)


def name_of(realism: Realism) -> str:
    """For quantities that came without a name."""
    return next((name for name in PRESETS if preset(name).quantities == realism), UNNAMED)
