"""Real EEG over real LSL, through the real decoder process."""

import os

import pytest

pytestmark = pytest.mark.realtime


def test_replay_decides_as_evaluate_does_and_writes_to_the_port(photic, recordings):
    import pty
    import tty

    folder = recordings / "ssvep-idle"
    options = [folder / "sub-03_run-1_eeg.fif", "--stimulus", folder / "stimulus.toml", "--json"]
    options += ["--decoder", "fbcca", "--window", 3]
    ours, port = pty.openpty()
    tty.setraw(port)
    try:
        output = f"lines:{os.ttyname(port)}"
        live = photic("replay", *options, "--speed", 40, "--output", output).json
        os.set_blocking(ours, False)
        written = os.read(ours, 4096).decode()
    finally:
        os.close(ours)
        os.close(port)
    assert live["n_trials"] == 24
    assert live["accuracy"] >= 22 / 24
    assert live["decisions"] == photic("evaluate", *options).json["decisions"]
    assert written == "".join(f"SELECT {target}\n" for target in live["decisions"])


def test_a_trained_decoder_replays_joined_trials_at_any_speed(photic, recordings):
    folder = recordings / "cvep-gold"
    options = [folder / "sub-02_eeg.fif", "--stimulus", folder / "stimulus.toml", "--json"]
    options += ["--decoder", "stb", "--window", 2.1]
    live = photic("replay", *options, "--speed", 100_000).json
    assert live["accuracy"] > 0.3
    assert live["decisions"] == photic("evaluate", *options).json["decisions"]
