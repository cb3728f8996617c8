"""When to stop looking and select: after a fixed window, or as soon as the model is sure."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from photic.core.arrays import Floats
from photic.core.errors import InputError
from photic.core.limits import MAX_WINDOW_S
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model, posterior

STEP_S = 0.1
# However long someone has kept selecting, they are expected to look away once in this many trials.
_LONGEST_STREAK = 10
# A selection needs this share of the evidence that calibration promised for so long a gaze.
_LEAST_SHARE = 0.25
_DOUBTED_TEMPERATURE = 0.6


@dataclass(frozen=True)
class Decision:
    """A selector's view of a trial so far."""

    target: int | None
    """The selection. It is None until `done`, and after that if nothing is selected."""
    probabilities: Floats
    time_s: float
    done: bool


class Selector(Protocol):
    """Is given a trial's epoch at each of `times_s` in turn, until it is done."""

    @property
    def model(self) -> Model:
        """What it decodes with."""

    @property
    def times_s(self) -> tuple[float, ...]:
        """When to look, ascending, from the onset."""

    def decide(self, epoch: Epoch, prior: ArrayLike | None = None) -> Decision:
        """Always done at the last time. `prior` holds a weight for each target."""


def _check_window(model: Model, what: str, window_s: float) -> None:
    if not model.min_window_s <= window_s <= MAX_WINDOW_S:
        raise InputError(
            f"The {what} is {window_s:g} s. Use {model.min_window_s:g} to {MAX_WINDOW_S:g} s "
            f"with the decoder '{model.name}'."
        )


class FixedWindow:
    """Selects the likeliest target after `window_s`, unless the decoder or the EEG has none.

    Parameters
    ----------
    model : Model
    window_s : float
        From the onset, with the visual latency.
    """

    def __init__(self, model: Model, window_s: float) -> None:
        _check_window(model, "window", window_s)
        self.model = model
        self.times_s: tuple[float, ...] = (window_s,)

    def decide(self, epoch: Epoch, prior: ArrayLike | None = None) -> Decision:
        """See `Selector`."""
        screened = self.model.screened(epoch, silence=False)
        probabilities, odds = posterior(self.model.marginal_evidence(screened.epoch), prior)
        target = int(probabilities.argmax()) if odds > -math.inf and not screened.dead else None
        return Decision(target, probabilities, self.times_s[0], done=True)


@dataclass
class Streak:
    """How many trials in a row have selected something. It shows that the user is taking part."""

    length: int = 0

    @property
    def odds(self) -> int:
        """That the user looks at a target in the next trial, by Laplace's rule of succession."""
        return min(self.length + 1, _LONGEST_STREAK)


class DynamicStop:
    """Selects as soon as one target's probability reaches `accuracy`.

    A trial that is still unsure at `max_s`, or that background EEG explains as well, selects
    nothing, unless `force` is set. `max_s` is cut to what the decoder can use. Bad channels are
    dropped and artefacts silenced; a trial that is mostly artefact selects nothing. A decoder
    that learns from unlabelled EEG is shown each trial once it is decided. With a `streak`, a
    user who keeps selecting needs less evidence against background EEG.

    Parameters
    ----------
    model : Model
    accuracy : float
        The share of selections that should be right.
    min_s, max_s, step_s : float
        The first look, the last, and the time between looks.
    force : bool
        Whether the last look selects however unsure it is.
    streak : Streak, optional
        Shared by selectors that take turns along one recording.
    """

    def __init__(
        self,
        model: Model,
        accuracy: float = 0.95,
        min_s: float = 0.3,
        max_s: float = 4.2,
        step_s: float = STEP_S,
        force: bool = False,
        streak: Streak | None = None,
    ) -> None:
        if not 0 < accuracy < 1:
            raise InputError(f"The accuracy is {accuracy:g}. Use a share below 1, such as 0.95.")
        _check_window(model, "longest time", max_s)
        if not (0 <= min_s <= max_s and step_s >= 0.01):
            raise InputError(
                f"Cannot look from {min_s:g} to {max_s:g} s in steps of {step_s:g} s. "
                "Start no later than the end, and step by 0.01 s or more."
            )
        self.model = model
        self.accuracy = accuracy
        self.force = force
        self._streak = streak
        last_s = min(max_s, model.max_window_s)
        earlier = np.arange(max(min_s, model.min_window_s), last_s - step_s / 2, step_s)
        self.times_s: tuple[float, ...] = (*earlier.round(6).tolist(), last_s)

    def decide(self, epoch: Epoch, prior: ArrayLike | None = None) -> Decision:
        """See `Selector`."""
        # An epoch is up to one sample shorter than the time it was cut for.
        look = int(np.abs(np.array(self.times_s) - epoch.duration_s - 0.5 / epoch.sfreq).argmin())
        last = look == len(self.times_s) - 1
        probabilities, selects = None, True
        if self.model.decoder.models_noise and not last:
            # Screening costs more than such a decoder, and is needed only to confirm a selection.
            probabilities, selects = self._judge(self.model.evidence(epoch), epoch, prior, last)
        if probabilities is None or selects:
            screened = self.model.screened(epoch)
            evidence = self.model.marginal_evidence(screened.epoch)
            probabilities, selects = self._judge(evidence, epoch, prior, last)
            selects = selects and screened.usable and (last or not screened.disturbed)
            selects = selects and (self.force or not self.model.lost)
            if selects or last:
                self.model = self.model.observed([screened.epoch])
        if self._streak and (selects or last):
            self._streak.length = self._streak.length + 1 if selects else 0
        target = int(probabilities.argmax()) if selects else None
        return Decision(target, probabilities, self.times_s[look], done=selects or last)

    def _judge(
        self, evidence: Floats, epoch: Epoch, prior: ArrayLike | None, last: bool
    ) -> tuple[Floats, bool]:
        probabilities, odds = posterior(evidence, prior)
        if last and self.force:
            return probabilities, odds > -math.inf
        # However often a true likelihood ratio is looked at, noise lifts it to 1 / p with a chance
        # of at most p. Other decoders' evidence has a margin over noise built in.
        guarded = self.model.decoder.models_noise and not last
        doubt = (1 - self.accuracy) * (self._streak.odds if self._streak else 1)
        needed = max(0.0, -math.log(doubt)) if guarded else 0.0
        promised = self.model.expected_evidence(epoch.duration_s) or 0.0
        if guarded:  # A streak eases only the early looks, at which little is promised.
            needed = max(needed, min(-math.log(1 - self.accuracy), promised / 2))
        # Rest, and a response that the model does not know, favour a target briefly or weakly.
        needed = max(needed, _LEAST_SHARE * promised)
        sure = probabilities.max()
        if self.model.in_doubt:
            sure = posterior(_DOUBTED_TEMPERATURE * evidence, prior)[0].max()
            needed = max(needed, -math.log(1 - self.accuracy))
        return probabilities, bool(sure >= self.accuracy and odds > needed)
