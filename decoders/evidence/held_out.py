"""Scoring calibration trials by fits that left them out, to learn how sure a decoder may be."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from sklearn.base import clone

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.evidence.confidence import Confidence, surrogate
from photic.decoders.evidence.folds import Folds
from photic.decoders.frontend.signal import samples_for
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Cvep, Stimulus

_FOLDS = 5
# With this many trials, fewer folds, trained on no more of a trial than is checked, judge as well.
_MANY_TRIALS = 60
_FEW_FOLDS = 3
_WINDOWS = 7
_SHORTEST_WINDOW_S = 0.3
LONGEST_WINDOW_S = 4.2
_LATENCY_S = 0.15


class HeldOutScores(NamedTuple):
    """Scores of calibration trials, from fits that left those trials out."""

    times_s: Floats
    scores: Floats
    """Shape (windows, trials, targets). NaN for a trial that could not be held out."""
    labels: Ints
    surrogates: Floats | None = None
    """The scores of each trial's `surrogate`, where wrong targets do not show what noise scores."""


class Validated(Protocol):
    """What cross-validation needs of a `Decoder`, which describes each."""

    stimulus: Stimulus
    sfreq: float
    held_out: HeldOutScores | None
    min_window_s: ClassVar[float]
    min_trials_per_target: ClassVar[int]
    averages_cycles: ClassVar[bool]
    serves_new_codes: ClassVar[bool]
    models_noise: ClassVar[bool]

    def fit(self, X: Any, y: Any, shown: Any) -> Any: ...


def fit_confidence(held_out: HeldOutScores, models_noise: bool) -> Confidence | None:
    """The map from a decoder's scores to evidence.

    Parameters
    ----------
    held_out : HeldOutScores
    models_noise : bool
        The scores are log-likelihood ratios already, and need only a temperature.

    Returns
    -------
    Confidence or None
        None if there are too few trials or targets to fit one.
    """
    times_s, scores, labels, surrogates = held_out
    finite = np.isfinite(scores).all(axis=(0, 2))
    if scores.shape[2] < 2 or finite.sum() < 2:
        return None
    if models_noise:
        return Confidence.fit_tempered(scores[:, finite], labels[finite])
    noise = None if surrogates is None else surrogates[:, finite]
    return Confidence.fit(times_s, scores[:, finite], labels[finite], noise)


def _parting_s(stimulus: Stimulus) -> float:
    """How long the middle target's code runs before it has differed from every other."""
    if not isinstance(stimulus, Cvep):
        return 0.0
    bits = stimulus.bits
    parted = [(bits != code).argmax(axis=1).max() for code in bits]
    return float(np.median(parted)) / stimulus.bit_rate


def _windows_s(decoder: Validated, trial_s: float) -> Floats:
    """The windows to check. None ends before the response can tell the targets apart."""
    least_s = max(decoder.min_window_s, _parting_s(decoder.stimulus) + _LATENCY_S)
    longest_s = min(trial_s, max(LONGEST_WINDOW_S, 2 * least_s))
    shortest_s = min(max(least_s, _SHORTEST_WINDOW_S), longest_s)
    return np.unique(np.geomspace(shortest_s, longest_s, _WINDOWS).round(6))


def _n_folds(decoder: Validated, n_trials: int) -> int:
    if n_trials < _MANY_TRIALS or decoder.min_trials_per_target:
        return min(_FOLDS, n_trials)
    # Where all the targets share one response, half of that many trials have learned it.
    return 2 if decoder.serves_new_codes else _FEW_FOLDS


def held_out_scores(
    decoder: Validated, X: Sequence[Floats], y: Ints, shown: Sequence[Shown | None]
) -> HeldOutScores:
    """Cross-validate a decoder at several windows, unless its own `fit` has done so.

    Parameters
    ----------
    decoder : Validated
    X : sequence of arrays of shape (channels, samples), all of one length
    y : ndarray of shape (trials,)
    shown : sequence
        The frames behind each trial.

    Returns
    -------
    HeldOutScores
    """
    if decoder.held_out is not None:
        return decoder.held_out
    n_targets = decoder.stimulus.n_targets
    times_s = _windows_s(decoder, X[0].shape[1] / decoder.sfreq)
    if len(y) >= _MANY_TRIALS and decoder.models_noise:
        times_s = times_s[::-2][::-1]  # They need to settle only one temperature.
    lengths = [samples_for(time_s + 1e-6, decoder.sfreq) for time_s in times_s]
    scores = np.full((len(times_s), len(y), n_targets), np.nan)
    # A surrogate of an SSVEP would be another target's response.
    needs_surrogates = isinstance(decoder.stimulus, Cvep) and not decoder.models_noise
    surrogates = scores.copy() if needs_surrogates else None
    if len(y) >= _MANY_TRIALS and not decoder.averages_cycles:
        X = [trial[:, : lengths[-1]] for trial in X]

    def score(train: Ints, test: Ints) -> None:
        try:
            fitted = clone(decoder).fit([X[k] for k in train], y[train], [shown[k] for k in train])
        except InputError:
            return  # Too few trials are left without this fold.
        frames = [shown[k] for k in test]
        for row, n in enumerate(lengths):
            scores[row, test] = fitted.decision_function([X[k][:, :n] for k in test], frames)
            if surrogates is not None:
                played = [surrogate(X[k][:, :n], k) for k in test]
                surrogates[row, test] = fitted.decision_function(played, frames)

    if len(y) > 1:
        folds = Folds.of(y, _n_folds(decoder, len(y)), decoder.min_trials_per_target)
        folds.map(score, n_values=len(y) * X[0].size)
    return HeldOutScores(times_s, scores, y, surrogates)
