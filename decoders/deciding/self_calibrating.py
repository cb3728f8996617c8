"""c-VEP with no calibration: a selector that learns from its own confident decisions."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from photic.core.arrays import Floats
from photic.decoders.cvep.arx import ArxLikelihood
from photic.decoders.cvep.blind import Sums, fitted_evidence, held_out_evidence
from photic.decoders.deciding.stopping import Decision, DynamicStop
from photic.decoders.evidence.confidence import N_SURROGATES, Confidence, standing_out, surrogate
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model, posterior
from photic.stimuli.stimulus import Cvep, Stimulus

_SURE = 0.95
_START_S = 30.0
_LABELLINGS = 6
_MEMORY_S = 90.0
_MOST_KEPT_S = 180.0
_REFIT_GROWTH = 0.15
# A model fitted to this much EEG is taken at half its word.
_HALF_WEIGHT_S = 15.0


class SelfCalibrating:
    """A `Selector` that starts knowing nothing of the user.

    The first trials run to `max_s`. Each is judged by the response that best explains the ones
    before it, so that no fit vouches for itself. Once 30 s of them are sure, it trains the default
    decoder and stops dynamically, and each confident decision joins the training set. With
    `force`, it always selects.

    Parameters
    ----------
    stimulus : Cvep
    channels : sequence of str
    sfreq : float
        The amplifier's.
    accuracy, min_s, max_s, force
        As for `DynamicStop`.
    """

    def __init__(
        self,
        stimulus: Stimulus,
        channels: Sequence[str],
        sfreq: float,
        accuracy: float = 0.95,
        min_s: float = 0.3,
        max_s: float = 10.5,
        force: bool = False,
    ) -> None:
        blind = Model.untrained(stimulus, channels, sfreq, "blind")
        assert isinstance(stimulus, Cvep)
        self._stimulus, self._min_s = stimulus, min_s
        self._stop = DynamicStop(blind, accuracy, min_s, max_s, force=force)
        self._labellings: list[Sums] = []
        self._learned: list[tuple[Epoch, int]] = []
        self._unfitted_s = 0.0

    @property
    def model(self) -> Model:
        """What it has learned so far, which can be saved like any other model."""
        self._refit()
        return self._stop.model

    @property
    def times_s(self) -> tuple[float, ...]:
        """See `Selector`. They change once it has learned."""
        return self._stop.times_s[-1:] if self._is_blind else self._stop.times_s

    @property
    def _is_blind(self) -> bool:
        return not self._stop.model.decoder.needs_training

    def decide(self, epoch: Epoch, prior: ArrayLike | None = None) -> Decision:
        """See `Selector`."""
        if self._is_blind:
            return self._decide_blind(epoch, prior)
        # Refitting early in the next trial, rather than at a decision, delays no selection.
        self._refit()
        decision = self._stop.decide(epoch, prior)
        if decision.target is not None and decision.probabilities.max() >= _SURE:
            self._learned.append((epoch, decision.target))
            self._unfitted_s += epoch.duration_s
        return decision

    def _decide_blind(self, epoch: Epoch, prior: ArrayLike | None) -> Decision:
        screened, stop = self._stop.model.screened(epoch, silence=False), self._stop
        if epoch.duration_s + 1.5 / epoch.sfreq < stop.times_s[-1]:
            flat = posterior(np.zeros(self._stimulus.n_targets), prior)[0]
            return Decision(None, flat, epoch.duration_s, done=False)
        evidence = np.full(self._stimulus.n_targets, -np.inf)
        if screened.usable and (sums := self._sums(screened.epoch)):
            evidence = self._evidence(screened.epoch, sums)
            self._extend_labellings(sums, math.exp(-epoch.duration_s / _MEMORY_S))
        probabilities, odds = posterior(evidence, prior)
        confident = probabilities.max() >= stop.accuracy and odds > 0
        selects = confident or (stop.force and odds > -math.inf)
        target = int(probabilities.argmax()) if selects else None
        chances, odds = posterior(evidence)
        if chances.max() >= _SURE and odds > 0:
            self._learned.append((epoch, int(chances.argmax())))
            if self._learned_s() >= _START_S:
                self._stop, self._labellings = self._stopping(self._fitted()), []
        return Decision(target, probabilities, stop.times_s[-1], done=True)

    def _sums(self, epoch: Epoch) -> Sums | None:
        data = epoch.data.astype(float)
        return Sums.of(self._stimulus, epoch.sfreq, data, epoch.shown, common_filter=True)

    def _evidence(self, epoch: Epoch, sums: Sums) -> Floats:
        """From the response that earlier trials suggest, or from a target that stands out alone."""

        def surrogate_scores() -> Floats:
            each = (
                self._sums(replace(epoch, data=surrogate(epoch.data, k)))
                for k in range(N_SURROGATES)
            )
            return np.ravel([fitted_evidence(one) for one in each if one])

        alone = standing_out(fitted_evidence(sums), surrogate_scores)
        if not self._labellings:
            return alone
        either: Floats = np.logaddexp(alone, held_out_evidence(self._labellings[0], sums))
        return either - math.log(2)

    def _extend_labellings(self, sums: Sums, fading: float) -> None:
        """A beam search for the targets under which one response explains all trials so far."""
        extended = [sums.plus(earlier, fading) for earlier in self._labellings] or [sums]
        fits = np.array([fitted_evidence(each) for each in extended])
        best = np.unravel_index(np.argsort(-fits, axis=None)[:_LABELLINGS], fits.shape)
        self._labellings = [extended[row].only(target) for row, target in zip(*best, strict=True)]

    def _refit(self) -> None:
        if self._unfitted_s > _REFIT_GROWTH * self._learned_s():
            self._stop = self._stopping(self._fitted())

    def _learned_s(self) -> float:
        return sum(epoch.duration_s for epoch, _ in self._learned)

    def _fitted(self) -> Model:
        while self._learned_s() > _MOST_KEPT_S and len(self._learned) > 3:
            del self._learned[0]
        epochs, targets = zip(*self._learned, strict=True)
        trials = [epoch.unfilled().astype(float) for epoch in epochs]
        blank = ArxLikelihood(self._stimulus, epochs[0].sfreq)
        decoder = blank.fit_uneven(trials, np.array(targets), [e.shown for e in epochs])
        self._unfitted_s = 0.0
        confidence = Confidence.tempered(self._learned_s() / (self._learned_s() + _HALF_WEIGHT_S))
        return replace(self._stop.model, name="arx", decoder=decoder, confidence=confidence)

    def _stopping(self, model: Model) -> DynamicStop:
        stop = self._stop
        return DynamicStop(model, stop.accuracy, self._min_s, stop.times_s[-1], force=stop.force)
