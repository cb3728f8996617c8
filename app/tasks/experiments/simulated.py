"""The simulated participant of an experiment: where they look, and which keys they press."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from photic.app.engine.plan import Gaze, GazePolicy
from photic.app.processes.viewer import Wandering
from photic.app.tasks.experiments.agenda import PlannedBlock
from photic.app.tasks.experiments.design import Planted
from photic.app.tasks.experiments.lines import Lines
from photic.app.tasks.experiments.steps import LikertStep
from photic.hardware.simulation.participant import Traits
from photic.stimuli.scene import TIMED, Scene

_ANSWER_S = 2.0
_REACTION_S = 0.4


def follow_protocol(lines: Lines, scene: Scene) -> Gaze:
    """The gaze policy of a participant who does as the screen says."""
    target = None if scene.stimulus is None else scene.cue or 0
    return Gaze(target, eyes_closed=scene.message.startswith(lines.eyes_closed))


class WhileSpelling:
    """Adds the speller's eyes to a gaze policy. They move with time, also on a still screen."""

    def __init__(self, lines: Lines, eyes: Wandering) -> None:
        self._lines, self._eyes, self._now_s = lines, eyes, 0.0
        self.asked: GazePolicy = self
        """What answers `at`: this policy, or one that is built on it."""

    def __call__(self, scene: Scene) -> Gaze:
        gaze = self._eyes.at(scene, self._now_s)
        return follow_protocol(self._lines, scene) if scene.typed is None else gaze

    def at(self, scene: Scene, time_s: float) -> Gaze:
        """Where they look at this time."""
        self._now_s = time_s
        return self.asked(scene)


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


class Respondent:
    """A gaze policy that also answers every prompt, through the same keys as a person.

    Its answers scatter around a level of its own. Only what is `planted` makes them, or its
    response to the light, depend on the block. `levels` are its group and its session.
    """

    def __init__(
        self,
        seed: int,
        visit: int,
        lines: Lines,
        policy: GazePolicy,
        blocks: Sequence[PlannedBlock],
        planted: Sequence[Planted],
        levels: Mapping[str, str],
    ) -> None:
        self._rng = np.random.default_rng([seed, 1])
        self._level = float(self._rng.normal(50, 12))
        if visit:
            self._rng = np.random.default_rng([seed, 1, visit])
        self._lines, self._planted, self._levels = lines, planted, levels
        self._policy = policy
        self._blocks = {block.marker: block for block in blocks}
        self._scene = Scene(stimulus=None)
        self._asked_s: float | None = None
        self._effects: list[Planted] = []
        self._n_trials = 0

    def __call__(self, scene: Scene) -> Gaze:
        ended, block = bool(self._scene.trial) and not scene.trial, self._blocks.get(scene.marker)
        self._n_trials = 0 if scene.stimulus is None else self._n_trials + ended
        is_new, self._scene = scene.marker != self._scene.marker, scene
        gaze = self._policy(scene)
        # A block of questions alone is about the block before it, unless it has factors.
        if block and (scene.stimulus is not None or (is_new and (block.stimulus or block.factors))):
            target = gaze.target if block.alone is None else block.alone
            about = block.stimulus, {**block.factors, **self._levels}, target
            self._effects = [effect for effect in self._planted if effect.applies(*about)]
        gain = math.prod(e.strength * e.each_trial**self._n_trials for e in self._effects)
        return gaze._replace(gain=gain)

    def orders(self, now_s: float) -> list[str]:
        """The keys pressed now."""
        scene, lines, rng = self._scene, self._lines, self._rng
        waits = scene.scale or scene.message.endswith((lines.go_on, lines.operator))
        if not (waits or scene.timed_keys):
            self._asked_s = None
            return []
        if self._asked_s is None:
            self._asked_s = now_s
        if now_s < self._asked_s + (_REACTION_S if scene.timed_keys else _ANSWER_S):
            return []
        self._asked_s = None
        if scene.timed_keys:
            time_s = _REACTION_S * (0.5 + self._level / 100) * rng.lognormal(0, 0.15)
            time_s = max(0.1, time_s + sum(effect.reaction_s for effect in self._effects))
            return [f"key:{TIMED} {rng.choice(scene.timed_keys)} {time_s:.4f}"]
        if not (scale := scene.scale):
            return ["key:return"]
        span = scale.top - bool(scale.options)
        shift = 100 * sum(effect.rating for effect in self._effects) / span
        hundredths = int(np.clip(rng.normal(self._level + shift, 10), 0, 100))
        if not scale.options:
            return ["key:0", *["key:right"] * hundredths, "key:return"]
        steps = self._blocks[scene.marker].steps
        asked = (s for s in steps if isinstance(s, LikertStep) and scene.message.startswith(s.text))
        share = 100 - hundredths if any(step.reverse for step in asked) else hundredths
        return [f"key:{1 + round(span * share / 100)}", "key:return"]
