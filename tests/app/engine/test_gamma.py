from pathlib import Path

import pytest

from photic.api import calibrate
from photic.app.analysis.calibration import train_on_files
from photic.app.analysis.evaluation import Method
from photic.app.engine.config import RunConfig, load_config
from photic.app.engine.gamma import as_begun, settled_gamma
from photic.app.engine.lags import store_lag
from photic.app.operator.doctor.screen import judge_gamma
from photic.app.tasks.calibration import calibrate_live
from photic.app.tasks.registry import plan_task
from photic.decoders.model import Model
from photic.hardware.files.bids.runs import find_recordings
from photic.hardware.files.options import ReadOptions
from photic.stimuli.loading import load_stimulus
from tests.hardware.timing.photodiode import Optics
from tests.hardware.timing.rig import Rig


@pytest.fixture(autouse=True)
def _home(tmp_path, monkeypatch):
    monkeypatch.setenv("PHOTIC_HOME", str(tmp_path / "home"))


def config(source="lsl", **display):
    return RunConfig.model_validate({"source": source, "display": display})


@pytest.mark.parametrize(
    ("optics", "state", "gamma"),
    [
        (Optics(gamma=2.5, swing=-900), "ok", pytest.approx(2.5, abs=0.1)),
        (Optics(gamma=1.9), "ok", pytest.approx(1.9, abs=0.1)),
        (Optics(gamma=0.8), "warn", None),
        (Optics(gamma=2.2, digital=True), "skip", None),
    ],
)
def test_the_doctor_measures_a_simulated_monitor_or_says_why_not(optics, state, gamma):
    check, found = judge_gamma(Rig(optics=optics).run(6).sync.status.greys)
    assert (check.state, found) == (state, gamma)


def test_a_measured_gamma_serves_its_own_screen_with_any_amplifier_unless_one_is_given():
    store_lag(config("mindo"), 0.01, 60.0, 2.43)
    store_lag(config("gusbamp"), 0.01, 60.0)
    runs = (
        config(),
        config(screen=1),
        config(gamma=1),
        config(kind="simulated"),
        config(kind="remote"),
    )
    assert [settled_gamma(run).display.gamma for run in runs] == [2.43, 2.2, 1, None, 2.2]


def test_what_began_with_another_gamma_keeps_it_and_says_so():
    said = []
    assert as_begun(config(), 1.0, "It", said.append).display.gamma == 1
    assert as_begun(config(gamma=2), 1.0, "It", said.append).display.gamma == 2
    assert as_begun(config(), 2.2, "It", said.append).display.gamma == 2.2
    assert ["keeps that" in said[0], "differ" in said[1], len(said)] == [True, True, 2]


def simulated(**flags):
    quick = {"source": "simulated", "simulation.strength": 8, "decoding.calibration_s": 12}
    return load_config(None, quick | {"stimulus": "ssvep-3"} | flags)


@pytest.mark.parametrize(("name", "gamma"), [("ssvep-3", 1.0), ("coherent", 2.2), ("gold-6", 2.2)])
def test_a_released_model_keeps_its_uncorrected_light_if_that_has_greys(name, gamma):
    said, path = [], Path(__file__).parents[2] / "promises" / "658f865" / "models" / f"{name}.npz"
    plan = plan_task(simulated(stimulus=None, **{"decoding.model": path}), say=said.append)
    assert settled_gamma(plan.config).display.gamma == gamma
    assert any("began with gamma = 1" in line for line in said) == (gamma == 1)


@pytest.mark.slow
def test_every_saved_model_keeps_the_gamma_of_its_calibration(tmp_path):
    person, stimulus = {"recording.participant": "P01"}, load_stimulus("ssvep-3")
    first = simulated(**person, **{"display.gamma": 2.5, "recording.out": tmp_path / "out"})
    calibrate_live(first, stimulus, headless=True).save(tmp_path / "live.npz")
    recordings = find_recordings(tmp_path / "out")
    calibrate(recordings, stimulus).borrowed().save(tmp_path / "api.npz")
    train_on_files(recordings, ReadOptions(), stimulus, Method())[0].save(tmp_path / "files.npz")
    saved = list(tmp_path.rglob("*.npz"))
    assert [Model.load(path).gamma for path in saved] == [2.5] * 5
    for flags in (person, {"decoding.model": tmp_path / "live.npz"}):
        assert plan_task(simulated(**flags)).config.display.gamma == 2.5
    anew = plan_task(simulated(**person, **{"decoding.recalibrate": True}))
    assert settled_gamma(anew.config).display.gamma == 2.2
