"""Canonical correlation with sines and cosines, which needs no calibration."""

import numpy as np

from photic.core.arrays import Floats
from photic.decoders.evidence.base import Showings, schedule_times_s
from photic.decoders.evidence.covariance import orthonormal
from photic.decoders.ssvep.harmonics import SsvepDecoder, band_weight
from photic.stimuli.stimulus import Stimulus


class FilterBankCca(SsvepDecoder):
    """The weighted sum over sub-bands of the squared canonical correlation (Chen et al. 2015).

    It ignores phase, so it cannot tell apart targets of one frequency.
    """

    needs_training = False

    def __init__(
        self, stimulus: Stimulus, sfreq: float, n_harmonics: int = 3, n_bands: int = 3
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.n_harmonics = n_harmonics
        self.n_bands = n_bands

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        bands = np.stack([orthonormal(band) for band in self.sub_bands(X, self.n_bands)], axis=1)
        weights = np.array([band_weight(m) for m in range(bands.shape[1])])
        scores = np.empty((len(X), self.stimulus.n_targets))
        for trial, frames in enumerate(shown):
            if not trial or frames is not shown[trial - 1]:
                times_s = schedule_times_s(frames, self.sfreq, X.shape[2])
                references = self.references(times_s, self.n_harmonics)
            cosines = references[:, None] @ bands[trial].mT
            squared = np.linalg.eigvalsh(cosines @ cosines.mT)[..., -1]
            scores[trial] = squared @ weights / weights.sum() if bands[trial].any() else -np.inf
        return scores


class Cca(FilterBankCca):
    """The squared canonical correlation in one band (Lin et al. 2007)."""

    def __init__(self, stimulus: Stimulus, sfreq: float, n_harmonics: int = 3) -> None:
        super().__init__(stimulus, sfreq, n_harmonics, n_bands=1)
