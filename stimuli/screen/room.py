"""Paints a room and a chair from above, in the middle of the cross layout."""

import math
from collections.abc import Sequence
from functools import lru_cache

from PIL import Image, ImageDraw

from photic.stimuli.look import FOOTER, HEADER, Box
from photic.stimuli.scene import RoomView
from photic.stimuli.screen import style

_WALL = (88, 98, 114, 255)
_GRID = (33, 39, 49, 255)
_GOAL = (24, 66, 46, 255)
_TRAIL = (70, 120, 170, 255)
_CHAIR = (92, 170, 255, 255)
# PIL draws jagged edges, so shapes are drawn this much larger and then shrunk.
_FINE = 3
_MARGIN = 0.14


def paint_room(image: Image.Image, room: RoomView, boxes: Sequence[Box]) -> None:
    """Draw the room as large as the targets in `boxes` leave space for."""
    x, y = image.width / 2, (HEADER + 1 - FOOTER) / 2 * image.height
    width_m, height_m = room.size_m
    px_per_m = min(
        2 * max((abs(box.x - x) - clear) / width_m, (abs(box.y - y) - clear) / height_m)
        for box in boxes
        for clear in [(0.5 + _MARGIN) * box.side]
    )
    floor = _floor(room.size_m, room.obstacles, room.goal, px_per_m).copy()

    def pixel(x_m: float, y_m: float) -> tuple[float, float]:
        return x_m * px_per_m, (height_m - y_m) * px_per_m

    draw = ImageDraw.Draw(floor)
    for point in room.trail:
        draw.circle(pixel(*point), math.ceil(0.03 * px_per_m), _TRAIL)
    chair = _chair(round(room.chair_radius_m * px_per_m), room.chair[2])
    left, top = (round(middle - chair.width / 2) for middle in pixel(*room.chair[:2]))
    floor.alpha_composite(chair, (left, top))
    image.paste(floor, (round(x - floor.width / 2), round(y - floor.height / 2)))


@lru_cache(maxsize=2)
def _floor(
    size_m: tuple[float, float],
    obstacles: tuple[tuple[float, float, float, float], ...],
    goal: tuple[float, float, float],
    px_per_m: float,
) -> Image.Image:
    scale = _FINE * px_per_m
    width, height = (_FINE * max(1, round(side_m * px_per_m)) for side_m in size_m)
    image = Image.new("RGBA", (width, height), style.PANEL)
    draw = ImageDraw.Draw(image)
    for metre in range(1, math.ceil(max(size_m))):
        draw.line((metre * scale, 0, metre * scale, height), _GRID, _FINE)
        draw.line((0, height - metre * scale, width, height - metre * scale), _GRID, _FINE)
    middle, radius = (goal[0] * scale, height - goal[1] * scale), goal[2] * scale
    draw.circle(middle, radius, _GOAL, style.CHOSEN, round(0.04 * scale))
    draw.text(middle, "Goal", style.CHOSEN, style.font(round(0.52 * radius), "Sans-Bold"), "mm")
    for left, bottom, right, top in obstacles:
        corners = (left * scale, height - top * scale, right * scale, height - bottom * scale)
        draw.rectangle(corners, _WALL)
    draw.rectangle((0, 0, width - 1, height - 1), outline=_WALL, width=round(0.05 * scale))
    return image.reduce(_FINE)


def _chair(radius_px: int, heading: float) -> Image.Image:
    """A disc the size of the chair's turning circle, with an arrow for its heading."""
    radius = _FINE * max(1, radius_px)
    image = Image.new("RGBA", (2 * radius, 2 * radius), (*_CHAIR[:3], 0))
    draw = ImageDraw.Draw(image)
    draw.circle((radius, radius), radius - 1, _CHAIR)
    cos, sin = radius * math.cos(heading), radius * math.sin(heading)
    arrow = ((0.82, 0.0), (-0.55, 0.52), (-0.25, 0.0), (-0.55, -0.52))
    points = [(radius + a * cos - b * sin, radius - a * sin - b * cos) for a, b in arrow]
    draw.polygon(points, style.PANEL)
    return image.reduce(_FINE)
