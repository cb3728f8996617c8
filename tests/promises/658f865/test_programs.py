"""Programs written against commit 658f865, with every import that its manual shows.

They pass with that commit installed. If one fails, mend Photic and not the program. `installed` and
`open_source` are private, and stand for Photic's own side of a plug-in. All EEG is simulated.
"""

import subprocess
import sys
from contextlib import closing
from importlib import import_module
from pathlib import Path

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_score

from photic import api
from photic.core.plugins import installed
from photic.hardware.sources.registry import open_source
from tests.plugged import declare

HERE = Path(__file__).parent
SSVEP = HERE.parent / "v1" / "ssvep.toml"


@pytest.fixture(scope="module")
def recording():
    return api.simulate("gold-6", n_trials=12, duration_s=2.1, strength=4.0, seed=0)


def test_evaluating_calibrating_and_decoding_online(recording, tmp_path):
    score = api.evaluate(recording, "gold-6", window_s=2.0, folds=2, decoder="arx")
    assert (score.accuracy, score.decoder, score.simulated) == (1, "arx", True)
    assert list(score.decisions) == list(score.targets)
    assert score.figures(gaze_shift_s=1.0)["itr_bits_per_min"] == pytest.approx(51.7, abs=0.1)
    api.calibrate([recording], "gold-6").save(tmp_path / "model.npz")
    model = api.load_model(tmp_path / "model.npz")
    assert "%" in model.quality.summary()
    assert (model.sfreq, model.stimulus.n_targets) == (250, 6)
    later = api.simulate("gold-6", n_trials=15, strength=4.0)
    online = api.OnlineDecoder(model, later.montage.channels, later.montage.sfreq, max_s=2.1)
    for event in later.events[12:]:
        online.start_trial(onset=round(event.onset_s * 250), prior=np.ones(6))
    decisions = online.push(later.data, gap=False)
    assert [each.target for each in decisions] == [each.target for each in later.events[12:]]
    assert all(each.probabilities.max() >= 0.95 and each.time_s < 2.1 for each in decisions)
    assert online.n_samples == later.data.shape[1]


def test_going_through_mne_and_a_file(recording, tmp_path):
    from photic.hardware.files.reading import ReadOptions, read_recording

    raw = api.to_raw(recording)
    raw.annotations.rename({f"target/{k}": str(k + 1) for k in range(6)})
    raw.save(tmp_path / "practice_eeg.fif", verbose="error")
    names = {str(k + 1): f"target/{k}" for k in range(6)}
    read = read_recording(str(tmp_path / "practice_eeg.fif"), ReadOptions(events=names))
    for copy in (read, api.from_mne(raw, events={str(k + 1): k for k in range(6)})):
        assert copy.data[copy.montage.rows("eeg")] == pytest.approx(recording.data, rel=1e-4)
        assert [e.target for e in copy.events] == [e.target for e in recording.events]


def test_estimators_take_arrays_and_epochs(recording):
    from photic.decoders.base import Decoder
    from photic.decoders.registry import decoder_class
    from photic.stimuli.loading import load_stimulus

    with mne.use_log_level("error"):
        raw = api.to_raw(recording).filter(1.0, 45.0)
        events, _ = mne.events_from_annotations(raw, {f"target/{k}": k for k in range(6)})
        epochs = mne.Epochs(raw, events, tmin=-0.2, tmax=2.0, baseline=None, preload=True)
        X, y = epochs.get_data(tmin=0), events[:, 2]
        best = api.make_decoder("gold-6", sfreq=250.0)
        assert cross_val_score(best, epochs, y, cv=KFold(2)).mean() == 1
    decoder = decoder_class("arx")(load_stimulus("gold-6"), sfreq=250.0)
    with pytest.raises(api.NotFittedError):
        decoder.predict(X)
    fitted = clone(decoder).fit(X[:6], y[:6])
    assert isinstance(fitted, Decoder)
    assert list(fitted.predict(X[6:])) == list(fitted.predict_proba(X[6:]).argmax(1)) == list(y[6:])
    assert fitted.decision_function(X).shape == (12, 6)


def test_entropy():
    from photic.decoders.complexity import (
        approximate_entropy,
        fuzzy_entropy,
        multiscale_entropy,
        sample_entropy,
    )

    x = np.random.RandomState(0).randn(600)
    found = [fuzzy_entropy(x, m=2, n=2, r=0.15), sample_entropy(x), approximate_entropy(x)]
    found += list(multiscale_entropy(x, 100.0, scales=2, trend_hz=1))
    assert found == pytest.approx([1.5075, 2.4897, 1.1722, 1.5071, 1.2263], abs=1e-3)


@pytest.mark.parametrize("device", ["led", "sabertooth", "bridge"])
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
def test_a_simulated_device_prints_its_port(device):
    command = [sys.executable, "-u", "-m", "photic.hardware.simulation.terminal", device]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as simulated:
        try:
            assert "/dev/" in simulated.stdout.readline()
        finally:
            simulated.kill()


@pytest.fixture
def plugins(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(HERE)
    declare(tmp_path / "site", "promised", (module := import_module("plugins")).ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path / "site")
    monkeypatch.chdir(tmp_path)
    installed.cache_clear()
    yield module
    installed.cache_clear()


def test_a_plugged_decoder_task_and_output_run(plugins):
    settings = {"simulation.strength": 10, "decoding.calibration_s": 30, "decoding.window_s": 2}
    result = api.run_task(
        plugins.survey,
        stimulus=SSVEP,
        source="simulated",
        outputs=["diary:told.txt"],
        headless=True,
        settings={**settings, "decoding.decoder": "average"},
    )
    assert result == {"decoder": "average", "rows": True, "answer": 1}
    told = Path("told.txt").read_text().splitlines()
    assert told[-4:] == ["onset 0", "onset 1", "select 1", "polled True"]


def test_a_plugged_decoders_stored_model_decides_as_it_did(plugins):
    from tests.promises.decisions import eeg_file, fixed, stored_eeg

    model = api.load_model(HERE / "average.npz")
    decided = fixed(model, stored_eeg(eeg_file(model, "658f865")))
    assert [target for target, *_ in decided] == [1, 0, 0, 1, 0]


def test_a_plugged_source_is_given_its_text_and_read(plugins):
    warnings = []
    with closing(open_source("tone:15", warnings.append)) as source:
        source.read(100.0)
        (chunk,) = source.read(101.0)
    assert np.abs(np.fft.rfft(chunk.data[1])).argmax() == 15
    assert (chunk.times_s[0], warnings) == (100, ["This is a tone, not EEG."])
