"""The chaotic-code study's offline analysis: accuracy against the number of cycles."""

import math

import numpy as np
from matplotlib.ticker import MaxNLocator

from photic.app.analysis.conditions import Condition
from photic.app.analysis.observations import Values
from photic.app.analysis.offline import ConditionTrials
from photic.app.analysis.scoring import OFFLINE_DECODERS, OFFLINE_FOLDS, score_offline
from photic.app.analysis.statistics import paired_t, wilcoxon
from photic.app.report.document import Document, Section
from photic.app.report.drawing import BANDS, draw_level, draw_mean, legend_below, mark, panels
from photic.app.report.outcomes import Test, Tested, corrected, paired, record_tests
from photic.app.report.papers import CHAOTIC_CODES
from photic.app.report.sections.curves import (
    ByDecoder,
    Curve,
    accuracy_axes,
    curve_of,
    show_differences,
    write_scores,
)
from photic.app.report.sections.study import OverTargets, over_targets, show_over_targets
from photic.app.report.wording import counted, mean_and_sd, p_value, short, shown
from photic.core.parallel import OnProgress
from photic.stimuli.stimulus import Cvep

# The accuracy that the study takes as enough to communicate.
_USABLE = 0.7
_METHOD = (
    f"Following {CHAOTIC_CODES.cited}, c-VEP trials were filtered as for the evoked responses, "
    "and detrended. They were then classified offline by "
    "template CCA and by a spatiotemporal beamformer (stb), with a template for each target, in "
    f"{OFFLINE_FOLDS} folds."
)


class Offline(Section):
    title = "Offline analysis"

    def begin(self) -> None:
        self.scores: dict[Condition, ByDecoder] = {}

    def add_trials(self, trials: ConditionTrials, on_progress: OnProgress) -> None:
        stimulus = trials.condition.stimulus
        if isinstance(stimulus, Cvep) and stimulus.n_targets > 1:
            both = {name: score_offline(trials, name) for name in OFFLINE_DECODERS}
            by_decoder = self.scores.setdefault(trials.condition, {})
            for name, scored in both.items():
                by_decoder.setdefault(name, {})[trials.participant] = scored

    def write(self, document: Document) -> None:
        if not self.scores:
            return
        document.describe(_METHOD)
        document.page.paragraph(
            f"{_METHOD} The filter sees later samples and the folds mix the runs, so live use "
            "cannot be expected to match this."
        )
        shift_s, curves = self.options.gaze_shift_s, {}
        for condition, by_decoder in self.scores.items():
            write_scores(document, "offline_", condition, by_decoder, shift_s)
            n_targets = condition.stimulus.n_targets
            own = {name: curve_of(each, n_targets, shift_s) for name, each in by_decoder.items()}
            if all(len(curve.windows_s) for curve in own.values()):
                curves[condition] = own
            else:
                document.missing(f"No curve for {condition.name}: the people share no window.")
        if not curves:
            return
        tests = {one: self._by_cycles(one, own, wilcoxon) for one, own in curves.items()}
        _draw(document, curves, tests)
        _write_accuracies(document, curves)
        for condition, ranked in tests.items():
            if ranked[0].outcome.n > 1:
                t_tests = self._by_cycles(condition, curves[condition], paired_t)
                _write_tests(document, condition, curves[condition], ranked, t_tests)

        mains = {condition: next(iter(own)) for condition, own in self.scores.items()}
        show_differences(document, "offline ", self.scores, mains)
        shifted = [self._over_shifts(one, name) for one, name in mains.items() if one.is_shifted]
        show_over_targets(document, shifted)

    def _over_shifts(self, condition: Condition, decoder: str) -> OverTargets:
        people = self.scores[condition][decoder].items()
        levels: list[Values] = [
            {who: np.mean(one.decisions[:, one.targets == k] == k) for who, one in people}
            for k in range(condition.stimulus.n_targets)
        ]
        return over_targets(f"offline accuracy of {decoder}, mean over windows", condition, levels)

    def _by_cycles(
        self, condition: Condition, curves: dict[str, Curve], test: Test
    ) -> list[Tested]:
        """The beamformer against template CCA, after each number of cycles."""
        people = list(next(iter(self.scores[condition].values())))
        what = f"{condition.name}: {' against '.join(curves)}"
        return corrected(
            [
                paired(
                    f"offline accuracy, {counted(n_cycles, 'cycle')}",
                    what,
                    test,
                    {
                        name: dict(zip(people, curve.accuracy[:, k], strict=True))
                        for name, curve in curves.items()
                    },
                )
                for k, n_cycles in enumerate(_cycles(condition, curves))
            ]
        )


def _cycles(condition: Condition, curves: dict[str, Curve]) -> list[int]:
    cycle_s = condition.stimulus.cycle_s(0)
    return [round(window_s / cycle_s) for window_s in next(iter(curves.values())).windows_s]


def _draw(
    document: Document,
    curves: dict[Condition, dict[str, Curve]],
    tests: dict[Condition, list[Tested]],
) -> None:
    shape = math.ceil(len(curves) / 2), min(2, len(curves))
    caption = "Offline accuracy against the number of cycles averaged"
    if any(own[0].outcome.n > 1 for own in tests.values()):
        caption += f". {BANDS}. Asterisks mark where the decoders differ (Wilcoxon, q < 0.05)"
    paper, narrow = CHAOTIC_CODES.part("Fig. 14"), len(curves) == 1
    with document.figure(
        "offline_accuracy", caption, shape, 0.6 + 2.2 * shape[0], paper, narrow, squeeze=False
    ) as (fig, grid):
        for ax, (condition, own) in zip(
            panels(grid, len(curves), "Cycles"), curves.items(), strict=True
        ):
            cycles = np.array(_cycles(condition, own))
            for name, curve in own.items():
                draw_mean(ax, cycles, 100 * curve.accuracy, **document.style_of(name))
            mark(ax, cycles[[test.is_significant for test in tests[condition]]])
            draw_level(ax, 100 * _USABLE, f"{_USABLE:.0%}", "--")
            accuracy_axes(ax, condition.stimulus.n_targets)
            ax.set_title(f"{short(condition.name)}, {condition.stimulus.cycle_s(0):.3g} s a cycle")
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        legend_below(fig, 2 * shape[1])


def _write_accuracies(document: Document, curves: dict[Condition, dict[str, Curve]]) -> None:
    rows = []
    for condition, own in curves.items():
        for name, (windows_s, accuracy, _) in own.items():
            usable_s = windows_s[accuracy.mean(axis=0) >= _USABLE]
            size = len(accuracy), _cycles(condition, own)[-1]
            reached = f"{usable_s[0]:.2f} s" if len(usable_s) else None
            result = mean_and_sd(100 * accuracy[:, -1], ".1f"), reached
            rows.append((condition.name, name, *size, *result))
    header = ("Stimulus", "Decoder", "n", "Cycles", "Accuracy, % (SD)", f"{_USABLE:.0%} is reached")
    caption = "Offline accuracy over whole trials, as means over participants"
    document.table(header, rows, caption, CHAOTIC_CODES.part("Table 2"))


def _write_tests(
    document: Document,
    condition: Condition,
    curves: dict[str, Curve],
    ranked: list[Tested],
    t_tests: list[Tested],
) -> None:
    record_tests(document, "between decoders, by cycles", ranked)
    record_tests(document, "between decoders, by cycles, paired t", t_tests)
    document.describe(
        "The two were compared after each number of cycles by Wilcoxon's signed-rank test, with "
        "the false discovery rate controlled over the numbers of cycles."
    )
    rows = [
        (
            *(n_cycles, f"{n_cycles * condition.stimulus.cycle_s(0):.2f}"),
            *(mean_and_sd(100 * curve.accuracy[:, k], ".1f") for curve in curves.values()),
            *(shown(test.outcome.statistic, "g"), p_value(test.outcome.p), p_value(test.q)),
            p_value(t_tests[k].outcome.p),
        )
        for k, (n_cycles, test) in enumerate(zip(_cycles(condition, curves), ranked, strict=True))
    ]
    header = (
        "Cycles",
        "Time (s)",
        *(f"{name}, % (SD)" for name in curves),
        "W",
        "p",
        "q",
        "p of t",
    )
    caption = (
        f"{ranked[0].what}, {counted(ranked[0].outcome.n, 'participant')}. W and p are Wilcoxon's, "
        "and q is p corrected over the rows. The last column is the paired t-test's p. A dash: "
        "the test is undefined, as when nobody differs"
    )
    document.table(header, rows, caption, CHAOTIC_CODES.part("Table 3"))
