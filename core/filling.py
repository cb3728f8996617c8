"""Standing in for unknown values in rows of samples."""

import numpy as np

from photic.core.arrays import Bools, Floats


def hold_last(values: Floats, known: Bools, before: Floats) -> Floats:
    """Fill each unknown value causally, with the last known one of its channel.

    Parameters
    ----------
    values, known : ndarray of shape (channels, samples)
    before : ndarray of shape (channels,)
        What each channel holds until its first known value.

    Returns
    -------
    ndarray of shape (channels, samples)
    """
    latest = np.maximum.accumulate(known * np.arange(1, known.shape[1] + 1), axis=1)
    return np.take_along_axis(np.column_stack([before, values]), latest, axis=1)


def interpolated(values: Floats, known: Bools) -> Floats:
    """Fill each run of unknown values with a straight line between its neighbours.

    Parameters
    ----------
    values : ndarray of shape (channels, samples)
    known : ndarray of shape (channels, samples) or (samples,)

    Returns
    -------
    ndarray of shape (channels, samples)
        A copy. A channel with no known value is all zeros.
    """
    filled = np.array(values, dtype=float)
    for row, mine in zip(filled, np.broadcast_to(known, filled.shape), strict=True):
        if not mine.all():
            at = np.flatnonzero(mine)
            row[~mine] = np.interp(np.flatnonzero(~mine), at, row[at]) if len(at) else 0.0
    return filled
