"""Notes what a release's models decide, for later releases to be held to.

With that release installed, run `python -m tests.promises.decisions COMMIT`. It stores simulated
EEG, a model of every decoder and their decisions in a folder of that name, which is never edited.
The EEG is stored, so that the simulator is free to change.
"""

import json
import sys
from pathlib import Path

import numpy as np

from photic import api
from photic.decoders.deciding.self_paced import SelfPaced

# A release's `SelfPaced` took epochs that only this class made.
from photic.decoders.frontend.signal import Signal
from photic.stimuli.shown import Shown

HERE = Path(__file__).parent
TRIAL_S, PAUSE_S, FLICKER_S, GAZE_S = 3.0, 0.5, 8.0, (2.0, 6.5)
CUES = [1, 0, None, 1, 0]
MICROVOLTS = 0.05


def model_files(release):
    """The models that a release is held to, by name: its own, and those stored before it."""
    files = [*HERE.glob("v1/models/*.npz"), *HERE.glob(f"{release}/models/*.npz")]
    return {f"{path.parents[1].name}/{path.stem}": path for path in sorted(files)}


def stored_eeg(path):
    """Cued trials and their onsets, with a short loss and a blink, and a gaze between two rests."""
    with np.load(path) as stored:
        cued, gaze, onsets = stored["cued"] * MICROVOLTS, stored["gaze"], stored["onsets"]
    cued[:, onsets[3] + 40 : onsets[3] + 44] = np.nan
    cued[:, onsets[4] + 30 : onsets[4] + 70] += 150 * np.hanning(40)
    return cued, onsets.tolist(), gaze * MICROVOLTS


def _noted(decision, time_s=None):
    probabilities = np.round(decision.probabilities, 5).tolist()
    return [decision.target, round(time_s or decision.time_s, 3), probabilities]


def _trials(model, eeg, **stopping):
    cued, onsets, _ = eeg
    online = api.OnlineDecoder(model, model.channels, model.sfreq, **stopping)
    for onset in onsets:
        online.start_trial(onset)
    return [_noted(decision) for decision in online.push(cued)]


def fixed(model, eeg):
    return _trials(model, eeg, window_s=2.0)


def sure(model, eeg):
    return _trials(model, eeg, max_s=TRIAL_S)


def self_paced(model, eeg):
    """Each selection, with its time from the start of the flicker."""
    try:
        selector = SelfPaced(model)
    except api.InputError:
        return "refused"
    *_, gaze = eeg
    signal, selections = Signal(model.sfreq, len(gaze)), []
    signal.append(gaze)
    frames = np.arange(round(FLICKER_S * 600))
    for end_s in np.arange(selector.step_s, FLICKER_S - 1e-9, selector.step_s):
        start_s = max(0.0, end_s - selector.window_s)
        shown = Shown(frames / 600 - start_s, frames, 600.0)
        epoch = signal.epoch(round(start_s * model.sfreq), end_s - start_s, shown)
        decision = selector.update(epoch)
        if decision.done:
            selections.append(_noted(decision, float(end_s)))
    return selections


WAYS = {"fixed": fixed, "sure": sure, "self-paced": self_paced}


def eeg_file(model, release):
    stimulus = model.stimulus
    return HERE / release / "eeg" / f"{stimulus.paradigm}-{stimulus.n_targets}-{model.sfreq:g}.npz"


def _store(release):
    from photic.decoders.registry import DECODERS, decoder_class
    from photic.hardware.simulation.cued_trials import simulate_recording
    from photic.hardware.simulation.participant import Traits
    from tests.promises.generate import CHANNELS, SFREQ

    small = {p: api.load_stimulus(HERE / "v1" / f"{p}.toml") for p in ("cvep", "ssvep", "hfcc")}
    rigs = {name: (small[decoder_class(name).paradigms[0]], name, SFREQ) for name in DECODERS}
    # The defaults again, with more targets, and at a rate that is decimated.
    for preset in ("gold-6", "ssvep-3", "hfcc-6"):
        rigs[preset] = api.load_stimulus(preset), None, 500.0
    for folder in ("models", "eeg"):
        (HERE / release / folder).mkdir(parents=True)
    for name, (stimulus, decoder, sfreq) in rigs.items():
        traits = Traits(strength=4, sfreq=sfreq, channels=CHANNELS)
        cues = [*range(stimulus.n_targets)] * (12 // stimulus.n_targets)
        calibration = simulate_recording(stimulus, cues, TRIAL_S, traits)
        model = api.calibrate(calibration, stimulus, decoder=decoder)
        model.save(HERE / release / "models" / f"{name}.npz")
        # The same person on a worse day, so that decisions take time and some stay in doubt.
        traits = traits.model_copy(update={"strength": 3.0})
        cued = simulate_recording(stimulus, CUES, TRIAL_S, traits, pause_s=PAUSE_S)
        onsets = [round(event.onset_s * sfreq) for event in cued.events]
        # One seed gives one background, so the two join with no step.
        idle, gaze = (simulate_recording(stimulus, [cue], FLICKER_S, traits) for cue in (None, 1))
        times_s = np.arange(idle.data.shape[1]) / sfreq - idle.events[0].onset_s
        joined = np.where((times_s > GAZE_S[0]) & (times_s < GAZE_S[1]), gaze.data, idle.data)
        parts = {"cued": cued.data, "gaze": joined[:, (times_s >= 0) & (times_s < FLICKER_S)]}
        parts = {k: (v - v.mean(axis=1, keepdims=True)) / MICROVOLTS for k, v in parts.items()}
        assert all(np.abs(part).max() < 2**15 for part in parts.values())
        parts = {key: part.round().astype("<i2") for key, part in parts.items()}
        np.savez_compressed(eeg_file(model, release), onsets=onsets, **parts)


def _note(release):
    from tests.promises.generate import scores

    lines = []
    for name, path in model_files(release).items():
        eeg = stored_eeg(eeg_file(api.load_model(path), release))
        noted = {way: decide(api.load_model(path), eeg) for way, decide in WAYS.items()}
        noted["scores"] = scores(api.load_model(path))
        lines.append(f"{json.dumps(name)}: {json.dumps(noted)}")
    (HERE / release / "decisions.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    _store(sys.argv[1])
    _note(sys.argv[1])
