"""Adding up several decoders' scores, with weights from trials that they were not fitted to."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.evidence.additive import AdditiveDecoder
from photic.decoders.evidence.base import Decoder, Showings
from photic.decoders.evidence.folds import Folds
from photic.decoders.evidence.held_out import HeldOutScores
from photic.decoders.frontend.lost import interpolate_lost
from photic.decoders.frontend.signal import samples_for
from photic.decoders.ssvep.harmonics import SsvepDecoder

_FOLDS = 4
_WINDOWS = 4
_SHORTEST_S = 0.3
_LONGEST_S = 4.2
_ENOUGH_HELD_OUT = 100
_WEIGHT_SD = 0.25
_LEAST_WEIGHT = 0.02

Members = Mapping[str, Decoder]


class Stack(SsvepDecoder, AdditiveDecoder):
    """A decoder made of others. Their fitted values are its own, each after the member's name."""

    models_noise = weighs_lost = True
    members_: list[str]

    @abstractmethod
    def _member(self, name: str) -> Decoder:
        """A member that is not fitted."""

    def _keep(self, members: Members) -> None:
        for key in list(vars(self)):
            if key.partition("_")[0] in getattr(self, "members_", ()):
                delattr(self, key)
        self.members_ = list(members)
        for name, member in members.items():
            for key, value in member.state().items():
                setattr(self, f"{name}_{key}", value)

    def _prepare(self) -> None:
        super()._prepare()
        parts = [(*key.partition("_"), value) for key, value in vars(self).items()]
        self._members = {
            name: self._member(name).restore(
                {key: value for owner, _, key, value in parts if owner == name}
            )
            for name in self.members_
        }

    def _hold_out(
        self,
        X: Floats,
        y: Ints,
        shown: Showings,
        fit: Callable[[Ints], Members],
        least_per_target: int = 0,
    ) -> HeldOutScores | None:
        """The members' scores, shape (windows, members, trials, targets), if the trials suffice."""
        if len(y) < _FOLDS or len(self.classes_) < 2:
            return None
        longest_s = min(X.shape[2] / self.sfreq, _LONGEST_S)
        times_s = np.unique(np.geomspace(min(_SHORTEST_S, longest_s), longest_s, _WINDOWS).round(6))
        folds, scores, tested = Folds.of(y, _FOLDS, least_per_target).of_trial, [], []
        for fold in np.unique(folds):
            test, members = np.flatnonzero(folds == fold), fit(np.flatnonzero(folds != fold))
            frames = [shown[k] for k in test]
            windows = (X[test, :, : samples_for(time_s + 1e-6, self.sfreq)] for time_s in times_s)
            scores.append([[scores_of(m, w, frames) for m in members.values()] for w in windows])
            tested += test.tolist()
            if len(tested) >= _ENOUGH_HELD_OUT:
                break
        found = np.concatenate(scores, axis=2)
        finite = np.isfinite(found).all(axis=(0, 1, 3))
        return (
            HeldOutScores(times_s, found[:, :, finite], y[tested][finite]) if any(finite) else None
        )


def without_losses(X: Floats) -> Floats:
    """Trials for a member that cannot weigh lost samples."""
    return np.array([interpolate_lost(x)[0] for x in X]) if np.isnan(X[:, 0]).any() else X


def scores_of(member: Decoder, X: Floats, shown: Showings) -> Floats:
    """A member's scores for trials that were checked already."""
    return member._scores(X if member.weighs_lost else without_losses(X), shown)


def live_trials(trials: Sequence[Floats] | Floats, weights: Floats | None = None) -> Ints:
    """Which trials hold any EEG, and have any weight."""
    moves = np.array([np.ptp(interpolate_lost(trial)[0], axis=1).any() for trial in trials])
    if not len(live := np.flatnonzero(moves if weights is None else moves * weights)):
        raise InputError("The calibration trials are flat. Check the electrodes.")
    return live


def fit_mixture(scores: Floats, labels: Ints, usual: Floats, sd: float = _WEIGHT_SD) -> Floats:
    """The members' weights, none negative, under which the true targets are likeliest.

    A trial counts once, over all its windows, against a Gaussian prior about the `usual` weights.

    Parameters
    ----------
    scores : ndarray of shape (windows, members, trials, targets)
        Held out.
    labels : ndarray of shape (trials,)
    usual : ndarray of shape (members,)
    sd : float

    Returns
    -------
    ndarray of shape (members,)
    """
    is_true = labels[:, None] == np.arange(scores.shape[3])

    def loss(weights: Floats) -> tuple[float, Floats]:
        logs, apart = log_softmax(np.einsum("m,wmnk->wnk", weights, scores), 2), weights - usual
        slope = np.einsum("wnk,wmnk->m", np.exp(logs) - is_true, scores) / len(scores)
        cost = -logs[:, is_true].sum() / len(scores)
        return cost + apart @ apart / (2 * sd**2), slope + apart / sd**2

    bounds = [(_LEAST_WEIGHT, None), *[(0.0, None)] * (len(usual) - 1)]
    weights: Floats = minimize(loss, usual, jac=True, method="L-BFGS-B", bounds=bounds).x
    return np.where(weights >= _LEAST_WEIGHT, weights, 0.0)


def log_loss(scores: Floats, labels: Ints, weights: Floats) -> float:
    """The negative log probability of the true targets under a mixture, averaged over windows.

    Parameters
    ----------
    scores : ndarray of shape (windows, members, trials, targets)
        Held out.
    labels : ndarray of shape (trials,)
    weights : ndarray of shape (members,)

    Returns
    -------
    float
    """
    logs = log_softmax(np.tensordot(weights, scores, (0, 1)), 2)
    return float(-logs[:, np.arange(len(labels)), labels].sum() / len(scores))


def shrink_to_one(weights: Floats) -> Floats:
    """Members that weigh the same EEG may not add up to more evidence than one of them has."""
    return weights / max(1.0, float(weights.sum()))


def likelihood_lines(scores: Floats, labels: Ints) -> tuple[Floats, Floats]:
    """The lines that turn each member's scores into evidence.

    If scores are Gaussian, and wrong targets score as noise does, slope * (score - level) is a
    log-likelihood ratio against noise.

    Parameters
    ----------
    scores : ndarray of shape (windows, members, trials, targets)
        Held out.
    labels : ndarray of shape (trials,)

    Returns
    -------
    slopes, levels : ndarray of shape (windows, members)
    """
    is_true = labels[:, None] == np.arange(scores.shape[3])
    right, wrong = scores[..., is_true].mean(axis=2), scores[..., ~is_true].mean(axis=2)
    centred = scores - scores.mean(axis=3, keepdims=True)
    variance = centred[..., ~is_true].var(axis=2) / (1 - 1 / scores.shape[3])
    # Noise correlates with no template, so a wrong target that does so negatively is no guide.
    return np.maximum(right - wrong, 0) / (variance + 1e-6), (right + np.maximum(wrong, 0)) / 2
