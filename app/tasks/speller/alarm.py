"""The call for help."""

from collections.abc import Callable

from photic.app.engine.loop import Loop
from photic.hardware.devices.outputs import CallOutput

BANNER = "\u26a0 HELP IS NEEDED. Press Enter to answer"
_TONES_HZ = (880.0, 660.0)
_TONE_S = 0.4
_CALL_EVERY_S = 5.0


class Alarm:
    """Sounds on the screen's computer, calls by voice, and tells the terminal and the outputs."""

    def __init__(self, loop: Loop, call: Callable[[], None]) -> None:
        self._loop, self._call = loop, call
        self._called_s = 0.0
        self.is_on = False

    @property
    def tone_hz(self) -> float:
        """For the scene, which sounds a tone at each change."""
        return _TONES_HZ[int(self._loop.now_s / _TONE_S) % 2] if self.is_on else 0.0

    def switch(self, on: bool) -> None:
        """Start or end it."""
        if on == self.is_on:
            return
        loop, self.is_on, self._called_s = self._loop, on, -_CALL_EVERY_S
        loop.mark("help" if on else "answered")
        for output in loop.outputs:
            if isinstance(output, CallOutput):
                output.call(on, loop.now_s)
        if not on:
            loop.say("The call for help is over.")

    def turn(self) -> None:
        """Keep calling, until someone presses Enter or Stop."""
        loop = self._loop
        if loop.ordered("stop") or any(order.text == "return" for order in loop.orders):
            self.switch(False)
        if self.is_on and loop.now_s >= self._called_s + _CALL_EVERY_S:
            self._called_s = loop.now_s
            loop.say("\aThe user calls for HELP. Press Enter to answer.")
            self._call()
