"""A head from above, with the sites of the 10-10 system to click on."""

import math
from collections.abc import Mapping, Sequence

from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PyQt6.QtWidgets import QSizePolicy, QWidget

from photic.app.operator.console import theme
from photic.app.operator.start.widgets import DIM

# In the order in which to fill them. Fpz sees blinks and no response.
BEST_SITES = ("Oz", "O1", "O2", "POz", "PO7", "PO8", "Pz", "Fpz", "PO3", "PO4", "P3", "P4", "Iz")
_MOST_NAMED = 7
_FILLS = {"ok": "#1f9457", "warn": "#a8791a", "fail": "#c62f28", "": DIM}
_RADIUS, _OUTER, _SCALP, _EXTENT = 0.092, 1.21, 1.33, 1.46


def _sites() -> dict[str, tuple[float, float]]:
    """Each site's place, with Cz at 0, Oz at (0, 1), and the left ear to the left."""

    def on_ring(degrees: float, radius: float = 1.0) -> tuple[float, float]:
        return radius * math.sin(math.radians(degrees)), -radius * math.cos(math.radians(degrees))

    sites = {"Fpz": (0.0, -1.0), "Oz": (0.0, 1.0), "Iz": (0.0, _OUTER)}
    pairs = {("Fp", 1): on_ring(18), ("O", 1): on_ring(162), ("O", 9): on_ring(162, _OUTER)}
    pairs |= {(row, 9): on_ring(at, _OUTER) for row, at in (("TP", 108), ("P", 126), ("PO", 144))}
    for k, row in enumerate(("AF", "F", "FC", "C", "CP", "P", "PO")):
        middle, (x, y) = (k - 3) / 4, on_ring(36 + 18 * k)
        sites[f"{row}z"] = 0.0, middle
        pairs[{"FC": "FT", "C": "T", "CP": "TP"}.get(row, row), 7] = x, y
        shares = {"AF": {3: 1 / 2}, "PO": {3: 1 / 3, 5: 2 / 3}}
        for number, share in shares.get(row, {1: 1 / 4, 3: 1 / 2, 5: 3 / 4}).items():
            pairs[row, number] = share * x, middle + share**3 * (y - middle)
    for (row, odd), (x, y) in pairs.items():
        sites |= {f"{row}{odd}": (-x, y), f"{row}{odd + 1}": (x, y)}
    return sites


SITES = _sites()


def placement_advice(channels: Sequence[str]) -> tuple[str, bool]:
    """Where these EEG channels belong, and whether they are known to be badly placed."""
    placed = [name for name in channels if name in SITES]
    behind = [name for name in placed if SITES[name][1] > 0.7]
    best = ", ".join(BEST_SITES[: min(len(channels), _MOST_NAMED)])
    if not placed:
        return f"Flicker is answered at the back of the head. The best places are {best}.", False
    if len(behind) < min(3, len(channels)) and len(placed) == len(channels):
        return f"Too few are at the back of the head. The best places are {best}.", True
    unplaced = f" Not on the map: {len(channels) - len(placed)}." * (placed != list(channels))
    found = f"{len(behind)} of {len(channels)} are at the back, where flicker is answered."
    return found + unplaced, False


class HeadMap(QWidget):
    """Sites in use are filled by their contact. Good free ones have a ring."""

    clicked = pyqtSignal(str, arguments=["site"])

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(240, 240)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self._states: Mapping[str, str] = {}
        self._chosen = ""

    def draw(self, states: Mapping[str, str], chosen: str) -> None:
        """Show each EEG channel's state, as the doctor names it, and mark the one `chosen`."""
        if (states, chosen) != (self._states, self._chosen):
            self._states, self._chosen = states, chosen
            self.update()

    def place_of(self, site: str) -> QPointF:
        """A site's centre, in pixels."""
        return self._at(*SITES[site])

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event:
            away = {site: QLineF(event.position(), self.place_of(site)).length() for site in SITES}
            if away[site := min(away, key=away.__getitem__)] < 1.2 * _RADIUS * self._scale:
                self.clicked.emit(site)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        scale, advised = self._scale, BEST_SITES[: len(self._states)]
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(DIM), 2))
            painter.setBrush(QColor(theme.BACKGROUND))
            nose = [(-0.16, 0.05 - _SCALP), (0, 0.01 - _EXTENT), (0.16, 0.05 - _SCALP)]
            painter.drawPolygon(QPolygonF([self._at(*point) for point in nose]))
            for side in (-1, 1):
                painter.drawEllipse(self._at(side * _SCALP, 0), 0.1 * scale, 0.24 * scale)
            painter.drawEllipse(self._at(0, 0), _SCALP * scale, _SCALP * scale)
            font, radius = painter.font(), _RADIUS * scale
            for site in SITES:
                state = self._states.get(site)
                ring = theme.ACCENT if state is None and site in advised else ""
                ring = theme.TEXT if site == self._chosen else ring
                painter.setPen(QPen(QColor(ring), 2) if ring else QPen(Qt.PenStyle.NoPen))
                painter.setBrush(QColor(theme.PANEL if state is None else _FILLS[state]))
                painter.drawEllipse(centre := self.place_of(site), radius, radius)
                font.setPixelSize(max(6, round(radius * (0.72 if len(site) < 4 else 0.6))))
                font.setBold(state is not None)
                painter.setFont(font)
                painter.setPen(QColor(theme.MUTED if state is None and not ring else theme.TEXT))
                box = QRectF(centre.x() - 2 * radius, centre.y() - radius, 4 * radius, 2 * radius)
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, site)

    @property
    def _scale(self) -> float:
        return min(self.width(), self.height()) / (2 * _EXTENT)

    def _at(self, x: float, y: float) -> QPointF:
        return QRectF(self.rect()).center() + QPointF(x, y) * self._scale
