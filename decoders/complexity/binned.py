"""The linear-time path for m = 2 and n = 2.

Mean-removed vectors of two values lie on a line, and those of three in a plane. The sum over
their pairs is then a histogram against its own convolution with the similarity, which an FFT
gives. Linear binning errs by the step squared, so two steps extrapolate to a step of zero.

That holds for points that are spread smoothly. The distance has creases, and unfiltered EEG lies
on the converter's lattice, which puts many pairs right on them. There the lattice is the grid.
"""

import math

import numpy as np
from scipy.fft import next_fast_len, rfft2

from photic.core.arrays import Bools, Floats
from photic.core.jit import kernel
from photic.decoders.complexity.pairs import flat_coordinates, flat_sum, half_power

# Lengths are in units in which the similarity is 2 ** -(d ** 2).
_REACH = 5.5
_STEP = 1 / 12
_STEPS_PER_SPREAD = 8
_FINEST_STEP = 1e-6
# Coarser grids must share the finest grid's nodes.
_COARSENINGS = (1, 2, 4)
# The two extrapolations may differ by this share. The finer is several times closer than that.
_AGREEMENT = 6e-5
_REFINEMENTS = 4
# An error in the mean distance from a crease costs the sum about four times as much.
_CREASE_ERROR = 1e-5
_CREASE_HALVINGS = 5
_OFF_LATTICE = 0.02
_SURVEYED = 4096
# How many surveyed points may lie beyond each edge of the grid.
_SURVEY_CUTS = (0, 2, 8, 32, 128)
# A cell of the grid takes as long as this many pairs with an outlier.
_PAIRS_PER_CELL = 400


def binned_sum(x: Floats, length: int, count: int, r: float, workers: int | None) -> float | None:
    """As `pairs.similarity_sum`, or None if no grid of a size that pays is accurate enough."""
    points = flat_coordinates(x, length, count, (r * math.log(2)) ** -0.5)
    # A regular stride could fall in step with a periodic signal.
    survey = np.sort(points[:, np.random.default_rng(0).integers(count, size=_SURVEYED)])
    spreads = survey[:, _SURVEYED // 20 : -_SURVEYED // 20].std(axis=1) / 0.8
    # Steps in a ratio of whole numbers put the distance's creases on the grid's nodes.
    halvings = np.log2(_STEP / np.maximum(spreads / _STEPS_PER_SPREAD, _FINEST_STEP))
    steps = _STEP / 2 ** np.ceil(np.maximum(halvings, [3] if length == 2 else [0, 0]))
    for _ in range(_REFINEMENTS):
        box = _box(points, survey, steps, max(1 << 18, 4 * count))
        if box is None:
            break
        if length == 2 or abs(_extrapolated(*_crease_errors(points, *box, steps))) < _CREASE_ERROR:
            fine, middle, coarse = _sums(points, *box, steps, _COARSENINGS, workers)
            better = _extrapolated(fine, middle)
            if abs(better - _extrapolated(middle, coarse)) < _AGREEMENT * better:
                return better
        elif (total := _on_lattice(points, survey, workers)) is not None:
            return total
        steps = steps / 2
    return None


def _extrapolated(fine: float, coarse: float) -> float:
    return (4 * fine - coarse) / 3


def _crease_errors(points: Floats, corner: Floats, cells: Floats, steps: Floats) -> list[float]:
    """How far binning at the step, and at twice it, moves the mean of |dv| over all pairs.

    One axis can be binned far more finely than the plane, so this sees what the grid cannot.
    """
    step, means = steps[1] / 2**_CREASE_HALVINGS, []
    line = np.zeros((int(cells[1]) * 2**_CREASE_HALVINGS + 1, 1))
    _bin(points[1:], corner[1:], np.array([step]), line, np.zeros(points.shape[1], dtype=bool))
    for _ in range(_CREASE_HALVINGS + 2):
        below = np.cumsum(line) / line.sum()
        means.append(float(2 * step * below @ (1 - below)))
        line, step = _halved(line), 2 * step
    # Widely spread points have few similar pairs, so the same error is a larger share of the sum.
    return [(mean - means[0]) * max(1.0, 4 * means[0]) for mean in means[-2:]]


def _on_lattice(points: Floats, survey: Floats, workers: int | None) -> float | None:
    """The sum on a grid that has a node at every point, if the signal's values allow one."""
    middle = survey[1, _SURVEYED // 20 : -_SURVEYED // 20]
    gaps = np.sort(np.diff(middle))
    if not gaps.any():
        return None
    usual_gap = gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)]
    nodes = np.rint(middle * np.rint(gaps / usual_gap).sum() / gaps.sum())
    if not nodes.any():
        return None
    steps = np.array([3, 1]) * (nodes @ middle) / (nodes @ nodes)
    places = survey / steps[:, None]
    # Values rounded for a text file lie just off the nodes, which costs more on a coarse lattice.
    off = np.abs(places - np.rint(places)).mean(axis=1).max()
    cost = off * steps[0] ** 2
    if cost > _CREASE_ERROR:
        steps, cost = steps / [3, 1], cost / 3
    box = _box(points, survey, steps, max(1 << 20, 4 * points.shape[1]))
    if box is None or off > _OFF_LATTICE or cost > _CREASE_ERROR:
        return None
    if _crease_errors(points, *box, steps)[0] > 2 * _CREASE_ERROR:
        return None
    return _sums(points, *box, steps, (1,), workers)[0]


def _box(
    points: Floats, survey: Floats, steps: Floats, most_cells: int
) -> tuple[Floats, Floats] | None:
    """The cheapest grid's corner and cells along each axis. Far points may be left outside."""
    widest, count = _COARSENINGS[-1] * steps, points.shape[1]
    extents = [(points.min(axis=1), points.max(axis=1), 0.0)] + [
        (survey[:, cut], survey[:, -1 - cut], 2 * len(points) * count * (cut + 1) / _SURVEYED)
        for cut in _SURVEY_CUTS
    ]
    best, least = None, math.inf
    for low, high, n_outliers in extents:
        # Flat stretches pile up at zero, which is therefore a node of every grid.
        first, last = np.floor(low / widest), np.floor(high / widest) + 1
        cells = _COARSENINGS[-1] * (last - first)
        cost = cells.prod() + n_outliers * (cells.prod() + n_outliers) / _PAIRS_PER_CELL
        if cells.prod() <= most_cells and cost < least:
            best, least = (first * widest, cells), cost
    return best


def _sums(
    points: Floats,
    corner: Floats,
    cells: Floats,
    steps: Floats,
    coarsenings: tuple[int, ...],
    workers: int | None,
) -> list[float]:
    """The sum on each grid. A line is a plane that is one node wide."""
    grid = np.zeros((int(cells[0]) + 1, int(cells[1]) + 1 if len(cells) == 2 else 1))
    outside = np.zeros(points.shape[1], dtype=bool)
    _bin(points, corner, steps, grid, outside)
    outliers = points[:, outside]
    among_outliers = flat_sum(outliers, workers) if outliers.size else 0.0
    n_inside = points.shape[1] - outliers.shape[1]
    placed = np.zeros((2, outliers.shape[1]))
    placed[: len(points)] = outliers - corner[:, None]
    sums = []
    for factor in coarsenings:
        if factor > 1:
            grid = np.ascontiguousarray(_halved(_halved(grid).T).T)
        step_u, step_v = factor * steps[0], factor * steps[-1]
        across = 2 * _against_grid(placed, grid, step_u, step_v) if outliers.size else 0.0
        sums.append(_within_grid(grid, step_u, step_v) - n_inside + across + among_outliers)
    return sums


def _halved(grid: Floats) -> Floats:
    """What linear binning at twice the step along the first axis would have given."""
    halved, shared = grid[::2].copy(), grid[1::2] / 2
    halved[:-1] += shared
    halved[1:] += shared
    return halved


def _within_grid(grid: Floats, step_u: float, step_v: float) -> float:
    """By Parseval's theorem, the histogram's power spectrum against the similarity's spectrum."""
    lags = []
    for nodes, step in zip(grid.shape, (step_u, 2 * step_v), strict=True):
        size = next_fast_len(nodes + min(nodes - 1, math.ceil(_REACH / step)), real=True)
        lags.append(step * np.minimum(np.arange(size), size - np.arange(size)))
    along, across = lags[0][:, None], lags[1] / 2
    similarity = np.exp2(-(np.minimum(np.maximum(along, across) + across, 2 * _REACH) ** 2))
    spectrum = rfft2(grid.T, similarity.T.shape)
    terms = (spectrum.real**2 + spectrum.imag**2) * rfft2(similarity.T).real
    # Every frequency but these stands for its mirror image too.
    unpaired = terms[:, 0].sum() + (0.0 if len(along) % 2 else terms[:, -1].sum())
    return float((2 * terms.sum() - unpaired) / similarity.size)


@kernel
def _bin(points: Floats, corner: Floats, steps: Floats, grid: Floats, outside: Bools) -> None:
    rows, columns = grid.shape
    per_u, per_v = 1 / steps[0], 1 / steps[-1]
    for i in range(points.shape[1]):
        u, v = (points[0, i] - corner[0]) * per_u, (points[-1, i] - corner[-1]) * per_v
        if not 0 <= u < rows - 1 or (columns > 1 and not 0 <= v < columns - 1):
            outside[i] = True
            continue
        row, down = int(u), u - int(u)
        if columns == 1:
            grid[row, 0] += 1 - down
            grid[row + 1, 0] += down
        else:
            column, right = int(v), v - int(v)
            grid[row, column] += (1 - down) * (1 - right)
            grid[row, column + 1] += (1 - down) * right
            grid[row + 1, column] += down * (1 - right)
            grid[row + 1, column + 1] += down * right


@kernel
def _against_grid(points: Floats, grid: Floats, step_u: float, step_v: float) -> float:
    """The similarity of some points, counted from the grid's corner, to all that was binned."""
    rows, columns = np.nonzero(grid)
    u, v = (rows * step_u).astype(np.float32), (columns * step_v).astype(np.float32)
    weights = grid.ravel()[rows * grid.shape[1] + columns].astype(np.float32)
    total = 0.0
    for i in range(points.shape[1]):
        own_u, own_v, row = np.float32(points[0, i]), np.float32(points[1, i]), np.float32(0)
        for j in range(len(u)):
            across = abs(v[j] - own_v)
            distance = max(abs(u[j] - own_u), across) + across
            row += weights[j] * half_power(distance * distance)
        total += float(row)
    return total
