import ctypes
import struct
from types import SimpleNamespace

import pytest

from common.runtime import kernel_clock
from common.runtime.kernel_clock import ClockState, decode

# modes, offset, freq, maxerror, esterror, status, constant, precision, tolerance
WIDE, NARROW = "=I4xqqqqi4xqqq", "=Iiiiiiiii"


def timex(layout, status, tolerance=32_768_000):
    return struct.pack(layout, 0, -7, -9, 12_500, 300, status, 2, 1, tolerance).ljust(512, b"\0")


@pytest.mark.parametrize("layout", [WIDE, NARROW])
def test_both_layouts_are_read(layout):
    assert decode(0, timex(layout, 0x2001)) == ClockState(0.0125, True)
    assert decode(1, timex(layout, 0x10)) == ClockState(0.0125, True)  # a leap second is due
    assert decode(5, timex(layout, 0)) == decode(0, timex(layout, 0x40)) == ClockState(0.0125, False)
    assert decode(-1, timex(layout, 0)) is decode(0, timex(layout, 0, tolerance=0)) is None


def test_this_machines_kernel_gives_a_likely_answer_or_none():
    clock = kernel_clock.read()
    assert clock is None or 0 <= clock.max_error_s <= 16


@pytest.mark.parametrize(
    ("platform", "library"),
    [
        ("darwin", None),
        ("linux", SimpleNamespace()),
        ("linux", SimpleNamespace(adjtimex=lambda _: -1)),
        ("linux", SimpleNamespace(adjtimex=lambda _: 0)),
    ],
    ids=["not Linux", "no such function", "forbidden", "nothing filled in"],
)
def test_a_clock_that_cannot_be_read_is_unknown(monkeypatch, platform, library):
    monkeypatch.setattr(kernel_clock, "_find_adjtimex", kernel_clock._find_adjtimex.__wrapped__)
    monkeypatch.setattr(kernel_clock, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(ctypes, "CDLL", lambda _: library)
    assert kernel_clock.read() is None
