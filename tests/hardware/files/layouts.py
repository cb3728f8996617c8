"""One known session, written in the ways that labs write theirs, and a user who follows advice."""

import contextlib
import io
import json
import shlex
import sys
from typing import NamedTuple
from unittest import mock

import edfio
import numpy as np
from scipy.io import savemat

from photic.app.cli.main import app
from photic.core.errors import InputError
from tests.hardware.files.writers import described, write_table, write_xdf

HZ = (13, 8, 10)
STIMULUS = f'paradigm = "ssvep"\nfrequencies = {list(HZ)}\nphase_locked = false\n'
NAMES = ["PO3", "O1", "Oz", "O2"]
TARGETS = [2, 0, 1, 1, 2, 0, 0, 2, 1, 0, 1, 2]
# In one trial the person looks elsewhere, so that a flattering result shows as well as a poor one.
LOOKED_AT = [*TARGETS[:7], 0, *TARGETS[8:]]
ACCURACY, FLICKER_S = 11 / 12, 2.0
ONSETS_S = 3.0 + np.cumsum([0, 4.5, 5, 4.75, 4.5, 5.25, 4.5, 5, 4.75, 4.5, 5, 4.5])
EVALUATE = "--stimulus stimulus.toml --decoder cca --window 1.5"
MARKERS = {
    "from 1": lambda k, _: str(k + 1),
    "from 11": lambda k, _: str(k + 11),
    "in rising frequency": lambda k, _: str(sorted(HZ).index(HZ[k]) + 1),
    "frequency": lambda k, _: str(HZ[k]),
    "from 0": lambda k, _: str(k),
    "hertz": lambda k, _: f"{HZ[k]} Hz",
    "words": lambda k, _: ("left", "up", "right")[k],
    "numbered": lambda k, n: f"trial_{n + 1}_freq_{HZ[k]}",
    "numbered words": lambda k, n: f"{n + 1:02}-{('left', 'up', 'right')[k]}",
}
CODES = list(MARKERS)[:4]


def eeg(sfreq, strength=1.0, seed=0):
    """Shape (channels, samples), in microvolts."""
    times_s = np.arange(round((ONSETS_S[-1] + 4) * sfreq)) / sfreq
    data = np.random.default_rng(seed).normal(0, 4, (len(NAMES), len(times_s)))
    for onset_s, target in zip(ONSETS_S, LOOKED_AT, strict=True):
        lit = (onset_s + 0.1 <= times_s) & (times_s < onset_s + FLICKER_S + 0.1)
        wave = np.sin(2 * np.pi * HZ[target] * (times_s - onset_s)) * lit
        data += strength * np.outer([1.5, 2.5, 3.0, 2.5], wave)
    return data.round(2)


class Written(NamedTuple):
    paths: str
    sfreq: int
    layout: dict


def write_any(folder, rng):
    """The session in a random layout."""
    layout = {}

    def pick(name, *choices):
        layout[name] = choices[rng.integers(len(choices))]
        return layout[name]

    (folder / "stimulus.toml").write_text(STIMULUS, "utf-8")
    sfreq = pick("rate", 128, 250, 256, 300)
    form = pick("format", *["table"] * 7, "xdf", "edf", "array", "a file a trial")
    writer = {"table": _table, "xdf": _xdf, "edf": _edf, "array": _array}.get(form, _files)
    return Written(writer(folder, eeg(sfreq), sfreq, pick, rng), sfreq, layout)


def _markers(folder, pick, styles):
    """Each marker's time and name. The targets may be in a log instead."""
    early_s = pick("cue", 0.0, 0.0, 0.0, 2.0)
    log = pick("log", *[None] * 6, "psychopy", "list", "frequencies")
    name = MARKERS[pick("markers", *styles)]
    if log == "psychopy":
        columns = {"target": TARGETS, "trials.thisN": range(12), "flicker.started": ONSETS_S + 7}
        write_table(folder / "log.csv", columns | {"participant": ["P1"] * 12, "": [""] * 12})
    elif log == "list":
        (folder / "order.txt").write_text("".join(f"{k + 1}\n" for k in TARGETS), "utf-8")
    elif log == "frequencies":
        columns = {"Trial": range(1, 13), "Frequency": [f"{HZ[k]},0" for k in TARGETS]}
        write_table(folder / "eeg_log.csv", columns, delimiter=";")
    names = ["9" if log else name(k, n) for n, k in enumerate(TARGETS)]
    return list(zip(ONSETS_S - early_s, names, strict=True))


def _table(folder, data, sfreq, pick, rng):
    rows = np.arange(data.shape[1])
    header = pick("header", "names", "names", "names", "none", "numbers")
    shape = pick("shape", "pulse", "held", "sparse", "sparse", "onset bit")
    worded = shape == "sparse" and header == "names"
    styles = MARKERS if worded else [*CODES, "from 0"] if shape == "sparse" else CODES
    cells = np.full(len(rows), "" if shape == "sparse" else "0", object)
    kept = np.ones(len(rows), bool)
    stamps = pick("stamps", None, "s", "s", "ms", "Unix s", "Unix ms", "Unix us")
    if stamps and pick("losses", False, True):
        for start in rng.integers(60, len(rows) - 30, 40):
            kept[start : start + rng.integers(1, sfreq // 14)] = False
    for onset_s, name in _markers(folder, pick, styles):
        at = round(onset_s * sfreq)
        width = {"sparse": 1, "held": round(FLICKER_S * sfreq)}.get(shape, sfreq // 8)
        cells[at : at + width], kept[at - 1 : at + 8] = name, True
        if shape == "onset bit":
            cells[at + 2 : at + 5] = str(int(name) + 128)
    columns = {"": rows[kept]} if pick("index", False, True) else {}
    if stamps:
        unit = stamps.removeprefix("Unix ")
        per, decimals = {"s": (1, 4), "ms": (1e3, 1), "us": (1e6, 0)}[unit]
        times = (rows[kept] / sfreq + 1.7e9 * ("Unix" in stamps)) * per
        heading = pick("heading", "time", "timestamp", f"time ({unit})", "Time (s)")
        columns[heading] = [f"{time:.{decimals}f}" for time in times]
    columns |= dict(zip(NAMES, data[:, kept], strict=True)) | {"marker": cells[kept]}
    if "" in columns:
        columns[""] = range(kept.sum())
    if header == "numbers":
        numbers = [""] * ("" in columns) + [str(k) for k in range(len(columns))]
        columns = dict(zip(numbers, columns.values(), strict=False))
    delimiter = pick("delimiter", ",", ",", ";", "\t")
    return write_table(folder / "eeg.csv", columns, "", header != "none", delimiter).name


def _xdf(folder, data, sfreq, pick, _):
    stamps = 500 + np.arange(data.shape[1]) / sfreq
    markers = [(0.5, "session start"), *_markers(folder, pick, MARKERS)]
    if pick("ends", False, True):
        markers = sorted(markers + [(s + FLICKER_S, "stop") for s in ONSETS_S])
    pause = round((ONSETS_S[4] + 2.4) * sfreq)
    parts = pick("parts", [slice(None)], [slice(pause), slice(pause + sfreq // 2, None)])
    streams = [("amp", "EEG", sfreq, described(NAMES), stamps[p], data.T[p]) for p in parts]
    times_s, names = zip(*markers, strict=True)
    streams.append(("cues", "Markers", 0, "", 500 + np.array(times_s), names))
    return write_xdf(folder / "eeg.xdf", streams).name


def _edf(folder, data, sfreq, pick, _):
    label = pick("labels", "{}", "EEG {}-REF")
    signals = [
        edfio.EdfSignal(row[: len(row) // sfreq * sfreq], sfreq, label=label.format(name))
        for name, row in zip(NAMES, data, strict=True)
    ]
    notes = [edfio.EdfAnnotation(s, None, name) for s, name in _markers(folder, pick, MARKERS)]
    edfio.Edf(signals, annotations=notes).write(folder / "eeg.edf")
    return "eeg.edf"


def trials_of(data, sfreq, lead_s=0.0):
    starts = np.round((ONSETS_S - lead_s) * sfreq).astype(int)
    return np.array([data[:, at : at + round((lead_s + FLICKER_S) * sfreq)] for at in starts])


def _array(folder, data, sfreq, pick, _):
    trials = trials_of(data, sfreq, pick("lead", 0.0, 0.0, 2.0))
    by_target = np.array([trials[np.equal(TARGETS, k)] for k in range(3)])
    order = pick("order", (0, 2, 3, 1), (2, 3, 0, 1), (2, 3, 1, 0), "labelled")
    content = {"fs": sfreq} if pick("has rate", False, True) else {}
    if order == "labelled":
        content |= {"X": trials, "y": np.add(TARGETS, pick("first label", 0, 1))}
    else:
        content["data"] = by_target.transpose(order)
    savemat(folder / "eeg.mat", content)
    return "eeg.mat"


def _files(folder, data, sfreq, pick, _):
    name = pick("names", "s/{hz}Hz_{n}.csv", "s/P1_{hz}hz_run{n}.csv", "s/{hz} Hz/trial{n}.csv")
    stamped, paths = pick("stamps", False, True), []
    for n, (target, trial) in enumerate(zip(TARGETS, trials_of(data, sfreq), strict=True)):
        paths.append(name.format(hz=HZ[target], n=n))
        (folder / paths[-1]).parent.mkdir(parents=True, exist_ok=True)
        columns = {"time_s": np.arange(trial.shape[1]) / sfreq} if stamped else {}
        write_table(folder / paths[-1], columns | dict(zip(NAMES, trial, strict=True)))
    return pick("given", "s", shlex.join(paths))


class Outcome(NamedTuple):
    result: dict | None
    said: str

    @property
    def advised(self):
        """The command that it ends in, if any."""
        lines = [line.strip() for line in self.said.splitlines() if line.startswith("  photic ")]
        return lines[-1] if lines else None


def run(command):
    """A command in this process, with --json."""
    words = [word for word in shlex.split(command) if word != "--json"]
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", words),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            app([*words[1:], "--json"], standalone_mode=False)
        except InputError as error:
            return Outcome(None, str(error))
    return Outcome(json.loads(out.getvalue()), err.getvalue())


def follow(written, most_pasted=2):
    """Evaluate, and paste what Photic suggests. The user knows only the amplifier's rate."""
    outcomes = [run(f"photic evaluate {written.paths} {EVALUATE}")]
    while len(outcomes) <= most_pasted and (command := outcomes[-1].advised):
        outcomes.append(run(command.replace(" HZ", f" {written.sfreq}")))
    return outcomes


def is_true(outcome):
    result = outcome.result or {}
    return result.get("n_trials") == len(TARGETS) and abs(result["accuracy"] - ACCURACY) < 1e-9
