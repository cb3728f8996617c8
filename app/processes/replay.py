"""Replay: a recording streams over real LSL into the real decoder process."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from photic.app.analysis.self_paced import Selection
from photic.app.engine.config import RunConfig
from photic.app.engine.loop import Listener, Loop, Result, Steps, Task
from photic.app.engine.plan import Plan, new_run_id, stream_id
from photic.app.engine.steps import decide
from photic.app.processes.child import Child
from photic.app.processes.launch import finished, own_stream
from photic.app.processes.links import FlipOutlet, Inlet, Outlet
from photic.app.processes.supervisor import Supervisor
from photic.app.processes.terminal import Terminal
from photic.core.errors import RunError
from photic.decoders.deciding.dwell import Dwell, Offer
from photic.decoders.deciding.gaze import AttentionTracker
from photic.decoders.deciding.stopping import Decision, Selector
from photic.decoders.model import Model
from photic.hardware.files.recording import Recording
from photic.hardware.lsl import lsl, now_s
from photic.hardware.sources.base import Chunk
from photic.hardware.sources.outlet import EegOutlet
from photic.stimuli.shown import Flip
from photic.stimuli.stimulus import Stimulus

_TURN_S = 0.01
_PROGRESS_S = 0.1
_START_S = 120.0
# However fast it is asked to go, the stream never gets further ahead of the decoder than this.
_MOST_AHEAD_S = 30.0


class Replayed(NamedTuple):
    """A trial to decide again. It holds no label."""

    onset_s: float
    flips: Sequence[Flip]
    selector: Selector
    prior: Sequence[float] | None = None


class Followed(NamedTuple):
    """One unbroken flicker, such as a stretch of armed driving, to track the gaze along again."""

    onset_s: float
    flips: Sequence[Flip]
    duration_s: float
    penalties_per_s: Sequence[float]
    jaw_at_rest: Sequence[float] | None = None
    model: Model | None = None
    """If it was learned or mended since the run began."""


class Written(NamedTuple):
    """One unbroken flicker of self-paced writing. Keys and models change after numbered steps."""

    onset_s: float
    flips: Sequence[Flip]
    duration_s: float
    offers: Mapping[int, Offer]
    models: Mapping[int, Model]


def replay(
    recording: Recording,
    stimulus: Stimulus,
    trials: Sequence[Replayed],
    speed: float,
    outputs: Sequence[str],
) -> list[Decision]:
    """Stream a recording at `speed` times real time, and return each trial's decision."""
    task = partial(decide_all, [trial._replace(flips=()) for trial in trials])
    flips = numbered_flips(trials, recording.montage.sfreq)
    result = _streamed(recording, stimulus, flips, trials[0].selector.model, task, speed, outputs)
    return list(result["decisions"])


def replay_gaze(
    recording: Recording,
    tracker: AttentionTracker,
    stretches: Sequence[Followed],
    speed: float,
    outputs: Sequence[str],
) -> list[Selection]:
    """Like `replay`, but returns the commands that the gaze gives. No chair is opened."""
    task = partial(follow_all, tracker, [stretch._replace(flips=()) for stretch in stretches])
    flips, model = numbered_flips(stretches, recording.montage.sfreq), tracker.model
    return list(
        _streamed(recording, model.stimulus, flips, model, task, speed, outputs)["commands"]
    )


def replay_writing(
    recording: Recording, stretches: Sequence[Written], speed: float, outputs: Sequence[str]
) -> list[Selection]:
    """Like `replay`, but returns the keys that a dwelling gaze selects."""
    task = partial(write_all, [stretch._replace(flips=()) for stretch in stretches])
    flips, model = numbered_flips(stretches, recording.montage.sfreq), stretches[0].models[0]
    return list(_streamed(recording, model.stimulus, flips, model, task, speed, outputs)["keys"])


def _streamed(
    recording: Recording,
    stimulus: Stimulus,
    flips: list[Flip],
    model: Model,
    task: Task,
    speed: float,
    outputs: Sequence[str],
) -> Result:
    run_id = new_run_id()
    task = partial(_reporting, model, task, stream_id(run_id, "taken"))
    config = RunConfig(outputs=tuple(outputs), preprocessing=recording.preprocessing)
    plan = Plan(config, (stimulus,), task, replays=True, run_id=run_id)
    samples = Recording(recording.montage, recording.data, gaps=recording.gaps)
    lsl()
    with Terminal() as terminal, Supervisor(terminal) as supervisor:
        supervisor.start(
            "decoder", "photic.app.processes.decoder_process:main", plan, own_stream(plan)
        )
        supervisor.start("replay", f"{__name__}:stream", plan, samples, flips, speed)
        return finished(supervisor.wait_for("result"))


def numbered_flips(trials: Sequence[Replayed | Followed | Written], sfreq: float) -> list[Flip]:
    """The trials' flips, numbered from 1. With unknown frames, one flip marks the onset."""
    return sorted(
        flip._replace(trial=number)
        for number, trial in enumerate(trials, start=1)
        for flip in trial.flips or [Flip(round(trial.onset_s * sfreq) / sfreq, refresh_hz=0.0)]
    )


class _Progress(Listener):
    """Tells the replay process how much EEG the loop has taken in."""

    def __init__(self, source_id: str) -> None:
        self._outlet, self._told_s = Outlet(source_id, "replay progress", ["recorded_s"]), 0.0

    def on_turn(self, loop: Loop) -> None:
        if loop.now_s - self._told_s > _PROGRESS_S:
            self._outlet.push([loop.recorded_s], loop.now_s)
            self._told_s = loop.now_s


def _reporting(model: Model, task: Task, progress_id: str, loop: Loop) -> Steps[Result]:
    model.warm_up()
    loop.listeners.append(_Progress(progress_id))
    return (yield from task(loop))


def decide_all(trials: Sequence[Replayed], loop: Loop) -> Steps[Result]:
    """The task of a replay."""
    decisions = []
    for number, (_, _, selector, prior) in enumerate(trials, start=1):
        loop.status = f"Trial {number} of {len(trials)}"
        while number not in loop.trials:
            yield
        decisions.append((yield from decide(loop, loop.trials[number], selector, prior)))
    return {"decisions": decisions}


def follow_all(
    tracker: AttentionTracker, stretches: Sequence[Followed], loop: Loop
) -> Steps[Result]:
    """The task of a drive's replay."""
    commands = []
    for number, stretch in enumerate(stretches, start=1):
        loop.status = f"Armed stretch {number} of {len(stretches)}"
        while number not in loop.trials:
            yield
        trial, tracker.penalties_per_s = loop.trials[number], np.array(stretch.penalties_per_s)
        tracker.model = stretch.model or tracker.model
        tracker.begin(jaw_at_rest=stretch.jaw_at_rest)
        while tracker.tracked_s + tracker.step_s / 2 < stretch.duration_s:
            while (decision := tracker.step(partial(loop.epoch, trial))) is None:
                yield
            loop.decision = decision
            if decision.target is not None:
                loop.send(decision.target)
                commands.append(Selection(trial.onset_s + tracker.tracked_s, decision.target))
    return {"commands": commands}


def write_all(stretches: Sequence[Written], loop: Loop) -> Steps[Result]:
    """The task of a self-paced speller's replay."""
    keys, dwell = [], Dwell(stretches[0].models[0])
    for number, stretch in enumerate(stretches, start=1):
        loop.status = f"Stretch {number} of {len(stretches)}"
        while number not in loop.trials:
            yield
        trial, tracker = loop.trials[number], dwell.tracker
        dwell.begin(stretch.models[0])
        while tracker.tracked_s + tracker.step_s / 2 < stretch.duration_s:
            tracker.model = stretch.models.get(dwell.n_steps, tracker.model)
            if offer := stretch.offers.get(dwell.n_steps):
                dwell.offer(offer)
            while (decision := dwell.step(partial(loop.epoch, trial))) is None:
                yield
            loop.decision = decision
            if decision.target is not None:
                loop.send(decision.target)
                keys.append(Selection(trial.onset_s + tracker.tracked_s, decision.target))
    return {"keys": keys}


def stream(child: Child, plan: Plan, recording: Recording, flips: list[Flip], speed: float) -> None:
    """The replay process. Its stamps run at the recording's own rate, whatever the speed."""
    eeg = EegOutlet(recording.montage, "Photic replay", plan.stream("eeg"))
    frames, progress = FlipOutlet(plan), Inlet(plan.stream("taken"))
    until_s = now_s() + _START_S
    while not (progress.pull(_TURN_S) and frames.is_heard and eeg.wait_for_reader(0.0)):
        if child.quitting.is_set():
            return
        if now_s() > until_s:
            raise RunError("The decoder process never connected over LSL. Try `photic doctor`.")
    sfreq, n_samples = recording.montage.sfreq, recording.data.shape[1]
    waiting, gaps = deque(flips), set(recording.gaps)
    start_s, sent, taken_s = now_s(), 0, 0.0
    while not child.quitting.wait(_TURN_S):
        taken_s = max([taken_s, *(sample[0] for sample, _ in progress.pull())])
        due_s = min((now_s() - start_s) * speed, taken_s + _MOST_AHEAD_S)
        due = min(n_samples, math.floor(due_s * sfreq))
        if due <= sent:
            continue
        last_s = (due - 1) / sfreq
        shown = []
        while waiting and waiting[0].time_s <= last_s:
            shown.append(waiting.popleft())
        # The idle flip tells the decoder that it has every frame up to here.
        frames.publish([f._replace(time_s=start_s + f.time_s) for f in [*shown, Flip(last_s)]])
        for stop in sorted({gap for gap in gaps if sent < gap < due} | {due}):
            times_s = start_s + np.arange(sent, stop) / sfreq
            eeg.push(Chunk(recording.data[:, sent:stop], times_s, sent in gaps))
            sent = stop
