"""The default c-VEP decoder: the autoregressive likelihood, with a trial's delay integrated out."""

import math
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from photic.core.arrays import Bools, Floats, Ints
from photic.core.errors import InputError
from photic.decoders.cvep.delays import MOST_DELAY_S
from photic.decoders.cvep.events import lanczos, model_sfreq
from photic.decoders.cvep.likelihood import ArLikelihood
from photic.decoders.cvep.ratios import CHANCES, GAINS, PRIOR_SAMPLES
from photic.decoders.cvep.regression import Fit, ShrunkRegression
from photic.decoders.evidence.base import Showings
from photic.decoders.evidence.confidence import log_sum_exp
from photic.decoders.evidence.noise import bridged, moments, trust, windows
from photic.stimuli.stimulus import Stimulus

_DELAYS_S = np.linspace(-MOST_DELAY_S, MOST_DELAY_S, 25)
# Heavy tails, so that one late trial cannot pass for a later target.
_DELAY_DOF = 4


class ArxLikelihood(ArLikelihood):
    """`ArLikelihood` with firmer priors, which knows how unsure each target's delay is.

    Targets whose codes have been the same so far differ only by the prior odds of their delays.
    Lost samples get no weight.
    """

    weighs_lost: ClassVar[bool] = True
    regression: ClassVar = ShrunkRegression

    def _learn(self, trials: Sequence[Floats], y: Ints, shown: Showings) -> None:
        filled, kept = zip(*map(self._bridged, trials), strict=True)
        fit: Fit = self._solve(filled, y, shown, kept)
        self.delay_spreads_s_ = fit.delay_spreads_s

    def _bridged(self, trial: Floats) -> tuple[Floats, Bools]:
        """The trial with its losses filled, and which samples at the model's rate count."""
        step, lost = round(self.sfreq / model_sfreq(self.sfreq)), np.isnan(trial[0])
        if not lost.any():
            return trial, np.ones(len(lost) // step, dtype=bool)
        slower = lost[: len(lost) // step * step].reshape(-1, step).any(axis=1)
        return bridged(trial, lost), ~np.asarray(slower)

    def _prepare(self) -> None:
        super()._prepare()
        spreads_s = self.delay_spreads_s_
        if (spreads_s.shape, spreads_s.dtype.kind) != (self.delays_s_.shape, "f") or (
            spreads_s.min() <= 0
        ):
            raise InputError("The decoder's arrays do not fit each other.")
        z = (_DELAYS_S - self.delays_s_[:, None]) / spreads_s[:, None]
        prior = -(_DELAY_DOF + 1) / 2 * np.log1p(z**2 / (_DELAY_DOF - 2))
        prior -= log_sum_exp(prior)[:, None]
        self._log_prior = prior[:, None] + np.log(CHANCES)[:, None]
        delays = _DELAYS_S * model_sfreq(self.sfreq)
        self._reach = math.ceil(delays[-1]) + 2
        self._between = lanczos(np.arange(-self._reach, self._reach + 1)[:, None] - delays)

    def for_stimulus(self, stimulus: Stimulus) -> Self:
        """On another layout, what height did not explain of the delays becomes uncertainty."""
        moved = super().for_stimulus(stimulus)
        if moved.delays_s_ is not self.delays_s_:
            lost = max(0.0, self.delays_s_.var() - moved.delays_s_.var())
            spread_s = math.sqrt(np.mean(self.delay_spreads_s_**2) + lost)
            moved.delay_spreads_s_ = np.full(stimulus.n_targets, spread_s)
            moved._prepare()
        return moved

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        scores = np.full((len(X), self.stimulus.n_targets), -np.inf)
        for k, frames in enumerate(shown):
            trial, kept = self._bridged(X[k])
            if not k or frames is not shown[k - 1]:
                responses = self._waves.render(self.stimulus, frames, len(kept), np.zeros(1))
            if kept.any() and (whitened := self._whitened(self._scaled(trial))):
                scores[k] = self._log_ratios(*whitened, responses, kept)
        return scores

    def _log_ratios(
        self, found: Floats, loadings: Floats, responses: Floats, kept: Bools
    ) -> Floats:
        """`found` is the innovations (samples, rows). A target's response in their first rows
        is its `responses` (samples, components) times `loadings`."""
        (n_samples, n_rows), rank = found.shape, loadings.shape[1]
        noise = found.copy()
        noise[:, :rank] -= responses.mean(axis=0) @ loadings
        weights = trust(noise) * kept
        offset = weights @ noise / (weights.sum() + PRIOR_SAMPLES)
        scatter = moments(noise - offset, weights) + PRIOR_SAMPLES * np.eye(n_rows)
        precision = np.linalg.inv(scatter / (kept.sum() + PRIOR_SAMPLES))[:, :rank] @ loadings.T
        # Moving the EEG earlier is the same as making every target's response later.
        pull = np.zeros((n_samples + 2 * self._reach, len(loadings)), dtype=np.float32)
        pull[self._reach : -self._reach] = weights[:, None] * ((found - offset) @ precision)
        moved = windows(pull.ravel(), responses[0].size, len(loadings))
        flat = responses.reshape(len(responses), -1)
        matches = flat @ np.ascontiguousarray(moved).T @ self._between
        metric = (loadings @ precision[:rank]).astype(np.float32)
        squares = (responses.reshape(-1, len(loadings)) @ metric).reshape(flat.shape) * flat
        energies = squares @ np.repeat(weights, len(loadings))
        gains = GAINS[:, None]
        each = gains * matches[:, None] - gains**2 / 2 * energies[:, None, None] + self._log_prior
        return log_sum_exp(each.reshape(len(each), -1))
