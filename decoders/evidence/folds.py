"""The one cross-validation: which trials are held out together, and the loop over them."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import KFold

from photic.core.arrays import Ints
from photic.core.errors import InputError
from photic.core.parallel import OnProgress, in_parallel, unwatched

R = TypeVar("R")
# Each fold in progress copies its training trials, so more values than this go a fold at a time.
_MOST_VALUES_IN_PARALLEL = 2**22


class Folds(NamedTuple):
    """The fold in which each trial is held out."""

    of_trial: Ints
    by_target: bool

    @classmethod
    def of(
        cls, targets: ArrayLike, n_folds: int, least_per_target: int = 0, by_target: bool = False
    ) -> "Folds":
        """Blocks of trials in time order, or blocks of each target's own trials.

        The second serves where the first would hold out most of a target at once, or leave
        fewer than `least_per_target` of one to train on.
        """
        y = np.asarray(targets, dtype=int)
        folds = np.empty(len(y), dtype=int)
        if not by_target:
            if len(y) < n_folds:
                raise InputError(
                    f"{len(y)} trials cannot make {n_folds} folds. Use fewer folds, or --model."
                )
            for fold, (_, test) in enumerate(KFold(n_folds).split(y)):
                folds[test] = fold
            if not _starves(y, folds, least_per_target):
                return cls(folds, by_target=False)
        # As StratifiedKFold does, but that refuses targets with fewer trials than there are folds.
        order = np.argsort(y, kind="stable")
        dealt = np.arange(len(y)) % n_folds
        folds[order] = dealt[np.lexsort((dealt, y[order]))]
        return cls(folds, by_target=True)

    def map(
        self,
        job: Callable[[Ints, Ints], R],
        on_progress: OnProgress = unwatched,
        n_values: int = 0,
    ) -> list[R]:
        """`job(train, test)` for each fold, on indices of trials that hold `n_values` in all."""

        def held_out(fold: int) -> R:
            return job(np.flatnonzero(self.of_trial != fold), np.flatnonzero(self.of_trial == fold))

        most = 1 if n_values > _MOST_VALUES_IN_PARALLEL else None
        return in_parallel(held_out, np.unique(self.of_trial).tolist(), on_progress, most=most)


def _starves(y: Ints, folds: Ints, least_per_target: int) -> bool:
    counts = np.zeros((y.max() + 1, folds.max() + 1), dtype=int)
    np.add.at(counts, (y, folds), 1)
    counts = counts[counts.any(axis=1)]
    totals = counts.sum(axis=1)
    if len(counts) < 2 or totals.max() < 2:
        return False
    is_sorted = np.count_nonzero(np.diff(y)) + 1 == len(counts) and np.median(totals) > 1
    # Of the pairs of trials with one target, a shuffled order puts 1 / folds in one fold.
    together = (counts * (counts - 1)).sum() / (totals * (totals - 1)).sum()
    clustered = together > (1 + 1 / counts.shape[1]) / 2 and np.median(totals) > 1
    return bool(is_sorted or clustered or (totals - counts.max(axis=1)).min() < least_per_target)
