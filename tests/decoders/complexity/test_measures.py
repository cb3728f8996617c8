import EntropyHub
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.spatial import cKDTree
from scipy.spatial.distance import pdist, squareform

from photic.core.errors import InputError
from photic.decoders.complexity import (
    approximate_entropy,
    binned,
    fuzzy_entropy,
    multiscale_entropy,
    sample_entropy,
)
from photic.hardware.files.reading import read_recording


def z(x):
    return (x - x.mean()) / x.std()


def eeg_like(n, seed=0, sfreq=250):
    sos = signal.butter(4, (1, 30), "bandpass", fs=sfreq, output="sos")
    return z(signal.sosfilt(sos, np.random.default_rng(seed).standard_normal(n)))


def vectors(x, length, count):
    return np.lib.stride_tricks.sliding_window_view(x, length)[:count]


def by_definition(x, m, n, r):
    centred = (vectors(x, length, len(x) - m) for length in (m, m + 1))
    distances = (pdist(v - v.mean(axis=1, keepdims=True), "chebyshev") for v in centred)
    short, long = (np.exp(-(d**n) / r).mean() for d in distances)
    return np.log(short / long)


def test_fuzzy_entropy_equals_entropyhubs():
    x = eeg_like(2000)
    expected = EntropyHub.FuzzEn(x, m=2, r=(0.15, 2))[0][-1]
    assert type(fuzzy_entropy(x)) is float
    assert fuzzy_entropy(x) == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@given(
    size=st.integers(40, 2500),
    m=st.integers(1, 4),
    n=st.sampled_from([2, 2, 1, 1.5, 3]),
    r=st.floats(0.05, 2),
    scale=st.sampled_from([0.01, 1, 3, 12]),
    offset=st.sampled_from([0, 1e5]),
)
@settings(max_examples=30)
def test_the_exact_path_follows_the_definition(size, m, n, r, scale, offset):
    x = scale * eeg_like(size, size) + offset
    assert fuzzy_entropy(x, m, n, r) == pytest.approx(by_definition(x, m, n, r), abs=1e-6)


def test_vectors_that_are_all_far_apart_are_still_summed_or_refused():
    x = 100 * np.random.default_rng(1).standard_normal(30)
    assert fuzzy_entropy(x) == pytest.approx(by_definition(x, 2, 2, 0.15), abs=1e-6)
    with pytest.raises(InputError, match="Z-score"):
        fuzzy_entropy(1e4 * x)


def test_the_number_of_threads_changes_nothing():
    x = eeg_like(6000)
    assert fuzzy_entropy(x, workers=1) == fuzzy_entropy(x, workers=3)


def spiked(x):
    x[::499] += 300 * np.random.default_rng(1).standard_normal(len(x[::499]))
    return x


@pytest.mark.parametrize(
    "x",
    [
        eeg_like(12_000),
        eeg_like(12_000, sfreq=4800),
        30 * eeg_like(12_000),
        spiked(eeg_like(12_000)),
        np.round(4 * eeg_like(12_000)) / 4,
        eeg_like(12_000) * (np.arange(12_000) % 1000 > 700),
        np.random.default_rng(0).standard_normal(12_000),
        np.sin(np.arange(12_000) * 2 * np.pi / 10),
    ],
    ids=["eeg", "oversampled", "unscaled", "spikes", "coarse", "stuck", "white", "periodic"],
)
def test_the_linear_path_is_within_its_stated_error(x):
    assert fuzzy_entropy(x, method="linear") == pytest.approx(fuzzy_entropy(x), abs=1e-4)


def test_the_linear_path_holds_on_real_eeg_with_blinks(recordings):
    recording = read_recording(sorted((recordings / "ssvep-muse").glob("*.csv"))[0])
    for row in recording.data[recording.montage.rows("eeg"), :15_000]:
        assert binned.binned_sum(z(row), 3, len(row) - 2, 0.15, 1) is not None
        exact = fuzzy_entropy(z(row), method="exact")
        assert fuzzy_entropy(z(row), method="linear") == pytest.approx(exact, abs=1e-4)


@given(levels=st.floats(2, 300), sfreq=st.sampled_from([100, 250, 1000]), jitter=st.floats(0, 0.1))
@settings(max_examples=25)
def test_the_linear_path_holds_on_and_near_a_converters_lattice(levels, sfreq, jitter):
    counts = np.round(levels * eeg_like(8000, sfreq=sfreq))
    x = (counts + jitter * np.random.default_rng(1).standard_normal(8000)) / levels
    assert fuzzy_entropy(x, method="linear") == pytest.approx(fuzzy_entropy(x), abs=1e-4)


def test_outliers_neither_blow_up_the_grid_nor_force_the_quadratic_path(monkeypatch):
    sizes, within = [], binned._within_grid
    monkeypatch.setattr(binned, "_within_grid", lambda g, *a: sizes.append(g.size) or within(g, *a))
    x = spiked(eeg_like(50_000))
    x[7] = 1e12
    assert binned.binned_sum(x, 3, len(x) - 2, 0.15, 1) is not None
    assert max(sizes) < 300_000


@pytest.mark.parametrize("m", [1, 2, 3, 4])
def test_sample_and_approximate_entropy_follow_their_definitions_even_with_ties(m):
    x, r = np.round(4 * eeg_like(700)) / 4, 0.25
    near = [squareform(pdist(vectors(x, k, None), "chebyshev")) <= r for k in (m, m + 1)]
    phi = [np.log(matches.mean(axis=1)).mean() for matches in near]
    pairs = [matches[: 700 - m, : 700 - m].sum() - (700 - m) for matches in near]
    assert approximate_entropy(x, m, r) == pytest.approx(phi[0] - phi[1], abs=1e-12)
    assert sample_entropy(x, m, r) == pytest.approx(np.log(pairs[0] / pairs[1]), abs=1e-12)


def test_sample_and_approximate_entropy_equal_entropyhubs_and_threads_change_nothing():
    x = eeg_like(1000)
    assert sample_entropy(x) == pytest.approx(EntropyHub.SampEn(x, m=2, r=0.15)[0][-1])
    assert approximate_entropy(x) == pytest.approx(EntropyHub.ApEn(x, m=2, r=0.15)[0][-1])
    long = eeg_like(21_000)
    matches = [cKDTree(vectors(long, k, len(long) - 2)) for k in (2, 3)]
    pairs = [tree.count_neighbors(tree, 0.15, p=np.inf) - tree.n for tree in matches]
    assert sample_entropy(long, workers=2) == pytest.approx(np.log(pairs[0] / pairs[1]), abs=1e-12)


@pytest.mark.parametrize("measure", [fuzzy_entropy, sample_entropy, approximate_entropy])
@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (np.ones(500), "flat"),
        ([1, 2, 3], "too short"),
        (np.r_[eeg_like(500), np.nan], "NaN"),
        (np.r_[eeg_like(500), -np.inf], "infinity"),
        (np.eye(30), "one channel"),
    ],
)
def test_bad_input_is_refused_with_its_cause(measure, x, cause):
    with pytest.raises(InputError, match=cause):
        measure(x)


def test_no_match_at_all_is_a_missing_value():
    assert np.isnan([sample_entropy(np.arange(20.0)), approximate_entropy(np.arange(20.0))]).all()


def test_scales_average_windows_of_one_z_scored_signal():
    x = 40 * eeg_like(1000) + 7
    expected = [by_definition(z(x).reshape(-1, s).mean(axis=1), 2, 2, 0.15) for s in (1, 4, 20)]
    found = multiscale_entropy(x, 250, 22, "fuzzy")
    np.testing.assert_allclose(found[[0, 3, 19]], expected, atol=1e-6)
    assert np.isnan(found[20:]).all()


def test_inherent_entropy_ignores_a_trend_that_plain_fuzzy_entropy_does_not():
    x, t = eeg_like(5000), np.arange(5000) / 250
    drifting = x + 5 * np.sin(2 * np.pi * 0.1 * t) + 0.3 * t
    inherent, plain = (
        np.abs(multiscale_entropy(drifting, 250, 5, name) - multiscale_entropy(x, 250, 5, name))
        for name in ("inherent", "fuzzy")
    )
    assert inherent.max() < 0.05
    assert plain.min() > 0.3


@pytest.mark.parametrize(
    "x", [np.full(900, 0.1), np.arange(900.0), np.r_[eeg_like(900), np.nan], eeg_like(30), []]
)
def test_multiscale_entropy_marks_what_it_cannot_know(x):
    assert np.isnan(multiscale_entropy(x, 250)).all()
