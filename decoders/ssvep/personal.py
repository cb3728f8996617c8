"""One person's background EEG and responses, as covariances between channels at each frequency."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.fft import rfft
from scipy.ndimage import gaussian_filter1d

from photic.core.arrays import Floats
from photic.decoders.evidence.covariance import orthonormal, regularised
from photic.decoders.evidence.statistics import Statistics
from photic.decoders.ssvep.harmonics import Harmonics

STEP_HZ = 0.25
"""Between the frequencies at which the background is kept."""
_NARROW_HZ = 0.4
_BROAD_HZ = 3.0
# A line's size leans on this many imagined pieces at the size of its harmonic's other lines.
_PIECES_ASSUMED = 8


class Piece(NamedTuple):
    """What is kept of up to 2 / `STEP_HZ` seconds of EEG, with about a flat spectrum."""

    bins: Floats
    """Fourier coefficients, shape (frequencies, channels, 2), for the cosine and the sine."""
    weights: Floats
    """How many independent samples of the background each frequency holds."""
    lines: Floats
    """The coefficients at each harmonic of each target, shape (lines, channels, 2)."""
    duration_s: float
    target: int
    """-1 if it is not known."""
    share: float = 1.0
    """How much it counts."""


def pieces_of(
    eeg: Floats, sfreq: float, harmonics: Harmonics, target: int, known: bool
) -> list[Piece]:
    """Cut EEG up. The `target`, known or only the likeliest, is kept out of the background.

    Parameters
    ----------
    eeg : ndarray of shape (channels, samples)
        With about a flat spectrum.
    sfreq : float
    harmonics : Harmonics
    target : int
    known : bool
        Whether the pieces may also teach that target's response.

    Returns
    -------
    list of Piece
    """
    size, mine = round(sfreq / STEP_HZ), harmonics.hz[harmonics.targets == target]
    n_bins = min(size // 2 + 1, round((harmonics.hz.max() + 3 * _BROAD_HZ) / STEP_HZ))
    pieces = []
    for part in np.array_split(eeg, -(-eeg.shape[1] // (2 * size)), axis=1):
        n = part.shape[1]
        waves = _waves(tuple((harmonics.hz / sfreq).tolist()), n)
        own = orthonormal(waves[harmonics.targets == target].reshape(-1, n))
        rest = part - part @ own.T @ own
        lines = (waves.reshape(-1, n) @ part.T).reshape(-1, 2, len(part)).mT / np.sqrt(n)
        taper = np.sin(np.pi * (np.arange(n) + 0.5) / n) * np.sqrt(2 / n)
        bins = rfft(rest * taper, 2 * size)[:, : 2 * n_bins : 2].T
        width_hz = 0.7 * sfreq / n
        apart_hz = np.abs(STEP_HZ * np.arange(n_bins)[:, None] - mine)
        weights = (apart_hz > width_hz).all(axis=1) * min(1.0, n / size)
        parts = np.stack([bins.real, bins.imag], axis=2), weights, lines
        pieces.append(Piece(*parts, n / sfreq, target if known else -1))
    return pieces


@lru_cache(maxsize=1)
def _waves(turns_per_sample: tuple[float, ...], n: int) -> Floats:
    phase = 2 * np.pi * np.outer(turns_per_sample, np.arange(n))
    return np.stack([np.cos(phase), np.sin(phase)], axis=1)


def spectral_sums(pieces: Sequence[Piece], harmonics: Harmonics) -> Statistics:
    """The scatter between channels at each frequency, and at each attended line.

    Parameters
    ----------
    pieces : sequence of Piece
        Each is put on one level with the others, and turned down where it is louder.
    harmonics : Harmonics

    Returns
    -------
    Statistics
    """
    shares = np.array([piece.share for piece in pieces])
    bins = np.array([piece.bins for piece in pieces])
    # The pieces are put on one level, measured so that every direction counts alike.
    columns = bins.swapaxes(1, 2).reshape(len(bins), bins.shape[2], -1)
    each = columns @ columns.mT
    usual = regularised((each / np.einsum("ncc->n", each)[:, None, None]).mean(axis=0), 1e-6, 0.0)
    usual += 1e-3 * np.diag(np.diag(usual))
    powers = (np.linalg.inv(usual) @ columns * columns).mean(axis=1)
    powers = powers[:, ::2] + powers[:, 1::2]
    levels = np.median(powers, axis=1)
    loudness = gaussian_filter1d(powers / levels[:, None], _BROAD_HZ / STEP_HZ, axis=1)
    counts = np.array([piece.weights for piece in pieces]) * shares[:, None]
    weights = counts / levels[:, None] / np.maximum(loudness / np.median(loudness, axis=0), 1)
    durations_s = np.array([piece.duration_s for piece in pieces])
    sums = {
        "spectrum": _scatter(bins, weights),
        "spectrum_n": counts.sum(axis=0),
        "usual": shares.sum() * usual,
        "n_pieces": np.array(shares.sum()),
        "duration_s": np.array(shares @ durations_s),
    }
    lines = np.array([piece.lines for piece in pieces]) / np.sqrt(levels)[:, None, None, None]
    attended = harmonics.targets == np.array([piece.target for piece in pieces])[:, None]
    # No single piece may set a pattern.
    noise = _smoothed(sums["spectrum"], sums["spectrum_n"], usual)
    inverse = np.linalg.inv(seen_through(noise, harmonics.hz, float(np.median(durations_s))))
    sizes = (inverse @ lines * lines).sum(axis=(2, 3)) + 1e-12
    typical = np.nanmedian(np.where(attended | ~attended.any(axis=0), sizes, np.nan), axis=0)
    counts = attended * shares[:, None]
    sums["lines"] = _scatter(lines, counts / np.maximum(sizes / (1.5 * typical), 1))
    sums["lines_n"] = counts.sum(axis=0)
    return Statistics(sums, {"spectrum": (1, 2), "usual": (0, 1), "lines": (1, 2)})


def _scatter(pairs: Floats, weights: Floats) -> Floats:
    """From (pieces, frequencies, channels, 2) to (frequencies, channels, channels)."""
    rows = (pairs * np.sqrt(weights)[..., None, None]).transpose(1, 2, 0, 3)
    rows = rows.reshape(*rows.shape[:2], -1)
    scatter: Floats = rows @ rows.mT
    return scatter


def fit_spectra(statistics: Statistics, harmonics: Harmonics) -> tuple[Floats, Floats]:
    """A person's background and responses.

    Parameters
    ----------
    statistics : Statistics
        From `spectral_sums`.
    harmonics : Harmonics

    Returns
    -------
    background : ndarray of shape (frequencies, channels, channels)
    responses : ndarray of shape (lines, channels, channels)
        What a second of response adds at each line.
    """
    usual = statistics["usual"] / statistics["n_pieces"]
    usual = usual + 1e-6 * np.diag(np.diag(usual) == 0) / len(usual)
    background = _smoothed(statistics["spectrum"], statistics["spectrum_n"], usual)
    duration_s = float(statistics["duration_s"] / statistics["n_pieces"])
    noise = seen_through(background, harmonics.hz, duration_s)
    responses = _responses(statistics["lines"], statistics["lines_n"], noise, harmonics)
    return background, responses / duration_s


def seen_through(background: Floats, hz: Floats, duration_s: float) -> Floats:
    """The background at some frequencies, blurred as a window of this length blurs it.

    Parameters
    ----------
    background : ndarray of shape (frequencies, ...)
        At every `STEP_HZ` from 0.
    hz : ndarray of shape (lines,)
    duration_s : float

    Returns
    -------
    ndarray of shape (lines, ...)
    """
    apart_hz = STEP_HZ * np.arange(len(background)) - hz[:, None]
    leak = np.sinc(apart_hz * min(duration_s, 1 / STEP_HZ)) ** 2
    return np.tensordot(leak / leak.sum(axis=1, keepdims=True), background, 1)


def _smoothed(scatters: Floats, counts: Floats, usual: Floats) -> Floats:
    """A frequency has its own level. Its covariance leans on that of a broad band around it."""
    n_channels = len(usual)

    def within(width_hz: float) -> tuple[Floats, Floats]:
        steps = np.arange(len(counts)) * STEP_HZ / width_hz
        kernel = np.exp(-0.5 * np.minimum(np.abs(steps[:, None] - steps), 9) ** 2)
        return np.tensordot(kernel, scatters, 1), (kernel @ counts)[:, None, None]

    total, count = within(_BROAD_HZ)
    broad = total / (count + 1e-12)
    broad += 1e-3 * broad * np.eye(n_channels) + 1e-6 * usual
    total, count = within(_NARROW_HZ)
    excess = (np.linalg.inv(broad) * total).sum(axis=(1, 2), keepdims=True) / n_channels
    assumed = n_channels * broad * (excess + 1) / (count + 1)
    smooth: Floats = (total + assumed) / (count + n_channels)
    return smooth


def _responses(scatters: Floats, counts: Floats, noise: Floats, harmonics: Harmonics) -> Floats:
    """Half from each line's own pieces, and half from one pattern that all lines share."""
    if not counts.any():
        return np.zeros_like(noise)
    inverse, excess = np.linalg.inv(noise), scatters - counts[:, None, None] * noise
    levels = np.exp(np.linalg.slogdet(noise)[1] / noise.shape[1])
    share, n = harmonics.gains / levels, np.array([harmonics.gains @ counts])
    pooled = np.tensordot(share, excess, 1), np.tensordot(share * counts, noise, 1) / n
    pattern = _above_chance(pooled[0][None], pooled[1][None], n)[0]
    probe = inverse @ pattern @ inverse
    sums = (probe * excess).sum(axis=(1, 2)) / ((probe * pattern).sum(axis=(1, 2)) + 1e-30) / levels
    numbers = harmonics.numbers
    usual = np.bincount(numbers, sums) / np.maximum(np.bincount(numbers, counts), 1)
    usual = np.maximum(usual, 0.05)[numbers]
    gains = np.maximum((sums + _PIECES_ASSUMED * usual) / (counts + _PIECES_ASSUMED), 0.3 * usual)
    shared = (gains * levels)[:, None, None] * pattern
    own = _above_chance(excess, noise, np.maximum(counts, 1))
    return np.where(counts[:, None, None] > 0, (shared + own) / 2, shared)


def _above_chance(excess: Floats, noise: Floats, counts: Floats) -> Floats:
    """The mean excess, in the directions where noise alone would not give it."""
    root = np.linalg.cholesky(noise)
    white = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(white @ excess @ white.mT / counts[:, None, None])
    # The edge of the Marchenko-Pastur law, for a cosine and a sine from each piece.
    edge = (1 + np.sqrt(noise.shape[1] / (2 * counts[:, None]))) ** 2 - 1
    patterns = root @ vectors
    kept: Floats = patterns * np.maximum(values - edge, 0)[:, None] @ patterns.mT
    return kept
