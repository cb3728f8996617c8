"""A simulated participant, whose EEG responds to the frames really shown."""

import math
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from photic.core.arrays import Floats, Ints
from photic.core.limits import MAX_CHANNELS, MAX_SFREQ_HZ
from photic.core.settings import Settings
from photic.hardware.simulation.background import Background, positions, scalp_pattern
from photic.hardware.simulation.changes import Change
from photic.hardware.simulation.recorded import LeftOver, Person, RecordedResponse
from photic.hardware.simulation.regression import RESPONSE_S, rises_and_falls
from photic.hardware.simulation.retina import seen_by_hemifield
from photic.hardware.sources.base import Chunk, Montage
from photic.stimuli.look import Look
from photic.stimuli.patch import patch_level
from photic.stimuli.shown import Flip
from photic.stimuli.stimulus import Stimulus

# The response to a full step of light: each wave's delay from the P100 (s), width (s) and size.
_WAVES = ((-0.028, 0.0055, -0.8), (0.0, 0.010, 1.0), (0.04, 0.018, -0.6), (0.11, 0.03, 0.2))
# Makes the default participant as hard to decode as real people (docs/methods/simulation.md).
_RESPONSE_UV = 1.0
# Light going on and going off evoke unequal responses, which gives the SSVEP its harmonics.
_RECTIFIED = 0.4
_THROUGH_EYELIDS = 0.6
# How far right of the middle the source lies: for a gaze, the left visual field and the right.
_SOURCES_X = (0.0, 0.3, -0.3)
_EVENTS_AT_ONCE = 64


class Traits(Settings):
    """The `[simulation]` table: a simulated person and the amplifier on their head."""

    strength: float = Field(default=1.0, ge=0)
    """The size of the response. 1 is as hard to decode as real recordings."""
    latency_s: float = Field(default=0.1, ge=0.06, le=0.2)
    """The delay of the P100 wave."""
    leakage: float = Field(default=0.08, ge=0, le=1)
    """How strongly an adjacent target is seen, as a share of the one looked at."""
    blinks_per_min: float = Field(default=10.0, ge=0, le=60)
    """How often they blink."""
    mains_hz: float = Field(default=50.0, gt=0)
    """The frequency of the mains hum."""
    sfreq: float = Field(default=250.0, ge=100, le=MAX_SFREQ_HZ)
    """The sampling rate in Hz."""
    channels: tuple[str, ...] = Field(
        default=("Fpz", "Pz", "PO7", "POz", "PO8", "O1", "Oz", "O2"),
        min_length=1,
        max_length=MAX_CHANNELS,
    )
    """The electrodes."""
    photodiode: bool = False
    """Add a channel that sees the photodiode patch."""
    display_lag_s: float = Field(default=0.0, ge=0, le=0.2)
    """The delay from a flip to its light."""
    seed: int = Field(default=0, ge=0)
    """Is added to the run's seed. Each gives another person."""
    visit: int = Field(default=0, ge=0)
    """Gives the same person other noise."""
    day: int = Field(default=1, ge=1)
    """Each day has another cap position, latency and noise."""
    changes: tuple[Change, ...] = ()
    """What goes wrong during the run."""
    recording: Path | None = None
    """A real person's c-VEP calibration, to make the participant from."""
    stimulus: str | None = None
    """What that person was shown, if Photic did not record them."""
    events: str = ""
    """Which of that recording's events is which target, as with `--events`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.recording is None and (self.stimulus or self.events):
            raise ValueError(
                "'stimulus' and 'events' describe a recording here, and none is named. Add "
                "'recording', or move the run's own stimulus above the first [table]."
            )
        return self


@lru_cache(maxsize=16)
def attention(look: Look, n_targets: int, leakage: float) -> Floats:
    """How much of target j is seen while looking at target i, shape (targets, targets)."""
    cells = np.array(look.cells(n_targets))
    squared = ((cells[:, None] - cells) ** 2).sum(axis=2)
    return np.where(squared == 0, 1.0, leakage / np.maximum(squared, 1) ** 2)


class _TextbookResponse:
    """Four waves from one occipital source, in proportion to the step of light."""

    def __init__(self, traits: Traits, rng: np.random.Generator) -> None:
        centre = rng.normal((0, -0.95), 0.04).tolist()
        self._patterns = [
            scalp_pattern(positions(traits.channels), (centre[0] + x, centre[1]), 0.35)[:, None]
            for x in _SOURCES_X
        ]
        times_s = np.arange(0, RESPONSE_S, 0.0002)
        waves = (
            size * np.exp(-0.5 * ((times_s - traits.latency_s - delay) / width) ** 2)
            for delay, width, size in _WAVES
        )
        self._lags = times_s * traits.sfreq
        self._kernel = _RESPONSE_UV * traits.strength * np.sum(list(waves), axis=0)

    def waves(self, sizes: Floats, lags: Floats, at: Ints, source: int) -> Floats:
        """The sum of events' responses. `lags` and their samples `at` are (events, lags)."""
        rise, fall, _, reversal = sizes
        size = rise - fall + _RECTIFIED * (rise + fall - reversal)
        each = size[:, None] * np.interp(lags, self._lags, self._kernel)
        return np.asarray(self._patterns[source] * np.bincount(at.ravel(), each.ravel()))


class Participant:
    """Tell it where to `look`, let it `see` the flips, and `generate` its EEG.

    With a `person`, the response and the background are theirs, and not the textbook's.
    """

    def __init__(
        self,
        stimuli: Sequence[Stimulus],
        traits: Traits | None = None,
        start_s: float = 0.0,
        person: Person | None = None,
    ) -> None:
        self._stimuli, self._start_s, self._person = stimuli, start_s, person
        self._traits = traits = traits or Traits()
        self._rng = np.random.default_rng([traits.seed, 2])
        self._background: Background | LeftOver
        self._brain: _TextbookResponse | RecordedResponse
        visit = traits.visit + 1000 * (traits.day - 1)
        if person:
            channels, sfreq = person.channels, person.sfreq
            self._background = LeftOver(person, traits.seed + visit)
            self._brain = RecordedResponse(person, traits.strength)
        elif traits.recording:
            raise TypeError("Traits that name a recording need its `person`.")
        else:
            channels, sfreq = traits.channels, traits.sfreq
            self._background = Background(
                channels, sfreq, traits.mains_hz, traits.blinks_per_min, traits.seed, visit
            )
            self._brain = _TextbookResponse(traits, self._rng)
        self._n_eeg, sensor = len(channels), ("photodiode",) if traits.photodiode else ()
        self.montage = Montage(sfreq, channels + sensor, ("eeg",) * len(channels) + sensor)
        self._day = Change.of_day(traits.day, traits.seed)
        self._changes = sorted([Change(), *traits.changes], key=lambda change: change.at_s)
        self._mixings = [c.mixing(channels) @ self._day.mixing(channels) for c in self._changes]
        self._later_s = np.array([change.later_s for change in self._changes])
        self._starts_s = start_s + np.array([change.at_s for change in self._changes[1:]])
        self._trial = 0
        self._gazes: deque[tuple[float, int | None, float]] = deque([(-math.inf, None, 1.0)])
        self._eyes_closed = False
        self._seen = np.zeros((len(_SOURCES_X), 1))
        self._n_made, self._lags = 0, np.arange(round(RESPONSE_S * sfreq))
        self._response: Floats = np.zeros((self._n_eeg, 0))
        self._patch: list[tuple[float, float]] = [(-math.inf, 0.0)]

    def look(
        self, target: int | None, time_s: float, eyes_closed: bool = False, gain: float = 1.0
    ) -> None:
        """From `time_s`, face a target, or none. Closed eyes raise alpha and dim the flicker."""
        gain *= _THROUGH_EYELIDS if eyes_closed else 1.0
        if (target, gain) != self._gazes[-1][1:]:
            self._gazes.append((time_s, target, gain))
        self._eyes_closed = eyes_closed

    def calibrating(self, is_calibrating: bool) -> None:
        """Say what the EEG is for from now. A person's background differs between the two."""
        if isinstance(self._background, LeftOver):
            self._background.switch(is_calibrating)

    def see(self, flips: Sequence[Flip]) -> None:
        """Take flips in order, before generating the EEG that follows them."""
        for (trial, index, refresh_hz, target, gain), run in groupby(flips, self._situation):
            if not ((trial and target is not None) or self._traits.photodiode or self._seen.any()):
                self._trial = trial
                continue
            shown = list(run)
            times_s = np.array([flip.time_s for flip in shown])
            times_s += self._traits.display_lag_s + self._later_s[self._in_force(times_s)]
            if self._traits.photodiode:
                patch = [patch_level(flip.frame) if trial else 0.0 for flip in shown]
                self._patch += zip(times_s, patch, strict=True)
            stimulus, times_s = self._stimuli[index], times_s + self._day.later_s
            seen = np.zeros((len(_SOURCES_X), len(shown)))
            onsets = np.zeros(len(shown))
            if trial and target is not None and target < stimulus.n_targets:
                if self._person:
                    times_s += self._person.delay_s(target, stimulus.n_targets)
                onsets[0] = gain * (trial != self._trial)
                levels = stimulus.frames([flip.frame for flip in shown], refresh_hz)
                seen = self._shares(stimulus, target, gain) @ levels
            steps = seen - np.concatenate([self._seen, seen[:, :-1]], axis=1)
            self._seen = seen[:, -1:]
            self._trial = trial
            for source, changed in enumerate(steps.any(axis=1)):
                if changed or (onsets[0] and not source):
                    rise, fall = rises_and_falls(steps[source], stimulus.look.pattern)
                    reversals = rise * (stimulus.look.pattern == "checkerboard")
                    sizes = np.array([rise, fall, onsets * (not source), reversals])
                    self._respond(times_s, sizes, source)

    def _shares(self, stimulus: Stimulus, target: int, gain: float) -> Floats:
        """How strongly each target drives each source, shape (sources, targets)."""
        look, n_targets = stimulus.look, stimulus.n_targets
        shares = np.zeros((len(_SOURCES_X), n_targets))
        if not look.is_own:
            shares[0] = look.swing * gain * attention(look, n_targets, self._traits.leakage)[target]
            return shares
        fields = seen_by_hemifield(look, n_targets)[target]
        if self._person:
            shares[0] = fields.sum(axis=0)
        else:
            shares[1:] = fields
        # While the eyes are held, only attention sets the cued target apart.
        shares[:, target if look.fixation else slice(None)] *= gain
        return shares

    def generate(self, until_s: float) -> Chunk | None:
        """The samples not yet made, up to `until_s`."""
        sfreq = self.montage.sfreq
        n = math.ceil((until_s - self._start_s) * sfreq - 1e-6) - self._n_made
        if n <= 0:
            return None
        times_s = self._start_s + (self._n_made + np.arange(n)) / sfreq
        self._n_made += n
        in_force, noise = self._in_force(times_s), [change.noise for change in self._changes]
        data = self._background.take(n, self._eyes_closed)
        data *= self._day.noise * np.array(noise)[in_force]
        response, self._response = self._response[:, :n], self._response[:, n:]
        data[:, : response.shape[1]] += response
        for k in np.unique(in_force) if len(noise) > 1 or self._traits.day > 1 else ():
            data[:, in_force == k] = self._mixings[k] @ data[:, in_force == k]
        if self._traits.photodiode:
            changes_s, levels = np.array(self._patch).T
            current = np.searchsorted(changes_s, times_s, side="right") - 1
            del self._patch[: current[-1]]
            data = np.vstack([data, 1000 * levels[current] + self._rng.normal(50, 10, n)])
        return Chunk(data, times_s)

    def _in_force(self, times_s: Floats) -> Ints:
        """Which of the changes holds at each time."""
        return np.asarray(self._starts_s.searchsorted(times_s, side="right"))

    def _situation(self, flip: Flip) -> tuple[int, int, float, int | None, float]:
        while len(self._gazes) > 1 and self._gazes[1][0] <= flip.time_s:
            self._gazes.popleft()
        return (flip.trial, flip.stimulus, flip.refresh_hz, *self._gazes[0][1:])

    def _respond(self, times_s: Floats, sizes: Floats, source: int) -> None:
        """Add the response to each rise, fall, onset and reversal to the samples to come."""
        sfreq, events = self.montage.sfreq, np.flatnonzero(sizes.any(axis=0))
        for start in range(0, len(events), _EVENTS_AT_ONCE):
            some = events[start : start + _EVENTS_AT_ONCE]
            positions = (times_s[some, None] - self._start_s) * sfreq - self._n_made
            at = np.maximum(0, np.ceil(positions)).astype(int) + self._lags
            first, stop = at[:, 0].min(), at[:, -1].max() + 1
            if (short := stop - self._response.shape[1]) > 0:
                room = np.zeros((self._n_eeg, short + len(self._lags)))
                self._response = np.concatenate([self._response, room], axis=1)
            if isinstance(self._brain, _TextbookResponse):
                waves = self._brain.waves(sizes[:, some], at - positions, at - first, source)
                self._response[:, first:stop] += waves
                continue
            for k, own, lags in zip(some, at, at - positions, strict=True):
                self._response[:, own[0] : own[-1] + 1] += self._brain.wave(sizes[:, k], lags)
