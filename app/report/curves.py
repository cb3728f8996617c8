"""A measure along steps, such as windows, cycles or scales: its figure, its tests and its table."""

import math
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from photic.app.analysis.conditions import Condition
from photic.app.analysis.statistics import Outcome
from photic.app.report.document import Document
from photic.app.report.drawing import (
    BANDS,
    colour_of,
    draw_level,
    draw_mean,
    legend_below,
    mark,
    panels,
)
from photic.app.report.outcomes import Test, Tested, corrected, paired
from photic.app.report.plotting import GREY
from photic.app.report.wording import mean_and_sd, p_value, short, shown, statistic
from photic.core.arrays import Floats

People = Mapping[str, Floats]
"""Each participant's value at each step."""
Style = Mapping[str, Any]
_NOTHING: Style = MappingProxyType({})
_ROW_OF_MARKS = 0.055
_LETTERS_IN_A_COLUMN = 58


class Line(NamedTuple):
    """The mean over participants, of shape (participants, steps), in a band of its error."""

    x: ArrayLike
    people: Sequence[Floats] | Floats
    style: Style


class Panel(NamedTuple):
    """Lines that share their axes."""

    title: str
    lines: Sequence[Line]
    y_label: str
    marks: Sequence[tuple[ArrayLike, Style]] = ()
    """Rows of marks along the top, by default of asterisks."""
    levels: Sequence[tuple[float, str]] = ()
    """Heights to compare with, such as chance, and their names."""
    rules: Iterable[float] = ()
    """Places for dotted vertical lines."""
    axes: Style = _NOTHING
    """Limits, ticks and scales, as `Axes.set` takes them."""


def style_of(condition: Condition, **more: Any) -> Style:
    """A condition's line."""
    return {"color": colour_of(condition), "label": short(condition.name), **more}


def draw_curves(
    document: Document,
    name: str,
    caption: str,
    each: Sequence[Panel],
    x_label: str,
    paper: str = "",
    columns: int = 2,
    row_in: float = 2.1,
    same_scale: bool = True,
) -> None:
    """A figure of panels with one legend. `name` and `paper` are as in `Document.figure`."""
    shape = math.ceil(len(each) / columns), min(columns, len(each))
    narrow = len(each) == 1 < columns
    is_shared = len({panel.y_label for panel in each}) == 1
    caption += f". {BANDS}" * any(len(line.people) > 1 for panel in each for line in panel.lines)
    options: dict[str, Any] = {"squeeze": False, "sharey": is_shared and same_scale}
    with document.figure(
        name, caption, shape, 0.7 + row_in * shape[0], paper, narrow, **options
    ) as (fig, grid):
        used = list(zip(panels(grid, len(each), x_label), each, strict=True))
        for axes, panel in used:
            _draw_panel(axes, panel)
            if not is_shared or (shape[0] == 1 and axes is grid[0, 0]):
                axes.set_ylabel(panel.y_label)
        for axes, panel in used:  # A limit ends the scaling of all the axes that share it.
            axes.set(**panel.axes)
            axes.minorticks_off()
        if is_shared and shape[0] > 1:
            fig.supylabel(each[0].y_label)
        labels = (label for axes, _ in used for label in axes.get_legend_handles_labels()[1])
        room = _LETTERS_IN_A_COLUMN * (2 - narrow)
        legend_below(fig, max(1, int(room / (max(map(len, labels), default=0) + 7))))


def _draw_panel(axes: Any, panel: Panel) -> None:
    for line in panel.lines:
        draw_mean(axes, line.x, line.people, **line.style)
    for k, (places, style) in enumerate(panel.marks):
        mark(axes, places, 0.965 - _ROW_OF_MARKS * k, **style)
    for height, label in panel.levels:
        draw_level(axes, height, label, {"": "-", "chance": ":"}.get(label, "--"))
    for place in panel.rules:
        axes.axvline(place, color=GREY, linestyle=":", linewidth=0.8, zorder=1)
    if panel.marks:
        axes.margins(y=0.12 + 0.08 * len(panel.marks))
    if all(np.issubdtype(np.asarray(line.x).dtype, np.integer) for line in panel.lines):
        axes.locator_params(axis="x", integer=True, nbins=5, steps=[1, 2, 5, 10])
    axes.set_title(panel.title)


def by_step(
    measures: Sequence[str], what: str, test: Test, sides: Mapping[str, People]
) -> list[Tested]:
    """A paired test of two sides at each step, whose measure is named, with q over the steps."""
    return corrected(
        [
            paired(
                measure,
                what,
                test,
                {name: {who: own[k] for who, own in side.items()} for name, side in sides.items()},
            )
            for k, measure in enumerate(measures)
        ]
    )


def show_steps(
    document: Document,
    steps: Mapping[str, Iterable[object]],
    sides: Mapping[str, Sequence[Floats] | Floats],
    form: str,
    tests: Iterable[tuple[Outcome, float]],
    caption: str,
    paper: str = "",
    more: Mapping[str, Iterable[object]] = _NOTHING,
    folded: bool = False,
) -> None:
    """A row for each step: `steps`, each side's mean, the test with its q, and `more`."""
    columns: dict[str, Iterable[object]] = dict(steps)
    for name, people in sides.items():
        columns[f"{name} (SD)"] = [mean_and_sd(own, form) for own in np.transpose(people)]
    if tests := list(tests):
        columns["Result"] = [statistic(one._replace(remark="")) or None for one, _ in tests]
        columns["p"] = [p_value(one.p) for one, _ in tests]
        columns["q"] = [p_value(q) for _, q in tests]
        columns["Effect"] = [shown(one.effect, ".2f") for one, _ in tests]
        caption += ". q is p corrected over the rows"
        caption += ". A dash: the test is undefined, as when nobody differs" * any(
            math.isnan(one.p) for one, _ in tests
        )
    columns |= more
    document.table(list(columns), list(zip(*columns.values(), strict=True)), caption, paper, folded)
