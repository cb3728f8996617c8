"""Ridge regression that learns how much to shrink each group of regressors."""

from collections.abc import Sequence

import numpy as np

from photic.core.arrays import Floats, Ints

# The share of the variance that each group is first expected to explain.
_FIRST_SHARE = 0.002
# This many imagined weights of the present size steady a group that the data hardly reach.
_STEADY = 0.5


class Regression:
    """The first `n_shared` weights serve every trial, and the rest only the trials of one block.

    `design` has shape (trials, rows, samples), and a trial's noise has variance 1 / `precisions`.
    Solving block by block keeps the cost linear in the number of blocks.
    """

    def __init__(
        self,
        design: Sequence[Floats],
        precisions: Floats,
        blocks: Ints,
        n_blocks: int,
        n_shared: int,
        groups: Ints,
    ) -> None:
        self._design, self._blocks = list(design), blocks
        self._n_shared, self._groups = n_shared, groups
        self._members = (blocks == np.arange(n_blocks)[:, None]).astype(float)
        self._shared = np.zeros((n_shared, n_shared))
        own = np.zeros((n_blocks, len(groups) - n_shared, len(groups)))
        alike: dict[tuple[int, int], list[int]] = {}
        for trial, block in enumerate(blocks.tolist()):
            alike.setdefault((id(self._design[trial]), block), []).append(trial)
        for (_, block), trials in alike.items():
            exact = design[trials[0]].astype(float)
            gram = precisions[trials].sum() * (exact @ exact.T)
            self._shared += gram[:n_shared, :n_shared]
            own[block] += gram[n_shared:]
        self._cross, self._own = own[..., :n_shared].copy(), own[..., n_shared:]
        energies = self._by_group(np.diag(self._shared), np.einsum("bii->bi", self._own))
        total = precisions.sum() * design[0].shape[1]
        self.first_variances = _FIRST_SHARE * total / np.maximum(energies, 1e-3 * total)

    def _by_group(self, shared: Floats, own: Floats) -> Floats:
        return np.bincount(self._groups, np.append(shared, own.sum(axis=0))).astype(float)

    def sides(self, precisionsed: Floats) -> tuple[Floats, Floats]:
        """The right-hand sides for trials (trials, columns, samples), each times its precision."""
        pairs = zip(self._design, precisionsed, strict=True)
        products = np.array([rows @ trial.astype(rows.dtype).T for rows, trial in pairs], float)
        shared, own = np.split(products, [self._n_shared], axis=1)
        return shared.sum(axis=0), np.tensordot(self._members, own, 1)

    def fitted(self, shared: Floats, own: Floats) -> Floats:
        """The trials that some weights give."""
        weights = [np.vstack([shared, block]).astype(self._design[0].dtype).T for block in own]
        pairs = zip(self._blocks, self._design, strict=True)
        return np.array([weights[block] @ rows for block, rows in pairs], float)

    def solve(
        self, shared: Floats, own: Floats, variances: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The weights (shared, columns) and (blocks, own, columns), given the `sides`.

        `variances` is each group's prior variance. A better estimate of them is returned last,
        by one step of MacKay's evidence maximisation.
        """
        shared_prior, own_prior = np.split(variances[self._groups], [self._n_shared])
        inverse = np.linalg.inv(self._own + np.diag(1 / own_prior))
        coupling = inverse @ self._cross
        stacked = coupling.reshape(-1, self._n_shared)
        reduced = self._shared - self._cross.reshape(stacked.shape).T @ stacked
        cov = np.linalg.inv(reduced + np.diag(1 / shared_prior))
        shared = cov @ (shared - stacked.T @ own.reshape(len(stacked), -1))
        own = inverse @ own - coupling @ shared

        own_var = np.einsum("bii->bi", inverse) + (coupling @ cov * coupling).sum(axis=2)
        determined = self._by_group(1 - np.diag(cov) / shared_prior, 1 - own_var / own_prior)
        size = self._by_group((shared**2).mean(axis=1), (own**2).mean(axis=2))
        return shared, own, (size + _STEADY * variances) / (np.maximum(determined, 0) + _STEADY)
