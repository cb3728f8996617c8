"""Turning any decoder's scores into evidence: log-likelihood ratios against background EEG."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from photic.core.arrays import Bools, Floats, Ints
from photic.decoders.evidence.likelihood import log_sum_exp

# A score this many deviations above the wrong targets' is a response, even a weaker one than
# calibration saw.
_CLEAR_OF_NOISE = 3.0
# With this many targets, the losers alone show what noise scores.
_ENOUGH_RIVALS = 12
# A decoder that rules targets out leaves too few scores to show their spread. As a share of the
# mean, this is what `hht` has on idle EEG.
_LEAST_SPREAD = 0.25
_SURROGATE_SPEEDS = (0.83, 0.88, 0.93, 1.07, 1.13, 1.19)
N_SURROGATES = len(_SURROGATE_SPEEDS)
_ROUNDING = 1e-3
_TINY = 1e-12


@dataclass(frozen=True)
class Confidence:
    """Evidence is slope * (score - level). Both depend on the window, and come from held-out
    calibration trials."""

    times_s: Floats
    slopes: Floats
    levels: Floats

    @classmethod
    def fit(
        cls, times_s: Floats, scores: Floats, labels: Ints, surrogates: Floats | None = None
    ) -> "Confidence":
        """Fit the slope and the level at each window.

        Parameters
        ----------
        times_s : ndarray of shape (windows,)
        scores : ndarray of shape (windows, trials, targets)
            Held out, and finite.
        labels : ndarray of shape (trials,)
        surrogates : ndarray of the shape of `scores`, optional
            The scores of each trial's `surrogate`. They show what noise scores better than wrong
            targets do, if those resemble the right one.

        Returns
        -------
        Confidence
        """
        is_true = labels[:, None] == np.arange(scores.shape[2])
        right, wrong = scores[:, is_true], scores[:, ~is_true]
        level = (right.mean(axis=1) + wrong.mean(axis=1)) / 2
        for noise in (
            [wrong] if surrogates is None else [wrong, surrogates.reshape(len(times_s), -1)]
        ):
            level = np.fmin(level, noise.mean(axis=1) + _CLEAR_OF_NOISE * noise.std(axis=1))
        return cls(times_s, _fit_slopes(times_s, scores, is_true, surrogates), level)

    @classmethod
    def tempered(cls, slope: float) -> "Confidence":
        """For scores that are evidence already, and are believed this far."""
        return cls(np.ones(1), np.array([slope]), np.zeros(1))

    @classmethod
    def fit_tempered(cls, scores: Floats, labels: Ints) -> "Confidence":
        """Like `fit`, for scores that are evidence already. The slope is at most 1."""
        true = scores[:, np.arange(len(labels)), labels]

        def loss(log_slope: float) -> float:
            slope = np.exp(log_slope)
            log_loss = (log_sum_exp(slope * scores) - slope * true).sum(axis=1).mean()
            return float(log_loss + 0.5 * ((log_slope + 0.1) / 0.3) ** 2)

        return cls.tempered(np.exp(minimize_scalar(loss, bounds=(-4, 0), method="bounded").x))

    def evidence(self, scores: Floats, duration_s: float, accumulates: bool) -> Floats:
        """`accumulates` says whether the scores grow with the window, as sums do."""
        slope = float(np.interp(duration_s, self.times_s, self.slopes))
        level = float(np.interp(duration_s, self.times_s, self.levels))
        longer = max(1.0, duration_s / float(self.times_s[-1]))
        if accumulates:
            return slope * (scores - level * (longer if level < 0 else math.sqrt(longer)))
        # An average sharpens as the window grows. Slow noise makes that less than proportional.
        shorter = min(1.0, duration_s / float(self.times_s[0]))
        return slope * math.sqrt(longer) * shorter * (scores - level)


def _fit_slopes(
    times_s: Floats, scores: Floats, is_true: Bools, surrogates: Floats | None
) -> Floats:
    """The softmax slopes, a power law in time, under which the true targets are likeliest."""
    centred = scores - scores.mean(axis=2, keepdims=True)
    spread = np.sqrt(np.mean(centred[:, ~is_true] ** 2, axis=1))
    # Where the codes have not yet parted, the scores differ by rounding alone.
    spread += _ROUNDING * np.abs(scores).mean(axis=(1, 2)) + _TINY
    z = centred / spread[:, None, None]
    log_time = np.log(times_s) - np.log(times_s).mean()
    design = np.column_stack([np.ones_like(log_time), log_time])
    # Were the scores Gaussian, the slope would be the true target's mean z, which grows with the
    # root of time. Leaning on that keeps the fit finite when calibration makes no mistake.
    usual = np.array([np.mean(np.log(np.maximum(z[:, is_true].mean(axis=1), 0.05))), 0.5])
    if surrogates is not None:
        # Codes that resemble each other spread the wrong scores further than noise does.
        ratios = spread / (surrogates.std(axis=(1, 2)) + _TINY)
        usual[0] += np.clip(np.nan_to_num(np.log(ratios).mean()), 0, None)

    def loss(law: Floats) -> tuple[float, Floats]:
        logits = np.exp(design @ law)[:, None, None] * z
        total = log_sum_exp(logits)
        expected = (np.exp(logits - total[..., None]) * logits).sum(axis=2)
        true, departure = logits[:, is_true], law - usual
        value = (total - true).sum(axis=1).mean() + 2 * departure @ departure
        return float(value), (expected - true).sum(axis=1) @ design / len(z) + 4 * departure

    law = minimize(loss, usual, jac=True, method="L-BFGS-B", bounds=[(-6, 6), (-1, 2)]).x
    slopes: Floats = np.exp(design @ law) / spread
    return slopes


def standing_out(scores: Floats, surrogate_scores: Callable[[], Floats]) -> Floats:
    """Evidence with no calibration, from each score's distance above what noise scores.

    Parameters
    ----------
    scores : ndarray of shape (targets,)
    surrogate_scores : callable
        Gives the scores of the trial's surrogates. It is called if the losing targets are too few
        to show what noise scores.

    Returns
    -------
    ndarray of shape (targets,)
    """
    noise = np.sort(scores)[:-1]
    n_scored = np.isfinite(scores).sum()
    if n_scored < _ENOUGH_RIVALS:
        noise = np.append(noise, surrogate_scores())
    noise = noise[np.isfinite(noise)]
    if not len(noise):
        return np.where(np.isfinite(scores), 0.0, -np.inf)
    spread = noise.std() + _TINY + 1e-3 * np.abs(noise).max()
    if n_scored < len(scores):
        spread = max(spread, _LEAST_SPREAD * abs(noise.mean()))
    z = (scores - noise.mean()) / spread
    # Noise scores have a long upper tail, so evidence grows with z and not with its square.
    evidence: Floats = 1.5 * (z - 2.5)
    return evidence


def surrogate(eeg: Floats, which: int) -> Floats:
    """EEG played too slow or too fast, so that it keeps its noise and fits no target.

    Parameters
    ----------
    eeg : ndarray of shape (channels, samples)
    which : int
        Chooses one of `N_SURROGATES` speeds.

    Returns
    -------
    ndarray of shape (channels, samples)
    """
    n = eeg.shape[1]
    at = _SURROGATE_SPEEDS[which % N_SURROGATES] * np.arange(n)
    padded, whole, part = np.pad(eeg, ((0, 0), (0, n)), mode="reflect"), at.astype(int), at % 1
    played: Floats = padded[:, whole] * (1 - part) + padded[:, whole + 1] * part
    return played
