"""The third page: the doctor's checks, each with its fix."""

import math
import time
from collections import Counter

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QProgressBar, QScrollArea, QWidget

from photic.app.operator.console.theme import Card, Text
from photic.app.operator.doctor.check import Check
from photic.app.operator.start import attended
from photic.app.operator.start.command_process import CommandProcess
from photic.app.operator.start.run_file import RunFile
from photic.app.operator.start.widgets import (
    HazardPrompt,
    StartPage,
    button,
    column,
    paragraph,
    row,
)

LISTEN_S = 8.0
_USUAL_S = 30.0
_MARKS = {
    "fail": ("\u2715  Failed", "bad"),
    "warn": ("!  Warning", "warn"),
    "skip": ("\u2013  Skipped", ""),
    "ok": ("\u2713  Passed", "good"),
}
_INVITATION = (
    "The checks take about half a minute. They open the devices that you chose, listen to the "
    "amplifier, and end with a few seconds of flicker, after a warning. Nothing is recorded, and "
    "no chair moves."
)


class ChecksPage(StartPage):
    """Findings appear as they are made, the failures first."""

    title = "Checks"

    def __init__(self, run_file: RunFile) -> None:
        super().__init__(run_file)
        self.checks: list[Check] = []
        self._process: CommandProcess | None = None
        self._rig: object = None
        self._cancelled = False
        self.verdict, self._doing = Text("large"), paragraph("")
        self.check_all = button("Run the checks", lambda: self._begin(True), "main")
        self.check_dark = button("Run without flicker", lambda: self._begin(False))
        self.cancel = button("Cancel", self._cancel)
        self.hazard = HazardPrompt(self._answer)
        self.progress, self._began_s = QProgressBar(), 0.0
        self.progress.setTextVisible(False)
        self._scroll = QScrollArea()
        self._scroll.setWidgetResizable(True)
        top = Card("Is the rig ready?")
        words = column(self.verdict, self._doing)
        top.body.addLayout(row((words, 1), self.check_dark, self.check_all, self.cancel))
        top.body.addWidget(self.progress)
        self.setLayout(column(top, self.hazard, (Card("Findings", self._scroll), 1)))

    @property
    def is_busy(self) -> bool:
        return self._process is not None

    def enter(self) -> None:
        config = self.run_file.config()
        if (rig := (config.source, config.display, config.drive.chair)) != self._rig:
            self._rig, self.checks, self._cancelled = rig, [], False
        self._show()

    def leave(self) -> None:
        if self._process:
            self._process.close()

    def refresh(self) -> None:
        if (process := self._process) is None:
            return
        reports, elapsed_s = process.take(), time.monotonic() - self._began_s
        # How long the checks take is not known beforehand, so the bar slows down near its end.
        self.progress.setValue(round(100 * math.tanh(1.5 * elapsed_s / _USUAL_S)))
        if not process.is_over:
            done = f"{len(self.checks)} done, in {elapsed_s:.0f} s of about {_USUAL_S:.0f}"
            self.verdict.put(f"Checking: {done}")
        for kind, content in reports:
            if kind == "check":
                self.checks.append(content)
            elif kind == "confirm":
                self.hazard.ask(content)
            elif kind in ("say", "status"):
                self._doing.put(content)
        if process.is_over:
            self._process = None
            self._cancelled |= bool(process.error)
            self.hazard.hide()
            self.complained.emit(process.error)
        if process.is_over or any(kind == "check" for kind, _ in reports):
            self._show()

    def _begin(self, flicker: bool) -> None:
        self.complained.emit("")
        self.checks, self._cancelled, self._began_s = [], False, time.monotonic()
        self.progress.setValue(0)
        entry = f"{attended.__name__}:{attended.attend_doctor.__name__}"
        self._process = CommandProcess(entry, self.run_file.config(), LISTEN_S, flicker)
        self._doing.put("The participant should sit still.")
        self._show()

    def _answer(self, yes: bool) -> None:
        if yes and self._process:
            self._process.order(attended.YES)
        else:
            self._cancel()

    def _cancel(self) -> None:
        if self._process:
            self._cancelled = True
            self._process.order("quit")
            self._doing.put("Ending...")

    def _show(self) -> None:
        counts = Counter(check.state for check in self.checks)
        summary = (
            f"{counts['fail']} failed, {counts['warn']} with a warning, {counts['ok']} passed."
        )
        self.progress.setVisible(self.is_busy)
        if self.is_busy:
            self.verdict.put(f"Checking: {len(self.checks)} done")
        elif self._cancelled or not self.checks:
            self.verdict.put("Not finished" if self._cancelled else "Not checked yet")
            self._doing.put(_INVITATION)
        elif counts["fail"]:
            self.verdict.put("Not ready", "bad")
            self._doing.put(f"{summary} Follow each fix, and run the checks again.")
        else:
            partly = any(check.state == "skip" for check in self.checks)
            text = "Ready, as far as was checked" if partly else "Ready"
            self.verdict.put(text, "warn" if counts["warn"] else "good")
            self._doing.put(summary)
        self.forward = "Next" if self.checks and not counts["fail"] else "Go on anyway"
        self.cancel.setVisible(self.is_busy)
        for begin in (self.check_all, self.check_dark):
            begin.setVisible(not self.is_busy)
        self._scroll.setWidget(self._table())

    def _table(self) -> QWidget:
        table, grid = QWidget(), QGridLayout()
        table.setObjectName("plain")
        grid.setHorizontalSpacing(24)
        grid.setVerticalSpacing(7)
        grid.setColumnStretch(2, 1)
        for at, check in enumerate(sorted(self.checks, key=lambda c: list(_MARKS).index(c.state))):
            mark, words = Text(), column(paragraph("", check.found))
            mark.put(*_MARKS[check.state])
            words.setSpacing(2)
            if check.fix:
                words.addWidget(fix := paragraph(""))
                fix.put(f"Fix: {check.fix}", "" if check.state == "skip" else "warn")
            grid.addWidget(mark, at, 0, Qt.AlignmentFlag.AlignTop)
            grid.addWidget(Text("heading", check.name), at, 1, Qt.AlignmentFlag.AlignTop)
            grid.addLayout(words, at, 2)
        table.setLayout(column(grid, None))
        return table
