"""The c-VEP codes that were shown: their bits, autocorrelations and spectra."""

import math
from typing import Any

import numpy as np

from photic.app.analysis.conditions import Condition
from photic.app.analysis.offline import ConditionTrials
from photic.app.report.document import Document, Section
from photic.app.report.drawing import colour_of, panels
from photic.app.report.papers import CHAOTIC_CODES
from photic.app.report.plotting import GREY
from photic.app.report.wording import listed, short
from photic.core.arrays import Floats
from photic.core.parallel import OnProgress
from photic.stimuli.codes import chaotic_code, logistic_orbit
from photic.stimuli.stimulus import Cvep

_MOST_DRAWN = 4
# The study's limits between low, medium and high frequencies.
_LIMITS_HZ = (10, 30)
# Beyond this, as in a burst code, the mean would swamp the autocorrelation.
_MOST_IMBALANCE = 0.25


class Codes(Section):
    title = "Codes"

    def begin(self) -> None:
        self._codes: dict[Condition, Cvep] = {}
        self._trials_s: dict[Condition, list[float]] = {}

    def add_trials(self, trials: ConditionTrials, on_progress: OnProgress) -> None:
        if isinstance(stimulus := trials.condition.stimulus, Cvep):
            self._codes[trials.condition] = stimulus
            self._trials_s.setdefault(trials.condition, []).append(trials.duration_s)

    def write(self, document: Document) -> None:
        if not self._codes:
            return
        rows = []
        for condition, code in self._codes.items():
            hz, amplitude = _spectrum(code)
            power, cycle_s = amplitude**2, code.cycle_s(0)
            rows.append(
                (
                    *(condition.name, code.n_targets, len(code.codes[0]), f"{code.bit_rate:g}"),
                    f"{cycle_s:.3f}",
                    listed(map(str, code.shifts)) if code.shifts else None,
                    listed(f"{trial_s / cycle_s:.3g}" for trial_s in self._trials_s[condition]),
                    f"{power[hz > _LIMITS_HZ[1]].sum() / power.sum():.0%}",
                )
            )
        header = (
            *("Stimulus", "Targets", "Bits", "Bit/s", "Cycle (s)", "Shifts (bits)"),
            *("Cycles a trial", f"Power above {_LIMITS_HZ[1]} Hz"),
        )
        caption = "The codes as shown. Power is of target 0's bits, up to half the bit rate"
        document.table(header, rows, caption, CHAOTIC_CODES.part("Table 1"))
        for condition, code in self._codes.items():
            if code.codes[0] == chaotic_code(len(code.codes[0])):
                _draw_orbit(document, condition, len(code.codes[0]))
        self._draw_each(document, "code_autocorrelations", "Fig. 3")
        self._draw_each(document, "code_spectra", "Fig. 4")
        self._draw_each(document, "codes", "Fig. 5")

    def _draw_each(self, document: Document, table: str, figure: str) -> None:
        """A panel for each stimulus."""
        draw, caption, x_label, y_label = _FIGURES[table]
        n = len(self._codes)
        shape, paper = (math.ceil(n / 2), min(2, n)), CHAOTIC_CODES.part(figure)
        with document.figure(
            table, caption, shape, 0.4 + 1.5 * shape[0], paper, n == 1, sharey=True, squeeze=False
        ) as (_, grid):
            for axes, pair in zip(panels(grid, n, x_label), self._codes.items(), strict=True):
                draw(document, axes, *pair)
                axes.set_title(short(pair[0].name))
            for axes in grid[:, 0]:
                axes.set_ylabel(y_label)


def _spectrum(code: Cvep) -> tuple[Floats, Floats]:
    """The lines of target 0's bits, without the mean."""
    bits = code.bits[0]
    amplitude = 2 * np.abs(np.fft.rfft(bits)) / len(bits)
    if len(bits) % 2 == 0:
        amplitude[-1] /= math.sqrt(2)  # The line at half the bit rate has no mirror image.
    return np.fft.rfftfreq(len(bits), 1 / code.bit_rate)[1:], amplitude[1:]


def _autocorrelation(document: Document, axes: Any, condition: Condition, code: Cvep) -> None:
    signs = 2 * code.bits[0] - 1
    if not (code.is_binary and abs(signs.mean()) < _MOST_IMBALANCE):
        signs = (signs - signs.mean()) / signs.std()
    lags = np.arange(len(signs)) - len(signs) // 2
    values = np.fft.irfft(np.abs(np.fft.rfft(signs)) ** 2, len(signs))[lags] / len(signs)
    axes.plot(lags, values, color=colour_of(condition))
    rows = ((condition.name, *point) for point in zip(lags, values, strict=True))
    document.numbers("code_autocorrelations", "stimulus lag_bits correlation", rows)


def _lines(document: Document, axes: Any, condition: Condition, code: Cvep) -> None:
    hz, amplitude = _spectrum(code)
    axes.vlines(hz, 0, amplitude, color=colour_of(condition), linewidth=min(2, 60 / len(hz)))
    for limit_hz in _LIMITS_HZ:
        axes.axvline(limit_hz, color=GREY, linestyle="--", linewidth=0.8)
    axes.set_xlim(left=0)
    rows = ((condition.name, *point) for point in zip(hz, amplitude, strict=True))
    document.numbers("code_spectra", "stimulus frequency_hz amplitude", rows)


def _waves(document: Document, axes: Any, condition: Condition, code: Cvep) -> None:
    edges_ms = 1000 * np.arange(len(code.codes[0]) + 1) / code.bit_rate
    for k, bits in enumerate(code.bits[:_MOST_DRAWN]):
        levels = 0.6 * bits - 0.3 - k
        axes.stairs(levels, edges_ms, baseline=None, color=colour_of(condition), linewidth=0.9)
    axes.set_yticks(-np.arange(_MOST_DRAWN), map(str, range(_MOST_DRAWN)))
    axes.grid(False)
    rows = (
        (condition.name, k, at, int(bit) if code.is_binary else bit)
        for (k, at), bit in np.ndenumerate(code.bits)
    )
    document.numbers("codes", "stimulus target bit light", rows)


_FIGURES = {
    "code_autocorrelations": (
        _autocorrelation,
        "Circular autocorrelation of target 0's code",
        "Lag (bits)",
        "Correlation",
    ),
    "code_spectra": (
        _lines,
        "Amplitude spectrum of target 0's bits. Dashed lines part low, medium and high frequencies",
        "Frequency (Hz)",
        "Amplitude",
    ),
    "codes": (
        _waves,
        f"One cycle of the first {_MOST_DRAWN} targets at most. High is light",
        "Time (ms)",
        "Target",
    ),
}


def _draw_orbit(document: Document, condition: Condition, n_bits: int) -> None:
    orbit = logistic_orbit((n_bits + 1) // 2)
    steps = range(1, len(orbit) + 1)
    rows = ((condition.name, *point) for point in zip(steps, orbit, strict=True))
    document.numbers("logistic_map", "stimulus step x", rows)
    caption = (
        f"{condition.name}: the logistic map behind the code. A value above the dashed line gives "
        "the bits 01, and one below gives 10"
    )
    name, paper = f"logistic_map {condition.name}", CHAOTIC_CODES.part("Fig. 1")
    with document.figure(name, caption, height_in=1.7, paper=paper, narrow=True) as (_, axes):
        axes.plot(steps, orbit, "o-", color=colour_of(condition))
        axes.axhline(0.5, color=GREY, linestyle="--", linewidth=0.8)
        axes.set(xlabel="Step", ylabel="x", ylim=(0, 1.05))
        axes.locator_params(axis="x", integer=True)
