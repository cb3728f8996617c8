"""The record of what was really shown, which alignment, decoders and the simulator all use."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from photic.core.arrays import Floats, Ints
from photic.stimuli.stimulus import Stimulus

UNCONFIRMED_S = 0.06
"""The last frames of a window are taken as planned. The eye has hardly answered them, and a
decision need not wait for a photodiode to confirm them."""
_HISTORY_S = 0.5


class Flip(NamedTuple):
    """One change of the display, which holds until the next. Displays report idle flips too."""

    time_s: float
    trial: int = 0
    """Counted from 1 within a run; 0 while nothing flickers."""
    frame: int = 0
    """The frame of the trial's schedule. After a dropped frame it skips, to stay on time."""
    refresh_hz: float = 60.0
    """The schedule's frame rate: the luminances are `stimulus.frames(frame, refresh_hz)`.
    It is 0 where only the trial's onset is known."""
    stimulus: int = 0
    """Which of the run's stimuli."""
    missed: int = 0
    """How many frames were dropped just before this one."""


@dataclass(frozen=True)
class Shown:
    """The frames behind a stretch of EEG. Before the first one, every target was dark."""

    times_s: Floats
    """When each frame's light began, ascending, from the EEG's first sample. Earlier frames have
    negative times; the last frame holds."""
    frames: Ints
    refresh_hz: float

    @classmethod
    def planned(cls, refresh_hz: float, duration_s: float, start_s: float = 0.0) -> "Shown":
        """A window that begins `start_s` after a trial's onset, with no frame dropped."""
        first = max(0, int((start_s - _HISTORY_S) * refresh_hz))
        frames = np.arange(first, int(np.ceil((start_s + duration_s) * refresh_hz)) + 1)
        return cls(frames / refresh_hz - start_s, frames, refresh_hz)

    @classmethod
    def of(cls, flips: Sequence[Flip], start_s: float, duration_s: float) -> "Shown | None":
        """The frames behind a window of EEG, from one trial's flips; None if they are unknown."""
        if not flips or not flips[0].refresh_hz:
            return None
        first, stop = (
            bisect_left(flips, time_s, key=lambda flip: flip.time_s)
            for time_s in (start_s - _HISTORY_S, start_s + duration_s - UNCONFIRMED_S)
        )
        known = flips[max(0, first - 1) : max(1, stop)]
        last = known[-1]
        ahead = np.arange(1, np.ceil((start_s + duration_s - last.time_s) * last.refresh_hz))
        times_s = np.append([flip.time_s for flip in known], last.time_s + ahead / last.refresh_hz)
        frames = np.append([flip.frame for flip in known], last.frame + ahead).astype(int)
        return cls(times_s - start_s, frames, last.refresh_hz)

    def luminance(self, stimulus: Stimulus, sfreq: float, n_samples: int) -> Floats:
        """Mean luminance from each sample to the next, shape (targets, samples).

        Averaging keeps the timing of edges that fall between samples.
        """
        edges = np.arange(n_samples + 1) / sfreq
        levels = stimulus.frames(self.frames, self.refresh_hz)
        before = np.cumsum(levels[:, :-1] * np.diff(self.times_s), axis=1)
        before = np.concatenate([np.zeros((len(levels), 1)), before], axis=1)
        current = np.maximum(np.searchsorted(self.times_s, edges, side="right") - 1, 0)
        into = np.maximum(edges - self.times_s[current], 0.0)
        return np.diff(before[:, current] + levels[:, current] * into, axis=1) * sfreq
