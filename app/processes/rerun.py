"""Deciding a recording's trials, or a recorded run's own selections, again in a live replay."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import groupby
from pathlib import Path

from photic.app.analysis.evaluation import Evaluation, HeldOut, Method
from photic.app.analysis.self_paced import Selection
from photic.app.analysis.trials import trial_flips
from photic.app.engine.config import DecodingSettings
from photic.app.engine.drive_settings import DriveSettings
from photic.app.engine.live_learner import models_along
from photic.app.engine.loop import Result
from photic.app.processes.replay import (
    Followed,
    Replayed,
    Written,
    replay,
    replay_gaze,
    replay_writing,
)
from photic.core.errors import InputError
from photic.core.parallel import OnProgress
from photic.core.settings import validated
from photic.decoders.deciding.dwell import Offer
from photic.decoders.deciding.gaze import STEP_S, AttentionTracker
from photic.decoders.deciding.selection import selector_for
from photic.decoders.deciding.stopping import Selector, Streak
from photic.decoders.model import Model
from photic.hardware.files.bids.runs import Entry, Run, is_run, read_run
from photic.hardware.files.reading import list_recordings, read_recording
from photic.hardware.files.recording import Recording
from photic.stimuli.shown import Flip
from photic.stimuli.stimulus import Stimulus


def replay_trials(
    recording: Recording,
    stimulus: Stimulus,
    method: Method,
    speed: float,
    outputs: Sequence[str],
    training: AbstractContextManager[OnProgress],
) -> Evaluation:
    """What `evaluate_recording` gives, but from the live decoder process."""
    trials, method = method.trials_of(recording, stimulus)
    with training as on_progress:
        held_out = HeldOut.of(trials, method, on_progress)
    pairs = held_out.selectors(method)
    blind = [Replayed(trial.onset_s, trial.flips, selector) for trial, selector in pairs]
    decisions = replay(recording, stimulus, blind, speed, outputs)
    return held_out.scored([trial for trial, _ in pairs], decisions)


def rerun(file: Path, speed: float, outputs: Sequence[str]) -> Result:
    """Stream a run through the live decoder process, and compare the decisions."""
    recording, path = read_recording(file), list_recordings([file])[0]
    run = read_run(path) if is_run(path) else None
    if run is None or run.model is None or not _is_decided(run):
        raise InputError(
            f"{file} holds no selections that Photic made. To decode its trials, give --stimulus "
            "and --window."
        )
    stimulus, montage = run.info.stimuli[0], recording.montage
    model = Model.load(run.model).matched_to(montage.names("eeg"), montage.sfreq, stimulus)
    again = _drive_again if run.named("armed") else _decide_again
    if run.named("offered"):
        found = _write_again(recording, run, speed, outputs)
    else:
        found = again(recording, run, model, speed, outputs)
    return found | {"simulated": recording.simulated, "remarks": recording.remarks}


def _decide_again(
    recording: Recording, run: Run, model: Model, speed: float, outputs: Sequence[str]
) -> Result:
    settings = validated(DecodingSettings, run.info.configuration["decoding"], run.path)
    model_at, made, streak = models_along(recording, run), _selections(run), Streak()
    selectors: dict[int, Selector] = {}
    trials = []
    for event, details in made:
        in_use = model_at(event.onset_s)
        if id(in_use) not in selectors:
            selectors[id(in_use)] = selector_for(in_use, settings, streak)
        selector = selectors[id(in_use)]
        flips = trial_flips(recording, event.onset_s, selector.times_s[-1])
        trials.append(Replayed(event.onset_s, flips, selector, details.get("prior")))
    again = replay(recording, model.stimulus, trials, speed, outputs)
    same = [
        (decision.target, decision.time_s) == (details["target"], event.duration_s)
        for decision, (event, details) in zip(again, made, strict=True)
    ]
    return {
        "n_trials": len(same),
        "n_same": sum(same),
        "recorded": [details["target"] for _, details in made],
        "decisions": [decision.target for decision in again],
    }


def _drive_again(
    recording: Recording, run: Run, model: Model, speed: float, outputs: Sequence[str]
) -> Result:
    settings = validated(DriveSettings, run.info.configuration["drive"], run.path)
    n_targets = model.stimulus.n_targets
    tracker = AttentionTracker(model, settings.false_per_min, settings.stop_for(n_targets))
    stretches, model_at = armed_stretches(recording, run), models_along(recording, run)
    if model.is_trained:
        stretches = [each._replace(model=model_at(each.onset_s)) for each in stretches]
    again = replay_gaze(recording, tracker, stretches, speed, outputs)
    made = [Selection(event.onset_s, details["target"]) for event, details in run.named("command")]
    return _compared(made, again)


def _write_again(recording: Recording, run: Run, speed: float, outputs: Sequence[str]) -> Result:
    again = replay_writing(recording, written_stretches(recording, run), speed, outputs)
    made = [
        Selection(event.onset_s + event.duration_s, details["target"])
        for event, details in run.named("decision")
    ]
    return _compared(made, again)


def _compared(made: Sequence[Selection], again: Sequence[Selection]) -> Result:
    """A selection is the same if it has the same target at the same step. An extra one differs."""
    n_same = sum(
        any(b.target == a.target and abs(b.time_s - a.time_s) < STEP_S / 2 for b in again)
        for a in made
    )
    return {
        "n_trials": max(len(made), len(again)),
        "n_same": n_same,
        "recorded": [command.target for command in made],
        "decisions": [command.target for command in again],
        "times_s": [command.time_s for command in again],
    }


def armed_stretches(recording: Recording, run: Run) -> list[Followed]:
    """The flicker from the first arming on."""
    armed = run.named("armed")[0]
    penalties = armed.details.get("penalties_per_s", [0.0] * run.info.stimuli[0].n_targets)
    jaws = {details.get("trial"): details.get("jaw_at_rest") for _, details in run.named("armed")}
    return [
        Followed(flips[0].time_s, flips, duration_s, penalties, jaws.get(trial))
        for trial, flips, duration_s in _flickers(recording, run)
        if trial >= armed.details.get("trial", 0) and flips[-1].time_s > armed.event.onset_s
    ]


def written_stretches(recording: Recording, run: Run) -> list[Written]:
    """The flicker of self-paced writing, with the keys and the models that it had."""
    model_at = models_along(recording, run)
    offers: defaultdict[int, dict[int, Offer]] = defaultdict(dict)
    models: defaultdict[int, dict[int, Model]] = defaultdict(dict)
    for _, details in run.named("offered"):
        offers[details["trial"]][details["step"]] = Offer(*(details[k] for k in Offer._fields))
    for event, details in run.named("following"):
        models[details["trial"]][details["step"]] = model_at(event.onset_s)
    return [
        Written(flips[0].time_s, flips, duration_s, offers[trial], models[trial])
        for trial, flips, duration_s in _flickers(recording, run)
        if trial in models
    ]


def _flickers(recording: Recording, run: Run) -> Iterator[tuple[int, list[Flip], float]]:
    """Each trial's flips, and how far it was tracked. A run that was killed did not say."""
    tracked_s = {details["trial"]: event.duration_s for event, details in run.named("tracked")}
    end_s = recording.data.shape[1] / recording.montage.sfreq
    for trial, group in groupby(recording.flips, lambda flip: flip.trial):
        flips = list(group)
        shown_s = min(flips[-1].time_s, end_s) - flips[0].time_s - STEP_S
        if trial:
            yield trial, flips, tracked_s.get(trial, shown_s)


def _is_decided(run: Run) -> bool:
    return bool(_selections(run) or run.named("armed") or run.named("offered"))


def _selections(run: Run) -> list[Entry]:
    """The decisions, less those of a paused speller, which listens by another rule."""
    made, paused = [], False
    for entry in run.entries:
        paused = {"pause": True, "resume": False}.get(entry.event.name, paused)
        if entry.event.name == "decision" and not paused and "prior" in entry.details:
            made.append(entry)
    return made
