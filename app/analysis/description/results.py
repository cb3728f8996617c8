"""The check of the description, added to results that are poor enough to doubt it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import bdtrc

from photic.app.analysis.attempts import read_counted
from photic.app.analysis.description.check import description_doubts
from photic.app.analysis.evaluation import Evaluation, Method, evaluate_recording
from photic.core.errors import InputError
from photic.decoders.registry import default_decoder
from photic.hardware.files.advice import advised
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.recording import Recording
from photic.stimuli.stimulus import Ssvep, Stimulus

_GOOD, _GOOD_FOR_A_TARGET = 0.8, 0.5
_LONGEST_S, _CHANCE = 4.0, 0.02


def checked(found: Evaluation, read: Callable[[], Recording], stimulus: Stimulus) -> Evaluation:
    """The same result, with any remarks on what would fit better. Only a poor one calls `read`."""
    targets = np.array(found.targets)
    right = np.array([a == b for a, b in zip(found.targets, found.decisions, strict=True)])
    worst = min(right[targets == target].mean() for target in set(found.targets))
    if right.mean() >= _GOOD and worst > _GOOD_FOR_A_TARGET:
        return found
    recording, window_s = read(), float(np.mean(found.times_s))
    doubts = description_doubts(recording, stimulus, window_s)
    if not any(map(advised, doubts)) and found.decoder == default_decoder(stimulus):
        with suppress(InputError):
            doubts += _out_of_step(found, recording, stimulus, min(window_s, _LONGEST_S))
    return replace(found, remarks=(*found.remarks, *doubts))


def _out_of_step(
    found: Evaluation, recording: Recording, stimulus: Stimulus, window_s: float
) -> list[str]:
    """A remark if a decoder that ignores the flicker's phase beats the one that relies on it."""
    if not (isinstance(stimulus, Ssvep) and stimulus.phase_locked) or recording.flips:
        return []
    free = evaluate_recording(recording, stimulus, Method(window_s, "fbcca"))
    # The result may be a saved model's, or one of dynamic stopping, and poor for that reason.
    if not _beats(free, found) or not _beats(
        free, evaluate_recording(recording, stimulus, Method(window_s))
    ):
        return []
    other = default_decoder(stimulus.model_copy(update={"phase_locked": False}))
    return [
        "The EEG responds at the targets' frequencies, but not at their phases after each event. "
        "That happens when the flicker runs freely, or markers are sent by software with a "
        f"varying delay. Set phase_locked = false in the stimulus file, or add --decoder {other}. "
        "The result is for the trials as given."
    ]


def _beats(one: Evaluation, other: Evaluation) -> bool:
    """By a sign test on the trials in which only one of the two is right."""
    if one.targets != other.targets:
        return one.accuracy > other.accuracy
    first, second = (np.equal(each.targets, np.array(each.decisions)) for each in (one, other))
    n_won, n_differing = int(np.sum(first & ~second)), int(np.sum(first != second))
    return bool(bdtrc(n_won - 1, n_differing, 0.5) < _CHANCE)


def checked_files(
    found: Sequence[Evaluation], files: Sequence[Path], reading: ReadOptions, stimulus: Stimulus
) -> list[Evaluation]:
    """`checked` for each file. Reading it again spares the memory while models are trained."""
    return [
        checked(one, partial(read_counted, file, reading, stimulus=stimulus), stimulus)
        for one, file in zip(found, files, strict=True)
    ]
