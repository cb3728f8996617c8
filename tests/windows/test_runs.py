"""Whole runs on Windows, in a folder with a space and an accent. `.ci/windows` runs them on Wine.

Other systems have their own tests of these, which need signals and Xvfb. All EEG is simulated.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from photic.hardware.files.bids.runs import find_recordings, read_run
from photic.hardware.files.reading import read_recording
from tests.app.operator.start import first_use
from tests.app.processes.processes import is_running, wait_until

pytestmark = [
    pytest.mark.skipif(sys.platform != "win32", reason="for Windows"),
    pytest.mark.realtime,
    pytest.mark.timeout(1200),
]
PROTOCOL = """
stimuli.two = { paradigm = "ssvep", frequencies = [10, 15] }

[[blocks]]
stimuli = "two"
each_target = true
steps = [{ kind = "trials", count = 3, duration_s = 1, break_s = 0.5 }]
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (folder := tmp_path / "Zo\u00eb's \u8111 study").mkdir()
    monkeypatch.setenv("PHOTIC_HOME", str(folder / "home"))
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
    return folder


def start(folder, line, module="photic.app"):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-m", module, *line.split()], cwd=folder, **pipes)


def printed(folder, line, module="photic.app"):
    with start(folder, line, module) as process:
        try:
            out, err = (
                each.decode("cp1252", "replace") for each in process.communicate(None, 1000)
            )
        finally:
            process.kill()
    assert (process.returncode, "Traceback" in err) == (0, False), err
    return out


def test_the_headless_demo_records_and_prints_to_a_code_page(folder):
    assert "Hi" in printed(folder, "demo --headless --text Hi --out \u8111")
    assert "EEG" in printed(folder, "info \u8111")


def test_the_live_demo_types_in_a_real_window(folder):
    line = "demo --paradigm ssvep --text I --strength 4 --size 480x270 --accept-flash-hazard --json"
    assert json.loads(printed(folder, line))["typed"] == "I"


def test_the_start_window_leads_to_typed_text_and_a_report(folder):
    seen = json.loads(printed(folder, "", first_use.__name__))
    assert f"Typed:     {first_use.TEXT}\n" in seen["summary"]
    assert "P01" in Path(*seen["opened"]).read_text(encoding="utf-8")


def test_a_killed_experiment_leaves_no_process_and_goes_on_from_its_block(folder):
    def trials():
        return [len(read_run(path).named("target")) for path in find_recordings(folder)]

    (folder / "twice.toml").write_text(PROTOCOL)
    (folder / "run.toml").write_text('display = { kind = "simulated", window = false }')
    line = "experiment twice.toml --config run.toml --participant P01 --source simulated --json"
    with start(folder, line) as process:
        try:
            wait_until(lambda: sum(trials()) >= 4 or process.poll() is not None, 600)
            assert process.poll() is None, process.stderr.read()
            children = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.kill()
    assert len(children) >= 3
    wait_until(lambda: not any(map(is_running, children)), 30)
    result = json.loads(printed(folder, line, "tests.windows.pressing_enter"))
    assert (result["finished"], trials()[1:]) == (True, [3])
    assert all(read_recording(path).data.size for path in find_recordings(folder))
