"""Onsets on real sensors, and simulated c-VEP under dropped frames."""

from pathlib import Path

import numpy as np

from photic.decoders.deciding.stopping import FixedWindow
from photic.decoders.frontend.signal import Epoch, Signal
from photic.decoders.model import Model
from photic.hardware.files.reading import read_recording
from photic.hardware.simulation.display import SimulatedDisplay
from photic.hardware.simulation.participant import Participant, Traits
from photic.hardware.timing.light import find_onsets
from photic.hardware.timing.sync import FrameSync
from photic.stimuli.loading import load_stimulus
from photic.stimuli.scene import Scene
from photic.stimuli.shown import Flip, Shown
from tests.hardware.timing.photodiode import Optics, Panel, Photodiode

_REFRESH_HZ, _LAG_S, DROPS = 60.0, 0.02, 0.05
_TRIAL_S, _PAUSE_S = 2.1, 0.6


def real_onsets(recordings: Path) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """Each file's name, its annotated onsets and those found in its sensor, in samples."""
    files = []
    for path in sorted([*recordings.glob("ssvep-32/*.fif"), *recordings.glob("ssvep-4/*.fif")]):
        recording = read_recording(path)
        sfreq, (row,) = recording.montage.sfreq, recording.montage.rows("photodiode")
        annotated = [round(e.onset_s * sfreq) for e in recording.events if e.target is not None]
        found = find_onsets(recording.data[row], sfreq)
        files.append((f"{path.parent.name}/{path.name}", np.array(annotated), found))
    return files


def _session(
    stimulus,
    targets: np.ndarray,
    participant,
    seed: int,
    n_train: int,
    reported: float,
    hidden: float,
) -> dict[str, list[Epoch]]:
    """One recording's trials, aligned by the plan, by the flips and by the photodiode."""
    montage = participant.montage
    display = SimulatedDisplay([stimulus], _REFRESH_HZ, reported, seed)
    panel, sensor = Panel(_LAG_S, hidden, seed=seed), Photodiode(Optics(), montage.sfreq, seed)
    syncs = {"flips": FrameSync(_LAG_S), "photodiode": FrameSync(has_sensor=True)}
    epochs: dict[str, list[Epoch]] = {"plan": [], "flips": [], "photodiode": []}
    signal = Signal(montage.sfreq, len(montage.channels))
    display.poll(0.0)
    for trial, target in enumerate(targets.tolist(), start=1):
        start_s = 1 + trial * (_TRIAL_S + _PAUSE_S)
        participant.calibrating(trial <= n_train)
        participant.look(target, start_s - 0.1)
        display.show(Scene(trial=trial, duration_s=_TRIAL_S), start_s)
        flips = display.poll(start_s + _TRIAL_S + _PAUSE_S / 2)
        participant.see(light := panel.light(flips))
        sensor.see(light)
        chunk = participant.generate(flips[-1].time_s)
        signal.append(chunk.data, False)
        readings, aligned = sensor.sample(chunk.times_s), {}
        for name, sync in syncs.items():
            sync.add_flips(flips)
            sync.add_light(chunk.times_s, readings)
            aligned[name] = [flip for flip in sync.take() if flip.trial == trial]
        onset_s = aligned["flips"][0].time_s
        frames = range(round(_TRIAL_S * _REFRESH_HZ))
        aligned["plan"] = [Flip(onset_s + k / _REFRESH_HZ, trial, k, _REFRESH_HZ) for k in frames]
        for name, shown in aligned.items():
            first = round(shown[0].time_s * montage.sfreq)
            record = Shown.of(shown, first / montage.sfreq, _TRIAL_S)
            epochs[name].append(signal.epoch(first, _TRIAL_S, record))
    return epochs


def cvep_under_drops(
    n_runs: int, n_train: int, n_test: int, windows_s: tuple[float, ...], persons=(None,)
) -> dict[str, np.ndarray]:
    """Accuracy in percent, shape (runs, windows), for each kind of drop and of alignment.

    Calibration suffers the same drops, and every condition has the same background EEG.
    """
    stimulus = load_stimulus("gold-126")
    conditions = {
        "no drops": (0.0, 0.0, ("flips",)),
        "reported": (DROPS, 0.0, ("flips", "plan")),
        "unreported": (0.0, DROPS, ("photodiode", "plan")),
    }
    scores: dict[str, list[list[float]]] = {}
    for seed in range(n_runs):
        targets = np.random.default_rng(seed).integers(stimulus.n_targets, size=n_train + n_test)
        for condition, (reported, hidden, ways) in conditions.items():
            person = persons[seed % len(persons)]
            participant = Participant([stimulus], Traits(seed=seed), person=person)
            epochs = _session(stimulus, targets, participant, seed, n_train, reported, hidden)
            montage = participant.montage
            for way in ways:
                train, test = epochs[way][:n_train], epochs[way][n_train:]
                model = Model.train(
                    stimulus, montage.channels, montage.sfreq, train, targets[:n_train].tolist()
                )
                row = []
                for window_s in windows_s:
                    selector = FixedWindow(model, window_s)
                    decided = [selector.decide(epoch.first(window_s)).target for epoch in test]
                    row.append(100 * np.mean(np.array(decided) == targets[n_train:]))
                scores.setdefault(f"{condition}, by {way}", []).append(row)
    return {name: np.array(rows) for name, rows in scores.items()}
