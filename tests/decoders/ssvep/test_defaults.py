"""What `coherent` and `spectral` add to the older decoders. All EEG here is synthetic."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfiltfilt

from photic.core.errors import InputError
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model
from photic.decoders.registry import decoder_class
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Ssvep

SFREQ = 128.0
HZ = (7.5, 10.0, 12.5, 15.0)
LOCKED, FREE = Ssvep(frequencies=HZ), Ssvep(frequencies=HZ, phase_locked=False)
PATTERN = np.array([1.0, 0.7, -0.3, 0.1])[:, None]


def eeg(seed, n=24, duration_s=2.0, size=0.5, alpha=0.0, locked=True):
    rng, y = np.random.default_rng(seed), np.arange(n) % len(HZ)
    times_s = np.arange(round(duration_s * SFREQ)) / SFREQ
    X = lfilter([1], [1, -0.6], rng.normal(size=(n, 4, len(times_s))))
    poles = [1, -2 * 0.985 * np.cos(2 * np.pi * 10 / SFREQ), 0.985**2]
    rhythm = lfilter([1], poles, rng.normal(size=(n, 1, len(times_s) + 256)))[..., 256:]
    phase = 2 * np.pi * np.outer(HZ, times_s)[y]
    phase += (not locked) * rng.uniform(0, 2 * np.pi, (n, 1))
    X += alpha * PATTERN[::-1] * rhythm / rhythm.std()
    return X + size * PATTERN * np.sin(phase)[:, None], y


def make(name, stimulus=LOCKED):
    return decoder_class(name)(stimulus, SFREQ)


def test_a_response_that_changes_later_in_long_trials_does_not_spoil_their_start():
    rng, y, times_s = np.random.default_rng(0), np.arange(40) % 2, np.arange(512) / SFREQ
    waves = np.sin(2 * np.pi * 10 * times_s + np.pi * y[:, None]) * np.where(times_s < 1.2, 1, -1)
    X = rng.normal(size=(40, 4, 512)) + 0.5 * PATTERN * waves[:, None]
    decoder = make("coherent", Ssvep(frequencies=(10, 10), phases=(0, 1))).fit(X[:16], y[:16])
    assert decoder.score(X[16:, :, :100], y[16:]) > 0.9
    assert decoder.score(X[16:], y[16:]) > 0.9


def test_a_recording_that_is_not_phase_locked_after_all_is_decoded_by_its_power():
    decoder = make("coherent").fit(*eeg(0, 40, size=0.8, locked=False))
    assert decoder.score(*eeg(1, 40, size=0.8, locked=False)) > 0.9
    assert decoder.weights_[1] > decoder.weights_[0]


def test_a_window_long_after_the_onset_follows_the_schedule():
    decoder, (X, y) = make("coherent").fit(*eeg(0)), eeg(1, 12, 31.3)
    start = X.shape[2] - 256
    frames = np.arange(1700, 1900)
    shown = [Shown(frames / 60 - start / SFREQ, frames, 60.0)] * len(y)
    scores = decoder.decision_function(X[..., start:], shown)
    assert (scores.argmax(axis=1) == y).all()
    assert np.median(scores.max(axis=1)) > 3


@pytest.mark.parametrize("name", ["coherent", "spectral"])
def test_lost_samples_cost_little_evidence(name):
    (train, labels), (X, y) = eeg(0), eeg(1)
    train[::3, :, 40:46] = np.nan
    decoder = make(name).fit(train, labels)
    whole = decoder.decision_function(X)[np.arange(len(y)), y].mean()
    X[..., 100:108] = X[..., :2] = X[..., -2:] = np.nan
    assert 0.8 * whole < decoder.decision_function(X)[np.arange(len(y)), y].mean() < whole


@pytest.mark.slow
@pytest.mark.parametrize("name", ["coherent", "spectral"])
def test_evidence_falls_with_the_share_of_samples_lost(name):
    decoder, (X, y) = make(name).fit(*eeg(0)), eeg(1, 100)
    whole = decoder.decision_function(X)[np.arange(len(y)), y].mean()
    X[..., (np.arange(X.shape[2]) + 8) % 32 >= 20] = np.nan
    left = decoder.decision_function(X)[np.arange(len(y)), y].mean()
    assert left / whole == pytest.approx(20 / 32, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["coherent", "spectral"])
def test_calibration_with_no_response_is_seldom_sure(name):
    decoder = make(name).fit(*eeg(0, size=0, alpha=1))
    scores = decoder.decision_function(eeg(1, 100, size=0, alpha=1)[0])
    assert np.mean(scores.max(axis=1) > np.log(20 * len(HZ))) < 0.05


def test_alpha_is_learned_with_no_labels_and_a_response_inside_it_is_still_found():
    blank = Model.untrained(FREE, "abcd", SFREQ)
    heard = eeg(0, 16, 4, alpha=1.5, locked=False)[0]
    model = blank
    for trial in heard:
        model = model.observed([Epoch(trial, SFREQ)])
    idle = eeg(1, 60, 4, size=0, alpha=1.5)[0]
    before, after = (np.mean(m.decoder.decision_function(idle) > 3) for m in (blank, model))
    assert before > 0.1
    assert after < 0.02
    assert model.decoder.score(*eeg(2, 40, 4, alpha=1.5, locked=False)) > 0.9
    assert not blank.decoder.state()


def test_spectral_survives_a_file_and_forgets_its_responses_for_other_targets(tmp_path):
    X, y = eeg(0, locked=False)
    epochs = [Epoch(trial, SFREQ) for trial in X]
    model = Model.train(FREE, "abcd", SFREQ, epochs, y)
    assert model.quality.accuracy > 0.8
    assert model.observed(epochs) is model
    model.save(tmp_path / "model")
    again = Model.load(tmp_path / "model").matched_to("abcd", SFREQ, FREE)
    np.testing.assert_allclose(again.evidence(epochs[0]), model.evidence(epochs[0]))
    other = model.matched_to("abcd", SFREQ, Ssvep(frequencies=(7.5, 20), phase_locked=False))
    assert other.evidence(epochs[0]).argmax() == 0
    with pytest.raises(InputError, match="3 channels"):
        model.decoder.predict(X[:, :3])


def test_tdca_decodes_short_windows_of_band_passed_eeg():
    band = butter(6, (6, 20), "bandpass", fs=SFREQ, output="sos")
    (train, labels), (X, y) = eeg(0, duration_s=4, size=1), eeg(1, 60, size=1)
    decoder = make("tdca").fit(sosfiltfilt(band, train), labels)
    assert decoder.score(sosfiltfilt(band, X)[..., :64], y) > 0.85
