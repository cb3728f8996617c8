"""Fitting EEG as an autoregression on its own past plus a low-rank response to events."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve, eigh, inv
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.ndimage import gaussian_filter1d

from photic.core.arrays import Bools, Floats, Ints
from photic.core.jit import kernel
from photic.decoders.cvep.delays import pooled_delays_s
from photic.decoders.cvep.events import EVENTS, EventRegressors, Waveforms, alike
from photic.decoders.evidence.base import Showings
from photic.decoders.evidence.noise import (
    FLOOR,
    PAST_RIDGE,
    fit_background,
    innovations,
    moments,
    n_lags,
    regress,
    with_past,
)
from photic.stimuli.stimulus import Cvep

_RANK = 4
_DELAY_ROUNDS = 2
_MANY_TRIALS = 30
_DELAY_STEP_S = 0.001
_PRIOR_ROUNDS = 4
# The response adapts, and decisions rest on its start. With many trials, that can count more.
_EARLY_S = 0.4
_EARLY_BOOST_PER_TRIAL = 1 / 8
_MOST_EARLY_BOOST = 10.0
# The prior on the waveforms: each kind's variance beside the noise's, where it peaks, its width
# in log time, and its smoothness.
_KIND_VARIANCES = (0.02, 0.02, 0.2, 0.004, 0.004, 0.002, 0.002)
_PEAK_S = 0.11
_PEAK_WIDTH = 0.6
_SMOOTH_S = 0.007
_ENVELOPE_S = 0.03
_ENVELOPE_FLOOR = 0.01
_LAG_RIDGE = 0.4
_NOISE_PER_RANK = 0.4


def usual_envelopes(lags_s: Floats, variances: Sequence[float] = _KIND_VARIANCES) -> Floats:
    """Each kind's variance at each lag before any data: largest where a VEP usually is."""
    return np.outer(variances, np.exp(-0.5 * (np.log(lags_s / _PEAK_S) / _PEAK_WIDTH) ** 2))


def prior_precision(lags_s: Floats, envelopes: Floats) -> Floats:
    """Of smooth waveforms with these variances, one after another."""
    apart = (lags_s[:, None] - lags_s) / _SMOOTH_S
    rough = inv(np.exp(-0.5 * apart**2) + 0.01 * np.eye(len(lags_s)))
    precision: Floats = block_diag(*(rough / np.sqrt(np.outer(row, row)) for row in envelopes))
    return precision


@dataclass(frozen=True)
class Fit:
    """All that decoding needs, from any subset of the channels."""

    waveforms: Floats
    """Shape (kinds, lags, components)."""
    delays_s: Floats
    delay_spreads_s: Floats
    """How far a new trial's delay may be from its target's."""
    moments: Floats
    """Weighted sums of products of the EEG, its past and the components' responses."""
    n_samples: float


class ResponseRegression:
    """The trials, and the solution at the current delays."""

    kind_variances: ClassVar[tuple[float, ...]] = _KIND_VARIANCES

    @staticmethod
    def past_ridge(n_channels: int, order: int) -> Floats:
        """The prior precision of each of the autoregression's coefficients."""
        return np.full(n_channels * order, PAST_RIDGE)

    def __init__(
        self,
        stimulus: Cvep,
        sfreq: float,
        trials: Sequence[Floats],
        y: Ints,
        shown: Showings,
        kept: Sequence[Bools] = (),
    ) -> None:
        """Each trial is (channels, samples) of float32 at the model's rate, with roughness 1.
        If `kept` is given, only those samples of each count."""
        self.stimulus, self.sfreq, self.y, self.shown = stimulus, sfreq, y, shown
        self.n_channels = n = len(trials[0])
        self.design = EventRegressors(stimulus, sfreq)
        self.lags_s = np.array(self.design.lags) / sfreq
        self.envelopes = usual_envelopes(self.lags_s, self.kind_variances)
        self.histories = [with_past(trial, n_lags(n)) for trial in trials]
        self.weights = fit_background(self.histories, n)[1]
        for weights, counts in zip(self.weights, kept, strict=False):
            weights *= counts
        self.n_samples = float(sum(weights.sum() for weights in self.weights))
        boost = min(_MOST_EARLY_BOOST, _EARLY_BOOST_PER_TRIAL * len(y))
        for weights in self.weights:
            weights *= 1 + boost * np.exp(-np.arange(len(weights)) / sfreq / _EARLY_S)
        inflation = sum(weights.sum() for weights in self.weights) / self.n_samples
        self.weights = [weights / inflation for weights in self.weights]
        self.eeg_eeg = sum(map(moments, self.histories, self.weights), np.zeros(1))
        self.groups = alike(y, shown, [trial.shape[1] for trial in trials])
        n_past = len(self.eeg_eeg) - n
        ridge = self.past_ridge(n, n_lags(n))
        self.past = cho_factor(self.eeg_eeg[n:, n:] + np.diag(ridge))
        unmix, self.left = regress(self.eeg_eeg, n, n_past, ridge)
        self.past_now = -unmix[n:]

    def fit(self) -> Fit:
        """Solve for the waveforms and the delays in turn."""
        self._solve(np.zeros(self.stimulus.n_targets))
        for _ in range(self._delay_rounds()):
            delays_s, self.delay_spreads_s = self._better_delays_s()
            if not delays_s.any():
                break
            self._solve(delays_s)
        return self._finish()

    def _delay_rounds(self) -> int:
        return _DELAY_ROUNDS

    def _solve(self, delays_s: Floats) -> None:
        self.delays_s, n = delays_s, self.n_channels
        size = self.envelopes.size
        self.events_events = np.zeros((size, size))
        self.events_eeg = np.zeros((size, len(self.eeg_eeg)))
        for group in self.groups:
            target, shown = self.y[group[0]], self.shown[group[0]]
            length = len(self.weights[group[0]])
            rows, index = self.design.distinct_rows(shown, target, length, delays_s[target])
            weights = np.zeros(len(rows), dtype=np.float32)
            eeg = np.zeros((len(rows), len(self.eeg_eeg)), dtype=np.float32)
            for i in group:
                _pool(weights, eeg, index, self.weights[i], self.histories[i])
            self.events_events += moments(rows, weights)
            self.events_eeg += rows.T @ eeg
        # With the past's share taken out, what remains is a plain ridge regression.
        self.past_events = cho_solve(self.past, self.events_eeg[:, n:].T)
        self.gram = self.events_events - self.events_eeg[:, n:] @ self.past_events
        self._find_components(prior_precision(self.lags_s, self.envelopes))

    def _find_components(self, precision: Floats) -> None:
        """The spatial filters behind which the events explain most."""
        n = self.n_channels
        cross = self.events_eeg[:, :n] - self.events_eeg[:, n:] @ self.past_now
        coefficients = np.linalg.solve(self.gram + precision, cross)
        explained = cross.T @ coefficients
        noise = (self.left - explained) / self.n_samples
        self.filters = eigh(explained, noise)[1][:, ::-1][:, :_RANK]
        self.cross, self.coefficients = cross @ self.filters, coefficients @ self.filters
        self._learn_envelopes()

    def _learn_envelopes(self) -> None:
        """Expect every response to an edge at the lags where this user's strongest one lies."""
        power = (self.coefficients[:, 0].reshape(len(EVENTS), -1)[:2] ** 2).sum(axis=0)
        power = gaussian_filter1d(power, _ENVELOPE_S * self.sfreq)
        shape = power / (power.max() + FLOOR) + _ENVELOPE_FLOOR
        edges = np.array(EVENTS) != "onset"
        self.envelopes[edges] = np.outer(self.kind_variances, shape)[edges]

    def _better_delays_s(self) -> tuple[Floats, Floats]:
        """One Gauss-Newton step on each trial's delay, pooled over the layout."""
        past = self.past_now @ self.filters - self.past_events @ self.coefficients
        unmix = np.vstack([self.filters, -past]).astype(np.float32)
        shapes = self.coefficients.reshape(len(EVENTS), len(self.lags_s), -1)
        waves = Waveforms(shapes, self.design.lags.start, self.sfreq, 1 / self.stimulus.bit_rate)
        gradients, precisions = np.zeros((2, len(self.y)))
        for group in self.groups:
            target, shown = self.y[group[0]], self.shown[group[0]]
            length, one = len(self.weights[group[0]]), slice(target, target + 1)
            early, now, late = (
                waves.render(self.stimulus, shown, length, at_s, one)[0]
                for at_s in self.delays_s[target] + _DELAY_STEP_S * np.array([-1, 0, 1])
            )
            slope = (late - early) / (2 * _DELAY_STEP_S)
            for i in group:
                weighted = self.weights[i][:, None] * slope
                gradients[i] = np.vdot(weighted, innovations(self.histories[i], unmix) - now)
                precisions[i] = np.vdot(weighted, slope)
        measured_s = self.delays_s[self.y] + gradients / (precisions + FLOOR)
        return pooled_delays_s(self.stimulus, self.y, measured_s, precisions)

    def _under_learned_sizes(
        self, cross: Floats, noise: float = 1.0
    ) -> tuple[Floats, Floats, float]:
        """One component's waveforms, with each one's size learned by MacKay's updates.

        Also gives the prior precision arrived at, and the waveforms' penalty under the prior.
        """
        n, precision = len(self.lags_s), prior_precision(self.lags_s, self.envelopes)
        kinds = [slice(start, start + n) for start in range(0, len(self.gram), n)]
        gram = self.gram / noise
        for _ in range(_PRIOR_ROUNDS):
            # The posterior covariance is root' root, and only its diagonal blocks are needed.
            lower = dpotrf((gram + precision).T, lower=1, overwrite_a=1)[0]
            root = dtrtri(lower, lower=1, overwrite_c=1)[0]
            mean = root.T @ (root @ cross) / noise
            sizes = (mean * (precision @ mean)).reshape(len(EVENTS), -1).sum(axis=1)
            shrunk = [np.vdot(root[:, k].T @ root[:, k], precision[k, k]) for k in kinds]
            determined = n - np.array(shrunk)
            precision *= np.repeat((determined + 0.01) / (sizes + 0.01), n)
        return mean, precision, noise * float(sizes.sum())

    def _components(self) -> list[tuple[Floats, Floats, float]]:
        return [self._under_learned_sizes(cross) for cross in self.cross.T]

    def _finish(self) -> Fit:
        means, _, penalties = zip(*self._components(), strict=True)
        coefficients, rank = np.column_stack(means), len(means)
        with_eeg = coefficients.T @ self.events_eeg
        # The penalty keeps a later regression on these responses from undoing their shrinkage.
        own = coefficients.T @ self.events_events @ coefficients + np.diag(penalties)
        return Fit(
            waveforms=coefficients.reshape(len(EVENTS), -1, rank),
            delays_s=self.delays_s,
            delay_spreads_s=self.delay_spreads_s,
            moments=np.block([[self.eeg_eeg, with_eeg.T], [with_eeg, own]]),
            n_samples=self.n_samples,
        )


class ShrunkRegression(ResponseRegression):
    """The same model under priors that cost a short calibration less."""

    kind_variances: ClassVar[tuple[float, ...]] = (0.01,) * len(EVENTS)

    @staticmethod
    def past_ridge(n_channels: int, order: int) -> Floats:
        """The further back a sample lies, and the more channels there are, the less it says."""
        ridge: Floats = _LAG_RIDGE * n_channels * np.arange(1.0, order + 1).repeat(n_channels) ** 2
        return ridge

    def _delay_rounds(self) -> int:
        # A noisy waveform makes each step fall short, and many trials make a clean one.
        return 1 if len(self.y) >= _MANY_TRIALS else _DELAY_ROUNDS

    def _components(self) -> list[tuple[Floats, Floats, float]]:
        self._find_components(self._under_learned_sizes(self.cross[:, 0])[1])
        # A later filter is chosen more for the noise that it happens to fit.
        each = enumerate(self.cross.T)
        return [self._under_learned_sizes(cross, 1 + _NOISE_PER_RANK * k) for k, cross in each]


@kernel
def _pool(totals: Floats, sums: Floats, index: Ints, weights: Floats, history: Floats) -> None:
    """Add each sample's weight, and its weighted row of `history`, to the row that `index` says."""
    for t, weight in enumerate(weights):
        totals[index[t]] += weight
        into, row = sums[index[t]], np.ascontiguousarray(history[t])
        for column in range(len(row)):
            into[column] += weight * row[column]
