"""The tasks of `photic run` and `photic demo`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from photic.app.engine.config import RunConfig
from photic.app.engine.gamma import as_calibrated
from photic.app.engine.loop import Ended, Result, Steps
from photic.app.engine.people import expected_model
from photic.app.engine.plan import Plan
from photic.app.processes.fitting import display_rate_hz, fit_to_display
from photic.app.tasks import own
from photic.app.tasks.choosing import choose
from photic.app.tasks.drive import task as drive
from photic.app.tasks.speller import task as speller
from photic.core.plugins import Plugins, blamed
from photic.decoders.model import Model
from photic.stimuli.feasibility import can_show
from photic.stimuli.fitting import Fitting, fit_all
from photic.stimuli.loading import load_stimulus
from photic.stimuli.stimulus import Stimulus


class Kind(NamedTuple):
    """How to plan a task, and how to word its result."""

    default_stimuli: tuple[str, ...]
    """The first that suits the model or the decoder is used, and fitted to the display."""
    plan: Callable[[RunConfig, Stimulus, bool], Plan]
    """From the settings, the stimulus, and whether the simulated participant shuts their eyes."""
    summary: Callable[[Result], list[str]]


TASKS = {
    "spell": Kind(("gold-126",), speller.spell_plan, speller.summary_lines),
    "drive": Kind(("gold-6", "hfcc-6"), drive.drive_plan, drive.summary_lines),
}
_UNCALIBRATED_DRIVE = "hfcc-6"
PLUGINS = Plugins("task", TASKS, own.task_fault)


def own_kind(task: own.OwnTask) -> Kind:
    """A user's task."""
    return Kind(("gold-6",), partial(own.own_plan, task), own.summary_lines)


def _plugged_task(name: str, run: own.TaskContext) -> Steps[Any]:
    """It travels by its name, so that only the process that runs it imports it."""
    with blamed("task", name), suppress(Ended):
        return (yield from PLUGINS.load(name)(run))
    raise Ended


def task_kind(name: str) -> Kind:
    """The task of that name, Photic's or a plug-in's."""
    if name.strip().lower() in TASKS:
        return TASKS[name.strip().lower()]
    PLUGINS.load(name)
    return own_kind(partial(_plugged_task, name))


def plan_task(
    config: RunConfig,
    eyes_closed: bool = False,
    headless: bool = True,
    say: Callable[[str], None] = lambda _: None,
    defaults: Sequence[str] = (),
    kind: Kind | None = None,
) -> Plan:
    """The plan for a run's settings. What can be refused before any process starts, is.

    Unless the run is `headless`, the screen is measured if the stimulus is to be fitted to it.
    """
    kind = kind or task_kind(config.task)
    model = Model.load(config.decoding.model) if config.decoding.model else None
    decoding, drives = config.decoding, kind is TASKS["drive"]
    if drives and not (config.stimulus or model or decoding.decoder or decoding.calibration_s):
        defaults = [_UNCALIBRATED_DRIVE]
        say(f"Driving with gold-6 needs calibration, so {_UNCALIBRATED_DRIVE} is used.")
    name, asked = choose(config, defaults or kind.default_stimuli, model)
    config = as_calibrated(config, model or expected_model(config, asked), asked, say)
    stimulus, plan = asked, kind.plan(config, asked, eyes_closed)
    fitted: tuple[Fitting, ...] = ()
    if config.fit or not config.stimulus:
        refresh_hz = display_rate_hz(config, headless, drives)
        if refresh_hz and not can_show(asked, refresh_hz):
            shown, fitted = fit_all({name: asked}, refresh_hz, named=bool(config.stimulus))
            stimulus = shown[name]
    for fitting in fitted:
        say(fitting.sentence)
    if model:
        model.matched_to(model.channels, model.sfreq, stimulus)
    if stimulus is not asked:
        plan = kind.plan(config, stimulus, eyes_closed)
    return replace(plan, config=plan.config.model_copy(update={"stimulus": name}), fitted=fitted)


def stimulus_to_calibrate(
    config: RunConfig, headless: bool, say: Callable[[str], None]
) -> tuple[Stimulus, tuple[Fitting, ...]]:
    """The stimulus named, or else the one that the settings' task would show, as it is fitted."""
    if config.stimulus:
        asked = {config.stimulus: load_stimulus(config.stimulus)}
        shown, fitted = fit_to_display(config, asked, headless, say)
        return shown[config.stimulus], fitted
    decoding = config.decoding.model_copy(update={"model": None, "recalibrate": True})
    plan = plan_task(config.model_copy(update={"decoding": decoding}), headless=headless, say=say)
    return plan.stimuli[0], plan.fitted
