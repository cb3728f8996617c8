"""The HFCC study's comparison with plain SSVEP: time, accuracy, fatigue and ITR."""

import itertools
from typing import NamedTuple

import numpy as np

from photic.app.analysis.conditions import Condition
from photic.app.analysis.observations import Values
from photic.app.analysis.statistics import wilcoxon
from photic.app.report.document import Document, Section
from photic.app.report.drawing import colour_of, draw_bars
from photic.app.report.outcomes import paired, show_tests
from photic.app.report.papers import HFCC
from photic.app.report.sections.averages import DECODER_NAMES, Averages
from photic.app.report.sections.curves import curve_of
from photic.app.report.sections.decoding import Decoding
from photic.app.report.wording import in_words, mean_and_sd, short
from photic.decoders.deciding.metrics import itr_bits_per_min
from photic.stimuli.stimulus import Hfcc, Ssvep


class _Paradigm(NamedTuple):
    """One stimulus under one decoder."""

    condition: Condition
    decoder: str
    time_s: float
    measures: dict[str, Values]

    @property
    def name(self) -> str:
        return f"{self.condition.name} ({self.decoder}, {self.time_s:.3g} s)"


class Paradigms(Section):
    title = "HFCC against SSVEP"

    def __init__(self, decoding: Decoding, averages: Averages) -> None:
        super().__init__(decoding.options, decoding.observations)
        self._decoding, self._averages = decoding, averages

    def write(self, document: Document) -> None:
        coded, steady = (
            [row for one in self._decoding.scores for row in self._rows(one, kind)]
            for kind in (Hfcc, Ssvep)
        )
        if not (coded and steady):
            return
        rows, shift_s = [*coded, *steady], self.options.gaze_shift_s
        names = list(rows[0].measures)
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
        document.table(
            ("Stimulus", "Decoder", "n", "Time (s)", *titles),
            [
                (
                    *(row.condition.name, row.decoder, len(values[0][k]), f"{row.time_s:.3g}"),
                    *(mean_and_sd(own[k], ".1f") for own in values),
                )
                for k, row in enumerate(rows)
            ],
            "Means (SD) over participants. The first decoder gets one HFCC word, and the "
            f"study's gets the average of many. The ITR is Wolpaw's, with a gaze shift of "
            f"{shift_s:g} s",
            HFCC.part("Table 1"),
        )
        times = [np.array([row.time_s]) for row in rows]
        drawn = list(zip(["Time (s)", *titles], [times, *values], strict=True))[:4]
        caption = "The same means, with one standard error across participants"
        shape, paper = (2, 2), HFCC.part("Fig. 14")
        with document.figure("paradigms", caption, shape, 3.8, paper) as (_, grid):
            for axes, (title, groups) in zip(grid.flat, drawn, strict=False):
                draw_bars(axes, groups, [colour_of(row.condition) for row in rows])
                labels = [f"{short(row.condition.name)}\n{row.decoder}" for row in rows]
                axes.set_xticks(range(len(rows)), labels, rotation=90 * (len(rows) > 4))
                axes.set_title(short(title))
            grid[1, 1].set_visible(len(drawn) > 3)
        tests = [
            paired(
                name,
                f"{a.name} against {b.name}",
                wilcoxon,
                {row.name: row.measures[name] for row in (a, b)},
            )
            for a, b in itertools.product(coded, steady)
            for name in names[:2]
        ]
        if tests[0].outcome.n > 1:
            show_tests(document, "between paradigms", tests, "Wilcoxon signed ranks")
            means = (f"{np.mean(list(own.values())):.1f}" for own in tests[1].levels.values())
            document.findings.append(
                f"ITR, {tests[1].what}: {' against '.join(means)} bit/min "
                f"({in_words(tests[1].outcome)})."
            )

    def _rows(self, condition: Condition, kind: type) -> list[_Paradigm]:
        stimulus, decoder = condition.stimulus, self._decoding.main_decoder(condition)
        scores = self._decoding.scores[condition][decoder]
        windows_s, accuracy, _ = curve_of(scores, stimulus.n_targets, 0.0)
        if not isinstance(stimulus, kind) or not len(windows_s):
            return []
        cycle_s = max(map(stimulus.cycle_s, range(stimulus.n_targets)))
        at = int(np.abs(windows_s - cycle_s).argmin()) if kind is Hfcc else -1
        rows = [(decoder, float(windows_s[at]), dict(zip(scores, accuracy[:, at], strict=True)))]
        if people := self._averages.found.get(condition):
            averaged = self._averages.accuracy(condition, "equal")
            last = {who: v for who, v in zip(people, averaged[:, -1], strict=True) if v == v}
            rows.append((DECODER_NAMES["equal"], cycle_s * averaged.shape[1], last))
        ratings = {
            name: self.observations.means(name, condition) for name in self.observations.rated
        }
        made = []
        for name, time_s, right in rows:
            cost_s = time_s + self.options.gaze_shift_s
            itr = {who: itr_bits_per_min(stimulus.n_targets, p, cost_s) for who, p in right.items()}
            measures: dict[str, Values] = {"accuracy": right, "ITR": itr}
            measures |= {scale: own for scale, own in ratings.items() if scale not in measures}
            made.append(_Paradigm(condition, name, time_s, measures))
        return made
