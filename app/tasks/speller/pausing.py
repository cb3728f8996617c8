"""The pause that the user starts and ends by gaze alone."""

import math
from collections.abc import Callable
from dataclasses import replace

from numpy.typing import ArrayLike

from photic.app.engine.loop import Loop, Steps
from photic.app.engine.steps import hold, select
from photic.decoders.deciding.stopping import Decision, Selector
from photic.decoders.frontend.signal import Epoch
from photic.stimuli.scene import Scene

RESUME_LABEL = "\u25b6\nResume"
# Guessing hits the whole sequence once in 2 ** 13 tries, before the selector's own demands.
_BITS = 13
_MOST_STEPS = 8
_SURE = 0.9


def resume_sequence(n_targets: int) -> list[int]:
    """The targets to look at in turn. They differ, so a stare or a strong alpha gets nowhere."""
    n_steps = min(_MOST_STEPS, max(3, math.ceil(_BITS / math.log2(n_targets))))
    stride = next(
        s for s in range(n_targets // 3 + 1, n_targets + 1) if math.gcd(s, n_targets) == 1
    )
    return [step * stride % n_targets for step in range(n_steps)]


class _Silent:
    """A selector that selects nothing, so that no output hears of a paused user's gaze."""

    def __init__(self, selector: Selector) -> None:
        self._selector, self.model, self.times_s = selector, selector.model, selector.times_s
        self.seen: int | None = None

    def decide(self, epoch: Epoch, prior: ArrayLike | None = None) -> Decision:
        decision = self._selector.decide(epoch, prior)
        self.seen = decision.target if decision.probabilities.max() >= _SURE else None
        return replace(decision, target=None)


def pause(
    loop: Loop, scene: Scene, selector: Selector, gaze_shift_s: float, give_up: Callable[[], bool]
) -> Steps[None]:
    """Wait until the user follows the Resume key from target to target, or the operator resumes.

    `give_up` is asked after each miss.
    """
    n_targets = loop.stimuli[0].n_targets
    sequence, silent, step = resume_sequence(n_targets), _Silent(selector), 0
    loop.mark("pause")
    loop.status = "Paused by the user"
    while step < len(sequence):
        dots = "\u25cf" * step + "\u25cb" * (len(sequence) - step)
        labels = tuple(RESUME_LABEL if k == sequence[step] else "" for k in range(n_targets))
        shown = scene.model_copy(
            update={
                "labels": labels,
                "cue": sequence[step],
                "hidden": tuple(k for k in range(n_targets) if k != sequence[step]),
                "title": "Paused",
                "message": f"Follow the Resume key  {dots}",
            }
        )
        yield from hold(loop, shown, gaze_shift_s)
        if loop.paused:
            break
        decision = yield from select(loop, shown, silent)
        step = step + 1 if decision and silent.seen == sequence[step] else 0
        if not step and (loop.paused or give_up()):
            break
    loop.mark("resume")
