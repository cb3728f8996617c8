"""Reading back the runs that Photic recorded."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from photic.core.errors import InputError
from photic.core.preprocessing import Preprocessing
from photic.core.settings import validated
from photic.core.text import read_text
from photic.hardware.files.bids import layout
from photic.hardware.files.bids.layout import RunInfo, beside
from photic.hardware.files.bids.sidecars import read_events, read_sidecars
from photic.hardware.files.events import is_trial
from photic.hardware.files.formats.assembly import assemble
from photic.hardware.files.limits import check_size
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.recording import Event, Recording
from photic.hardware.losses import Losses, lost_spans
from photic.hardware.sources.base import Montage
from photic.stimuli.loading import stimulus_from_table
from photic.stimuli.shown import Flip
from photic.stimuli.stimulus import Stimulus

_EEG_ENDINGS = (".vhdr", ".edf", ".bdf", ".set", ".fif")
_NOT_RAW = {"derivatives", "sourcedata"}


class Entry(NamedTuple):
    """An event with its details, such as a rating's value or a trial's stimulus."""

    event: Event
    details: Mapping[str, Any]


@dataclass(frozen=True)
class Run:
    """All of a run but its samples and frames."""

    path: Path
    info: RunInfo
    montage: Montage
    entries: tuple[Entry, ...]
    """In time order."""
    versions: Mapping[str, str]
    model: Path | None

    def named(self, name: str) -> list[Entry]:
        """The entries called `name` or `name/...`, such as "target", "decision" or "rating"."""
        return [e for e in self.entries if f"{e.event.name}/".startswith(f"{name}/")]


def find_recordings(folder: Path) -> list[Path]:
    """The EEG files in a BIDS folder or a part of one, by participant, session and run."""
    found = [
        path
        for path in folder.rglob("sub-*_eeg.*")
        if path.suffix.lower() in _EEG_ENDINGS
        and not _NOT_RAW & set(path.relative_to(folder).parts)
    ]
    return sorted(found, key=lambda p: re.sub(r"\d+", lambda n: n[0].zfill(12), p.as_posix()))


def is_run(path: Path) -> bool:
    """Whether Photic recorded a file."""
    return path.name.endswith("_eeg.vhdr") and beside(path, layout.DESCRIPTION).is_file()


def read_run(path: Path) -> Run:
    """What Photic recorded beside the EEG whose header is `path`."""
    described = beside(path, layout.DESCRIPTION)
    try:
        table = json.loads(read_text(described, 64 * 2**20))
        if table["format_version"] != layout.FORMAT_VERSION:
            raise InputError(
                f"{described} has format_version {table['format_version']!r}, and this Photic "
                f"reads {layout.FORMAT_VERSION}. Upgrade Photic."
            )
        info = RunInfo(
            table["participant"],
            table["task"],
            table["session"],
            tuple(stimulus_from_table(stimulus, described) for stimulus in table["stimuli"]),
            dict(table["configuration"]),
            table["seed"],
            bool(table["simulated"]),
            datetime.fromisoformat(table["started"]),
        )
        sfreq, channels, kinds = (table["montage"][key] for key in ("sfreq", "channels", "kinds"))
        montage = Montage(float(sfreq), tuple(channels), tuple(kinds))
        versions = dict(table["versions"])
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{described} is damaged ({error!r:.80}). Restore it, or remove it to read the "
            "EEG alone."
        ) from None
    entries = [
        Entry(event._replace(name=_unescaped(event.name)), _details(row.get("details", "")))
        for event, row in read_events(beside(path, "events.tsv"), remarks=[])
    ]
    entries.sort(key=lambda entry: entry.event.onset_s)
    model = beside(path, layout.MODEL)
    return Run(path, info, montage, tuple(entries), versions, model if model.is_file() else None)


def read_run_recording(path: Path, options: ReadOptions, stimulus: Stimulus | None) -> Recording:
    """A run's samples, events and frames. With `stimulus`, only its trials and frames."""
    run = read_run(path)
    montage, samples = run.montage, beside(path, "eeg.eeg")
    n_channels = len(montage.channels)
    n_samples = samples.stat().st_size // (4 * n_channels)
    check_size(n_channels, n_samples)
    data = np.fromfile(samples, "<f4", n_samples * n_channels).reshape(n_samples, n_channels).T
    data = data.astype(float, order="C")
    lost_s = [(stop - start) / montage.sfreq for start, stop in lost_spans(data)]
    losses = Losses(n_samples / montage.sfreq, sum(lost_s), len(lost_s))
    shown = _indices_of(stimulus, run.info.stimuli)
    events = [
        event
        for event, details in run.entries
        if shown is None or not is_trial(event) or details.get("stimulus", shown[0]) in shown
    ]
    sidecars = read_sidecars(path, ReadOptions())
    bad = sidecars.bad
    recording = assemble(
        options.stated_rate(montage.sfreq),
        montage.channels,
        data,
        [1.0] * n_channels,
        options,
        kinds=[
            "misc" if n in bad else k for n, k in zip(montage.channels, montage.kinds, strict=True)
        ],
        events=[event for event in events if event.name not in (layout.GAP, layout.LOST)],
        gaps=[round(e.onset_s * montage.sfreq) for e in events if e.name == layout.GAP],
        remarks=[*sidecars.remarks, *[str(losses)] * bool(losses)],
    )
    flips = tuple(
        flip if shown is None or flip.stimulus in shown else flip._replace(trial=0, frame=0)
        for flip in _read_flips(beside(path, layout.FRAMES))
    )
    settings = validated(Preprocessing, run.info.configuration.get("preprocessing", {}), path)
    if not montage.rows("eeg"):
        remark = "It has no EEG yet. Add the amplifier's own file with `photic attach`."
        recording = replace(recording, remarks=(remark,))
    return replace(recording, flips=flips, simulated=run.info.simulated, preprocessing=settings)


def _indices_of(stimulus: Stimulus | None, stimuli: tuple[Stimulus, ...]) -> list[int] | None:
    """Which of a run's stimuli flicker as `stimulus` does, or None if there is no choice."""
    if stimulus is None or len(stimuli) < 2:
        return None
    looks = {"look", "labels", "waveform"}
    flicker = stimulus.model_dump(exclude=looks)
    found = [k for k, other in enumerate(stimuli) if other.model_dump(exclude=looks) == flicker]
    if not found:
        raise InputError(
            f"it shows {len(stimuli)} stimuli, and --stimulus is none of them. "
            "`photic info` lists them."
        )
    # Stimuli may share their codes, and differ only in texture or contrast.
    return [k for k in found if stimuli[k].look.appearance == stimulus.look.appearance] or found


def _read_flips(path: Path) -> list[Flip]:
    flips = []
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if number == 1 or not line.endswith(b"\n") or not line.strip():
                continue
            try:
                time_s, trial, frame, refresh_hz, stimulus, missed = line.split(b"\t")
                counts = int(trial), int(frame)
                flips.append(
                    Flip(float(time_s), *counts, float(refresh_hz), int(stimulus), int(missed))
                )
            except ValueError:
                raise InputError(
                    f"line {number} of {path.name} is damaged. Restore it, or remove the line."
                ) from None
    return flips


def _details(cell: str) -> Mapping[str, Any]:
    try:
        details = json.loads(cell)
    except (ValueError, RecursionError):  # n/a, or a row that was cut off.
        return {}
    return details if isinstance(details, dict) else {}


def _unescaped(name: str) -> str:
    return re.sub(r"^'(?=[-=+@])", "", name)
