"""Each target's own delay. A monitor draws its bottom row up to a frame after its top row."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from photic.core.arrays import Floats, Ints
from photic.decoders.cvep.events import Waveforms
from photic.decoders.evidence.base import Showings
from photic.decoders.evidence.covariance import FLOOR
from photic.decoders.evidence.likelihood import log_sum_exp
from photic.decoders.evidence.regression import alike
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Cvep, Stimulus

MOST_DELAY_S = 0.012
DELAYS_S = np.linspace(-MOST_DELAY_S, MOST_DELAY_S, 25)
"""The delays over which a trial's likelihood is averaged."""
UNMEASURED_SPREAD_S = 0.003
_NEGLIGIBLE_S = 0.0003
_TRIAL_JITTER_S = 0.001
# The spreads that the data choose between: down the screen, along the targets' order (for a
# recording whose layout is not described), and from target to target.
_SPREADS_S = ((0.0, 0.004), (0.0, 0.004), (0.0, 0.001, 0.004))


def heights(stimulus: Stimulus) -> Floats:
    """Each target's place down the screen, with mean 0 and deviation 1 (or 0, for one row)."""
    return _standardised(np.array(stimulus.look.cells(stimulus.n_targets), dtype=float)[:, 1])


def _standardised(values: Floats) -> Floats:
    scaled: Floats = (values - values.mean()) / (values.std() or 1.0)
    return scaled


def start_s(shown: Shown | None) -> float:
    """How long the flicker had run at a window's first sample."""
    if shown is None or not len(shown.frames):
        return 0.0
    return max(0.0, float(shown.frames[0] / shown.refresh_hz - shown.times_s[0]))


def log_prior(delays_s: Floats, spreads_s: Floats, dof: float = 4.0) -> Floats:
    """Student's t over `DELAYS_S`, so that a late trial cannot pass for a later target.

    Parameters
    ----------
    delays_s, spreads_s : ndarray of shape (targets,)
        Each target's delay, and the standard deviation of a trial's about it.
    dof : float

    Returns
    -------
    ndarray of shape (targets, delays)
    """
    z = (DELAYS_S - delays_s[:, None]) / spreads_s[:, None]
    prior: Floats = -(dof + 1) / 2 * np.log1p(z**2 / (dof - 2))
    return prior - log_sum_exp(prior)[:, None]


def trial_delays_s(
    stimulus: Cvep,
    waves: Waveforms,
    delays_s: Floats,
    found: Sequence[Floats],
    weights: Sequence[Floats],
    y: Ints,
    shown: Showings,
) -> tuple[Floats, Floats]:
    """Each trial's delay, by one Gauss-Newton step from its target's.

    Parameters
    ----------
    stimulus : Cvep
    waves : Waveforms
    delays_s : ndarray of shape (targets,)
    found : sequence of ndarray of shape (samples, components)
        Each trial's innovations.
    weights : sequence of ndarray of shape (samples,)
    y : ndarray of shape (trials,)
    shown : sequence

    Returns
    -------
    measured_s, precisions : ndarray of shape (trials,)
    """
    (gradients, precisions), step_s = np.zeros((2, len(y))), 0.001
    for group in alike(y, shown):
        target, frames = y[group[0]], shown[group[0]]
        n = max(len(found[k]) for k in group)
        early, now, late = (
            waves.render(stimulus, frames, n, at_s, slice(target, target + 1))[0]
            for at_s in delays_s[target] + step_s * np.array([-1, 0, 1])
        )
        slope = (late - early) / (2 * step_s)
        for k in group:
            n = len(found[k])
            weighted = weights[k][:, None] * slope[:n]
            gradients[k] = np.vdot(weighted, found[k] - now[:n])
            precisions[k] = np.vdot(weighted, slope[:n])
    return delays_s[y] + gradients / (precisions + FLOOR), precisions


def pooled_delays_s(
    stimulus: Stimulus, targets: Ints, measured_s: Floats, precisions: Floats
) -> tuple[Floats, Floats]:
    """Every target's delay, from noisy measurements on single trials.

    This is a Gaussian process over the layout, so it also serves targets with no trial, and gives
    delays of zero unless the trials show a difference.

    Parameters
    ----------
    stimulus : Stimulus
    targets, measured_s, precisions : ndarray of shape (trials,)

    Returns
    -------
    delays_s, spreads_s : ndarray of shape (targets,)
        Each target's delay, and how far a new trial's may be from it.
    """
    n = stimulus.n_targets
    weights = 1 / (1 / (precisions + 1e-9) + _TRIAL_JITTER_S**2)
    total = np.bincount(targets, weights, n)
    seen = np.flatnonzero(total)
    means_s = np.bincount(targets, weights * measured_s, n)[seen] / total[seen]
    down, along = heights(stimulus), _standardised(np.arange(n, dtype=float))
    shapes = np.array([np.outer(down, down), np.outer(along, along), np.eye(n)])
    fits, candidates_s, variances = [], [], []
    for spreads_s in product(*_SPREADS_S):
        prior = np.tensordot(np.square(spreads_s), shapes, 1)
        # The waveform absorbs any delay that all the targets share.
        covariance = prior[np.ix_(seen, seen)] + np.diag(1 / total[seen]) + MOST_DELAY_S**2
        solved = np.linalg.solve(covariance, means_s)
        fits.append(-(means_s @ solved + np.linalg.slogdet(covariance)[1]) / 2)
        candidates_s.append(prior[:, seen] @ solved)
        shared = prior[seen] + MOST_DELAY_S**2
        explained = (shared * np.linalg.solve(covariance, shared)).sum(axis=0)
        variances.append(np.diag(prior) + MOST_DELAY_S**2 - explained)
    chances = np.exp(np.array(fits) - max(fits))
    delays_s = np.average(candidates_s, axis=0, weights=chances)
    unsure = np.average(variances + (candidates_s - delays_s) ** 2, axis=0, weights=chances)
    # What the trials scatter by, beyond the error of measuring them.
    excess = (measured_s - delays_s[targets]) ** 2 - 1 / (precisions + 1e-9)
    jitter = np.average(excess, weights=weights**2)
    spreads_s = np.sqrt(unsure + np.clip(jitter, _TRIAL_JITTER_S**2, MOST_DELAY_S**2))
    if np.abs(delays_s).max() < _NEGLIGIBLE_S:
        return np.zeros(n), spreads_s
    return np.asarray(np.clip(delays_s, -MOST_DELAY_S, MOST_DELAY_S)), spreads_s
