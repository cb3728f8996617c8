"""Pre-processing for entropy. It is zero-phase, so it works on a finished block of EEG."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from photic.core.arrays import Bools, Floats
from photic.core.errors import InputError
from photic.core.filling import interpolated

SFREQ = 250.0
BAND_HZ = (1.0, 30.0)
LOWEST_SFREQ_HZ = 64.0
# A Hamming window of this length turns from stop band to pass band within 1 Hz.
_FILTER_S = 3.3
_ARTEFACT_DEVIATIONS = 6.0
_MARGIN_S = 0.25
_STUCK_S = 0.2
_LEAST_KEPT = 0.5
_CCA_COMPONENTS = 2


class Block(NamedTuple):
    """Filtered EEG. Both arrays have shape (channels, samples)."""

    data: Floats
    good: Bools
    sfreq: float = SFREQ

    @property
    def usable(self) -> Bools:
        """The channels that are mostly free of artefacts."""
        return np.asarray(self.good.sum(axis=1) > _LEAST_KEPT * self.good.shape[1])

    def only(self, rows: Bools) -> "Block":
        """Some channels, in which a sample is good only if it is good in all of them."""
        data = self.data[rows]
        return Block(data, np.broadcast_to(self.good[rows].all(axis=0), data.shape), self.sfreq)


def clean(eeg: Floats, sfreq: float, gaps: Sequence[int] = (), to_hz: float = SFREQ) -> Block:
    """Resample (channels, samples) to `to_hz`, filter to 1-30 Hz, and mark artefacts.

    An artefact is a missing or stuck value, or one beyond 6 robust standard deviations of its
    channel, with 0.25 s on each side. `gaps` are the samples at which filtering starts afresh.

    Parameters
    ----------
    eeg : ndarray of shape (channels, samples)
    sfreq : float
    gaps : sequence of int
    to_hz : float

    Returns
    -------
    Block
    """
    if sfreq < LOWEST_SFREQ_HZ:
        raise InputError(
            f"EEG sampled at {sfreq:g} Hz does not hold the band up to {BAND_HZ[1]:g} Hz. "
            f"Record at {LOWEST_SFREQ_HZ:g} Hz or more."
        )
    inner = sorted({gap for gap in gaps if 0 < gap < eeg.shape[1]})
    pieces = [_filtered(piece, sfreq, to_hz) for piece in np.split(eeg, inner, axis=1)]
    data, bad = (np.concatenate(arrays, axis=1) for arrays in zip(*pieces, strict=True))
    for row, size in enumerate(np.abs(data)):
        if not bad[row].all():
            bad[row] |= size > _ARTEFACT_DEVIATIONS * 1.4826 * np.median(size[~bad[row]])
    return Block(data, ~ndimage.maximum_filter1d(bad, 2 * round(_MARGIN_S * to_hz) + 1), to_hz)


def cca_projection(trials: Sequence[Block], flicker_hz: float) -> Floats:
    """The matrix that keeps the two components most like the flicker, and projects them back.

    This is CCA between the channels and sines and cosines at the flicker's frequency and twice
    that. Each trial has its own phases, and all share the components.

    Parameters
    ----------
    trials : sequence of Block
    flicker_hz : float

    Returns
    -------
    ndarray of shape (channels, channels)
    """
    total = explained = np.zeros((len(trials[0].data),) * 2)
    for trial in trials:
        kept = np.flatnonzero(trial.good.all(axis=0))
        eeg = trial.data[:, kept] - trial.data[:, kept].mean(axis=1, keepdims=True)
        angles = 2 * np.pi * flicker_hz / trial.sfreq * np.outer(kept, [1, 2])
        waves = np.hstack([np.sin(angles), np.cos(angles)])
        along = eeg @ np.linalg.qr(waves - waves.mean(axis=0))[0]
        total, explained = total + eeg @ eeg.T, explained + along @ along.T
    power, directions = np.linalg.eigh(total)
    real = power > 1e-10 * power[-1]
    sphere = directions[:, real] / np.sqrt(power[real])
    filters = sphere @ np.linalg.eigh(sphere.T @ explained @ sphere)[1][:, -_CCA_COMPONENTS:]
    return np.asarray(total @ filters @ filters.T)


def _filtered(eeg: Floats, sfreq: float, to_hz: float) -> tuple[Floats, Bools]:
    ratio = Fraction(to_hz / sfreq).limit_denominator(1000)
    n_samples = int(eeg.shape[1] * ratio)
    if n_samples < to_hz:
        return np.zeros((len(eeg), n_samples)), np.ones((len(eeg), n_samples), dtype=bool)
    bad = ~(np.abs(eeg) < 1e30)
    data = interpolated(eeg, ~bad)
    unchanged = np.diff(data, prepend=data[:, :1]) == 0
    bad |= ndimage.minimum_filter1d(unchanged, round(_STUCK_S * sfreq))
    data = signal.detrend(data, overwrite_data=True)
    if ratio != 1:
        data = signal.resample_poly(data, *ratio.as_integer_ratio(), axis=1, padtype="antireflect")
        bad = ndimage.maximum_filter1d(bad, 2 * int(1 / ratio) + 1)
        bad = bad[:, np.arange(n_samples) * ratio.denominator // ratio.numerator]
    taps = _taps(to_hz)
    data = np.pad(data[:, :n_samples], ((0, 0), (len(taps) // 2,) * 2), mode="reflect")
    return signal.oaconvolve(data, taps[None], mode="valid", axes=1), bad


@cache
def _taps(sfreq: float) -> Floats:
    edges_hz = BAND_HZ[0] - 0.5, BAND_HZ[1] + 0.5
    n_taps = round(_FILTER_S * sfreq) | 1
    return np.asarray(signal.firwin(n_taps, edges_hz, pass_zero=False, fs=sfreq))
