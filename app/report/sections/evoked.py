"""Evoked responses, their cross-correlations and their signal-to-noise ratios."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from photic.app.analysis.conditions import Condition
from photic.app.analysis.labels import RunLabel
from photic.app.analysis.measures import decibels, evoked_snr, mean_of
from photic.app.analysis.observations import Observation, Scale
from photic.app.analysis.offline import ConditionTrials
from photic.app.analysis.statistics import ALPHA, FEWEST_TESTED, against_zero, spread_of
from photic.app.report.curves import Line, Panel, draw_curves, style_of
from photic.app.report.document import Document, Section
from photic.app.report.drawing import BANDS, INK, colour_of, draw_mean, mark
from photic.app.report.papers import CHAOTIC_CODES, HFCC
from photic.app.report.plotting import GREY
from photic.app.report.sections.offline import permutations
from photic.app.report.wording import counted, listed, short, shown
from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.core.parallel import OnProgress
from photic.stimuli.stimulus import Cvep, Hfcc, Ssvep, Stimulus

_MOST_TRACES = 6
_SSVEP_DRAWN_S = 0.25
_SSVEP_COMPARED_S = 1.0
_STEP_S = 1 / 720


class EvokedResponse(NamedTuple):
    """One participant's mean cycle for each target that they looked at."""

    label: RunLabel
    channel: str
    unit: str
    n_trials: int
    cycles: Mapping[int, Floats]
    snr: Mapping[int, float]


def response_of(trials: ConditionTrials, row: int | None = None) -> EvokedResponse:
    """Average the cycles of each target, on the channel that is shown."""
    stimulus, row = trials.condition.stimulus, trials.channel if row is None else row
    if not stimulus.phase_locked:
        raise InputError("its trials start at any phase, so their average would cancel.")
    cycles = {k: trials.cycles(k, row) for k in np.unique(trials.targets).tolist()}
    means = {k: mean_of(own) for k, own in cycles.items()}
    if any(np.isnan(mean).mean() > 0.02 for mean in means.values()):
        raise InputError("the trials are shorter than one cycle of the flicker.")
    return EvokedResponse(
        trials.label,
        trials.channels[row],
        trials.unit,
        len(trials.targets),
        {k: np.nan_to_num(mean) for k, mean in means.items()},
        {k: evoked_snr(own) for k, own in cycles.items()},
    )


class EvokedSection(Section):
    title = "Evoked responses"

    def begin(self) -> None:
        self._responses: dict[Condition, list[EvokedResponse]] = {}
        self._bands_hz: dict[Condition, tuple[float, float]] = {}
        self._sweeps: set[Condition] = set()

    def add_trials(self, trials: ConditionTrials, on_progress: OnProgress) -> None:
        response = response_of(trials)
        self._responses.setdefault(condition := trials.condition, []).append(response)
        self._bands_hz[condition] = trials.band_hz
        if trials.is_sweep:
            self._sweeps.add(condition)
        sessions = {} if isinstance(condition.stimulus, Ssvep) else trials.by_session()
        for session, places in sessions.items():
            own = replace(trials, offline=tuple(trials.offline[k] for k in places))
            snr = (response_of(own, trials.channel) if len(sessions) > 1 else response).snr
            about = trials.participant, session, condition, "evoked SNR"
            self.observations.add(
                Observation(*about, 100 * float(mean_of(snr.values()))), Scale("%")
            )

    def write(self, document: Document) -> None:
        if not self._responses:
            return
        document.page.paragraph(
            "Each response is the mean cycle, after a zero-phase band-pass (offline). It is taken "
            "from Oz, or without Oz from the channel that responds most."
        )
        alone = [condition for condition in self._responses if condition.is_one_flicker]
        for condition, responses in self._responses.items():
            low_hz, high_hz = self._bands_hz[condition]
            document.describe(
                f"Evoked responses are mean cycles at {listed(r.channel for r in responses)}, "
                f"after a zero-phase Butterworth band-pass of order 8 from {low_hz:.3g} to "
                f"{high_hz:.3g} Hz. For SSVEP and HFCC, mains was notched unless a flicker lay on "
                "it."
            )
            if condition in alone:
                own = np.array([one.cycles[0] for one in responses])
                _write_cycles(document, condition, responses, {0: own}, {0: against_zero(own)}, [0])
            else:
                _write_condition(document, condition, responses, condition in self._sweeps)
        if alone:
            _draw_overlaid(document, {condition: self._responses[condition] for condition in alone})
        self._write_snr(document)

    def _write_snr(self, document: Document) -> None:
        rows = []
        for condition, responses in self._responses.items():
            if isinstance(condition.stimulus, Ssvep):
                continue  # A period is too short to hold the background. The spectra give the SNR.
            document.numbers(
                "evoked_snr",
                "stimulus participant channel target snr_db data visit run",
                (
                    (
                        condition.name,
                        one.label[0],
                        one.channel,
                        target,
                        decibels(snr),
                        *one.label[1:],
                    )
                    for one in responses
                    for target, snr in one.snr.items()
                ),
            )
            each = np.array([mean_of(one.snr.values()) for one in responses])
            figures = (
                shown(decibels(float(v)), ".1f") for v in (mean_of(each), min(each), max(each))
            )
            rows.append((condition.name, listed(one.channel for one in responses), *figures))
        if rows:
            columns = 5 if max(map(len, self._responses.values())) > 1 else 3
            document.table(
                ("Stimulus", "Channel", "SNR (dB)", "Lowest", "Highest")[:columns],
                [row[:columns] for row in rows],
                "The response's power over the background's in one cycle. A dash: none was found",
            )


def drawn_targets(stimulus: Stimulus, targets: list[int]) -> list[int]:
    """A few of many: HFCC's permutations, or else an even spread."""
    if isinstance(stimulus, Hfcc) and len(targets) > _MOST_TRACES:
        targets = [k for k in permutations(stimulus) if k in targets] or targets
    return targets[:: math.ceil(len(targets) / _MOST_TRACES)]


def _repeated(cycle: Floats, cycle_s: float, times_s: Floats) -> Floats:
    known_s = np.arange(len(cycle)) * cycle_s / len(cycle)
    return np.asarray(np.interp(times_s, known_s, cycle, period=cycle_s))


def _draw_overlaid(document: Document, each: Mapping[Condition, list[EvokedResponse]]) -> None:
    span_s = max(_SSVEP_DRAWN_S, *(condition.stimulus.cycle_s(0) for condition in each))
    times_s, every = np.arange(0, span_s, _STEP_S), [one for own in each.values() for one in own]
    lines = [
        Line(
            1000 * times_s,
            [_repeated(one.cycles[0], condition.stimulus.cycle_s(0), times_s) for one in own],
            style_of(condition),
        )
        for condition, own in each.items()
    ]
    panel = Panel("", lines, f"Amplitude ({listed(one.unit for one in every)})")
    caption = f"The mean cycle, repeated, at {listed(one.channel for one in every)}"
    draw_curves(document, "evoked", caption, [panel], "Time (ms)", columns=1)


def _write_condition(
    document: Document, condition: Condition, responses: list[EvokedResponse], is_sweep: bool
) -> None:
    stimulus = condition.stimulus
    targets = sorted({target for one in responses for target in one.cycles})
    each = {k: np.array([one.cycles[k] for one in responses if k in one.cycles]) for k in targets}
    traces, q = drawn_targets(stimulus, targets), {k: against_zero(own) for k, own in each.items()}
    _write_cycles(document, condition, responses, each, q, traces)
    longest_s, steady = max(map(stimulus.cycle_s, targets)), isinstance(stimulus, Ssvep)
    span_s = max(longest_s, _SSVEP_COMPARED_S * steady)
    times_s = np.linspace(0, span_s, max(2, round(span_s / _STEP_S)), endpoint=False)
    drawn_s = times_s[times_s <= max(longest_s, _SSVEP_DRAWN_S * steady)]
    waves = _unit_length(
        np.array([_repeated(mean_of(own), stimulus.cycle_s(k), times_s) for k, own in each.items()])
    )
    spectra = np.fft.rfft(waves)
    circular = np.fft.irfft(spectra * spectra[0].conj(), len(times_s))
    lagged = {k: circular[targets.index(k), : len(drawn_s)] for k in traces}

    # Only shifts of one code have cross-correlations whose peaks mean something.
    is_lagged = condition.is_shifted and len(targets) > 1
    is_marked = is_lagged and len(responses) >= FEWEST_TESTED
    n_trials = sum(one.n_trials for one in responses)
    caption = (
        f"{condition.name}: the mean cycle{', repeated,' * steady} at "
        f"{listed(one.channel for one in responses)}, from {counted(n_trials, 'trial')} of "
        f"{counted(len(responses), 'participant')}"
        + f", for {len(traces)} of {len(targets)} targets" * (len(traces) < len(targets))
        + f". {BANDS}" * (len(responses) > 1)
        + ", and black bars mark where it differs from 0 (t-test, q < 0.05)" * is_marked
        + ". Right: its circular cross-correlation with the first. The dot is the peak, and the "
        "dotted line is the code's shift" * is_lagged
    )
    paper = (
        CHAOTIC_CODES.part("Figs. 12 and 13") * is_lagged
        + HFCC.part("Fig. 10") * isinstance(stimulus, Hfcc)
        + HFCC.part("Fig. 2") * is_sweep
    )
    shape, height_in = (len(traces), 1 + is_lagged), 1.2 + 0.65 * len(traces)
    end_s = drawn_s[-1] if steady else max(map(stimulus.cycle_s, traces))
    shared = {"sharex": True, "sharey": "col", "squeeze": False}
    with document.figure(
        f"evoked {condition.name}", caption, shape, height_in, paper, False, **shared
    ) as (fig, grid):
        for target, (axes, *right) in zip(traces, grid, strict=True):
            cycle_s = stimulus.cycle_s(target)
            own_s = drawn_s if steady else drawn_s[drawn_s < cycle_s]
            people = [_repeated(cycle, cycle_s, own_s) for cycle in each[target]]
            draw_mean(axes, 1000 * own_s, people, color=colour_of(condition), linewidth=0.8)
            axes.margins(y=0.2)
            if is_marked:
                at_ms = 1000 * cycle_s * np.flatnonzero(q[target] < ALPHA) / len(q[target])
                mark(axes, at_ms, 0.05, marker="s", markersize=1.2, markeredgewidth=0)
            if is_lagged:
                _draw_lagged(right[0], condition, targets[0], target, drawn_s, lagged[target])
            last, label = (right or [axes])[0], short(condition.target_name(target))
            last.text(1.02, 0.5, label, transform=last.transAxes, va="center")
        grid[0, 0].set_title(short(condition.name))
        grid[-1, 0].set(xlabel="Time (ms)", xlim=(0, 1000 * end_s))
        if is_lagged:
            grid[0, 1].set_title(f"Correlation with target {targets[0]}")
            grid[-1, 1].set_xlabel("Lag (ms)")
        fig.supylabel(f"Amplitude ({listed(one.unit for one in responses)})")
    if len(targets) > 1:
        _write_correlations(document, condition, targets, waves @ waves.T, drawn_s, lagged)
        if not (is_lagged or is_sweep):
            _draw_matrix(document, condition, targets, waves @ waves.T)


def _write_cycles(
    document: Document,
    condition: Condition,
    responses: list[EvokedResponse],
    each: Mapping[int, Floats],
    q: Mapping[int, Floats],
    traces: list[int],
) -> None:
    name, unit = condition.name, listed(one.unit for one in responses)
    for k, own in each.items():
        _, mean, _, error = spread_of(own)
        times_s = np.arange(len(mean)) * condition.stimulus.cycle_s(k) / len(mean)
        points = np.column_stack([times_s, mean, error, q[k]]).tolist()
        document.numbers(
            "evoked",
            "stimulus target time_s amplitude unit data n standard_error q",
            ((name, k, *point[:2], unit, len(own), *point[2:]) for point in points),
        )
        document.numbers(
            "evoked_by_participant",
            "stimulus participant visit run channel target time_s amplitude unit",
            (
                (name, *one.label, one.channel, k, *point, one.unit)
                for one in responses
                if k in traces and k in one.cycles
                for point in zip(times_s.tolist(), one.cycles[k].tolist(), strict=True)
            ),
        )


def _unit_length(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    return np.asarray(centred / np.where(lengths, lengths, np.nan))


def _draw_lagged(
    axes: Any, condition: Condition, first: int, target: int, lags_s: Floats, curve: Floats
) -> None:
    code = condition.stimulus
    assert isinstance(code, Cvep)
    assert code.shifts
    bits, peak = (code.shifts[target] - code.shifts[first]) % len(code.codes[0]), curve.argmax()
    axes.axvline(1000 * bits / code.bit_rate, color=GREY, linestyle=":", linewidth=1)
    axes.plot(1000 * lags_s, curve, color=colour_of(condition), linewidth=0.8)
    axes.plot(1000 * lags_s[peak], curve[peak], "o", color=INK, clip_on=False)
    axes.set(ylim=(-1.2, 1.2), yticks=(-1, 0, 1))


def _draw_matrix(
    document: Document, condition: Condition, targets: list[int], matrix: Floats
) -> None:
    name = f"correlations {condition.name}"
    caption = f"{condition.name}: the correlation between each two targets' responses, at lag 0"
    with document.figure(name, caption, height_in=2.8, narrow=True) as (fig, axes):
        image = axes.imshow(matrix, vmin=-1, vmax=1, cmap="BrBG")
        step = math.ceil(len(targets) / 8)
        ticks = range(0, len(targets), step), [str(k) for k in targets[::step]]
        axes.set_xticks(*ticks)
        axes.set_yticks(*ticks)
        axes.set(xlabel="Target", ylabel="Target")
        axes.grid(False)
        fig.colorbar(image, ticks=(-1, 0, 1), shrink=0.8, label="Correlation")


def _write_correlations(
    document: Document,
    condition: Condition,
    targets: list[int],
    matrix: Floats,
    lags_s: Floats,
    lagged: Mapping[int, Floats],
) -> None:
    name = condition.name
    pairs = ((name, targets[i], targets[j], r) for (i, j), r in np.ndenumerate(matrix) if i < j)
    document.numbers("correlations", "stimulus target other_target correlation", pairs)
    document.numbers(
        "cross_correlations",
        "stimulus target other_target lag_s correlation",
        (
            (name, targets[0], target, *point)
            for target, curve in lagged.items()
            for point in zip(lags_s.tolist(), curve.tolist(), strict=True)
        ),
    )
