"""A recording in memory, whatever file it came from."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from photic.core.arrays import Floats
from photic.core.preprocessing import Preprocessing
from photic.hardware.files.options import ReadOptions
from photic.hardware.sources.base import Montage
from photic.stimuli.shown import Flip

IDLE = "idle"


class Event(NamedTuple):
    """An annotation. Trials are named `target/<k>` and `idle`; a duration of 0 is unknown."""

    onset_s: float
    duration_s: float
    name: str

    @property
    def target(self) -> int | None:
        """k for `target/<k>`, else None."""
        kind, _, number = self.name.partition("/")
        return int(number) if kind == "target" and number.isdecimal() else None


class Origin(NamedTuple):
    """Where a recording came from and how it was read, so that advice can be given on it."""

    path: Path | None = None
    options: ReadOptions = ReadOptions()
    """Those in force, saved ones included."""
    own: bool = False
    """Photic recorded it, so nothing about it was guessed."""
    stamps_s: Floats | None = None
    """Each sample's time on the file's own clock. Kept only while no trial is named."""


@dataclass(frozen=True)
class Recording:
    """Continuous samples and their events. A time in seconds is a sample's index over `sfreq`."""

    montage: Montage
    data: Floats
    """Shape (channels, samples). EEG is in microvolts where the file gives its unit."""
    events: tuple[Event, ...] = ()
    gaps: tuple[int, ...] = ()
    """The samples that follow a gap or a join. Filters restart there."""
    flips: tuple[Flip, ...] = ()
    """The frames shown, if Photic made the recording, timed by when their light began."""
    simulated: bool = False
    unit_known: bool = True
    """False if the EEG is on the file's own scale, which no decoder depends on."""
    remarks: tuple[str, ...] = ()
    """What the reader left out or found odd, for the user."""
    preprocessing: Preprocessing = field(default_factory=Preprocessing)
    """How its trials are to be filtered: as was asked, or as the file states. `data` is raw."""
    origin: Origin = field(default=Origin(), compare=False, repr=False)
