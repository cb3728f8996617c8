"""Every script in examples/ runs, and gets right what it should. All EEG is simulated."""

import os
import re
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mne
import pytest

from tests.plugged import EXAMPLES, declare_example

# For each script, what its output must match. benchmarks/installs.py checks the same.
PRINTED = {
    "evaluate_recording.py": r"After 2.0 s: (9\d|100)% right",
    "mne_and_sklearn.py": r"True labels: (9\d|100)% right\nShuffled labels: [0-3]?\d% right",
    "own_program.py": r"(Looked at (\d), selected \2 in .*\n){6}",
    "own_task.py": r"2 \+ 2 = 4\n9 / 3 = 3\n7 - 6 = 1",
}
LIVE = (
    "run run.toml --task tour --stimulus ssvep-3 --decoder fourier --window 2 --source simulated "
    "--display simulated --output textfile:log.txt --output lsl --output lsl-onsets --json"
)
RUN_FILE = "[simulation]\nstrength = 10\n[display]\nwindow = false\n"


def test_no_example_is_left_out():
    assert {path.name for path in EXAMPLES.glob("*.py")} == {*PRINTED, "read_decisions.py"}


@pytest.mark.slow
@pytest.mark.parametrize("name", PRINTED)
def test_an_example_prints_the_right_answer(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name])
    with mne.use_log_level("warning"):
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    assert re.search(PRINTED[name], capsys.readouterr().out)


def three_onsets():
    import pylsl

    (info,) = pylsl.resolve_bypred("name='Photic onsets' and type='Markers'", timeout=120)
    inlet = pylsl.StreamInlet(info, recover=False)
    return [inlet.pull_sample(120) for _ in range(3)]


@pytest.mark.realtime
def test_the_plugin_decodes_live_and_a_plain_inlet_receives_it(photic, tmp_path):
    (tmp_path / "run.toml").write_text(RUN_FILE)
    path = [*declare_example(tmp_path / "site"), *filter(None, [os.environ.get("PYTHONPATH")])]
    # The example joins this test's own LSL session.
    own = re.search(r"SessionID.*\n", Path(os.environ["LSLAPICFG"]).read_text())[0]
    example = (EXAMPLES / "read_decisions.py").read_text().replace("[lab]\n", f"[lab]\n{own}")
    script = [sys.executable, "-c", example]
    with (
        subprocess.Popen(script, stdout=subprocess.PIPE, text=True) as reader,
        ThreadPoolExecutor(1) as pool,
    ):
        try:
            heard = pool.submit(three_onsets)
            done = photic(*LIVE.split(), env={"PYTHONPATH": os.pathsep.join(path)})
            received = re.findall(r"(\S+) (SELECT \d)", reader.communicate(timeout=60)[0])
        finally:
            reader.kill()
    assert done.json["selected"] == [0, 1, 2]
    assert (tmp_path / "log.txt").read_text().split()[1::2] == ["0", "1", "2"]
    assert [text for _, text in received] == ["SELECT 0", "SELECT 1", "SELECT 2"]
    (first, onset_s), *_ = heard.result()
    assert first == ["ONSET 1 CUE 0"]
    assert 1.98 < float(received[0][0]) - onset_s < 30
