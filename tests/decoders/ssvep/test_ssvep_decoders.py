import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfilt

from photic.app.analysis.evaluation import Method, evaluate_recording
from photic.app.analysis.trials import cut_trials
from photic.core.errors import InputError
from photic.decoders.evidence.base import NO_DECISION
from photic.decoders.legacy.evoked import EvokedLikelihood
from photic.decoders.legacy.evoked_regression import Regression
from photic.decoders.model import Model
from photic.decoders.registry import decoder_class, default_decoder
from photic.decoders.ssvep.regressors import Regressors, evoked
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.reading import read_recording
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.stimuli.loading import load_stimulus
from photic.stimuli.look import Look
from photic.stimuli.stimulus import Ssvep

NAMES = ["cca", "fbcca", "steady", "ecca", "etrca", "tdca", "evoked", "coherent", "spectral"]
THREE = Ssvep(frequencies=(9, 11.5, 14))


def tones(hz, sfreq=250.0, n_channels=4, size=0.6, repeats=4, seed=0):
    rng, y = np.random.default_rng(seed), np.tile(np.arange(len(hz)), repeats)
    times = np.arange(round(1.5 * sfreq)) / sfreq
    noise = lfilter([1], [1, -0.6], rng.normal(size=(len(y), n_channels, len(times))))
    pattern = np.linspace(1, 0.3, n_channels)[:, None]
    return noise + size * pattern * np.sin(2 * np.pi * np.outer(hz, times) - 1)[y, None], y


def accuracy(name, stimulus, hz, sfreq=250.0, **options):
    decoder = decoder_class(name)(stimulus, sfreq).fit(*tones(hz, sfreq, **options))
    return decoder.score(*tones(hz, sfreq, seed=1, **options))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("hz", "sfreq", "n_channels", "size"),
    [
        ((9, 11.5, 14), 250.0, 4, 1),
        ((25, 33.3, 45), 100.0, 1, 1.5),
        ((25, 33.3, 45), 479.0, 2, 1.5),
        ((2.5, 4, 6), 64.0, 3, 3),
        ((9, 11.5, 14), 256.0, 1, 300),
    ],
)
def test_any_rate_frequencies_channels_and_strength(name, hz, sfreq, n_channels, size):
    found = accuracy(name, Ssvep(frequencies=hz), hz, sfreq, n_channels=n_channels, size=size)
    assert found > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("name", ["steady", "evoked", "coherent", "spectral"])
def test_the_defaults_take_many_channels_and_tell_a_frequency_from_its_double(name):
    assert accuracy(name, THREE, THREE.frequencies, n_channels=48) > 0.9
    assert accuracy(name, Ssvep(frequencies=(10, 20)), (10, 20), size=1) == 1


@pytest.mark.parametrize("name", ["cca", "fbcca", "steady", "evoked", "coherent", "spectral"])
def test_a_checkerboard_is_answered_at_twice_its_frequency(name):
    board = Ssvep(frequencies=(7, 9), look=Look(pattern="checkerboard"))
    assert accuracy(name, board, (14, 18), size=1) == 1
    assert decoder_class(name)(board, 250.0).response_hz.tolist() == [14, 18]


@pytest.mark.parametrize("name", NAMES)
def test_scale_offset_and_dead_or_repeated_channels_do_not_matter(name):
    X, y = tones(THREE.frequencies, size=1)
    X = np.concatenate([X, X[:, :1], np.full_like(X[:, :1], 0.1)], axis=1)
    decoder = decoder_class(name)(THREE, 250.0).fit(X[3:], y[3:])
    scores = decoder.decision_function(X[:3])
    assert scores.argmax(axis=1).tolist() == [0, 1, 2]
    moved = decoder.decision_function(1e-6 * X[:3] + 0.01)
    np.testing.assert_allclose(moved, scores, rtol=1e-3, atol=1e-3)
    assert decoder.predict(np.full_like(X[:1], 0.1)) == [NO_DECISION]


@pytest.mark.parametrize("name", NAMES)
def test_refusals_name_the_cause(name):
    X, y = tones(THREE.frequencies, 64.0)
    with pytest.raises(InputError, match="answered at 40 Hz"):
        decoder_class(name)(Ssvep(frequencies=(9, 12, 40)), 64.0).fit(X, y).predict(X)
    if decoder_class(name).needs_training:
        with pytest.raises(InputError, match="phase-locked"):
            decoder_class(name)(Ssvep(frequencies=(9, 12, 14), phase_locked=False), 64.0).fit(X, y)


@pytest.mark.parametrize(("n_channels", "low_pass"), [(1, False), (8, True)])
@pytest.mark.parametrize("name", ["steady", "evoked", "coherent", "spectral"])
def test_evidence_is_sound_on_noise(name, n_channels, low_pass):
    """A Bayes factor of noise exceeds x at most once in x times."""
    train, y = tones(THREE.frequencies, n_channels=n_channels, size=0.4)
    X, _ = tones((10,), n_channels=n_channels, size=0, repeats=100, seed=1)
    if low_pass:
        train, X = (sosfilt(butter(8, 95, fs=250, output="sos"), part) for part in (train, X))
    scores = decoder_class(name)(THREE, 250.0).fit(train, y).decision_function(X)
    assert np.mean(scores > np.log(20)) < 1 / 20
    assert scores.mean() < 0


def test_block_regression_equals_one_dense_solve():
    rng = np.random.default_rng(0)
    design, data = rng.normal(size=(6, 5, 30)), rng.normal(size=(6, 2, 30))
    blocks, precisions, groups = np.arange(6) % 2, rng.uniform(0.5, 2, 6), np.array([0, 0, 1, 2, 2])
    variances = np.array([0.1, 2.0, 0.03])
    regression = Regression(design, precisions, blocks, 3, 3, groups)
    shared, own, _ = regression.solve(
        *regression.sides(data * precisions[:, None, None]), variances
    )
    dense = np.zeros((6, 9, 30))
    for trial, block in enumerate(blocks):
        dense[trial, [0, 1, 2, 3 + 2 * block, 4 + 2 * block]] = design[trial]
    rows, weights = np.hstack(list(dense)), np.repeat(precisions, 30)
    gram = rows * weights @ rows.T + np.diag(1 / variances[[0, 0, 1, *[2] * 6]])
    expected = np.linalg.solve(gram, rows * weights @ np.hstack(list(data)).T)
    np.testing.assert_allclose(np.vstack([shared, *own]), expected, atol=1e-10)


def test_the_fast_templates_equal_the_regression_that_was_fitted():
    stimulus, rng = Ssvep(frequencies=(9, 9, 13), phases=(0, 1, 0.5)), np.random.default_rng(0)
    regressors = Regressors(EvokedLikelihood(stimulus, 250.0), 2, 10, 60.0)
    inputs, n_shared = regressors.inputs(None, 301), regressors.n_shared
    shared = rng.normal(size=(n_shared, 2))
    own = rng.normal(size=(2, len(regressors.groups) - n_shared, 2))
    responses = regressors.responses(shared, own)
    fast = evoked(inputs, responses) + responses.onset.T @ inputs.onset
    for target, block in enumerate((0, 0, 1)):
        slow = np.vstack([shared, own[block]]).T @ regressors.rows(inputs, target)
        np.testing.assert_allclose(fast[target], slow, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["evoked", None])
def test_targets_never_cued_are_served_despite_dropped_frames_and_after_a_file(name, tmp_path):
    stimulus, order = load_stimulus("ssvep-40"), np.random.default_rng(0).permutation(40).tolist()
    made = simulate_recording(stimulus, order, 2.0, Traits(strength=2), drop_rate=0.05)
    epochs = [trial.epoch for trial in cut_trials(made, stimulus)]
    channels = made.montage.names("eeg")
    model = Model.train(stimulus, channels, 250.0, epochs[:15], order[:15], name, validate=False)
    assert model.name == (name or "coherent")
    evidence = np.array([model.evidence(epoch) for epoch in epochs[15:]])
    assert np.mean(evidence.argmax(axis=1) == order[15:]) > 0.9
    model.save(tmp_path / "model")
    np.testing.assert_allclose(Model.load(tmp_path / "model").evidence(epochs[15]), evidence[0])


def real(recordings, folder, pattern, window_s, decoder=None, **options):
    stimulus = load_stimulus(recordings / folder / "stimulus.toml")
    files = sorted((recordings / folder).glob(pattern))
    read = [read_recording(file, ReadOptions(**options)) for file in files]
    return np.mean(
        [evaluate_recording(r, stimulus, Method(window_s, decoder)).accuracy for r in read]
    )


def test_real_eeg_without_calibration(recordings):
    assert default_decoder(load_stimulus(recordings / "ssvep-idle/stimulus.toml")) == "spectral"
    assert real(recordings, "ssvep-idle", "sub-03_run-1*", 3, "fbcca") >= 22 / 24
    assert real(recordings, "ssvep-idle", "*.fif", 2, "fbcca") >= 0.83
    events = {"1": "target/0", "2": "target/1"}
    assert real(recordings, "ssvep-muse", "run-1.csv", 3, events=events) >= 0.95


def test_real_eeg_with_calibration(recordings):
    assert real(recordings, "ssvep-32", "plain*", 1.2, "evoked") >= 0.72
    assert real(recordings, "ssvep-4", "*.fif", 1.2) >= 0.95


@pytest.mark.parametrize("name", ["etrca", "tdca", "coherent"])
def test_shuffled_labels_give_chance_on_real_eeg(recordings, name):
    stimulus = load_stimulus(recordings / "ssvep-4/stimulus.toml")
    trials = cut_trials(read_recording(recordings / "ssvep-4/sub-01_eeg.fif"), stimulus)
    X, y = np.array([t.epoch.data for t in trials]), np.array([t.target for t in trials])
    decoder = decoder_class(name)(stimulus, 250.0)
    assert decoder.fit(X[:40], y[:40]).score(X[40:], y[40:]) > 0.85
    y = np.random.default_rng(0).permutation(y)
    assert decoder.fit(X[:40], y[:40]).score(X[40:], y[40:]) < 0.45
