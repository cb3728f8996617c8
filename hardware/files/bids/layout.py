"""Where a run's files go in a BIDS folder, and what the fixed ones say."""

import itertools
import json
import platform
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from photic.core.errors import InputError
from photic.core.files import replacing, text_cell
from photic.core.text import decode, encoding_of, split_row
from photic.hardware.sources.base import Montage
from photic.stimuli.shown import Flip
from photic.stimuli.stimulus import Stimulus

FORMAT_VERSION = 1
GAP = "EDGE boundary"
LOST = "BAD_lost"
"""A bridged loss. MNE leaves out what an annotation that begins with BAD covers."""
# Files of Photic's own, which lie beside the EEG and are listed in .bidsignore.
DESCRIPTION, FRAMES, MODEL = "photic.json", "frames.tsv", "model.npz"
EVENT_COLUMNS = ("onset", "duration", "trial_type", "sample", "details")

_LIBRARIES = ("photic", "numpy", "scipy", "scikit-learn", "numba", "psychopy", "pylsl", "brainflow")
_version = cache(metadata.version)
_CHANNEL_TYPES = {"eeg": "EEG", "trigger": "TRIG"}
_README = """\
EEG recorded by Photic, a visual brain-computer interface for research.

Beside each run's BIDS files lie Photic's own: *_photic.json (stimuli, configuration, seed and
versions), *_frames.tsv (every frame shown) and *_model.npz (the decoder, if one was used).
A run whose *_photic.json says "simulated": true holds no real EEG.
"""
_EVENTS_SIDECAR = {
    "trial_type": {
        "Description": "target/<k>: the participant looked at target k, counted from 0. "
        f"idle: at none. {GAP}: samples are missing just before. {LOST}: these samples never "
        "arrived, and are NaN on every channel. Others are described by details."
    },
    "sample": {"Description": "The nearest sample, counted from 0."},
    "details": {"Description": "A JSON object: the stimulus, rating, decision or command."},
}


def check_participant(code: str) -> str:
    """A participant's code, without any `sub-`. Anything that may be a name is refused."""
    label = code.strip().removeprefix("sub-")
    if not re.fullmatch(r"(?=.*\d)[A-Za-z0-9]{1,16}", label, re.ASCII):
        raise InputError(
            f"'{code}' is not a participant code. Recordings hold codes, never names: use up to "
            "16 letters and digits, with at least one digit, such as P01."
        )
    return label


def check_label(kind: str, label: str) -> str:
    """A task's or a session's name, which becomes part of file names."""
    if not re.fullmatch(r"[A-Za-z0-9]{1,40}", label):
        raise InputError(f"The {kind} '{label}' must be 1 to 40 letters and digits, as BIDS asks.")
    return label


@dataclass(frozen=True)
class RunInfo:
    """What is known of a run before its first sample."""

    participant: str
    task: str
    session: str | None = None
    stimuli: tuple[Stimulus, ...] = ()
    """What `Flip.stimulus`, and the `stimulus` among an event's details, count through."""
    configuration: Mapping[str, Any] = field(default_factory=dict)
    """Anything that JSON can hold."""
    seed: int | None = None
    simulated: bool = False
    started: datetime = field(default_factory=lambda: datetime.now(UTC))

    def __post_init__(self) -> None:
        object.__setattr__(self, "participant", check_participant(self.participant))
        check_label("task", self.task)
        if self.session is not None:
            check_label("session", self.session)


def beside(path: Path, ending: str) -> Path:
    """The file of the same run as `path` that ends in `_<ending>`."""
    return path.with_name(f"{path.name.rpartition('_')[0]}_{ending}")


def row(cells: Iterable[object]) -> bytes:
    """One line of a tab-separated file."""
    return ("\t".join(map(str, cells)) + "\n").encode()


def marker(number: int, kind: str, name: str, sample: int, length: int = 1) -> bytes:
    """One line of a BrainVision marker file, whose positions count from 1."""
    return f"Mk{number}={kind},{_without_commas(name)},{sample + 1},{length},0\n".encode()


def claim_run(root: Path, info: RunInfo, montage: Montage) -> Path:
    """Describe a run under the first free number, and return where its header will go."""
    parts = [f"sub-{info.participant}", *([f"ses-{info.session}"] if info.session else [])]
    folder = root.joinpath(*parts, "eeg")
    _refuse_lookalike(root, parts[0])
    _refuse_lookalike(root / parts[0], parts[-1])
    _refuse_locked(root / "participants.tsv")
    _refuse_locked(folder.parent / f"{'_'.join(parts)}_scans.tsv")
    folder.mkdir(parents=True, exist_ok=True)
    description = _json(_describe(info, montage))
    for number in itertools.count(1):
        stem = "_".join([*parts, f"task-{info.task}", f"run-{number}"])
        header = folder / f"{stem}_eeg.vhdr"
        # Only one of two runs that start together can create the description.
        if not any(folder.glob(f"{stem}_*")) and create(beside(header, DESCRIPTION), description):
            break
    return header


def create(path: Path, content: bytes) -> bool:
    """Write a new file. Returns False, and changes nothing, if it is there already."""
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        return False
    except OSError:
        path.unlink(missing_ok=True)
        raise
    return True


def prepare_study(root: Path) -> None:
    """Add the files that a study needs once, where they are missing."""
    description = {
        "Name": root.resolve().name or "Photic",
        "BIDSVersion": "1.9.0",
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "Photic", "Version": _version("photic")}],
    }
    create(root / "dataset_description.json", _json(description))
    if not any(root.glob("README*")):
        create(root / "README", _README.encode())
    for pattern in (f"*_{DESCRIPTION}", f"*_{FRAMES}", f"*_{MODEL}", "*.partial"):
        _add_row(root / ".bidsignore", None, [pattern])


def prepare_run(header: Path, info: RunInfo, montage: Montage) -> None:
    """Write a run's sidecars, and the first lines of the files that grow."""
    mains = info.configuration.get("preprocessing", {}).get("mains", "")
    sidecar = {
        "TaskName": info.task,
        "SamplingFrequency": montage.sfreq,
        "EEGReference": "n/a",
        "PowerLineFrequency": int(mains) if mains in ("50", "60") else "n/a",
        "SoftwareFilters": "n/a",
        "RecordingType": "continuous",
        "EEGChannelCount": len(montage.rows("eeg")),
        "TriggerChannelCount": len(montage.rows("trigger")),
    }
    if info.simulated:
        sidecar["TaskDescription"] = "Simulated: this is not real EEG."
    channels = [row(("name", "type", "units", "description", "status"))] + [
        row((text_cell(name), _CHANNEL_TYPES.get(kind, "MISC"), _unit(kind), kind, "good"))
        for name, kind in zip(montage.channels, montage.kinds, strict=True)
    ]
    markers = (
        "Brain Vision Data Exchange Marker File, Version 1.0\n\n[Common Infos]\nCodepage=UTF-8\n"
        f"DataFile={header.stem}.eeg\n\n[Marker Infos]\n"
    )
    create(beside(header, "eeg.json"), _json(sidecar))
    create(beside(header, "channels.tsv"), b"".join(channels))
    create(beside(header, "events.json"), _json(_EVENTS_SIDECAR))
    create(beside(header, "events.tsv"), row(EVENT_COLUMNS))
    create(beside(header, FRAMES), row(Flip._fields))
    create(beside(header, "eeg.vmrk"), markers.encode() + marker(1, "New Segment", "", 0))


def publish_run(root: Path, header: Path, info: RunInfo, montage: Montage) -> None:
    """Make a run visible. Its header appears last and whole, so a run that is there opens."""
    channels = "".join(
        f"Ch{number}={_without_commas(text_cell(name))},,1,{_unit(kind)}\n"
        for number, (name, kind) in enumerate(zip(montage.channels, montage.kinds, strict=True), 1)
    )
    text = (
        "Brain Vision Data Exchange Header File Version 1.0\n\n[Common Infos]\nCodepage=UTF-8\n"
        f"DataFile={header.stem}.eeg\nMarkerFile={header.stem}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels={len(montage.channels)}\n"
        f"SamplingInterval={1e6 / montage.sfreq!r}\n\n[Binary Infos]\n"
        f"BinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]\n{channels}\n[Comment]\n"
    )
    _add_row(root / "participants.tsv", ["participant_id"], [f"sub-{info.participant}"])
    with replacing(header) as file:
        file.write(text.encode())
    scans = header.parents[1] / f"{header.name.partition('_task-')[0]}_scans.tsv"
    started = info.started.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    _add_row(scans, ["filename", "acq_time"], [f"eeg/{header.name}", started])


def _describe(info: RunInfo, montage: Montage) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "participant": info.participant,
        "task": info.task,
        "session": info.session,
        "started": info.started.isoformat(),
        "simulated": info.simulated,
        "seed": info.seed,
        "montage": {"sfreq": montage.sfreq, "channels": montage.channels, "kinds": montage.kinds},
        "stimuli": [stimulus.model_dump(mode="json") for stimulus in info.stimuli],
        "configuration": dict(info.configuration),
        "versions": {
            "python": platform.python_version(),
            "system": platform.system(),
            **{name: _version(name) for name in _LIBRARIES},
        },
    }


def _refuse_lookalike(parent: Path, name: str) -> None:
    """Windows and macOS would merge two folders whose names differ only in case."""
    for other in parent.glob("s*-*"):
        if other.name != name and other.name.lower() == name.lower():
            raise InputError(
                f"{parent} already holds {other.name}, which differs from {name} only in letter "
                "case. Use the same spelling, or another code."
            )


def _refuse_locked(table: Path) -> None:
    """On Windows a spreadsheet locks what it shows, which would end the run once it had begun."""
    try:
        if table.exists():
            table.open("ab").close()
    except PermissionError:
        raise InputError(
            f"Cannot add this run to {table}. Close the program that shows it, or make it writable."
        ) from None


def _add_row(path: Path, columns: list[str] | None, cells: list[str]) -> None:
    """Append a row unless its first cell is there. Columns that a user has added get n/a."""
    content = path.read_bytes() if path.exists() else b""
    text = decode(content, errors="replace")
    rows = [split_row(line, "\t") for line in text.split("\n") if line]
    if any(found[0].strip() == cells[0] for found in rows):
        return
    lead = b"\n" if text and not text.endswith("\n") else b""
    if columns and rows:
        given = dict(zip(columns, cells, strict=True))
        cells = [cells[0], *(given.get(name, "n/a") for name in rows[0][1:])]
    elif columns:
        lead = row(columns)
    with path.open("ab") as file:
        # A spreadsheet may have saved the table again as UTF-16.
        file.write((lead + row(cells)).decode().encode(encoding_of(content)))


def _unit(kind: str) -> str:
    return "µV" if kind == "eeg" else "n/a"


def _without_commas(text: str) -> str:
    return text.replace(",", r"\1")


def _json(table: Mapping[str, Any]) -> bytes:
    return (json.dumps(table, indent=2, default=str) + "\n").encode()
