"""Real processes under Xvfb, with the simulated participant."""

import os
import signal
import subprocess
import time
from contextlib import closing

import pytest

from tests.app.processes.processes import Background, is_running, wait_until

pytestmark = pytest.mark.realtime

NAMES = ("supervisor", "stimulus", "participant", "decoder")
RUN = """
stimulus = "ssvep-3"
source = "simulated"
display = { size = [480, 270] }
decoding = { decoder = "fbcca", window_s = 1.5 }
simulation = { strength = 5 }
spell = { text = "a long text that is never finished" }
"""


def started(tmp_path, xvfb, run=RUN):
    (tmp_path / "run.toml").write_text(run)
    return Background(tmp_path, "run", "run.toml", "--json", env=xvfb)


def patch_flickers(xvfb, for_s=0.5):
    """Whether the window's photodiode patch changes, as seen from outside."""
    from Xlib import X
    from Xlib.display import Display

    seen, until_s = set(), time.monotonic() + for_s
    with closing(Display(xvfb["DISPLAY"])) as display:
        while time.monotonic() < until_s and len(seen) < 3:
            place = 1920 // 2 + 235, 1080 // 2 - 130
            seen.add(display.screen().root.get_image(*place, 1, 1, X.ZPixmap, 0xFF).data)
            time.sleep(0.005)
    return len(seen) >= 3


def press(xvfb, key):
    command = ["xdotool", "mousemove", "960", "540", "key", key]
    subprocess.run(command, env={**os.environ, **xvfb}, check=True)


@pytest.mark.parametrize("victim", ["ctrl-c", *NAMES])
def test_every_process_ends_with_a_message(tmp_path, xvfb, victim):
    with started(tmp_path, xvfb) as run:
        processes = {name: run.process(name) for name in NAMES}
        wait_until(lambda: patch_flickers(xvfb))
        if victim == "ctrl-c":
            os.killpg(run.popen.pid, signal.SIGINT)
        else:
            processes[victim].kill()
        # The promise is 2 s. The margin is for a busy machine.
        wait_until(lambda: not any(map(is_running, processes.values())), 4.0)
        code, message = {
            "ctrl-c": (130, "Interrupted"),
            "supervisor": (-9, "The supervisor died"),
        }.get(victim, (1, f"The {victim} process was killed"))
        run.result(code)
        assert message in run.stderr


def test_nothing_flickers_until_the_hazard_is_acknowledged_and_escape_ends_it(tmp_path, xvfb):
    asking = RUN.replace("size =", "accept_flash_hazard = false, size =")
    with started(tmp_path, xvfb, asking) as run:
        run.wait_for("Flash hazard: .*WCAG")
        assert not patch_flickers(xvfb, 5.0)
        press(xvfb, "Return")
        wait_until(lambda: patch_flickers(xvfb))
        press(xvfb, "Escape")
        assert not patch_flickers(xvfb)
        assert run.result(timeout_s=10)["intended"].startswith("a long text")


def test_a_screen_that_cannot_show_the_stimulus_is_refused(tmp_path, xvfb):
    with started(
        tmp_path, xvfb, RUN.replace("ssvep-3", "chaotic-31").replace("fbcca", "stb")
    ) as run:
        run.result(2)
        assert "cannot show 90 bit/s" in run.stderr


def test_real_eeg_needs_vsync(tmp_path, xvfb):
    source = 'source = { name = "photic-test-absent", timeout_s = 100 }'
    with started(tmp_path, xvfb, RUN.replace('source = "simulated"', source)) as run:
        run.result(2)
        assert "no vsync" in run.stderr


def test_two_runs_on_one_computer_do_not_hear_each_other(tmp_path):
    def run(text):
        options = ["--source", "simulated", "--display", "simulated", "--text", text, "--json"]
        return Background(
            tmp_path / text, "run", tmp_path / "run.toml", *options, env={"DISPLAY": ""}
        )

    (tmp_path / "run.toml").write_text(RUN.replace("ssvep-3", "ssvep-40").replace("= 5", "= 12"))
    with run("ok") as first, run("hi") as second:
        assert (first.result()["typed"], second.result()["typed"]) == ("ok", "hi")
