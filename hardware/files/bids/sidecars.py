"""The tables that lie beside a recording in any BIDS folder."""

import json
import math
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from photic.core.errors import InputError, unknown
from photic.core.text import decode, encoding_of, from_legacy, read_bytes, read_text, split_row
from photic.hardware.files.bids.layout import beside
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.recording import Event

_MOST_BYTES = 256 * 2**20
_ABSENT = ("", "n/a", "nan", "na", "null", "#n/a")
_KINDS = {"EEG": "eeg", "TRIG": "trigger", "PD": "photodiode"}


@dataclass(frozen=True)
class Sidecars:
    """What BIDS says of a recording. It overrules the recording's own header."""

    events: list[Event] | None = None
    kinds: dict[str, str] = field(default_factory=dict)
    bad: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()


def read_sidecars(path: Path, options: ReadOptions) -> Sidecars:
    """The events.tsv and channels.tsv of a file named as BIDS asks, where they exist."""
    if not path.name.startswith("sub-") or not path.stem.endswith("_eeg"):
        return Sidecars()
    events, channels = (_inherited(path, ending) for ending in ("events.tsv", "channels.tsv"))
    remarks: list[str] = []
    rows = [row for row in read_tsv(channels, remarks) if "name" in row] if channels else []
    return Sidecars(
        [event for event, _ in read_events(events, options.markers, remarks)] if events else None,
        {row["name"]: _KINDS.get(row.get("type", "").upper(), "misc") for row in rows},
        tuple(row["name"] for row in rows if row.get("status", "").lower() == "bad"),
        tuple(remarks),
    )


def stated_mains_hz(path: Path) -> float | None:
    """The PowerLineFrequency of a file named as BIDS asks, if it has one."""
    is_bids = path.name.startswith("sub-") and path.stem.endswith("_eeg")
    if is_bids and (sidecar := _inherited(path, "eeg.json")):
        with suppress(ValueError, LookupError, TypeError, RecursionError):  # It may be "n/a".
            return float(json.loads(read_text(sidecar))["PowerLineFrequency"])
    return None


def _inherited(path: Path, ending: str) -> Path | None:
    """The nearest table whose name's parts are all among the recording's."""
    if (own := beside(path, ending)).is_file():
        return own
    parts = set(path.name.split("_"))
    folders = path.resolve().parents[: 4 if "_ses-" in path.name else 3]
    if not (folders[-1] / "dataset_description.json").is_file():
        return None
    tables = (table for folder in folders for table in sorted(folder.glob(f"*{ending}")))
    return next((table for table in tables if set(table.name.split("_")[:-1]) <= parts), None)


def _any_text(path: Path, remarks: list[str]) -> str:
    raw = read_bytes(path, _MOST_BYTES)
    text = decode(raw, "surrogateescape" if encoding_of(raw) == "utf-8" else "replace")
    if (mended := from_legacy(text)) != text:
        remarks.append(f"{path.name} is not UTF-8, and was read as Windows-1252.")
    return mended


def read_tsv(path: Path, remarks: list[str] | None = None) -> list[dict[str, str]]:
    """A table's rows, by lower-case column name. A last row that was cut off is left out.

    A legacy code page is refused, unless there are `remarks` to say in that it was guessed.
    """
    text = read_text(path, _MOST_BYTES) if remarks is None else _any_text(path, remarks)
    lines = filter(str.strip, text.split("\n"))
    rows = [[cell.strip() for cell in split_row(line, "\t")] for line in lines]
    if len(rows) > 1 and not text.endswith("\n") and len(rows[-1]) < len(rows[0]):
        rows.pop()
    names = ["_".join(name.lower().split()) for name in rows[0]] if rows else []
    return [dict(zip(names, row, strict=False)) for row in rows[1:]]


def read_events(
    path: Path, column: str | None = None, remarks: list[str] | None = None
) -> list[tuple[Event, dict[str, str]]]:
    """Each event, with its row. Its name is from `column`, or else trial_type or value."""
    rows = read_tsv(path, remarks)
    column = column and "_".join(column.split())
    if rows and column is not None and column.lower() not in rows[0]:
        raise unknown(f"column of {path.name}", column, rows[0])
    columns = [column.lower()] if column else ["trial_type", "value"]
    events, untimed = [], []
    for row in rows:
        names = [row[name] for name in columns if row.get(name, "").lower() not in _ABSENT]
        if row.get("onset", "0").lower() in _ABSENT:
            untimed += names[:1] or ["event"]
        elif names or column is None:
            onset_s, duration_s = (_seconds(row, name, path) for name in ("onset", "duration"))
            events.append((Event(onset_s, duration_s, names[0] if names else "event"), row))
    if untimed and remarks is not None:
        listed = ", ".join(f"'{name:.40}'" for name in list(dict.fromkeys(untimed))[:8])
        remarks.append(f"Events with no onset in {path.name}, left out: {len(untimed)} ({listed}).")
    return events


def _seconds(row: dict[str, str], column: str, path: Path) -> float:
    cell = row.get(column, "" if column == "duration" else "nothing")
    try:
        value = 0.0 if cell.lower() in _ABSENT else float(cell.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(
            f"{path.name} has '{cell:.40}' as an event's {column}. Give it in seconds, in a "
            f"tab-separated column named {column}."
        )
    return value
