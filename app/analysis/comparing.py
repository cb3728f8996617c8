"""Several decoders, windows and calibration lengths, scored on the same trials of many people."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from photic.app.analysis.attempts import read_counted
from photic.app.analysis.conditions import by_participant
from photic.app.analysis.evaluation import HeldOut, Method, about
from photic.core.errors import InputError
from photic.core.parallel import OnProgress, unwatched
from photic.hardware.files.options import ReadOptions
from photic.stimuli.stimulus import Stimulus


class Setting(NamedTuple):
    """One way to decode. With no `calibration_s`, all training trials are used."""

    decoder: str
    calibration_s: float | None
    window_s: float


class Score(NamedTuple):
    """A participant's mean over their files."""

    accuracy: float
    itr_bits_per_min: float
    n_trials: int


@dataclass
class Compared:
    """Each participant's score under each setting."""

    scores: dict[Setting, dict[str, Score]] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    simulated: bool = False


def compare(
    files: Sequence[Path],
    reading: ReadOptions,
    stimulus: Stimulus,
    settings: Sequence[Setting],
    folds: int,
    gaze_shift_s: float,
    on_progress: OnProgress = unwatched,
) -> Compared:
    """What `photic evaluate` gives for each setting. A model serves all of its windows."""
    methods = {
        s: Method(s.window_s, s.decoder, folds, calibration_s=s.calibration_s) for s in settings
    }
    longest = max(methods.values(), key=lambda method: method.window_s or 0.0)
    found: dict[Setting, dict[str, list[Score]]] = {setting: {} for setting in settings}
    result, done = Compared(), itertools.count(1)
    for who, own in by_participant(files).items():
        for file, name in own:
            with about(file):
                recording = read_counted(file, reading, stimulus=stimulus)
                trials, _ = longest.trials_of(recording, stimulus)
            remarks, result.simulated = (
                list(recording.remarks),
                result.simulated or recording.simulated,
            )
            del recording  # Training needs the memory.
            for _, same in itertools.groupby(settings, key=lambda setting: setting[:2]):
                held_out = None
                for setting in same:
                    try:
                        held_out = held_out or HeldOut.of(trials, methods[setting])
                        figures = held_out.evaluate(methods[setting]).figures(gaze_shift_s)
                    except InputError as error:
                        remarks.append(f"{setting.decoder} is left out: {error}")
                    else:
                        score = Score(*(figures[key] for key in Score._fields))
                        found[setting].setdefault(who, []).append(score)
                        remarks += held_out.remarks
                    on_progress(next(done), len(files) * len(settings))
            result.remarks += (f"{name}: {remark}" for remark in dict.fromkeys(remarks))
    for setting, people in found.items():
        for who, each in people.items():
            accuracy, itr, _ = np.mean(each, axis=0).tolist()
            n_trials = sum(score.n_trials for score in each)
            result.scores.setdefault(setting, {})[who] = Score(accuracy, itr, n_trials)
    if not result.scores:
        raise InputError(result.remarks[-1])
    return result
