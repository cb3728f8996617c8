"""A radio that loses packets as a real Ganglion's does, and what runs behind it."""

import itertools
from collections import deque
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from photic.app.engine.alignment import Aligner
from photic.app.engine.config import load_config
from photic.app.engine.opening import open_loop
from photic.app.engine.orders import scripted
from photic.app.engine.plan import Gaze, open_light
from photic.app.processes.viewer import Viewer, Watched
from photic.app.tasks.drive import view
from photic.app.tasks.registry import plan_task
from photic.hardware.files.recording import Recording
from photic.hardware.losses import lost_spans
from photic.hardware.sources.base import Chunk, Montage
from photic.hardware.sources.channel_map import ChannelMap, Row
from photic.hardware.sources.settings import SourceSettings
from photic.hardware.timing.clock import Counter, SampleClock
from photic.hardware.timing.rate import line_under
from photic.hardware.timing.sync import FrameSync

SFREQ, _TURN = 200.0, 201
_TURN_S = 0.02


class Arrivals(NamedTuple):
    """For each sample that arrived: its true number, its packet's number, and its delay."""

    numbers: np.ndarray
    packets: np.ndarray
    late_s: np.ndarray


def real_runs(recordings: Path) -> list[Arrivals]:
    """The true numbers come from the packet format, and the stamps must bear them out."""
    runs, stored = [], np.load(recordings / "ganglion-link" / "arrivals.npz")
    for key in sorted(key for key in stored.files if key.startswith("packet")):
        packets, stamps_s = stored[key].astype(int), stored[key.replace("packet", "stamp_s")]
        second = np.diff(packets, prepend=-1) == 0
        places = np.where(packets, 2 * (packets - 101) + 1 + second, 0)
        numbers = np.cumsum(np.diff(places, prepend=0) % _TURN)
        slope, start_s = line_under(np.column_stack([numbers, stamps_s]))
        late_s = stamps_s - slope * numbers - start_s
        assert max(part.min() for part in np.array_split(late_s, 12)) < 0.4 / SFREQ
        runs.append(Arrivals(numbers, packets, late_s))
    return runs


def joined(runs: list[Arrivals]) -> Arrivals:
    """One long link, from each run's whole turns of the counter."""
    parts, first = [], 0
    for run in runs:
        length = run.numbers[-1] // _TURN * _TURN
        kept = run.numbers < length
        parts.append((first + run.numbers[kept], run.packets[kept], run.late_s[kept]))
        first += length
    return Arrivals(*map(np.concatenate, zip(*parts, strict=True)))


class Radio:
    """A `Source`: another's samples as they come out of the link and Photic's own front end."""

    def __init__(self, source, link: Arrivals, counted: bool = True) -> None:
        self._source, self._link, self.montage = source, link, source.montage
        rows = [Row(*row) for row in zip(self.montage.channels, self.montage.kinds, strict=True)]
        self.said: list[str] = []
        self._clock = SampleClock(SFREQ, Counter(len(rows)) if counted else None, self.said.append)
        self._map = ChannelMap(SFREQ, rows, SourceSettings(), self.said.append, judges_level=False)
        self._flying: deque = deque()
        self._n_taken = 0

    def read(self, now_s: float) -> list[Chunk]:
        for chunk in self._source.read(now_s):
            first, self._n_taken = self._n_taken, self._n_taken + len(chunk.times_s)
            for at in range(*self._link.numbers.searchsorted([first, self._n_taken])):
                k = self._link.numbers[at] - first
                stamp_s = chunk.times_s[k] + self._link.late_s[at]
                self._flying.append([*chunk.data[:, k], self._link.packets[at], stamp_s])
        come = []
        while self._flying and self._flying[0][-1] <= now_s:
            come.append(self._flying.popleft())
        table = np.reshape(come, (-1, len(self.montage.channels) + 2)).T
        timed = self._clock.push(table[:-1], table[-1], now_s)
        return self._map.convert([replace(chunk, data=chunk.data[:-1]) for chunk in timed])


class _Tape:
    def __init__(self, montage: Montage, data: np.ndarray) -> None:
        self.montage, self._left = montage, [Chunk(data, np.arange(data.shape[1]) / SFREQ)]

    def read(self, now_s: float) -> list[Chunk]:
        return [self._left.pop()] if self._left else []


def _received(montage: Montage, data: np.ndarray, link: Arrivals, counted: bool = True):
    radio = Radio(_Tape(montage, data), link, counted)
    turns_s = np.arange(0, data.shape[1] / SFREQ + 1, 3 * _TURN_S)
    return [chunk for now_s in turns_s for chunk in radio.read(now_s)]


def losses_found(run: Arrivals) -> tuple[int, int, int]:
    """A run's losses: how many it has, how many were bridged exactly, and false marks."""
    numbers = np.arange(run.numbers[-1] + 1.0)[None]
    chunks = _received(Montage(SFREQ, ("Oz",), ("eeg",)), numbers, run)
    found = set(lost_spans(np.hstack([chunk.data for chunk in chunks])))
    true = {(a + 1, b) for a, b in itertools.pairwise(run.numbers.tolist()) if b > a + 1}
    return len(true), len(true & found), len(found - true) + sum(chunk.gap for chunk in chunks)


def sent_over(recording: Recording, link: Arrivals, counted: bool = True) -> Recording:
    """What Photic would record of a simulated run: the samples, and the frames aligned to them."""
    chunks = _received(recording.montage, recording.data, link, counted)
    aligner, flips = Aligner(recording.montage, FrameSync()), []
    aligner.add_flips(list(recording.flips))
    for chunk in chunks:
        aligner.add_chunk(chunk)
        flips += aligner.take()
    onsets_s = {flip.trial: flip.time_s for flip in reversed(flips)}
    starts = np.cumsum([0] + [len(chunk.times_s) for chunk in chunks])
    return replace(
        recording,
        data=np.hstack([chunk.data for chunk in chunks]),
        events=tuple(e._replace(onset_s=onsets_s[k]) for k, e in enumerate(recording.events, 1)),
        gaps=tuple(int(at) for at, chunk in zip(starts, chunks, strict=False) if chunk.gap),
        flips=tuple(flips),
    )


def armed_drive(link: Arrivals, duration_s: float) -> str | None:
    """Why a simulated chair was disarmed while it was driven over the link, if it was."""
    flags = {"task": "drive", "source": "simulated", "decoding.calibration_s": 0, "drive.idle_s": 0}
    flags |= {"simulation.sfreq": SFREQ, "simulation.strength": 4}
    # Turning on the spot, it neither ends the course nor hits a wall.
    plan = replace(plan_task(load_config(None, flags), False), gaze_policy=lambda scene: Gaze(1))
    viewer, armed = Viewer(plan, 0.0), False
    with (
        closing(Watched(open_light(plan), viewer)) as display,
        open_loop(plan, Radio(viewer, link), display, lambda _: None) as loop,
    ):
        loop.begin(plan.task, 0.0)
        for turn in range(round(duration_s / _TURN_S)):
            if not loop.step(now_s := turn * _TURN_S, scripted((), now_s)):
                return f"the run ended after {loop.now_s:.0f} s"
            if armed and loop.scene.title == view.DISARMED:
                return loop.scene.message
            armed |= bool(loop.scene.trial)
    return None if armed else "it was never armed"
