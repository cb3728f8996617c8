"""Training a decoder, and finding on held-out trials how good it is and how sure it may be."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.evidence.base import Decoder, Showings
from photic.decoders.evidence.confidence import Confidence
from photic.decoders.evidence.held_out import fit_confidence, held_out_scores
from photic.decoders.evidence.likelihood import log_sum_exp
from photic.decoders.frontend.screening import channel_covariance
from photic.decoders.frontend.signal import Epoch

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
    evidences: tuple[float, ...] = ()
    """At each window, the median trial's log-likelihood ratio of some target against none."""

    def expected_evidence(self, duration_s: float) -> float | None:
        """`evidences` for any window, if known. Beyond those tried, it grows in proportion."""
        if not self.evidences or len(self.evidences) != len(self.times_s):
            return None
        found = float(np.interp(duration_s, (0, *self.times_s), (0, *self.evidences)))
        return found * max(1.0, duration_s / self.times_s[-1])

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
    decoder.fit(X, labels, shown).forget_trials()
    if not validate:
        return None, None, channel_covariance(X)
    quality, confidence = _validate(decoder, X, np.asarray(labels, int), shown)
    return quality, confidence, channel_covariance(X)


def _validate(
    decoder: Decoder, X: list[Floats], y: Ints, shown: Showings
) -> tuple[Quality, Confidence | None]:
    held_out = held_out_scores(decoder, X, y, shown)
    times_s, scores, labels, _ = held_out
    n_targets = decoder.stimulus.n_targets
    tested = ~np.isnan(scores).any(axis=(0, 2))
    if not tested.any():
        return Quality(len(y), n_targets), None
    scores, y = scores[:, tested], labels[tested]
    right = (scores.argmax(axis=2) == y) & np.isfinite(scores).any(axis=2)
    accuracies = tuple(right.mean(axis=1).tolist())
    confidence, evidences = fit_confidence(held_out, decoder.models_noise), []
    if confidence and decoder.scores_are_evidence:
        for time_s, each in zip(
            times_s, scores[:, np.isfinite(scores).all(axis=(0, 2))], strict=True
        ):
            odds = log_sum_exp(confidence.evidence(each, time_s, True)) - np.log(n_targets)
            evidences.append(float(np.median(odds)))
    quality = Quality(len(y), n_targets, tuple(times_s.tolist()), accuracies, tuple(evidences))
    return quality, confidence
