"""The SSVEP's amplitude and SNR at each flicker's frequency, and the test of a sweep."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from photic.app.analysis.conditions import Condition
from photic.app.analysis.measures import decibels, line_power, mean_of, noise_bins, response_hz
from photic.app.analysis.observations import Observation, Scale
from photic.app.analysis.offline import ConditionTrials
from photic.app.analysis.statistics import ALPHA, Outcome, combined, spectral_f, spread_of
from photic.app.report.curves import Line, Panel, draw_curves, style_of
from photic.app.report.document import Document, Section
from photic.app.report.drawing import colour_of, legend_below, mark
from photic.app.report.outcomes import Tested, corrected, record_tests
from photic.app.report.papers import HFCC
from photic.app.report.plotting import GREY
from photic.app.report.wording import counted, joined_by, listed, p_value, short, shown, statistic
from photic.core.arrays import Floats
from photic.core.parallel import OnProgress
from photic.core.preprocessing import MAINS_HZ
from photic.stimuli.stimulus import Ssvep

_MOST_TICKS = 6


class _Line(NamedTuple):
    """The response at one harmonic in one trial."""

    participant: str
    channel: str
    trial: int
    flicker_hz: float
    harmonic: int
    amplitude: float
    noise: float
    unit: str
    visit: str
    run: str
    trial_in_run: int


class SpectralLines(Section):
    title = "SSVEP amplitude and SNR"

    def begin(self) -> None:
        self._lines: dict[Condition, list[_Line]] = {}
        self._channels: list[str] = []
        self._sweeps: dict[Condition, dict[float, dict[str, Outcome]]] = {}
        """Each participant's own test, by frequency."""

    def add_trials(self, trials: ConditionTrials, on_progress: OnProgress) -> None:
        condition, stimulus = trials.condition, trials.condition.stimulus
        if not isinstance(stimulus, Ssvep):
            return
        signals, sfreq = trials.plain(trials.channel), trials.sfreq
        flicker_hz = np.array(stimulus.frequencies)[trials.targets]
        whose = trials.participant, trials.channels[trials.channel]
        self._observe(trials, response_hz(stimulus))
        seen: Counter[object] = Counter()
        places = []
        for trial in trials.offline:
            seen[trial.label] += 1
            places.append((trial.label.visit, trial.label.run, seen[trial.label]))
        for hz in np.unique(flicker_hz).tolist():
            own = np.flatnonzero(flicker_hz == hz).tolist()
            for harmonic in (1, 2):
                power, noise = line_power(signals[own], sfreq, harmonic * hz)
                self._lines.setdefault(condition, []).extend(
                    _Line(*whose, k + 1, hz, harmonic, at, around, trials.unit, *places[k])
                    for k, at, around in zip(own, np.sqrt(power), np.sqrt(noise), strict=True)
                )
                if trials.is_sweep and harmonic == 1:
                    outcome = spectral_f(power, noise, noise_bins(hz, sfreq, trials.duration_s))
                    self._sweeps.setdefault(condition, {}).setdefault(hz, {})[whose[0]] = outcome

    def _observe(self, trials: ConditionTrials, each_hz: Floats) -> None:
        """While the eyes are held, every flicker is measured: when attended, and when ignored."""
        condition, rows = trials.condition, trials.measured or (trials.channel,)
        is_covert = condition.stimulus.look.fixation and len(each_hz) > 1
        self._channels += (trials.channels[row] for row in rows)
        signals = np.stack([trials.plain(row) for row in rows], axis=1)
        powers: dict[tuple[str, tuple[tuple[str, str], ...]], list[Floats]] = {}
        for trial, own in zip(trials.offline, signals, strict=True):
            for k in range(len(each_hz)) if is_covert else [trial.target]:
                attention = "attended" if k == trial.target else "ignored"
                more = (("target", condition.target_name(k)), ("attention", attention)) * is_covert
                power = line_power(own, trials.sfreq, each_hz[k]).mean(axis=1)
                powers.setdefault((trial.label.visit, more), []).append(power)
        for (session, more), found in sorted(powers.items()):
            power, noise = np.mean(found, axis=0)
            for measure, value, unit in (
                ("amplitude", math.sqrt(power), trials.unit),
                ("SNR", decibels(power / noise if noise else 0), "dB"),
            ):
                about = trials.participant, session, condition, measure
                self.observations.add(Observation(*about, value, dict(more)), Scale(unit))

    def write(self, document: Document) -> None:
        alone = {one: lines for one, lines in self._lines.items() if one.is_one_flicker}
        if is_overlaid := len(alone) > 1:
            _draw_by_trial(document, alone)
        for condition, lines in self._lines.items():
            document.describe(
                "SSVEP amplitudes are from a Hann-windowed Fourier transform of each trial. The "
                "SNR is the power at the flicker's frequency over that of bins 2 to 5 steps away. "
                "For the tests, power was averaged over trials at "
                f"{joined_by('and', self._channels)}."
            )
            sweep = dict(sorted(self._sweeps.get(condition, {}).items()))
            tests = dict(zip(sweep, _tests(condition, sweep), strict=True))
            groups: dict[tuple[float, int], list[_Line]] = {}
            for line in sorted(lines, key=lambda line: line.flicker_hz):
                groups.setdefault((line.flicker_hz, line.harmonic), []).append(line)
            if not (is_overlaid and condition in alone):
                _draw(document, condition, [line for line in lines if line.harmonic == 1], tests)
            _write_sizes(document, condition, lines, groups)
            if tests:
                _write_tests(document, condition, sweep, tests)


def _by_person(lines: list[_Line]) -> Floats:
    """Shape (people, 3): amplitude, noise and SNR in dB, from each person's mean powers."""
    each = []
    for who in dict.fromkeys(line.participant for line in lines):
        own = ((line.amplitude**2, line.noise**2) for line in lines if line.participant == who)
        power, noise = mean_of(own)
        each.append((math.sqrt(power), math.sqrt(noise), decibels(power / noise if noise else 0)))
    return np.array(each)


def _tests(condition: Condition, sweep: dict[float, dict[str, Outcome]]) -> list[Tested]:
    return corrected(
        [
            Tested(
                f"power at {hz:.4g} Hz",
                f"{condition.name}: the frequency against its neighbours",
                {"own p": {who: outcome.p for who, outcome in people.items()}},
                combined(list(people.values())),
            )
            for hz, people in sweep.items()
        ]
    )


def _draw_by_trial(document: Document, each: dict[Condition, list[_Line]]) -> None:
    drawn = []
    for condition, lines in each.items():
        powers: dict[str, dict[int, list[float]]] = {}
        for line in (line for line in lines if line.harmonic == 1):
            own = powers.setdefault(line.participant, {})
            own.setdefault(line.trial_in_run, []).append(line.amplitude**2)
        trials = sorted({trial for own in powers.values() for trial in own})
        table = [[np.mean(own.get(k, math.nan)) for k in trials] for own in powers.values()]
        drawn.append(Line(trials, np.sqrt(table), style_of(condition, marker="o")))
    unit = listed(line.unit for lines in each.values() for line in lines)
    panel = Panel("", drawn, f"Amplitude ({unit})", axes={"ylim": (0, None)})
    caption = "FFT amplitude at the flicker's frequency, from trial to trial"
    draw_curves(document, "ssvep_trials", caption, [panel], "Trial")


def _draw(
    document: Document, condition: Condition, lines: list[_Line], tests: dict[float, Tested]
) -> None:
    by_trial = len({line.flicker_hz for line in lines}) == 1
    points: dict[float, list[_Line]] = {}
    for line in lines:
        points.setdefault(line.trial_in_run if by_trial else line.flicker_hz, []).append(line)
    x = np.array(sorted(points))
    spreads = [spread_of(_by_person(points[at])) for at in x]
    means, errors = np.array([one.mean for one in spreads]), np.array([s.error for s in spreads])
    known = means[:, 0] > 0
    is_fitted = bool(tests) and known.sum() > 2
    caption = (
        f"{condition.name}: FFT amplitude at the flicker's frequency, and in the bins around it"
    )
    caption += ". Bars are one standard error across participants" * bool(np.isfinite(errors).any())
    caption += ". The curve is an exponential, fitted to the logarithms" * bool(is_fitted)
    caption += ". Asterisks mark a response (q < 0.05)" * bool(tests)
    name, paper = f"ssvep_trials {condition.name}", HFCC.part("Fig. 4") * bool(tests)
    with document.figure(name, caption, (1, 1), 2.5, paper, True) as (fig, axes):
        colour = colour_of(condition)
        for k, (label, own) in enumerate((("at the frequency", colour), ("around it", GREY))):
            spread = errors[:, k] if np.isfinite(errors[:, k]).any() else None
            axes.errorbar(x, means[:, k], spread, fmt="os"[k], color=own, capsize=2, label=label)
        if is_fitted:
            fine = np.linspace(x[known][0], x[known][-1])
            fit = np.polyfit(x[known], np.log(means[known, 0]), 1)
            axes.plot(fine, np.exp(np.polyval(fit, fine)), color=colour, linewidth=0.8)
        mark(axes, [hz for hz, test in tests.items() if test.is_significant])
        axes.margins(0.08, 0.15)
        axes.locator_params(axis="x", integer=by_trial, nbins=_MOST_TICKS)
        axes.set(title=short(condition.name), xlabel="Trial" if by_trial else "Flicker (Hz)")
        axes.set(ylabel=f"Amplitude ({listed(line.unit for line in lines)})", ylim=(0, None))
        legend_below(fig)


def _write_sizes(
    document: Document,
    condition: Condition,
    lines: list[_Line],
    groups: dict[tuple[float, int], list[_Line]],
) -> None:
    name, unit = condition.name, listed(line.unit for line in lines)
    columns = f"stimulus {' '.join(_Line._fields)}".replace(" visit", " data visit")
    document.numbers("ssvep_trials", columns, ((name, *line) for line in lines))
    sizes = {key: mean_of(_by_person(own)) for key, own in groups.items()}
    columns = "stimulus flicker_hz harmonic amplitude noise snr_db unit"
    document.numbers("ssvep", columns, ((name, *key, *size, unit) for key, size in sizes.items()))
    document.table(
        ("Flicker", "Trials", f"Amplitude ({unit})", "SNR (dB)", "2nd harmonic", "Its SNR (dB)"),
        [
            (
                f"{hz:.4g} Hz",
                len(groups[hz, 1]),
                *(
                    shown(sizes[hz, h][k], form)
                    for h in (1, 2)
                    for k, form in ((0, ".4g"), (2, ".1f"))
                ),
            )
            for hz, harmonic in sizes
            if harmonic == 1
        ],
        f"{name} at {listed(line.channel for line in lines)}, "
        f"{counted(len({line.participant for line in lines}), 'participant')}. 0 dB is no response",
    )
    on_mains = [
        f"{n} x {hz:.4g} Hz" for hz, n in sizes if min(abs(n * hz - m) for m in MAINS_HZ) < 0.5
    ]
    if on_mains:
        text = "At 50 or 60 Hz, mains cannot be told from a response"
        document.page.note(f"{text}: {listed(on_mains)}.", warning=True)


def _write_tests(
    document: Document,
    condition: Condition,
    sweep: dict[float, dict[str, Outcome]],
    tests: dict[float, Tested],
) -> None:
    record_tests(document, "against the background", list(tests.values()))
    method = (
        "Each participant's power at a flicker's frequency was compared with its neighbours' by a "
        "one-sided F-test. These tests were combined by Fisher's method, with the false discovery "
        "rate controlled over the frequencies"
    )
    document.describe(f"{method}.")
    rows = [
        (
            f"{hz:.4g} Hz",
            f"{sum(one.p < ALPHA for one in sweep[hz].values())} of {test.outcome.n}",
            *(statistic(test.outcome), p_value(test.outcome.p), p_value(test.q)),
        )
        for hz, test in tests.items()
    ]
    caption = (
        f"{condition.name}. {method}. A small q says that someone responds, not that everyone "
        "does. A peak of the background, such as alpha or mains, passes for a response"
    )
    document.table(("Flicker", "Participants with p < 0.05", "Together", "p", "q"), rows, caption)
    ways: dict[str, list[str]] = {}
    for hz, test in tests.items():
        way = "a response" if test.is_significant else "none found"
        ways.setdefault(way if test.outcome.n else "no test", []).append(f"{hz:.4g}")
    found = "; ".join(f"{way} at {joined_by('and', each)} Hz" for way, each in ways.items())
    n_people = max(map(len, sweep.values()))
    document.findings.append(f"{condition.name}: {found} (q < {ALPHA}, n = {n_people}).")
