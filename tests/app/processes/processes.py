"""Running the real command in the background, and watching its processes."""

import contextlib
import json
import os
import re
import time

import psutil

from tests.commands import start_command


def wait_until(condition, timeout_s=90.0):
    until_s = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < until_s, "timed out"
        time.sleep(0.02)
    return found


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Background:
    """`photic ARGS...` in a process group of its own. Leaving the block ends all it started."""

    def __init__(self, folder, *args, env=None):
        folder.mkdir(exist_ok=True)
        self._out, self._err = folder / "stdout", folder / "stderr"
        env = {"PHOTIC_VERBOSE": "1", **(env or {})}
        self.popen = start_command(args, folder, env, (self._out, self._err))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.popen.pid, 9)
        self.popen.kill()
        self.popen.wait()

    @property
    def stderr(self):
        return self._err.read_text()

    def wait_for(self, pattern, timeout_s=90.0):
        """The first match in what it has said."""

        def said():
            ended = self.popen.poll() is not None
            found = re.search(pattern, self.stderr)
            assert found or not ended, self.stderr
            return found

        return wait_until(said, timeout_s)

    def process(self, name):
        if name == "supervisor":
            return psutil.Process(self.popen.pid)
        return psutil.Process(int(self.wait_for(rf"Started the {name} process \((\d+)\)")[1]))

    def result(self, code=0, timeout_s=200):
        assert self.popen.wait(timeout_s) == code, self.stderr
        assert "Traceback" not in self.stderr
        return json.loads(self._out.read_text()) if code == 0 else None
