"""The public API, on simulated EEG."""

import json
from contextlib import suppress
from dataclasses import replace
from functools import partial

import mne
import numpy as np
import pytest

from photic import api
from photic.app.cli.main import app
from photic.app.engine.config import load_config
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.registry import own_kind, plan_task
from photic.hardware.files.bids.runs import find_recordings, read_run

QUICK = {"stimulus": "ssvep-3", "source": "simulated", "headless": True}
CCA = {"decoding.decoder": "cca", "decoding.window_s": 1.5, "simulation.strength": 3}


@pytest.fixture(scope="module")
def recording():
    return api.simulate("gold-6", 18, strength=2.0)


@pytest.fixture(scope="module")
def model(recording):
    return api.calibrate(replace(recording, events=recording.events[:12]), "gold-6")


@pytest.mark.slow
def test_a_recording_goes_to_mne_and_back(recording):
    lossy = replace(recording, data=recording.data.copy(), gaps=(900,))
    lossy.data[:, 100:103] = np.nan
    raw = api.to_raw(lossy)
    assert raw.get_data(units="uV")[0, 5] == pytest.approx(recording.data[0, 5])
    volts, back = raw.get_data(), api.from_mne(raw)
    assert np.allclose(back.data, lossy.data, equal_nan=True)
    assert (back.montage, back.gaps, back.simulated) == (lossy.montage, (900,), True)
    assert [e.name for e in back.events] == [e.name for e in lossy.events]
    assert np.allclose([e[:2] for e in back.events], [e[:2] for e in lossy.events], atol=1e-5)
    assert np.array_equal(raw.get_data(), volts, equal_nan=True)
    cropped = api.from_mne(raw.crop(tmin=4.0))
    assert cropped.events[0].onset_s == pytest.approx(lossy.events[1].onset_s - 4, abs=1e-5)


@pytest.mark.slow
def test_every_kind_of_input_is_evaluated_as_the_command_does(recording, tmp_path, capsys):
    raw, path = api.to_raw(recording), tmp_path / "cued_raw.fif"
    raw.save(path, verbose="error")
    line = f"evaluate {path} --stimulus gold-6 --window 1 --folds 2 --json"
    app(line.split(), standalone_mode=False)
    printed = json.loads(capsys.readouterr().out)
    codes = {f"target/{k}": k + 1 for k in range(6)}
    events, _ = mne.events_from_annotations(raw, codes, verbose="error")
    epochs = mne.Epochs(raw, events, tmin=-0.5, tmax=2, baseline=None, verbose="error")
    evaluate = partial(api.evaluate, stimulus="gold-6", window_s=1.0, folds=2)
    assert list(evaluate(path).decisions) == list(evaluate(raw).decisions) == printed["decisions"]
    assert evaluate(epochs, events={k + 1: k for k in range(6)}).accuracy > 0.9
    assert printed["accuracy"] > 0.9
    assert evaluate(api.simulate("gold-6", 18, strength=0)).accuracy < 0.45


@pytest.mark.parametrize("size", [7, 10**6])
def test_chunks_of_any_size_give_the_decisions_of_an_evaluation(recording, model, tmp_path, size):
    model.save(tmp_path / "model.npz")
    model = api.load_model(tmp_path / "model.npz")
    later = replace(recording, events=recording.events[12:], flips=())
    expected = api.evaluate(later, "gold-6", model=model, max_s=2.0)
    channels = ["Trigger", *later.montage.channels[::-1]]
    data = np.vstack([np.zeros(later.data.shape[1]), later.data[::-1]])
    online = api.OnlineDecoder(model, channels, 250.0, max_s=2.0)
    for event in later.events:
        online.start_trial(round(event.onset_s * 250))
    found = [d for k in range(0, data.shape[1], size) for d in online.push(data[:, k : k + size])]
    assert tuple(d.target for d in found) == expected.decisions == expected.targets
    assert tuple(d.time_s for d in found) == expected.times_s


def test_a_trial_with_a_gap_selects_nothing(recording, model):
    online = api.OnlineDecoder(model, model.channels, 250.0, max_s=2.0)
    onset = round(recording.events[12].onset_s * 250)
    online.push(recording.data[:, : onset + 10])
    online.start_trial(onset)
    assert [d.target for d in online.push(recording.data[:, onset + 40 :], gap=True)] == [None]


def test_mistakes_are_refused_with_the_fix(recording, model):
    online = api.OnlineDecoder(model, model.channels, 250.0)
    online.start_trial(5)
    for words, mistake in {
        "Set the amplifier to 250": lambda: api.OnlineDecoder(model, model.channels, 500.0),
        "transpose": lambda: online.push(np.zeros((25, len(model.channels)))),
        "not seconds": lambda: online.start_trial(1.5),
        "in order": lambda: online.start_trial(5),
        "6 weights": lambda: online.start_trial(9, prior=[1, 1]),
        "EpochsArray": lambda: api.evaluate(np.zeros((3, 2, 250)), "gold-6"),
        "load_model": lambda: api.evaluate(recording, "gold-6", model="model.npz"),
        "Map each name": lambda: api.evaluate(recording, "gold-6", events={"1": "left"}),
        "only once": lambda: api.calibrate([recording, recording], "gold-6"),
        "mean 'n_harmonics'": lambda: api.make_decoder("ssvep-3", 250, "cca", harmonics=2),
    }.items():
        with pytest.raises(api.InputError, match=words):
            mistake()


def two_steps(run):
    eeg = yield from run.record(1, 1.0)
    run.mark("note", text="=1+1")
    cued = yield from run.select("Which?", ["a", "b", "c"], cue=2)
    barred = yield from run.select(cue=2, prior=[1, 1, 0])
    return {"shape": eeg.shape, "cued": cued.target, "barred": barred.target}


def test_a_task_of_ones_own_selects_and_is_recorded(tmp_path):
    result = api.run_task(two_steps, **QUICK, settings=CCA | {"recording.out": tmp_path})
    assert (result["shape"][1], result["cued"], result["barred"] in (0, 1)) == (250, 2, True)
    run = read_run(*find_recordings(tmp_path))
    assert (run.named("note")[0].details, len(run.named("target/1"))) == ({"text": "=1+1"}, 1)


def test_a_task_that_is_ended_may_return_what_it_has():
    def counts(run):
        n_shown = 0
        with suppress(api.Ended):
            while True:
                yield from run.show("", 1.0)
                n_shown += 1
        return {"n_shown": n_shown}

    plan = plan_task(load_config(None, {"source": "simulated"}), kind=own_kind(counts))
    assert run_virtual(plan, orders=lambda now_s: ["quit"] * (now_s > 2.5)) == {"n_shown": 2}


def test_a_faulty_task_is_told_what_to_change():
    def no_from(run):
        yield run.show("Hello", 1.0)

    def a_number(run):
        yield from run.show("Hello", 0.1)
        return 3

    for words, task in {
        "generator function": lambda run: None,
        "Write `yield from`": no_from,
        "Return a dict": a_number,
        "2 labels": lambda run: (yield from run.select(labels=["a", "b"])),
        "Rename yours": lambda run: (yield run.mark("shown", stimulus="face")),
        "from 0 to 2": lambda run: (yield from run.select(cue=3)),
    }.items():
        with pytest.raises(api.InputError, match=words):
            api.run_task(task, **QUICK)
    with pytest.raises(api.InputError, match="top level"):
        api.run_task(a_number, source="simulated", display="simulated")


def test_no_task_of_ones_own_reaches_a_chair(tmp_path):
    def drive(run):
        yield from run.show("", 0.1)
        return {"handed": [name for name in dir(run) if not name.startswith("_")]}

    handed = api.run_task(drive, **QUICK, settings={"task": "drive"})["handed"]
    assert handed == [
        "calibrate",
        "channels",
        "mark",
        "record",
        "say",
        "select",
        "show",
        "stimulus",
    ]
    chair = {"drive.chair": f"sabertooth:{tmp_path / 'port'}", "drive.bench_test": True}
    with pytest.raises(api.InputError, match="Only the drive task"):
        api.run_task(drive, **QUICK, settings=chair | {"task": "drive"})
    with pytest.raises(api.InputError, match="generator function"):
        api.run_task("drive", **QUICK)
