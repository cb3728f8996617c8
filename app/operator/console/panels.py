"""The console's other panels: the task, the evidence, the electrodes and the timing."""

import math
from collections import deque
from collections.abc import Callable, Sequence

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PyQt6.QtWidgets import QGridLayout, QSizePolicy, QWidget

from photic.app.operator.console import theme
from photic.app.operator.console.theme import Card, Text
from photic.app.processes.snapshot import Evidence, RunTiming, Snapshot
from photic.decoders.frontend.quality import ChannelState, SignalQuality
from photic.hardware.losses import MANY_LOST, percent
from photic.stimuli.scene import RoomView

_GAP_PX = 4
_SMALLEST_PX = 7
_RECENT_SNAPSHOTS = 40
_MANY_DROPPED = 0.01
_LATE_S = 0.2
_SLOW_TURN_S = 0.1


class _Canvas(QWidget):
    def __init__(self, paint: Callable[[QPainter, QRectF], None]) -> None:
        super().__init__()
        self._paint = paint
        self.setMinimumHeight(44)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint(painter, QRectF(self.rect()))


def _cell(area: QRectF, column: int, row: int, columns: int, rows: int) -> QRectF:
    width, height = (area.width() + _GAP_PX) / columns, (area.height() + _GAP_PX) / rows
    return QRectF(column * width, row * height, width - _GAP_PX, height - _GAP_PX)


def _fill(painter: QPainter, box: QRectF, colour: str) -> None:
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(colour))
    painter.drawRoundedRect(box, 4, 4)


def _write(painter: QPainter, box: QRectF, text: str, colour: str) -> None:
    """Centred, and smaller than usual if it must be."""
    painter.save()
    font, needed = painter.font(), painter.fontMetrics().size(0, text)
    fit = min(1, (box.width() - 4) / max(1, needed.width()), box.height() / max(1, needed.height()))
    font.setPixelSize(max(_SMALLEST_PX, int(font.pixelSize() * fit)))
    painter.setFont(font)
    painter.setPen(QColor(colour))
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
    painter.restore()


class Activity(Card):
    """What the participant is doing: the typed text, or the chair in its room."""

    def __init__(self) -> None:
        super().__init__("Task")
        self.goal, self.line = Text("goal", gives_way=True), Text("typed", gives_way=True)
        self._canvas = _Canvas(self._paint)
        self._room: RoomView | None = None
        for widget in (self.goal, self.line, self._canvas):
            self.body.addWidget(widget)
        self.goal.hide()
        self._canvas.hide()

    def draw(self, snapshot: Snapshot) -> None:
        """Show the scene's text and room."""
        scene = snapshot.scene
        self.note.put(scene.title if scene.typed is None else scene.message or scene.title)
        self.goal.setVisible(bool(scene.goal))
        self._canvas.setVisible(scene.room is not None)
        if scene.room != self._room:
            self._room = scene.room
            self._canvas.update()
        if scene.typed is None:
            self.line.put(scene.message.partition("\n")[0])
            return
        fits = self.line.width() // self.line.fontMetrics().horizontalAdvance("M") - 2
        first = max(0, len(scene.typed) - (2 * fits // 3 if scene.goal else fits))
        self.goal.put(scene.goal[first:])
        wrong = scene.goal and not f"{scene.goal} ".startswith(scene.typed.rstrip(" "))
        self.line.put(scene.typed[first:] + "\u258f", "bad" if wrong else "")

    def _paint(self, painter: QPainter, area: QRectF) -> None:
        if (room := self._room) is None or not min(room.size_m) > 0:
            return
        width_m, depth_m = room.size_m
        scale = min(area.width() / width_m, area.height() / depth_m)
        painter.translate(area.center())
        painter.scale(scale, -scale)
        painter.translate(-width_m / 2, -depth_m / 2)
        painter.fillRect(QRectF(0, 0, width_m, depth_m), QColor(theme.RAISED))
        for left, bottom, right, top in room.obstacles:
            painter.fillRect(QRectF(left, bottom, right - left, top - bottom), QColor("#566070"))
        painter.setPen(QPen(QColor(theme.GOOD), 2 / scale))
        painter.drawEllipse(QPointF(*room.goal[:2]), room.goal[2], room.goal[2])
        painter.setPen(QPen(QColor(theme.ACCENT), 1.5 / scale))
        painter.drawPolyline(QPolygonF([QPointF(*point) for point in room.trail]))
        x, y, heading = room.chair
        radius_m = room.chair_radius_m
        painter.setBrush(QColor(theme.ACCENT))
        painter.drawEllipse(QPointF(x, y), radius_m, radius_m)
        painter.setPen(QPen(QColor(theme.BACKGROUND), 2.5 / scale))
        ahead = QPointF(x + radius_m * math.cos(heading), y + radius_m * math.sin(heading))
        painter.drawLine(QPointF(x, y), ahead)


class TargetsCard(Card):
    """Each target where the participant sees it, filled as far as it is probable."""

    def __init__(self) -> None:
        self._canvas = _Canvas(self._paint)
        super().__init__("Evidence", self._canvas)
        self._evidence = Evidence()

    def draw(self, evidence: Evidence) -> None:
        """Show the latest evidence."""
        if evidence != self._evidence:
            self._evidence = evidence
            self._canvas.update()
        pairs = list(zip(evidence.probabilities, evidence.labels, strict=False))
        if not pairs:
            self.note.put("No decision yet")
            return
        probability, label = max(pairs)
        verb = "leads" if evidence.selected is None else "selected"
        names = [word for word in label.split() if word.istitle() and len(word) > 2]
        name = " ".join(names) or f"\u201c{_brief(label)}\u201d"
        self.note.put(f"{name} {verb}: {probability:.0%} after {evidence.time_s:.1f} s")

    def _paint(self, painter: QPainter, area: QRectF) -> None:
        evidence = self._evidence
        if not evidence.cells:
            return
        columns, rows = (max(axis) + 1 for axis in zip(*evidence.cells, strict=True))
        for target, (cell, label) in enumerate(zip(evidence.cells, evidence.labels, strict=False)):
            box = _cell(area, *cell, columns, rows)
            _fill(painter, box, theme.RAISED)
            if probability := sum(evidence.probabilities[target : target + 1]):
                painter.setClipRect(box.adjusted(0, (1 - probability) * box.height(), 0, 0))
                _fill(painter, box, "#1f9457" if target == evidence.selected else "#2a7fb3")
                painter.setClipping(False)
            roomy = box.width() > 6 * painter.font().pixelSize()
            _write(painter, box, label if roomy else _brief(label), theme.TEXT)


def _brief(label: str) -> str:
    """A label on one short line: a key's sign without its caption, or a group's two ends."""
    signs = label.split()
    if len(signs) > 1 and signs[1].istitle() and len(signs[1]) > 2:
        return signs[0]
    return " ".join(signs) if len(signs) < 3 else f"{signs[0]}\u2026{signs[-1]}"


class Electrodes(Card):
    """Each channel's condition, and what to do about the first bad one."""

    def __init__(self) -> None:
        self._canvas = _Canvas(self._paint)
        super().__init__("Channels", self._canvas)
        self.advice = Text("note")
        self.advice.setWordWrap(True)
        self.body.addWidget(self.advice)
        self.advice.hide()
        self._chips: list[tuple[str, str, bool]] = []

    def draw(self, channels: Sequence[str], quality: SignalQuality) -> None:
        """Show a verdict."""
        self._chips = [
            (name, f"{rms:.1f} \u00b5V" if good else state.value, bool(good))
            for name, state, rms, good in zip(
                channels, quality.states, quality.rms, quality.good, strict=True
            )
        ]
        self._canvas.update()
        seen = "jaw clench" if quality.clench else "blink" if quality.blink else ""
        count = f"{quality.good.sum()} of {len(channels)} good"
        self.note.put(", ".join(filter(None, [seen, count])), "" if quality.good.all() else "warn")
        states = zip(channels, quality.states, strict=True)
        bad = [f"{name}: {s.advice}" for name, s in states if s is not ChannelState.GOOD]
        self.advice.put("".join(bad[:1]), "warn")
        self.advice.setVisible(bool(bad))

    def _paint(self, painter: QPainter, area: QRectF) -> None:
        n = len(self._chips)
        columns = min(n, 4 if n <= 8 else 8 * math.ceil(math.sqrt(n / 32)))
        for index, (name, verdict, good) in enumerate(self._chips):
            box = _cell(area, index % columns, index // columns, columns, math.ceil(n / columns))
            _fill(painter, box, "#17352a" if good else "#8f2a25")
            line = painter.fontMetrics().height()
            if box.height() < 1.7 * line:
                _write(painter, box, name, theme.TEXT)
                continue
            half = min(line, box.height() / 2)
            upper = QRectF(box.left(), box.center().y() - half, box.width(), half)
            _write(painter, upper, name, theme.TEXT)
            _write(painter, upper.translated(0, half), verdict, theme.GOOD if good else theme.TEXT)


class Clocks(Card):
    """Dropped frames, lags and lost EEG. A figure turns amber when it is high enough to matter."""

    def __init__(self) -> None:
        super().__init__("Timing")
        grid = QGridLayout()
        grid.setVerticalSpacing(0)
        grid.setHorizontalSpacing(18)
        self.body.addLayout(grid)
        names = ("Dropped frames", "Display lag", "EEG lag", "Longest turn", "EEG lost")
        self.figures = [Text("large", "\u2013") for _ in names]
        for column, (name, figure) in enumerate(zip(names, self.figures, strict=True)):
            grid.addWidget(figure, 0, column)
            grid.addWidget(Text("note", name), 1, column)
            grid.setColumnStretch(column, 1)
        self._recent: deque[RunTiming] = deque(maxlen=_RECENT_SNAPSHOTS)

    def add(self, timing: RunTiming) -> None:
        """Take a snapshot's timing."""
        self._recent.append(timing)

    def draw(self) -> None:
        """Show the counts so far, and the worst lags of the last few seconds."""
        now = self._recent[-1]
        frames = now.frames_shown + now.frames_dropped
        share = now.frames_dropped / max(1, frames)
        dropped, display, eeg, turn, lost = self.figures
        dropped.put(f"{now.frames_dropped}", "warn" if share > _MANY_DROPPED else "")
        display.put(_duration(now.display_lag_s) if now.display_lag_s else "\u2013")
        lag_s = max(timing.eeg_lag_s for timing in self._recent)
        eeg.put(_duration(lag_s), "warn" if lag_s > _LATE_S else "")
        turn_s = max(timing.longest_turn_s for timing in self._recent)
        turn.put(_duration(turn_s), "warn" if turn_s > _SLOW_TURN_S else "")
        lost.put(
            percent(now.lost_share), "warn" if now.n_gaps or now.lost_share > MANY_LOST else ""
        )
        basis = "photodiode in use" if now.lag_is_measured else "no photodiode"
        self.note.put(f"{share:.1%} of {frames} frames dropped, {basis}")


def _duration(time_s: float) -> str:
    """A fast replay's samples are stamped ahead of the clock, and have no lag to speak of."""
    if not time_s > -_LATE_S:
        return "\u2013"
    return f"{1e3 * max(0.0, time_s):.0f} ms" if time_s < 1 else f"{time_s:.1f} s"
