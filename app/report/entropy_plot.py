"""The plot of a recording's entropy."""

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from photic.app.analysis.entropy import ProtocolEntropy, WholeEntropy
from photic.app.report import plotting


def entropy_figure(
    whole: WholeEntropy, protocol: ProtocolEntropy | None, measure: str, title: str
) -> Figure:
    """Entropy by scale, and for the protocol each trial against rest and the change over trials."""
    curves = protocol.curves() if protocol else {}
    n_panels = 1 + (len(curves) + 1 if curves else 0)
    shape = (2, 2) if n_panels == 4 else (1, n_panels)
    size_in = {1: (7.0, 4.0), 3: (11.0, 3.6), 4: (9.0, 6.4)}[n_panels]
    scales = np.arange(1, whole.entropy.shape[1] + 1)
    with plotting.figure(*shape, size_in, squeeze=False) as (fig, grid):
        first, *others = grid.flat
        if len(whole.channels) <= len(plotting.COLOURS):
            for name, values in zip(whole.channels, whole.entropy, strict=True):
                first.plot(scales, values, "o-", label=f" {name}")
            first.legend(ncols=2)
        else:
            first.plot(scales, whole.entropy.T, ".-", color=plotting.COLOURS[0], alpha=0.3)
        first.set(title=f"Whole recording, {len(whole.channels)} channels", ylabel=measure)
        for axes, (name, relative) in zip(others[1:], curves.items(), strict=True):
            others[0].plot(scales, relative[-1] - relative[0], "o-", label=name.capitalize())
            shades = mpl.colormaps["viridis"](np.linspace(0, 0.85, len(relative)))
            for k, (values, shade) in enumerate(zip(relative, shades, strict=True), start=1):
                axes.plot(scales, values, color=shade, label=f"Trial {k}")
            axes.set(title=f"Relative entropy, {name}", ylabel="Trial minus rest")
        if others:
            others[0].set(title="Transitional variance", ylabel="Trial 5 minus trial 1")
        for axes in others:
            axes.axhline(0, color=plotting.GREY, linewidth=1)
            axes.legend(ncols=2)
        for axes in grid.flat:
            axes.set_xlabel("Scale")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        fig.suptitle(title)
    return fig
