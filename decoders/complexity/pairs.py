"""The exact path: the similarity of all pairs of vectors, in vectorised kernels."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from joblib import cpu_count

from photic.core.arrays import Floats, Ints
from photic.core.jit import kernel

T = TypeVar("T")

# Similarities are computed as powers of 2, and pairs below 2 ** -_DEPTH are passed over.
_DEPTH = 50.0
_FULL_DEPTH = 1000.0
_NEGLIGIBLE = 1e-8
# Single precision resolves a distance well enough while coordinates are this small on average.
_SMALL = 4.0
_PAIRS_WORTH_THREADS = 4_000_000
# A fixed number of shares makes the result the same on any number of cores.
_SHARES = 16
_BLOCK = 2048
_LN2 = math.log(2)
# 2 ** f on [0, 1], highest power first. Interpolating at Chebyshev nodes is nearly the best fit.
_SINGLE, _DOUBLE = (
    tuple(
        np.polynomial.Chebyshev.interpolate(np.exp2, degree, (0, 1))
        .convert(kind=np.polynomial.Polynomial)
        .coef[::-1]
        .astype(kind)
    )
    for degree, kind in ((5, np.float32), (8, np.float64))
)


def in_shares(work: Callable[[int, int], T], n_pairs: int, workers: int | None) -> list[T]:
    """Call `work(first, step)` for interleaved rows, on several threads if that pays."""
    if n_pairs < _PAIRS_WORTH_THREADS:
        return [work(0, 1)]
    with ThreadPoolExecutor(workers or min(cpu_count(), _SHARES)) as pool:
        return list(pool.map(work, range(_SHARES), [_SHARES] * _SHARES))


def flat_coordinates(x: Floats, length: int, count: int, scale: float) -> Floats:
    """Mean-removed vectors of 2 or 3 values, as points (u) on a line or (u, v) in a plane.

    The Chebyshev distance of two vectors is then |du|, or max(|du| + |dv|, 2 |dv|).
    """
    points = np.empty((length - 1, count))
    _flatten(x, scale, points)
    return points


def similarity_sum(
    x: Floats, length: int, count: int, n: float, r: float, workers: int | None
) -> float:
    """The sum of exp(-d ** n / r) over ordered pairs of the first `count` vectors of a length."""
    if length == 1:
        return count * (count - 1.0)
    scale = (r * _LN2) ** (-1 / n)
    if n == 2 and length <= 3:
        points = flat_coordinates(x, length, count, scale)
        if length == 2 and (total := _line_sum(points[0])):
            return total
        if np.abs(points).mean(axis=1).max() < _SMALL:
            total = flat_sum(points, workers)
            # What was passed over must not matter, as it would if no two vectors were alike.
            if _NEGLIGIBLE * total > count**2 * 2**-_DEPTH:
                return total
    windows = np.lib.stride_tricks.sliding_window_view(x, length)[:count]
    vectors = (windows - windows.mean(axis=1, keepdims=True)) * scale
    columns = np.ascontiguousarray(vectors[vectors[:, 0].argsort()].T)

    def down_to(depth: float) -> float:
        stops = _stops(columns[0], depth ** min(1 / n, 100))
        shares = in_shares(
            lambda first, step: _any_rows(columns, stops, float(n), first, step),
            int(stops.sum()) - count**2 // 2,
            workers,
        )
        return 2 * math.fsum(shares)

    total = down_to(_DEPTH)
    return total if _NEGLIGIBLE * total > count**2 * 2**-_DEPTH else down_to(_FULL_DEPTH)


def flat_sum(points: Floats, workers: int | None) -> float:
    """The sum of 2 ** -(d ** 2) over ordered pairs of `flat_coordinates`."""
    ordered = np.ascontiguousarray(points[:, points[0].argsort()], dtype=np.float32)
    stops = _stops(ordered[0], math.sqrt(_DEPTH))
    v = ordered[1] if len(ordered) == 2 else None
    shares = in_shares(
        lambda first, step: _flat_rows(ordered[0], v, stops, first, step),
        len(stops) ** 2 // 2,
        workers,
    )
    return 2 * math.fsum(shares)


def _line_sum(u: Floats) -> float:
    """The sum over pairs on a line from a Fourier series, to rounding error; 0 if that won't pay.

    The similarity is a Gaussian, whose series ends after a few dozen terms, and each term's sum
    over pairs is the squared modulus of a sum over points.
    """
    period = float(np.ptp(u)) + math.sqrt(_DEPTH)
    n_terms = math.ceil(period * math.sqrt(_DEPTH) * _LN2 / math.pi)
    if n_terms > len(u) / 50:
        return 0.0
    turns = np.arange(1, n_terms + 1) / period
    weights = np.exp(-((np.pi * turns) ** 2) / _LN2)
    powers = _powers(np.cos(2 * np.pi * u / period), np.sin(2 * np.pi * u / period), n_terms)
    return float(math.sqrt(math.pi / _LN2) / period * (len(u) ** 2 + 2 * weights @ powers) - len(u))


def _stops(ascending: Floats, reach: float) -> Ints:
    """For each vector, the first one that is further than `reach` in this coordinate alone."""
    return np.searchsorted(ascending, ascending + reach, side="right")


@kernel
def _flatten(x: Floats, scale: float, points: Floats) -> None:
    if len(points) == 1:
        for i in range(points.shape[1]):
            points[0, i] = (x[i + 1] - x[i]) * (scale / 2)
    else:
        for i in range(points.shape[1]):
            points[0, i] = (x[i + 2] - x[i]) * (scale / 2)
            points[1, i] = (2 * x[i + 1] - x[i] - x[i + 2]) * (scale / 6)


@kernel
def _powers(cos: Floats, sin: Floats, n_terms: int) -> Floats:
    """|sum((cos + i sin) ** k)| ** 2 for k from 1."""
    real, imaginary, powers = cos.copy(), sin.copy(), np.empty(n_terms)
    for k in range(n_terms):
        a = b = 0.0
        for i in range(len(cos)):
            x, y = real[i], imaginary[i]
            a, b = a + x, b + y
            real[i], imaginary[i] = x * cos[i] - y * sin[i], x * sin[i] + y * cos[i]
        powers[k] = a * a + b * b
    return powers


@kernel
def half_power(t: np.float32) -> np.float32:
    """2 ** -t to 2e-7. A call to exp would stop the caller's loop from vectorising."""
    exponent = -min(t, np.float32(64))
    whole = np.floor(exponent)
    part, value = exponent - whole, _SINGLE[0]
    for k in range(1, len(_SINGLE)):
        value = value * part + _SINGLE[k]
    return np.float32(value * np.int32((np.int32(whole) + 127) << 23).view(np.float32))


@kernel
def _half_power_double(t: float) -> float:
    """2 ** -t to 1e-11, or 0 where that underflows."""
    exponent = -min(t, 1023.0)
    whole = np.floor(exponent)
    part, value = exponent - whole, _DOUBLE[0]
    for k in range(1, len(_DOUBLE)):
        value = value * part + _DOUBLE[k]
    return float(value * np.int64((np.int64(np.int32(whole)) + 1023) << 52).view(np.float64))


@kernel
def _flat_rows(u: Floats, v: Floats | None, stops: Ints, first: int, step: int) -> float:
    total = 0.0
    # Blocks stay in the fastest cache, and keep the single-precision sums short.
    for block in range(0, len(u), _BLOCK):
        for i in range(first, min(block + _BLOCK, len(u)), step):
            start, stop = max(block, i + 1), min(block + _BLOCK, stops[i])
            row = np.float32(0)
            # An unsigned index needs no test for wrapping round, so the loop vectorises.
            for j in range(np.uint64(start), np.uint64(stop)):
                distance = u[j] - u[i]
                if v is not None:
                    across = abs(v[j] - v[i])
                    distance = max(distance, across) + across
                row += half_power(distance * distance)
            total += float(row)
    return total


@kernel
def _any_rows(columns: Floats, stops: Ints, n: float, first: int, step: int) -> float:
    total = 0.0
    distances = np.empty(_BLOCK)
    for i in range(first, columns.shape[1], step):
        for start in range(i + 1, stops[i], _BLOCK):
            size = min(_BLOCK, stops[i] - start)
            distances[:size] = 0.0
            for k in range(len(columns)):
                others, own = columns[k, start : start + size], columns[k, i]
                for j in range(size):
                    distances[j] = max(distances[j], abs(others[j] - own))
            if n == 2:
                for j in range(size):
                    distances[j] *= distances[j]
            elif n == 3:
                for j in range(size):
                    distances[j] *= distances[j] * distances[j]
            elif n != 1:
                for j in range(size):
                    distances[j] **= n
            for j in range(size):
                total += _half_power_double(distances[j])
    return total
