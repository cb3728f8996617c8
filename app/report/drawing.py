"""What the reports' figures share: colours with one meaning each, error bands and marks."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_hex
from numpy.typing import ArrayLike

from photic.app.analysis.conditions import Condition
from photic.app.analysis.observations import Scale
from photic.app.analysis.statistics import ALPHA, spread_of
from photic.app.report.plotting import COLOURS, GREY
from photic.app.report.wording import short

INK = "#1c2430"
"""Marks, and whatever belongs to no stimulus, group, trial or decoder."""
FAINT = "#b8bec8"
"""One participant among many."""
METHOD_COLOURS = (
    *("#8c564b", "#17becf", "#c79a00", "#a50f3c", "#6a5acd"),
    *("#808000", "#ff8fa3", "#2f4f4f", "#b0a8d8"),
)
"""For decoders and classifiers."""
ASTERISK = {"marker": (6, 2, 0), "markersize": 4, "markeredgewidth": 0.6}
BANDS = "Bands are one standard error across participants"
_TRIALS = LinearSegmentedColormap.from_list(
    "trials", ["#762a83", "#c08fd0", "#b5a642", "#6fc276", "#14692e"]
)


def colour_of(condition: Condition) -> str:
    """A stimulus's colour, which all its targets share."""
    return COLOURS[(condition.number - 1) % len(COLOURS)]


def trial_colour(trial: int, n_trials: int) -> str:
    """From purple for trial 0 to green for the last."""
    return to_hex(_TRIALS(trial / max(1, n_trials - 1)))


def draw_mean(axes: Any, x: ArrayLike, values: ArrayLike, **style: Any) -> None:
    """The mean over participants, in a band of one standard error. Unknown values are skipped."""
    _, mean, _, error = spread_of(values)
    (line,) = axes.plot(x, mean, **style)
    if np.isfinite(error).any():
        axes.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.2, lw=0)


def draw_bars(axes: Any, groups: Sequence[Iterable[float]], colours: Sequence[str]) -> None:
    """A bar for each group's mean at 0, 1, 2 ..., with one standard error."""
    spreads = [spread_of(list(group)) for group in groups]
    means, errors = [one.mean for one in spreads], [one.error for one in spreads]
    axes.bar(range(len(groups)), means, 0.6, color=colours)
    if np.isfinite(errors).any():
        axes.errorbar(range(len(groups)), means, errors, fmt="none", color=INK, capsize=3, zorder=4)
    axes.grid(False, axis="x")


def mark(axes: Any, x: ArrayLike, height: float = 0.96, **style: Any) -> None:
    """A row of marks at a share of the axes' height. By default they are asterisks."""
    if len(places := np.asarray(x)):
        where = {"transform": axes.get_xaxis_transform(), "linestyle": "none", "color": INK}
        axes.plot(places, np.full(len(places), height), **(ASTERISK | where | style), scaley=False)


def draw_brackets(
    axes: Any, pairs: Iterable[tuple[int, int, float]], top: float, bottom: float = 0.0
) -> float:
    """Above `top`, join each two bars whose p is significant. Returns the height that is needed."""
    step, height = 0.09 * (top - bottom), top + 0.02 * (top - bottom)
    for first, second, p in pairs:
        if p < ALPHA:
            ends = height + step * np.array([0.1, 0.35, 0.35, 0.1])
            axes.plot([first, first, second, second], ends, color=INK, linewidth=0.7)
            stars = "*" * (1 + (p < 0.01) + (p < 0.001))
            axes.text((first + second) / 2, height + 0.45 * step, stars, ha="center", va="center")
            height += step
    return height


def scale_axes(axes: Any, measure: str, scale: Scale, top: float | None = None) -> None:
    """Name the measure beside the first column, and show a rating's whole scale."""
    if scale.ends:
        low, high = scale.ends
        ticks = np.linspace(low, high, round(high - low) + 1 if low else 6)
        axes.set(ylim=(low - 0.2 * bool(low), top or high + 0.02 * (high - low)), yticks=ticks)
    elif top:
        axes.set_ylim(top=top)
    if axes.get_subplotspec().is_first_col():
        axes.set_ylabel(f"{short(measure)} ({scale.unit})")


def draw_level(axes: Any, level: float, label: str, dashes: str = ":") -> None:
    """A level to compare with, such as chance. The legend names it."""
    axes.axhline(level, color=GREY, linestyle=dashes, linewidth=0.9, label=label, zorder=1)


def legend_below(fig: Any, most_columns: int = 6) -> None:
    """One legend for all the panels, where it can hide nothing."""
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in fig.axes)
    if entries := {label: handle for pair in pairs for handle, label in pair}:
        n_rows = -(-len(entries) // most_columns)
        columns = -(-len(entries) // n_rows)
        fig.legend(entries.values(), entries, loc="outside lower center", ncols=columns)


def panels(grid: Any, n_used: int, x_label: str) -> list[Any]:
    """The first axes of a grid, with the lowest of each column labelled. The others are hidden."""
    every = list(grid.flat)
    for axes in every[n_used:]:
        axes.set_visible(False)
    for axes in every[max(0, n_used - grid.shape[1]) : n_used]:
        axes.tick_params(labelbottom=True)
        axes.set_xlabel(x_label, visible=True)
    return every[:n_used]
