"""What the newest samples of an unbroken flicker add to each target's evidence.

There are three ways to find that, from the sharpest to the one that suits any decoder.
"""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from photic.core.arrays import Floats
from photic.decoders.evidence.likelihood import log_sum_exp
from photic.decoders.frontend.signal import Epoch, samples_for
from photic.decoders.model import Model

_SLIDE_EVERY_S = 0.3
_CLEAR = 4.0
NOTHING = -1e3
"""The evidence of a window that the decoder cannot score."""


class EvidenceSource(ABC):
    """Counts steps from its making. Its rows are for different ages of gaze, or delays."""

    silences = True
    """Whether artefacts must be silenced for it."""
    caution = 12.0
    """Differences of scores are noisy, so a start needs this many times the odds."""
    n_rows = 1
    delay_prior: Floats | None = None
    """If the rows are delays, the chance of each, shape (rows, targets)."""

    def __init__(self, model: Model, window_s: float, step_s: float) -> None:
        self.model, self._window_s, self._step_s = model, window_s, step_s
        self._half_window_s = max(window_s / 2, model.min_window_s)
        self._none: Floats = np.zeros(model.stimulus.n_targets)

    def needed_s(self, n: int) -> float:
        """How much EEG it needs at step `n`."""
        return self._half_window_s

    @abstractmethod
    def added(self, epoch: Epoch, n: int, n_new: int) -> Floats:
        """The evidence of the last `n_new` steps up to step `n`, shape (rows, targets)."""

    def overall(self, evidence: Floats) -> Floats:
        """The rows of `added` as one: over all delays, or for the oldest gaze."""
        return _over_delays(evidence, self.delay_prior)

    def regroup(self, epoch: Epoch, n: int) -> list[int] | None:
        """Each row's new place, if the rows change after step `n`."""
        return None

    def use(self, model: Model, epoch: Epoch, n: int) -> None:
        """Decode with another model after step `n`."""
        self.model = model

    def _whole(self, epoch: Epoch) -> Floats:
        return np.maximum(self.model.evidence(epoch), NOTHING)


class _Sampled(EvidenceSource):
    """Sums the newest samples' own evidence. The older ones only show what the noise is like."""

    silences, caution = False, 1.0

    def __init__(self, model: Model, window_s: float, step_s: float) -> None:
        super().__init__(model, window_s, step_s)
        self._counted, self.delay_prior = 0, model.delay_prior

    def needed_s(self, n: int) -> float:
        return max(0.75 * self._window_s, self._half_window_s, (n - self._counted) * self._step_s)

    def added(self, epoch: Epoch, n: int, n_new: int) -> Floats:
        if epoch.duration_s < self.model.min_window_s - 0.01:
            return self._none[None]
        new_s, self._counted = (n - self._counted) * self._step_s, n
        evidence = self.model.latest_evidence(epoch, new_s)
        if evidence is None:
            return self._none[None] + NOTHING
        # A model that took over in mid-flicker may have delays for which the filter has no rows.
        keeps_rows = self.delay_prior is not None
        return evidence if keeps_rows else _over_delays(evidence, self.model.delay_prior)[None]


class _Growing(EvidenceSource):
    """Decodes a few windows that grow with each step, and takes the differences."""

    def __init__(self, model: Model, window_s: float, step_s: float) -> None:
        super().__init__(model, window_s, step_s)
        self._periods = _periods(model, window_s, step_s)
        self._windows = {0: self._none}
        """By the step at which it starts, youngest first: each window's evidence so far."""

    def needed_s(self, n: int) -> float:
        return (n - min(self._windows)) * self._step_s

    def added(self, epoch: Epoch, n: int, n_new: int) -> Floats:
        before = np.array(list(self._windows.values()))
        if n >= self._periods[0] and epoch.duration_s >= self.model.min_window_s - 0.01:
            self._windows = {start: self._since(start, epoch, n) for start in self._windows}
        now = np.array(list(self._windows.values()))
        # A window that can be scored again has gained nothing by that.
        added = np.where(np.minimum(before, now) > NOTHING, now - before, NOTHING)
        # A long window's score may go on rising after a strong response has ended. If the
        # youngest window should show that response clearly and does not, it has gone.
        per_step = now[-1] / (n - min(self._windows))
        gone = (per_step * (n - max(self._windows)) > _CLEAR) & (now[0] < 0)
        return np.where(gone, np.minimum(added, -per_step * n_new), added)

    def regroup(self, epoch: Epoch, n: int) -> list[int] | None:
        """Keep a window for each period, between one and two periods long."""
        starts = sorted({max(0, (n // p - 1) * p) for p in self._periods}, reverse=True)
        if starts == list(known := self._windows):
            return None
        self._windows = {s: known[s] if s in known else self._since(s, epoch, n) for s in starts}
        self.n_rows = len(starts)
        # A gaze stays with the youngest window that holds all of it, or else with the oldest.
        return [min(sum(start > old for start in starts), len(starts) - 1) for old in known]

    def use(self, model: Model, epoch: Epoch, n: int) -> None:
        """A difference must be between scores of one model, so each window is scored again."""
        self.model = model
        self._windows = {start: self._since(start, epoch, n) for start in self._windows}

    def _since(self, start: int, epoch: Epoch, n: int) -> Floats:
        return self._whole(last(epoch, (n - start) * self._step_s))


class _Sliding(EvidenceSource):
    """For scores that do not add up over time: each step gets a share of a sliding window's."""

    def __init__(self, model: Model, window_s: float, step_s: float) -> None:
        super().__init__(model, window_s, step_s)
        self._latest = self._none

    def added(self, epoch: Epoch, n: int, n_new: int) -> Floats:
        due = n % max(1, round(_SLIDE_EVERY_S / self._step_s)) < n_new
        if due and epoch.duration_s >= self._half_window_s - 0.01:
            self._latest = self._whole(epoch)
        return self._latest[None] * min(1.0, 2 * n_new * self._step_s / self._half_window_s)


def evidence_source(model: Model, window_s: float, step_s: float) -> EvidenceSource:
    """The sharpest way that the model's decoder allows."""
    decoder = model.decoder
    if model.scores_samples:
        return _Sampled(model, window_s, step_s)
    adds_up = decoder.scores_are_evidence and _periods(model, window_s, step_s)
    return (_Growing if adds_up else _Sliding)(model, window_s, step_s)


def _over_delays(evidence: Floats, prior: Floats | None) -> Floats:
    return np.asarray(evidence[-1] if prior is None else log_sum_exp((evidence + np.log(prior)).T))


def _periods(model: Model, window_s: float, step_s: float) -> list[int]:
    """Every how many steps a growing window of each age starts."""
    shortest = max(1, samples_for(window_s / 8, 1 / step_s))
    return [
        period
        for period in (shortest, 2 * shortest, 4 * shortest)
        if model.min_window_s - 1e-9 <= period * step_s <= window_s / 2 + 1e-9
    ]


def last(epoch: Epoch, duration_s: float) -> Epoch:
    """The end of an epoch, with its frames timed from the new first sample."""
    skipped = max(0, epoch.data.shape[1] - samples_for(duration_s, epoch.sfreq))
    shown = epoch.shown
    if shown is not None:
        shown = replace(shown, times_s=shown.times_s - skipped / epoch.sfreq)
    return replace(epoch.part(slice(skipped, None)), shown=shown)
