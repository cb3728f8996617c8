"""Calibration by cued trials."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import count, islice

import numpy as np

from photic.app.engine.config import DecodingSettings, RunConfig
from photic.app.engine.gamma import with_screen
from photic.app.engine.loop import Loop, Result, Steps
from photic.app.engine.people import remember
from photic.app.engine.plan import Plan, RecordedAs
from photic.app.engine.steps import hold, record
from photic.app.processes.launch import launch
from photic.core.errors import InputError, RunError
from photic.core.limits import MAX_WINDOW_S
from photic.decoders.deciding.selection import UNCALIBRATED
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model
from photic.decoders.model.pooling import Cued, continued, start_for
from photic.decoders.model.storage import check_storable
from photic.decoders.registry import DECODERS, decoder_class, decoder_name
from photic.stimuli.fitting import Fitting, difference
from photic.stimuli.scene import Scene
from photic.stimuli.stimulus import Stimulus

_TRIAL_S = 2.1
_LONGEST_CODE_TRIAL_S = 4.2
FIRST_CHECK = 16
_CHECK_EVERY = 8
_MOST_SPOILED = 10
_FOLLOW_TRIALS, _FOLLOW_RIGHT = 8, 6


def prepare_model(
    loop: Loop,
    settings: DecodingSettings,
    seed: int,
    labels: Sequence[str] = (),
    first_check: int = FIRST_CHECK,
) -> Steps[Model]:
    """The saved model, or one calibrated now if the decoder learns anything from that."""
    stimulus = loop.stimuli[0]
    name = decoder_name(stimulus, settings.decoder)
    if settings.model is not None:
        saved = Model.load(settings.model)
        model = saved.matched_to(loop.channels, loop.sfreq, stimulus)
        if model.decoder.state() and (change := difference(saved.stimulus, stimulus)):
            model = yield from _follow(loop, settings, seed, labels, model, change)
    elif settings.calibration_s and decoder_class(name).learns():
        model = yield from calibrate(loop, settings, seed, labels, first_check)
    else:
        name = name if settings.decoder else UNCALIBRATED[stimulus.paradigm]
        model = Model.untrained(stimulus, loop.channels, loop.sfreq, name)
    if model.decoder.misled_by_alpha:
        loop.say(
            f"The decoder '{model.name}' does not learn this person's background EEG, so it can be "
            "sure of a target that is only their alpha rhythm. The default decoder learns it."
        )
    loop.use(model)
    return model


def _follow(
    loop: Loop,
    settings: DecodingSettings,
    seed: int,
    labels: Sequence[str],
    model: Model,
    change: str,
) -> Steps[Model]:
    """Try a saved model on cued trials at a rate that it never saw. Replace it if it fails."""
    stimulus, start = loop.stimuli[0], f"The model follows to {change}"
    if not settings.calibration_s:
        loop.say(f"{start}. How well is unknown, since no calibration is allowed.")
        return model
    loop.say(f"{start}. {_FOLLOW_TRIALS} cued trials will show how well.")
    trial_s, n_right = min(_TRIAL_S, model.max_window_s), 0
    for n, target in enumerate(islice(cue_order(stimulus, seed), _FOLLOW_TRIALS)):
        title = f"Checking the model, trial {n + 1} of {_FOLLOW_TRIALS}"
        epoch = yield from cued_trial(
            loop, settings, title, labels, target, trial_s, is_first=not n
        )
        evidence = model.evidence(model.screened(epoch).epoch)
        n_right += bool(np.isfinite(evidence[target]) and evidence.argmax() == target)
    found = f"{n_right} of {_FOLLOW_TRIALS} are right at {trial_s:.1f} s"
    found += f" (chance is {1 / stimulus.n_targets:.0%})"
    loop.mark("followed", change=change, n_right=n_right, n_trials=_FOLLOW_TRIALS)
    if n_right >= _FOLLOW_RIGHT:
        loop.say(f"At the new rate, {found}. The model is kept.")
        return model
    loop.say(f"At the new rate, only {found}. Calibrating anew; the model's file stays as it is.")
    own = settings.model_copy(update={"decoder": model.name})
    return (yield from calibrate(loop, own, seed, labels))


def calibrate_live(
    config: RunConfig,
    stimulus: Stimulus,
    headless: bool,
    fitted: tuple[Fitting, ...] = (),
    start: Model | None = None,
) -> Model:
    """Run cued trials, and return the model."""
    decoder_name(stimulus, config.decoding.decoder)
    task = partial(calibration_task, config, start)
    plan = Plan(config, (stimulus,), task, fitted=fitted, recorded_as=RecordedAs("calibration"))
    model: Model = launch(plan, headless)["model"]
    return model


def calibration_task(config: RunConfig, start: Model | None, loop: Loop) -> Steps[Result]:
    """The task of `photic calibrate`."""
    model = yield from calibrate(loop, config.decoding, config.seed, start=start)
    loop.use(model)
    remember(config, model, loop.say)
    return {"model": with_screen(model, config)}


def calibrate(
    loop: Loop,
    settings: DecodingSettings,
    seed: int,
    labels: Sequence[str] = (),
    first_check: int = FIRST_CHECK,
    start: Model | None = None,
) -> Steps[Model]:
    """Cue trials until the model is good enough, or `calibration_s` of flicker is used up."""
    stimulus = loop.stimuli[0]
    name = decoder_name(stimulus, settings.decoder)
    trial_s = cued_trial_s(stimulus, name)
    if start:
        start_for(start, loop.channels, loop.sfreq, stimulus)  # Refuse it before any trial.
    fewest = max(2, decoder_class(name).min_trials_per_target * stimulus.n_targets)
    most = max(fewest, round(settings.calibration_s / trial_s))
    _check_plugin(Model.blank(stimulus, loop.channels, loop.sfreq, name), fewest, trial_s)
    epochs: list[Epoch] = []
    targets: list[int] = []
    so_far = ""
    for target in cue_order(stimulus, seed):
        title = f"Calibration, trial {len(epochs) + 1} of at most {most}"
        trial = cued_trial(loop, settings, title, labels, target, trial_s, not epochs, so_far)
        epochs.append((yield from trial))
        targets.append(target)
        n = len(epochs)
        if n == most or (n >= max(fewest, first_check) and n % _CHECK_EVERY == 0):
            loop.show(Scene(labels=tuple(labels), title=title, message="Rest a moment"))
            cued = Cued(loop.channels, loop.sfreq, epochs, targets)
            model = (
                continued(start, stimulus, cued) if start else Model.train(stimulus, *cued, name)
            )
            yield
            if n == most or (model.quality and model.quality.enough):
                break
            if model.quality and model.quality.accuracy is not None:
                so_far = f" | {model.quality.accuracy:.0%} of the first {n} are right"
    if model.quality:
        loop.say(f"Calibration: {model.quality.summary()}")
    return model


def _check_plugin(blank: Model, fewest: int, trial_s: float) -> None:
    """Fit a plug-in to noise, to learn before the first trial whether it can be saved."""
    if blank.name in DECODERS:
        return
    decoder, n_targets = blank.decoder, blank.stimulus.n_targets
    labels = np.arange(max(fewest, 2 * n_targets)) % n_targets
    shape = len(labels), len(blank.channels), round(trial_s * decoder.sfreq)
    # It may well refuse noise, and then only the real trials will tell.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        decoder.fit(np.random.default_rng(0).normal(size=shape), labels)
    check_storable(blank.name, decoder)


def cue_order(stimulus: Stimulus, seed: int) -> Iterator[int]:
    """Every target once in random order, over and over."""
    rng = np.random.default_rng(seed)
    return (int(k) for _ in count() for k in rng.permutation(stimulus.n_targets))


def cued_trial(
    loop: Loop,
    settings: DecodingSettings,
    title: str,
    labels: Sequence[str],
    target: int,
    trial_s: float,
    is_first: bool,
    so_far: str = "",
) -> Steps[Epoch]:
    """One cued trial, done again until it is whole. Only the operator sees `so_far`."""
    loop.status = title + so_far
    scene = Scene(
        labels=tuple(labels), cue=target, title=title, message="Look at the marked target"
    )
    for _ in range(_MOST_SPOILED):
        yield from hold(loop, scene, settings.gaze_shift_s * (2 if is_first else 1))
        if epoch := (yield from record(loop, scene, trial_s, f"target/{target}")):
            return epoch
    raise RunError(
        f"{_MOST_SPOILED} calibration trials in a row lost EEG samples. Check the amplifier's "
        "connection with `photic doctor`."
    )


def cued_trial_s(stimulus: Stimulus, decoder: str) -> float:
    """A whole cycle, or only the start of a long code if the decoder can learn from that."""
    trial_s = max(_TRIAL_S, *map(stimulus.cycle_s, range(stimulus.n_targets)))
    if stimulus.paradigm == "cvep" and not decoder_class(decoder).averages_cycles:
        return min(trial_s, _LONGEST_CODE_TRIAL_S)
    if trial_s > MAX_WINDOW_S:
        raise InputError(
            f"The decoder '{decoder}' calibrates on whole cycles, and one lasts {trial_s:.1f} s. "
            f"Shorten it to {MAX_WINDOW_S:g} s, or use another decoder."
        )
    return trial_s
