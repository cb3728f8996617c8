"""The CPU time of one update, for `benchmarks.decoding`. Only sizes matter, so EEG is simulated."""

import time
from dataclasses import replace

import numpy as np

from benchmarks.decoding_peers import MetaBci
from photic.app.analysis.trials import cut_trials
from photic.decoders.model import Model
from photic.hardware.simulation.cued_trials import simulate_recording
from photic.hardware.simulation.participant import Traits
from photic.stimuli.loading import load_stimulus
from photic.stimuli.stimulus import Ssvep

CHANNELS = (*Traits().channels, "P3", "P4", "PO3", "PO4", "P7", "P8", "Cz", "Iz")


def cpu_ms(call, *arguments):
    start = time.process_time()
    call(*arguments)
    return 1000 * (time.process_time() - start)


def simulated(stimulus, n_channels, n_trials, duration_s):
    targets = (np.arange(n_trials) * 7 % stimulus.n_targets).tolist()
    traits = Traits(channels=CHANNELS[:n_channels])
    return cut_trials(simulate_recording(stimulus, targets, duration_s, traits), stimulus)


def trained(trials, name=None):
    return Model.train(trials.stimulus, trials.channels, 250, *trials.calibration_set(), name)


def rows():
    """(update, milliseconds). The decoders take turns, so that load hits them alike."""
    stimulus = Ssvep(frequencies=tuple(8 + np.arange(32) // 4), phases=(0, 0.5, 1, 1.5) * 8)
    flicker = simulated(stimulus, 8, 96, 1.2)
    X = np.array([trial.epoch.data for trial in flicker], float)
    peer = MetaBci("TDCA", stimulus, 250.0).fit(X, flicker.targets)
    calls = {"MetaBCI TDCA, 32 targets, 8 channels, 1.2 s": (peer.predict, X[:1])}
    for name in ("coherent", "spectral"):
        update, epoch = trained(flicker, name).probabilities, flicker[0].epoch
        calls[f"{name}, the same size"] = update, replace(epoch, shown=None)
        calls[f"{name}, from the frames shown"] = update, epoch
    for preset, n_channels, n_trials, window_s in (
        ("mseq-63", 8, 28, 1.2),
        ("gold-126", 16, 20, 6),
    ):
        coded = simulated(load_stimulus(preset), n_channels, n_trials, window_s)
        model = trained(coded)
        size = f"{coded.stimulus.n_targets} targets, {n_channels} channels, {window_s} s"
        calls[f"{model.name}, {size}"] = model.probabilities, coded[0].epoch
    taken = {name: [] for name in calls}
    for _ in range(5):
        for name, call in calls.items():
            taken[name] += [cpu_ms(*call) for _ in range(7)]
    return {name: float(np.median(each)) for name, each in taken.items()}
