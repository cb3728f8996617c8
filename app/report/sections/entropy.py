"""Habituation: the relative entropy of five trials, and trial 5 against trial 1."""

import math
from typing import Any, NamedTuple

import numpy as np

from photic.app.analysis.conditions import Opened
from photic.app.analysis.entropy import EntropySettings, entropy_by_block, entropy_settings
from photic.app.analysis.groups import recorded_group
from photic.app.analysis.labels import run_label
from photic.app.analysis.measures import mean_of
from photic.app.analysis.statistics import ALPHA, FEWEST_TESTED, Comparison, paired_t
from photic.app.report.document import Document, Section
from photic.app.report.drawing import BANDS, INK, legend_below, mark, panels
from photic.app.report.outcomes import Tested, record_tests
from photic.app.report.papers import HABITUATION, MIGRAINE
from photic.app.report.scales import (
    DEFINITIONS,
    draw_by_scale,
    draw_trials,
    entropy_method,
    mark_trials,
    rows_by_scale,
)
from photic.app.report.wording import counted, spans
from photic.core.arrays import Floats
from photic.decoders.complexity.multiscale import SCALES

_COMPARED = "trial 5 against trial 1"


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
    tests = {
        region: Comparison.of(region, _COMPARED, paired_t, stack[:, -1], stack[:, 0])
        for region, stack in stacks.items()
        if len(stack) >= FEWEST_TESTED
    }
    figure = paper.part("Fig. 4A" if paper is MIGRAINE else "Fig. 3")
    _draw(document, name, pool.settings, stacks, tests, figure)
    if not tests:
        document.missing(f"{name}: the test of {_COMPARED} needs {FEWEST_TESTED} participants.")
    for region, test in tests.items():
        document.describe(
            "Trials 1 and 5 were compared at each scale by the paired t-test, with the false "
            "discovery rate controlled over the scales (Benjamini and Hochberg)."
        )
        record_tests(document, "between trials", _by_scale(name, test, list(means[region])))
        header = ("Scale", "Trial 5 (SD)", "Trial 1 (SD)", "t", "p", "q", "Cohen's dz")
        caption = f"{name}, {region}: {_COMPARED} by scale, n = {len(stacks[region])}"
        document.table(header, rows_by_scale(test), caption)
        change = mean_of(test.sides[0] - test.sides[1])
        ways = [
            f"{way} at scales {spans(scales)}"
            for way, sign in (("higher", 1), ("lower", -1))
            if (scales := [k for k in test.significant if sign * change[k - 1] > 0])
        ]
        document.findings.append(
            f"{name}, {region} entropy, {_COMPARED}: {'; '.join(ways) or 'no scale differs'} "
            f"(q < {ALPHA}, n = {len(stacks[region])})."
        )


def _by_scale(name: str, test: Comparison, people: list[str]) -> list[Tested]:
    return [
        Tested(
            f"{test.region} relative entropy, scale {k + 1}",
            f"{name}: {test.name}",
            {
                level: dict(zip(people, side[:, k], strict=True))
                for level, side in zip(("trial 5", "trial 1"), test.sides, strict=True)
            },
            outcome,
            test.q[k],
        )
        for k, outcome in enumerate(test.outcomes)
    ]


def _draw(
    document: Document,
    name: str,
    settings: EntropySettings,
    stacks: dict[str, Floats],
    tests: dict[str, Comparison],
    paper: str,
) -> None:
    most = max(map(len, stacks.values()))
    x_label = f"Scale (samples at {settings.resample_hz:g} Hz)"
    about = f"{counted(most, 'participant')}{f'. {BANDS}' * (most > 1)}"
    shape, narrow = (math.ceil(len(stacks) / 2), min(2, len(stacks))), len(stacks) == 1
    grid_options = {"sharey": True, "squeeze": False}
    caption = f"{name}: relative inherent fuzzy entropy of each trial, {about}"
    caption += ". Marks are of paired t-tests, and q is p corrected over the scales" * bool(tests)
    with document.figure(f"entropy {name}", caption, shape, 3.0, paper, narrow, **grid_options) as (
        fig,
        grid,
    ):
        for axes, region in zip(panels(grid, len(stacks), x_label), stacks, strict=True):
            draw_trials(axes, stacks[region])
            if test := tests.get(region):
                mark_trials(axes, test)
                only = np.flatnonzero((test.p < ALPHA) & (test.q >= ALPHA)) + 1
                circle: dict[str, Any] = {"marker": "o", "markersize": 3, "markerfacecolor": "none"}
                mark(axes, only, label="p < 0.05 before correction only", **circle)
            axes.set_title(region.capitalize())
        grid[0, 0].set_ylabel("Relative entropy")
        legend_below(fig, 2 if narrow else 5)
    caption = f"{name}: transitional variance, {about}"
    with document.figure(
        f"entropy {name} change", caption, shape, 2.1, "", narrow, **grid_options
    ) as (_, grid):
        for axes, region in zip(panels(grid, len(stacks), x_label), stacks, strict=True):
            draw_by_scale(axes, stacks[region][:, -1] - stacks[region][:, 0], color=INK)
            axes.set_title(region.capitalize())
        grid[0, 0].set_ylabel("Trial 5 minus trial 1")
