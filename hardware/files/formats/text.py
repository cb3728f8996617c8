"""Recordings in text: plain CSV, and the tables that amplifiers' programs write."""

import csv
import re
import tempfile
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, groupby, pairwise
from pathlib import Path

import numpy as np

from photic.core.arrays import Bools, Floats, Ints
from photic.core.errors import InputError
from photic.core.sheets import read_sheets
from photic.hardware.channels import is_answer, kind_of
from photic.hardware.contents import CODES, content_of
from photic.hardware.files.cues import flicker_mark
from photic.hardware.files.events import code_name, trigger_events
from photic.hardware.files.formats.assembly import assemble, judged_kinds
from photic.hardware.files.formats.dialects import find_dialect
from photic.hardware.files.formats.losses import (
    counted_losses,
    counter_rows,
    timing_of,
    with_losses,
)
from photic.hardware.files.formats.numbers import is_clock, is_number, parse_clock
from photic.hardware.files.formats.stamps import SLOWEST_EEG_HZ, measured_rate
from photic.hardware.files.formats.table import LateColumnError, Table, is_wide, sniff, turned
from photic.hardware.files.formats.vendors import Dialect, column_label, with_emotiv_header
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.recording import Event, Origin, Recording
from photic.hardware.triggers import decode_trigger

_NO_MARKER = {"", "nan", "na", "n/a", "none", "null", "-", "false"}
_MOST_NAMES = 64
_SPARE_INPUT = re.compile("digital|analog|other", re.IGNORECASE)
_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
# .NET counts tenths of a microsecond from the year 1.
_TICKS = (6.3e17, 6.6e17)


def read_text_table(path: Path, options: ReadOptions) -> Recording:
    """Read a table with one row a sample, or with one row a channel."""
    if is_wide(path):
        with tempfile.TemporaryDirectory() as folder:
            recording = read_text_table(turned(path, Path(folder)), options)
        remark = "Its rows were read as channels, and its columns as samples."
        return replace(recording, remarks=(remark, *recording.remarks))
    table = with_emotiv_header(sniff(path))
    wider = table.widened()
    if (options.markers or "").lower() == column_label(wider, table.width):
        return _read(wider, options)
    try:
        return _read(table, options)
    except LateColumnError as error:
        recording = _read(wider, options)
        # One stray cell, or one like a sample, is more likely a damaged line.
        names = [event.name for event in recording.events]
        if len(names) < 2 or any(re.fullmatch(r"-\d+|-?\d*\.\d+", name) for name in names):
            raise error from None
        remark = "Some lines have one more cell than the others, which was read as a marker."
        return replace(recording, remarks=(*recording.remarks, remark))


def read_workbook(path: Path, options: ReadOptions) -> Recording:
    """Read the largest sheet of a workbook as a table."""
    name, rows = max(read_sheets(path, len).items(), key=lambda sheet: len(sheet[1]))
    with tempfile.TemporaryDirectory() as folder:
        with (file := Path(folder, "sheet.tsv")).open("w", encoding="utf-8", newline="") as text:
            width = max((k + 1 for _, row in rows for k, cell in enumerate(row) if cell), default=0)
            csv.writer(text, "excel-tab").writerows(row[:width] for _, row in rows)
        recording = read_text_table(file, options)
    return replace(recording, remarks=(f"Its sheet '{name}' was read.", *recording.remarks))


def _read(table: Table, options: ReadOptions) -> Recording:
    dialect = find_dialect(table, options)
    recording = _read_as(table, dialect, options)
    if recording.events or options.markers or not (coded := _coded_inputs(table, dialect)):
        return recording
    return _read_as(table, replace(dialect, signals=dialect.signals | coded), options)


def _read_as(table: Table, dialect: Dialect, options: ReadOptions) -> Recording:
    worded, phases = _worded_columns(table, dialect), {}
    triggers = [name for name in dialect.signals.values() if kind_of(name) == "trigger"]
    marked = bool(dialect.markers or options.markers or triggers)
    if marked or len(worded) > 1:  # Beside the targets, a column may tell each trial's phases.
        phases = {c: phase for c, names in worded.items() if (phase := flicker_mark(names))}
    if not marked and len(rest := worded.keys() - phases.keys()) == 1:
        dialect, marked = replace(dialect, markers=tuple(rest)), True
    dialect = replace(dialect, markers=(*dialect.markers, *phases))
    numeric, text = list(dialect.signals), list(dialect.markers)
    for column in (*dialect.counters, dialect.time, dialect.flag, dialect.trial):
        if column is not None and column not in numeric:
            (numeric if table.is_numeric(column) else text).append(column)
    text += [c for c in (*dialect.marker_times, dialect.marker_ends) if c is not None]
    read = table.read(numeric, text, ragged=dialect.sparse)
    texts = dict(zip(text, read.texts, strict=True))
    values = read.numbers
    is_sample = np.ones(values.shape[1], bool)
    if dialect.sparse:
        is_sample &= ~np.isnan(values[: len(dialect.signals)]).all(axis=0)
    remarks: list[str] = []
    if (
        dialect.time in numeric
        and (again := _repeated(values, len(dialect.signals), numeric.index(dialect.time))).any()
    ):
        remarks.append(f"Rows that were saved a second time, and left out: {again.sum()}.")
        values, is_sample = values[:, ~again], is_sample[~again]
        texts = {column: list(compress(cells, ~again)) for column, cells in texts.items()}
    if dialect.sparse:
        values = values[:, is_sample]
    numbers = dict(zip(numeric, values, strict=True))
    names, data = list(dialect.signals.values()), values[: len(dialect.signals)]

    times_s, first_s = None, 0.0
    if dialect.time in numbers:
        times_s, first_s = _in_seconds(numbers[dialect.time], dialect, options, remarks)
    elif dialect.time in texts:
        times_s = parse_clock([texts[dialect.time][row] for row in np.flatnonzero(is_sample)])
    measured = None if times_s is None else measured_rate(times_s)
    if dialect.sparse and measured and measured < SLOWEST_EEG_HZ:
        raise InputError(
            f"it has {measured:.2g} rows a second, which is not raw EEG. In Muse Monitor, set the "
            "recording interval to Constant."
        )
    sfreq = measured or options.stated_rate(dialect.sfreq)
    kinds, notes = judged_kinds(names, data, sfreq, options)
    if options.markers:
        kinds = ["misc" if kind == "trigger" else kind for kind in kinds]
    elif not marked and (lines := _a_line_a_target(kinds, data)):
        kinds = ["trigger" if row in lines else kind for row, kind in enumerate(kinds)]
        notes = [note for note in notes if names[lines[0]] not in note]
    counters = [numbers[column] for column in dialect.counters if column in numbers]
    missing = counted_losses([*counters, *data[counter_rows(names, kinds, data)]])
    gaps: list[int] = []
    if times_s is not None and measured:
        sfreq, gaps, times_s, on_rate, missing = timing_of(times_s, missing, dialect.sfreq, options)
        remarks += on_rate

    if read.cut_off:
        remarks.append("The last line is cut off, and was left out.")
    if read.legacy or table.legacy:
        remarks.append("Its text is not UTF-8 or UTF-16, and was read as Windows-1252.")
    if dialect.flag in numbers and (n := np.sum(numbers[dialect.flag] != dialect.flag_if_good)):
        remarks.append(f"{column_label(table, dialect.flag)} marks {n} samples as not measured.")
    used = {*numeric, *text}
    if unused := [name for c, name in enumerate(table.header) if name and c not in used]:
        remarks.append(f"Columns not read: {', '.join(dict.fromkeys(unused))}.")
    samples = np.minimum(np.cumsum(is_sample) - is_sample, data.shape[1] - 1)
    columns: dict[str, list[Event]] = {}
    # A trial ends where its number changes, or where the time starts again.
    edges = [gap for gap in gaps if times_s is not None and times_s[gap] < times_s[gap - 1]]
    if dialect.trial in numbers:
        edges += (np.flatnonzero(np.diff(np.nan_to_num(numbers[dialect.trial]))) + 1).tolist()
    elif dialect.trial in texts:
        edges += [
            int(samples[k]) for k, (a, b) in enumerate(pairwise(texts[dialect.trial]), 1) if a != b
        ]
    for column in dialect.markers:
        label, cells = column_label(table, column), texts[column]
        if dialect.marker_ends in texts:
            ends = texts[dialect.marker_ends]
            cells = ["" if end[:1] == "-" else cell for cell, end in zip(cells, ends, strict=True)]
        if dialect.marker_times and dialect.time in numbers:
            dates, durations = (texts[column] for column in dialect.marker_times)
            found = _dated_events(cells, dates, durations, numbers[dialect.time], sfreq)
        else:
            found = _marker_events(label, cells, samples, sfreq, options, notes)
            found = _cut_at(found, sorted(set(edges)), sfreq)
        if column in phases:
            found = [event for event in found if event.name == phases[column]]
        if re.search("(?i)freq|hz", label):
            found = [e._replace(name=e.name + "Hz" * is_number(e.name)) for e in found]
        columns.setdefault(label, []).extend(found)
    recording = assemble(
        sfreq,
        names,
        data,
        [dialect.microvolts.get(column) for column in dialect.signals],
        options,
        kinds=kinds,
        gaps=gaps,
        remarks=remarks + notes,
        columns=columns,
    )
    origin = Origin(stamps_s=None if times_s is None else times_s + first_s)
    return with_losses(replace(recording, simulated=dialect.simulated, origin=origin), missing)


def _worded_columns(table: Table, dialect: Dialect) -> dict[int, set[str]]:
    """The unread columns that hold a few words which recur, as trials' names do, and the words."""
    used = {*dialect.signals, *dialect.counters, *dialect.markers, dialect.time, dialect.trial}
    worded = [c for c in range(table.width) if c not in used and not table.is_numeric(c)]
    worded = [c for c in worded if not table.header or table.header[c]]
    worded = [c for c in worded if not any(map(is_clock, table.cells(c)[:1]))]
    if not worded or dialect.marker_times or dialect.sparse:
        return {}
    texts = table.read(list(dialect.signals)[:1], worded, ragged=True).texts
    return {
        column: names
        for column, cells in zip(worded, texts, strict=True)
        if 1 < len(names := set(cells) - {""}) <= _MOST_NAMES
        and not any(map(is_number, names))
        and not is_answer(column_label(table, column))
    }


def _repeated(values: Floats, n_signals: int, time: int) -> Bools:
    """The rows that are copies, where time steps back, as when overlapping buffers are saved."""
    again = np.zeros(values.shape[1], bool)
    if np.any(np.diff(values[time]) < 0):
        # Row numbers that a program added differ between the copies, so only EEG and time count.
        rows = values[[*range(n_signals), time]].T
        again[:] = True
        again[np.unique(rows, axis=0, return_index=True)[1]] = False
        # Copies come in runs. A lone one is chance, where time starts again with each trial.
        again &= np.r_[again[1:], False] | np.r_[False, again[:-1]]
    return again


def _coded_inputs(table: Table, dialect: Dialect) -> dict[int, str]:
    """A board's spare inputs that hold codes, as a trigger box or a button gives them."""
    spare = [c for c, name in enumerate(table.header) if _SPARE_INPUT.match(name)]
    spare = [c for c in spare if c not in dialect.signals and table.is_numeric(c)]
    values = table.read(spare, [], ragged=True).numbers if spare else np.zeros((0, 0))
    coded = [content_of(row, dialect.sfreq or 250.0) == CODES for row in values]
    return {column: table.header[column] for column in compress(spare, coded)}


def _a_line_a_target(kinds: Sequence[str], data: Floats) -> list[int]:
    """The rows that are 0 or 1, if there are several and no two are ever 1 together."""
    rows = [k for k, kind in enumerate(kinds) if kind == "misc" and np.ptp(data[k]) == 1]
    rows = [k for k in rows if np.isin(data[k], (0, 1)).all() and data[k].mean() < 0.6]
    return rows if len(rows) > 1 and data[rows].sum(axis=0).max() == 1 else []


def _cut_at(events: Sequence[Event], edges: Sequence[int], sfreq: float) -> list[Event]:
    """Each held event as one for each trial that it spans."""
    cut = []
    for event in events:
        start, stop = (round(s * sfreq) for s in (event.onset_s, event.onset_s + event.duration_s))
        margin = round(0.25 * sfreq)
        inside = edges[bisect_right(edges, start + margin) : bisect_left(edges, stop - margin)]
        spans = pairwise([start, *inside, stop])
        cut += [Event(a / sfreq, (b - a) / sfreq, event.name) for a, b in spans]
    return cut


def _in_seconds(
    times: Floats, dialect: Dialect, options: ReadOptions, remarks: list[str]
) -> tuple[Floats | None, float]:
    """A time column in seconds from its first, if only one unit fits it, and that first time."""
    stamped = np.flatnonzero(np.abs(times) < 1e20)
    if len(stamped) < 2:
        return None, 0.0
    rows = np.arange(len(times))
    line = rows * (times[stamped[-1]] - times[stamped[0]]) / (stamped[-1] - stamped[0])
    times = np.where(
        np.isin(rows, stamped), times, line + np.interp(rows, stamped, (times - line)[stamped])
    )
    lag = max(1, min(len(times) // 8, 64))
    step = float(np.median(times[lag:] - times[:-lag])) / lag
    unit_s = dialect.seconds_per
    # A heading may be wrong, and programs change their units.
    if not unit_s or not (dialect.sparse or step <= 0 or 1e-5 < step * unit_s < 1 / SLOWEST_EEG_HZ):
        found = _unit_of(float(times[0]), step, dialect.sfreq or options.sfreq)
        if found and found != unit_s and (unit_s or (found == 1e-6 and times[0] < 6e14)):
            remarks.append(
                f"Its time stamps were taken as {_UNITS.get(found, 'ticks')}, the only unit that "
                "gives a rate that EEG has."
            )
        unit_s = found or (None if step == 1 else unit_s)
    return ((times - times[0]) * unit_s, float(times[0]) * unit_s) if unit_s else (None, 0.0)


def _unit_of(first: float, step: float, known_hz: float | None) -> float | None:
    """The seconds in one unit of some stamps, from the first of them and their usual step."""
    if _TICKS[0] < first < _TICKS[1]:
        return 1e-7
    for unit_s in _UNITS:
        if 6e8 < first * unit_s < 5e9 and 1e-5 < step * unit_s < 0.4:  # Unix time.
            return unit_s
        if known_hz and 0.4 < step * unit_s * known_hz < 2.5 and step != 1:
            return unit_s
    # Under 50 Hz a step in seconds is also a fair one in milliseconds, and a step of 1 may count.
    if 0 < step <= 1 / 50:
        return 1.0
    if 400 < step <= 20_000 and not known_hz:
        return 1e-6
    if 4e5 < step <= 2e7 and not known_hz:
        return 1e-9
    return 1e-3 if 0.4 < step <= 20 and abs(step - 1) > 1e-6 else None


def _marker_events(
    label: str,
    cells: Sequence[str],
    samples: Ints,
    sfreq: float,
    options: ReadOptions,
    remarks: list[str],
) -> list[Event]:
    """One event for each run of rows that hold the same marker. Numbers are a trigger channel."""
    numbers = {cell: _marker_number(cell) for cell in set(cells)}
    zero_marks = "0" in options.events
    if None not in numbers.values() and len(cells) == samples[-1] + 1:
        values = np.array([numbers[cell] for cell in cells], float)
        blank = ~np.isfinite(values)
        # Between empty cells, a 0 is no rest but a marker.
        zero_marks = blank.any() and ("0" in options.events or _is_sparse(values))
        if not zero_marks:
            codes = decode_trigger(np.where(blank, 0, values), sfreq, options.trigger_mask)
            remarks += [f"{label} {remark}" for remark in codes.remarks]
            return trigger_events(codes, sfreq, options.events)
    names = {cell: cell if n is None else code_name(n) for cell, n in numbers.items()}
    events, row = [], 0
    for name, run in groupby(cells, key=names.__getitem__):
        length = sum(1 for _ in run)
        if name.lower() not in _NO_MARKER and (name != "0" or zero_marks):
            duration_s = length / sfreq if length > 1 else 0.0
            events.append(Event(int(samples[row]) / sfreq, duration_s, name))
        row += length
    return events


def _is_sparse(values: Floats) -> bool:
    return bool(np.any(values == 0) and np.isnan(values).mean() > 0.2)


def _marker_number(cell: str) -> float | None:
    """NaN for no marker, and None for a marker that is text."""
    bare = cell.strip("[]")
    if bare.lower() in _NO_MARKER:
        return np.nan
    try:
        return None if "_" in bare else float(bare.replace(",", "."))
    except ValueError:
        return None


def _dated_events(
    cells: Sequence[str],
    dates: Sequence[str],
    durations: Sequence[str],
    times_s: Floats,
    sfreq: float,
) -> list[Event]:
    """OpenViBE's events. A row may hold several, joined by colons, each with its own time."""
    events = []
    for row in (row for row, cell in enumerate(cells) if cell):
        parts = [
            re.split(" *: *", column[row].replace(",", ".")) for column in (cells, dates, durations)
        ]
        try:
            for code, date_s, duration_s in zip(*parts, strict=True):
                onset_s = row / sfreq + float(date_s) - float(times_s[row])
                events.append(Event(onset_s, float(duration_s), code_name(float(code))))
        except ValueError:
            raise InputError(
                f"the event '{cells[row]:.40}' at {times_s[row]:g} s lacks a date or a duration. "
                "Export the file from OpenViBE again."
            ) from None
    return events
