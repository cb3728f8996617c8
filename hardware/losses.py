"""Bridging short losses, in a live stream or a whole file, and counting them.

A bridged loss keeps its place: its samples are NaN on every channel, so all later ones stay in
step with the stimulus. Any other loss is a gap, where the samples are joined and filters restart.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from photic.core.arrays import Bools, Floats, Ints
from photic.hardware.packets import UNKNOWN

LONGEST_BRIDGED_S = 0.1
_MOST_BRIDGED_SHARE, _JUDGED_S = 0.05, 4.0
MANY_LOST = 0.01
"""The share of lost samples above which the operator is warned."""
LINK_ADVICE = "Move the receiver closer, on a USB extension lead, and charge the amplifier."


def longest_bridged(sfreq: float) -> int:
    """The most samples that one bridged loss may have."""
    return math.ceil(LONGEST_BRIDGED_S * sfreq - 1e-6)


class BridgeRule:
    """Bridges a short loss, unless short losses took over 5% of the last 4 s."""

    def __init__(self, sfreq: float) -> None:
        self._longest, self._span = longest_bridged(sfreq), _JUDGED_S * sfreq
        self._recent: deque[tuple[int, int]] = deque()
        self._n_recent = 0

    @property
    def too_frequent(self) -> bool:
        """As of the last loss."""
        return self._n_recent > _MOST_BRIDGED_SHARE * self._span

    def bridges(self, at: int, n_lost: int, n_before: int = 0) -> bool:
        """Judge the next loss, at sample `at`. It may carry on from `n_before` lost samples."""
        if not 0 < n_lost <= self._longest - n_before:
            return False
        self._recent.append((at, n_lost))
        self._n_recent += n_lost
        while self._recent[0][0] <= at - self._span:
            self._n_recent -= self._recent.popleft()[1]
        return not self.too_frequent


@dataclass(frozen=True)
class Losses:
    """What a link lost over some time."""

    duration_s: float = 0.0
    """Including what was lost."""
    lost_s: float = 0.0
    n_bridged: int = 0
    n_gaps: int = 0

    @property
    def share(self) -> float:
        """Of all samples. A gap of unknown length adds nothing."""
        return self.lost_s / self.duration_s if self.duration_s else 0.0

    def __bool__(self) -> bool:
        return bool(self.n_bridged or self.n_gaps)

    def __str__(self) -> str:
        if not self:
            return "No samples were lost."
        bridged = f"{self.n_bridged} short {'loss' if self.n_bridged == 1 else 'losses'} bridged"
        gaps = f"{self.n_gaps} {'gap' if self.n_gaps == 1 else 'gaps'}"
        kinds = " and ".join([bridged] * bool(self.n_bridged) + [gaps] * bool(self.n_gaps))
        lost = f"{percent(self.share)} of the samples" if self.lost_s else "Samples"
        return f"{lost} were lost in {self.duration_s:.0f} s: {kinds}."


def percent(share: float) -> str:
    """A share of lost samples, with the digits that it needs."""
    if 0 < share < 0.0005:
        return "<0.1%"
    return f"{share:.1%}" if 0 < share < 0.095 else f"{share:.0%}"


def lost_samples(data: Floats) -> Bools:
    """Which samples of (channels, samples) are a bridged loss."""
    lost: Bools = np.isnan(data[0])
    if lost.any():
        lost[lost] = np.isnan(data[:, lost]).all(axis=0)
    return lost


def lost_spans(data: Floats) -> list[tuple[int, int]]:
    """The start and stop of each bridged loss in (channels, samples)."""
    if not (lost := lost_samples(data)).any():
        return []
    edges = np.flatnonzero(np.diff(lost, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


class Bridged(NamedTuple):
    """A file's samples with its short losses put back."""

    data: Floats
    places: Ints
    """Where each of the original samples now lies. Move events by it."""
    gaps: list[int]
    """The samples of `data` that follow a gap."""
    losses: Losses
    """If there are any, its text is a remark for the user."""


def bridge(data: Floats, missing: Ints, sfreq: float, gaps: Iterable[int] = ()) -> Bridged:
    """Bridge (channels, samples), given how many samples are `missing` before each.

    The samples in `gaps` follow a loss that is known to be longer, as from their time stamps.
    Every short loss is bridged, however many there are, since a file's trial cannot be repeated.
    """
    missing = missing.copy()
    for at in gaps:
        missing[at] = missing[at] if missing[at] > longest_bridged(sfreq) else UNKNOWN
    missing[:1] = 0
    added = np.where((missing > 0) & (missing <= longest_bridged(sfreq)), missing, 0)
    # A count that leaps by more than the file's length was reset or damaged.
    counted = np.where(missing > len(missing), 0, np.maximum(missing, 0))
    places = np.arange(len(missing)) + np.cumsum(added)
    if added.any():
        whole = np.full((len(data), places[-1] + 1), np.nan)
        whole[:, places] = data
        data = whole
    left, n_lost = places[missing != added].tolist(), int(counted.sum())
    n_bridged = int(np.count_nonzero(added))
    losses = Losses((len(missing) + n_lost) / sfreq, n_lost / sfreq, n_bridged, len(left))
    return Bridged(data, places, left, losses)


class LossMeter:
    """Counts the losses in a source's chunks over the last `span_s`."""

    def __init__(self, sfreq: float, span_s: float = 60.0) -> None:
        self._period_s, self._span_s = 1 / sfreq, span_s
        self._first_s = self._last_s = math.nan
        self._in_loss = False
        self._found: deque[tuple[float, float, bool, bool]] = deque()
        """Each has a time, the time lost, and whether it begins a bridged loss or is a gap."""

    def add(self, data: Floats, times_s: Floats, gap: bool) -> None:
        """Take the next chunk."""
        start_s = float(times_s[0])
        if math.isnan(self._first_s):
            self._first_s = self._last_s = start_s - self._period_s
        if gap:
            lost_s = max(0.0, start_s - self._last_s - self._period_s)
            self._found.append((start_s, lost_s, False, True))
        spans = lost_spans(data)
        for a, b in spans:
            begins = bool(a or not self._in_loss)
            self._found.append((float(times_s[a]), (b - a) * self._period_s, begins, False))
        self._in_loss = bool(spans) and spans[-1][1] == len(times_s)
        self._last_s = float(times_s[-1])
        while self._found and self._found[0][0] < self._last_s - self._span_s:
            self._found.popleft()

    @property
    def losses(self) -> Losses:
        """So far."""
        if math.isnan(self._first_s):
            return Losses()
        duration_s = min(self._last_s - self._first_s, self._span_s)
        lost_s, n_bridged, n_gaps = (sum(each[k] for each in self._found) for k in (1, 2, 3))
        return Losses(duration_s, min(lost_s, duration_s), int(n_bridged), int(n_gaps))
