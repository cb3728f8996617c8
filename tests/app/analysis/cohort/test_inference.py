from pathlib import Path

import numpy as np
import pandas as pd
import pingouin
import pytest
from scipy import stats

from photic.app.analysis.cohort import validation
from photic.app.analysis.cohort.analysis import comparisons
from photic.app.analysis.cohort.classifiers import CLASSIFIERS, adaboost_weights, folds_by_person
from photic.app.analysis.cohort.features import Measured
from photic.app.analysis.cohort.validation import Samples, ValidationPlan, validate
from photic.app.analysis.cohort.visits import Visit
from photic.app.analysis.cohort.workers import Workers, on_cluster
from photic.app.analysis.statistics import between_classifiers, icc
from photic.core.errors import InputError


def test_the_tests_equal_scipys_and_visits_in_a_phase_are_averaged():
    rng = np.random.default_rng(0)
    phases = ("control", "inter-ictal", "inter-ictal", "pre-ictal")
    relative = rng.standard_normal((4, 12, 5, 6))
    relative[3, :, 4, :2] += 3
    measured = [
        Measured(
            Visit(f"{phase == 'control'}{k}", Path(f"{n}/f"), None, phase),
            {"occipital": one},
            (),
            True,
        )
        for n, (phase, people) in enumerate(zip(phases, relative, strict=True))
        for k, one in enumerate(people)
    ]
    found = {test.name: test for test in comparisons(measured, "occipital")}
    change = relative[:, :, 4] - relative[:, :, 0]
    for name, expected in {
        "control: trial 5 against trial 1": stats.ttest_1samp(change[0], 0),
        "inter-ictal against pre-ictal": stats.ttest_rel(change[1:3].mean(axis=0), change[3]),
        "pre-ictal against control": stats.ttest_ind(change[3], change[0]),
        "trial 1: pre-ictal against control": stats.ttest_ind(*relative[[3, 0], :, 0]),
        "trial 5: inter-ictal against pre-ictal": stats.ttest_rel(
            relative[1:3, :, 4].mean(axis=0), relative[3, :, 4]
        ),
    }.items():
        np.testing.assert_allclose([o.statistic for o in found[name].outcomes], expected.statistic)
        corrected = pingouin.multicomp(expected.pvalue, method="fdr_bh")[1]
        np.testing.assert_allclose(found[name].q, corrected, rtol=1e-6)
    assert found["inter-ictal against pre-ictal"].significant == [1, 2]


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_icc_equals_pingouins():
    rng = np.random.default_rng(0)
    table = rng.standard_normal((10, 1)) + 0.6 * rng.standard_normal((10, 2)) + [0, 0.5]
    long = pd.DataFrame(table).reset_index().melt("index")
    expected = pingouin.intraclass_corr(long, "index", "variable", "value").iloc[1]
    found = icc(table)
    assert (found.effect, found.statistic, found.p) == pytest.approx(
        (expected["ICC"], expected["F"], expected["pval"])
    )


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_anova_and_tukey_equal_pingouins():
    groups = np.random.default_rng(0).standard_normal((3, 8)) + np.c_[[0, 0.5, 2]]
    found = between_classifiers(dict(zip("abc", groups, strict=True)))
    long = pd.DataFrame(groups.T).melt()
    expected = pingouin.anova(long, "value", "variable").iloc[0]
    assert (*found.df, found.f, found.p) == pytest.approx(tuple(expected.iloc[1:5]))
    tukey = pingouin.pairwise_tukey(long, "value", "variable").filter(like="tukey").iloc[:, 0]
    np.testing.assert_allclose(found.tukey[np.triu_indices(3, 1)], tukey, atol=1e-6)
    assert between_classifiers({"a": np.ones(3), "b": np.ones(3)}) is None


def test_boosting_joins_learners_that_err_on_different_rows():
    y = np.arange(30) % 2
    votes = (2 * y - 1) * np.where(np.arange(30) % 3 == np.c_[[0, 1, 2, 0]], -1.0, 1.0)
    votes[3] = 1
    weights = adaboost_weights(votes, y)
    assert ((weights @ votes > 0) == y).all()
    assert weights[3] == 0


def paired(effect, n=30):
    rng = np.random.default_rng(1)
    y, people = np.arange(2 * n) % 2, np.arange(2 * n) // 2
    X = 0.1 * (rng.standard_normal((2 * n, 20)) + effect * np.outer(y, np.arange(20) >= 16))
    return Samples(X, y, people)


def test_a_person_is_never_on_both_sides_and_folds_are_balanced():
    _, y, people = (part[:-7] for part in paired(0))
    folds = folds_by_person(people, y, np.random.default_rng(0)).test_fold
    assert all(len(set(folds[people == person])) == 1 for person in people)
    assert np.ptp(np.bincount(folds[y == 1])) <= 1


def test_nothing_is_tuned_on_the_rows_that_are_scored(monkeypatch):
    tuned_on, tune, scores = [], validation.tune, validation.scores

    def watched_scores(tuning, X, y, new):
        assert not set(new[:, 0]) & {*tuned_on.pop()[:, 0], *X[:, 0]}
        return scores(tuning, X, y, new)

    monkeypatch.setattr(validation, "tune", lambda X, *a: tuned_on.append(X) or tune(X, *a))
    monkeypatch.setattr(validation, "scores", watched_scores)
    found = validate(paired(2), ValidationPlan(repeats=1, draws=1), Workers())
    assert (found.chosen[16:] == 1).all()
    assert all(found.metrics(name)["accuracy"] > 0.8 for name in CLASSIFIERS)


@pytest.mark.slow
@pytest.mark.parametrize(("effect", "shuffle"), [(0, False), (2, True)])
def test_no_effect_or_shuffled_labels_give_chance(effect, shuffle):
    found = validate(paired(effect), ValidationPlan(2, draws=0, shuffle_labels=shuffle), Workers())
    assert 0.35 < np.mean([found.metrics(name)["accuracy"] for name in CLASSIFIERS]) < 0.62


def test_an_interrupted_run_resumes_and_a_torn_cache_file_is_redone(tmp_path):
    calls = []

    def square(k):
        calls.append(k)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return {"square": k * k}

    workers, tasks = Workers(cache=tmp_path), [[k] for k in range(4)]
    with pytest.raises(KeyboardInterrupt):
        workers.map("", square, tasks)
    assert [found["square"] for found in workers.map("", square, tasks)] == [0, 1, 4, 9]
    assert calls == [0, 1, 2, 2, 3]
    next(tmp_path.iterdir()).write_text('{"squ')
    assert [found["square"] for found in workers.map("", square, tasks)] == [0, 1, 4, 9]
    assert len(calls) == 6


@pytest.mark.slow
def test_jobs_run_on_a_named_cluster():
    distributed = pytest.importorskip("distributed")

    def where(k):
        return {"k": k, "worker": distributed.get_worker().address}

    local = {"host": "127.0.0.1", "protocol": "tcp://", "scheduler_port": 0, "processes": False}
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=1, **local, **quiet) as cluster:
        with on_cluster(cluster.scheduler_address):
            found = Workers(-1).map("", where, [[k] for k in range(5)])
        assert found == [{"k": k, "worker": cluster.workers[0].address} for k in range(5)]
    with pytest.raises(InputError, match="Cannot reach"), on_cluster("nonsense://"):
        pass
