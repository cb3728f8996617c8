"""The default decoder for phase-locked flicker.

No one model suits everybody. A likelihood of the response serves weak signals and few trials,
plain templates catch what it misses of a strong one, and power alone serves a recording whose
phase is not locked after all. Held-out calibration trials say how much each counts.
"""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from photic.core.arrays import Bools, Floats, Ints
from photic.decoders.evidence.base import Decoder, Showings, schedule_times_s
from photic.decoders.evidence.statistics import Statistics
from photic.decoders.frontend.signal import samples_for
from photic.decoders.ssvep.power import LinePower
from photic.decoders.ssvep.quick import QuickTdca, QuickTemplates, QuickTrca
from photic.decoders.ssvep.response import ResponseLikelihood
from photic.decoders.ssvep.stacking import (
    Members,
    Stack,
    fit_mixture,
    likelihood_lines,
    live_trials,
    log_loss,
    shrink_to_one,
    without_losses,
)
from photic.stimuli.stimulus import Stimulus

# The weights expected of the members: of the first two alone, and of all four.
_USUAL = np.array([0.8, 0.1])
_USUAL_WITH_TEMPLATES = np.array([0.5, 0.05, 0.2, 0.15])
_WORTH_IT = 2.0
_WINDOW_SD = 0.1
_SAME_START_S = 0.01


class Coherent(Stack):
    """Calibrates on any of the targets, and gives evidence for any window of the flicker.

    Its statistics are those of the response and of the power. Templates need whole trials, so
    `solved` keeps the ones from `fit`, and a decoder that was never fitted has none.

    Parameters
    ----------
    stimulus : Ssvep
    sfreq : float
    memory_s : float
        How far back the autoregression of the background looks, if calibration is long enough.
    gain_sd : float
        The standard deviation of the response's size from trial to trial, as a share of its mean.
    latency_sd_s : float
        The same for its latency.
    template_s : float
        How much of a trial's start the templates cover. With 0 there are none.
    """

    limits: ClassVar = {
        "memory_s": (0.0, 0.16),
        "gain_sd": (0.0, 10.0),
        "latency_sd_s": (0.0, 0.05),
        "template_s": (0.0, 60.0),
    }
    times_s_: Floats

    def __init__(
        self,
        stimulus: Stimulus,
        sfreq: float,
        memory_s: float = 0.08,
        gain_sd: float = 0.32,
        latency_sd_s: float = 0.004,
        template_s: float = 1.8,
    ) -> None:
        super().__init__(stimulus, sfreq)
        self.memory_s = memory_s
        self.gain_sd = gain_sd
        self.latency_sd_s = latency_sd_s
        self.template_s = template_s

    def _response(self) -> ResponseLikelihood:
        settings = self.memory_s, self.gain_sd, self.latency_sd_s
        return ResponseLikelihood(self.stimulus, self.sfreq, *settings)

    def _member(self, name: str) -> Decoder:
        kinds = {"power": LinePower, "trca": QuickTrca, "tdca": QuickTdca}
        return self._response() if name == "response" else kinds[name](self.stimulus, self.sfreq)

    def _statistics(
        self, trials: Sequence[Floats], y: Ints, shown: Showings, weights: Floats
    ) -> Statistics:
        live, power = live_trials(trials, weights), LinePower(self.stimulus, self.sfreq)
        given = [trials[k] for k in live], y[live], [shown[k] for k in live], weights[live]
        pieces = [piece for k in live for piece in power.pieces(trials[k], y[k], weights[k])]
        return self._response().weighed(*given).statistics(np.arange(len(live))) | power.sums(
            pieces
        )

    def _solve(self, statistics: Statistics, like: Sequence[Self]) -> None:
        peers: list[Any] = [each._members["response"] for each in like]
        members: dict[str, Decoder] = {
            "response": self._response().solve(statistics, peers),
            "power": LinePower(self.stimulus, self.sfreq).solve(statistics),
        }
        live = statistics["roughness"] > 0
        for name, member in getattr(self, "_members", {}).items():
            if isinstance(member, QuickTemplates) and member.n_channels_ == len(live):
                if live.all():
                    members[name] = member
                elif hasattr(member, "scatters_"):
                    members[name] = member.on_channels(live)
        if not hasattr(self, "weights_"):
            self.weights_, self.times_s_, self.start_s_ = np.eye(2)[0], np.ones(1), 0.0
        if len(members) == 2:
            self.at_onset_ = np.zeros((len(self.times_s_), 0))
        self._keep(members)

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        if len(live := live_trials(X)) < len(X):
            X, y, shown = X[live], y[live], [shown[k] for k in live]
        power, everyone = LinePower(self.stimulus, self.sfreq), np.arange(len(y))
        weighed = self._response().weighed(list(X), y, shown, np.ones(len(y)))
        pieces = [power.pieces(*pair) for pair in zip(X, y, strict=True)]

        response = self._response()
        whole = response.calibrate(weighed, everyone)
        self.statistics_ = whole | power.sums([piece for each in pieces for piece in each])
        starts_s = self._starts_s(shown)
        self.start_s_ = float(np.median(starts_s))
        # A fold must leave templates the trials that they need.
        least = QuickTrca.min_trials_per_target
        enough = np.bincount(y, minlength=len(self.classes_)).min() > least
        templates = enough and np.quantile(np.abs(starts_s - self.start_s_), 0.9) < _SAME_START_S
        templates = templates and self.template_s >= self.min_window_s
        first = without_losses(X[..., : samples_for(self.template_s, self.sfreq)])

        def fit(trials: Ints) -> Members:
            members: dict[str, Any] = {"response": response}
            if trials is not everyone:
                # A fold keeps the background and starts from the priors, which is far quicker.
                members["response"] = self._response()
                members["response"].calibrate(weighed, trials, [response])
            sums = power.sums([piece for k in trials for piece in pieces[k]])
            members["power"] = LinePower(self.stimulus, self.sfreq).solve(sums)
            for name in ("trca", "tdca") if templates else ():
                members[name] = self._member(name).fit(first[trials], y[trials])
            return members

        self.weights_, self.times_s_, self.at_onset_ = np.eye(2)[0], np.ones(1), np.zeros((1, 0))
        found = self._hold_out(X, y, shown, fit, least if templates else 0)
        if found:
            self.times_s_ = found.times_s
            self._weigh(found.scores, found.labels)
            added = []
            for time_s, each in zip(found.times_s, found.scores, strict=True):
                (weights,), level = self._weights_at(time_s, np.ones(1, bool))
                added.append(np.tensordot(weights, each, 1) - level)
            found = found._replace(scores=np.array(added))
        self.held_out = found
        self._keep(fit(everyone))

    def _weigh(self, scores: Floats, labels: Ints) -> None:
        both, alone = (fit_mixture(scores[:, :n], labels, _USUAL[:n]) for n in (2, 1))
        gain = log_loss(scores[:, :1], labels, alone) - log_loss(scores[:, :2], labels, both)
        # Power takes long to work out, so it must earn its place.
        used = gain > _WORTH_IT
        self.weights_ = shrink_to_one(both if used else np.append(alone, 0))
        if scores.shape[1] > 2:
            slopes, levels = likelihood_lines(scores, labels)
            slopes[:, :2] = 1, used
            scores = scores * slopes[..., None, None]
            pooled = fit_mixture(scores, labels, _USUAL_WITH_TEMPLATES)
            each = [fit_mixture(window[None], labels, pooled, _WINDOW_SD) for window in scores]
            self.at_onset_ = slopes * each
            self.levels_ = (self.at_onset_ * levels)[:, 2:].sum(axis=1)

    def _starts_s(self, shown: Showings) -> Floats:
        return np.array([schedule_times_s(frames, self.sfreq, 1)[0] for frames in shown])

    def onset_scores(self, X: Floats, shown: Showings | None = None) -> Floats:
        """The log-likelihood ratio of the response to the onset, which the scores leave out.

        It is the same for all targets, so it tells a late light from another phase.

        Parameters
        ----------
        X : array of shape (trials, channels, samples)
        shown : sequence, optional

        Returns
        -------
        ndarray of shape (trials,)
        """
        response: Any = self._members["response"]
        return np.asarray(response.onset_scores(*self._to_score(X, shown)))

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        duration_s = X.shape[2] / self.sfreq
        # Templates know only windows that start where their trials did.
        starts = np.abs(self._starts_s(shown) - self.start_s_) < _SAME_START_S
        weights, levels = self._weights_at(duration_s, starts)
        each, bands = np.zeros((*weights.shape, self.stimulus.n_targets)), None
        for k in np.flatnonzero(weights.any(axis=0)):
            member = self._members[self.members_[k]]
            if isinstance(member, QuickTrca | QuickTdca):
                if bands is None:  # Both have the same filter bank.
                    first = without_losses(X[..., : member.templates_.shape[2]])
                    bands = member.sub_bands(first, member.n_bands)
                each[:, k] = member.scores_of_bands(bands, X.shape[2])
            else:
                each[:, k] = member._scores(X, shown)
        decided = np.isfinite(each).min(axis=(1, 2))
        each[~decided] = 0
        return np.where(decided[:, None], (weights[:, None] @ each)[:, 0] - levels, -np.inf)

    def _weights_at(self, duration_s: float, starts: Bools) -> tuple[Floats, Floats]:
        """For each trial: the members' weights, and the level to take from their sum."""
        weights = np.zeros((len(starts), max(2, self.at_onset_.shape[1])))
        weights[:, :2], level = self.weights_, 0.0
        if self.at_onset_.size:
            weights[starts] = [np.interp(duration_s, self.times_s_, w) for w in self.at_onset_.T]
            level = float(np.interp(duration_s, self.times_s_, self.levels_))
        return weights, level * starts[:, None]
