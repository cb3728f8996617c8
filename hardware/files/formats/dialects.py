"""What each column of a text file holds, by the program that wrote it or by its name."""

import re
from dataclasses import replace

import numpy as np

from photic.core.errors import InputError, unknown
from photic.hardware.channels import is_answer, kind_of, microvolts_per
from photic.hardware.files.formats.boards import board_layouts
from photic.hardware.files.formats.numbers import decimal_mark, is_clock, parse_numbers
from photic.hardware.files.formats.stamps import measured_rate
from photic.hardware.files.formats.table import Table
from photic.hardware.files.formats.vendors import MARKER_NAME, Dialect, column_label, vendor_dialect
from photic.hardware.files.options import ReadOptions
from photic.hardware.packets import is_counter_label

_RATE = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|sfreq|srate|fs)\W*(?:hz\W+)?(\d+(?:[.,]\d+)?)[ \t]*(khz)?",
    re.I,
)
_UNIT = re.compile(r"(?<![a-z])units?\W+([^\W\d]+)", re.IGNORECASE)
_TRIAL = re.compile(r"(?:trial|epoch)s?[ _.]?(?:n|no|nr|num\w*|id|idx|index|count\w*)?")
# Columns that tell the trials if no column is named as markers are.
_CONDITION = re.compile(r"(?:\w+[ _])?(?:freq(?:uency)?|hz|condition|cue|direction|command)")
_TIME = re.compile(r"(?:\w+_|\w+ )?(?:t|times?|time_? ?stamps?|datetime|seconds?|secs?|ms)")
_COUNTER = re.compile(
    r"|#|n|unnamed: ?0|(?:(?:sample|packet|package|row)[ _]?)?(?:samples?|index|idx|counter|num\w*)"
)
_WITH_UNIT = re.compile(r"(.*?\S)(?:\s*[(\[]\s*([^()\[\]]+?)\s*[)\]]|[ _/]([a-zµμ]+))", re.I)
_SECONDS_PER = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "microseconds"), 1e-6),
    "ns": 1e-9,
}
_MUSE = {"tp9", "af7", "af8", "tp10"}
_UNICORN = {f"eeg {k}" for k in range(1, 9)}
_UNICORN_HZ = 250.0
_UNIX_S = (6e8, 5e9)


def find_dialect(table: Table, options: ReadOptions) -> Dialect:
    """Tell the program that wrote a table from its first lines."""
    names = [name.lower() for name in table.header]
    dialect = vendor_dialect(table)
    if dialect is None:
        dialect = _plain(table, names) if names else _brainflow(table, options) or _unnamed(table)
    if dialect.sfreq is None and (stated := _RATE.search(table.preamble)):
        rate = re.sub(r",(?=000$)", "", stated[1]).replace(",", ".")
        dialect = replace(dialect, sfreq=float(rate) * (1000 if stated[2] else 1))
    units = map(microvolts_per, _UNIT.findall(table.preamble))
    if not dialect.microvolts and (factor := next(filter(None, units), None)):
        dialect = replace(dialect, microvolts=dict.fromkeys(dialect.signals, factor))
    last = table.width - 1
    unnamed = not table.header or not table.header[last]
    if table.late or (unnamed and last in dialect.signals and _holds_markers(table, last)):
        signals = {column: name for column, name in dialect.signals.items() if column != last}
        dialect = replace(dialect, signals=signals, markers=(*dialect.markers, last))
    return _as_asked(dialect, table, options)


def _holds_markers(table: Table, column: int) -> bool:
    """Whether a column is empty on most of the first lines."""
    return column > 0 and 10 * len(table.cells(column)) < len(table.sample)


def _as_asked(dialect: Dialect, table: Table, options: ReadOptions) -> Dialect:
    """Add the columns that --channels and --markers name."""
    labels = [dialect.signals.get(c, column_label(table, c)) for c in range(table.width)]
    columns = {label.lower(): c for c, label in reversed(list(enumerate(labels)))}
    asked = [columns[name.lower()] for name in options.channels if name.lower() in columns]
    signals, markers = {**dialect.signals, **{c: labels[c] for c in asked}}, dialect.markers
    if options.markers is not None:
        if options.markers.lower() not in columns:
            raise unknown("marker column", options.markers, labels)
        markers = (columns[options.markers.lower()],)
        signals.pop(markers[0], None)
        if markers != dialect.markers:
            dialect = replace(dialect, marker_times=())
    if answers := [labels[c] for c in asked if c in dialect.markers + markers]:
        raise InputError(f"'{answers[0]}' holds events, not EEG. Leave it out of --channels.")
    if not signals:
        raise InputError("it has no column of EEG. Is it a recording?")
    return replace(dialect, signals=signals, markers=markers)


def _plain(table: Table, names: list[str]) -> Dialect:
    signals, microvolts, markers, counters = {}, {}, [], []
    time = seconds_per = None
    for column, name in enumerate(names):
        stem, unit = _name_and_unit(column_label(table, column))
        if MARKER_NAME.fullmatch(stem.lower()):
            markers.append(column)
        elif _TIME.fullmatch(stem.lower()) or _holds_clock(table, column):
            if time is None:
                time, seconds_per = column, _SECONDS_PER.get(unit.lower() or name)
        elif is_counter_label(name) or (
            _COUNTER.fullmatch(name) and (name or _counts(table, column))
        ):
            counters.append(column)
        elif table.is_numeric(column):
            signals[column] = column_label(table, column)
            # A bare number is a unit in a stream, but in a header it is the channel's number.
            if unit[-1:].isalpha() and (factor := microvolts_per(unit)):
                signals[column], microvolts[column] = stem, factor
        elif kind_of(table.header[column]) == "trigger":
            markers.append(column)
    if not markers and not any(kind_of(name) == "trigger" for name in signals.values()):
        stems = [_name_and_unit(name)[0] for name in names]
        markers = [c for c, stem in enumerate(stems) if _CONDITION.fullmatch(stem)]
        markers = [c for c in markers if not is_answer(names[c])][:1]
        signals = {column: name for column, name in signals.items() if column not in markers}
    trial = next((c for c, name in enumerate(names) if _TRIAL.fullmatch(name)), None)
    if set(names) >= _MUSE and "timestamps" in names:
        microvolts, seconds_per = dict.fromkeys(signals, 1.0), 1.0
    dialect = Dialect(signals, microvolts, tuple(markers), time, seconds_per, tuple(counters))
    dialect = replace(dialect, trial=trial)
    valid = [c for c in signals if names[c] in ("valid", "validation indicator")]
    if valid and set(names) >= _UNICORN:
        microvolts = dict.fromkeys(signals, 1.0)
        return replace(dialect, microvolts=microvolts, sfreq=_UNICORN_HZ, flag=valid[0])
    return dialect


def _name_and_unit(label: str) -> tuple[str, str]:
    """The parts of `Oz (uV)` or `time_s`. A row of units below the names may repeat the unit."""
    parts = _WITH_UNIT.fullmatch(label)
    if not parts or not (parts[2] or _size_of(parts[3])):
        return label, ""
    stem, unit = parts[1], parts[2] or parts[3]
    shorter, other = _name_and_unit(stem)
    if not (_size_of(other) and _size_of(unit)):
        return stem, unit
    if _size_of(other) != _size_of(unit):
        raise InputError(
            f"its column '{stem}' is also said to be in {unit}. Correct one of the two."
        )
    return shorter, unit


def _size_of(unit: str) -> float | None:
    return _SECONDS_PER.get(unit.lower()) or (microvolts_per(unit) if unit[-1:].isalpha() else None)


def _brainflow(table: Table, options: ReadOptions) -> Dialect | None:
    stamps = [c for c in range(table.width) if _holds_unix_time(table, c, 1e-3)]
    if options.board is None and not any(c >= table.width - 2 for c in stamps):
        return None
    # Row numbers that a table library added come before the board's own packet numbers.
    skip = table.n_index or int(_counts(table, 0) and _counts_packets(table, 1))
    layouts = board_layouts(table.width - skip, options.board, skip)
    if options.board is None:
        layouts = {name: layout for name, layout in layouts.items() if layout.time in stamps}
    if not layouts:
        return None
    times_s = table.read([next(iter(layouts.values())).time], []).numbers[0]
    times_s = times_s[np.isfinite(times_s)]
    seconds_per = 1e-3 if times_s.size and times_s[0] > _UNIX_S[1] else 1.0  # As the Crown stamps.
    if seconds_per != 1 and options.board is None and not _counts_packets(table, skip):
        return None
    rate = options.sfreq or measured_rate(times_s * seconds_per)
    at_rate = {n: b for n, b in layouts.items() if rate and abs(b.sfreq / rate - 1) < 0.02}
    fitting = at_rate or layouts
    board = next(iter(fitting.values()))
    if any(other.eeg != board.eeg for other in fitting.values()) or (not rate and len(fitting) > 1):
        raise InputError(
            f"BrainFlow wrote it for one of these boards: {', '.join(fitting)}. "
            "Say which with --board."
        )
    agreed = board.names and all(other.names == board.names for other in fitting.values())
    names = board.names if agreed else [f"ch{k + 1}" for k in range(len(board.eeg))]
    return Dialect(
        dict(zip(board.eeg, names, strict=True)),
        dict.fromkeys(board.eeg, 1e6 if all(n.startswith("ant-neuro") for n in fitting) else 1.0),
        markers=() if board.marker is None else (board.marker,),
        time=board.time,
        seconds_per=seconds_per,
        counters=() if board.counter is None else (board.counter,),
        # Some boards can be set to another rate than their usual one.
        sfreq=board.sfreq if at_rate or not rate else None,
        simulated=list(fitting) == ["synthetic"],
    )


def _unnamed(table: Table) -> Dialect:
    columns, first = range(table.n_index, table.width), table.n_index
    if table.width > first + 2 and _counts(table, first) and _rises(table, first + 1):
        first += not _counts(table, first + 1)
    counter = table.n_index if table.width > 1 and _counts(table, table.n_index) else None
    times = (c for c in columns if _holds_clock(table, c) or _holds_unix_time(table, c, 1e-3, 1e-6))
    rises = first != counter and table.width > 1 and _rises(table, first)
    time = next(times, first if rises else None)
    signals = [c for c in columns if table.is_numeric(c) and c not in (counter, time)]
    return Dialect(
        {c: column_label(table, c) for c in signals},
        time=time,
        counters=() if counter is None else (counter,),
    )


def _first_values(table: Table, column: int) -> list[float]:
    if not (cells := table.cells(column)[:50]):
        return []
    try:
        values = parse_numbers(cells, range(len(cells)), decimal_mark(cells))
    except InputError:  # Not a time or a count. If it is EEG, reading it says what is wrong.
        return []
    return [float(value) for value in values if np.isfinite(value)]


def _holds_clock(table: Table, column: int) -> bool:
    cells = table.cells(column)[:5]
    return bool(cells) and all(map(is_clock, cells))


def _holds_unix_time(table: Table, column: int, *other_units_s: float) -> bool:
    values = _first_values(table, column)
    return bool(values) and any(
        all(_UNIX_S[0] < value * unit_s < _UNIX_S[1] for value in values)
        for unit_s in (1.0, *other_units_s)
    )


def _counts(table: Table, column: int) -> bool:
    steps = np.diff(_first_values(table, column))
    return len(steps) > 1 and bool(np.mean(steps == 1) > 0.9)


def _counts_packets(table: Table, column: int) -> bool:
    """Whether a column holds small whole numbers that climb, though perhaps not on every row."""
    values = np.array(_first_values(table, column) if column < table.width else [])
    if len(values) < 8 or np.any(values % 1) or values.min() < 0:
        return False
    return bool(np.ptp(values) and np.mean(np.isin(np.diff(values), (0, 1, 2))) > 0.9)


def _rises(table: Table, column: int) -> bool:
    """Whether a column climbs evenly, as time does and EEG does not."""
    steps = np.diff(_first_values(table, column))
    # A few long steps are lost rows.
    even = len(steps) > 4 and np.quantile(steps, 0.9, method="higher") < 2.01 * steps.min()
    return bool(even and steps.min() > 0)
