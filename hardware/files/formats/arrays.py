"""MATLAB and NumPy files that hold an array of trials, or one continuous array."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.hardware.channels import find_channel, microvolts_per
from photic.hardware.files.advice import MissingOptionError
from photic.hardware.files.events import code_name, trigger_events
from photic.hardware.files.folders import end_to_end
from photic.hardware.files.formats.assembly import assemble, join_trials, judged_kinds
from photic.hardware.files.formats.axes import AXES, axes_of
from photic.hardware.files.formats.boards import board_layouts
from photic.hardware.files.formats.losses import (
    counted_losses,
    counter_rows,
    timing_of,
    with_losses,
)
from photic.hardware.files.formats.stamps import SLOWEST_EEG_HZ, measured_rate
from photic.hardware.files.formats.variables import (
    Array,
    Variables,
    find,
    from_one_hot,
    load_variables,
    matching,
    named,
)
from photic.hardware.files.kinds import in_number_order, target_at
from photic.hardware.files.logs import labels_in, open_log
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.recording import Event, Origin, Recording
from photic.hardware.triggers import decode_trigger
from photic.stimuli.stimulus import Stimulus

# Patterns for variables' names, each list in order of preference.
_DATA = ("x", "data", "eeg", "trials", "epochs?", "(raw_?)?eeg_?(data|signals?)?|signals?")
_LABELS = (
    *("y", "labels?", "targets?", "class(es)?", "markers", "events", "event_(code|id)s", "type"),
    r"trig(gers?)?|marker|stim",
    r"y_(?!pred)\w+|(true_?|trial_?|class_?|stim_?|marker_?|event_?)\w*?(label|value|code|type)s?",
    r"(target|stim|trial)_?freq\w*",
)
_FREQUENCIES = (r"(stim\w*|target_?)?freq(s|uency|uencies)?",)
_TABLES = ("events?", "markers", "triggers")
_ONSETS = (
    *("onsets?", r"(event|marker|trial|stim)s?_?(time|onset|sample|start|ts)\w*"),
    *("latency", "pos", "trial", "t"),
)
_STAMPS = (r"(eeg_?)?(time_?stamps?|times?|ts|t)",)
_RATES = ("sfreq", "fs", "srate", "fsample", r"\w*samp?l(e|ing)_?(rate|freq\w*)")
_NAMES = (
    *("channels", r"ch(an(nel)?)?_?(name|label)s", "chans?", "clab"),
    r"chan_?locs(\.labels)?",
)
_UNIX_S = (6e8, 5e9)


def read_arrays(path: Path, options: ReadOptions, stimulus: Stimulus | None) -> Recording:
    """Read a .mat, .npz or .npy file. Trials are joined end to end, with a gap between each."""
    remarks: list[str] = []
    recording = from_variables(load_variables(path, remarks), path, options, stimulus)
    return replace(recording, remarks=(*remarks, *recording.remarks))


def from_variables(
    variables: Variables, path: Path, options: ReadOptions, stimulus: Stimulus | None
) -> Recording:
    """Find the EEG, its rate, its channels' names and its labels among a file's variables."""
    if "," in (options.stream or ""):
        return _by_variable(variables, path, options, stimulus)
    variables, options, lead_s = _from_fieldtrip(variables, options)
    key, array = _data(variables, options.stream, stimulus)
    others = {name: value for name, value in variables.items() if name != key}
    if not (options.axes or options.markers) and (board := _from_board(array)):
        array, others = board.pop("data"), others | board
    names = _channel_names(others, array.shape)
    in_row = _names_a_row(options.markers, others, names)
    labels = None if in_row else _labels(others, options.markers, key, array.shape, names)
    if options.labels:
        labels = np.array(
            list(filter(None, labels_in(*open_log(options.labels, path), stimulus)[1]))
        )
    stamps_s = _stamps(others, array.shape)
    rate, unit = find(others, _RATES), find(others, ("units?",))
    stated = None if rate is None else float(rate.flat[0])
    measured = None if stamps_s is None else measured_rate(stamps_s)
    sfreq = options.stated_rate(stated) if stated or not measured else measured
    n_targets = stimulus.n_targets if stimulus else None
    n_labels, n_names = (None if each is None else each.size for each in (labels, names))
    if not options.axes and _a_row_a_trial(array, labels, others):
        order = ",".join("trials" if n == n_labels else "samples" for n in array.shape)
        cause = (
            f"its array has the shape {array.shape}, with {n_labels} labels. If it is trials of "
        )
        raise MissingOptionError(f"{cause}one channel, say so.", {"--axes": order}, {"axes": order})
    axes = axes_of(array.shape, options.axes, n_targets, n_labels, n_names)
    if "channels" not in axes:
        array, axes = array[None], ["channels", *axes]
    array = array.transpose(sorted(range(array.ndim), key=lambda axis: AXES.index(axes[axis])))
    remarks: list[str] = []
    if "targets" in axes:
        targets = _targets_along(array.shape[-3], others, stimulus, remarks)
        labels = np.tile(targets, math.prod(array.shape[:-3]))
    if options.labels:  # They are given to the events later, as in any format.
        labels = None
    data, starts = join_trials(array.reshape(-1, *array.shape[-2:]))
    channels = [f"ch{k + 1}" for k in range(len(data))]
    if names is not None and names.size == len(data):
        channels = [name.strip() for name in names.astype(str).flat]
    kinds, notes = judged_kinds(channels, data, sfreq, options)
    counters = counter_rows(channels, kinds, data) if array.ndim == 2 else []
    losses, gaps = counted_losses([data[row] for row in counters]), starts
    if stamps_s is not None and measured and array.ndim == 2:
        sfreq, gaps, stamps_s, remarks, losses = timing_of(stamps_s, losses, stated, options)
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
        listed = _listed_events(others, labels, stamps_s, data.shape[1], sfreq, notes)
        events = listed or _sample_events(labels, data.shape[1], sfreq, options, notes)
    else:
        events = _trial_events(labels, starts, array.shape[-1], sfreq, options, lead_s)
    factor = None if unit is None else microvolts_per(str(unit.flat[0]))
    recording = assemble(
        sfreq,
        channels,
        data,
        [factor] * len(data),
        options,
        kinds=kinds,
        events=events,
        gaps=gaps,
        remarks=remarks + notes,
        read_triggers=not row_is_label,
    )
    return with_losses(replace(recording, origin=Origin(stamps_s=stamps_s)), losses)


def _by_variable(
    variables: Variables, path: Path, options: ReadOptions, stimulus: Stimulus | None
) -> Recording:
    """Several variables end to end, whose names are those of their trials."""
    names, parts = [name.strip() for name in (options.stream or "").split(",")], []
    shared = dict(matching(variables, (*_RATES, *_NAMES, "units?")))
    for name in names:
        own = shared | {"data": named(variables, name)}
        part = from_variables(own, path, replace(options, stream="data"), None)
        whole = [Event(0.0, part.data.shape[1] / part.montage.sfreq, name)]
        events = [e._replace(name=name) if e.name == "trial" else e for e in part.events]
        parts.append(replace(part, events=tuple(events or whole)))
    return end_to_end(names, parts)


def _from_fieldtrip(
    variables: Variables, options: ReadOptions
) -> tuple[Variables, ReadOptions, float]:
    """FieldTrip's trials under the usual names, and their time 0. Other files stay as they are."""
    trials, times, names = (find(variables, (name,)) for name in ("trial", "time", "label"))
    if trials is None or times is None or names is None or options.stream:
        return variables, options, 0.0
    if trials.ndim < 2 or trials.shape[-2:] != (names.size, times.shape[-1]):
        return variables, options, 0.0
    times_s, rate = times.reshape(-1, times.shape[-1])[0], find(variables, _RATES)
    found = {name: value for name, value in variables.items() if name == options.markers}
    found |= {"data": trials, "channels": names}
    found["sfreq"] = np.array(round(1 / np.diff(times_s).mean(), 6)) if rate is None else rate
    if trials.ndim == 2:
        return found, replace(options, axes="channels,samples"), 0.0
    if (codes := find(variables, ("trialinfo",))) is not None:
        found["labels"] = codes.reshape(len(trials), -1)[:, 0]
    lead_s = 0.0 if options.onset_s else max(0.0, -float(times_s[0]))
    return found, replace(options, axes="trials,channels,samples"), lead_s


def _from_board(array: Array) -> Variables:
    """What BrainFlow's array holds, if it is one and all the boards that fit it agree."""
    rows = array if array.shape[0] < array.shape[-1] else array.T
    if array.ndim != 2 or len(rows) < 5 or not _UNIX_S[0] < rows[-2, 0] < _UNIX_S[1]:
        return {}
    rate = measured_rate(np.asarray(rows[-2], float)) or 0.0
    boards = [b for b in board_layouts(len(rows)).values() if abs(rate / b.sfreq - 1) < 0.02]
    if len({(board.eeg, board.time, board.marker) for board in boards}) != 1:
        return {}
    board = boards[0]
    others = {"counter": board.counter, "marker": board.marker}
    kept = {f"ch{row + 1}": row for row in board.eeg}
    kept |= {name: row for name, row in others.items() if row is not None}
    found = {"data": rows[list(kept.values())], "channels": np.array(list(kept))}
    return found | {"timestamps": rows[board.time], "unit": np.array("uV")}


def _channel_names(variables: Variables, shape: tuple[int, ...]) -> Array | None:
    """A list as long as an axis. In a table of electrodes, the names are its last column."""
    lists = (v[:, -1] if v.ndim == 2 and len(v) > 1 else v for _, v in matching(variables, _NAMES))
    return next((v for v in lists if v.size in shape and v.dtype.kind in "US"), None)


def _names_a_row(asked: str | None, variables: Variables, names: Array | None) -> bool:
    """Whether --markers means one of the array's channels, and not a variable or a file."""
    if asked is None or asked.lower() in map(str.lower, variables):
        return False
    known = [] if names is None else [name.strip().lower() for name in names.astype(str).flat]
    return asked.lower() in known or re.fullmatch(r"ch\d+", asked.lower()) is not None


def _data(variables: Variables, asked: str | None, stimulus: Stimulus | None) -> tuple[str, Array]:
    numeric = {n: v for n, v in variables.items() if v.dtype.kind in "fiu" and v.size > 1}
    if asked is not None:
        return asked, np.atleast_2d(named(numeric, asked))
    if not numeric:
        raise InputError("it holds no array of numbers. Save the EEG as one.")
    tables = {name: v for name, v in numeric.items() if v.squeeze().ndim > 1} or numeric
    key = next(iter(tables)) if len(tables) == 1 else next(matching(tables, _DATA), [""])[0]
    if key:
        return str(key), np.atleast_2d(tables[str(key)])
    largest = max(tables, key=lambda name: tables[name].size)
    cause = f"say which variable is the EEG with --stream: {', '.join(tables)}."
    alike = [name for name, array in tables.items() if 2 * array.size > tables[largest].size]
    if stimulus and 1 < stimulus.n_targets <= len(alike) and find(variables, _LABELS) is None:
        cause += " If each holds one target's EEG, name them all."
        largest = ",".join(sorted(alike, key=in_number_order))
    raise MissingOptionError(cause, {"--stream": largest}, {"stream": largest})


def _labels(
    variables: Variables, asked: str | None, key: str, shape: tuple[int, ...], names: Array | None
) -> Array | None:
    """The vector that --markers names, or the likeliest. `X_test` goes with `y_test`."""
    if asked is not None:
        return from_one_hot(named(variables, asked)).ravel()
    vectors = {name: from_one_hot(value) for name, value in matching(variables, _LABELS)}
    found = [
        name
        for name, value in vectors.items()
        if value.squeeze().ndim < 2
        and not (value.dtype.kind in "US" and np.array_equal(value, names))  # type: ignore[arg-type]
    ]
    ending, outer = key.rpartition("_")[2], key.rpartition(".")[0]
    found.sort(
        key=lambda name: (
            len(shape) > 2 and vectors[name].size not in shape,
            not name.startswith(outer),
            not name.endswith(f"_{ending}"),
            variables[name].squeeze().ndim,
        )
    )
    return vectors[found[0]].ravel() if found else None


def _a_row_a_trial(array: Array, labels: Array | None, variables: Variables) -> bool:
    """Whether a matrix has a label for each row, and no onsets that they could belong to."""
    if array.ndim != 2 or labels is None or labels.size != min(array.shape):
        return False
    timed = any(onsets.size == labels.size for _, onsets in matching(variables, _ONSETS))
    return not timed and len(np.unique(labels)) < labels.size < max(array.shape)


def _stamps(variables: Variables, shape: tuple[int, ...]) -> Floats | None:
    """A continuous array's time stamps, if it has them in seconds."""
    for _, values in matching(variables, _STAMPS) if len(shape) == 2 else ():
        if values.size == max(shape) and values.dtype.kind == "f" and np.isfinite(values).all():
            stamps_s = values.ravel().astype(float)
            if (measured_rate(stamps_s) or 0) > SLOWEST_EEG_HZ:
                return stamps_s
    return None


def _targets_along(
    n: int, variables: Variables, stimulus: Stimulus | None, remarks: list[str]
) -> list[int]:
    """The target at each place of an axis: in order, unless the file lists their frequencies."""
    listed, plain = find(variables, _FREQUENCIES), list(range(n))
    if listed is None or listed.size != n or listed.dtype.kind not in "fiu":
        return plain
    found = [target_at(f"{hz:.6g}", stimulus) for hz in listed.flat]
    order = [target for target in found if target is not None]
    if sorted(order) != plain or order == plain:
        return plain
    remarks.append("Its targets were matched to the stimulus's by the frequencies that it lists.")
    return order


def _listed_events(
    variables: Variables,
    labels: Array | None,
    stamps_s: Floats | None,
    n_samples: int,
    sfreq: float,
    remarks: list[str],
) -> list[Event]:
    """Events as a table whose rows begin with a time and end with a code, or as two vectors."""
    table = find(variables, _TABLES)
    onsets = next((v for _, v in matching(variables, _ONSETS) if v.size < n_samples / 10), None)
    if table is not None and table.ndim == 2 and 1 < min(table.shape) < 4 < max(table.shape):
        onsets, *_, labels = table if len(table) < 4 else table.T
    elif labels is not None and labels.size == n_samples:
        return []
    if onsets is None or onsets.dtype.kind not in "fiu" or not 1 < onsets.size < n_samples / 10:
        return []
    times = onsets.ravel().astype(float)
    if (labels is not None and labels.size != times.size) or not np.all(np.diff(times) >= 0):
        return []
    if stamps_s is not None and stamps_s[0] > 1 and stamps_s[0] <= np.median(times) <= stamps_s[-1]:
        unit, places = "time stamps", np.interp(times, stamps_s, np.arange(n_samples), -1, -1)
    # As samples, times that are seconds would all lie in the recording's first moments.
    elif times[-1] <= n_samples / sfreq:
        unit, places = "seconds", times * sfreq
    elif times[-1] <= n_samples and (
        not np.any(times % 1) or find(variables, ("latency",)) is onsets
    ):
        unit, places = "samples", times
    else:
        return []
    remarks.append(f"Its events' times were taken as {unit}.")
    if n_outside := np.sum(places < 0):
        remarks.append(f"Markers outside the EEG, and left out: {n_outside}.")
    names = ["trial"] * len(times) if labels is None else _as_names(labels)
    pairs = zip(places.tolist(), names, strict=True)
    return [Event(at / sfreq, 0.0, name) for at, name in pairs if at >= 0]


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
