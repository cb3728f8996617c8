"""Where decisions go. A new output is one class, and one line in `OUTPUTS` or an entry point."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from photic.core.errors import InputError, unknown
from photic.core.limits import MAX_TARGETS
from photic.core.plugins import Plugins, blamed
from photic.hardware.devices.led import LedOutput
from photic.hardware.devices.lines import LinesOutput
from photic.hardware.devices.markers import DecisionMarkers, OnsetMarkers


class Output(Protocol):
    """A device or a program that is told each decision. No method may block.

    An output is made with the text after the colon in `--output KIND:TEXT`. A subclass needs only
    `select`. It hears of each trial's start too if it has `onset(trial, cue, time_s)`, and of the
    speller's call for help if it has `call(on, now_s)`. A lost connection raises `RunError`.
    """

    @property
    def most_targets(self) -> int:
        """How many targets it can tell apart."""
        return MAX_TARGETS

    def select(self, target: int, now_s: float) -> None:
        """Send a decision at once.

        Parameters
        ----------
        target : int
            Counted from 0.
        now_s : float
            The time on the run's clock, which in a live run is `pylsl.local_clock`.
        """

    def poll(self, now_s: float) -> None:
        """Keep the link going. It is called on every turn of the loop."""
        return

    def close(self) -> None:
        """Let go of the device. It is called however the run ends."""
        return


@runtime_checkable
class OnsetOutput(Protocol):
    """An output that also tells when each trial's flicker began."""

    def onset(self, trial: int, cue: int | None, time_s: float) -> None:
        """`time_s` is on the run's clock, and a little in the past."""


@runtime_checkable
class CallOutput(Protocol):
    """An output that also passes on the user's call for help."""

    def call(self, on: bool, now_s: float) -> None:
        """The call begins, or has been answered."""


OUTPUTS: dict[str, Callable[[str], Output]] = {
    "lines": LinesOutput,
    "led": LedOutput,
    "lsl": DecisionMarkers,
    "lsl-onsets": OnsetMarkers,
}
SERIAL_OUTPUTS = ("lines", "led")
PLUGINS = Plugins("output", OUTPUTS)


class _PluggedOutput:
    """A plug-in's output, whose failures name it."""

    def __init__(self, kind: str, address: str) -> None:
        self._kind, make = kind, PLUGINS.load(kind)
        with blamed("output", kind):
            self._output = make(address)
            self.most_targets = int(getattr(self._output, "most_targets", MAX_TARGETS))

    def select(self, target: int, now_s: float) -> None:
        with blamed("output", self._kind):
            self._output.select(target, now_s)

    def onset(self, trial: int, cue: int | None, time_s: float) -> None:
        self._call("onset", trial, cue, time_s)

    def call(self, on: bool, now_s: float) -> None:
        self._call("call", on, now_s)

    def poll(self, now_s: float) -> None:
        self._call("poll", now_s)

    def close(self) -> None:
        self._call("close")

    def _call(self, name: str, *arguments: float | None) -> None:
        if method := getattr(self._output, name, None):
            with blamed("output", self._kind):
                method(*arguments)


def split_device(text: str, kinds: list[str], what: str) -> tuple[str, str]:
    """The kind and the port in `KIND:PORT`."""
    kind, colon, port = (part.strip() for part in text.partition(":"))
    if colon and kind.lower() not in kinds:
        raise unknown(what, kind, kinds)
    if not port:
        raise InputError(
            f"The {what} '{text}' must be KIND:PORT, such as {kinds[0]}:/dev/ttyACM0 or "
            f"{kinds[0]}:COM3. Kinds: {', '.join(kinds)}."
        )
    return kind.lower(), port


def split_output(text: str) -> tuple[str, str]:
    """An output's kind, and what follows the colon. Only a serial output needs that."""
    kind, _, address = (part.strip() for part in text.partition(":"))
    kind = kind.lower()
    if PLUGINS.offers(kind):
        PLUGINS.load(kind)
    elif kind not in OUTPUTS or kind in SERIAL_OUTPUTS:
        return split_device(text, PLUGINS.names(), "output")
    return kind, address


def open_output(text: str, n_targets: int = 1) -> Output:
    """Open `KIND[:ADDRESS]`, such as `lsl`, `lines:/dev/ttyACM0` or `lines:COM3@9600`."""
    kind, address = split_output(text)
    output = OUTPUTS[kind](address) if kind in OUTPUTS else _PluggedOutput(kind, address)
    if n_targets > output.most_targets:
        output.close()
        raise InputError(
            f"The {kind} output shows {output.most_targets} targets, and the stimulus has "
            f"{n_targets}. Use fewer targets, or the lines output."
        )
    return output
