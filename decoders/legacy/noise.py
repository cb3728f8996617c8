"""The parts of the noise model that only `ar` and `evoked` use."""

import numpy as np

from photic.core.arrays import Floats
from photic.decoders.evidence.covariance import FLOOR, moments, regularised, whitener
from photic.decoders.evidence.noise import ROUGH_RIDGE, lag_matrix, prediction_error_filter, whiten


def n_lags(n_channels: int) -> int:
    """How far back `ar` looks."""
    return max(2, min(14, 192 // n_channels))


def regress(sums: Floats, n_channels: int, n_past: int) -> tuple[Floats, Floats]:
    """The prediction-error filter with only the past shrunk, and the moments of its errors."""
    ridge = np.full(len(sums) - n_channels, FLOOR)
    ridge[:n_past] = ROUGH_RIDGE
    unmix = prediction_error_filter(sums, n_channels, ridge)
    return unmix, regularised(sums[:n_channels] @ unmix)


def fit_whitening(X: Floats, order: int) -> Floats:
    """The map (rows, lag matrix's columns) to white noise, for trials of any scale.

    Each sample is reweighted on its own, and the first `order` of each trial are left out.
    """
    n = X.shape[1]
    histories = [lag_matrix(trial, order)[order:] for trial in X]
    weights = np.ones((len(X), X.shape[2] - order))
    for _ in range(2):
        gram = sum(map(moments, histories, weights)) / weights.sum()
        powers = np.diag(gram)[n:]
        unmix = prediction_error_filter(gram, n, 1e-4 * powers + 1e-14 * powers.sum())
        # A channel that repeats others leaves only the ridge's error, which must not be magnified.
        unmix = unmix @ whitener(gram[:n, :n]).T
        whitening = whitener(unmix.T @ gram @ unmix) @ unmix.T
        sizes = [(whiten(history, whitening.T) ** 2).sum(axis=1) for history in histories]
        weights = 1 / (8 + np.array(sizes))
    live: Floats = whitening[whitening.any(axis=1)]
    return live
