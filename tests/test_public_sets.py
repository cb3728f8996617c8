"""The conversion of MOABB's data sets, on simulated stand-ins and with no network."""

import socket

import mne
import numpy as np
import pytest

from photic import api
from photic.stimuli.loading import stimulus_from_table
from tests.public_sets import SOURCES, convert

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]  # MOABB's own warnings.


@pytest.fixture
def datasets(tmp_path, monkeypatch):
    def denied(*_, **__):
        raise OSError("This test has no network.")

    for name in ("connect", "connect_ex", "sendto"):
        monkeypatch.setattr(socket.socket, name, denied)
    monkeypatch.setattr(socket, "getaddrinfo", denied)
    for name in ("HOME", "_MNE_FAKE_HOME_DIR", "MNE_DATA"):
        monkeypatch.setenv(name, str(tmp_path))
    return pytest.importorskip("moabb.datasets")


@pytest.mark.parametrize("name", SOURCES)
def test_a_set_keeps_its_trials_and_its_stimulus(tmp_path, monkeypatch, datasets, name):
    """MOABB's own class does all but fetch the samples, which are marked as its loader does."""
    source, dataset = SOURCES[name], getattr(datasets, SOURCES[name].dataset)()
    coded = source.stimulus["paradigm"] == "cvep"
    codes = {"codes": api.load_stimulus("gold-126").codes[:3]} if coded else {}
    stimulus = stimulus_from_table(source.stimulus | codes, name)
    made = api.simulate(stimulus, stimulus.n_targets, source.trial_s)
    trials = [event for event in made.events if event.target is not None]

    def fetched(_):
        raw = api.to_raw(made).pick("eeg").set_annotations(None)
        raw.info["description"] = None
        at = [round((trial.onset_s - source.onset_s) * 250) for trial in trials]
        targets = [trial.target for trial in trials]
        if coded:
            raw = datasets.utils.add_stim_channel_trial(raw, at, targets, offset=200)
            bits = np.tile(stimulus.bits.T.astype(int), (5, 1))
            return {"0": {"0": datasets.utils.add_stim_channel_epoch(raw, at, targets, bits, 60)}}
        by_hz = {float(hz): code for hz, code in dataset.event_id.items() if hz != "rest"}
        line = np.zeros((1, raw.n_times))
        for sample, target in zip(at, targets, strict=True):
            line[0, sample] = by_hz[
                min(by_hz, key=lambda hz: abs(hz - stimulus.frequencies[target]))
            ]
        stim = mne.io.RawArray(line, mne.create_info(["stim"], 250, "stim"))
        return {"0": {"0": raw.add_channels([stim], force_update_info=True)}}

    monkeypatch.setattr(dataset, "_get_single_subject_data", fetched)
    monkeypatch.setattr(dataset, "_prefetch_nemar_sourcedata", lambda _: None, raising=False)
    with mne.use_log_level("error"):
        (file,) = convert(name, tmp_path / name, [1], dataset)
    read = api.read_recording(file)
    assert api.load_stimulus(file.with_name("stimulus.toml")) == stimulus
    assert [event.name for event in read.events] == [trial.name for trial in trials]
    np.testing.assert_allclose([e[:2] for e in read.events], [t[:2] for t in trials], atol=0.005)
    np.testing.assert_allclose(read.data, made.data[made.montage.rows("eeg")], rtol=1e-4, atol=1e-3)
