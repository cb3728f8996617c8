"""A hidden Markov filter over where the user looks. See docs/methods/self-paced.md."""

import math
from dataclasses import dataclass

import numpy as np

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.decoders.evidence.likelihood import log_sum_exp

# One step's evidence is bounded only so that probabilities neither overflow nor vanish.
_MOST_EVIDENCE = 100.0


@dataclass(frozen=True)
class GazeRules:
    """What the filter assumes of a gaze, and when it counts as begun and ended.

    Parameters
    ----------
    mean_gaze_s : float
        With less, a gaze is let go sooner, and broken more often.
    start : float
        A gaze begins when its probability passes this,
    rival_odds : float
        and is this many times that of all other targets together.
    release : float
        It ends when its probability falls under this.
    resume, resume_s : float
        For `resume_s` after that, it needs only this probability to be taken up again. This holds
        where the evidence is by delay, which is quick enough to dip for a moment.
    stray_power : float
        c-VEP: the exponent of the power mean that is the likelihood ratio of a foreign code.
    most_coded_per_s : float
        c-VEP: the most evidence that a second can give, since any code matches another in passing.
    """

    mean_gaze_s: float = 8.0
    start: float = 0.9
    rival_odds: float = 20.0
    release: float = 0.07
    resume: float = 0.3
    resume_s: float = 1.0
    stray_power: float = 1.4
    most_coded_per_s: float = 15.0

    def __post_init__(self) -> None:
        positive = all(0 < value < math.inf for value in vars(self).values())
        if not (positive and self.release < self.resume <= self.start < 1):
            raise InputError(f"{self} cannot be used. Use 0 < release < resume <= start < 1.")


class GazeFilter:
    """The probability of each target and of being idle, and which target is held.

    A target's probability is kept apart in the rows of `by_row`. They are either the delays that
    its response may have, or how long ago the gaze began, the youngest first.

    Parameters
    ----------
    entries_per_s : ndarray of shape (targets,)
        The prior rate at which a gaze at each target begins.
    strays : bool
        Whether an idle user may respond to something that resembles each target in passing.
    delay_prior : ndarray of shape (delays, targets), optional
        The chance of each delay. Without it, the rows are ages.
    rules : GazeRules, optional
    """

    def __init__(
        self,
        entries_per_s: Floats,
        strays: bool,
        delay_prior: Floats | None = None,
        rules: GazeRules | None = None,
    ) -> None:
        self._entries_per_s, self._strays = entries_per_s, strays
        self._delay_prior, self._rules = delay_prior, rules or GazeRules()
        self._idle, self._stray = 1.0, 0.0
        self._unconfirmed = 0.0
        self._resumable: int | None = None
        self._since_held_s = 0.0
        n_rows = 1 if delay_prior is None else len(delay_prior)
        self.by_row: Floats = np.zeros((n_rows, len(entries_per_s)))
        self.evidence: Floats = np.zeros(len(entries_per_s))
        """The last step's log-likelihood ratio for each target, over all its rows."""
        self.held: int | None = None
        self.confirmed = False
        """The evidence since the held target was last confirmed now speaks for it."""

    @property
    def probabilities(self) -> Floats:
        """Each target's. The rest of 1 is for being idle."""
        summed: Floats = self.by_row.sum(axis=0)
        return summed

    def update(self, evidence: Floats, duration_s: float, may_start: bool = True) -> None:
        """Take the log-likelihood ratios of new samples against idling, shaped like `by_row`."""
        self._predict(duration_s)
        evidence = evidence.clip(-_MOST_EVIDENCE, _MOST_EVIDENCE)
        rows = self.by_row + np.finfo(float).eps ** 4
        self.evidence = np.log((rows * np.exp(evidence)).sum(axis=0) / rows.sum(axis=0))
        rules, before = self._rules, self.probabilities
        whole = counted = evidence if self._delay_prior is None else self.evidence[None]
        if self._strays:
            counted = whole / max(1.0, whole.max() / (rules.most_coded_per_s * duration_s))
        self.by_row *= np.exp(evidence + counted - whole)
        # A power mean, which leans towards whichever target matches best in this step.
        leaning = log_sum_exp(rules.stray_power * counted[-1]) - math.log(len(before))
        self._stray *= math.exp(leaning / rules.stray_power)
        if self.held is not None:
            self._unconfirmed += math.log(self.probabilities[self.held] / before[self.held])
        total = self._idle + self._stray + self.by_row.sum()
        self._idle, self._stray = self._idle / total, self._stray / total
        self.by_row /= total
        self._since_held_s += duration_s
        self._decide(may_start)

    def regroup(self, rows: list[int], n_rows: int) -> None:
        """Move each row of `by_row` to the given one of `n_rows`, as the gazes grow older."""
        grouped = np.zeros((n_rows, self.by_row.shape[1]))
        np.add.at(grouped, rows, self.by_row)
        self.by_row = grouped

    def expect(self, entries_per_s: Floats) -> None:
        """Change the prior rates. A target whose rate is 0 loses its probability, and any hold."""
        self._entries_per_s, out = entries_per_s, entries_per_s == 0
        if self.held is not None and out[self.held]:
            self.release()
        self._idle += self.by_row[:, out].sum()
        self.by_row[:, out] = 0.0

    def release(self) -> None:
        """End the hold, so that its target needs the evidence of a new start."""
        if self.held is not None:
            self._idle += self.by_row[:, self.held].sum()
            self.by_row[:, self.held] = 0.0
        self.held, self._resumable, self.confirmed = None, None, False

    def withhold(self) -> None:
        """Undo a start. The target keeps its probability, so it may start at the next step."""
        self.held, self.confirmed = None, False

    def _predict(self, duration_s: float) -> None:
        stays = math.exp(-duration_s / self._rules.mean_gaze_s)
        left = (1 - stays) * (self._stray + self.by_row.sum())
        strayed = (1 - stays) * self._idle * self._strays
        self._idle, self._stray = self._idle + left - strayed, stays * self._stray + strayed
        self.by_row *= stays
        if self._delay_prior is None:
            self.by_row[0] += self._entries_per_s * duration_s
        else:
            self.by_row += self._delay_prior * self._entries_per_s * duration_s

    def _decide(self, may_start: bool) -> None:
        probabilities = self.probabilities
        best = int(probabilities.argmax())
        rivals = probabilities.sum() - probabilities[best]
        if self.held is not None and probabilities[self.held] < self._rules.release:
            self.held = None
        resumes = best == self._resumable and self._since_held_s < self._rules.resume_s + 1e-9
        needed = self._rules.resume if resumes else self._rules.start
        is_clear = probabilities[best] > max(needed, self._rules.rival_odds * rivals)
        if may_start and best != self.held and is_clear:
            self.held, self._unconfirmed = best, math.inf
        if self.held is not None and self._delay_prior is not None:
            self._resumable, self._since_held_s = self.held, 0.0
        self.confirmed = self.held is not None and self._unconfirmed > 0
        self._unconfirmed = min(0.0, self._unconfirmed)
