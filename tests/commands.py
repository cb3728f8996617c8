"""Running the `photic` command as a process of its own, without waiting for its libraries.

Importing SciPy, scikit-learn and Numba takes longer than most commands do. So a server imports them
once, and each command is forked from it. Photic's own modules are imported afresh every time.
"""

import atexit
import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from contextlib import chdir
from functools import cache
from pathlib import Path

# The interpreter or the libraries read these as they load.
_READ_AT_START = ("PYTHON", "NUMBA", "OPENBLAS", "OMP", "MPL", "HOME", "LANG", "LC_", "TZ")


def _read_at_start(env):
    return {name: value for name, value in env.items() if name.startswith(_READ_AT_START)}


@cache
def _start_server():
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(["tests.libraries"])
    with chdir(Path(__file__).parents[1]):
        forkserver.ensure_running()
    return _read_at_start(os.environ)


class _Forked:
    """The part of `subprocess.Popen` that the tests use."""

    def __init__(self, arguments, folder, env, outputs):
        given = arguments, folder, env, outputs, os.getpriority(os.PRIO_PROCESS, 0)
        context = multiprocessing.get_context("forkserver")
        self._process = context.Process(target=_main, args=given, name="MainProcess")
        self._process.start()
        self.args, self.pid, self.kill = arguments, self._process.pid, self._process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        os.kill(self.pid, number)


def start_command(arguments, folder, env, outputs):
    """In a process group of its own, writing to the two files of `outputs`.

    `env` is added to this process's environment.
    """
    arguments, env = list(map(str, arguments)), os.environ | env
    with outputs[0].open("w") as out, outputs[1].open("w") as err:
        if sys.platform == "linux" and _read_at_start(env) == _start_server():
            return _Forked(arguments, folder, env, outputs)
        command = [sys.executable, "-m", "photic.app", *arguments]
        streams = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": err}
        return subprocess.Popen(command, cwd=folder, env=env, process_group=0, **streams)


def run_command(arguments, folder, env, timeout_s):
    """As `subprocess.run` with text output."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        outputs = Path(scratch, "stdout"), Path(scratch, "stderr")
        process = start_command(arguments, folder, env, outputs)
        try:
            code = process.wait(timeout_s)
        finally:
            process.kill()
            process.wait()
        return subprocess.CompletedProcess(arguments, code, *map(Path.read_text, outputs))


def _main(arguments, folder, env, outputs, niceness):
    os.setpgid(0, 0)
    os.nice(max(0, niceness - os.nice(0)))
    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(env)
    # Photic starts no workers in what it takes for a worker.
    multiprocessing.process._parent_process = None
    sys.argv[1:] = arguments
    try:
        runpy.run_module("photic.app", run_name="__main__", alter_sys=True)
    finally:
        atexit._run_exitfuncs()
