"""The default decoder for phase-locked flicker.

No one model suits everybody. A likelihood of the response serves weak signals and few trials,
plain templates catch what it misses of a strong one, and power alone serves a recording whose
phase is not locked after all. Held-out calibration trials say how far to trust each.
"""

from typing import ClassVar

import numpy as np

from photic.core.arrays import Bools, Floats, Ints
from photic.decoders.evidence.base import Decoder, Showings, schedule_times_s
from photic.decoders.frontend.signal import samples_for
from photic.decoders.ssvep.power import LinePower
from photic.decoders.ssvep.quick import QuickTdca, QuickTrca
from photic.decoders.ssvep.spectra import with_losses_bridged
from photic.decoders.ssvep.stacking import (
    Members,
    Stack,
    fit_mixture,
    likelihood_lines,
    no_bolder,
    not_flat,
    scores_of,
    surprise,
)
from photic.decoders.ssvep.transient import TransientLikelihood

# The weights expected of the members: of the first two alone, and of all four.
_USUAL = np.array([0.8, 0.1])
_USUAL_WITH_TEMPLATES = np.array([0.5, 0.05, 0.2, 0.15])
_WORTH_IT = 2.0
_WINDOW_SD = 0.1
_TEMPLATE_S = 1.8
_SAME_START_S = 0.01


class Coherent(Stack):
    """Calibrates on any of the targets, and gives evidence for any window of the flicker."""

    kinds: ClassVar = {
        "response": TransientLikelihood,
        "power": LinePower,
        "trca": QuickTrca,
        "tdca": QuickTdca,
    }
    times_s_: Floats

    def _fit(self, X: Floats, y: Ints, shown: Showings) -> None:
        X, y, shown = not_flat(X, y, shown)
        rig = self.stimulus, self.sfreq
        response, power = TransientLikelihood(*rig), LinePower(*rig)
        refit = response.fit_with_refits(X, y, shown)
        pieces = [power.pieces(*pair) for pair in zip(X, y, strict=True)]
        starts_s = self._starts_s(shown)
        self.start_s_ = float(np.median(starts_s))
        # A fold must leave templates the trials that they need.
        least = QuickTrca.min_trials_per_target
        enough = np.bincount(y, minlength=len(self.classes_)).min() > least
        templates = enough and np.quantile(np.abs(starts_s - self.start_s_), 0.9) < _SAME_START_S
        first = with_losses_bridged(X[..., : samples_for(_TEMPLATE_S, self.sfreq)])[0]

        def fit(trials: Ints) -> Members:
            members: dict[str, Decoder] = {
                "response": refit(trials) if len(trials) < len(y) else response,
                "power": LinePower(*rig).learn([piece for k in trials for piece in pieces[k]]),
            }
            for name in ("trca", "tdca") if templates else ():
                members[name] = self.kinds[name](*rig).fit(first[trials], y[trials])
            return members

        self.weights_, self.times_s_, self.at_onset_ = np.eye(2)[0], np.ones(1), np.zeros((1, 0))
        found = self._hold_out(X, y, shown, fit, least if templates else 0)
        if found:
            self.times_s_ = found.times_s
            self._weigh(found.scores, found.labels)
            everyone, pairs = np.ones(len(found.labels), bool), zip(*found[:2], strict=True)
            added = [self._added(each, time_s, everyone) for time_s, each in pairs]
            found = found._replace(scores=np.array(added))
        self.held_out = found
        self._keep(fit(np.arange(len(y))))

    def _weigh(self, scores: Floats, labels: Ints) -> None:
        both, alone = (fit_mixture(scores[:, :n], labels, _USUAL[:n]) for n in (2, 1))
        gain = surprise(scores[:, :1], labels, alone) - surprise(scores[:, :2], labels, both)
        # Power takes long to work out, so it must earn its place.
        used = gain > _WORTH_IT
        self.weights_ = no_bolder(both if used else np.append(alone, 0))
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

    def _at_onset(self, duration_s: float) -> Floats:
        return np.array([np.interp(duration_s, self.times_s_, w) for w in self.at_onset_.T])

    def _scores(self, X: Floats, shown: Showings) -> Floats:
        duration_s = X.shape[2] / self.sfreq
        # Templates know only windows that start where their trials did.
        starts = np.abs(self._starts_s(shown) - self.start_s_) < _SAME_START_S
        needed = set(np.flatnonzero(self.weights_))
        needed |= set(np.flatnonzero(self._at_onset(duration_s) * starts.any()))
        each = np.zeros((len(self._members), len(X), len(self.classes_)))
        for k, member in enumerate(self._members.values()):
            if k in needed:
                each[k] = scores_of(member, X, shown)
        decided = np.isfinite(each).min(axis=(0, 2))[:, None]
        return np.where(
            decided, self._added(np.where(decided, each, 0), duration_s, starts), -np.inf
        )

    def _added(self, each: Floats, duration_s: float, starts: Bools) -> Floats:
        evidence = np.tensordot(self.weights_, each[:2], 1)
        if starts.any() and self.at_onset_.size:
            level = np.interp(duration_s, self.times_s_, self.levels_)
            evidence[starts] = np.tensordot(self._at_onset(duration_s), each[:, starts], 1) - level
        return evidence
