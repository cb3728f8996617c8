"""A recording as it was understood: its traces under its trials, and each kind's spectrum."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.signal import butter, sosfiltfilt, welch

from photic.app.analysis.description.check import length_s
from photic.app.analysis.description.responses import posterior_rows
from photic.app.analysis.offline import filled
from photic.app.report.plotting import COLOURS, GREY, figure
from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.hardware.files.events import is_bad
from photic.hardware.files.recording import IDLE, Event, Recording

_MOST_CHANNELS, _MOST_KINDS, _MOST_TRIALS = 8, 12, 40
_SHOWN_S = 30.0
_BAND_HZ = (2.0, 42.0)
_COLUMNS = 4


def recording_figure(
    recording: Recording,
    kinds: Mapping[str, Sequence[Event]],
    peaks_hz: Mapping[str, float],
    title: str,
) -> Figure:
    """All the events in time, the traces around the first of them, and a spectrum for each kind."""
    rows = posterior_rows(recording)[-_MOST_CHANNELS:]
    sfreq, n_samples = recording.montage.sfreq, recording.data.shape[1]
    if not rows or n_samples < max(sfreq, 32) or sfreq < 10:
        raise InputError("There is under a second of EEG to draw. Leave out --plot.")
    commonest = sorted(kinds, key=lambda name: -len(kinds[name]))[:_MOST_KINDS]
    shown = {name: kinds[name] for name in kinds if name in commonest}
    in_turn = cycle(COLOURS)
    colours = {name: "#4a5464" if name == IDLE else next(in_turn) for name in shown}
    n_rows = max(1, -(-len(shown) // _COLUMNS))
    with figure(size_in=(11, 5.6 + 1.9 * n_rows)) as (fig, unused):
        unused.remove()
        more = f" ({len(shown)} of {len(kinds)} kinds of event)" * (len(kinds) > len(shown))
        fig.suptitle(f"{title}: {sfreq:g} Hz{more}", weight="bold")
        grid = fig.add_gridspec(3, 1, height_ratios=(1.9, 3.5, 1.9 * n_rows + 0.4))
        top, middle, bottom = (fig.add_subfigure(grid[k]) for k in range(3))
        _timeline(top.subplots(), recording, shown, colours)
        _traces(middle.subplots(), recording, rows, shown, colours)
        _spectra(bottom, recording, rows, shown, colours, peaks_hz)
    return fig


def _timeline(
    axes: Any, recording: Recording, kinds: Mapping[str, Sequence[Event]], colours: dict[str, str]
) -> None:
    sfreq = recording.montage.sfreq
    for row, (name, events) in enumerate(kinds.items()):
        spans = [(event.onset_s, event.duration_s) for event in events]
        axes.broken_barh(spans, (row - 0.35, 0.7), color=colours[name], alpha=0.45, linewidth=0)
        axes.vlines([e.onset_s for e in events], row - 0.35, row + 0.35, colours[name], linewidth=1)
    for event in filter(is_bad, recording.events):
        axes.axvspan(event.onset_s, event.onset_s + event.duration_s, color=GREY, alpha=0.25)
    axes.set_yticks(range(len(kinds)), [f"{name:.24}" for name in kinds], fontsize="x-small")
    axes.set(xlim=(0, recording.data.shape[1] / sfreq), ylim=(max(len(kinds), 1) - 0.5, -0.5))
    axes.set(title="Events in the whole recording" if kinds else "No events", xlabel="Time (s)")
    axes.grid(False)


def _traces(
    axes: Any,
    recording: Recording,
    rows: list[int],
    kinds: Mapping[str, Sequence[Event]],
    colours: dict[str, str],
) -> None:
    sfreq = recording.montage.sfreq
    first_s = min((event.onset_s for events in kinds.values() for event in events), default=0.0)
    start = int(
        np.clip((first_s - 2) * sfreq, 0, max(0, recording.data.shape[1] - _SHOWN_S * sfreq))
    )
    data = filled(recording.data[rows, start : start + round(_SHOWN_S * sfreq)])
    gaps = [gap - start for gap in recording.gaps if 0 < gap - start < data.shape[1]]
    for gap in gaps:
        data[:, gap:] -= (data[:, gap] - data[:, gap - 1])[:, None]
    band = butter(2, (1.0, min(40.0, 0.45 * sfreq)), "bandpass", fs=sfreq, output="sos")
    data = sosfiltfilt(band, data)
    spacing = 6 * float(np.median(data.std(axis=1))) or 1.0
    times_s = (start + np.arange(data.shape[1])) / sfreq
    for k, trace in enumerate(np.clip(data / spacing, -1, 1)):
        axes.plot(times_s, trace - k, color="#1c2430", linewidth=0.35)
    for name, events in kinds.items():
        for event in (e for e in events if times_s[0] - e.duration_s <= e.onset_s <= times_s[-1]):
            end_s = event.onset_s + event.duration_s
            axes.axvspan(event.onset_s, end_s, color=colours[name], alpha=0.2, linewidth=0)
            axes.axvline(event.onset_s, color=colours[name], linewidth=1.2)
    for gap in gaps:
        axes.axvline(times_s[gap], color=GREY, linestyle=":", linewidth=1)
    axes.set_yticks(-np.arange(len(rows)), [recording.montage.channels[row] for row in rows])
    unit = "\N{MICRO SIGN}V" if recording.unit_known else "of the file's unit"
    title = f"Traces at 1 to 40 Hz, {spacing:.2g} {unit} apart" + ". Dotted lines are gaps" * bool(
        gaps
    )
    axes.set(title=title, xlabel="Time (s)", xlim=(times_s[0], times_s[-1]))
    axes.grid(False)


def _spectrum(
    recording: Recording, rows: list[int], starts_s: Sequence[float], width_s: float
) -> tuple[Floats, Floats]:
    """Decibels, averaged over the channels and the stretches that the recording holds."""
    sfreq, last = recording.montage.sfreq, recording.data.shape[1]
    width = min(round(width_s * sfreq), last)
    starts = [min(max(0, round(s * sfreq)), last - width) for s in starts_s[:_MOST_TRIALS]]
    parts = np.array([filled(recording.data[rows, start : start + width]) for start in starts])
    hz, power = welch(parts, sfreq, nperseg=width, nfft=4 * width, detrend="linear")
    kept = (_BAND_HZ[0] <= hz) & (hz <= _BAND_HZ[1])
    # In decibels, one noisy channel or trial does not drown the others.
    decibels = 10 * np.log10(power[..., kept] + 1e-30)
    alive = power.any(axis=2)
    return hz[kept], decibels[alive if alive.any() else ~alive].mean(axis=0)


def _spectra(
    fig: Any,
    recording: Recording,
    rows: list[int],
    kinds: Mapping[str, Sequence[Event]],
    colours: dict[str, str],
    peaks_hz: Mapping[str, float],
) -> None:
    width_s = min(4.0, length_s([e for events in kinds.values() for e in events])) if kinds else 4.0
    last_s = recording.data.shape[1] / recording.montage.sfreq
    whole = _spectrum(recording, rows, np.linspace(0, last_s, _MOST_TRIALS).tolist(), width_s)
    n_columns = min(_COLUMNS, max(1, len(kinds)))
    grid = fig.subplots(max(1, -(-len(kinds) // n_columns)), n_columns, sharey=True, squeeze=False)
    for axes in grid.flat[max(1, len(kinds)) :]:
        axes.remove()
    for axes, name in zip(grid.flat, kinds or [""], strict=False):
        axes.plot(*whole, color=GREY, linewidth=0.8)
        if not kinds:
            continue
        hz, decibels = _spectrum(recording, rows, [e.onset_s for e in kinds[name]], width_s)
        axes.plot(hz, decibels, color=colours[name], linewidth=1.1)
        peak = f", peak at {peaks_hz[name]:g} Hz" if name in peaks_hz else ""
        axes.set_title(f"{name:.16} (n = {len(kinds[name])}){peak}", fontsize="small")
        if name in peaks_hz:
            axes.axvline(peaks_hz[name], color=colours[name], alpha=0.15, linewidth=6)
    fig.supxlabel(
        f"Frequency (Hz), in the {width_s:.2g} s after each event. Grey is the whole recording",
        fontsize="medium",
    )
    fig.supylabel("Power (dB)", fontsize="medium")
