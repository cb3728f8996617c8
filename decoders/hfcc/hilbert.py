"""Instantaneous frequency by generalised zero crossing, and the Hilbert spectrum it yields."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.core.jit import kernel
from photic.decoders.complexity.emd import emd


class HilbertSpectrum(NamedTuple):
    """Amplitude over time and frequency."""

    times_s: Floats
    frequencies_hz: Floats
    """The centre of each bin."""
    amplitude: Floats
    """Shape (frequencies, times), in the signal's unit."""


def zero_crossing(mode: ArrayLike, sfreq: float) -> tuple[Floats, Floats]:
    """A mode's frequency in Hz and its amplitude at each sample, by generalised zero crossing.

    The zero crossings and extrema around an instant span one quarter period T1, two half periods
    T2 and four whole periods T4, and f = (4 / (4 T1) + 2 sum(1 / (2 T2)) + sum(1 / T4)) / 12.
    Near the ends, the periods that exist share the weight. Without a quarter period, f is NaN.

    Parameters
    ----------
    mode : array of shape (samples,)
    sfreq : float

    Returns
    -------
    frequency_hz, amplitude : ndarray of shape (samples,)
    """
    x = np.array(mode, dtype=np.float64)
    if x.ndim != 1:
        raise InputError(f"The mode has shape {x.shape}. Pass a 1-D array.")
    frequency, amplitude = np.full(len(x), np.nan), np.zeros(len(x))
    _zero_crossing(x, frequency, amplitude)
    return frequency * sfreq, amplitude


def hilbert_spectrum(
    x: ArrayLike, sfreq: float, band_hz: tuple[float, float], step_hz: float = 0.5
) -> HilbertSpectrum:
    """The Hilbert spectrum of a signal within a band, summed over all its modes.

    Parameters
    ----------
    x : array of shape (samples,)
    sfreq : float
    band_hz : (float, float)
    step_hz : float
        The width of a frequency bin.

    Returns
    -------
    HilbertSpectrum
    """
    low, high = band_hz
    if not 0 <= low < high:
        raise InputError(f"The band is {low:g} to {high:g} Hz. Give the lower edge first.")
    if not step_hz > 0:
        raise InputError(f"The step is {step_hz:g} Hz. Give more than 0.")
    modes, residue = emd(x)
    centres = np.arange(low, high + step_hz / 2, step_hz)
    spectrum = np.zeros((len(centres), len(residue)))
    for mode in modes:
        frequency, amplitude = zero_crossing(mode, sfreq)
        rows = np.rint((frequency - low) / step_hz)
        inside = np.flatnonzero((rows >= 0) & (rows < len(centres)))
        spectrum[rows[inside].astype(int), inside] += amplitude[inside]
    return HilbertSpectrum(np.arange(len(residue)) / sfreq, centres, spectrum)


@kernel
def _critical_points(x: Floats, times: Floats, heights: Floats) -> int:
    """Find the zero crossings and extrema, between samples, and count them."""
    count = 0
    for i in range(1, len(x)):
        if (x[i - 1] < 0) != (x[i] < 0):
            times[count], heights[count] = i - x[i] / (x[i] - x[i - 1]), 0.0
            count += 1
        if i + 1 < len(x):
            up, down = x[i] - x[i - 1], x[i] - x[i + 1]
            if (up > 0 and down >= 0) or (up < 0 and down <= 0):
                shift = 0.5 * (up - down) / (up + down)
                times[count], heights[count] = i + shift, abs(x[i] + 0.25 * (up - down) * shift)
                count += 1
    return count


@kernel
def _zero_crossing(x: Floats, frequency: Floats, amplitude: Floats) -> None:
    times, heights = np.empty(2 * len(x)), np.empty(2 * len(x))
    count = _critical_points(x, times, heights)
    sample = 0
    for i in range(count - 1):
        total = weights = 0.0
        for quarters in (1, 2, 4):
            for first in range(max(0, i + 1 - quarters), min(i + 1, count - quarters)):
                span = times[first + quarters] - times[first]
                if span > 0:
                    total += 1.0 / span
                    weights += 4.0 / quarters
        while sample < len(x) and (sample < times[i + 1] or i == count - 2):
            frequency[sample] = total / weights
            amplitude[sample] = max(heights[i], heights[i + 1])
            sample += 1
