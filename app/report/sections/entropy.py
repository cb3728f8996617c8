"""Habituation: the relative entropy of five trials, and trial 5 against trial 1."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from photic.app.analysis.conditions import Opened
from photic.app.analysis.entropy import EntropySettings, entropy_by_block, entropy_settings
from photic.app.analysis.groups import recorded_group
from photic.app.analysis.labels import run_label
from photic.app.analysis.measures import mean_of
from photic.app.analysis.statistics import ALPHA, FEWEST_TESTED, paired_t
from photic.app.report.curves import Style, by_step, draw_curves, show_steps
from photic.app.report.document import Document, Section
from photic.app.report.drawing import INK
from photic.app.report.outcomes import Tested, record_tests
from photic.app.report.papers import HABITUATION, MIGRAINE
from photic.app.report.scales import DEFINITIONS, TRIALS_DIFFER, by_scale, entropy_method, of_trials
from photic.app.report.wording import counted, spans
from photic.core.arrays import Floats
from photic.decoders.complexity.multiscale import SCALES

_COMPARED = "trial 5 against trial 1"
_UNCORRECTED = {"label": "p < 0.05 before correction only", "marker": "o", "fillstyle": "none"}


class _Pool(NamedTuple):
    """What people must share for their entropies to be averaged."""

    task: str
    group: str
    settings: EntropySettings


class EntropySection(Section):
    title = "Entropy"

    def begin(self) -> None:
        self._curves: dict[_Pool, dict[str, dict[str, list[Floats]]]] = {}
        """By region and participant, each of shape (trials, scales)."""
        self._by_run: list[tuple[object, ...]] = []

    def add_recording(self, opened: Opened) -> None:
        if not (run := opened.run) or not (blocks := entropy_by_block(opened.recording, run)):
            return
        pool = _Pool(run.info.task, recorded_group(run.path) or "", entropy_settings(run))
        label = run_label(opened.participant, opened.name)
        for found, entry in zip(blocks, run.named("entropy"), strict=True):
            if lost := [name for name in found.channels if name not in found.kept]:
                remark = f"Left out of the entropy as flat or noisy: {', '.join(lost)}"
                self._missing.setdefault(remark, []).append(opened.name)
            for region, curve in found.curves().items():
                people = self._curves.setdefault(pool, {}).setdefault(region, {})
                people.setdefault(opened.participant, []).append(curve)
                self._by_run += (
                    (*label, entry.details.get("block"), *pool[:2], region, k + 1, scale + 1, value)
                    for (k, scale), value in np.ndenumerate(curve)
                )

    def write(self, document: Document) -> None:
        if not self._curves:
            return
        document.page.paragraph(
            f"{DEFINITIONS} A participant's visits are averaged. To tell migraine phases apart "
            "and to compare groups, use photic cohort. This is research output, not a diagnosis."
        )
        columns = "participant visit run block task group region trial scale relative_entropy"
        document.numbers("entropy_by_run", columns, self._by_run)
        for pool, regions in self._curves.items():
            means = {
                region: {who: mean_of(visits) for who, visits in people.items()}
                for region, people in reversed(regions.items())
            }
            _write_pool(document, pool, self._name(pool), means)

    def _name(self, pool: _Pool) -> str:
        """The task, with whatever tells this pool from the task's others."""
        others = [other for other in self._curves if other.task == pool.task]
        parts = [pool.task]
        if any(other.group for other in others):
            parts.append(pool.group or "no group")
        if any(other.settings != pool.settings for other in others):
            parts += (f"{name} {value:g}" for name, value in pool.settings)
        return ", ".join(parts)


def _write_pool(
    document: Document, pool: _Pool, name: str, means: dict[str, dict[str, Floats]]
) -> None:
    paper = MIGRAINE if pool.task == "migraine" else HABITUATION
    document.describe(entropy_method(pool.settings, "inherent", SCALES, paper.cited))
    document.numbers(
        "entropy",
        "participant region trial scale relative_entropy data task group",
        (
            (who, region, trial + 1, scale + 1, value, *pool[:2])
            for region, people in means.items()
            for who, curve in people.items()
            for (trial, scale), value in np.ndenumerate(curve)
        ),
    )
    stacks = {region: np.array(list(people.values())) for region, people in means.items()}
    trials, changes, tested = [], [], {}
    for region, stack in stacks.items():
        marks: list[tuple[ArrayLike, Style]] = []
        if len(stack) >= FEWEST_TESTED:
            sides = {
                f"trial {k + 1}": {who: own[k] for who, own in means[region].items()}
                for k in (stack.shape[1] - 1, 0)
            }
            measures = [f"{region} relative entropy, scale {k + 1}" for k in range(stack.shape[2])]
            tested[region] = tests = by_step(measures, f"{name}: {_COMPARED}", paired_t, sides)
            passed = [k for k, test in enumerate(tests, 1) if test.is_significant]
            nearly = [k for k, test in enumerate(tests, 1) if test.outcome.p < ALPHA <= test.q]
            marks = [(passed, TRIALS_DIFFER), (nearly, _UNCORRECTED)]
        trials.append(by_scale(region.capitalize(), of_trials(stack), marks))
        line = stack[:, -1] - stack[:, 0], {"color": INK}
        changes.append(by_scale(region.capitalize(), [line], (), "Trial 5 minus trial 1"))
    x_label = f"Scale (samples at {pool.settings.resample_hz:g} Hz)"
    about = counted(max(map(len, stacks.values())), "participant")
    caption = f"{name}: relative inherent fuzzy entropy of each trial, {about}"
    caption += ". Marks are of paired t-tests, and q is p corrected over the scales" * bool(tested)
    figure = paper.part("Fig. 4A" if paper is MIGRAINE else "Fig. 3")
    draw_curves(document, f"entropy {name}", caption, trials, x_label, figure, row_in=2.4)
    caption = f"{name}: transitional variance, {about}"
    draw_curves(document, f"entropy {name} change", caption, changes, x_label, row_in=1.5)
    if not tested:
        document.missing(f"{name}: the test of {_COMPARED} needs {FEWEST_TESTED} participants.")
    for region, tests in tested.items():
        _write_tests(document, f"{name}, {region} entropy, {_COMPARED}", stacks[region], tests)


def _write_tests(document: Document, title: str, stack: Floats, tests: list[Tested]) -> None:
    document.describe(
        "Trials 1 and 5 were compared at each scale by the paired t-test, with the false "
        "discovery rate controlled over the scales (Benjamini and Hochberg)."
    )
    record_tests(document, "between trials", tests)
    scales, sides = range(1, len(tests) + 1), {"Trial 5": stack[:, -1], "Trial 1": stack[:, 0]}
    each, caption = ((t.outcome, t.q) for t in tests), f"{title}. The effect is Cohen's dz"
    show_steps(document, {"Scale": scales}, sides, ".3f", each, caption)
    signs = [np.sign(test.outcome.statistic) * test.is_significant for test in tests]
    ways = [
        f"{way} at scales {spans(own)}"
        for way, sign in (("higher", 1), ("lower", -1))
        if (own := [k for k in scales if signs[k - 1] == sign])
    ]
    document.findings.append(
        f"{title}: {'; '.join(ways) or 'no scale differs'} (q < {ALPHA}, n = {len(stack)})."
    )
