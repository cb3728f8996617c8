from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from photic.app.analysis.evaluation import select
from photic.app.analysis.trials import cut_trials
from photic.core.errors import InputError
from photic.decoders.deciding.stopping import DynamicStop, FixedWindow
from photic.decoders.frontend.quality import ChannelState, assess
from photic.decoders.frontend.screening import screen
from photic.decoders.frontend.signal import Signal
from photic.decoders.model import Model
from photic.hardware.files.reading import read_recording
from photic.stimuli.loading import load_stimulus

RNG = np.random.default_rng(0)


def eeg(sfreq=250.0, n_channels=6):
    noise = np.random.default_rng(1).normal(size=(n_channels, round(2 * sfreq)))
    return 4 * lfilter([1], [1, -np.exp(-25 / sfreq)], noise) + 5000


def wave(hz, row):
    return np.sin(2 * np.pi * hz * 2 * np.arange(len(row)) / len(row))


FAULTS = {
    "zero": (lambda row: 0 * row, "flat"),
    "shorted": (lambda row: row / 500, "flat"),
    "at the rail": (lambda row: 0 * row - 187_500, "railed"),
    "hits the rail": (lambda row: np.where(wave(0.5, row) > 0.8, 187_500, row), "railed"),
    "no values": (lambda row: row * np.nan, "unplugged"),
    "values stop": (lambda row: np.where(wave(0.5, row) > 0.8, np.inf, row), "unplugged"),
    "only mains": (lambda row: row + 20_000 * wave(50, row), "unplugged"),
    "hiss": (lambda row: row + 2000 * RNG.normal(size=len(row)), "noisy"),
    "strong response": (lambda row: row + 150 * wave(12, row), "good"),
    "one lost sample": (lambda row: np.where(np.arange(len(row)) == 9, np.nan, row), "good"),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("sfreq", "scale"), [(250.0, 1), (128.0, 1e-6), (1200.0, 1e3)])
def test_each_fault_is_named_in_any_unit_and_spares_the_other_channels(fault, sfreq, scale):
    spoil, state = FAULTS[fault]
    raw = eeg(sfreq)
    raw[2] = spoil(raw[2])
    found = assess(scale * raw, sfreq)
    assert found.states == ("good", "good", state, "good", "good", "good")
    assert not found.blink
    assert not found.clench
    assert bool(found.states[2].advice) == (state != "good")


def test_levels_are_in_the_unit_of_the_data():
    raw = np.random.default_rng(0).normal(size=(2, 500)) * 0.1
    raw += 10 * np.sqrt(2) * wave(20, raw[0]) + [[30], [60]] * wave(60, raw[0]) * np.sqrt(2)
    found = assess(raw, 250.0)
    assert found.mains_hz == 60
    np.testing.assert_allclose(found.mains_rms, [30, 60], rtol=0.03)
    np.testing.assert_allclose(found.rms, 10, rtol=0.05)
    assert assess(raw[:, ::4], 62.5).mains_hz is None


def test_a_fault_on_every_channel_needs_the_unit():
    assert assess(100 * eeg(), 250.0).good.all()
    assert set(assess(100 * eeg(), 250.0, microvolts=True).states) == {ChannelState.NOISY}
    assert not assess(np.zeros((3, 500)), 250.0).good.any()
    with pytest.raises(InputError, match="at least"):
        assess(eeg()[:, :20], 250.0)


def test_real_blinks_and_clenches_are_told_from_rest_and_alpha(recordings):
    recording = read_recording(next((recordings / "formats/openbci").glob("*.txt")))
    raw = recording.data[recording.montage.rows("eeg")]

    def at(start_s):
        return assess(raw[:, start_s * 250 : (start_s + 2) * 250], 250.0)

    # Model-labelled from a plot of the traces.
    assert all(at(s).blink and not at(s).clench for s in (3, 6, 16, 80))
    assert all(at(s).clench for s in (8, 9, 10, 12, 82, 83))
    assert not any(at(s).blink or at(s).clench for s in range(27, 73, 2))
    assert all(at(s).good.all() for s in range(27, 73, 2))


@pytest.fixture(scope="module", params=["evoked", "etrca"])
def calibrated(recordings, request):
    stimulus = load_stimulus(recordings / "ssvep-4/stimulus.toml")
    recording = read_recording(recordings / "ssvep-4/sub-01_eeg.fif")
    trials = cut_trials(recording, stimulus).each[:40]
    epochs, labels = [t.epoch for t in trials], [t.target for t in trials]
    channels = recording.montage.names("eeg")
    return Model.train(stimulus, channels, 250.0, epochs, labels, request.param), recording


@pytest.mark.parametrize("fault", ["zero", "hits the rail", "no values", "hiss"])
def test_a_calibrated_model_carries_on_without_a_bad_channel(calibrated, fault):
    model, recording = calibrated
    data = recording.data.copy()
    for start in range(0, data.shape[1], 250):
        data[3, start : start + 250] = FAULTS[fault][0](data[3, start : start + 250])
    trials = cut_trials(replace(recording, data=data), model.stimulus).each[40:]
    for selector in (FixedWindow(model, 1.2), DynamicStop(model, min_s=1.0, max_s=1.2, force=True)):
        right = [select(selector, trial.first).target == trial.target for trial in trials]
        assert np.mean(right) >= 0.85


def test_a_dropped_channel_is_rebuilt_from_the_others(calibrated):
    model, recording = calibrated
    epoch = cut_trials(recording, model.stimulus)[50].epoch
    raw = epoch.raw * (np.arange(8) != 3)[:, None]
    rebuilt = screen(replace(epoch, raw=raw), None, model.covariance, silence=False).epoch.data
    assert 0.8 < np.corrcoef(rebuilt[3], epoch.data[3])[0, 1] < 0.999
    np.testing.assert_array_equal(rebuilt[:3], epoch.data[:3])


def test_dynamic_stopping_selects_nothing_from_dead_channels_or_a_burst():
    stimulus = load_stimulus("ssvep-3")
    model = Model.untrained(stimulus, "abcdef", 250.0, "steady")

    def selected(raw):
        signal = Signal(250.0, 6)
        signal.append(raw)
        return select(
            DynamicStop(model, min_s=2, max_s=2, force=True), signal.epoch(0, 2).first
        ).target

    response = 200 * wave(15, eeg()[0])
    assert selected(eeg() + response) == 2
    assert selected(np.minimum(eeg() + 20 * response, 6000)) is None
    burst = (300 * RNG.normal(size=(6, 500)) + response) * (np.arange(500) > 200)
    assert selected(eeg() + burst) is None
