"""What was recorded, the headline results, and whatever was left out."""

from typing import NamedTuple

from photic.app.analysis.attempts import experiment_of, protocol_difference
from photic.app.analysis.conditions import Condition, Opened
from photic.app.analysis.labels import run_label
from photic.app.analysis.offline import ConditionTrials
from photic.app.report.document import Document, Section
from photic.app.report.methods import Setup, described
from photic.app.report.sections.decoding import Decoding
from photic.app.report.wording import counted, listed
from photic.core.errors import InputError
from photic.core.parallel import OnProgress
from photic.hardware.files.advice import advise
from photic.hardware.files.asking import NO_TRIALS, ask_for_trials


class _Listed(NamedTuple):
    participant: str
    recording: str
    duration_s: float
    sfreq_hz: float
    n_channels: int
    n_trials: int
    n_gaps: int


class Summary(Section):
    title = "Summary"
    needs_epochs = True

    def __init__(self, decoding: Decoding) -> None:
        super().__init__(decoding.options, decoding.observations)
        self._protocols: dict[str, tuple[str, object]] = {}
        self.simulated: bool | None = None
        self.recordings: list[_Listed] = []
        self.unread: list[str] = []
        self.warnings: list[str] = []
        self.setup = Setup()
        self._decoding = decoding
        self._used: dict[Condition, list[tuple[int, float]]] = {}

    def accepts(self, opened: Opened) -> bool:
        """Whether a recording is of the same origin as the first."""
        if self.simulated is None:
            self.simulated = opened.recording.simulated
        if opened.recording.simulated != self.simulated:
            self.warnings.append(
                f"{opened.name} is left out: simulated and real EEG are never pooled."
            )
        return opened.recording.simulated == self.simulated

    @property
    def n_participants(self) -> int:
        """Those with a recording that could be read."""
        return len({row.participant for row in self.recordings})

    @property
    def extent(self) -> str:
        """Such as "8 participants, 16 recordings"."""
        people = counted(self.n_participants, "participant")
        return f"{people}, {counted(len(self.recordings), 'recording')}"

    @property
    def extent_in_words(self) -> str:
        """Such as "16 recordings of 8 participants"."""
        return " of ".join(reversed(self.extent.split(", ")))

    def add_recording(self, opened: Opened) -> None:
        recording, montage = opened.recording, opened.recording.montage
        n_trials = sum(event.target is not None for event in recording.events)
        sizes = opened.duration_s, montage.sfreq, len(montage.rows("eeg")), n_trials
        self.recordings.append(
            _Listed(opened.participant, opened.name, *sizes, len(recording.gaps))
        )
        self.setup.add_montage(montage, recording.preprocessing if n_trials else None)
        if opened.run:
            if protocol := experiment_of(opened.run).get("protocol"):
                name, first = self._protocols.setdefault(
                    opened.run.info.task, (opened.name, protocol)
                )
                if change := protocol_difference(first, protocol):
                    remark = f"The protocol differs from that of {name}: {change}"
                    self._missing.setdefault(remark, []).append(opened.name)
            named = set(map(str.casefold, montage.names("eeg")))
            for name in opened.design.get("channels", ()):
                if named and name.casefold() not in named:
                    remark = f"The protocol measures at {name}, which is not among the channels"
                    self._missing.setdefault(remark, []).append(opened.name)
            lit = (flip.refresh_hz for flip in recording.flips if flip.trial)
            self.setup.add_run(opened.run, next(lit, 0.0))
        for condition in opened.conditions.values():
            self.setup.add_stimulus(condition.name, condition.stimulus)
        for remark in recording.remarks:
            self._missing.setdefault(remark, []).append(opened.name)
        if n_trials and not opened.conditions:
            raise InputError(
                "the analysis of trials, as the file does not say what flickered. Give --stimulus."
            )
        if not n_trials and not (opened.run and recording.events):
            hint = " Give --stimulus, and say which events are trials." * bool(recording.events)
            for condition in list(opened.conditions.values())[:1]:
                asked = ask_for_trials(recording, condition.stimulus)
                hint = advise(asked.cause.removeprefix(NO_TRIALS), asked.flags)
            raise InputError(f"the analysis of trials, as no event is named target/<k>.{hint}")

    def add_trials(self, trials: ConditionTrials, on_progress: OnProgress) -> None:
        self._used.setdefault(trials.condition, []).append((len(trials.live), trials.duration_s))

    def write(self, document: Document) -> None:
        page, rows = document.page, self.recordings
        if self.simulated:
            page.note("This EEG is simulated. No figure here is a finding about people.", True)
        n_used = sum(n for used in self._used.values() for n, _ in used)
        page.facts(
            {
                "Participants": self.n_participants,
                "Recordings": len(rows),
                "EEG": f"{sum(row.duration_s for row in rows) / 60:,.1f} min",
                "Trials analysed": f"{n_used:,} of {sum(row.n_trials for row in rows):,}",
            }
        )
        self.warnings += self.setup.warn(document)
        page.bullets(document.findings)
        if self._used:
            self._write_conditions(document)
        columns = f"{' '.join(_Listed._fields)} data visit run"
        document.numbers("recordings", columns, ((*r, *run_label(*r[:2])[1:]) for r in rows))
        document.page.table(
            ("Recording", "Minutes", "Rate (Hz)", "EEG channels", "Trials", "Gaps or joins"),
            [(r.recording, f"{r.duration_s / 60:.1f}", f"{r.sfreq_hz:g}", *r[4:]) for r in rows],
            "The recordings",
            folded=True,
        )

    @property
    def cautions(self) -> list[str]:
        """Whatever the report leaves out of what it was given, and the readers' remarks."""
        unread = (f"Left out: {error}" for error in self.unread)
        return [*unread, *self.warnings, *self.reasons]

    def write_missing(self, document: Document) -> None:
        for caution in self.cautions:
            document.missing(caution, warning=True)

    def _write_conditions(self, document: Document) -> None:
        rows = []
        for condition, used in self._used.items():
            lengths = listed(f"{duration_s:.3g} s" for _, duration_s in used)
            best = self._decoding.headline(condition)
            rows.append(
                (
                    condition.name,
                    described(condition.stimulus),
                    f"{sum(n for n, _ in used)} of {lengths}",
                    best and best["decoder"],
                    best and f"{best['accuracy']:.1%}",
                )
            )
        header = ("Stimulus", "What flickers", "Trials", "Decoder", "Accuracy")
        if any(row[3] for row in rows):
            caption = "Accuracy is over whole cued trials that the decoder never trained on"
            document.table(header, rows, caption)
        else:
            document.table(header[:3], [row[:3] for row in rows], "What was shown")
