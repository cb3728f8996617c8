"""The band of the EEG that holds an HFCC response, as cosine-transform coefficients."""

import numpy as np
from scipy.fft import dct

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.stimuli.stimulus import Hfcc

# Weaker directions are rounding error: a flat channel, or one that copies others.
_RANK_TOLERANCE = 1e-10


def response_hz(stimulus: Hfcc) -> Floats:
    """Each element's frequency in the EEG. A checkerboard reverses twice in a period."""
    factor = 2 if stimulus.look.pattern == "checkerboard" else 1
    return np.array([factor * hz for hz in stimulus.elements])


def band_hz(stimulus: Hfcc, sfreq: float) -> tuple[float, float]:
    """The elements with a margin: 20 to 45 Hz for the usual alphabet."""
    elements = response_hz(stimulus)
    if elements.max() >= sfreq / 2:
        raise InputError(
            f"EEG decoded at {sfreq:g} Hz cannot hold a {elements.max():.4g} Hz response. "
            f"Use elements whose response is below {sfreq / 2:g} Hz, or a faster amplifier."
        )
    return 0.8 * float(elements.min()), min(1.125 * float(elements.max()), sfreq / 2)


class Band:
    """The coefficients, between two frequencies, of signals of one length."""

    def __init__(self, edges_hz: tuple[float, float], sfreq: float, n_samples: int) -> None:
        step_hz = sfreq / (2 * n_samples)
        first, last = (int(np.ceil(edge / step_hz)) for edge in edges_hz)
        self.bins = slice(first, min(max(last, first + 1), n_samples))
        self.frequencies_hz = step_hz * np.arange(self.bins.start, self.bins.stop)

    def of(self, signals: Floats) -> Floats:
        """Transform the last axis."""
        coefficients: Floats = dct(signals, norm="ortho")[..., self.bins]
        return coefficients


def normalised(trial: Floats) -> Floats:
    """A trial without its offsets and with a peak of 1. A flat channel becomes exactly zero."""
    moved = trial - trial[:, :1]
    return np.asarray(moved / (np.abs(moved).max() or 1.0))


def sphering(rows: Floats, most: int) -> Floats:
    """Weights that give at most `most` of the strongest components, orthonormal.

    Parameters
    ----------
    rows : ndarray of shape (rows, samples)
    most : int

    Returns
    -------
    ndarray of shape (components, rows)
    """
    return sphering_of(rows @ rows.T, most)


def sphering_of(scatter: Floats, most: int) -> Floats:
    """`sphering`, given the rows' sums of products."""
    power, directions = np.linalg.eigh(scatter)
    kept = np.flatnonzero(power > _RANK_TOLERANCE * power[-1])[-max(most, 1) :]
    return np.asarray(directions[:, kept] / np.sqrt(power[kept])).T
