"""Any screen, with the simulated participant on virtual time."""

import numpy as np
import pytest

from photic.app.engine.config import load_config
from photic.app.processes import fitting
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.calibration import calibrate_live
from photic.app.tasks.registry import plan_task, stimulus_to_calibrate
from photic.core.errors import InputError
from photic.hardware.files.bids.runs import find_recordings, read_run
from photic.stimuli.feasibility import can_show
from photic.stimuli.fitting import fittings_in
from photic.stimuli.loading import load_stimulus
from photic.stimuli.screen.refresh import Refresh

RATES_HZ = [59.94, 60, 75, 120, 144, 165, 240]
QUICK = {"simulation.strength": 2, "decoding.calibration_s": 8.4, "spell.language_model": "off"}


def config(hz, **flags):
    return load_config(None, {"source": "simulated", "display.refresh_hz": hz, **QUICK, **flags})


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "at-60.npz"
    calibrate_live(config(60), load_stimulus("gold-126"), headless=True).save(path)
    return path


@pytest.mark.parametrize("hz", RATES_HZ)
def test_each_task_has_a_default_for_every_usual_screen(hz):
    spell, drive = (plan_task(config(hz, task=task)) for task in ("spell", "drive"))
    assert all(can_show(plan.stimuli[0], hz) for plan in (spell, drive))
    assert bool(spell.fitted) == (hz in (75, 144, 165))
    assert drive.config.stimulus == "gold-6"


@pytest.mark.slow
def test_leds_drive_with_the_gold_codes_and_a_saved_model_brings_its_own(tmp_path):
    leds = {"task": "drive", "display.kind": "led:simulated"}
    assert plan_task(config(None, **leds)).config.stimulus == "gold-6"
    for name in ("hfcc-6", "ssvep-3"):
        stimulus = load_stimulus(name)
        strong = config(None, **{"simulation.strength": 8, "decoding.calibration_s": 13})
        calibrate_live(strong, stimulus, headless=True).save(path := tmp_path / f"{name}.npz")
        shown = plan_task(config(None, task="drive", **{"decoding.model": path})).stimuli[0]
        assert np.array_equal(shown.frames(range(600), 600), stimulus.frames(range(600), 600))


def test_the_fitted_default_spells_and_is_said_and_recorded(tmp_path):
    said, flags = [], {"spell.text": "ok", "recording.out": tmp_path}
    assert run_virtual(plan_task(config(165, **flags), say=said.append))["typed"] == "ok"
    assert said == ["gold-126 was fitted to a 165 Hz display: 55 bit/s in place of 60."]
    info = read_run(find_recordings(tmp_path)[0]).info
    (fitted,) = fittings_in(info.configuration)
    assert (fitted.sentence, fitted.named, fitted.asked["bit_rate"]) == (said[0], False, 60)
    assert info.stimuli[0].bit_rate == 55


def test_a_named_stimulus_changes_only_with_fit():
    with pytest.raises(InputError, match="--fit"):
        run_virtual(plan_task(config(60, stimulus="chaotic-31")))
    assert plan_task(config(60, stimulus="chaotic-31", fit=True)).stimuli[0].bit_rate == 60


@pytest.mark.parametrize("flags", [{}, {"stimulus": "mseq-31", "fit": True}])
def test_calibration_shows_what_a_run_would(flags):
    shown, fitted = stimulus_to_calibrate(config(75, **flags), True, lambda _: None)
    assert (shown, len(fitted)) == (plan_task(config(75, **flags)).stimuli[0], 1)


def test_a_model_or_a_decoder_chooses_among_the_defaults(model):
    by_model = plan_task(config(144, task="drive", **{"decoding.model": model}))
    by_decoder = plan_task(config(60, task="drive", **{"decoding.decoder": "hht"}))
    assert (by_model.config.stimulus, by_model.stimuli[0].bit_rate) == ("gold-6", 72)
    assert (by_decoder.config.stimulus, max(by_decoder.stimuli[0].elements)) == ("hfcc-6", 28.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("latency_s", "verdict"), [(0.1, "The model is kept"), (0.16, "Calibrating anew")]
)
def test_a_saved_model_is_tried_at_the_new_rate(model, latency_s, verdict):
    said, flags = [], {"decoding.model": model, "simulation.latency_s": latency_s}
    result = run_virtual(plan_task(config(144, **flags, **{"spell.text": "a"})), said.append)
    assert result["typed"] == "a"
    assert "follows to 72 bit/s in place of 60" in said[0]
    assert verdict in said[1]


@pytest.mark.parametrize(
    ("refresh", "outcome"),
    [
        (Refresh(143.87, True, 0, 0), 72),
        (Refresh(144, False, 0, 0, variable=True), "variable refresh"),
        (Refresh(1, True, 0, 0), "hidden window"),
    ],
)
def test_a_real_screen_is_measured_first(monkeypatch, refresh, outcome):
    monkeypatch.setattr(fitting, "has_screen", lambda: True)
    monkeypatch.setattr(fitting, "is_virtual_screen", lambda: False)
    monkeypatch.setattr(fitting, "probe_screen", lambda _: refresh)
    if isinstance(outcome, str):
        with pytest.raises(InputError, match=outcome):
            plan_task(load_config(None, {}), headless=False)
    else:
        stimulus = plan_task(load_config(None, {}), headless=False).stimuli[0]
        assert stimulus.bit_rate == outcome
        assert np.array_equal(stimulus.bits, load_stimulus("gold-126").bits)
