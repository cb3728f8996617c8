import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

RECORDINGS = Path(__file__).parents[2] / "shared" / "recordings"

# Set before any test can import pylsl, so that discovery never leaves this computer.
_LSL_CONFIG = Path(__file__).parents[1] / "hardware" / "lsl_api.cfg"
assert _LSL_CONFIG.is_file()
os.environ["LSLAPICFG"] = str(_LSL_CONFIG)
# Nor may a lag that was measured on this computer reach a test.
os.environ["PHOTIC_HOME"] = str(Path(tempfile.gettempdir()) / f"photic-tests-{os.getpid()}")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes the wall-clock tests in turn. Files stay whole, for their fixtures."""
    for item in items:
        group = "realtime" if item.get_closest_marker("realtime") else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
    items.sort(key=lambda item: item.get_closest_marker("realtime") is None)


def pytest_runtest_setup(item):
    """Other tests use the time that the wall-clock ones spend waiting, and give way to them."""
    beside_others = "PYTEST_XDIST_WORKER" in os.environ and hasattr(os, "setpriority")
    if beside_others and not item.get_closest_marker("realtime"):
        os.setpriority(os.PRIO_PROCESS, 0, max(10, os.getpriority(os.PRIO_PROCESS, 0)))


@pytest.fixture(scope="session")
def recordings():
    """The folder of real EEG, which is not part of the project."""
    if not RECORDINGS.is_dir():
        pytest.skip(f"the real recordings are not in {RECORDINGS}")
    return RECORDINGS


@pytest.fixture
def photic(tmp_path):
    """Run the real command in a scratch folder. `.json` holds the result of a --json run."""

    def run(*args, code=0, env=None, timeout=240):
        done = subprocess.run(
            [sys.executable, "-m", "photic.app", *map(str, args)],
            cwd=tmp_path,
            env={**os.environ, **(env or {})},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=timeout,
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == code, done.stderr
        done.json = json.loads(done.stdout) if "--json" in args and code == 0 else None
        return done

    return run


@pytest.fixture(scope="session")
def xvfb():
    """The environment for a private virtual screen of 1920 x 1080."""
    with tempfile.TemporaryFile() as log:
        read, write = os.pipe()
        command = ["Xvfb", "-displayfd", str(write), "-screen", "0", "1920x1080x24"]
        server = subprocess.Popen(
            [*command, "-nolisten", "tcp", "-noreset"], pass_fds=[write], stderr=log
        )
        os.close(write)
        with os.fdopen(read) as announced:
            number = announced.readline().strip()
        assert number, "Xvfb did not start"
        yield {"DISPLAY": f":{number}"}
        server.terminate()
        server.wait()
