"""A likelihood decoder for phase-locked flicker, with one steady response for the whole trial.

What the background's own past cannot predict is modelled as a sum of responses: to the onset, to
the light (one impulse response for all targets), to each frequency, and to each target.
Calibration finds how much of each the person has, so a few trials go far and a target that was
never cued is still served. Scores are log-likelihood ratios against background EEG.
"""

from typing import NamedTuple

import numpy as np

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.evidence.base import Showings
from photic.decoders.evidence.noise import lag_matrix, whiten
from photic.decoders.legacy.evoked_regression import Regression
from photic.decoders.legacy.noise import fit_whitening
from photic.decoders.ssvep.harmonics import SsvepDecoder
from photic.decoders.ssvep.regressors import USUAL_REFRESH_HZ, Regressors, Responses, evoked
from photic.decoders.ssvep.spectra import (
    band_precisions,
    bands,
    downsampled,
    noise_size,
    spectrum,
    weighted,
)
from photic.stimuli.shown import Shown

_MEMORY_S = 0.08
_SAMPLES_PER_WEIGHT = 20
_LOWEST_TOP_HZ = 58.0
# The two strongest spatial components each get their own shrinkage, and the next six share one.
_COMPONENTS = (slice(0, 1), slice(1, 2), slice(2, 8))
_ROUNDS = 3
_GAIN_VARIANCE = 0.1
_MOST_CACHED = 64


class _Expected(NamedTuple):
    """The spectra that a window should hold."""

    onset: Floats
    targets: Floats
    """Shape (targets, channels x samples)."""
    scatters: Floats
    """Shape (targets, bands x channels x channels)."""


class EvokedLikelihood(SsvepDecoder):
    """Calibrates on any of the targets, and gives evidence for any window of the flicker.

    Parameters
    ----------
    stimulus : Ssvep
    sfreq : float
    """

    scores_are_evidence = True
    models_noise = True
    heeds_streak = False

    @property
    def _step(self) -> int:
        top_hz = max(_LOWEST_TOP_HZ, min(2.1 * float(self.response_hz.max()), self.highest_hz))
        return max(1, int(self.sfreq / (2 * top_hz)))

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        live = np.flatnonzero(np.ptp(X, axis=2).any(axis=1))
        X, y, shown = X[live], y[live], [shown[i] for i in live]
        regressors = self._fit_background(X, y, shown)
        design = design_of(regressors, y, shown, X.shape[2])
        spectra = self._whitened(downsampled(X, self._step))
        weights = fit_weights(spectra, design, regressors, y)
        self.onset_, self.kernels_, self.lines_ = regressors.responses(*weights)

    def _fit_background(self, X: Floats, y: Ints, shown: Showings) -> Regressors:
        if not self.stimulus.phase_locked:
            raise InputError(
                "This decoder needs a phase-locked stimulus. Use the decoder spectral."
            )
        if not len(X):
            raise InputError("The calibration trials are flat. Check the electrodes.")
        thin = np.array([downsampled(trial, self._step) for trial in X])
        rate, (n_trials, n_channels, n) = self.sfreq / self._step, thin.shape
        affordable = n_trials * n // (_SAMPLES_PER_WEIGHT * n_channels)
        self.order_ = max(1, min(round(_MEMORY_S * rate), affordable))
        self.refresh_hz_ = next((s.refresh_hz for s in shown if s), USUAL_REFRESH_HZ)
        # Left in, a strong response would be learned as part of the background.
        waves = self.references(np.arange(n) / rate, 3)[y]
        self.whitening_ = fit_whitening(thin - thin @ waves.mT @ waves, self.order_)
        self._prepare()
        return self._regressors

    def _prepare(self) -> None:
        self._regressors = Regressors(self, self._step, self.order_, self.refresh_hz_)
        self._planned: dict[int, _Expected] = {}

    def _innovations(self, thin: Floats) -> Floats:
        histories = (lag_matrix(trial, self.order_)[self.order_ :] for trial in thin)
        return np.array([whiten(each, self.whitening_.T).T for each in histories])

    def _whitened(self, thin: Floats) -> Floats:
        spectra = spectrum(self._innovations(thin))
        scaled: Floats = spectra / noise_size(spectra)
        return scaled

    def _expected(self, frames: Shown | None, n_raw: int) -> _Expected:
        if frames is None and n_raw in self._planned:
            return self._planned[n_raw]
        inputs = self._regressors.inputs(frames, n_raw)
        targets = spectrum(evoked(inputs, Responses(self.onset_, self.kernels_, self.lines_)))
        scatters = [targets[..., band] @ targets[..., band].mT for band in bands(targets.shape[2])]
        expected = _Expected(
            spectrum(self.onset_.T @ inputs.onset),
            targets.reshape(len(targets), -1),
            np.stack(scatters, axis=1).reshape(len(targets), -1),
        )
        if frames is None and len(self._planned) < _MOST_CACHED:
            self._planned[n_raw] = expected
        return expected

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        scores = np.full((len(X), self.stimulus.n_targets), -np.inf)
        for trial, found in enumerate(self._whitened(downsampled(X, self._step))):
            if not np.ptp(X[trial], axis=1).any():
                continue
            expected = self._expected(shown[trial], X.shape[2])
            found -= expected.onset
            precision = band_precisions(found)
            match = expected.targets @ weighted(found, precision).ravel()
            energy = expected.scatters @ precision.ravel()
            # The response's size varies from trial to trial, and is integrated out.
            precision_ratio = 1 + _GAIN_VARIANCE * energy
            gain = (_GAIN_VARIANCE * match**2 + 2 * match - energy) / precision_ratio
            scores[trial] = (gain - np.log(precision_ratio)) / 2
        return scores


def design_of(regressors: Regressors, y: Ints, shown: Showings, n_raw: int) -> list[Floats]:
    """The spectra of each trial's regressors."""
    design: list[Floats] = []
    for trial, frames in enumerate(shown):
        if not trial or frames is not shown[trial - 1]:
            # Trials of one target and the same frames share one array.
            inputs, rows = regressors.inputs(frames, n_raw), {}
        target = y[trial]
        if target not in rows:
            rows[target] = spectrum(regressors.rows(inputs, target).astype(np.float32))
        design.append(rows[target])
    return design


def fit_weights(
    spectra: Floats,
    design: list[Floats],
    regressors: Regressors,
    y: Ints,
) -> tuple[Floats, Floats]:
    """The shared weights and each block's, refitting in turn the noise, the axes and the priors."""
    precision = band_precisions(spectra)
    precisions = np.einsum("nbcc->n", precision) / precision[0, :, 0].size
    n_blocks = int(regressors.blocks.max()) + 1
    regression = Regression(
        design, precisions, regressors.blocks[y], n_blocks, regressors.n_shared, regressors.groups
    )
    components = [chosen for chosen in _COMPONENTS if chosen.start < spectra.shape[1]]
    variances = [regression.first_variances] * len(components)
    sides = regression.sides(weighted(spectra, precision))
    shared, own, _ = regression.solve(*sides, variances[0])
    for left in reversed(range(_ROUNDS)):
        # The onset response is large but the same for all targets, so it must not set the axes.
        is_flicker = np.arange(len(shared))[:, None] >= regressors.n_onset
        flicker = regression.fitted(shared * is_flicker, own)
        axes = np.linalg.eigh((flicker @ flicker.mT).sum(axis=0))[1][:, ::-1]
        shared, own = np.zeros_like(shared), np.zeros_like(own)
        for i, chosen in enumerate(components):
            along = axes[:, chosen]
            for _ in range(2):
                *parts, variances[i] = regression.solve(
                    sides[0] @ along, sides[1] @ along, variances[i]
                )
            shared += parts[0] @ along.T
            own += parts[1] @ along.T
        if not left:
            break
        # One step towards the fit in which every trial has its own noise covariance.
        fitted = regression.fitted(shared, own)
        for trial, weight, expected in zip(spectra, precisions, fitted, strict=True):
            noise = trial - expected
            expected[:] = weighted(noise, band_precisions(noise)) + weight * expected
        sides = regression.sides(fitted)
    return shared, own
