"""Keeping the computer and its screens awake during a run, in which no key may be pressed."""

import ctypes
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

# Each holds off sleep while the command that follows it runs. Those that are installed are used.
_INHIBITORS = (
    ("caffeinate", "-di"),
    ("systemd-inhibit", "--what=idle:sleep", "--who=Photic", "--why=A run is in progress"),
    ("gnome-session-inhibit", "--inhibit", "idle:suspend", "--reason", "A Photic run"),
    ("kde-inhibit", "--power", "--screenSaver"),
)
_CONTINUOUS, _SYSTEM_AND_DISPLAY = 0x80000000, 0x3
_NUDGE_S = 10.0


@contextmanager
def kept_awake() -> Iterator[None]:
    """No sleep and no screen saver while this lasts, or until the process is killed."""
    with ExitStack() as stack:
        windows: Any = getattr(ctypes, "windll", None)
        if windows:
            ask = windows.kernel32.SetThreadExecutionState
            ask(ctypes.c_uint32(_CONTINUOUS | _SYSTEM_AND_DISPLAY))
            stack.callback(ask, ctypes.c_uint32(_CONTINUOUS))
        for command in _INHIBITORS:
            if not windows and shutil.which(command[0]):
                with suppress(OSError):
                    stack.enter_context(_inhibited(command))
        if sys.platform == "linux" and os.environ.get("DISPLAY"):
            over = threading.Event()
            threading.Thread(target=_nudge_x, args=(over,), daemon=True).start()
            stack.callback(over.set)
        yield


@contextmanager
def _inhibited(command: tuple[str, ...]) -> Iterator[None]:
    # `cat` ends when its input closes, as it does if this process is killed.
    quiet: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        [*command, "cat"], stdin=subprocess.PIPE, start_new_session=True, **quiet
    ) as inhibitor:
        try:
            yield
        finally:
            with suppress(subprocess.TimeoutExpired):
                inhibitor.communicate(timeout=0.5)
            inhibitor.kill()


def _nudge_x(over: threading.Event) -> None:
    """Restart the X server's idle time, which its own saver and most desktops go by."""
    with suppress(OSError):
        xlib = ctypes.CDLL("libX11.so.6")
        xlib.XOpenDisplay.restype = ctypes.c_void_p
        while not over.wait(_NUDGE_S):
            # Connected only for a moment, since Xlib ends a process whose server goes away.
            if display := ctypes.c_void_p(xlib.XOpenDisplay(None)):
                xlib.XResetScreenSaver(display)
                xlib.XCloseDisplay(display)
