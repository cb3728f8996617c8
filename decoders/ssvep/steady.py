"""The default decoder where the flicker's phase is unknown. It needs no calibration.

The background is an autoregression over all channels, fitted to the window itself. A target's
score is the log Bayes factor that what the past cannot predict holds that target's harmonics.
"""

import numpy as np
from scipy.fft import rfft
from scipy.linalg import solve_triangular

from photic.decoders.base import Showings, schedule_times_s
from photic.decoders.signal import MAINS_HZ
from photic.decoders.ssvep.harmonics import SsvepDecoder, centred, lagged, unit
from photic.stimuli.arrays import Floats
from photic.stimuli.shown import Shown

# The signal-to-noise ratio that a second of each harmonic is expected to add, over all channels.
_EXPECTED_SNR = np.array([2.4, 2.0, 0.64])
_MEMORY_S = 0.016
_RIDGE = 1e-3
_MOST_COMPONENTS = 16
_SAMPLES_PER_WEIGHT = 3
_NEIGHBOURHOOD_HZ = 4.0
_NEIGHBOURS_ASSUMED = 20
_NEAR_MAINS_HZ = 1.5


class SteadyState(SsvepDecoder):
    """Ignores phase, so it cannot tell apart targets of one frequency."""

    needs_training = False
    scores_are_evidence = True

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        return np.array([self._evidence(*trial) for trial in zip(X, shown, strict=True)])

    def _evidence(self, trial: Floats, frames: Shown | None) -> Floats:
        order = max(2, round(_MEMORY_S * self.sfreq))
        n = trial.shape[1] - order
        sources = _sources(trial, min(_MOST_COMPONENTS, n // (_SAMPLES_PER_WEIGHT * (order + 1))))
        if not len(sources):
            return np.full(self.stimulus.n_targets, -np.inf)
        # The rows of `basis` are orthonormal: first the past, then what is new in each sample.
        stack = np.vstack([lagged(sources, order), sources[:, order:]])
        n_past = order * len(sources)
        ridge = np.where(np.arange(len(stack)) < n_past, _RIDGE, 1e-9)
        root = np.linalg.cholesky(stack @ stack.T + np.diag(ridge))
        basis = solve_triangular(root, np.eye(len(root)), lower=True, check_finite=False) @ stack

        hz, first, of_target = np.unique(self.response_hz, return_index=True, return_inverse=True)
        times_s = schedule_times_s(frames, self.sfreq, trial.shape[1])[order:]
        phasors = self.phasors(times_s, len(_EXPECTED_SNR), first)
        waves = unit(np.stack([phasors.real, phasors.imag], axis=2).reshape(-1, 2, n))
        parts = waves @ basis.T
        past, new = parts[..., :n_past], parts[..., n_past:]
        # A strong response predicts itself. Only the part of a wave that is not in the past counts.
        room = waves @ waves.mT - past @ past.mT + 1e-9 * np.eye(2)
        lines_hz = np.outer(hz, np.arange(1, len(_EXPECTED_SNR) + 1))
        share = new.mT @ np.linalg.solve(room, new)
        explained = np.trace(share, axis1=1, axis2=2).clip(1e-12, 1 - 1e-9)
        noise = self._local_noise(basis[n_past:], lines_hz.ravel())
        power = np.trace(np.linalg.solve(noise, share), axis1=1, axis2=2)
        power *= -np.log1p(-explained) / explained * (n - len(stack)) / 2

        snr = _EXPECTED_SNR * n / self.sfreq / len(sources)
        by_line = power.reshape(lines_hz.shape) * snr / (1 + snr) - len(sources) * np.log1p(snr)
        hums = (np.abs(lines_hz[..., None] - MAINS_HZ) < _NEAR_MAINS_HZ).any(axis=2)
        evidence: Floats = (by_line * (~hums & (lines_hz <= self.highest_hz))).sum(axis=1)
        return evidence[of_target]

    def _local_noise(self, innovations: Floats, lines_hz: Floats) -> Floats:
        """The covariance beside each line, since a short autoregression leaves bumps like alpha."""
        n_sources, n = innovations.shape
        spectrum = rfft(innovations).T
        apart_hz = np.abs(np.arange(len(spectrum)) * self.sfreq / n - lines_hz[:, None])
        weights = np.exp(-0.5 * np.minimum(apart_hz / _NEIGHBOURHOOD_HZ, 9) ** 2)
        weights *= apart_hz > 1.2 * self.sfreq / n
        products = (spectrum[:, :, None] * spectrum[:, None].conj()).real.reshape(len(spectrum), -1)
        total = (weights @ products).reshape(-1, n_sources, n_sources)
        total += _NEIGHBOURS_ASSUMED * np.eye(n_sources)
        noise: Floats = total / (weights.sum(axis=1) + _NEIGHBOURS_ASSUMED)[:, None, None]
        return noise


def _sources(trial: Floats, most: int) -> Floats:
    """The live channels, or as many principal components as the window can model."""
    sources = unit(centred(trial[np.ptp(trial, axis=1) > 0]))
    if not len(sources):
        return sources
    changes = np.diff(sources)
    power, mixes = np.linalg.eigh(changes @ changes.T)
    kept = min(max(1, most), np.count_nonzero(power > 1e-8 * power[-1]))
    return sources if kept == len(sources) else unit(mixes[:, -kept:].T @ sources)
