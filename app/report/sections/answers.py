"""What participants answered: ratings, choices and timed key presses."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from photic.app.analysis.attempts import experiment_of
from photic.app.analysis.conditions import Opened
from photic.app.analysis.labels import run_label
from photic.app.analysis.measures import mean_of
from photic.app.analysis.observations import Scale
from photic.app.report.document import Document, Section
from photic.app.report.drawing import FAINT, INK, scale_axes
from photic.app.report.wording import joined_by
from photic.hardware.files.bids.runs import Entry

_KINDS = ("rating", "choice", "response")


class _Answer(NamedTuple):
    opened: tuple[str, str, str]
    """The participant, the visit and the run."""
    kind: str
    name: str
    condition: str | None
    details: Any


class Answers(Section):
    title = "Answers"

    def begin(self) -> None:
        self._answers: list[_Answer] = []
        self._ends: dict[str, dict[tuple[float, float], str]] = {}
        """Each rating's scales, with the name of its measure on each."""
        self._planted = False

    def add_recording(self, opened: Opened) -> None:
        planted = experiment_of(opened.run).get("planted", ()) if opened.run else ()
        self._planted |= any(effect.get("rating") for effect in planted)
        for kind in _KINDS:
            for entry in opened.named(kind):
                name, details = entry.event.name.partition("/")[2], entry.details
                if kind == "rating" and not (name := self._rated(opened, entry, name)):
                    continue
                if kind == "response":
                    if details.get("key") and details.get("correct", True):
                        time_ms = 1000 * details["time_s"]
                        self.note(opened, entry, f"{name} reaction time", time_ms, Scale("ms"))
                    if "correct" in details:
                        self.note(
                            opened, entry, f"{name} right", 100 * details["correct"], Scale("%")
                        )
                label, condition = (
                    run_label(opened.participant, opened.name),
                    opened.condition_of(entry),
                )
                self._answers.append(
                    _Answer(label, kind, name, condition.name if condition else None, details)
                )

    def _rated(self, opened: Opened, entry: Entry, name: str) -> str:
        """Note a rating, and return its measure. Scales with other ends are never averaged."""
        details = entry.details
        value, ends = details.get("value"), (details.get("bottom", 0), details.get("top", 10))
        if value is None or not all(isinstance(number, int | float) for number in (value, *ends)):
            return ""
        scales = self._ends.setdefault(name, {})
        measure = scales.setdefault(
            ends, "{}, {:g} to {:g}".format(name, *ends) if scales else name
        )
        self.note(opened, entry, measure, value, Scale("{:g} to {:g}".format(*ends), ends))
        return measure

    @property
    def cautions(self) -> list[str]:
        """Of ratings whose scale changed."""
        return [
            f"{name} was rated on different scales, which are kept apart: "
            + joined_by("and", ("{:g} to {:g}".format(*ends) for ends in scales))
            + "."
            for name, scales in self._ends.items()
            if len(scales) > 1
        ]

    def write(self, document: Document) -> None:
        ratings, choices, presses = ([a for a in self._answers if a.kind == k] for k in _KINDS)
        if ratings and document.simulated:
            cause = "follow a planted effect" if self._planted else "are random, whatever was shown"
            document.page.note(f"Simulated ratings {cause}. They only rehearse the analysis.", True)
        for measure in self.observations.rated:
            own = [rating for rating in ratings if rating.name == measure]
            _draw_order(document, measure, self.observations.scales[measure], own)
        if choices:
            counts = Counter(
                (one.name, one.condition, one.details.get("option")) for one in choices
            )
            rows = [(*key, n) for key, n in sorted(counts.items(), key=str)]
            document.table(("Question", "Condition", "Answer", "Times given"), rows, "Choices")
        if n_missed := sum(not press.details.get("key") for press in presses):
            document.page.paragraph(f"No key was pressed in time for {n_missed} of {len(presses)}.")
        if presses:
            document.describe("Reaction times are means over the presses that were not wrong.")
        keys = "alone", "block", "value", "top"
        document.numbers(
            "ratings",
            "participant scale stimulus target block value top data visit run corrected_from "
            "question",
            (
                (who, name, condition, *map(own.get, keys), *when, own.get("was"), own.get("text"))
                for (who, *when), _, name, condition, own in ratings
            ),
        )
        keys = "block", "option", "key", "time_s"
        document.numbers(
            "answers",
            "participant visit run question stimulus block option key reaction_s correct",
            (
                (*a.opened, *a[2:4], *map(a.details.get, (*keys, "correct")))
                for a in choices + presses
            ),
        )


def _draw_order(document: Document, measure: str, scale: Scale, ratings: list[_Answer]) -> None:
    """Fatigue that builds up over a visit would show here."""
    visits: dict[tuple[str, str], list[float]] = {}
    for rating in ratings:
        visits.setdefault(rating.opened[:2], []).append(rating.details["value"])
    if (most := max(map(len, visits.values()))) < 3:
        return
    table = np.array([own + [math.nan] * (most - len(own)) for own in visits.values()])
    caption = f"{measure} in the order given: each visit in grey, and their mean in black"
    name = f"ratings {measure} in order"
    with document.figure(name, caption, height_in=2, narrow=True) as (_, axes):
        axes.plot(range(1, most + 1), table.T, color=FAINT, linewidth=0.5)
        axes.plot(range(1, most + 1), mean_of(table), "o-", color=INK)
        scale_axes(axes, measure, scale)
        axes.set_xlabel("Answer")
        axes.locator_params(axis="x", integer=True)
