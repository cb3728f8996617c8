"""Makes the stored files of a new format version: `python -m tests.promises.generate v2`.

A released version's folder is never made again, nor edited. Its recording is kept as the recorder
wrote it, less the samples, which `samples` gives back. The settings files are not generated, and
the cohort model comes from `photic cohort analyse` on a simulated cohort.
"""

import json
import sys
from pathlib import Path

import numpy as np

from photic.app.analysis.trials import cut_trials
from photic.app.engine.config import load_config
from photic.decoders.frontend.signal import Signal
from photic.decoders.model import Model
from photic.decoders.registry import DECODERS, decoder_class
from photic.hardware.files.bids.recorder import BidsRecorder, RunInfo
from photic.hardware.files.recording import Event
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.hardware.sources.base import Montage
from photic.stimuli.loading import load_stimulus
from photic.stimuli.shown import Flip

CHANNELS, SFREQ = ("O1", "Oz", "O2"), 128.0


def samples():
    """Four seconds of simulated signal from a formula, so that no library can change it."""
    n = np.arange(512)
    return np.array([20 * np.sin(0.002 * k * n**2 + k) for k in (1, 2, 3, 4)]).astype("<f4")


def scores(model):
    signal = Signal(SFREQ, len(CHANNELS))
    signal.append(samples()[:3])
    data = signal.epoch(0, min(2.0, model.max_window_s)).data
    return np.nan_to_num(model.decoder.decision_function(data[None])[0]).tolist()


def write_recording(folder):
    config = load_config(folder / "run.toml", {}).model_dump(mode="json")
    config = json.loads(json.dumps(config).replace(f"{folder}/", ""))
    info = RunInfo("P01", "spell", "1", (load_stimulus(folder / "cvep.toml"),), config, 7, True)
    montage = Montage(SFREQ, (*CHANNELS, "photodiode"), ("eeg",) * 3 + ("photodiode",))
    with BidsRecorder(folder / "study", info, montage) as recorder:
        recorder.add_samples(samples()[:, :400])
        recorder.add_samples(samples()[:, 400:], gap=True)
        recorder.add_flips([Flip(0.4), Flip(0.5, 1, 0, 60.0), Flip(0.55, 1, 1, 60.0, 0, 2)])
        recorder.add_event(Event(0.5, 2.0, "target/1"), {"trial": 1, "stimulus": 0})
        recorder.add_event(Event(3.0, 0.0, "rating"), {"value": 7.5})
    recorder.path.with_suffix(".eeg").unlink()


def write_models(folder):
    expected = {}
    (folder / "models").mkdir()
    for name in DECODERS:
        kind = decoder_class(name)
        stimulus = load_stimulus(folder / f"{kind.paradigms[0]}.toml")
        if kind.learns():
            traits = Traits(strength=4, sfreq=SFREQ, channels=CHANNELS)
            recording = simulate_recording(stimulus, [0, 1] * 5, 2.0, traits)
            trials = cut_trials(recording, stimulus).calibration_set()
            model = Model.train(stimulus, CHANNELS, SFREQ, *trials, name)
        else:
            model = Model.untrained(stimulus, CHANNELS, SFREQ, name)
        model.save(folder / "models" / f"{name}.npz")
        expected[name] = scores(model)
    (folder / "scores.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    version = Path(__file__).parent / sys.argv[1]
    write_recording(version)
    write_models(version)
