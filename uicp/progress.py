"""Saying how far a survey of several junctions has got."""

import math
import sys
import time
from collections.abc import Callable

EVERY_S = 2.0


def survey_progress() -> Callable[[int, int], None]:
    said_s = -math.inf

    def say(done: int, total: int) -> None:
        nonlocal said_s
        if done == total or time.monotonic() > said_s + EVERY_S:
            said_s = time.monotonic()
            print(f"Surveyed {done} of {total} junctions", file=sys.stderr, flush=True)

    return say
