"""Several files as one recording, as where each target was recorded in a file of its own."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from photic.core.errors import InputError
from photic.hardware.files.advice import advise
from photic.hardware.files.events import is_bad, meanings_of
from photic.hardware.files.formats.signatures import FOLDERS, header_of, named_as_recording
from photic.hardware.files.kinds import event_kinds, in_number_order, target_at
from photic.hardware.files.limits import check_size
from photic.hardware.files.options import END, TRIAL, ReadOptions
from photic.hardware.files.recording import Event, Origin, Recording
from photic.stimuli.stimulus import Ssvep, Stimulus

_FREQUENCY = re.compile(r"(\d+(?:[.,p]\d+)?)[ _-]?hz", re.IGNORECASE | re.ASCII)
_USUAL_TRIAL_S = 2.0
_NOTES = re.compile(r"readme|licen[cs]e|notes?|source", re.IGNORECASE)


def recordings_in(folder: Path) -> list[Path]:
    """The files of a folder's commonest kind of recording, in the order of their numbers."""
    inside = (path for depth in ("*", "*/*") for path in folder.glob(depth))
    files = {
        header_of(path)
        for path in inside
        if named_as_recording(header_of(path))
        and not (_NOTES.fullmatch(path.stem) or path.parent.suffix.lower() in FOLDERS)
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    }
    sizes: dict[str, int] = {}
    for file in sorted(files):
        sizes[file.suffix.lower()] = sizes.get(file.suffix.lower(), 0) + file.stat().st_size
    # Logs and notes are far smaller than EEG, and BrainVision's headers stand for their samples.
    ending = max(sizes, key=lambda e: (e in (".vhdr", ".set"), sizes[e]), default="")
    kept = (file for file in files if file.suffix.lower() == ending)
    return sorted(kept, key=lambda file: in_number_order(file.as_posix()))


def event_names(files: Sequence[Path], options: ReadOptions) -> list[str]:
    """What each file is called as an event: its name, or just the frequency in it."""
    full = [Path(os.path.abspath(file)) for file in files]  # noqa: PTH100  Links keep their names.
    top = os.path.commonpath([file.parent for file in full])
    names = [re.sub(r"\.\w+(\.gz)?$", "", file.relative_to(top).as_posix()) for file in full]
    if _mapped(names, options):
        return names
    # A name may also hold the sampling rate, which is the same in all.
    found = [{re.sub("[,pP]", ".", hz) for hz in _FREQUENCY.findall(name)} for name in names]
    shared = set.intersection(*found) if any(own != found[0] for own in found) else set()
    return [
        f"{min(own - shared)}Hz" if len(own - shared) == 1 else name
        for name, own in zip(names, found, strict=True)
    ]


def name_their_targets(files: Sequence[Path], options: ReadOptions) -> bool:
    """Whether the files' names tell targets, by frequencies or through --events."""
    names = event_names(files, options)
    return _mapped(names, options) or len({n for n in names if _FREQUENCY.fullmatch(n)}) > 1


def _mapped(names: Sequence[str], options: ReadOptions) -> bool:
    meanings = meanings_of([Event(0.0, 0.0, name) for name in names], options.events)
    return any(meaning not in (None, TRIAL, END) for meaning in meanings.values())


def to_split(duration_s: float, stimulus: Stimulus | None) -> dict[str, str | None]:
    """The option that cuts a long stretch of one target into trials, if it is long enough."""
    length_s = _USUAL_TRIAL_S * (2 if duration_s >= 30 else 1)
    if stimulus and stimulus.phase_locked and not isinstance(stimulus, Ssvep):
        length_s = math.ceil(length_s / stimulus.cycle_s(0)) * stimulus.cycle_s(0)
    return {"--split": f"{length_s:.6g}"} if duration_s >= 3 * length_s else {}


def to_join(recording: Recording, stimulus: Stimulus | None) -> dict[str, str | None]:
    """The options to try on a file whose events tell no target, if its name may tell it."""
    if (path := recording.origin.path) is None or recording.origin.options.join:
        return {}
    numbers = re.findall(r"\d+(?:\.\d+)?", f"{path.parent.name}/{path.stem}")
    named = _FREQUENCY.search(f"{path.parent.name}/{path.name}") or any(
        target_at(n, stimulus) is not None for n in numbers
    )
    alike = sorted(
        (f.stem for f in path.parent.iterdir() if f.suffix == path.suffix), key=in_number_order
    )
    kinds = event_kinds((Event(k, 0.0, name) for k, name in enumerate(alike)), stimulus)
    # One more than the targets may be a rest.
    counted = stimulus and {len(alike), len(kinds), len(kinds) - 1} & {stimulus.n_targets} - {1}
    if not (named or counted):
        return {}
    duration_s = recording.data.shape[1] / recording.montage.sfreq
    return {"--join": None} | ({} if recording.events else to_split(duration_s, stimulus))


def join(
    files: Sequence[Path],
    parts: Sequence[Recording],
    options: ReadOptions,
    stimulus: Stimulus | None,
) -> Recording:
    """The parts end to end. A file's name is its event, unless its own events tell the targets."""
    own = [event for part in parts for event in part.events if not is_bad(event)]
    meanings = meanings_of(own, options.events).values()
    told = any(meaning not in (None, TRIAL, END) for meaning in meanings) or (
        own and options.labels
    )
    may_tell = own and not (stimulus and len(event_kinds(own, stimulus)) < stimulus.n_targets)
    by_name = not told and (name_their_targets(files, options) or not may_tell or TRIAL in meanings)
    summary, names = (
        f"{len(parts)} files were joined as one person's recording.",
        event_names(files, options),
    )
    if len(parts) == 1:
        summary = "--join was given one file. Name the person's other files too, or their folder."
    if by_name:
        lengths_s = [part.data.shape[1] / part.montage.sfreq for part in parts]
        wholes = [
            Event(0.0, length_s, name) for length_s, name in zip(lengths_s, names, strict=True)
        ]
        parts = [replace(p, events=(e, *p.events)) for p, e in zip(parts, wholes, strict=True)]
        summary += " Each is an event from its start to its end, named as the file is."
        few = len(parts) <= 2 * len(event_kinds(wholes, stimulus)) and not own
        if few and not options.split_s and (flags := to_split(min(lengths_s), stimulus)):
            summary = advise(f"{summary} Cut into shorter trials, they tell more.", flags)
    joined = end_to_end([file.name for file in files], parts)
    return replace(joined, remarks=(summary, *joined.remarks))


def end_to_end(names: Sequence[str], parts: Sequence[Recording]) -> Recording:
    """The parts' EEG and events as one recording, with a gap at each join."""
    first, sfreq = parts[0].montage, parts[0].montage.sfreq
    check_size(len(first.channels), 2 * sum(part.data.shape[1] for part in parts))
    channels, start = first.names("eeg"), 0
    events, gaps, blocks, remarks = [], [], [], dict[str, list[str]]()
    for name, part in zip(names, parts, strict=True):
        montage = part.montage
        lacking = [c for c in channels if c not in montage.names("eeg")]
        if lacking or abs(montage.sfreq / sfreq - 1) > 0.01:
            what = f"lacks the channel {lacking[0]}" if lacking else f"is at {montage.sfreq:g} Hz"
            raise InputError(
                f"{name} {what}, unlike {names[0]}. Join only what is alike, or make it so with "
                "--channels and --sfreq."
            )
        blocks.append(part.data[[montage.channels.index(c) for c in channels]])
        scale = montage.sfreq / sfreq
        events += [e._replace(onset_s=e.onset_s * scale + start / sfreq) for e in part.events]
        gaps += [start + gap for gap in (0, *part.gaps) if start + gap]
        for remark in part.remarks:
            remarks.setdefault(remark, []).append(name)
        start += part.data.shape[1]
    return replace(
        parts[0],
        montage=replace(first, channels=channels, kinds=("eeg",) * len(channels)),
        data=np.concatenate(blocks, axis=1),
        events=tuple(events),
        gaps=tuple(gaps),
        flips=(),
        origin=Origin(),
        simulated=any(part.simulated for part in parts),
        unit_known=all(part.unit_known for part in parts),
        remarks=tuple(
            f"{own[0]}{f' and {len(own) - 1} more' * (len(own) > 1)}: {remark}"
            for remark, own in remarks.items()
        ),
    )
