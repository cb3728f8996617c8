import sys

import pytest

from photic.app.engine.config import load_config
from photic.app.processes.virtual import run_virtual
from photic.app.tasks.registry import plan_task
from photic.app.tasks.speller.clipboard import Clipboard
from photic.core.errors import InputError

FLAGS = {"source": "simulated", "stimulus": "ssvep-6", "spell.clipboard": True}


@pytest.fixture
def xclip(tmp_path, monkeypatch):
    """A stand-in for the system's program, which notes each text that it is given."""
    if sys.platform == "win32":
        pytest.skip("the stand-in is a shell script")
    program = tmp_path / "xclip"
    program.write_text(f"#!/bin/sh\n(/bin/cat; echo) >> {tmp_path / 'copied'}\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("DISPLAY", ":none")
    return program


def test_each_finished_sentence_is_copied(xclip):
    quick = {"decoding.decoder": "cca", "decoding.window_s": 1, "decoding.gaze_shift_s": 0.5}
    quick |= {"simulation.strength": 5, "spell.language_model": "off", "spell.text": "Ok. B!"}
    assert run_virtual(plan_task(load_config(None, FLAGS | quick)))["typed"] == "Ok. B!"
    assert xclip.with_name("copied").read_text().splitlines() == ["Ok.", "B!"]


def test_text_stays_text_and_a_failure_is_told(xclip):
    said, text = [], "--help $(true) `ä`"
    clipboard = Clipboard(said.append)
    clipboard.copy(text)
    clipboard.close()
    assert (xclip.with_name("copied").read_text("utf-8"), said) == (f"{text}\n", [])
    xclip.write_text("#!/bin/sh\nexit 1")
    clipboard = Clipboard(said.append)
    clipboard.copy(text)
    clipboard.close()
    assert "did not reach the clipboard" in said[0]


def test_a_system_with_no_clipboard_is_refused_before_the_run(xclip, monkeypatch):
    monkeypatch.delenv("DISPLAY")
    with pytest.raises(InputError, match="xclip"):
        plan_task(load_config(None, FLAGS))
