"""The noise model: background EEG is an autoregression over all channels, with heavy tails."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from photic.core.arrays import Bools, Floats
from photic.core.errors import InputError
from photic.decoders.evidence.covariance import FLOOR, moments, regularised, whitener
from photic.decoders.evidence.statistics import Statistics
from photic.decoders.frontend.preprocessing import middle

ROUGH_RIDGE = 10.0
# The first samples of a trial have no past to be predicted from.
_SETTLING_SAMPLES = 5
_BURST_SAMPLES = 15
_STUDENT_DOF = 4.0
_ROUGH_FIT_SAMPLES = 12_000


def roughness(eeg: Floats) -> Floats:
    """A channel's size, as its mean absolute step, which drift and blinks barely change.

    Parameters
    ----------
    eeg : ndarray of shape (..., samples)

    Returns
    -------
    ndarray of shape (...)
    """
    steps: Floats = np.abs(eeg[..., 1:] - eeg[..., :-1]).mean(axis=-1)
    return steps


def lag_matrix(eeg: Floats, order: int) -> Floats:
    """Each sample, followed by the `order` samples before it.

    Parameters
    ----------
    eeg : ndarray of shape (channels, samples)
        The first sample stands in for those before it.
    order : int

    Returns
    -------
    ndarray of shape (samples, (1 + order) x channels)
        A view, no larger in memory than `eeg`.
    """
    backwards = np.concatenate([eeg.T[::-1], *[eeg.T[:1]] * order]).ravel()
    return windows(backwards, (order + 1) * len(eeg), len(eeg))[::-1]


def windows(values: Floats, length: int, step: int) -> Floats:
    """A view of every `step`th run of a flat array. NumPy's own takes a tenth of an update."""
    shape = (len(values) - length) // step + 1, length
    return np.ndarray(shape, values.dtype, values, 0, (step * values.itemsize, values.itemsize))


def whiten(lagged: Floats, whitening: Floats) -> Floats:
    """The innovations: what is left of each sample once its past has predicted it.

    Parameters
    ----------
    lagged : ndarray of shape (samples, variables)
        From `lag_matrix`.
    whitening : ndarray of shape (variables, rows)
        From `whitening_filter`.

    Returns
    -------
    ndarray of shape (samples, rows)
    """
    return np.ascontiguousarray(lagged) @ whitening  # BLAS needs the view copied.


def prediction_error_filter(sums: Floats, n_channels: int, ridge: Floats | float) -> Floats:
    """Fit the autoregression, by ridge regression of the present on all other variables.

    Parameters
    ----------
    sums : ndarray of shape (variables, variables)
        The `moments` of a `lag_matrix`. Further regressors may follow the past.
    n_channels : int
    ridge : float or ndarray of shape (variables - channels,)
        Each coefficient's prior precision.

    Returns
    -------
    ndarray of shape (variables, channels)
        The map from the variables to the prediction errors.
    """
    gram = sums[n_channels:, n_channels:] + ridge * np.eye(len(sums) - n_channels)
    return np.vstack([np.eye(n_channels), -np.linalg.solve(gram, sums[n_channels:, :n_channels])])


def whitening_filter(
    sums: Floats, n_channels: int, n_samples: float, ridge: Floats | float
) -> Floats:
    """The `prediction_error_filter`, with its errors made uncorrelated and of variance 1.

    Parameters
    ----------
    sums, n_channels, ridge
        As for `prediction_error_filter`, of channels whose `roughness` is about 1.
    n_samples : float
        The total weight in `sums`.

    Returns
    -------
    ndarray of shape (variables, channels)

    References
    ----------
    Lütkepohl (2005). New Introduction to Multiple Time Series Analysis, chapters 3 and 5.
    """
    errors = prediction_error_filter(sums, n_channels, ridge)
    return errors @ whitener(regularised(sums[:n_channels] @ errors) / n_samples).T


def robust_weights(
    power: Floats, width: int, tail: float, usual: float | None = None, kept: Bools | None = None
) -> Floats:
    """Student-t weights, (tail + 1) / (tail + power / usual): low in a blink or a clench.

    Parameters
    ----------
    power : ndarray of shape (samples,)
        Of the noise. It is first averaged over `width` samples.
    width : int
    tail : float
        The degrees of freedom for each channel. The fewer, the harder a burst is turned down.
    usual : float, optional
        The power of calm EEG. By default the median.
    kept : ndarray of shape (samples,), optional
        The samples that count. The others get a weight of 0.

    Returns
    -------
    ndarray of shape (samples,)

    References
    ----------
    Lange, Little and Taylor (1989). Robust statistical modeling using the t distribution. JASA 84.
    """
    width, backwards = min(max(1, width), 2 * len(power)), power[::-1]
    mirrored = [backwards[len(power) - width // 2 :], power, backwards[: (width - 1) // 2]]
    box = np.full(width, 1 / width, power.dtype)
    power = np.maximum(np.correlate(np.concatenate(mirrored), box), 1e-30)
    level = usual or middle(power if kept is None else power[kept]) + 1e-12
    weights: Floats = (tail + 1) / (tail + power / level)
    return weights if kept is None else weights * kept


def innovation_weights(noise: Floats) -> Floats:
    """The `robust_weights` of whitened noise, and 0 for a trial's first samples.

    Parameters
    ----------
    noise : ndarray of shape (samples, rows)

    Returns
    -------
    ndarray of shape (samples,)
    """
    power, n_rows = np.einsum("tc,tc->t", noise, noise), noise.shape[1]
    weights = robust_weights(power, _BURST_SAMPLES, _STUDENT_DOF / n_rows, usual=n_rows)
    weights[:_SETTLING_SAMPLES] = 0
    return weights


def noise_precision(scatter: Floats, n_samples: float, prior_samples: float) -> Floats:
    """The inverse of one trial's noise covariance, shrunk towards calibration's.

    Parameters
    ----------
    scatter : ndarray of shape (..., rows, rows)
        The `moments` of the trial's whitened noise.
    n_samples : float
    prior_samples : float
        Calibration's covariance, which is the identity, counts as this many samples.

    Returns
    -------
    ndarray of the shape of `scatter`
    """
    shrunk = scatter + prior_samples * np.eye(scatter.shape[-1])
    return np.linalg.inv(shrunk / (n_samples + prior_samples))


def fit_background(lagged: Sequence[Floats], n_channels: int) -> tuple[Floats, list[Floats]]:
    """A rough autoregression, by least squares reweighted against bursts of noise.

    Parameters
    ----------
    lagged : sequence of ndarray of shape (samples, variables)
        Each trial's `lag_matrix`.
    n_channels : int

    Returns
    -------
    errors : ndarray of shape (variables, channels)
        The `prediction_error_filter`.
    weights : list of ndarray of shape (samples,)
        Each trial's `innovation_weights`, scaled to a mean of 1.
    """
    step = max(1, sum(map(len, lagged)) // _ROUGH_FIT_SAMPLES)
    some = np.concatenate([each[_SETTLING_SAMPLES::step] for each in lagged])
    # The first fit must already be safe from a huge artefact.
    power = np.einsum("tc,tc->t", some, some)
    chosen = np.minimum(1.0, 10 * np.median(power) / (power + FLOOR))
    for _ in range(2):
        sums = moments(some, chosen)
        whitening = whitening_filter(sums, n_channels, chosen.sum() + FLOOR, ROUGH_RIDGE)
        whitening = whitening.astype(np.float32)
        weights = [innovation_weights(whiten(each, whitening)) for each in lagged]
        chosen = np.concatenate([each[_SETTLING_SAMPLES::step] for each in weights])
    errors = prediction_error_filter(sums, n_channels, ROUGH_RIDGE)
    return errors.astype(np.float32), [each / chosen.mean() for each in weights]


class Standardised(NamedTuple):
    """Trials with each channel in units of its usual `roughness`."""

    trials: list[Floats]
    """In single precision. A flat channel is all zeros."""
    sizes: Floats
    """Each channel's roughness beside the median channel's, or 0 if it is flat."""


def standardise(trials: Sequence[Floats]) -> Standardised:
    """Put the channels of calibration trials on one scale, for which the priors are stated.

    Parameters
    ----------
    trials : sequence of ndarray of shape (channels, samples)

    Returns
    -------
    Standardised
    """
    sizes = np.median([roughness(trial) for trial in trials], axis=0)
    if not sizes.any():
        raise InputError("Every channel is flat in calibration. Check the amplifier.")
    usual = np.median(sizes[sizes > 0])
    live = sizes > 1e-4 * usual
    divisors = np.where(live, sizes, np.inf)[:, None]
    scaled = [(trial / divisors).astype(np.float32) for trial in trials]
    return Standardised(scaled, live * sizes / usual)


def live_channels(statistics: Statistics) -> Statistics:
    """The statistics of the channels that are not flat, each brought to a roughness of 1.

    Parameters
    ----------
    statistics : Statistics
        With the sums "roughness" and "n_samples".

    Returns
    -------
    Statistics
    """
    if not len(live := np.flatnonzero(statistics["roughness"] > 0)):
        raise InputError("Every channel is flat in calibration. Check the amplifier.")
    return statistics.pick(live.tolist()).scaled(
        statistics["n_samples"] / statistics["roughness"][live]
    )
