import numpy as np
import pytest

from photic.core.errors import InputError
from photic.decoders.deciding.stopping import DynamicStop
from photic.decoders.evidence.base import NO_DECISION
from photic.decoders.frontend.signal import Epoch
from photic.decoders.hfcc.hht import Hht
from photic.decoders.hfcc.hilbert import hilbert_spectrum, zero_crossing
from photic.decoders.hfcc.matched import Matched
from photic.decoders.model import Model
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.stimuli.loading import load_stimulus
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Hfcc

SIX, ALL = load_stimulus("hfcc-6"), load_stimulus("hfcc-27")


def clean(stimulus, duration_s, sfreq=240.0, latency_s=0.1):
    times = np.arange(round(duration_s * sfreq)) / sfreq - latency_s
    return ((stimulus.luminance(times) - 0.5) * (times >= 0))[:, None]


def simulated(stimulus, n, window_s, start_s=0.0, drop_rate=0.0, refresh_hz=200, **traits):
    targets = np.arange(n) % stimulus.n_targets
    made = simulate_recording(
        stimulus,
        targets.tolist(),
        start_s + window_s,
        Traits(**traits),
        refresh_hz=refresh_hz,
        drop_rate=drop_rate,
    )
    X, shown = [], []
    for trial, event in enumerate(made.events, start=1):
        first = round((event.onset_s + start_s) * 250)
        X.append(made.data[:, first : first + round(window_s * 250)])
        flips = [f for f in made.flips if f.trial == trial and f.time_s > first / 250 - 0.01]
        times, frames = np.array([f.time_s for f in flips]), np.array([f.frame for f in flips])
        shown.append(Shown(times - first / 250, frames, flips[0].refresh_hz))
    return np.array(X), targets, shown


def test_zero_crossing_follows_a_chirp_and_its_amplitude():
    t = np.arange(1200) / 600
    frequency, amplitude = zero_crossing(3 * np.sin(2 * np.pi * (20 * t + 5 * t**2)), 600)
    np.testing.assert_allclose(frequency, 20 + 10 * t, atol=0.5)
    np.testing.assert_allclose(amplitude, 3, rtol=0.01)
    assert np.isnan(zero_crossing(np.ones(10), 600)[0]).all()


def test_zero_crossing_weighs_the_seven_periods_as_published():
    quarters = np.array([10, 10, 14, 14, 20, 20, 12, 12, 8, 8, 16, 16])
    marks = np.r_[0, np.cumsum(quarters)]
    x = np.sin(np.interp(np.arange(marks[-1]), marks, np.arange(13) * np.pi / 2))
    whole = sum(1 / quarters[k : k + 4].sum() for k in range(2, 6))
    expected = (4 / (4 * 20) + 2 * (1 / (2 * 40) + 1 / (2 * 32)) + whole) / 12
    assert zero_crossing(x, 1.0)[0][marks[5] + 10] == pytest.approx(expected)


def test_the_hilbert_spectrum_shows_the_word():
    found = hilbert_spectrum(clean(SIX, 1.9, 1200, 0)[2, 0], 1200, (20, 45))
    ridge = found.frequencies_hz[found.amplitude.argmax(axis=0)]
    np.testing.assert_allclose(ridge[[360, 1200, 2000]], SIX.word_hz(2), atol=0.5)


@pytest.mark.parametrize("window_s", [2.4, 7.3])
@pytest.mark.parametrize(
    "decoder", [Hht(ALL, 240), Hht(ALL, 240, parts="equal"), Matched(ALL, 240)]
)
def test_all_27_words_are_recovered_from_clean_signals(decoder, window_s):
    assert decoder.predict(clean(ALL, window_s)).tolist() == list(range(27))


@pytest.mark.parametrize("kind", [Hht, Matched])
def test_another_alphabet_on_many_channels_at_any_scale(kind):
    stimulus = Hfcc(elements=(28, 14, 18.5, 23), pulses=12, words=("12", "21", "34", "43", "22"))
    noise = np.random.default_rng(0).standard_normal((5, 4, 960))
    X = clean(stimulus, 4) * np.array([[1.0], [-0.5], [0.2], [0]]) + 0.3 * noise
    X[:, 3] = 7
    decoder = kind(stimulus, 240)
    assert decoder.predict(X).tolist() == list(range(5))
    rescaled = decoder.decision_function(1e-6 * X + 0.01)
    np.testing.assert_allclose(rescaled, decoder.decision_function(X), rtol=1e-4)
    assert decoder.predict(np.full((1, 4, 960), 3.0)) == NO_DECISION


@pytest.mark.parametrize("kind", [Hht, Matched])
def test_a_checkerboard_is_decoded_at_twice_its_frequencies(kind):
    stimulus = Hfcc(elements=(12, 15, 20), pulses=10, look={"pattern": "checkerboard"})
    X, y, shown = simulated(stimulus, 6, 2.1, refresh_hz=240, strength=20)
    assert kind(stimulus, 250).predict(X, shown).tolist() == y.tolist()


def test_a_word_outside_the_codebook_is_no_decision():
    outside = clean(ALL, 1.9)[[ALL.words.index(word) for word in ("111", "122", "313")]]
    assert Hht(SIX, 240).predict(outside).tolist() == [NO_DECISION] * 3


def test_averaging_rescues_hht_from_noise():
    X = clean(SIX, 19.1).repeat(3, axis=0)
    X += 1.3 * np.random.default_rng(0).standard_normal(X.shape)
    y = np.arange(6).repeat(3)
    assert Hht(SIX, 240, repeats=1).score(X, y) < 0.6
    assert Hht(SIX, 240, repeats=10).score(X, y) > 0.9


def test_an_alphabet_above_the_eegs_band_is_refused():
    with pytest.raises(InputError, match="cannot hold a 40 Hz"):
        Matched(SIX, 64).predict(np.ones((1, 1, 128)))


@pytest.mark.parametrize("latency_s", [0.07, 0.103, 0.16])
def test_matched_needs_no_training_whatever_the_latency(latency_s):
    X, y, shown = simulated(SIX, 12, 1.9, strength=3, latency_s=latency_s)
    assert (Matched(SIX, 250).predict(X, shown) == y).mean() > 0.9


@pytest.mark.parametrize("kind", [Hht, Matched])
def test_an_epoch_from_the_middle_of_the_flicker_follows_the_frames(kind):
    X, y, shown = simulated(SIX, 12, 2.0, start_s=2.63, drop_rate=0.02, strength=10)
    assert (kind(SIX, 250).predict(X, shown) == y).mean() > 0.9
    assert (kind(SIX, 250).predict(X) == y).mean() < 0.4


@pytest.mark.slow
def test_calibration_helps_and_shuffled_labels_do_not():
    X, y, shown = simulated(SIX, 96, 1.5, strength=0.6)

    def accuracy(decoder):
        return (decoder.predict(X[36:], shown[36:]) == y[36:]).mean()

    shuffled = np.random.default_rng(0).permutation(y[:36])
    trained = accuracy(Matched(SIX, 250).fit(X[:36], y[:36], shown[:36]))
    assert trained > accuracy(Matched(SIX, 250)) + 0.1
    assert trained > accuracy(Matched(SIX, 250).fit(X[:36], shuffled, shown[:36])) + 0.1


def test_noise_alone_is_no_evidence_and_gives_chance():
    X, y, shown = simulated(SIX, 60, 1.9, strength=0)
    scores = Matched(SIX, 250).decision_function(X, shown)
    assert (scores.argmax(axis=1) == y).mean() < 0.33
    assert scores.mean() < 0
    assert (scores > np.log(20)).mean() < 1 / 20


def test_a_calibration_survives_saving_and_serves_other_words(tmp_path):
    X, y, shown = simulated(SIX, 12, 1.9, strength=2)
    epochs = [Epoch(x, 250.0, frames) for x, frames in zip(X, shown, strict=True)]
    channels = Traits().channels
    model = Model.train(SIX, channels, 250.0, epochs, y)
    model.save(tmp_path / "model")
    wider = Model.load(tmp_path / "model").matched_to(channels, 250.0, ALL)
    same_words = [ALL.words.index(word) for word in SIX.words]
    np.testing.assert_array_equal(wider.decoder.filter_, model.decoder.filter_)
    evidence = wider.evidence(epochs[0])[same_words]
    assert evidence[0] == pytest.approx(model.evidence(epochs[0])[0], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("strength", "least_right", "most_wrong"), [(2, 8, 1), (0, 0, 1)])
def test_hht_is_not_sure_of_whatever_word_it_reads(strength, least_right, most_wrong):
    X, targets, _ = simulated(ALL, 12, 8.4, strength=strength)
    model = Model.untrained(ALL, [f"E{k}" for k in range(X.shape[1])], 250.0, "hht")
    selector, found = DynamicStop(model, max_s=8.4, step_s=1.0), []
    for epoch in (Epoch(trial, 250.0) for trial in X):
        decisions = (selector.decide(epoch.first(time_s)) for time_s in selector.times_s)
        found.append(next(decision.target for decision in decisions if decision.done))
    right = sum(found == targets)
    assert right >= least_right
    assert len(found) - found.count(None) - right <= most_wrong
