"""Writes the little TOML that keys and configs need: plain values, lists, one level of tables."""

import json
from collections.abc import Mapping


def dumps(table: Mapping[str, object]) -> str:
    text = "".join(
        f"{key} = {_value(value)}\n" for key, value in table.items() if not isinstance(value, dict)
    )
    return text + "".join(
        f"\n[{key}]\n{dumps(value)}" for key, value in table.items() if isinstance(value, dict)
    )


def _value(value: object) -> str:
    # JSON's strings, numbers, booleans and lists are TOML too, but for this one character.
    return json.dumps(value, ensure_ascii=False, allow_nan=False).replace("\x7f", "\\u007f")
