"""The one rule for choosing a selector, live and offline."""

from functools import partial
from typing import Protocol

from photic.core.errors import InputError
from photic.decoders.deciding.learning_selector import LearningSelector
from photic.decoders.deciding.self_calibrating import SelfCalibrating
from photic.decoders.deciding.stopping import DynamicStop, FixedWindow, Selector, Streak
from photic.decoders.model import Model
from photic.decoders.model.learning import Learner
from photic.stimuli.stimulus import Ssvep, Stimulus

UNCALIBRATED = {"cvep": "blind", "ssvep": "spectral", "hfcc": "matched"}
LONGEST_TRIAL_S = 10.5
# A trial that runs out selects nothing and its evidence is lost, so faint responses get longer.
_USUAL_LONGEST_S = {"cvep": 6.0, "ssvep": 8.0, "hfcc": 12.0}


class StoppingSettings(Protocol):
    """When to decide: after `window_s`, or else once as sure as `accuracy`."""

    @property
    def window_s(self) -> float | None: ...
    @property
    def accuracy(self) -> float: ...
    @property
    def min_s(self) -> float: ...
    @property
    def max_s(self) -> float | None: ...


def uncalibrated_decoder(stimulus: Stimulus) -> str:
    """The decoder to begin with, for a person of whom nothing is known."""
    if isinstance(stimulus, Ssvep) and len(set(stimulus.frequencies)) < stimulus.n_targets:
        raise InputError(
            "Some targets share a frequency, and without calibration their phases look like the "
            "user's own latency. Calibrate, or start from a pooled model with --model."
        )
    return UNCALIBRATED[stimulus.paradigm]


def selector_for(
    model: Model, settings: StoppingSettings, streak: Streak | None = None
) -> Selector:
    """A fixed window if the settings give one, else dynamic stopping.

    Selectors that take turns along one recording share a `streak`.

    Parameters
    ----------
    model : Model
    settings : StoppingSettings
    streak : Streak, optional

    Returns
    -------
    Selector
    """
    window_s, learns = settings.window_s, model.decoder.self_calibrates
    usual_s = LONGEST_TRIAL_S if learns else _USUAL_LONGEST_S[model.stimulus.paradigm]
    max_s = window_s or settings.max_s or usual_s
    min_s = window_s or min(settings.min_s, max_s)
    if learns:
        rig = model.stimulus, model.channels, model.sfreq
        return SelfCalibrating(*rig, settings.accuracy, min_s, max_s, force=bool(window_s))
    if window_s:
        return FixedWindow(model, window_s)
    streak = (streak or Streak()) if model.decoder.heeds_streak else None
    step_s = model.decoder.look_every_s
    return DynamicStop(model, settings.accuracy, min_s, max_s, step_s, streak=streak)


def watching_selector(
    model: Model, settings: StoppingSettings, streak: Streak, adapt: bool
) -> Selector:
    """`selector_for`, with the model's fit watched as in live use. With `adapt` it learns too."""
    if adapt and not (model.can_learn or model.decoder.self_calibrates):
        raise InputError(
            f"The decoder '{model.name}' cannot learn in use. Use the default decoder, or "
            "leave out --adapt."
        )
    plain = partial(selector_for, settings=settings, streak=streak)
    learns = adapt and model.can_learn
    if learns or model.can_be_watched:
        return LearningSelector(Learner(model, learns), plain)
    return plain(model)
