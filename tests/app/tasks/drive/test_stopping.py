"""Each fault and stop key on real processes, while the chair moves.

`benchmarks/stopping.py` times the faults.
"""

import secrets
import threading
import time
from contextlib import closing

import numpy as np
import pytest

from photic.hardware.lsl import lsl
from tests.app.tasks.drive.live import Run

pytestmark = pytest.mark.realtime
# Wide, for a busy computer, and still short of the 1.2 s that a stored ramp would take.
MARGIN_S = 0.9
PRESSED = "the operator pressed stop"
UNFOCUSED = "lost the keyboard"


def stops(run, key, reason=PRESSED):
    """A busy computer may disarm the chair just before the key does, which proves nothing."""
    for _ in range(4):
        assert run.time_to_stop(key) < MARGIN_S, key
        if reason in run.reason:
            return
    pytest.fail(f"{key}: {run.reason}")


@pytest.mark.parametrize(
    ("kind", "source", "faults"),
    [
        ("sabertooth", "simulated:brainflow", ["decoder frozen", "decoder killed"]),
        ("bridge", "simulated", ["stimulus frozen", "unplugged"]),
        ("sabertooth", "simulated:brainflow", ["participant frozen", "supervisor killed"]),
        ("bridge", "simulated", ["supervisor frozen", "participant killed"]),
        ("sabertooth", "simulated", ["participant frozen", "stimulus killed"]),
    ],
)
def test_a_fault_stops_the_chair_and_it_stays_stopped(kind, source, faults):
    with closing(Run(kind, "--source", source)) as run:
        for fault in faults:
            assert run.time_to_stop(fault) < MARGIN_S, fault


def test_the_window_arms_and_every_key_of_window_and_console_stops(xvfb):
    # Drawing in software can hold the decoder up past a Sabertooth's 100 ms time-out. That breaks
    # the power of a chair that is still armed, and would pass for a stop and a restart.
    with closing(Run("bridge", "--console", screen=xvfb)) as run:
        for key in ("window space", "window p", "console space", "console Escape"):
            stops(run, key)
        for key in ("window unfocused", "console unfocused"):
            stops(run, key, UNFOCUSED)
        stops(run, "console frozen", "the console stalled")
        assert run.time_to_stop("window Escape") < MARGIN_S
        assert run.has_ended()


class Head(threading.Thread):
    """Somebody's own amplifier on LSL, with a response to Forward of `ssvep-6`."""

    def __init__(self):
        super().__init__(name=f"head-{secrets.token_hex(4)}", daemon=True)
        self.clenching, self._closed = False, threading.Event()
        self.start()

    def run(self):
        info = lsl().StreamInfo(self.name, "Test", 4, 250, "float32", self.name)
        outlet, rng = lsl().StreamOutlet(info), np.random.default_rng(0)
        start_s, sent = lsl().local_clock(), 0
        while not self._closed.wait(0.02):
            times_s = np.arange(sent, int((lsl().local_clock() - start_s) * 250)) / 250
            eeg = (
                rng.normal(0, 5, (len(times_s), 4)) + 3 * np.sin(2 * np.pi * 14 * times_s)[:, None]
            )
            eeg += self.clenching * rng.normal(0, 27, eeg.shape)
            outlet.push_chunk(eeg, (start_s + times_s).tolist())
            sent += len(times_s)

    def close(self):
        self._closed.set()
        self.join()


@pytest.fixture
def head():
    with closing(Head()) as made:
        yield made


def test_a_clench_and_every_key_of_the_terminal_stop(head):
    with closing(Run("sabertooth", "--source", f"lsl:{head.name}", "--stimulus", "ssvep-6")) as run:
        for key in ("terminal space", "terminal Escape", "terminal p"):
            stops(run, key)
        stops(run, "terminal unfocused", UNFOCUSED)
        run.get_moving()
        head.clenching, clenched_s = True, time.monotonic()
        states = run.watch(0.5)
        head.clenching = False
        states += run.watch(0.7)
        assert not any(any(s.wheels) for s in states if s.time_s > clenched_s + MARGIN_S)
        assert "Stopped by a jaw clench" in run.said
        assert run.time_to_stop("terminal q") < MARGIN_S
        assert run.has_ended()


def test_the_terminal_of_photic_display_stops_and_cannot_arm(head):
    options = "--source", f"lsl:{head.name}", "--stimulus", "ssvep-6"
    with closing(Run("sabertooth", *options, remote=True)) as run:
        for key in ("display space", "display Escape", "display p"):
            stops(run, key)
        armings = run.said.count("Armed.")
        run.press("display", "a")
        run.watch(1.0)
        assert run.said.count("Armed.") == armings
        stops(run, "display frozen", "stalled")
        assert run.time_to_stop("display q") < MARGIN_S
        assert run.has_ended()


def test_the_rehearsal_options_are_refused_when_the_run_file_names_a_port(photic, tmp_path):
    (tmp_path / "run.toml").write_text(f'task = "drive"\n[drive]\nchair = "bridge:{tmp_path}/no"')
    said = photic("run", "run.toml", "--source", "simulated", "--display", "led:simulated", code=2)
    assert "--bench-test" in said.stderr
