"""The junction file: a `Junction` as JSON, which is all that a daemon knows of the street."""

import json
from pathlib import Path

from common.errors import InputError
from common.files import read_text, validate
from common.model.junction import MIN_RSUS, Junction
from common.model.junction_shapes import disagreement

MAX_FILE_BYTES = 64 * 2**20
REMEDY = "make it with `uicp junction export`"


def dumps(junction: Junction) -> str:
    """One line for each table, so that the head of the file can be read by eye."""
    tables = junction.model_dump(mode="json", exclude_none=True)
    rows = (f'"{key}":{json.dumps(value, separators=(",", ":"))}' for key, value in tables.items())
    return "{" + ",\n".join(rows) + "}\n"


def load(path: Path) -> Junction:
    try:
        data = json.loads(read_text(path, MAX_FILE_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a junction file ({error}); {REMEDY}") from None
    if not isinstance(data, dict) or "format" not in data:
        raise InputError(f"{path}: not a junction file (it has no 'format'); {REMEDY}")
    junction = validate(data, Junction, str(path))
    if len(junction.rsus) < MIN_RSUS:
        raise InputError(f"{path}: rsus: a majority needs at least {MIN_RSUS} to outlive a failure")
    if (found := disagreement(junction)) is not None:
        raise InputError(f"{path}: its conflicts disagree with its shapes. {found}; {REMEDY}")
    return junction
