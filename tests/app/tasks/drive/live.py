"""The real `photic run`, driving a simulated controller on a pseudo-terminal. POSIX only.

The operator's terminal is another one.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import psutil

from photic.hardware.lsl import LOCAL_CONFIG
from photic.hardware.simulation.terminal import TwinProcess

# A strong responder who stares at Forward, so that the chair soon moves and keeps moving.
_RUN_FILE = """
task = "drive"
source = "simulated"
[simulation]
strength = 5
blinks_per_min = 0
[decoding]
calibration_s = 0
[drive]
bench_test = true
idle_s = 0
move_s = 5
"""
_PATIENCE_S = 120.0
_TYPED = {"space": b" ", "Escape": b"\x1b", "p": b"p", "q": b"q", "a": b"a", "unfocused": b"\x1b[O"}
_TITLES = {"window": "^Photic$", "console": "^Photic console"}


class InTerminal:
    """`photic WORDS...` in a terminal of its own."""

    def __init__(self, folder, words, env):
        self.keyboard, terminal = os.openpty()
        os.set_blocking(self.keyboard, False)
        self.said = ""
        self.process = psutil.Popen(
            [sys.executable, "-m", "photic.app", *map(str, words)],
            cwd=folder,
            stdin=terminal,
            stdout=subprocess.DEVNULL,
            stderr=terminal,
            env=env,
            start_new_session=True,
        )
        os.close(terminal)

    def listen(self):
        with suppress(OSError):
            while text := os.read(self.keyboard, 65536):
                self.said += text.decode(errors="replace")

    def close(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        os.close(self.keyboard)


class Run:
    """A live drive, with a chair of its own. A reused Sabertooth has a slow ramp stored.

    With `remote`, `photic display` shows the stimulus from a second terminal.
    """

    def __init__(self, kind, *options, screen=None, remote=False):
        self._pressed_a_s = 0.0
        self._stack = stack = ExitStack()
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        file = Path(folder, "run.toml")
        file.write_text(_RUN_FILE)
        self.reason = ""
        """Why the run said that it disarmed, after the last fault."""
        self.chair, self.states = stack.enter_context(closing(TwinProcess(kind))), []
        if kind == "sabertooth":
            Path(self.chair.port).write_bytes(bytes([0xAA, 128, 16, 11, 27]))
        self._env = {key: value for key, value in os.environ.items() if key != "DISPLAY"}
        self._env |= {"PHOTIC_VERBOSE": "1", **(screen or {})}
        self._env.setdefault("LSLAPICFG", str(LOCAL_CONFIG))
        peer = ["--peer", "127.0.0.1"] * remote
        words = ["run", file, "--chair", f"{kind}:{self.chair.port}", "--size", "320x180", *peer]
        words += ["--display", "remote:simulated" if remote else "simulated", *options]
        commands = {"terminal": words}
        if remote:
            commands["display"] = ["display", "--display", "simulated", *peer]
        self._commands = {
            name: stack.enter_context(closing(InTerminal(folder, each, self._env)))
            for name, each in commands.items()
        }
        self._processes = {name: each.process for name, each in self._commands.items()}
        self._processes["supervisor"] = self._processes["terminal"]

    @property
    def said(self):
        return self._commands["terminal"].said

    def close(self):
        self._stack.close()

    def watch(self, duration_s):
        """The chair's states over the next while."""
        time.sleep(duration_s)
        for command in self._commands.values():
            command.listen()
        for name, pid in re.findall(r"Started the (\w+) process \((\d+)\)", self.said):
            if name not in self._processes:
                self._processes[name] = psutil.Process(int(pid))
        self.states += (new := self.chair.states())
        return new

    def press(self, place, key):
        """A key in the "terminal", the "display" command's terminal, the "window" or "console"."""
        if place in self._commands:
            os.write(self._commands[place].keyboard, _TYPED[key])
        elif key == "unfocused":
            self.focus("console" if place == "window" else "window")
        else:
            subprocess.run(["xdotool", "key", key], env=self._env, check=True)

    def focus(self, place):
        """Give a window the keyboard."""
        words = ["search", "--sync", "--onlyvisible", "--name", _TITLES[place], "windowfocus"]
        subprocess.run(["xdotool", *words], env=self._env, check=True, timeout=_PATIENCE_S)

    def get_moving(self, place="terminal"):
        """Arm from a place until the chair is under steady power."""
        until_s = time.monotonic() + _PATIENCE_S
        while not (states := self.watch(0.2)) or not all(min(s.wheels) > 0.1 for s in states):
            assert time.monotonic() < until_s, self.said
            assert self._processes["supervisor"].poll() is None, self.said
            # Pressed again too soon, it would pass for a held key.
            if time.monotonic() > self._pressed_a_s + 1 and not self._is_armed:
                self.press(place, "a")
                self._pressed_a_s = time.monotonic()

    @property
    def _is_armed(self):
        return self.said.rfind("Armed.") > self.said.rfind("Stopped and disarmed")

    def time_to_stop(self, fault):
        """Cause a fault, or press "PLACE KEY", while moving. Asserts that the chair stays still."""
        name, _, how = ("terminal space" if fault == "stop key" else fault).partition(" ")
        if name in _TITLES:
            self.focus(name)
        self.get_moving("window" if name == "window" else "terminal")
        heard, fault_s = len(self.said), time.monotonic()
        if how in _TYPED:
            self.press(name, how)
        elif fault == "unplugged":
            self.chair.unplug()
        else:
            self._processes[name].send_signal(signal.SIGSTOP if how == "frozen" else signal.SIGKILL)
        states = self.watch(1.0)
        if how == "frozen":
            self._processes[name].resume()
        states += self.watch(1.5 if how == "frozen" else 0.3)
        self.reason = "".join(re.findall(r"disarmed: (.*?)\. Press", self.said[heard:])[:1])
        moving = [any(state.wheels) for state in states]
        assert not moving[-1], f"the chair did not stop: {self.said}"
        after = states[moving.index(False) :]
        assert not any(any(state.wheels) for state in after), f"it started again: {self.said}"
        return after[0].time_s - fault_s

    def has_ended(self):
        """Wait for the run to end, and say whether it ended well."""
        until_s = time.monotonic() + _PATIENCE_S
        while (code := self._processes["supervisor"].poll()) is None and time.monotonic() < until_s:
            self.watch(0.1)
        return code == 0
