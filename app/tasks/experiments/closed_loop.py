"""The steps of a protocol that decode as they go: calibrating, selecting and spelling."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from photic.app.engine.config import RecordingSettings, RunConfig
from photic.app.engine.loop import Ended, Loop, Result, Steps
from photic.app.engine.plan import Plan
from photic.app.engine.steps import hold, select
from photic.app.tasks.calibration import calibrate
from photic.app.tasks.experiments.agenda import PlannedBlock
from photic.app.tasks.experiments.steps import CalibrateStep, SelectStep, SpellStep
from photic.app.tasks.live_model import LiveModel
from photic.app.tasks.speller.task import spell_plan
from photic.core.errors import RunError
from photic.decoders.deciding.selection import selector_for
from photic.decoders.model import Model
from photic.stimuli.scene import Scene
from photic.stimuli.stimulus import Stimulus

_MOST_SPOILED = 10
_SPELLING_FIGURES = (
    *("intended", "typed", "selections", "accuracy", "itr_bits_per_min", "correct_chars_per_min"),
)


class _InBlock(Loop):
    """The run's own loop, as a task that knows one stimulus and no blocks needs to see it."""

    __slots__ = ("_details", "_page")

    def __init__(self, loop: Loop, page: Scene, details: Mapping[str, Any]) -> None:
        self.__dict__ = loop.__dict__
        self._page, self._details = page, details

    @property
    def stimuli(self) -> tuple[Stimulus]:  # type: ignore[override]
        return (self.__dict__["stimuli"][self._details["stimulus"]],)

    def show(self, scene: Scene) -> None:
        own: dict[str, Any] = {"marker": self._page.marker, "trigger": self._page.trigger}
        if scene.stimulus is not None:
            own["stimulus"] = self._details["stimulus"]
        super().show(scene.model_copy(update=own))

    def mark(
        self, name: str, onset_s: float | None = None, duration_s: float = 0.0, **details: Any
    ) -> None:
        super().mark(name, onset_s, duration_s, **(details | dict(self._details)))


class Decoding:
    """Keeps a model for each stimulus, from its last calibration in this run."""

    def __init__(self, loop: Loop, config: RunConfig) -> None:
        self._loop, self._config = loop, config
        self._models: dict[str | None, Model] = {}
        self._calibrations: dict[str | None, CalibrateStep] = {}

    def recall(self, done: list[PlannedBlock]) -> None:
        """After an interruption, a stimulus is calibrated again as it was in the blocks done."""
        for block in done:
            for step in block.steps:
                if isinstance(step, CalibrateStep):
                    self._calibrations[block.stimulus] = step

    def run(
        self, block: PlannedBlock, at: int, page: Scene, details: Mapping[str, Any]
    ) -> Steps[None]:
        """Run a step. A stimulus with no model is calibrated first."""
        loop, step = _InBlock(self._loop, page, details), block.steps[at]
        if isinstance(step, CalibrateStep) or block.stimulus not in self._models:
            if isinstance(step, CalibrateStep):
                self._calibrations[block.stimulus] = step
            how = self._calibrations.get(block.stimulus, CalibrateStep(kind="calibrate"))
            own = {"decoder": how.decoder, "calibration_s": how.duration_s}
            settings = self._config.decoding.model_copy(update=own)
            self._models[block.stimulus] = yield from calibrate(loop, settings, block.seed + at)
        loop.use(model := self._models[block.stimulus])
        if isinstance(step, SelectStep):
            targets = [target for target, _ in block.trials(at)]
            yield from self._select(loop, model, step, targets, block.jitters_s(at), page)
        elif isinstance(step, SpellStep):
            yield from self._spell(loop, model, step)

    def _select(
        self,
        loop: Loop,
        model: Model,
        step: SelectStep,
        targets: list[int],
        jitters_s: Iterator[float],
        page: Scene,
    ) -> Steps[None]:
        settings = self._config.decoding.model_copy(update={"window_s": step.window_s})
        choose, n_right = partial(select, loop, selector=selector_for(model, settings)), 0
        if step.adapt:
            config = self._config.model_copy(update={"decoding": settings})
            choose = partial(LiveModel(loop, config, model, learns=True, is_fresh=True).select)
        for target in targets:
            scene, n_spoiled = page.model_copy(update={"stimulus": 0, "cue": target}), 0
            while True:
                yield from hold(loop, scene, step.break_s + next(jitters_s))
                if decision := (yield from choose(scene)):
                    break
                if (n_spoiled := n_spoiled + (not loop.paused)) == _MOST_SPOILED:
                    raise RunError(
                        f"{_MOST_SPOILED} selections in a row lost EEG samples. Check the "
                        "amplifier with `photic doctor`, and run the same command to go on."
                    )
            n_right += decision.target == target
            loop.mark("selection", cue=target, target=decision.target, time_s=decision.time_s)
            chosen = scene.model_copy(update={"chosen": decision.target})
            yield from hold(loop, chosen, step.feedback_s)
        loop.say(f"{n_right} of {len(targets)} selections were right.")

    def _spell(self, loop: Loop, model: Model, step: SpellStep) -> Steps[None]:
        with tempfile.TemporaryDirectory(prefix="photic-") as folder:
            model.save(saved := Path(folder, "model.npz"))
            plan = spelling_plan(self._config, step, loop.stimuli[0], saved)
            with closing(plan.task(loop)) as spelling:
                result = yield from _until(loop, spelling, loop.now_s + step.limit_s)
        loop.mark("spelled", **{key: result[key] for key in _SPELLING_FIGURES})
        loop.say(f"Typed: {result['typed']}")


def spelling_plan(
    config: RunConfig, step: SpellStep, stimulus: Stimulus, model: Path | None = None
) -> Plan:
    """The speller, as nobody's: no block may gain from what an earlier one learned."""
    own = {
        "decoding": config.decoding.model_copy(
            update={"model": model, "decoder": None, "adapt": step.adapt}
        ),
        "spell": config.spell.model_copy(
            update={
                "text": step.text,
                "pace": config.spell.pace or "trials",
                "drive": False,
                "private": False,
            }
        ),
        "recording": RecordingSettings(),
    }
    return spell_plan(config.model_copy(update=own), stimulus)


def _until(loop: Loop, task: Steps[Result], until_s: float) -> Steps[Result]:
    """Run a task, and end it when its time is up. Time spent paused is added."""
    try:
        while loop.now_s < until_s:
            before_s = loop.now_s
            yield next(task)
            until_s += (loop.now_s - before_s) * loop.paused
        task.throw(Ended())
        return (yield from task)
    except StopIteration as finished:
        return dict(finished.value)
