"""The response regression: EEG on regressors made from the light, with learned shrinkage."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri

from photic.core.arrays import Floats, Ints
from photic.core.jit import kernel
from photic.decoders.evidence.base import Showings
from photic.decoders.evidence.covariance import moments


def alike(y: Ints, shown: Showings) -> list[list[int]]:
    """Group the trials that share their regressors: one target's, when shown as planned."""
    groups: dict[tuple[int, int], list[int]] = {}
    for trial, frames in enumerate(shown):
        groups.setdefault((int(y[trial]), id(frames)), []).append(trial)
    return list(groups.values())


def regression_sums(
    design: Floats,
    lagged: Sequence[Floats],
    weights: Sequence[Floats],
    index: Ints | None = None,
    intercept: bool = False,
) -> tuple[Floats, Floats]:
    """The sums D' W D and D' W H, over trials that share their regressors D.

    Parameters
    ----------
    design : ndarray of shape (rows, regressors)
        Long enough for the longest trial.
    lagged : sequence of ndarray of shape (samples, variables)
        Each trial's `lag_matrix`, H.
    weights : sequence of ndarray of shape (samples,)
    index : ndarray of shape (samples,), optional
        Each sample's row in `design`, where samples share rows.
    intercept : bool
        Whether to take the regressors' weighted means out of them.

    Returns
    -------
    gram : ndarray of shape (regressors, regressors)
    cross : ndarray of shape (regressors, variables)
    """
    totals = np.zeros(len(design), dtype=np.float32)
    sums = np.zeros((len(design), lagged[0].shape[1]), dtype=np.float32)
    rows = np.arange(len(design)) if index is None else index
    for eeg, counts in zip(lagged, weights, strict=True):
        if len(counts) > min(len(rows), len(eeg)):  # Compiled code checks no index.
            raise ValueError("A trial is longer than its regressors.")
        _pool(totals, sums, rows, counts.astype(np.float32), eeg)
    if intercept and totals.any():
        design = design - totals @ design / totals.sum()
    return moments(design, totals), (design.T @ sums).astype(float)


class Posterior(NamedTuple):
    """What `Regression.solve` finds."""

    weights: Floats
    """The posterior mean, shape (regressors, signals)."""
    covariance: Floats
    """Of the shared regressors' weights."""
    variances: Floats
    """A better prior variance for each group."""
    penalty: float
    """The weights' squared size under the prior that was given."""


class Regression:
    """Ridge regression from sums, which learns how much to shrink each group of regressors.

    Regressors may be shared by all trials, or belong to one block of trials, such as those of one
    frequency. Solving block by block keeps the cost linear in the number of blocks. Weights and
    cross products list the shared regressors first, and then each block's own.

    Parameters
    ----------
    gram : ndarray of shape (shared, shared)
    groups : ndarray of shape (shared + own,)
        For each regressor of a trial, a number that it shares with those of like expected size.
    block_grams : ndarray of shape (blocks, own, shared + own), optional
        Each block's rows of the Gram matrix.
    smoothness : ndarray of shape (shared, shared), optional
        The prior precision of the shared weights at a variance of 1, which must not join groups.
        By default the identity.
    inertia : float
        This many imagined weights of the present size steady a group that the data hardly reach.

    References
    ----------
    MacKay (1992). Bayesian interpolation. Neural Computation 4.
    """

    def __init__(
        self,
        gram: Floats,
        groups: Ints,
        block_grams: Floats | None = None,
        smoothness: Floats | None = None,
        inertia: float = 0.5,
    ) -> None:
        self._n = n = len(gram)
        blocks = np.zeros((0, 0, n)) if block_grams is None else block_grams
        self._gram, self._groups, self._inertia = gram, groups, inertia
        self._between, self._own = blocks[..., :n].copy(), blocks[..., n:]
        self._smoothness = np.eye(n) if smoothness is None else smoothness

    def energies(self) -> Floats:
        """The sum of squares of each group's regressors."""
        return self._by_group(np.diag(self._gram), np.einsum("bii->bi", self._own))

    def times(self, weights: Floats) -> Floats:
        """The whole Gram matrix times weights of shape (regressors, signals)."""
        shared, own = self._split(weights)
        between = self._between.reshape(-1, self._n)
        first = self._gram @ shared + between.T @ weights[self._n :]
        return np.vstack([first, between @ shared + (self._own @ own).reshape(-1, own.shape[2])])

    def solve(self, cross: Floats, variances: Floats, noise: float = 1.0) -> Posterior:
        """The weights under a Gaussian prior, and one step of evidence maximisation on that prior.

        Parameters
        ----------
        cross : ndarray of shape (regressors, signals)
            The sums of products of the regressors with whitened EEG.
        variances : ndarray of shape (groups,)
            The prior variance of each group's weights.
        noise : float
            The variance of the noise.

        Returns
        -------
        Posterior
        """
        shared_prior, own_prior = np.split(variances[self._groups] / noise, [self._n])
        shared, own = self._split(cross)
        inverse = np.linalg.inv(self._own + np.diag(1 / own_prior))
        coupling = inverse @ self._between
        stacked = coupling.reshape(-1, self._n)
        precision = self._smoothness / shared_prior
        reduced = self._gram - self._between.reshape(stacked.shape).T @ stacked
        covariance = _inverse(reduced + precision)
        shared = covariance @ (shared - stacked.T @ cross[self._n :])
        own = inverse @ own - coupling @ shared

        spread = ((stacked @ covariance) * stacked).sum(axis=1).reshape(own.shape[:2])
        own_left = (np.einsum("bii->bi", inverse) + spread) / own_prior
        determined = self._by_group(1 - (covariance * precision).sum(axis=1), 1 - own_left)
        squares = (shared * (self._smoothness @ shared)).mean(axis=1), (own**2).mean(axis=2)
        sizes = self._by_group(*squares)
        better = (sizes + self._inertia * variances) / (np.maximum(determined, 0) + self._inertia)
        weights = np.vstack([shared, own.reshape(-1, cross.shape[1])])
        return Posterior(weights, noise * covariance, better, noise * (sizes / variances).sum())

    def _split(self, rows: Floats) -> tuple[Floats, Floats]:
        return rows[: self._n], rows[self._n :].reshape(*self._own.shape[:2], rows.shape[1])

    def _by_group(self, shared: Floats, own: Floats) -> Floats:
        return np.bincount(self._groups, np.append(shared, own.sum(axis=0))).astype(float)


def _inverse(matrix: Floats) -> Floats:
    """By Cholesky's factor, unless rounding in single-precision sums has left none."""
    factor, failed = dpotrf(matrix.T, lower=1)
    if failed:
        return np.linalg.inv(matrix)
    lower = dpotri(factor, lower=1, overwrite_c=1)[0]
    inverse: Floats = lower + lower.T
    inverse[np.diag_indices_from(inverse)] /= 2
    return inverse


@kernel
def _pool(totals: Floats, sums: Floats, index: Ints, weights: Floats, lagged: Floats) -> None:
    """Add each sample's weight, and its weighted row of `lagged`, to the row that `index` says."""
    for t, weight in enumerate(weights):
        totals[index[t]] += weight
        into, row = sums[index[t]], np.ascontiguousarray(lagged[t])
        for column in range(len(row)):
            into[column] += weight * row[column]
