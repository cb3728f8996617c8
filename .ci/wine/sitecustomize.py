"""Wine 8 lacks the calls with which pyserial lists ports, so here there are none."""

import sys
from types import ModuleType

listing = sys.modules["serial.tools.list_ports_windows"] = ModuleType("list_ports_windows")
listing.comports = lambda include_links=False: []
