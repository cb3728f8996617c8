"""Noticing, with no labels, that a model no longer fits, and finding out why.

Each change that can be mended is a rival to the model as it stands. Page's CUSUM adds up how much
better each rival explains the trials, whichever target they were of. Rest favours no rival.
"""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from photic.core.arrays import Floats
from photic.decoders.cvep.delays import start_s
from photic.decoders.evidence.likelihood import log_sum_exp
from photic.decoders.frontend.signal import Epoch, epoch_sfreq
from photic.decoders.model.correction import Correction
from photic.decoders.model.model import Model
from photic.decoders.model.rivals import FAR, MOVED, ChannelMaps, Delays, Rival
from photic.stimuli.stimulus import Ssvep, Stimulus

_NOTED_DELAY_S = 0.007
_RECENT, _MOST_RIVALS = 10, 3
# In nats: how far a rival starts behind, and its head start in the first trial of a run.
_PRIOR_COST, _HEAD_START = 7.0, 3.0
_PLAUSIBLE = -4.5
# One trial, however clear, decides nothing alone.
_MOST_A_TRIAL = 7.0
# Rest speaks for no rival, and without this their sums would wander up to the threshold.
_DRIFT = 0.2
# A rival must beat the model by this share of its evidence, since EEG drifts in any case.
_ALLOWANCE = {"delay": 0.05, "none": 0.0, "swap": 0.1, "left out": 0.3, "aligned": 0.4}
# The response to the onset varies more than its model allows, and is over by this time.
_ONSET_TEMPERATURE, _ONSET_S = 0.5, 0.8
# Shifted codes: the head start of a delay that turns each target into another; what an earlier
# response gains from the samples that it adds; and how late a window may begin and show the onset.
_ALIAS_HEAD_START, _EARLY_BIAS, _AT_ONSET_S = 5.0, 1.5, 0.02
# The misfit is a CUSUM of how far the evidence falls below this share of what was promised.
_WEAK = 0.35
# A model may rank the targets well and yet find less evidence than noise would leave it. So where
# less is promised than the second of these, a trial may fall short by up to the first.
_SLACK, _TELLING = 2.5, 4.0
_MISFIT_STEPS = (-3.0, 1.5)
# Its floor, its value as a run begins, and the value at which the fit is lost. Doubt begins at 0.
_FITTING, _UNTRIED, _LOST = -2.5, 3.5, 10.0


@dataclass(frozen=True)
class _Case:
    """For a rival: its correction, its CUSUM, and the first trial that counts towards that."""

    correction: Correction
    total: float
    since: int
    support: float = 0.0
    """The sum of its gains with no limit, by which it is set against other delays."""


class Mended(NamedTuple):
    """What the trial numbered `since`, and all after it, should have been corrected for."""

    kind: str
    since: int


def response_evidence(evidence: Floats) -> float:
    """The log-likelihood ratio of "some target, or none" against background EEG.

    Parameters
    ----------
    evidence : ndarray of shape (targets,)
        Each target's log-likelihood ratio.

    Returns
    -------
    float
        log(1 + mean(exp(evidence))), which is near 0 at rest.
    """
    return float(log_sum_exp(np.append(evidence - math.log(len(evidence)), 0.0)))


class FitWatch:
    """Is shown each trial once it is decided.

    Parameters
    ----------
    model : Model
        As the run begins.
    threshold : float
        The log odds at which a rival is taken. Higher gives fewer false alarms, and later ones.

    Attributes
    ----------
    correction : Correction
        What has been mended so far.
    lost : bool
        The response is far weaker than the calibration promised, or there is none.
    is_realigned : bool
        The channels were realigned, and no cued trial has checked that since.
    remarks : list of str
        What it has found, for the user.
    """

    def __init__(self, model: Model, threshold: float = 3.5) -> None:
        self.correction, self.threshold = model.correction, threshold
        self.lost = self.is_realigned = False
        self.remarks: list[str] = []
        # Models stored before version 0.3 promise nothing, and decide as they did until mended.
        self._hedges = model.expected_evidence(1.0) is not None or model.is_borrowed
        self._model, self._misfit = model, _UNTRIED if self._hedges else _FITTING
        self._maps, self._delays = ChannelMaps(), Delays(model.stimulus, epoch_sfreq(model.sfreq))
        self._found: deque[tuple[float, float]] = deque(maxlen=_RECENT)
        self._told_delay_s, self._told_kind, self._is_first = model.correction.delay_s, "", True
        self._cases: dict[Rival, _Case] = {}
        if model.stimulus.phase_locked and self._hedges:
            for lag in self._delays.to_try(self._lag, {}):
                is_alias = self._delays.are_aliases(lag, self._lag) and lag > self._lag
                total = _ALIAS_HEAD_START if is_alias else _HEAD_START
                self._cases[Rival("delay", (lag,))] = _Case(self._delayed(lag), total, 0)

    @property
    def distance(self) -> float:
        """Of the latest trials' channel covariance from the calibration's."""
        return self._maps.distance

    @property
    def fit(self) -> float | None:
        """The latest trials' evidence, as a share of what the calibration promised."""
        found, expected = np.sum([(0.0, 0.0), *self._found], axis=0)
        return float(np.clip(found / expected, 0, 1)) if expected > 1 else None

    @property
    def in_doubt(self) -> bool:
        """Whether the model has yet to show that it fits, or has been weak of late."""
        return self._misfit > 0

    @property
    def suspects(self) -> bool:
        """Whether a rival is close to being likelier than the model as it stands."""
        return any(case.total > _PRIOR_COST - 1 for case in self._cases.values())

    @property
    def has_moved(self) -> bool:
        """Whether the background is unlike any that a session drifts to."""
        return self.distance > FAR

    @property
    def rivals(self) -> tuple[tuple[float, Correction], ...]:
        """The likeliest few that are plausible, each after its log odds."""
        cases = sorted(self._cases.values(), key=lambda case: -case.total)[:_MOST_RIVALS]
        each = [(case.total - _PRIOR_COST, case.correction) for case in cases]
        return tuple(pair for pair in each if pair[0] > _PLAUSIBLE and self._hedges)

    def compare(
        self, reference: Model, epoch: Epoch, number: int, cue: int | None, quietly: bool = False
    ) -> Mended | None:
        """Set each rival against a `reference` that has not learned from this trial.

        `quietly` is for a model of other people, from whom any person's latency differs.
        """

        def explained(correction: Correction) -> float:
            corrected = correction.applied_to(epoch)
            evidence = reference.evidence(corrected)
            if _shares_frequencies(reference.stimulus):
                onset = reference.onset_evidence(corrected.first(_ONSET_S))
                evidence = evidence + _ONSET_TEMPERATURE * onset
            return response_evidence(evidence if cue is None else evidence[[cue]])

        standing, cases, delays = explained(self.correction), {}, self._delays
        is_telling = not delays.shift or cue is not None or start_s(epoch.shown) < _AT_ONSET_S
        for rival, (correction, bonus) in self._rivals(reference, epoch).items():
            allowance = _ALLOWANCE[rival.kind] * standing
            if rival.kind == "delay" and delays.shift:
                is_alias = delays.are_aliases(rival.which[0], self._lag)
                if is_alias and not is_telling:
                    continue
                allowance = allowance * (not is_alias) + _EARLY_BIAS * (rival.which[0] < self._lag)
            gain = explained(correction) - standing - allowance + bonus
            case = self._case_for(rival, number)
            if (total := case.total + min(gain, _MOST_A_TRIAL) - _DRIFT) > 0:
                support = case.support + gain * is_telling
                cases[rival] = _Case(correction, total, case.since, support)
        self._cases, self._is_first = cases, False
        if (best := self._winner()) is None:
            return None
        self.correction, self._cases = cases[best].correction, {}
        self._misfit, self.lost = min(self._misfit, _UNTRIED), False
        self._found.clear()
        self.is_realigned |= best.kind == "aligned"
        if not quietly:
            self._tell(best)
        return Mended(best.kind, cases[best].since)

    def weigh(self, evidence: Floats, duration_s: float) -> None:
        """Set the response found in a trial against what the calibration promised."""
        found = float(np.logaddexp.reduce(evidence)) - math.log(len(evidence))
        if (expected := self._model.expected_evidence(duration_s)) is not None:
            self._found.append((float(np.clip(found, 0, 2 * abs(expected))), max(expected, 0)))
        expected = duration_s - 0.5 if expected is None else max(expected, 0)
        slack = _SLACK * max(0.0, 1 - expected / _TELLING) * (0.5 if self.has_moved else 1)
        least = _WEAK * expected - slack
        step = np.clip(least - found, *_MISFIT_STEPS)
        self._misfit = float(np.clip(self._misfit + step, _FITTING, _LOST + 1))
        was_lost, self.lost = self.lost, self._misfit > (_LOST / 2 if self.lost else _LOST)
        if self.lost and not was_lost:
            cause = (
                "The channels no longer vary together as they did, so the cap sits differently, "
                "or this is another head"
                if self.distance > MOVED
                else "The user may not be looking, or this is another head, screen or stimulus"
            )
            self.remarks.append(
                f"The model no longer fits: the EEG matches none of the targets well. {cause}. "
                "A few cued trials, or a new calibration, will mend it."
            )

    def confirm(self) -> None:
        """Cued trials have just shown that the model fits."""
        self._cases, self._misfit, self.lost, self._is_first = {}, _FITTING, False, False
        self.is_realigned = False

    def _rivals(self, reference: Model, epoch: Epoch) -> dict[Rival, tuple[Correction, float]]:
        """Each one's correction, and what the background alone says for it."""
        now, rivals = self.correction, {}
        if reference.stimulus.phase_locked and reference.is_trained:
            rising = {r.which[0]: c.total for r, c in self._cases.items() if r.kind == "delay"}
            for lag in self._delays.to_try(self._lag, {} if self._is_first else rising):
                rivals[Rival("delay", (lag,))] = self._delayed(lag), 0.0
        if reference.covariance is not None and reference.channels == self._model.channels:
            maps = self._maps.to_try(epoch.data, reference.covariance, now.mixing, self._cases)
            rivals |= {r: (replace(now, mixing=m), bonus) for r, (m, bonus) in maps.items()}
        return rivals

    @property
    def _lag(self) -> int:
        return round(self.correction.delay_s * self._delays.sfreq)

    def _delayed(self, lag: int) -> Correction:
        return replace(self.correction, delay_s=lag / self._delays.sfreq)

    def _case_for(self, rival: Rival, number: int) -> _Case:
        """A delay that is tried for the first time takes over its neighbour's sums."""
        if rival in self._cases:
            return self._cases[rival]
        near = [
            replace(case, total=case.total - 1)
            for other, case in self._cases.items()
            if rival.kind == other.kind == "delay"
            and self._delays.are_near(rival.which[0], other.which[0])
        ]
        start = _Case(self.correction, _HEAD_START * self._is_first, number)
        return max(near, key=lambda case: case.total, default=start)

    def _winner(self) -> Rival | None:
        cases = self._cases
        best = max(cases, key=lambda rival: cases[rival].total, default=None)
        if best is None or cases[best].total < _PRIOR_COST + self.threshold:
            return None
        if best.kind == "aligned":
            # Realigning the channels mends a swap or a bad channel in part, so those come first.
            named = [r for r in cases if r.kind not in ("aligned", "delay")]
            likely = [rival for rival in named if cases[rival].total > _PRIOR_COST]
            return max(likely, key=lambda rival: cases[rival].total, default=best)
        if best.kind != "delay":
            return best
        delays = [r for r in cases if r.kind == "delay" and cases[r].total > _PRIOR_COST]
        best, *others = sorted(delays, key=lambda rival: -cases[rival].support)
        far = [r for r in others if not self._delays.are_near(r.which[0], best.which[0])]
        if not far or cases[best].support - cases[far[0]].support > self.threshold:
            return best
        if cases[best].total > 2 * _PRIOR_COST + self.threshold:
            self.remarks += [_SENTENCES["ambiguous"]] * (not self.lost)
            self._misfit, self.lost = _LOST + 1, True
        return None

    def _tell(self, rival: Rival) -> None:
        names, delay_s = (
            [self._model.channels[k] for k in rival.which if rival.kind != "delay"],
            self.correction.delay_s,
        )
        if rival.kind == "delay":
            if abs(delay_s - self._told_delay_s) < _NOTED_DELAY_S:
                return
            self._told_delay_s, way = delay_s, "later" if delay_s > 0 else "earlier"
            text = (
                f"The model no longer fits: the response comes {abs(1000 * delay_s):.0f} ms {way} "
                "than in calibration, as on another screen. Photic now allows for that delay."
                if abs(delay_s) >= _NOTED_DELAY_S
                else "The response comes as soon as it did in calibration again."
            )
        elif (rival.kind, self._told_kind) == ("aligned", "aligned"):
            return
        else:
            self._told_kind, text = rival.kind, _SENTENCES[rival.kind].format(*names)
        self.remarks.append(text)


_SENTENCES = {
    "swap": "The model no longer fits: {} and {} seem to be swapped. Photic now swaps them back.",
    "left out": "The model no longer fits: {} seems dead, and holds only noise. It is left out.",
    "aligned": "The model no longer fits: the cap sits differently, or this is another head. "
    "Photic has realigned the channels, and a few cued trials would help.",
    "ambiguous": "The model no longer fits: the response comes earlier or later than in "
    "calibration, and this flicker does not show by how much. A few cued trials will mend it.",
    "none": "The channels are as they were in calibration again.",
}


def _shares_frequencies(stimulus: Stimulus) -> bool:
    """Whether some targets differ only in phase, so that a delay turns one into another."""
    return isinstance(stimulus, Ssvep) and len(set(stimulus.frequencies)) < stimulus.n_targets
