"""Making a report: one pass over the recordings, a participant at a time."""

from collections.abc import Callable, Sequence
from pathlib import Path

from photic.app.analysis.conditions import Condition, Conditions, Options, by_participant, open_file
from photic.app.analysis.observations import Observations
from photic.app.analysis.offline import ConditionTrials, cut, pooled
from photic.app.report.document import REPORT_TABLES, Document, Section
from photic.app.report.sections.answers import Answers
from photic.app.report.sections.codes import Codes
from photic.app.report.sections.comfort import Comfort
from photic.app.report.sections.decoding import Decoding
from photic.app.report.sections.entropy import EntropySection
from photic.app.report.sections.evoked import EvokedSection
from photic.app.report.sections.hilbert import Hilbert
from photic.app.report.sections.lines import SpectralLines
from photic.app.report.sections.live import Live
from photic.app.report.sections.offline import Offline
from photic.app.report.sections.quality import QualitySection
from photic.app.report.sections.scalp import Scalp
from photic.app.report.sections.side_by_side import SideBySide
from photic.app.report.sections.spectra import Spectra
from photic.app.report.sections.study import Study
from photic.app.report.sections.summary import Summary
from photic.app.report.sections.timing import TimingSection
from photic.app.report.wording import counted
from photic.core.errors import InputError
from photic.core.parallel import OnProgress, part_of, unwatched
from photic.hardware.files.bids.runs import is_run, read_run

# Rough shares of the work, for the progress bar.
_READING = 0.15
_DRAWING = 0.5


class Report:
    """Add each participant's files, and then take the `document`."""

    def __init__(self, options: Options) -> None:
        self._options, self._conditions = options, Conditions()
        shared = options, Observations()
        self.decoding, self._answers = Decoding(*shared), Answers(*shared)
        self.summary, offline = Summary(self.decoding), Offline(*shared)
        first = Study, Comfort, Codes, EntropySection, EvokedSection, Spectra, Hilbert
        self._sections: list[Section] = [
            *(self.summary, *(section(*shared) for section in (*first, SpectralLines, Scalp))),
            *(offline, self.decoding, SideBySide(self.decoding, offline), Live(*shared)),
            *(self._answers, QualitySection(*shared), TimingSection(*shared)),
        ]

    def add(
        self, participant: str, files: Sequence[tuple[Path, str]], on_progress: OnProgress
    ) -> None:
        """Only one recording is in memory at a time, beside this participant's trials."""
        parts: dict[Condition, list[ConditionTrials]] = {}
        for k, (path, name) in enumerate(files):
            for trials in self._read(path, name, participant):
                parts.setdefault(trials.condition, []).append(trials)
            on_progress(_READING * (k + 1), len(files))
        analysing = part_of(on_progress, _READING, 1.0)
        conditions = sorted(parts, key=lambda condition: condition.number)
        for k, condition in enumerate(conditions):
            trials, n_left_out = pooled(parts.pop(condition))
            for remark in trials.live.remarks():
                self.summary.warnings.append(f"{participant}, {condition.name}: {remark}")
            if n_left_out:
                self.summary.warnings.append(
                    f"{participant}, {condition.name}: {counted(n_left_out, 'trial')} left out, "
                    "with other channels, another rate or a far shorter length."
                )
            part = part_of(analysing, k / len(conditions), (k + 1) / len(conditions))
            for section in sorted(self._sections, key=lambda section: not section.needs_epochs):
                if not section.needs_epochs:
                    trials = trials.offline_only()
                with section.attempt(f"Not made for {condition.name}", trials.whose):
                    section.add_trials(trials, part)

    def _read(self, path: Path, name: str, participant: str) -> list[ConditionTrials]:
        try:
            opened = open_file(path, name, participant, self._options, self._conditions)
        except InputError as error:
            self.summary.unread.append(str(error))
            return []
        if not self.summary.accepts(opened):
            return []
        has_eeg = bool(opened.recording.montage.rows("eeg"))
        for section in (
            self._sections if has_eeg else [s for s in self._sections if not s.needs_eeg]
        ):
            with section.attempt("Not made", name):
                section.add_recording(opened)
        parts = []
        for condition, recording in opened.by_condition() if has_eeg else ():
            with self.summary.attempt(f"The trials of {condition.name} are left out", name):
                parts.append(cut(opened, condition, recording, self._options.trial_s))
        return parts

    def document(self, title: str, on_progress: OnProgress) -> Document:
        """Write every section."""
        if self.summary.simulated is None:
            raise InputError(self.summary.unread[0])
        self.summary.warnings += self._answers.cautions
        document = Document(title, self.summary.extent, self.summary.simulated, REPORT_TABLES)
        for k, section in enumerate(self._sections):
            document.begin(section.title)
            section.write(document)
            section.write_missing(document)
            on_progress(k + 1, len(self._sections))
        self.summary.setup.write(document, self.summary.extent_in_words)
        document.finish()
        return document


def build_report(
    files: Sequence[Path],
    title: str,
    options: Options,
    on_progress: OnProgress = unwatched,
    say: Callable[[str], object] = lambda text: None,
    remarks: Sequence[str] = (),
) -> tuple[Report, Document]:
    """The report of some recordings. Simulated and real ones are never pooled.

    `remarks` say what was left out before this.
    """
    report = Report(options)
    report.summary.warnings += remarks
    if 0 < len(real := [file for file in files if not _is_simulated(file)]) < len(files):
        report.summary.warnings.append(
            f"{counted(len(files) - len(real), 'simulated recording')} left out, since the others "
            "are real EEG. Name them by themselves for a report of their own."
        )
        files = real
    people = by_participant(files)
    n_parts = len(people) + _DRAWING

    for k, (participant, own) in enumerate(people.items()):
        if len(people) > 1:
            say(f"Participant {k + 1} of {len(people)}: {participant}")
        report.add(participant, own, part_of(on_progress, k / n_parts, (k + 1) / n_parts))
    return report, report.document(title, part_of(on_progress, len(people) / n_parts, 1.0))


def _is_simulated(file: Path) -> bool:
    try:
        return is_run(file) and read_run(file).info.simulated
    except InputError:
        return False  # Reading it will say what is wrong.
