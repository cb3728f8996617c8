"""A live run begins only when its processes hear each other, however late one connects."""

import os
from itertools import count
from types import SimpleNamespace

import pytest

from photic.app.engine.config import load_config
from photic.app.engine.orders import scripted
from photic.app.processes import decoder_process
from photic.app.processes.links import SEATED
from photic.core.errors import RunError
from photic.stimuli.shown import Flip
from tests.app.processes.processes import Background, wait_until

# Loaded by every process. The display's link waits for the four others, and then a while longer.
SITE = """
import multiprocessing, sys, time
from pathlib import Path

if "--multiprocessing-fork" in sys.orig_argv:
    from photic.app.processes.links import Inlet, RemoteDisplay

    connect, show, log = Inlet._connect, RemoteDisplay.show, Path("log")

    def note(line):
        with log.open("a") as file:
            print(line, file=file)

    def connect_late(self, source_id):
        if multiprocessing.current_process().name == "stimulus":
            while log.read_text().count("open") < 4:
                time.sleep(0.02)
            time.sleep(1.5)
            note("late")
        connect(self, source_id)
        note("open")

    Inlet._connect = connect_late
    RemoteDisplay.show = lambda self, *scene: note("begun") or show(self, *scene)
"""
RUN = "run --source simulated --display simulated --stimulus ssvep-3 --decoder cca --text a"


@pytest.mark.realtime
def test_the_first_scene_waits_for_a_display_that_connects_late(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(SITE)
    (log := tmp_path / "log").touch()
    path = os.pathsep.join([str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])])
    with Background(tmp_path, *RUN.split(), env={"PYTHONPATH": path, "DISPLAY": ""}):
        wait_until(lambda: "begun" in log.read_text())
    assert "late" in log.read_text().partition("begun")[0]


@pytest.fixture
def begins(monkeypatch):
    monkeypatch.setattr(decoder_process, "now_s", count(step=5).__next__)
    plan = SimpleNamespace(config=load_config(None, {"source": "simulated"}))

    def wait(is_connected=True, orders=(SEATED,), has_flips=True):
        child = SimpleNamespace(orders=lambda: scripted(orders, 0.0))
        flips = [Flip(0.0)] * has_flips
        display = SimpleNamespace(is_connected=is_connected, orders=list, poll=lambda _: flips)
        source = SimpleNamespace(read=lambda _: [])
        return decoder_process._all_connected(child, plan, source, display)

    return wait


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"is_connected": False}, "cannot reach each other"),
        ({"orders": ()}, "cannot reach each other"),
        ({"has_flips": False}, "never showed a frame"),
    ],
)
def test_with_a_link_missing_the_wait_ends_with_the_cause(begins, fault, words):
    assert begins()
    with pytest.raises(RunError, match=words):
        begins(**fault)
