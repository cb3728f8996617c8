"""The one look of Photic's plots. Nothing here opens a window or changes global settings."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import ticker
from matplotlib.figure import Figure

from photic.core.errors import InputError
from photic.core.files import replace_all

# Okabe and Ito's colours, which stay apart under colour blindness, then two more.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#1c2430", "#7b52ab", "#8c6d31"),
)
GREY = "#7a8494"
COLUMN_IN, PAGE_IN = 89 / 25.4, 180 / 25.4
"""A journal's single column, and its two together."""
_FORMATS = ("png", "svg", "pdf")
_STYLE: Any = {
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in COLOURS]})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "figure.titlesize": 11.5,
    "font.size": 9.5,
    "grid.color": "#e6e9ee",
    "image.cmap": "viridis",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "savefig.dpi": 130,
    # Labels hold users' text, in which a dollar sign is only a dollar sign.
    "text.parse_math": False,
    # Text stays text in a vector file, as journals ask, so that it can be edited.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}
# For a figure that is printed at its own size.
_JOURNAL: Any = _STYLE | {
    "axes.titlesize": 8.5,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.dpi": 200,
    "figure.labelsize": 8,
    "font.size": 8,
    "grid.linewidth": 0.5,
    "legend.columnspacing": 1.2,
    "lines.linewidth": 1.1,
    "lines.markersize": 3,
    "savefig.dpi": 200,
}


@contextmanager
def figure(
    rows: int = 1,
    columns: int = 1,
    size_in: tuple[float, float] | None = None,
    journal: bool = False,
    **options: Any,
) -> Iterator[tuple[Figure, Any]]:
    """Draw inside `with figure(1, 2) as (fig, axes):`. `options` go to `Figure.subplots`."""
    with mpl.rc_context(_JOURNAL if journal else _STYLE):
        fig = Figure(figsize=size_in or (8.0, 0.6 + 2.8 * rows), layout="constrained")
        yield fig, fig.subplots(rows, columns, **options)


def render(fig: Figure, image_format: str = "png", journal: bool = False) -> bytes:
    """The bytes of a figure's image file. The first one fixes the layout for any others."""
    for axis in (axis for axes in fig.axes for axis in (axes.xaxis, axes.yaxis)):
        # The usual labels of a log axis are written as mathematics, which the style turns off.
        if isinstance(axis.get_major_formatter(), ticker.LogFormatterMathtext):
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(ticker.NullFormatter())
    image = io.BytesIO()
    with mpl.rc_context(_JOURNAL if journal else _STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        fig.savefig(image, format=image_format)
    # With "none" a placeholder would stay, for which each later format is drawn twice.
    with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        fig.set_layout_engine(None)
    return image.getvalue()


def format_of(path: Path) -> str:
    """The format that a plot's name ends in."""
    image_format = path.suffix.lower().lstrip(".")
    if image_format not in _FORMATS:
        raise InputError(
            f"Cannot save a plot as '{path.name}'. End the name in .png, .svg or .pdf."
        )
    return image_format


def save(fig: Figure, path: Path) -> None:
    """Write a figure in the format that the file's name ends in."""
    replace_all({path: render(fig, format_of(path))})
