from functools import partial

import numpy as np
import pytest

from photic.app.analysis.trials import trial_flips
from photic.app.engine.config import load_config
from photic.app.engine.plan import Plan
from photic.app.engine.steps import hold, select
from photic.app.processes.replay import Replayed, replay
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.calibration import prepare_model
from photic.decoders.deciding.selection import selector_for
from photic.decoders.model import Model
from photic.hardware.files.bids.runs import find_recordings, read_run
from photic.hardware.files.reading import read_recording
from photic.stimuli.loading import load_stimulus
from photic.stimuli.scene import Scene
from tests.hardware.files.validator import bids_errors


def eight_selections(settings, loop):
    selector, decisions = selector_for((yield from prepare_model(loop, settings, 0)), settings), []
    for k in range(8):
        yield from hold(loop, Scene(cue=k % 4), 0.5)
        decisions.append((yield from select(loop, Scene(cue=k % 4), selector)))
    yield from hold(loop, Scene(), 0.5)
    return {"decisions": decisions}


@pytest.mark.realtime
def test_replaying_a_recording_with_its_model_gives_the_same_decisions(tmp_path):
    flags = {"source": "simulated", "recording.out": tmp_path, "decoding.calibration_s": 34}
    flags |= {"display.kind": "simulated", "display.drop_rate": 0.02, "simulation.photodiode": True}
    config, stimulus = load_config(None, flags), load_stimulus("mseq-31")
    live = run_virtual(Plan(config, (stimulus,), partial(eight_selections, config.decoding)))

    (path,) = find_recordings(tmp_path)
    run, recording = read_run(path), read_recording(path)
    assert recording.montage.rows("photodiode")
    assert any(flip.missed for flip in recording.flips)
    selector = selector_for(Model.load(run.model), config.decoding)
    trials = [
        Replayed(event.onset_s, trial_flips(recording, event.onset_s, 6.0), selector)
        for event, _ in run.named("decision")
    ]
    again = replay(recording, stimulus, trials, 1e6, ())
    assert len({decision.time_s for decision in again}) > 1
    for first, second in zip(live["decisions"], again, strict=True):
        assert (first.target, first.time_s) == (second.target, second.time_s)
        np.testing.assert_allclose(first.probabilities, second.probabilities, atol=1e-6)


@pytest.mark.realtime
def test_the_demo_records_only_when_asked_and_replays_alike(photic, tmp_path):
    photic("demo", "--headless", "--text", "A")
    assert not list(tmp_path.iterdir())
    photic("demo", "--headless", "--text", "HI", "--out", "study", "--seed", 3)
    run = read_run(*find_recordings(tmp_path / "study"))
    assert (run.info.task, run.info.seed, run.info.simulated) == ("spell", 3, True)
    assert run.named("target")
    again = photic("replay", "study", "--speed", 1000, "--json").json
    assert again["n_same"] == again["n_trials"] == len(run.named("decision")) > 1
    assert bids_errors(tmp_path / "study") == []
