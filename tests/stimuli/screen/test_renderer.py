"""A real PsychoPy window under Xvfb, with its pixels read back."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from photic.stimuli.loading import load_stimulus
from photic.stimuli.patch import patch_level

CHECKS = {"pattern": "checkerboard", "colour": "#ff8000", "contrast": 0.5, "layout": "cross"}
CASES = {
    "ssvep": (load_stimulus("ssvep-40").model_dump(), 60, 30),
    "chaotic": (load_stimulus("chaotic-31").model_dump(), 90, 31),
    "hfcc": (load_stimulus("hfcc-6").model_dump(), 200, 24),
    "checks": ({"paradigm": "cvep", "bit_rate": 60, "codes": ["110"], "look": CHECKS}, 60, 3),
}


@pytest.fixture(scope="module")
def seen(xvfb):
    cases = [{"stimulus": s, "refresh_hz": hz, "n_frames": n} for s, hz, n in CASES.values()]
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("read_back.py")],
        input=json.dumps(cases),
        env={**os.environ, **xvfb},
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr
    line = next(line for line in done.stdout.splitlines() if line.startswith("[["))
    return dict(zip(CASES, json.loads(line), strict=True))


def luminances(frames):
    """Shape (targets, frames)."""
    return np.array([frame["targets"] for frame in frames])[:, :, 0, 0].T / 255


def test_each_ssvep_target_shows_its_sinusoid(seen):
    k, t = np.arange(40)[:, None], np.arange(30) / 60
    expected = 0.5 + 0.5 * np.sin(2 * np.pi * (8 + 0.2 * k) * t + 0.5 * np.pi * k)
    assert luminances(seen["ssvep"]) == pytest.approx(expected, abs=0.005)


def test_each_cvep_target_shows_its_shift_of_the_code(seen):
    code = [int(bit) for bit in "1010010110011001010110010110100"]
    assert np.array_equal(luminances(seen["chaotic"]), [np.roll(code, 8 * k) for k in range(4)])


def test_each_hfcc_target_starts_with_its_first_element(seen):
    for row, period in zip(luminances(seen["hfcc"]), [8, 8, 6, 6, 5, 5], strict=True):
        assert row.tolist() == [float(n % period < period / 2) for n in range(24)]


def test_a_checkerboard_reverses_in_its_colour_and_contrast(seen):
    corners = np.array([frame["targets"][0] for frame in seen["checks"]])
    bright, dim = [191, 96, 0], [64, 32, 0]
    assert corners == pytest.approx(np.array([[bright, dim], [bright, dim], [dim, bright]]), abs=1)


def test_the_photodiode_patch_follows_the_frames(seen):
    patch = [frame["patch"] / 255 for frame in seen["ssvep"]]
    assert patch == pytest.approx([patch_level(n) for n in range(30)], abs=0.005)
