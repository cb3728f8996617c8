"""A measure's means over the levels of its factors, as figures."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from photic.app.analysis.conditions import Condition
from photic.app.analysis.observations import Layout, Scale, Values
from photic.app.analysis.statistics import half_interval, spread_of
from photic.app.report.document import Document
from photic.app.report.drawing import (
    FAINT,
    colour_of,
    draw_bars,
    draw_brackets,
    legend_below,
    panels,
    scale_axes,
)
from photic.app.report.outcomes import Tested
from photic.app.report.plotting import COLOURS, GREY
from photic.app.report.wording import short, shown

_STARS = "A bracket marks p < 0.05 (*), 0.01 (**) or 0.001 (***) in a t-test"
_MOST_BRACKETS = 6
_MOST_PANELS = 12


def draw_design(
    document: Document,
    layout: Layout,
    scale: Scale,
    conditions: Sequence[Condition],
    pairs: Sequence[Tested],
    paper: str,
) -> None:
    """One factor as bars. More are overlaid as lines, and then set in panels."""
    factors = layout.factors
    combos = [dict(zip(factors, c, strict=True)) for c in itertools.product(*factors.values())]
    cells = [layout.at(levels) for levels in combos]
    if len(factors) < 2:
        names = next(iter(factors.values()), ["all"])
        colours = {one.shown_as: colour_of(one) for one in conditions}
        caption = f"{layout.measure}: means with one standard error"
        caption += ". Grey lines join each participant's own" * bool(layout.within)
        caption += f". {_STARS}, after Holm's correction" * bool(pairs)
        name = f"study {layout.measure}"
        with document.figure(name, caption, (1, 1), 2.6, paper, True) as (_, axes):
            places = itertools.combinations(range(len(names)), 2)
            marked = [(*at, test.q) for at, test in zip(places, pairs, strict=False)]
            top = _bars(axes, cells, [colours.get(name, GREY) for name in names], marked, scale)
            scale_axes(axes, layout.measure, scale, top)
            _label_levels(axes, names, 36)
            axes.set_xlabel(short(next(iter(factors), "")))
    else:
        _draw_overlaid(document, layout, scale)
    rows = []
    for levels, own in zip(combos, cells, strict=True):
        spread = spread_of(list(own.values()))
        mean, half = float(spread.mean), float(half_interval(spread))
        interval = f"{mean - half:.3g} to {mean + half:.3g}" if half == half else None
        figures = shown(mean, ".3g"), shown(float(spread.sd), ".3g"), interval
        rows.append((*levels.values(), len(own), *figures))
    header = (*map(str.capitalize, factors), "n", "Mean", "SD", "95% CI")
    document.table(header, rows, f"{layout.measure} ({scale.unit})", folded=len(factors) > 1)


def _draw_overlaid(document: Document, layout: Layout, scale: Scale) -> None:
    factors = layout.factors
    # A factor between participants is best seen as lines side by side.
    across, *others = factors
    lines = next((name for name in others if name in layout.between), others[0])
    others.remove(lines)
    while math.prod(len(factors[name]) for name in others) > _MOST_PANELS:
        others.pop()
    each = list(itertools.product(*(factors[name] for name in others)))
    shape = math.ceil(len(each) / 4), min(4, len(each))
    caption = f"{layout.measure}: means with 95% confidence intervals. Dots are participants"
    options: dict[str, Any] = {"narrow": len(each) == 1, "sharey": True, "squeeze": False}
    name, x = f"study {layout.measure}", np.arange(len(factors[across]))
    with document.figure(name, caption, shape, 0.7 + 2 * shape[0], **options) as (fig, grid):
        for axes, cell in zip(panels(grid, len(each), short(across)), each, strict=True):
            fixed = dict(zip(others, cell, strict=True))
            for k, line in enumerate(factors[lines]):
                cells = [layout.at({**fixed, lines: line, across: at}) for at in factors[across]]
                spreads = [spread_of(list(own.values())) for own in cells]
                at = x + 0.3 * ((k + 0.5) / len(factors[lines]) - 0.5)
                colour, label = COLOURS[k % len(COLOURS)], short(f"{lines}: {line}")
                for place, own in zip(at, cells, strict=True):
                    axes.plot([place] * len(own), own.values(), ".", color=colour, alpha=0.25)
                means, halves = (
                    [s.mean for s in spreads],
                    np.nan_to_num([*map(half_interval, spreads)]),
                )
                axes.errorbar(at, means, halves, fmt="o-", color=colour, capsize=2, label=label)
            axes.set_title("\n".join(short(f"{name}: {level}") for name, level in fixed.items()))
            axes.set_xlim(-0.5, len(x) - 0.5)
            _label_levels(axes, factors[across], 40 // shape[1] + 8)
            scale_axes(axes, layout.measure, scale)
        legend_below(fig, 2 if len(each) == 1 else 4)


def draw_targets(
    document: Document,
    measure: str,
    scale: Scale,
    each: Mapping[Condition, list[Values]],
    pairs: Sequence[Mapping[tuple[int, int], Tested]],
    paper: str,
) -> None:
    """A panel for each stimulus, with a bar for each of its targets."""
    n, tops = len(each), []
    shape = math.ceil(n / 2), min(2, n)
    caption = (
        f"{measure} after each target: means with one standard error. {_STARS}, after Bonferroni's "
        "correction"
    )
    with document.figure(
        f"ratings {measure} by shift", caption, shape, 2.4 * shape[0], paper, n == 1, squeeze=False
    ) as (_, grid):
        used = panels(grid, n, "Target")
        for axes, (condition, levels), tests in zip(used, each.items(), pairs, strict=True):
            marked = [(*pair, test.outcome.p) for pair, test in tests.items()]
            tops.append(_bars(axes, levels, [colour_of(condition)], marked, scale))
            axes.set_title(short(condition.name))
            axes.locator_params(axis="x", integer=True)
        for axes in used:
            scale_axes(axes, measure, scale, max(tops))


def _bars(
    axes: Any,
    levels: Sequence[Values],
    colours: Sequence[str],
    marked: Sequence[tuple[int, int, float]],
    scale: Scale,
) -> float:
    """Bars, participants' lines and brackets. Returns the height that they need."""
    draw_bars(axes, [own.values() for own in levels], colours)
    for who in sorted({who for own in levels for who in own}):
        values = [own.get(who, math.nan) for own in levels]
        axes.plot(values, ".-", color=FAINT, linewidth=0.5, markersize=3)
    low, high = scale.ends or axes.get_ylim()
    return draw_brackets(axes, marked if len(marked) <= _MOST_BRACKETS else (), high, low)


def _label_levels(axes: Any, names: Sequence[str], room: int) -> None:
    slant = {"rotation": 30, "ha": "right"} if max(map(len, names)) * len(names) > room else {}
    axes.set_xticks(range(len(names)), map(short, names), **slant)
    axes.grid(False, axis="x")
