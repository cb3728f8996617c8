"""Fitting EEG as an autoregression on its own past plus a low-rank response to events."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import block_diag, cho_factor, cho_solve, eigh, inv
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from photic.decoders.base import Showings
from photic.decoders.cvep.delays import pooled_delays_s
from photic.decoders.cvep.events import EVENTS, Design, Waveforms, alike
from photic.stimuli.arrays import Floats, Ints
from photic.stimuli.stimulus import Cvep

RANK = 4
_MOST_LAGS = 14
_MOST_REGRESSORS = 192
_SETTLING_SAMPLES = 5
_BURST_SAMPLES = 15
_STUDENT_DOF = 4.0
_PAST_RIDGE = 10.0
_MOST_EARLY_BOOST = 10.0
_EARLY_S = 0.4
_FLOOR = 1e-6
_DELAY_ROUNDS = 2
_PRIOR_ROUNDS = 4
_DELAY_STEP_S = 0.001
# How large each kind's waveform is thought to be before any data, as a variance beside the noise's.
_KIND_VARIANCES = (0.02, 0.02, 0.2, 0.004, 0.004, 0.002, 0.002)
_PEAK_S = 0.11
_PEAK_WIDTH = 0.6
_SMOOTH_S = 0.007
_ENVELOPE_S = 0.03
_ENVELOPE_FLOOR = 0.01


def n_lags(n_channels: int) -> int:
    """How far back the autoregression looks. Many channels leave data for fewer lags."""
    return max(2, min(_MOST_LAGS, _MOST_REGRESSORS // n_channels))


def with_past(eeg: Floats, order: int) -> Floats:
    """From (..., channels, samples) to (..., samples, (1 + order) x channels), the present first."""
    padded = np.concatenate([eeg[..., :1].repeat(order, axis=-1), eeg], axis=-1)
    backwards = np.ascontiguousarray(padded[..., ::-1].swapaxes(-1, -2), dtype=np.float32)
    flat, n_channels = backwards.reshape(*eeg.shape[:-2], -1), eeg.shape[-2]
    windows = sliding_window_view(flat, (order + 1) * n_channels, axis=-1)
    return np.ascontiguousarray(windows[..., ::-n_channels, :])


def trust(whitened: Floats) -> Floats:
    """Student-t weights for residuals (..., samples, channels): low during a blink or a clench."""
    power = uniform_filter1d(np.einsum("...c,...c->...", whitened, whitened), _BURST_SAMPLES)
    weights: Floats = (_STUDENT_DOF + whitened.shape[-1]) / (_STUDENT_DOF + np.maximum(power, 0))
    # The first samples have no past to be predicted from.
    weights[..., :_SETTLING_SAMPLES] = 0
    return weights


def regress(moments: Floats, n_channels: int, n_past: int) -> tuple[Floats, Floats]:
    """Regress the first `n_channels` variables on the rest, the first `n_past` of which are EEG.

    `moments` are sums of products. Returns the coefficients, and the residuals' sums of products.
    """
    gram = moments[n_channels:, n_channels:].copy()
    ridge = np.full(len(gram), _FLOOR)
    ridge[:n_past] = _PAST_RIDGE
    gram[np.diag_indices_from(gram)] += ridge
    coefficients = cho_solve(cho_factor(gram), moments[n_channels:, :n_channels])
    left = moments[:n_channels, :n_channels] - moments[:n_channels, n_channels:] @ coefficients
    # A flat or duplicated channel would otherwise leave this singular.
    return coefficients, left + (1e-5 * np.trace(left) / n_channels + _FLOOR) * np.eye(n_channels)


def whitener(covariance: Floats) -> Floats:
    """W, such that rows with this covariance have none but unit variances after `@ W`."""
    return np.linalg.inv(np.linalg.cholesky(covariance)).T


def whitened_background(history: Floats, n_channels: int) -> tuple[Floats, Floats]:
    """What the past alone leaves unexplained of trials from `with_past`, and its `trust`."""
    weights = np.ones(history.shape[:2], dtype=np.float32)
    weights[:, :_SETTLING_SAMPLES] = 0
    # Weights need only a rough model.
    some = slice(None, None, max(1, weights.size // 15_000))
    for _ in range(2):
        moments = _moments(history[:, some], weights[:, some])
        past, left = regress(moments, n_channels, len(moments) - n_channels)
        unmix = np.vstack([np.eye(n_channels), -past]) @ whitener(left / weights[:, some].sum())
        whitened = history @ unmix.astype(np.float32)
        weights = trust(whitened)
        weights /= weights.mean()
    return whitened, weights


def _moments(history: Floats, weights: Floats) -> Floats:
    rows = (history * np.sqrt(weights)[..., None]).reshape(-1, history.shape[-1])
    return (rows.T @ rows).astype(float)


def usual_envelopes(lags_s: Floats) -> Floats:
    """Each kind's variance at each lag before any data: largest where a VEP usually is."""
    return np.outer(_KIND_VARIANCES, np.exp(-0.5 * (np.log(lags_s / _PEAK_S) / _PEAK_WIDTH) ** 2))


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
    moments: Floats
    """Weighted sums of products of the EEG, its past and the components' responses."""
    n_samples: float


def fit_response(stimulus: Cvep, sfreq: float, eeg: Floats, y: Ints, shown: Showings) -> Fit:
    """`eeg` has shape (trials, channels, samples), is at the model's rate, and is of size 1."""
    problem = _Problem(stimulus, sfreq, eeg, y, shown)
    delays_s = np.zeros(stimulus.n_targets)
    problem.set_delays(delays_s)
    for _ in range(_DELAY_ROUNDS):
        delays_s = problem.better_delays_s(delays_s)
        if not delays_s.any():
            break
        problem.set_delays(delays_s)
    return problem.finish()


class _Problem:
    """The trials, and their sums of products with the regressors at the current delays."""

    def __init__(self, stimulus: Cvep, sfreq: float, eeg: Floats, y: Ints, shown: Showings) -> None:
        self.stimulus, self.sfreq, self.y, self.shown = stimulus, sfreq, y, shown
        self.n_channels, self.length = eeg.shape[1:]
        self.design = Design(stimulus, sfreq)
        self.history = with_past(eeg, n_lags(self.n_channels))
        self.weights = whitened_background(self.history, self.n_channels)[1]
        # The response adapts, and decisions rest on its start. With many trials, that can count more.
        boost = min(_MOST_EARLY_BOOST, len(y) / 8)
        self.weights *= 1 + boost * np.exp(-np.arange(self.length) / sfreq / _EARLY_S)
        self.weights /= self.weights.mean()
        self.eeg_eeg = _moments(self.history, self.weights)
        self.lags_s = np.array(self.design.lags) / sfreq
        self.envelopes = usual_envelopes(self.lags_s)

    def set_delays(self, delays_s: Floats) -> None:
        """Gather the sums, and find the components under the prior that precedes any data."""
        self.delays_s, n = delays_s, self.n_channels
        size = self.design.n_kinds * len(self.lags_s)
        self.events_events = np.zeros((size, size))
        self.events_eeg = np.zeros((size, len(self.eeg_eeg)))
        for group in alike(self.y, self.shown):
            target = self.y[group[0]]
            rows = self.design.matrix(self.shown[group[0]], target, self.length, delays_s[target])
            weights = self.weights[group]
            self.events_events += _moments(rows, weights.sum(axis=0))
            self.events_eeg += rows.T @ np.einsum("nt,ntc->tc", weights, self.history[group])
        past = cho_factor(self.eeg_eeg[n:, n:] + _PAST_RIDGE * np.eye(len(self.eeg_eeg) - n))
        self.past_events = cho_solve(past, self.events_eeg[:, n:].T)
        self.past_now, left = regress(self.eeg_eeg, n, len(self.eeg_eeg) - n)
        # With the past's share taken out, what remains is a plain ridge regression.
        self.gram = self.events_events - self.events_eeg[:, n:] @ self.past_events
        cross = self.events_eeg[:, :n] - self.events_eeg[:, n:] @ self.past_now
        precision = prior_precision(self.lags_s, self.envelopes)
        coefficients = cho_solve(cho_factor(self.gram + precision), cross)
        explained = cross.T @ coefficients
        noise = (left - explained) / self.weights.sum()
        self.filters = eigh(explained, noise)[1][:, ::-1][:, :RANK]
        self.cross, self.coefficients = cross @ self.filters, coefficients @ self.filters
        self._learn_envelopes()

    def _learn_envelopes(self) -> None:
        """Expect every response to an edge at the lags where this user's strongest one lies."""
        power = (self.coefficients[:, 0].reshape(self.design.n_kinds, -1)[:2] ** 2).sum(axis=0)
        power = gaussian_filter1d(power, _ENVELOPE_S * self.sfreq)
        edges = np.array(EVENTS) != "onset"
        shape = power / (power.max() + _FLOOR) + _ENVELOPE_FLOOR
        self.envelopes[edges] = np.outer(_KIND_VARIANCES, shape)[edges]

    def better_delays_s(self, delays_s: Floats) -> Floats:
        """One Gauss-Newton step on each trial's delay, pooled over the layout."""
        past = self.past_now @ self.filters - self.past_events @ self.coefficients
        innovations = self.history @ np.vstack([self.filters, -past]).astype(np.float32)
        shapes = self.coefficients.reshape(self.design.n_kinds, len(self.lags_s), -1)
        waves = Waveforms(shapes, self.design.lags.start, self.sfreq, 1 / self.stimulus.bit_rate)
        pulls, precisions = np.zeros((2, len(self.y)))
        for group in alike(self.y, self.shown):
            target, shown = self.y[group[0]], self.shown[group[0]]
            early, now, late = (
                waves.render(self.stimulus, shown, self.length, at_s, slice(target, target + 1))[0]
                for at_s in delays_s[target] + _DELAY_STEP_S * np.array([-1, 0, 1])
            )
            slope, weights = (late - early) / (2 * _DELAY_STEP_S), self.weights[group]
            pulls[group] = np.einsum("nt,ntr,tr->n", weights, innovations[group] - now, slope)
            precisions[group] = weights @ (slope**2).sum(axis=1)
        measured_s = delays_s[self.y] + pulls / (precisions + _FLOOR)
        return pooled_delays_s(self.stimulus, self.y, measured_s, precisions)

    def finish(self) -> Fit:
        """Learn how large each waveform is from the data (empirical Bayes), and fit under that."""
        n_kinds, rank = self.design.n_kinds, self.filters.shape[1]
        coefficients, penalties = np.zeros_like(self.cross), np.zeros(rank)
        for component in range(rank):
            envelopes = self.envelopes.copy()
            for _ in range(_PRIOR_ROUNDS):
                precision = prior_precision(self.lags_s, envelopes)
                spread = inv(self.gram + precision, assume_a="pos")
                mean = spread @ self.cross[:, component]
                sizes = (mean * (precision @ mean)).reshape(n_kinds, -1).sum(axis=1)
                undetermined = (spread * precision).sum(axis=1).reshape(n_kinds, -1).sum(axis=1)
                envelopes *= ((sizes + 0.01) / (len(self.lags_s) - undetermined + 0.01))[:, None]
            coefficients[:, component], penalties[component] = mean, sizes.sum()
        with_eeg = coefficients.T @ self.events_eeg
        # The penalty keeps a later regression on these responses from undoing their shrinkage.
        own = coefficients.T @ self.events_events @ coefficients + np.diag(penalties)
        return Fit(
            waveforms=coefficients.reshape(n_kinds, -1, rank),
            delays_s=self.delays_s,
            moments=np.block([[self.eeg_eeg, with_eeg.T], [with_eeg, own]]),
            n_samples=float(self.weights.sum()),
        )
