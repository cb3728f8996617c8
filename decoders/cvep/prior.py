"""What a response to an edge of light is expected to look like, before any data."""

import numpy as np
from scipy.linalg import block_diag, inv

from photic.core.arrays import Floats

SMOOTHNESS_S = 0.007
_PEAK_S = 0.11
_PEAK_WIDTH = 0.6


def usual_envelope(lags_s: Floats) -> Floats:
    """A waveform's relative variance at each lag: log-normal, and largest where a VEP usually is.

    Parameters
    ----------
    lags_s : ndarray of shape (lags,)

    Returns
    -------
    ndarray of shape (lags,)
    """
    envelope: Floats = np.exp(-0.5 * (np.log(lags_s / _PEAK_S) / _PEAK_WIDTH) ** 2)
    return envelope


def prior_precision(
    lags_s: Floats, envelopes: Floats, smoothness_s: float = SMOOTHNESS_S
) -> Floats:
    """The precision of a Gaussian process over smooth waveforms, one kind after another.

    Parameters
    ----------
    lags_s : ndarray of shape (lags,)
    envelopes : ndarray of shape (kinds, lags)
        Each waveform's variance at each lag.
    smoothness_s : float
        The width of the correlation between lags.

    Returns
    -------
    ndarray of shape (kinds x lags, kinds x lags)
    """
    apart = (lags_s[:, None] - lags_s) / smoothness_s
    rough = inv(np.exp(-0.5 * apart**2) + 0.01 * np.eye(len(lags_s)))
    precision: Floats = block_diag(*(rough / np.sqrt(np.outer(row, row)) for row in envelopes))
    return precision
