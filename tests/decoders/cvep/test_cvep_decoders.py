"""On the simulated participant, unless a test takes `recordings`."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.covariance import ledoit_wolf_shrinkage
from sklearn.cross_decomposition import CCA
from sklearn.model_selection import cross_val_score

from photic.app.analysis.trials import cut_trials
from photic.core.errors import InputError
from photic.decoders.cvep.arx import ArxLikelihood
from photic.decoders.cvep.events import EVENTS, EventRegressors, Waveforms
from photic.decoders.cvep.reconvolution import ReconvolutionCca
from photic.decoders.cvep.templates import Beamformer, TemplateCca, _shrinkage
from photic.decoders.evidence.base import NO_DECISION
from photic.decoders.evidence.noise import innovation_weights
from photic.decoders.legacy import ar_ratios as ratios
from photic.decoders.legacy.ar import ArLikelihood
from photic.hardware.files.reading import read_recording
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.stimuli.loading import load_stimulus
from photic.stimuli.shown import Shown
from tests.decoders.simulated import CHANNELS, SFREQ, arrays, model, trials

NAMES = ["arx", "ar", "rcca", "stb", "template-cca"]
MSEQ, GOLD = load_stimulus("mseq-31"), load_stimulus("gold-126")


def accuracy(decoder, X, y, shown):
    return np.mean(decoder.predict(X, shown) == y)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_it_decodes(name):
    decoder, test = model("mseq-31", name, 2.0).decoder, trials("mseq-31", 40, take=1, strength=2.0)
    assert accuracy(decoder, *arrays(test)) >= (0.7 if name == "template-cca" else 0.9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [ArxLikelihood, ReconvolutionCca, Beamformer, TemplateCca])
def test_shuffled_labels_give_chance(kind):
    # Not shifts of one code: there a wrong label still says much about the right one.
    four = GOLD.model_copy(update={"codes": GOLD.codes[:4]})
    made = simulate_recording(four, [0, 1, 2, 3] * 12, 2.2, Traits(strength=4), pause_s=0.5)
    X, y, shown = arrays(cut_trials(made, four))
    # No label is right: a response shared by all targets can be learned from the few that are.
    shuffled = (y + 1 + np.arange(48) // 4 % 3) % 4
    right, wrong = (
        kind(four, SFREQ).fit(X[:32], labels[:32], shown[:32]) for labels in (y, shuffled)
    )
    assert accuracy(right, X[32:], y[32:], shown[32:]) >= 0.75
    assert accuracy(wrong, X[32:], y[32:], shown[32:]) <= 0.45


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_scale_and_offset_change_nothing(name):
    decoder = model("mseq-31", name).decoder
    X, y, shown = arrays(trials("mseq-31", 32))
    offsets = 1e4 * np.arange(8)[:, None]
    scores = decoder.decision_function(X[:4], shown[:4])
    in_volts = clone(decoder).fit(1e-6 * (X + offsets), y, shown)
    moved = in_volts.decision_function(37 * X[:4] - offsets, shown[:4])
    assert np.abs(moved - scores).max() < 1e-2 * np.abs(scores).max()


@pytest.mark.parametrize("name", NAMES)
def test_flat_and_duplicate_channels_do_not_break_training(name):
    def spoiled(some):
        X, y, shown = arrays(some)
        X[:, 1], X[:, 2] = 0, X[:, 3]
        return X, y, shown

    decoder = clone(model("mseq-31", name).decoder)
    decoder.fit(*spoiled(trials("mseq-31", 32, strength=2.0)))
    assert accuracy(decoder, *spoiled(trials("mseq-31", 40, take=1, strength=2.0))) >= 0.7
    assert decoder.predict(np.zeros((1, 8, 500))) == [NO_DECISION]


@pytest.mark.parametrize("name", NAMES)
def test_a_window_may_start_in_mid_flicker(name):
    X, y, shown = arrays(trials("mseq-31", 40, take=1, strength=2.0))
    later = [replace(frames, times_s=frames.times_s - 110 / SFREQ) for frames in shown]
    decoder = model("mseq-31", name, 2.0).decoder
    assert accuracy(decoder, X[..., 110:], y, later) >= (0.5 if name == "template-cca" else 0.85)
    assert accuracy(decoder, X[..., 110:], y, shown) <= 0.3


def test_bad_input_is_refused():
    X, y, _ = arrays(trials("mseq-31", 32))
    fitted = model("mseq-31").decoder
    cases = {
        "not trained": lambda: ArLikelihood(MSEQ, SFREQ).predict(X),
        "trained on 8": lambda: fitted.predict(X[:, :3]),
        "too short": lambda: fitted.predict(X[..., :10]),
        "NaN": lambda: fitted.predict(X * np.r_[np.nan, np.ones(7)][:, None]),
        "label from 0 to 3": lambda: clone(fitted).fit(X, y + 1),
        "flat": lambda: clone(fitted).fit(0 * X, y),
        "Target 4 has no": lambda: Beamformer(GOLD, SFREQ).fit(X, y),
        "not shifts": lambda: Beamformer(GOLD, SFREQ, "shifted").fit(X, y),
        "shorter than one cycle": lambda: Beamformer(MSEQ, SFREQ, "per-target").fit(X[..., :70], y),
    }
    for message, call in cases.items():
        with pytest.raises(InputError, match=message):
            call()


def test_shifted_templates_need_one_target_and_cycles_do_not_drift():
    # A cycle is 86.1 samples. Rounding it would put the last of these cycles 1.7 bits out.
    light = MSEQ.luminance(np.arange(round(15 * SFREQ)) / SFREQ)
    X = light[:, None] + 0.1 * np.random.default_rng(0).standard_normal((4, 2, light.shape[1]))
    decoder = TemplateCca(MSEQ, SFREQ, "shifted").fit(X[2:3], [2])
    assert decoder.predict(X).tolist() == [0, 1, 2, 3]
    early = clone(decoder).fit(X[2:3, :, :750], [2])
    assert np.corrcoef(early.templates_.ravel(), decoder.templates_.ravel())[0, 1] > 0.98


def test_template_cca_is_the_mean_canonical_correlation():
    X, y, _ = arrays(trials("mseq-31", 32))
    decoder = TemplateCca(MSEQ, SFREQ, "per-target").fit(X[:, 5:], y)
    alone = clone(decoder).fit(X[:1, 5:].repeat(4, axis=0), range(4)).templates_[0]
    a, b = CCA(3, max_iter=5000, tol=1e-12).fit_transform(decoder.templates_[1].T, alone.T)
    expected = np.mean([abs(np.corrcoef(a[:, i], b[:, i])[0, 1]) for i in range(3)])
    assert decoder.decision_function(X[:1, 5:])[0, 1] == pytest.approx(expected, abs=1e-3)


def test_the_beamformer_passes_its_own_template_with_gain_one():
    decoder = model("mseq-31", "stb").decoder
    assert np.allclose((decoder.weights_ * decoder.templates_).sum(axis=(1, 2)), 1)


@pytest.mark.parametrize("shape", [(12, 40), (40, 12)])
def test_the_beamformers_shrinkage_is_scikit_learns(shape):
    rows = np.random.default_rng(0).standard_normal(shape).cumsum(axis=1)
    assert _shrinkage(rows) == pytest.approx(ledoit_wolf_shrinkage(rows, assume_centered=True))


def test_the_compiled_likelihood_equals_the_textbook_one():
    rng = np.random.default_rng(0)
    shapes = (90, 6), (5, 90, 3), (3, 2)
    rows, parts, loadings = (rng.standard_normal(shape).astype(np.float32) for shape in shapes)
    responses = np.pad(parts @ loadings, ((0, 0), (0, 0), (0, 4)))
    root = np.sqrt(innovation_weights(rows - responses.mean(axis=0)))[:, None]

    def log_likelihood(left):
        left = root * np.column_stack([left, np.ones(90)])
        scatter = left.T @ left + ratios.PRIOR_SAMPLES * np.eye(7)
        return -(90 + ratios.PRIOR_SAMPLES) / 2 * np.linalg.slogdet(scatter)[1]

    each = np.array([[log_likelihood(rows - g * r) for g in ratios.GAINS] for r in responses])
    expected = np.log(np.exp(each - log_likelihood(rows)) @ ratios.CHANCES)
    assert np.allclose(ratios.log_ratios(rows, parts, loadings), expected, atol=1e-2)


@pytest.mark.parametrize("preset", ["mseq-31", "chaotic-31", "mseq-63"])
def test_one_model_serves_other_codes_and_bit_rates(preset):
    moved = model("gold-126").matched_to(CHANNELS, SFREQ, load_stimulus(preset))
    assert accuracy(moved.decoder, *arrays(trials(preset, 24, take=1))) >= 0.8


def test_the_frames_really_shown_make_up_for_dropped_ones():
    decoder = model("gold-126").decoder
    clean = accuracy(decoder, *arrays(trials("gold-126", 80, take=1)))
    X, y, shown = arrays(trials("gold-126", 80, take=1, drop_rate=0.05))
    assert accuracy(decoder, X, y, shown) >= clean - 0.02
    true = np.arange(80), y
    told, blind = (decoder.decision_function(X, frames)[true] for frames in (shown, None))
    assert np.median(told - blind) > 1


def test_frames_after_the_window_change_nothing():
    epoch = trials("gold-126", 80, take=1)[0].epoch.first(1.0)
    known = epoch.shown.times_s < 0.99
    so_far = Shown(epoch.shown.times_s[known], epoch.shown.frames[known], epoch.shown.refresh_hz)
    evidence = model("gold-126").evidence
    assert np.array_equal(evidence(epoch), evidence(replace(epoch, shown=so_far)))


@pytest.mark.parametrize("fault", ["flat", "loud", "blink"])
def test_the_default_survives_a_fault_after_calibration(fault):
    X, y, shown = arrays(trials("gold-126", 80, take=1))
    if fault == "blink":
        X[..., 200:275] += np.outer(np.geomspace(400, 30, 8), np.hanning(75))
    else:
        X[:, 3] = (fault == "loud") * 500 * np.random.default_rng(0).standard_normal(X[:, 3].shape)
    assert accuracy(model("gold-126").decoder, X, y, shown) >= 0.85


@pytest.mark.parametrize(("sfreq", "channels"), [(128, ("Oz",)), (1200, ("Oz", "O1", "Pz"))])
def test_the_default_works_on_other_rigs_down_to_one_channel(sfreq, channels):
    traits = Traits(strength=4, sfreq=sfreq, channels=channels)
    some = cut_trials(simulate_recording(GOLD, range(24), 2.1, traits, pause_s=0.5), GOLD)
    X, y, shown = arrays(some)
    decoder = ArxLikelihood(GOLD, some[0].epoch.sfreq).fit(X[:14], y[:14], shown[:14])
    X[:, 1:] = 0
    assert accuracy(decoder, X[14:], y[14:], shown[14:]) >= 0.8


@pytest.mark.parametrize("kind", [ArLikelihood, ArxLikelihood])
def test_each_row_of_the_screen_gets_its_delay(kind):
    X, y, shown = arrays(trials("gold-126", 32, strength=2.0))
    delays_s = 0.003 * (np.arange(40) // 10 - 1.5)
    told = [replace(s, times_s=s.times_s - delays_s[k]) for s, k in zip(shown, y, strict=True)]
    found_s = kind(GOLD, SFREQ).fit(X, y, told).delays_s_
    assert np.abs(found_s - delays_s).max() < 0.0015
    assert np.abs(kind(GOLD, SFREQ).fit(X, y, shown).delays_s_).max() < 0.001


def test_rcca_agrees_with_pyntbci_on_real_eeg(recordings):
    stimulus = load_stimulus(recordings / "cvep-gold" / "stimulus.toml")
    real = cut_trials(read_recording(recordings / "cvep-gold" / "sub-03_eeg.fif"), stimulus, 2.1)
    X, y, _ = arrays(real)
    ours = ReconvolutionCca(stimulus, 240.0).fit(X[:60], y[:60])
    same_eeg = ours._band_passed(X)
    with warnings.catch_warnings(action="ignore"):
        from pyntbci.classifiers import rCCA

        peer = rCCA(stimulus.bits.repeat(2, axis=1), 120, "refe", True, encoding_length=0.375)
        theirs = peer.fit(same_eeg[:60], y[:60]).decision_function(same_eeg[60:])
    scores = ours.decision_function(X[60:])
    assert np.corrcoef(scores.ravel(), theirs.ravel())[0, 1] > 0.85
    assert np.mean(scores.argmax(axis=1) == theirs.argmax(axis=1)) >= 0.85
    assert cross_val_score(ours, X, y, cv=2).mean() > 0.8


@pytest.mark.parametrize("delay_s", [0.0, 0.0031])
@pytest.mark.parametrize("late_frame", [None, 300])
def test_shared_rows_give_the_response_that_is_rendered(delay_s, late_frame):
    shown, design = Shown.planned(60.0, 8.4), EventRegressors(GOLD, 120.0)
    if late_frame:
        shown = replace(shown, times_s=shown.times_s + 0.004 * (shown.frames >= late_frame))
    shapes = np.random.default_rng(0).normal(size=(len(EVENTS), len(design.lags), 1))
    waves = Waveforms(shapes, design.lags.start, 120.0, 1 / GOLD.bit_rate)
    rows, index = design.distinct_rows(shown, 3, 1008, delay_s)
    rendered = waves.render(GOLD, shown, 1008, np.array(delay_s), slice(3, 4))[0, :, 0]
    np.testing.assert_allclose(rows[index] @ shapes.ravel(), rendered, atol=1e-4)
    assert len(rows) < (700 if late_frame else 350)


def test_fits_in_parallel_threads_agree_with_one_alone():
    X, y, shown = arrays(trials("mseq-31", 32))

    def scores(n):
        return ArLikelihood(MSEQ, SFREQ).fit(X[:n], y[:n], shown[:n]).decision_function(X[-2:])

    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(scores, (8, 12, 16)))
    np.testing.assert_allclose(together, [scores(n) for n in (8, 12, 16)], atol=1e-3)
