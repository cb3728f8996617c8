"""The obstacle sensors' readings, and the power that they allow.

`firmware/obstacles.c` holds the same rule in the same integers.
"""

import math
import struct
from enum import StrEnum
from typing import NamedTuple

FULL_POWER = 127
FARTHEST_CM = 250
SILENT_CM = 0
"""Stands for the distance of a ranger that does not answer."""
STATUS = struct.Struct("<BB4B")
"""Which sensors are in use and which bumpers are pressed, as masks, and the four distances."""

_CREEP = 10
_CM_PER_STEP = 3
_TURN_STOP_CM = 6


class Sensor(StrEnum):
    """In the order of their bits in a mask. The first four are ultrasonic rangers."""

    FRONT = "front"
    LEFT = "left"
    RIGHT = "right"
    REAR = "rear"
    FRONT_BUMPER = "front-bumper"
    REAR_BUMPER = "rear-bumper"

    @property
    def bit(self) -> int:
        """Its place in a mask."""
        return _BITS[self]


_BITS = {sensor: 1 << k for k, sensor in enumerate(Sensor)}
STOP_CM = {Sensor.FRONT: 25, Sensor.LEFT: 13, Sensor.RIGHT: 13, Sensor.REAR: 25}
"""How near each ranger lets the chair come. The corners must let it through a doorway."""
BEARINGS = dict(zip(STOP_CM, (0.0, math.pi / 4, -math.pi / 4, math.pi), strict=True))
"""Where each ranger sits on the chair's outline, and points: radians to the left of ahead."""
_AHEAD = (Sensor.FRONT_BUMPER, Sensor.FRONT, Sensor.LEFT, Sensor.RIGHT)
_BEHIND = (Sensor.REAR_BUMPER, Sensor.REAR)


class Surroundings(NamedTuple):
    """What the sensors find. Powers are in steps, of which full power has `FULL_POWER`."""

    in_use: int = 0
    pressed: int = 0
    distances_cm: tuple[int, ...] = (SILENT_CM,) * len(STOP_CM)

    @classmethod
    def unpack(cls, status: bytes) -> "Surroundings":
        """From a bridge's reply."""
        in_use, pressed, *distances_cm = STATUS.unpack(status)
        return cls(in_use, pressed, tuple(distances_cm))

    def pack(self) -> bytes:
        """For a bridge's reply."""
        return STATUS.pack(self.in_use, self.pressed, *self.distances_cm)

    def expecting(self, fitted: int) -> "Surroundings":
        """With these sensors in use. One that has not yet answered is blocked."""
        new_bumpers = fitted & ~self.in_use & (Sensor.FRONT_BUMPER.bit | Sensor.REAR_BUMPER.bit)
        return self._replace(in_use=self.in_use | fitted, pressed=self.pressed | new_bumpers)

    @property
    def ranges_cm(self) -> dict[Sensor, int]:
        """The distance that each ranger in use finds."""
        found = zip(STOP_CM, self.distances_cm, strict=True)
        return {sensor: cm for sensor, cm in found if sensor.bit & self.in_use}

    def allowed(self, forward: int, turn: int) -> tuple[int, int]:
        """The power nearest to that asked for. Only motion towards something is held back."""
        most_forward, most_turn = (min(each.values()) for each in self._limits(forward, turn))
        return (
            max(-most_forward, min(most_forward, forward)),
            max(-most_turn, min(most_turn, turn)),
        )

    def blocker(self, forward: int, turn: int) -> Sensor | None:
        """A sensor that refuses this motion, if any does."""
        limits = [item for each in self._limits(forward, turn) for item in each.items()]
        return next((sensor for sensor, most in limits if not most), None)

    def _limits(self, forward: int, turn: int) -> list[dict[Sensor | None, int]]:
        """The most power that each sensor in the way allows, for going and for turning."""
        going = () if not forward else _AHEAD if forward > 0 else _BEHIND
        turning = () if not turn else (Sensor.LEFT if turn > 0 else Sensor.RIGHT,)
        return [
            {None: FULL_POWER, **{each: self._most(each, STOP_CM.get(each, 0)) for each in going}},
            {None: FULL_POWER, **{each: self._most(each, _TURN_STOP_CM) for each in turning}},
        ]

    def _most(self, sensor: Sensor, stop_cm: int) -> int:
        if not sensor.bit & self.in_use:
            return FULL_POWER
        if sensor not in STOP_CM:
            return 0 if sensor.bit & self.pressed else FULL_POWER
        spare_cm = self.distances_cm[sensor.bit.bit_length() - 1] - stop_cm
        return _CREEP + spare_cm // _CM_PER_STEP if spare_cm > 0 else 0
