"""Which gamma a run corrects its screen for."""

from collections.abc import Callable

from photic.app.engine.config import RunConfig
from photic.app.engine.lags import stored_gamma
from photic.stimuli.colours import USUAL_GAMMA


def with_gamma(config: RunConfig, gamma: float | None) -> RunConfig:
    """The settings with this gamma."""
    return config.model_copy(update={"display": config.display.model_copy(update={"gamma": gamma})})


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


def settled_gamma(config: RunConfig) -> RunConfig:
    """With the gamma of this computer's screen, as measured or as usual, unless one is given."""
    display = config.display
    if display.gamma is not None or display.kind != "screen" or display.remote:
        return config
    return with_gamma(config, stored_gamma(config) or USUAL_GAMMA)
