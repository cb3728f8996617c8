"""Each response's likelihood against none, with the trial's own noise integrated out."""

import math

import numpy as np

from photic.core.arrays import Floats
from photic.core.jit import kernel
from photic.decoders.evidence.likelihood import log_sum_exp
from photic.decoders.evidence.noise import innovation_weights

# A trial's own noise corrects the model's, which counts as this many samples.
PRIOR_SAMPLES = 150.0
# Attention comes and goes: a trial's response may be any of these times calibration's.
GAINS = np.array([0.5, 1.0, 1.4])
CHANCES = np.array([0.2, 0.6, 0.2])


def log_ratios(innovations: Floats, responses: Floats, loadings: Floats) -> Floats:
    """`innovations` is (samples, rows), white where there is no response. Each target's response
    is `responses @ loadings`, of shape (targets, samples, the first few rows).

    Those rows are regressed on the others and on a constant under a Gaussian prior, and their
    covariance has an inverse-Wishart prior. That gives a matrix Student-t likelihood.
    """
    (n_samples, n_rows), rank = innovations.shape, loadings.shape[1]
    noise = innovations.copy()
    noise[:, :rank] -= responses.mean(axis=0) @ loadings
    root = np.sqrt(innovation_weights(noise))
    rows = np.ones((n_rows + 1, n_samples), dtype=np.float32)
    rows[: n_rows - rank], rows[-rank:] = innovations.T[rank:], innovations.T[:rank]
    shrunk = _shrinkages(rows * root, responses, loadings, root, GAINS)
    return log_sum_exp((n_samples + PRIOR_SAMPLES) / 2 * shrunk + np.log(CHANCES))


@kernel
def _dot(a: Floats, i: int, b: Floats, j: int) -> float:
    total = np.float32(0)
    for t in range(a.shape[1]):
        total += a[i, t] * b[j, t]
    return total  # type: ignore[return-value]


@kernel
def _factor(matrix: Floats, first: int) -> float:
    """Cholesky-factor a lower triangle in place, given that its `first` rows already are.
    Returns the log determinant of the later rows' Schur complement."""
    determinant = 1.0
    for i in range(first, len(matrix)):
        for j in range(i + 1):
            left = matrix[i, j]
            for k in range(j):
                left -= matrix[i, k] * matrix[j, k]
            # The prior alone gives this much, so any less is rounding after a huge artefact.
            matrix[i, j] = left / matrix[j, j] if j < i else math.sqrt(max(left, PRIOR_SAMPLES))
        determinant *= matrix[i, i]
    return 2 * math.log(determinant)


@kernel
def _shrinkages(
    rows: Floats, responses: Floats, loadings: Floats, root: Floats, gains: Floats
) -> Floats:
    """How far taking each response from the last `rows` lowers the log determinant of their
    scatter, given the earlier ones. Shape (targets, gains)."""
    n_rows, n_samples = rows.shape
    rank = loadings.shape[1]
    first = n_rows - rank
    scatter = np.zeros((n_rows, n_rows))
    for i in range(n_rows):
        for j in range(i + 1):
            scatter[i, j] = _dot(rows, i, rows, j)
        scatter[i, i] += PRIOR_SAMPLES
    work = scatter.copy()
    _factor(work, 0)
    alone = 0.0
    for i in range(first, n_rows):
        alone += 2 * math.log(work[i, i])
    shrunk = np.empty((len(responses), len(gains)))
    parts = np.empty((len(loadings), n_samples), dtype=np.float32)
    expected = np.empty((rank, n_samples), dtype=np.float32)
    shared, own = np.empty((rank, n_rows)), np.empty((rank, rank))
    for target in range(len(responses)):
        for part in range(len(loadings)):
            for t in range(n_samples):
                parts[part, t] = responses[target, t, part] * root[t]
        expected[:] = 0
        for i in range(rank):
            for part in range(len(loadings)):
                for t in range(n_samples):
                    expected[i, t] += loadings[part, i] * parts[part, t]
            for j in range(n_rows):
                shared[i, j] = _dot(expected, i, rows, j)
            for j in range(i + 1):
                own[i, j] = _dot(expected, i, expected, j)
        for column, gain in enumerate(gains):
            for i in range(rank):
                for j in range(first + i + 1):
                    work[first + i, j] = scatter[first + i, j] - gain * shared[i, j]
                for j in range(i + 1):
                    work[first + i, first + j] += gain * (gain * own[i, j] - shared[j, first + i])
            shrunk[target, column] = alone - _factor(work, first)
    return shrunk
