"""Spectra: of whole recordings and their rests, and of trials."""

import itertools
import math

import numpy as np
from scipy.signal import welch

from photic.app.analysis.conditions import Condition, Opened
from photic.app.analysis.labels import RunLabel, run_label
from photic.app.analysis.measures import amplitude_spectrum, mean_of
from photic.app.analysis.offline import ConditionTrials, filled
from photic.app.report.curves import Line, Panel, draw_curves, style_of
from photic.app.report.document import Document, Section
from photic.app.report.drawing import INK, colour_of
from photic.app.report.papers import HFCC
from photic.app.report.plotting import GREY
from photic.app.report.wording import listed, short
from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.core.parallel import OnProgress
from photic.stimuli.stimulus import Ssvep

_DENSITY_HZ = np.arange(1.0, 100.1, 0.5)
_SEGMENT_S = 2.0
_BLOCK_S = 60.0
_MOST_PANELS = 8
# Channels and rests have no colours, which belong to the stimuli.
_LINES = [(colour, dashes) for dashes in ("-", "--", ":", "-.") for colour in (INK, "#98a1af")]


class Spectra(Section):
    title = "Spectra"
    needs_eeg = True

    def begin(self) -> None:
        self._densities: dict[str, dict[str, list[tuple[RunLabel, Floats]]]] = {}
        """By span ("whole", or a kind of rest), and then by channel. They are in decibels, so that
        one loud recording cannot drown the others."""
        self._units: list[str] = []
        self._spectra: dict[Condition, dict[float, dict[RunLabel, Floats]]] = {}
        """By flicker frequency, or for a code at 0: see `_spectra_of`."""
        self._sweeps: set[Condition] = set()

    def add_recording(self, opened: Opened) -> None:
        spans = {"whole": [(0.0, opened.duration_s)]}
        for event in opened.recording.events:
            if event.name.startswith("rest/"):
                span = event.onset_s, event.onset_s + event.duration_s
                spans.setdefault(event.name, []).append(span)
        channels = opened.recording.montage.names("eeg")
        label = run_label(opened.participant, opened.name)
        for name, times_s in spans.items():
            if (density := _density(opened, times_s)) is not None:
                levels = 10 * np.log10(np.where(density > 0, density, np.nan))
                for channel, level in zip(channels, levels, strict=True):
                    runs = self._densities.setdefault(name, {}).setdefault(channel, [])
                    runs.append((label, level))
            elif name == "whole":
                raise InputError(f"the recording's spectrum needs {_SEGMENT_S:g} unbroken seconds.")
        self._units.append(opened.unit)

    def add_trials(self, trials: ConditionTrials, on_progress: OnProgress) -> None:
        condition, stimulus = trials.condition, trials.condition.stimulus
        signals, flicker_hz = trials.plain(trials.channel), np.zeros(len(trials.targets))
        if isinstance(stimulus, Ssvep):
            flicker_hz = np.array(stimulus.frequencies)[trials.targets]
        for hz in np.unique(flicker_hz).tolist():
            people = self._spectra.setdefault(condition, {}).setdefault(hz, {})
            people[trials.label] = _spectra_of(trials, signals, np.flatnonzero(flicker_hz == hz))
        if trials.is_sweep:
            self._sweeps.add(condition)

    def write(self, document: Document) -> None:
        unit = listed(self._units)
        for condition, spectra in self._spectra.items():
            name, axis_hz = condition.name, _axis_hz(condition).tolist()
            means = {hz: mean_of(each.values()) for hz, each in sorted(spectra.items())}
            drawn = {hz: means[hz] for hz in list(means)[:: math.ceil(len(means) / _MOST_PANELS)]}
            columns = "flicker_hz frequency_hz single_trials mean_trial unit"
            document.numbers(
                "trial_spectra",
                f"stimulus {columns}",
                (
                    (name, hz or None, *point, unit)
                    for hz, mean in means.items()
                    for point in zip(axis_hz, *mean.tolist(), strict=True)
                ),
            )
            document.numbers(
                "trial_spectra_by_participant",
                f"stimulus participant visit run {columns}",
                (
                    (name, *label, hz or None, *point, unit)
                    for hz in drawn
                    for label, own in spectra[hz].items()
                    for point in zip(axis_hz, *own.tolist(), strict=True)
                ),
            )
            # One frequency is seen well enough where the conditions are overlaid.
            if isinstance(condition.stimulus, Ssvep) and (
                len(means) > 1 or len(self._spectra) == 1
            ):
                paper = HFCC.part("Fig. 3") * (condition in self._sweeps)
                _draw_steady(document, condition, drawn, unit, paper)
        if len(self._spectra) > 1 or not all(isinstance(c.stimulus, Ssvep) for c in self._spectra):
            _draw_overlaid(document, self._spectra, unit)
        if self._densities:
            self._write_densities(document, unit)

    def _write_densities(self, document: Document, unit: str) -> None:
        levels = {
            span: {name: mean_of(level for _, level in runs) for name, runs in channels.items()}
            for span, channels in self._densities.items()
        }
        document.numbers(
            "recording_spectra",
            "span channel frequency_hz density_db unit",
            (
                (span, channel, *point, unit)
                for span, channels in levels.items()
                for channel, level in channels.items()
                for point in zip(_DENSITY_HZ.tolist(), level.tolist(), strict=True)
            ),
        )
        document.numbers(
            "recording_spectra_by_run",
            "participant visit run span channel frequency_hz density_db unit",
            (
                (*label, span, channel, *point, unit)
                for span, channels in self._densities.items()
                for channel, runs in channels.items()
                for label, level in runs
                for point in zip(_DENSITY_HZ.tolist(), level.tolist(), strict=True)
            ),
        )
        drawn = {"Whole recording, by channel": levels.pop("whole")}
        if len(levels) > 1:
            rests = {span: mean_of(channels.values()) for span, channels in levels.items()}
            drawn["Rest, mean of channels"] = rests
        caption = "Power density as recorded, by Welch's method, averaged over recordings"
        with document.figure(
            "recording_spectra", caption, (1, len(drawn)), 2.6, sharey=True, squeeze=False
        ) as (_, grid):
            for axes, (title, curves) in zip(grid[0], drawn.items(), strict=True):
                few = len(curves) <= len(_LINES)
                styles = _LINES if few else itertools.repeat((GREY, "-"))
                lines = [
                    axes.plot(_DENSITY_HZ, level, color=colour, linestyle=dashes, linewidth=0.8)[0]
                    for level, (colour, dashes) in zip(curves.values(), styles, strict=False)
                ]
                axes.set(title=title, xlabel="Frequency (Hz)")
                if few:
                    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.25)}
                    columns = 2 if max(map(len, curves)) > 6 else 4
                    axes.legend(lines, map(short, curves), ncols=columns, **below)
            grid[0, 0].set_ylabel(f"dB re 1 {unit}\N{SUPERSCRIPT TWO}/Hz")


def _density(opened: Opened, spans_s: list[tuple[float, float]]) -> Floats | None:
    """Shape (channels, `_DENSITY_HZ`), a block at a time and never across a gap."""
    recording, sfreq = opened.recording, opened.recording.montage.sfreq
    rows, length = recording.montage.rows("eeg"), round(_SEGMENT_S * sfreq)
    total, weight = np.zeros((len(rows), len(_DENSITY_HZ))), 0
    for span_s in spans_s if rows else ():
        first, last = np.clip(np.multiply(span_s, sfreq).round(), 0, recording.data.shape[1])
        cuts = [*np.arange(first, last, round(_BLOCK_S * sfreq)), last, *recording.gaps]
        edges = sorted({int(cut) for cut in cuts if first <= cut <= last})
        for start, stop in itertools.pairwise(edges):
            if stop - start >= length:
                hz, density = welch(filled(recording.data[rows, start:stop]), sfreq, nperseg=length)
                on_axis = [np.interp(_DENSITY_HZ, hz, row, right=np.nan) for row in density]
                total, weight = total + (stop - start) * np.array(on_axis), weight + stop - start
    return total / weight if weight else None


def _axis_hz(condition: Condition) -> Floats:
    stimulus = condition.stimulus
    if not isinstance(stimulus, Ssvep):
        return np.arange(40, 961) / 20
    top_hz = max(stimulus.frequencies)
    return np.arange(40, 20 * max(top_hz + 6, min(2 * top_hz + 6, 48)) + 1) / 20


def _spectra_of(trials: ConditionTrials, plain: Floats, own: Ints) -> Floats:
    """Two amplitude spectra: of single trials, and of each target's mean trial if it has one."""
    signals, targets = plain[own], trials.targets[own]
    axis_hz, repeated = _axis_hz(trials.condition), np.flatnonzero(np.bincount(targets) > 1)
    spectra = np.full((2, len(axis_hz)), np.nan)
    spectra[0] = amplitude_spectrum(signals, trials.sfreq, axis_hz)
    if trials.condition.stimulus.phase_locked and len(repeated):
        means = np.array([signals[targets == k].mean(axis=0) for k in repeated])
        spectra[1] = amplitude_spectrum(means, trials.sfreq, axis_hz)
    return spectra


def _draw_overlaid(
    document: Document, spectra: dict[Condition, dict[float, dict[RunLabel, Floats]]], unit: str
) -> None:
    means = {
        condition: mean_of(own for people in each.values() for own in people.values())
        for condition, each in spectra.items()
    }
    each = [
        Panel(
            title,
            [Line(_axis_hz(c), [own[k]], style_of(c, linewidth=0.7)) for c, own in means.items()],
            f"Amplitude ({unit})",
            axes={"ylim": (0, None)},
        )
        for k, title in enumerate(("Single trials", "Mean trial"))
        if any(np.isfinite(own[k]).any() for own in means.values())
    ]
    caption = "Amplitude spectra of each condition, on the channel of the evoked responses"
    if each:
        draw_curves(document, "trial_spectra", caption, each, "Frequency (Hz)", "", 1, 1.4, False)


def _draw_steady(
    document: Document, condition: Condition, spectra: dict[float, Floats], unit: str, paper: str
) -> None:
    axis_hz = _axis_hz(condition)
    # Drift and mains may be far larger than any response.
    clear = (axis_hz > min(5, *spectra)) & (np.abs(np.abs(axis_hz - 55) - 5) > 1.5)
    top = 1.15 * np.nan_to_num([own[0, clear] for own in spectra.values()]).max() or 1
    styles = (
        {"label": "single trials", "color": colour_of(condition), "linewidth": 0.8},
        {"label": "mean trial", "color": INK, "linewidth": 0.5},
    )
    each = [
        Panel(
            f"{hz:.4g} Hz",
            [Line(axis_hz, [y], styles[k]) for k, y in enumerate(own) if np.isfinite(y).any()],
            f"Amplitude ({unit})",
            rules=(hz, 2 * hz),
            axes={"xlim": axis_hz[[0, -1]], "ylim": (0, top)},
        )
        for hz, own in spectra.items()
    ]
    caption = f"{condition.name}: amplitude spectra. Dotted lines are the first two harmonics"
    name, columns = f"trial_spectra {condition.name}", min(2, len(each))
    draw_curves(document, name, caption, each, "Frequency (Hz)", paper, columns, 1.3)
