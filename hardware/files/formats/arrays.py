"""MATLAB and NumPy files that hold an array of trials, or one continuous array."""

import math
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from photic.core.errors import InputError, unknown
from photic.hardware.channels import find_channel, microvolts_per
from photic.hardware.files.advice import MissingOptionError
from photic.hardware.files.events import code_name, trigger_events
from photic.hardware.files.formats.assembly import assemble, join_trials, judged_kinds
from photic.hardware.files.formats.axes import AXES, axes_of
from photic.hardware.files.formats.losses import counted_losses, counter_rows, with_losses
from photic.hardware.files.formats.signatures import format_of
from photic.hardware.files.labels import find_log, labels_in, read_log
from photic.hardware.files.limits import check_size
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.recording import Event, Recording
from photic.hardware.triggers import decode_trigger
from photic.stimuli.stimulus import Stimulus

Array = NDArray[Any]
Variables = dict[str, Array]
_DATA = ("x", "data", "eeg", "trials", "epochs", "epoch")
_LABELS = (
    "y",
    "labels",
    "label",
    "targets",
    "target",
    "classes",
    "markers",
    "events",
    "event_codes",
    "event_ids",
    "type",
)
_TRIGGERS = ("trig", "trigger", "triggers", "marker", "stim")
_TABLES = ("events", "event", "markers", "triggers")
_ONSETS = (
    "onsets",
    "onset",
    "event_times",
    "event_onsets",
    "event_samples",
    "latency",
    "pos",
    "trial",
)
_RATES = ("sfreq", "fs", "srate", "fsample", "sampling_rate", "sample_rate", "samplingrate")
_NAMES = ("channels", "ch_names", "channel_names", "chan_names", "chans", "clab")


def read_arrays(path: Path, options: ReadOptions, stimulus: Stimulus | None) -> Recording:
    """Read a .mat, .npz or .npy file. Trials are joined end to end, with a gap between each."""
    return from_variables(load_variables(path), path, options, stimulus)


def from_variables(
    variables: Variables, path: Path, options: ReadOptions, stimulus: Stimulus | None
) -> Recording:
    """Find the EEG, its rate, its channels' names and its labels among a file's variables."""
    variables, options, lead_s = _from_fieldtrip(variables, options)
    array = _data(variables, options.stream)
    rate, unit = _find(variables, _RATES), _find(variables, ("unit", "units"))
    sfreq = options.stated_rate(None if rate is None else float(rate.flat[0]))
    names = _find(variables, _NAMES)
    in_row = _names_a_row(options.markers, variables, names)
    labels = None if in_row else _labels(variables, options.markers)
    if options.labels:
        log, column = find_log(options.labels, path)
        labels = np.array(list(filter(None, labels_in(read_log(log), column, stimulus)[1])))
    n_targets = stimulus.n_targets if stimulus else None
    n_labels, n_names = (None if each is None else each.size for each in (labels, names))
    axes = axes_of(array.shape, options.axes, n_targets, n_labels, n_names)
    array = array.transpose(sorted(range(array.ndim), key=lambda axis: AXES.index(axes[axis])))
    if "targets" in axes:
        labels = np.tile(np.arange(array.shape[-3]), math.prod(array.shape[:-3]))
    if options.labels:  # They are given to the events later, as in any format.
        labels = None
    data, starts = join_trials(array.reshape(-1, *array.shape[-2:]))
    channels = [f"ch{k + 1}" for k in range(len(data))]
    if names is not None and names.size == len(data) and names.dtype.kind in "US":
        channels = [name.strip() for name in names.astype(str).flat]
    kinds, remarks = judged_kinds(channels, data, sfreq, options)
    row_is_label = False
    if in_row:
        row = find_channel(options.markers or "", channels)
        options, by_trial = (
            replace(options, markers=channels[row]),
            data[row].reshape(len(starts), -1),
        )
        if row_is_label := array.ndim > 2 and not np.ptp(by_trial, axis=1).any():
            labels = by_trial[:, 0]
    if array.ndim == 2:
        listed = _listed_events(variables, labels, data.shape[1], sfreq, remarks)
        events = listed or _sample_events(labels, data.shape[1], sfreq, options, remarks)
    else:
        events = _trial_events(labels, starts, array.shape[-1], sfreq, options, lead_s)
    counters = counter_rows(channels, kinds, data) if array.ndim == 2 else []
    losses = counted_losses([data[row] for row in counters])
    factor = None if unit is None else microvolts_per(str(unit.flat[0]))
    recording = assemble(
        sfreq,
        channels,
        data,
        [factor] * len(data),
        options,
        kinds=kinds,
        events=events,
        gaps=starts,
        remarks=remarks,
        read_triggers=not row_is_label,
    )
    return with_losses(recording, losses)


def _from_fieldtrip(
    variables: Variables, options: ReadOptions
) -> tuple[Variables, ReadOptions, float]:
    """FieldTrip's trials under the usual names, and their time 0. Other files stay as they are."""
    trials, times, names = (_find(variables, (name,)) for name in ("trial", "time", "label"))
    if trials is None or times is None or names is None or options.stream:
        return variables, options, 0.0
    if trials.ndim < 2 or trials.shape[-2:] != (names.size, times.shape[-1]):
        return variables, options, 0.0
    times_s, rate = times.reshape(-1, times.shape[-1])[0], _find(variables, _RATES)
    found = {name: value for name, value in variables.items() if name == options.markers}
    found |= {"data": trials, "channels": names}
    found["sfreq"] = np.array(round(1 / np.diff(times_s).mean(), 6)) if rate is None else rate
    if trials.ndim == 2:
        return found, replace(options, axes="channels,samples"), 0.0
    if (codes := _find(variables, ("trialinfo",))) is not None:
        found["labels"] = codes.reshape(len(trials), -1)[:, 0]
    lead_s = 0.0 if options.onset_s else max(0.0, -float(times_s[0]))
    return found, replace(options, axes="trials,channels,samples"), lead_s


def _names_a_row(asked: str | None, variables: Variables, names: Array | None) -> bool:
    """Whether --markers means one of the array's channels, and not a variable or a file."""
    if asked is None or asked.lower() in map(str.lower, variables):
        return False
    labelled = names is not None and names.dtype.kind in "US"
    known = (
        [n.strip().lower() for n in names.astype(str).flat]
        if names is not None and labelled
        else []
    )
    return asked.lower() in known or re.fullmatch(r"ch\d+", asked.lower()) is not None


def load_variables(path: Path) -> Variables:
    """The arrays of a MATLAB or NumPy file by name. A structure's fields are `outer.inner`."""
    if format_of(path).name == "MATLAB":
        from pymatreader import read_mat

        check_size(1, path.stat().st_size // 4)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return dict(_flatten(read_mat(str(path))))
    if not zipfile.is_zipfile(path):
        # Mapped, so that its shape is checked before its samples are read.
        return {"data": np.load(path, mmap_mode="r", allow_pickle=False)}
    with zipfile.ZipFile(path) as archive:
        check_size(1, sum(member.file_size for member in archive.infolist()) // 8)
    with np.load(path, allow_pickle=False) as content:
        return {name: content[name] for name in content.files}


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            try:
                yield prefix + name, np.asarray(value)
            except ValueError:  # A cell array of unequal parts.
                continue


def _find(variables: Variables, names: tuple[str, ...]) -> Array | None:
    by_name = {key.rpartition(".")[2].lower(): value for key, value in variables.items()}
    return next((by_name[name] for name in names if name in by_name and by_name[name].size), None)


def _named(variables: Variables, name: str) -> Array:
    alike = [value for key, value in variables.items() if key.lower() == name.lower()]
    if not alike:
        raise unknown("variable", name, variables)
    return variables.get(name, alike[0])


def _data(variables: Variables, asked: str | None) -> Array:
    numeric = {n: v for n, v in variables.items() if v.dtype.kind in "fiu" and v.size > 1}
    if asked is not None:
        return np.atleast_2d(_named(numeric, asked))
    if not numeric:
        raise InputError("it holds no array of numbers. Save the EEG as one.")
    tables = {name: v for name, v in numeric.items() if v.squeeze().ndim > 1} or numeric
    found = next(iter(tables.values())) if len(tables) == 1 else _find(tables, _DATA)
    if found is None:
        largest = max(tables, key=lambda name: tables[name].size)
        raise MissingOptionError(
            f"say which variable is the EEG with --stream: {', '.join(tables)}.",
            {"--stream": largest},
            {"stream": largest},
        )
    return np.atleast_2d(found)


def _labels(variables: Variables, asked: str | None) -> Array | None:
    if asked is not None:
        return _named(variables, asked).ravel()
    found = (_find(variables, (name,)) for name in _LABELS + _TRIGGERS)
    return next((v.ravel() for v in found if v is not None and v.squeeze().ndim < 2), None)


def _listed_events(
    variables: Variables, labels: Array | None, n_samples: int, sfreq: float, remarks: list[str]
) -> list[Event]:
    """Events as a table whose rows begin with a time and end with a code, or as two vectors."""
    table, onsets = _find(variables, _TABLES), _find(variables, _ONSETS)
    if table is not None and table.ndim == 2 and 1 < min(table.shape) < 4 < max(table.shape):
        onsets, *_, labels = table if len(table) < 4 else table.T
    elif labels is not None and labels.size == n_samples:
        return []
    if onsets is None or onsets.dtype.kind not in "fiu" or not 1 < onsets.size < n_samples / 10:
        return []
    times = onsets.ravel().astype(float)
    if (labels is not None and labels.size != times.size) or not np.all(np.diff(times) >= 0):
        return []
    # As samples, times that are seconds would all lie in the recording's first moments.
    in_seconds = times[-1] <= n_samples / sfreq
    if not in_seconds and (times[-1] > n_samples or np.any(times % 1)):
        return []
    remarks.append(f"Its events' times were taken as {'seconds' if in_seconds else 'samples'}.")
    names = ["trial"] * len(times) if labels is None else _as_names(labels)
    pairs = zip((times if in_seconds else times / sfreq).tolist(), names, strict=True)
    return [Event(onset_s, 0.0, name) for onset_s, name in pairs]


def _as_names(labels: Array) -> list[str]:
    if labels.dtype.kind in "fiub":
        return [code_name(float(label)) for label in labels]
    return [label.strip() for label in labels.astype(str)]


def _sample_events(
    labels: Array | None, n: int, sfreq: float, options: ReadOptions, remarks: list[str]
) -> list[Event]:
    if labels is None:
        return []
    if labels.size != n or labels.dtype.kind not in "fiub":
        remarks.append(f"Its {labels.size} labels are not one number a sample, and were not read.")
        return []
    codes = decode_trigger(labels.astype(float), sfreq, options.trigger_mask)
    remarks += [f"Its variable of labels {remark}" for remark in codes.remarks]
    return trigger_events(codes, sfreq, options.events)


def _trial_events(
    labels: Array | None,
    starts: list[int],
    n_samples: int,
    sfreq: float,
    options: ReadOptions,
    lead_s: float,
) -> list[Event]:
    if labels is not None and len(labels) != len(starts):
        raise InputError(
            f"it has {len(labels)} labels for {len(starts)} trials. Check --axes and --markers."
        )
    duration_s = n_samples / sfreq - lead_s
    if duration_s <= (options.onset_s or 0.0):
        raise InputError(f"its trials last {n_samples / sfreq:g} s. Give a smaller --onset.")
    names = ["trial"] * len(starts) if labels is None else _as_names(labels)
    # With no 0 among them, labels may count from 0 or from 1: --events must say.
    as_targets = all(name.startswith("target/") for name in options.events)
    if as_targets and "0" in names and all(map(str.isdecimal, names)):
        names = [f"target/{name}" for name in names]
    return [
        Event(start / sfreq + lead_s, duration_s, name)
        for start, name in zip(starts, names, strict=True)
    ]
