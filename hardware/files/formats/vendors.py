"""The tables that say which program wrote them: OpenBCI, Muse Monitor, Emotiv, OpenViBE, NIC."""

import re
from dataclasses import dataclass, field, replace

from photic.core.errors import InputError
from photic.core.limits import MAX_SETTINGS_BYTES
from photic.core.text import decode, read_bytes
from photic.hardware.channels import kind_of, microvolts_per
from photic.hardware.files.formats.numbers import is_clock, is_number
from photic.hardware.files.formats.table import Table

MARKER_NAME = re.compile(
    r"(?:markers?|events?|triggers?|trig|stim|stimulus|labels?|class|target|annotations?|elements)"
    r"[ _]?(?:\d+|channel|id|code|value|name|type)?"
)
_ENOBIO_CHANNELS = (8, 20, 32)
_EMOTIV_MARKERS = ("markervalueint", "marker", "markerhardware")


@dataclass(frozen=True)
class Dialect:
    """The roles of a table's columns."""

    signals: dict[int, str]
    microvolts: dict[int, float] = field(default_factory=dict)
    """Microvolts per unit, for the signals whose unit is known."""
    markers: tuple[int, ...] = ()
    time: int | None = None
    seconds_per: float | None = None
    counters: tuple[int, ...] = ()
    sfreq: float | None = None
    sparse: bool = False
    """Events have rows of their own, with no samples."""
    simulated: bool = False
    flag: int | None = None
    """A column that is `flag_if_good` unless a sample was made up or is invalid."""
    flag_if_good: float = 1.0
    marker_ends: int | None = None
    """A column that is negative where a marker ends, and none begins."""
    marker_times: tuple[int, ...] = ()
    """The columns that hold the markers' own times and durations."""
    trial: int | None = None
    """A column that changes where one trial ends and the next begins."""


def vendor_dialect(table: Table) -> Dialect | None:
    """The roles of a table's columns, if its first lines tell the program that wrote it."""
    names = [name.lower() for name in table.header]
    if any(name.startswith("exg channel") for name in names):
        return _openbci(table, names)
    if not names:
        return _old_openbci(table) if "openbci" in table.preamble.lower() else _enobio(table)
    if any(name.startswith(("raw_tp9", "delta_tp9")) for name in names):
        return _muse_monitor(table, names)
    timed = [c for c, name in enumerate(names) if re.match(r"time:\d|time \(s\)$", name)]
    if timed and (":" in names[timed[0]] or "sampling rate" in names):
        return _openvibe(table, names, timed[0])
    bare = [re.sub(r"^eeg\.|\(.*\)|[_ ]", "", name) for name in names]
    if {"counter", "interpolated"} <= set(bare) or "markervalueint" in bare:
        return _emotiv(table, bare)
    return None


def with_emotiv_header(table: Table) -> Table:
    """Emotiv's older files name their columns inside their first line."""
    found = re.search(r"\blabels: *(COUNTER [^,;|\t\n\"]*)", table.preamble, re.IGNORECASE)
    if not found or table.header:
        return table
    names = found[1].split()
    if len(names) != table.width:
        raise InputError(
            f"its first line names {len(names)} columns, and it has {table.width}. Export it again."
        )
    return replace(table, header=tuple(names))


def column_label(table: Table, column: int) -> str:
    """A column's name, or `ch<number>` if it has none."""
    return (table.header[column] if table.header else "") or f"ch{column + 1 - table.n_index}"


def _openbci(table: Table, names: list[str]) -> Dialect:
    eeg = [c for c, name in enumerate(names) if name.startswith("exg channel")]
    return Dialect(
        {c: table.header[c] for c in eeg},
        dict.fromkeys(eeg, 1.0),
        markers=tuple(c for c, name in enumerate(names) if name.startswith("marker")),
        time=names.index("timestamp") if "timestamp" in names else None,
        counters=(0,),
    )


def _old_openbci(table: Table) -> Dialect:
    """An index, the EEG, three auxiliary values, and in later versions the time."""
    clock = next((c for c in range(table.width) if any(map(is_clock, table.cells(c)))), None)
    stated = re.search(r"number of channels\D*(\d{1,3})", table.preamble, re.I)
    room = (clock or table.width) - 1
    n_eeg = int(stated[1]) if stated else next((n for n in (16, 8, 4) if n <= room), room)
    if n_eeg > room:
        raise InputError(f"it says it has {n_eeg} channels, and has {room}. Check its header.")
    eeg = range(1, n_eeg + 1)
    signals = {c: f"EXG Channel {c - 1}" for c in eeg}
    return Dialect(signals, dict.fromkeys(eeg, 1.0), time=clock, counters=(0,))


def _enobio(table: Table) -> Dialect | None:
    """Neuroelectrics' .easy: EEG in nV, perhaps motion, the trigger, and Unix milliseconds."""
    beside = table.path.with_suffix(".info")
    info = decode(read_bytes(beside, MAX_SETTINGS_BYTES), "replace") if beside.is_file() else ""
    described = "eeg sampling rate" in info.lower()
    whole = all(re.fullmatch(r"-?\d+", cell) for row in table.sample[:20] for cell in row)
    stamped = whole and table.delimiter == "\t" and len(table.sample[0][-1]) == 13
    fitting = [n for n in _ENOBIO_CHANNELS if table.width - 2 - n in (0, 1, 3, 4)]
    if not (described or table.path.suffix.lower() == ".easy" or (stamped and fitting)):
        return None
    named = re.findall(r"(?im)^\s*channel \d+: *(\S.*?)\s*$", info.partition("ontage")[2])
    stated = re.search(r"(?i)total number of channels: *(\d+)", info)
    n_eeg = int(stated[1]) if stated else len(named) or next(iter(fitting), 0)
    if not 0 < n_eeg <= table.width - 2:
        raise InputError(
            f"its {table.width} columns are not those of Neuroelectrics' format. Put its own .info "
            "file beside it."
        )
    names = named[:n_eeg] if len(named) >= n_eeg else [f"ch{k + 1}" for k in range(n_eeg)]
    rate = re.search(r"(?im)^\s*EEG sampling rate: *(\d+(?:\.\d+)?)", info)
    unit = re.search(r"(?i)EEG units: *(\S+)", info)
    return Dialect(
        dict(enumerate(names)),
        dict.fromkeys(range(n_eeg), (microvolts_per(unit[1]) if unit else None) or 1e-3),
        markers=(table.width - 2,),
        time=table.width - 1,
        seconds_per=1e-3,
        sfreq=float(rate[1]) if rate else None,
    )


def _muse_monitor(table: Table, names: list[str]) -> Dialect:
    eeg = [c for c, name in enumerate(names) if name.startswith(("raw_", "aux_"))]
    if not eeg:
        raise InputError("it holds band powers and no raw EEG. Record with the RAW columns on.")
    eeg = [c for c in eeg if table.cells(c)]
    return Dialect(
        {c: re.sub("(?i)^raw_", "", table.header[c]) for c in eeg},
        dict.fromkeys(eeg, 1.0),
        markers=tuple(c for c, name in enumerate(names) if MARKER_NAME.fullmatch(name)),
        time=names.index("timestamp") if "timestamp" in names else None,
        sparse=True,
    )


def _emotiv(table: Table, names: list[str]) -> Dialect:
    """`names` are in lower case, with no `EEG.` and no underscores."""
    labels = [re.sub(r"(?i)^eeg\.", "", name) for name in table.header]
    eeg = [c for c, label in enumerate(labels) if label and kind_of(label) == "eeg"]
    prefixed = [c for c in eeg if labels[c] != table.header[c]]
    eeg = [c for c in prefixed or eeg if table.is_numeric(c)]
    at = {name: column for column, name in enumerate(names)}
    rate = re.search(r"sampling(?: rate)?: *(?:eeg_)?(\d+)", table.preamble, re.IGNORECASE)
    return Dialect(
        {c: labels[c] for c in eeg},
        dict.fromkeys(eeg, 1.0),
        markers=tuple(at[name] for name in _EMOTIV_MARKERS if name in at),
        time=at.get("timestamp"),
        counters=(at["counter"],) if "counter" in at else (),
        sfreq=float(rate[1]) if rate else None,
        flag=at.get("interpolated"),
        flag_if_good=0.0,
        marker_ends=at.get("markerindex"),
    )


def _openvibe(table: Table, names: list[str], time: int) -> Dialect:
    """Version 1 gives the rate at the end of the first row, and later ones in a name."""
    at = {name: column for column, name in enumerate(names)}
    if "sampling rate" in at:
        cell = table.sample[0][at["sampling rate"]]
        rate = cell.replace(",", ".") if is_number(cell) else None
    elif found := re.fullmatch(r"time:([\d.]+) ?hz", names[time]):
        rate = found[1]
    else:
        raise InputError("it holds a spectrum or a matrix. Write the signal from OpenViBE instead.")
    service = ("epoch", "event id", "event date", "event duration", "sampling rate")
    signals = [c for c, name in enumerate(names) if c != time and name not in service]
    dated = {"event id", "event date", "event duration"} <= at.keys()
    return Dialect(
        {c: column_label(table, c) for c in signals if table.is_numeric(c)},
        markers=(at["event id"],) if "event id" in at else (),
        time=time,
        seconds_per=1.0,
        sfreq=float(rate) if rate else None,
        marker_times=(at["event date"], at["event duration"]) if dated else (),
    )
