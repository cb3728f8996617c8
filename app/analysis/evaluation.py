"""Scoring a decoder on a recording, through the decoding path of live use."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from photic.app.analysis.attempts import read_counted
from photic.app.analysis.trials import (
    Trial,
    Trials,
    cut_trials,
    target_events,
    usable_duration_s,
)
from photic.core.errors import InputError
from photic.core.limits import MAX_WINDOW_S
from photic.core.parallel import OnProgress, part_of, unwatched
from photic.decoders.deciding.learning_selector import LearningSelector
from photic.decoders.deciding.metrics import itr_bits_per_min
from photic.decoders.deciding.selection import (
    LONGEST_TRIAL_S,
    selector_for,
    uncalibrated_decoder,
    watching_selector,
)
from photic.decoders.deciding.stepper import Stepper
from photic.decoders.deciding.stopping import Decision, Selector, Streak
from photic.decoders.evidence.confidence import Confidence
from photic.decoders.evidence.folds import Folds
from photic.decoders.frontend.matching import renamed_channels
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model
from photic.decoders.model.pooling import Cued, continued, start_for
from photic.decoders.registry import cross_validates, decoder_class, decoder_name
from photic.hardware.files.asking import for_more_trials
from photic.hardware.files.reading import ReadOptions
from photic.hardware.files.recording import Recording
from photic.stimuli.stimulus import Stimulus

BY_TARGET = (
    "Blocks of consecutive trials would hold out too much of a target at once, so each fold takes "
    "a block of each target's own trials. Where targets came in order, drift can flatter a result."
)
_TRAINING_SHARE = 0.7


@dataclass(frozen=True)
class Method:
    """How to evaluate. With no `window_s`, each trial stops when the model is sure."""

    window_s: float | None = None
    decoder: str | None = None
    folds: int = 5
    accuracy: float = 0.95
    min_s: float = 0.3
    max_s: float | None = None
    train_window_s: float | None = None
    """How much of each training trial to learn from. By default, all its flicker."""
    calibration_s: float | None = None
    """Learn from only this much EEG: the earliest of the training trials."""
    model: Model | None = None
    """Use this model on every trial, and train nothing."""
    uncalibrated: bool = False
    """Use no label: learn from the decoder's own decisions, trial after trial."""
    start: Model | None = None
    """Begin training from this model, pooled or personal."""
    adapt: bool = False
    """Learn from each trial once it is decided, with no label."""

    def __post_init__(self) -> None:
        times = {
            "--window": self.window_s,
            "--max-time": self.max_s,
            "--train-window": self.train_window_s,
        }
        for option, time_s in times.items():
            if time_s is not None and not 0 < time_s <= MAX_WINDOW_S:
                raise InputError(f"{option} is {time_s:g}. Give up to {MAX_WINDOW_S:g} seconds.")
        if self.calibration_s is not None and not 1 <= self.calibration_s < math.inf:
            raise InputError(f"--calibration is {self.calibration_s:g}. Give 1 second or more.")
        if self.folds < 2:
            raise InputError(f"--folds is {self.folds}. Give 2 or more.")

    def decoder_for(self, stimulus: Stimulus) -> str:
        """The name of the decoder that it uses."""
        decoder = uncalibrated_decoder(stimulus) if self.uncalibrated else self.decoder
        return self.model.name if self.model else decoder_name(stimulus, decoder)

    def reading(self, given: ReadOptions) -> ReadOptions:
        """With the band and reference that its model learned behind, unless others are given."""
        model = self.model or self.start
        for own in model.learned_behind[:1] if model else ():
            band = given.band or (own.band and "{:g}-{:g}".format(*own.band))
            reference = given.reference or ",".join(own.reference or ())
            return replace(given, band=band or None, reference=reference or None)
        return given

    def trials_of(self, recording: Recording, stimulus: Stimulus) -> tuple[Trials, "Method"]:
        """A recording's trials, and the method with its longest time settled."""
        usable_s = usable_duration_s(target_events(recording, stimulus))
        max_s = self.window_s or self.max_s or min(usable_s, LONGEST_TRIAL_S)
        trials = cut_trials(recording, stimulus, self.train_window_s, max_s)
        return trials, replace(self, max_s=max_s)

    def cued(self, trials: Trials) -> Cued:
        """What is learned from, with its labels."""
        return Cued(trials.channels, trials.sfreq, *trials.calibration_set(self.calibration_s))

    def trained(self, trials: Trials, validate: bool = False) -> Model:
        """A model from the trials. A fixed window needs no probabilities, which take longest."""
        validate = validate or self.adapt or not self.window_s
        if self.start:
            return continued(self.start, trials.stimulus, self.cued(trials), validate)
        return Model.train(trials.stimulus, *self.cued(trials), self.decoder, validate)

    def selector(self, model: Model, streak: Streak) -> Selector:
        """A model from elsewhere is watched as in live use, and any model may learn."""
        learns = self.adapt or self.uncalibrated
        if learns or (self.model and model.is_trained):
            return watching_selector(model, self, streak, learns)
        # A forced choice needs only the order of the scores, which is far quicker to get.
        plain = replace(model, confidence=Confidence.tempered(1.0))
        return selector_for(plain if self.window_s else model, self, streak)

    def ready(self, stimulus: Stimulus, channels: Sequence[str], sfreq: float) -> Model:
        """The saved model, or else an untrained one."""
        if self.model is not None:
            return self.model.matched_to(channels, sfreq, stimulus)
        return Model.untrained(stimulus, channels, sfreq, self.decoder_for(stimulus))


@dataclass(frozen=True)
class Evaluation:
    """One recording's target trials in time order, and what was selected in each.

    Attributes
    ----------
    decoder : str
        The decoder's name.
    targets : tuple of int
        What was looked at in each trial.
    decisions : tuple of int or None
        What was selected. None is no selection.
    times_s : tuple of float
        How long after its onset each trial was decided.
    remarks : tuple of str
        What was left out or assumed.
    simulated : bool
        Whether the EEG is known to be simulated.
    """

    decoder: str
    n_targets: int
    targets: tuple[int, ...]
    decisions: tuple[int | None, ...]
    times_s: tuple[float, ...]
    n_left_out: int = 0
    """Trials that end before the window does."""
    remarks: tuple[str, ...] = ()
    simulated: bool = False

    @property
    def accuracy(self) -> float:
        """A trial with no selection counts as wrong."""
        return float(np.mean([a == b for a, b in zip(self.targets, self.decisions, strict=True)]))

    def figures(self, gaze_shift_s: float) -> dict[str, Any]:
        """The figures that `photic evaluate` reports."""
        mean_s = float(np.mean(self.times_s))
        rate = itr_bits_per_min(self.n_targets, self.accuracy, mean_s + gaze_shift_s)
        return {
            "accuracy": self.accuracy,
            "itr_bits_per_min": rate,
            "mean_time_s": mean_s,
            "n_trials": len(self.targets),
            "n_undecided": self.decisions.count(None),
            "n_left_out": self.n_left_out,
        }


def summarise(scores: Sequence[Evaluation], gaze_shift_s: float) -> dict[str, Any]:
    """Counts summed and rates averaged over recordings, since each may be another person."""
    each = [score.figures(gaze_shift_s) for score in scores]
    totals = {key: sum(figures[key] for figures in each) for key in each[0]}
    return {key: v if key.startswith("n_") else v / len(each) for key, v in totals.items()}


def result_of(
    files: Sequence[Path], found: Sequence[Evaluation], gaze_shift_s: float
) -> dict[str, Any]:
    """The result of `photic evaluate`."""
    return summarise(found, gaze_shift_s) | {
        "decoder": found[0].decoder,
        "gaze_shift_s": gaze_shift_s,
        "files": [
            {"file": file, "simulated": one.simulated, "remarks": one.remarks}
            | one.figures(gaze_shift_s)
            for file, one in zip(files, found, strict=True)
        ],
        "targets": [target for one in found for target in one.targets],
        "decisions": [decision for one in found for decision in one.decisions],
    }


def select(selector: Selector, first: Callable[[float], Epoch]) -> Decision:
    """Show a selector more and more of a trial, as the live loop does."""
    decision = Stepper(selector).step(first)
    assert decision is not None
    return decision


def folds_of(trials: Trials, method: Method) -> Folds:
    """The folds of trials, for the method's decoder."""
    kind = decoder_class(method.decoder_for(trials.stimulus))
    return Folds.of(trials.targets, method.folds, kind.min_trials_per_target)


def _doubts(model: Model, trials: Trials) -> list[str]:
    n_seen = sum(model.was_trained_on(trial.epoch) for trial in trials)
    remark = (
        f"The model was trained on {n_seen} of these {len(trials)} trials, so this figure is no "
        "test of it. Use another recording, or leave out the model to cross-validate."
    )
    return [remark] * bool(n_seen) + model.remarks_on(trials[0].epoch.preprocessing)


@dataclass(frozen=True)
class HeldOut:
    """Trials, and for each a model that was never trained on it."""

    trials: Trials
    models: Sequence[Model]
    trained: bool = False
    remarks: tuple[str, ...] = ()

    @classmethod
    def of(cls, trials: Trials, method: Method, on_progress: OnProgress = unwatched) -> "HeldOut":
        """Train a model for each fold, unless the method has one or its decoder learns nothing."""
        name = method.decoder_for(trials.stimulus)
        trains = method.start or cross_validates(trials.stimulus, name, len(trials))
        if method.model or method.uncalibrated or not trains:
            ready = method.ready(trials.stimulus, trials.channels, trials.sfreq)
            renamed = renamed_channels(ready.channels, trials.channels)
            return cls(trials, [ready] * len(trials), remarks=(*renamed, *_doubts(ready, trials)))
        folds, n_values = folds_of(trials, method), sum(trial.epoch.data.size for trial in trials)
        models = folds.map(
            lambda train, _: method.trained(trials.only(train)), on_progress, n_values
        )
        remarks = (*trials.remarks(), *[BY_TARGET] * folds.by_target)
        if start := method.start:
            matched = start_for(start, trials.channels, trials.sfreq, trials.stimulus)
            remarks = (*remarks, *_doubts(matched, trials))
        return cls(trials, [models[fold] for fold in folds.of_trial], True, remarks)

    def selectors(self, method: Method) -> list[tuple[Trial, Selector]]:
        """The trials that last as long as the method may look, each with its selector."""
        streak, distinct = Streak(), {id(model): model for model in self.models}
        made = {key: method.selector(model, streak) for key, model in distinct.items()}
        longest_s = method.window_s or method.max_s or 0.0
        pairs = zip(self.trials, self.models, strict=True)
        return [(trial, made[id(model)]) for trial, model in pairs if trial.holds(longest_s)]

    def evaluate(self, method: Method, on_progress: OnProgress = unwatched) -> Evaluation:
        """Decide each trial in time order."""
        pairs, decisions, remarks = self.selectors(method), [], list(self.remarks)
        for trial, selector in pairs:
            decisions.append(select(selector, trial.first))
            if isinstance(selector, LearningSelector):
                remarks += [f"Trial {len(decisions)}: {text}" for text in selector.settle()]
            on_progress(len(decisions), len(pairs))
        found = self.scored([trial for trial, _ in pairs], decisions)
        return replace(found, remarks=tuple(remarks))

    def scored(self, trials: Sequence[Trial], decisions: Sequence[Decision]) -> Evaluation:
        """Set decisions beside their trials."""
        return Evaluation(
            decoder=self.models[0].name,
            n_targets=self.trials.stimulus.n_targets,
            targets=tuple(trial.target or 0 for trial in trials),
            decisions=tuple(decision.target for decision in decisions),
            times_s=tuple(decision.time_s for decision in decisions),
            n_left_out=len(self.trials) + self.trials.n_missing - len(trials),
            remarks=self.remarks,
        )


def evaluate_recording(
    recording: Recording, stimulus: Stimulus, method: Method, on_progress: OnProgress = unwatched
) -> Evaluation:
    """Decide every target trial, with a model that was never trained on it."""
    trials, method = method.trials_of(recording, stimulus)
    remarks, simulated = recording.remarks, recording.simulated
    cure = for_more_trials(recording, stimulus)
    del recording  # Training needs the memory.
    try:
        held_out = HeldOut.of(trials, method, part_of(on_progress, 0.0, _TRAINING_SHARE))
    except InputError as error:
        raise InputError(f"{error}{cure if 'trial' in str(error) else ''}") from None
    found = held_out.evaluate(method, part_of(on_progress, _TRAINING_SHARE, 1.0))
    return replace(found, remarks=remarks + found.remarks, simulated=simulated)


def evaluate_files(
    files: Sequence[Path],
    reading: ReadOptions,
    stimulus: Stimulus,
    method: Method,
    on_progress: OnProgress = unwatched,
) -> list[Evaluation]:
    """Each file by itself, since each may be another person."""
    method.decoder_for(stimulus)
    found = []
    for k, file in enumerate(files):
        part = part_of(on_progress, k / len(files), (k + 1) / len(files))
        with about(file):
            found.append(
                evaluate_recording(
                    read_counted(file, reading, stimulus=stimulus), stimulus, method, part
                )
            )
    return found


@contextmanager
def about(file: Path) -> Iterator[None]:
    """Make a refusal name its file."""
    try:
        yield
    except InputError as error:
        raise InputError(error if str(file) in str(error) else f"{file}: {error}") from None


def check_distinct(files: Sequence[Path]) -> None:
    """Refuse files of which one would be both trained and tested on."""
    if len({file.resolve() for file in files}) < len(files):
        raise InputError("A file is given twice, so it cannot be held out. Give each once.")
