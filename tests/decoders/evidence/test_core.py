"""Each shared equation against a textbook form, and the statistics' sums. EEG is simulated."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import multivariate_normal
from sklearn.linear_model import Ridge

from photic.core.errors import InputError
from photic.decoders.evidence import noise
from photic.decoders.evidence.covariance import moments
from photic.decoders.evidence.likelihood import (
    delayed_matches,
    integrate_weights,
    log_likelihood_ratio,
)
from photic.decoders.evidence.regression import Regression
from photic.decoders.registry import new_decoder
from photic.stimuli.loading import load_stimulus
from tests.decoders.simulated import SFREQ, arrays, trials

RNG = np.random.default_rng(0)
SIGNAL, DESIGN = RNG.normal(size=12), RNG.normal(size=(12, 3))
NOISE_ALONE = multivariate_normal(np.zeros(12)).logpdf(SIGNAL)


@pytest.mark.parametrize(("mean", "variance"), [(1.0, 0.0), (0.8, 0.3), (0.0, 2.0)])
def test_the_likelihood_ratio_is_that_of_two_gaussian_densities(mean, variance):
    response = DESIGN[:, 0]
    density = multivariate_normal(
        mean * response, np.eye(12) + variance * np.outer(*[response] * 2)
    )
    found = log_likelihood_ratio(response @ SIGNAL, response @ response, mean, variance)
    assert found == pytest.approx(density.logpdf(SIGNAL) - NOISE_ALONE)


def test_integrating_weights_out_gives_the_marginal_density():
    fit, log_occam = integrate_weights(DESIGN.T @ DESIGN, DESIGN.T @ SIGNAL[:, None])
    marginal = multivariate_normal(cov=np.eye(12) + DESIGN @ DESIGN.T).logpdf(SIGNAL)
    assert (fit**2).sum() / 2 + log_occam == pytest.approx(marginal - NOISE_ALONE)


def test_a_late_response_matches_best_at_its_delay():
    response = np.random.default_rng(1).normal(size=(1, 203, 2))
    matches = delayed_matches(np.roll(response[0], 2, axis=0)[:200], response, np.eye(7))
    assert matches.argmax() - 3 == 2


def test_whitening_leaves_uncorrelated_innovations_of_variance_one():
    rng = np.random.default_rng(1)
    eeg = np.tri(3) @ lfilter([1], [1, -1.2, 0.5], rng.normal(size=(3, 8000)))
    lagged = noise.lag_matrix(eeg, 2)
    white = noise.whiten(lagged, noise.whitening_filter(moments(lagged, np.ones(8000)), 3, 8000, 1))
    assert np.cov(np.hstack([white[1:], white[:-1]]).T) == pytest.approx(np.eye(6), abs=0.05)


def test_robust_weights_fall_in_a_burst_alone():
    weights = noise.robust_weights(np.r_[np.ones(50), np.full(10, 100.0), np.ones(50)], 5, 1.0)
    assert weights[[0, 47, 55, 62, -1]] == pytest.approx([1, 1, 2 / 101, 1, 1])


def test_the_regression_is_ridge_regression():
    regression = Regression(DESIGN.T @ DESIGN, np.zeros(3, int))
    found = regression.solve(DESIGN.T @ SIGNAL[:, None], np.array([0.25])).weights
    assert found[:, 0] == pytest.approx(Ridge(4, fit_intercept=False).fit(DESIGN, SIGNAL).coef_)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "name"),
    [("gold-6", "arx"), ("ssvep-3", "coherent"), ("ssvep-3", "spectral"), ("hfcc-6", "matched")],
)
def test_statistics_add_up_and_leave_a_channel_out(preset, name):
    X, y, shown = arrays(trials(preset, 24, strength=2.0))
    blank = new_decoder(name, load_stimulus(preset), SFREQ)
    first, second = (blank.statistics(X[k], y[k], shown[k]) for k in (slice(6), slice(6, 12)))
    mislabelled = blank.statistics(X[:12], (y[:12] + 1) % (y.max() + 1), shown[:12])

    def scores(statistics, rows=slice(None)):
        return blank.solved(statistics).decision_function(X[12:, rows], shown[12:])

    both = scores(first + second)
    assert np.mean(both.argmax(axis=1) == y[12:]) > 0.9
    assert scores(first + second + 0 * mislabelled) == pytest.approx(both)
    right = np.arange(12), y[12:]
    assert scores(mislabelled)[right].mean() < both[right].mean()
    X[:, 0] = 0
    without = scores((first + second).without([0]))
    assert without == pytest.approx(
        scores((first + second).pick(range(1, 8)), slice(1, 8)), 0.05, 1
    )
    with pytest.raises(InputError, match="cannot be added"):
        first + second.pick([0, 1])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["arx", "rcca"])
def test_predict_proba_is_as_sure_as_it_is_right(name):
    X, y, _ = arrays(trials("gold-6", 150, 1.05, strength=0.5))
    decoder = new_decoder(name, load_stimulus("gold-6"), SFREQ).fit(X[:40], y[:40])
    found = decoder.predict_proba(X[40:])
    accuracy = np.mean(found.argmax(axis=1) == y[40:])
    assert 0.3 < accuracy < 0.95
    assert found.max(axis=1).mean() == pytest.approx(accuracy, abs=0.12)
