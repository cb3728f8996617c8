"""Trials in which some samples never arrived."""

import numpy as np

from photic.core.arrays import Bools, Floats
from photic.core.filling import interpolated


def interpolate_lost(trial: Floats) -> tuple[Floats, Bools]:
    """A trial with its lost samples `interpolated`, so that filters see no step.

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
    return (interpolated(trial, ~lost) if lost.any() else trial), lost


def kept_after_decimation(lost: Bools, step: int) -> Bools:
    """Which samples, each made from `step` of the original ones, hold none that was lost."""
    return ~np.asarray(lost[: len(lost) // step * step].reshape(-1, step).any(axis=1))
