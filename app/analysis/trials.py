"""A recording's trials, cut through the front end of live use, by one rule for every command."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from photic.app.analysis.description.check import no_trials
from photic.core.arrays import Ints
from photic.core.errors import InputError
from photic.core.limits import MAX_WINDOW_S
from photic.decoders.frontend.matching import check_same_rate, rows_by_name
from photic.decoders.frontend.signal import Epoch, Signal, samples_for
from photic.hardware.files.recording import IDLE, Event, Recording
from photic.stimuli.shown import Flip, Shown
from photic.stimuli.stimulus import Stimulus

_BLOCK_SAMPLES = 8192
# A trial's first flip lies this near its annotation, which may be rounded to a sample.
_ONSET_SLACK_S = 0.1
_UNKNOWN_TRIAL_S = 4.0
_RESPONSE_TAIL_S = 0.25
# A trial under this share of the median was cut short. HFCC's shortest word has 0.79.
_CUT_SHORT = 0.75


class Playback:
    """Cuts epochs from a recording as the live loop does. Ask for them in order of their ends."""

    def __init__(self, recording: Recording, longest_s: float) -> None:
        self._data, self._rows = recording.data, recording.montage.rows("eeg")
        self._gaps = sorted(recording.gaps)
        sfreq, names = recording.montage.sfreq, recording.montage.names("eeg")
        self._signal = Signal(sfreq, len(names), longest_s + 1, recording.preprocessing, names)

    def epoch(self, start: int, duration_s: float, flips: Sequence[Flip] = ()) -> Epoch:
        """From sample `start`, with the frames of `flips`."""
        signal, gaps = self._signal, self._gaps
        stop = start + signal.samples_for(duration_s)
        while (at := signal.n_samples) < stop:
            later = bisect_left(gaps, at + 1)
            until = min(stop, at + _BLOCK_SAMPLES, *gaps[later : later + 1])
            signal.append(self._data[self._rows, at:until], bool(later) and gaps[later - 1] == at)
        return signal.epoch(start, duration_s, Shown.of(flips, start / signal.sfreq, duration_s))


@dataclass(frozen=True)
class Trial:
    """One labelled epoch. The `target` of an idle trial is None."""

    epoch: Epoch
    target: int | None
    onset_s: float
    """The time of its first sample."""
    flips: Sequence[Flip] = ()

    def holds(self, time_s: float) -> bool:
        """Whether it lasts this long."""
        return bool(self.epoch.data.shape[1] >= samples_for(time_s, self.epoch.sfreq))

    def first(self, time_s: float) -> Epoch:
        """What the live loop would have had this long after the onset."""
        epoch = self.epoch.first(time_s)
        if self.flips:
            return replace(epoch, shown=Shown.of(self.flips, self.onset_s, time_s))
        return epoch


@dataclass(frozen=True)
class Trials:
    """Trials in time order. One that was cut short is as long as it really was."""

    stimulus: Stimulus
    channels: tuple[str, ...]
    sfreq: float
    """The amplifier's."""
    duration_s: float
    """How much of each is learned from."""
    each: tuple[Trial, ...]
    n_missing: int = 0
    """Trials of which the recording holds nothing."""

    def __len__(self) -> int:
        return len(self.each)

    def __iter__(self) -> Iterator[Trial]:
        return iter(self.each)

    def __getitem__(self, index: int) -> Trial:
        return self.each[index]

    @property
    def targets(self) -> Ints:
        """Each trial's target; -1 for idle."""
        return np.array([-1 if trial.target is None else trial.target for trial in self], int)

    def only(self, indices: Sequence[int] | Ints) -> "Trials":
        """Some of the trials."""
        return replace(self, each=tuple(self.each[k] for k in indices))

    def like(self, other: "Trials") -> "Trials":
        """The trials on another set's channels. Another rate is refused."""
        check_same_rate(other.sfreq, self.sfreq)
        if self.channels == other.channels:
            return self
        rows = list(rows_by_name(other.channels, self.channels))
        each = [replace(t, epoch=replace(t.epoch, data=t.epoch.data[rows], raw=None)) for t in self]
        return replace(self, channels=other.channels, each=tuple(each))

    def whole(self) -> "Trials":
        """Those fit to learn from. After a gap, a trial's EEG is out of step with its flicker."""
        length_s = self.duration_s
        used = ((t.holds(length_s), t.epoch.first(length_s)) for t in self)
        fit = [lasts and not (epoch.has_gap or epoch.is_rejected) for lasts, epoch in used]
        return self.only(np.flatnonzero(fit))

    def calibration_set(self, budget_s: float | None = None) -> tuple[list[Epoch], list[int]]:
        """The epochs and labels of the earliest whole trials, cut evenly to `budget_s` in all."""
        trials, length_s = self.whole().each, self.duration_s
        if budget_s is not None:
            n = math.ceil(budget_s / length_s - 1e-9)
            trials, length_s = trials[:n], min(length_s, budget_s / n)
        return [trial.first(length_s) for trial in trials], [trial.target or 0 for trial in trials]

    def remarks(self) -> list[str]:
        """What is not learned from, for the user."""
        n_rejected = sum(trial.epoch.first(self.duration_s).is_rejected for trial in self)
        counts = {
            "with a gap or cut short": len(self) - len(self.whole()) - n_rejected,
            "rejected by --reject": n_rejected,
        }
        return [
            f"Trials {why}, so not trained on or averaged: {n}." for why, n in counts.items() if n
        ]


def joined(parts: Sequence[Trials]) -> Trials:
    """The trials of several recordings with the same channels and rate, as one set."""
    length_s = common_length_s([part.duration_s for part in parts for _ in part]) or 0.0
    each = tuple(trial for part in parts for trial in part)
    n_missing = sum(part.n_missing for part in parts)
    return replace(parts[0], duration_s=length_s, each=each, n_missing=n_missing)


def target_events(recording: Recording, stimulus: Stimulus) -> list[Event]:
    """The recording's target trials in time order. It must have some, all of this stimulus."""
    events = sorted(event for event in recording.events if event.target is not None)
    if not events:
        raise no_trials(recording, stimulus)
    highest = max(event.target or 0 for event in events)
    if highest >= stimulus.n_targets:
        raise InputError(
            f"There is a trial of target {highest}, and the stimulus has targets 0 to "
            f"{stimulus.n_targets - 1}. Give the stimulus that was shown, or fix --events."
        )
    return events


def common_length_s(lengths_s: Sequence[float]) -> float | None:
    """The shortest known length, bar any cut short. Unequal ones could give targets away."""
    if not (known_s := [length_s for length_s in lengths_s if length_s > 0]):
        return None
    least_s = _CUT_SHORT * float(np.median(known_s))
    return min(MAX_WINDOW_S, *(length_s for length_s in known_s if length_s >= least_s))


def stated_duration_s(events: Sequence[Event]) -> float | None:
    """How long the trials flicker, if the recording says."""
    return common_length_s([event.duration_s for event in events])


def usable_duration_s(events: Sequence[Event]) -> float:
    """The stated duration, or else a cautious guess from the time between trials."""
    apart_s = np.diff([event.onset_s for event in events])
    guess_s = min(_UNKNOWN_TRIAL_S, float(np.median(apart_s)) / 2) if len(apart_s) else 1.0
    return stated_duration_s(events) or max(0.1, math.floor(10 * guess_s + 1e-6) / 10)


def cut_trials(
    recording: Recording,
    stimulus: Stimulus,
    duration_s: float | None = None,
    window_s: float | None = None,
    idle: bool = False,
) -> Trials:
    """The target trials (and with `idle` the idle ones), on the channels not marked bad.

    `duration_s` is how much to learn from: by default all the flicker, or `window_s` if the
    recording does not say how long that lasts. The epochs reach to `window_s` too.
    """
    events = target_events(recording, stimulus)
    stated_s = stated_duration_s(events)
    duration_s = duration_s or stated_s or window_s or usable_duration_s(events)
    longest_s = max(duration_s, window_s or 0.0)
    if stated_s and longest_s > stated_s + _RESPONSE_TAIL_S:
        raise InputError(
            f"A window of {longest_s:g} s is longer than the trials, which flicker "
            f"for {stated_s:g} s. Use a shorter one."
        )
    if idle:
        events = sorted(events + [event for event in recording.events if event.name == IDLE])
    sfreq, playback, trials = recording.montage.sfreq, Playback(recording, longest_s), []
    for event in events:
        start = round(event.onset_s * sfreq)
        flicker_s = event.duration_s + _RESPONSE_TAIL_S if event.duration_s else math.inf
        length_s = min(longest_s, flicker_s, (recording.data.shape[1] - start) / sfreq)
        if start >= 0 and length_s > 0:
            flips = trial_flips(recording, event.onset_s, length_s)
            epoch = playback.epoch(start, length_s, flips)
            trials.append(Trial(epoch, event.target, start / sfreq, flips))
    if not any(trial.holds(window_s or duration_s) for trial in trials):
        raise InputError(
            f"The recording does not hold {window_s or duration_s:g} s of any trial. "
            "Use a shorter window."
        )
    channels = recording.montage.names("eeg")
    return Trials(stimulus, channels, sfreq, duration_s, tuple(trials), len(events) - len(trials))


def trial_flips(recording: Recording, onset_s: float, duration_s: float) -> list[Flip]:
    """The flips of the trial that began at `onset_s`, if the recording has them."""
    first, stop = (
        bisect_left(recording.flips, time_s, key=lambda flip: flip.time_s)
        for time_s in (onset_s - _ONSET_SLACK_S, onset_s + duration_s)
    )
    flips = recording.flips[first:stop]
    near = [flip for flip in flips if flip.trial and flip.time_s <= onset_s + _ONSET_SLACK_S]
    if not near:
        return []
    # The trial before may still have been flickering just before this one began.
    trial = min(near, key=lambda flip: (flip.time_s < onset_s - 1e-3, abs(flip.time_s - onset_s)))
    return [flip for flip in flips if flip.trial == trial.trial]
