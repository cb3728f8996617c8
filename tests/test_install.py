"""What a fresh machine needs, and a developer's own would hide."""

import os
import subprocess
import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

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
    needs = applying(metadata.requires("psychopy"), {"platform_system": system})
    assert [name for name in needs if name in pinned and pinned[name] not in needs[name]] == []


def test_brainflow_gets_pkg_resources_on_python_3_11():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    allowed = applying(project["dependencies"], DEBIAN_12)["setuptools"]
    assert ("66.1.1" in allowed, "82.0.0" in allowed) == (True, False)


def test_a_window_opens_with_a_home_that_cannot_be_written(xvfb):
    code = "from photic.stimuli.screen.renderer import Renderer; Renderer([], (64, 64)).close()"
    # Not even root can make a folder there.
    env = {**os.environ, **xvfb, "HOME": os.devnull + "/home"}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
