"""The field's calibrated decoders, which compare a trial with each target's mean response."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.evidence.base import Showings
from photic.decoders.evidence.covariance import whitener
from photic.decoders.frontend.preprocessing import centred
from photic.decoders.ssvep.harmonics import (
    MAINS_MARGIN_HZ,
    VISUAL_DELAY_S,
    SsvepDecoder,
    band_weight,
    n_before_response,
    unit,
)
from photic.stimuli.stimulus import Stimulus

_COPY_STEP_S = 0.004
_LIMITS = {"n_bands": (1, 32), "delay_s": (0.0, 1.0)}


class _Templates(SsvepDecoder):
    """Templates are kept unfiltered, so that a short window meets the same filter edges.

    Filtered trials and templates have shape (bands, trials or targets, channels, samples).
    """

    min_trials_per_target = 2
    n_bands: int
    delay_s: float

    @property
    def max_window_s(self) -> float:
        return float(self.templates_.shape[2] / self.sfreq)

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        if not self.stimulus.phase_locked:
            raise InputError(
                "This decoder averages trials, which needs a phase-locked stimulus. "
                "Use the default decoder or fbcca."
            )
        self.templates_ = self._means(centred(X), y)

    def _prepare(self) -> None:
        self._by_length: dict[int, tuple[Floats, ...]] = {}

    def _means(self, X: Floats, y: Ints) -> Floats:
        return np.stack([X[y == target].mean(axis=0) for target in self.classes_])

    def _n_skipped(self, n: int) -> int:
        return n_before_response(np.arange(n) / self.sfreq, self.delay_s) if self.delay_s else 0

    def _bands(self, X: Floats, skipped: int | None = None) -> Floats:
        skipped = self._n_skipped(X.shape[2]) if skipped is None else skipped
        bands = self.sub_bands(X, self.n_bands)
        return centred(bands[..., skipped:]) if skipped else bands

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        return self.scores_of_bands(self._bands(X[..., : self.templates_.shape[2]]), X.shape[2])

    def scores_of_bands(self, bands: Floats, n_samples: int) -> Floats:
        """The scores of trials of `n_samples`, given their `sub_bands`."""
        n = min(n_samples, self.templates_.shape[2])
        if n not in self._by_length:
            self._by_length[n] = self._compared(self._bands(self.templates_[..., :n]))
        each = self._band_scores(bands, *self._by_length[n])
        scores = np.array([band_weight(m) for m in range(len(each))]) @ each.swapaxes(0, 1)
        return np.where(bands[0].any(axis=(1, 2))[:, None], scores, -np.inf)

    @abstractmethod
    def _compared(self, templates: Floats) -> tuple[Floats, ...]:
        """What `_band_scores` needs of the filtered templates, worked out once for each length."""

    @abstractmethod
    def _band_scores(self, bands: Floats, *compared: Floats) -> Floats:
        """Shape (bands, trials, targets)."""


def _leading_filters(signal: Floats, total: Floats, n: int) -> Floats:
    """The n filters w with the highest w'Sw, given that w'Tw = 1."""
    white = whitener(total)
    filters: Floats = np.linalg.eigh(white @ signal @ white.mT)[1][..., ::-1][..., :n].mT @ white
    return filters


def _scatter(X: Floats) -> Floats:
    scatter: Floats = (X @ X.mT).sum(axis=0, dtype=float)
    return scatter


def _flat(X: Floats) -> Floats:
    return X.reshape(*X.shape[:2], -1)


class ExtendedCca(_Templates):
    """Four correlations in each sub-band, through filters from trial, template and sinusoids.

    Parameters
    ----------
    stimulus : Ssvep
    sfreq : float
    n_harmonics, n_bands, delay_s, mains_margin_hz
        As for `FilterBankCca`.

    References
    ----------
    Nakanishi, Wang, Wang and Jung (2015). A comparison study of canonical correlation analysis
    based methods for detecting steady-state visual evoked potentials. PLoS ONE 10.
    """

    min_trials_per_target = 1
    limits: ClassVar = _LIMITS | {"n_harmonics": (1, 32), "mains_margin_hz": (0.0, 10.0)}
    earlier_settings: ClassVar = {"delay_s": 0.0, "mains_margin_hz": 0.0}

    def __init__(
        self,
        stimulus: Stimulus,
        sfreq: float,
        n_harmonics: int = 5,
        n_bands: int = 3,
        delay_s: float = VISUAL_DELAY_S,
        mains_margin_hz: float = MAINS_MARGIN_HZ,
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.n_harmonics = n_harmonics
        self.n_bands = n_bands
        self.delay_s = delay_s
        self.mains_margin_hz = mains_margin_hz

    def _compared(self, templates: Floats) -> tuple[Floats, ...]:
        times_s = np.arange(templates.shape[3]) / self.sfreq
        waves = self.references(times_s, self.n_harmonics, mains_margin_hz=self.mains_margin_hz)
        basis = whitener(templates @ templates.mT) @ templates
        return templates, waves, basis, self._canonical(templates, waves)

    def _band_scores(self, bands: Floats, *compared: Floats) -> Floats:
        templates, waves, basis, from_template = compared
        scores = []
        for trial in bands.swapaxes(0, 1)[:, :, None]:
            from_waves = self._canonical(trial, waves)
            found = [np.linalg.norm(unit(from_waves @ trial) @ waves.mT, axis=-1)]
            for filters in (self._canonical(trial, basis), from_waves, from_template):
                found.append(np.vecdot(unit(filters @ trial), unit(filters @ templates)))
            scores.append((np.abs(found) * found).sum(axis=0)[..., 0])
        return np.stack(scores, axis=1)

    @staticmethod
    def _canonical(X: Floats, basis: Floats) -> Floats:
        inside = X @ basis.mT
        return _leading_filters(inside @ inside.mT, X @ X.mT, 1)


class EnsembleTrca(_Templates):
    """Correlation with each template, through every target's most repeatable component.

    Parameters
    ----------
    stimulus : Ssvep
    sfreq : float
    n_bands, delay_s
        As for `FilterBankCca`. A template holds the latency, so by default nothing is left out.

    References
    ----------
    Nakanishi, Wang, Chen, Wang, Gao and Jung (2018). Enhancing detection of SSVEPs for a
    high-speed brain speller using task-related component analysis. IEEE Trans Biomed Eng 65.
    """

    limits: ClassVar = _LIMITS

    def __init__(
        self, stimulus: Stimulus, sfreq: float, n_bands: int = 3, delay_s: float = 0.0
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.n_bands = n_bands
        self.delay_s = delay_s

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        super()._fit(X, y, shown)
        scatters = []
        for band in self._bands(X):
            band = np.asarray(band, dtype=float)
            means = self._means(band, y)
            total = np.stack([_scatter(band[y == target]) for target in self.classes_])
            scatters.append((means @ means.mT, total))
        self._solve(np.array(scatters))

    def _solve(self, scatters: Floats) -> None:
        """From each band's signal and total scatter, shape (bands, 2, targets, rows, rows)."""
        self.filters_ = _leading_filters(scatters[:, 0], scatters[:, 1], 1)[:, :, 0]

    def _compared(self, templates: Floats) -> tuple[Floats, ...]:
        # Where targets outnumber channels, this gives the same correlations from fewer rows.
        filters = np.asarray(np.linalg.qr(self.filters_, mode="r"), templates.dtype)[:, None]
        return filters, unit(_flat(filters @ templates))

    def _band_scores(self, bands: Floats, *compared: Floats) -> Floats:
        filters, templates = compared
        return unit(_flat(filters @ bands)) @ templates.mT


class Tdca(_Templates):
    """Task-discriminant component analysis: one set of filters that separates all the targets.

    A trial is stacked with advanced copies of itself, and joined to its projection on a target's
    harmonics.

    Parameters
    ----------
    stimulus : Ssvep
    sfreq : float
    n_harmonics, n_bands
        As for `FilterBankCca`.
    n_delays : int
        How many copies there are, each about 4 ms ahead of the last.
    n_components : int
        How many filters are kept.
    delay_s : float
        As for `EnsembleTrca`.

    References
    ----------
    Liu, Chen, Shi, Wang, Gao and Gao (2021). Improving the performance of individually calibrated
    SSVEP-BCI by task-discriminant component analysis. IEEE Trans Neural Syst Rehabil Eng 29.
    """

    limits: ClassVar = _LIMITS | {
        "n_harmonics": (1, 32),
        "n_delays": (0, 32),
        "n_components": (1, 1024),
    }

    def __init__(
        self,
        stimulus: Stimulus,
        sfreq: float,
        n_harmonics: int = 5,
        n_bands: int = 3,
        n_delays: int = 5,
        n_components: int = 8,
        delay_s: float = 0.0,
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.n_harmonics = n_harmonics
        self.n_bands = n_bands
        self.n_delays = n_delays
        self.n_components = n_components
        self.delay_s = delay_s

    def _stacked(self, X: Floats) -> Floats:
        """The copies, one below the other. Zeros stand in for the samples after the window."""
        step, n = max(1, round(_COPY_STEP_S * self.sfreq)), X.shape[-1]
        copies = np.zeros((*X.shape[:-2], self.n_delays + 1, *X.shape[-2:]), X.dtype)
        for k in range(self.n_delays + 1):
            copies[..., k, :, : max(0, n - k * step)] = X[..., k * step :]
        return copies.reshape(*X.shape[:-2], -1, n)

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        super()._fit(X, y, shown)
        whole, skipped = self._bands(X), self._n_skipped(X.shape[2])
        waves = self.references(np.arange(whole.shape[3]) / self.sfreq, self.n_harmonics)
        counts, scatters = np.bincount(y)[:, None, None], []
        n = min(whole.shape[3], round(self.min_window_s * self.sfreq))
        for band, start in zip(whole, self._bands(X[..., : skipped + n], skipped), strict=True):
            stacked = centred(self._stacked(np.asarray(band, dtype=float)))
            # Delayed copies of band-passed EEG nearly repeat each other, so filters would magnify
            # their differences at a short window's edges. Those count as noise too.
            edges = centred(self._stacked(start) - stacked[..., :n])
            edges -= self._means(edges, y)[y]
            means = self._means(stacked, y)
            joined = np.concatenate([means, means @ waves.mT @ waves], axis=2)
            between = _scatter((joined - (counts * joined).sum(axis=0) / len(y)) * np.sqrt(counts))
            stacked -= means[y]
            total = between + _scatter(stacked) + _scatter(stacked @ waves[y].mT)
            total += _scatter(edges) * whole.shape[3] / n
            scatters.append((between, total))
        self._solve(np.array(scatters))

    def _solve(self, scatters: Floats) -> None:
        """From each band's scatter between targets and in all, shape (bands, 2, rows, rows)."""
        self.filters_ = _leading_filters(scatters[:, 0], scatters[:, 1], self.n_components)

    def _filtered(self, filters: Floats, bands: Floats) -> Floats:
        """A few trials at a time, since their stack is large."""
        each = [filters @ self._stacked(bands[:, k : k + 8]) for k in range(0, bands.shape[1], 8)]
        return centred(np.concatenate(each, axis=1))

    def _compared(self, templates: Floats) -> tuple[Floats, ...]:
        filters, n = self.filters_[:, None].astype(templates.dtype), templates.shape[3]
        waves = self.references(np.arange(n) / self.sfreq, self.n_harmonics).astype(filters.dtype)
        means = self._filtered(filters, templates)
        # With P a projection, the product of [x, xP] and [t, tP] is that of x and t + tP.
        joined = _flat(means + means @ waves.mT @ waves)
        sizes = np.sqrt(np.vecdot(joined, _flat(means)))[..., None]
        _, first, frequency = np.unique(self.response_hz, return_index=True, return_inverse=True)
        owners = np.eye(len(first))[frequency].repeat(waves.shape[1], axis=1).T
        joined /= np.where(sizes > 0, sizes, 1)
        return filters, joined, waves[first].reshape(-1, n).T.copy(), owners.astype(filters.dtype)

    def _band_scores(self, bands: Floats, *compared: Floats) -> Floats:
        filters, templates, waves, owners = compared
        trials = self._filtered(filters, bands)
        # The waves are orthonormal, so coordinates serve as well as projections.
        inside = (trials.reshape(-1, len(waves)) @ waves).reshape(*trials.shape[:3], -1)
        energy = np.vecdot(inside.mT, inside.mT) @ owners
        trials = _flat(trials)
        energy += np.vecdot(trials, trials)[..., None]
        scores: Floats = trials @ templates.mT / np.sqrt(np.where(energy > 0, energy, 1))
        return scores
