"""After the run: its result or why it failed, and its report."""

import re
from pathlib import Path

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QPlainTextEdit

from photic.app.operator.console.theme import Card, Text
from photic.app.operator.start.command_process import CommandProcess
from photic.app.operator.start.run_file import RunFile
from photic.app.operator.start.widgets import StartPage, button, column, paragraph, row


class OutcomePage(StartPage):
    """Shows what the command printed. The report is `photic report` on what it recorded."""

    title, forward = "Run", "Another run"

    def __init__(self, run_file: RunFile, command_entry: str) -> None:
        super().__init__(run_file)
        self._entry = command_entry
        self._process: CommandProcess | None = None
        self._recordings: list[Path] = []
        self.page: Path | None = None
        """The report, once it is written."""
        self.verdict, self.summary, self._about = Text("large"), QPlainTextEdit(), paragraph("")
        self.summary.setObjectName("typed")
        self.summary.setReadOnly(True)
        self.cause = paragraph("alarm")
        self.report = button("Open the report", self._report, "main")
        self._log = QPlainTextEdit()
        self._log.setReadOnly(True)
        self._result, report = Card("Result"), Card("Report")
        self._result.body.addLayout(column(self.verdict, self.summary, self.cause))
        report.body.addLayout(row((self._about, 1), self.report))
        self._whole = column(self._result, report, (Card("Messages", self._log), 3))
        self.setLayout(self._whole)

    def put(self, printed: str, error: str, said: list[str], recordings: list[Path]) -> None:
        """Take a run's output, and the recordings to report on."""
        self._recordings, self.page = recordings, None
        failure = "The run was cut short" if recordings else "The run did not start"
        self.verdict.put(failure if error else "The run is over", "bad" if error else "good")
        self.summary.setPlainText(printed.strip())
        self.cause.put(error)
        self.summary.setVisible(not error)
        self.cause.setVisible(bool(error))
        self._whole.setStretchFactor(self._result, 0 if error else 4)
        self._result.note.put("Simulated EEG" if self.run_file.config().is_simulated else "")
        self._log.setPlainText("\n".join(said))
        self.report.setEnabled(bool(recordings))
        about = "Figures and statistics for this recording, as a page in your browser."
        self._about.put(about if recordings else "Nothing was recorded.")

    def refresh(self) -> None:
        if (process := self._process) is None:
            return
        for kind, content in process.take():
            if kind in ("say", "result"):
                self._log.appendPlainText(content.strip())
        if process.is_over:
            self._process = None
            self.report.setEnabled(True)
            if process.error:
                self._about.put(f"There is no report. {process.error}", "bad")
            else:
                self.page = self._place()
                self._report()

    def leave(self) -> None:
        if self._process:
            self._process.close(patience_s=0)
        self._process = None

    def _place(self) -> Path:
        """Under derivatives, where BIDS keeps what was computed."""
        name = re.sub(r"_eeg$", "", self._recordings[-1].stem)
        return self.run_file.out / "derivatives" / "reports" / f"{name}.html"

    def _report(self) -> None:
        if self.page:
            opened = QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.page)))
            text = "Saved as" if opened else "No browser answered. Open this file yourself:"
            self._about.put(f"{text} {self.page}", "" if opened else "warn")
            return
        files = map(str, self._recordings)
        arguments = ["report", *files, "--out", str(self._place()), "--overwrite"]
        self._process = CommandProcess(self._entry, arguments)
        self.report.setEnabled(False)
        self._about.put("Writing the report...")
