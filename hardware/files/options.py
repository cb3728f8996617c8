"""What a file may not say about itself. This module is light, so commands import it at once."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from photic.stimuli.errors import InputError
from photic.stimuli.limits import MAX_SFREQ_HZ, MAX_TARGETS


@dataclass(frozen=True)
class ReadOptions:
    """How to read a recording. Each field is the command-line option of the same name."""

    events: Mapping[str, str] = field(default_factory=dict)
    """From a file's own event names to `target/<k>` or `idle`. See `parse_events`."""
    sfreq: float | None = None
    unit: str | None = None
    channels: tuple[str, ...] = ()
    """The channels to use as EEG, in this order. Photodiode and trigger channels stay."""
    markers: str | None = None
    """The column, channel or array variable that holds the events."""
    stream: str | None = None
    """The EEG stream of an XDF file, or the data variable of a MATLAB or NumPy file."""
    board: str | None = None
    """The BrainFlow board that wrote a file, by name or number."""
    axes: str | None = None
    """The order of an array's axes, such as "trials,channels,samples"."""
    onset_s: float = 0.0
    """Where flicker begins within each trial of an array."""

    def __post_init__(self) -> None:
        if self.sfreq is not None and not 1 <= self.sfreq <= MAX_SFREQ_HZ:
            raise InputError(f"--sfreq is {self.sfreq:g}. Give 1 to {MAX_SFREQ_HZ:g} (in Hz).")
        if not (math.isfinite(self.onset_s) and self.onset_s >= 0):
            raise InputError(f"--onset is {self.onset_s:g}. Give 0 or more (in seconds).")


def parse_events(text: str) -> dict[str, str]:
    """Turn "1=0,2=1,rest=idle" into a mapping for `ReadOptions.events`."""
    mapping: dict[str, str] = {}
    for pair in filter(str.strip, re.split("[,;]", text)):
        name, _, value = (part.strip() for part in pair.rpartition("="))
        value = value.lower().removeprefix("target/")
        is_target = value.isdecimal() and len(value) < 9 and int(value) < MAX_TARGETS
        if not name or not (is_target or value == "idle"):
            raise InputError(
                f"--events has '{pair.strip()}'. Write NAME=TARGET, where TARGET is 'idle' or a "
                f'number from 0 to {MAX_TARGETS - 1}, as in --events "1=0,2=1,3=idle".'
            )
        meaning = f"target/{int(value)}" if is_target else value
        if mapping.setdefault(name, meaning) != meaning:
            raise InputError(f"--events gives '{name}' two meanings. Keep one.")
    return mapping
