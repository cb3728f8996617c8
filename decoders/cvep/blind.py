"""c-VEP with no calibration: which target's edges of light does any VEP-like response follow?"""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from scipy.signal import lfilter

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.decoders.cvep.events import EventRegressors, lags, model_sfreq, to_model_rate
from photic.decoders.cvep.prior import prior_precision, usual_envelope
from photic.decoders.evidence.base import Decoder, Showings
from photic.decoders.evidence.covariance import FLOOR, moments, regularised, whitener
from photic.decoders.evidence.likelihood import (
    GAINS,
    LOG_CHANCES,
    integrate_weights,
    log_likelihood_ratio,
    log_sum_exp,
)
from photic.decoders.evidence.noise import (
    fit_background,
    lag_matrix,
    prediction_error_filter,
    roughness,
    whiten,
)
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Cvep

_KINDS = 2
_DIMENSIONS = 40
_ORDER = 4
_SAMPLES_PER_REGRESSOR = 8
_RANK = 2
_COMMON_ORDER = 6
_SAMPLES_PER_REGRESSOR_AFTER_COMMON = 30


@lru_cache(maxsize=8)
def _basis(sfreq: float) -> Floats:
    """The likeliest waveforms, each scaled so that its coefficient's prior variance is 1."""
    lags_s = np.array(lags(sfreq)) / sfreq
    precisions, shapes = np.linalg.eigh(
        prior_precision(lags_s, np.tile(0.02 * usual_envelope(lags_s), (_KINDS, 1)))
    )
    return np.asarray((shapes / np.sqrt(precisions))[:, :_DIMENSIONS], dtype=np.float32)


def _without_common_spectrum(eeg: Floats, order: int) -> Floats:
    """Through the one filter that best whitens all channels, which a single trial determines."""
    apart = whitener(regularised(eeg @ eeg.T)) @ eeg
    lagged = np.vstack([lag_matrix(row[None], order)[order:] for row in apart])
    sums = lagged.T @ lagged
    taps = prediction_error_filter(sums, 1, 1e-3 * sums[0, 0] + FLOOR)[:, 0]
    filtered: Floats = lfilter(taps, 1, eeg - eeg[:, :1])
    filtered -= filtered[:, order:].mean(axis=1, keepdims=True)
    return filtered


@dataclass(frozen=True)
class Sums:
    """What a trial says about the response, were each target in turn the one looked at."""

    grams: Floats
    """Shape (targets, waveforms, waveforms)."""
    crosses: Floats
    """Shape (targets, waveforms, channels)."""
    noise: Floats
    n_samples: float

    @classmethod
    def of(
        cls,
        stimulus: Cvep,
        sfreq: float,
        trial: Floats,
        shown: Shown | None,
        common_filter: bool = False,
    ) -> "Sums | None":
        """From a trial of shape (channels, samples). None if it is flat.

        With `common_filter`, the channels first share one whitening filter, and then need fewer
        lags of their own. A trial has too few samples to whiten many channels without that.
        """
        eeg = to_model_rate(trial, sfreq)
        sizes = roughness(eeg)
        if not sizes.any():
            return None
        sizes = np.where(sizes > 1e-4 * sizes.max(), sizes, np.inf)
        eeg, per_regressor = eeg / sizes[:, None], _SAMPLES_PER_REGRESSOR
        if common_filter:
            eeg = _without_common_spectrum(eeg, _COMMON_ORDER)
            eeg /= roughness(eeg).mean()
            per_regressor = _SAMPLES_PER_REGRESSOR_AFTER_COMMON
        order = int(np.clip(eeg.shape[1] // (per_regressor * len(eeg)), not common_filter, _ORDER))
        history = lag_matrix(eeg.astype(np.float32), order)
        unmix, (weights,) = fit_background([history], len(eeg))
        # Back in the channels' own proportions, so that trials can be pooled.
        proportions = np.nan_to_num(sizes / np.median(sizes[sizes < np.inf]), posinf=0)
        left = whiten(history, unmix) * proportions
        left -= weights @ left / weights.sum()
        design = EventRegressors(stimulus, model_sfreq(sfreq), _KINDS)
        basis = _basis(model_sfreq(sfreq))
        each = (design.distinct_rows(shown, k, len(left)) for k in range(stimulus.n_targets))
        rows = np.array([(distinct @ basis)[index] for distinct, index in each])
        # What all targets share cannot tell them apart, and a steady rhythm could mimic it.
        rows -= rows.mean(axis=0)
        weighted = (rows * weights[:, None]).swapaxes(1, 2)
        return cls(weighted @ rows, weighted @ left, moments(left, weights), float(weights.sum()))

    def only(self, target: int) -> "Sums":
        """The sums under one target."""
        one = slice(target, target + 1)
        return Sums(self.grams[one], self.crosses[one], self.noise, self.n_samples)

    def plus(self, other: "Sums", weight: float) -> "Sums":
        """These sums, and `weight` times those of other trials."""
        ours, theirs = vars(self).values(), vars(other).values()
        return Sums(*(a + weight * b for a, b in zip(ours, theirs, strict=True)))


def fitted_evidence(sums: Sums) -> Floats:
    """The log-likelihood ratio of some response against none, with the waveforms integrated out.

    The spatial filters are fitted, which with many channels flatters every target.

    Parameters
    ----------
    sums : Sums

    Returns
    -------
    ndarray of shape (targets,)
    """
    white, n_channels = whitener(regularised(sums.noise / sums.n_samples)).T, len(sums.noise)
    fit, log_occam = integrate_weights(sums.grams, sums.crosses @ white)
    strongest = np.linalg.eigvalsh(fit.mT @ fit)[:, ::-1][:, :_RANK]
    # Laplace's price for having chosen each spatial filter to fit.
    price = (n_channels - 1) * np.log1p(strongest / n_channels)
    each = (strongest - price) / 2 + log_occam[:, None]
    evidence: Floats = each[:, 0] + np.logaddexp(0, each[:, 1:]).sum(axis=1)
    return evidence


def held_out_evidence(learned: Sums, trial: Sums) -> Floats:
    """The log-likelihood ratio of a new trial, to which nothing but its noise level is fitted.

    Parameters
    ----------
    learned : Sums
        Of earlier trials under one labelling. They give one spatial filter and one waveform.
    trial : Sums

    Returns
    -------
    ndarray of shape (targets,)
    """
    white = whitener(regularised(learned.noise / learned.n_samples)).T
    cross, gram = learned.crosses[0] @ white, learned.grams[0]
    waveforms = np.linalg.solve(gram + np.eye(len(gram)), cross)
    best = np.linalg.eigh(cross.T @ waveforms)[1][:, -1]
    waveform, spatial = waveforms @ best, white @ best
    matches, energies = waveform @ trial.crosses @ spatial, waveform @ trial.grams @ waveform
    # Noise that is not quite white spreads the losing targets further than its variance says.
    losers = np.sort(matches / np.sqrt(energies + FLOOR))[:-1]
    variance = spatial @ trial.noise @ spatial / trial.n_samples
    variance = max(variance, losers @ losers / max(1, len(losers)), FLOOR)
    each = log_likelihood_ratio(matches[:, None], energies[:, None], GAINS)
    return log_sum_exp(each / variance + LOG_CHANCES)


class Blind(Decoder):
    """Needs no calibration, but several seconds, and codes that are not shifts of each other.

    Parameters
    ----------
    stimulus : Cvep
    sfreq : float
    """

    paradigms: ClassVar[tuple[str, ...]] = ("cvep",)
    needs_training: ClassVar[bool] = False
    min_window_s: ClassVar[float] = 1.0
    scores_are_evidence: ClassVar[bool] = True
    self_calibrates: ClassVar[bool] = True
    stimulus: Cvep

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        if self.stimulus.n_targets > 1 and self.stimulus.shifts is not None:
            raise InputError(
                "These codes are shifts of one code, and without calibration a shift looks like "
                "the user's own latency. Calibrate, or use Gold codes such as gold-126."
            )
        scores = np.full((len(X), self.stimulus.n_targets), -np.inf)
        for row, trial in enumerate(X):
            if sums := Sums.of(self.stimulus, self.sfreq, trial, shown[row]):
                scores[row] = fitted_evidence(sums)
        return scores
