"""Samples that a file lacks, from its packet counters and its time stamps."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from photic.core.arrays import Floats, Ints
from photic.hardware.files.formats.stamps import (
    measured_rate,
    nearest_usual_hz,
    settled_rate,
    stamp_gaps,
    stamped_losses,
    without_jitter,
)
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.recording import Event, Recording
from photic.hardware.losses import bridge
from photic.hardware.packets import UNKNOWN, is_counter_label, missing_samples


class Timing(NamedTuple):
    """What a file's stamps say, once its counted losses are allowed for."""

    sfreq: float
    gaps: list[int]
    """The samples that follow a loss which no counter explains."""
    times_s: Floats
    """The stamps without their jitter."""
    remarks: list[str]
    missing: Ints | None
    """How many samples are missing before each, by the counters or else by the stamps."""


def counter_rows(names: Sequence[str], kinds: Sequence[str], data: Floats) -> list[int]:
    """The rows that may count packets: by their label, or by climbing in ones if they have none."""

    def climbs(row: int) -> bool:
        steps = np.diff(np.nan_to_num(data[row, :500], posinf=0, neginf=0))
        return bool(
            re.fullmatch(r"(?i)ch\d+", names[row]) and np.sum(steps == 1) > 0.8 * len(steps)
        )

    others = (row for row, kind in enumerate(kinds) if kind == "misc")
    return [row for row in others if is_counter_label(names[row]) or climbs(row)]


def counted_losses(counters: Iterable[Floats]) -> Ints | None:
    """How many samples are missing before each, by any of the counters. None if none are."""
    counted = []
    for values in counters:
        # Scaling to 16 bits leaves a count a little off. If it is further off, counts were merged.
        exact = np.all(np.abs(values[np.isfinite(values)] % 1 - 0.5) > 0.1)
        if exact and (missing := missing_samples(np.round(values))) is not None:
            counted.append(missing)
    if not any(missing.any() for missing in counted):
        return None
    joined: Ints = np.where(np.min(counted, axis=0) == UNKNOWN, UNKNOWN, np.max(counted, axis=0))
    return joined


def timing_of(
    stamps_s: Floats, missing: Ints | None, stated: float | None, options: ReadOptions
) -> Timing:
    """The rate and the gaps that stamps show, given the rate that the file states."""
    places, all_s = np.arange(len(stamps_s)), stamps_s
    measured = measured_rate(stamps_s)
    missing = stamped_losses(stamps_s) if missing is None else missing
    if missing is not None and np.maximum(missing, 0).sum() < 4 * len(places):
        counted = places + np.cumsum(np.maximum(missing, 0))
        filled_s = np.interp(np.arange(counted[-1] + 1), counted, stamps_s)
        # Some programs stamp by counting the samples that came, and so show no loss.
        rates = [rate for rate in (measured_rate(filled_s), measured) if rate]
        measured = min(
            rates, key=lambda hz: abs(hz - (stated or nearest_usual_hz(hz))), default=None
        )
        places, all_s = counted, filled_s
    sfreq, remarks = settled_rate(stated, measured, options)
    true_hz = measured if measured and (not stated or abs(measured / sfreq - 1) > 0.2) else sfreq
    jumps = stamp_gaps(all_s, true_hz)
    gaps = np.searchsorted(places, jumps).tolist()
    if all_s is not stamps_s:
        gaps = sorted({*gaps} & {*stamp_gaps(stamps_s, true_hz)})
    return Timing(sfreq, gaps, without_jitter(all_s, jumps)[places], remarks, missing)


def with_losses(recording: Recording, missing: Ints | None) -> Recording:
    """The recording with its short losses bridged and the others as gaps. Events move along."""
    if missing is None:
        return recording
    sfreq = recording.montage.sfreq
    data, places, gaps, losses = bridge(recording.data, missing, sfreq, recording.gaps)
    shifts_s = (places - np.arange(len(places))) / sfreq

    def shift_s(time_s: float) -> float:
        return float(shifts_s[min(max(int(time_s * sfreq + 0.01), 0), len(places) - 1)])

    def moved(event: Event) -> Event:
        first_s = shift_s(event.onset_s)
        last_s = shift_s(event.onset_s + max(0.0, event.duration_s - 1 / sfreq))
        return Event(event.onset_s + first_s, event.duration_s + (last_s - first_s), event.name)

    if (stamps_s := recording.origin.stamps_s) is not None:
        stamps_s = np.interp(np.arange(data.shape[1]), places, stamps_s)
    return replace(
        recording,
        origin=recording.origin._replace(stamps_s=stamps_s),
        data=data,
        events=tuple(map(moved, recording.events)),
        gaps=tuple(gaps),
        remarks=(*recording.remarks, str(losses)),
    )
