"""What the pages share: their style, their base class and a few controls."""

from collections.abc import Callable, Iterable
from typing import Any

from PyQt6.QtCore import QPoint, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLayout,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from photic.app.operator.console import theme
from photic.app.operator.console.theme import Card, Text
from photic.app.operator.start.run_file import RunFile

SPACING_PX = 10
DIM = "#566070"
CHOSEN = "#1f5f86"


def style_sheet(px: int) -> str:
    """The console's style, and that of the controls that only this window has."""
    return f"""{theme.style_sheet(px)}
QDialog, QMenu {{ background: {theme.PANEL}; }}
QScrollArea, #plain {{ background: transparent; border: none; }}
QPushButton[kind] {{ padding: 0.6em 1em; min-width: 4em; }}
QPushButton[kind="main"] {{ background: #2a7fb3; }}
QPushButton[kind="main"]:hover {{ background: #3793cc; }}
QPushButton[kind]:focus {{ text-decoration: underline; }}
QPushButton[kind]:checked {{ background: {CHOSEN}; }}
QPushButton[kind]:disabled {{ background: #1c212a; color: {DIM}; }}
QPushButton[kind="step"] {{ background: {theme.PANEL}; color: {theme.MUTED}; }}
QPushButton[kind="step"]:checked {{ background: {CHOSEN}; color: {theme.TEXT}; }}
QLineEdit, #choice {{
    background: {theme.RAISED}; border: 1px solid {theme.RAISED}; border-radius: 5px;
    padding: 0.35em 0.5em; placeholder-text-color: #7b8494; selection-background-color: {CHOSEN};
}}
#choice {{ padding-right: 1.6em; combobox-popup: 0; }}
#choice QAbstractItemView {{ border: 1px solid {DIM}; padding: 4px; }}
#choice QLineEdit {{ border: none; padding: 0; }}
#choice::drop-down {{ border: none; width: 1.8em; }}
QLineEdit:focus, #choice:focus {{ border-color: {theme.ACCENT}; }}
QLineEdit:disabled, #choice:disabled, QCheckBox:disabled, QLabel:disabled {{ color: {DIM}; }}
QListWidget, QTreeWidget, QPlainTextEdit {{
    background: {theme.PANEL}; border: none; padding: 0; outline: none;
}}
QListWidget::item {{
    background: {theme.RAISED}; border-radius: 6px; padding: 0.5em; margin: 2px 0;
}}
QTreeWidget::item {{ padding: 0.25em 0.4em; }}
QAbstractItemView::item:selected {{ background: {CHOSEN}; color: {theme.TEXT}; }}
QPlainTextEdit {{ color: {theme.MUTED}; font-size: {round(0.9 * px)}px; }}
QPlainTextEdit#typed {{ color: {theme.TEXT}; }}
QCheckBox::indicator {{
    width: 0.8em; height: 0.8em; border: 2px solid {DIM}; border-radius: 4px;
}}
QCheckBox::indicator:checked {{ background: {theme.ACCENT}; border-color: {theme.ACCENT}; }}
QProgressBar {{ background: {theme.RAISED}; border: none; border-radius: 3px; max-height: 6px; }}
QProgressBar::chunk {{ background: {theme.ACCENT}; border-radius: 3px; }}
QScrollBar {{ background: {theme.PANEL}; width: 10px; }}
QScrollBar::handle {{ background: {DIM}; border-radius: 4px; min-height: 2em; }}
QScrollBar::add-line, QScrollBar::sub-line {{ height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
#page {{ background: transparent; border: none; }}
#alarm {{ background: #3a1a1a; border-radius: 6px; padding: 0.6em; color: #ffb4ae; }}
#hazard {{ background: #3a3014; border-radius: 8px; }}
"""


class StartPage(QWidget):
    """One step. `commit` may raise a `PhoticError`, which the window shows."""

    title = ""
    forward = "Next"
    complained = pyqtSignal(str, arguments=["problem"])

    def __init__(self, run_file: RunFile) -> None:
        super().__init__()
        self.run_file = run_file

    @property
    def is_busy(self) -> bool:
        """Whether it holds a device or a process, and cannot be left yet."""
        return False

    def enter(self) -> None:
        """The page is shown."""

    def refresh(self) -> None:
        """Called often while it is shown."""

    def commit(self) -> None:
        """Put what was chosen in the run file, or refuse to go forward."""

    def leave(self) -> None:
        """Let go of devices and processes."""


class Choice(QComboBox):
    """A list of labelled values. If it has a `hint`, other text may be typed."""

    def __init__(self, options: Iterable[tuple[str, Any]] = (), hint: str = "") -> None:
        super().__init__()
        self.setObjectName("choice")
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self.setMaxVisibleItems(14)
        self.setEditable(bool(hint))
        self.setInsertPolicy(self.InsertPolicy.NoInsert)
        if line := self.lineEdit():
            self.setCompleter(None)
            line.setPlaceholderText(hint)
        self._options: list[tuple[str, Any]] = []
        self.offer(options)

    @property
    def value(self) -> Any:
        """The value chosen, or the text typed."""
        if self.isEditable():
            return dict(self._options).get(self.currentText(), self.currentText().strip())
        return self._options[self.currentIndex()][1] if self._options else None

    def offer(self, options: Iterable[tuple[str, Any]]) -> None:
        """Replace the list. What was chosen stays, if it is still there or was typed."""
        if (options := list(options)) != self._options:
            value, self._options = self.value, options
            self.blockSignals(True)
            self.clear()
            self.addItems([label for label, _ in options])
            if self.isEditable() or value in (own for _, own in options):
                self.choose(value)
            self.blockSignals(False)

    def choose(self, value: Any, label: str = "") -> None:
        """Show a value. One that is not in the list is added under `label`."""
        values = [own for _, own in self._options]
        if value in values:
            self.setCurrentIndex(values.index(value))
        elif self.isEditable():
            self.setCurrentIndex(-1)
            self.setEditText(value)
        else:
            self._options.append((label or str(value), value))
            self.addItem(self._options[-1][0])
            self.setCurrentIndex(len(values))

    def paintEvent(self, event: QPaintEvent | None) -> None:
        super().paintEvent(event)
        # A style sheet can give an arrow only as a picture file.
        side = self.fontMetrics().height() // 4
        x, y = self.width() - 4 * side, self.height() // 2 - side // 2
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.MUTED))
            painter.drawPolygon(QPoint(x - side, y), QPoint(x + side, y), QPoint(x, y + side + 1))


class Form(Card):
    """A card of labelled controls."""

    def __init__(self, heading: str, *rows: tuple[str, QWidget | QLayout]) -> None:
        super().__init__(heading)
        self._rows = QFormLayout()
        self._rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._rows.setLabelAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        self._rows.setSpacing(SPACING_PX - 2)
        for label, control in rows:
            name = Text(text=label)
            name.setStyleSheet("min-width: 7.5em; min-height: 1.7em;" if label else "")
            self._rows.addRow(name, control)
        self.body.setSpacing(SPACING_PX)
        self.body.addLayout(self._rows)

    def reveal(self, shown: bool, *controls: QWidget | QLayout) -> None:
        """Show or hide the rows of some controls."""
        for control in controls:
            self._rows.setRowVisible(control, shown)


def button(text: str, action: Callable[[], object], kind: str = "plain") -> QPushButton:
    """A button. The kind "main" is a page's next thing to do."""
    made = QPushButton(text)
    made.setProperty("kind", kind)
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    made.clicked.connect(lambda: action())
    return made


def field(hint: str, text: str = "") -> QLineEdit:
    """A line to type in."""
    made = QLineEdit(text)
    made.setPlaceholderText(hint)
    return made


def paragraph(kind: str = "note", text: str = "") -> Text:
    """Plain text that wraps."""
    made = Text(kind, text)
    made.setWordWrap(True)
    made.setMinimumWidth(1)
    return made


_Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None


def row(*parts: _Part) -> QBoxLayout:
    """Side by side. A part may come with its share of the room, and None is empty room."""
    return _filled(QHBoxLayout(), parts)


def column(*parts: _Part) -> QBoxLayout:
    """As `row`, downwards."""
    return _filled(QVBoxLayout(), parts)


def scrolling(layout: QLayout) -> QBoxLayout:
    """A page that scrolls if the window is too low for it, where Qt would squash its rows."""
    inner, area = QWidget(), QScrollArea()
    inner.setObjectName("page")
    inner.setLayout(layout)
    area.setObjectName("page")
    area.setWidgetResizable(True)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(inner)
    return column(area)


def _filled(layout: QBoxLayout, parts: Iterable[_Part]) -> QBoxLayout:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(SPACING_PX)
    for part in parts:
        item, share = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, share)
        else:
            layout.addWidget(item, share)
    return layout


class HazardPrompt(Card):
    """The flash warning for LEDs, which have no window of their own to show it in."""

    def __init__(self, answer: Callable[[bool], None]) -> None:
        self.warning = paragraph("")
        super().__init__("Warning: flashing light", self.warning)
        self.setObjectName("hazard")
        self._answer = answer
        self.yes = button("The participant knows the risk: start", lambda: self._answered(True))
        self.no = button("Do not flicker", lambda: self._answered(False))
        # Only a click acknowledges.
        self.yes.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.body.addLayout(row(self.yes, self.no, None))
        self.hide()

    def ask(self, warning: str) -> None:
        """Show the warning until it is answered."""
        self.warning.put(warning)
        self.show()

    def _answered(self, yes: bool) -> None:
        self.hide()
        self._answer(yes)
