"""The model of a live run: where it starts from, how it keeps up, and where it is kept."""

import math
from collections.abc import Sequence
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from photic.app.engine import steps
from photic.app.engine.config import RunConfig
from photic.app.engine.live_learner import LiveLearner
from photic.app.engine.loop import Loop, ShownTrial, Steps
from photic.app.engine.people import remember, remembered
from photic.app.tasks.calibration import (
    FIRST_CHECK,
    calibrate,
    cue_order,
    cued_trial,
    cued_trial_s,
    prepare_model,
)
from photic.decoders.deciding.selection import selector_for
from photic.decoders.deciding.stopping import Decision, Selector, Streak
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model
from photic.stimuli.scene import Scene

_FEWEST_CUED, _MOST_CUED = 2, 16
# A check is passed once the last few cued trials are this many times likelier than by chance.
_PASSING_ODDS, _COUNTED = 25.0, 6
# A selection was the user's own with this chance, whatever its EEG says.
_SELECTED = 0.5


class LiveModel:
    """Decode with `model`, report each selection to `learn`, and `poll` between selections."""

    def __init__(
        self, loop: Loop, config: RunConfig, model: Model, learns: bool, is_fresh: bool = False
    ) -> None:
        self._loop, self._config, self._learns = loop, config, learns
        self._streak, self._n_checks = Streak(), 0
        self._begin(model, is_fresh)

    def _begin(self, model: Model, is_fresh: bool) -> None:
        self.remark, self._n_heard, self._is_unproven = "", 0, False
        self._selector: Selector | None = None
        learns = self._learns and model.can_learn
        watched = learns or model.can_be_watched
        self._learner = LiveLearner(self._loop, model, learns, is_fresh) if watched else None
        self.model = self._learner.state.model if self._learner else model

    @property
    def fits(self) -> bool:
        """Whether the model may move a chair, or be kept."""
        return not (self.model.lost or self._is_unproven)

    @property
    def lost(self) -> bool:
        """Whether it is time to `recalibrate`, which has not just failed. `remark` says why."""
        return self.model.lost and not self._is_unproven

    @property
    def alarm(self) -> str:
        """A remark that `poll` has yet to take up. Whatever moves should stop before it does."""
        return " ".join(self._learner.next_remarks) if self._learner else ""

    def learn(
        self,
        trial: ShownTrial,
        offset_s: float,
        duration_s: float,
        target: int | None,
        refit: bool = True,
    ) -> int:
        """Report a span of flicker that ended in a selection, or in none. It returns at once.

        The number returned is for `unlearn`. Without `refit`, the span is only kept for later.
        """
        n_targets, prior = self.model.stimulus.n_targets, None
        if target is not None:
            prior = _SELECTED * np.eye(n_targets)[target] + (1 - _SELECTED) / n_targets
        return self._hear(
            trial, offset_s, duration_s, prior, choosing=target is not None, refit=refit
        )

    def unlearn(self, number: int) -> None:
        """The user has deleted the selection that `learn` gave this number."""
        if self._learner and 0 < number <= self._n_heard:
            self._learner.step(unlearn=number)

    def refit(self) -> None:
        """Learn from the spans that were only kept."""
        if self._learner:
            self._learner.step()

    def poll(self) -> bool:
        """Take up what has been learned by now, and say what was found. True if `model` is new."""
        if self._learner is None:
            return False
        n_told = len(self._learner.state.remarks)
        if not self._learner.take_up():
            return False
        self.model, self._selector = self._learner.state.model, None
        self._is_unproven &= self.model.in_doubt or self.model.lost
        for remark in self._learner.state.remarks[n_told:]:
            self._loop.say(remark)
            self._loop.mark("remark", text=remark)
            self.remark = remark
        return True

    def select(self, scene: Scene, prior: ArrayLike | None = None) -> Steps[Decision | None]:
        """One trial, as `steps.select`, which is then learned from under the number `latest`."""
        self.poll()
        self._selector = self._selector or selector_for(
            self.model, self._config.decoding, self._streak
        )
        decision = yield from steps.select(self._loop, scene, self._selector, prior)
        if decision:
            self._hear(self._last_trial(), 0.0, decision.time_s, prior, choosing=True)
        return decision

    @property
    def latest(self) -> int:
        """The number of the last span that was reported, for `unlearn`."""
        return self._n_heard

    def recalibrate(
        self, labels: Sequence[str] = (), first_check: int = FIRST_CHECK, name: str = "The model"
    ) -> Steps[None]:
        """Cue trials until the model gets a few right. If it never does, calibrate anew."""
        loop, found = self._loop, (yield from self._check(labels))
        n_right, passed = sum(odds > 0 for odds in found), _passes(found)
        fit = self._learner.state.fit if self._learner else None
        loop.mark("checked", n_right=n_right, n_trials=len(found), passed=passed, fit=fit)
        result = f"{n_right} of {len(found)} cued trials were right"
        if passed:
            size = "" if fit is None else f", with {fit:.0%} of the evidence that it once found"
            loop.say(f"{name} fits: {result}{size}.")
            self.remark = ""
            return
        loop.say(f"{name} does not fit: only {result}. Calibrating anew.")
        decoder = None if self.model.can_learn else self.model.name
        own = self._config.decoding.model_copy(update={"decoder": decoder})
        model = yield from calibrate(loop, own, self._config.seed, labels, first_check)
        if model.quality and model.quality.is_at_chance and self._learner:
            loop.say("That calibration is no better than guessing, so the earlier model is kept.")
            self._is_unproven = True
            # The user may have left the room, and then the cues taught nothing true.
            for number in range(self._n_heard, self._n_heard - len(found), -1):
                self.unlearn(number)
            return
        if self._learner:
            self._learner.finish()
        loop.use(model)
        self._begin(model, is_fresh=True)

    def _check(self, labels: Sequence[str]) -> Steps[list[float]]:
        """Each cued trial's `_log_odds`. A trial is scored before it is learned from."""
        loop, settings, stimulus = self._loop, self._config.decoding, self.model.stimulus
        length_s = min(cued_trial_s(stimulus, self.model.name), self.model.max_window_s)
        self._n_checks += 1
        found: list[float] = []
        for target in islice(cue_order(stimulus, self._config.seed + self._n_checks), _MOST_CUED):
            title = f"Checking the model, trial {len(found) + 1}"
            trial = cued_trial(loop, settings, title, labels, target, length_s, not found)
            found.append(self._log_odds((yield from trial), target))
            details = {"cue": target, "choosing": True, "now": True, "confirmed": _passes(found)}
            self._hear(self._last_trial(), 0.0, length_s, None, **details)
            loop.show(Scene(labels=tuple(labels), title=title))
            while self._learner and self._learner.n_pending:
                self.poll()
                yield
            if _passes(found):
                break
        return found

    def close(self) -> None:
        """Keep the participant's model for their next run, unless it has stopped fitting."""
        model = self._selector.model if self._selector else self.model
        model = self._learner.finish() if self._learner else model
        if model.is_trained and not (model.lost or self._is_unproven):
            remember(self._config, model, self._loop.say)

    def _last_trial(self) -> ShownTrial:
        return self._loop.trials[max(self._loop.trials)]

    def _log_odds(self, epoch: Epoch, target: int) -> float:
        """That the model knows the cued target, against its guessing."""
        chances = self.model.probabilities(self.model.screened(epoch).epoch)
        return math.log(0.9 * len(chances) * chances[target] + 0.1)

    def _hear(
        self,
        trial: ShownTrial,
        offset_s: float,
        length_s: float,
        prior: ArrayLike | None = None,
        **details: bool | int,
    ) -> int:
        loop = self._loop
        if self._learner is None or length_s < self.model.min_window_s:
            return 0
        if (epoch := loop.epoch(trial, length_s, offset_s)) is None:
            return 0
        sample = round(trial.onset_s * loop.sfreq) + loop.signal.samples_for(offset_s)
        weights = None if prior is None else np.asarray(prior, dtype=float).tolist()
        where = {"trial": trial.number, "sample": sample, "length_s": length_s}
        self._learner.step(epoch, **where, prior=weights, **details)
        self._n_heard += 1
        return self._n_heard


def _passes(log_odds: Sequence[float]) -> bool:
    is_enough = len(log_odds) >= _FEWEST_CUED and log_odds[-1] > 0
    return is_enough and sum(log_odds[-_COUNTED:]) > math.log(_PASSING_ODDS)


def prepare_live_model(
    loop: Loop,
    config: RunConfig,
    labels: Sequence[str] = (),
    first_check: int = FIRST_CHECK,
    learns: bool = True,
) -> Steps[LiveModel]:
    """The model named, or the participant's own after a short check, or else a calibration.

    `learns` is the task's default, which `[decoding] adapt` overrides.
    """
    settings = config.decoding
    stored = remembered(config, loop.channels, loop.sfreq, loop.stimuli[0], loop.say)
    if stored:
        loop.use(model := stored.model)
    else:
        model = yield from prepare_model(loop, settings, config.seed, labels, first_check)
    learns = learns if settings.adapt is None else settings.adapt
    live = LiveModel(loop, config, model, learns, is_fresh=not (stored or settings.model))
    # With shifted codes a delay passes for another target, which only a cue shows. And a rider
    # cannot wait for the misfit to be noticed on the way.
    needs_cues = config.carries_rider or bool(getattr(model.stimulus, "shifts", None))
    is_unchecked = bool(settings.model) and model.is_trained and needs_cues
    if settings.calibration_s and (stored or model.is_borrowed or is_unchecked):
        yield from live.recalibrate(labels, first_check, stored.name if stored else "The model")
    return live
