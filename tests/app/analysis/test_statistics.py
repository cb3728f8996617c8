import itertools
import math

import numpy as np
import pandas as pd
import pingouin
import pytest
from scipy import stats

from photic.app.analysis.statistics import (
    against_zero,
    anova,
    holm,
    paired_t,
    post_hoc,
    repeated_anova,
    spread_of,
    wilcoxon,
)
from tests.app.analysis.nulls import NULLS, rejection_rate


def long_form(table):
    rows = [(who, level, value) for (who, level), value in np.ndenumerate(table)]
    columns = {"dv": "value", "within": "level", "subject": "who"}
    return {"data": pd.DataFrame(rows, columns=["who", "level", "value"]), **columns}


@pytest.fixture(params=[5, 8, 44])
def table(request):
    rng = np.random.default_rng(request.param)
    n = request.param
    return rng.normal([5, 5.5, 5, 6], [0.3, 1, 2, 0.5], (n, 4)) + rng.normal(0, 1, (n, 1))


def test_wilcoxon_matches_pingouin(table):
    ours, theirs = wilcoxon(*table.T[:2]), pingouin.wilcoxon(*table.T[:2]).iloc[0]
    expected = theirs[["W_val", "p_val", "RBC"]].tolist()
    assert [ours.statistic, ours.p, ours.effect] == pytest.approx(expected)


def test_wilcoxon_of_tied_accuracies_matches_counting_every_sign():
    first = np.array([39, 38, 40, 35, 30, 37, 36, 33, 29])
    second = np.array([38, 37, 40, 36, 26, 35, 34, 32, 22])
    moved = (first - second)[first != second]
    ranks = pd.Series(np.abs(moved)).rank().to_numpy()
    sums = np.array(list(itertools.product([-1, 1], repeat=len(moved)))) @ ranks
    p = np.mean(np.abs(sums) >= abs(np.sign(moved) @ ranks))
    ours = wilcoxon(first / 40, second / 40)
    assert (ours.statistic, ours.p) == pytest.approx((ranks[moved < 0].sum(), p))


def test_paired_t_matches_pingouin(table):
    ours, theirs = paired_t(*table.T[:2]), pingouin.ttest(*table.T[:2], paired=True).iloc[0]
    assert [ours.statistic, *ours.df, ours.p] == pytest.approx(
        theirs[["T", "dof", "p_val"]].tolist()
    )


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # Raised inside pingouin.
def test_anova_matches_pingouin(table):
    ours = repeated_anova(table)
    theirs = pingouin.rm_anova(**long_form(table), correction=True, effsize="np2").iloc[0]
    expected = theirs[["F", "p_GG_corr", "eps", "np2"]].tolist()
    assert [ours.statistic, ours.p, ours.epsilon, ours.effect] == pytest.approx(expected)
    assert ours.df == pytest.approx((theirs.eps * theirs.ddof1, theirs.eps * theirs.ddof2))


def test_post_hoc_matches_pingouin(table):
    ours = post_hoc(table)
    for row in pingouin.pairwise_tests(**long_form(table), padjust="bonf").to_dict("records"):
        outcome = ours.pop((row["A"], row["B"]))
        assert (outcome.statistic, outcome.p) == pytest.approx((row["T"], row["p_corr"]))
    assert not ours


def test_a_participant_with_a_missing_value_is_left_out(table):
    more = np.vstack([table, [np.nan, 1, 2, 3]])
    assert repeated_anova(more) == repeated_anova(table)
    assert paired_t(*more.T[:2]).p == paired_t(*table.T[:2]).p
    assert wilcoxon(*more.T[:2]).n == len(table)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (np.ones((8, 4)), "no participant shows a difference"),
        (np.linspace(0.1, 0.9, 8)[:, None] * np.ones(3), "no participant shows a difference"),
        (np.array([[0.1, 0.5, 0.7]]), "2 participants"),
        (np.empty((0, 3)), "2 participants"),
        (np.full((5, 3), np.nan), "2 participants"),
    ],
)
def test_degenerate_data_give_no_number(table, cause):
    pair = table.T[:2]
    for one in (wilcoxon(*pair), paired_t(*pair), repeated_anova(table), *post_hoc(table).values()):
        assert np.isnan([one.statistic, one.p, one.effect]).all()
        assert cause in one.remark


def test_rounding_error_is_not_taken_for_variance():
    table = np.linspace(0.1, 0.8, 8)[:, None] + [0, 0.025, 0.1]
    for outcome in (paired_t(*table.T[:2]), repeated_anova(table)):
        assert math.isnan(outcome.p)
        assert "same amount" in outcome.remark


def test_too_few_differences_to_reach_significance_are_pointed_out():
    assert "cannot fall below" in wilcoxon([1, 2, 3, 4, 5, 6], [0, 0, 0, 0, 0, 6]).remark
    assert not wilcoxon([1, 2, 3, 4, 5, 6], [0] * 6).remark


def test_spreads_and_tests_against_zero_match_scipy(table):
    centred = np.vstack([table - 5, [np.nan, 0, 0, 0]])
    assert spread_of(centred).error == pytest.approx(stats.sem(centred, nan_policy="omit"))
    p = stats.ttest_1samp(centred, 0, nan_policy="omit").pvalue
    assert against_zero(centred) == pytest.approx(pingouin.multicomp(p, method="fdr_bh")[1])
    assert np.isnan(spread_of([1.0]).sd)


@pytest.mark.parametrize("name", NULLS)
def test_with_no_effect_a_test_rejects_at_about_its_level(name):
    assert 0 < rejection_rate(name, n_studies=150) < 0.1


def long_frame(values, *groups):
    rows = [(*at, *(one[at[0]] for one in groups), v) for at, v in np.ndenumerate(values)]
    names = ["who", *"abc"[: values.ndim - 1], *"gh"[: len(groups)], "value"]
    return pd.DataFrame(rows, columns=names)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")  # Raised inside pingouin.
def test_factorial_anovas_match_pingouin():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(12, 3, 2)) * [[1], [2], [0.5]] + [[0, 1], [0, 2], [1, 0]]
    groups, others = ["x", "y", "z"] * 4, ["p"] * 5 + ["q"] * 7
    design = {"dv": "value", "subject": "who", "effsize": "np2"}

    def figures(outcomes, order):
        return np.array([(outcomes[k].statistic, outcomes[k].effect) for k in order])

    theirs, ours = pingouin.rm_anova(long_frame(values), within=["a", "b"], **design), anova(values)
    assert figures(ours, ours) == pytest.approx(theirs[["F", "np2"]].to_numpy())
    assert [one.p for one in ours.values()] == pytest.approx(theirs.p_GG_corr.tolist())
    one_way = values[..., 1]
    theirs = pingouin.mixed_anova(long_frame(one_way, groups), within="a", between="g", **design)
    ours = anova(one_way, [groups])
    assert figures(ours, [(1,), (0,), (0, 1)]) == pytest.approx(theirs[["F", "np2"]].to_numpy())
    frame = long_frame(values[:, 0, 0], groups, others)
    theirs = pingouin.anova(frame, "value", ["g", "h"], ss_type=3).set_index("Source")
    ours = anova(values[:, 0, 0], [groups, others])
    assert [one.p for one in ours.values()] == pytest.approx(
        theirs.p_unc[["g", "h", "g * h"]].tolist()
    )


def test_the_intervals_cover_the_true_effect():
    rng, covered = np.random.default_rng(1), []
    for values in rng.normal([1, 0], 1, (200, 20, 2)):
        (low, high), (least, most) = paired_t(*values.T).interval, repeated_anova(values).interval
        covered.append((low < 1 < high, least < 1 / 3 < most))
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.04)
    p = rng.uniform(0, 0.2, 12)
    assert holm(p) == pytest.approx(pingouin.multicomp(p, method="holm")[1])
    assert holm([0.01, 0.04, np.nan, 0.03]) == pytest.approx(
        [0.03, 0.06, np.nan, 0.06], nan_ok=True
    )
