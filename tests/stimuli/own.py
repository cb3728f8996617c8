"""Stimulus files with a geometry of their own, and measuring their targets in a screenshot."""

import json

import numpy as np
from PIL import Image, ImageColor

DISTANCE_CM = 57
PLAIN = [
    {"x_deg": -9, "y_deg": 3, "size_deg": 5, "colour": "#ff0000"},
    {"x_deg": 0, "y_deg": 0, "size_deg": 2, "colour": "#00ff00"},
    {"x_deg": 8, "y_deg": -4, "size_deg": 3.5, "colour": "#3060ff"},
]
PICTURED = [
    {"x_deg": -1, "size_deg": 6, "image": "face.png"},
    {"x_deg": 1, "size_deg": 5, "colour": ["red", "green"], "shape": "disc"},
    {"x_deg": 8, "y_deg": -3, "size_deg": 3},
]


def write_own(path, targets, look="", frequencies=(8, 10, 12, 15, 7)):
    rng = np.random.default_rng(0)
    Image.fromarray(rng.integers(256, size=(30, 20, 4), dtype="u1")).save(
        path.with_name("face.png")
    )
    Image.fromarray(rng.integers(256, size=(9, 12, 3), dtype="u1")).save(path.with_name("wall.png"))
    lines = ['paradigm = "ssvep"', f"frequencies = {list(frequencies[: len(targets)])}", "[look]"]
    lines += ["screen_width_cm = 50", f"distance_cm = {DISTANCE_CM}", look]
    for target in targets:
        lines += ["[[targets]]", *(f"{key} = {json.dumps(value)}" for key, value in target.items())]
    path.write_text("\n".join(lines))
    return path


def measured_deg(pixels, colour, width_cm):
    """The middle, width and height of what has this colour, as angles at the eye."""
    rows, columns = np.nonzero((pixels[..., :3] == ImageColor.getrgb(colour)).all(axis=2))
    height, width = pixels.shape[:2]
    across = np.array([columns.min(), columns.max() + 1]) - width / 2
    up = height / 2 - np.array([rows.max() + 1, rows.min()])
    x, y = (np.degrees(np.arctan(px * width_cm / width / DISTANCE_CM)) for px in (across, up))
    return x.mean(), y.mean(), np.ptp(x), np.ptp(y)
