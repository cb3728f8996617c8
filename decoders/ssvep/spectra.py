"""Cosine spectra of EEG, and how their noise varies from band to band and trial to trial."""

from itertools import pairwise

import numpy as np
from scipy.fftpack import dct, idct  # scipy.fft's dispatch takes longer than a short transform.

from photic.core.arrays import Floats
from photic.decoders.evidence.noise import noise_precision
from photic.decoders.frontend.preprocessing import centred

N_BANDS = 6
# A band's covariance in one trial leans on these many imagined samples a channel: of the
# calibration's noise, and of the trial's own over all bands.
_USUAL_PER_CHANNEL = 4.0
_BROAD_PER_CHANNEL = 4.0


def downsampled(X: Floats, step: int) -> Floats:
    """Every `step` samples as one, with no aliasing and a spectrum that stays flat to its end.

    Parameters
    ----------
    X : ndarray of shape (..., samples)
    step : int

    Returns
    -------
    ndarray of shape (..., samples // step)
        With a mean of 0.
    """
    if step == 1:
        return centred(X)
    n = X.shape[-1] // step
    cosines = dct(X[..., : n * step] - X[..., :1])[..., :n] / (2 * n * step)
    cosines[..., 0] = 0
    return np.asarray(idct(cosines))


def spectrum(X: Floats) -> Floats:
    """The orthonormal cosine transform, with the constant term cleared."""
    cosines: Floats = dct(X, norm="ortho")
    cosines[..., 0] = 0
    return cosines


def noise_size(white: Floats) -> Floats:
    """Each whitened trial's standard deviation.

    Parameters
    ----------
    white : ndarray of shape (trials, rows, samples)

    Returns
    -------
    ndarray of shape (trials, 1, 1)
    """
    # The median, so that noise from a few directions does not shrink the rest.
    powers = np.linalg.eigvalsh(white @ white.mT) / white.shape[2]
    level = np.maximum(powers[:, powers.shape[1] // 2], 1e-4 * powers[:, -1])
    size: Floats = np.sqrt(np.where(level > 0, level, 1.0))[:, None, None]
    return size


def bands(n: int) -> list[slice]:
    """Equal parts of a spectrum."""
    return [slice(*edges) for edges in pairwise(n * np.arange(N_BANDS + 1) // N_BANDS)]


def band_precisions(noise: Floats) -> Floats:
    """Each trial's inverse covariance in each band.

    Muscles and loose electrodes come and go, each with its own channels and frequencies.

    Parameters
    ----------
    noise : ndarray of shape (..., channels, cosines)
        The `spectrum` of whitened noise.

    Returns
    -------
    ndarray of shape (..., bands, channels, channels)
    """
    n_channels, n = noise.shape[-2:]
    if n % N_BANDS:
        scatter = np.stack([noise[..., band] @ noise[..., band].mT for band in bands(n)], axis=-3)
    else:
        split = noise.reshape(*noise.shape[:-1], N_BANDS, -1).swapaxes(-2, -3)
        scatter = split @ split.mT
    usual, broad = _USUAL_PER_CHANNEL * max(n_channels, 4), _BROAD_PER_CHANNEL * n_channels
    scatter += broad / n * scatter.sum(axis=-3, keepdims=True)
    return noise_precision(scatter, n / N_BANDS + broad, usual)


def weighted(spectra: Floats, precision: Floats) -> Floats:
    """Spectra, each band multiplied by its precision."""
    parts = enumerate(bands(spectra.shape[-1]))
    return np.concatenate([precision[..., i, :, :] @ spectra[..., band] for i, band in parts], -1)
