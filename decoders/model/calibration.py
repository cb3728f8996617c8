"""Training a decoder, and finding on held-out trials how good it is and how sure it may be."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.evidence.base import Decoder, HeldOutScores, Showings
from photic.decoders.evidence.confidence import Confidence, decoy
from photic.decoders.evidence.folds import Folds
from photic.decoders.frontend.screening import channel_covariance
from photic.decoders.frontend.signal import Epoch, samples_for
from photic.stimuli.stimulus import Cvep, Stimulus

_FOLDS = 5
# With this many trials, fewer folds, trained on no more of a trial than is checked, judge as well.
_MANY_TRIALS = 60
_FEW_FOLDS = 3
_WINDOWS = 7
_SHORTEST_WINDOW_S = 0.3
_LONGEST_WINDOW_S = 4.2
_LATENCY_S = 0.15
_ENOUGH_TRIALS = 8
_ENOUGH_ACCURACY = 0.9


@dataclass(frozen=True)
class Quality:
    """Accuracy on calibration trials that the decoder was not trained on."""

    n_trials: int
    n_targets: int
    times_s: tuple[float, ...] = ()
    """The windows tried. There are none if the trials were too few to hold any out."""
    accuracies: tuple[float, ...] = ()

    @property
    def accuracy(self) -> float | None:
        """At the longest window tried."""
        return self.accuracies[-1] if self.accuracies else None

    @property
    def enough(self) -> bool:
        """Whether calibration can stop."""
        return self.n_trials >= _ENOUGH_TRIALS and (self.accuracy or 0.0) >= _ENOUGH_ACCURACY

    @property
    def is_at_chance(self) -> bool:
        """Whether the accuracy is poor, and within three standard errors of guessing."""
        if self.accuracy is None:
            return False
        chance = 1 / self.n_targets
        luck = chance + 3 * (chance * (1 - chance) / self.n_trials) ** 0.5
        return self.accuracy <= luck and self.accuracy < _ENOUGH_ACCURACY

    def summary(self) -> str:
        """The result and what to do about it, for the user."""
        if self.accuracy is None:
            return f"{self.n_trials} trials are too few to check the calibration. Record more."
        found = (
            f"{self.accuracy:.0%} of {self.n_trials} held-out trials are right at "
            f"{self.times_s[-1]:.1f} s (chance is {1 / self.n_targets:.0%})."
        )
        if self.enough:
            return f"{found} That is enough."
        if self.n_trials >= 2 * _ENOUGH_TRIALS and self.is_at_chance:
            return (
                f"{found} No response was found. Check the electrodes, the gaze and the stimulus."
            )
        return f"{found} That is not yet enough. Record more trials, or longer ones."


def calibrate(
    decoder: Decoder, epochs: Sequence[Epoch], labels: ArrayLike, validate: bool
) -> tuple[Quality | None, Confidence | None, Floats]:
    """Fit a decoder to epochs, cut to the shortest. Also gives the channels' covariance."""
    if not epochs:
        raise InputError("There are no whole calibration trials. Record some, with no gap in them.")
    n_samples = min(epoch.data.shape[1] for epoch in epochs)
    X, shown = [epoch.data[:, :n_samples] for epoch in epochs], [epoch.shown for epoch in epochs]
    decoder.fit(X, labels, shown)
    if not validate:
        return None, None, channel_covariance(X)
    quality, confidence = _validate(decoder, X, np.asarray(labels, int), shown)
    return quality, confidence, channel_covariance(X)


def _parting_s(stimulus: Stimulus) -> float:
    """How long the middle target's code runs before it has differed from every other."""
    if not isinstance(stimulus, Cvep):
        return 0.0
    bits = stimulus.bits
    parted = [(bits != code).argmax(axis=1).max() for code in bits]
    return float(np.median(parted)) / stimulus.bit_rate


def _windows_s(decoder: Decoder, trial_s: float) -> Floats:
    """The windows to check. None ends before the response can tell the targets apart."""
    least_s = max(decoder.min_window_s, _parting_s(decoder.stimulus) + _LATENCY_S)
    longest_s = min(trial_s, max(_LONGEST_WINDOW_S, 2 * least_s))
    shortest_s = min(max(least_s, _SHORTEST_WINDOW_S), longest_s)
    return np.unique(np.geomspace(shortest_s, longest_s, _WINDOWS).round(6))


def _n_folds(decoder: Decoder, n_trials: int) -> int:
    if n_trials < _MANY_TRIALS or decoder.min_trials_per_target:
        return min(_FOLDS, n_trials)
    # Where all the targets share one response, half of that many trials have learned it.
    return 2 if decoder.serves_new_codes else _FEW_FOLDS


def _cross_validated(
    decoder: Decoder, X: list[Floats], y: Ints, shown: Showings
) -> tuple[HeldOutScores, Floats | None]:
    """Scores, NaN for a trial that could not be held out. Also those of decoys, if needed."""
    n_targets = decoder.stimulus.n_targets
    times_s = _windows_s(decoder, X[0].shape[1] / decoder.sfreq)
    if len(y) >= _MANY_TRIALS and decoder.models_noise:
        times_s = times_s[::-2][::-1]  # They need to settle only one temperature.
    lengths = [samples_for(time_s + 1e-6, decoder.sfreq) for time_s in times_s]
    scores = np.full((len(times_s), len(y), n_targets), np.nan)
    # A decoy of an SSVEP would be another target's response.
    needs_decoys = isinstance(decoder.stimulus, Cvep) and not decoder.models_noise
    decoys = scores.copy() if needs_decoys else None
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
            if decoys is not None:
                played = [decoy(X[k][:, :n], k) for k in test]
                decoys[row, test] = fitted.decision_function(played, frames)

    if len(y) > 1:
        folds = Folds.of(y, _n_folds(decoder, len(y)), decoder.min_trials_per_target)
        folds.map(score, n_values=len(y) * X[0].size)
    return HeldOutScores(times_s, scores, y), decoys


def _validate(
    decoder: Decoder, X: list[Floats], y: Ints, shown: Showings
) -> tuple[Quality, Confidence | None]:
    held_out, decoys = decoder.held_out, None
    if held_out is None:
        held_out, decoys = _cross_validated(decoder, X, y, shown)
    (times_s, scores, labels), n_targets = held_out, decoder.stimulus.n_targets
    tested = ~np.isnan(scores).any(axis=(0, 2))
    if not tested.any():
        return Quality(len(y), n_targets), None
    scores, y = scores[:, tested], labels[tested]
    right = (scores.argmax(axis=2) == y) & np.isfinite(scores).any(axis=2)
    accuracies = tuple(right.mean(axis=1).tolist())
    quality = Quality(len(y), n_targets, tuple(times_s.tolist()), accuracies)
    finite = np.isfinite(scores).all(axis=(0, 2))
    if n_targets < 2 or finite.sum() < 2:
        return quality, None
    if decoder.models_noise:
        return quality, Confidence.fit_tempered(scores[:, finite], y[finite])
    noise = None if decoys is None else decoys[:, tested][:, finite]
    return quality, Confidence.fit(times_s, scores[:, finite], y[finite], noise)
