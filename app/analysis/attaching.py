"""Joining the EEG that another program recorded to the log of a run that had no source."""

import itertools
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.hardware.devices.trigger_ports import trigger_code
from photic.hardware.files.bids import layout
from photic.hardware.files.bids.recorder import BidsRecorder
from photic.hardware.files.bids.runs import Run, is_run, read_run
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.reading import list_recordings, read_recording
from photic.hardware.files.recording import Event, Recording
from photic.hardware.sources.none import NO_EEG

_WITHIN_S = 0.03
_MOST_DRIFT = 3e-4
_LEAST_SHARE = 0.9
_FEWEST = 3
_TRIED = 5
_MARGIN_S = 5.0


class Match(NamedTuple):
    """Where a log lies in a recording: at `offset_s + rate * time`."""

    run: Run
    n_matched: int
    n_trials: int
    offset_s: float
    rate: float
    jitter_s: float
    """The largest distance of a trigger from its flip, after the clocks are aligned."""
    first_s: float
    last_s: float

    def __str__(self) -> str:
        return (
            f"{self.run.path.name}: {self.n_matched} of {self.n_trials} triggers were found. The "
            f"clocks differ by {1e6 * (self.rate - 1):.0f} ppm, and no trigger is over "
            f"{1e3 * self.jitter_s:.1f} ms from its flip."
        )


def attach(file: Path, logs: Path, options: ReadOptions) -> tuple[list[Match], list[str]]:
    """Give each log whose triggers the file holds its part of the EEG. Also returns remarks."""
    runs = [read_run(path) for path in list_recordings([logs]) if is_run(path)]
    if not (runs := [run for run in runs if not run.montage.rows("eeg")]):
        raise InputError(
            f"{logs} holds no run that lacks its EEG. Name the study's folder, or the "
            f"participant's, of a run made with --source {NO_EEG}."
        )
    recording = read_recording(file, options)
    if not recording.montage.rows("eeg"):
        raise InputError(f"{file} has no EEG. Name the amplifier's file first, and then the study.")
    matches = [found for run in runs if (found := _match(run, recording.events))]
    if not matches:
        names = ", ".join(list(dict.fromkeys(f"'{e.name}'" for e in recording.events))[:12])
        raise InputError(
            f"The events of {file} ({names or 'none'}) do not follow the triggers of any run in "
            f"{logs}. Check that it is this participant's file, and that it has no pause. "
            "--markers and --trigger-mask say where its codes are."
        )
    matches.sort(key=lambda match: match.first_s)
    for one, other in itertools.pairwise(matches):
        if other.first_s <= one.last_s:
            raise InputError(
                f"{file} fits both {one.run.path.name} and {other.run.path.name}. Name the one "
                "that it belongs to, in place of the folder."
            )
    remarks = list(recording.remarks)
    for match in matches:
        remarks += _rewrite(match, recording, file.name)
    return matches, remarks


def _sent(run: Run) -> tuple[Floats, Ints, Ints]:
    """Each cued trial's onset, code and target."""
    first = run.info.configuration.get("experiment", {}).get("triggers", {})
    trials = [entry for entry in run.named("target") if entry.event.target is not None]
    targets = [event.target or 0 for event, _ in trials]
    codes = [
        trigger_code(first.get(details.get("condition"), 1), event.target, 1)
        for event, details in trials
    ]
    return np.array([event.onset_s for event, _ in trials]), np.array(codes), np.array(targets)


def _match(run: Run, events: Sequence[Event]) -> Match | None:
    sent_s, codes, targets = _sent(run)
    # LSL markers are read as trials. A port's codes are numbers, such as "Stimulus/S  3".
    marked = [(event.onset_s, event.target) for event in events if event.target is not None]
    numbers = ((e.onset_s, re.search(r"(?:CUE )(\d+)|(\d+)\s*$", e.name)) for e in events)
    coded = [(onset_s, int(found[1] or found[2])) for onset_s, found in numbers if found]
    is_marked = bool(marked) or any("ONSET" in event.name for event in events)
    seen, codes = sorted(marked or coded), targets if is_marked else codes
    if not (seen := [(onset_s, code) for onset_s, code in seen if code in codes]):
        return None
    seen_s, seen_codes = np.array(seen).T
    starts = np.argwhere(codes[:, None] == seen_codes)
    # Either the run or the recording began first.
    walks = (
        list(_walk(sent_s[i:], codes[i:], seen_s[j:], seen_codes[j:]))
        for i, j in starts[starts.min(axis=1) < _TRIED]
    )
    if len(pairs := max(walks, key=len, default=[])) < min(_FEWEST, len(sent_s)) or not pairs:
        return None
    own_s, their_s = np.array(pairs).T
    # Over a short run, a rate would only fit the rounding of the triggers to samples.
    rate = float(np.polyfit(own_s, their_s, 1)[0]) if np.ptp(own_s) > 60 else 1.0
    offset_s = float(np.mean(their_s - rate * own_s))
    mapped_s = offset_s + rate * sent_s
    n_due = np.sum((mapped_s > seen_s[0] - _WITHIN_S) & (mapped_s < seen_s[-1] + _WITHIN_S))
    if len(pairs) < _LEAST_SHARE * n_due or 2 * len(pairs) < min(len(sent_s), len(seen_s)):
        return None
    jitter_s = float(np.abs(their_s - offset_s - rate * own_s).max())
    return Match(run, len(pairs), len(sent_s), offset_s, rate, jitter_s, their_s[0], their_s[-1])


def _walk(
    sent_s: Floats, codes: Ints, seen_s: Floats, seen_codes: Floats
) -> Iterator[tuple[float, float]]:
    """The pairs of times that follow if the first of each are one trigger."""
    last_s, offset_s, n_missed = sent_s[0], seen_s[0] - sent_s[0], 0
    for time_s, code in zip(sent_s, codes, strict=True):
        within_s = _WITHIN_S + _MOST_DRIFT * (time_s - last_s)
        near = slice(*np.searchsorted(seen_s, time_s + offset_s + np.array([-within_s, within_s])))
        if len(found_s := seen_s[near][seen_codes[near] == code]):
            last_s, offset_s, n_missed = time_s, found_s[0] - time_s, 0
            yield time_s, found_s[0]
        elif (n_missed := n_missed + 1) > 2 * _TRIED:
            return


def _rewrite(match: Match, recording: Recording, source: str) -> list[str]:
    """Put the EEG in place of the log's clock. The log as it was goes to `sourcedata`."""
    run, sfreq = match.run, recording.montage.sfreq
    log = read_recording(run.path)
    # A trigger marks the flip, and the log's times are those of the light.
    offset_s = match.offset_s + float(run.info.configuration.get("lag_s", 0.0))
    end_s = offset_s + match.rate * log.data.shape[1] / log.montage.sfreq
    first = max(0, round((offset_s - _MARGIN_S) * sfreq))
    stop = min(recording.data.shape[1], round((end_s + _MARGIN_S) * sfreq))

    def moved(time_s: float) -> float:
        return offset_s + match.rate * time_s - first / sfreq

    root = run.path.parents[3 if run.info.session else 2]
    settings = log.preprocessing.over(recording.preprocessing).model_dump(mode="json")
    described = {**run.info.configuration, "attached": source, "preprocessing": settings}
    info = replace(run.info, configuration=described)
    length_s, n_outside = (stop - first) / sfreq, 0
    with tempfile.TemporaryDirectory(prefix=".attaching-", dir=root) as folder:
        with BidsRecorder(Path(folder), info, recording.montage) as recorder:
            edges = [first, *(gap for gap in sorted(recording.gaps) if first < gap < stop), stop]
            for start, end in itertools.pairwise(edges):
                recorder.add_samples(recording.data[:, start:end], gap=True)
            flips = (flip._replace(time_s=moved(flip.time_s)) for flip in log.flips)
            recorder.add_flips(flip for flip in flips if 0 <= flip.time_s < length_s)
            for event, details in run.entries:
                onset_s = moved(event.onset_s)
                needs_eeg = event.target is not None or event.name.startswith("rest/")
                if needs_eeg and not 0 <= onset_s <= length_s - event.duration_s:
                    n_outside += 1
                    continue
                recorder.add_event(event._replace(onset_s=min(max(0, onset_s), length_s)), details)
        stem, made = (path.name.removesuffix("eeg.vhdr") for path in (run.path, recorder.path))
        kept = root / "sourcedata" / run.path.parent.relative_to(root)
        kept.mkdir(parents=True, exist_ok=True)
        for old in run.path.parent.glob(f"{stem}*"):
            shutil.copy2(old, kept)
        # The description goes last: until then, the run still counts as lacking its EEG.
        news = recorder.path.parent.glob(f"{made}*")
        for new in sorted(news, key=lambda path: path.name.endswith(layout.DESCRIPTION)):
            if new.suffix in (".vhdr", ".vmrk"):
                new.write_bytes(new.read_bytes().replace(made.encode(), stem.encode()))
            new.replace(run.path.with_name(new.name.replace(made, stem)))
    remark = f"{run.path.name}: trials and rests outside the EEG file are left out: {n_outside}."
    return [remark] * bool(n_outside)
