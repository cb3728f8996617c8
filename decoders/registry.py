"""The decoders by name. Each is imported only when it is asked for, plug-ins too."""

import json
from importlib import import_module
from inspect import isabstract
from typing import TYPE_CHECKING, Any

from photic.core.errors import InputError, unknown
from photic.core.plugins import Plugins
from photic.stimuli.stimulus import Stimulus

if TYPE_CHECKING:
    from photic.decoders.evidence.base import Decoder

# name: "module under photic.decoders:class"
DECODERS = {
    "coherent": "ssvep.coherent:Coherent",
    "spectral": "ssvep.spectral:Spectral",
    "evoked": "legacy.evoked:EvokedLikelihood",
    "steady": "ssvep.steady:SteadyState",
    "cca": "ssvep.cca:Cca",
    "fbcca": "ssvep.cca:FilterBankCca",
    "ecca": "ssvep.templates:ExtendedCca",
    "etrca": "ssvep.templates:EnsembleTrca",
    "tdca": "ssvep.templates:Tdca",
    "template-cca": "cvep.templates:TemplateCca",
    "stb": "cvep.templates:Beamformer",
    "rcca": "cvep.reconvolution:ReconvolutionCca",
    "blind": "cvep.blind:Blind",
    "ar": "legacy.ar:ArLikelihood",
    "arx": "cvep.arx:ArxLikelihood",
    "hht": "hfcc.hht:Hht",
    "hht-equal": "hfcc.hht:EqualPartsHht",
    "matched": "hfcc.matched:Matched",
}

# The best decoder for a paradigm: (if every trial starts at the same phase, if not).
_DEFAULTS = {
    "cvep": ("arx", "arx"),
    "ssvep": ("coherent", "spectral"),
    "hfcc": ("matched", "matched"),
}
_ENOUGH_TO_LEARN = 10


def _fault(found: Any) -> str | None:
    from photic.decoders.evidence.base import Decoder

    if not (isinstance(found, type) and issubclass(found, Decoder)):
        return "it is not a subclass of photic.api.Decoder"
    if isabstract(found) or not getattr(found, "paradigms", ()):
        return "it must set `paradigms` and write `_scores`"
    return None


PLUGINS = Plugins("decoder", DECODERS, _fault)


def default_decoder(stimulus: Stimulus) -> str:
    """The name of the best decoder for a stimulus."""
    locked, free = _DEFAULTS[stimulus.paradigm]
    return locked if stimulus.phase_locked else free


def split_settings(name: str) -> tuple[str, dict[str, Any]]:
    """Split a name such as `arx:n_components=2:max_lags=8` into the decoder and its settings."""
    bare, *pairs = name.split(":")
    settings = {}
    for key, equals, value in (pair.partition("=") for pair in pairs):
        if not equals:
            raise InputError(f"The decoder's setting {key!r:.40} has no value. Write NAME=VALUE.")
        try:
            settings[key.strip()] = json.loads(value)
        except ValueError:
            settings[key.strip()] = value.strip()
    return bare, settings


def new_decoder(name: str, stimulus: Stimulus, sfreq: float, **settings: Any) -> "Decoder":
    """A decoder that is not fitted, with the settings in its name and any others."""
    decoder, settings = decoder_class(name)(stimulus, sfreq), split_settings(name)[1] | settings
    for key in settings.keys() - decoder.settings().keys():
        raise unknown("setting", key, decoder.settings())
    decoder.set_params(**settings).check_settings()
    return decoder


def decoder_name(stimulus: Stimulus, decoder: str | None = None) -> str:
    """The registered spelling of a decoder that suits the stimulus; by default the best one.

    Any settings after the name are checked, and stay there.
    """
    name, colon, settings = (decoder or default_decoder(stimulus)).partition(":")
    name = name.strip().lower().replace("_", "-")
    if stimulus.paradigm not in decoder_class(name).paradigms:
        suited = [n for n in DECODERS if stimulus.paradigm in decoder_class(n).paradigms]
        raise InputError(
            f"The decoder '{name}' cannot decode a {stimulus.paradigm} stimulus. "
            f"Choose from: {', '.join(suited)}."
        )
    if colon:
        new_decoder(name + colon + settings, stimulus, sfreq=1.0)
    return name + colon + settings


def decoder_class(name: str) -> "type[Decoder]":
    """The class registered under a name."""
    if (name := name.partition(":")[0]) not in DECODERS:
        plugged: type[Decoder] = PLUGINS.load(name)
        return plugged
    module, _, attribute = DECODERS[name].partition(":")
    kind: type[Decoder] = getattr(import_module(f"photic.decoders.{module}"), attribute)
    return kind


def cross_validates(stimulus: Stimulus, decoder: str | None, n_trials: int) -> bool:
    """Whether to score a decoder trained: it must be, or it learns and the trials are enough."""
    kind = decoder_class(decoder_name(stimulus, decoder))
    return kind.needs_training or (kind.learns() and n_trials >= _ENOUGH_TO_LEARN)


def needs_calibration(stimulus: Stimulus, decoder: str | None = None) -> bool:
    """Whether the decoder (by default the stimulus's best) must be trained on the user."""
    return decoder_class(decoder_name(stimulus, decoder)).needs_training
