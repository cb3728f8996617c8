"""A report as it is written: the page, its figures and tables, and the base of its sections."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar

from photic.app.analysis.conditions import Opened, Options
from photic.app.analysis.labels import run_label
from photic.app.analysis.observations import Observation, Observations, Scale
from photic.app.analysis.offline import ConditionTrials
from photic.app.report import plotting
from photic.app.report.drawing import METHOD_COLOURS
from photic.app.report.page import Page
from photic.app.report.wording import listed
from photic.core.errors import InputError
from photic.core.files import csv_bytes, replace_all
from photic.core.parallel import OnProgress
from photic.hardware.files.bids.runs import Entry

Row = Sequence[object]
METHODS = "methods.txt"
REPORT_TABLES = {
    *("recordings", "quality", "artefacts", "frames", "frame_errors", "light", "figures"),
    *("codes", "code_spectra", "code_autocorrelations", "logistic_map"),
    *("evoked", "evoked_by_participant", "evoked_snr", "correlations", "cross_correlations"),
    *("recording_spectra", "recording_spectra_by_run", "trial_spectra", "ssvep", "ssvep_trials"),
    *("trial_spectra_by_participant", "word_spectra", "hilbert", "hilbert_spectra", "averages"),
    *("accuracy", "confusion", "decisions", "offline_accuracy", "offline_decisions", "paradigms"),
    *("live", "ratings", "entropy", "entropy_by_run", "statistics", "test_values"),
    *("quality_over_time", "comfort", "comfort_of_group", "study", "answers", "scalp"),
    *("impulse_response", "electrodes"),
}
_FIGURE_FILE = re.compile(r'^"(\d+-[\w-]+)"', re.MULTILINE)
_VECTOR_FORMATS = ("svg", "pdf")
_MARKERS = "osD^vPX<>"
_MOST_ROWS = 200
_MOST_OPEN_ROWS = 16


class Document:
    """A page whose every figure, and CSV tables whose every row, say real EEG or simulated."""

    def __init__(self, title: str, subtitle: str, simulated: bool, known: set[str]) -> None:
        """`known` names every CSV table that this kind of report can have."""
        self._known = known
        self.origin = "simulated" if simulated else "real EEG"
        self._page = Page(title, f"{subtitle}, {self.origin}")
        self._due: str | None = None
        self._unmade: list[tuple[str, str]] = []
        self._methods: dict[str, int] = {}
        self.simulated = simulated
        self.notes: list[str] = []
        """Why each part that is missing could not be made."""
        self.findings: list[str] = []
        """The main results, a sentence each."""
        self.analyses: list[str] = []
        """What was computed and how, for the methods."""
        self.methods: list[str] = []
        """The paragraphs of the methods, and then the references."""
        self.unlike_papers = ""
        """Said beside whatever follows a paper."""
        self.tables: dict[str, tuple[Sequence[str], list[Row]]] = {}
        self.figures: dict[str, dict[str, bytes]] = {}
        """By file name, and then by format."""

    def begin(self, title: str) -> None:
        """Start a section. Its heading appears once it has something to show."""
        self._due = title

    @property
    def page(self) -> Page:
        """The page, to add to."""
        if self._due:
            self._page.heading(self._due)
            self._due = None
        return self._page

    def finish(self) -> None:
        """List the sections that apply and yet showed nothing, each with its cause."""
        if self._unmade:
            self.begin("Not made")
            self.page.table(("Section", "Why"), self._unmade)

    def style_of(self, method: str) -> dict[str, Any]:
        """A decoder's or a classifier's line, which is the same in every figure."""
        k = self._methods.setdefault(method, len(self._methods)) % len(METHOD_COLOURS)
        return {"color": METHOD_COLOURS[k], "marker": _MARKERS[k], "label": method}

    def describe(self, analysis: str) -> None:
        """Add a sentence or two to the methods."""
        if analysis not in self.analyses:
            self.analyses.append(analysis)

    @contextmanager
    def figure(
        self,
        name: str,
        caption: str,
        shape: tuple[int, int] = (1, 1),
        height_in: float = 2.5,
        paper: str = "",
        narrow: bool = False,
        **options: Any,
    ) -> Iterator[tuple[Any, Any]]:
        """Draw a figure, as in `plotting.figure`, at a journal's full or `narrow` width.

        `name` begins with the CSV table that holds its numbers, and `paper` is what it follows.
        """
        table, number = name.partition(" ")[0], len(self.figures) + 1
        assert table in self._known, table
        size_in = plotting.COLUMN_IN if narrow else plotting.PAGE_IN, height_in
        with plotting.figure(*shape, size_in, journal=True, **options) as (fig, axes):
            yield fig, axes
            if self.simulated:
                fig.suptitle(self.origin, x=0.995, ha="right", fontsize=7, style="italic")
        caption = self._captioned(caption, paper)
        self.page.figure(fig, f"Figure {number}. {caption}", journal=True)
        file = f"{number:02d}-{re.sub(r'[^a-z0-9_]+', '-', name.lower())[:60].strip('-')}"
        self.figures[file] = {kind: plotting.render(fig, kind, True) for kind in _VECTOR_FORMATS}
        row = file, number, f"{table}.csv", paper, caption
        self.numbers("figures", "file figure table follows caption", [row])

    def missing(self, text: str, warning: bool = False) -> None:
        """Say that something could not be made, and why."""
        if self._due:
            self._unmade.append((self._due, text))
        else:
            self._page.note(text, warning)
        self.notes.append(f"{self._due}: {text}" if self._due else text)

    def table(
        self,
        header: Sequence[str],
        rows: Sequence[Row],
        caption: str,
        paper: str = "",
        folded: bool = False,
    ) -> None:
        """Show a table. A long one is folded unless it is a paper's, and a very long one is cut."""
        caption = self._captioned(caption, paper)
        if len(rows) > _MOST_ROWS:
            caption += f". The first {_MOST_ROWS} of {len(rows)} rows; the CSV has them all"
        folded |= len(rows) > _MOST_OPEN_ROWS and not paper
        self.page.table(header, rows[:_MOST_ROWS], caption, folded)

    def numbers(
        self, name: str, columns: str | Sequence[str], rows: Iterable[Row], always: bool = False
    ) -> None:
        """Add rows to `<name>.csv`, which is written if it has any, or `always`.

        `columns` holds their names, with spaces between. The column `data`, which the rows do not
        hold, comes last unless it is named.
        """
        assert name in self._known, name
        header = tuple(
            dict.fromkeys([*(columns.split() if isinstance(columns, str) else columns), "data"])
        )
        at = header.index("data")
        if (labelled := [(*row[:at], self.origin, *row[at:]) for row in rows]) or always:
            self.tables.setdefault(name, (header, []))[1].extend(labelled)

    def figure_files(self, folder: Path) -> dict[Path, bytes]:
        """Each figure in each format, under its place in `folder`."""
        each = self.figures.items()
        return {
            folder / f"{name}.{kind}": image for name, own in each for kind, image in own.items()
        }

    def save(self, page: Path, tables: Path, figures: Path) -> None:
        """Write the figures and the tables into their folders, and then the page.

        An earlier report stays whole until all is written. Then its other files go, so that they
        cannot pass for this report's.
        """
        stale = [tables / f"{name}.csv" for name in self._known - self.tables.keys()]
        with suppress(OSError, UnicodeError):
            names = _FIGURE_FILE.findall((tables / "figures.csv").read_text("utf-8-sig"))
            stale += [figures / f"{name}.{kind}" for name in names for kind in _VECTOR_FORMATS]
        files = self.figure_files(figures)
        files |= {tables / f"{name}.csv": csv_bytes(*table) for name, table in self.tables.items()}
        files[tables / METHODS] = ("\n\n".join(self.methods) + "\n").encode(errors="replace")
        files[page] = self._page.html().encode(errors="replace")
        replace_all(files)
        for old in set(stale) - files.keys():
            with suppress(OSError):
                old.unlink()

    def _captioned(self, caption: str, paper: str) -> str:
        follows = f". After {paper}{self.unlike_papers}" * bool(paper)
        return f"{caption}{follows} ({self.origin})"


def earlier_files(page: Path, tables: Path, figures: Path, known: set[str]) -> list[Path]:
    """What `Document.save` might replace."""
    images = (path for kind in _VECTOR_FORMATS for path in figures.glob(f"[0-9]*-*.{kind}"))
    own = (tables / f"{name}.csv" for name in sorted(known))
    return [page, *own, tables / METHODS, *sorted(images)]


class Section:
    """Sees each recording and each participant's trials once, keeps little, and then writes.

    An `InputError` from an `add_` method becomes a note that says what is missing and why. A
    section that does not apply to the recordings writes nothing.
    """

    title: ClassVar[str]
    needs_eeg: ClassVar[bool] = False
    """It has nothing to say of a run whose EEG is not attached yet."""
    needs_epochs: ClassVar[bool] = False
    """It reads `ConditionTrials.live`. The others get the trials without it, to save memory."""

    def __init__(self, options: Options, observations: Observations) -> None:
        self.options, self.observations = options, observations
        self._missing: dict[str, list[str]] = {}
        self.begin()

    def begin(self) -> None:
        """Make room for what it keeps."""

    def note(self, opened: Opened, entry: Entry, measure: str, value: Any, scale: Scale) -> None:
        """Add a value that was recorded with an entry to the study's table."""
        condition, factors = opened.condition_of(entry), entry.details.get("factors")
        more = factors if isinstance(factors, dict) and not condition else {}
        whose, target = run_label(opened.participant, opened.name)[:2], entry.details.get("alone")
        self.observations.add(Observation(*whose, condition, measure, value, more, target), scale)

    def add_recording(self, opened: Opened) -> None:
        """Measure a recording."""

    def add_trials(self, trials: ConditionTrials, on_progress: OnProgress) -> None:
        """Measure one participant's trials of one condition."""

    def write(self, document: Document) -> None:
        """Add the findings to the document."""
        raise NotImplementedError

    @contextmanager
    def attempt(self, what: str, whose: str) -> Iterator[None]:
        """Note it if `what` cannot be made for someone, and carry on."""
        try:
            yield
        except InputError as error:
            self._missing.setdefault(f"{what}: {error}", []).append(whose)

    @property
    def reasons(self) -> list[str]:
        """What could not be made, why, and for whom."""
        return [f"{reason} ({listed(whose)})" for reason, whose in self._missing.items()]

    def write_missing(self, document: Document) -> None:
        """Say what could not be made."""
        for reason in self.reasons:
            document.missing(reason)
