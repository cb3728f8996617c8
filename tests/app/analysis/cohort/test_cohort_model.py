from pathlib import Path

import numpy as np
import pytest

from photic.app.analysis.cohort import model as storage
from photic.app.analysis.cohort.classifiers import CLASSIFIERS, LEARNERS, Learner, Tuning, scores
from photic.app.analysis.cohort.model import CohortModel
from photic.core.errors import InputError
from photic.decoders.model.archive import read_archive, write_archive

V1 = Path(__file__).parents[3] / "promises" / "v1" / "cohort.npz"


@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_a_saved_model_scores_as_scikit_learn_did_without_it(classifier, tmp_path, monkeypatch):
    about = CohortModel.load(V1).about
    tuning = Tuning(about.tuning.scales, about.tuning.settings, dict.fromkeys(LEARNERS, 0.125))
    about = about.model_copy(update={"classifier": classifier, "tuning": tuning})
    y = (np.arange(40) % 5 < 2).astype(int)
    X, new = 0.1 * (np.random.default_rng(0).standard_normal((2, 40, 20)) + 0.5 * y[:, None])
    expected = scores(tuning, X, y, new)[classifier]
    CohortModel(about, X, y, storage._fitted(about, X, y)).save(tmp_path / "m.zip")
    monkeypatch.delattr(Learner, "fit")
    model = CohortModel.load(tmp_path / "m.zip")
    # The two integrate a Gaussian process's probability by different approximations.
    tolerance = 1e-3 if "Gaussian process" in about.weights else 1e-9
    assert model._scores(new) == pytest.approx(expected, abs=tolerance)
    assert not model.remarks

    header, arrays = read_archive(tmp_path / "m.zip")
    write_archive(tmp_path / "m.zip", header, {**arrays, "scores": -arrays["scores"]})
    with pytest.raises(InputError, match="no longer gives"):
        CohortModel.load(tmp_path / "m.zip")


def test_a_model_without_learners_opens_and_says_if_its_scores_moved(monkeypatch):
    assert not CohortModel.load(V1).remarks
    lda = LEARNERS["LDA"]
    monkeypatch.setitem(
        LEARNERS,
        "LDA",
        lda._replace(make=lambda s: lda.make(s).set_params(priors=[1 - 1e-9, 1e-9])),
    )
    model = CohortModel.load(V1)
    assert "have moved" in model.remarks[0]
    assert model.probability(model.X[model.y == 0].mean(axis=0)) < 0.5
