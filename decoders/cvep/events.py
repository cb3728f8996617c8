"""From the frames shown to the response expected: each edge of light starts a waveform."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import convolve1d

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.core.jit import kernel
from photic.decoders.frontend.preprocessing import centred
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Cvep

EVENTS = (
    *("rise", "fall", "onset"),
    *("rise after a long run", "fall after a long run"),
    *("rise two edges after a long run", "fall two edges after a long run"),
)
"""A long run lasts two bits or more. Those kinds add to the plain rise or fall."""

FIRST_LAG_S = 0.025
LAST_LAG_S = 0.375
_MODEL_HZ = 118.0
_PHASES = 16
_LOBES = 3
# Jitter in the flip times makes every run a little long.
_NEGLIGIBLE = 0.05


def model_sfreq(sfreq: float) -> float:
    """The rate that responses are modelled at. A c-VEP holds little above 50 Hz."""
    return sfreq / max(1, int(sfreq / _MODEL_HZ))


def to_model_rate(X: Floats, sfreq: float) -> Floats:
    """Average neighbouring samples down to `model_sfreq`, and remove each row's mean."""
    step = round(sfreq / model_sfreq(sfreq))
    stop = X.shape[-1] // step * step
    return centred(sum((X[..., i:stop:step] for i in range(1, step)), X[..., :stop:step]))


def lags(sfreq: float) -> range:
    """The samples after an event that its response spans, at the model's rate."""
    return range(round(FIRST_LAG_S * sfreq), round(LAST_LAG_S * sfreq))


def lanczos(offsets: Floats) -> Floats:
    """The weights that read a signal between its samples, from those this many samples away."""
    weights: Floats = np.sinc(offsets) * np.sinc(offsets / _LOBES) * (np.abs(offsets) < _LOBES)
    # The sinc's zeros come out as 1e-17, and products of those are slow in single precision.
    return weights.round(12)


class Waveforms:
    """A waveform for each kind of event, ready to be laid down between samples.

    Parameters
    ----------
    shapes : ndarray of shape (kinds, lags, rows)
        For the first so many of `EVENTS`.
    first_lag : int
    sfreq : float
    bit_s : float
        The length of a bit, by which a run counts as long.
    """

    def __init__(self, shapes: Floats, first_lag: int, sfreq: float, bit_s: float) -> None:
        self._sfreq, self._bit_s, self._first = sfreq, float(bit_s), first_lag - _LOBES
        if shapes.dtype.kind != "f" or not shapes.size or not self._bit_s > 0:
            raise InputError("The waveforms are unusable.")
        phases = lanczos(np.arange(-_LOBES, _LOBES + 1) - np.arange(_PHASES)[:, None] / _PHASES)
        padded = np.pad(shapes, ((0, 0), (_LOBES, _LOBES), (0, 0)))
        table = [convolve1d(padded, taps / taps.sum(), axis=1, mode="constant") for taps in phases]
        self._table = np.ascontiguousarray(np.stack(table, axis=1), dtype=np.float32)

    def render(
        self,
        stimulus: Cvep,
        shown: Shown | None,
        n_samples: int,
        delays_s: Floats,
        targets: slice = slice(None),
    ) -> Floats:
        """Each target's response r: the sum of its events' waveforms, late by its delay.

        Parameters
        ----------
        stimulus : Cvep
        shown : Shown or None
        n_samples : int
        delays_s : ndarray of shape (targets,) or (1,)
        targets : slice

        Returns
        -------
        ndarray of shape (targets, samples, rows)
        """
        duration_s = n_samples / self._sfreq
        shown = shown or Shown.planned(stimulus.bit_rate, duration_s)
        # Later frames cannot have evoked anything yet, and live use may not know of them.
        n_frames = int(np.searchsorted(shown.times_s, duration_s - FIRST_LAG_S))
        levels = np.ascontiguousarray(stimulus.frames(shown.frames[:n_frames], shown.refresh_hz))
        levels = levels[targets]
        out = np.zeros((len(levels), n_samples, self._table.shape[3]), dtype=np.float32)
        if n_frames:
            at = np.asarray(shown.times_s[:n_frames], dtype=float) * self._sfreq + self._first
            onset = at[0] - shown.frames[0] / shown.refresh_hz * self._sfreq
            delays = np.broadcast_to(delays_s, len(levels)) * self._sfreq
            _lay_down(out, self._table, levels, at, onset, delays, self._bit_s * self._sfreq)
        return out


class EventRegressors:
    """Makes the regressors whose coefficients are the waveforms.

    Parameters
    ----------
    stimulus : Cvep
    sfreq : float
        The model's rate.
    n_kinds : int
        How many of `EVENTS` to use.
    """

    def __init__(self, stimulus: Cvep, sfreq: float, n_kinds: int = len(EVENTS)) -> None:
        self._stimulus, self._sfreq = stimulus, sfreq
        self.lags = lags(sfreq)
        impulses = np.eye(n_kinds)[:, None, :]
        self._impulses = Waveforms(impulses, self.lags.start, sfreq, 1 / stimulus.bit_rate)

    def distinct_rows(
        self, shown: Shown | None, target: int, n_samples: int, delay_s: float = 0.0
    ) -> tuple[Floats, Ints]:
        """The design matrix, shape (rows, kinds x lags), and each sample's row in it.

        A sample shares the row of one a cycle before it, if their events were exactly the same.
        """
        one, n_lags = slice(target, target + 1), len(self.lags)
        events = self._impulses.render(self._stimulus, shown, n_samples, np.array(delay_s), one)
        padded = np.hstack([events[0, ::-1].T, np.zeros((events.shape[2], n_lags - 1), np.float32)])
        windows = sliding_window_view(np.ascontiguousarray(padded), n_lags, axis=1)[:, ::-1]
        period = max(1, round(self._stimulus.cycle_s(target) * self._sfreq))
        changed = np.ones(n_samples)
        changed[period:] = (events[0, period:] != events[0, :-period]).any(axis=1)
        is_new = np.convolve(changed, np.ones(n_lags))[:n_samples] > 0
        by_cycle = np.resize(is_new * (is_new.cumsum() - 1), (n_samples // period + 1, period))
        index = np.maximum.accumulate(by_cycle).ravel()[:n_samples]
        return windows.swapaxes(0, 1)[is_new].reshape(is_new.sum(), -1), index


@kernel
def _lay_down(
    out: Floats, table: Floats, levels: Floats, at: Floats, onset: float, delays: Floats, bit: float
) -> None:
    """Add each event's waveform to `out`, times the size of its step. Times are in samples."""
    n_samples, n_rows = out.shape[1:]
    n_kinds, _, n_taps, _ = table.shape
    into, waves = out.reshape(-1), table.reshape(-1)

    def add(target: int, kind: int, time: float, size: float) -> None:
        if kind < n_kinds and size > 0 and -n_taps < time < n_samples:
            start, phase = divmod(math.floor(time * _PHASES + 0.5), _PHASES)
            skip, gain = max(0, -start), np.float32(size)
            # Unsigned indices cannot wrap round, which lets the loop vectorise.
            here = np.uint64((target * n_samples + start + skip) * n_rows)
            there = np.uint64(((kind * _PHASES + phase) * n_taps + skip) * n_rows)
            for i in range(max(0, min(n_taps, n_samples - start) - skip) * n_rows):
                into[here + np.uint64(i)] += gain * waves[there + np.uint64(i)]

    for k in range(len(levels)):
        add(k, 2, onset + delays[k], 1.0)
        level, last_edge, long_before = 0.0, -np.inf, 0.0
        for frame in range(len(at)):
            if levels[k, frame] == level:
                continue
            falls, time = int(levels[k, frame] < level), at[frame] + delays[k]
            long = min(1.0, max(0.0, (at[frame] - last_edge) / bit - 1))
            long, step = long * (long > _NEGLIGIBLE), abs(levels[k, frame] - level)
            add(k, falls, time, step)
            add(k, 3 + falls, time, step * long)
            add(k, 5 + falls, time, step * long_before)
            level, last_edge, long_before = levels[k, frame], at[frame], long
