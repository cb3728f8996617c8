"""What reaches the terminal, and what is refused before a process starts."""

import os
from contextlib import ExitStack

import pytest

from photic.app.engine.config import load_config
from photic.app.processes.launch import run_live
from photic.app.processes.supervisor import Supervisor
from photic.app.processes.terminal import Terminal
from photic.app.tasks.registry import plan_task
from photic.core.errors import InputError, RunError
from photic.hardware.devices.port import SerialPort

NOISY = """
import os, warnings

def main(child, crashes):
    warnings.warn("a library's warning")
    os.write(2, b"native noise\\n")
    print("printed on purpose")
    if crashes:
        os._exit(3)
    child.report("result", 1)
"""


@pytest.mark.parametrize("crashes", [False, True])
def test_libraries_are_heard_only_after_a_crash(tmp_path, monkeypatch, capfd, crashes):
    (tmp_path / "noisy.py").write_text(NOISY)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delenv("PHOTIC_VERBOSE", raising=False)
    with Supervisor(Terminal()) as supervisor:
        supervisor.start("noisy", "noisy:main", crashes)
        if crashes:
            with pytest.raises(RunError, match=r"(?s)code 3.*warning.*native noise"):
                supervisor.wait_for("result", 60)
        else:
            assert supervisor.wait_for("result", 60) == 1
    assert tuple(capfd.readouterr()) == ("", f"printed on purpose{os.linesep}")


@pytest.mark.parametrize("words", ["does not exist", "is busy"])
@pytest.mark.parametrize(
    "flags",
    [
        lambda port: {"outputs": [f"lines:{port}@9600"]},
        lambda port: {"display.kind": f"led:{port}", "stimulus": "ssvep-3"},
        lambda port: {"source.kind": "brainflow:cyton", "source.serial_port": port},
        lambda port: {"task": "drive", "drive.chair": f"bridge:{port}", "drive.bench_test": True},
    ],
)
def test_a_port_is_refused_before_any_process_starts(monkeypatch, tmp_path, flags, words):
    monkeypatch.setattr(Supervisor, "start", lambda *_: pytest.fail("A process was started."))
    with ExitStack() as stack:
        port = str(tmp_path / "absent")
        if words == "is busy":
            ends = pytest.importorskip("pty", exc_type=ImportError).openpty()
            for end in ends:
                stack.callback(os.close, end)
            stack.callback(SerialPort(port := os.ttyname(ends[1]), 9600).close)
        config = load_config(None, {"display.kind": "simulated", **flags(port)})
        with pytest.raises(InputError, match=words):
            run_live(plan_task(config))


def test_a_process_that_the_system_does_not_start_is_named(monkeypatch):
    def refuse(_):
        raise OSError(12, "Cannot allocate memory")

    monkeypatch.setattr("multiprocessing.context.SpawnProcess.start", refuse)
    with Supervisor(Terminal()) as supervisor, pytest.raises(RunError, match=r"decoder.*memory"):
        supervisor.start("decoder", "never:run")
