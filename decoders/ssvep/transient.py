"""The likelihood of a phase-locked response that changes with the time since the onset."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np
from scipy.fft import dct, idct, next_fast_len
from scipy.ndimage import uniform_filter1d

from photic.core.arrays import Bools, Floats, Ints
from photic.decoders.evidence.base import Showings, schedule_times_s
from photic.decoders.frontend.signal import samples_for
from photic.decoders.ssvep.evoked import EvokedLikelihood, design_of, fit_weights
from photic.decoders.ssvep.regressors import Regressors, Responses, evoked
from photic.decoders.ssvep.spectra import (
    N_BANDS,
    middle,
    noise_size,
    precisions,
    spectrum,
    thinned,
    weighted,
    with_losses_bridged,
)
from photic.stimuli.shown import Shown

# From trial to trial the response varies in size and in latency, by these standard deviations.
_GAIN_SD = 0.32
_LATENCY_SD_S = 0.004
# The response is fitted anew up to the first of these times, and fades into the steady one by the
# second. Over seconds its phase drifts, and most decisions are made early.
_EARLY_S = (0.8, 1.2)
# Fewer trials than this cannot show that the departure is nil, so it is expected to be small.
_TRIALS_FOR_DEPARTURE = 40
_BURST_S = 0.07
_ON_TIME_S = 0.001
_MOST_CACHED = 12


class TransientLikelihood(EvokedLikelihood):
    """`evoked`, with harmonics that build up and adapt, and less trust in bursts of noise."""

    knots_s = (0.0, 0.1, 0.2, 0.3, 0.45, 0.7, 1.1, 1.8)
    weighs_lost = True
    late_kernels_: Floats
    late_lines_: Floats

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        self.fit_with_refits(X, y, shown)

    def fit_with_refits(self, X: Floats, y: Ints, shown: Showings) -> Callable[[Ints], Self]:
        """Fit to trials that are not flat. What is returned refits a copy to some of them.

        That is several times quicker, since it keeps the background and the priors.
        """
        X, lost = with_losses_bridged(X)
        early = self._fit_background(X, y, shown)
        self.n_channels_, n_early = X.shape[1], samples_for(_EARLY_S[0], self.sfreq)
        steady, is_long = replace(early, knots_s=()), X.shape[2] > _EARLY_S[1] * self.sfreq

        def prepared(regressors: Regressors, n: int) -> tuple[Floats, list[Floats]]:
            white, kept = self._kept_innovations(X[..., :n], lost[:, :n])
            return spectrum(white), design_of(regressors, y, shown, n, kept)

        first, first_design = prepared(early, n_early if is_long else X.shape[2])
        if is_long:
            whole, whole_design = prepared(steady, X.shape[2])
            first_steady = prepared(steady, n_early)[1]
        priors: dict[Regressors, list[Floats]] = {}

        def solve(
            regressors: Regressors, spectra: Floats, design: list[Floats], trials: Ints
        ) -> tuple[Floats, Floats]:
            rows, known = [design[k] for k in trials], priors.get(regressors)
            departs = is_long and regressors is early
            share = min(1.0, len(y) / _TRIALS_FOR_DEPARTURE) ** 2 if departs else 1.0
            shared, own, found = fit_weights(spectra, rows, regressors, y[trials], known, share)
            priors.setdefault(regressors, found)
            return shared, own

        def fit(decoder: Self, trials: Ints) -> Self:
            left = first[trials]
            if is_long:
                # The start is fitted as a departure from the whole, which shrinks to it if it can.
                shared, own = solve(steady, whole[trials], whole_design, trials)
                late = steady.responses(shared, own)
                for row, k in zip(left, trials, strict=True):
                    row -= np.vstack([shared, own[steady.blocks[y[k]]]]).T @ first_steady[k]
            onset, kernels, lines = early.responses(*solve(early, left, first_design, trials))
            if is_long:
                onset, kernels = onset + late.onset, kernels + late.kernels
                lines[:, : late.lines.shape[1]] += late.lines
            decoder.onset_, decoder.kernels_, decoder.lines_ = onset, kernels, lines
            decoder.late_kernels_ = late.kernels if is_long else np.empty(0)
            decoder.late_lines_ = late.lines if is_long else np.empty(0)
            decoder._prepare()
            return decoder

        fit(self, np.arange(len(y)))
        return lambda trials: fit(copy.copy(self), trials)

    def _prepare(self) -> None:
        super()._prepare()
        self._waves: dict[tuple[int, float] | None, tuple[Floats, Floats]] = {}

    def _kept_innovations(self, X: Floats, lost: Bools) -> tuple[Floats, Floats]:
        """White trials of size 1, and a weight of 0 for each sample that a loss spoils."""
        white = self._innovations(thinned(X, self._step))
        n = X.shape[2] // self._step
        gone = lost[:, : n * self._step].reshape(len(X), n, -1).max(axis=2)
        # The sample after a loss is predicted from a made-up one.
        kept = 1.0 - (gone[:, self.order_ :] | gone[:, self.order_ - 1 : -1])
        white = (white - white.mean(axis=2, keepdims=True)) * kept[:, None]
        share = np.sqrt(kept.mean(axis=1))[:, None, None]
        return white * share / noise_size(white), kept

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
            if len(self._waves) >= _MOST_CACHED:
                self._waves.clear()
            if key is not None:
                plan = Shown.planned(key[1], 2 * n_raw / self.sfreq)
                frames = replace(plan, times_s=plan.times_s - key[0] * _ON_TIME_S)
            self._waves[key] = self._rendered(frames, 2 * n_raw)
        onset, targets = self._waves[key]
        return onset[:, :n], targets[:n]

    def _rendered(self, frames: Shown | None, n_raw: int) -> tuple[Floats, Floats]:
        times_s = schedule_times_s(frames, self.sfreq, n_raw // self._step * self._step)
        late = np.interp(times_s[:: self._step][self.order_ :], _EARLY_S, (0, 1)).astype(np.float32)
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

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        X, lost = with_losses_bridged(X)
        scores = np.full((len(X), self.stimulus.n_targets), -np.inf)
        for trial, (white, kept) in enumerate(zip(*self._kept_innovations(X, lost), strict=True)):
            if np.ptp(X[trial], axis=1).any() and kept.any():
                onset, targets = self._responses(shown[trial], X.shape[2])
                found = white - (onset - onset.mean(axis=1, keepdims=True))
                scores[trial] = _evidence(found, targets, kept, self.sfreq / self._step)
        return scores


def _evidence(found: Floats, targets: Floats, kept: Floats, rate: float) -> Floats:
    """Log-likelihood ratios, with the response's size and latency integrated out."""
    n_channels, n = found.shape
    spread = np.eye(n_channels) + found @ found.T / n
    power = (found * (np.linalg.inv(spread) @ found)).sum(axis=0)
    power = uniform_filter1d(power, max(1, round(_BURST_S * rate)))
    weights = kept * np.sqrt(2 / (1 + power / (middle(power[kept > 0]) + 1e-12)))
    # Zeros make up a length that is quick to transform, and that splits into equal bands.
    size = N_BANDS * next_fast_len(-(-n // N_BANDS), real=True)
    found = (found - found @ weights[:, None] ** 2 / (weights @ weights)) * weights
    found = dct(found, n=size, norm="ortho")
    # Neither those zeros nor lost samples are quiet EEG, which would make the evidence too strong.
    precision = precisions(found * np.sqrt(size / kept.sum())).astype(np.float32)
    trusted = weighted(found, precision)
    single, waves = weights.astype(np.float32), targets.reshape(n, -1)
    waves = waves - single**2 @ waves / (single @ single)
    waves *= single[:, None]
    # A small delay adds a multiple of the response's slope. Matching that slope to the EEG is,
    # but for the sign, matching the response to the EEG's slope.
    probe = idct(trusted, norm="ortho")[:, :n].T
    probes = np.stack([probe, np.gradient(probe, 1 / rate, axis=0)], axis=2, dtype=np.float32)
    match, shift = (waves.reshape(targets.shape) @ probes).sum(axis=0, dtype=float).T
    expected = dct(waves, n=size, axis=0, norm="ortho").reshape(N_BANDS, -1, n_channels)
    energies = (expected @ precision * expected) @ np.ones(n_channels, np.float32)
    slopes = (rate * np.sin(np.pi * np.arange(size) / size)) ** 2
    energy, slope_energy = np.array([np.ones(size), slopes]) @ energies.reshape(size, -1)
    by_gain, by_delay = 1 + _GAIN_SD**2 * energy, 1 + _LATENCY_SD_S**2 * slope_energy
    gain = (_GAIN_SD**2 * match**2 + 2 * match - energy) / by_gain
    gain += _LATENCY_SD_S**2 * shift**2 / by_delay
    evidence: Floats = (gain - np.log(by_gain * by_delay)) / 2
    return evidence
