"""The fourth page: what to do, and with whom."""

import shlex
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QButtonGroup, QCheckBox, QFileDialog

from photic.app.analysis.groups import check_group
from photic.app.engine.people import age_of, stored_models
from photic.app.operator.console.theme import Card
from photic.app.operator.start.earlier import earlier_models
from photic.app.operator.start.preview import Preview
from photic.app.operator.start.run_file import RunFile, remembered_path
from photic.app.operator.start.widgets import (
    Choice,
    Form,
    StartPage,
    button,
    column,
    field,
    paragraph,
    row,
    scrolling,
)
from photic.app.tasks.experiments.agenda import agenda, planned_s
from photic.app.tasks.experiments.protocol import load_protocol, shipped_protocols
from photic.core.errors import InputError, PhoticError
from photic.hardware.files.bids.layout import check_label, check_participant
from photic.hardware.sources.none import NO_EEG
from photic.stimuli.describing import doubts
from photic.stimuli.loading import load_stimulus, preset_names

PROTOCOL = "protocol"
_JOBS = {
    "spell": ("Spell", "The participant writes by looking at flickering keys."),
    "drive": ("Drive", "The participant steers a wheelchair, once you have armed it."),
    PROTOCOL: ("Run a protocol", "A study's blocks, rests and ratings. It resumes if cut short."),
}
_NO_CALIBRATION, _STORED = 0, 1
_MODELS = [("Calibrate first (1 to 3 minutes)", ""), ("No calibration", _NO_CALIBRATION)]
_TOML = "TOML files (*.toml)"


class JobPage(StartPage):
    """Its choices become a run file and a command."""

    title, forward = "Job", "Start"

    def __init__(self, run_file: RunFile) -> None:
        super().__init__(run_file)
        self.jobs = {job: button(label, self._reveal) for job, (label, _) in _JOBS.items()}
        self._group = QButtonGroup(self)
        for job in self.jobs.values():
            job.setCheckable(True)
            self._group.addButton(job)
        self.text = field("Leave empty to write freely", run_file.get("spell.text"))
        self.stimulus = Choice([("The best for this display", "")])
        self.protocol, self.model = Choice(), Choice(_MODELS)
        self.fit = QCheckBox("Fit: take the nearest that the display can show")
        self.bench_test = QCheckBox("Bench test: wheels off the ground, chair empty")
        self.restart = QCheckBox("Restart: abandon the session, and begin anew")
        self.participant = field("Such as P01. Never a name", run_file.get("recording.participant"))
        self.session = field("Optional: which visit this is", run_file.get("recording.session"))
        self.group = field("Optional: such as control or migraine")
        self.out = field("A folder", str(run_file.out))
        self._about, self._command, self._earlier = paragraph(""), paragraph(), paragraph()
        self._title, self.preview = paragraph(), Preview()
        self._has_stored = False
        self._arrange()
        self._recall()
        for line in (self.participant, self.out):
            line.textChanged.connect(self._offer_models)
        self.group.textChanged.connect(self._reveal)
        for box in (self.restart, self.bench_test):
            box.toggled.connect(self._reveal)
        for choice in (self.protocol, self.stimulus):
            choice.currentIndexChanged.connect(self._reveal)

    @property
    def job(self) -> str:
        """A task's name, or `PROTOCOL`."""
        return next((job for job, made in self.jobs.items() if made.isChecked()), self._task)

    def arguments(self, path: Path) -> list[str]:
        """What follows `photic` in the command that does the job with the run file `path`."""
        if self.job != PROTOCOL:
            # An option, so that no file remembers it.
            is_bench_test = self.job == "drive" and self.bench_test.isChecked()
            return ["run", str(path), *["--bench-test"] * is_bench_test]
        group = [f"--group={name}"] if (name := self.group.text().strip()) else []
        restart = ["--restart"] if self.restart.isChecked() else []
        return ["experiment", self.protocol.value, "--config", str(path), *group, *restart]

    def enter(self) -> None:
        # Each of these holds for one run.
        self.restart.setChecked(False)
        self.bench_test.setChecked(False)
        self._reveal()
        self.participant.setFocus()

    def commit(self) -> None:
        if not self.participant.text().strip():
            raise InputError("Give the participant a code, such as P01.")
        job, model, session = self.job, self.model.value, self.session.text().strip()
        if job != PROTOCOL and self.run_file.get("source.kind") == NO_EEG:
            raise InputError("That needs live EEG. Choose an amplifier on page 1, or a protocol.")
        if job == PROTOCOL:
            load_protocol(self.protocol.value)
            if self.group.text().strip():
                check_group(self.group.text())
        self._model_owner = self.participant.text().strip()
        uncalibrated = model == _NO_CALIBRATION
        self.run_file.update(
            {
                "recording.participant": check_participant(self.participant.text()),
                "recording.session": session and check_label("session", session),
                "recording.out": str(self._out),
                "task": None if job == PROTOCOL else job,
                "stimulus": None if job == PROTOCOL else self.stimulus.value,
                "fit": self.fit.isChecked(),
                "spell.text": self.text.text() if job == "spell" else None,
                "decoding.model": model if isinstance(model, str) and job != PROTOCOL else None,
                "decoding.recalibrate": self._has_stored and model != _STORED,
                "decoding.calibration_s": 0.0 if uncalibrated else self._calibration_s,
            }
        )

    @property
    def _out(self) -> Path:
        return Path(self.out.text().strip() or "recordings").expanduser().absolute()

    def _recall(self) -> None:
        run_file, calibration_s = self.run_file, self.run_file.get("decoding.calibration_s", None)
        self._task, self._calibration_s = (
            run_file.config().task.strip().lower(),
            calibration_s or None,
        )
        if self._task in self.jobs:
            self.jobs[self._task].setChecked(True)
        self.stimulus.offer([("The best for this display", ""), *((n, n) for n in preset_names())])
        self.stimulus.choose(run_file.get("stimulus"))
        self.fit.setChecked(run_file.get("fit", False))
        self.protocol.offer((_described(name), name) for name in shipped_protocols())
        self._model_file = run_file.get("decoding.model")
        self._model_owner = self.participant.text().strip()
        """Whose run the model's file was chosen for. It must not pass on to the next person."""
        self._offer_models()
        self.model.choose(self._model_file or (_NO_CALIBRATION if calibration_s == 0 else ""))

    def _offer_models(self) -> None:
        models, stored, code = [], None, self.participant.text()
        with suppress(InputError, OSError, RuntimeError):
            if self._model_owner and code.strip() != self._model_owner:
                self._model_file = ""
            simulated = self.run_file.config().is_simulated
            models = earlier_models(self._out, check_participant(code), self.job, simulated)
            stored = next(stored_models(code, simulated), None)
        listed = self._model_file in ("", *(path for _, path in models))
        named = [(Path(self._model_file).name, self._model_file)] * (not listed)
        theirs = [(f"{code.strip()}'s own, last used {age_of(stored)}", _STORED)] if stored else []
        self.model.offer([*theirs, *_MODELS, *models, *named])
        if stored and not self._has_stored and self.model.value == "":
            self.model.choose(_STORED)
        self._has_stored = bool(stored)
        if stored:
            self._earlier.put("A few cued trials will show how well their own model fits now.")
        else:
            found = (
                f"{code.strip()} has an earlier model, in the list above. It saves calibrating, "
            )
            self._earlier.put(found + "if the electrodes are where they were.", "warn")
        self._earlier.setVisible(bool(models or stored))

    def _reveal(self) -> None:
        job = self.job
        self._about.put(_JOBS[job][1] if job in _JOBS else f"The run file's task, {job}.")
        self._describe()
        self._what.reveal(job == "spell", self.text)
        self._what.reveal(job == "drive" and self.run_file.config().drive.is_real, self.bench_test)
        self._what.reveal(job != PROTOCOL, self._stimulus_row)
        self._what.reveal(job == PROTOCOL, self._protocol_row, self.restart)
        self._what.reveal(bool(self._title.text()), self._title)
        self._what.reveal(job == PROTOCOL or bool(self.stimulus.value), self.fit)
        self._who.reveal(job == PROTOCOL, self.group)
        self._who.reveal(job != PROTOCOL, self._model_row)
        self._offer_models()
        join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
        self._command.put(join(["photic", *self.arguments(remembered_path())]))

    def _describe(self) -> None:
        """Draw the stimulus, or a protocol's first, and say what is wrong with either."""
        try:
            if self.job == PROTOCOL:
                protocol = load_protocol(self.protocol.value)
                title, stimulus = protocol.title, next(iter(protocol.stimuli.values()))
            else:
                title, stimulus = "", self.stimulus.value and load_stimulus(self.stimulus.value)
            self.preview.put(stimulus or None)
            found = doubts(stimulus) if stimulus else []
            self._title.put(" ".join([title, *found]).strip(), "warn" if found else "")
        except InputError as error:
            self.preview.put(None)
            self._title.put(str(error), "warn")

    def _pick(self, choice: Choice, title: str, kinds: str) -> None:
        if path := QFileDialog.getOpenFileName(self, title, "", kinds)[0]:
            if choice is self.model:
                self._model_file, self._model_owner = path, ""
            choice.choose(path, Path(path).name)

    def _pick_folder(self) -> None:
        if path := QFileDialog.getExistingDirectory(self, "Record to", self.out.text()):
            self.out.setText(path)

    def _save_as(self) -> None:
        try:
            self.commit()
            if path := QFileDialog.getSaveFileName(self, "Save the run file", "run.toml", _TOML)[0]:
                self._file.note.put(f"Saved {self.run_file.save(Path(path))}")
            self.complained.emit("")
        except PhoticError as error:
            self.complained.emit(str(error))

    def _arrange(self) -> None:
        self._stimulus_row, self._protocol_row, self._model_row = (
            row((choice, 1), button("File...", partial(self._pick, choice, title, kinds)))
            for choice, title, kinds in (
                (self.stimulus, "A stimulus file", _TOML),
                (self.protocol, "A protocol file", _TOML),
                (self.model, "A model", "Models (*.npz)"),
            )
        )
        self._what = Form(
            "Job",
            ("Text to copy", self.text),
            ("Stimulus", self._stimulus_row),
            ("Protocol", self._protocol_row),
            ("", self._title),
            ("", self.fit),
            ("", self.restart),
            ("", self.bench_test),
        )
        self._what.body.insertLayout(1, row(*self.jobs.values()))
        self._what.body.insertWidget(2, self._about)
        self._who = Form(
            "Participant",
            ("Code", self.participant),
            ("Session", self.session),
            ("Group", self.group),
            ("Record to", row((self.out, 1), button("Folder...", self._pick_folder))),
            ("Model", self._model_row),
        )
        self._who.body.addWidget(self._earlier)
        self._what.body.addWidget(self.preview, 1)
        self._who.body.addStretch(1)
        hazard = Card("Flicker can cause seizures and migraine")
        hazard.setObjectName("hazard")
        warning = (
            "Ask the participant about epilepsy and migraine first. Photic shows the stimulus's "
            "hazard before anything flickers, and waits for it to be acknowledged."
        )
        hazard.body.addWidget(paragraph("", warning))
        self._file = Card("The same from a terminal")
        self._command.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._file.body.addLayout(
            row((self._command, 1), button("Save run file...", self._save_as))
        )
        forms = row((self._what, 1), (self._who, 1))
        self.setLayout(scrolling(column((forms, 1), hazard, self._file)))


def _described(name: str) -> str:
    protocol = load_protocol(name)
    return f"{name} ({planned_s(agenda(protocol, 0, '')) / 60:.0f} min)"
