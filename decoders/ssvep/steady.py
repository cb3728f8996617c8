"""A decoder that needs neither the flicker's phase nor anything but the window itself.

The background is an autoregression over all channels, fitted to the window itself. A target's
score is the log Bayes factor that what the past cannot predict holds that target's harmonics.
"""

from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.fft import rfft
from scipy.linalg.lapack import dtrtri

from photic.core.arrays import Floats
from photic.decoders.evidence.base import Showings
from photic.decoders.evidence.likelihood import log_likelihood_ratio
from photic.decoders.evidence.noise import lag_matrix, prediction_error_filter
from photic.decoders.frontend.preprocessing import centred
from photic.decoders.ssvep.harmonics import EXPECTED_SNR, SsvepDecoder, harmonics_of, unit
from photic.stimuli.stimulus import Stimulus

_RIDGE = 1e-3
_MOST_COMPONENTS = 16
_SAMPLES_PER_WEIGHT = 3
_NEIGHBOURS_ASSUMED = 8


class HarmonicWaves(NamedTuple):
    """The distinct harmonics of all the targets, over a window of one length."""

    waves: Floats
    """An orthonormal cosine and sine for each, shape (2 x lines, samples)."""
    neighbours: Floats
    """Each Fourier bin's share in the noise level at each, shape (lines, bins)."""
    snr: Floats
    """What each target is expected to add to each, shape (targets, lines)."""


class SteadyState(SsvepDecoder):
    """Ignores phase, so it cannot tell apart targets of one frequency.

    Parameters
    ----------
    stimulus : Ssvep
    sfreq : float
    memory_s : float
        How far back the autoregression looks.
    expected_snr : float
        What a second of a fundamental is expected to add to the signal-to-noise ratio.
    neighbourhood_hz : float
        The width of the band around a line that shows its noise.
    """

    needs_training = False
    scores_are_evidence = misled_by_alpha = True
    limits: ClassVar = {
        "memory_s": (0.0, 0.05),
        "expected_snr": (1e-3, 1e3),
        "neighbourhood_hz": (0.1, 20.0),
    }

    def __init__(
        self,
        stimulus: Stimulus,
        sfreq: float,
        memory_s: float = 0.016,
        expected_snr: float = EXPECTED_SNR,
        neighbourhood_hz: float = 4.0,
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.memory_s = memory_s
        self.expected_snr = expected_snr
        self.neighbourhood_hz = neighbourhood_hz

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        # The schedule stays on time through dropped frames, so `shown` would only shift the phase.
        order = max(2, round(self.memory_s * self.sfreq))
        hz = tuple(self.response_hz.tolist())
        lines = _lines(hz, self.highest_hz, self.sfreq, X.shape[2], order, self.neighbourhood_hz)
        lines = lines._replace(snr=self.expected_snr * lines.snr)
        return np.array([window_evidence(trial, lines, order) for trial in X])


@lru_cache(maxsize=64)
def _lines(
    hz: tuple[float, ...], top_hz: float, sfreq: float, n: int, order: int, width_hz: float
) -> HarmonicWaves:
    harmonics = harmonics_of(np.array(hz), top_hz)
    lines_hz, columns = np.unique(harmonics.hz, return_inverse=True)
    snr = np.zeros((len(hz), len(lines_hz)))
    snr[harmonics.targets, columns] = harmonics.gains
    phase = 2 * np.pi * np.outer(lines_hz, np.arange(n - order) / sfreq)
    waves = np.linalg.qr(np.stack([np.cos(phase), np.sin(phase)], axis=2))[0].mT
    bins_hz = np.arange(0, min(sfreq / 2, lines_hz[-1] + 3 * width_hz), sfreq / n)
    apart_hz = np.abs(bins_hz - lines_hz[:, None])
    neighbours = np.exp(-0.5 * np.minimum(apart_hz / width_hz, 9) ** 2)
    neighbours *= apart_hz > 1.2 * sfreq / n
    neighbours /= neighbours.sum(axis=1, keepdims=True) + _NEIGHBOURS_ASSUMED
    return HarmonicWaves(waves.reshape(-1, n - order), neighbours, snr * n / sfreq)


def window_evidence(trial: Floats, lines: HarmonicWaves, order: int) -> Floats:
    """Each target's log Bayes factor, from one window alone.

    Parameters
    ----------
    trial : ndarray of shape (channels, samples)
    lines : HarmonicWaves
    order : int
        Of the autoregression.

    Returns
    -------
    ndarray of shape (targets,)
    """
    n = trial.shape[1] - order
    sources = _sources(trial, min(_MOST_COMPONENTS, n // (_SAMPLES_PER_WEIGHT * (order + 1))))
    if not len(sources):
        return np.full(len(lines.snr), -np.inf)
    lagged, rank = np.ascontiguousarray(lag_matrix(sources, order)[order:]), len(sources)
    sums = lagged.T @ lagged
    errors = prediction_error_filter(sums, rank, _RIDGE)
    white = errors @ _inverse_root(sums[:rank] @ errors, 1e-9).T
    waves = lines.waves @ lagged
    new = (waves @ white).reshape(-1, 2, rank)
    past = (waves[:, rank:] @ _inverse_root(sums[rank:, rank:], _RIDGE).T).reshape(len(new), 2, -1)
    # A strong response predicts itself. Only the part of a wave that is not in the past counts.
    share = np.linalg.solve((1 + 1e-9) * np.eye(2) - past @ past.mT, new @ new.mT)
    explained = np.minimum(share[:, 0, 0] + share[:, 1, 1], 1 - 1e-9)
    # A short autoregression leaves broad bumps in the spectrum, so a line's neighbours count too.
    bins = rfft(white.T @ lagged.T, trial.shape[1])[:, : lines.neighbours.shape[1]]
    noise = 1 + lines.neighbours @ ((bins.real**2 + bins.imag**2).mean(axis=0) - 1)
    power = -np.log1p(-explained) * (n - len(sums)) / noise
    # A line is a cosine and a sine in each source, each with a gain of mean 0.
    match = np.sqrt(np.maximum(power, 0) / (2 * rank))
    each = log_likelihood_ratio(match, 1.0, 0.0, lines.snr / rank)
    return np.asarray(2 * rank * each.sum(axis=1))


def _inverse_root(sums: Floats, ridge: float) -> Floats:
    root: Floats = dtrtri(np.linalg.cholesky(sums + ridge * np.eye(len(sums))), lower=1)[0]
    return root


def _sources(trial: Floats, most: int) -> Floats:
    """The live channels, or as many principal components as the window can model."""
    sources = unit(centred(trial[np.ptp(trial, axis=1) > 0]))
    if not len(sources):
        return sources
    changes = np.diff(sources)
    power, mixes = np.linalg.eigh(changes @ changes.T)
    kept = min(max(1, most), int(np.count_nonzero(power > 1e-8 * power[-1])))
    return sources if kept == len(sources) else unit(mixes[:, -kept:].T @ sources)
