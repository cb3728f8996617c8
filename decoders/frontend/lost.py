"""Standing in for samples that never arrived."""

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


def interpolate_lost(trial: Floats) -> tuple[Floats, Bools]:
    """Draw a straight line across each run of lost samples, so that filters see no step.

    Parameters
    ----------
    trial : ndarray of shape (channels, samples)
        NaN on every channel where a sample was lost.

    Returns
    -------
    filled : ndarray of shape (channels, samples)
    lost : ndarray of shape (samples,)
        The samples that were filled. A likelihood gives them no weight.
    """
    lost = np.asarray(np.isnan(trial[0]))
    if not lost.any():
        return trial, lost
    known, filled = np.flatnonzero(~lost), np.where(lost, 0.0, trial)
    if len(known):
        filled[:, lost] = [np.interp(np.flatnonzero(lost), known, row[known]) for row in trial]
    return filled, lost


def kept_after_decimation(lost: Bools, step: int) -> Bools:
    """Which samples, each made from `step` of the original ones, hold none that was lost."""
    return ~np.asarray(lost[: len(lost) // step * step].reshape(-1, step).any(axis=1))
