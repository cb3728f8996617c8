"""The likelihood ratio: how much better a response explains whitened EEG than noise alone."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from photic.core.arrays import Bools, Floats
from photic.decoders.evidence.covariance import moments
from photic.decoders.evidence.noise import innovation_weights, noise_precision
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


class Innovations(NamedTuple):
    """A window of EEG, less what its past predicts. The samples span the window evenly."""

    found: Floats
    """Shape (samples, rows). Where there is no response, it is white with about unit variance."""
    expected: Floats
    """Each target's response in the first few rows, shape (targets, samples, those rows)."""
    tempering: float | None = None
    """How far the evidence is believed, if not as far as calibration found."""
    kept: Bools | None = None
    """The samples that were not lost, if any were."""
    prior_samples: float = PRIOR_SAMPLES
    """See `noise_precision`."""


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


def sample_evidence(innovations: Innovations, gain: float) -> Floats:
    """Each sample's log-likelihood ratio against background EEG, for a window of some seconds.

    Parameters
    ----------
    innovations : Innovations
    gain : float
        The size of the response, beside the one that calibration found.

    Returns
    -------
    ndarray of shape (targets, samples)
    """
    found, expected, _, kept, prior_samples = innovations
    shared = gain * expected.mean(axis=0)
    weights, probe, precision = trial_noise(found.astype(float), shared, kept, prior_samples, False)
    match, energy = np.vecdot(expected, probe), np.vecdot(expected, expected @ precision)
    return weights * log_likelihood_ratio(match, energy, gain)
