"""A trained classifier that can be saved, and applied to a new visit."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

from photic.app.analysis.cohort.classifiers import ADABOOST, CLASSIFIERS, LEARNERS, Tuning, tune
from photic.app.analysis.cohort.features import Recipe, measure_file, transition
from photic.app.analysis.cohort.fitted import parameters, votes
from photic.app.analysis.cohort.validation import FEWEST_PEOPLE, Samples, Validation, ValidationPlan
from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.core.settings import validated
from photic.decoders.model.archive import read_archive, write_archive
from photic.hardware.files.options import ReadOptions

_MOST_ROWS = 5000
# A score has moved if it differs by this much for each unit of the learners' weight.
_SAME_SCORE = 0.02
Share = Annotated[float, Field(ge=0, le=1)]


class Description(BaseModel):
    """The JSON half of a model."""

    model_config = ConfigDict(allow_inf_nan=False, frozen=True)

    purpose: Literal["migraine-phase"] = "migraine-phase"
    classifier: str
    recipe: Recipe
    tuning: Tuning
    channels: tuple[str, ...]
    slope: float
    intercept: float
    """With `slope`, the logistic curve from score to probability, fitted on held-out scores."""
    accuracy: Share
    auc: Share
    n_people: int
    simulated: bool

    @property
    def weights(self) -> dict[str, float]:
        """The say of each learner that has any."""
        weights = self.tuning.weights if self.classifier == ADABOOST else {self.classifier: 1.0}
        return {name: weight for name, weight in weights.items() if weight}


@dataclass(frozen=True)
class CohortModel:
    """Its training rows, without codes, and its learners as arrays. No library's objects."""

    about: Description
    X: Floats
    y: Ints
    learners: dict[str, list[Floats]]
    remarks: tuple[str, ...] = ()

    @classmethod
    def train(
        cls,
        data: Samples,
        validation: Validation,
        plan: ValidationPlan,
        *,
        classifier: str,
        recipe: Recipe,
        channels: tuple[str, ...],
        simulated: bool,
    ) -> "CohortModel":
        """Train on everyone."""
        held_out, metrics = validation.scores[classifier], validation.metrics(classifier)
        # The repeats hold the same people, so together they count as much as one does.
        curve = LogisticRegression(C=1 / plan.repeats)
        curve.fit(held_out.reshape(-1, 1), validation.labels.ravel())
        about = Description(
            classifier=classifier,
            recipe=recipe,
            tuning=tune(*data, plan.scales, plan.draws, np.random.default_rng(plan.seed)),
            channels=channels,
            slope=max(0.0, float(curve.coef_[0, 0])),
            intercept=float(curve.intercept_[0]),
            accuracy=float(metrics["accuracy"].mean()),
            auc=float(metrics["auc"].mean()),
            n_people=len(np.unique(data.people)),
            simulated=simulated,
        )
        return cls(about, data.X, data.y, _fitted(about, data.X, data.y))

    def probability(self, transitional_variance: Floats) -> float:
        """That a visit is pre-ictal, given that it is either that or inter-ictal."""
        score = self._scores(transitional_variance[None])[0]
        return float(expit(self.about.slope * score + self.about.intercept))

    def apply(self, file: Path, reading: ReadOptions) -> dict[str, Any]:
        """The probability for a recorded visit, as JSON values."""
        recipe, channels = self.about.recipe, self.about.channels
        visit = measure_file(file, recipe, reading)
        if sorted(map(str.lower, visit["channels"])) != sorted(map(str.lower, channels)):
            raise InputError(
                f"The model was trained on {', '.join(channels)}, and the usable channels of "
                f"{file} are {', '.join(visit['channels'])}. Record the visit with the same ones."
            )
        probability = self.probability(transition(np.array(visit["relative"][recipe.region])))
        return {"pre_ictal_probability": probability, "simulated": visit["simulated"]}

    def save(self, path: Path) -> None:
        """Write arrays plus JSON."""
        arrays = {"X": self.X, "y": self.y, "scores": self._scores(self.X)}
        arrays |= {f"{n}/{k}": a for n, own in self.learners.items() for k, a in enumerate(own)}
        write_archive(path, self.about.model_dump(mode="json"), arrays)

    @classmethod
    def load(cls, path: Path) -> "CohortModel":
        """Read a model. One with no learners is trained again, and says if its scores moved."""
        fix = "Make one with `photic cohort analyse`."
        try:
            header, arrays = read_archive(path)
        except InputError as error:
            raise InputError(str(error).replace("calibrate`", "cohort analyse`")) from None
        if header.get("purpose") != "migraine-phase":
            raise InputError(f"{path} is not a cohort model. {fix}")
        try:
            about, X, y = validated(Description, header, "header"), arrays["X"], arrays["y"]
            _check(about, X, y)
            stored: dict[str, list[Floats]] = {}
            for name in (key.partition("/")[0] for key in arrays if "/" in key):
                stored.setdefault(name, []).append(arrays[f"{name}/{len(stored[name])}"])
            model = cls(about, X, y, stored or _fitted(about, X, y))
            drift = np.abs(model._scores(model.X) - arrays["scores"]).max()
            moved = not drift <= _SAME_SCORE * sum(about.weights.values())
            if moved and stored:
                raise ValueError("it no longer gives the scores that it was saved with")
        except (ValueError, LookupError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error!s:.200}). {fix}") from None
        remark = (
            f"The scores of {path} have moved by up to {drift:.2f} since it was saved: it was "
            f"changed, or scikit-learn was. Its stated accuracy may no longer hold. {fix}"
        )
        return replace(model, remarks=(remark,) * moved)

    def _scores(self, new: Floats) -> Floats:
        columns, total = np.array(self.about.tuning.scales) - 1, np.zeros(len(new))
        for name, weight in self.about.weights.items():
            X, x = (LEARNERS[name].scaled(self.X[:, columns], a[:, columns]) for a in (self.X, new))
            total += weight * votes(name, self.learners[name], X, self.y, x)
        return total


def _fitted(about: Description, X: Floats, y: Ints) -> dict[str, list[Floats]]:
    X, settings = X[:, np.array(about.tuning.scales) - 1], about.tuning.settings
    models = {name: LEARNERS[name].fit(settings[name], X, y) for name in about.weights}
    return {name: [np.array(a, float) for a in parameters(name, m)] for name, m in models.items()}


def _check(about: Description, X: Floats, y: Ints) -> None:
    if not (
        about.classifier in CLASSIFIERS
        and X.shape == (len(y), about.recipe.scales)
        and 2 * FEWEST_PEOPLE <= len(y) <= _MOST_ROWS
        and np.isfinite(X).all()
        and np.unique(y).tolist() == [0, 1]
        and all(1 <= scale <= about.recipe.scales for scale in about.tuning.scales)
        and all(
            learner.bounds[0] <= about.tuning.settings[name] <= learner.bounds[1]
            for name, learner in LEARNERS.items()
        )
    ):
        raise ValueError("its arrays and settings do not fit together")
