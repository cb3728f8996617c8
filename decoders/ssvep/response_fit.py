"""From trials of phase-locked flicker to sums, and from sums to the weights of the response."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.fft import idct

from photic.core.arrays import Bools, Floats, Ints
from photic.decoders.evidence import noise
from photic.decoders.evidence.base import Showings, schedule_times_s
from photic.decoders.evidence.covariance import FLOOR, moments
from photic.decoders.evidence.regression import Regression, alike, regression_sums
from photic.decoders.evidence.statistics import Statistics
from photic.decoders.frontend.lost import interpolate_lost, kept_after_decimation
from photic.decoders.ssvep.regressors import Regressors
from photic.decoders.ssvep.spectra import (
    N_BANDS,
    band_precisions,
    downsampled,
    noise_size,
    spectrum,
    weighted,
)

# The response is fitted anew up to the first of these times, and fades into the steady one by the
# second. Over seconds its phase drifts, and most decisions are made early.
EARLY_S = (0.8, 1.2)
_SAMPLES_PER_COEFFICIENT = 20
_RIDGE = 1e-4
_STUDENT_DOF = 8
# The two strongest spatial components each get their own shrinkage, and the next six share one.
_COMPONENTS = (slice(0, 1), slice(1, 2), slice(2, 8))
# The share of the variance that each group of regressors is first expected to explain.
_FIRST_SHARE = 0.002
_AXES = {"noise": (1, 3), "roughness": (0,), "early_cross": (2,), "steady_cross": (2,)}


def fit_whitening(statistics: Statistics) -> tuple[Floats, int]:
    """The whitening filter, with as many lags as the samples can estimate.

    Parameters
    ----------
    statistics : Statistics

    Returns
    -------
    whitening : ndarray of shape ((1 + order) x channels, live channels)
    order : int
    """
    background = {key: statistics[key] for key in ("noise", "roughness", "n_samples")}
    live = noise.live_channels(Statistics(background, {"noise": (1, 3), "roughness": (0,)}))
    n, n_samples = live.n_channels, float(live["n_samples"])
    order = int(np.clip(n_samples // (_SAMPLES_PER_COEFFICIENT * n), 1, len(live["noise"]) - 1))
    sums = live["noise"][: order + 1, :, : order + 1].reshape((order + 1) * n, -1)
    ridge = _RIDGE * np.diag(sums)[n:]
    found = noise.whitening_filter(sums, n, n_samples, ridge)
    # Any rotation of it whitens too. The symmetric one is unique, so rounding cannot flip a sign.
    left, _, right = np.linalg.svd(found[:n])
    found = found @ (left @ right).T
    sizes = np.tile(statistics["roughness"] / n_samples, order + 1)
    whitening = np.zeros((len(sizes), n))
    whitening[sizes > 0] = found / sizes[sizes > 0, None]
    return whitening, order


class _Window(NamedTuple):
    """The part of a trial that one stage of the fit sees."""

    lagged: Floats
    white: Floats
    """Its innovations in units of `size`, shape (rows, samples)."""
    kept: Bools
    precision: float
    """The mean of its `band_precisions`, which is low in a noisy trial."""
    size: float


class ResponseTrials:
    """Calibration trials, weighed against their own noise, from which sums can be taken.

    Parameters
    ----------
    regressors : Regressors
        Their `skipped` is the most lags that the sums will serve.
    trials : sequence of ndarray of shape (channels, samples)
    y, counts : ndarray of shape (trials,)
        Each trial's target and weight.
    shown : sequence
    """

    def __init__(
        self,
        regressors: Regressors,
        trials: Sequence[Floats],
        y: Ints,
        shown: Showings,
        counts: Floats,
    ) -> None:
        self._regressors, self._y, self._shown, self._counts = regressors, y, shown, counts
        step, order = regressors.step, regressors.skipped
        filled, lost = zip(*map(interpolate_lost, trials), strict=True)
        eeg, self._sizes = noise.standardise([downsampled(trial, step) for trial in filled])
        n, kept = len(self._sizes), [kept_innovations(each, step, order) for each in lost]
        # Left in, a strong response would be learned as part of the background.
        rest = [noise.lag_matrix(trial, order)[order:] for trial in self._without_harmonics(eeg)]
        weights = _sample_weights(rest, n)
        weights = [w * arrived * c for w, arrived, c in zip(weights, kept, counts, strict=True)]
        n_samples = float(sum(each.sum() for each in weights))
        sums = {
            "noise": sum(map(moments, rest, weights), np.zeros(1)).reshape(2 * (order + 1, n)),
            "roughness": n_samples * (self._sizes > 0),
            "n_samples": np.array(n_samples),
            "refresh_hz": np.array(n_samples * regressors.refresh_hz),
        }
        self._background = Statistics(sums, _AXES)
        whitening = fit_whitening(self._background)[0].astype(np.float32)
        self._designs: dict[tuple[int, int], tuple[Floats, Floats]] = {}
        longest_first = sorted(range(len(y)), key=lambda k: -len(kept[k]))
        for k in longest_first:
            if (key := self._key(k)) not in self._designs:
                self._designs[key] = self._design(k, len(kept[k]))
        times_s = [self._designs[self._key(k)][1][: len(kept[k])] for k in range(len(y))]
        self._n_late = counts * [np.count_nonzero(each > EARLY_S[1]) for each in times_s]
        lagged = [noise.lag_matrix(trial, order)[order:] for trial in eeg]
        whole = first = [_window(*pair, whitening) for pair in zip(lagged, kept, strict=True)]
        if self._n_late.any():
            ends = [np.searchsorted(each, EARLY_S[0] - 1 / regressors.rate) for each in times_s]
            first = [_window(lagged[k][:n], kept[k][:n], whitening) for k, n in enumerate(ends)]
        self._windows = {"steady": whole, "early": first}

    def _key(self, trial: int) -> tuple[int, int]:
        return self._y[trial], id(self._shown[trial])

    def _without_harmonics(self, eeg: Sequence[Floats]) -> list[Floats]:
        left, decoder, rate = list(eeg), self._regressors.decoder, self._regressors.rate
        waves: dict[tuple[int, int], Floats] = {}
        for k, trial in enumerate(eeg):
            if (key := (self._y[k], trial.shape[1])) not in waves:
                one = slice(key[0], key[0] + 1)
                waves[key] = decoder.references(np.arange(key[1]) / rate, 3, one)[0]
            left[k] = (trial - trial @ waves[key].T @ waves[key]).astype(np.float32)
        return left

    def _design(self, trial: int, n_samples: int) -> tuple[Floats, Floats]:
        """A trial's regressors (samples, rows), and each sample's time since the onset."""
        regressors, target, frames = self._regressors, self._y[trial], self._shown[trial]
        n_raw = (n_samples + regressors.skipped) * regressors.step
        rows = regressors.rows(regressors.inputs(frames, n_raw, target), target)
        times_s = schedule_times_s(frames, regressors.decoder.sfreq, n_raw)
        times_s = times_s[:: regressors.step][regressors.skipped :]
        return np.ascontiguousarray(rows.T, np.float32), times_s

    def _groups(self, stage: str, chosen: Ints) -> Iterator[tuple[int, Floats, dict[int, _Window]]]:
        """For each group of trials that share regressors: its block, those, and its windows."""
        for group in alike(self._y[chosen], [self._shown[k] for k in chosen]):
            windows = {k: found for k in chosen[group] if (found := self._windows[stage][k])}
            if windows:
                first, n = next(iter(windows)), max(len(each.kept) for each in windows.values())
                rows = self._designs[self._key(first)][0][:n]
                rows = rows if stage == "early" else rows[:, self._regressors.steady_rows]
                yield self._regressors.blocks[self._y[first]], rows, windows

    def statistics(self, chosen: Ints) -> Statistics:
        """The sums of the response over the chosen trials, and of the noise over them all."""
        sums = {"n_trials": self._counts[chosen].sum(), "n_late": self._n_late[chosen].sum()}
        for stage, knots_s in (("early", self._regressors.knots_s), ("steady", ())):
            total = _Sums(replace(self._regressors, knots_s=knots_s))
            for block, rows, windows in self._groups(stage, chosen):
                lagged = [each.lagged / np.float32(each.size) for each in windows.values()]
                weights = [w.kept * w.precision * self._counts[k] for k, w in windows.items()]
                total.add(block, weights, *regression_sums(rows, lagged, weights, intercept=True))
            sums |= total.named(stage, self._background["noise"].shape[:2])
        arrays = {key: np.asarray(value, dtype=float) for key, value in sums.items()}
        return (self._background | Statistics(arrays, _AXES)).scaled(self._sizes)

    def reweighted_cross(self, chosen: Ints, stage: str, weights: Floats) -> Floats:
        """One step towards the fit in which each trial and band has its own noise covariance.

        Parameters
        ----------
        chosen : ndarray of int
            Trials of one length, each of weight 1.
        stage : "steady" or "early"
        weights : ndarray of shape (regressors, whitened channels)
            The fit so far.

        Returns
        -------
        ndarray of the shape of `weights`
            The cross products to solve next.
        """
        n, cross = self._regressors.n_shared, np.zeros_like(weights)
        for block, rows, windows in self._groups(stage, chosen):
            n_own = rows.shape[1] - n
            mine = np.r_[:n, n + block * n_own : n + (block + 1) * n_own]
            _, *parts, _ = zip(*windows.values(), strict=True)
            white, kept, precision = map(np.array, parts)
            fitted = spectrum((rows @ weights[mine].astype(np.float32)).T * kept[:, None])
            left = spectrum(white) - fitted
            working = weighted(left, band_precisions(left)) + precision[:, None, None] * fitted
            summed = (idct(working, norm="ortho") * kept[:, None]).sum(axis=0)
            cross[mine] += rows.T @ summed.T.astype(np.float32)
        return cross


def _sample_weights(lagged: Sequence[Floats], n: int) -> list[Floats]:
    """Each sample's own robust weight under a plain autoregression, scaled to a mean of 1."""
    sums = sum((moments(each, np.ones(len(each), np.float32)) for each in lagged), np.zeros(1))
    ridge = _RIDGE * np.diag(sums)[n:] + FLOOR
    whitening = noise.whitening_filter(sums, n, sum(map(len, lagged)), ridge).astype(np.float32)
    powers = ((noise.whiten(each, whitening) ** 2).sum(axis=1) for each in lagged)
    weights = [noise.robust_weights(power, 1, _STUDENT_DOF / n, usual=n) for power in powers]
    mean = np.concatenate(weights).mean()
    return [each / mean for each in weights]


def _window(lagged: Floats, kept: Bools, whitening: Floats) -> _Window | None:
    if np.count_nonzero(kept) < N_BANDS:
        return None
    white = noise.whiten(lagged[:, : len(whitening)], whitening).T.astype(float)
    white = (white - white.mean(axis=1, keepdims=True)) * kept
    # A response is measured against the trial's own noise, as it will be in use.
    size = noise_size(white[None]).item() / np.sqrt(kept.mean())
    precision = np.einsum("bcc->", band_precisions(spectrum(white / size))) / N_BANDS / len(white)
    return _Window(lagged, white / size, kept, float(precision), size)


class _Sums:
    """Collects the sums of trials in the layout of `Regression`."""

    def __init__(self, regressors: Regressors) -> None:
        self._n, size = regressors.n_shared, len(regressors.groups)
        self._gram = np.zeros((self._n, self._n))
        self._blocks = np.zeros((regressors.blocks.max() + 1, size - self._n, size))
        self._n_samples = 0.0
        self._crosses: list[tuple[int, Floats]] = []

    def add(self, block: int, weights: list[Floats], gram: Floats, cross: Floats) -> None:
        self._n_samples += sum(each.sum() for each in weights)
        self._gram += gram[: self._n, : self._n]
        self._blocks[block] += gram[self._n :]
        self._crosses.append((block, cross))

    def named(self, name: str, shape: tuple[int, ...]) -> dict[str, Floats]:
        shared, own = np.zeros((self._n, *shape)), np.zeros((*self._blocks.shape[:2], *shape))
        for block, cross in self._crosses:
            shared += cross[: self._n].reshape(shared.shape)
            own[block] += cross[self._n :].reshape(own.shape[1:])
        cross = np.concatenate([shared, own.reshape(-1, *shape)])
        sums = {"gram": self._gram, "blocks": self._blocks, "cross": cross, "n": self._n_samples}
        return {f"{name}_{key}": np.asarray(value, float) for key, value in sums.items()}


def kept_innovations(lost: Bools, step: int, order: int) -> Bools:
    """Which innovations no loss spoils. The sample after one is predicted from a made-up one."""
    kept = kept_after_decimation(lost, step)
    return kept[order:] & kept[order - 1 : -1]


def fit_weights(
    regression: Regression,
    cross_for: Callable[[Floats], Floats],
    shape: tuple[int, ...],
    n_onset: int,
    variances: Floats | None,
    n_samples: float,
    share: float = 1.0,
) -> tuple[Floats, Floats, Floats]:
    """The response's weights, refitting in turn its spatial axes and each one's shrinkage.

    Parameters
    ----------
    regression : Regression
    cross_for : callable
        Gives the cross products, which may be reweighted by the weights found so far.
    shape : (regressors, whitened channels)
    n_onset : int
        This many first regressors are the same for all targets, so they do not set the axes.
    variances : ndarray of shape (components, groups) or None
        The priors of a like fit. Given those, one quick round is made.
    n_samples : float
        The total weight in the sums.
    share : float
        With no `variances`, they start from this share of a usual response's power.

    Returns
    -------
    weights : ndarray of shape (regressors, whitened channels)
    variances : ndarray of shape (components, groups)
    cross : ndarray
        The cross products that were last solved.
    """
    n_rounds, n_steps = (3, 2) if variances is None else (1, 1)
    if variances is None:
        first = share * _FIRST_SHARE / np.maximum(regression.energies() / (n_samples + 1), 1e-3)
        variances = np.tile(first, (len(_COMPONENTS), 1))
    variances = variances.copy()
    cross = cross_for(np.zeros(shape))
    weights = regression.solve(cross, variances[0]).weights
    for round_ in range(n_rounds):
        cross = cross_for(weights) if round_ else cross
        weights[:n_onset] = 0
        axes = np.linalg.eigh(weights.T @ regression.times(weights))[1][:, ::-1]
        weights = np.zeros_like(weights)
        for k, chosen in enumerate(_COMPONENTS):
            if (along := axes[:, chosen]).size:
                for _ in range(n_steps):
                    found = regression.solve(cross @ along, variances[k])
                    variances[k] = found.variances
                weights += found.weights @ along.T
    return weights, variances, cross
