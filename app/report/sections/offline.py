"""Offline accuracy against the number of cycles averaged, for c-VEP codes and HFCC words."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from photic.app.analysis.conditions import Condition
from photic.app.analysis.observations import Values
from photic.app.analysis.offline import ConditionTrials
from photic.app.analysis.scoring import (
    LEFT_OUT,
    MOST_OFFLINE_CHANNELS,
    OFFLINE_FOLDS,
    POSTERIOR,
    RESPONSE_DELAY_S,
    Scored,
    score_offline,
)
from photic.app.analysis.statistics import paired_t, wilcoxon
from photic.app.report.accuracy import (
    ByDecoder,
    Curve,
    accuracy_panel,
    curve_of,
    longest_cycle_s,
    show_differences,
    write_scores,
)
from photic.app.report.curves import Line, Panel, Style, by_step, draw_curves, show_steps
from photic.app.report.document import Document, Section
from photic.app.report.outcomes import paired, record_tests, show_tests
from photic.app.report.papers import CHAOTIC_CODES, HFCC
from photic.app.report.sections.study import over_targets, show_over_targets
from photic.app.report.wording import counted, mean_and_sd, p_value, short
from photic.core.parallel import OnProgress
from photic.stimuli.stimulus import Hfcc

# The accuracy that the chaotic-code study takes as enough to communicate.
_USABLE = 0.7
_METHODS = {
    "cvep": f"Following {CHAOTIC_CODES.cited}, c-VEP trials were filtered as for the evoked "
    "responses, and detrended. They were then classified offline by template CCA and by a "
    f"spatiotemporal beamformer (stb), with a template for each target, in {OFFLINE_FOLDS} folds. "
    f"A cap of over {MOST_OFFLINE_CHANNELS} electrodes gave the first {MOST_OFFLINE_CHANNELS} that "
    f"it had of {', '.join(POSTERIOR)}, unless it had under four of those.",
    "hfcc": f"Following {HFCC.cited}, up to ten repeats of each HFCC word were cut at its own "
    f"length and averaged on one channel, from {1000 * RESPONSE_DELAY_S:g} ms after the light. The "
    "average was decomposed by EMD, and the word was read from the spectral peaks of its parts: "
    "equal parts as in that study (hht-equal), or parts cut at the elements' boundaries (hht). "
    "Any other reading counted as wrong.",
}
_FIGURES = {"cvep": CHAOTIC_CODES.part("Fig. 14"), "hfcc": HFCC.part("Fig. 8")}
_KINDS_OF_WORD = (
    {"linestyle": "-.", "markerfacecolor": "black"},
    {"linestyle": "--", "markerfacecolor": "white"},
)


def permutations(stimulus: Hfcc) -> list[int]:
    """The targets whose words repeat no element."""
    return [k for k, word in enumerate(stimulus.words) if len(set(word)) == len(word)]


class Offline(Section):
    title = "Offline analysis"

    def begin(self) -> None:
        self.scores: dict[Condition, ByDecoder] = {}
        """Each condition's first decoder is the one that its paper favours."""

    def add_trials(self, trials: ConditionTrials, on_progress: OnProgress) -> None:
        for name, scored in score_offline(trials).items():
            people = self.scores.setdefault(trials.condition, {}).setdefault(name, {})
            people[trials.participant] = scored

    def write(self, document: Document) -> None:
        for paradigm, method in _METHODS.items():
            if scores := {c: s for c, s in self.scores.items() if c.stimulus.paradigm == paradigm}:
                document.describe(method)
                document.page.paragraph(
                    f"{method} This sees later samples, so live use cannot be expected to match it."
                )
                self._write_paradigm(document, paradigm, scores)

    def _write_paradigm(
        self, document: Document, paradigm: str, scores: Mapping[Condition, ByDecoder]
    ) -> None:
        curves: dict[Condition, dict[str, Curve]] = {}
        for condition, by_decoder in scores.items():
            write_scores(document, "offline_", condition, by_decoder, self.options.gaze_shift_s)
            own = {name: curve_of(people) for name, people in by_decoder.items()}
            if all(len(curve.windows_s) for curve in own.values()):
                curves[condition] = own
            else:
                document.missing(f"No curve for {condition.name}: the people share no window.")
        if not curves:
            return
        compared = []
        for condition, own in curves.items():
            styles: list[Style] = [document.style_of(name) for name in own]
            compared.append(_Compared(condition, "decoders", own, styles))
            compared += _words(document, condition, scores[condition])
        caption = "Offline accuracy against the number of cycles averaged"
        if any(one.tests for one in compared):
            caption += ". Asterisks mark where the two lines differ (Wilcoxon, q < 0.05)"
        each, name = [one.panel() for one in compared], f"offline_accuracy {paradigm}"
        draw_curves(document, name, caption, each, "Cycles", _FIGURES[paradigm])
        _write_whole_trials(document, curves, CHAOTIC_CODES.part("Table 2") * (paradigm == "cvep"))
        for one in compared:
            one.write(document)
        mains = {condition: next(iter(own)) for condition, own in scores.items()}
        show_differences(document, "offline ", scores, mains)
        shifted = (
            over_targets(
                f"offline accuracy of {name}, mean over windows",
                condition,
                _by_target(scores[condition][name], condition.stimulus.n_targets),
            )
            for condition, name in mains.items()
            if condition.is_shifted
        )
        show_over_targets(document, list(shifted))


class _Compared:
    """Two curves of one condition, with a test after each number of cycles."""

    def __init__(
        self, condition: Condition, kind: str, curves: Mapping[str, Curve], styles: list[Style]
    ) -> None:
        self.condition, self.kind, self.curves, self._styles = condition, kind, curves, styles
        self.what = f"{condition.name}: {' against '.join(curves)}"
        self.windows_s, people = next(iter(curves.values()))
        self.cycles = np.round(self.windows_s / longest_cycle_s(condition)).astype(int)
        self.measures = [f"offline accuracy, {counted(n, 'cycle')}" for n in self.cycles.tolist()]
        self.sides = {name: curve.people for name, curve in curves.items()}
        self.tests = by_step(self.measures, self.what, wilcoxon, self.sides) * (len(people) > 1)

    def panel(self) -> Panel:
        stimulus, name = self.condition.stimulus, short(self.condition.name)
        each = zip(self.curves.values(), self._styles, strict=True)
        lines = [Line(self.cycles, 100 * curve.table, style) for curve, style in each]
        marked = [self.cycles[k] for k, test in enumerate(self.tests) if test.is_significant]
        if isinstance(stimulus, Hfcc):
            title = name + ", by kind of word" * (self.kind == "words")
            panel = accuracy_panel(title, lines, [len(stimulus.elements) ** len(stimulus.words[0])])
        else:
            title = f"{name}, {stimulus.cycle_s(0):.3g} s a cycle"
            panel = accuracy_panel(title, lines, [stimulus.n_targets])
            panel = panel._replace(levels=[*panel.levels, (100 * _USABLE, f"{_USABLE:.0%}")])
        return panel._replace(marks=[(marked, {})])

    def write(self, document: Document) -> None:
        caption, more, family = f"{self.what}, in %", {}, f"between {self.kind}, by cycles"
        if self.tests:
            t_tests = by_step(self.measures, self.what, paired_t, self.sides)
            record_tests(document, family, self.tests)
            record_tests(document, f"{family}, paired t", t_tests)
            document.describe(
                f"The {self.kind} were compared after each number of cycles by Wilcoxon's "
                "signed-rank test, with the false discovery rate controlled over those numbers."
            )
            caption += f", by Wilcoxon's test of {counted(self.tests[0].outcome.n, 'participant')}"
            more = {"p of paired t": [p_value(test.outcome.p) for test in t_tests]}
        show_steps(
            document,
            {"Cycles": self.cycles, "Time (s)": [f"{s:.2f}" for s in self.windows_s]},
            {name: 100 * curve.table for name, curve in self.curves.items()},
            ".1f",
            ((test.outcome, test.q) for test in self.tests),
            caption,
            CHAOTIC_CODES.part("Table 3") * (self.condition.stimulus.paradigm == "cvep"),
            more,
            folded=not self.tests,
        )
        if self.tests and self.kind == "words":
            means = {
                name: {who: float(np.mean(own)) for who, own in side.items()}
                for name, side in self.sides.items()
            }
            test = paired("offline accuracy, mean over windows", self.what, wilcoxon, means)
            show_tests(document, "between words", [test], "Wilcoxon signed ranks")
            document.findings.append(test.in_words("over all numbers of repeats", ".1%"))


def _words(document: Document, condition: Condition, scores: ByDecoder) -> list[_Compared]:
    """Count HFCC's averages, and compare the words that repeat no element with the others."""
    if not isinstance(stimulus := condition.stimulus, Hfcc):
        return []
    for name, one in ((name, one) for name, people in scores.items() for one in people.values()):
        label = one.labels[0]
        tried, right = (
            Counter((row + 1, one.targets[k]) for row, k in np.argwhere(own))
            for own in (one.decisions != LEFT_OUT, one.decisions == one.targets)
        )
        document.numbers(
            "averages",
            "stimulus decoder participant visit run word n_repeats n_averages n_right",
            (
                (condition.name, name, *label, stimulus.words[k], n, m, right[n, k])
                for (n, k), m in tried.items()
            ),
        )
    (name, people), six = next(iter(scores.items())), permutations(stimulus)
    whole = curve_of(people)
    document.findings.append(
        f"{condition.name}: the study's decoder reads {whole.table[:, -1].mean():.1%} of words "
        f"right after averaging {counted(len(whole.windows_s), 'repeat')}."
    )
    others = [k for k in range(stimulus.n_targets) if k not in six]
    kinds = {
        counted(len(words), kind): curve_of(people, words)
        for kind, words in (("permutation", six), ("other word", others))
    }
    styles: list[Style] = [
        document.style_of(name) | {"label": f"{name}, {kind}", "markersize": 4} | style
        for kind, style in zip(kinds, _KINDS_OF_WORD, strict=True)
    ]
    return [_Compared(condition, "words", kinds, styles)] if six and others else []


def _by_target(people: Mapping[str, Scored], n_targets: int) -> list[Values]:
    return [
        {who: float(one.accuracies_of([k]).mean()) for who, one in people.items()}
        for k in range(n_targets)
    ]


def _write_whole_trials(
    document: Document, curves: Mapping[Condition, Mapping[str, Curve]], paper: str
) -> None:
    rows = []
    for condition, own in curves.items():
        for name, curve in own.items():
            usable_s = curve.windows_s[curve.table.mean(axis=0) >= _USABLE]
            size = len(curve.people), round(curve.windows_s[-1] / longest_cycle_s(condition))
            reached = f"{usable_s[0]:.2f} s" if len(usable_s) else None
            result = mean_and_sd(100 * curve.table[:, -1], ".1f"), reached
            rows.append((condition.name, name, *size, *result))
    header = ("Stimulus", "Decoder", "n", "Cycles", "Accuracy, % (SD)", f"{_USABLE:.0%} is reached")
    caption = "Offline accuracy over whole trials, as means over participants"
    document.table(header, rows, caption, paper)
