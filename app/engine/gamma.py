"""Which gamma a run corrects its screen for."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from photic.app.engine.config import RunConfig
from photic.app.engine.lags import stored_gamma
from photic.decoders.model import Model
from photic.stimuli.colours import USUAL_GAMMA
from photic.stimuli.stimulus import Stimulus


def with_gamma(config: RunConfig, gamma: float | None) -> RunConfig:
    """The settings with this gamma."""
    return config.model_copy(update={"display": config.display.model_copy(update={"gamma": gamma})})


def settled_gamma(config: RunConfig) -> RunConfig:
    """With the screen's gamma, as measured or as usual, unless one is given."""
    if config.display.gamma is not None or config.display.kind != "screen":
        return config
    return with_gamma(config, stored_gamma(config) or USUAL_GAMMA)


def as_begun(
    config: RunConfig, begun: float | None, what: str, say: Callable[[str], None]
) -> RunConfig:
    """Keep a model or a study on the gamma that it began with, unless the settings give one."""
    stated = config.display.gamma
    if begun is None or config.display.kind != "screen" or stated == begun:
        return config
    if stated is not None:
        say(f"{what} began with gamma = {begun:g}, and this run has {stated:g}: greys will differ.")
        return config
    if begun != (usual := stored_gamma(config) or USUAL_GAMMA):
        say(f"{what} began with gamma = {begun:g}, so this run keeps that in place of {usual:g}.")
    return with_gamma(config, begun)


def as_calibrated(
    config: RunConfig, model: Model | None, stimulus: Stimulus, say: Callable[[str], None]
) -> RunConfig:
    """With a model's band and reference, and its gamma if the flicker has greys, unless given."""
    if model:
        kept = config.preprocessing.over(*model.learned_behind[:1])
        config = config.model_copy(update={"preprocessing": kept})
    if model is None or not model.is_trained or not _has_greys(stimulus):
        return config
    return as_begun(config, model.gamma, "The model", say)


def with_screen(model: Model, config: RunConfig) -> Model:
    """The model with the gamma of this run, for saving."""
    is_screen = config.display.kind == "screen"
    return replace(model, gamma=settled_gamma(config).display.gamma if is_screen else None)


def _has_greys(stimulus: Stimulus) -> bool:
    """Black and white are the same with any gamma."""
    levels = stimulus.luminance(np.linspace(0, stimulus.cycle_s(0), 997))
    look = stimulus.look
    return bool(look.contrast < 1 or look.field_grey or ((levels > 0) & (levels < 1)).any())
