"""The steps that tasks are made of. Use each with `yield from`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from photic.app.engine.loop import Loop, ShownTrial, Steps
from photic.decoders.deciding.stepper import Stepper
from photic.decoders.deciding.stopping import Decision, Selector
from photic.decoders.frontend.signal import Epoch
from photic.stimuli.scene import Scene

_STALE_S = 1.5
_SETTLE_S = 1.0
_ONSET_TIMEOUT_S = 5.0


def hold(loop: Loop, scene: Scene, duration_s: float) -> Steps[None]:
    """Show a scene for a while."""
    loop.show(scene)
    until_s = loop.now_s + duration_s
    while loop.now_s < until_s - 1e-9:
        yield


def interrupted(loop: Loop) -> bool:
    """Whether the operator has paused, or the EEG has stopped coming."""
    return loop.paused or loop.now_s - loop.last_chunk_s > _STALE_S


def ready(
    loop: Loop, scene: Scene, paused: str = "Paused", waiting: str = "Waiting for EEG"
) -> Steps[None]:
    """Wait out a pause or a loss of EEG, and then give the participant a moment."""
    while interrupted(loop) or not loop.signal.n_samples:
        message = paused if loop.paused else waiting
        loop.show(scene.model_copy(update={"message": message}))
        while interrupted(loop) or not loop.signal.n_samples:
            yield
        yield from hold(loop, scene, _SETTLE_S)


def start(loop: Loop, scene: Scene, duration_s: float) -> Steps[ShownTrial | None]:
    """Start flicker, and wait for its onset to reach the EEG. None if it does not."""
    number = loop.flicker(scene, duration_s)
    until_s = loop.now_s + _ONSET_TIMEOUT_S
    while number not in loop.trials:
        if interrupted(loop) or loop.now_s > until_s:
            return None
        yield
    return loop.trials[number]


def spoiled(loop: Loop, trial: ShownTrial) -> bool:
    """Whether a trial was interrupted, or lost samples. Such a trial is done again."""
    return interrupted(loop) or loop.last_gap_s >= trial.onset_s - 1 / loop.sfreq


def record(
    loop: Loop, scene: Scene, duration_s: float, name: str, **details: Any
) -> Steps[Epoch | None]:
    """Run one trial of fixed length and mark it as `name`. None if it was spoiled."""
    yield from ready(loop, scene)
    trial, epoch = (yield from start(loop, scene, duration_s)), None
    while trial and not spoiled(loop, trial) and (epoch := loop.epoch(trial, duration_s)) is None:
        yield
    loop.show(scene)
    if trial and epoch:
        stimulus = details.pop("stimulus", scene.stimulus)
        loop.mark(name, trial.onset_s, duration_s, trial=trial.number, stimulus=stimulus, **details)
    return epoch


def select(
    loop: Loop, scene: Scene, selector: Selector, prior: ArrayLike | None = None
) -> Steps[Decision | None]:
    """Flicker until the selector is done, and send its decision. None if the trial was spoiled."""
    yield from ready(loop, scene)
    decision = None
    if trial := (yield from start(loop, scene, selector.times_s[-1])):
        decision = yield from decide(loop, trial, selector, prior, lambda: spoiled(loop, trial))
    loop.show(scene)
    return decision


def decide(
    loop: Loop,
    trial: ShownTrial,
    selector: Selector,
    prior: ArrayLike | None = None,
    give_up: Callable[[], bool] = lambda: False,
) -> Steps[Decision | None]:
    """Decode a trial as its EEG comes in; send and mark the decision."""
    stepper = Stepper(selector, prior)

    def cut(time_s: float) -> Epoch | None:
        epoch = None if give_up() else loop.epoch(trial, time_s)
        return None if give_up() else epoch

    while (decision := stepper.step(cut)) is None:
        loop.decision = stepper.latest or loop.decision
        if give_up():
            return None
        yield
    loop.decision = decision
    if decision.target is not None:
        loop.send(decision.target)
    loop.mark(
        "decision",
        trial.onset_s,
        decision.time_s,
        trial=trial.number,
        target=decision.target,
        probability=float(decision.probabilities.max()),
        prior=None if prior is None else np.asarray(prior, dtype=float).tolist(),
    )
    return decision
