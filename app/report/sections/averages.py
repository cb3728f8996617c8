"""The HFCC study's analysis: how often a word is read right, against the repeats averaged."""

import numpy as np

from photic.app.analysis.conditions import Condition
from photic.app.analysis.measures import mean_of
from photic.app.analysis.offline import ConditionTrials
from photic.app.analysis.scoring import PARTS, RESPONSE_DELAY_S, Recognised, score_averages
from photic.app.analysis.statistics import wilcoxon
from photic.app.report.document import Document, Section
from photic.app.report.drawing import BANDS, draw_mean, legend_below, mark
from photic.app.report.outcomes import Tested, corrected, paired, record_tests, show_tests
from photic.app.report.papers import HFCC
from photic.app.report.sections.curves import accuracy_axes
from photic.app.report.wording import counted, in_words, mean_and_sd, p_value, short
from photic.core.arrays import Floats
from photic.core.parallel import OnProgress
from photic.stimuli.stimulus import Hfcc

DECODER_NAMES = {"equal": "hht-equal", "true": "hht"}
_METHOD = (
    f"Following {HFCC.cited}, up to ten repeats of each HFCC word were averaged on one channel, "
    f"from {1000 * RESPONSE_DELAY_S:g} ms after the light. The average was decomposed by EMD, and "
    "the word was read from the spectral peaks of its parts: equal parts as in that study "
    "(hht-equal), or parts cut at the elements' boundaries (hht)."
)


def permutations(stimulus: Hfcc) -> list[int]:
    """The targets whose words repeat no element."""
    return [k for k, word in enumerate(stimulus.words) if len(set(word)) == len(word)]


class Averages(Section):
    title = "Averaging"

    def begin(self) -> None:
        self.found: dict[Condition, dict[str, Recognised]] = {}

    def add_trials(self, trials: ConditionTrials, on_progress: OnProgress) -> None:
        if isinstance(trials.condition.stimulus, Hfcc):
            recognised = score_averages(trials)
            self.found.setdefault(trials.condition, {})[trials.participant] = recognised

    def accuracy(self, condition: Condition, parts: str, words: list[int] | None = None) -> Floats:
        """Shape (participants, numbers of repeats): the mean over words, or over some of them."""
        each = self.found[condition].values()
        most = max(np.count_nonzero(one.n_tried.any(axis=1)) for one in each)
        return np.array([mean_of(one.rates(parts)[:most, words or slice(None)].T) for one in each])

    def write(self, document: Document) -> None:
        if not self.found:
            return
        document.describe(_METHOD)
        document.page.paragraph(
            f"{_METHOD} Any other reading counts as wrong. This is offline: the repeats are cut at "
            "the word's own length, which a live decoder would have to find."
        )
        for condition in self.found:
            self._write_condition(document, condition)

    def _write_condition(self, document: Document, condition: Condition) -> None:
        stimulus, people = condition.stimulus, self.found[condition]
        assert isinstance(stimulus, Hfcc)
        document.numbers(
            "averages",
            "stimulus decoder participant visit run word n_repeats n_averages n_right",
            (
                (
                    *(condition.name, DECODER_NAMES[parts], *one.label, stimulus.words[word]),
                    *(row + 1, n_tried, one.n_right[parts][row, word]),
                )
                for parts in PARTS
                for one in people.values()
                for (row, word), n_tried in np.ndenumerate(one.n_tried)
                if n_tried
            ),
        )
        curves = {DECODER_NAMES[parts]: self.accuracy(condition, parts) for parts in PARTS}
        six = permutations(stimulus)
        others = [k for k in range(stimulus.n_targets) if k not in six]
        kinds = {
            counted(len(words), name): self.accuracy(condition, "equal", words)
            for name, words in (("permutation", six), ("other word", others))
            if six and others
        }
        n_repeats = np.arange(1, curves["hht"].shape[1] + 1)

        def compare(measure: str, columns: slice) -> Tested:
            levels = {
                name: dict(zip(people, mean_of(values[:, columns].T), strict=True))
                for name, values in kinds.items()
            }
            return paired(measure, f"{condition.name}: {' against '.join(kinds)}", wilcoxon, levels)

        tests = corrected(
            [
                compare(f"accuracy, {counted(n, 'repeat')}", slice(n - 1, n))
                for n in n_repeats.tolist()
                if kinds and len(people) > 1
            ]
        )
        _draw(document, condition, curves, kinds, tests)
        rows = [
            (
                n,
                *(mean_and_sd(100 * own[:, n - 1], ".1f") for own in (curves | kinds).values()),
                *(p_value(p) for test in tests[n - 1 : n] for p in (test.outcome.p, test.q)),
            )
            for n in n_repeats
        ]
        caption = f"{condition.name}: accuracy in % (SD), {counted(len(people), 'participant')}"
        caption += ". The two kinds of word are read by hht-equal" * bool(kinds)
        caption += ". p is Wilcoxon's between them, and q is corrected over the rows" * bool(tests)
        document.table(("Repeats", *curves, *kinds, *("p", "q") * bool(tests)), rows, caption)
        last = mean_of(curves["hht-equal"][:, -1])
        document.findings.append(
            f"{condition.name}: the study's decoder reads {last:.1%} of words right after "
            f"averaging {counted(len(n_repeats), 'repeat')}."
        )
        if tests:
            overall = compare("accuracy, mean over numbers of repeats", slice(None))
            record_tests(document, "between words, by repeats", tests)
            show_tests(document, "between words", [overall], "Wilcoxon signed ranks")
            document.describe(
                "Words that repeat no element were compared with the others by Wilcoxon's "
                "signed-rank test."
            )
            means = (f"{mean_of(own.values()):.1%}" for own in overall.levels.values())
            document.findings.append(
                f"{overall.what}, over all numbers of repeats: {' against '.join(means)} "
                f"({in_words(overall.outcome)})."
            )


def _draw(
    document: Document,
    condition: Condition,
    curves: dict[str, Floats],
    kinds: dict[str, Floats],
    tests: list[Tested],
) -> None:
    stimulus, x = condition.stimulus, np.arange(1, curves["hht"].shape[1] + 1)
    assert isinstance(stimulus, Hfcc)
    caption = f"{condition.name}: words read right, against the repeats averaged"
    caption += f". {BANDS}" * (len(curves["hht"]) > 1)
    caption += ". Asterisks mark where the kinds of word differ (Wilcoxon, q < 0.05)" * bool(tests)
    shape, paper = (1, 1 + bool(kinds)), HFCC.part("Fig. 8")
    with document.figure(
        f"averages {condition.name}", caption, shape, 2.8, paper, not kinds, squeeze=False
    ) as (fig, grid):
        for name, accuracy in curves.items():
            draw_mean(grid[0, 0], x, 100 * accuracy, **document.style_of(name))
        grid[0, 0].set_title(short(condition.name))
        for (name, accuracy), dashes, face in zip(
            kinds.items(), ("-.", "--"), ("black", "white"), strict=False
        ):
            own = {"label": name, "linestyle": dashes, "markerfacecolor": face, "markersize": 4}
            draw_mean(grid[0, 1], x, 100 * accuracy, **document.style_of("hht-equal") | own)
            grid[0, 1].set_title("By kind of word, with hht-equal")
        mark(grid[0, -1], [n for n, test in enumerate(tests, 1) if test.is_significant])
        for axes in grid.flat:
            accuracy_axes(axes, len(stimulus.elements) ** len(stimulus.words[0]))
            axes.set(xlabel="Repeats averaged", xticks=x, xlim=(0.5, x[-1] + 0.5))
        legend_below(fig)
