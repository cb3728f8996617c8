"""Fitting EEG as an autoregression on its own past plus a low-rank response to events."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.ndimage import gaussian_filter1d

from photic.core.arrays import Floats, Ints
from photic.decoders.cvep.delays import pooled_delays_s, trial_delays_s
from photic.decoders.cvep.events import EVENTS, EventRegressors, Waveforms
from photic.decoders.cvep.prior import prior_precision, usual_envelope
from photic.decoders.evidence.base import Showings
from photic.decoders.evidence.covariance import FLOOR, moments
from photic.decoders.evidence.noise import ROUGH_RIDGE, fit_background, lag_matrix, whiten
from photic.decoders.evidence.regression import alike, regression_sums
from photic.decoders.legacy.noise import n_lags, regress
from photic.stimuli.stimulus import Cvep

_RANK = 4
_DELAY_ROUNDS = 2
_PRIOR_ROUNDS = 4
# The response adapts, and decisions rest on its start. With many trials, that can count more.
_EARLY_S = 0.4
_EARLY_BOOST_PER_TRIAL = 1 / 8
_MOST_EARLY_BOOST = 10.0
# The prior on the waveforms: each kind's variance beside the noise's.
_KIND_VARIANCES = (0.02, 0.02, 0.2, 0.004, 0.004, 0.002, 0.002)
_ENVELOPE_S = 0.03
_ENVELOPE_FLOOR = 0.01


@dataclass(frozen=True)
class Fit:
    """All that decoding needs, from any subset of the channels."""

    waveforms: Floats
    """Shape (kinds, lags, components)."""
    delays_s: Floats
    moments: Floats
    """Weighted sums of products of the EEG, its past and the components' responses."""
    n_samples: float


class ResponseRegression:
    """The trials, and the solution at the current delays."""

    def __init__(
        self,
        stimulus: Cvep,
        sfreq: float,
        trials: Sequence[Floats],
        y: Ints,
        shown: Showings,
    ) -> None:
        """Each trial is (channels, samples) of float32 at the model's rate, with roughness 1."""
        self.stimulus, self.sfreq, self.y, self.shown = stimulus, sfreq, y, shown
        self.n_channels = n = len(trials[0])
        self.design = EventRegressors(stimulus, sfreq)
        self.lags_s = np.array(self.design.lags) / sfreq
        self.envelopes = np.outer(_KIND_VARIANCES, usual_envelope(self.lags_s))
        self.histories = [lag_matrix(trial, n_lags(n)) for trial in trials]
        self.weights = fit_background(self.histories, n)[1]
        self.n_samples = float(sum(weights.sum() for weights in self.weights))
        boost = min(_MOST_EARLY_BOOST, _EARLY_BOOST_PER_TRIAL * len(y))
        for weights in self.weights:
            weights *= 1 + boost * np.exp(-np.arange(len(weights)) / sfreq / _EARLY_S)
        inflation = sum(weights.sum() for weights in self.weights) / self.n_samples
        self.weights = [weights / inflation for weights in self.weights]
        self.eeg_eeg = sum(map(moments, self.histories, self.weights), np.zeros(1))
        self.groups = alike(y, shown)
        n_past = len(self.eeg_eeg) - n
        self.past = cho_factor(self.eeg_eeg[n:, n:] + ROUGH_RIDGE * np.eye(n_past))
        unmix, self.left = regress(self.eeg_eeg, n, n_past)
        self.past_now = -unmix[n:]

    def fit(self) -> Fit:
        """Solve for the waveforms and the delays in turn."""
        self._solve(np.zeros(self.stimulus.n_targets))
        for _ in range(_DELAY_ROUNDS):
            delays_s = self._better_delays_s()[0]
            if not delays_s.any():
                break
            self._solve(delays_s)
        return self._finish()

    def _solve(self, delays_s: Floats) -> None:
        self.delays_s, n = delays_s, self.n_channels
        size = self.envelopes.size
        self.events_events = np.zeros((size, size))
        self.events_eeg = np.zeros((size, len(self.eeg_eeg)))
        for group in self.groups:
            target, shown = self.y[group[0]], self.shown[group[0]]
            length = len(self.weights[group[0]])
            rows, index = self.design.distinct_rows(shown, target, length, delays_s[target])
            lagged, weights = ([each[k] for k in group] for each in (self.histories, self.weights))
            gram, cross = regression_sums(rows, lagged, weights, index)
            self.events_events += gram
            self.events_eeg += cross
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
        self.envelopes[edges] = np.outer(_KIND_VARIANCES, shape)[edges]

    def _better_delays_s(self) -> tuple[Floats, Floats]:
        """One Gauss-Newton step on each trial's delay, pooled over the layout."""
        past = self.past_now @ self.filters - self.past_events @ self.coefficients
        unmix = np.vstack([self.filters, -past]).astype(np.float32)
        shapes = self.coefficients.reshape(len(EVENTS), len(self.lags_s), -1)
        waves = Waveforms(shapes, self.design.lags.start, self.sfreq, 1 / self.stimulus.bit_rate)
        found = [whiten(history, unmix) for history in self.histories]
        trials = found, self.weights, self.y, self.shown
        measured = trial_delays_s(self.stimulus, waves, self.delays_s, *trials)
        return pooled_delays_s(self.stimulus, self.y, *measured)

    def _under_learned_sizes(self, cross: Floats) -> tuple[Floats, float]:
        """One component's waveforms by MacKay's updates, and their penalty under the prior."""
        n, precision = len(self.lags_s), prior_precision(self.lags_s, self.envelopes)
        kinds = [slice(start, start + n) for start in range(0, len(self.gram), n)]
        for _ in range(_PRIOR_ROUNDS):
            # The posterior covariance is root' root, and only its diagonal blocks are needed.
            lower = dpotrf((self.gram + precision).T, lower=1, overwrite_a=1)[0]
            root = dtrtri(lower, lower=1, overwrite_c=1)[0]
            mean = root.T @ (root @ cross)
            sizes = (mean * (precision @ mean)).reshape(len(EVENTS), -1).sum(axis=1)
            shrunk = [np.vdot(root[:, k].T @ root[:, k], precision[k, k]) for k in kinds]
            determined = n - np.array(shrunk)
            precision *= np.repeat((determined + 0.01) / (sizes + 0.01), n)
        return mean, float(sizes.sum())

    def _finish(self) -> Fit:
        means, penalties = zip(*map(self._under_learned_sizes, self.cross.T), strict=True)
        coefficients, rank = np.column_stack(means), len(means)
        with_eeg = coefficients.T @ self.events_eeg
        # The penalty keeps a later regression on these responses from undoing their shrinkage.
        own = coefficients.T @ self.events_events @ coefficients + np.diag(penalties)
        return Fit(
            waveforms=coefficients.reshape(len(EVENTS), -1, rank),
            delays_s=self.delays_s,
            moments=np.block([[self.eeg_eeg, with_eeg.T], [with_eeg, own]]),
            n_samples=self.n_samples,
        )
