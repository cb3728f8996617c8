"""Which stimulus a run shows."""

from collections.abc import Sequence
from contextlib import suppress

from photic.app.engine.config import RunConfig
from photic.core.errors import InputError
from photic.decoders.model import Model
from photic.decoders.registry import decoder_class, decoder_name
from photic.stimuli.loading import load_stimulus
from photic.stimuli.stimulus import Stimulus

MODELS_OWN = "the model's stimulus"


def choose(config: RunConfig, defaults: Sequence[str], model: Model | None) -> tuple[str, Stimulus]:
    """The stimulus named, or else the first of a task's defaults that its model or decoder suits.

    A model that suits none brings its own.
    """
    stimuli = {n: load_stimulus(n) for n in ([config.stimulus] if config.stimulus else defaults)}
    name, stimulus = next(iter(stimuli.items()))
    if model and not config.stimulus:
        name, stimulus = _suited_to(model, stimuli)
    elif asked := config.decoding.decoder:
        paradigms = decoder_class(asked.strip().lower().replace("_", "-")).paradigms
        suited = (item for item in stimuli.items() if item[1].paradigm in paradigms)
        name, stimulus = next(suited, (name, stimulus))
    decoder_name(stimulus, config.decoding.decoder)
    return name, stimulus


def _suited_to(model: Model, stimuli: dict[str, Stimulus]) -> tuple[str, Stimulus]:
    for name, stimulus in stimuli.items():
        if stimulus.paradigm == model.stimulus.paradigm:
            with suppress(InputError):
                model.matched_to(model.channels, model.sfreq, stimulus)
                return name, stimulus
    return MODELS_OWN, model.stimulus
