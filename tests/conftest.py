import atexit
import gc
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from tests.commands import run_command

RECORDINGS = Path(__file__).parents[2] / "shared" / "recordings"

# No lag that was measured on this computer may reach a test.
_SCRATCH = Path(tempfile.mkdtemp(prefix="photic-tests-"))
atexit.register(shutil.rmtree, _SCRATCH, ignore_errors=True)
os.environ["PHOTIC_HOME"] = str(_SCRATCH / "home")
# Set before any test can import pylsl, so that discovery never leaves this computer. With a session
# of its own, one pytest process never finds the streams of another.
_LOCAL = (Path(__file__).parents[1] / "hardware" / "lsl_api.cfg").read_text()
assert "ResolveScope = machine" in _LOCAL
_OWN = _LOCAL.replace("[lab]\n", f"[lab]\nSessionID = tests{os.getpid()}\n")
# A run takes 12 of LSL's usual 32 ports, and the two queues can have three runs at once.
_OWN = _OWN.replace("[ports]\n", "[ports]\nPortRange = 96\n")
(_SCRATCH / "lsl_api.cfg").write_text(_OWN)
os.environ["LSLAPICFG"] = str(_SCRATCH / "lsl_api.cfg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


# Whatever runs a command, opens a window or reads real EEG is no test of logic.
_NOT_QUICK = {"photic", "xvfb", "recordings"}
_QUICK_CPU_S = 1.0


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes a second of CPU or more, so --quick omits it")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the tests of logic")


def _is_quick(item):
    marked = item.get_closest_marker("realtime") or item.get_closest_marker("slow")
    return not marked and _NOT_QUICK.isdisjoint(item.fixturenames)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Wall-clock tests come first, in two queues, so that only one at a time has a window.

    Other files stay whole, for their fixtures.
    """
    if config.getoption("quick"):
        config.hook.pytest_deselected(items=[item for item in items if not _is_quick(item)])
        items[:] = filter(_is_quick, items)
    for item in items:
        group = item.path.stem
        if item.get_closest_marker("realtime"):
            group = "realtime-window" if "xvfb" in item.fixturenames else "realtime"
        item.add_marker(pytest.mark.xdist_group(group))
    items.sort(key=lambda item: item.get_closest_marker("realtime") is None)


def pytest_collection_finish():
    """The libraries' objects are never garbage, and searching them again and again is slow."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    start_s = sum(os.times()[:4])
    try:
        return (yield)
    finally:
        if item.config.getoption("quick") and sum(os.times()[:4]) - start_s > _QUICK_CPU_S:
            item.user_properties.append(("heavy", True))


def pytest_terminal_summary(terminalreporter):
    passed = terminalreporter.stats.get("passed", ())
    if heavy := [report.nodeid for report in passed if ("heavy", True) in report.user_properties]:
        terminalreporter.section(f"over {_QUICK_CPU_S:g} s of CPU: mark as slow, if it always is")
        terminalreporter.line("\n".join(heavy))


def pytest_runtest_setup(item):
    """Other tests use the time that the wall-clock ones spend waiting, and give way to them."""
    beside_others = "PYTEST_XDIST_WORKER" in os.environ and not item.config.getoption("quick")
    if beside_others and hasattr(os, "setpriority") and not item.get_closest_marker("realtime"):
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
        done = run_command(args, tmp_path, env or {}, timeout)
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
