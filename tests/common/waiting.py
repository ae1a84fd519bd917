"""Waiting on a condition, with a deadline that only a fault reaches."""

import asyncio
import time

PATIENCE_S = 20


def until(condition, meanwhile=lambda: time.sleep(0.02)):
    end_s = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < end_s, "the condition never came true"
        meanwhile()
    return found


async def eventually(condition, meanwhile=lambda: None):
    end_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < end_s, "the condition never came true"
        meanwhile()
        await asyncio.sleep(0.02)
