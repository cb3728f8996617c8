"""The window of `photic start`: five steps, and the way from each to the next."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QEvent, Qt
from PyQt6.QtGui import QCloseEvent, QResizeEvent
from PyQt6.QtWidgets import QStackedWidget, QWidget

from photic.app.operator.console.theme import Text
from photic.app.operator.start.checks import ChecksPage
from photic.app.operator.start.command_process import CommandProcess
from photic.app.operator.start.earlier import recordings_of
from photic.app.operator.start.electrodes import ElectrodesPage
from photic.app.operator.start.equipment import EquipmentPage
from photic.app.operator.start.job import PROTOCOL, JobPage
from photic.app.operator.start.outcome import OutcomePage
from photic.app.operator.start.run_file import RunFile
from photic.app.operator.start.running import RunPage
from photic.app.operator.start.widgets import (
    SPACING_PX,
    StartPage,
    button,
    column,
    paragraph,
    row,
    style_sheet,
)
from photic.core.errors import PhoticError

_SMALLEST = (980, 560)


class StartWindow(QWidget):
    """Call `refresh` often. `command_entry` is the process that runs a `photic` command."""

    def __init__(self, run_file: RunFile, command_entry: str) -> None:
        super().__init__()
        self._run_file, self._entry, self._type_px = run_file, command_entry, 0
        self._recorded: list[Path] = []
        self.equipment, self.electrodes = EquipmentPage(run_file), ElectrodesPage(run_file)
        self.checks, self.job = ChecksPage(run_file), JobPage(run_file)
        self.run, self.outcome = RunPage(run_file), OutcomePage(run_file, command_entry)
        self._steps = [self.equipment, self.electrodes, self.checks, self.job, self.outcome]
        self.page: StartPage = self.equipment
        self.tabs = [
            button(f"{k}   {page.title}", partial(self._go, page), "step")
            for k, page in enumerate(self._steps, 1)
        ]
        self.back, self.next = button("Back", self._back), button("Next", self._next, "main")
        self.problem = paragraph("alarm")
        self._arrange()
        self.run.ended.connect(self._finish)
        self._show(self.equipment)
        self._complain(run_file.remark or self.problem.text())

    def refresh(self) -> None:
        """Let the page take in what has come."""
        self.page.refresh()
        page = self.page
        for tab, step in zip(self.tabs, self._steps, strict=True):
            tab.setChecked(step is page)
            tab.setEnabled(step is page or not (page.is_busy or step is self.outcome))
        self.back.setEnabled(not page.is_busy and page is not self.equipment)
        self.next.setEnabled(not page.is_busy)
        self.next.setText(page.forward)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self.page.leave()
        if self.page is self.electrodes:
            with suppress(PhoticError):
                self._run_file.save()
        super().closeEvent(event)

    def changeEvent(self, event: QEvent | None) -> None:
        # Qt tells only the outermost window that it has lost the keyboard, and a chair must know.
        if event and event.type() == QEvent.Type.ActivationChange and self.run.console:
            self.run.console.changeEvent(event)
        super().changeEvent(event)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        px = max(11, min(self.height() // 50, self.width() // 90, 24))
        if px != self._type_px:
            self._type_px = px
            self.setStyleSheet(style_sheet(px))
            self.electrodes.traces.set_type_size(round(0.8 * px))

    def _back(self) -> None:
        self._go(self._steps[self._steps.index(self.page) - 1])

    def _next(self) -> None:
        if self.page is self.outcome:
            self._go(self.job)
        else:
            self._go(self.run if self.page is self.job else self._steps[self._step + 1])

    @property
    def _step(self) -> int:
        return self._steps.index(self.page)

    def _go(self, page: StartPage) -> None:
        if page is self.page:
            return
        try:
            if page is self.run or self._steps.index(page) > self._step:
                self.page.commit()
                path = self._run_file.save()
        except PhoticError as error:
            self._complain(str(error))
            return
        if page is self.run:
            self._recorded = self._recordings()
            self.run.begin(CommandProcess(self._entry, self.job.arguments(path)))
        self._show(page)

    def _finish(self) -> None:
        recordings = self._recordings()
        made = [path for path in recordings if path not in self._recorded]
        if made and self.job.job == PROTOCOL:
            # A protocol that was resumed is reported with its earlier parts.
            session = made[0].name.partition("_run-")[0]
            made = [path for path in recordings if path.name.partition("_run-")[0] == session]
        self.outcome.put(self.run.printed, self.run.error, self.run.said, made)
        self._show(self.outcome)

    def _recordings(self) -> list[Path]:
        with suppress(OSError):  # The command says what is wrong with the folder.
            return recordings_of(self._run_file.out, self._run_file.get("recording.participant"))
        return []

    def _show(self, page: StartPage) -> None:
        self.page.leave()
        self.page = page
        self._complain("")
        self._frames.setCurrentIndex(page is self.run)
        if page is not self.run:
            self._pages.setCurrentWidget(page)
        self.setFocus()
        page.enter()
        self.refresh()

    def _complain(self, problem: str) -> None:
        self.problem.put(problem)
        self.problem.setVisible(bool(problem))

    def _arrange(self) -> None:
        self.setObjectName("console")
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.setWindowTitle("Photic")
        # Left to the layout, this would grow with the type, and the window could never shrink.
        self.setMinimumSize(*_SMALLEST)
        self._pages, self._frames, steps = QStackedWidget(), QStackedWidget(), QWidget()
        for page, tab in zip(self._steps, self.tabs, strict=True):
            self._pages.addWidget(page)
            page.complained.connect(self._complain)
            tab.setCheckable(True)
        for way in (self.back, self.next):
            way.setStyleSheet("min-width: 7em;")
        header = row(Text("large", "Photic  "), *((tab, 1) for tab in self.tabs))
        note = Text("note", "Research software, not a medical device.")
        footer = row(note, None, self.back, self.next)
        whole = column(header, (self._pages, 1), self.problem, footer)
        whole.setContentsMargins(*[SPACING_PX + 2] * 4)
        steps.setLayout(whole)
        # The run has the whole window.
        self._frames.addWidget(steps)
        self._frames.addWidget(self.run)
        self.setLayout(column(self._frames))
