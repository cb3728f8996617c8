"""Statistical tests, two-sided unless they say otherwise. One that cannot be made says why."""

import itertools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special, stats

from photic.core.arrays import Floats

# In floating point 0.975 - 0.95 is not 0.95 - 0.925, and yet the two must tie.
_DECIMALS = 10
FEWEST_TESTED = 3
ALPHA = 0.05


class Outcome(NamedTuple):
    """A test's result. If it is undefined, its numbers are NaN and `remark` gives the cause."""

    test: str
    n: int
    """The participants who have every value."""
    statistic: float = math.nan
    p: float = math.nan
    df: tuple[float, ...] = ()
    effect: float = math.nan
    """The rank-biserial correlation, Cohen's dz or partial eta squared."""
    epsilon: float = math.nan
    remark: str = ""
    interval: tuple[float, float] = (math.nan, math.nan)
    """95% confidence: of the mean difference for a t-test, and of the effect for an ANOVA."""


class Spread(NamedTuple):
    """Over participants. A deviation needs two of them, and is NaN with fewer."""

    n: Floats
    mean: Floats
    sd: Floats
    error: Floats
    """The standard error of the mean."""


def half_interval(spread: Spread) -> Floats:
    """How far the mean's 95% confidence interval reaches to each side."""
    return np.asarray(spread.error * stats.t.ppf(1 - ALPHA / 2, spread.n - 1))


def spread_of(values: ArrayLike) -> Spread:
    """Over the first axis, of the values that are known."""
    table = np.asarray(values, dtype=float)
    known = np.isfinite(table)
    n = known.sum(axis=0)
    mean = table.sum(axis=0, where=known) / np.where(n, n, np.nan)
    sd = np.sqrt(np.sum((table - mean) ** 2, axis=0, where=known) / np.where(n > 1, n - 1, np.nan))
    return Spread(n, mean, sd, sd / np.sqrt(np.maximum(n, 1)))


def wilcoxon(first: ArrayLike, second: ArrayLike) -> Outcome:
    """Wilcoxon's signed-rank test. Pairs that do not differ are dropped."""
    differences = _differences(first, second)
    outcome = Outcome("Wilcoxon", len(differences))
    if cause := _too_few(outcome.n) or _no_difference(differences):
        return outcome._replace(remark=cause)
    moved = differences[differences != 0]
    ranks, result = stats.rankdata(np.abs(moved)), stats.wilcoxon(differences)
    few = f"only {len(moved)} of the pairs differ, so p cannot fall below 0.05"
    return outcome._replace(
        statistic=float(result.statistic),
        p=float(result.pvalue),
        effect=float(np.sign(moved) @ ranks / ranks.sum()),
        remark=few if 2 / 2 ** len(moved) > 0.05 else "",
    )


def paired_t(first: ArrayLike, second: ArrayLike) -> Outcome:
    """Student's t-test of paired values."""
    differences = _differences(first, second)
    n = len(differences)
    if cause := _too_few(n) or _no_difference(differences):
        return Outcome("paired t", n, remark=cause)
    if not np.ptp(differences):
        return Outcome("paired t", n, remark="undefined: everyone differs by the same amount")
    effect = float(differences.mean() / differences.std(ddof=1))
    return _of_t("paired t", n, stats.ttest_1samp(differences, 0), effect)


def _of_t(test: str, n: int, result: Any, effect: float) -> Outcome:
    low, high = map(float, result.confidence_interval())
    numbers = float(result.statistic), float(result.pvalue), (round(result.df),), effect
    return Outcome(test, n, *numbers, interval=(low, high))


def independent_t(first: Floats, second: Floats) -> Outcome:
    """Student's t-test of two groups. The effect is Cohen's d."""
    a, b = first[np.isfinite(first)], second[np.isfinite(second)]
    n = len(a) + len(b)
    if min(len(a), len(b)) < 2 or not (np.ptp(a) or np.ptp(b)):
        return Outcome("independent t", n, remark="undefined: too few people, or no spread")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Precision loss")  # One group may have no spread.
        result = stats.ttest_ind(a, b)
    return _of_t("independent t", n, result, result.statistic * math.sqrt(n / len(a) / len(b)))


def anova(values: Floats, groups: Sequence[Sequence[str]] = ()) -> dict[tuple[int, ...], Outcome]:
    """Repeated-measures, between-subjects or mixed ANOVA, with any number of factors.

    The contrasts of each effect within participants are regressed on the groups by statsmodels,
    with type III sums of squares. Both degrees of freedom, and so p, are corrected by Greenhouse
    and Geisser's epsilon.

    Parameters
    ----------
    values : ndarray, shape (participants, levels of the first factor, of the second, ...)
        With none missing.
    groups : sequence of sequences of str
        For each factor between participants, each participant's level.

    Returns
    -------
    dict
        An outcome for each main effect and interaction, by its factors' places: those within
        participants count from 0, and those between follow. The effect is partial eta squared.

    References
    ----------
    Greenhouse and Geisser (1959), Psychometrika 24, 95-112. Steiger (2004), Psychological
    Methods 9, 164-182, for the interval.
    """
    from statsmodels.regression.linear_model import OLS

    n, sizes = len(values), values.shape[1:]
    codes = [np.unique(levels, return_inverse=True)[1] for levels in groups]
    coded = [linalg.helmert(code.max() + 1).T[code] for code in codes]
    terms = {
        chosen: reduce(linalg.khatri_rao, (coded[k].T for k in chosen), np.ones((1, n))).T
        for chosen in _subsets(len(groups))
    }
    design = np.hstack(list(terms.values()))
    owners = [chosen for chosen, columns in terms.items() for _ in columns.T]
    is_possible = n > len(owners) and np.linalg.matrix_rank(design) == len(owners)
    needs = "someone in every group, and more people than groups"
    cause = "" if is_possible else _too_few(n) or f"undefined: it needs {needs}"
    flat, found = values.reshape(n, math.prod(sizes)), {}
    for within in _subsets(len(sizes)):
        parts = [linalg.helmert(s) if k in within else np.ones((1, s)) for k, s in enumerate(sizes)]
        weights: Floats = np.ones((1, 1))
        for part in parts:
            weights = np.kron(weights, part)
        contrasts = (flat @ weights.T).round(_DECIMALS + 2)
        fits = [] if cause else [OLS(column, design).fit() for column in contrasts.T]
        for between in terms:
            if effect := (*within, *(len(sizes) + k for k in between)):
                columns = [owner == between for owner in owners]
                remark = cause or _no_difference(contrasts.round(_DECIMALS))
                found[effect] = Outcome("ANOVA", n, remark=remark) if remark else _f(fits, columns)
    return dict(sorted(found.items(), key=lambda item: (len(item[0]), item[0])))


def _subsets(n: int) -> list[tuple[int, ...]]:
    return [one for size in range(n + 1) for one in itertools.combinations(range(n), size)]


def _f(fits: Sequence[Any], columns: Sequence[bool]) -> Outcome:
    """The test of some of the design's columns, summed over an effect's contrasts."""
    residuals = np.array([fit.resid for fit in fits])
    n, scatter = residuals.shape[1], residuals @ residuals.T
    if not residuals.round(_DECIMALS).any():
        return Outcome("ANOVA", n, remark="undefined: everyone differs by the same amounts")
    tested = np.eye(len(columns))[columns]
    squares = sum(
        len(tested) * fit.f_test(tested, cov_p=fit.normalized_cov_params).fvalue for fit in fits
    )
    error = np.trace(scatter)
    epsilon = float(error**2 / (len(fits) * np.sum(scatter**2)))
    df = epsilon * len(fits) * len(tested), epsilon * len(fits) * float(fits[0].df_resid)
    f = float(squares / df[0] / (error / df[1]))
    low, high = (_noncentrality(f, df, share) for share in (1 - ALPHA / 2, ALPHA / 2))
    interval = low / (low + sum(df) + 1), high / (high + sum(df) + 1)
    effect = float(squares / (squares + error))
    return Outcome("ANOVA", n, f, float(stats.f.sf(f, *df)), df, effect, epsilon, "", interval)


def _noncentrality(f: float, df: tuple[float, float], share: float) -> float:
    """The noncentrality under which `share` of all F ratios lie below `f`."""
    return float(special.ncfdtrinc(*df, share, f)) if stats.f.cdf(f, *df) > share else 0.0


def repeated_anova(values: ArrayLike) -> Outcome:
    """One-way `anova` of (participants, levels). Whoever lacks a value is left out."""
    table = _complete(values)
    if table.shape[1] < 2:
        return Outcome("ANOVA", len(table), remark="undefined: it needs 2 levels or more")
    if cause := _too_few(len(table)):
        return Outcome("ANOVA", len(table), remark=cause)
    return anova(table)[0,]


def post_hoc(values: ArrayLike) -> dict[tuple[int, int], Outcome]:
    """A paired t-test for each two levels of (participants, levels), with Bonferroni's p."""
    table = _complete(values)
    pairs = list(itertools.combinations(range(table.shape[1]), 2))
    tests = {(i, j): paired_t(table[:, i], table[:, j]) for i, j in pairs}
    return {k: t._replace(p=float(np.minimum(t.p * len(pairs), 1))) for k, t in tests.items()}


def holm(p: ArrayLike) -> Floats:
    """Each p after Holm's correction. An undefined one stays undefined."""
    q = np.array(p, dtype=float)
    order = np.argsort(q)[: np.isfinite(q).sum()]
    # statsmodels collects garbage at each call, which would take a report seconds.
    q[order] = np.maximum.accumulate(q[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return q


def false_discovery(p: ArrayLike) -> Floats:
    """Each p after Benjamini and Hochberg's correction. An undefined one stays undefined."""
    q = np.array(p, dtype=float)
    if (known := np.isfinite(q)).any():
        q[known] = stats.false_discovery_control(q[known])
    return q


class Comparison(NamedTuple):
    """One test at every step of two curves, such as at each scale of entropy."""

    region: str
    name: str
    outcomes: list[Outcome]
    q: Floats
    """p after Benjamini and Hochberg's correction over the steps."""
    sides: tuple[Floats, Floats]
    """What was compared, each of shape (participants, steps)."""

    @classmethod
    def of(
        cls, region: str, name: str, test: Callable[[Floats, Floats], Outcome], a: Floats, b: Floats
    ) -> "Comparison":
        """Test each column of `a` against that of `b`."""
        outcomes = list(map(test, a.T, b.T))
        return cls(region, name, outcomes, false_discovery([one.p for one in outcomes]), (a, b))

    @property
    def p(self) -> Floats:
        """At each step, uncorrected."""
        return np.array([one.p for one in self.outcomes])

    @property
    def significant(self) -> list[int]:
        """The steps that pass the correction, counted from 1."""
        return [int(k) + 1 for k in np.flatnonzero(self.q < ALPHA)]


def against_zero(values: Floats) -> Floats:
    """The corrected p of a t-test of each column of (participants, points) against zero."""
    n, mean, _, error = spread_of(values)
    t = mean / np.where(error > 0, error, np.nan)
    return false_discovery(2 * stats.t.sf(np.abs(t), n - 1))


def spectral_f(power: Floats, noise: Floats, noise_bins: float) -> Outcome:
    """The one-sided F-test of a spectral line against its neighbours, over a person's trials.

    Each trial's `noise` is the mean power of neighbours that are worth `noise_bins` independent
    bins. The test takes the background to be flat across them.
    """
    if not noise.sum() > 0:
        return Outcome("spectral F", 1, remark="undefined: the EEG does not reach that frequency")
    f, df = float(power.sum() / noise.sum()), (2.0 * len(power), 2 * noise_bins * len(power))
    return Outcome("spectral F", 1, f, float(stats.f.sf(f, *df)), df)


def combined(outcomes: Sequence[Outcome]) -> Outcome:
    """Fisher's combination of the participants' own tests: has any of them the effect?"""
    p = [max(one.p, 1e-300) for one in outcomes if not math.isnan(one.p)]
    if not p:
        return Outcome("Fisher", 0, remark=outcomes[0].remark)
    chi_squared, together = map(float, stats.combine_pvalues(p))
    return Outcome("Fisher", len(p), chi_squared, together, (2 * len(p),))


def icc(table: Floats) -> Outcome:
    """ICC(2,1), the absolute agreement of single measurements, for (people, visits).

    The coefficient is the `effect`, and p is of the one-sided F-test that it exceeds zero.
    """
    table = _complete(table)
    n, k = table.shape
    if n < FEWEST_TESTED or not np.ptp(table):
        return Outcome("ICC", n, remark="undefined: too few people, or no spread")
    df = n - 1, (n - 1) * (k - 1)
    people, visits = k * table.mean(axis=1).var(ddof=1), n * table.mean(axis=0).var(ddof=1)
    error = (table.size * table.var() - df[0] * people - (k - 1) * visits) / df[1]
    value = float((people - error) / (people + (k - 1) * error + k * (visits - error) / n))
    f = float(people / error) if error > 0 else math.inf
    return Outcome("ICC", n, f, float(stats.f.sf(f, *df)), df, value)


class Anova(NamedTuple):
    """One-way ANOVA between classifiers, with Tukey's p for each two."""

    f: float
    p: float
    df: tuple[int, int]
    tukey: Floats


def between_classifiers(accuracies: Mapping[str, Floats]) -> Anova | None:
    """Over the repeats of the cross-validation. None if they do not vary."""
    groups = list(accuracies.values())
    if len(groups[0]) < 2 or not any(np.ptp(group) for group in groups):
        return None
    (f, p), k = stats.f_oneway(*groups), len(groups)
    df = k - 1, k * (len(groups[0]) - 1)
    return Anova(float(f), float(p), df, stats.tukey_hsd(*groups).pvalue)


def _complete(values: ArrayLike) -> Floats:
    table = np.asarray(values, dtype=float)
    return np.asarray(table[np.isfinite(table).all(axis=1)])


def _differences(first: ArrayLike, second: ArrayLike) -> Floats:
    pairs = _complete(np.column_stack([first, second]))
    return np.round(pairs[:, 0] - pairs[:, 1], _DECIMALS)


def _too_few(n: int) -> str:
    return "undefined: it needs 2 participants or more" if n < 2 else ""


def _no_difference(differences: Floats) -> str:
    return "" if differences.any() else "undefined: no participant shows a difference"
