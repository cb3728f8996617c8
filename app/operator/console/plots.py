"""The console's plots: traces, spectrum and entropy."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QFont
from PyQt6.QtWidgets import QComboBox

from photic.app.operator.console import theme
from photic.app.operator.console.history import TOP_HZ, TRACE_S, History
from photic.app.operator.console.theme import Card
from photic.app.processes.snapshot import EntropyCurves
from photic.decoders.frontend.quality import SignalQuality

_MOST_TRACES = 16
_LONGEST_NAME = 10


class Plot(Card):
    """A card around a plot that the mouse cannot disturb."""

    def __init__(self, heading: str, x_label: str) -> None:
        self.plot: Any = pg.PlotWidget(background=theme.PANEL, enableMenu=False)
        super().__init__(heading, self.plot)
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.plot.setMinimumSize(160, 90)
        self._x_label = x_label
        for side in ("left", "bottom"):
            axis = self.plot.getAxis(side)
            axis.setPen(theme.RAISED)
            axis.setTextPen(theme.MUTED)
            axis.setStyle(maxTickLevel=0, hideOverlappingLabels=side == "bottom")
            axis.enableAutoSIPrefix(False)

    def set_type_size(self, px: int) -> None:
        """Plots take no notice of the style sheet."""
        font = QFont("DejaVu Sans")
        font.setPixelSize(px)
        for side in ("left", "bottom"):
            self.plot.getAxis(side).setTickFont(font)
        self.plot.setLabel("bottom", self._x_label, color=theme.MUTED, **{"font-size": f"{px}px"})
        self.plot.getAxis("bottom").setHeight(round(3.3 * px))

    def _ticks(self, values: Sequence[float]) -> None:
        self.plot.getAxis("bottom").setTicks(
            [[(v, f"{v:g}".replace("-", "\u2212")) for v in values]]
        )


class Traces(Plot):
    """Filtered EEG, one row a channel, on a scale that follows the signal."""

    def __init__(self) -> None:
        super().__init__("EEG", "Seconds")
        self.plot.setXRange(-TRACE_S, 0, padding=0.018)
        self._ticks(range(-round(TRACE_S), 1))
        self.curves = [self.plot.plot(skipFiniteCheck=True) for _ in range(_MOST_TRACES)]
        self._pens = {True: pg.mkPen(theme.ACCENT), False: pg.mkPen(theme.BAD)}
        self._pages = QComboBox()
        self._pages.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._pages.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.top.addWidget(self._pages)
        self._pages.hide()
        self._names: list[str] = []
        self._row_uv = 0.0

    def draw(self, history: History, quality: SignalQuality | None) -> None:
        """Show the latest samples. A bad channel is red."""
        times_s, data = history.traces()
        if not len(times_s):
            return
        good = np.ones(len(data), dtype=bool) if quality is None else quality.good
        rows = self._rows(history.channels)
        self._rescale(8 * float(np.median(data[good if good.any() else ~good].std(axis=1))))
        for place, curve in enumerate(self.curves):
            curve.setVisible(place < len(rows))
            if place < len(rows):
                level = (data[rows[place]] / self._row_uv).clip(-_MOST_TRACES, _MOST_TRACES) - place
                curve.setData(times_s, level, pen=self._pens[bool(good[rows[place]])])
        self.note.put(
            f"{len(data)} channels at {history.sfreq:g} Hz, filtered as for the decoder. "
            f"Rows are {self._row_uv:g} \u00b5V apart"
        )

    def _rows(self, channels: Sequence[str]) -> range:
        n = len(channels)
        if n > _MOST_TRACES and not self._pages.count():
            starts = range(0, n, _MOST_TRACES)
            self._pages.addItems([f"{i + 1} to {min(n, i + _MOST_TRACES)}" for i in starts])
            self._pages.show()
        rows = range(n)[max(0, self._pages.currentIndex()) * _MOST_TRACES :][:_MOST_TRACES]
        if (names := [channels[row][:_LONGEST_NAME] for row in rows]) != self._names:
            self._names = names
            self.plot.getAxis("left").setTicks([[(-i, name) for i, name in enumerate(names)]])
            self.plot.setYRange(0.2 - len(rows), 0.8, padding=0)
        return rows

    def _rescale(self, wanted_uv: float) -> None:
        """To 1, 2 or 5 times a power of ten, and only when the scale is well off."""
        wanted_uv = wanted_uv or 100.0
        if not 0.5 * wanted_uv < self._row_uv < 2.5 * wanted_uv:
            steps = np.array([1, 2, 5, 10]) * 10.0 ** np.floor(np.log10(wanted_uv))
            self._row_uv = float(steps[np.abs(np.log(steps / wanted_uv)).argmin()])


class Spectrum(Plot):
    """The raw spectrum, so that mains shows: every channel faintly, and the good ones' mean."""

    def __init__(self) -> None:
        super().__init__("Spectrum", "Hertz")
        self.plot.setXRange(0, TOP_HZ, padding=0.02)
        self._ticks(range(0, round(TOP_HZ), 10))
        self._each = self.plot.plot(pen="#39475a", connect="finite")
        self.mean = self.plot.plot(pen=pg.mkPen(theme.ACCENT, width=2), antialias=True)

    def draw(self, history: History, quality: SignalQuality | None) -> None:
        """Show the last seconds' spectrum."""
        if (spectrum := history.spectrum()) is None:
            return
        hz, power_db = spectrum
        usable = np.isfinite(power_db).all(axis=1)
        if quality is not None and (usable & quality.good).any():
            usable &= quality.good
        if not usable.any():
            self._each.clear()
            self.mean.clear()
            self.note.put("No signal", "warn")
            return
        broken = np.column_stack([power_db[usable], np.full(usable.sum(), np.nan)])
        self._each.setData(np.tile(np.append(hz, hz[-1]), len(broken)), broken.ravel())
        mean = power_db[usable].mean(axis=0)
        self.mean.setData(hz, mean)
        low, high = 10 * np.floor(mean.min() / 10 - 0.3), 10 * np.ceil(mean.max() / 10 + 0.3)
        self.plot.setYRange(low, high, padding=0.06)
        self.note.put(f"dB re 1 \u00b5V\u00b2/Hz, mean of {usable.sum()} channels")


class Complexity(Plot):
    """Multiscale entropy of the last ten seconds."""

    def __init__(self) -> None:
        super().__init__("Entropy", "Scale")
        self.plot.setXRange(1, 20, padding=0.04)
        self._ticks((1, 5, 10, 15, 20))
        self._legend = self.plot.addLegend(
            offset=(-2, -2), colCount=len(theme.SERIES), labelTextColor=theme.MUTED
        )
        self.curves: dict[str, Any] = {}

    def set_type_size(self, px: int) -> None:
        super().set_type_size(px)
        self._legend.setLabelTextSize(f"{px}px")
        for _, label in self._legend.items:
            label.setText(label.text)

    def draw(self, entropy: EntropyCurves | None) -> None:
        """Show a reading, or say that there is none."""
        if entropy is None:
            self.note.put("Needs 10 s of EEG")
            return
        self.note.put(entropy.summary.removeprefix("entropy").strip().replace("-", "\u2212"))
        for (name, values), colour in zip(entropy.curves.items(), theme.SERIES, strict=False):
            if name not in self.curves:
                # A legend takes its names as HTML.
                self.curves[name] = self.plot.plot(
                    pen=pg.mkPen(colour, width=2),
                    name=html.escape(name[:_LONGEST_NAME]),
                    connect="finite",
                    antialias=True,
                )
            self.curves[name].setData(np.arange(1, len(values) + 1), np.array(values))
        known = [value for values in entropy.curves.values() for value in values if value > 0]
        self.plot.setYRange(0, np.ceil(2.2 * max(known, default=1.0)) / 2, padding=0.05)
