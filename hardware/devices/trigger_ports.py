"""Triggers for an amplifier that another program records: a code as each trial's light begins."""

import ctypes
import re
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from importlib import import_module
from typing import Any

from photic.core.errors import InputError
from photic.hardware.devices.markers import MarkerStream
from photic.hardware.devices.port import SerialPort, split_baud
from photic.stimuli.scene import Scene
from photic.stimuli.shown import Flip

BAUD = 115_200
UNCUED = 255
# Two samples of an amplifier at 250 Hz. The lines fall at the first flip after this.
_PULSE_S = 0.008


def split_trigger(text: str) -> tuple[str, str]:
    """The kind and the address in `serial:PORT`, `parallel:PORT`, `lsl[:NAME]` or a bare port."""
    kind, colon, address = (part.strip() for part in text.partition(":"))
    if kind.lower() == "lsl" or (kind.lower() in ("serial", "parallel") and address):
        return kind.lower(), address
    if colon or kind.lower() in ("", "serial", "parallel"):
        raise InputError(
            f"The trigger '{text}' must be serial:PORT, parallel:PORT or lsl, as in serial:COM3."
        )
    return "parallel" if re.match(r"0x|/dev/parport|lpt", kind.lower()) else "serial", kind


def trigger_code(first: int, cue: int | None, n_targets: int) -> int:
    """From 1 to 254, counting on from the code of the condition's target 0."""
    if cue is None and n_targets > 1:
        return UNCUED
    return (first - 1 + (cue or 0)) % (UNCUED - 1) + 1


class Triggers:
    """Tell it each scene that is drawn and each flip. Nothing is sent before a flip is made."""

    def __init__(self, wanted: Sequence[str], n_targets: Sequence[int]) -> None:
        self._n_targets = n_targets
        self._ports: list[Callable[[int], None]] = []
        self._streams: list[MarkerStream] = []
        self._scene, self._sent = Scene(stimulus=None), 0
        self._raised_s: float | None = None
        with ExitStack() as stack:
            for kind, address in map(split_trigger, wanted):
                if kind == "lsl":
                    stream = MarkerStream(address or "Photic triggers")
                    self._streams.append(stack.enter_context(closing(stream)))
                else:
                    self._ports.append((_serial if kind == "serial" else _parallel)(address, stack))
            self._open = stack.pop_all()

    def show(self, scene: Scene) -> None:
        """Note a scene, whose trial may begin with one of the next flips."""
        if scene.trial:
            self._scene = scene

    def flipped(self, flips: Sequence[Flip]) -> None:
        """Send a code for a trial's first flip, and take it back a little later."""
        for flip in flips:
            scene = self._scene
            if flip.trial == scene.trial != self._sent:
                self._lower()
                code = trigger_code(scene.trigger, scene.cue, self._n_targets[flip.stimulus])
                for write in self._ports:
                    write(code)
                self._sent, self._raised_s = flip.trial, flip.time_s
                target = scene.cue if scene.cue is not None else scene.alone
                words = f"ONSET {flip.trial}", f"CUE {target}" * (target is not None), scene.marker
                for stream in self._streams:
                    stream.push(" ".join(filter(None, words)), flip.time_s)
            elif self._raised_s is not None and flip.time_s >= self._raised_s + _PULSE_S:
                self._lower()

    def close(self) -> None:
        """Leave the lines low."""
        with self._open:
            self._lower()

    def _lower(self) -> None:
        if self._raised_s is not None:
            self._raised_s = None
            for write in self._ports:
                write(0)


def _serial(address: str, stack: ExitStack) -> Callable[[int], None]:
    port = stack.enter_context(closing(SerialPort(*split_baud(address, BAUD))))
    return lambda code: port.write(bytes([code]), 0.0)


def _parallel(address: str, stack: ExitStack) -> Callable[[int], None]:
    try:
        if sys.platform == "win32":
            driver: Any = ctypes.WinDLL("inpoutx64")
            number = int(address, 16)
            if not driver.IsInpOutDriverOpen():
                raise OSError("the InpOut driver is not installed")
            return lambda code: driver.Out32(number, code)
        port = import_module("parallel").Parallel(address)
    except (OSError, ValueError, ImportError, AttributeError) as error:
        raise InputError(
            f"The parallel port {address} cannot be used ({error}). On Linux give its device, "
            "such as /dev/parport0, join the group lp, and unload the module lp. On Windows give "
            "its address, such as 0x0378, and install InpOutx64."
        ) from None
    return lambda code: port.setData(code)
