"""Template CCA and the spatiotemporal beamformer, which compare averaged code cycles."""

from typing import ClassVar

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.evidence.base import Decoder, Showings, schedule_times_s
from photic.decoders.evidence.covariance import orthonormal, regularised, whitener
from photic.decoders.frontend.preprocessing import band_passed
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Cvep, Stimulus

_BAND_HZ = (2.0, 40.0)
_POINTS_PER_S = 120.0
_TINY = 1e-12


class _CycleDecoder(Decoder):
    """Keeps each target's mean cycle, on a grid of phases."""

    paradigms: ClassVar[tuple[str, ...]] = ("cvep",)
    averages_cycles = True
    stimulus: Cvep

    def __init__(
        self, stimulus: Stimulus, sfreq: float, templates: str = "auto", band_pass: bool = True
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.templates = templates
        self.band_pass = band_pass

    @property
    def _points_per_bit(self) -> int:
        return max(1, round(_POINTS_PER_S / self.stimulus.bit_rate))

    def _shifts(self) -> tuple[int, ...] | None:
        if self.templates not in ("auto", "per-target", "shifted"):
            raise InputError(f"templates is '{self.templates}'. Use auto, per-target or shifted.")
        shifts = None if self.templates == "per-target" else self.stimulus.shifts
        if shifts is None and self.templates == "shifted":
            raise InputError("The codes are not shifts of one code. Use per-target templates.")
        return shifts and tuple(shift * self._points_per_bit for shift in shifts)

    def _cycles(self, trial: Floats, shown: Shown | None) -> Floats:
        """Shape (cycles, channels, points), with NaN where the trial does not cover a cycle.

        Each point is read at its own time, so a cycle need not be a whole number of samples.
        """
        filtered = trial - trial.mean(axis=1, keepdims=True)
        if self.band_pass:
            filtered = band_passed(trial, 4, _BAND_HZ, self.sfreq)
        filtered /= filtered.std() or 1.0
        n_points = len(self.stimulus.codes[0]) * self._points_per_bit
        times_s = np.maximum.accumulate(schedule_times_s(shown, self.sfreq, trial.shape[1]))
        at = times_s * self.stimulus.bit_rate * self._points_per_bit
        first = max(0, int(at[0] // n_points))
        grid = np.arange(first * n_points, (max(first, int(at[-1] // n_points)) + 1) * n_points)
        points = np.array([np.interp(grid, at, row, np.nan, np.nan) for row in filtered])
        return np.ascontiguousarray(points.reshape(len(trial), -1, n_points).swapaxes(0, 1))

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        shifts = self._shifts()
        by_trial = [self._cycles(trial, frames) for trial, frames in zip(X, shown, strict=True)]
        cycles = np.concatenate(by_trial)
        labels = np.repeat(y, [len(part) for part in by_trial])
        del by_trial
        if shifts is None:
            missing = np.setdiff1d(self.classes_, y)
            if len(missing):
                raise InputError(
                    f"Target {missing[0]} has no calibration trial, and this decoder needs a "
                    "template of each. Record more, or use the default decoder."
                )
            means = np.array([_mean_cycle(cycles[labels == k]) for k in self.classes_])
        else:
            aligned = [np.roll(c, -shifts[k], axis=1) for c, k in zip(cycles, labels, strict=True)]
            mean = _mean_cycle(np.array(aligned))
            means = np.array([np.roll(mean, shift, axis=1) for shift in shifts])
        if np.isnan(means).any():
            raise InputError(
                f"The calibration trials are shorter than one cycle of the code "
                f"({self.stimulus.cycle_s(0):.2f} s). Lengthen them, or use the default decoder."
            )
        self.templates_ = means
        self._fit_cycles(cycles)

    def _fit_cycles(self, cycles: Floats) -> None:
        """Learn whatever else the decoder needs. It may overwrite `cycles`, which are large."""


def _mean_cycle(cycles: Floats) -> Floats:
    counts = np.isfinite(cycles).sum(axis=0)
    mean: Floats = np.nansum(cycles, axis=0) / np.where(counts, counts, np.nan)
    return mean


class TemplateCca(_CycleDecoder):
    """The mean canonical correlation between a target's template and the trial's mean cycle.

    Parameters
    ----------
    stimulus : Cvep
    sfreq : float
    templates : "auto", "per-target" or "shifted"
        "shifted" makes one template, for codes that are circular shifts of each other, and "auto"
        does so where it can.
    band_pass : bool
        Whether to filter to 2 to 40 Hz. Turn it off for EEG that is already filtered.
    """

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        scores = np.full((len(X), self.stimulus.n_targets), -np.inf)
        for row, (trial, frames) in enumerate(zip(X, shown, strict=True)):
            mean = _mean_cycle(self._cycles(trial, frames))
            seen = np.isfinite(mean[0])
            if seen.sum() > 1 and trial.std(axis=1).any():
                overlap = orthonormal(self.templates_[:, :, seen]) @ orthonormal(mean[:, seen]).T
                scores[row] = np.linalg.svd(overlap, compute_uv=False).mean(axis=1)
        return scores


def _shrinkage(rows: Floats) -> float:
    """Ledoit and Wolf's, for centred rows. scikit-learn's takes minutes on a long cycle."""
    n, size = rows.shape
    products = (rows @ rows.T if n < size else rows.T @ rows) / n
    power = np.vdot(products, products)
    error = (np.mean(np.einsum("np,np->n", rows, rows) ** 2) - power) / n
    distance = power - np.trace(products) ** 2 / size
    return float(min(error, distance) / distance) if distance > 0 else 0.0


class Beamformer(_CycleDecoder):
    """The output of each target's minimum-variance filter over channels and time.

    Parameters
    ----------
    stimulus, sfreq, templates, band_pass
        As for `TemplateCca`.
    """

    def _fit_cycles(self, cycles: Floats) -> None:
        # Shrinking in whitened channels keeps what is known best: how the channels covary.
        covered = np.isfinite(cycles[:, 0]).mean(axis=1)
        cycles[np.isnan(cycles)] = 0.0
        white = whitener(regularised(np.einsum("ncp,ndp->cd", cycles, cycles), floor=_TINY))
        kept = np.flatnonzero(covered >= min(0.9, covered.max()))
        for row, k in enumerate(kept):
            cycles[row] = white @ cycles[k]
        flat = cycles[: len(kept)].reshape(len(kept), -1)
        patterns = (white @ self.templates_).reshape(len(self.templates_), -1)
        flat -= flat.mean(axis=0)
        n, size = flat.shape
        shrink = np.clip(_shrinkage(flat), 0.01, 0.99) if n > 1 else 0.99
        ridge = shrink / (1 - shrink) * np.vdot(flat, flat) / size + _TINY
        gram = flat @ flat.T if n < size else flat.T @ flat
        gram[np.diag_indices_from(gram)] += ridge
        factor = cho_factor(gram.T, overwrite_a=True)
        if n < size:
            weights = patterns - cho_solve(factor, flat @ patterns.T).T @ flat
        else:
            weights = cho_solve(factor, patterns.T).T
        gains = np.sum(weights * patterns, axis=1, keepdims=True) + _TINY
        self.weights_ = white.T @ (weights / gains).reshape(self.templates_.shape)

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        means = [_mean_cycle(self._cycles(x, frames)) for x, frames in zip(X, shown, strict=True)]
        scores: Floats = np.tensordot(np.nan_to_num(means), self.weights_, ((1, 2), (1, 2)))
        scores[~X.std(axis=2).any(axis=1)] = -np.inf
        return scores
