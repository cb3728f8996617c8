"""Fuzzy entropy."""

import math
from typing import Literal

from numpy.typing import ArrayLike

from photic.core.errors import InputError, unknown
from photic.decoders.complexity.binned import binned_sum
from photic.decoders.complexity.pairs import similarity_sum
from photic.decoders.complexity.series import checked_series

Method = Literal["auto", "exact", "linear"]
# Up to here the exact path answers within a few hundredths of a second.
_LONGEST_EXACT = 20_000


def fuzzy_entropy(
    x: ArrayLike,
    m: int = 2,
    n: float = 2,
    r: float = 0.15,
    *,
    method: Method = "auto",
    workers: int | None = None,
) -> float:
    """ln(phi_m) - ln(phi_(m+1)), taking `x` as it is and `r` as absolute.

    phi_m is the mean of exp(-d ** n / r) over pairs of the first N - m vectors of m consecutive
    values, each minus its own mean, where d is their Chebyshev distance.

    The "exact" method is within 1e-6 of that, in quadratic time, on `workers` threads (by default
    one a core). The "linear" one is within 1e-4, for m = n = 2; where it cannot be, it takes the
    exact path. "auto" is exact up to 20,000 samples, and for any other m or n.

    Parameters
    ----------
    x : array of shape (samples,)
    m : int
        The length of the vectors.
    n, r : float
        The exponent and the tolerance of the similarity.
    method : str
    workers : int, optional
        How many threads to use.

    Returns
    -------
    float

    References
    ----------
    Chen, Wang, Xie and Yu (2007). Characterization of surface EMG signal based on fuzzy entropy.
    IEEE Trans Neural Syst Rehabil Eng 15.
    """
    series = checked_series(x, m, r)
    if not 0.1 <= n <= 100:
        raise InputError(f"n is {n!r}. Use an exponent from 0.1 to 100; 2 is usual.")
    if method not in ("auto", "exact", "linear"):
        raise unknown("method", method, ("auto", "exact", "linear"))
    if method == "linear" and (m, n) != (2, 2):
        raise InputError("The linear method needs m = 2 and n = 2. Use method='exact'.")
    if method == "auto" and len(series) > _LONGEST_EXACT and (m, n) == (2, 2):
        method = "linear"
    count, sums = len(series) - m, []
    for length in (m, m + 1):
        total = binned_sum(series, length, count, r, workers) if method == "linear" else None
        sums.append(total or similarity_sum(series, length, count, n, r, workers))
    if min(sums) < 1e-250:
        raise InputError(
            f"No two stretches of the signal are alike within r = {r:g}. "
            "Z-score the signal, or raise r."
        )
    return math.log(sums[0]) - math.log(sums[1])
