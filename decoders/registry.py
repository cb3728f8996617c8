"""The decoders by name. Each is imported only when it is asked for, plug-ins too."""

from importlib import import_module
from inspect import isabstract
from typing import TYPE_CHECKING, Any

from photic.core.errors import InputError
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


def decoder_name(stimulus: Stimulus, decoder: str | None = None) -> str:
    """The registered spelling of a decoder that suits the stimulus; by default the best one."""
    name = decoder.strip().lower().replace("_", "-") if decoder else default_decoder(stimulus)
    if stimulus.paradigm not in decoder_class(name).paradigms:
        suited = [n for n in DECODERS if stimulus.paradigm in decoder_class(n).paradigms]
        raise InputError(
            f"The decoder '{name}' cannot decode a {stimulus.paradigm} stimulus. "
            f"Choose from: {', '.join(suited)}."
        )
    return name


def decoder_class(name: str) -> "type[Decoder]":
    """The class registered under a name."""
    if name not in DECODERS:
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
