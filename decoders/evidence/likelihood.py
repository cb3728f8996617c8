"""The likelihood ratio: how much better a response explains whitened EEG than noise alone."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from photic.core.arrays import Bools, Floats
from photic.decoders.evidence.covariance import moments
from photic.decoders.evidence.noise import innovation_weights, noise_precision, windows
from photic.stimuli.shown import Shown

PRIOR_SAMPLES = 150.0
# Attention comes and goes: a trial's response may be any of these times calibration's.
GAINS = np.array([0.5, 1.0, 1.4])
LOG_CHANCES = np.log([0.2, 0.6, 0.2])


def log_likelihood_ratio(
    match: Floats,
    energy: Floats | float,
    mean: Floats | float = 1.0,
    variance: Floats | float = 0.0,
) -> Floats:
    """Of x = g r + noise against x = noise, for Gaussian noise of precision P.

    The gain g is Gaussian, and is integrated out. With no variance, the result is
    g m - g² e / 2. All arguments broadcast.

    Parameters
    ----------
    match : ndarray
        m = r' P x.
    energy : ndarray
        e = r' P r.
    mean, variance : float or ndarray
        Of the gain.

    Returns
    -------
    ndarray

    References
    ----------
    Kay (1998). Fundamentals of Statistical Signal Processing: Detection Theory, chapters 4 and 5.
    """
    known: Floats = mean * match - mean**2 / 2 * energy
    if isinstance(variance, float) and not variance:
        return known
    sharpening = 1 + variance * energy
    return np.asarray((known + variance / 2 * match**2) / sharpening - np.log(sharpening) / 2)


def log_sum_exp(values: Floats) -> Floats:
    """log(sum(exp(values))) over the last axis. SciPy's takes longer than a decoder's update."""
    top = values.max(axis=-1)
    total: Floats = top + np.log(np.exp(values - top[..., None]).sum(axis=-1))
    return total


def integrate_weights(gram: Floats, cross: Floats) -> tuple[Floats, Floats]:
    """The same ratio for many regressors at once, whose weights are standard normal.

    For a signal in white noise of variance 1, it is |fit|² / 2 + log_occam.

    Parameters
    ----------
    gram : ndarray of shape (..., regressors, regressors)
    cross : ndarray of shape (..., regressors, signals)

    Returns
    -------
    fit : ndarray of shape (..., regressors, signals)
        Each signal along the shrunk regressors, made orthogonal in their order.
    log_occam : ndarray of shape (...)
        The price of having been free to fit one signal.

    References
    ----------
    MacKay (1992). Bayesian interpolation. Neural Computation 4.
    """
    root = np.linalg.cholesky(gram + np.eye(gram.shape[-1]))
    return np.linalg.solve(root, cross), -np.log(np.diagonal(root, 0, -2, -1)).sum(axis=-1)


def delayed_matches(probe: Floats, responses: Floats, interpolation: Floats) -> Floats:
    """Each target's match, had its response come at each of several delays.

    Parameters
    ----------
    probe : ndarray of shape (samples, rows)
        From `trial_noise`, times its weights.
    responses : ndarray of shape (targets, as many samples or more, rows)
    interpolation : ndarray of shape (2 x reach + 1, delays)
        The weights that give each delay from the whole numbers of samples from -reach to reach.

    Returns
    -------
    ndarray of shape (targets, delays)
    """
    # Moving the EEG earlier is the same as making every target's response later.
    reach, (n_targets, n, n_rows) = len(interpolation) // 2, responses.shape
    padded = np.zeros((n + 2 * reach, n_rows), dtype=responses.dtype)
    padded[reach : reach + len(probe)] = probe
    moved = np.ascontiguousarray(windows(padded.ravel(), n * n_rows, n_rows))
    return responses.reshape(n_targets, -1) @ moved.T @ interpolation


class Innovations(NamedTuple):
    """A window of EEG, less what its past predicts. The samples span the window evenly."""

    found: Floats
    """Shape (samples, rows). Where there is no response, it is white with about unit variance."""
    expected: Floats
    """Each target's response in the first few rows, shape (targets, samples, those rows). With
    `interpolation`, it runs on for as many samples as that reaches."""
    temperature: float | None = 1.0
    """What the evidence is multiplied by. With None, it is the one that calibration fitted."""
    gain: float = 0.8
    """The size of the response under flicker that never stops, beside calibration's."""
    kept: Bools | None = None
    """The samples that were not lost, if any were."""
    prior_samples: float = PRIOR_SAMPLES
    """See `noise_precision`."""
    interpolation: Floats = np.ones((1, 1))
    """See `delayed_matches`. By default there is one delay, of 0."""


@runtime_checkable
class Predicting(Protocol):
    """A decoder that offers its innovations."""

    def innovations(self, trial: Floats, shown: Shown | None) -> Innovations | None:
        """Of a trial (channels, samples). None if it is untrained, or finds no EEG."""


def trial_noise(
    found: Floats, shared: Floats, kept: Bools | None, prior_samples: float, centre: bool = True
) -> tuple[Floats, Floats, Floats]:
    """How to weigh one window of innovations, given the noise that it shows itself.

    Parameters
    ----------
    found : ndarray of shape (samples, rows)
    shared : ndarray of shape (samples, rank)
        The mean of the targets' responses, in the first rows. It is not taken for noise.
    kept : ndarray of shape (samples,) or None
        The samples that were not lost.
    prior_samples : float
        See `noise_precision`.
    centre : bool
        Whether the noise may have a mean. In a short window, slow drift gives it one.

    Returns
    -------
    weights : ndarray of shape (samples,)
    probe : ndarray of shape (samples, rank)
        P x, so that a response's match is the weighted sum of its products with this.
    precision : ndarray of shape (rank, rank)
        The part of P that a response's energy needs.
    """
    rank, noise = shared.shape[1], found.copy()
    noise[:, :rank] -= shared
    weights, n_kept = innovation_weights(noise), len(found)
    if kept is not None:
        weights, n_kept = weights * kept, int(kept.sum())
    offset = centre * (weights @ noise) / (weights.sum() + prior_samples)
    precision = noise_precision(moments(noise - offset, weights), n_kept, prior_samples)[:, :rank]
    return weights, (found - offset) @ precision, precision[:rank]


def step_evidence(innovations: Innovations, shares: Floats) -> Floats:
    """The log-likelihood ratio of a window's last samples. The others only show the noise.

    Parameters
    ----------
    innovations : Innovations
    shares : ndarray of shape (samples,)
        How much each sample counts, from 0 to 1.

    Returns
    -------
    ndarray of shape (delays, targets)
        Before the temperature.
    """
    found, expected, _, gain, kept, prior_samples, interpolation = innovations
    n, first = len(found), max(0, int((shares > 0).argmax()) - len(interpolation) // 2)
    shared = gain * expected[:, :n].mean(axis=0)
    weights, probe, precision = trial_noise(found.astype(float), shared, kept, prior_samples, False)
    weights, new = (weights * shares)[first:], expected[:, first:n]
    match = delayed_matches(weights[:, None] * probe[first:], expected[:, first:], interpolation)
    return log_likelihood_ratio(match.T, np.vecdot(new, new @ precision) @ weights, gain)
