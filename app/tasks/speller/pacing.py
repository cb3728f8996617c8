"""How selections are made: at the user's own pace, or in trials."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from photic.app.engine.config import RunConfig
from photic.app.engine.loop import Loop, ShownTrial, Steps
from photic.app.engine.steps import hold, interrupted, ready, start
from photic.app.tasks.live_model import LiveModel
from photic.app.tasks.speller import keyboard as keys
from photic.app.tasks.speller.keyboard import Key
from photic.app.tasks.speller.layout import leaves
from photic.app.tasks.speller.mistakes import Mistakes
from photic.app.tasks.speller.pausing import pause
from photic.app.tasks.speller.speller import Speller
from photic.decoders.deciding.dwell import Dwell, Offer
from photic.decoders.deciding.selection import selector_for
from photic.decoders.deciding.stopping import Decision

# The share of the gaze shift for which the chosen key stays marked.
_FEEDBACK_SHARE = 0.3
# A person who selects nothing in this many trials in a row has looked away, and the speller pauses.
_LOOKED_AWAY = 5

# The least gaze at a key that is only looked for, at one that is read, and at a phrase.
_SOUGHT_S, _READ_S, _PHRASE_S = 0.4, 0.8, 1.2
_WORD_ODDS = 3.0
# These keys need this many times the odds, and this long a gaze.
_GUARDED = {
    keys.DELETE: (3.0, 0.6),
    keys.DELETE_WORD: (10.0, 1.0),
    keys.CLEAR: (100.0, 1.5),
    keys.END_ALARM: (100.0, 1.5),
    keys.UNDO: (3.0, 0.8),
    keys.SPEAK: (3.0, 0.8),
}
_LONGEST_FLICKER_S = 3600.0
_PAINT_EVERY_S = 0.15
# EEG answers to what the eyes saw this long before.
_LATENCY_S = 0.1
_MOST_BEHIND_S = 3.0
_NO_FRAMES_S = 0.5
# With no selection, the speller rests after this long, or sooner if it may have woken by mistake.
_REST_AFTER_S, _REST_AGAIN_S = 120.0, 20.0
# For a simulated participant, this long with no selection counts as a trial with none.
_UNDECIDED_S = 15.0
# Once nothing has been selected for this long, the model's fit is checked on the latest span.
_CHECK_EVERY_S, _CHECKED_S = 6.0, 2.5


def write_in_trials(
    loop: Loop, speller: Speller, live: LiveModel, config: RunConfig
) -> Steps[None]:
    """One trial after another, with a gaze shift between them."""
    shift_s, undecided, mistakes = speller.score.gaze_shift_s, 0, Mistakes()

    def missed() -> bool:
        speller.n_missed += 1
        return speller.is_hopeless

    yield from hold(loop, speller.scene(), 2 * shift_s)
    while not speller.is_over:
        yield from _mend(speller, live)
        scene = speller.scene()
        decision = yield from live.select(scene, speller.writer.prior())
        key = None
        if decision and decision.target is not None:
            was = speller.writer.draft.before
            key, undecided = speller.press(decision.target, decision.time_s), 0
            for number in mistakes.after(live.latest, key, was, speller.writer.draft.before):
                live.unlearn(number)
            marked = {"chosen": decision.target, "typed": speller.scene().typed}
            yield from hold(loop, scene.model_copy(update=marked), _FEEDBACK_SHARE * shift_s)
        elif decision:
            speller.score.add(decision.time_s, None)
            undecided += 1
        if key == keys.REST or (undecided >= _LOOKED_AWAY and not config.is_simulated):
            speller.open(keys.WRITE)
            selector = selector_for(live.model, config.decoding)
            yield from pause(loop, speller.scene(), selector, shift_s, missed)
            key, undecided = None, 0
            speller.n_missed *= speller.is_hopeless
            speller.tell_operator()
        until_s = loop.now_s + (1 - _FEEDBACK_SHARE * bool(key)) * shift_s
        while not speller.is_copied and loop.now_s < until_s - 1e-9:
            loop.show(speller.scene("No key was clear. Try again" if undecided else ""))
            yield


def _mend(speller: Speller, live: LiveModel) -> Steps[None]:
    """A model that no longer fits is mended on cued trials, which need no one's help."""
    live.poll()
    if live.lost:
        yield from live.recalibrate(speller.writer.labels)


class SelfPacedWriting:
    """The keys flicker without a break, and one is selected when the gaze dwells on it."""

    def __init__(self, loop: Loop, speller: Speller, live: LiveModel, config: RunConfig) -> None:
        self._loop, self._speller, self._live = loop, speller, live
        self._dwell, self._mistakes = Dwell(live.model), Mistakes()
        self._simulated = config.is_simulated
        self._dwell_factor = config.spell.dwell
        self._n_changes = -1
        self._selected_s = self._scored_s = self._painted_s = loop.now_s
        self._checked_s = 0.0
        self._has_just_woken = False

    def run(self) -> Steps[None]:
        """Until the text is copied, or the run is ended."""
        loop, speller = self._loop, self._speller
        while not speller.is_over:
            yield from _mend(speller, self._live)
            yield from ready(loop, speller.scene())
            if trial := (yield from start(loop, speller.scene(), _LONGEST_FLICKER_S)):
                self._selected_s = self._scored_s = loop.now_s
                self._n_changes, self._checked_s = -1, 0.0
                self._dwell.begin(self._live.model)
                loop.mark("following", trial=trial.number, step=0)
                try:
                    yield from self._follow(trial)
                finally:
                    tracked_s = self._dwell.tracker.tracked_s
                    loop.mark("tracked", trial.onset_s, tracked_s, trial=trial.number)
            loop.show(speller.scene())

    def _follow(self, trial: ShownTrial) -> Steps[None]:
        """One stretch of flicker."""
        loop, speller, live, dwell = self._loop, self._speller, self._live, self._dwell
        while not (speller.is_over or live.lost or self._is_broken(trial)):
            for decision in self._steps(trial):
                loop.decision = decision
                if decision.target is not None:
                    self._select(trial, decision.target, decision)
            self._wait(trial)
            if live.poll():
                dwell.tracker.model = live.model
                loop.mark("following", trial=trial.number, step=dwell.n_steps)
            if speller.n_changes != self._n_changes:
                self._offer(trial)
            if loop.now_s >= self._painted_s + _PAINT_EVERY_S:
                self._paint(trial)
            yield

    def _steps(self, trial: ShownTrial) -> Iterator[Decision]:
        while self._speller.n_changes == self._n_changes and (
            decision := self._dwell.step(partial(self._loop.epoch, trial))
        ):
            yield decision

    def _is_broken(self, trial: ShownTrial) -> bool:
        """Whether the flicker must start again, as after a pause or a freeze."""
        loop = self._loop
        behind_s = loop.recorded_s - trial.onset_s - self._dwell.tracker.tracked_s
        has_ended = loop.aligned_s - trial.flips[-1].time_s > _NO_FRAMES_S
        has_ended |= loop.scene.trial != trial.number
        return interrupted(loop) or has_ended or behind_s > _MOST_BEHIND_S

    def _select(self, trial: ShownTrial, target: int, decision: Decision) -> None:
        loop, speller = self._loop, self._speller
        loop.send(target)
        self._checked_s = self._dwell.tracker.tracked_s
        offset_s = self._checked_s - decision.time_s
        sure = float(decision.probabilities[target])
        loop.mark(
            "decision",
            trial.onset_s + offset_s,
            decision.time_s,
            trial=trial.number,
            target=target,
            probability=sure,
        )
        self._has_just_woken = speller.is_resting
        took_s = loop.now_s - self._scored_s
        gaze_s = min(decision.time_s, took_s)
        self._selected_s = self._scored_s = loop.now_s
        was = speller.writer.draft.before
        key = speller.press(target, gaze_s, took_s - gaze_s)
        number = self._live.learn(trial, offset_s, decision.time_s, target)
        for wrong in self._mistakes.after(number, key, was, speller.writer.draft.before):
            self._live.unlearn(wrong)

    def _wait(self, trial: ShownTrial) -> None:
        """What happens as time passes with no selection."""
        speller, now_s, tracked_s = self._speller, self._loop.now_s, self._dwell.tracker.tracked_s
        if tracked_s > self._checked_s + _CHECK_EVERY_S and not speller.is_resting:
            self._checked_s = tracked_s
            self._live.learn(trial, tracked_s - _CHECKED_S, _CHECKED_S, None)
        if self._simulated and now_s - self._scored_s > _UNDECIDED_S:
            speller.score.add(now_s - self._scored_s, None, 0.0)
            self._scored_s = now_s
        patience_s = _REST_AGAIN_S if self._has_just_woken else _REST_AFTER_S
        if now_s - self._selected_s > patience_s and not (
            speller.is_resting or speller.alarm.is_on
        ):
            speller.open(keys.REST)

    def _offer(self, trial: ShownTrial) -> None:
        """Tell the dwell of the new keys. EEG from before they were seen cannot choose one."""
        loop, writer, dwell = self._loop, self._speller.writer, self._dwell
        self._n_changes = self._speller.n_changes
        odds, dwells_s = np.array([_care(key, writer.is_writing) for key in writer.page]).T
        offer = Offer(
            (writer.prior() / odds).round(6).tolist(),
            (self._dwell_factor * dwells_s).round(3).tolist(),
            round(loop.recorded_s - trial.onset_s + _LATENCY_S, 3),
            is_awaited=not self._speller.is_resting,
        )
        dwell.offer(offer)
        at_s = trial.onset_s + dwell.tracker.tracked_s
        loop.mark("offered", at_s, trial=trial.number, step=dwell.n_steps, **offer._asdict())
        self._paint(trial)

    def _paint(self, trial: ShownTrial) -> None:
        self._painted_s = self._loop.now_s
        flickering = {
            "trial": trial.number,
            "duration_s": _LONGEST_FLICKER_S,
            "chosen": self._dwell.spent,
            "evidence": tuple(self._dwell.progress.round(1).tolist()),
        }
        self._loop.show(self._speller.scene().model_copy(update=flickering))


def _care(key: Key, is_on_keyboard: bool) -> tuple[float, float]:
    """How many times the usual odds a key needs, and how long a gaze."""
    if not key.opens and key in _GUARDED:
        return _GUARDED[key]
    if key.sign and not (key.caption or key.character):
        return 1.0, _PHRASE_S
    if any(leaf.word is not None for leaf in leaves(key)):
        return _WORD_ODDS, _READ_S
    return 1.0, _SOUGHT_S if is_on_keyboard or key == keys.HOME else _READ_S
