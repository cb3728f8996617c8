"""The study by its design: each measure's means, ANOVA and comparisons, and the tidy table."""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from photic.app.analysis.conditions import Condition, Opened
from photic.app.analysis.groups import recorded_levels
from photic.app.analysis.observations import SESSION, STIMULUS, Layout, Levels, Values
from photic.app.analysis.statistics import (
    ALPHA,
    holm,
    independent_t,
    paired_t,
    post_hoc,
    repeated_anova,
)
from photic.app.report.document import Document, Section
from photic.app.report.means import draw_design, draw_targets
from photic.app.report.outcomes import Tested, paired, shared, show_tests
from photic.app.report.papers import CHAOTIC_CODES
from photic.app.report.wording import counted, in_words, joined_by, listed
from photic.core.errors import suggest

_TIMES = " \N{MULTIPLICATION SIGN} "
_METHOD = (
    "Each measure was averaged within each participant and cell of the design, and tested by an "
    "ANOVA with type III sums of squares (statsmodels). Effects within participants have the "
    "Greenhouse-Geisser correction for sphericity. Effect sizes are partial eta squared, with 95% "
    "confidence intervals. Holm's method corrected p over all effects on the primary measures, and "
    "over each other measure's own. Levels were compared by t-tests, with Holm's correction over "
    "each factor's pairs, and so were the cells of each interaction that passed the correction."
)


class Study(Section):
    title = "Study"

    def begin(self) -> None:
        self._primary: dict[str, None] = {}

    def add_recording(self, opened: Opened) -> None:
        self._primary |= dict.fromkeys(opened.design.get("measures", ()))
        if opened.participant not in self.observations.people:
            between = opened.design.get("between", ())
            self.observations.people[opened.participant] = recorded_levels(opened.path, between)
        for name in opened.design.get("between", ()):
            if name.lower() not in self.observations.people[opened.participant]:
                remark = f"participants.tsv gives no {name}"
                self._missing.setdefault(remark, []).append(opened.participant)

    def write(self, document: Document) -> None:
        measures = {measure.lower(): measure for measure in self.observations.scales}
        self._write_tidy(document)
        primary = [measures[name.lower()] for name in self._primary if name.lower() in measures]
        for name in (name for name in self._primary if name.lower() not in measures):
            text = f"The protocol's measure '{name}' was not made. {suggest(name, measures)}"
            document.missing(text, warning=True)
        layouts = [
            self.observations.layout(m) for m in dict.fromkeys([*primary, *measures.values()])
        ]
        layouts = [one for one in layouts if one.factors or one.measure in self.observations.rated]
        primary = primary or [layout.measure for layout in layouts]
        effects = {layout.measure: _effects(layout) for layout in layouts}
        for family in (primary, *([name] for name in effects if name not in primary)):
            each_q = iter(
                holm([t.outcome.p for name in family for t in effects.get(name, {}).values()])
            )
            for name in filter(effects.__contains__, family):
                effects[name] = {
                    k: t._replace(q=float(next(each_q))) for k, t in effects[name].items()
                }
        if any(effects.values()):
            document.describe(_METHOD)
            document.describe(f"The primary measures were {joined_by('and', primary)}.")
            document.page.paragraph(f"{_METHOD} study.csv holds every value, one to a row.")
        for layout in layouts:
            self._write_measure(
                document, layout, effects[layout.measure], layout.measure in primary
            )

    def _write_measure(
        self,
        document: Document,
        layout: Layout,
        effects: Mapping[tuple[str, ...], Tested],
        is_primary: bool,
    ) -> None:
        measure, scale = layout.measure, self.observations.scales[layout.measure]
        conditions = self.observations.conditions(measure)
        name = f"Rating of {measure}" if scale.ends else measure[:1].upper() + measure[1:]
        document.page.subheading(name + " (secondary)" * (not is_primary))
        for remark in layout.remarks:
            document.missing(f"{measure}: {remark}", warning=True)
        if not layout.people:
            return
        pairs = [
            test
            for factors, effect in effects.items()
            if len(factors) == 1 or effect.is_significant
            for test in _follow_up(layout, factors)
        ]
        if is_primary or scale.ends:
            shifted = [condition for condition in conditions if condition.is_shifted]
            paper = CHAOTIC_CODES.part("Fig. 15") * bool(scale.ends and len(shifted) > 1)
            draw_design(document, layout, scale, conditions, pairs, paper)
        if effects:
            how = f"ANOVA of {measure}, with partial eta squared"
            show_tests(document, "by the design", list(effects.values()), how, not is_primary)
            how = f"t-tests of {measure}, with Cohen's d, or dz within participants"
            show_tests(document, "between levels", pairs, how, folded=True)
        if effects and is_primary:
            document.findings += _findings(layout, name, list(effects.values()), pairs)
        self._write_targets(document, measure, conditions)

    def _write_targets(self, document: Document, measure: str, shown: Sequence[Condition]) -> None:
        """Wherever every target of a stimulus was rated by itself."""
        each = {
            one: [self.observations.means(measure, one, k) for k in range(one.stimulus.n_targets)]
            for one in shown
            if measure in self.observations.rated and one.stimulus.n_targets > 1
        }
        if each := {condition: levels for condition, levels in each.items() if all(levels)}:
            tests = {one: over_targets(measure, one, levels) for one, levels in each.items()}
            paper = CHAOTIC_CODES.part("Fig. 16") * all(one.is_shifted for one in each)
            scale, pairs = self.observations.scales[measure], [own[1] for own in tests.values()]
            draw_targets(document, measure, scale, each, pairs, paper)
            show_over_targets(document, list(tests.values()))

    def _write_tidy(self, document: Document) -> None:
        scales, people = self.observations.scales, self.observations.people
        cells = [cell for measure in scales for cell in self.observations.cells(measure)]
        levels = [{**people.get(row.participant, {}), **row.levels} for row, _ in cells]
        names = list(dict.fromkeys(["group", SESSION, STIMULUS, *itertools.chain(*levels)]))
        document.numbers(
            "study",
            ["participant", *names, "condition", "measure", "value", "unit", "n_values"],
            (
                (
                    *(row.participant, *map(own.get, names), row.condition and row.condition.name),
                    *(row.measure, row.value, scales[row.measure].unit, n),
                )
                for (row, n), own in zip(cells, levels, strict=True)
            ),
        )


def _effects(layout: Layout) -> dict[tuple[str, ...], Tested]:
    if len(layout.people) < 2 or not layout.factors:
        return {}
    return {
        factors: Tested(layout.measure, _TIMES.join(factors), _cells(layout, factors, {}), outcome)
        for factors, outcome in layout.effects().items()
    }


def _cells(layout: Layout, factors: Sequence[str], fixed: Levels) -> dict[str, Values]:
    return {
        ", ".join(cell): layout.at({**fixed, **dict(zip(factors, cell, strict=True))})
        for cell in itertools.product(*(layout.factors[name] for name in factors))
    }


def _follow_up(layout: Layout, factors: Sequence[str]) -> list[Tested]:
    """Each two levels of an effect's last factor, in each cell of its others."""
    *others, compared = factors
    tests = []
    for cell in itertools.product(*(layout.factors[name] for name in others)):
        sides = _cells(layout, [compared], dict(zip(others, cell, strict=True)))
        for pair in itertools.combinations(sides, 2):
            named = f"{SESSION} " * (compared == SESSION) + " against ".join(pair)
            what, levels = f"{', '.join(cell)}: " * bool(cell) + named, {k: sides[k] for k in pair}
            if compared in layout.within:
                tests.append(paired(layout.measure, what, paired_t, levels))
            else:
                first, second = (np.array(list(own.values())) for own in levels.values())
                tests.append(Tested(layout.measure, what, levels, independent_t(first, second)))
    each_q = holm([test.outcome.p for test in tests]).tolist()
    return [test._replace(q=q) for test, q in zip(tests, each_q, strict=True)]


def _findings(
    layout: Layout, name: str, effects: Sequence[Tested], pairs: Sequence[Tested]
) -> Iterator[str]:
    """The effects that pass the correction, or the one comparison if there is only one."""
    found = [test for test in effects if test.is_significant]
    if len(effects) == len(pairs) == 1:
        means = (f"{np.mean(list(own.values())):.2f}" for own in pairs[0].levels.values())
        what = f"{pairs[0].what}: {' against '.join(means)}"
        found = [pairs[0]._replace(what=what, q=effects[0].q)]
    for test in found:
        q = "p < 0.001" if test.q < 0.001 else f"p = {test.q:.3f}"
        corrected = f" After correction, {q}." * (test.q > 1.001 * test.outcome.p)
        yield f"{name}, {test.what} ({in_words(test.outcome)}).{corrected}"
    if not found:
        yield (
            f"{name}: no effect of {listed(layout.factors)} passes the correction "
            f"(p < {ALPHA}, {counted(len(layout.people), 'participant')})."
        )


OverTargets = tuple[Tested, dict[tuple[int, int], Tested]]


def over_targets(measure: str, condition: Condition, levels: list[Values]) -> OverTargets:
    """The ANOVA over a stimulus's targets, and the post hoc test of each two."""
    kept, table = shared({f"target {k}": level for k, level in enumerate(levels)})
    pairs = {
        (i, j): Tested(
            measure,
            f"{condition.name}: target {i} against {j}",
            {f"target {k}": kept[f"target {k}"] for k in (i, j)},
            outcome,
        )
        for (i, j), outcome in post_hoc(table).items()
    }
    what = f"{condition.name}: all {'shifts' if condition.is_shifted else 'targets'}"
    return Tested(measure, what, kept, repeated_anova(table)), pairs


def show_over_targets(document: Document, tests: Sequence[OverTargets]) -> None:
    """List what `over_targets` gave, if there were people enough."""
    if any(whole.outcome.n > 1 for whole, _ in tests):
        how = "a repeated-measures ANOVA with the Greenhouse-Geisser correction"
        after = "the paired t-test with Bonferroni's correction"
        document.describe(f"Differences over targets were tested by {how}, and then by {after}.")
        show_tests(document, "over shifts", [whole for whole, _ in tests], how)
        pairs = [test for _, own in tests for test in own.values()]
        show_tests(document, "between shifts", pairs, after, folded=True)
