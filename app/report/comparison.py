"""The table and the plot of `photic compare`."""

import math
from typing import Any

from matplotlib.figure import Figure

from photic.app.analysis.comparing import Compared, Score, Setting
from photic.app.analysis.statistics import half_interval, spread_of
from photic.app.report import plotting
from photic.app.report.drawing import METHOD_COLOURS, draw_level, legend_below, panels
from photic.app.report.wording import counted

COLUMNS = ("participant", *Setting._fields, *Score._fields, "data")


def origin(compared: Compared) -> str:
    """What every figure is labelled as."""
    return "simulated" if compared.simulated else "real EEG"


def tidy_rows(compared: Compared) -> list[tuple[object, ...]]:
    """A row of `COLUMNS` for each participant and setting."""
    each = compared.scores.items()
    return [(who, *s, *score, origin(compared)) for s, own in each for who, score in own.items()]


def means(compared: Compared) -> list[dict[str, Any]]:
    """Each setting's mean over participants, with the reach of its 95% confidence interval."""
    rows = []
    for setting, people in compared.scores.items():
        spread = spread_of(list(people.values()))
        accuracy, itr, _ = spread.mean.tolist()
        rows.append(
            setting._asdict()
            | {"n_participants": len(people), "accuracy": accuracy, "itr_bits_per_min": itr}
            | {"accuracy_ci": float(half_interval(spread)[0])}
        )
    return rows


def table_lines(compared: Compared) -> list[str]:
    """The means, for the terminal."""
    width = max([14, *(len(row["decoder"]) for row in means(compared))])
    lines = [f"{'decoder':{width}}{'calibration':>12}{'window':>9}{'people':>8}{'accuracy':>10}"]
    lines[0] += f"{'95% CI':>9}{'bit/min':>9}"
    for row in means(compared):
        reach = f"+-{row['accuracy_ci']:.1%}" if math.isfinite(row["accuracy_ci"]) else "-"
        lines.append(
            f"{row['decoder']:{width}}{_length(row['calibration_s']):>12}{row['window_s']:7g} s"
            f"{row['n_participants']:8}{row['accuracy']:10.1%}{reach:>9}"
            f"{row['itr_bits_per_min']:9.1f}"
        )
    return lines


def comparison_figure(compared: Compared, n_targets: int) -> Figure:
    """Accuracy against the window: a line for each decoder, in a panel for each calibration."""
    rows = means(compared)
    decoders, lengths = ([*dict.fromkeys(r[k] for r in rows)] for k in ("decoder", "calibration_s"))
    shape = math.ceil(len(lengths) / 3), min(3, len(lengths))
    size_in = 2 + 2.8 * shape[1], 1 + 2.8 * shape[0]
    with plotting.figure(*shape, size_in, sharey=True, squeeze=False) as (fig, grid):
        for axes, length_s in zip(panels(grid, len(lengths), "Window (s)"), lengths, strict=True):
            for k, decoder in enumerate(decoders):
                own = [r for r in rows if (r["decoder"], r["calibration_s"]) == (decoder, length_s)]
                y, reach = ([100 * row[key] for row in own] for key in ("accuracy", "accuracy_ci"))
                style = {"color": METHOD_COLOURS[k % len(METHOD_COLOURS)], "label": decoder}
                bars = reach if all(map(math.isfinite, reach)) else None
                axes.errorbar([r["window_s"] for r in own], y, bars, fmt="o-", capsize=3, **style)
            draw_level(axes, 100 / n_targets, "chance")
            axes.set(title=f"Calibration: {_length(length_s)}", ylim=(0, 104), xlim=(0, None))
        for axes in grid[:, 0]:
            axes.set_ylabel("Accuracy (%)")
        people = counted(max(row["n_participants"] for row in rows), "participant")
        fig.suptitle(f"{people}, {origin(compared)}. Bars: 95% CI", fontsize=9.5)
        legend_below(fig, 2 + 2 * shape[1])
    return fig


def _length(calibration_s: float | None) -> str:
    return f"{calibration_s:g} s" if calibration_s else "all"
