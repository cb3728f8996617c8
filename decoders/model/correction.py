"""Undoing a change of the rig (its delay, channels or rate), so that a model knows the EEG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy.linalg import eigvalsh
from scipy.signal import resample_poly

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.decoders.frontend.matching import rows_by_name
from photic.decoders.frontend.signal import Epoch

_RIDGE = 1e-5
_LARGEST_FACTOR = 500


@dataclass(frozen=True)
class Correction:
    """A delay common to all targets, and a map of the channels.

    Parameters
    ----------
    delay_s : float
        How much later than in calibration the response comes.
    mixing : ndarray of shape (channels, channels), optional
        From the channels as they are to the channels as they were. A row of zeros leaves one out.
    """

    delay_s: float = 0.0
    mixing: Floats | None = None

    def applied_to(self, epoch: Epoch, least_s: float = 0.3) -> Epoch:
        """The epoch ends where it did, so no later sample is used. Flat channels stay flat.

        If that leaves under `least_s`, lost samples make up the rest.
        """
        data = epoch.data
        if self.mixing is not None:
            live = np.ptp(data, axis=1) > 0
            data = (self.mixing * (live[np.abs(self.mixing).argmax(axis=1), None])) @ data
        epoch, n = replace(epoch, data=data, raw=None), round(self.delay_s * epoch.sfreq)
        epoch = epoch.part(slice(max(n, 0), None))
        short = math.ceil(min(least_s * epoch.sfreq, data.shape[1])) - epoch.data.shape[1]
        if not any(added := (max(-n, 0), max(short, 0))):
            return epoch
        lost = np.zeros(epoch.data.shape[1], bool) if epoch.lost is None else epoch.lost
        data = np.pad(epoch.data, ((0, 0), added), mode="edge")
        return replace(epoch, data=data, lost=np.pad(lost, added, constant_values=True))


def rows_if_any(wanted: Sequence[str], offered: Sequence[str]) -> tuple[int, ...]:
    """Where each wanted channel lies among those offered, or -1 if it is not there."""
    if tuple(wanted) == tuple(offered):
        return tuple(range(len(wanted)))
    rows: list[int] = []
    for name in wanted:
        try:
            rows += rows_by_name([name], offered)
        except InputError:
            rows.append(-1)
    return tuple(rows)


def resampled(epoch: Epoch, sfreq: float) -> Epoch:
    """An epoch at another amplifier's rate, made from its own samples alone."""
    if math.isclose(epoch.sfreq, sfreq, rel_tol=1e-3):
        return epoch
    ratio = Fraction(sfreq / epoch.sfreq).limit_denominator(_LARGEST_FACTOR)
    data = epoch.data - epoch.data.mean(axis=1, keepdims=True)
    data = resample_poly(data, *ratio.as_integer_ratio(), axis=1, padtype="line")
    lost = epoch.lost
    if lost is not None:
        lost = lost[np.arange(data.shape[1]) * len(lost) // data.shape[1]]
    return replace(epoch, data=data, sfreq=sfreq, raw=None, lost=lost)


def covariance_distance(one: Floats, other: Floats) -> float:
    """How far apart two channel covariances are, whatever their sizes.

    Parameters
    ----------
    one, other : ndarray of shape (channels, channels)

    Returns
    -------
    float
        The standard deviation of the logarithms of their generalised eigenvalues: the Riemannian
        distance for each channel, at the best overall scale.
    """
    return float(np.log(eigvalsh(_regular(one), _regular(other))).std())


def alignment(now: Floats, before: Floats) -> Floats:
    """The map of the channels, nearest to none, that gives them an earlier covariance back.

    Parameters
    ----------
    now, before : ndarray of shape (channels, channels)

    Returns
    -------
    ndarray of shape (channels, channels)
        The symmetric A for which A now A' is proportional to `before`.

    References
    ----------
    Yair, Ben-Chen and Talmon (2019). Parallel transport on the cone manifold of SPD matrices for
    domain adaptation. IEEE Transactions on Signal Processing 67(7).
    """
    root, inverse_root = _power(_regular(now), 0.5), _power(_regular(now), -0.5)
    return inverse_root @ _power(root @ _regular(before) @ root, 0.5) @ inverse_root


def _regular(covariance: Floats) -> Floats:
    """Of trace 1, and invertible even under an average reference."""
    scaled: Floats = covariance / (np.trace(covariance) or 1.0)
    return scaled + _RIDGE / len(covariance) * np.eye(len(covariance))


def _power(covariance: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.maximum(values, 1e-18) ** exponent @ vectors.T)
