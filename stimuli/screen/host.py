"""What kind of screen this computer offers."""

import ctypes
import math
import os
import re
import socket
import struct
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import psutil

_PER_MONITOR_V2_CONTEXT = -4
_PER_MONITOR = 2


def has_screen() -> bool:
    """Whether a window can be opened."""
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY"))


def is_virtual_screen() -> bool:
    """Whether the screen is known to be Xvfb, which nobody sees and which has no vsync."""
    local = re.fullmatch(r":(\d+)(\.\d+)?", os.environ.get("DISPLAY", ""))
    if sys.platform != "linux" or not local:
        return False
    try:
        with socket.socket(socket.AF_UNIX) as server:
            server.settimeout(1.0)
            server.connect(f"/tmp/.X11-unix/X{local[1]}")
            peer = server.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("3i"))
        return psutil.Process(struct.unpack("3i", peer)[0]).name() == "Xvfb"
    except (OSError, psutil.Error):
        return False


def screen_corners() -> list[tuple[int, int]]:
    """On Windows, each screen's top left corner, in the order that numbers the stimulus window's.

    Qt puts the main screen first, and pyglet does not. On other systems they agree, and this is
    empty.
    """
    windows: Any = getattr(ctypes, "windll", None)
    if windows is None:
        return []
    corners: list[tuple[int, int]] = []

    def note(_monitor: int, _context: int, rectangle: Any, _data: int) -> int:
        corners.append((rectangle[0], rectangle[1]))
        return 1

    handle, sides = ctypes.c_void_p, ctypes.POINTER(ctypes.c_int32)
    callback = ctypes.CFUNCTYPE(ctypes.c_int, handle, handle, sides, handle)
    windows.user32.EnumDisplayMonitors(None, None, callback(note), None)
    return corners


def numbered(screens: Sequence[Any]) -> list[Any]:
    """Qt's screens, in the order of `screen` under [display]."""
    corners = screen_corners()

    def number(screen: Any) -> int:
        # Display scaling changes a screen's size in Qt, but not its corner.
        corner = screen.geometry().x(), screen.geometry().y()
        return min(range(len(corners)), key=lambda k: math.dist(corners[k], corner), default=0)

    return sorted(screens, key=number)


def use_real_pixels() -> None:
    """Make the process DPI-aware before its first window, which Windows would otherwise stretch."""
    windows: Any = getattr(ctypes, "windll", None)
    if windows is None:
        return
    # The first call came with Windows 10 version 1703. Both fail if the awareness is set already.
    with suppress(AttributeError, OSError):
        if windows.user32.SetProcessDpiAwarenessContext(ctypes.c_void_p(_PER_MONITOR_V2_CONTEXT)):
            return
    with suppress(AttributeError, OSError):
        windows.shcore.SetProcessDpiAwareness(_PER_MONITOR)
