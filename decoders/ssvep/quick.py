"""Ensemble TRCA and TDCA with a filter bank that is quick enough for every live update."""

import copy
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.fftpack import dct, idct
from scipy.signal import freqz_sos

from photic.core.arrays import Bools, Floats
from photic.decoders.frontend.preprocessing import band_pass, centred
from photic.decoders.ssvep.harmonics import SsvepDecoder
from photic.decoders.ssvep.templates import EnsembleTrca, Tdca


class QuickTemplates(SsvepDecoder):
    """Scaling a cosine spectrum is filtering both ways, with the window mirrored at its ends."""

    templates_: Floats

    def sub_bands(self, X: Floats, n_bands: int) -> Floats:
        """In single precision, at a peak of 1, since no score depends on the scale."""
        starts_hz = tuple(self.band_starts_hz(n_bands))
        gains = _gains(starts_hz, self.highest_hz, self.sfreq, X.shape[-1])
        X = centred(X)
        bands: Floats = idct(dct((X / (np.abs(X).max() or 1.0)).astype(np.float32)) * gains)
        return bands

    def _solve(self, scatters: Floats) -> None:
        self.scatters_ = scatters
        super()._solve(scatters)

    def on_channels(self, live: Bools) -> Self:
        """A copy, as if only the `live` channels had moved in calibration."""
        other, rows = copy.copy(self), np.resize(live, self.scatters_.shape[-1])
        other.templates_ = self.templates_ * live[:, None]
        other._solve(self.scatters_ * np.outer(rows, rows))
        other._prepare()
        return other


@lru_cache(maxsize=256)
def _gains(starts_hz: tuple[float, ...], top_hz: float, sfreq: float, n: int) -> Floats:
    """Each band's, divided by the 2 n that the transform and its inverse multiply by."""
    each = [freqz_sos(band_pass(4, hz, top_hz, sfreq), n)[1] for hz in starts_hz]
    return np.asarray(np.abs(each) ** 2 / (2 * n), np.float32)[:, None, None]


class QuickTrca(QuickTemplates, EnsembleTrca):
    """`etrca`, but for the edges of the window."""


class QuickTdca(QuickTemplates, Tdca):
    """`tdca`, but for the edges of the window."""
