"""A model in use: it is watched, mended and, if allowed, refitted to its own decisions."""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from photic.core.arrays import Bools, Floats
from photic.decoders.frontend.quality import ChannelState
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model.correction import Correction
from photic.decoders.model.fit_watch import FitWatch, Mended, response_evidence
from photic.decoders.model.memory import Example, Memory, soft_labels
from photic.decoders.model.model import Model

WATCHED_SPAN_S = 2.5
"""Flicker that never stops is shown to a learner in spans of this length."""
_DEAD = (ChannelState.FLAT, ChannelState.RAILED, ChannelState.UNPLUGGED)
_WATCHED_S = 4.2
# The log odds of rest. A model that does not know this head yet finds its response unlikely, and
# would learn nothing if it took that for rest.
_REST, _REST_WHILE_ADRIFT = -1.0, -8.0
_AT_HOME = 2.5
_FEWEST_TRIALS, _FIRST_TRIALS, _TRIALS_TO_SETTLE = 3, 8, 24
_REFIT_GROWTH, _RELABEL_GROWTH = 0.12, 0.25
_LEAST_NEW_S = 3.0
_HALF_SHARE_S = 6.0
_SHARES = (0.1, 0.85)
_RECORD_FADING = 0.93
_TRIALS_TO_JUDGE_CAP, _CAP_DISTANCE, _LEAST_PAST = 4, 0.4, 0.12
_OLD_CAP_WEIGHT = 0.25
# So many of the last selections were deleted that the model is likelier at fault than the user.
_DELETED, _OF_LAST = 4, 6


class _Heard(NamedTuple):
    number: int
    epoch: Epoch
    log_prior: Floats
    cue: int | None
    choosing: bool


class Learner:
    """Keeps a model fitting. The same calls in the same order always give the same models.

    The models that it starts from never change. Beside them it keeps one that is refitted, whose
    share of the evidence follows how well each has foreseen the latest trials.

    Parameters
    ----------
    model : Model
        Matched to the source.
    learns : bool
        If not, changes of the rig are still named and mended, but no response is learned.
    is_fresh : bool
        The model was calibrated just now, so it need not first show that it fits.

    Attributes
    ----------
    model : Model
        What to decode the next trial with, and what to save.
    watch : FitWatch
    """

    def __init__(self, model: Model, learns: bool = True, is_fresh: bool = False) -> None:
        self.model, self.learns, self.watch = model, learns, FitWatch(model)
        self._start = model
        self._fixed = [member for member in model.parts if member.role != "learned"]
        self._learned = next((m for m in model.parts if m.role == "learned"), None)
        self._share = sum(m.weight for m in model.parts if m.role == "learned")
        self._memory = Memory(model)
        self._borrowed = all(m.role == "borrowed" or not m.is_trained for m in self._fixed)
        self._adrift = self._borrowed and self._learned is None
        self._dead = self._seen_dead = np.zeros(len(model.channels), bool)
        self._recent: deque[_Heard] = deque(maxlen=40)
        self._found: deque[float] = deque(maxlen=8)
        self._deleted: deque[int] = deque(maxlen=_DELETED)
        self._records = np.ones(2)
        """The faded sums of the evidence that the fixed and the learned models have found."""
        self._n_heard = 0
        self._new_s = self._unfitted_s = self._relabelled_s = 0.0
        self._stale = self._complained = False
        self._has_faded = is_fresh
        if is_fresh:
            self.watch.confirm()
        self.model = replace(model, in_doubt=self.watch.in_doubt)
        if self.watch.rivals:
            self._assemble()

    @property
    def remarks(self) -> list[str]:
        """All that it has found wrong so far, for the user."""
        return self.watch.remarks

    @property
    def lost(self) -> bool:
        """Whether nothing should be selected, until learning or cued trials have mended the fit."""
        return self.watch.lost or self._complained

    def hear(
        self,
        epoch: Epoch,
        prior: ArrayLike | None = None,
        cue: int | None = None,
        choosing: bool = True,
    ) -> int:
        """Take in a trial that has been decided. Refitting is left to `refit`.

        Parameters
        ----------
        epoch : Epoch
            As much of the trial as the decision used.
        prior : array of shape (targets,), optional
            How likely each target is, on any grounds but this EEG.
        cue : int, optional
            The target, if the user was told to look at it.
        choosing : bool
            Whether the user was meant to be looking at a target. If not, nothing is learned, and
            finding no response is no surprise.

        Returns
        -------
        int
            The trial's number, for `unlearn`.
        """
        self._n_heard += 1
        own = self._start.on_own_channels(epoch).first(max(_WATCHED_S, self.model.min_window_s))
        screened = replace(self.model, rows=None).screened(own, silence=False)
        if screened.quality:
            self._note_dead(screened.quality.states)
        if screened.usable:
            n_targets = self.model.stimulus.n_targets
            weights = np.ones(n_targets) if prior is None else np.asarray(prior, dtype=float)
            log_prior = np.log(weights / weights.mean() + 1e-12)
            own = replace(own, data=own.data * ~self._seen_dead[:, None], raw=None)
            self._recent.append(_Heard(self._n_heard, own, log_prior, cue, choosing))
            self._judge(self._recent[-1], replace(screened.epoch, raw=None))
        self._assemble()
        return self._n_heard

    def unlearn(self, number: int) -> None:
        """Forget a trial whose selection the user has deleted."""
        kept = [example for example in self._memory.examples if example.number != number]
        self._stale |= len(kept) < len(self._memory.examples)
        self._memory.examples = kept
        self._recent = deque((h for h in self._recent if h.number != number), self._recent.maxlen)
        # Deleting a word takes back several selections at once, and is one complaint.
        if self._n_heard not in self._deleted:
            self._deleted.append(self._n_heard)
        if len(self._deleted) == _DELETED and self._n_heard - self._deleted[0] <= _OF_LAST:
            self._deleted.clear()
            self._complained = True
            self.remarks.append(
                "Most of the last selections were deleted, so the model may no longer fit. "
                "A few cued trials will show."
            )
        self._assemble()

    def confirm(self) -> None:
        """Cued trials have just shown that the model fits."""
        self.watch.confirm()
        self._complained = False
        self._assemble()

    def refit(self, now: bool = False) -> None:
        """Refit if enough has changed, or `now` if anything has. This is the slow step."""
        memory, live = self._memory, ~self._dead
        enough_s = _REFIT_GROWTH * min(self._new_s, memory.kept_s)
        enough_s = max(enough_s, _LEAST_NEW_S * memory.has_statistics)
        due = self._stale or self._unfitted_s > (0 if now else enough_s)
        too_few = len(memory.examples) < _FEWEST_TRIALS and not memory.has_statistics
        if not (self.learns and due) or too_few or (self.watch.suspects and not now):
            return
        # Once the statistics outweigh the latest trials, their first labels are good enough.
        if self._relabelled_s * (1 + _RELABEL_GROWTH) < self._new_s < 2 * memory.kept_s:
            memory.relabel(live, self._rest_log_odds, self._maturity, self._adrift)
            self._relabelled_s = self._new_s
        self._learned = memory.solved(live)
        self._stale, self._unfitted_s = False, 0.0
        self._assemble()

    @property
    def _rest_log_odds(self) -> float:
        return _REST_WHILE_ADRIFT if self._adrift else _REST

    @property
    def _maturity(self) -> float:
        """How far the learned member is believed. One fitted to a few guesses repeats them."""
        return self._new_s / (self._new_s + (_HALF_SHARE_S * (2 if self._adrift else 1)))

    def _of(self, members: list[Model]) -> Model:
        """A model of some members, for epochs on its own channels that are already corrected."""
        return replace(self._start.made_of(members), rows=None, correction=Correction())

    def _judge(self, heard: _Heard, screened: Epoch) -> None:
        fixed, was_lost = self._of(self._fixed), self.watch.lost
        # What learns would absorb a change, so it is the reference only where nothing else is.
        if self._borrowed and self._learned and not self._adrift:
            fixed = self._learned
        # Other people's models show a person's latency in the first few trials, or not at all.
        settled = self._borrowed and self._adrift and heard.number > _FIRST_TRIALS
        if fixed.scores_are_evidence and not settled:
            found = self.watch.compare(fixed, screened, heard.number, heard.cue, self._adrift)
            if found:
                self._mend(found)
        corrected = self.watch.correction.applied_to(screened)
        evidence = guess = self._of(self._fixed).evidence(corrected)
        if self._learned:
            learned = self._learned.evidence(corrected)
            evidence = (1 - self._share) * guess + self._share * learned
            records = response_evidence(guess), response_evidence(learned)
            self._records = _RECORD_FADING * self._records + records
        self._found.append(response_evidence(evidence))
        self._fixed = [member.observed([corrected]) for member in self._fixed]
        if len(self._found) == self._found.maxlen and np.mean(self._found) > _AT_HOME:
            self._adrift = False
        finding_feet = self._adrift and self._borrowed and heard.number <= _TRIALS_TO_SETTLE
        finding_feet &= self.learns
        expected = heard.choosing or self.watch.has_moved
        if fixed.scores_are_evidence and self._start.is_trained and expected and not finding_feet:
            self.watch.weigh(evidence, screened.duration_s)
        if not self._has_faded and len(self._found) >= _TRIALS_TO_JUDGE_CAP:
            # The less today's background is like the calibration's, the less the past counts.
            likeness = math.exp(-((self.watch.distance / _CAP_DISTANCE) ** 2))
            self._memory.fade(max(likeness, _LEAST_PAST), examples=False)
            self._has_faded = True
        if self.watch.lost and not was_lost and self.watch.has_moved:
            self._adrift = True
            self._memory.fade(_OLD_CAP_WEIGHT)
            self._found.clear()
        if self._learned and self._adrift:
            evidence = guess + self._maturity * learned + self._memory.balance()
        self._remember(heard, guess, evidence)

    def _remember(self, heard: _Heard, guess: Floats, evidence: Floats) -> None:
        if not (self.learns and heard.choosing and np.isfinite(evidence).all()):
            return
        epoch = self.watch.correction.applied_to(heard.epoch)
        if heard.cue is None:
            labels = soft_labels(evidence + heard.log_prior, self._rest_log_odds)
            example = Example(epoch, labels, heard.number, guess + heard.log_prior)
        else:
            example = Example(epoch, np.eye(len(guess))[heard.cue], heard.number)
        if example.labels.sum() > 0.1:
            self._memory.add(example)
            self._new_s += example.counted_s
            self._unfitted_s += example.counted_s

    def _mend(self, found: Mended) -> None:
        """What was learned since the change began was misread, so it is read again."""
        self._memory.examples = [e for e in self._memory.examples if e.number < found.since]
        self._memory.fade(_OLD_CAP_WEIGHT if found.kind == "aligned" else 1.0)
        fixed, self._stale = self._of(self._fixed), True
        for heard in [each for each in self._recent if each.number >= found.since][:-1]:
            guess = fixed.evidence(self.watch.correction.applied_to(heard.epoch))
            self._remember(heard, guess, guess)

    def _note_dead(self, states: tuple[ChannelState, ...]) -> None:
        """A channel counts as dead, or as back, once it has been so for two trials."""
        seen: Bools = np.array([state in _DEAD for state in states])
        dead = np.where(seen == self._seen_dead, seen, self._dead)
        for k in np.flatnonzero(dead != self._dead):
            name = self.model.channels[k]
            self.remarks.append(
                f"{name} is dead ({states[k]}), so it is left out. {states[k].advice}"
                if dead[k]
                else f"{name} has a signal again, and is taken back."
            )
            self._stale = True
        self._seen_dead, self._dead = seen, dead

    def _assemble(self) -> None:
        members = self._fixed
        if self._learned and self.learns:
            fixed, learned = self._records**2
            young = self._maturity
            usual = sum(m.weight for m in self._start.parts if m.role == "learned")
            share = float(np.clip(learned / (fixed + learned + 1e-12), *_SHARES))
            self._share = (1 - young) * usual + young * share
        if self._learned:
            total = sum(member.weight for member in members) / (1 - self._share)
            members = [replace(member, weight=member.weight / total) for member in members]
            members.append(replace(self._learned, weight=self._share))
        model = self._start.made_of(members)
        self.model = replace(
            model,
            correction=self.watch.correction,
            rivals=self.watch.rivals,
            # Realigning can make another head's response large, but not of the right shape.
            in_doubt=self.watch.in_doubt or (self.watch.is_realigned and self._share < 0.5),
            lost=self.lost,
        )
