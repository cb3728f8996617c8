"""The entropy of a recording, and of the rest and five-trial protocol within it."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from joblib import cpu_count
from pydantic import Field

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.core.settings import Settings, validated
from photic.decoders.complexity.cleaning import SFREQ, Block, clean
from photic.decoders.complexity.habituation import (
    FLICKER_HZ,
    Habituation,
    block_entropy,
    by_region,
    habituation,
    mean_of,
    region_rows,
)
from photic.decoders.complexity.multiscale import (
    FEWEST_POINTS,
    SCALES,
    TREND_HZ,
    check_settings,
    multiscale_entropy,
)
from photic.hardware.files.bids.runs import Run, is_run, read_run
from photic.hardware.files.recording import Event, Recording
from photic.hardware.sources.base import Montage

REST, TRIAL = "rest/eyes-closed", "target/0"
N_TRIALS = 5
TITLES = {
    "inherent": "Inherent fuzzy entropy",
    "fuzzy": "Fuzzy entropy",
    "sample": "Sample entropy",
    "approximate": "Approximate entropy",
}
_PROTOCOL_CHANNELS = 4
# Work on one channel takes the memory of about this many.
_CHANNELS_A_THREAD = 12
_USUAL_S = {REST: 60.0, TRIAL: 10.0}
# A shorter event is a trigger's pulse, which says when a block began and not how long it lasted.
_PULSE_S = 0.25
# Entropy depends on length, so a trial that was cut short cannot be compared with the others.
_LEAST_TRIAL_SHARE = 0.9


class EntropySettings(Settings):
    """The choices that entropy depends on: a protocol's `[entropy]` table, recorded with a run."""

    resample_hz: float = Field(default=SFREQ, ge=100, le=2000)
    """Scale s averages s samples at this rate."""
    trend_hz: float = Field(default=TREND_HZ, ge=0, le=15)
    """Inherent entropy drops the modes that are slower than this."""
    flicker_hz: float = Field(default=FLICKER_HZ, ge=0, le=30)
    """The frequency that CCA cleaning keeps. 0 turns it off."""

    def but(self, **chosen: float | None) -> "EntropySettings":
        """With the user's choices in place of these. None is no choice."""
        given = {name: value for name, value in chosen.items() if value is not None}
        return validated(EntropySettings, self.model_dump() | given, "The entropy's settings")


def entropy_settings(run: Run | None) -> EntropySettings:
    """Those that a run recorded, or else those of the study that it follows."""
    if run is None:
        return EntropySettings()
    if recorded := run.info.configuration.get("experiment", {}).get("entropy"):
        return validated(EntropySettings, recorded, run.path)
    return EntropySettings(resample_hz=500 if run.info.task == "habituation" else SFREQ)


def common_settings(files: Iterable[Path], **chosen: float | None) -> EntropySettings:
    """The settings for recordings that are analysed together: `chosen`, and else their own."""
    found = {}
    for file in files:
        try:
            run = read_run(file) if is_run(file) else None
        except InputError:
            continue  # Reading its EEG will say what is wrong.
        if run and has_rest([entry.event for entry in run.entries]):
            found[entropy_settings(run).but(**chosen)] = file
    if len(found) > 1:
        (a, one), (b, other), *_ = found.items()
        name = next(key for key, value in a if value != getattr(b, key))
        raise InputError(
            f"{one.name} has {name} = {getattr(a, name):g} and {other.name} has "
            f"{getattr(b, name):g}, so their entropies cannot be compared. Analyse them apart, or "
            f"give --{name.replace('_', '-')}."
        )
    return next(iter(found), None) or EntropySettings().but(**chosen)


@dataclass(frozen=True)
class WholeEntropy:
    """Multiscale entropy of each channel from end to end. NaN marks a missing value."""

    channels: tuple[str, ...]
    entropy: Floats
    """Shape (channels, scales)."""
    rejected: Floats
    """Each channel's share of samples left out as artefacts."""

    def remarks(self) -> list[str]:
        """Why values are missing."""
        notes = []
        for name, values, share in zip(self.channels, self.entropy, self.rejected, strict=True):
            if np.isnan(values).all():
                amount = f" ({share:.0%} rejected)" if share else ""
                notes.append(f"{name} has no entropy: it is flat, NaN, short or noisy{amount}.")
            elif np.isnan(values).any():
                notes.append(
                    f"{name} has no entropy at {np.isnan(values).sum()} scales: each needs "
                    f"{FEWEST_POINTS} points, and some of them alike."
                )
        return notes


@dataclass(frozen=True)
class ProtocolEntropy:
    """The result of the rest and five-trial protocol."""

    channels: tuple[str, ...]
    found: Habituation
    remarks: tuple[str, ...] = ()

    @property
    def kept(self) -> list[str]:
        """The channels that were not left out as flat or noisy."""
        trials = self.found.trials
        return [name for k, name in enumerate(self.channels) if np.isfinite(trials[:, k]).any()]

    def curves(self) -> dict[str, Floats]:
        """Relative entropy (trials, scales) of each region, or without any, of all channels."""
        relative = self.found.relative
        regions = by_region(relative, self.channels)
        return regions or {"all channels": mean_of(relative.swapaxes(0, 1))}

    def result(self) -> dict[str, Any]:
        """Lists by scale, under each channel's and each region's name."""
        relative = dict(zip(self.channels, self.found.relative.swapaxes(0, 1), strict=True))
        relative |= self.curves()
        return {
            "relative_entropy": {name: curve.tolist() for name, curve in relative.items()},
            "transitional_variance": {
                name: (c[-1] - c[0]).tolist() for name, c in relative.items()
            },
        }

    def lines(self) -> list[str]:
        """The result at the largest scale, for a person to read."""
        lines = [f"Relative entropy at scale {self.found.trials.shape[2]}, trials 1 to {N_TRIALS}"]
        for name, curve in self.curves().items():
            trials = " ".join(signed(value) for value in curve[:, -1])
            change = signed(curve[-1, -1] - curve[0, -1])
            lines.append(f"{name.capitalize()}: {trials}; transitional variance {change}")
        if lost := [name for name in self.channels if name not in self.kept]:
            lines.append(f"Left out as flat or noisy: {', '.join(lost)}")
        return [*lines, *self.remarks, "Research output, not a diagnosis."]


def signed(value: float) -> str:
    """A change in entropy, or the word for a missing one."""
    return f"{value:+.3f}" if np.isfinite(value) else "missing"


def whole_entropy(
    recording: Recording,
    scales: int = SCALES,
    measure: str = "inherent",
    cleaned: bool = True,
    on_progress: Callable[[int, int], None] = lambda done, total: None,
    *,
    resample_hz: float = SFREQ,
    trend_hz: float = TREND_HZ,
) -> WholeEntropy:
    """Each EEG channel's multiscale entropy. A recording that gives none at all is refused."""
    check_settings(scales, measure)
    rows, sfreq = _eeg_rows(recording), recording.montage.sfreq
    entropy, rejected = np.empty((len(rows), scales)), np.zeros(len(rows))

    def measure_row(k: int) -> None:
        eeg = recording.data[rows[k]]
        if cleaned:
            block = clean(eeg[None], sfreq, recording.gaps, resample_hz)
            entropy[k] = block_entropy(block, scales, measure, trend_hz=trend_hz)[0]
            rejected[k] = 1 - block.good.mean() if block.good.size else 1.0
        else:
            entropy[k] = multiscale_entropy(eeg, sfreq, scales, measure, trend_hz=trend_hz)

    with ThreadPoolExecutor(min(cpu_count(), len(rows) // _CHANNELS_A_THREAD) or 1) as pool:
        for done, _ in enumerate(pool.map(measure_row, range(len(rows))), start=1):
            on_progress(done, len(rows))
    if np.isnan(entropy).all():
        raise InputError(
            f"No channel has an entropy: the {recording.data.shape[1] / sfreq:.1f} s of EEG are "
            "flat, NaN, too short or mostly artefacts. Use a second or more of clean EEG."
        )
    return WholeEntropy(recording.montage.names("eeg"), entropy, rejected)


def entropy_rows(montage: Montage) -> list[int]:
    """Up to four EEG channels. Of more, those at Fpz, O1, Oz and O2, or else the first four."""
    eeg = montage.rows("eeg")
    named = sorted(eeg[k] for found in region_rows(montage.names("eeg")).values() for k in found)
    return named if named and len(eeg) > _PROTOCOL_CHANNELS else eeg[:_PROTOCOL_CHANNELS]


def has_rest(events: Sequence[Event]) -> bool:
    """Whether a recording is meant to be of the protocol."""
    return any(_is(event, REST) for event in events)


def protocol_entropy(
    recording: Recording,
    scales: int = SCALES,
    measure: str = "inherent",
    flicker_hz: float | None = FLICKER_HZ,
    workers: int | None = None,
    *,
    resample_hz: float = SFREQ,
    trend_hz: float = TREND_HZ,
) -> ProtocolEntropy:
    """Relative entropy and transitional variance. Each block is cleaned by itself, so the result
    is the same when the fifth trial ends as it is from the file."""
    check_settings(scales, measure)
    rests, trials = _spans(recording, REST), _spans(recording, TRIAL)
    longest = max((stop - start for start, stop in trials), default=0)
    trials = [
        (start, stop) for start, stop in trials if stop - start > _LEAST_TRIAL_SHARE * longest
    ]
    if not rests or len(trials) != N_TRIALS:
        raise InputError(
            f"The protocol needs a '{REST}' block and {N_TRIALS} whole '{TRIAL}' trials, and there "
            f"are {len(rests)} and {len(trials)}. Record it with `photic experiment`, or name the "
            "events so."
        )
    rows = entropy_rows(recording.montage) or _eeg_rows(recording)

    def blocks(spans: list[tuple[int, int]]) -> list[Block]:
        sfreq, gaps = recording.montage.sfreq, recording.gaps
        return [
            clean(recording.data[rows, a:b], sfreq, [g - a for g in gaps], resample_hz)
            for a, b in spans
        ]

    found = habituation(
        blocks(rests), blocks(trials), scales, measure, flicker_hz or None, workers, trend_hz
    )
    channels = tuple(recording.montage.channels[row] for row in rows)
    return ProtocolEntropy(channels, found, tuple(exposure_remarks(recording.events)))


def entropy_by_block(
    recording: Recording, run: Run, scales: int = SCALES, measure: str = "inherent"
) -> list[ProtocolEntropy]:
    """The result of each block that has an entropy step, by the run's own settings.

    It is computed again, since the recorded one knows nothing of channels marked bad since.
    """
    settings, results = entropy_settings(run).model_dump(), []
    for block in (entry.details.get("block") for entry in run.named("entropy")):
        events = tuple(e.event for e in run.entries if e.details.get("block") == block)
        own = replace(recording, events=events)
        results.append(protocol_entropy(own, scales, measure, **settings))
    return results


def exposure_remarks(events: Sequence[Event], n_before: int = 0) -> list[str]:
    """A warning if the five trials were not the first five times that the light flickered.

    `n_before` counts flicker that `events` do not hold.
    """
    longest_s = max((event.duration_s for event in events if _is(event, TRIAL)), default=0.0)
    seen, n_spoiled, exposures = n_before, 0, []
    for event in sorted(events):
        # What was spoiled is done again next, which tells a spoiled trial from a spoiled rest.
        if _is(event, "spoiled"):
            n_spoiled += 1
        elif _is(event, TRIAL):
            seen, n_spoiled = seen + n_spoiled + 1, 0
            if not _PULSE_S < event.duration_s <= _LEAST_TRIAL_SHARE * longest_s:
                exposures.append(seen)
        elif "rest/" in event.name.lower():
            n_spoiled = 0
    if not has_rest(events) or len(exposures) != N_TRIALS or exposures[-1] == N_TRIALS:
        return []
    return [
        f"Some flicker was shown again, so trials 1 and {N_TRIALS} are exposures "
        f"{exposures[0]} and {exposures[-1]}. Their change is not that from the first to the fifth."
    ]


def _eeg_rows(recording: Recording) -> list[int]:
    if not (rows := recording.montage.rows("eeg")):
        raise InputError("The recording has no EEG channel. Name some with --channels.")
    return rows


def _is(event: Event, name: str) -> bool:
    # BrainVision files put a marker's type before its name.
    return event.name.strip().lower().removeprefix("comment/") == name


def _spans(recording: Recording, name: str) -> list[tuple[int, int]]:
    """Events in samples. One with no duration lasts as usual, or up to the next block."""
    sfreq, spans = recording.montage.sfreq, []
    starts_s = [e.onset_s for e in recording.events if _is(e, TRIAL) or "rest/" in e.name.lower()]
    for event in sorted(event for event in recording.events if _is(event, name)):
        duration_s = event.duration_s
        if duration_s <= _PULSE_S:
            later_s = (start - event.onset_s for start in starts_s if start > event.onset_s)
            duration_s = min([_USUAL_S[name], *later_s])
        start = round(event.onset_s * sfreq)
        stop = min(start + round(duration_s * sfreq), recording.data.shape[1])
        if 0 <= start < stop:
            spans.append((start, stop))
    return spans
