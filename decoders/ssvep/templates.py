"""The field's calibrated decoders, which compare a trial with each target's mean response."""

from abc import abstractmethod

import numpy as np

from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.decoders.evidence.base import Showings
from photic.decoders.evidence.covariance import whitener
from photic.decoders.frontend.preprocessing import centred
from photic.decoders.ssvep.harmonics import SsvepDecoder, band_weight, unit
from photic.stimuli.stimulus import Stimulus

_DELAY_S = 0.004


class _Templates(SsvepDecoder):
    """Templates are kept unfiltered, so that a short window meets the same filter edges."""

    min_trials_per_target = 2
    n_bands: int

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
        self._by_length: dict[int, list[Floats]] = {}
        self._waves: dict[int, Floats] = {}

    def _references(self, n: int, n_harmonics: int) -> Floats:
        if n not in self._waves:
            self._waves[n] = self.references(np.arange(n) / self.sfreq, n_harmonics)
        return self._waves[n]

    def _filtered(self, band: int, X: Floats) -> Floats:
        """Trials or templates, as `_band_scores` takes them."""
        return X

    def _means(self, X: Floats, y: Ints) -> Floats:
        return np.stack([X[y == target].mean(axis=0) for target in self.classes_])

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        n = min(X.shape[2], self.templates_.shape[2])
        if n not in self._by_length:
            self._by_length[n] = self._bands(self.templates_[..., :n])
        pairs = zip(self._bands(X[..., :n]), self._by_length[n], strict=True)
        scores = [band_weight(m) * self._band_scores(m, *pair) for m, pair in enumerate(pairs)]
        return np.where(np.ptp(X, axis=2).any(axis=1)[:, None], np.sum(scores, axis=0), -np.inf)

    def _bands(self, X: Floats) -> list[Floats]:
        return [self._filtered(m, band) for m, band in enumerate(self.sub_bands(X, self.n_bands))]

    @abstractmethod
    def _band_scores(self, band: int, X: Floats, templates: Floats) -> Floats: ...


def _leading_filters(signal: Floats, total: Floats, n: int) -> Floats:
    """The n filters w with the highest w'Sw, given that w'Tw = 1."""
    white = whitener(total)
    filters: Floats = np.linalg.eigh(white @ signal @ white.mT)[1][..., ::-1][..., :n].mT @ white
    return filters


def _scatter(X: Floats) -> Floats:
    scatter: Floats = (X @ X.mT).sum(axis=0)
    return scatter


class ExtendedCca(_Templates):
    """Four correlations, through filters from the trial, its template and sinusoids.

    After Nakanishi et al. 2015, in each sub-band.
    """

    min_trials_per_target = 1

    def __init__(
        self, stimulus: Stimulus, sfreq: float, n_harmonics: int = 5, n_bands: int = 3
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.n_harmonics = n_harmonics
        self.n_bands = n_bands

    def _band_scores(self, band: int, X: Floats, templates: Floats) -> Floats:
        waves = self._references(X.shape[2], self.n_harmonics)
        template_basis = whitener(templates @ templates.mT) @ templates
        from_template = self._canonical(templates, waves)
        scores = np.empty((len(X), len(templates)))
        for row, trial in enumerate(X):
            from_waves = self._canonical(trial, waves)
            found = [np.linalg.norm(unit(from_waves @ trial) @ waves.mT, axis=2)]
            for filters in (self._canonical(trial, template_basis), from_waves, from_template):
                found.append((unit(filters @ trial) * unit(filters @ templates)).sum(axis=2))
            scores[row] = (np.abs(found) * found).sum(axis=0)[:, 0]
        return scores

    @staticmethod
    def _canonical(X: Floats, basis: Floats) -> Floats:
        inside = X @ basis.mT
        return _leading_filters(inside @ inside.mT, X @ X.mT, 1)


class EnsembleTrca(_Templates):
    """Correlation through every target's most repeatable component (Nakanishi et al. 2018)."""

    def __init__(self, stimulus: Stimulus, sfreq: float, n_bands: int = 3) -> None:
        super().__init__(stimulus, sfreq)
        self.n_bands = n_bands

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        super()._fit(X, y, shown)
        scatters = []
        for band in self.sub_bands(X, self.n_bands):
            means = self._means(band, y)
            total = np.stack([_scatter(band[y == target]) for target in self.classes_])
            scatters.append((means @ means.mT, total))
        self._solve(np.array(scatters))

    def _solve(self, scatters: Floats) -> None:
        """From each band's signal and total scatter, shape (bands, 2, targets, rows, rows)."""
        self.filters_ = _leading_filters(scatters[:, 0], scatters[:, 1], 1)[:, :, 0]

    def _filtered(self, band: int, X: Floats) -> Floats:
        # Where targets outnumber channels, this gives the same correlations from fewer rows.
        filters = np.linalg.qr(self.filters_[band], mode="r")
        return unit((filters @ X).reshape(len(X), -1))

    def _band_scores(self, band: int, X: Floats, templates: Floats) -> Floats:
        return X @ templates.T


class Tdca(_Templates):
    """Task-discriminant component analysis (Liu et al. 2021).

    A trial is stacked with `n_delays` advanced copies, and joined to its projection on a target's
    harmonics. One set of filters then separates all the targets.
    """

    def __init__(
        self,
        stimulus: Stimulus,
        sfreq: float,
        n_harmonics: int = 5,
        n_bands: int = 3,
        n_delays: int = 5,
        n_components: int = 8,
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.n_harmonics = n_harmonics
        self.n_bands = n_bands
        self.n_delays = n_delays
        self.n_components = n_components

    def _prepare(self) -> None:
        super()._prepare()
        self._projected: dict[tuple[int, int], tuple[Floats, Floats]] = {}

    @property
    def _delays(self) -> list[int]:
        return [k * max(1, round(_DELAY_S * self.sfreq)) for k in range(self.n_delays + 1)]

    def _stacked(self, X: Floats) -> Floats:
        # Zeros stand in for the samples after the window.
        delays = self._delays
        padded = np.concatenate([X, np.zeros((*X.shape[:2], delays[-1]))], axis=2)
        copies = [padded[..., delay : delay + X.shape[2]] for delay in delays]
        return centred(np.concatenate(copies, axis=1))

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        super()._fit(X, y, shown)
        waves = self.references(np.arange(X.shape[2]) / self.sfreq, self.n_harmonics)
        counts, scatters = np.bincount(y)[:, None, None], []
        n = min(X.shape[2], round(self.min_window_s * self.sfreq))
        whole, starts = (self.sub_bands(part, self.n_bands) for part in (X, X[..., :n]))
        for band, start in zip(whole, starts, strict=True):
            stacked = self._stacked(band)
            # Delayed copies of band-passed EEG nearly repeat each other, so filters would magnify
            # their differences at a short window's edges. Those count as noise too.
            edges = self._stacked(start) - centred(stacked[..., :n])
            edges -= self._means(edges, y)[y]
            means = self._means(stacked, y)
            joined = np.concatenate([means, means @ waves.mT @ waves], axis=2)
            between = _scatter((joined - (counts * joined).sum(axis=0) / len(y)) * np.sqrt(counts))
            stacked -= means[y]
            total = between + _scatter(stacked) + _scatter(stacked @ waves[y].mT)
            total += _scatter(edges) * X.shape[2] / n
            scatters.append((between, total))
        self._solve(np.array(scatters))

    def _solve(self, scatters: Floats) -> None:
        """From each band's scatter between targets and in all, shape (bands, 2, rows, rows)."""
        self.filters_ = _leading_filters(scatters[:, 0], scatters[:, 1], self.n_components)

    def _filtered(self, band: int, X: Floats) -> Floats:
        """The filters times `_stacked`, without making the stack."""
        n, filters = X.shape[2], np.split(self.filters_[band], self.n_delays + 1, axis=1)
        filtered = filters[0] @ X
        for delay, weights in zip(self._delays[1:], filters[1:], strict=True):
            filtered[..., : n - delay] += weights @ X[..., delay:]
        return centred(filtered)

    def _band_scores(self, band: int, X: Floats, templates: Floats) -> Floats:
        waves = self._references(X.shape[2], self.n_harmonics)
        # The rows of `waves` are orthonormal, so coordinates serve as well as projections.
        trials, means = X.reshape(len(X), -1), templates.reshape(len(templates), -1)
        if (key := (band, X.shape[2])) not in self._projected:
            inside = (templates @ waves.mT).reshape(len(means), -1)
            self._projected[key] = inside, np.vecdot(means, means) + np.vecdot(inside, inside)
        means_in, mean_energy = self._projected[key]
        trials_in = (X @ waves.reshape(-1, X.shape[2]).T).reshape(*X.shape[:2], *waves.shape[:2])
        trials_in = trials_in.swapaxes(1, 2).reshape(len(X), len(means), -1)
        product = trials @ means.T + np.vecdot(trials_in, means_in)
        trial_energy = np.vecdot(trials, trials)[:, None] + np.vecdot(trials_in, trials_in)
        energy = trial_energy * mean_energy
        scores: Floats = product / np.sqrt(np.where(energy > 0, energy, 1.0))
        return scores
