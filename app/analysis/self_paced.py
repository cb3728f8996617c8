"""Scoring self-paced use: sliding over whole recordings, blind to their annotations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain, groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from photic.app.analysis.evaluation import Method, check_distinct, folds_of
from photic.app.analysis.trials import (
    Playback,
    Trials,
    cut_trials,
    joined,
    target_events,
    usable_duration_s,
)
from photic.core.arrays import Floats, Ints
from photic.core.errors import InputError
from photic.core.parallel import OnProgress, in_parallel, part_of, unwatched
from photic.decoders.deciding.gaze import WINDOW_S, AttentionTracker
from photic.decoders.frontend.signal import Epoch, samples_for
from photic.decoders.model import Model
from photic.decoders.model.learning import WATCHED_SPAN_S, Learner
from photic.decoders.registry import needs_calibration
from photic.hardware.files.reading import ReadOptions, read_recording
from photic.hardware.files.recording import IDLE, Event, Recording
from photic.stimuli.shown import Flip
from photic.stimuli.stimulus import Stimulus


class Selection(NamedTuple):
    """A selection, and the time of the last sample that led to it."""

    time_s: float
    target: int


@dataclass(frozen=True)
class Tally:
    """Commands set against annotations. Tallies add up."""

    n_trials: int = 0
    n_wrong: int = 0
    latencies_s: tuple[float, ...] = ()
    """From the cue to the command, for each hit."""
    n_false: int = 0
    idle_s: float = 0.0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def figures(self) -> dict[str, Any]:
        """The figures that `photic evaluate --self-paced` reports; NaN where there is no data."""
        hits = self.latencies_s
        return {
            "hit_rate": len(hits) / (self.n_trials or math.nan),
            "wrong_rate": self.n_wrong / (self.n_trials or math.nan),
            "false_per_min": 60 * self.n_false / (self.idle_s or math.nan),
            "median_latency_s": float(np.median(hits)) if hits else math.nan,
            "n_trials": self.n_trials,
            "n_false": self.n_false,
            "idle_min": self.idle_s / 60,
        }


def tally(commands: Sequence[Selection], recording: Recording, gaze_shift_s: float = 1.0) -> Tally:
    """A trial goes by the first command from its cue to its end. Any in an idle span is false."""
    total = Tally()
    for event in _spans(recording):
        end_s = event.onset_s + event.duration_s
        if event.target is None:
            n_false = sum(event.onset_s <= command.time_s <= end_s for command in commands)
            total += Tally(n_false=n_false, idle_s=event.duration_s)
            continue
        cue_s = event.onset_s - gaze_shift_s
        first = next((c for c in commands if cue_s <= c.time_s <= end_s), None)
        if first is not None and first.target == event.target:
            total += Tally(n_trials=1, latencies_s=(first.time_s - cue_s,))
        else:
            total += Tally(n_trials=1, n_wrong=int(first is not None))
    return total


def _spans(recording: Recording) -> list[Event]:
    """The target and idle trials, each with a duration, cut to what was recorded."""
    events = sorted(e for e in recording.events if e.target is not None or e.name == IDLE)
    usual_s, end_s = usable_duration_s(events), recording.data.shape[1] / recording.montage.sfreq
    return [
        event._replace(duration_s=min(event.duration_s or usual_s, end_s - event.onset_s))
        for event in events
        if event.onset_s < end_s
    ]


def _flickers(recording: Recording) -> list[tuple[int, int, list[Flip]]]:
    """The first and last sample of each stretch of flicker, and its flips if they are known."""
    sfreq, n_samples = recording.montage.sfreq, recording.data.shape[1]
    runs = [list(run) for trial, run in groupby(recording.flips, lambda f: f.trial) if trial]
    if not runs or not all(run[0].refresh_hz for run in runs):
        return [(0, n_samples, [])]
    ends = [round((run[-1].time_s + 1 / run[-1].refresh_hz) * sfreq) for run in runs]
    return [
        (max(0, round(run[0].time_s * sfreq)), min(end, n_samples), run)
        for run, end in zip(runs, ends, strict=True)
    ]


def slide(
    recording: Recording, tracker: AttentionTracker, from_s: float = 0.0, until_s: float = math.inf
) -> list[Selection]:
    """The commands that the chair would have begun. No annotation is read."""
    sfreq, playback, commands = recording.montage.sfreq, Playback(recording, tracker.window_s), []

    def cut(first: int, flips: list[Flip], duration_s: float, offset_s: float) -> Epoch:
        return playback.epoch(first + samples_for(offset_s, sfreq), duration_s, flips)

    for first, last, flips in _flickers(recording):
        tracker.begin(max(0.0, from_s - first / sfreq))
        end_s = min(last / sfreq, until_s)
        while (time_s := first / sfreq + tracker.tracked_s + tracker.step_s) <= end_s:
            decision = tracker.step(partial(cut, first, flips))
            if decision and decision.target is not None:
                commands.append(Selection(time_s, decision.target))
    return commands


def idle_epochs(recording: Recording, longest_s: float = 30.0) -> list[Epoch]:
    """The idle spans during which the targets flickered, in pieces of at most `longest_s`."""
    sfreq, stops = recording.montage.sfreq, []
    flickers = _flickers(recording)
    for event in (event for event in _spans(recording) if event.target is None):
        for first, last, flips in flickers:
            start = max(first, round(event.onset_s * sfreq))
            stop = min(last, round((event.onset_s + event.duration_s) * sfreq))
            cuts = [*range(start, stop, int(longest_s * sfreq)), stop]
            stops += [(a, b, flips) for a, b in pairwise(cuts)]
    playback, stops = Playback(recording, longest_s), sorted(stops, key=lambda stop: stop[1])
    return [playback.epoch(start, (stop - start) / sfreq, flips) for start, stop, flips in stops]


def _decodable(stimulus: Stimulus, recordings: Sequence[Recording], method: Method) -> Stimulus:
    """The stimulus as it can be followed without knowing when trials start."""
    if not stimulus.phase_locked or all(_flickers(each)[0][2] for each in recordings):
        return stimulus
    name = method.model.name if method.model else method.decoder
    if stimulus.paradigm != "ssvep" or (name and needs_calibration(stimulus, name)):
        fix = "the decoder spectral" if stimulus.paradigm == "ssvep" else "--dynamic or --window"
        raise InputError(
            "Following this flicker's phase without trial onsets needs the frames that were shown, "
            f"which only Photic's own recordings hold. Use {fix}."
        )
    return stimulus.model_copy(update={"phase_locked": False})


def evaluate_self_paced(
    recordings: Sequence[Recording],
    stimulus: Stimulus,
    method: Method,
    false_per_min: float,
    on_progress: OnProgress = unwatched,
) -> tuple[str, list[list[Selection]]]:
    """The decoder's name, and each recording's commands.

    Thresholds, and the model if one must be trained, come from the other recordings.
    """
    for recording in recordings:
        if any(event.name != IDLE for event in _spans(recording)) or not _spans(recording):
            target_events(recording, stimulus)
    stimulus = _decodable(stimulus, recordings, method)
    name = method.decoder_for(stimulus)
    trains = method.model is None and needs_calibration(stimulus, name)
    if trains and len(recordings) == 1:
        return name, [_in_folds(recordings[0], stimulus, method, false_per_min, on_progress)]
    everyone = range(len(recordings))
    trials = [_trials(each, stimulus, method) for each in recordings] if trains else []

    def listen(model: Model, k: int) -> Floats:
        return AttentionTracker(model).listen(idle_epochs(recordings[k]))

    @cache
    def ready(k: int) -> tuple[Model, Floats]:
        montage = recordings[k].montage
        model = method.ready(stimulus, montage.names("eeg"), montage.sfreq)
        return model, listen(model, k) if len(recordings) > 1 else np.empty(0)

    jobs = []
    for k, recording in enumerate(recordings):
        others = [i for i in everyone if i != k]
        if trains:
            others = [i for i in others if _same_amplifier(recordings[i], recording)]
            model = _trained(method, [part for i in others for part in trials[i]])
            idle_evidence = [listen(model, i) for i in others]
        else:
            model, idle_evidence = ready(k)[0], [ready(i)[1] for i in others]
        tracker = AttentionTracker(model, false_per_min=false_per_min)
        if others:
            tracker.tune(np.concatenate(idle_evidence))
        jobs.append((recording, tracker))
        on_progress(k + 1, 3 * len(recordings))
    sliding = part_of(on_progress, 1 / 3, 1.0)
    return name, in_parallel(lambda job: slide(*job), jobs, sliding, processes=len(jobs) > 2)


def _same_amplifier(one: Recording, other: Recording) -> bool:
    same_rate = math.isclose(one.montage.sfreq, other.montage.sfreq, rel_tol=1e-3)
    return same_rate and one.montage.names("eeg") == other.montage.names("eeg")


def _trials(recording: Recording, stimulus: Stimulus, method: Method) -> list[Trials]:
    has_some = any(event.target is not None for event in recording.events)
    return [cut_trials(recording, stimulus, method.train_window_s)] if has_some else []


def _trained(method: Method, parts: Sequence[Trials]) -> Model:
    if not any(parts):
        raise InputError(
            "This decoder needs calibration, and there are no other trials with the same channels "
            "and sampling rate to take it from. Give a --model, or more recordings."
        )
    return method.trained(joined(parts))


def _in_folds(
    recording: Recording,
    stimulus: Stimulus,
    method: Method,
    false_per_min: float,
    on_progress: OnProgress,
) -> list[Selection]:
    """One recording alone: each fold's stretches of time, with a model trained clear of them."""
    trials = cut_trials(recording, stimulus, method.train_window_s)
    onsets_s = np.array([trial.onset_s for trial in trials])
    ends_s = onsets_s + trials.duration_s
    edges_s = [0.0, *ends_s[:-1], math.inf]

    def commands(_: Ints, test: Ints) -> list[Selection]:
        runs = np.split(test, np.flatnonzero(np.diff(test) > 1) + 1)
        spans = [(edges_s[run[0]], edges_s[run[-1] + 1]) for run in runs]
        clear = np.all([(onsets_s >= b) | (ends_s <= a - WINDOW_S) for a, b in spans], axis=0)
        model = _trained(method, [trials.only(np.flatnonzero(clear))])
        tracker = AttentionTracker(model, false_per_min=false_per_min)
        # Starting early carries a gaze over the edge.
        slid = [(a, slide(recording, tracker, a - WINDOW_S, b)) for a, b in spans]
        return [command for from_s, found in slid for command in found if command.time_s > from_s]

    return sorted(chain(*folds_of(trials, method).map(commands, on_progress, recording.data.size)))


def fit_remarks(
    recording: Recording, stimulus: Stimulus, method: Method, commands: Sequence[Selection]
) -> list[str]:
    """What a live run would have said of a saved model's fit."""
    if not (method.model and method.model.can_be_watched):
        return []
    montage, remarks = recording.montage, list[str]()
    model = method.ready(
        _decodable(stimulus, [recording], method), montage.names("eeg"), montage.sfreq
    )
    learner, playback = Learner(model, learns=False), Playback(recording, WATCHED_SPAN_S)
    n = round(WATCHED_SPAN_S * montage.sfreq)
    for first, last, flips in _flickers(recording):
        for start in range(first, last - n, n):
            end_s = (start + n) / montage.sfreq
            chose = any(0 <= end_s - command.time_s < WATCHED_SPAN_S for command in commands)
            learner.hear(playback.epoch(start, WATCHED_SPAN_S, flips), choosing=chose)
            remarks += [f"At {end_s:.0f} s: {text}" for text in learner.remarks[len(remarks) :]]
    return remarks


def score_files(
    files: Sequence[Path],
    reading: ReadOptions,
    stimulus: Stimulus,
    method: Method,
    false_per_min: float,
    gaze_shift_s: float,
    on_progress: OnProgress = unwatched,
) -> dict[str, Any]:
    """The result of `photic evaluate --self-paced`."""
    check_distinct(files)
    recordings = [read_recording(file, reading, stimulus=stimulus) for file in files]
    name, commands = evaluate_self_paced(recordings, stimulus, method, false_per_min, on_progress)
    tallies = [tally(*pair, gaze_shift_s) for pair in zip(commands, recordings, strict=True)]
    each = [
        {"file": file, "simulated": one.simulated, "commands": given}
        | {"remarks": (*one.remarks, *fit_remarks(one, stimulus, method, given))}
        | found.figures()
        for file, one, found, given in zip(files, recordings, tallies, commands, strict=True)
    ]
    total = sum(tallies, Tally()).figures()
    return {**total, "decoder": name, "gaze_shift_s": gaze_shift_s, "files": each}
