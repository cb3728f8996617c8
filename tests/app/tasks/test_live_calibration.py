"""Calibration inside a run, on virtual time."""

from functools import partial

import pytest

from photic.app.engine.config import load_config
from photic.app.engine.plan import Plan
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.calibration import calibration_task
from photic.core.errors import InputError
from photic.stimuli.loading import stimulus_from_table

SIMULATED = ["--source", "simulated", "--headless", "--json"]


def test_a_live_calibration_stops_when_it_has_enough_and_serves_other_codes(photic):
    calibrated = photic("calibrate", "--stimulus", "gold-126", "--model", "m.npz", *SIMULATED).json
    assert calibrated["enough"]
    assert calibrated["n_trials"] < 120 / 2.1
    done = photic("run", "--stimulus", "mseq-63", "--model", "m.npz", "--text", "ok", *SIMULATED)
    assert done.json["typed"] == "ok"
    assert "Calibration" not in done.stderr


def test_a_mistyped_model_is_refused_before_anything_starts(photic, tmp_path):
    options = ["--source", "simulated", "--display", "simulated", "--model", "me.npz"]
    assert photic("run", *options, code=2).stderr.startswith("Error: Cannot read me.npz")
    assert not (tmp_path / "recordings").exists()


def test_cvep_spells_with_no_calibration_at_all(photic):
    done = photic("run", "--calibration", 0, "--text", "vex quiz", *SIMULATED)
    assert done.json["typed"] == "vex quiz"
    assert "Calibration" not in done.stderr


def test_a_chair_is_not_driven_by_an_uncalibrated_cvep_decoder(photic, tmp_path):
    generator = 'generator = { kind = "gold", length = 63, targets = 6 }'
    (tmp_path / "six.toml").write_text(f'paradigm = "cvep"\nbit_rate = 60\n{generator}')
    options = ["--task", "drive", "--stimulus", "six.toml", "--calibration", 0]
    assert "needs calibration" in photic("run", *options, *SIMULATED, code=2).stderr


def test_ssvep_with_no_calibration_uses_a_decoder_that_needs_none(photic):
    options = ["--stimulus", "ssvep-3", "--calibration", 0, "--text", "a"]
    result = photic("run", *options, *SIMULATED).json
    assert (result["decoder"], result["typed"]) == ("spectral", "a")


@pytest.mark.slow
def test_a_code_longer_than_any_window_is_calibrated_on_its_start():
    generator = {"kind": "mseq", "length": 4095, "targets": 4}
    long = stimulus_from_table({"paradigm": "cvep", "bit_rate": 60, "generator": generator}, "long")

    def calibrated(decoder):
        flags = {"source": "simulated", "decoding.decoder": decoder, "decoding.calibration_s": 17}
        config = load_config(None, flags)
        return run_virtual(Plan(config, (long,), partial(calibration_task, config, None)))

    assert calibrated("ar")["model"].quality.n_trials == 4
    with pytest.raises(InputError, match="whole cycles"):
        calibrated("stb")
