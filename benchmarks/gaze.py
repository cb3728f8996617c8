"""How the chair follows a real gaze, and how its clench detector does, on real EEG."""

import argparse
import tempfile
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import cycle, pairwise
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.signal import resample_poly

from benchmarks import hfcc
from photic.app.analysis import trials
from photic.app.analysis.self_paced import Tally, tally
from photic.app.engine.config import load_config
from photic.app.engine.opening import open_loop
from photic.app.engine.orders import scripted
from photic.app.engine.plan import open_light
from photic.app.tasks.drive import chairs
from photic.app.tasks.drive.task import drive_plan
from photic.decoders.deciding.gaze import STEP_S, AttentionTracker
from photic.decoders.frontend.signal import Epoch
from photic.decoders.model import Model
from photic.hardware.files.reading import read_recording
from photic.hardware.files.recording import Recording
from photic.hardware.simulation.chair import SimulatedChair
from photic.stimuli.loading import load_stimulus
from photic.stimuli.shown import Flip
from tests.app.tasks.drive.playback import Playback
from tests.decoders.deciding.tracking import CLENCHES_S, clenches_s, held_along

_CYCLE_S, _TRIAL_S, _AFTER_S = 2.1, 10.5, 4.2
_CUED = 40
_SIXES = [range(0, 6), range(6, 12), range(12, 18)]
_STOP = 4
_TURN_S = 0.05
_HFCC_DB = -10
# The signs of the left and right wheels' power for forward, back, left and right.
_WHEELS = [(1, 1), (-1, -1), (-1, 1), (1, -1)]


def people(folder):
    """Each person's name, recording, later trials, and a model for each set of six codes.

    The model is calibrated as a drive calibrates: on one cycle of each of 40 trials.
    """
    whole = load_stimulus(folder / "stimulus.toml")
    for file in sorted(folder.glob("*.fif")):
        recording = read_recording(file)
        cued = trials.cut_trials(recording, whole, _CYCLE_S).only(range(_CUED))
        model = Model.train(whole, cued.channels, cued.sfreq, *cued.calibration_set())
        later = sorted(event for event in recording.events if event.target is not None)[_CUED:]
        yield file.stem[:6], recording, later, [_of_six(model, six) for six in _SIXES]


def _of_six(model, six):
    codes = [model.stimulus.codes[k] for k in six]
    stimulus = load_stimulus("gold-6").model_copy(update={"codes": tuple(codes)})
    # Each code keeps the delay of its own place on the screen.
    state = {k: v[list(six)] if "delay" in k else v for k, v in model.decoder.state().items()}
    return replace(model, decoder=type(model.decoder)(stimulus, model.decoder.sfreq).restore(state))


def _piece(recording, event, duration_s):
    start, sfreq = round(event.onset_s * recording.montage.sfreq), recording.montage.sfreq
    return recording.data[:, start : start + round(duration_s * sfreq)]


def wheels_along(recording, model):
    """The signs of the wheels' power on each turn, as the drive task plays a recording.

    The operator arms the chair on whole cycles of the codes, so they stay in step with the EEG.
    """
    # The first frame comes one refresh after arming.
    lead = recording.data[:, : round(recording.montage.sfreq / 60)]
    recording = replace(recording, data=np.hstack([lead, recording.data]))
    chair, signs = SimulatedChair("sabertooth"), []
    with tempfile.TemporaryDirectory() as folder:
        model.save(file := Path(folder, "model.npz"))
        flags = {"task": "drive", "drive.idle_s": 0, "decoding.model": file}
        plan = drive_plan(load_config(None, flags), model.stimulus)
        with (
            patch.object(chairs, "SimulatedChair", lambda *_: chair),
            closing(open_light(plan)) as display,
            open_loop(plan, Playback(recording), display, lambda _: None) as loop,
        ):
            loop.begin(plan.task, 0.0)
            display.poll(0.0)
            for turn in range(int(recording.data.shape[1] / recording.montage.sfreq / _TURN_S)):
                now_s = turn * _TURN_S + 0.001
                arms = turn % round(_CYCLE_S / _TURN_S) == 0
                loop.step(now_s, scripted(["arm"] * arms, now_s))
                signs.append(np.sign(chair.controller.wheels(now_s)))
    return np.array(signs)


def _background(recording, event):
    """The end of a trial, less the mean of this person's cycles of that code: their EEG at rest."""
    alike = [_piece(recording, e, _TRIAL_S) for e in recording.events if e.target == event.target]
    cycles = np.reshape(alike, (len(alike), len(recording.data), round(_TRIAL_S / _CYCLE_S), -1))
    # The first cycle also holds the response to the onset.
    response = np.tile(cycles[:, :, 1:].mean(axis=(0, 2)), round(_AFTER_S / _CYCLE_S))
    return _piece(recording, event, _TRIAL_S)[:, -response.shape[1] :] - response


def _followed(recording, model, lead, gazes, gaze_s, afters):
    """For each gaze: the time to motion, the share of moving, and the time to zero power."""
    pieces = [lead]
    for gaze, after in zip(gazes, afters, strict=True):
        pieces += [_piece(recording, gaze, gaze_s), after]
    signs = wheels_along(Recording(recording.montage, np.hstack(pieces)), model)
    held, after = round(gaze_s / _TURN_S), round(_AFTER_S / _TURN_S)
    for k, gaze in enumerate(gazes):
        first = after + k * (held + after)
        going = (signs[first : first + held + after] == _WHEELS[gaze.target % 6]).all(axis=1)
        began = going[:held].any()
        yield (
            going.argmax() * _TURN_S if began else np.inf,
            going[going.argmax() : held].mean() if began else np.nan,
            (np.flatnonzero(going)[-1] + 1 - held) * _TURN_S if going[held] else np.nan,
        )


def chair(folder):
    """A gaze at a motion is followed in turn by a code not among the six, and by Stop.

    Then its first two cycles are played again, and followed by the person's background.
    """
    print("person  to motion  moving  to zero (n) after: another code, Stop, nothing; slowest")
    rows = []
    for name, recording, later, models in people(folder):
        piece, coded, resting = partial(_piece, recording, duration_s=_AFTER_S), [], []
        for six, model in zip(_SIXES, models, strict=True):
            gazes = [event for event in later if event.target in six[:4]]
            stops = cycle([event for event in later if event.target == six[_STOP]])
            others = cycle([event for event in later if event.target not in six])
            follow = partial(_followed, recording, model, piece(next(others)), gazes)
            coded += follow(
                _TRIAL_S, [piece(next(stops if k % 2 else others)) for k in range(len(gazes))]
            )
            resting += follow(_AFTER_S, [_background(recording, next(others)) for _ in gazes])
        starts, shares, ends = np.transpose(coded)
        ends = [each[~np.isnan(each)] for each in (ends[::2], ends[1::2], np.array(resting)[:, 2])]
        rows.append([np.median(starts), np.nanmean(shares), *map(np.median, ends)])
        times = "  ".join(f"{np.median(each):.2f} s ({len(each)})" for each in ends)
        slowest_s = np.concatenate(ends).max()
        print(
            f"{name}  {rows[-1][0]:7.2f} s  {rows[-1][1]:6.1%}  {times}  {slowest_s:.2f} s",
            flush=True,
        )
    print(
        "median  {:7.2f} s  {:6.1%}  {:.2f} s  {:.2f} s  {:.2f} s".format(*np.median(rows, axis=0))
    )


def _false_starts(recording, model, refresh_hz=60):
    """How often a motion, Stop and Speed began to be held, and the minutes tracked."""
    n_frames = int(refresh_hz * recording.data.shape[1] / recording.montage.sfreq)
    flips = [Flip(k / refresh_hz, 1, k, refresh_hz=refresh_hz) for k in range(n_frames)]
    held = held_along(recording, AttentionTracker(model, eager=_STOP), flips)[0][:, 0]
    begun = np.bincount([now for was, now in pairwise(held) if now not in (was, -1)], minlength=6)
    return np.array([begun[:_STOP].sum(), *begun[_STOP:], len(held) * STEP_S / 60])


def _print_false(name, counts):
    motions, stops, speeds, minutes = counts
    print(
        f"{name:22}{minutes:5.1f} min: {motions:.0f} motions ({motions / minutes:.3f} a minute), "
        f"{stops:.0f} Stop, {speeds:.0f} Speed",
        flush=True,
    )


def false(folder, others):
    """Each six codes against the later trials of all the rest, and other people's SSVEP runs."""
    coded, flickered, files = [], [], sorted(others.glob("*.fif"))
    for k, (name, recording, later, models) in enumerate(people(folder)):
        as_recorded = partial(Recording, recording.montage)
        for six, model in zip(_SIXES, models, strict=True):
            unshown = [_piece(recording, e, _TRIAL_S) for e in later if e.target not in six]
            coded.append(_false_starts(as_recorded(np.hstack(unshown)), model))
        _print_false(name, sum(coded[-len(_SIXES) :]))
        for file, model in zip(files[k::3], cycle(models)):
            data = resample_poly(read_recording(file).data[:8], 15, 16, axis=1, padtype="line")
            flickered.append(_false_starts(as_recorded(data), model))
    _print_false("other codes", sum(coded))
    _print_false("other flicker", sum(flickered))


def false_hfcc(folder):
    """Each person is calibrated on a simulated response in one run, and tracked along another."""
    stimulus, rng, found = load_stimulus("hfcc-6"), np.random.default_rng(0), []
    cued = np.arange(_CUED) % stimulus.n_targets
    for first in sorted(folder.glob("*_run-1_eeg.fif")):
        spans, channels = hfcc.idle_eeg([first])
        response = hfcc.responses(channels, stimulus, _CYCLE_S)[cued]
        X = hfcc.mixed(response, spans, channels.index("Oz"), _HFCC_DB, rng)
        epochs = [Epoch(trial, hfcc.SFREQ) for trial in X]
        model = Model.train(stimulus, channels, hfcc.SFREQ, epochs, cued, validate=False)
        later = read_recording(first.with_name(first.name.replace("run-1", "run-2")))
        found.append(_false_starts(later, model, refresh_hz=200))
    _print_false("hfcc-6, other flicker", sum(found))


def followed_steps(steps, commands, recording, bound_s=2.0):
    """For each step from a hit to its trial's end, whether the chair would have been moving."""
    confirmed = np.maximum.accumulate(np.arange(len(steps)) * steps[:, 1])
    moving = np.where(np.arange(len(steps)) - confirmed < bound_s / STEP_S, steps[:, 0], -1)
    found = []
    for event in recording.events:
        end_s = event.onset_s + event.duration_s
        first = next((c for c in commands if event.onset_s - 1 <= c.time_s <= end_s), None)
        if first and first.target == event.target:
            found += list(
                moving[round(first.time_s / STEP_S) - 1 : int(end_s / STEP_S)] == first.target
            )
    return found


def ssvep(folder):
    """Each file alone, with no calibration and no idle recording."""
    stimulus, total, followed = load_stimulus(folder / "stimulus.toml"), Tally(), []
    for recording in map(read_recording, sorted(folder.glob("*.fif"))):
        model = Model.untrained(stimulus, recording.montage.names("eeg"), recording.montage.sfreq)
        steps, commands = held_along(recording, AttentionTracker(model))
        total += tally(commands, recording)
        followed += followed_steps(steps, commands, recording)
    print(total.figures(), f"followed {np.mean(followed):.1%}")


def clench(recordings):
    found = clenches_s(read_recording(next((recordings / "formats/openbci").glob("*.txt"))))
    print("delays, s:", np.round([found[found > onset][0] - onset for onset in CLENCHES_S], 2))
    for name in ("cvep-gold", "ssvep-idle", "ssvep-epoc"):
        made = [read_recording(file) for file in sorted((recordings / name).glob("*.fif"))]
        n = sum((np.diff(clenches_s(each), prepend=-9) > 1).sum() for each in made)
        minutes = sum(each.data.shape[1] / each.montage.sfreq for each in made) / 60
        print(f"{name:12}{n} stops in {minutes:.0f} min = {n / minutes:.2f} a minute")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["chair", "false", "hfcc", "ssvep", "clench"])
    parser.add_argument("--recordings", type=Path, default=Path("../shared/recordings"))
    arguments = parser.parse_args()
    gold, idle = arguments.recordings / "cvep-gold", arguments.recordings / "ssvep-idle"
    {
        "chair": partial(chair, gold),
        "false": partial(false, gold, idle),
        "hfcc": partial(false_hfcc, idle),
        "ssvep": partial(ssvep, idle),
        "clench": partial(clench, arguments.recordings),
    }[arguments.part]()
