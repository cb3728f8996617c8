"""Each of the field's decoders against the published formulas, written out the slow way."""

import numpy as np
import pytest
from scipy.linalg import eigh
from sklearn.cross_decomposition import CCA

from photic.decoders.ssvep.cca import Cca, FilterBankCca
from photic.decoders.ssvep.templates import EnsembleTrca, ExtendedCca, Tdca
from photic.stimuli.stimulus import Ssvep

SFREQ, N = 250.0, 200
STIMULUS = Ssvep(frequencies=(9, 11.5, 14), phases=(0, 0.5, 1))
TIMES = np.arange(N) / SFREQ
WEIGHTS = [m**-1.25 + 0.25 for m in (1, 2, 3)]
RNG = np.random.default_rng(0)
Y = np.tile([0, 1, 2], 5)
X = RNG.normal(size=(15, 4, N)) + RNG.normal(size=(4, 1)) * STIMULUS.luminance(TIMES)[Y, None]
TRAIN, LABELS, TEST = X[:12], Y[:12], X[12:14]


def sinusoids(k, n_harmonics, first=0):
    numbers = np.arange(1, n_harmonics + 1)
    phase = 2 * np.pi * STIMULUS.frequencies[k] * np.outer(numbers, TIMES[first:])
    waves = np.vstack([np.sin(phase), np.cos(phase)])
    return waves - waves.mean(axis=1, keepdims=True)


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


def canonical(a, b):
    """The first canonical correlation, and the filter on `a`."""
    values, vectors = eigh(a @ b.T @ np.linalg.solve(b @ b.T, b @ a.T), a @ a.T)
    return np.sqrt(values[-1]), vectors[:, -1]


def over_bands(decoder, score, *more):
    bands = (decoder.sub_bands(part, 3) for part in (TEST, TRAIN, *more))
    return sum(
        weight * np.array([[score(*train, trial, k) for k in range(3)] for trial in test])
        for weight, test, *train in zip(WEIGHTS, *bands, strict=True)
    )


def test_sub_bands_start_at_successive_harmonics():
    times = np.arange(1000) / SFREQ
    tones = np.sin(2 * np.pi * np.outer([3, 9, 18, 27, 115], times))[:, None]
    bands = FilterBankCca(STIMULUS, SFREQ).sub_bands(tones, 3)
    passed = np.array([band.std(axis=(1, 2)) for band in bands]) > 0.35
    assert passed.tolist() == [[0, 1, 1, 1, 0], [0, 0, 1, 1, 0], [0, 0, 0, 1, 0]]


def test_cca_equals_scikit_learn_on_what_follows_the_visual_latency():
    decoder = Cca(STIMULUS, SFREQ)
    trial = decoder.sub_bands(TEST, 1)[0][0][:, 35:]
    solver = CCA(1, tol=1e-12, max_iter=5000)
    expected = [
        correlation(*solver.fit_transform(trial.T, sinusoids(k, 3, 35).T)) for k in range(3)
    ]
    np.testing.assert_allclose(decoder.decision_function(TEST)[0], np.square(expected), atol=1e-5)


def test_filter_bank_cca_equals_the_formula():
    decoder = FilterBankCca(STIMULUS, SFREQ, delay_s=0)
    expected = over_bands(decoder, lambda _, trial, k: canonical(trial, sinusoids(k, 3))[0] ** 2)
    np.testing.assert_allclose(decoder.decision_function(TEST), expected / sum(WEIGHTS))


def test_extended_cca_equals_the_formula():
    def score(train, trial, k):
        mean, waves = train[k == LABELS].mean(axis=0), sinusoids(k, 5, 35)
        trial, mean = (x[:, 35:] - x[:, 35:].mean(axis=1, keepdims=True) for x in (trial, mean))
        pairs = (trial, mean), (trial, waves), (mean, waves)
        filters = [canonical(*pair)[1] for pair in pairs]
        found = [canonical(trial, waves)[0], *(correlation(w @ trial, w @ mean) for w in filters)]
        return sum(np.sign(r) * r**2 for r in found)

    decoder = ExtendedCca(STIMULUS, SFREQ).fit(TRAIN, LABELS)
    np.testing.assert_allclose(decoder.decision_function(TEST), over_bands(decoder, score))


def test_ensemble_trca_equals_the_formula():
    def component(trials):
        between = sum(a @ b.T for i, a in enumerate(trials) for j, b in enumerate(trials) if i != j)
        return eigh(between, sum(a @ a.T for a in trials))[1][:, -1]

    def score(train, trial, k):
        filters = np.array([component(train[j == LABELS]) for j in range(3)])
        return correlation(filters @ trial, filters @ train[k == LABELS].mean(axis=0))

    decoder = EnsembleTrca(STIMULUS, SFREQ).fit(TRAIN, LABELS)
    np.testing.assert_allclose(decoder.decision_function(TEST), over_bands(decoder, score))


def test_tdca_equals_the_formula():
    n_start = 62

    def stacked(trial, n=None):
        stack = np.vstack([np.pad(trial[:, d:], ((0, 0), (0, d))) for d in range(3)])[:, :n]
        return stack - stack.mean(axis=1, keepdims=True)

    def augmented(trial, k):
        stack = stacked(trial)
        basis = np.linalg.qr(sinusoids(k, 5).T)[0]
        return np.hstack([stack, stack @ basis @ basis.T])

    def score(train, starts, trial, k):
        joined = np.array([augmented(*pair) for pair in zip(train, LABELS, strict=True)])
        means = np.array([joined[j == LABELS].mean(axis=0) for j in range(3)])
        between = np.hstack(list(means - joined.mean(axis=0)))
        total = np.hstack(list(joined - joined.mean(axis=0)))
        # The published formula, plus the edges of the shortest window, as the manual states.
        edges = np.array([stacked(start) for start in starts])
        edges -= [stacked(whole, n_start) for whole in train]
        edges = np.hstack(list(edges - [edges[j == LABELS].mean(axis=0) for j in LABELS]))
        scatter = total @ total.T + edges @ edges.T * N / n_start
        filters = eigh(between @ between.T, scatter)[1][:, -2:].T
        return correlation(filters @ augmented(trial, k), filters @ means[k])

    decoder = Tdca(STIMULUS, SFREQ, n_delays=2, n_components=2).fit(TRAIN, LABELS)
    expected = over_bands(decoder, score, TRAIN[..., :n_start])
    np.testing.assert_allclose(decoder.decision_function(TEST), expected)


@pytest.mark.parametrize("kind", [ExtendedCca, EnsembleTrca, Tdca])
def test_templates_serve_shorter_windows_and_ignore_later_samples(kind):
    decoder = kind(STIMULUS, SFREQ).fit(TRAIN, LABELS)
    assert decoder.predict(TEST[..., :120]).tolist() == [0, 1]
    longer = np.concatenate([TEST, 100 * TEST], axis=2)
    np.testing.assert_allclose(decoder.decision_function(longer), decoder.decision_function(TEST))
