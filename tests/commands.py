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


def run_command(arguments, folder, env, timeout_s):
    """As `subprocess.run` with text output. `env` is added to this process's environment."""
    command = [sys.executable, "-m", "photic.app", *map(str, arguments)]
    env = os.environ | env
    if sys.platform != "linux" or _read_at_start(env) != _start_server():
        pipes = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True}
        return subprocess.run(command, cwd=folder, env=env, timeout=timeout_s, **pipes)
    context = multiprocessing.get_context("forkserver")
    with tempfile.TemporaryDirectory() as scratch:
        outputs = Path(scratch, "stdout"), Path(scratch, "stderr")
        given = command[3:], folder, env, outputs
        process = context.Process(target=_main, args=given, name="MainProcess")
        process.start()
        try:
            process.join(timeout_s)
            if process.is_alive():
                raise subprocess.TimeoutExpired(command, timeout_s)
        finally:
            process.kill()
            process.join()
        return subprocess.CompletedProcess(command, process.exitcode, *map(Path.read_text, outputs))


def _main(arguments, folder, env, outputs):
    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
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
