"""Whether sumo-gui can open a window. If it cannot, it ends the whole process."""

import ctypes
import os
import sys

from common.errors import InputError


def check_display() -> None:
    if sys.platform != "linux":
        return
    name = os.environ.get("DISPLAY")
    x11 = ctypes.CDLL("libX11.so.6")  # SUMO has loaded it already
    x11.XOpenDisplay.restype = ctypes.c_void_p
    if not (display := name and x11.XOpenDisplay(None)):
        cause = f"DISPLAY={name} cannot be opened" if name else "DISPLAY is not set"
        raise InputError(f"--gui needs a display, and {cause}; the live view needs only a browser")
    x11.XCloseDisplay(ctypes.c_void_p(display))
