"""Evidence from the power at each target's harmonics, against this person's own background."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.fft import next_fast_len, rfft

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.evidence.base import Showings
from photic.decoders.evidence.noise import robust_weights
from photic.decoders.evidence.statistics import Statistics
from photic.decoders.frontend.lost import interpolate_lost
from photic.decoders.frontend.preprocessing import centred, middle
from photic.decoders.ssvep.harmonics import EXPECTED_SNR, Harmonics, SsvepDecoder, harmonics_of
from photic.decoders.ssvep.personal import (
    STEP_HZ,
    Piece,
    fit_spectra,
    pieces_of,
    seen_through,
    spectral_sums,
)
from photic.stimuli.stimulus import Stimulus

_FLATTENING_S = 0.08
# A stretch this long is turned down where its power is over `_BURST` times the window's usual.
_BURST_S = 0.07
_BURST = 1.3
# The learned background counts as this many of the window's own Fourier bins, for each channel.
_BINS_PER_CHANNEL = 1.0
# With a learned response, one of any other pattern is still expected at this share of the usual.
_UNFORESEEN = 0.3
_OVERSAMPLING = 6


class _Resolution(NamedTuple):
    """The background as windows of about one length see it."""

    noise: Floats
    inverse: Floats
    levels: Floats
    """At each frequency, relative to each line's; shape (lines, frequencies)."""


class LineDecoder(SsvepDecoder):
    """The settings of `spectral`, which describes them, and of its member `LinePower`."""

    limits: ClassVar = {
        "expected_snr": (1e-3, 1e3),
        "neighbourhood_hz": (0.1, 20.0),
        "dof": (1.0, 1e6),
    }

    def __init__(
        self,
        stimulus: Stimulus,
        sfreq: float,
        expected_snr: float = EXPECTED_SNR,
        neighbourhood_hz: float = 2.0,
        dof: float = 20.0,
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.expected_snr = expected_snr
        self.neighbourhood_hz = neighbourhood_hz
        self.dof = dof


class LinePower(LineDecoder):
    """Log Bayes factors that ignore phase."""

    scores_are_evidence = weighs_lost = True

    @cached_property
    def _harmonics(self) -> Harmonics:
        return harmonics_of(self.response_hz, self.highest_hz)

    def _flattened(self, trial: Floats) -> Floats:
        """With about a flat spectrum, and with bursts turned down."""
        eeg, lost = interpolate_lost(trial)
        eeg = centred(eeg)
        steps = eeg[:, 1:] - math.exp(-1 / (_FLATTENING_S * self.sfreq)) * eeg[:, :-1]
        steps = centred(steps) * ~(lost[1:] | lost[:-1])
        squares = steps**2
        squares /= np.maximum(middle(squares), 1e-3 * squares.mean(axis=1, keepdims=True)) + 1e-100
        weights = robust_weights(squares.mean(axis=0), round(_BURST_S * self.sfreq), tail=0.0)
        return np.asarray(steps * np.minimum(_BURST * weights, 1))

    def pieces(
        self, trial: Floats, target: int, weight: float = 1.0, known: bool = True
    ) -> list[Piece]:
        """What it keeps of a trial; see `pieces_of`. Flat EEG gives nothing."""
        found = pieces_of(self._flattened(trial), self.sfreq, self._harmonics, target, known)
        return [piece._replace(share=weight) for piece in found if piece.bins.any()]

    def sums(self, pieces: Sequence[Piece]) -> Statistics:
        """The statistics of some pieces."""
        if not pieces:
            raise InputError("The calibration trials are flat. Check the electrodes.")
        return spectral_sums(pieces, self._harmonics)

    def solve(self, statistics: Statistics) -> "LinePower":
        """Fit to statistics."""
        self.background_, self.responses_ = fit_spectra(statistics, self._harmonics)
        self.n_channels_ = self.background_.shape[1]
        self._prepare()
        return self

    def _prepare(self) -> None:
        self._resolutions: dict[tuple[float, bytes], _Resolution] = {}

    def _resolution(self, duration_s: float, live: Ints) -> _Resolution:
        rounded_s = min(2.0 ** round(math.log2(duration_s)), 1 / STEP_HZ)
        if (key := (rounded_s, live.tobytes())) not in self._resolutions:
            if len(self._resolutions) > 16:
                self._resolutions.clear()
            background = self.background_[:, live[:, None], live]
            noise = seen_through(background, self._harmonics.hz, rounded_s)
            inverse = np.linalg.inv(noise)
            sharp = np.tensordot(background, inverse, ((1, 2), (1, 2))) / len(live)
            levels = seen_through(sharp, STEP_HZ * np.arange(len(sharp)), rounded_s).T
            self._resolutions[key] = _Resolution(noise, inverse, levels)
        return self._resolutions[key]

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        scores = np.full((len(X), self.stimulus.n_targets), -np.inf)
        for trial, eeg in enumerate(map(self._flattened, X)):
            if len(live := np.flatnonzero(eeg.any(axis=1))):
                scores[trial] = np.bincount(self._harmonics.targets, self.line_evidence(eeg, live))
        return scores

    def line_evidence(self, eeg: Floats, live: Ints) -> Floats:
        """Each line's log Bayes factor.

        Parameters
        ----------
        eeg : ndarray of shape (channels, samples)
            With about a flat spectrum.
        live : ndarray of int
            The channels that are not flat.

        Returns
        -------
        ndarray of shape (lines,)
        """
        harmonics, n_channels, duration_s = self._harmonics, len(live), eeg.shape[1] / self.sfreq
        usual = self._resolution(duration_s, live)
        # A whole number of cycles away, a line's neighbours hold none of its response.
        width = max(self.neighbourhood_hz * duration_s, 1.5)
        steps = np.arange(1, int(2 * width) + 1)
        steps = np.concatenate([[0], steps, -steps])
        hz = harmonics.hz[:, None] + steps / duration_s
        weights = np.exp(-0.5 * (steps / width) ** 2) * (hz > 1) * (hz < self.sfreq / 2)
        size = next_fast_len(_OVERSAMPLING * eeg.shape[1], real=True)
        spectrum = rfft((eeg[live] / np.abs(eeg).max()).astype(np.float32), size).T
        bins = spectrum[np.clip(np.rint(hz * size / self.sfreq).astype(int), 0, size // 2)]
        nearest = np.clip(np.rint(hz / STEP_HZ).astype(int), 0, usual.levels.shape[1] - 1)
        scaled = np.sqrt(weights / np.take_along_axis(usual.levels, nearest, axis=1))[:, 1:, None]
        around = np.concatenate([bins[:, 1:].real * scaled, bins[:, 1:].imag * scaled], axis=1)
        scatter, counts = around.mT @ around, weights[:, 1:].sum(axis=1)

        sizes = np.einsum("lij,lij->l", scatter, usual.inverse) / n_channels
        level = middle(sizes / counts)[0] + 1e-30
        assumed = _BINS_PER_CHANNEL * n_channels
        sizes = assumed * (sizes / level + 2) / (counts + 2)
        noise = sizes[:, None, None] * usual.noise + scatter / level
        noise /= (assumed + counts)[:, None, None]
        snr = self.expected_snr * duration_s / n_channels * harmonics.gains
        snr *= _UNFORESEEN if self.responses_.any() else 1.0
        both = np.array([noise, (1 + snr[:, None, None]) * noise])
        both[1] += duration_s * self.responses_[:, live[:, None], live]
        found = np.stack([bins[:, 0].real, bins[:, 0].imag], axis=1) / np.sqrt(level)
        without, with_response = _log_density(found, both, self.dof)
        evidence: Floats = with_response - without
        return evidence


def _log_density(pairs: Floats, covariances: Floats, dof: float) -> Floats:
    """Of a cosine's and a sine's coefficients under Student's t, but for a constant."""
    n = pairs.shape[2]
    # The Cholesky factor of a bordered matrix holds both the determinant and the whitened pair.
    bordered = np.zeros((*covariances.shape[:2], n + 2, n + 2))
    bordered[..., :n, :n], bordered[..., n:, :n] = covariances, pairs
    bordered[..., n:, n:] = 1e100 * np.eye(2)
    root = np.linalg.cholesky(bordered)
    distance = (root[..., n:, :n] ** 2).sum(axis=(2, 3))
    volume = 2 * np.log(np.einsum("...ii->...i", root)[..., :n]).sum(axis=2)
    density: Floats = -volume - (dof + n) * np.log1p(distance / dof)
    return density
