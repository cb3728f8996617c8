"""The default decoder where the flicker's phase is unknown.

It needs no calibration. It starts as `steady`, and learns the person's background, alpha included,
from whatever EEG it is told to observe. Calibration also teaches it where the responses lie.
"""

import copy
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.evidence.base import Showings
from photic.decoders.ssvep.personal import Piece
from photic.decoders.ssvep.power import LinePower
from photic.decoders.ssvep.stacking import (
    Members,
    Stack,
    fit_mixture,
    no_bolder,
    not_flat,
    scores_of,
)
from photic.decoders.ssvep.steady import SteadyState

_USUAL = np.array([0.7, 0.2])
_ENOUGH_HEARD_S = 8.0
_MOST_PIECES = 64
# EEG teaches a target's response once that beats every rival, and background, by this evidence.
_SURE = 6.0


class Spectral(Stack):
    """Ignores phase, so it cannot tell apart targets of one frequency."""

    needs_training = False
    kinds: ClassVar = {"power": LinePower, "steady": SteadyState}
    _heard: tuple[Piece, ...] = ()

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        X, y, shown = not_flat(X, y, shown)
        power = LinePower(self.stimulus, self.sfreq)
        pieces = [power.pieces(*pair) for pair in zip(X, y, strict=True)]

        def fit(trials: Ints) -> Members:
            return self._learned([piece for k in trials for piece in pieces[k]])

        self.weights_, self._heard = _USUAL.copy(), ()
        if found := self._hold_out(X, y, shown, fit):
            self.weights_ = no_bolder(fit_mixture(found.scores, found.labels, _USUAL))
            found = found._replace(scores=np.tensordot(self.weights_, found.scores, (0, 1)))
        self.held_out = found
        self._keep(fit(np.arange(len(y))))

    def _learned(self, pieces: Sequence[Piece]) -> Members:
        rig = self.stimulus, self.sfreq
        return {"power": LinePower(*rig).learn(pieces), "steady": SteadyState(*rig)}

    def observed(self, stretches: Sequence[Floats]) -> Self:
        """See `Decoder`. Once calibrated or read from a file, it stays as it is."""
        if self.state() and not self._heard:
            return self
        power, heard = LinePower(self.stimulus, self.sfreq), list(self._heard)
        for eeg in stretches:
            if eeg.shape[1] < self.min_window_s * self.sfreq:
                continue
            if np.isfinite(scores := self.decision_function(eeg[None])[0]).all():
                rival, best = np.sort(np.append(scores, 0.0))[-2:]
                # Until the background is known, alpha passes for a response.
                sure = bool(self.state()) and best - max(rival, 0.0) > _SURE
                heard += power.pieces(eeg.astype(float), int(scores.argmax()), sure)
        other = copy.copy(self)
        other._heard = tuple(heard[-_MOST_PIECES:])
        if sum(piece.duration_s for piece in other._heard) >= _ENOUGH_HEARD_S:
            other.weights_, other.n_channels_ = np.array([1.0, 0.0]), heard[0].bins.shape[1]
            other._keep(other._learned(other._heard))
            other._prepare()
        return other

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        if not hasattr(self, "weights_"):
            return scores_of(SteadyState(self.stimulus, self.sfreq), X, shown)
        if X.shape[1] != self.n_channels_:
            raise InputError(
                f"X has {X.shape[1]} channels, and the decoder has learned from "
                f"{self.n_channels_}. Give it the same ones."
            )
        pairs = zip(self.weights_, self._members.values(), strict=True)
        scores: Floats = np.sum([w * scores_of(m, X, shown) for w, m in pairs if w], axis=0)
        return scores
