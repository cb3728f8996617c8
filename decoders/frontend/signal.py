"""The causal front end that every decoder sits behind, live and offline alike."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import butter, iirnotch, sosfilt

from photic.core.arrays import Bools, Floats
from photic.core.errors import InputError
from photic.core.filling import hold_last
from photic.core.limits import MAX_CHANNELS, MAX_SFREQ_HZ, MAX_VALUES_PER_S, MAX_WINDOW_S
from photic.core.preprocessing import HIGH_PASS_HZ, NOTCH_WIDTH_HZ, Preprocessing
from photic.stimuli.shown import Shown

USUAL = Preprocessing()
_LOWEST_EPOCH_HZ = 240.0
_LOWEST_SFREQ_HZ = 32.0
_ANTI_ALIAS_SHARE = 0.38
# No unit makes EEG this large, and its square would overflow the decoders' sums.
_ABSURD = 1e30
# Longer than any loss that a source bridges. After it, a lost sample counts as a dead lead.
_FILLED_S = 0.12
_FILL_DECAY_S = 0.02


def decimation(sfreq: float) -> int:
    """How many raw samples make one sample of an epoch."""
    # The slack keeps a measured rate of 4799.9 Hz with its nominal 4800 Hz.
    return max(1, int(1.005 * sfreq / _LOWEST_EPOCH_HZ))


def epoch_sfreq(sfreq: float) -> float:
    """The rate of the epochs cut from a signal at `sfreq`."""
    return sfreq / decimation(sfreq)


def samples_for(duration_s: float, sfreq: float) -> int:
    """How many samples lie wholly within a duration."""
    return math.floor(duration_s * sfreq + 1e-6)


def filter_settings(sfreq: float, settings: Preprocessing = USUAL) -> dict[str, Any]:
    """The front end at a raw rate, as a model file records it."""
    low_hz, high_hz = settings.band or (HIGH_PASS_HZ, math.inf)
    if low_hz >= _ANTI_ALIAS_SHARE * epoch_sfreq(sfreq):
        raise InputError(f"The band begins at {low_hz:g} Hz, above the EEG's. Lower it.")
    if decimation(sfreq) > 1:
        high_hz = min(high_hz, _ANTI_ALIAS_SHARE * epoch_sfreq(sfreq))
    return {
        "high_pass_hz": low_hz,
        "notch_hz": [hz for hz in settings.notches_hz if hz + NOTCH_WIDTH_HZ < sfreq / 2],
        "low_pass_hz": high_hz if high_hz < sfreq / 2 else None,
    }


def _sections(sfreq: float, settings: Preprocessing) -> tuple[Floats, int]:
    """The filter, and how many of its first sections take out drift and mains."""
    filters = filter_settings(sfreq, settings)
    parts = [butter(2, filters["high_pass_hz"], "highpass", fs=sfreq, output="sos")]
    for hz in filters["notch_hz"]:
        parts.append(np.concatenate(iirnotch(hz, hz / NOTCH_WIDTH_HZ, fs=sfreq))[None])
    n_cleaning = len(parts)
    if filters["low_pass_hz"]:
        parts.append(butter(8, filters["low_pass_hz"], fs=sfreq, output="sos"))
    return np.concatenate(parts), n_cleaning


@dataclass(frozen=True)
class Epoch:
    """A stretch of filtered, decimated EEG."""

    data: Floats
    """Shape (channels, samples), always finite."""
    sfreq: float
    shown: Shown | None = None
    raw: Floats | None = None
    """The unfiltered values at the same instants, for artefact checks. A short loss on every
    channel is filled in, and any other NaN is kept."""
    has_gap: bool = False
    """Samples were lost after the first one, so the later ones may be out of step."""
    n_before_gap: int = 0
    lost: Bools | None = None
    """Which samples never arrived and were filled in, if any. The others are still in step."""
    preprocessing: Preprocessing = USUAL
    """The settings that it was cut behind."""

    @property
    def is_rejected(self) -> bool:
        """Whether a channel spans more than the settings allow."""
        limit = self.preprocessing.reject
        return bool(limit and self.data.size and np.ptp(self.data, axis=1).max() > limit)

    @property
    def duration_s(self) -> float:
        """The time that the samples span."""
        return float(self.data.shape[1] / self.sfreq)

    def first(self, duration_s: float) -> "Epoch":
        """The epoch that `Signal.epoch` gives for the same start and a shorter duration."""
        n = samples_for(duration_s, self.sfreq)
        return replace(self.part(slice(n)), has_gap=self.has_gap and n > self.n_before_gap)

    def part(self, samples: slice) -> "Epoch":
        """The epoch with `data`, `raw` and `lost` cut alike, and all else as it is."""
        raw = None if self.raw is None else self.raw[:, samples]
        lost = None if self.lost is None or not self.lost[samples].any() else self.lost[samples]
        return replace(self, data=self.data[:, samples], raw=raw, lost=lost)

    def unfilled(self) -> Floats:
        """`data` with NaN on every channel at the lost samples."""
        return self.data if self.lost is None else np.where(self.lost, np.nan, self.data)


class Signal:
    """Filters samples as they arrive, and keeps the last `keep_s` seconds to cut epochs from.

    A sample that is NaN on every channel was lost: it is filled in, and marked in `Epoch.lost`.
    The result does not depend on how the samples were split into chunks.

    Parameters
    ----------
    sfreq : float
    n_channels : int
    keep_s : float
    preprocessing : Preprocessing
        The mains, the band, the reference and the limit for rejection.
    channels : sequence of str
        Their names, which only a reference needs.
    """

    def __init__(
        self,
        sfreq: float,
        n_channels: int,
        keep_s: float = MAX_WINDOW_S + 5,
        preprocessing: Preprocessing = USUAL,
        channels: Sequence[str] = (),
    ) -> None:
        if not _LOWEST_SFREQ_HZ <= sfreq <= MAX_SFREQ_HZ:
            raise InputError(
                f"Cannot decode EEG sampled at {sfreq:g} Hz. "
                f"Use {_LOWEST_SFREQ_HZ:g} to {MAX_SFREQ_HZ:g} Hz."
            )
        if not 1 <= n_channels <= MAX_CHANNELS:
            raise InputError(f"There are {n_channels} EEG channels. Use 1 to {MAX_CHANNELS}.")
        if n_channels * sfreq > MAX_VALUES_PER_S:
            raise InputError(
                f"{n_channels} EEG channels at {sfreq:g} Hz are over the limit of "
                f"{MAX_VALUES_PER_S:,} values a second. Lower the rate, or choose fewer channels."
            )
        self.sfreq = sfreq
        self.n_channels = n_channels
        self.n_samples = 0
        """How many raw samples were ever appended."""
        self._sections, self._n_cleaning = _sections(sfreq, preprocessing)
        self.preprocessing, self._reference = preprocessing, preprocessing.reference_rows(channels)
        self._capacity = math.ceil(keep_s * sfreq)
        # Time runs down the rows, so that a decimated epoch reads few cache lines.
        self._filtered = np.zeros((self._capacity, n_channels), dtype=np.float32)
        self._raw = np.zeros((self._capacity, n_channels), dtype=np.float32)
        self._lost = np.zeros(self._capacity, dtype=bool)
        self._gaps: deque[int] = deque()
        self._restart()

    def _restart(self) -> None:
        self._state = np.zeros((len(self._sections), self.n_channels, 2))
        self._offset = np.full(self.n_channels, np.nan)
        self._held = np.zeros(self.n_channels)
        self._output = np.zeros(self.n_channels)
        self._fill: Floats | None = None

    def append(self, data: ArrayLike, gap: bool = False) -> None:
        """Add samples, shape (channels, samples). After a `gap` the filters start afresh."""
        # Rounded as a recording stores it and LSL carries it, so that every path decides alike.
        with np.errstate(over="ignore"):
            chunk = np.asarray(data, dtype=np.float32).astype(float)
        if chunk.ndim != 2 or len(chunk) != self.n_channels:
            raise InputError(
                f"A chunk has shape {chunk.shape}. Give {self.n_channels} channels x samples."
            )
        if gap:
            self._restart()
            self._gaps.append(self.n_samples)
        for start in range(0, chunk.shape[1], self._capacity):
            self._store(chunk[:, start : start + self._capacity])
        while self._gaps and self._gaps[0] < self.n_samples - self._capacity:
            self._gaps.popleft()

    def _store(self, chunk: Floats) -> None:
        valid = np.abs(chunk) < _ABSURD
        lost = ~np.asarray(valid.any(axis=0))
        cuts = (np.flatnonzero(np.diff(lost)) + 1).tolist() if lost.any() else []
        for a, b in pairwise([0, *cuts, len(lost)]):
            if lost[a]:
                filled = self._filled(b - a)
                self._filter(filled, np.isfinite(filled), lost=True)
            else:
                self._fill = None
                self._filter(chunk[:, a:b], valid[:, a:b], lost=False)

    def _filled(self, n: int) -> Floats:
        """Raw values for the next `n` samples of a loss, or NaN once it has lasted too long.

        They are the input for which the filters' output fades out, so offset, drift and mains hum
        run on through the loss. A held value would set the notches ringing long after it.
        """
        if self._fill is None:
            sections = self._sections[: self._n_cleaning][::-1]
            state = self._state[: self._n_cleaning][::-1]
            gains = sections[:, :1]
            steps = np.arange(1, self.samples_for(_FILLED_S) + 1)
            fading = np.outer(self._output, np.exp(-steps / (_FILL_DECAY_S * self.sfreq)))
            inverse = np.roll(sections, 3, axis=1) / gains
            centred, _ = sosfilt(inverse, fading, zi=-state / gains[:, None])
            self._fill = centred + self._offset[:, None]
        taken, self._fill = self._fill[:, :n], self._fill[:, n:]
        return np.pad(taken, ((0, 0), (0, n - taken.shape[1])), constant_values=np.nan)

    def _filter(self, chunk: Floats, valid: Bools, lost: bool) -> None:
        unset = np.isnan(self._offset)
        if unset.any():
            # Counting from a channel's first value spares the high-pass a huge step.
            found = np.flatnonzero(unset & valid.any(axis=1))
            self._offset[found] = chunk[found, valid[found].argmax(axis=1)]
        if valid.all():
            centred = chunk - self._offset[:, None]
        else:
            chunk = np.where(valid, chunk, np.nan)
            centred = hold_last(chunk - self._offset[:, None], valid, self._held)
        self._held = centred[:, -1]
        filtered, self._state = sosfilt(self._sections, centred, zi=self._state)
        self._output = filtered[:, -1]
        rows = np.arange(self.n_samples, self.n_samples + chunk.shape[1]) % self._capacity
        if self._reference:
            filtered = filtered - filtered[self._reference].mean(axis=0)
        self._filtered[rows] = filtered.T
        self._raw[rows] = chunk.T
        self._lost[rows] = lost
        self.n_samples += chunk.shape[1]

    def samples_for(self, duration_s: float) -> int:
        """How many raw samples, from its start, an epoch of this duration needs."""
        return samples_for(duration_s, self.sfreq)

    def epoch(self, start: int, duration_s: float, shown: Shown | None = None) -> Epoch:
        """Cut an epoch whose first sample is raw sample `start`, from which `shown` counts."""
        stop, oldest = start + self.samples_for(duration_s), max(0, self.n_samples - self._capacity)
        if not oldest <= start <= stop <= self.n_samples:
            raise InputError(
                f"Samples {start} to {stop} were asked for, and only {oldest} to "
                f"{self.n_samples} are held. Use a shorter window."
            )
        step = decimation(self.sfreq)
        rows = (start + step * np.arange((stop - start) // step)) % self._capacity
        gaps = [gap - start for gap in self._gaps if start < gap < start + step * len(rows)]
        lost = self._lost[rows]
        return Epoch(
            data=np.ascontiguousarray(self._filtered[rows].T),
            sfreq=self.sfreq / step,
            shown=shown,
            raw=self._raw[rows].T,
            has_gap=bool(gaps),
            n_before_gap=gaps[0] // step if gaps else 0,
            lost=lost if lost.any() else None,
            preprocessing=self.preprocessing,
        )
