import numpy as np
import pytest
from sklearn.model_selection import KFold, StratifiedKFold

from photic.decoders.evidence.folds import Folds


def held_out(folds):
    return folds.map(lambda train, test: test.tolist())


@pytest.mark.parametrize(("n_targets", "each"), [(2, 30), (4, 5), (20, 5), (40, 2), (40, 1)])
def test_shuffled_trials_are_held_out_in_blocks_of_time(n_targets, each):
    y = np.random.default_rng(0).permutation(np.arange(n_targets).repeat(each))
    assert held_out(Folds.of(y, 5)) == [test.tolist() for _, test in KFold(5).split(y)]


@pytest.mark.parametrize(("n_targets", "each"), [(2, 30), (4, 7), (12, 5)])
def test_sorted_trials_are_held_out_in_blocks_of_each_target(n_targets, each):
    y = np.arange(n_targets).repeat(each)
    assert held_out(Folds.of(y, 5)) == [t.tolist() for _, t in StratifiedKFold(5).split(y, y)]


def test_a_decoder_that_needs_every_target_gets_it():
    y = np.array([0, 0, 1, 2, 1, 2, 1, 2, 1, 2])
    assert not Folds.of(y, 5).by_target
    assert all(Folds.of(y, 5, 1).map(lambda train, test: set(y[train]) == {0, 1, 2}))
