"""A run with no EEG source, whose triggers another program records."""

import json
import os
import select
import subprocess
import sys
import time
from contextlib import closing

import mne
import numpy as np
import pytest
from typer.testing import CliRunner

from photic.app.analysis.attaching import attach
from photic.app.analysis.attempts import read_counted
from photic.app.cli.main import app
from photic.app.processes import virtual
from photic.app.processes.feed import Snapshots
from photic.app.tasks.experiments import study
from photic.core.errors import InputError
from photic.hardware.devices.trigger_ports import Triggers
from photic.hardware.files.bids.runs import read_run
from photic.hardware.files.options import ReadOptions
from photic.hardware.files.reading import read_recording
from photic.hardware.simulation.display import SimulatedDisplay
from photic.hardware.sources.none import NoEeg
from photic.stimuli.loading import load_stimulus
from photic.stimuli.scene import Scene

PROTOCOL = """
[stimuli]
a = { paradigm = "ssvep", frequencies = [10, 15] }
b = { paradigm = "ssvep", frequencies = [8, 12] }
[[blocks]]
stimuli = ["a", "b"]
steps = [{ kind = "trials", count = 3, duration_s = 1, break_s = 5, jitter_s = 1 }]
"""


@pytest.fixture
def terminal():
    if sys.platform == "win32":
        pytest.skip("needs a pseudo-terminal")
    ours, theirs = os.openpty()

    def read(wait_s=0.0):
        return list(os.read(ours, 99)) if select.select([ours], [], [], wait_s)[0] else []

    yield os.ttyname(theirs), read
    os.close(ours)
    os.close(theirs)


def test_a_code_follows_each_first_flip_and_none_is_sent_for_a_frame_not_shown(terminal):
    port, read = terminal
    display, sent = SimulatedDisplay([load_stimulus("ssvep-3")], 60, drop_rate=0.4), []
    # Trial 2 is taken back before the display's next refresh.
    scenes = {5: [(1, 2)], 40: [(2, 0), (0, None)], 50: [(3, None)], 70: [(4, 0)]}
    with closing(Triggers([f"serial:{port}"], [3])) as triggers:
        for turn in range(100):
            for flip in display.poll(turn / 60 + 0.001):
                assert not read()
                triggers.flipped([flip])
                due = flip.trial and (flip.frame == 0 or sent[-1][0])
                sent += [(code, flip.trial, flip.frame > 0) for code in read(1.0 if due else 0.0)]
            for trial, cue in scenes.get(turn, ()):
                scene = Scene(trial=trial, cue=cue, duration_s=0.25, trigger=11)
                display.show(scene, turn / 60 + 0.002)
                triggers.show(scene)
    assert sent[::2] == [(13, 1, False), (255, 3, False), (11, 4, False)]
    assert sent[1::2] == [(0, 1, True), (0, 3, True), (0, 4, True)]


@pytest.mark.realtime
@pytest.mark.parametrize("rig", ["--source simulated", "--source none --display simulated"])
def test_a_live_run_triggers_at_its_flips(terminal, xvfb, tmp_path, rig):
    """A virtual screen has no vsync, so its window flickers only for a simulated source."""
    (port, read), heard = terminal, []
    short = PROTOCOL.replace(
        "count = 3, duration_s = 1, break_s = 5", "duration_s = 0.3, break_s = 0.3"
    )
    (tmp_path / "p.toml").write_text(short.replace("jitter_s = 1", "jitter_s = 0.4"))
    command = f"experiment p.toml --participant P01 {rig} --size 640x360 --trigger"
    arguments = [sys.executable, "-m", "photic.app", *command.split(), f"serial:{port}"]
    with subprocess.Popen(arguments, cwd=tmp_path, env={**os.environ, **xvfb}) as process:
        try:
            until_s = time.monotonic() + 200
            while process.poll() is None and time.monotonic() < until_s:
                heard += [(code, time.monotonic()) for code in read(0.1)]
        finally:
            process.kill()
    assert process.returncode == 0
    (path,) = tmp_path.rglob("*.vhdr")
    trials = read_run(path).named("target")
    due = [1 + event.target + 2 * (details["condition"] == "b") for event, details in trials]
    assert (sorted(due), [code for code, _ in heard]) == (
        [1, 2, 3, 4],
        [c for k in due for c in (k, 0)],
    )
    flips_s = [flip.time_s for flip in read_recording(path).flips if flip.trial and not flip.frame]
    spread_s = np.ptp(np.subtract([time_s for _, time_s in heard[::2]], flips_s))
    print(f"The bytes' delays after their flips differ by {1000 * spread_s:.1f} ms.")
    assert spread_s < 0.05


@pytest.fixture
def logged(rehearse, monkeypatch):
    """Run on virtual time as `--source none` does live."""

    def run_virtual(plan, say, orders, turn_s):
        source = plan.config.source.model_copy(update={"kind": "none"})
        plan = study.replace(plan, config=plan.config.model_copy(update={"source": source}))
        with virtual.open_loop(plan, NoEeg(), virtual.open_light(plan), say) as loop:
            loop.begin(plan.task, turn := 0)
            loop.listeners.append(watcher := Snapshots(NoEeg.montage, False, None))
            while loop.step((turn := turn + 1) * turn_s):
                pass
            assert watcher.take(loop).channels == ("no EEG",)
        return loop.result

    monkeypatch.setattr(study, "run_virtual", run_virtual)
    return lambda code: read_run(rehearse(text=PROTOCOL, code=code)["recordings"][0])


def vendor_file(run, path, start_s, lost=()):
    """An amplifier whose clock runs 100 ppm fast. Its one channel is the time of the log."""
    data = np.zeros((2, 500 * 110))
    data[0] = 1e-6 * (np.arange(data.shape[1]) / 500 - start_s) / 1.0001
    for k, (event, details) in enumerate(run.named("target")):
        if (at := round(500 * (start_s + 1.0001 * event.onset_s))) > 0 and k not in lost:
            data[1, at : at + 8] = 1 + event.target + 2 * (details["condition"] == "b")
    info = mne.create_info(["Oz", "STI 014"], 500, ["eeg", "stim"])
    mne.io.RawArray(data, info, verbose="error").save(path, verbose="error")
    return path


def test_the_vendor_s_file_joins_its_own_log_and_no_other(logged, tmp_path):
    first, second = logged("P01"), logged("P02")
    file = vendor_file(second, tmp_path / "p2_raw.fif", 13.7, lost=[4])
    with pytest.raises(InputError, match="do not follow the triggers"):
        attach(file, tmp_path / "sub-P01", ReadOptions())
    (match,), _ = attach(file, tmp_path, ReadOptions())
    assert (match.run.path, match.n_matched) == (second.path, 11)
    recording = read_counted(second.path, ReadOptions())
    trials = [event for event in recording.events if event.target is not None]
    at_onsets = [recording.data[0, round(500 * event.onset_s)] for event in trials]
    assert at_onsets == pytest.approx([e.event.onset_s for e in second.named("target")], abs=0.003)
    assert [f.time_s for f in recording.flips if f.trial and not f.frame] == pytest.approx(
        [event.onset_s for event in trials]
    )
    assert mne.io.read_raw(second.path, verbose="error").info["sfreq"] == 500
    assert list((tmp_path / "sourcedata").rglob("*P02*_events.tsv"))
    # This amplifier was started late.
    file = vendor_file(first, tmp_path / "p1_raw.fif", -15)
    done = CliRunner().invoke(app, ["attach", str(file), str(tmp_path), "--json"])
    remarks = json.loads(done.stdout)["remarks"]
    assert remarks[-1].endswith("are left out: 2.")
