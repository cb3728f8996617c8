"""Evaluating, calibrating, and decoders as scikit-learn estimators."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from photic.api.recordings import EventMap, StimulusLike, as_recording, as_stimulus
from photic.app.analysis.description.results import checked
from photic.app.analysis.evaluation import Evaluation, Method, evaluate_recording
from photic.app.analysis.gamma import first_gamma
from photic.app.analysis.transfer import ACROSS, held_out_in_turn, pool_of
from photic.app.analysis.trials import cut_trials, joined
from photic.core.errors import InputError, unknown
from photic.decoders.evidence.base import Decoder
from photic.decoders.model import Model
from photic.decoders.registry import decoder_name, new_decoder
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
    adapt: bool = False,
    start: Model | None = None,
    calibration_s: float | None = None,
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
    adapt : bool
        Learn from each trial once it is decided, with no label. `model` itself is not changed.
    start : Model, optional
        Begin training from this model, pooled or personal.
    calibration_s : float, optional
        Train on only this much EEG. With 0, use no label at all, and learn from the decisions.

    Returns
    -------
    Evaluation
        Its `remarks` say what was left out or assumed. They are also logged as warnings.
    """
    _check_one_of(model=model, start=start, decoder=decoder)
    if model and calibration_s is not None:
        raise InputError(
            "A model is already trained. Leave out calibration_s, or give it as start."
        )
    shown, blind = as_stimulus(stimulus), calibration_s == 0
    method = Method(window_s, decoder, folds, accuracy, max_s=max_s, model=model, adapt=adapt)
    if blind and start:
        method = replace(method, model=start, adapt=True)
    else:
        method = replace(
            method, start=start, calibration_s=calibration_s or None, uncalibrated=blind
        )
    recording = as_recording(data, shown, events)
    found = checked(evaluate_recording(recording, shown, method), lambda: recording, shown)
    for remark in found.remarks:
        log_warning(remark)
    return found


def evaluate_across(
    data: Sequence[Any],
    stimulus: StimulusLike,
    across: str = "people",
    *,
    window_s: float | None = None,
    adapt: bool = False,
    calibration_s: float | None = None,
    events: EventMap | None = None,
) -> list[Evaluation]:
    """Score each recording with a model of the others, as `photic evaluate --across` does.

    Parameters
    ----------
    data : list of Recording, str, Path, mne.io.Raw or mne.Epochs
        One for each person, or for each session of one person.
    stimulus : Stimulus, str or Path
    across : "people" or "sessions"
    window_s, adapt, events
        As for `evaluate`.
    calibration_s : float, optional
        Learn this much of the held-out recording's first trials too, and score the rest.

    Returns
    -------
    list of Evaluation
        In the order of `data`.
    """
    shown, each = as_stimulus(stimulus), _distinct(data)
    if across not in ACROSS:
        raise unknown("across", across, ACROSS)
    if len(each) < 2:
        raise InputError("One recording leaves nothing to train on. Give a list of two or more.")
    names = [f"data[{k}]" for k in range(len(each))]
    named = [
        (Path(n), partial(as_recording, one, shown, events))
        for n, one in zip(names, each, strict=True)
    ]
    sources = [tuple(i for i in range(len(each)) if i != k) for k in range(len(each))]
    method = Method(window_s, adapt=adapt, calibration_s=calibration_s)
    found = held_out_in_turn(named, sources, names if across == "people" else None, shown, method)
    for name, one in zip(names, found, strict=True):
        for remark in one.remarks:
            log_warning(f"{name}: {remark}")
    return found


def _check_one_of(**given: Any) -> None:
    for name in ("model", "start"):
        if not isinstance(model := given.get(name), Model | None):
            kind = type(model).__name__
            raise InputError(f"{name} is a {kind}. Open a file with load_model first.")
    if len(names := [name for name, value in given.items() if value]) > 1:
        raise InputError(f"Each decides the decoder. Give one of {' and '.join(names)}.")


def _distinct(data: Any) -> list[Any]:
    each = list(data) if isinstance(data, list | tuple) else [data]
    distinct = {Path(one).resolve() if isinstance(one, str | Path) else id(one) for one in each}
    if not 0 < len(each) == len(distinct):
        raise InputError("Give at least one recording, and each only once.")
    return each


def calibrate(
    data: Any,
    stimulus: StimulusLike,
    *,
    decoder: str | None = None,
    events: EventMap | None = None,
    pool: bool = False,
    start: Model | None = None,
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
    pool : bool
        Each recording is another person, and the model is a start for new ones. It has no
        `quality`: measure it with `evaluate_across`.
    start : Model, optional
        Begin from this model, pooled or personal.

    Returns
    -------
    Model
        `model.quality.summary()` says how good it is on held-out trials, and `model.save(path)`
        writes a file for `load_model` or `photic run --model`.
    """
    _check_one_of(start=start, decoder=decoder, pool=pool)
    shown, parts, method = as_stimulus(stimulus), [], Method(decoder=decoder, start=start)
    gamma = None
    for one in _distinct(data):
        recording = as_recording(one, shown, events)
        parts.append(cut_trials(recording, shown))
        gamma = gamma or first_gamma([recording.origin.path])
        for remark in (*recording.remarks, *parts[-1].remarks()):
            log_warning(remark)
    if pool:
        return replace(pool_of(parts, [str(k) for k in range(len(parts))], method), gamma=gamma)
    return replace(method.trained(joined([part.like(parts[0]) for part in parts])), gamma=gamma)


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
    return new_decoder(decoder_name(shown, name), shown, sfreq, **settings)
