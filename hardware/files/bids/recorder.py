"""Recording a run into a BIDS folder as it happens."""

import contextlib
import itertools
import json
import shutil
from collections import deque
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from photic.hardware.files.bids import layout
from photic.hardware.files.bids.appender import Appender, write_failure
from photic.hardware.files.bids.layout import RunInfo, beside
from photic.hardware.files.bids.timeline import Timeline
from photic.hardware.files.cells import text_cell
from photic.hardware.files.recording import Recording
from photic.hardware.sources.base import Chunk, Montage
from photic.stimuli.errors import InputError
from photic.stimuli.shown import Flip

__all__ = ["BidsRecorder", "RunInfo", "write_recording"]

_LEAST_FREE_BYTES = 20 * 2**20
_LONGEST_WAIT_S = 0.6


class _Waiting(NamedTuple):
    time_s: float
    duration_s: float
    name: str
    details: str


class BidsRecorder:
    """Appends one run to the study in `root`. No call but `close` waits for the disk.

    Times are on the chunks' clock. Once the disk fails, the next call raises `RunError`.
    """

    def __init__(self, root: Path, info: RunInfo, montage: Montage) -> None:
        try:
            root.mkdir(parents=True, exist_ok=True)
            if shutil.disk_usage(root).free < _LEAST_FREE_BYTES:
                raise InputError(
                    f"The disk that holds {root} is full. Free some space, or record to another "
                    "disk with --out."
                )
            self.path = layout.claim_run(root, info, montage)
            """The run's BrainVision header, which appears with the first samples."""
            layout.prepare_study(root)
        except OSError as error:
            raise InputError(
                f"Cannot record to {root}: {error.strerror}. Name a folder that you may write to "
                "with --out."
            ) from None
        self._sfreq = montage.sfreq
        self._timeline = Timeline(montage.sfreq)
        self._flips: deque[Flip] = deque()
        self._events: list[_Waiting] = []
        self._marker_numbers = itertools.count(2)
        self._eeg, self._markers, self._table, self._frames = (
            beside(self.path, end) for end in ("eeg.eeg", "eeg.vmrk", "events.tsv", layout.FRAMES)
        )
        self._disk = Appender(
            root,
            partial(layout.prepare_run, self.path, info, montage),
            partial(layout.publish_run, root, self.path, info, montage),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def add_chunk(self, chunk: Chunk) -> None:
        """Append samples, as 32-bit floats."""
        first, latest_s = self._timeline.n_samples, self._timeline.latest_s
        with np.errstate(over="ignore"):
            self._disk.append(self._eeg, chunk.data.T.astype("<f4").tobytes())
        self._timeline.extend(chunk)
        if chunk.gap and first:
            missing_s = float(chunk.times_s[0]) - latest_s - 1 / self._sfreq
            details = json.dumps({"missing_s": round(missing_s, 6)})
            self._write_event(first / self._sfreq, 0.0, layout.GAP, details)
        self._write_until(self._timeline.latest_s)

    def add_flips(self, flips: Iterable[Flip]) -> None:
        """Append frames, timed by when their light began."""
        self._flips.extend(flips)
        self._write_until(self._timeline.latest_s)

    def add_event(self, time_s: float, name: str, duration_s: float = 0.0, **details: Any) -> None:
        """Append an event, with any details that JSON can hold. It may lie in the past."""
        text = json.dumps(details, default=_plain) if details else "n/a"
        self._events.append(_Waiting(float(time_s), float(duration_s), name, text))
        self._write_until(self._timeline.latest_s)

    def add_model(self, content: bytes) -> None:
        """Keep the file of the model that the run decodes with. A run has at most one."""
        try:
            layout.create(beside(self.path, layout.MODEL), content)
        except OSError as error:
            raise write_failure(error, self.path.parent) from None

    def close(self) -> None:
        """Write what is left. A run with no samples leaves no files."""
        try:
            self._write_until(float("inf"))
        finally:
            self._disk.close()
        if not self._timeline.n_samples:
            for ending in (layout.DESCRIPTION, layout.MODEL):
                beside(self.path, ending).unlink(missing_ok=True)
            with contextlib.suppress(OSError):  # Only empty folders go.
                for folder in self.path.parents[: 3 if "_ses-" in self.path.name else 2]:
                    folder.rmdir()

    def _write_until(self, time_s: float) -> None:
        """Write what the samples have reached: only then is its place among them known."""
        if not self._timeline.n_samples:
            return
        place_s = self._timeline.place_s
        while self._flips and self._flips[0].time_s <= time_s:
            flip = self._flips.popleft()
            self._disk.append(self._frames, layout.row((place_s(flip.time_s), *flip[1:])))
        # While the EEG stalls, a rating or a command must not wait in memory.
        overdue_s = self._flips[-1].time_s - _LONGEST_WAIT_S if self._flips else time_s
        last_s = (self._timeline.n_samples - 1) / self._sfreq
        events, self._events = self._events, []
        for event in events:
            if event.time_s > time_s and (event.duration_s or event.time_s > overdue_s):
                self._events.append(event)
                continue
            onset_s = min(max(place_s(event.time_s), 0.0), last_s)
            self._write_event(onset_s, event.duration_s, event.name, event.details)

    def _write_event(self, onset_s: float, duration_s: float, name: str, details: str) -> None:
        name, sample = text_cell(name), round(onset_s * self._sfreq)
        self._disk.append(self._table, layout.row((onset_s, duration_s, name, sample, details)))
        kind, text = ("New Segment", "") if name == layout.GAP else ("Comment", name)
        length = max(1, round(duration_s * self._sfreq))
        line = layout.marker(next(self._marker_numbers), kind, text, sample, length)
        self._disk.append(self._markers, line)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def write_recording(root: Path, info: RunInfo, recording: Recording) -> Path:
    """Add a finished recording to a study, and return its header's path."""
    sfreq, n_samples = recording.montage.sfreq, recording.data.shape[1]
    edges = sorted({0, *recording.gaps, n_samples})
    with BidsRecorder(root, info, recording.montage) as recorder:
        recorder.add_flips(recording.flips)
        for event in recording.events:
            recorder.add_event(event.onset_s, event.name, event.duration_s)
        for start, stop in itertools.pairwise(edges):
            times_s = np.arange(start, stop) / sfreq
            recorder.add_chunk(Chunk(recording.data[:, start:stop], times_s, gap=start > 0))
    return recorder.path
