"""A person's response to light, by least squares. It shares no code or model with the decoders.

EEG(t) = sum over events of size x kernel(t - time) + what is left over. There is one kernel for a
rise of light, one for a fall, and one for the start of a trial.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from photic.core.arrays import Floats

RESPONSE_S = 0.4
_LANCZOS = 4
_FLATTENING_S = 0.04
_BLOCK = 8192
# Noise alone passes its expected largest singular value by a little, about half the time.
_ABOVE_NOISE = 1.1


class Stretch(NamedTuple):
    """Unbroken EEG, and the light that the person looked at."""

    eeg: Floats
    """Shape (channels, samples)."""
    events: Floats
    """The sizes of the rises and of the falls, shape (2, samples)."""
    trials: tuple[tuple[int, int, int], ...]
    """Each one's first sample, which may be negative, its end, and its target."""


def rises_and_falls(steps: Floats, pattern: str) -> Floats:
    """Steps of light as two kinds of event, on a new first axis. A reversal counts as a rise."""
    if pattern == "checkerboard":
        return np.array([np.abs(steps), np.zeros_like(steps)])
    return np.array([np.maximum(steps, 0), np.maximum(-steps, 0)])


def impulses(positions: Floats, sizes: Floats, n_samples: int) -> Floats:
    """Events that fall between samples, as band-limited impulses. `sizes` is (kinds, events)."""
    taps = np.floor(positions).astype(int)[:, None] + np.arange(1 - _LANCZOS, _LANCZOS + 1)
    apart, inside = taps - positions[:, None], (taps >= 0) & (taps < n_samples)
    shape = np.sinc(apart) * np.sinc(apart / _LANCZOS)
    rows = [np.bincount(taps[inside], (row[:, None] * shape)[inside], n_samples) for row in sizes]
    return np.array(rows, dtype=float)


def evoked(events: Floats, kernels: Floats) -> Floats:
    """Events (kinds, ..., samples) through their kernels. Shape (..., channels, samples)."""
    shaped = kernels.reshape(len(kernels), *[1] * (events.ndim - 2), *kernels.shape[1:])
    waves = scipy.signal.fftconvolve(events[..., None, :], shaped, axes=-1)
    return np.asarray(waves.sum(axis=0)[..., : events.shape[-1]])


def lagged(rows: Floats, n_lags: int) -> Floats:
    """A view of each sample and those before it, newest first: (samples, rows, lags)."""
    padded = np.pad(rows, ((0, 0), (n_lags - 1, 0)))
    return sliding_window_view(padded, n_lags, axis=1)[:, :, ::-1].transpose(1, 0, 2)


def sphering(covariance: Floats) -> tuple[Floats, Floats]:
    """The matrix that makes channels independent and of unit size, and the one that undoes it."""
    power, axes = np.linalg.eigh(covariance)
    kept = power > 1e-9 * power[-1]
    scale, axes = np.sqrt(power[kept]), axes[:, kept]
    return (axes / scale).T, axes * scale


def fit_kernels(stretches: Sequence[Stretch], sfreq: float) -> tuple[Floats, list[Floats]]:
    """The kernels of rise, fall and onset, shape (3, channels, lags), and each stretch's residual.

    The first two are zero if the EEG shows no response.
    """
    taper = scipy.signal.windows.tukey(round(RESPONSE_S * sfreq), 0.2)
    steps = _step_kernels(stretches, taper, _flattening(stretches, sfreq))
    left: list[Floats] = [stretch.eeg - evoked(stretch.events, steps) for stretch in stretches]
    starts = [
        eeg[:, at : at + len(taper)]
        for eeg, stretch in zip(left, stretches, strict=True)
        for at, _, _ in stretch.trials
        if at >= 0
    ]
    onset = _mean_less_noise([taper * s for s in starts if s.shape[1] == len(taper)], steps[0])
    for start in starts:
        start -= onset[:, : start.shape[1]]
    return np.concatenate([steps, onset[None]]), left


def refined_delays(
    stretches: Sequence[Stretch], left: Sequence[Floats], delays_s: Floats, sfreq: float
) -> Floats:
    """Each target's delay, since a monitor draws its rows in turn. `left` was fitted at `delays_s`.

    A response that comes late leaves minus its own slope, times the delay, in the residual.
    """
    flattening = _flattening(stretches, sfreq)
    flat = [scipy.signal.lfilter(flattening, 1.0, eeg) for eeg in left]
    sphere, _ = sphering(np.atleast_2d(np.cov(np.concatenate(flat, axis=1))))
    along, power = np.zeros((2, len(delays_s)))
    for stretch, eeg in zip(stretches, flat, strict=True):
        residual = sphere @ eeg
        fitted = sphere @ scipy.signal.lfilter(flattening, 1.0, stretch.eeg) - residual
        slope = sfreq * np.gradient(fitted, axis=1)
        for start, stop, target in stretch.trials:
            part = np.s_[:, max(start, len(flattening)) : max(stop, 0)]
            along[target] += (residual[part] * slope[part]).sum()
            power[target] += (slope[part] ** 2).sum()
    seen, refined = power > 0, np.zeros_like(delays_s)
    found, error = delays_s[seen] - along[seen] / power[seen], 1 / power[seen]
    found -= found.mean()
    spread = max(0.0, float(np.mean(found**2 - error)))
    refined[seen] = found * spread / (spread + error)
    return refined


def _flattening(stretches: Sequence[Stretch], sfreq: float) -> Floats:
    """One filter for all channels that flattens the spectrum, as least squares assumes it is."""
    lags = range(round(_FLATTENING_S * sfreq) + 1)
    scale = np.concatenate([stretch.eeg for stretch in stretches], axis=1).std(axis=1)
    scaled = [stretch.eeg[scale > 0] / scale[scale > 0, None] for stretch in stretches]
    auto = np.array([sum((x[:, k:] * x[:, : x.shape[1] - k]).sum() for x in scaled) for k in lags])
    auto[0] *= 1 + 1e-4
    return np.append(1.0, -scipy.linalg.solve_toeplitz(auto[:-1], auto[1:]))


def _step_kernels(stretches: Sequence[Stretch], taper: Floats, flattening: Floats) -> Floats:
    n_terms, n_channels = 2 * len(taper), len(stretches[0].eeg)
    products, n_samples = np.zeros((n_terms + n_channels,) * 2), 0
    for stretch in stretches:
        eeg, events = (scipy.signal.lfilter(flattening, 1.0, rows) for rows in stretch[:2])
        design = lagged(events, len(taper))
        for start in range(len(flattening), len(design), _BLOCK):
            part = slice(start, start + _BLOCK)
            block = np.c_[(design[part] * taper).reshape(-1, n_terms), eeg[:, part].T]
            products += block.T @ block
            n_samples += len(block)
    gram, cross = products[:n_terms, :n_terms], products[:n_terms, n_terms:]
    sphere_events, _ = sphering(gram)
    fitted = sphere_events @ cross
    residual = products[n_terms:, n_terms:] - fitted.T @ fitted
    sphere, unsphere = sphering(residual / (n_samples - len(fitted)))
    # In these units the estimate is the response plus independent errors of size 1. Kept as it
    # is, its errors would be played back as response, and flatter the person.
    waves, sizes, patterns = np.linalg.svd(fitted @ sphere.T, full_matrices=False)
    rows, columns = len(fitted), len(sphere)
    kernels = np.zeros((n_terms, n_channels))
    # The ridge damps what the stimulus hardly probed. It expects a spectrum like the EEG's.
    flattened = scipy.linalg.convolution_matrix(flattening, len(taper))
    penalty = np.kron(np.eye(2), flattened.T @ flattened)
    probed = np.trace(np.linalg.solve(penalty, gram))
    for k in np.flatnonzero(sizes > _ABOVE_NOISE * (np.sqrt(rows) + np.sqrt(columns))):
        # A component of power p is seen with the power (p + rows) (p + columns) / p.
        excess = sizes[k] ** 2 - rows - columns
        power = (excess + np.sqrt(excess**2 - 4 * rows * columns)) / 2
        ridge = probed / power * penalty
        wave = np.linalg.solve(gram + ridge, gram @ sphere_events.T @ waves[:, k])
        kernels += np.outer(wave * np.sqrt(power / (wave @ gram @ wave)), unsphere @ patterns[k])
    return np.asarray(kernels.reshape(2, len(taper), n_channels).transpose(0, 2, 1) * taper)


def _mean_less_noise(starts: Sequence[Floats], like: Floats) -> Floats:
    """The mean, scaled on each channel to the power that is not its own error."""
    if len(starts) < 2:
        return np.zeros_like(like)
    mean = np.mean(starts, axis=0)
    error = np.var(starts, axis=0, ddof=1).sum(axis=1) / len(starts)
    share = 1 - error / np.maximum((mean**2).sum(axis=1), np.finfo(float).tiny)
    return np.asarray(mean * np.sqrt(np.maximum(share, 0))[:, None])
