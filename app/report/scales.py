"""Relative entropy by scale, as the reports of a study and of a cohort draw and describe it."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from photic.app.analysis.entropy import TITLES, EntropySettings
from photic.app.report.curves import Line, Panel, Style
from photic.app.report.drawing import trial_colour
from photic.core.arrays import Floats
from photic.decoders.complexity.cleaning import BAND_HZ

DEFINITIONS = (
    "Relative entropy is a trial's entropy minus the mean of the eyes-closed rests, and "
    "transitional variance is that of trial 5 minus that of trial 1."
)
TRIALS_DIFFER = {"label": "Trials 1 and 5 differ, q < 0.05"}


def by_scale(
    title: str,
    lines: Iterable[tuple[Floats, Style]],
    marks: Sequence[tuple[ArrayLike, Style]] = (),
    y_label: str = "Relative entropy",
) -> Panel:
    """A panel of lines, each of shape (people, scales)."""
    drawn = [Line(np.arange(1, people.shape[1] + 1), people, style) for people, style in lines]
    return Panel(title, drawn, y_label, marks, [(0, "")])


def of_trials(people: Floats, trials: Iterable[int] | None = None) -> list[tuple[Floats, Style]]:
    """A line for each trial, or for some, of (people, trials, scales)."""
    n_trials = people.shape[1]
    return [
        (people[:, k], {"color": trial_colour(k, n_trials), "label": f"Trial {k + 1}"})
        for k in (range(n_trials) if trials is None else trials)
    ]


def entropy_method(settings: EntropySettings, measure: str, scales: int, cited: str) -> str:
    """How the entropy was computed, for the methods."""
    hz = settings.flicker_hz
    cca = (
        f" The two components that correlated most with {hz:g} and {2 * hz:g} Hz were kept by CCA."
    )
    trend = f", after EMD had removed the modes below {settings.trend_hz:g} Hz"
    parameters = "m = 2, n = 2, r = 0.15" if measure in ("inherent", "fuzzy") else "m = 2, r = 0.15"
    return (
        f"Following {cited}, each rest and trial was taken at {settings.resample_hz:g} Hz, "
        f"filtered from {BAND_HZ[0]:g} to {BAND_HZ[1]:g} Hz (FIR), and freed of artefacts."
        f"{cca * bool(hz)} {TITLES[measure]} ({parameters}) of the z-scored signal was computed "
        f"at scales 1 to {scales}{trend * (measure == 'inherent')}. {DEFINITIONS}"
    )
