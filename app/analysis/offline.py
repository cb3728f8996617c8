"""A participant's trials of one condition, for live decoding and for offline analysis."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, detrend, iirnotch, resample_poly, sosfiltfilt

from photic.app.analysis.conditions import Condition, Opened
from photic.app.analysis.labels import RunLabel, pooled_label, run_label
from photic.app.analysis.measures import cycles_of, evoked_snr, line_power
from photic.app.analysis.trials import Trials, cut_trials, joined, stated_duration_s, trial_flips
from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.core.filling import interpolated
from photic.core.limits import MAX_WINDOW_S
from photic.decoders.frontend.signal import decimation, epoch_sfreq, samples_for
from photic.decoders.hfcc.band import band_hz, response_hz
from photic.hardware.files.recording import Recording
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Hfcc, Ssvep, Stimulus

_STUDY_BAND_HZ = (2.0, 40.0)
# The zero-phase filter settles within this much EEG on each side of a trial.
_MARGIN_S = 2.0
_NOTCH_HZ = 2.0
_RESPONSE_TAIL_S = 0.16


class OfflineTrial(NamedTuple):
    """A whole trial at the epochs' rate, detrended."""

    target: int
    label: RunLabel
    plain: Mapping[int, Floats]
    """Unfiltered rows: those that the protocol measures, and Oz, or all if that has no signal."""
    passed: Floats
    """Shape (channels, samples), band-passed with zero phase. An HFCC trial keeps its own length,
    and the end of its response."""
    shown: Shown | None


@dataclass(frozen=True)
class ConditionTrials:
    """A participant's trials of one condition, in time order."""

    participant: str
    condition: Condition
    unit: str
    live: Trials
    """Every trial, through the causal front end, as `photic evaluate` has them."""
    labels: tuple[RunLabel, ...]
    """The run of each of `live`."""
    offline: tuple[OfflineTrial, ...]
    """Those with no gap, and not cut short."""
    is_sweep: bool = False
    """Frequencies were shown alone and once each, to measure their responses."""
    measured: tuple[int, ...] = ()
    """The rows that the protocol names for amplitude and SNR."""
    band_hz: tuple[float, float] = _STUDY_BAND_HZ
    """Of the zero-phase filter."""

    @property
    def channels(self) -> tuple[str, ...]:
        """The rows of the trials."""
        return self.live.channels

    @property
    def duration_s(self) -> float:
        """The length that all the trials have."""
        return self.live.duration_s

    @cached_property
    def targets(self) -> Ints:
        """Of the whole trials."""
        return np.array([trial.target for trial in self.offline])

    @property
    def sfreq(self) -> float:
        """The rate of the trials."""
        return epoch_sfreq(self.live.sfreq)

    @property
    def whose(self) -> str:
        """The participant, as a note names them. A bare number would not read as a code."""
        return f"sub-{self.participant}" if self.participant.isdecimal() else self.participant

    @property
    def label(self) -> RunLabel:
        """All the runs that the whole trials come from."""
        return pooled_label(trial.label for trial in self.offline)

    @cached_property
    def channel(self) -> int:
        """The row whose response is shown: Oz, or failing that the one that responds most."""
        alive = {row for one in self.offline for row, signal in one.plain.items() if signal.any()}
        if not alive:
            raise InputError("every channel is flat.")
        oz = _oz_row(self.channels)
        return oz if oz is not None and oz in alive else max(sorted(alive), key=self._response)

    def plain(self, row: int) -> Floats:
        """The unfiltered trials of a channel that may be shown, shape (trials, samples)."""
        n_samples = min(len(trial.plain[row]) for trial in self.offline)
        return np.array([trial.plain[row][:n_samples] for trial in self.offline])

    def cycles(self, target: int, row: int, delay_s: float = 0.0) -> Floats:
        """A target's cycles on one channel, from all its trials: see `cycles_of`."""
        cycle_s = self.condition.stimulus.cycle_s(target)
        return np.concatenate(
            [
                cycles_of(trial.passed[row], trial.shown, self.sfreq, cycle_s, delay_s)
                for trial in self.offline
                if trial.target == target
            ]
        )

    def by_session(self) -> dict[str, list[int]]:
        """The places among `offline` of each session's trials."""
        places: dict[str, list[int]] = {}
        for k, trial in enumerate(self.offline):
            places.setdefault(trial.label.visit, []).append(k)
        return places

    def offline_only(self) -> "ConditionTrials":
        """Without the live epochs, which take most of the memory."""
        return replace(self, live=self.live.only([]), labels=())

    def _response(self, row: int) -> float:
        stimulus, ratios, plain = self.condition.stimulus, [], self.plain(row)
        for target in np.unique(self.targets):
            if isinstance(stimulus, Ssvep):
                own, hz = plain[self.targets == target], stimulus.frequencies[target]
                power, noise = line_power(own, self.sfreq, hz).mean(axis=1)
                ratios.append(power / noise if noise else 0.0)
            else:
                ratios.append(evoked_snr(self.cycles(target, row)))
        return float(np.nansum(ratios))


def _oz_row(channels: Sequence[str]) -> int | None:
    return next((row for row, name in enumerate(channels) if name.strip().lower() == "oz"), None)


def offline_band_hz(stimulus: Stimulus, sfreq: float) -> tuple[float, float]:
    """The study's 2-40 Hz, or what a faster flicker needs."""
    low_hz, high_hz = _STUDY_BAND_HZ
    if isinstance(stimulus, Hfcc):
        low_hz, high_hz = band_hz(stimulus, sfreq)
    elif isinstance(stimulus, Ssvep):
        low_hz = min(low_hz, 0.5 * min(stimulus.frequencies))
        high_hz = max(high_hz, 1.25 * max(stimulus.frequencies))
    high_hz = min(high_hz, 0.45 * sfreq)
    if low_hz >= high_hz:
        raise InputError(f"EEG at {sfreq:g} Hz is too slow to hold the response.")
    return low_hz, high_hz


def _offline_filter(
    stimulus: Stimulus, sfreq: float, band_hz: tuple[float, float], notches_hz: Sequence[float]
) -> Floats:
    parts = [butter(4, band_hz, "bandpass", fs=sfreq, output="sos")]
    if isinstance(stimulus, Ssvep | Hfcc):
        shown_hz = response_hz(stimulus) if isinstance(stimulus, Hfcc) else stimulus.frequencies
        # Mains repeats with every period of 25 Hz, say, so averaging would not cancel it.
        for hz in notches_hz:
            if hz < 0.48 * sfreq and min(abs(hz - f) for f in shown_hz) > _NOTCH_HZ:
                parts.append(np.concatenate(iirnotch(hz, hz / _NOTCH_HZ, fs=sfreq))[None])
    return np.concatenate(parts)


def cut(
    opened: Opened, condition: Condition, recording: Recording, trial_s: float | None = None
) -> ConditionTrials:
    """Cut the trials of `recording`, which are all of one condition."""
    stated_s, sfreq = stated_duration_s(recording.events), recording.montage.sfreq
    live = cut_trials(recording, condition.stimulus, trial_s and min(trial_s, stated_s or trial_s))
    trials, duration_s = live.whole(), live.duration_s
    step, n_samples = decimation(sfreq), samples_for(duration_s, epoch_sfreq(sfreq))
    if n_samples < 16:
        raise InputError(f"trials of {duration_s:g} s are too short. Give --trial-length.")
    if not trials:
        raise InputError(
            "every one has a gap or is rejected. `photic evaluate` can still decide them."
        )
    settings = recording.preprocessing
    low_hz, high_hz = settings.band or offline_band_hz(condition.stimulus, sfreq / step)
    band = low_hz, min(high_hz, 0.45 * sfreq / step)
    sections = _offline_filter(condition.stimulus, sfreq / step, band, settings.notches_hz)
    reference, named = settings.reference_rows(live.channels), opened.design.get("channels", ())
    wanted = set(map(str.casefold, named))
    measured = tuple(row for row, name in enumerate(live.channels) if name.casefold() in wanted)
    edges = sorted({0, *recording.gaps, recording.data.shape[1]})
    rows, margin = recording.montage.rows("eeg"), round(_MARGIN_S * sfreq)
    label, oz = run_label(opened.participant, opened.name), _oz_row(live.channels)
    flicker_s = {round(event.onset_s * sfreq): event.duration_s for event in recording.events}
    offline = []
    for trial in trials:
        start, shown = round(trial.onset_s * sfreq), trial.epoch.shown
        stop = start + step * n_samples
        edge = edges[bisect_right(edges, stop - 1)]
        if isinstance(condition.stimulus, Hfcc) and flicker_s[start]:
            # Ten repeats of a long word outlast the length that all the trials have.
            own_s = min(flicker_s[start], trial_s or MAX_WINDOW_S)
            shown = Shown.of(trial_flips(recording, trial.onset_s, own_s), trial.onset_s, own_s)
            stop = max(stop, min(edge, start + round((own_s + _RESPONSE_TAIL_S) * sfreq)))
        lead = min(margin, start - edges[bisect_right(edges, start) - 1]) // step
        around = filled(recording.data[rows, start - step * lead : min(stop + margin, edge)])
        if reference:
            around -= around[reference].mean(axis=0)
        if step > 1:
            around = resample_poly(around, 1, step, axis=1, padtype="line")
        plain = detrend(around[:, lead : lead + n_samples])
        kept = {oz, *measured} if oz is not None and plain[oz].any() else range(len(rows))
        passed = sosfiltfilt(sections, around, padlen=min(around.shape[1] - 1, margin // step))
        passed = detrend(passed[:, lead : lead + (stop - start) // step]).astype(np.float32)
        unfiltered = {row: plain[row].astype(np.float32) for row in kept}
        offline.append(OfflineTrial(trial.target or 0, label, unfiltered, passed, shown))
    own = (entry for entry in opened.named("target") if opened.condition_of(entry) == condition)
    is_sweep = (
        isinstance(condition.stimulus, Ssvep)
        and any("alone" in entry.details for entry in own)
        and len(set(live.targets)) == len(live)
    )
    whose = opened.participant, condition, opened.unit
    labels = (label,) * len(live)
    return ConditionTrials(*whose, live, labels, tuple(offline), is_sweep, measured, band)


def filled(data: Floats) -> Floats:
    """Channels counted from their first value, with missing samples interpolated."""
    data = interpolated(data, np.abs(data) < 1e30)
    return data - data[:, :1]


def pooled(parts: Sequence[ConditionTrials]) -> tuple[ConditionTrials, int]:
    """The parts with the commonest channels and rate joined, and the trials left out."""

    def kind(part: ConditionTrials) -> tuple[object, ...]:
        return part.channels, part.measured, part.unit, round(part.live.sfreq)

    commonest = Counter(kind(part) for part in parts for _ in part.live).most_common(1)[0][0]
    kept = [part for part in parts if kind(part) == commonest]
    length_s = joined([part.live for part in kept]).duration_s
    kept = [part for part in kept if part.duration_s >= length_s]
    one = replace(
        kept[0],
        live=replace(joined([part.live for part in kept]), duration_s=length_s),
        labels=tuple(label for part in kept for label in part.labels),
        offline=tuple(trial for part in kept for trial in part.offline),
        is_sweep=all(part.is_sweep for part in kept),
    )
    return one, sum(len(part.live) for part in parts) - len(one.live)
