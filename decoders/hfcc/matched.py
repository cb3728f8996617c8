"""The matched sequence decoder: how well each word, as it was shown, explains the EEG.

The model is EEG = a scalp pattern times (an impulse response convolved with the light) + noise.
Response and pattern are unknown, so a word's score is the Bayes factor against noise alone,
averaged over all responses that a visual system might give. Calibration narrows both.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from scipy.fft import idct, irfft, next_fast_len, rfft
from scipy.ndimage import gaussian_filter1d
from scipy.special import log_ndtr

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.evidence.additive import AdditiveDecoder
from photic.decoders.evidence.base import Showings
from photic.decoders.evidence.covariance import moments
from photic.decoders.evidence.likelihood import Innovations, integrate_weights
from photic.decoders.evidence.regression import Regression
from photic.decoders.evidence.statistics import Statistics
from photic.decoders.hfcc.band import Band, band_hz, normalised, sphering, sphering_of
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Hfcc, Stimulus

_RESPONSE_S = 0.3
_NOISE_SMOOTHING_HZ = 4.0
_LATENCY_DRIFT_S = 0.002
_TINY = 1e-12


class Matched(AdditiveDecoder):
    """Works untrained, and better after `fit`. Gives evidence for a window of any length.

    Parameters
    ----------
    stimulus : Hfcc
    sfreq : float
    prior_latency_s, prior_spread_s : float
        Before calibration, the impulse response is expected around this latency, with this
        standard deviation.
    expected_snr : float
        Before calibration, the response is expected to have this share of the noise's power.
    stale_chance : float
        The chance that a calibration no longer holds, as when the display or the cap has changed.
    """

    paradigms = ("hfcc",)
    needs_training = False
    serves_new_codes = True
    limits: ClassVar = {
        "prior_latency_s": (0.0, _RESPONSE_S),
        "prior_spread_s": (0.005, 1.0),
        "expected_snr": (1e-3, 1e3),
        "stale_chance": (1e-9, 0.999),
    }
    stimulus: Hfcc

    def __init__(
        self,
        stimulus: Stimulus,
        sfreq: float,
        prior_latency_s: float = 0.11,
        prior_spread_s: float = 0.04,
        expected_snr: float = 0.3,
        stale_chance: float = 0.02,
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.prior_latency_s = prior_latency_s
        self.prior_spread_s = prior_spread_s
        self.expected_snr = expected_snr
        self.stale_chance = stale_chance

    @property
    def _basis(self) -> Floats:
        prior = self.prior_latency_s, self.prior_spread_s, self.expected_snr
        return _prior_basis(self.stimulus, self.sfreq, *prior)

    def _statistics(
        self, trials: Sequence[Floats], y: Ints, shown: Showings, weights: Floats
    ) -> Statistics:
        channels, regressors, counts = [], [], []
        for trial, target, frames, weight in zip(trials, y, shown, weights, strict=True):
            band = Band(band_hz(self.stimulus, self.sfreq), self.sfreq, trial.shape[1])
            coefficients = band.of(normalised(trial))
            gains = _flattening(coefficients, band)
            flattened = coefficients * gains
            channels.append(flattened * np.sqrt(len(gains)) / (np.linalg.norm(flattened) or 1.0))
            light = _light(self.stimulus, self.sfreq, trial.shape[1], frames)[target : target + 1]
            regressors.append(self._regressors(light, band)[0] * gains)
            counts.append(np.full(len(gains), weight))
        n, weights = len(trials[0]), np.concatenate(counts)
        both = moments(np.vstack([np.hstack(channels), np.hstack(regressors)]).T, weights)
        sums = {"noise": both[:n, :n], "cross": both[n:, :n], "gram": both[n:, n:]}
        sums["n_samples"] = np.array(weights.sum())
        return Statistics(sums, {"noise": (0, 1), "cross": (1,)})

    def _solve(self, statistics: Statistics, like: Sequence[Self]) -> None:
        n_bins, basis = float(statistics["n_samples"]), self._basis
        if not len(sphere := sphering_of(statistics["noise"], int(n_bins // 10))):
            raise InputError("The calibration trials are flat. Check the electrodes.")
        cross = statistics["cross"] @ sphere.T
        regression = Regression(statistics["gram"], np.zeros(len(basis), dtype=int))
        weights, spread, *_ = regression.solve(cross, np.ones(1))
        explained, mixes = np.linalg.eigh(cross.T @ weights)
        noise = np.sqrt((1 - explained[-1]) / n_bins)
        self.filter_ = mixes[:, -1] @ sphere
        self.response_ = basis.T @ weights @ mixes[:, -1] / noise
        self.spread_ = basis.T @ np.linalg.cholesky(spread)

    def _prepare(self) -> None:
        super()._prepare()
        if hasattr(self, "filter_"):
            drift = np.gradient(self.response_) * self.sfreq * _LATENCY_DRIFT_S
            responses = np.column_stack([self.response_, drift, self.spread_])
            self._learned = np.linalg.pinv(self._basis.T) @ responses

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        trained = hasattr(self, "filter_")
        if trained and X.shape[1] != len(self.filter_):
            raise InputError(
                f"X has {X.shape[1]} channels, and the decoder was trained on "
                f"{len(self.filter_)}. Give it the same ones."
            )
        band = Band(band_hz(self.stimulus, self.sfreq), self.sfreq, X.shape[2])
        scores = np.empty((len(X), self.stimulus.n_targets))
        for row, (trial, frames) in enumerate(zip(X, shown, strict=True)):
            if row == 0 or frames is not shown[row - 1]:
                light = _light(self.stimulus, self.sfreq, X.shape[2], frames)
                regressors = self._regressors(light, band)
            channels = band.of(normalised(trial))
            scores[row] = untrained_evidence(channels, regressors, band)
            if trained and (signal := self.filter_ @ channels).any():
                known = calibrated_evidence(signal, self._learned.T @ regressors, band)
                stale = scores[row] + np.log(self.stale_chance)
                scores[row] = np.logaddexp(known + np.log1p(-self.stale_chance), stale)
        return scores

    def innovations(self, trial: Floats, shown: Shown | None) -> Innovations | None:
        """The calibrated component's flattened band, back in time, and each word's response."""
        if not hasattr(self, "filter_"):
            return None
        band = Band(band_hz(self.stimulus, self.sfreq), self.sfreq, trial.shape[1])
        if not (signal := self.filter_ @ band.of(normalised(trial))).any():
            return None
        weights = _flattening(signal[None], band)
        light = _light(self.stimulus, self.sfreq, trial.shape[1], shown)
        expected = self._regressors(light, band, self.response_[None])[:, 0] * weights
        # The noise is what the word that fits best leaves, since the response is part of the band.
        found = signal * weights
        explained = (expected @ found).clip(0) ** 2 / (np.vecdot(expected, expected) + _TINY)
        found /= np.sqrt((found @ found - explained.max()) / len(found) + _TINY * (found @ found))
        found, expected = idct(found, norm="ortho"), idct(expected, norm="ortho")
        return Innovations(found[:, None], expected[..., None])

    def _regressors(self, light: Floats, band: Band, responses: Floats | None = None) -> Floats:
        """The band of each response to each light, shape (lights, responses, bins).

        By default the responses are the prior's basis.
        """
        basis = self._basis if responses is None else responses
        basis = basis.astype(np.float32)
        size = next_fast_len(light.shape[1], real=True)
        spectra = rfft(light.astype(np.float32), size)[:, None] * rfft(basis, size)
        return band.of(irfft(spectra, size)[..., basis.shape[1] : light.shape[1]]).astype(float)


def _light(stimulus: Hfcc, sfreq: float, n_samples: int, shown: Shown | None) -> Floats:
    """What drives each target's response, from one response's length before the first sample."""
    lead = round(_RESPONSE_S * sfreq)
    if shown is None or not len(shown.frames):
        light = np.pad(
            stimulus.luminance((np.arange(n_samples) + 0.5) / sfreq), ((0, 0), (lead, 0))
        )
    else:
        # Frames from before the record began still echo in the EEG. Take them to be on time.
        missing = min(int(shown.frames[0]), int(_RESPONSE_S * shown.refresh_hz) + 1)
        back = np.arange(-missing, 0)
        times_s = np.r_[shown.times_s[0] + back / shown.refresh_hz, shown.times_s] + lead / sfreq
        frames = np.r_[shown.frames[0] + back, shown.frames]
        light = Shown(times_s, frames, shown.refresh_hz).luminance(
            stimulus, sfreq, lead + n_samples
        )
    if stimulus.look.pattern == "checkerboard":
        return np.abs(np.diff(light, prepend=light[:, :1]))
    return light


@lru_cache(maxsize=8)
def _prior_basis(
    stimulus: Hfcc, sfreq: float, latency_s: float, spread_s: float, expected_snr: float
) -> Floats:
    """Impulse responses (responses, lags) that, with standard normal weights, give the prior."""
    low_hz, high_hz = band_hz(stimulus, sfreq)
    lags_s = np.arange(round(_RESPONSE_S * sfreq)) / sfreq
    apart_s = lags_s[:, None] - lags_s
    in_band = np.sinc((high_hz - low_hz) * apart_s) * np.cos(np.pi * (low_hz + high_hz) * apart_s)
    envelope = np.exp(-0.25 * ((lags_s - latency_s) / spread_s) ** 2)
    power, shapes = np.linalg.eigh(envelope[:, None] * in_band * envelope)
    kept = power > 0.02 * power[-1]
    basis = (shapes[:, kept] * np.sqrt(power[kept])).T
    n_samples = round(4 * sfreq)
    band = Band((low_hz, high_hz), sfreq, n_samples)
    light = _light(stimulus, sfreq, n_samples, None)[:, -n_samples:]
    gains = np.abs(basis @ np.exp(2j * np.pi * np.outer(lags_s, band.frequencies_hz))) ** 2
    snr = np.mean(band.of(light) ** 2 * gains.sum(axis=0))
    return np.asarray(basis * np.sqrt(expected_snr / snr))


def _flattening(channels: Floats, band: Band) -> Floats:
    """A weight for each bin that evens out the noise. Smoothing logarithms ignores peaks."""
    power = ((sphering(channels, channels.shape[1] // 3) @ channels) ** 2).sum(axis=0)
    if len(power) < 2 or not power.any():
        return np.ones(len(power))
    width = _NOISE_SMOOTHING_HZ / (band.frequencies_hz[1] - band.frequencies_hz[0])
    level = gaussian_filter1d(np.log(power + 0.1 * power.mean()), width, truncate=2.5)
    return np.asarray(np.exp((level.mean() - level) / 2))


def _projected(signals: Floats, regressors: Floats) -> tuple[Floats, Floats]:
    """Per word: the signals along its shrunk, orthogonal regressors, and the log Occam factor."""
    return integrate_weights(regressors @ regressors.mT, regressors @ signals.T)


def untrained_evidence(channels: Floats, regressors: Floats, band: Band) -> Floats:
    """Log Bayes factors with the scalp pattern unknown.

    Parameters
    ----------
    channels : ndarray of shape (channels, bins)
    regressors : ndarray of shape (targets, responses, bins)
        With standard normal weights, they give the prior over responses.
    band : Band

    Returns
    -------
    ndarray of shape (targets,)
    """
    weights, n_bins = _flattening(channels, band), channels.shape[1]
    components = sphering(channels * weights, n_bins // 3) @ channels * weights
    if not len(components):
        return np.full(len(regressors), -np.inf)
    fit, occam = _projected(components, regressors * weights)
    explained = np.linalg.eigvalsh(fit.swapaxes(1, 2) @ fit)
    best = explained[:, -1]
    sharpness = n_bins / 2 * (best[:, None] - explained) / (1 - best[:, None])
    directions = _log_bingham(sharpness) - _log_bingham(np.zeros((1, len(components))))
    return np.asarray(occam - n_bins / 2 * np.log1p(-best) + directions)


def _log_bingham(sharpness: Floats) -> Floats:
    """log of the mean of exp(-sum(sharpness * w**2)) over unit vectors w, plus a constant.

    This is the saddlepoint approximation. Each row's least sharpness is 0.
    """
    t = np.full((len(sharpness), 1), 0.5)
    for _ in range(4):
        inverse = 0.5 / (sharpness + t)
        total = inverse.sum(axis=1, keepdims=True)
        t += total * (total - 1) / (2 * (inverse**2).sum(axis=1, keepdims=True))
    shifted = sharpness + t
    return np.asarray(
        t[:, 0] - (np.log(shifted).sum(axis=1) + np.log((shifted**-2).sum(axis=1))) / 2
    )


def calibrated_evidence(signal: Floats, regressors: Floats, band: Band) -> Floats:
    """Log Bayes factors for one signal, whose first regressor can only have a positive weight.

    Parameters
    ----------
    signal : ndarray of shape (bins,)
        Behind the learned spatial filter.
    regressors : ndarray of shape (targets, responses, bins)
        The learned response, and then the ways in which it is uncertain.
    band : Band

    Returns
    -------
    ndarray of shape (targets,)
    """
    weights, n_bins = _flattening(signal[None], band), len(signal)
    unit = signal * weights / np.linalg.norm(signal * weights)
    # With that regressor last, the last entry of the fit is its weight over its standard error.
    fit, occam = _projected(unit[None], regressors[:, ::-1] * weights)
    unexplained = 1 - (fit**2).sum(axis=(1, 2))
    positive = np.log(2) + log_ndtr(fit[:, -1, 0] * np.sqrt(n_bins / unexplained))
    return np.asarray(occam - n_bins / 2 * np.log(unexplained) + positive)
