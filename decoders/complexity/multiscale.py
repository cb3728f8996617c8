"""Entropy over time scales, and the inherent part of a signal that it is taken of."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from photic.core.arrays import Floats
from photic.core.errors import InputError, unknown
from photic.decoders.complexity.emd import emd
from photic.decoders.complexity.fuzzy import fuzzy_entropy
from photic.decoders.complexity.matching import approximate_entropy, sample_entropy

SCALES = 20
MAX_SCALES = 1000
FEWEST_POINTS = 50
"""A scale that leaves fewer points than this has no entropy."""
TREND_HZ = 1.0
"""Modes slower than this are the trend. The studies do not give their cut-off."""
# Beyond this length the linear-time path is the faster.
_LONGEST_EXACT = 6000
# What is left of a signal that has only a trend, or whose windows all have the same mean.
_ROUNDING = 1e-9


def _fuzzy(x: Floats, workers: int | None) -> float:
    is_long = len(x) > _LONGEST_EXACT
    return fuzzy_entropy(x, method="linear" if is_long else "exact", workers=workers)


MEASURES: dict[str, Callable[..., float]] = {
    "inherent": _fuzzy,
    "fuzzy": _fuzzy,
    "sample": sample_entropy,
    "approximate": approximate_entropy,
}


def check_settings(scales: int, measure: str) -> None:
    """Refuse what `multiscale_entropy` would, before any work is done."""
    if measure not in MEASURES:
        raise unknown("entropy measure", measure, MEASURES)
    if not 1 <= scales <= MAX_SCALES:
        raise InputError(f"There are {scales} scales. Use 1 to {MAX_SCALES}.")


def inherent(x: Floats, sfreq: float, trend_hz: float = TREND_HZ) -> Floats:
    """A signal without its trend: the sum of its modes of `trend_hz` and above.

    Parameters
    ----------
    x : ndarray of shape (samples,)
    sfreq, trend_hz : float

    Returns
    -------
    ndarray of shape (samples,)
    """
    kept = np.zeros(len(x))
    # A mode at a time, since all of them together take twenty times the signal's memory.
    for _ in range(int(np.log2(len(x)))):
        modes, x = emd(x, max_modes=1)
        if len(modes) and np.count_nonzero(np.diff(modes < 0)) / 2 >= trend_hz * len(x) / sfreq:
            kept += modes[0]
    return kept


def multiscale_entropy(
    x: ArrayLike,
    sfreq: float,
    scales: int = SCALES,
    measure: str = "inherent",
    *,
    workers: int | None = None,
    trend_hz: float = TREND_HZ,
) -> Floats:
    """Entropy at scales 1 to `scales`, with m = 2 and r = 0.15 of the signal's deviation.

    Scale s averages windows of s samples. "inherent" is fuzzy entropy after dropping the trend,
    which is the modes slower than `trend_hz`.
    A value is NaN where the signal is flat, holds NaN, or is too short for that scale.

    Parameters
    ----------
    x : array of shape (samples,)
    sfreq : float
    scales : int
    measure : str
        Which entropy to take at each scale.
    workers : int, optional
        How many threads to use.
    trend_hz : float

    Returns
    -------
    ndarray of shape (scales,)
    """
    check_settings(scales, measure)
    if not 0 <= trend_hz < np.inf:
        raise InputError(f"The trend's cut-off is {trend_hz} Hz. Give 0 or more.")
    series = np.asarray(x, dtype=float)
    if series.ndim != 1:
        raise InputError(f"The signal has shape {series.shape}. Pass one channel, as a 1-D array.")
    entropy = np.full(scales, np.nan)
    if len(series) < FEWEST_POINTS or not np.isfinite(series).all() or not np.ptp(series):
        return entropy
    series = (series - series[0]) / np.ptp(series)
    if measure == "inherent":
        series = inherent(series, sfreq, trend_hz)
    if series.std() < _ROUNDING:
        return entropy
    series = (series - series.mean()) / series.std()
    for scale in range(1, min(scales, len(series) // FEWEST_POINTS) + 1):
        coarse = series[: len(series) // scale * scale].reshape(-1, scale).mean(axis=1)
        if np.ptp(coarse) > _ROUNDING:
            entropy[scale - 1] = MEASURES[measure](coarse, workers=workers)
    return entropy
