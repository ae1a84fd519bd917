"""What Linux says of its own clock, from adjtimex(2). A time daemon such as chrony keeps it up to date."""

import struct
import sys
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

_STA_UNSYNC = 0x40
_TIME_ERROR = 5
_TOLERANCE = 500 << 16
"""Linux reports 500 ppm on every machine."""
_LAYOUTS = (struct.Struct("=24xq8xi20xq"), struct.Struct("=12xi4xi8xi"))
"""`maxerror`, `status` and `tolerance` in a `struct timex` with longs of 64 and of 32 bits.

The size of a pointer does not tell which applies: x32 and 32-bit RISC-V use the first.
"""
_TIMEX_WORDS = 64
"""Of 8 bytes: over twice the largest `struct timex`."""


class ClockState(NamedTuple):
    max_error_s: float
    synchronised: bool


def read() -> ClockState | None:
    """None where the kernel cannot be asked, or will not say."""
    if (adjtimex := _find_adjtimex()) is None:
        return None
    return decode(*adjtimex())


def decode(result: int, timex: bytes) -> ClockState | None:
    if result < 0:
        return None
    for layout in _LAYOUTS:
        max_error_us, status, tolerance = layout.unpack_from(timex)
        if tolerance == _TOLERANCE and max_error_us >= 0:
            return ClockState(max_error_us / 1e6, result != _TIME_ERROR and not status & _STA_UNSYNC)
    return None


@cache
def _find_adjtimex() -> Callable[[], tuple[int, bytes]] | None:
    if sys.platform != "linux":
        return None
    try:
        import ctypes  # a small Python may be built without it

        function = ctypes.CDLL(None).adjtimex
    except (ImportError, OSError, AttributeError):
        return None

    def call() -> tuple[int, bytes]:
        timex = (ctypes.c_int64 * _TIMEX_WORDS)()  # with `modes` zero, it sets nothing
        return function(timex), bytes(timex)

    return call
