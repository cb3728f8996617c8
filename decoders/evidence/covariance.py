"""Covariance matrices that flat and duplicated channels cannot break."""

import numpy as np

from photic.core.arrays import Floats
from photic.decoders.frontend.preprocessing import centred

FLOOR = 1e-6


def moments(rows: Floats, weights: Floats) -> Floats:
    """Weighted sums of products, X' diag(w) X.

    Parameters
    ----------
    rows : ndarray of shape (samples, variables)
    weights : ndarray of shape (samples,)

    Returns
    -------
    ndarray of shape (variables, variables)
    """
    scaled = np.multiply(rows, np.sqrt(weights)[:, None], order="C")
    return np.asarray(scaled.T @ scaled, dtype=float)


def regularised(covariance: Floats, share: float = 1e-4, floor: float = FLOOR) -> Floats:
    """Diagonal loading, so that an average reference cannot leave a covariance singular.

    Parameters
    ----------
    covariance : ndarray of shape (variables, variables)
    share, floor : float
        The diagonal gains this share of its mean, plus the floor.

    Returns
    -------
    ndarray of shape (variables, variables)
    """
    n = len(covariance)
    loaded: Floats = covariance + (share * np.trace(covariance) / n + floor) * np.eye(n)
    return loaded


def whitener(covariance: Floats) -> Floats:
    """W such that W C W' is the identity.

    Parameters
    ----------
    covariance : ndarray of shape (..., variables, variables)

    Returns
    -------
    ndarray of the same shape
        Flat or repeated variables give rows of zeros.
    """
    scale = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    scale = np.where(scale > 1e-9 * scale.max(axis=-1, keepdims=True), scale, np.inf)
    values, vectors = np.linalg.eigh(covariance / scale[..., None] / scale[..., None, :])
    gains = np.where(values > 1e-9, values, np.inf) ** -0.5
    result: Floats = gains[..., None] * vectors.mT / scale[..., None, :]
    return result


def orthonormal(X: Floats) -> Floats:
    """An orthonormal basis of some signals, each less its mean.

    Parameters
    ----------
    X : ndarray of shape (..., rows, samples)

    Returns
    -------
    ndarray of the same shape
        Rows beyond the rank of `X` are zero.
    """
    X = centred(X)
    return whitener(X @ X.mT) @ X
