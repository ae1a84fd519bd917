"""The message trace: one line of text for each packet, as its sender put it on the air."""

import json
from collections.abc import Iterable
from typing import TextIO

from testbed.fleets.fleet import Sent

FORMAT = 1
_LEFT_OUT = frozenset({"body"})
"""A vehicle's build never changes, and would fill half of every line."""


class Trace:
    """Every time in it is in seconds of run time, so that lines can be read against violations."""

    def __init__(self, file: TextIO, epoch_s: float) -> None:
        self._file, self._epoch_s = file, epoch_s
        file.write(f"# uicp trace, format = {FORMAT}\n# time_s sender > topic KIND bytes fields\n")

    def write(self, sent: Iterable[Sent], junction_id: str | None = None) -> None:
        """`junction_id` says where they were sent, in a run that has several."""
        where = "" if junction_id is None else f" junction={_word(junction_id)}"
        for at_s, size_bytes, envelope, forged in sent:
            message = envelope.message
            route = f"{_word(envelope.sender)} > {_word(envelope.topic)}"
            line = f"{at_s:9.4f} {route} {message.kind} {size_bytes}B{where} {self._fields(message)}"
            self._file.write(line.rstrip() + " forged=True" * forged + "\n")

    def note(self, text: str) -> None:
        """A comment, such as a fault or a violation."""
        self._file.writelines(f"# {line}\n" for line in text.splitlines())

    def _fields(self, fields: Iterable[tuple[str, object]]) -> str:
        return " ".join(self._field(name, value) for name, value in fields if name not in _LEFT_OUT)

    def _field(self, name: str, value: object) -> str:
        if name.endswith("_ms"):
            return f"{name.removesuffix('_ms')}_s={self._time(value)}"
        return f"{name}={self._value(value)}"

    def _time(self, value: object) -> str:
        if isinstance(value, tuple):
            return f"[{', '.join(map(self._time, value))}]"
        return f"{value / 1000 - self._epoch_s:.3f}" if isinstance(value, int) and value else "-"

    def _value(self, value: object) -> str:
        if isinstance(value, tuple):
            if names := getattr(value, "_fields", None):
                return f"{type(value).__name__}({self._fields(zip(names, value, strict=True))})"
            return f"[{', '.join(self._value(item) for item in value)}]"
        if isinstance(value, float):
            return f"{value:.2f}"
        if isinstance(value, bytes):
            return value.hex() or "-"
        if isinstance(value, str):
            return _word(value)
        return "-" if value is None else str(value).lower()


def _word(text: str) -> str:
    """Names come from users' scenarios: one with a space or a line break is quoted."""
    return text if text and text.isprintable() and " " not in text else json.dumps(text)
