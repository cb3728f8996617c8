"""The check of the description, added to results that are poor enough to doubt it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from photic.app.analysis.attempts import read_counted
from photic.app.analysis.description.check import description_doubts
from photic.app.analysis.evaluation import Evaluation
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.recording import Recording
from photic.stimuli.stimulus import Stimulus

_GOOD, _GOOD_FOR_A_TARGET = 0.8, 0.5


def checked(found: Evaluation, read: Callable[[], Recording], stimulus: Stimulus) -> Evaluation:
    """The same result, with any remarks on what would fit better. Only a poor one calls `read`."""
    targets = np.array(found.targets)
    right = np.array([a == b for a, b in zip(found.targets, found.decisions, strict=True)])
    worst = min(right[targets == target].mean() for target in set(found.targets))
    if right.mean() >= _GOOD and worst > _GOOD_FOR_A_TARGET:
        return found
    doubts = description_doubts(read(), stimulus, float(np.mean(found.times_s)))
    return replace(found, remarks=(*found.remarks, *doubts))


def checked_files(
    found: Sequence[Evaluation], files: Sequence[Path], reading: ReadOptions, stimulus: Stimulus
) -> list[Evaluation]:
    """`checked` for each file. Reading it again spares the memory while models are trained."""
    return [
        checked(one, partial(read_counted, file, reading, stimulus=stimulus), stimulus)
        for one, file in zip(found, files, strict=True)
    ]
