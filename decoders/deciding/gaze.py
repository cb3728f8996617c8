"""Tracking the gaze along flicker that never stops, for the chair and for its evaluation."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.core.limits import MAX_WINDOW_S
from photic.decoders.deciding.background_check import ALPHA_HZ, BackgroundCheck
from photic.decoders.deciding.gaze_evidence import NOTHING, evidence_source, last
from photic.decoders.deciding.gaze_filter import GazeFilter, GazeRules
from photic.decoders.deciding.stopping import Decision
from photic.decoders.frontend.clench import ClenchWatch
from photic.decoders.frontend.quality import SignalQuality
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model
from photic.stimuli.stimulus import Ssvep

WINDOW_S = 4.0
STEP_S = 0.1
FALSE_PER_MIN = 0.2
_MOST_FALSE_PER_MIN = 30.0
# The prior number of gazes a second, for each false start a minute that is aimed at.
_ENTRIES_PER_FALSE = 0.6
_EAGER_ODDS = 5.0
_SAME_GAZE_S = 3.0
_AFTER_CLENCH_S = 1.0
_IDLE_STEP_S = 0.5
_FEWEST_IDLE_S = 8
_IDLE_ALLOWANCE_PER_S = 1.0


class AttentionTracker:
    """Follows which target is looked at, from the evidence of any decoder.

    Parameters
    ----------
    model : Model
        Its decoder must be able to score a window that starts anywhere in the flicker.
    false_per_min : float
        The rate of starts aimed at while the user is idle.
    eager : int or None
        A target, such as stop, that needs a fifth of the odds.
    window_s, step_s : float
        `update` is called every `step_s`, with the latest `window_s` of EEG.
    rules : GazeRules, optional
        When a gaze counts as begun and as ended.
    """

    def __init__(
        self,
        model: Model,
        false_per_min: float = FALSE_PER_MIN,
        eager: int | None = None,
        window_s: float = WINDOW_S,
        step_s: float = STEP_S,
        rules: GazeRules | None = None,
    ) -> None:
        _check(model, false_per_min, eager, window_s, step_s)
        self.model, self.window_s, self.step_s, self._rules = model, window_s, step_s, rules
        n_targets = model.stimulus.n_targets
        self._entries_per_s = np.full(n_targets, _ENTRIES_PER_FALSE * false_per_min / n_targets)
        if eager is not None:
            self._entries_per_s[eager] *= _EAGER_ODDS
        self._weights: Floats = np.ones(n_targets)
        self.penalties_per_s: Floats = np.zeros(n_targets)
        """Taken from each target's evidence, where this person's background imitates it."""
        # Above alpha a window shows its own background, and learning amid gazes only loses hits.
        stimulus = model.stimulus
        self._near_alpha = isinstance(stimulus, Ssvep) and min(stimulus.frequencies) < ALPHA_HZ[1]
        self._knows_background = False
        self._check = BackgroundCheck(model) if BackgroundCheck.suits(model) else None
        self._eager = eager
        self.quality: SignalQuality | None = None
        """The latest verdict on the model's channels."""
        self.suspended = False
        """An artefact, a gap or the loss of every channel kept the last update from starting."""
        self.begin()

    def _forget(self, n: int | None) -> None:
        """Start counting steps anew. After None, the next epoch counts whole."""
        self._n = n
        self._source = evidence_source(self.model, self.window_s, self.step_s)
        # No two codes are orthogonal, so a response to one gives some evidence for the others.
        strays = self.model.stimulus.paradigm == "cvep"
        self._filter = GazeFilter(
            self._expected_per_s, strays, self._source.delay_prior, self._rules
        )
        self._last_held: int | None = None
        self._since_held_s = 0.0

    @property
    def _expected_per_s(self) -> Floats:
        return np.asarray(self._entries_per_s * self._weights / self._source.caution)

    def expect(self, weights: Floats) -> None:
        """Multiply the rate at which a gaze at each target begins. With 0 it cannot be held."""
        self._weights = weights
        self._filter.expect(self._expected_per_s)

    @property
    def evidence(self) -> Floats:
        """What the last step added for each target, as a log-likelihood ratio against idling."""
        return self._filter.evidence

    @property
    def held(self) -> int | None:
        """The target that is being looked at."""
        return self._filter.held

    @property
    def confirmed(self) -> bool:
        """Whether the last update brought fresh evidence for the held target."""
        return self._filter.confirmed

    @property
    def clenched(self) -> bool:
        """Whether a jaw clench, now or just before, keeps every target from being held."""
        return self._since_clench_s < _AFTER_CLENCH_S

    @property
    def tracked_s(self) -> float:
        """How far into the flicker `step` has looked."""
        return self._from_s + self._n_steps * self.step_s

    def begin(self, from_s: float = 0.0, jaw_at_rest: ArrayLike | None = None) -> None:
        """Forget the gaze, and have `step` begin this long after a flicker's onset.

        `jaw_at_rest` is the `baseline` of a `ClenchWatch`, so that a clench under way is noticed.
        """
        self._from_s, self._n_steps = from_s, 0
        self.jaw, self._since_clench_s = ClenchWatch(jaw_at_rest), math.inf
        self._forget(None)

    def step(self, cut: Callable[[float, float], Epoch | None]) -> Decision | None:
        """`update` with `cut(duration_s, offset_s)`, unless that EEG is still to come."""
        duration_s = min((self._n_steps + 1) * self.step_s, self.window_s)
        if (epoch := cut(duration_s, self.tracked_s + self.step_s - duration_s)) is None:
            return None
        self._n_steps += 1
        return self.update(epoch)

    def update(self, epoch: Epoch) -> Decision:
        """Is `done` when a gaze begins. The probabilities leave the rest of 1 to being idle."""
        self._since_clench_s += self.step_s
        self._since_held_s += self.step_s
        # The first epoch is all new. Of each later one, only the last step is.
        n_new = 1 if self._n is not None else max(1, round(epoch.duration_s / self.step_s))
        self._n = n = (self._n or 0) + n_new
        if self.jaw.update(epoch, self.model.rows, self.step_s):
            self._since_clench_s = 0.0
            self._filter.release()
        source = self._source
        needed = last(epoch, min(source.needed_s(n), n * self.step_s))
        screened = self.model.screened(needed, source.silences)
        self.quality = screened.quality
        self.suspended = screened.disturbed or self.clenched or not screened.usable
        if not screened.usable:
            self._forget(None if epoch.has_gap else 0)
            return Decision(None, self._filter.probabilities, epoch.duration_s, done=False)
        new_s = n_new * self.step_s
        evidence = source.added(screened.epoch, n, n_new)
        if not self._knows_background:
            evidence = evidence - self.penalties_per_s * new_s
        before = self.held
        self._filter.update(evidence, new_s, may_start=not self.suspended)
        if self.held != before:
            self._confirm(screened.epoch)
        if source.model is not self.model:
            source.use(self.model, screened.epoch, n)
        if rows := source.regroup(screened.epoch, n):
            self._filter.regroup(rows, source.n_rows)
        if n % round(self.window_s / self.step_s) == 0:
            self._observe(screened.epoch, n)
        held = self.held
        begun = held is not None and (held != self._last_held or self._since_held_s > _SAME_GAZE_S)
        if held is not None:
            self._last_held, self._since_held_s = held, -self.step_s
        return Decision(
            held if begun else None, self._filter.probabilities, epoch.duration_s, begun
        )

    def listen(self, idle: Iterable[Epoch]) -> Floats:
        """The evidence in each second of idle epochs, shape (seconds, targets), for `tune`."""
        found = []
        step_s = min(_IDLE_STEP_S, self.window_s)
        for epoch in idle:
            source, added = evidence_source(self.model, self.window_s, step_s), []
            for n in range(1, int(epoch.duration_s / step_s + 0.01) + 1):
                needed = last(epoch.first(n * step_s), source.needed_s(n))
                if not (screened := self.model.screened(needed, source.silences)).usable:
                    break
                added.append(source.overall(source.added(screened.epoch, n, 1)))
                source.regroup(screened.epoch, n)
            found += [one + next_ for one, next_ in zip(added[::2], added[1::2], strict=False)]
        scored = [evidence for evidence in found if evidence.max() > NOTHING / 2]
        return np.array(scored).reshape(-1, self.model.stimulus.n_targets)

    def tune(self, idle_evidence: Floats) -> None:
        """Penalise each target that the idle EEG from `listen` speaks for. None is favoured."""
        if len(idle_evidence) >= _FEWEST_IDLE_S:
            # For a true log-likelihood ratio that is normally distributed, this is 0.
            each = idle_evidence + (idle_evidence - idle_evidence.mean(axis=0)) ** 2 / 2
            # Less its standard error, or a few seconds would penalise innocent targets.
            growth = each.mean(axis=0) - each.std(axis=0) / math.sqrt(len(each))
            self.penalties_per_s = np.maximum(growth - _IDLE_ALLOWANCE_PER_S, 0.0)

    def _confirm(self, epoch: Epoch) -> None:
        """Withhold a start that the person's own rhythms explain. A stop is never withheld."""
        if not self._check or (held := self.held) is None or held == self._eager:
            return
        if not self._check.confirms(epoch, held, float(self._filter.probabilities[held])):
            self._filter.withhold()

    def _observe(self, epoch: Epoch, n: int) -> None:
        """Learn this person's background from a window that has been scored."""
        if not self._near_alpha:
            if self._check:
                self._check.observe(epoch)
        elif (model := self.model.observed([epoch])) is not self.model:
            self.model, self._knows_background = model, bool(model.decoder.state())
            self._source.use(model, epoch, n)


def _check(
    model: Model, false_per_min: float, eager: int | None, window_s: float, step_s: float
) -> None:
    if math.isfinite(model.decoder.max_window_s):
        raise InputError(
            f"The decoder '{model.name}' knows only the start of a trial, so it cannot follow "
            "flicker that never stops. Use the default decoder."
        )
    if not model.min_window_s <= window_s <= MAX_WINDOW_S or not 0.01 <= step_s <= window_s:
        raise InputError(
            f"Cannot look at {window_s:g} s every {step_s:g} s. Use a window of "
            f"{model.min_window_s:g} to {MAX_WINDOW_S:g} s, and a step from 0.01 s up to it."
        )
    if not 0 < false_per_min <= _MOST_FALSE_PER_MIN:
        raise InputError(
            f"The false rate is {false_per_min:g} a minute. "
            f"Use more than 0 and at most {_MOST_FALSE_PER_MIN:g}."
        )
    if eager is not None and not 0 <= eager < model.stimulus.n_targets:
        raise InputError(
            f"The eager target is {eager}. Use 0 to {model.stimulus.n_targets - 1}, or none."
        )
