"""The live sources, by name."""

from collections.abc import Callable
from functools import partial

from photic.core.plugins import Plugins
from photic.hardware.sources.base import Source, Warn, log_warning
from photic.hardware.sources.lsl_source import LslSource
from photic.hardware.sources.none import NO_EEG, NoEeg
from photic.hardware.sources.plugged import PluggedSource
from photic.hardware.sources.profiles import GUSBAMP, MINDO
from photic.hardware.sources.settings import SourceSettings

__all__ = ["PLUGINS", "SOURCES", "SourceSettings", "open_source"]


def _brainflow(settings: SourceSettings, warn: Warn) -> Source:
    from photic.hardware.sources.brainflow_source import BrainFlowSource

    return BrainFlowSource(settings, warn)


def _simulated(settings: SourceSettings, warn: Warn) -> Source:
    from photic.hardware.simulation.amplifiers import open_simulated

    return open_simulated(settings, warn)


SOURCES: dict[str, Callable[[SourceSettings, Warn], Source]] = {
    "lsl": LslSource,
    "gusbamp": partial(LslSource, profile=GUSBAMP),
    "mindo": partial(LslSource, profile=MINDO),
    "brainflow": _brainflow,
    "simulated": _simulated,
    NO_EEG: lambda settings, warn: NoEeg(),
}
PLUGINS = Plugins("source", SOURCES)


def open_source(settings: SourceSettings | str, warn: Warn = log_warning) -> Source:
    """Open a source, within its time-out. `warn` hears of faults that the source survives."""
    settings = SourceSettings.model_validate(settings)
    if settings.kind not in SOURCES:
        return PluggedSource(PLUGINS.load(settings.kind), settings, warn)
    return SOURCES[settings.kind](settings, warn)
