"""Evaluating, calibrating, and decoders as scikit-learn estimators."""

from pathlib import Path
from typing import Any

from photic.api.recordings import EventMap, StimulusLike, as_recording, as_stimulus
from photic.app.analysis.description.results import checked
from photic.app.analysis.evaluation import Evaluation, Method, evaluate_recording
from photic.app.analysis.trials import cut_trials, joined
from photic.core.errors import InputError, unknown
from photic.decoders.evidence.base import Decoder
from photic.decoders.model import Model
from photic.decoders.registry import decoder_class, decoder_name
from photic.hardware.sources.base import log_warning


def evaluate(
    data: Any,
    stimulus: StimulusLike,
    *,
    window_s: float | None = None,
    decoder: str | None = None,
    model: Model | None = None,
    folds: int = 5,
    accuracy: float = 0.95,
    max_s: float | None = None,
    events: EventMap | None = None,
) -> Evaluation:
    """Score a decoder on one person's trials, exactly as `photic evaluate` does.

    The EEG passes through the causal filters of live use, and each trial is decided by a model
    that was not trained on it.

    Parameters
    ----------
    data : Recording, str, Path, mne.io.Raw or mne.Epochs
    stimulus : Stimulus, str or Path
        What flickered: a stimulus, a preset's name or a stimulus file.
    window_s : float, optional
        Decide this long after the onset. By default, decide as soon as sure.
    decoder : str, optional
        A decoder's name, Photic's or a plug-in's. By default, the best for the stimulus.
    model : Model, optional
        Use this model on every trial, and train nothing. It must come from other trials.
    folds : int
        How many blocks of consecutive trials are held out in turn.
    accuracy : float
        How sure to be, if there is no `window_s`.
    max_s : float, optional
        When to give up being sure. By default, at the trial's end.
    events : dict, optional
        From the data's event names to targets, as for `from_mne`.

    Returns
    -------
    Evaluation
        Its `remarks` say what was left out or assumed. They are also logged as warnings.
    """
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model is a {type(model).__name__}. Open a file with load_model first.")
    if model and decoder:
        raise InputError("A model has its own decoder. Give one of model and decoder.")
    shown = as_stimulus(stimulus)
    method = Method(window_s, decoder, folds, accuracy, max_s=max_s, model=model)
    recording = as_recording(data, shown, events)
    found = checked(evaluate_recording(recording, shown, method), lambda: recording, shown)
    for remark in found.remarks:
        log_warning(remark)
    return found


def calibrate(
    data: Any,
    stimulus: StimulusLike,
    *,
    decoder: str | None = None,
    events: EventMap | None = None,
) -> Model:
    """Train a model on one person's cued trials, as `photic calibrate` does.

    Parameters
    ----------
    data : Recording, str, Path, mne.io.Raw or mne.Epochs, or a list of them
        Give unfiltered EEG, as the model will get it live.
    stimulus : Stimulus, str or Path
    decoder : str, optional
        By default, the best for the stimulus.
    events : dict, optional
        From the data's event names to targets, as for `from_mne`.

    Returns
    -------
    Model
        `model.quality.summary()` says how good it is on held-out trials, and `model.save(path)`
        writes a file for `load_model` or `photic run --model`.
    """
    shown, parts = as_stimulus(stimulus), []
    each = list(data) if isinstance(data, list | tuple) else [data]
    distinct = {Path(one).resolve() if isinstance(one, str | Path) else id(one) for one in each}
    if not 0 < len(each) == len(distinct):
        raise InputError("Give at least one recording, and each only once.")
    for one in each:
        recording = as_recording(one, shown, events)
        parts.append(cut_trials(recording, shown))
        for remark in (*recording.remarks, *parts[-1].remarks()):
            log_warning(remark)
    return Method(decoder=decoder).trained(joined([part.like(parts[0]) for part in parts]))


def load_model(path: str | Path) -> Model:
    """Open a model file. It holds arrays and JSON only, so opening it runs no code of its own.

    Parameters
    ----------
    path : str or Path
        From `Model.save` or `photic calibrate`.

    Returns
    -------
    Model
    """
    return Model.load(path)


def make_decoder(
    stimulus: StimulusLike, sfreq: float, name: str | None = None, **settings: Any
) -> Decoder:
    """Make a decoder, for scikit-learn's pipelines and cross-validation, or for MOABB.

    Parameters
    ----------
    stimulus : Stimulus, str or Path
    sfreq : float
        The rate of the arrays that it will be given, in Hz. Epochs at another rate are resampled.
    name : str, optional
        A decoder's name, Photic's or a plug-in's. By default, the best for the stimulus.
    **settings
        The decoder's own parameters, such as ``n_harmonics``.

    Returns
    -------
    Decoder
        Not yet fitted. It filters nothing but what its method prescribes.
    """
    shown = as_stimulus(stimulus)
    if isinstance(sfreq, str) or not sfreq > 0:
        raise InputError(f"sfreq is {sfreq!r}. Give the sampling rate in Hz, and then the name.")
    decoder = decoder_class(decoder_name(shown, name))(shown, sfreq)
    for key in settings.keys() - decoder.settings().keys():
        raise unknown("setting", key, decoder.settings())
    decoder.set_params(**settings)
    return decoder
