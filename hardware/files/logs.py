"""Another file's list of the trials, such as the log of the program that showed them."""

import glob
import json
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from photic.core.arrays import Floats
from photic.core.errors import InputError, unknown
from photic.core.sheets import read_sheets
from photic.core.text import Rows, is_comment, read_text
from photic.hardware.channels import is_answer
from photic.hardware.files.cues import flicker_mark
from photic.hardware.files.events import code_name
from photic.hardware.files.formats.numbers import is_clock, is_number, parse_clock
from photic.hardware.files.formats.table import holds_units
from photic.hardware.files.kinds import target_at
from photic.stimuli.stimulus import Stimulus

OWN_NAME = "{name}"
_BLANK = {"", "nan", "na", "n/a", "none", "null"}
_FREQUENCY = re.compile(r"(.*[^a-z])?(target|stim\w*|flicker)?(freq(uenc(y|ies)|s)?|hz)([^a-z].*)?")
# In order of preference.
_LABELS = [
    re.compile(rf"(\w+[ _])?({words})s?([ _]?(id|idx|index|code|value|name|num\w*|no))?")
    for words in (
        "target",
        "label|class|classe|y",
        "cue|condition|trial_?type|stim|stimulus|direction",
    )
] + [re.compile(r"(marker|event|trigger|code|value|type)s?([ _]?(id|code|value|name))?")]
_LARGEST_MATRIX, _LARGEST_JSON_BYTES = 10_000, 2**24
_MOST_PHASES = 12


class Log(NamedTuple):
    """A table with a row for each trial. Columns without a header are named 1, 2, 3."""

    path: Path
    columns: dict[str, list[str]]
    has_header: bool
    typed: bool = False
    """It is a list in the option itself, which repeats."""


def open_log(given: str, recording: Path | None) -> tuple[Log, str | None]:
    """The log and the column that --labels names, or the list that it holds, as in `2,0,1`."""
    if "," in given and not re.search(r"\.[a-z]{2,5}(:|$)", given, re.IGNORECASE):
        return Log(
            Path("--labels"), {"1": re.split(r" *, *", given.strip(" ,"))}, False, True
        ), None
    path, column = find_log(given, recording)
    return read_log(path), column


def own_names(recording: Path) -> list[str]:
    """What `{name}` may stand for: a file's name, then that less its words such as `eeg`."""
    stem = re.sub(r"(\.\w+)(\.gz)?$", "", recording.name)
    word = r"[^\W\d_]+"
    shorter = (rf"[-_ .]{word}$", rf"^{word}[-_ .]", rf"([-_ .]{word})+$", rf"^({word}[-_ .])+")
    return list(dict.fromkeys([stem, *(re.sub(part, "", stem) for part in shorter)]))


def find_log(given: str, recording: Path | None) -> tuple[Path, str | None]:
    """The file and the column that `FILE[:COLUMN]` names. FILE may lie beside the recording."""
    name, _, column = given.rpartition(":")
    places = [
        Path(),
        *([recording if recording.is_dir() else recording.parent] if recording else []),
    ]
    stems = own_names(recording) if recording else [""]
    for file, chosen in [(given, None), *[(name, column)] * bool(name)]:
        own = (file.replace(OWN_NAME, stem) for stem in stems)
        for path in (
            place / each for each in own for place in places[:: -1 if OWN_NAME in file else 1]
        ):
            if os.path.isfile(path):  # noqa: PTH113  It takes a name of any length.
                return path, chosen
            pattern = glob.escape(path.name).replace("[*]", "*")
            found = (
                [f for f in sorted(path.parent.glob(pattern)) if f != recording]
                if "*" in file
                else []
            )
            if len(found) > 1:
                raise InputError(f"--labels fits {found[0].name} and {found[1].name}. Name one.")
            if found:
                return found[0], chosen
    raise InputError(f"there is no file '{given.replace(OWN_NAME, stems[0])}' for --labels.")


def read_log(path: Path) -> Log:
    """A CSV file, a workbook, a plain list, JSON, or the vectors of a NumPy or MATLAB file."""
    if path.suffix.lower() in (".npy", ".npz", ".mat"):
        return Log(path, _vectors(path), True)
    if path.suffix.lower() in (".json", ".jsonl"):
        return Log(path, _from_json(path), True)
    sheet = next(iter(read_sheets(path, _regularity).values()))
    rows = [
        [_plain(cell) for cell in row] for _, row in sheet if any(row) and not is_comment(row[0])
    ]
    if not rows:
        raise InputError(f"{path.name} is empty. Give a file with a row for each trial.")
    if all(len(row) == 1 and all(map(is_number, row[0].split())) for row in rows[1:] or rows):
        rows = [row[0].split() for row in rows]
    # Title rows fill fewer cells than the header does.
    filled = [sum(map(bool, row)) for row in rows]
    rows = rows[next(k for k, n in enumerate(filled) if n >= np.median(filled)) :]
    if len(rows) > 2 and holds_units(rows[1]) and not holds_units(rows[2]) and len(rows[1]) > 1:
        names = zip(rows[0], rows.pop(1), strict=False)
        rows[0] = [f"{name} (ms)" if unit.strip("()[]") == "ms" else name for name, unit in names]
    width = max(k + 1 for row in rows for k, cell in enumerate(row) if cell)
    columns = [[(row + [""] * width)[k] for row in rows] for k in range(width)]
    if len(rows) == 1:
        return Log(path, {"1": [cell for cell in rows[0] if cell]}, False)
    if any(map(_has_heading, columns)):
        return Log(path, {c[0]: c[1:] for c in columns[::-1] if c[0]}, True)
    return Log(path, {str(k): column for k, column in enumerate(columns, 1)}, False)


def _plain(cell: str) -> str:
    return (
        cell if cell.isascii() and "\0" not in cell else normalize("NFKC", cell.replace("\0", ""))
    )


def _vectors(path: Path) -> dict[str, list[str]]:
    from photic.hardware.files.formats.variables import from_one_hot, load_variables

    arrays = {name: from_one_hot(array) for name, array in load_variables(path).items()}
    vectors = {
        name: [str(value).strip() for value in array.ravel().tolist()]
        for name, array in arrays.items()
        if array.size > 1 and (array.squeeze().ndim == 1 or array.size <= _LARGEST_MATRIX)
    }
    if not vectors:
        raise InputError(f"{path.name} holds no list of labels.")
    return vectors


def _from_json(path: Path) -> dict[str, list[str]]:
    """The longest list of records as a table, or else every plain list."""
    text = read_text(path, _LARGEST_JSON_BYTES)
    try:
        try:
            content = json.loads(text)
        except ValueError:
            content = [json.loads(line) for line in text.splitlines() if line.strip()]
        lists = {name: value for name, value in _leaves(content) if isinstance(value, list)}
    except (ValueError, RecursionError):
        raise InputError(f"{path.name} is not valid JSON. Save the log again, or as CSV.") from None
    tables = [rows for rows in lists.values() if rows and all(isinstance(r, dict) for r in rows)]
    if tables:
        rows = [dict(_leaves(row)) for row in max(tables, key=len)]
        keys = dict.fromkeys(key for row in rows for key in row)
        return {key: [str(row.get(key, "")) for row in rows] for key in keys}
    if not lists:
        raise InputError(f"{path.name} holds no list of trials.")
    return {name: list(map(str, values)) for name, values in lists.items()}


def _leaves(value: Any, name: str = "1") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves(inner, key)
    else:
        yield name, value


def _regularity(rows: Rows) -> int:
    """The right delimiter splits most rows alike, and any header among them."""
    cells = [row for _, row in rows if row and not is_comment(row[0])]
    width, count = (Counter(map(len, cells)).most_common(1) or [(1, 0)])[0]
    worded = [len(row) for row in cells if not all(map(is_number, filter(None, row)))]
    fits = width > 1 and count > 0.6 * len(cells) and (not worded or max(worded) >= width)
    return count + (len(cells) + width) * fits


def _has_heading(column: list[str]) -> bool:
    first, rest = column[0].lower(), [cell for cell in column[1:] if cell.lower() not in _BLANK]
    if first in _BLANK or is_number(first) or column[0] in rest:
        return False
    known = any(name.fullmatch(first) for name in (*_LABELS, _FREQUENCY))
    numeric = all(is_number(cell) or is_clock(cell) for cell in rest)
    return (known and not re.search(r"\d", first)) or (numeric and not is_clock(first))


def labels_in(log: Log, column: str | None, stimulus: Stimulus | None) -> tuple[str, list[str]]:
    """The column that holds the targets, and its cells as events' names. A blank one is empty."""
    by_lower = {name.lower(): name for name in log.columns}
    if column is not None:
        if column.lower() not in by_lower:
            raise unknown(f"column of {log.path.name}", column, log.columns)
        chosen = by_lower[column.lower()]
    elif len(log.columns) == 1:
        (chosen,) = log.columns
    elif not log.has_header and not any(map(rises, log.columns.values())):
        rows = list(zip(*log.columns.values(), strict=True))
        if all(sorted(numbers_in(row)) == [0] * (len(row) - 1) + [1] for row in rows):
            return "", [str(numbers_in(row).argmax()) for row in rows]
        return "", _names([cell for row in rows for cell in row], "")
    else:
        chosen = _label_column(log, stimulus)
    return chosen, _in_flicker(_names(log.columns[chosen], chosen), log, chosen)


def _in_flicker(labels: list[str], log: Log, chosen: str) -> list[str]:
    """Where a trial has a row for each of its phases, the label of the flicker's row alone."""
    for name, cells in log.columns.items():
        if name == chosen or len(cells) != len(labels):
            continue
        pairs = list(zip(cells, labels, strict=True))
        phases = {cell for cell, label in pairs if label}
        if 1 < len(phases) <= _MOST_PHASES and (phase := flicker_mark(phases)):
            kept = [label if cell == phase else "" for cell, label in pairs]
            if len(set(kept) - {""}) > 1:
                return kept
    return labels


def _label_column(log: Log, stimulus: Stimulus | None) -> str:
    names = {n: _names(c, n) for n, c in log.columns.items() if not is_answer(n)}
    varied = [name for name, labels in names.items() if len(set(labels) - {""}) > 1]
    by_hz = [name for name in varied if _FREQUENCY.fullmatch(name.lower())]
    # A frequency means the same target however the lab numbered them.
    for name in _distinct(by_hz, names) if stimulus else ():
        labels = set(names[name]) - {"", "0Hz"}
        if len(_distinct(by_hz, names)) == 1 and None not in (
            target_at(n, stimulus) for n in labels
        ):
            return name
    recurring = [name for name in varied if not rises(list(filter(None, log.columns[name])))]
    groups = [[name for name in varied if words.fullmatch(name.lower())] for words in _LABELS]
    for group in (*groups[:-1], by_hz, groups[-1], recurring):
        if len(found := _distinct([n for n in group if n in recurring] or group, names)) == 1:
            return found[0]
        if found:
            break
    raise InputError(
        f"say which column holds the targets, as --labels {log.path}:COLUMN. "
        f"Choose from: {', '.join((found or list(log.columns))[:24])}."
    )


def grouping(labels: Sequence[str]) -> tuple[int, ...]:
    """Equal for two lists that group their trials alike, whatever they call them."""
    numbers: dict[str, int] = {}
    return tuple(numbers.setdefault(label, len(numbers)) for label in labels)


def _distinct(columns: Sequence[str], labels: dict[str, list[str]]) -> list[str]:
    """The first of each set of columns that say the same."""
    return list({grouping(labels[name]): name for name in reversed(columns)}.values())[::-1]


def _names(cells: Sequence[str], column: str) -> list[str]:
    unit = "Hz" * bool(_FREQUENCY.fullmatch(column.lower()))
    return [
        "" if cell.lower() in _BLANK else cell if np.isnan(n) else code_name(n) + unit
        for cell, n in zip(cells, numbers_in(cells).tolist(), strict=True)
    ]


def numbers_in(cells: Sequence[str]) -> Floats:
    """Each cell as a number, or NaN."""
    plain = (re.fullmatch(r"-?\d+([.,]\d*)?(e[-+]?\d+)?", cell, re.I | re.A) for cell in cells)
    return np.array([float(n[0].replace(",", ".")) if n else np.nan for n in plain])


def rises(cells: Sequence[str]) -> bool:
    """Whether a column climbs, as times and counts do and targets do not."""
    times = parse_clock(cells) if cells and is_clock(cells[0]) else None
    return len(cells) > 2 and bool(
        np.all(np.diff(numbers_in(cells) if times is None else times) > 0)
    )
