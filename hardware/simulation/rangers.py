"""Ultrasonic rangers and bumpers on a simulated chair, and the gaps that they are there to keep."""

import math
import random
from collections.abc import Iterator
from functools import lru_cache

from photic.hardware.devices.obstacles import BEARINGS, Sensor
from photic.stimuli.scene import RoomView

Point = tuple[float, float]
Pose = tuple[float, float, float]

_HALF_CONE = math.radians(15)
_NOISE_CM, _NOISE_SHARE = 0.5, 0.01
_MISSED = 0.1
# Sound glances off a wall. Between these angles from head-on, ever more of its echoes are missed.
_SQUARE_ON, _GLANCING = math.radians(25), math.radians(55)
_MISSED_AT_AN_EDGE = 0.3
_BUMPER_TRAVEL_M = 0.05


def clearance_m(room: RoomView, x: float, y: float) -> float:
    """The gap between a chair at (x, y) and the nearest wall or obstacle."""
    width, height = room.size_m
    gaps = [x, y, width - x, height - y]
    for left, bottom, right, top in room.obstacles:
        gaps.append(math.hypot(max(left - x, 0, x - right), max(bottom - y, 0, y - top)))
    return min(gaps) - room.chair_radius_m


def is_pressed(room: RoomView, pose: Pose, bumper: Sensor) -> bool:
    """Whether a bumper touches something. It stands out ahead or behind, and not at the sides."""
    x, y, heading = pose
    reach_m = _BUMPER_TRAVEL_M if bumper is Sensor.FRONT_BUMPER else -_BUMPER_TRAVEL_M
    return clearance_m(room, x + reach_m * math.cos(heading), y + reach_m * math.sin(heading)) < 0


def ping_cm(room: RoomView, pose: Pose, ranger: Sensor, rng: random.Random) -> float:
    """The distance of the first echo that a ranger hears, or infinity if it hears none.

    After a missed echo it may hear a farther face, even one that is really hidden.
    """
    x, y, heading = pose
    axis = heading + BEARINGS[ranger]
    cos, sin = math.cos(axis), math.sin(axis)
    x, y = x + room.chair_radius_m * cos, y + room.chair_radius_m * sin

    def seen(point: Point) -> Point:
        across, up = point[0] - x, point[1] - y
        return across * cos + up * sin, up * cos - across * sin

    walls = _walls(room.size_m, room.obstacles)
    echoes = sorted(echo for a, b in walls for echo in _echo(seen(a), seen(b)))
    for distance_m, missed in echoes:
        if rng.random() >= missed:
            return 100 * distance_m * rng.gauss(1, _NOISE_SHARE) + rng.gauss(0, _NOISE_CM)
    return math.inf


@lru_cache(maxsize=4)
def _walls(
    size_m: Point, obstacles: tuple[tuple[float, float, float, float], ...]
) -> list[tuple[Point, Point]]:
    """Each face, with free space to the right of it."""
    faces: list[tuple[Point, Point]] = []
    for k, (left, bottom, right, top) in enumerate(((0.0, 0.0, *size_m), *obstacles)):
        corners = [(left, bottom), (right, bottom), (right, top), (left, top)][:: 1 if k else -1]
        faces += zip(corners, corners[1:] + corners[:1], strict=True)
    return faces


def _echo(a: Point, b: Point) -> Iterator[tuple[float, float]]:
    """The distance of a face's nearest point within a cone along x, and how often it is missed."""
    along = b[0] - a[0], b[1] - a[1]
    length = math.hypot(*along)
    height = (a[1] * along[0] - a[0] * along[1]) / length
    if height <= 0:
        return
    first, last, slope = 0.0, 1.0, math.tan(_HALF_CONE)
    for side in (-1, 1):
        inside, rate = slope * a[0] + side * a[1], slope * along[0] + side * along[1]
        if rate > 0:
            first = max(first, -inside / rate)
        elif rate < 0:
            last = min(last, -inside / rate)
        elif inside < 0:
            return
    if first > last:
        return
    at = max(first, min(last, -(a[0] * along[0] + a[1] * along[1]) / length**2))
    distance = math.hypot(a[0] + at * along[0], a[1] + at * along[1])
    slant = (math.acos(min(1.0, height / distance)) - _SQUARE_ON) / (_GLANCING - _SQUARE_ON)
    missed = _MISSED + (1 - _MISSED) * max(0.0, min(1.0, slant))
    yield distance, min(missed, _MISSED_AT_AN_EDGE) if at in (0.0, 1.0) else missed
