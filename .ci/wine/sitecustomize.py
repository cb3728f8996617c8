"""What every Python process needs under Wine 8."""

import ctypes
import os
import sys
from types import ModuleType

# Wine lacks the calls with which pyserial lists ports, so here there are none.
listing = sys.modules["serial.tools.list_ports_windows"] = ModuleType("list_ports_windows")
listing.comports = lambda include_links=False: []


def refuse_link(*_, **__):
    """Wine says that it made a link, and makes none. Windows refuses an ordinary user."""
    raise OSError("A required privilege is not held by the client")


os.symlink = refuse_link

# The first process to ask starts Wine's desktop, which keeps that process's standard error open.
# That must be pytest, and not a command whose output it reads to the end.
ctypes.windll.user32.GetDesktopWindow()
