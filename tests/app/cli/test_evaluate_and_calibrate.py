import pytest

from photic.decoders.deciding.metrics import itr_bits_per_min


def test_calibrate_then_evaluate_with_the_model(photic, recordings, tmp_path):
    folder = recordings / "cvep-gold"
    data = folder / "sub-01_eeg.fif", "--stimulus", folder / "stimulus.toml"
    made = photic("calibrate", *data, "--calibration", 40, "--train-window", 2, "--json").json
    assert (made["n_trials"], made["enough"], made["decoder"]) == (20, True, "arx")
    assert 0.06 < made["latency_s"] < 0.15

    options = "--model", tmp_path / made["model"], "--dynamic", "--gaze-shift", 0.5, "--json"
    result = photic("evaluate", *data, *options).json
    unseen = list(zip(result["decisions"], result["targets"], strict=True))[20:]
    assert sum(decision == target for decision, target in unseen) >= 72
    assert result["n_trials"] == 100
    assert result["mean_time_s"] < 1
    expected = itr_bits_per_min(20, result["accuracy"], result["mean_time_s"] + 0.5)
    assert result["itr_bits_per_min"] == pytest.approx(expected)
    assert "--overwrite" in photic("calibrate", *data, code=2).stderr


def test_calibrate_never_replaces_another_kind_of_file(photic, tmp_path):
    (tmp_path / "eeg.csv").write_text("precious")
    options = "--stimulus", "gold-126", "--model", "eeg.csv", "--overwrite"
    assert "not a model" in photic("calibrate", "eeg.csv", *options, code=2).stderr
    assert (tmp_path / "eeg.csv").read_text() == "precious"


@pytest.mark.parametrize(
    ("options", "message"),
    [((), "--window"), (("--no-calibration", "--decoder", "stb"), "Leave out")],
)
def test_evaluate_refuses_an_unclear_request(photic, options, message):
    assert message in photic("evaluate", "x.fif", "--stimulus", "gold-126", *options, code=2).stderr
