"""Fitting a few spatial components' waveforms, and the autoregression beside them, to sums."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.ndimage import gaussian_filter1d

from photic.core.arrays import Floats
from photic.decoders.cvep.events import EVENTS, lags
from photic.decoders.cvep.prior import prior_precision, usual_envelope
from photic.decoders.evidence.covariance import FLOOR, regularised
from photic.decoders.evidence.regression import Posterior, Regression
from photic.decoders.evidence.statistics import Statistics

_FIRST_VARIANCE = 0.01
_PRIOR_ROUNDS = 4
_ENVELOPE_S = 0.03
# A later filter is chosen more for the noise that it happens to fit.
_NOISE_PER_RANK = 0.4


class Components(NamedTuple):
    """The spatial filters behind which the events explain most."""

    filters: Floats
    """Shape (channels, components)."""
    cross: Floats
    weights: Floats
    """The waveforms, shape (kinds x lags, components)."""


class WaveformFit:
    """The regression of EEG on its own past and on events, with the past partialled out.

    Parameters
    ----------
    statistics : Statistics
        Of `arx`, for live channels of roughness 1.
    sfreq : float
        The model's rate.
    ridge : ndarray of shape (order x channels,)
        The prior precision of the autoregression's coefficients.
    n_components : int
    smoothness_s : float
        See `prior_precision`.
    envelope : ndarray of shape (lags,), optional
        Where responses to an edge are expected. Each call of `components` learns it anew.
    """

    def __init__(
        self,
        statistics: Statistics,
        sfreq: float,
        ridge: Floats,
        n_components: int,
        smoothness_s: float,
        envelope: Floats | None = None,
    ) -> None:
        n, self._n_samples = statistics.n_channels, statistics["n_samples"]
        self._events, self._sfreq = statistics["gram"], sfreq
        self._events_eeg = statistics["cross"].reshape(len(self._events), -1)
        self._eeg = statistics["noise"].reshape(self._events_eeg.shape[1], -1)
        self._n_components, self._smoothness_s = n_components, smoothness_s
        self._lags_s = np.array(lags(sfreq)) / sfreq
        self.envelope = usual_envelope(self._lags_s) if envelope is None else envelope
        past = cho_factor(self._eeg[n:, n:] + np.diag(ridge))
        self._past_now = cho_solve(past, self._eeg[n:, :n])
        self._past_events = cho_solve(past, self._events_eeg[:, n:].T)
        self._left = regularised(self._eeg[:n, :n] - self._eeg[:n, n:] @ self._past_now)
        self._gram = self._events - self._events_eeg[:, n:] @ self._past_events
        self._cross = self._events_eeg[:, :n] - self._events_eeg[:, n:] @ self._past_now

    def regression(self) -> Regression:
        """Of the waveforms, under the present envelope."""
        is_onset = np.array(EVENTS)[:, None] == "onset"
        envelopes = np.where(is_onset, usual_envelope(self._lags_s), self.envelope)
        smoothness = prior_precision(self._lags_s, envelopes, self._smoothness_s)
        kinds = np.arange(len(EVENTS)).repeat(len(self._lags_s))
        return Regression(self._gram, kinds, smoothness=smoothness, inertia=0.01)

    def components(self, regression: Regression, variances: Floats | None = None) -> Components:
        """Reduced-rank regression. The envelope moves to the strongest component's lags."""
        variances = np.full(len(EVENTS), _FIRST_VARIANCE) if variances is None else variances
        weights = regression.solve(self._cross, variances).weights
        explained = self._cross.T @ weights
        noise = (self._left - explained) / self._n_samples
        filters = eigh(explained, noise)[1][:, ::-1][:, : self._n_components]
        weights = weights @ filters
        power = (weights[:, 0].reshape(len(EVENTS), -1)[:2] ** 2).sum(axis=0)
        power = gaussian_filter1d(power, _ENVELOPE_S * self._sfreq)
        self.envelope = power / (power.max() + FLOOR) + 0.01
        return Components(filters, self._cross @ filters, weights)

    def whitening(self, components: Components) -> Floats:
        """The map from a lag matrix to each component's response plus white noise."""
        past = self._past_now @ components.filters - self._past_events @ components.weights
        return np.vstack([components.filters, -past]).astype(np.float32)

    def waveforms(self, variances: Floats | None, first: Components | None) -> list[Posterior]:
        """Each component's waveforms.

        Given `variances` of shape (components, kinds), it takes one step from them. Otherwise it
        learns them, starting from the `first` components.
        """
        regression, usual = self.regression(), np.full(len(EVENTS), _FIRST_VARIANCE)
        if variances is None:
            first = first or self.components(regression)
            regression = self.regression()
            strongest = _learned(regression, first.cross[:, :1], usual, _PRIOR_ROUNDS).variances
        else:
            strongest = variances[0]
        cross = self.components(regression, strongest).cross
        regression, found = self.regression(), []
        for k in range(cross.shape[1]):
            known = variances is not None and k < len(variances)
            start = variances[k] if variances is not None and known else usual
            rounds, noise = 1 if known else _PRIOR_ROUNDS, 1 + _NOISE_PER_RANK * k
            found.append(_learned(regression, cross[:, k : k + 1], start, rounds, noise))
        return found

    def moments(self, found: list[Posterior]) -> Floats:
        """The sums of products of the EEG, its past and the components' responses."""
        weights = np.hstack([each.weights for each in found])
        with_eeg = weights.T @ self._events_eeg
        # The penalty keeps a later regression on these responses from undoing their shrinkage.
        own = weights.T @ self._events @ weights + np.diag([each.penalty for each in found])
        return np.block([[self._eeg, with_eeg.T], [with_eeg, own]])


def _learned(
    regression: Regression, cross: Floats, variances: Floats, rounds: int, noise: float = 1.0
) -> Posterior:
    for _ in range(rounds):
        found = regression.solve(cross, variances, noise)
        variances = found.variances
    return found
