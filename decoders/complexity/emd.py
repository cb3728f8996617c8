"""Empirical mode decomposition (EMD) with a fixed number of siftings."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.core.jit import kernel

SIFTINGS = 10


class Decomposition(NamedTuple):
    """The modes and the residue sum to the signal."""

    modes: Floats
    """Shape (modes, samples), fastest first. A signal that does not oscillate has none."""
    residue: Floats


def emd(x: ArrayLike, *, max_modes: int | None = None) -> Decomposition:
    """Split a signal of N samples into at most log2(N) intrinsic modes.

    Each mode is sifted `SIFTINGS` times. The envelopes are natural cubic splines through the
    extrema. At each end they pass through the point that the two nearest extrema predict on a
    straight line, or through the signal itself where that lies further out.

    Parameters
    ----------
    x : array of shape (samples,)
    max_modes : int, optional

    Returns
    -------
    Decomposition
        The modes, the fastest first, and the residue.

    References
    ----------
    Huang et al. (1998). The empirical mode decomposition and the Hilbert spectrum for nonlinear
    and non-stationary time series analysis. Proc R Soc Lond A 454.
    """
    signal = np.array(x, dtype=np.float64)
    if signal.ndim != 1 or signal.size == 0:
        raise InputError(
            f"EMD takes one signal, but the shape is {signal.shape}. Pass a 1-D array."
        )
    if not np.isfinite(signal).all():
        raise InputError("The signal holds NaN or infinity. Cut those samples out before EMD.")
    most = int(np.log2(signal.size))
    modes = np.empty((most if max_modes is None else min(most, max(max_modes, 0)), signal.size))
    found = _decompose(signal, modes)
    return Decomposition(modes[:found], signal)


@kernel
def _decompose(residue: Floats, modes: Floats) -> int:
    """Move modes out of `residue` into the rows of `modes`, and count them."""
    n = len(residue)
    maxima, minima = np.empty(n // 2 + 3, np.int64), np.empty(n // 2 + 3, np.int64)
    upper, lower = np.empty((6, n // 2 + 3)), np.empty((6, n // 2 + 3))
    for found in range(len(modes)):
        mode = modes[found]
        for i in range(n):
            mode[i] = residue[i]
        for sifting in range(SIFTINGS):
            n_maxima, n_minima = _extrema(mode, maxima, minima)
            if n_maxima + n_minima < 3:
                if sifting == 0:
                    return found
                break
            _fit_envelope(mode, maxima, n_maxima, 1.0, upper)
            _fit_envelope(mode, minima, n_minima, -1.0, lower)
            _subtract_half(mode, maxima, n_maxima, upper)
            _subtract_half(mode, minima, n_minima, lower)
        for i in range(n):
            residue[i] -= mode[i]
    return len(modes)


@kernel
def _extrema(x: Floats, maxima: Ints, minima: Ints) -> tuple[int, int]:
    """Write the extrema's indices from slot 1 on, and count them. A plateau's is its middle."""
    n_maxima = n_minima = moved_at = 0
    moving = rising = False
    for i in range(1, len(x)):
        if x[i] == x[i - 1]:
            continue
        rises = x[i] > x[i - 1]
        if rises != rising and moving:
            if rising:
                n_maxima += 1
                maxima[n_maxima] = (moved_at + i - 1) >> 1
            else:
                n_minima += 1
                minima[n_minima] = (moved_at + i - 1) >> 1
        moving, rising, moved_at = True, rises, i
    return n_maxima, n_minima


@kernel
def _fit_envelope(x: Floats, knots: Ints, count: int, side: float, spline: Floats) -> None:
    """Add the two ends to `knots`. Rows 0 to 3 of `spline` get each piece's coefficients."""
    value, slope, square, cube = spline[0], spline[1], spline[2], spline[3]
    inverse_step, ratio = spline[4], spline[5]
    last = count + 1
    knots[0], knots[last] = 0, len(x) - 1
    for k in range(last + 1):
        value[k] = x[knots[k]]
    for end, near, far in ((0, 1, 2), (last, count, count - 1)):
        predicted = value[near]
        if count > 1:
            trend = (value[near] - value[far]) / (knots[near] - knots[far])
            predicted += trend * (knots[end] - knots[near])
        value[end] = side * max(side * predicted, side * value[end])
    for k in range(last):
        inverse_step[k] = 1.0 / (knots[k + 1] - knots[k])
        slope[k] = (value[k + 1] - value[k]) * inverse_step[k]
    # The tridiagonal system for the quadratic terms, which are zero at both ends.
    ratio[0] = square[0] = square[last] = 0.0
    for k in range(1, last):
        before, after = knots[k] - knots[k - 1], knots[k + 1] - knots[k]
        pivot = 1.0 / (2.0 * (before + after) - before * ratio[k - 1])
        ratio[k] = after * pivot
        square[k] = (3.0 * (slope[k] - slope[k - 1]) - before * square[k - 1]) * pivot
    for k in range(count, -1, -1):
        square[k] -= ratio[k] * square[k + 1]
        slope[k] -= (knots[k + 1] - knots[k]) * (square[k + 1] + 2.0 * square[k]) * (1 / 3)
        cube[k] = (square[k + 1] - square[k]) * inverse_step[k] * (1 / 3)


@kernel
def _subtract_half(x: Floats, knots: Ints, count: int, spline: Floats) -> None:
    for k in range(count + 1):
        a, b, c, d = 0.5 * spline[0, k], 0.5 * spline[1, k], 0.5 * spline[2, k], 0.5 * spline[3, k]
        # An unsigned index needs no test for wrapping round, so the loop vectorises.
        start = np.uint64(knots[k])
        for t in range(knots[k + 1] - knots[k]):
            x[start + np.uint64(t)] -= a + t * (b + t * (c + t * d))
    x[-1] -= 0.5 * spline[0, count + 1]
