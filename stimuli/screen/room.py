"""Paints a chair from above, with its room and its rangers, in the middle of the cross layout."""

import math
from collections.abc import Sequence
from functools import lru_cache

from PIL import Image, ImageDraw

from photic.stimuli.look import FOOTER, HEADER, Box
from photic.stimuli.scene import Range, RoomView
from photic.stimuli.screen import style

_WALL = (88, 98, 114, 255)
_GRID = (33, 39, 49, 255)
_GOAL = (24, 66, 46, 255)
_TRAIL = (70, 120, 170, 255)
_CHAIR = (92, 170, 255, 255)
# PIL draws jagged edges, so shapes are drawn this much larger and then shrunk.
_FINE = 3
_MARGIN = 0.14
_HALF_CONE_DEG = 15
_NEAR_M, _FARTHEST_M = 0.6, 2.5
# With no room to show: the chair's radius, how far the view reaches from it, and the view's side.
_RADIUS_M, _REACH_M, _VIEW_M = 0.4, 0.8, 3.9


def paint_room(
    image: Image.Image, room: RoomView, ranges: Sequence[Range], boxes: Sequence[Box]
) -> None:
    """Draw the room as large as the targets in `boxes` leave space for."""
    (x, y, px_per_m), height_m = _fit(image, room.size_m, boxes), room.size_m[1]
    floor = _floor(room.size_m, room.obstacles, room.goal, px_per_m).copy()

    def pixel(x_m: float, y_m: float) -> tuple[float, float]:
        return x_m * px_per_m, (height_m - y_m) * px_per_m

    draw = ImageDraw.Draw(floor)
    for point in room.trail:
        draw.circle(pixel(*point), math.ceil(0.03 * px_per_m), _TRAIL)
    chair = _chair(round(room.chair_radius_m * px_per_m), room.chair[2])
    for found in ranges:
        if (found.distance_m or 0) < _FARTHEST_M:
            _arc(draw, pixel(*room.chair[:2]), room.chair[2], room.chair_radius_m, px_per_m, found)
    left, top = (round(middle - chair.width / 2) for middle in pixel(*room.chair[:2]))
    floor.alpha_composite(chair, (left, top))
    image.paste(floor, (round(x - floor.width / 2), round(y - floor.height / 2)))


def paint_ranges(image: Image.Image, ranges: Sequence[Range], boxes: Sequence[Box]) -> None:
    """Draw a real chair, heading up, with an arc and a figure for each ranger."""
    x, y, px_per_m = _fit(image, (_VIEW_M, _VIEW_M), boxes)
    side, scale = _FINE * max(1, round(_VIEW_M * px_per_m)), _FINE * px_per_m
    panel = Image.new("RGBA", (side, side), style.PANEL)
    draw, middle = ImageDraw.Draw(panel), side / 2
    for found in ranges:
        shown = found.model_copy(update={"distance_m": min(found.distance_m or 0, _REACH_M)})
        colour = _arc(draw, (middle, middle), math.pi / 2, _RADIUS_M, scale, shown)
        out = (_RADIUS_M + _REACH_M + 0.45) * scale
        at = middle - out * math.sin(found.bearing), middle - out * math.cos(found.bearing)
        text = "silent" if found.distance_m is None else f"{found.distance_m:.1f} m"
        text = "clear" if (found.distance_m or 0) >= _FARTHEST_M else text
        draw.text(at, text, colour, style.font(round(0.27 * scale), "Sans-Bold"), "mm")
    panel, chair = panel.reduce(_FINE), _chair(round(_RADIUS_M * px_per_m), math.pi / 2)
    panel.alpha_composite(chair, (corner := (panel.width - chair.width) // 2, corner))
    image.paste(panel, (round(x - panel.width / 2), round(y - panel.height / 2)))


def _fit(
    image: Image.Image, size_m: tuple[float, float], boxes: Sequence[Box]
) -> tuple[float, float, float]:
    """The middle of the cross, and the pixels to a metre at which a floor clears the targets."""
    x, y = image.width / 2, (HEADER + 1 - FOOTER) / 2 * image.height
    px_per_m = min(
        2 * max((abs(box.x - x) - clear) / size_m[0], (abs(box.y - y) - clear) / size_m[1])
        for box in boxes
        for clear in [(0.5 + _MARGIN) * box.side]
    )
    return x, y, px_per_m


def _arc(
    draw: ImageDraw.ImageDraw,
    chair: tuple[float, float],
    heading: float,
    radius_m: float,
    px_per_m: float,
    found: Range,
) -> tuple[int, int, int, int]:
    """Mark where a ranger's cone meets something, and return the colour of its nearness."""
    distance_m, way = found.distance_m or 0.0, heading + found.bearing
    colour = style.WRONG if found.blocks else style.CUE if distance_m < _NEAR_M else style.CHOSEN
    reach = (radius_m + max(distance_m, 0.12)) * px_per_m
    box = chair[0] - reach, chair[1] - reach, chair[0] + reach, chair[1] + reach
    angles = (-math.degrees(way) + side * _HALF_CONE_DEG for side in (-1, 1))
    draw.arc(box, next(angles), next(angles), colour, math.ceil(0.08 * px_per_m))
    return colour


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
