"""A report's tests, each with the participants' values that went into it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from photic.app.analysis.observations import Values
from photic.app.analysis.statistics import ALPHA, Outcome, false_discovery
from photic.app.report.document import Document
from photic.app.report.wording import in_words, p_value, shown, statistic
from photic.core.arrays import Floats

Test = Callable[[Floats, Floats], Outcome]

_COLUMNS = (
    "family measure comparison test n statistic df1 df2 p effect epsilon remark data q "
    "ci_low ci_high"
)


class Tested(NamedTuple):
    """A test of one measure."""

    measure: str
    what: str
    levels: Mapping[str, Values]
    """The values that went in, under the name of what each is a value of."""
    outcome: Outcome
    q: float = math.nan
    """p corrected over a series of tests, if it is one of a series."""

    @property
    def is_significant(self) -> bool:
        """After the correction, if there is one."""
        return (self.outcome.p if math.isnan(self.q) else self.q) < ALPHA

    def in_words(self, measured: str, form: str) -> str:
        """A sentence with each level's mean, and the result."""
        means = (format(np.mean(list(own.values())), form) for own in self.levels.values())
        return f"{self.what}, {measured}: {' against '.join(means)} ({in_words(self.outcome)})."


def shared(levels: Mapping[str, Values]) -> tuple[dict[str, Values], Floats]:
    """The values of those who have every level, and the same as (participants, levels)."""
    each = list(levels.values())
    people = [who for who in each[0] if all(math.isfinite(one.get(who, math.nan)) for one in each)]
    table = np.array([[one[who] for one in each] for who in people]).reshape(-1, len(each))
    return {name: {who: one[who] for who in people} for name, one in levels.items()}, table


def paired(measure: str, what: str, test: Test, levels: Mapping[str, Values]) -> Tested:
    """A paired test of two levels."""
    kept, table = shared(levels)
    return Tested(measure, what, kept, test(table[:, 0], table[:, 1]))


def corrected(series: Sequence[Tested]) -> list[Tested]:
    """The tests, each with its q over the series."""
    each_q = false_discovery([test.outcome.p for test in series]).tolist()
    return [test._replace(q=q) for test, q in zip(series, each_q, strict=True)]


def record_tests(document: Document, family: str, tests: Sequence[Tested]) -> None:
    """Add the tests to statistics.csv, and their inputs to test_values.csv."""
    for measure, what, levels, one, q in tests:
        dfs = (*one.df, None, None)[:2]
        numbers = one.test, one.n, one.statistic, *dfs, one.p, one.effect, one.epsilon, one.remark
        document.numbers(
            "statistics", _COLUMNS, [(family, measure, what, *numbers, q, *one.interval)]
        )
        document.numbers(
            "test_values",
            "family measure comparison level participant value",
            (
                (family, measure, what, level, who, value)
                for level, values in levels.items()
                for who, value in values.items()
            ),
        )


def show_tests(
    document: Document, family: str, tests: Sequence[Tested], how: str, folded: bool = False
) -> None:
    """Record the tests, and list them on the page. `how` names the test."""
    record_tests(document, family, tests)
    rows, bounded = [], "effect" if tests[0].outcome.test == "ANOVA" else "difference"
    for measure, what, levels, one, q in tests:
        form = ".1%" if "accuracy, " in measure else ".3g"
        means = [np.mean(list(own.values())) for own in levels.values() if own]
        low, high = one.interval
        interval = f"{low:.2f} to {high:.2f}" if one.test == "ANOVA" else f"{low:.3g} to {high:.3g}"
        rows.append(
            {
                "Comparison": what,
                "Measure": measure if len({test.measure for test in tests}) > 1 else None,
                "n": one.n,
                "Means": ", ".join(format(mean, form) for mean in means if len(means) <= 4) or None,
                "Result": statistic(one),
                "p": p_value(one.p),
                "p, Holm": p_value(q),
                "Effect": shown(one.effect, ".2f"),
                f"95% CI of {bounded}": interval if low == low else None,
                "Epsilon": shown(one.epsilon if one.epsilon < 1 - 1e-9 else math.nan, ".2f"),
            }
        )
    header = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    cells = [[row[name] for name in header] for row in rows]
    is_named = "Measure" in header or tests[0].measure in how
    caption = f"Tests {family}: {how}" + f", of {tests[0].measure}" * (not is_named)
    document.table(header, cells, caption, folded=folded)
