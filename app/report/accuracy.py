"""Accuracy against time across participants, as the causal and offline sections show it."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from photic.app.analysis.conditions import Condition
from photic.app.analysis.labels import pooled_label
from photic.app.analysis.scoring import LEFT_OUT, Scored
from photic.app.analysis.statistics import wilcoxon
from photic.app.report.curves import Line, Panel, People
from photic.app.report.document import Document
from photic.app.report.outcomes import Tested, paired, show_tests
from photic.core.arrays import Floats
from photic.decoders.deciding.metrics import itr_bits_per_min
from photic.decoders.evidence.base import NO_DECISION

ByDecoder = dict[str, dict[str, Scored]]
"""Scores by decoder, and then by participant."""


class Curve(NamedTuple):
    """Each participant's accuracy at each window."""

    windows_s: Floats
    people: People

    @property
    def table(self) -> Floats:
        """Shape (participants, windows)."""
        return np.array(list(self.people.values()))

    def itr(self, n_targets: int, gaze_shift_s: float) -> Floats:
        """In bits a minute, with the shape of `table`."""
        rate = np.vectorize(itr_bits_per_min, otypes=[float])
        return np.asarray(rate(n_targets, self.table, self.windows_s + gaze_shift_s))


def curve_of(scores: Mapping[str, Scored], targets: Sequence[int] | None = None) -> Curve:
    """The windows that every participant has, so that each point averages the same people."""
    own_s = {who: np.round(one.windows_s, 3) for who, one in scores.items()}
    windows_s = reduce(np.intersect1d, own_s.values())
    people = {
        who: one.accuracies_of(targets)[np.isin(own_s[who], windows_s)]
        for who, one in scores.items()
    }
    return Curve(windows_s, people)


def longest_cycle_s(condition: Condition) -> float:
    """HFCC's words differ in length."""
    return max(map(condition.stimulus.cycle_s, range(condition.stimulus.n_targets)))


def accuracy_panel(title: str, lines: Sequence[Line], n_choices: Iterable[int]) -> Panel:
    """Lines in percent, with room for marks above, and the level of chance."""
    chance = [(100 / n, "chance") for n in sorted(set(n_choices))]
    axes = {"ylim": (0, 110), "yticks": range(0, 101, 20), "xlim": (0, None)}
    return Panel(title, lines, "Accuracy (%)", levels=chance, axes=axes)


def write_scores(
    document: Document, kind: str, condition: Condition, by_decoder: ByDecoder, gaze_shift_s: float
) -> None:
    """As CSV, each participant's accuracy and ITR at each window, and each trial's decision."""
    n_targets = condition.stimulus.n_targets
    each = [(name, who, one) for name, own in by_decoder.items() for who, one in own.items()]
    document.numbers(
        f"{kind}accuracy",
        "stimulus decoder participant n_trials window_s accuracy itr_bits_per_min gaze_shift_s "
        "data visit run",
        (
            (
                *(condition.name, name, who, n_trials, window_s, accuracy),
                *(itr_bits_per_min(n_targets, accuracy, window_s + gaze_shift_s), gaze_shift_s),
                *pooled_label(one.labels)[1:],
            )
            for name, who, one in each
            for window_s, accuracy, n_trials in zip(
                one.windows_s, one.accuracies, one.counts, strict=True
            )
        ),
    )
    document.numbers(
        f"{kind}decisions",
        "stimulus decoder participant visit run trial target window_s decision",
        (
            (
                *(condition.name, name, *one.labels[k], k + 1, one.targets[k], one.windows_s[row]),
                None if decision == NO_DECISION else decision,
            )
            for name, _, one in each
            for (row, k), decision in np.ndenumerate(one.decisions)
            if decision != LEFT_OUT
        ),
    )


def show_differences(
    document: Document,
    kind: str,
    scores: Mapping[Condition, ByDecoder],
    mains: Mapping[Condition, str],
) -> None:
    """Test each stimulus's main decoder against its others, and the stimuli against each other."""
    decoders = [
        (f"{condition.name}: ", {name: own[name] for name in (mains[condition], other)})
        for condition, own in scores.items()
        for other in own
        if other != mains[condition]
    ]
    stimuli = []
    for a, b in itertools.combinations(scores, 2):
        for name in (
            name for name in scores[a] if name in scores[b] and (kind or name == mains[a])
        ):
            stimuli.append((f"{name}: ", {one.name: scores[one][name] for one in (a, b)}))
        if mains[a] not in scores[b]:
            stimuli.append(("", {f"{c.name} ({mains[c]})": scores[c][mains[c]] for c in (a, b)}))
    how = "Wilcoxon's signed-rank test, uncorrected, with the rank-biserial correlation"
    for family, pairs in (("between decoders", decoders), ("between stimuli", stimuli)):
        tests = [test for pair in pairs for test in _accuracies(kind, *pair)]
        if any(test.outcome.n > 1 for test in tests):
            document.describe(f"Differences of accuracy {family} were tested by {how}.")
            show_tests(document, family, tests, how, folded=True)


def _accuracies(
    kind: str, within: str, sides: Mapping[str, Mapping[str, Scored]]
) -> Iterator[Tested]:
    """Whole trials often reach the ceiling, so the mean over the shared windows is tested too."""
    what = within + " against ".join(sides)
    levels = {
        name: {who: one.accuracies[-1] for who, one in side.items()} for name, side in sides.items()
    }
    yield paired(f"{kind}accuracy, whole trial", what, wilcoxon, levels)
    windows = [set(one.windows_s) for side in sides.values() for one in side.values()]
    if len(common := sorted(set.intersection(*windows))) > 1:
        levels = {
            name: {
                who: s.accuracies[np.isin(s.windows_s, common)].mean() for who, s in side.items()
            }
            for name, side in sides.items()
        }
        yield paired(f"{kind}accuracy, mean over windows", what, wilcoxon, levels)
