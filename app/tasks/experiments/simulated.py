"""The simulated participant of an experiment: where they look, and which keys they press."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from photic.app.engine.plan import Gaze
from photic.app.tasks.experiments.lines import Lines
from photic.app.tasks.experiments.protocol import Planted
from photic.hardware.simulation.participant import Traits
from photic.stimuli.scene import Scene

_ANSWER_S = 2.0


def follow_protocol(lines: Lines, scene: Scene) -> Gaze:
    """The gaze policy of a participant who does as the screen says."""
    target = None if scene.stimulus is None else scene.cue or 0
    return Gaze(target, eyes_closed=scene.message.startswith(lines.eyes_closed))


def one_person(traits: Traits, seed: int) -> Traits:
    """`traits`, with the strength and latency of one person of a varied group.

    A participant made from a recording stays that person, and only the background differs.
    """
    if traits.recording:
        return traits.model_copy(update={"seed": traits.seed + seed})
    rng = np.random.default_rng([seed, 0])
    strength = traits.strength * float(rng.lognormal(0, 0.25))
    latency_s = float(np.clip(traits.latency_s + rng.normal(0, 0.006), 0.06, 0.2))
    return traits.model_copy(
        update={"strength": strength, "latency_s": latency_s, "seed": traits.seed + seed}
    )


class Seen(NamedTuple):
    """One of a run's stimuli, as the protocol knows it."""

    condition: str
    alone: int | None


class Respondent:
    """A gaze policy that also answers every prompt, through the same keys as a person.

    Its ratings scatter around a level of its own. Only what is `planted` makes them, or its
    response to the light, depend on the stimulus.
    """

    def __init__(
        self, seed: int, lines: Lines, stimuli: Sequence[Seen], planted: Sequence[Planted]
    ) -> None:
        self._rng = np.random.default_rng([seed, 1])
        self._level = float(self._rng.normal(50, 12))
        self._lines, self._stimuli, self._planted = lines, stimuli, planted
        self._scene = Scene(stimulus=None)
        self._asked_s: float | None = None
        self._effects: list[Planted] = []
        self._n_trials = 0

    def __call__(self, scene: Scene) -> Gaze:
        ended = bool(self._scene.trial) and not scene.trial
        self._n_trials = 0 if scene.stimulus is None else self._n_trials + ended
        self._scene = scene
        if scene.stimulus is not None:
            condition, alone = self._stimuli[scene.stimulus]
            target = (scene.cue or 0) if alone is None else alone
            self._effects = [
                effect
                for effect in self._planted
                if effect.stimulus in (None, condition) and target in (effect.targets or [target])
            ]
        gain = math.prod(e.strength * e.each_trial**self._n_trials for e in self._effects)
        return follow_protocol(self._lines, scene)._replace(gain=gain)

    def orders(self, now_s: float) -> list[str]:
        """The keys pressed now."""
        scene, lines = self._scene, self._lines
        if not (scene.scale or scene.message.endswith((lines.go_on, lines.operator))):
            return []
        if self._asked_s is None:
            self._asked_s = now_s
        if now_s < self._asked_s + _ANSWER_S:
            return []
        self._asked_s = None
        if not scene.scale:
            return ["key:return"]
        shift = 100 * sum(effect.rating for effect in self._effects) / scene.scale.top
        hundredths = int(np.clip(self._rng.normal(self._level + shift, 10), 0, 100))
        return ["key:0", *["key:right"] * hundredths, "key:return"]
