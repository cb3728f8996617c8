"""The fifth page: the run, in the console."""

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QKeySequence, QShortcut
from PyQt6.QtWidgets import QPlainTextEdit, QSizePolicy

from photic.app.operator.console.attachment import Attachment
from photic.app.operator.console.theme import Text
from photic.app.operator.console.window import ConsoleWindow, Control
from photic.app.operator.start.attended import YES, RunStarted
from photic.app.operator.start.command_process import CommandProcess
from photic.app.operator.start.orders import OrderBar
from photic.app.operator.start.run_file import RunFile
from photic.app.operator.start.widgets import (
    SPACING_PX,
    HazardPrompt,
    StartPage,
    button,
    column,
    row,
)
from photic.app.processes.snapshot import Snapshot


class _WatchedRun(Attachment):
    """Keeps the latest snapshot, for the order bar."""

    latest: Snapshot | None = None

    def take(self) -> list[Snapshot]:
        snapshots = super().take()
        self.latest = snapshots[-1] if snapshots else self.latest
        return snapshots


class RunPage(StartPage):
    """Every order goes down the private pipe to the run's supervisor. The stream is only read."""

    title = "Run"
    ended = pyqtSignal(arguments=[])

    def __init__(self, run_file: RunFile) -> None:
        super().__init__(run_file)
        self._process: CommandProcess | None = None
        self.link: _WatchedRun | None = None
        self.console: ConsoleWindow | None = None
        self.orders: OrderBar | None = None
        self.printed = self.error = ""
        self.said: list[str] = []
        self._waiting = Text("large")
        self._waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.hazard = HazardPrompt(lambda yes: self._order(YES if yes else "quit"))
        self._log, self.end = QPlainTextEdit(), button("End the run", lambda: self._order("quit"))
        self._log.setReadOnly(True)
        self._log.setStyleSheet("min-height: 3em; max-height: 3em; border-radius: 6px;")
        self._log.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        for control in (self._log, self.end):
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._below = column(self.hazard, row((self._log, 1), self.end))
        self._below.setContentsMargins(SPACING_PX + 2, 0, SPACING_PX + 2, SPACING_PX + 2)
        self._whole = column((self._waiting, 1), self._below)
        self._whole.setSpacing(0)
        self.setLayout(self._whole)

    @property
    def is_busy(self) -> bool:
        return self._process is not None

    def begin(self, process: CommandProcess) -> None:
        """Follow a command that has just been started."""
        self._process, self.printed, self.error, self.said = process, "", "", []
        self._log.clear()
        self._waiting.put("Getting ready...")
        self._waiting.show()

    def refresh(self) -> None:
        if (process := self._process) is None:
            return
        for kind, content in process.take():
            if kind == "say":
                self.said.append(content)
                self._log.appendPlainText(content)
            elif kind == "confirm":
                self._waiting.put("Nothing flickers until you answer below")
                self.hazard.ask(content)
            elif kind == "started":
                self._open_console(content)
            elif kind == "result":
                self.printed = content
        if (bar := self._log.verticalScrollBar()) and not self._log.underMouse():
            bar.setValue(bar.maximum())
        if self.console and self.orders and self.link:
            self.console.refresh()
            latest = self.link.latest
            self.orders.follow(latest is not None, latest.scene.scale if latest else None)
        if process.is_over:
            self.error = process.error
            if self.orders and self.orders.unsent:
                self.said.append(f"The run ended, so this is not recorded: {self.orders.unsent}")
            self.leave()
            self.ended.emit()

    def leave(self) -> None:
        if self._process:
            self._process.close()
        if self.link:
            self.link.close()
        for part in filter(None, (self.console, self.orders)):
            part.hide()
            part.deleteLater()
        self._process = self.link = self.console = self.orders = None
        self.hazard.hide()

    def _order(self, order: str) -> None:
        if self._process:
            self._process.order(order)

    def _open_console(self, run: RunStarted) -> None:
        self.link = _WatchedRun(run.run_id)
        self.console = ConsoleWindow(self.link, Control(self._order, run.drives))
        QShortcut(QKeySequence("p"), self.console).activated.connect(self.console.pause.click)
        self.orders = OrderBar(run.keys, self._order)
        self._waiting.hide()
        self._whole.insertWidget(0, self.console, 1)
        self._below.insertWidget(0, self.orders)
        self.orders.setVisible(bool(run.keys))
