"""The likelihood of a phase-locked response that changes with the time since the onset."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Self

import numpy as np
from scipy.fft import next_fast_len
from scipy.fftpack import dct, idct

from photic.core.arrays import Bools, Floats, Ints
from photic.core.errors import InputError
from photic.decoders.evidence.base import Showings, schedule_times_s
from photic.decoders.evidence.likelihood import log_likelihood_ratio
from photic.decoders.evidence.noise import lag_matrix, robust_weights, whiten
from photic.decoders.evidence.regression import Regression
from photic.decoders.evidence.statistics import Statistics
from photic.decoders.frontend.lost import interpolate_lost
from photic.decoders.ssvep.harmonics import SsvepDecoder
from photic.decoders.ssvep.regressors import USUAL_REFRESH_HZ, Regressors, Responses, evoked
from photic.decoders.ssvep.response_fit import (
    EARLY_S,
    ResponseTrials,
    fit_weights,
    fit_whitening,
    kept_innovations,
)
from photic.decoders.ssvep.spectra import N_BANDS, band_precisions, downsampled, noise_size
from photic.stimuli.shown import Shown
from photic.stimuli.stimulus import Stimulus

_KNOTS_S = (0.0, 0.1, 0.2, 0.3, 0.45, 0.7, 1.1, 1.8)
_LOWEST_TOP_HZ = 58.0
# Fewer trials than this cannot show that the departure is nil, so it is expected to be small.
_TRIALS_FOR_DEPARTURE = 40
_BURST_S = 0.07
_ON_TIME_S = 0.001


class ResponseLikelihood(SsvepDecoder):
    """The member of `coherent` that models the response. See that class for the parameters.

    What the background's own past cannot predict is a sum of responses: to the onset, to the light
    (one impulse response for all targets), to each frequency, and to each target. Calibration finds
    how much of each the person has, so a few trials go far and a target that was never cued is
    still served.
    """

    scores_are_evidence = weighs_lost = True
    late_kernels_: Floats
    late_lines_: Floats
    variances_: Floats
    late_variances_: Floats

    def __init__(
        self, stimulus: Stimulus, sfreq: float, memory_s: float, gain_sd: float, latency_sd_s: float
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.memory_s = memory_s
        self.gain_sd = gain_sd
        self.latency_sd_s = latency_sd_s
        top_hz = max(_LOWEST_TOP_HZ, min(2.1 * float(self.response_hz.max()), self.highest_hz))
        self._step = max(1, int(sfreq / (2 * top_hz)))

    def weighed(
        self, trials: Sequence[Floats], y: Ints, shown: Showings, weights: Floats
    ) -> ResponseTrials:
        """Trials that are not flat, ready to give their statistics."""
        if not self.stimulus.phase_locked:
            raise InputError(
                "This decoder needs a phase-locked stimulus. Use the decoder spectral."
            )
        order = max(1, min(round(self.memory_s * self.sfreq / self._step), 640 // len(trials[0])))
        refresh_hz = next((frames.refresh_hz for frames in shown if frames), USUAL_REFRESH_HZ)
        regressors = Regressors(self, self._step, order, refresh_hz, _KNOTS_S)
        return ResponseTrials(regressors, trials, y, shown, weights)

    def calibrate(
        self, trials: ResponseTrials, chosen: Ints, like: Sequence[Self] = ()
    ) -> Statistics:
        """Fit to the chosen trials, each under its own noise covariance.

        The statistics that it returns hold what that reweighting found.
        """
        statistics = trials.statistics(chosen)
        return statistics | self._solved(statistics, like, partial(trials.reweighted_cross, chosen))

    def solve(self, statistics: Statistics, like: Sequence[Self] = ()) -> Self:
        """Fit to statistics, from the mean of the priors that `like` have learned."""
        self._solved(statistics, like, None)
        return self

    def _solved(
        self,
        statistics: Statistics,
        like: Sequence[Self],
        reweigh: Callable[[str, Floats], Floats] | None,
    ) -> Statistics:
        whitening, self.order_ = fit_whitening(statistics)
        self.whitening_, self.n_channels_ = whitening.T.copy(), statistics.n_channels
        self.refresh_hz_ = round(float(statistics["refresh_hz"] / statistics["n_samples"]), 6)
        self._prepare()
        early, steady = self._regressors, replace(self._regressors, knots_s=())
        reweighted: dict[str, Floats] = {}

        def fit(
            stage: str, regressors: Regressors, prior: str, steady_fit: Floats | None, share: float
        ) -> Floats:
            gram, blocks, cross, n = (
                statistics[f"{stage}_{key}"] for key in ("gram", "blocks", "cross", "n")
            )
            regression = Regression(gram, regressors.groups, blocks)
            white = cross.reshape(len(cross), -1)[:, : len(whitening)] @ whitening
            start = np.zeros_like(white) if steady_fit is None else steady_fit
            given = regression.times(start)

            def better(more: Floats) -> Floats:
                return (reweigh(stage, start + more) if reweigh else white) - given

            # A departure from the steady response is far smaller than a whole response.
            peers = [d for d in like if bool(d.late_lines_.size) == is_long]
            known = [v for d in peers if (v := getattr(d, prior, np.empty(0))).size]
            known = [v for v in known if len(v.T) == regressors.groups.max() + 1]
            variances = np.exp(np.log(known).mean(axis=0)) if known else None
            weights, variances, last = fit_weights(
                regression, better, white.shape, early.n_onset, variances, float(n), share
            )
            setattr(self, prior, variances)
            if reweigh:
                # The change goes into the present sample's sums, from which whitening gives it.
                reweighted[f"{stage}_cross"] = cross = cross.copy()
                cross[:, 0] += (last + given - white) @ np.linalg.pinv(
                    whitening[: self.n_channels_]
                )
            return weights + start

        def responses(regressors: Regressors, weights: Floats) -> Responses:
            own = weights[early.n_shared :].reshape(early.blocks.max() + 1, -1, weights.shape[1])
            return regressors.responses(weights[: early.n_shared], own)

        start, share, is_long = None, 1.0, bool(statistics["n_late"] > 0)
        self.late_kernels_, self.late_lines_, self.late_variances_ = np.empty((3, 0))
        if is_long:
            # The start is fitted as a departure from the whole, which shrinks to it if it can.
            late = fit("steady", steady, "late_variances_", None, 1.0)
            _, self.late_kernels_, self.late_lines_ = responses(steady, late)
            start = early.from_steady(late)
            share = min(1.0, float(statistics["n_trials"]) / _TRIALS_FOR_DEPARTURE) ** 2
        weights = fit("early", early, "variances_", start, share)
        self.onset_, self.kernels_, self.lines_ = responses(early, weights)
        return Statistics(reweighted, {})

    def _prepare(self) -> None:
        self._regressors = Regressors(self, self._step, self.order_, self.refresh_hz_, _KNOTS_S)
        self._waves: dict[tuple[int, float] | None, tuple[Floats, Floats]] = {}

    def _responses(self, frames: Shown | None, n_raw: int) -> tuple[Floats, Floats]:
        """To the onset (channels, samples), and to the targets (samples, targets, channels).

        A window from the onset with every frame on time is the start of a longer one that is kept.
        """
        key = None
        if frames is not None:
            leads_s = frames.frames / frames.refresh_hz - frames.times_s
            if not len(leads_s) or frames.frames[0] or np.ptp(leads_s) > 2 * _ON_TIME_S:
                return self._rendered(frames, n_raw)
            if abs(lead_s := float(leads_s.mean())) > 1 / frames.refresh_hz:
                return self._rendered(frames, n_raw)
            key = round(lead_s / _ON_TIME_S), frames.refresh_hz
        n = n_raw // self._step - self.order_
        if key not in self._waves or len(self._waves[key][1]) < n:
            if len(self._waves) >= 12:
                self._waves.clear()
            if key is not None:
                plan = Shown.planned(key[1], 2 * n_raw / self.sfreq)
                frames = replace(plan, times_s=plan.times_s - key[0] * _ON_TIME_S)
            self._waves[key] = self._rendered(frames, 2 * n_raw)
        onset, targets = self._waves[key]
        return onset[:, :n], targets[:n]

    def _rendered(self, frames: Shown | None, n_raw: int) -> tuple[Floats, Floats]:
        times_s = schedule_times_s(frames, self.sfreq, n_raw // self._step * self._step)
        late = np.interp(times_s[:: self._step][self.order_ :], EARLY_S, (0, 1)).astype(np.float32)
        late *= bool(self.late_lines_.size)
        inputs = self._regressors.inputs(frames, n_raw)
        parts = []
        if late[0] < 1:
            early = Responses(self.onset_, self.kernels_, self.lines_)
            parts.append((1 - late) * evoked(inputs, early))
        if late[-1] > 0:
            steady = Responses(self.onset_, self.late_kernels_, self.late_lines_)
            parts.append(late * evoked(inputs, steady))
        targets = np.ascontiguousarray(sum(parts[1:], parts[0]).transpose(2, 0, 1))
        return self.onset_.T @ inputs.onset, targets

    def _innovations(self, trial: Floats) -> tuple[Floats, Bools] | None:
        """White noise of size 1 plus response, (rows, samples), and the samples that count."""
        filled, lost = interpolate_lost(trial)
        eeg, kept = downsampled(filled, self._step), kept_innovations(lost, self._step, self.order_)
        white = whiten(lag_matrix(eeg, self.order_)[self.order_ :], self.whitening_.T).T
        if not (n_kept := np.count_nonzero(kept)) or not white.any():
            return None
        white = (white - white.sum(axis=1, keepdims=True) / len(kept)) * kept
        return white * ((n_kept / len(kept)) ** 0.5 / noise_size(white[None]).item()), kept

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        scores = np.full((len(X), self.stimulus.n_targets), -np.inf)
        for k, trial in enumerate(X):
            if found := self._innovations(trial):
                onset, targets = self._responses(shown[k], X.shape[2])
                white = found[0] - (onset - onset.sum(axis=1, keepdims=True) / onset.shape[1])
                scores[k] = self.marginal_ratios(white, targets, found[1])
        return scores

    def onset_scores(self, X: Floats, shown: Showings) -> Floats:
        """Each trial's log-likelihood ratio of the response to the onset against background."""
        scores = np.zeros(len(X))
        for k, trial in enumerate(X):
            if found := self._innovations(trial):
                onset = self._responses(shown[k], X.shape[2])[0].T[:, None].astype(np.float32)
                scores[k] = self.marginal_ratios(found[0], onset, found[1])[0]
        return scores

    def marginal_ratios(self, found: Floats, targets: Floats, kept: Bools) -> Floats:
        """Each target's log-likelihood ratio L, with its size and latency integrated out.

        Parameters
        ----------
        found : ndarray of shape (rows, samples)
            The innovations.
        targets : ndarray of shape (samples, targets, rows)
            The responses expected.
        kept : ndarray of shape (samples,)

        Returns
        -------
        ndarray of shape (targets,)
        """
        (n_rows, n), rate = found.shape, self._regressors.rate
        spread = np.eye(n_rows) + found @ found.T / n
        power = (found * (np.linalg.inv(spread) @ found)).sum(axis=0)
        weights = robust_weights(power, round(_BURST_S * rate), 1.0, kept=kept)
        shares, roots = weights / weights.sum(), np.sqrt(weights)
        # Zeros make up a length that is quick to transform, and that splits into equal bands.
        size = N_BANDS * next_fast_len(-(-n // N_BANDS), real=True)
        found = dct((found - found @ shares[:, None]) * roots, n=size, norm="ortho")
        # Neither those zeros nor lost samples are quiet EEG, which would overstate the evidence.
        precision = band_precisions(found * (size / np.count_nonzero(kept)) ** 0.5)
        probe = (found.T.reshape(N_BANDS, -1, n_rows) @ precision).reshape(size, n_rows)
        probe = idct(probe, axis=0, norm="ortho")[:n]
        waves = targets.reshape(n, -1)
        waves = waves - shares.astype(np.float32) @ waves
        waves *= roots.astype(np.float32)[:, None]
        # A small delay adds a multiple of the response's slope. Matching that slope to the EEG is,
        # but for the sign, matching the response to the EEG's slope.
        probes = np.empty((n, n_rows, 2), np.float32)
        probes[..., 0], probes[1:-1, :, 1] = probe, rate / 2 * (probe[2:] - probe[:-2])
        probes[:: n - 1, :, 1] = rate * (probe[1 :: n - 2] - probe[:: n - 2])
        products = (probes.reshape(n, -1).T @ waves).reshape(n_rows, 2, -1, n_rows)
        match, shift = products.trace(axis1=0, axis2=3, dtype=float)
        expected = dct(waves, n=size, axis=0, norm="ortho").reshape(N_BANDS, -1, n_rows)
        expected *= expected @ precision.astype(np.float32)
        energies = (_slope_gains(size, rate) @ expected.reshape(size, -1)).reshape(2, -1, n_rows)
        energy, slope_energy = energies.sum(axis=2, dtype=float)
        by_gain = log_likelihood_ratio(match, energy, 1.0, self.gain_sd**2)
        return by_gain + log_likelihood_ratio(shift, slope_energy, 0.0, self.latency_sd_s**2)


@lru_cache(maxsize=128)
def _slope_gains(size: int, rate: float) -> Floats:
    """What each cosine's energy adds to that of a signal (row 0), and of its slope (row 1)."""
    slopes = (rate * np.sin(np.pi * np.arange(size) / size)) ** 2
    return np.array([np.ones(size), slopes], np.float32)
