"""Evoked responses and spectra of one channel."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.signal import get_window, resample_poly

from photic.core.arrays import Floats, Ints
from photic.decoders.complexity.habituation import mean_of as mean_of
from photic.decoders.evidence.base import schedule_times_s
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Ssvep

_POINTS_PER_S = 720
_FEWEST_POINTS = 32
# The steady response has not begun before this.
_ONSET_S = 0.15
# Straight lines between samples would flatten the fastest responses.
_UPSAMPLING = 4
# In steps of 1 / duration. A Hann window spreads a line over one step on each side.
_NEIGHBOURS = np.array([-5, -4, -3, -2, 2, 3, 4, 5])
_LOWEST_NEIGHBOUR_HZ = 2.0
# Under a Hann window, the correlation between the powers of bins 0, 1 and 2 steps apart.
_HANN_OVERLAP = (1, 4 / 9, 1 / 36)


def cycles_of(
    signal: Floats, shown: Shown | None, sfreq: float, cycle_s: float, delay_s: float = 0.0
) -> Floats:
    """A trial as (cycles, points), with NaN where it does not cover a cycle.

    The points divide the cycle evenly, whatever the sampling rate. Each cycle begins `delay_s`
    after its light does. With no delay, the start of a longer trial is left out instead.
    """
    fine = resample_poly(signal, _UPSAMPLING, 1)
    times_s = np.maximum.accumulate(schedule_times_s(shown, _UPSAMPLING * sfreq, len(fine)))
    times_s -= delay_s
    n_points = max(_FEWEST_POINTS, round(_POINTS_PER_S * cycle_s))
    grid_s = np.arange(max(1, math.ceil(times_s[-1] / cycle_s)) * n_points) * cycle_s / n_points
    points = np.interp(grid_s, times_s, fine, right=np.nan)
    if not delay_s and times_s[-1] >= cycle_s + _ONSET_S:
        points[grid_s < _ONSET_S] = np.nan
    return np.asarray(points.reshape(-1, n_points))


def evoked_snr(cycles: Floats) -> float:
    """The response's power over the background's, in one cycle. NaN if no point was seen twice.

    The noise that is left in the mean is taken out, so no response gives 0 on average.
    """
    cycles = cycles[:, np.isfinite(cycles).sum(axis=0) > 1]
    if not cycles.size:
        return math.nan
    noise = np.nanvar(cycles, axis=0, ddof=1)
    left = np.mean(noise / np.isfinite(cycles).sum(axis=0))
    return float((np.var(mean_of(cycles)) - left) / noise.mean()) if noise.any() else math.nan


def response_hz(stimulus: Ssvep) -> Floats:
    """Where each target is answered. Both reversals of a checkerboard look alike to the cortex."""
    reversals = 2 if stimulus.look.pattern == "checkerboard" else 1
    return np.array([reversals * hz for hz in stimulus.frequencies])


def line_spectra(signals: Floats, sfreq: float, frequency_hz: float) -> NDArray[np.complex128]:
    """Each signal's complex amplitude at a frequency and then at its neighbours, Hann-windowed.

    A sine of amplitude A gives a modulus of A. From half the sampling rate up it is 0.
    """
    taper, duration_s = get_window("hann", signals.shape[-1]), signals.shape[-1] / sfreq
    hz = frequency_hz + np.append(0, _neighbours(frequency_hz, sfreq, duration_s)) / duration_s
    waves = np.exp(-2j * np.pi * np.outer(np.arange(len(taper)) / sfreq, hz))
    return np.asarray((signals * taper) @ waves * 2 / taper.sum() * (frequency_hz < sfreq / 2))


def line_power(signals: Floats, sfreq: float, frequency_hz: float) -> Floats:
    """Shape (2, signals): the squared amplitude at a frequency, and its neighbours' mean."""
    power = np.abs(line_spectra(signals, sfreq, frequency_hz).T) ** 2
    if frequency_hz >= sfreq / 2 or len(power) < 2:
        return np.full((2, len(signals)), np.nan)
    return np.array([power[0], power[1:].mean(axis=0)])


def noise_bins(frequency_hz: float, sfreq: float, duration_s: float) -> float:
    """How many independent bins the neighbours of `line_power` are worth."""
    steps = _neighbours(frequency_hz, sfreq, duration_s)
    apart = np.abs(steps[:, None] - steps)
    shared = sum(share * np.sum(apart == k) for k, share in enumerate(_HANN_OVERLAP))
    return float(len(steps) ** 2 / shared) if shared else 0.0


def _neighbours(frequency_hz: float, sfreq: float, duration_s: float) -> Ints:
    near_hz = frequency_hz + _NEIGHBOURS / duration_s
    return np.asarray(_NEIGHBOURS[(near_hz >= _LOWEST_NEIGHBOUR_HZ) & (near_hz < sfreq / 2)])


def amplitude_spectrum(
    signals: Floats, sfreq: float, frequencies_hz: Floats, window: str = "hann"
) -> Floats:
    """The signals' root-mean-square amplitude at each frequency, scaled like `line_spectra`."""
    taper = get_window(window, signals.shape[-1])
    size = 4 * len(taper)
    power = sum(np.abs(np.fft.rfft(one * taper, size)) ** 2 for one in signals)
    power *= (2 / taper.sum()) ** 2 / len(signals)
    known_hz = np.fft.rfftfreq(size, 1 / sfreq)
    return np.asarray(np.sqrt(np.interp(frequencies_hz, known_hz, power, right=np.nan)))


def decibels(ratio: float) -> float:
    """A ratio of powers in dB, and NaN if it is not positive."""
    return 10 * math.log10(ratio) if ratio > 0 else math.nan
