"""The default decoder where the flicker's phase is unknown.

It needs no calibration. It starts as `steady`, and learns the person's background, alpha included,
from whatever EEG it is told to observe. Calibration also teaches it where the responses lie.
"""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.evidence.base import Decoder, Showings
from photic.decoders.evidence.statistics import Statistics
from photic.decoders.ssvep.personal import Piece
from photic.decoders.ssvep.power import LineDecoder, LinePower
from photic.decoders.ssvep.stacking import (
    Members,
    Stack,
    fit_mixture,
    live_trials,
    scores_of,
    shrink_to_one,
)
from photic.decoders.ssvep.steady import SteadyState

_USUAL = np.array([0.7, 0.2])
_ENOUGH_HEARD_S = 8.0
_MOST_PIECES = 64
# EEG teaches a target's response once that beats every rival, and background, by this evidence.
_SURE = 6.0


class Spectral(Stack, LineDecoder):
    """The power at each target's harmonics, against this person's own background.

    It ignores phase, so it cannot tell apart targets of one frequency.

    Parameters
    ----------
    stimulus : Ssvep
    sfreq : float
    expected_snr : float
        What a second of a fundamental is expected to add to the signal-to-noise ratio, summed over
        the channels, in a pattern that calibration did not show.
    neighbourhood_hz : float
        The width of the band around a line in which a window shows its own noise.
    dof : float
        The degrees of freedom of the Student's t that a line's coefficients follow.
    """

    needs_training = False
    omits_flat_channels = True
    _heard: tuple[Piece, ...] = ()

    def _power(self) -> LinePower:
        return LinePower(self.stimulus, self.sfreq, **self.settings())

    def _member(self, name: str) -> Decoder:
        if name == "power":
            return self._power()
        return SteadyState(self.stimulus, self.sfreq, expected_snr=self.expected_snr)

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        live, power = live_trials(X), self._power()
        X, y, shown = X[live], y[live], [shown[k] for k in live]
        pieces = [power.pieces(*pair) for pair in zip(X, y, strict=True)]

        def fit(trials: Ints) -> Members:
            return self._fitted(power.sums([piece for k in trials for piece in pieces[k]]))

        self.weights_ = _USUAL.copy()
        if found := self._hold_out(X, y, shown, fit):
            self.weights_ = shrink_to_one(fit_mixture(found.scores, found.labels, _USUAL))
            found = found._replace(scores=np.tensordot(self.weights_, found.scores, (0, 1)))
        self.held_out = found
        self.statistics_ = power.sums([piece for each in pieces for piece in each])
        self._solve(self.statistics_, ())

    def _statistics(
        self, trials: Sequence[Floats], y: Ints, shown: Showings, weights: Floats
    ) -> Statistics:
        power, live = self._power(), live_trials(trials, weights)
        return power.sums([p for k in live for p in power.pieces(trials[k], y[k], weights[k])])

    def _solve(self, statistics: Statistics, like: Sequence[Self]) -> None:
        self.weights_, self._heard = getattr(self, "weights_", _USUAL.copy()), ()
        self._keep(self._fitted(statistics))

    def _fitted(self, statistics: Statistics) -> Members:
        return {"power": self._power().solve(statistics), "steady": self._member("steady")}

    def observed(self, stretches: Sequence[Floats]) -> Self:
        """See `Decoder`. Once calibrated or read from a file, it stays as it is."""
        if self.state() and not self._heard:
            return self
        power, heard = self._power(), list(self._heard)
        for eeg in stretches:
            if eeg.shape[1] < self.min_window_s * self.sfreq:
                continue
            if np.isfinite(scores := self.decision_function(eeg[None])[0]).all():
                rival, best = np.sort(np.append(scores, 0.0))[-2:]
                # Until the background is known, alpha passes for a response.
                sure = bool(self.state()) and best - max(rival, 0.0) > _SURE
                heard += power.pieces(eeg.astype(float), int(scores.argmax()), known=sure)
        other = copy.copy(self)
        other._heard = tuple(heard[-_MOST_PIECES:])
        if sum(piece.duration_s for piece in other._heard) >= _ENOUGH_HEARD_S:
            other.weights_, other.n_channels_ = np.array([1.0, 0.0]), heard[0].bins.shape[1]
            other.statistics_ = power.sums(other._heard)
            other._keep(other._fitted(other.statistics_))
            other._prepare()
        return other

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        if not hasattr(self, "weights_"):
            return scores_of(self._member("steady"), X, shown)
        if X.shape[1] != self.n_channels_:
            raise InputError(
                f"X has {X.shape[1]} channels, and the decoder has learned from "
                f"{self.n_channels_}. Give it the same ones."
            )
        pairs = zip(self.weights_, self._members.values(), strict=True)
        scores: Floats = np.sum([w * scores_of(m, X, shown) for w, m in pairs if w], axis=0)
        return scores
