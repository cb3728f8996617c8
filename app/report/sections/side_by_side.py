"""Stimuli of different paradigms side by side: time, accuracy, ITR and ratings."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from photic.app.analysis.conditions import Condition
from photic.app.analysis.observations import Values
from photic.app.analysis.statistics import wilcoxon
from photic.app.report.accuracy import curve_of, longest_cycle_s
from photic.app.report.document import Document, Section
from photic.app.report.drawing import colour_of, draw_bars
from photic.app.report.outcomes import paired, show_tests
from photic.app.report.papers import HFCC
from photic.app.report.sections.decoding import Decoding
from photic.app.report.sections.offline import Offline
from photic.app.report.wording import mean_and_sd, short
from photic.core.arrays import Floats
from photic.stimuli.stimulus import Hfcc


class _Row(NamedTuple):
    """One stimulus under one decoder."""

    condition: Condition
    decoder: str
    time_s: float
    measures: dict[str, Values]

    @property
    def name(self) -> str:
        return f"{self.condition.name} ({self.decoder}, {self.time_s:.3g} s)"

    def level(self, measure: str) -> dict[str, Values]:
        return {self.name: self.measures[measure]}


def _with_sd(values: Floats) -> str | None:
    return mean_and_sd(values, ".1f")


class SideBySide(Section):
    title = "Paradigms side by side"

    def __init__(self, decoding: Decoding, offline: Offline) -> None:
        super().__init__(decoding.options, decoding.observations)
        self._decoding, self._offline = decoding, offline

    def write(self, document: Document) -> None:
        rows = [row for condition in self._decoding.scores for row in self._rows(condition)]
        rows.sort(key=lambda row: row.condition.stimulus.paradigm)
        if len(paradigms := {row.condition.stimulus.paradigm for row in rows}) < 2:
            return
        names, follows = list(rows[0].measures), {"hfcc", "ssvep"} <= paradigms
        titles = ["Accuracy (%)", "ITR (bit/min)", *(f"Rating of {name}" for name in names[2:])]
        values = [
            [np.array(list(row.measures[name].values())) * (100 if k == 0 else 1) for row in rows]
            for k, name in enumerate(names)
        ]
        document.numbers(
            "paradigms",
            "stimulus decoder time_s measure participant value",
            (
                (row.condition.name, row.decoder, row.time_s, name, who, value)
                for row in rows
                for name, own in row.measures.items()
                for who, value in own.items()
            ),
        )
        cells = [
            (r.condition.name, r.decoder, len(own[0]), f"{r.time_s:.3g}", *map(_with_sd, own))
            for r, *own in zip(rows, *values, strict=True)
        ]
        shift_s = self.options.gaze_shift_s
        caption = f"Means (SD) over participants. The ITR has a gaze shift of {shift_s:g} s"
        if "hfcc" in paradigms:
            caption += ". One decoder gets a single HFCC word, and hht-equal the average of many"
        header = "Stimulus", "Decoder", "n", "Time (s)", *titles
        document.table(header, cells, caption, HFCC.part("Table 1") * follows)
        times = [np.array([row.time_s]) for row in rows]
        drawn = list(zip(["Time (s)", *titles], [times, *values], strict=True))[:4]
        caption = "The same means, with one standard error across participants"
        paper = HFCC.part("Fig. 14") * follows
        with document.figure("paradigms", caption, (2, 2), 3.8, paper) as (_, grid):
            for axes, (title, groups) in zip(grid.flat, drawn, strict=False):
                draw_bars(axes, groups, [colour_of(row.condition) for row in rows])
                labels = [f"{short(row.condition.name)}\n{row.decoder}" for row in rows]
                axes.set_xticks(range(len(rows)), labels, rotation=90 * (len(rows) > 4))
                axes.set_title(short(title))
            grid[1, 1].set_visible(len(drawn) > 3)
        tests = [
            paired(m, f"{a.name} against {b.name}", wilcoxon, a.level(m) | b.level(m))
            for a, b in itertools.combinations(rows, 2)
            if a.condition.stimulus.paradigm != b.condition.stimulus.paradigm
            for m in names[:2]
        ]
        if tests[0].outcome.n > 1:
            show_tests(document, "between paradigms", tests, "Wilcoxon signed ranks")
            document.findings.append(tests[1].in_words("ITR in bit/min", ".1f"))

    def _rows(self, condition: Condition) -> Iterator[_Row]:
        """Whole trials. For HFCC, one word, and then the offline average of many."""
        decoder = self._decoding.main_decoder(condition)
        is_coded = isinstance(condition.stimulus, Hfcc)
        each = {decoder: self._decoding.scores[condition][decoder]}
        if is_coded:
            each |= dict(list(self._offline.scores.get(condition, {}).items())[:1])
        ratings = {m: self.observations.means(m, condition) for m in self.observations.rated}
        for name, people in each.items():
            if not len((curve := curve_of(people)).windows_s):
                continue
            one_word = int(np.abs(curve.windows_s - longest_cycle_s(condition)).argmin())
            at = one_word if is_coded and name == decoder else -1
            itr = curve.itr(condition.stimulus.n_targets, self.options.gaze_shift_s)
            measures: dict[str, Values] = {
                measure: dict(zip(people, table[:, at].tolist(), strict=True))
                for measure, table in (("accuracy", curve.table), ("ITR", itr))
            }
            measures |= {scale: own for scale, own in ratings.items() if scale not in measures}
            yield _Row(condition, name, float(curve.windows_s[at]), measures)
