"""Noticing, with no labels, that a model no longer fits, and finding out why.

Each change that can be mended is a rival to the model as it stands. Page's CUSUM adds up how much
better each rival explains the trials, whichever target they were of. Rest favours no rival.
"""

import math
from collections import deque
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from photic.core.arrays import Bools, Floats
from photic.decoders.evidence.likelihood import log_sum_exp
from photic.decoders.frontend.screening import channel_covariance
from photic.decoders.frontend.signal import Epoch, epoch_sfreq
from photic.decoders.model.correction import Correction, alignment, covariance_distance
from photic.decoders.model.model import Model
from photic.stimuli.stimulus import Ssvep, Stimulus

# Screens differ by about whole frames, and the commonest differences come first.
_DELAYS_S = np.array([1, 2, -1, 3, -2, 4, 5, 6, -3]) / 60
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
# Covariance distances: more than most drift within a session, and more than nearly all.
_MOVED, _FAR = 0.6, 1.0
# The misfit is a CUSUM of how far the evidence falls below this share of what was promised.
_WEAK = 0.35
# A model may rank the targets well and yet find less evidence than noise would leave it. So where
# less is promised than the second of these, a trial may fall short by up to the first.
_SLACK, _TELLING = 2.5, 4.0
_MISFIT_STEPS = (-3.0, 1.5)
# Its floor, its value as a run begins, and the value at which the fit is lost. Doubt begins at 0.
_FITTING, _UNTRIED, _LOST = -2.5, 3.5, 10.0


class Rival(NamedTuple):
    """A kind of change, and which one: a delay in samples, or some channels."""

    kind: str
    which: tuple[int, ...] = ()


@dataclass(frozen=True)
class _Case:
    """For a rival: its correction, its CUSUM, and the first trial that counts towards that."""

    correction: Correction
    total: float
    since: int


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
    remarks : list of str
        What it has found, for the user.
    """

    def __init__(self, model: Model, threshold: float = 3.5) -> None:
        self.correction, self.threshold = model.correction, threshold
        self.lost = False
        self.remarks: list[str] = []
        self.distance = 0.0
        """Of the latest trials' channel covariance from the calibration's."""
        # Models stored before version 0.3 promise nothing, and decide as they did until mended.
        self._hedges = model.expected_evidence(1.0) is not None or model.is_borrowed
        self._model, self._misfit = model, _UNTRIED if self._hedges else _FITTING
        self._covariances: deque[Floats] = deque(maxlen=4)
        self._found: deque[tuple[float, float]] = deque(maxlen=_RECENT)
        self._told_delay_s, self._told_kind, self._is_first = model.correction.delay_s, "", True
        self._cases: dict[Rival, _Case] = {}
        if model.stimulus.phase_locked and self._hedges:
            delays = self._delays(epoch_sfreq(model.sfreq)).items()
            self._cases = {rival: _Case(moved, _HEAD_START, 0) for rival, moved in delays}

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
        return self.distance > _FAR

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

        standing, cases = explained(self.correction), {}
        start = _Case(self.correction, _HEAD_START * self._is_first, number)
        for rival, (correction, bonus) in self._rivals(reference, epoch).items():
            gain = explained(correction) - (1 + _ALLOWANCE[rival.kind]) * standing + bonus
            case = self._cases.get(rival) or self._nearest_case(rival, epoch.sfreq) or start
            if (total := case.total + min(gain, _MOST_A_TRIAL) - _DRIFT) > 0:
                cases[rival] = _Case(correction, total, case.since)
        self._cases, self._is_first = cases, False
        best = max(cases, key=lambda rival: cases[rival].total, default=None)
        if best is None or cases[best].total < _PRIOR_COST + self.threshold:
            return None
        # Realigning the channels mends a swap or a bad channel in part, so those come first.
        named = [
            r for r in cases if r.kind in ("swap", "left out", "none") and best.kind == "aligned"
        ]
        best = (
            max(named, key=lambda r: cases[r].total)
            if any(cases[r].total > _PRIOR_COST for r in named)
            else best
        )
        self.correction, self._cases = cases[best].correction, {}
        self._misfit, self.lost = min(self._misfit, _UNTRIED), False
        self._found.clear()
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
                if self.distance > _MOVED
                else "The user may not be looking, or this is another head, screen or stimulus"
            )
            self.remarks.append(
                f"The model no longer fits: the EEG matches none of the targets well. {cause}. "
                "A few cued trials, or a new calibration, will mend it."
            )

    def confirm(self) -> None:
        """Cued trials have just shown that the model fits."""
        self._cases, self._misfit, self.lost, self._is_first = {}, _FITTING, False, False

    def _delays(self, sfreq: float) -> dict[Rival, Correction]:
        """A coarse grid, and finer steps beside the present delay and beside a rising rival."""
        at = round(self.correction.delay_s * sfreq)
        lags = np.rint(_DELAYS_S * sfreq).astype(int).tolist()
        lags += [0, at - 1, at + 1] if at else []
        rising = [(-case.total, r.which[0]) for r, case in self._cases.items() if r.kind == "delay"]
        lags += [lag for _, lag in rising]
        if rising and not self._is_first:
            half = round(sfreq / 120)
            lags += [min(rising)[1] - half, min(rising)[1] + half]
        least, most = (round(sfreq * s) for s in (_DELAYS_S.min(), _DELAYS_S.max()))
        return {
            Rival("delay", (lag,)): replace(self.correction, delay_s=lag / sfreq)
            for lag in lags
            if lag != at and least <= lag <= most
        }

    def _nearest_case(self, rival: Rival, sfreq: float) -> _Case | None:
        """A delay that is tried for the first time takes over its neighbour's sum."""
        near = [
            case
            for other, case in self._cases.items()
            if rival.kind == other.kind == "delay"
            and abs(rival.which[0] - other.which[0]) == round(sfreq / 120)
        ]
        best = max(near, key=lambda case: case.total, default=None)
        return best and replace(best, total=best.total - 1)

    def _rivals(self, reference: Model, epoch: Epoch) -> dict[Rival, tuple[Correction, float]]:
        """Each one's correction, and what the background alone says for it."""
        now, rivals = self.correction, {}
        if reference.stimulus.phase_locked and reference.is_trained:
            rivals = {rival: (moved, 0.0) for rival, moved in self._delays(epoch.sfreq).items()}
        live = np.ptp(epoch.data, axis=1) > 0
        if (
            reference.covariance is None
            or reference.channels != self._model.channels
            or live.sum() < 2
        ):
            return rivals
        self._covariances.append(channel_covariance([epoch.data]))
        for rival, (mixing, bonus) in self._channel_rivals(reference.covariance, live).items():
            rivals[rival] = replace(now, mixing=mixing), bonus
        return rivals

    def _channel_rivals(
        self, before: Floats, live: Bools
    ) -> dict[Rival, tuple[Floats | None, float]]:
        """There are too many to score them all, so the background's covariance names a few."""
        same, latest = np.eye(len(live)), self._covariances[-1]
        live = live & (np.diag(before) > 0) & np.all([np.diag(c) > 0 for c in self._covariances], 0)
        recent = np.mean(self._covariances, axis=0)

        def distance(mixing: Floats, covariance: Floats) -> float:
            kept = live & mixing.any(axis=1)
            moved, both = mixing @ covariance @ mixing.T, np.ix_(kept, kept)
            return covariance_distance(moved[both], before[both]) + 0.05 if kept.sum() > 1 else 9.0

        current = same if self.correction.mixing is None else self.correction.mixing
        self.distance, standing = distance(same, recent), distance(current, latest)
        rows = np.flatnonzero(live).tolist()
        maps = {Rival("swap", pair): _swapped(same, pair) for pair in _pairs(rows, latest, before)}
        alone = _shared(recent) < _shared(before) / 3
        maps |= {Rival("left out", (k,)): np.diag(1 - same[k]) for k in rows if alone[k]}
        maps[Rival("none")] = same
        closer = {rival: math.log(standing / distance(m, latest)) for rival, m in maps.items()}
        chosen = [r for r in sorted(maps, key=lambda r: -closer[r])[:2] if closer[r] > 0.1]
        found: dict[Rival, tuple[Floats | None, float]] = {
            rival: (
                None if rival.kind == "none" else maps[rival],
                float(np.clip(6 * closer[rival] - 1.5, -3, 4)) * (rival.kind != "left out"),
            )
            for rival in sorted({*chosen, *(self._cases.keys() & maps.keys())})
            if not np.array_equal(maps[rival], current)
        }
        if len(rows) > 1 and distance(current, recent) > _MOVED:
            aligned, both = same.copy(), np.ix_(live, live)
            aligned[both] = alignment(recent[both], before[both])
            found[Rival("aligned")] = aligned, 0.0
        return found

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
    "none": "The channels are as they were in calibration again.",
}


def _shares_frequencies(stimulus: Stimulus) -> bool:
    """Whether some targets differ only in phase, so that a delay turns one into another."""
    return isinstance(stimulus, Ssvep) and len(set(stimulus.frequencies)) < stimulus.n_targets


def _swapped(same: Floats, pair: tuple[int, ...]) -> Floats:
    swapped = same.copy()
    swapped[list(pair)] = same[list(pair[::-1])]
    return swapped


def _shared(covariance: Floats) -> Floats:
    """Each channel's largest squared correlation with another."""
    return np.asarray((_correlation(covariance) ** 2 * (1 - np.eye(len(covariance)))).max(axis=1))


def _correlation(covariance: Floats) -> Floats:
    sizes = np.sqrt(np.diag(covariance))
    return np.asarray(covariance / (np.outer(sizes, sizes) + 1e-30))


def _pairs(rows: list[int], now: Floats, before: Floats) -> list[tuple[int, int]]:
    """The pairs among the eight channels whose correlations have changed most."""
    change = np.abs(_correlation(now) - _correlation(before))[np.ix_(rows, rows)].sum(axis=1)
    return list(combinations(sorted(rows[k] for k in np.argsort(-change)[:8]), 2))
