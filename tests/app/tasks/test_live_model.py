import os

import pytest

from photic.app.engine import people
from photic.app.engine.config import load_config
from photic.app.engine.live_learner import models_along
from photic.app.engine.plan import Plan
from photic.app.engine.steps import hold
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.live_model import prepare_live_model
from photic.core.errors import InputError
from photic.hardware.files.bids.runs import find_recordings, read_run
from photic.hardware.files.reading import read_recording
from photic.stimuli.scene import Scene
from tests.decoders import simulated

PRESET = "gold-6"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("PHOTIC_HOME", str(tmp_path / "home"))


def configured(**flags):
    usual = {"source.kind": "simulated", "display.kind": "simulated", "decoding.gaze_shift_s": 0.5}
    return load_config(None, usual | {"recording.participant": "P01"} | flags)


def with_stored_model():
    people.remember(configured(), simulated.model(PRESET), lambda _: None)
    return next(people.stored_models("P01", simulated=True))


def run(config, n_selections, delete=(), preset=PRESET):
    said = []

    def task(loop):
        live = yield from prepare_live_model(loop, config)
        checked_s, chosen, models = loop.frames_shown / 60, [], []
        for k in range(n_selections):
            yield from hold(loop, Scene(cue=k % 6), 0.5)
            chosen.append((yield from live.select(Scene(cue=k % 6))).target)
            models.append(live.model)
            if k in delete:
                live.unlearn(live.latest)
        live.close()
        return {"checked_s": checked_s, "chosen": chosen, "models": models}

    plan = Plan(config, (simulated.model(preset).stimulus,), task)
    return run_virtual(plan, said.append), " ".join(said)


@pytest.mark.slow
def test_a_returning_participant_is_checked_in_seconds_and_their_model_is_kept_again():
    path = with_stored_model()
    os.utime(path, (0, path.stat().st_mtime - 24 * 3600))
    before = path.read_bytes()
    result, said = run(configured(**{"simulation.day": 2}), 3)
    assert "The model of P01, last used yesterday, fits: 2 of 2" in said
    assert result["checked_s"] < 7
    assert result["chosen"] == [0, 1, 2]
    assert path.read_bytes() != before


def test_a_model_file_that_was_named_is_never_written():
    path = with_stored_model()
    before = path.read_bytes()
    run(configured(**{"decoding.model": path}), 1)
    assert path.read_bytes() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "flags", "is_checked"),
    [
        (PRESET, {}, False),
        (PRESET, {"task": "drive", "drive.chair": "bridge:COM5"}, True),
        ("mseq-31", {}, True),
    ],
)
def test_a_named_model_is_checked_for_a_rider_and_for_shifted_codes(
    preset, flags, is_checked, tmp_path
):
    simulated.model(preset).save(path := tmp_path / "model.npz")
    _, said = run(configured(**{"decoding.model": path}, **flags), 0, preset=preset)
    assert ("The model fits" in said) == is_checked


def test_a_simulated_model_serves_no_real_person_and_nobody_else_and_can_be_forgotten():
    path = with_stored_model()
    assert not list(people.stored_models("P01", simulated=False))
    assert not list(people.stored_models("P02", simulated=True))
    assert people.forget("sub-p01") == [path.name]
    assert not people.person_folder("P01").exists()
    for code in ("P01", "../1"):
        with pytest.raises(InputError):
            people.forget(code)


@pytest.mark.slow
def test_a_replay_learns_the_models_that_the_run_decided_with(tmp_path):
    with_stored_model()
    changes = [{"at_s": 9, "later_s": 0.033}]
    config = configured(**{"recording.out": tmp_path / "out", "simulation.changes": changes})
    result, said = run(config, 10, delete=[1])
    assert "32 ms later" in said
    (path,) = find_recordings(tmp_path / "out")
    recorded = read_run(path)
    model_at = models_along(read_recording(path), recorded)
    epoch = simulated.trials(PRESET, 32)[0].first(1.0)
    for (event, _), used in zip(recorded.named("decision"), result["models"], strict=True):
        assert model_at(event.onset_s).evidence(epoch) == pytest.approx(
            used.evidence(epoch), abs=0.02
        )
    assert result["models"][0].evidence(epoch) != pytest.approx(used.evidence(epoch), abs=0.02)


@pytest.mark.slow
def test_a_person_who_is_not_looking_keeps_their_model_and_cannot_drive():
    path = with_stored_model()
    before, said = path.read_bytes(), []
    config = configured(**{"simulation.strength": 0, "decoding.calibration_s": 17})

    def task(loop):
        live = yield from prepare_live_model(loop, config, learns=False)
        live.close()
        return {"fits": live.fits, "asks_again": live.lost}

    plan = Plan(config, (simulated.model(PRESET).stimulus,), task)
    result = run_virtual(plan, said.append, turn_s=0.1)
    assert (result["fits"], result["asks_again"]) == (False, False)
    assert "the earlier model is kept" in " ".join(said)
    assert path.read_bytes() == before
