"""A hidden Markov filter over where the user looks: see docs/methods/self-paced.md."""

import math

import numpy as np

from photic.core.arrays import Floats
from photic.decoders.evidence.likelihood import log_sum_exp

_MEAN_GAZE_S = 8.0
_START = 0.9
_RELEASE = 0.07
_RIVAL_ODDS = 20.0
_STRAY_POWER = 1.4
# Any code matches another for a few bits, so no short stretch may count for more than this.
_MOST_CODED_PER_S = 15.0
# One step's evidence is bounded only so that probabilities neither overflow nor vanish.
_MOST_EVIDENCE = 100.0


class GazeFilter:
    """The probability of each target and of being idle, and which target is held.

    A target's probability is kept apart by how long ago the gaze at it began, because a decoder
    learns a response's size and phase from that stretch of EEG. Each such age is a row of
    `by_age`, the youngest first.

    Parameters
    ----------
    entries_per_s : ndarray, shape (targets,)
        The prior rate at which a gaze at each target begins.
    strays : bool
        Whether an idle user may respond to something that resembles each target in passing.
    """

    def __init__(self, entries_per_s: Floats, strays: bool) -> None:
        self._entries_per_s, self._strays = entries_per_s, strays
        self._idle, self._stray = 1.0, 0.0
        self._unconfirmed = 0.0
        self.by_age: Floats = np.zeros((1, len(entries_per_s)))
        self.evidence: Floats = np.zeros(len(entries_per_s))
        """The last step's log-likelihood ratio for each target, over the ages of its gaze."""
        self.held: int | None = None
        self.confirmed = False
        """The evidence since the held target was last confirmed now speaks for it."""

    @property
    def probabilities(self) -> Floats:
        """Each target's. The rest of 1 is for being idle."""
        summed: Floats = self.by_age.sum(axis=0)
        return summed

    def update(self, evidence: Floats, duration_s: float, may_start: bool = True) -> None:
        """Take the log-likelihood ratios of new samples against idling, shaped like `by_age`."""
        self._predict(duration_s)
        evidence = evidence.clip(-_MOST_EVIDENCE, _MOST_EVIDENCE)
        ages = self.by_age + np.finfo(float).eps ** 4
        self.evidence = np.log((ages * np.exp(evidence)).sum(axis=0) / ages.sum(axis=0))
        if self._strays:
            evidence /= max(1.0, evidence.max() / (_MOST_CODED_PER_S * duration_s))
        before = self.probabilities
        self.by_age *= np.exp(evidence)
        # A power mean, which leans towards whichever target matches best in this step.
        leaning = log_sum_exp(_STRAY_POWER * evidence[-1]) - math.log(len(before))
        self._stray *= math.exp(leaning / _STRAY_POWER)
        if self.held is not None:
            self._unconfirmed += math.log(self.probabilities[self.held] / before[self.held])
        total = self._idle + self._stray + self.by_age.sum()
        self._idle, self._stray = self._idle / total, self._stray / total
        self.by_age /= total
        self._decide(may_start)

    def regroup(self, rows: list[int], n_rows: int) -> None:
        """Move each row of `by_age` to the given one of `n_rows`, as the gazes grow older."""
        grouped = np.zeros((n_rows, self.by_age.shape[1]))
        np.add.at(grouped, rows, self.by_age)
        self.by_age = grouped

    def expect(self, entries_per_s: Floats) -> None:
        """Change the prior rates. A target whose rate is 0 loses its probability, and any hold."""
        self._entries_per_s, out = entries_per_s, entries_per_s == 0
        if self.held is not None and out[self.held]:
            self.release()
        self._idle += self.by_age[:, out].sum()
        self.by_age[:, out] = 0.0

    def release(self) -> None:
        """End the hold, so that its target needs the evidence of a new start."""
        if self.held is not None:
            self._idle += self.by_age[:, self.held].sum()
            self.by_age[:, self.held] = 0.0
        self.held, self.confirmed = None, False

    def _predict(self, duration_s: float) -> None:
        stays = math.exp(-duration_s / _MEAN_GAZE_S)
        left = (1 - stays) * (self._stray + self.by_age.sum())
        strayed = (1 - stays) * self._idle * self._strays
        self._idle, self._stray = self._idle + left - strayed, stays * self._stray + strayed
        self.by_age *= stays
        self.by_age[0] += self._entries_per_s * duration_s

    def _decide(self, may_start: bool) -> None:
        probabilities = self.probabilities
        best = int(probabilities.argmax())
        rivals = probabilities.sum() - probabilities[best]
        if self.held is not None and probabilities[self.held] < _RELEASE:
            self.held = None
        if (
            may_start
            and best != self.held
            and probabilities[best] > max(_START, _RIVAL_ODDS * rivals)
        ):
            self.held, self._unconfirmed = best, math.inf
        self.confirmed = self.held is not None and self._unconfirmed > 0
        self._unconfirmed = min(0.0, self._unconfirmed)
