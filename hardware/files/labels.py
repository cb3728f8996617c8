"""The trials' targets from another file, such as the log of the program that showed them."""

import glob
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from photic.core.arrays import Floats
from photic.core.errors import InputError, unknown
from photic.core.sheets import read_sheets
from photic.core.text import Rows
from photic.hardware.files.events import code_name, is_bad, meanings_of, trigger_events
from photic.hardware.files.formats.numbers import is_number
from photic.hardware.files.kinds import event_kinds, target_at
from photic.hardware.files.options import TRIAL, ReadOptions
from photic.hardware.files.recording import Event, Recording
from photic.hardware.triggers import decode_trigger
from photic.stimuli.stimulus import Stimulus

OWN_NAME = "{name}"
_BLANK = {"", "nan", "na", "n/a", "none", "null"}
_FREQUENCY = re.compile(r"(.*[^a-z])?(target|stim\w*|flicker)?(freq(uenc(y|ies)|s)?|hz)([^a-z].*)?")
# In order of preference.
_LABELS = [
    re.compile(rf"(\w+[ _])?({words})s?([ _]?(id|idx|index|code|value|name|num\w*|no))?")
    for words in ("target", "label|class|classe|y", "cue|condition|trial_?type|stim|stimulus")
] + [re.compile(r"(marker|event|trigger|code|value|type)s?([ _]?(id|code|value|name))?")]
_ONSET = re.compile(
    r"(\w+[ _])?(onset|latency|sample|start|time_? ?stamp|time)s?([ _]?\(?(m?s|sec|index|time)\)?)?"
)
_MOST_TRIALS_HZ = 5
_LARGEST_MATRIX = 10_000
_LARGEST_LOG_BYTES, _MOST_LOGS = 200_000, 40


class Log(NamedTuple):
    """A table with a row for each trial. Columns without a header are named 1, 2, 3."""

    path: Path
    columns: dict[str, list[str]]
    has_header: bool


def find_log(given: str, recording: Path | None) -> tuple[Path, str | None]:
    """The file and the column that `FILE[:COLUMN]` names. FILE may lie beside the recording."""
    name, _, column = given.rpartition(":")
    places = [
        Path(),
        *([recording if recording.is_dir() else recording.parent] if recording else []),
    ]
    stem = re.sub(r"(\.\w+)(\.gz)?$", "", recording.name) if recording else ""
    for file, chosen in [(given, None), *[(name, column)] * bool(name)]:
        for place in places[:: -1 if OWN_NAME in file else 1]:
            if (path := place / file.replace(OWN_NAME, stem)).is_file():
                return path, chosen
            pattern = glob.escape(path.name).replace("[*]", "*")
            if len(found := [f for f in sorted(path.parent.glob(pattern)) if f != recording]) > 1:
                raise InputError(f"--labels fits {found[0].name} and {found[1].name}. Name one.")
            if found:
                return found[0], chosen
    raise InputError(f"there is no file '{given.replace(OWN_NAME, stem)}' for --labels.")


def read_log(path: Path) -> Log:
    """A CSV file, a workbook, a plain list, or the vectors of a NumPy or MATLAB file."""
    if path.suffix.lower() in (".npy", ".npz", ".mat"):
        from photic.hardware.files.formats.arrays import load_variables

        variables = load_variables(path)
        vectors = {
            name: [str(value).strip() for value in array.ravel().tolist()]
            for name, array in variables.items()
            if array.size > 1 and (array.squeeze().ndim == 1 or array.size <= _LARGEST_MATRIX)
        }
        if not vectors:
            raise InputError(f"{path.name} holds no list of labels.")
        return Log(path, vectors, True)
    sheet = next(iter(read_sheets(path, _regularity).values()))
    rows = [row for _, row in sheet if any(row) and not row[0].startswith(("#", "%"))]
    if not rows:
        raise InputError(f"{path.name} is empty. Give a file with a row for each trial.")
    if all(len(row) == 1 and all(map(is_number, row[0].split())) for row in rows[1:] or rows):
        rows = [row[0].split() for row in rows]
    # Title rows fill fewer cells than the header does.
    filled = [sum(map(bool, row)) for row in rows]
    rows = rows[next(k for k, n in enumerate(filled) if n >= np.median(filled)) :]
    width = max(k + 1 for row in rows for k, cell in enumerate(row) if cell)
    columns = [[(row + [""] * width)[k] for row in rows] for k in range(width)]
    if len(rows) == 1:
        return Log(path, {"1": [cell for cell in rows[0] if cell]}, False)
    if any(map(_has_heading, columns)):
        return Log(path, {c[0]: c[1:] for c in columns[::-1] if c[0]}, True)
    return Log(path, {str(k): column for k, column in enumerate(columns, 1)}, False)


def _regularity(rows: Rows) -> int:
    """The right delimiter splits most rows alike, and any header among them."""
    cells = [row for _, row in rows if row and not row[0].startswith(("#", "%"))]
    width, count = (Counter(map(len, cells)).most_common(1) or [(1, 0)])[0]
    worded = [len(row) for row in cells if not all(map(is_number, filter(None, row)))]
    fits = width > 1 and count > 0.6 * len(cells) and (not worded or max(worded) >= width)
    return count + (len(cells) + width) * fits


def _has_heading(column: list[str]) -> bool:
    first, rest = column[0].lower(), [cell for cell in column[1:] if cell.lower() not in _BLANK]
    if first in _BLANK or is_number(first) or column[0] in rest:
        return False
    known = any(name.fullmatch(first) for name in (*_LABELS, _FREQUENCY))
    return (known and not re.search(r"\d", first)) or all(map(is_number, rest))


def labels_in(log: Log, column: str | None, stimulus: Stimulus | None) -> tuple[str, list[str]]:
    """The column that holds the targets, and its cells as events' names. A blank one is empty."""
    by_lower = {name.lower(): name for name in log.columns}
    if column is not None:
        if column.lower() not in by_lower:
            raise unknown(f"column of {log.path.name}", column, log.columns)
        chosen = by_lower[column.lower()]
    elif len(log.columns) == 1:
        (chosen,) = log.columns
    elif not log.has_header and not any(map(_rises, log.columns.values())):
        return "", _names([c for row in zip(*log.columns.values(), strict=True) for c in row], "")
    else:
        chosen = _label_column(log, stimulus)
    return chosen, _names(log.columns[chosen], chosen)


def _label_column(log: Log, stimulus: Stimulus | None) -> str:
    varied = [n for n, c in log.columns.items() if len(set(_names(c, "")) - {""}) > 1]
    by_hz = [name for name in varied if _FREQUENCY.fullmatch(name.lower())]
    # A frequency means the same target however the lab numbered them.
    for name in by_hz if stimulus and len(by_hz) == 1 else ():
        labels = set(_names(log.columns[name], name)) - {""}
        if all(target_at(label, stimulus) is not None for label in labels):
            return name
    groups = [[name for name in varied if words.fullmatch(name.lower())] for words in _LABELS]
    for found in (*groups, by_hz, [name for name in varied if not _rises(log.columns[name])]):
        if len(found) == 1:
            return found[0]
        if found:
            break
    raise InputError(
        f"say which column holds the targets, as --labels {log.path}:COLUMN. "
        f"Choose from: {', '.join((found or list(log.columns))[:24])}."
    )


def _names(cells: Sequence[str], column: str) -> list[str]:
    unit = "Hz" * bool(_FREQUENCY.fullmatch(column.lower()))
    return [
        "" if cell.lower() in _BLANK else cell if np.isnan(n) else code_name(n) + unit
        for cell, n in zip(cells, _numbers(cells).tolist(), strict=True)
    ]


def _numbers(cells: Sequence[str]) -> Floats:
    plain = (re.fullmatch(r"-?\d+([.,]\d*)?(e[-+]?\d+)?", cell, re.I | re.A) for cell in cells)
    return np.array([float(n[0].replace(",", ".")) if n else np.nan for n in plain])


def _rises(cells: Sequence[str]) -> bool:
    return len(cells) > 2 and bool(np.all(np.diff(_numbers(cells)) > 0))


def with_labels(
    recording: Recording, options: ReadOptions, stimulus: Stimulus | None
) -> tuple[Recording, list[str]]:
    """The recording with its trials' events named from the log, and those names."""
    path, asked = find_log(options.labels or "", recording.origin.path)
    log = read_log(path)
    column, cells = labels_in(log, asked, stimulus)
    labels = [cell for cell in cells if cell]
    source = f"the column '{column}' of {path.name}" if len(log.columns) > 1 else path.name
    events = sorted(recording.events)
    groups = _candidates(events, options)
    if len(cells) == recording.data.shape[1] > len(events):
        values, sfreq = _numbers([cell or "0" for cell in cells]), recording.montage.sfreq
        codes = decode_trigger(values, sfreq, options.trigger_mask)
        return replace(
            recording, events=(*events, *trigger_events(codes, sfreq, options.events))
        ), []
    fitting = [name for name, own in groups.items() if len(own) == len(labels)]
    if len(fitting) > 1:
        raise InputError(
            f"the {len(labels)} rows of {path.name} fit the events {' and '.join(fitting)}. Say "
            f'which begin the trials, as in --events "{fitting[0]}={TRIAL}".'
        )
    if fitting:
        for at, label in zip(groups[fitting[0]], labels, strict=True):
            events[at] = events[at]._replace(name=label)
        remark = f"Its {len(labels)} events '{fitting[0]}' were named in order from {source}."
    elif placed := _placed(log, column, cells, recording, relative=not groups):
        events, remark = events + placed[0], f"Trials come from {source}, {placed[1]}."
    else:
        counts = ", ".join(f"{len(own)} events '{name}'" for name, own in list(groups.items())[:8])
        raise InputError(
            f"{source} has {len(labels)} labels, and the recording has {counts or 'no events'}. "
            "Give the log of this recording, with a row for each trial's event, or with a column "
            "'onset' in seconds from the recording's start."
        )
    return replace(recording, events=tuple(events), remarks=(*recording.remarks, remark)), labels


def _candidates(events: Sequence[Event], options: ReadOptions) -> dict[str, list[int]]:
    """Each set of events that may be the trials, by a name for it."""
    meanings = meanings_of(events, options.events)
    if chosen := [k for k, event in enumerate(events) if meanings[event.name] == TRIAL]:
        return {", ".join(n for n, m in options.events.items() if m == TRIAL): chosen}
    groups = {
        pattern: [k for k, event in enumerate(events) if event in own]
        for pattern, kind in event_kinds(events).items()
        if (own := set(kind))
    }
    every = [k for k, event in enumerate(events) if not is_bad(event)]
    return groups | ({"*": every} if len(groups) > 1 else {})


def _placed(
    log: Log, column: str, cells: list[str], recording: Recording, relative: bool
) -> tuple[list[Event], str] | None:
    """Events at the log's own times, and what those were taken to be."""
    sfreq, n_samples = recording.montage.sfreq, recording.data.shape[1]
    rows, stamps_s = [k for k, cell in enumerate(cells) if cell], recording.origin.stamps_s
    timed = [
        name
        for name, own in log.columns.items()
        if name != column
        and len(own) == len(cells)
        and (_ONSET.fullmatch(name.lower()) if log.has_header else _rises(own))
    ]
    lengths = next((c for name, c in log.columns.items() if name.lower() == "duration"), None)
    durations_s = np.nan_to_num(_numbers(lengths)) if lengths else np.zeros(len(cells))
    for name in timed if rows else ():
        times, places = _numbers(log.columns[name])[rows], None
        for unit_s in (1.0, 1e-3, 1e-6) if stamps_s is not None and stamps_s[0] > 1 else ():
            assert stamps_s is not None
            if np.all((stamps_s[0] - 1 < times * unit_s) & (times * unit_s < stamps_s[-1] + 1)):
                places = np.interp(times * unit_s, stamps_s, np.arange(len(stamps_s)))
                how = "placed by the recording's time stamps"
        if places is None and (relative or name.lower() == "onset"):
            unit, per = "seconds", sfreq
            if re.search(r"sample", name.lower()):
                unit, per = "samples", 1.0
            elif re.search(r"[^a-z]ms\b", name.lower()):
                unit, per = "milliseconds", sfreq / 1000
            counts = np.all(np.diff(times) == 1)
            if not counts and np.all((times >= 0) & (times * per < n_samples)):
                places, how = times * per, f"with '{name}' as {unit} from the recording's start"
        if places is not None:
            pairs = zip(places.tolist(), rows, strict=True)
            return [Event(at / sfreq, float(durations_s[k]), cells[k]) for at, k in pairs], how
    return None


def logs_beside(recording: Recording, stimulus: Stimulus) -> Iterator[tuple[Path, list[Event]]]:
    """The small tables in a recording's folder that fit it as --labels, each with its trials."""
    if (path := recording.origin.path) is None:
        return
    endings = (".csv", ".tsv", ".txt", ".xlsx", ".npy")
    folder = path if path.is_dir() else path.parent
    files = [f for f in sorted(folder.iterdir()) if f.suffix.lower() in endings and f != path]
    small = [f for f in files if f.is_file() and f.stat().st_size < _LARGEST_LOG_BYTES]
    for file in sorted(small, key=lambda f: not f.name.startswith(path.stem))[:_MOST_LOGS]:
        try:
            named, labels = with_labels(recording, ReadOptions(labels=str(file)), stimulus)
        except (ValueError, OSError, EOFError):  # Any file may lie there.
            continue
        # Another short recording also has times, and a column that varies.
        if 0 < len(labels) <= recording.data.shape[1] / recording.montage.sfreq * _MOST_TRIALS_HZ:
            yield file, [event for event in named.events if event.name in set(labels)]
