"""Ctrl-C and SIGTERM for the commands: they work at once, unless there are results to save."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NoReturn

SIGNALS = (signal.SIGINT, signal.SIGTERM)


def _interrupt(*_: object) -> NoReturn:
    raise KeyboardInterrupt


@contextmanager
def _handled_by(handler: Callable[..., object] | signal.Handlers) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = [signal.signal(number, handler) for number in SIGNALS]
    try:
        yield
    finally:
        for number, earlier in zip(SIGNALS, before, strict=True):
            signal.signal(number, earlier)


@contextmanager
def interruptible() -> Iterator[None]:
    """Within it, either signal raises `KeyboardInterrupt`."""
    with _handled_by(_interrupt):
        yield


def is_interruptible() -> bool:
    return signal.getsignal(signal.SIGTERM) is _interrupt


def fatal() -> AbstractContextManager[None]:
    """For a long call into C, during which Python would handle no signal: either ends the process."""
    return _handled_by(signal.SIG_DFL)


def stop_on_signal() -> Callable[[], bool]:
    """Whether to stop. From the first time that it is asked, a signal waits for the next time.

    Until then there is nothing to save, and a second signal does not wait either.
    """
    asked = caught = False

    def note(*_: object) -> None:
        nonlocal caught
        if caught:
            raise KeyboardInterrupt
        caught = True

    def should_stop() -> bool:
        nonlocal asked
        if not asked:
            asked = True
            for number in SIGNALS:
                signal.signal(number, note)
        return caught

    return should_stop
