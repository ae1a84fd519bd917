"""Stopping a user's code that does not return."""

import ctypes
import signal
import threading
from collections.abc import Callable
from typing import TypeVar

CALL_LIMIT_S = 10.0
START_LIMIT_S = 60.0
"""For loading a policy, which may import much."""
TICK_S = 0.25
Answer = TypeVar("Answer")


class Hung(BaseException):
    """Raised inside the code that hangs. It is no `Exception`, so that the code does not catch it."""


def within(limit_s: float, call: Callable[[], Answer]) -> Answer:
    """Raises `Hung`. It counts ticks and reads no clock, so time for which the process is paused is free."""
    if threading.current_thread() is not threading.main_thread():
        return _within_thread(limit_s, call)
    ticks = 0

    def tick(*_: object) -> None:
        nonlocal ticks
        if (ticks := ticks + 1) * TICK_S >= limit_s:
            raise Hung(f"no answer in {limit_s:g} s")

    handler = signal.signal(signal.SIGALRM, tick)
    timer = signal.setitimer(signal.ITIMER_REAL, TICK_S, TICK_S)
    try:
        return call()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL if handler is None else handler)
        if timer[0]:
            signal.setitimer(signal.ITIMER_REAL, *timer)


def _within_thread(limit_s: float, call: Callable[[], Answer]) -> Answer:
    """Signals reach only the main thread."""
    target = ctypes.c_ulong(threading.get_ident()), ctypes.py_object(Hung)
    timer = threading.Timer(limit_s, ctypes.pythonapi.PyThreadState_SetAsyncExc, target)
    timer.start()
    try:
        return call()
    finally:
        timer.cancel()
