"""Canonical correlation with sines and cosines, which needs no calibration."""

from typing import ClassVar

import numpy as np

from photic.core.arrays import Floats
from photic.decoders.evidence.base import Showings, schedule_times_s
from photic.decoders.evidence.covariance import orthonormal
from photic.decoders.ssvep.harmonics import (
    MAINS_MARGIN_HZ,
    VISUAL_DELAY_S,
    SsvepDecoder,
    band_weight,
    n_before_response,
)
from photic.stimuli.stimulus import Stimulus


class FilterBankCca(SsvepDecoder):
    """The weighted sum over sub-bands of the squared canonical correlation with each target.

    It ignores phase, so it cannot tell apart targets of one frequency.

    Parameters
    ----------
    stimulus : Ssvep
    sfreq : float
    n_harmonics : int
    n_bands : int
        Sub-band m begins just below harmonic m of the lowest target.
    delay_s : float
        The visual latency. This much after the onset is not scored, but at most half a window.
    mains_margin_hz : float
        Harmonics above the first are left out if they lie this near the mains.

    References
    ----------
    Chen, Wang, Gao, Jung and Gao (2015). Filter bank canonical correlation analysis for
    implementing a high-speed SSVEP-based brain-computer interface. J Neural Eng 12.
    """

    needs_training = False
    misled_by_alpha = True
    limits: ClassVar = {
        "n_harmonics": (1, 32),
        "n_bands": (1, 32),
        "delay_s": (0.0, 1.0),
        "mains_margin_hz": (0.0, 10.0),
    }
    earlier_settings: ClassVar = {"delay_s": 0.0, "mains_margin_hz": 0.0}

    def __init__(
        self,
        stimulus: Stimulus,
        sfreq: float,
        n_harmonics: int = 3,
        n_bands: int = 3,
        delay_s: float = VISUAL_DELAY_S,
        mains_margin_hz: float = MAINS_MARGIN_HZ,
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.n_harmonics = n_harmonics
        self.n_bands = n_bands
        self.delay_s = delay_s
        self.mains_margin_hz = mains_margin_hz

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        filtered = self.sub_bands(X, self.n_bands).swapaxes(0, 1)
        weights = np.array([band_weight(m) for m in range(filtered.shape[1])])
        scores = np.empty((len(X), self.stimulus.n_targets))
        for trial, frames in enumerate(shown):
            if not trial or frames is not shown[trial - 1]:
                times_s = schedule_times_s(frames, self.sfreq, X.shape[2])
                first = n_before_response(times_s, self.delay_s)
                references = self.references(
                    times_s[first:], self.n_harmonics, mains_margin_hz=self.mains_margin_hz
                )
            bands = orthonormal(filtered[trial, ..., first:])
            cosines = references[:, None] @ bands.mT
            squared = np.linalg.eigvalsh(cosines @ cosines.mT)[..., -1]
            scores[trial] = squared @ weights / weights.sum() if bands.any() else -np.inf
        return scores


class Cca(FilterBankCca):
    """The squared canonical correlation in one band.

    Parameters
    ----------
    stimulus, sfreq, n_harmonics, delay_s, mains_margin_hz
        As for `FilterBankCca`.

    References
    ----------
    Lin, Zhang, Wu and Gao (2007). Frequency recognition based on canonical correlation analysis
    for SSVEP-based BCIs. IEEE Trans Biomed Eng 54.
    """

    def __init__(
        self,
        stimulus: Stimulus,
        sfreq: float,
        n_harmonics: int = 3,
        delay_s: float = VISUAL_DELAY_S,
        mains_margin_hz: float = MAINS_MARGIN_HZ,
    ) -> None:
        super().__init__(stimulus, sfreq, n_harmonics, 1, delay_s, mains_margin_hz)
