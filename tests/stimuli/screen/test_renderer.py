"""A real PsychoPy window under Xvfb, with its pixels read back."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from photic.stimuli.compose import compose
from photic.stimuli.loading import load_stimulus
from photic.stimuli.patch import patch_level
from photic.stimuli.textures import texture
from tests.stimuli.own import PICTURED, PLAIN, measured_deg, write_own

CHECKS = {"pattern": "checkerboard", "colour": "#ff8000", "contrast": 0.5, "layout": "cross"}
CASES = {
    "ssvep": (load_stimulus("ssvep-40").model_dump(), 60, 30),
    "chaotic": (load_stimulus("chaotic-31").model_dump(), 90, 31),
    "hfcc": (load_stimulus("hfcc-6").model_dump(), 200, 24),
    "checks": ({"paradigm": "cvep", "bit_rate": 60, "codes": ["110"], "look": CHECKS}, 60, 3),
}
GREYS = ["base3", "base5", "base7", "base11", "white-noise", "pink-noise", "burst"]
TEXTURES = ["gabor", "ricker", "ricker-6"]


@pytest.fixture(scope="module")
def whole_frames(tmp_path_factory):
    return tmp_path_factory.mktemp("window") / "frames.npz"


@pytest.fixture(scope="module")
def seen(xvfb, whole_frames):
    write_own(whole_frames.with_name("own-1.toml"), PLAIN)
    write_own(whole_frames.with_name("own-2.toml"), PICTURED, 'background_image = "wall.png"')
    gentle = [whole_frames, *GREYS, *TEXTURES, "gold-soft"]
    cases = [{"stimulus": s, "refresh_hz": hz, "n_frames": n} for s, hz, n in CASES.values()]
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("read_back.py"), *gentle],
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
    assert luminances(seen["ssvep"]) ** 2.2 == pytest.approx(expected, abs=0.005)


def test_each_cvep_target_shows_its_shift_of_the_code(seen):
    code = [int(bit) for bit in "1010010110011001010110010110100"]
    assert np.array_equal(luminances(seen["chaotic"]), [np.roll(code, 8 * k) for k in range(4)])


def test_each_hfcc_target_starts_with_its_first_element(seen):
    for row, period in zip(luminances(seen["hfcc"]), [8, 8, 6, 6, 5, 5], strict=True):
        assert row.tolist() == [float(n % period < period / 2) for n in range(24)]


def test_a_checkerboard_reverses_in_its_colour_and_contrast(seen):
    corners = np.array([frame["targets"][0] for frame in seen["checks"]])
    bright, dim = (light ** (1 / 2.2) * np.array([255, 128, 0]) for light in (0.75, 0.25))
    assert corners == pytest.approx(np.array([[bright, dim], [bright, dim], [dim, bright]]), abs=1)


def test_the_photodiode_patch_follows_the_frames(seen):
    patch = [frame["patch"] / 255 for frame in seen["ssvep"]]
    assert patch == pytest.approx([patch_level(n) for n in range(30)], abs=0.005)


def read_whole(path, name, gamma=1.0):
    """The boxes, each frame's levels (the first is at rest), and its pixels in 0..1."""
    stimulus = load_stimulus(name)
    n = stimulus.n_targets
    levels = np.array([np.zeros(n), np.linspace(0, 1, n), *stimulus.bits[:, [0, 7, 50]].T])
    with np.load(path) as frames:
        pixels = frames[f"{name} {gamma}"] / 255
    assert np.ptp(pixels, axis=3).max() == 0
    return stimulus.look.boxes(n, 640, 360), levels, pixels[..., 0]


@pytest.mark.parametrize("name", GREYS)
def test_each_target_shows_its_grey_on_black(seen, whole_frames, name):
    boxes, levels, pixels = read_whole(whole_frames, name)
    middles = np.transpose([pixels[:, round(y), round(x)] for x, y, _ in boxes])
    assert middles[1:] == pytest.approx(levels[1:], abs=0.6 / 255)
    assert not pixels[:, :, 0].any()


@pytest.mark.parametrize("gamma", [1.0, 2.2])
def test_a_soft_target_rises_from_its_background(seen, whole_frames, gamma):
    boxes, levels, pixels = read_whole(whole_frames, "gold-soft", gamma)
    middles = np.transpose([pixels[:, round(y), round(x)] for x, y, _ in boxes])
    assert middles == pytest.approx((0.5 + 0.5 * levels) ** (1 / gamma), abs=0.6 / 255)
    assert np.abs(pixels[:, 72:342, 0] - 0.5 ** (1 / gamma)).max() < 0.6 / 255


@pytest.mark.parametrize(("name", "gamma"), [*((name, 1.0) for name in TEXTURES), ("gabor", 2.2)])
def test_every_pixel_of_a_textured_stimulus_is_as_described(seen, whole_frames, name, gamma):
    boxes, levels, pixels = read_whole(whole_frames, name, gamma)
    expected = np.zeros_like(pixels)
    expected[:, 72:342] = 0.5
    for box, level in zip(boxes, levels.T, strict=True):
        (left, top), side = box.corner_px, box.side_px
        patches = texture(name.removesuffix("-6"), 6, side)
        expected[:, top : top + side, left : left + side] += 0.5 * np.multiply.outer(level, patches)
    assert np.abs(pixels**gamma - expected).max() < (0.6 + 0.55 * gamma) / 255


def test_the_window_shows_each_target_at_its_degrees_and_in_its_colour(seen, whole_frames):
    frames = np.load(whole_frames.with_name("own.npy"))
    for target, pixels in zip(PLAIN, frames, strict=False):
        # The window is half as wide as the screen.
        x_deg, y_deg, width_deg, height_deg = measured_deg(pixels, target["colour"], 25)
        size_deg = target["size_deg"]
        assert (width_deg, height_deg) == pytest.approx((size_deg, size_deg), rel=0.02)
        assert (x_deg, y_deg) == pytest.approx((target["x_deg"], target["y_deg"]), abs=0.03)


def test_the_window_mixes_pictures_and_overlapping_flickers_as_the_preview_does(seen, whole_frames):
    pixels = np.load(whole_frames.with_name("own.npy"))[-1] / 255
    look = load_stimulus(whole_frames.with_name("own-2.toml")).look.in_window(0.5)
    expected = compose(look, 3, 960, 540, 2.2).at(np.linspace(0.2, 1, 3), 2.2)
    # The darkest pixel values give less light than the texture's 16 bits can hold.
    assert (np.abs(pixels - expected) < np.where(expected < 0.05, 2, 0.7) / 255)[:, :900].all()
