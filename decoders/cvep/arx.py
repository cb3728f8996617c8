"""The default c-VEP decoder: an autoregression, with the edges of the light as its input."""

import math
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from photic.core.arrays import Bools, Floats, Ints
from photic.core.errors import InputError
from photic.decoders.cvep import delays
from photic.decoders.cvep.events import (
    EVENTS,
    EventRegressors,
    Waveforms,
    lags,
    lanczos,
    model_sfreq,
    to_model_rate,
)
from photic.decoders.cvep.prior import SMOOTHNESS_S
from photic.decoders.cvep.waveforms import Components, WaveformFit
from photic.decoders.evidence import noise
from photic.decoders.evidence.additive import AdditiveDecoder
from photic.decoders.evidence.base import Showings
from photic.decoders.evidence.covariance import FLOOR, moments
from photic.decoders.evidence.likelihood import (
    GAINS,
    LOG_CHANCES,
    PRIOR_SAMPLES,
    Innovations,
    delayed_matches,
    log_likelihood_ratio,
    log_sum_exp,
    trial_noise,
)
from photic.decoders.evidence.regression import alike, regression_sums
from photic.decoders.evidence.statistics import Statistics
from photic.decoders.frontend.lost import interpolate_lost, kept_after_decimation
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Cvep, Stimulus

_MOST_REGRESSORS = 192
_EARLY_S = 0.4
# A channel is left out when, beside the others, it is this much quieter or louder than it was.
_USABLE = (0.1, 8.0)
_EARLIER_TEMPERATURE = 0.9
_AXES = {"noise": (1, 3), "cross": (2,), "roughness": (0,)}


class _Trials(NamedTuple):
    """Calibration trials at the model's rate, standardised."""

    lagged: list[Floats]
    weights: list[Floats]
    y: Ints
    shown: Showings
    sizes: Floats
    background: Statistics


class ArxLikelihood(AdditiveDecoder):
    """Predicts each sample from the EEG's past and from a target's edges of light.

    A score is the log-likelihood ratio of that prediction against one from the past alone, with
    the response's size and delay in that trial integrated out. Lost samples get no weight.

    Parameters
    ----------
    stimulus : Cvep
    sfreq : float
    n_components : int
        How many spatial components the response has.
    max_lags : int
        The order of the autoregression, at about 120 Hz. With more than 13 channels it uses fewer
        lags (at least 2), so that calibration can still estimate it.
    lag_ridge : float
        The prior precision of a coefficient at lag l is this times the channels times l².
    smoothness_s : float
        The width of the prior correlation between a waveform's lags.
    early_boost : float
        The most extra weight that calibration gives the start of a trial, on which decisions rest.
        It grows to this by 1 for every 8 trials.
    prior_samples : float
        Against a trial's own noise covariance, calibration's counts as this many samples.
    steady_gain : float
        The size of the response under flicker that never stops, beside calibration's. With more,
        a gaze is let go sooner, and broken more often.

    References
    ----------
    Thielen, van den Broek, Farquhar and Desain (2015). Broad-band visually evoked potentials:
    re(con)volution in brain-computer interfacing. PLoS ONE 10.
    """

    paradigms: ClassVar[tuple[str, ...]] = ("cvep",)
    min_window_s: ClassVar[float] = 0.2
    serves_new_codes = statistics_serve_new_codes = True
    models_noise = weighs_lost = omits_flat_channels = True
    limits: ClassVar = {
        "n_components": (1, 32),
        "max_lags": (2, 64),
        "lag_ridge": (1e-3, 1e3),
        "smoothness_s": (1e-4, 0.1),
        "early_boost": (0.0, 100.0),
        "prior_samples": (1.0, 1e6),
        "steady_gain": (0.1, 3.0),
    }
    stimulus: Cvep
    delays_s_: Floats
    delay_spreads_s_: Floats

    def __init__(
        self,
        stimulus: Stimulus,
        sfreq: float,
        n_components: int = 4,
        max_lags: int = 14,
        lag_ridge: float = 0.4,
        smoothness_s: float = SMOOTHNESS_S,
        early_boost: float = 10.0,
        prior_samples: float = PRIOR_SAMPLES,
        steady_gain: float = 0.87,
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.n_components = n_components
        self.max_lags = max_lags
        self.lag_ridge = lag_ridge
        self.smoothness_s = smoothness_s
        self.early_boost = early_boost
        self.prior_samples = prior_samples
        self.steady_gain = steady_gain

    @property
    def _rate(self) -> float:
        return model_sfreq(self.sfreq)

    def _at_model_rate(self, trial: Floats) -> tuple[Floats, Bools]:
        filled, lost = interpolate_lost(trial)
        kept = kept_after_decimation(lost, round(self.sfreq / self._rate))
        return to_model_rate(filled, self.sfreq), kept

    def _ridge(self, n_channels: int, order: int) -> Floats:
        """The further back a sample lies, and the more channels there are, the less it says."""
        return self.lag_ridge * n_channels * np.arange(1.0, order + 1).repeat(n_channels) ** 2

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        self.fit_uneven(list(X), y, shown)

    def fit_uneven(self, eeg: Sequence[Floats], y: Ints, shown: Showings) -> Self:
        """`fit`, for epochs that may differ in length: the waveforms and the delays in turn."""
        trials = self._weighed(eeg, y, shown, np.ones(len(y)))
        self.delays_s_ = np.zeros(self.stimulus.n_targets)
        statistics = self._with_events(trials)
        fit = self._waveform_fit(statistics)
        components = fit.components(fit.regression())
        # A noisy waveform makes each step fall short, and many trials make a clean one.
        for _ in range(1 if len(y) >= 30 else 2):
            delays_s, self.delay_spreads_s_ = self._better_delays_s(trials, fit, components)
            if not delays_s.any():
                break
            self.delays_s_ = delays_s
            statistics = self._with_events(trials)
            fit = self._waveform_fit(statistics, fit.envelope)
            components = fit.components(fit.regression())
        self.statistics_ = statistics
        self._keep(statistics, fit, None, components)
        self.n_channels_ = statistics.n_channels
        self._prepare()
        return self

    def _statistics(
        self, trials: Sequence[Floats], y: Ints, shown: Showings, weights: Floats
    ) -> Statistics:
        return self._with_events(self._weighed(trials, y, shown, weights))

    def _weighed(
        self, trials: Sequence[Floats], y: Ints, shown: Showings, counts: Floats
    ) -> _Trials:
        slower, kept = zip(*map(self._at_model_rate, trials), strict=True)
        eeg, sizes = noise.standardise(slower)
        n, order = len(sizes), max(2, min(self.max_lags, _MOST_REGRESSORS // len(sizes)))
        lagged = [noise.lag_matrix(trial, order) for trial in eeg]
        weights = noise.fit_background(lagged, n)[1]
        for each, arrived, count in zip(weights, kept, counts, strict=True):
            each *= arrived * count
        n_samples = float(sum(each.sum() for each in weights))
        boost = min(self.early_boost, counts.sum() / 8)
        for each, frames in zip(weights, shown, strict=True):
            since_s = delays.start_s(frames) + np.arange(len(each)) / self._rate
            each *= 1 + boost * np.exp(-since_s / _EARLY_S)
        inflation = float(sum(each.sum() for each in weights)) / n_samples
        weights = [each / inflation for each in weights]
        sums = {
            "noise": sum(map(moments, lagged, weights), np.zeros(1)).reshape(2 * (order + 1, n)),
            "roughness": np.full(n, n_samples),
            "n_samples": np.array(n_samples),
        }
        return _Trials(lagged, weights, y, shown, sizes, Statistics(sums, _AXES))

    def _with_events(self, trials: _Trials) -> Statistics:
        design = EventRegressors(self.stimulus, self._rate)
        delays_s = getattr(self, "delays_s_", np.zeros(self.stimulus.n_targets))
        size, (n_lags, n) = len(EVENTS) * len(design.lags), trials.background["noise"].shape[:2]
        gram, cross = np.zeros((size, size)), np.zeros((size, n_lags * n))
        for group in alike(trials.y, trials.shown):
            lagged, weights = ([each[k] for k in group] for each in trials[:2])
            target, shown = trials.y[group[0]], trials.shown[group[0]]
            rows, index = design.distinct_rows(
                shown, target, max(map(len, lagged)), delays_s[target]
            )
            more = regression_sums(rows, lagged, weights, index)
            gram += more[0]
            cross += more[1]
        events = Statistics({"gram": gram, "cross": cross.reshape(size, n_lags, n)}, _AXES)
        return (trials.background | events).scaled(trials.sizes)

    def _waveform_fit(self, statistics: Statistics, envelope: Floats | None = None) -> WaveformFit:
        live = noise.live_channels(statistics)
        ridge = self._ridge(live.n_channels, len(live["noise"]) - 1)
        return WaveformFit(live, self._rate, ridge, self.n_components, self.smoothness_s, envelope)

    def _better_delays_s(
        self, trials: _Trials, fit: WaveformFit, components: Components
    ) -> tuple[Floats, Floats]:
        live = np.tile(trials.sizes > 0, len(trials.background["noise"]))
        whitening = np.zeros((len(live), components.filters.shape[1]), dtype=np.float32)
        whitening[live] = fit.whitening(components)
        shapes = components.weights.reshape(len(EVENTS), -1, whitening.shape[1])
        waves = Waveforms(shapes, lags(self._rate).start, self._rate, 1 / self.stimulus.bit_rate)
        found = [noise.whiten(each, whitening) for each in trials.lagged]
        measured = delays.trial_delays_s(
            self.stimulus, waves, self.delays_s_, found, trials.weights, trials.y, trials.shown
        )
        return delays.pooled_delays_s(self.stimulus, trials.y, *measured)

    def _solve(self, statistics: Statistics, like: Sequence[Self]) -> None:
        n_targets, taught = self.stimulus.n_targets, [d for d in like if hasattr(d, "variances_")]
        if not hasattr(self, "delays_s_"):
            placed = [each.for_stimulus(self.stimulus).delays_s_ for each in like]
            self.delays_s_ = np.mean(placed or [np.zeros(n_targets)], axis=0)
            self.delay_spreads_s_ = np.full(n_targets, delays.UNMEASURED_SPREAD_S)
        envelope = variances = None
        if taught := [d for d in taught if len(d.envelope_) == len(lags(self._rate))]:
            rank = min(len(each.variances_) for each in taught)
            variances = np.exp(np.log([each.variances_[:rank] for each in taught]).mean(axis=0))
            envelope = np.mean([each.envelope_ for each in taught], axis=0)
        self._keep(statistics, self._waveform_fit(statistics, envelope), variances, None)

    def _keep(
        self,
        statistics: Statistics,
        fit: WaveformFit,
        variances: Floats | None,
        first: Components | None,
    ) -> None:
        found = fit.waveforms(variances, first)
        weights = np.hstack([each.weights for each in found])
        self.waveforms_ = weights.reshape(len(EVENTS), -1, len(found))
        self.variances_: Floats = np.array([each.variances for each in found])
        self.envelope_: Floats = fit.envelope
        self.moments_, self.n_samples_ = fit.moments(found), float(statistics["n_samples"])
        self.sizes_ = statistics["roughness"] / self.n_samples_
        self.bit_s_ = 1 / self.stimulus.bit_rate

    def _prepare(self) -> None:
        super()._prepare()
        n_live, (n_kinds, n_taps, rank) = np.count_nonzero(self.sizes_ > 0), self.waveforms_.shape
        self._order = (len(self.moments_) - rank) // int(n_live) - 1
        size, spreads_s = (self._order + 1) * n_live + rank, self.delay_spreads_s_
        # Compiled code checks no index, so a damaged model file must be stopped here.
        found = n_kinds, n_taps, self.moments_.shape, self.delays_s_.ndim, spreads_s.shape
        wanted = len(EVENTS), len(lags(self._rate)), (size, size), 1, self.delays_s_.shape
        kinds = {a.dtype.kind for a in (self.moments_, self.delays_s_, self.sizes_, spreads_s)}
        if found != wanted or kinds != {"f"} or spreads_s.min() <= 0 or self._order < 2:
            raise InputError("The decoder's arrays do not fit each other.")
        self._waves = Waveforms(self.waveforms_, lags(self._rate).start, self._rate, self.bit_s_)
        self._filters: dict[bytes, tuple[Floats, Floats]] = {}
        self._log_delay_prior = delays.log_prior(self.delays_s_, spreads_s)
        self._log_prior = self._log_delay_prior[:, None] + LOG_CHANCES[:, None]
        shifts = delays.DELAYS_S * self._rate
        reach = math.ceil(shifts[-1]) + 2
        self._between = lanczos(np.arange(-reach, reach + 1)[:, None] - shifts)

    @property
    def latency_s(self) -> float:
        """When the response to an edge of light peaks."""
        peak = int((self.waveforms_[:2] ** 2).sum(axis=(0, 2)).argmax())
        return lags(self._rate)[peak] / self._rate

    def for_stimulus(self, stimulus: Stimulus) -> Self:
        """Delays belong to places on the screen, so they carry over by height.

        What height does not explain of them becomes uncertainty.
        """
        moved = super().for_stimulus(stimulus)
        before, after = delays.heights(self.stimulus), delays.heights(stimulus)
        if not np.array_equal(before, after):
            moved.delays_s_ = after * np.mean(before * self.delays_s_)
            lost = max(0.0, self.delays_s_.var() - moved.delays_s_.var())
            spread_s = math.sqrt(np.mean(self.delay_spreads_s_**2) + lost)
            moved.delay_spreads_s_ = np.full(stimulus.n_targets, spread_s)
            moved._prepare()
        return moved

    def _filter_for(self, usable: Bools) -> tuple[Floats, Floats]:
        """For some channels: the whitening filter, turned so that the response lies in its first
        rows, and the components' loadings on those rows."""
        if (key := usable.tobytes()) not in self._filters:
            if len(self._filters) >= 64:
                self._filters.clear()
            n, rank = int(usable.sum()), self.waveforms_.shape[2]
            kept = np.append(np.tile(usable, self._order + 1), np.ones(rank, dtype=bool))
            ridge = np.append(self._ridge(n, self._order), np.full(rank, FLOOR))
            sums = self.moments_[np.ix_(kept, kept)]
            whitening = noise.whitening_filter(sums, n, self.n_samples_, ridge)
            turn, loadings = np.linalg.qr(-whitening[-rank:].T, mode="complete")
            loadings = np.ascontiguousarray(loadings[:rank].T, dtype=np.float32)
            self._filters[key] = (whitening[:-rank] @ turn).astype(np.float32), loadings
        return self._filters[key]

    def _whitened(self, trial: Floats) -> tuple[Floats, Floats, Bools] | None:
        """The usable channels' innovations, the loadings on them, and the samples that count."""
        (eeg, kept), live = self._at_model_rate(trial), self.sizes_ > 0
        eeg = eeg[live] / self.sizes_[live, None]
        if not (sizes := noise.roughness(eeg)).any() or not kept.any():
            return None
        moving = np.sort(sizes[sizes > 1e-4 * sizes.max()])
        usual = moving[(len(moving) - 1) // 2]
        usable = (sizes > _USABLE[0] * usual) & (sizes < _USABLE[1] * usual)
        whitening, loadings = self._filter_for(usable)
        lagged = noise.lag_matrix((eeg[usable] / usual).astype(np.float32), self._order)
        return noise.whiten(lagged, whitening), loadings, kept

    def innovations(self, trial: Floats, shown: Shown | None) -> Innovations | None:
        """What the past leaves unexplained, and what each target should add to it."""
        if (whitened := self._whitened(trial)) is None:
            return None
        found, loadings, kept = whitened
        if self.delay_prior is None:
            expected = self._waves.render(self.stimulus, shown, len(found), self.delays_s_)
            return Innovations(found, expected @ loadings, _EARLIER_TEMPERATURE, kept=kept)
        n = len(found) + len(self._between) // 2
        expected = self._waves.render(self.stimulus, shown, n, np.zeros(1)) @ loadings
        rest = self.steady_gain, kept, self.prior_samples, self._between
        return Innovations(found, expected, None, *rest)

    @property
    def delay_prior(self) -> Floats | None:
        """The chance of each delay of `innovations`, shape (delays, targets).

        A model from before version 0.3 has none, and follows the gaze at each target's own delay.
        """
        return np.exp(self._log_delay_prior.T) if hasattr(self, "variances_") else None

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        scores = np.full((len(X), self.stimulus.n_targets), -np.inf)
        n_samples = X.shape[2] // round(self.sfreq / self._rate)
        for k, frames in enumerate(shown):
            if not k or frames is not shown[k - 1]:
                responses = self._waves.render(self.stimulus, frames, n_samples, np.zeros(1))
            if whitened := self._whitened(X[k]):
                scores[k] = self.marginal_ratios(*whitened, responses)
        return scores

    def marginal_ratios(
        self, found: Floats, loadings: Floats, kept: Bools, responses: Floats
    ) -> Floats:
        """Each target's score: its likelihood ratio, averaged over the gains and delays.

        Parameters
        ----------
        found : ndarray of shape (samples, rows)
            The innovations.
        loadings : ndarray of shape (components, rank)
        kept : ndarray of shape (samples,)
        responses : ndarray of shape (targets, samples, components)

        Returns
        -------
        ndarray of shape (targets,)
        """
        shared, n_parts = responses.mean(axis=0) @ loadings, len(loadings)
        weights, probe, precision = trial_noise(found, shared, kept, self.prior_samples)
        matches = delayed_matches(weights[:, None] * (probe @ loadings.T), responses, self._between)
        flat = responses.reshape(len(responses), -1)
        metric = (loadings @ precision @ loadings.T).astype(np.float32)
        squares = (responses.reshape(-1, n_parts) @ metric).reshape(flat.shape) * flat
        energies = squares @ np.repeat(weights, n_parts)
        each = log_likelihood_ratio(matches[:, None], energies[:, None, None], GAINS[:, None])
        return log_sum_exp((each + self._log_prior).reshape(len(each), -1))
