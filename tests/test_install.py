"""What a fresh machine needs, and a developer's own would hide."""

import os
import subprocess
import sys
import tomllib
from contextlib import nullcontext
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import run

ROOT = Path(__file__).parents[1]
DEBIAN_12 = {"python_version": "3.11", "python_full_version": "3.11.2"}


def applying(lines, system):
    wanted = [Requirement(line) for line in lines if line and not line.startswith("#")]
    return {
        canonicalize_name(each.name): each.specifier
        for each in wanted
        if not each.marker or each.marker.evaluate({"extra": "", **system})
    }


def pins(system):
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    return {name: next(iter(pin)).version for name, pin in applying(lines, system).items()}


def test_every_pin_installs_on_debian_12s_python():
    pinned = pins(DEBIAN_12)
    for package in metadata.distributions():
        if pinned.get(canonicalize_name(package.name)) == package.version:
            needs = package.metadata.get("Requires-Python") or ""
            assert "3.11.2" in Requirement("python" + needs).specifier, package.name


@pytest.mark.parametrize("system", ["Linux", "Windows", "Darwin"])
def test_the_pins_suit_psychopy_on_each_system(system):
    pinned = pins({"platform_system": system})
    if metadata.version("psychopy") not in pinned["psychopy"]:
        pytest.skip("the installed PsychoPy is not the pinned one")
    needs = applying(metadata.requires("psychopy"), {"platform_system": system})
    assert [name for name in needs if name in pinned and pinned[name] not in needs[name]] == []


def test_brainflow_gets_pkg_resources_on_python_3_11():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    allowed = applying(project["dependencies"], DEBIAN_12)["setuptools"]
    assert ("79.0.1" in allowed, "82.0.0" in allowed) == (True, False)


def test_a_window_opens_with_a_home_that_cannot_be_written(xvfb):
    code = "from photic.stimuli.screen.renderer import Renderer; Renderer([], (64, 64)).close()"
    # Not even root can make a folder there.
    env = {**os.environ, **xvfb, "HOME": os.devnull + "/home"}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("system", "words"),
    [
        (("win-amd64", (3, 11), "AMD64", ""), None),
        (("win-amd64", (3, 12), "AMD64", ""), "py -3.11"),
        (("win32", (3, 11), "AMD64", ""), "64-bit"),
        (("macosx-10.9-universal2", (3, 12), "arm64", "14.5"), None),
        (("macosx-10.9-universal2", (3, 12), "arm64", "13.6"), "macOS 14 or later"),
        (("macosx-10.9-universal2", (3, 11), "x86_64", "15.1"), "arm64"),
        (("linux-x86_64", (3, 12), "x86_64", ""), None),
    ],
)
def test_a_system_with_no_wheels_is_told_what_to_use(system, words):
    said = run.without_wheels(*system)
    assert words in said if words else said is None


def test_such_a_system_is_refused_before_anything_is_installed(monkeypatch, tmp_path):
    monkeypatch.setattr(run, "VENV", str(tmp_path / "venv"))
    monkeypatch.setattr(run, "BIN", str(tmp_path / "venv" / "bin"))
    monkeypatch.setattr(run, "install_debian", lambda _: True)
    monkeypatch.setattr(run, "make_venv", pytest.fail)
    monkeypatch.setattr(run.sysconfig, "get_platform", lambda: "win32")
    with pytest.raises(SystemExit, match="2"):
        run.set_up(testing=False)


def pip_that_says(monkeypatch, tmp_path, text, code):
    monkeypatch.setattr(run, "LOG", str(tmp_path / "install.log"))
    run.pip_install([sys.executable, "-c", f"print({text!r}); raise SystemExit({code})"])


def test_an_install_shows_a_few_lines_and_logs_them_all(monkeypatch, tmp_path, capsys):
    text = "Collecting numpy>=2\n  Downloading\n" * 60 + "Installing collected packages: a, b"
    pip_that_says(monkeypatch, tmp_path, text, 0)
    assert capsys.readouterr().err.split("\n")[1:3] == [
        "  Fetched 50 packages.",
        "  Installing 2 packages.",
    ]
    assert (tmp_path / "install.log").read_text() == text + "\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("ERROR: No matching distribution found for llvmlite==0.50", "llvmlite has no build"),
        ("  ERROR: Failed building wheel for pyWinhook", "pyWinhook has no build"),
        ("WARNING: Retrying\nERROR: No matching distribution found for mne", "the network"),
        ("OSError: [Errno 28] No space left on device", "disk is full"),
        ("ERROR: Something new", "Something new"),
    ],
)
def test_a_failed_install_names_its_cause(monkeypatch, tmp_path, capsys, text, words):
    with pytest.raises(SystemExit, match="1"):
        pip_that_says(monkeypatch, tmp_path, text, 1)
    said = capsys.readouterr().err
    assert (words in said, "install.log" in said) == (True, True)
    assert ("network" in said) == ("network" in words)


@pytest.mark.parametrize("failing", [None, "mypy", "pytest"])
def test_every_check_runs_and_any_one_fails_the_run(failing, monkeypatch, capfd):
    def stand_in(command):
        return [sys.executable, "-Sc", f"print('ran'); raise SystemExit({command[0] == failing})"]

    monkeypatch.setattr(run, "installed", stand_in)
    monkeypatch.setattr(os, "environ", dict(os.environ))
    with pytest.raises(SystemExit, match="1") if failing else nullcontext():
        run.test([])
    said = "".join(capfd.readouterr())
    assert (said.count("ran"), f"Failed: {failing}" in said) == (5, bool(failing))
