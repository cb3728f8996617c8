"""What one command has taught a user holds for the next."""

import json

import pytest
import typer
from typer.testing import CliRunner

from photic.app.cli.main import app
from photic.hardware.files.bids.runs import find_recordings, read_run
from photic.stimuli.loading import preset_names

COMMANDS = typer.main.get_command(app).commands
RIG = "--config --source --serial-port --channels --photodiode --display --fit --refresh"
FILTERS = "--mains --band --reference --reject"


def photic(line):
    return CliRunner().invoke(app, line.split())


@pytest.mark.parametrize(
    ("options", "names"),
    [
        (RIG, "doctor calibrate run experiment"),
        ("--config", "start display"),
        (FILTERS, "demo calibrate run experiment evaluate compare replay report"),
        ("--stimulus", "demo doctor calibrate run info evaluate compare replay report"),
    ],
)
def test_commands_share_their_options(options, names):
    for name in names.split():
        taken = {flag for each in COMMANDS[name].params for flag in each.opts}
        assert (name, set(options.split()) - taken) == (name, set())


@pytest.mark.parametrize("name", ["doctor", "display", "calibrate", "run"])
def test_a_run_file_is_read_as_an_argument_or_an_option(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.toml").write_text("nonsense = 1")
    for given in ("run.toml", "--config run.toml"):
        assert "unknown key 'nonsense'" in str(photic(f"{name} {given}").exception)
    assert "Two run files" in str(photic(f"{name} run.toml --config other.toml").exception)


def test_the_presets_are_listed_as_the_protocols_are():
    presets = json.loads(photic("stimulus --json").stdout)["presets"]
    assert list(presets) == preset_names()
    assert presets["gold-6"] == {"paradigm": "cvep", "n_targets": 6}
    assert "--refresh 60" in str(photic("stimulus gold-6").exception)


@pytest.mark.slow
def test_a_run_records_the_filters_and_channels_of_its_options(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = "--stimulus ssvep-6 --decoder cca --window 1 --mains 60 --channels O1,Oz --out out"
    assert photic(f"run --source simulated --headless --text e {options}").exit_code == 0
    settings = read_run(*find_recordings(tmp_path / "out")).info.configuration
    assert settings["preprocessing"]["mains"] == "60"
    assert settings["source"]["channels"] == ["O1", "Oz"]
