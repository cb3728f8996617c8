"""The Fourier and Hilbert spectra of each HFCC word's mean response."""

import itertools
import math

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from scipy.ndimage import gaussian_filter

from photic.app.analysis.conditions import Condition
from photic.app.analysis.labels import RunLabel
from photic.app.analysis.measures import amplitude_spectrum, mean_of
from photic.app.analysis.offline import ConditionTrials
from photic.app.analysis.scoring import RESPONSE_DELAY_S
from photic.app.report.curves import Line, Panel, draw_curves
from photic.app.report.document import Document, Section
from photic.app.report.drawing import INK, colour_of, panels
from photic.app.report.papers import HFCC
from photic.app.report.sections.evoked import drawn_targets, response_of
from photic.app.report.sections.offline import permutations
from photic.app.report.wording import listed, short
from photic.core.arrays import Floats
from photic.core.parallel import OnProgress
from photic.decoders.hfcc.band import band_hz, response_hz
from photic.decoders.hfcc.hilbert import HilbertSpectrum, hilbert_spectrum
from photic.stimuli.stimulus import Hfcc

_MOST_SPECTRA = 30
_TIME_STEP = 16
_STEP_HZ = 0.25
_BLUR_HZ, _BLUR_S = 1.0, 0.04


class Hilbert(Section):
    title = "Spectra of words"

    def begin(self) -> None:
        self._spectra: dict[Condition, dict[int, list[HilbertSpectrum]]] = {}
        self._fourier: dict[Condition, dict[int, dict[RunLabel, Floats]]] = {}
        self._peaks: list[tuple[str, str, str, int, float, float, bool, str, str]] = []
        self._units: list[str] = []

    def add_trials(self, trials: ConditionTrials, on_progress: OnProgress) -> None:
        condition, stimulus = trials.condition, trials.condition.stimulus
        if not isinstance(stimulus, Hfcc):
            return
        band, elements_hz = band_hz(stimulus, math.inf), response_hz(stimulus)
        self._units.append(trials.unit)
        for target, mean in response_of(trials).cycles.items():
            rate_hz = len(mean) / stimulus.cycle_s(target)
            # A taper would favour the word's middle element.
            fourier = amplitude_spectrum(mean[None], rate_hz, _axis_hz(stimulus), "boxcar")
            self._fourier.setdefault(condition, {}).setdefault(target, {})[trials.label] = fourier
            word = np.roll(mean, -round(RESPONSE_DELAY_S * rate_hz))
            times_s, hz, amplitude = hilbert_spectrum(word, rate_hz, band)
            smooth = gaussian_filter(amplitude**2, (_BLUR_HZ / (hz[1] - hz[0]), _BLUR_S * rate_hz))
            kept = HilbertSpectrum(times_s[::_TIME_STEP], hz, np.sqrt(smooth[:, ::_TIME_STEP]))
            self._spectra.setdefault(condition, {}).setdefault(target, []).append(kept)
            for part, (start_s, end_s, meant_hz) in enumerate(_elements(stimulus, target), 1):
                power = np.sum(smooth[:, (times_s >= start_s) & (times_s < end_s)], axis=1)
                peak_hz = float(hz[power.argmax()]) if power.any() else math.nan
                nearest_hz = elements_hz[np.abs(elements_hz - peak_hz).argmin()]
                right = bool(power.any() and nearest_hz == meant_hz)
                whose = condition.name, trials.participant, stimulus.words[target]
                self._peaks.append((*whose, part, meant_hz, peak_hz, right, *trials.label[1:]))

    def write(self, document: Document) -> None:
        for condition, spectra in self._spectra.items():
            assert isinstance(condition.stimulus, Hfcc)
            _write_fourier(document, condition, self._fourier[condition], listed(self._units))
            _write_hilbert(document, condition, spectra)
            rights = [row[6] for row in self._peaks if row[0] == condition.name]
            document.page.paragraph(
                f"{condition.name}: in {sum(rights)} of {len(rights)} elements, the peak of a "
                "participant's spectrum is nearest to the frequency that was shown. By chance, "
                f"about 1 in {len(response_hz(condition.stimulus))} would be."
            )
        columns = "stimulus participant word element shown_hz peak_hz is_nearest data visit run"
        document.numbers("hilbert", columns, self._peaks)


def _elements(stimulus: Hfcc, target: int) -> list[tuple[float, float, float]]:
    """Each element's start, end and frequency in the EEG."""
    hz: Floats = response_hz(stimulus)[[int(digit) - 1 for digit in stimulus.words[target]]]
    spans = itertools.pairwise(stimulus.boundaries_s(target).tolist())
    return [(*span, one) for span, one in zip(spans, hz.tolist(), strict=True)]


def _axis_hz(stimulus: Hfcc) -> Floats:
    return np.arange(*band_hz(stimulus, math.inf), _STEP_HZ)


def _write_fourier(
    document: Document, condition: Condition, each: dict[int, dict[RunLabel, Floats]], unit: str
) -> None:
    stimulus = condition.stimulus
    assert isinstance(stimulus, Hfcc)
    axis_hz, first = _axis_hz(stimulus), permutations(stimulus)
    document.numbers(
        "word_spectra",
        "stimulus participant visit run word frequency_hz amplitude unit",
        (
            (condition.name, *label, stimulus.words[target], *point, unit)
            for target, people in sorted(each.items())
            for label, spectrum in people.items()
            for point in zip(axis_hz.tolist(), spectrum.tolist(), strict=True)
        ),
    )
    targets = sorted(each, key=lambda target: (target not in first, target))[:_MOST_SPECTRA]
    caption = (
        f"{condition.name}: the amplitude spectrum of the mean response to {len(targets)} of "
        f"{stimulus.n_targets} words. Dotted lines are the elements' frequencies"
    )
    style = {"color": colour_of(condition), "linewidth": 0.8}
    drawn = [
        Panel(
            short(f"Word {stimulus.words[target]}"),
            [Line(axis_hz, list(each[target].values()), style)],
            f"Amplitude ({unit})",
            rules=response_hz(stimulus),
            axes={"ylim": (0, None)},
        )
        for target in targets
    ]
    name, paper = f"word_spectra {condition.name}", HFCC.part("Fig. 11")
    draw_curves(document, name, caption, drawn, "Frequency (Hz)", paper, 6 if drawn[9:] else 3, 1.1)


def _write_hilbert(
    document: Document, condition: Condition, each: dict[int, list[HilbertSpectrum]]
) -> None:
    stimulus = condition.stimulus
    assert isinstance(stimulus, Hfcc)
    targets = drawn_targets(stimulus, sorted(each))
    caption = (
        f"{condition.name}: the Hilbert spectrum of the mean response to {len(targets)} of "
        f"{stimulus.n_targets} words, moved {1000 * RESPONSE_DELAY_S:g} ms earlier, smoothed and "
        "averaged over participants. Darker is stronger, and dashed lines are the elements shown"
    )
    shape, paper = (math.ceil(len(targets) / 3), min(3, len(targets))), HFCC.part("Fig. 12")
    shades = LinearSegmentedColormap.from_list("power", ["white", colour_of(condition)])
    name = f"hilbert_spectra {condition.name}"
    with document.figure(
        name, caption, shape, 0.6 + 1.5 * shape[0], paper, sharey=True, squeeze=False
    ) as (fig, grid):
        for target, axes in zip(targets, panels(grid, len(targets), ""), strict=True):
            (times_s, hz, _), word = each[target][0], stimulus.words[target]
            power = mean_of(one.amplitude**2 for one in each[target])
            axes.pcolormesh(times_s, hz, np.sqrt(power), cmap=shades, rasterized=True)
            starts_s, ends_s, meant_hz = zip(*_elements(stimulus, target), strict=True)
            axes.hlines(meant_hz, starts_s, ends_s, INK, "--", linewidth=0.9)
            axes.set_title(short(f"Word {word}"))
            document.numbers(
                "hilbert_spectra",
                "stimulus word time_s frequency_hz power",
                (
                    (condition.name, word, times_s[j], hz[i], v)
                    for (i, j), v in np.ndenumerate(power)
                ),
            )
        fig.supxlabel("Time in the word (s)")
        fig.supylabel("Frequency (Hz)")
