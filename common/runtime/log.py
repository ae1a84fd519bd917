"""JSON lines on standard error. A slow reader costs lines, never time."""

import contextlib
import json
import os
import queue
import threading
import time
from datetime import UTC, datetime
from typing import Literal

Level = Literal["debug", "info", "warning", "error"]

LEVELS: tuple[Level, ...] = ("debug", "info", "warning", "error")
MAX_WAITING_LINES = 1000
REPEAT_AFTER_S = 10.0
MAX_SUBJECTS = 256


class Log:
    def __init__(self, level: Level = "info", descriptor: int = 2) -> None:
        self.node = ""
        self.lost_lines = 0
        self._shown = LEVELS[LEVELS.index(level) :]
        self._descriptor = descriptor
        self._lines: queue.Queue[bytes | None] = queue.Queue(MAX_WAITING_LINES)
        self._said_s: dict[str, float] = {}
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def say(self, level: Level, event: str, **facts: object) -> None:
        if level not in self._shown:
            return
        at = datetime.now(UTC).isoformat(timespec="milliseconds")
        line = json.dumps({"at": at, "level": level, "node": self.node, "event": event, **facts})
        try:
            self._lines.put_nowait(line.encode() + b"\n")
        except queue.Full:
            self.lost_lines += 1

    def is_due(self, subject: str) -> bool:
        """True at most once in `REPEAT_AFTER_S` for each subject, and never for too many at once."""
        now_s = time.monotonic()
        if len(self._said_s) >= MAX_SUBJECTS and subject not in self._said_s:
            self._said_s = {key: at_s for key, at_s in self._said_s.items() if now_s < at_s + REPEAT_AFTER_S}
            if len(self._said_s) >= MAX_SUBJECTS:
                return False
        if now_s < self._said_s.get(subject, -REPEAT_AFTER_S) + REPEAT_AFTER_S:
            return False
        self._said_s[subject] = now_s
        return True

    def close(self) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(None)
        self._writer.join(timeout=1)

    def _write(self) -> None:
        while (line := self._lines.get()) is not None:
            try:
                while line:
                    line = line[os.write(self._descriptor, line) :]
            except OSError:
                self.lost_lines += 1
