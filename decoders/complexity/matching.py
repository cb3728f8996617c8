"""Sample and approximate entropy, which count the vectors that match within a tolerance."""

import math

import numpy as np
from numpy.typing import ArrayLike

from photic.core.arrays import Floats, Ints
from photic.core.jit import kernel
from photic.decoders.complexity.pairs import in_shares
from photic.decoders.complexity.series import checked_series


def sample_entropy(
    x: ArrayLike, m: int = 2, r: float = 0.15, *, workers: int | None = None
) -> float:
    """-ln of the share of pairs that match over m samples and still match over m + 1.

    Vectors match if their Chebyshev distance is at most `r`, which is absolute. If no pair
    matches, the entropy is undefined and the result is NaN.

    Parameters
    ----------
    x : array of shape (samples,)
    m : int
        The length of the vectors.
    r : float
        The tolerance, in the unit of `x`.
    workers : int, optional
        How many threads to use.

    Returns
    -------
    float

    References
    ----------
    Richman and Moorman (2000). Physiological time-series analysis using approximate entropy and
    sample entropy. Am J Physiol Heart Circ Physiol 278.
    """
    short, long = _matches(checked_series(x, m, r), m, r, workers)
    # The last vector of m samples has no longer counterpart, so its pairs are left out.
    pairs = int(short.sum()) - 2 * int(short[-1])
    return math.log(pairs / int(long.sum())) if long.any() else math.nan


def approximate_entropy(
    x: ArrayLike, m: int = 2, r: float = 0.15, *, workers: int | None = None
) -> float:
    """The mean log share of vectors that match each one, itself too, over m samples less m + 1.

    If no two vectors match, that says nothing of the signal, and the result is NaN.

    Parameters
    ----------
    x : array of shape (samples,)
    m : int
        The length of the vectors.
    r : float
        The tolerance, in the unit of `x`.
    workers : int, optional
        How many threads to use.

    Returns
    -------
    float

    References
    ----------
    Pincus (1991). Approximate entropy as a measure of system complexity. PNAS 88.
    """
    short, long = _matches(checked_series(x, m, r), m, r, workers)
    phi = [np.log((counts + 1) / len(counts)).mean() for counts in (short, long)]
    return float(phi[0] - phi[1]) if short.any() else math.nan


def _matches(x: Floats, m: int, r: float, workers: int | None) -> tuple[Ints, Ints]:
    """How many others each vector matches, over m and over m + 1 samples."""
    count = len(x) - m + 1
    order = x[:count].argsort()
    columns = np.append(x, np.inf)[order + np.arange(m + 1)[:, None]]
    stops = _stops(columns[0], float(r))

    def share(first: int, step: int) -> Ints:
        counts = np.zeros(count, dtype=np.int64)
        _count(columns, stops, float(r), first, step, counts)
        return counts

    packed = np.empty(count, dtype=np.int64)
    # A pair takes far less time here than in fuzzy entropy, so threads pay later.
    packed[order] = sum(in_shares(share, (int(stops.sum()) - count**2 // 2) // 4, workers))
    return packed & 0xFFFFFFFF, packed[:-1] >> 32


@kernel
def _stops(ascending: Floats, r: float) -> Ints:
    """For each vector, the first later one whose first sample differs by more than r."""
    stops, stop = np.empty(len(ascending), dtype=np.int64), 0
    for i in range(len(ascending)):
        while stop < len(ascending) and ascending[stop] - ascending[i] <= r:
            stop += 1
        stops[i] = stop
    return stops


@kernel
def _count(columns: Floats, stops: Ints, r: float, first: int, step: int, counts: Ints) -> None:
    """The low half of a count is for m samples, and the high half for m + 1."""
    m = len(columns) - 1
    inner, last = columns[m - 1], columns[m]
    earlier = np.zeros(len(counts))
    for i in range(first, len(counts), step):
        start, stop = np.uint64(i + 1), np.uint64(stops[i])
        for k in range(1, m - 1):
            for j in range(start, stop):
                earlier[j] = max(earlier[j] if k > 1 else 0.0, abs(columns[k, j] - columns[k, i]))
        own_inner, own_last, found = inner[i], last[i], np.int64(0)
        for j in range(start, stop):
            near = (earlier[j] <= r) & (abs(inner[j] - own_inner) <= r)
            match = np.int64(near) + (np.int64(near & (abs(last[j] - own_last) <= r)) << 32)
            counts[j] += match
            found += match
        counts[i] += found
