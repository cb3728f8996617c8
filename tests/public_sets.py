"""The benchmarks' sets of real EEG that MOABB can supply, as recordings with their trials named."""

import json
from typing import NamedTuple

import mne
import numpy as np

from photic import api
from photic.hardware.files.formats.standard import from_memory
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.reading import with_trials


class Source(NamedTuple):
    dataset: str
    """Its class in `moabb.datasets`."""
    subjects: tuple[int, ...]
    onset_s: float
    """From MOABB's event to the part of the flicker that is used."""
    trial_s: float
    stimulus: dict
    """The stimulus file's keys. Codes that it lacks are read from the recordings."""


SOURCES = {
    "ssvep-12": Source(
        "Nakanishi2015",
        (1, 3, 5, 7, 9),
        38 / 256,
        4.0,
        {
            "paradigm": "ssvep",
            "frequencies": [9.25 + 2 * (k % 3) + 0.5 * (k // 3) for k in range(12)],
            "phases": [0.5 * (k // 3) for k in range(12)],
        },
    ),
    "ssvep-epoc": Source(
        "MAMEM3",
        (1, 3, 5, 7, 9),
        0.0,
        5.0,
        {"paradigm": "ssvep", "frequencies": [12, 10, 8.571, 7.5, 6.667], "phase_locked": False},
    ),
    "ssvep-idle": Source(
        "Kalunga2016",
        (1, 3, 5, 8, 10, 12),
        1.0,
        4.0,
        {"paradigm": "ssvep", "frequencies": [13, 21, 17], "phase_locked": False},
    ),
    "cvep-gold": Source("Thielen2021", (1, 2, 3), 0.0, 10.5, {"paradigm": "cvep", "bit_rate": 60}),
}
# How MOABB marks c-VEP: 200 + the target at each trial's start, and 100 + each bit shown.
_TRIAL, _BIT, _CODE_BITS = 200, 100, 126


def _marks(raw, channel):
    values = raw.get_data(picks=[channel])[0].round().astype(int)
    at = np.flatnonzero(values * (np.diff(values, prepend=0) != 0))
    return at, values[at]


def _codes(raw):
    """Each target's first cycle of bits."""
    bits_at, bits = _marks(raw, "stim_epoch")
    firsts = {code - _TRIAL: at for at, code in zip(*_marks(raw, "stim_trial"), strict=True)}
    return {
        target: "".join(map(str, bits[bits_at >= at][:_CODE_BITS] - _BIT))
        for target, at in firsts.items()
    }


def _with_trials(raw, dataset, source, stimulus):
    """MOABB names each trial's annotation by its frequency, or `rest`."""
    if source.stimulus["paradigm"] == "cvep":
        at, codes = _marks(raw, "stim_trial")
        names = [f"target/{code - _TRIAL}" for code in codes]
        raw = raw.copy().set_annotations(mne.Annotations(at / raw.info["sfreq"], 0.0, names))
        events = {}
    else:
        events = {name: "idle" if name == "rest" else f"{name}Hz" for name in dataset.event_id}
    # MOABB's annotations begin with its own epoch, and not with the event.
    lead_s = dataset.interval[0] if events else 0.0
    options = ReadOptions(events, onset_s=source.onset_s - lead_s, trial_s=source.trial_s)
    return with_trials(from_memory(raw.copy().pick("eeg"), options), options, stimulus)


def convert(name, folder, subjects=None, dataset=None):
    """Write a set's recordings and its stimulus.toml into a new folder. Returns the recordings."""
    source, files = SOURCES[name], []
    if dataset is None:
        from moabb import datasets

        dataset = getattr(datasets, source.dataset)()
    for subject in subjects or source.subjects:
        sessions = dataset.get_data([subject])[subject]
        runs = [raw for session in sessions.values() for raw in session.values()]
        if not files:
            table = dict(source.stimulus)
            if table["paradigm"] == "cvep":
                codes = {target: code for raw in runs for target, code in _codes(raw).items()}
                table["codes"] = [codes[target] for target in range(len(codes))]
            folder.mkdir(parents=True)
            lines = (f"{key} = {json.dumps(value)}\n" for key, value in table.items())
            (folder / "stimulus.toml").write_text("".join(lines), "utf-8")
        stimulus = api.load_stimulus(folder / "stimulus.toml")
        raws = [api.to_raw(_with_trials(raw, dataset, source, stimulus)) for raw in runs]
        # Self-paced use is scored with one run left out, so those stay apart.
        apart = name == "ssvep-idle"
        for run, raw in enumerate(
            raws if apart else [mne.concatenate_raws(raws, verbose="error")], 1
        ):
            files.append(folder / f"sub-{subject:02}{f'_run-{run}' * apart}_eeg.fif")
            raw.save(files[-1], verbose="error")
    return files
