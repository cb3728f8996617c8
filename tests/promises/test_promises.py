"""What the manual promises: stored files keep opening, and the public API keeps working."""

import inspect
import json
import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from sklearn.model_selection import cross_val_score

from photic import api
from photic.app.analysis.cohort.model import CohortModel
from photic.app.analysis.trials import cut_trials
from photic.app.engine.config import RunConfig, load_config
from photic.app.engine.lags import stored_lag
from photic.app.tasks.experiments.protocol import load_protocol
from photic.app.tasks.speller.keyboard import load_keyboard
from photic.decoders.model import Model
from photic.hardware.files.bids.runs import find_recordings, read_run
from photic.hardware.files.reading import read_recording
from photic.stimuli.loading import load_stimulus
from photic.stimuli.shown import Flip
from tests.promises.generate import CHANNELS, samples, scores

V1 = Path(__file__).parent / "v1"
SCORES = json.loads((V1 / "scores.json").read_text())
PUBLIC = {
    "stimuli.errors": {"PhoticError": None, "InputError": None, "RunError": None},
    "stimuli.loading": {"load_stimulus": "preset_or_file", "preset_names": ""},
    "decoders.registry": {"decoder_class": "name"},
    "decoders.complexity": {
        "fuzzy_entropy": "x m n r method",
        "sample_entropy": "x m r",
        "approximate_entropy": "x m r",
        "multiscale_entropy": "x sfreq scales measure",
    },
    "hardware.files.reading": {
        "read_recording": "path options",
        "ReadOptions": "events sfreq unit channels markers stream board axes onset_s",
    },
    "hardware.files.bids.runs": {"find_recordings": "folder", "read_run": "path"},
    "decoders.base": {"Decoder": "stimulus sfreq"},
    "decoders.hfcc.hht": {"Hht": "stimulus sfreq repeats parts delay_s"},
    "decoders.hfcc.hilbert": {"hilbert_spectrum": "x sfreq band_hz step_hz"},
    "decoders.quality": {"assess": "raw sfreq microvolts"},
    "decoders.self_paced": {"SelfPaced": "model idle false_per_min repeat_s eager window_s step_s"},
    "api": {
        "evaluate": "data stimulus window_s decoder model folds accuracy max_s events",
        "calibrate": "data stimulus decoder events",
        "evaluate_across": "data stimulus across window_s adapt calibration_s events",
        "load_model": "path",
        "SelfPaced": "model idle false_per_min repeat_s eager window_s step_s",
        "make_decoder": "stimulus sfreq name",
        "from_mne": "data events channels",
        "to_raw": "recording",
        "simulate": "stimulus n_trials duration_s strength seed",
        "run_task": "task run_file stimulus source display outputs headless settings",
        "read_recording": "path options stimulus",
        "load_stimulus": "preset_or_file",
        "preset_names": "",
        "OnlineDecoder": "model channels sfreq window_s accuracy max_s",
        "Decoder": "stimulus sfreq",
        "Chunk": "data times_s gap",
        "Montage": "sfreq channels kinds",
        "Recording": "montage data events gaps",
        "ReadOptions": "events sfreq unit channels markers stream board axes onset_s",
        **dict.fromkeys(["Decision", "Evaluation", "Model", "Stimulus", "TaskContext"]),
        **dict.fromkeys(["Output", "Source", "Ended", "GazeRules"]),
        **dict.fromkeys(["PhoticError", "InputError", "RunError", "NotFittedError"]),
    },
}
# Each member is `name`, or `name:argument,argument` for a method.
MEMBERS = {
    "Decision": "target probabilities time_s",
    "Decoder": "fit:X,y predict:X predict_proba:X decision_function:X _fit:X,y,shown "
    "_scores:X,shown needs_training classes_",
    "Evaluation": "accuracy targets decisions times_s decoder remarks simulated "
    "figures:gaze_shift_s",
    "Model": "name channels sfreq stimulus quality save:path",
    "OnlineDecoder": "n_samples start_trial:onset,prior push:chunk,gap",
    "Output": "most_targets select:target,now_s poll:now_s close",
    "Recording": "data montage events gaps simulated remarks",
    "Source": "montage read:now_s close",
    "Stimulus": "paradigm n_targets luminance:times_s frames:indices,refresh_hz",
    "TaskContext": "calibrate show:message,duration_s select:message,labels,cue,prior "
    "record:cue,duration_s,message,labels mark:name say:message",
}
# What the first release took by name.
PRESETS = "chaotic-31 gold-126 hfcc-27 hfcc-6 mseq-31 mseq-63 ssvep-3 ssvep-40 ssvep-6"


@pytest.mark.parametrize("module", PUBLIC)
def test_the_public_api_keeps_its_names_and_arguments(module):
    manual = (Path(__file__).parents[2] / "docs/reference/compatibility.md").read_text()
    for name, arguments in PUBLIC[module].items():
        found = getattr(import_module(f"photic.{module}"), name)
        assert name in manual
        if arguments is not None:
            taken = list(inspect.signature(found).parameters)
            assert taken[: len(arguments.split())] == arguments.split()


def test_the_api_module_holds_only_what_is_promised():
    assert sorted(api.__all__) == sorted(PUBLIC["api"])


@pytest.mark.parametrize("name", MEMBERS)
def test_the_public_classes_keep_their_members(name):
    kind = getattr(api, name)
    fields = {*getattr(kind, "__dataclass_fields__", ()), *getattr(kind, "model_fields", ())}
    for member, _, arguments in (each.partition(":") for each in MEMBERS[name].split()):
        assert member in fields or hasattr(kind, member)
        if arguments:
            taken = list(inspect.signature(getattr(kind, member)).parameters)[1:]
            assert taken[: arguments.count(",") + 1] == arguments.split(",")


def test_the_first_releases_presets_are_still_there():
    assert set(PRESETS.split()) <= set(api.preset_names())


def test_the_programs_in_the_first_releases_manual_still_run():
    from photic.decoders.hfcc.hht import Hht
    from photic.decoders.hfcc.hilbert import hilbert_spectrum
    from photic.decoders.quality import assess
    from photic.decoders.registry import decoder_class
    from photic.decoders.self_paced import SelfPaced
    from photic.stimuli.errors import InputError

    stimulus, recording = load_stimulus("ssvep-3"), api.simulate("ssvep-3", 6, 4.0, strength=3)
    epochs = [trial.epoch for trial in cut_trials(recording, stimulus)]
    X, y = np.array([epoch.data for epoch in epochs]), [e.target for e in recording.events]
    decoder = decoder_class("cca")(stimulus, sfreq=250.0)
    assert cross_val_score(decoder, X, y, cv=2).mean() == 1
    with pytest.raises(InputError):
        decoder_class("ar")(load_stimulus("gold-126"), sfreq=250.0).predict(X)
    model = Model.untrained(stimulus, recording.montage.channels, 250.0, "steady")
    selector = SelfPaced(model, idle=[])
    ends_s = np.arange(selector.step_s, selector.window_s, selector.step_s)
    decisions = [selector.update(epochs[0].first(end_s)) for end_s in ends_s]
    assert [decision.target for decision in decisions if decision.done] == y[:1]
    assert Hht(load_stimulus("hfcc-6"), 250.0, repeats=5, parts="equal").predict(X).shape == (6,)
    times_s, frequencies_hz, amplitude = hilbert_spectrum(X[0, 0], 250.0, (20, 45), step_hz=1)
    assert amplitude.shape == (len(frequencies_hz), len(times_s)) == (26, 1000)
    assert assess(recording.data[:, :500], 250.0).good.all()


def test_a_version_1_recording_opens_whole(tmp_path):
    (path,) = find_recordings(shutil.copytree(V1 / "study", tmp_path / "study"))
    samples().T.tofile(path.with_suffix(".eeg"))
    recording, run = read_recording(path), read_run(path)
    assert np.array_equal(recording.data, samples())
    assert (recording.montage.names("eeg"), recording.gaps) == (CHANNELS, (400,))
    assert (0.5, 2.0, "target/1") in recording.events
    assert recording.flips[2] == Flip(0.55, trial=1, frame=1, refresh_hz=60, missed=2)
    assert (run.info.participant, run.info.seed, recording.simulated) == ("P01", 7, True)
    assert run.info.stimuli == (load_stimulus(V1 / "cvep.toml"),)
    assert run.named("rating")[0].details == {"value": 7.5}
    assert RunConfig.model_validate(run.info.configuration).decoding.accuracy == 0.9


@pytest.mark.parametrize("decoder", SCORES)
def test_a_version_1_model_scores_as_it_did(decoder):
    model = Model.load(V1 / "models" / f"{decoder}.npz")
    assert (model.name, model.channels) == (decoder, CHANNELS)
    assert scores(model) == pytest.approx(SCORES[decoder], rel=1e-3, abs=1e-4)


def test_a_version_1_cohort_model_tells_its_classes_apart():
    model = CohortModel.load(V1 / "cohort.npz")
    inter, pre = (model.probability(model.X[model.y == k].mean(axis=0)) for k in (0, 1))
    assert inter < 0.5 < pre


def test_version_1_settings_open(monkeypatch):
    config = load_config(V1 / "run.toml", {})
    assert (config.source.name, config.display.size, config.seed) == ("cyton", (1280, 720), 7)
    assert (config.decoding.model, config.drive.power) == (V1 / "models" / "ar.npz", 0.2)
    assert load_keyboard(config.spell.keyboard).letters.endswith("ä")
    assert load_stimulus(config.stimulus).labels == ("yes", "no")
    assert load_stimulus(V1 / "ssvep.toml").phases == (0, 0.5)
    assert load_stimulus(V1 / "hfcc.toml").words == ("123", "321")
    assert len(load_protocol(V1 / "protocol.toml").blocks[0].steps) == 6
    monkeypatch.setenv("PHOTIC_HOME", str(V1))
    assert stored_lag(config).lag_s == 0.014
