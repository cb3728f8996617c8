"""The frequencies at which a flicker is answered, and the filter bank that splits them."""

from typing import NamedTuple

import numpy as np
from scipy.signal import sosfiltfilt

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.core.preprocessing import MAINS_HZ
from photic.decoders.evidence.base import Decoder
from photic.decoders.evidence.covariance import orthonormal
from photic.decoders.frontend.preprocessing import band_pass, centred
from photic.stimuli.stimulus import Ssvep

# Harmonics above this are too weak to be worth the noise that they let in.
_HIGHEST_HARMONIC_HZ = 90.0
_USABLE_SHARE = 0.48
_BAND_MARGIN_HZ = 2.0
EXPECTED_SNR = 2.4
"""What a second of a fundamental is expected to add to the signal-to-noise ratio, in all."""
# It falls with the number of the harmonic, and steeply above the cut-off.
_FALL = 0.5
_CUT_OFF_HZ = 60.0
_HARMONICS = 5
_NEAR_MAINS_HZ = 1.5
MAINS_MARGIN_HZ = 0.55
VISUAL_DELAY_S = 0.14
"""How long after the onset the steady response begins (Chen et al. 2015)."""


class Harmonics(NamedTuple):
    """The lines at which responses are sought: one item for each harmonic of each target."""

    hz: Floats
    targets: Ints
    numbers: Ints
    gains: Floats
    """The expected power, relative to a fundamental's."""


def harmonics_of(response_hz: Floats, top_hz: float) -> Harmonics:
    """Each target's lines up to `top_hz` and their gains, but for any that the mains would drown.

    Parameters
    ----------
    response_hz : ndarray of shape (targets,)
    top_hz : float

    Returns
    -------
    Harmonics
    """
    numbers = np.arange(1, _HARMONICS + 1)
    hz = np.outer(response_hz, numbers).round(6)
    hums = (np.abs(hz[..., None] - MAINS_HZ) < _NEAR_MAINS_HZ).any(axis=2) & (numbers > 1)
    gains = numbers**-_FALL / (1 + (numbers > 1) * (hz / _CUT_OFF_HZ) ** 4)
    targets, columns = kept = np.nonzero((hz <= top_hz + 1e-6) & ~hums)
    return Harmonics(hz[kept], targets, columns + 1, gains[kept])


class SsvepDecoder(Decoder):
    """A decoder of targets that each flicker at one frequency."""

    paradigms = ("ssvep",)
    stimulus: Ssvep

    @property
    def _reversals(self) -> int:
        # Both reversals in a checkerboard's period look alike to the cortex.
        return 2 if self.stimulus.look.pattern == "checkerboard" else 1

    @property
    def response_hz(self) -> Floats:
        """The fundamental of each target's response."""
        hz: Floats = self._reversals * np.array(self.stimulus.frequencies)
        if hz.max() > _USABLE_SHARE * self.sfreq:
            raise InputError(
                f"Target {hz.argmax()} is answered at {hz.max():g} Hz, which EEG decoded at "
                f"{self.sfreq:g} Hz cannot hold. Use a lower frequency or a higher sampling rate."
            )
        return hz

    @property
    def response_phases_rad(self) -> Floats:
        """The phase of each fundamental at onset, but for the visual latency."""
        return self._reversals * self.stimulus.phases_rad

    @property
    def highest_hz(self) -> float:
        """The top of the band in which harmonics are sought."""
        top_hz = max(_HIGHEST_HARMONIC_HZ, float(self.response_hz.max()) + 5)
        return min(top_hz, _USABLE_SHARE * self.sfreq)

    def references(
        self,
        times_s: Floats,
        n_harmonics: int,
        targets: slice = slice(None),
        mains_margin_hz: float = 0.0,
    ) -> Floats:
        """Orthonormal rows that span the sines and cosines of each target's harmonics.

        Parameters
        ----------
        times_s : ndarray of shape (samples,)
        n_harmonics : int
        targets : slice
        mains_margin_hz : float
            Higher harmonics nearer than this to the mains, or to twice it, become rows of zeros.

        Returns
        -------
        ndarray of shape (targets, 2 x harmonics, samples)
        """
        hz = np.outer(self.response_hz[targets], np.arange(1, n_harmonics + 1))[..., None]
        # What a notch leaves of the mains would pass for a harmonic that lies on it.
        hums = (np.abs(hz - np.outer([1, 2], MAINS_HZ).ravel()) < mains_margin_hz).any(axis=2)
        hums[:, 0] = False
        used = (hz <= self.highest_hz) & ~hums[..., None]
        phase = 2 * np.pi * np.where(used, hz, 0.0) * times_s
        return orthonormal(np.concatenate([np.cos(phase), np.sin(phase)], axis=1))

    def band_starts_hz(self, n_bands: int) -> list[float]:
        """Band m starts just below harmonic m of the lowest target."""
        lowest_hz = float(self.response_hz.min())
        harmonics_hz = [m * lowest_hz for m in range(1, n_bands + 1)]
        margin_hz = min(_BAND_MARGIN_HZ, lowest_hz / 2)
        return [hz - margin_hz for hz in harmonics_hz if hz <= self.highest_hz]

    def sub_bands(self, X: Floats, n_bands: int) -> Floats:
        """The filter bank. A window is filtered by itself, both ways, so needs no later sample.

        Parameters
        ----------
        X : ndarray of shape (trials, channels, samples)
        n_bands : int

        Returns
        -------
        ndarray of shape (bands, trials, channels, samples)
        """
        X, top_hz = centred(X), self.highest_hz
        pad = min(X.shape[-1] - 1, round(0.1 * self.sfreq))
        bands = np.empty((len(starts_hz := self.band_starts_hz(n_bands)), *X.shape))
        for band, start_hz in zip(bands, starts_hz, strict=True):
            band[:] = centred(
                sosfiltfilt(band_pass(4, start_hz, top_hz, self.sfreq), X, padlen=pad)
            )
        return bands


def n_before_response(times_s: Floats, delay_s: float) -> int:
    """How many of a window's first samples precede the response, up to half of them.

    Parameters
    ----------
    times_s : ndarray of shape (samples,)
        Since the onset.
    delay_s : float
        With 0, every sample is kept.

    Returns
    -------
    int
    """
    return min(int(np.count_nonzero(times_s < delay_s)), len(times_s) // 2) if delay_s else 0


def band_weight(band: int) -> float:
    """The customary weight of a sub-band, counted from 0."""
    return float((band + 1) ** -1.25 + 0.25)


def unit(X: Floats) -> Floats:
    """Each row at length 1. A row of zeros stays so."""
    length = np.sqrt(np.vecdot(X, X))[..., None]
    result: Floats = X / np.where(length > 0, length, 1.0)
    return result
