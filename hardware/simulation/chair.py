"""A simulated wheelchair in a room, moved only by the bytes that its controller gets."""

import math
import random
from collections.abc import Iterable
from typing import NamedTuple

from photic.hardware.devices.obstacles import Sensor
from photic.hardware.devices.port import SIMULATED
from photic.hardware.simulation import rangers
from photic.hardware.simulation.controllers import BridgeTwin, SabertoothTwin, Unqueued
from photic.stimuli.scene import RoomView

COURSE = RoomView(
    size_m=(9.0, 6.0),
    obstacles=((2.9, 0.0, 3.3, 3.0), (5.9, 3.0, 6.3, 6.0), (8.4, 0.0, 9.0, 0.6)),
    goal=(7.65, 4.4, 0.7),
    chair=(1.45, 1.4, math.pi / 2),
    chair_radius_m=0.4,
)
"""An S between two partitions."""
_WITH_DOORWAY = ((2.9, 0.0, 3.3, 3.55), (2.9, 4.45, 3.3, 6.0), *COURSE.obstacles[1:])
ROOMS = {"course": COURSE, "doorway": COURSE.model_copy(update={"obstacles": _WITH_DOORWAY})}
"""In the second, the way through the first partition is a doorway 90 cm wide."""

_FULL_SPEED_M_S = 1.5
_TRACK_M = 0.6
_INERTIA_S = 0.1
_STEP_S = 0.02
# The chair must get this far from what it hit before another touch counts.
_CLEAR_M = 0.02


class ChairState(NamedTuple):
    """The chair at one moment."""

    time_s: float
    pose: tuple[float, float, float]
    wheels: tuple[float, float]
    """The power that the controller gives the left and the right motor."""
    collisions: int


class SimulatedChair(Unqueued):
    """A wire to a "sabertooth" or a "bridge" on a chair in one of the `ROOMS`.

    A collision is a touch of the chair's frame. Its bumpers, if it has any, touch sooner.
    """

    name = SIMULATED

    def __init__(
        self,
        kind: str,
        address: int = 128,
        sensors: Iterable[Sensor] = (),
        room: str = "course",
        seed: int = 0,
    ) -> None:
        self._room, self._sensors, self._rng = ROOMS[room], set(sensors), random.Random(seed)
        self.sensor_board = BridgeTwin(senses=self if self._sensors else None)
        """A wire to the board that the sensors are on: the bridge, or one beside a Sabertooth."""
        self.controller = SabertoothTwin(address) if kind == "sabertooth" else self.sensor_board
        self._pose = self._room.chair
        self._speed_m_s = self._turn_rad_s = 0.0
        self._time_s: float | None = None
        self._collisions, self._touching = 0, False

    def write(self, data: bytes, now_s: float) -> None:
        self._run_until(now_s)
        self.controller.write(data, now_s)

    def read(self, now_s: float) -> bytes:
        self._run_until(now_s)
        return self.controller.read(now_s)

    def close(self) -> None:
        self.controller.close()

    def state(self, now_s: float) -> ChairState:
        """Where the chair is. Times must not go backwards."""
        self._run_until(now_s)
        return ChairState(now_s, self._pose, self.controller.wheels(now_s), self._collisions)

    def ping_cm(self, ranger: Sensor) -> float | None:
        """See `Senses`."""
        is_fitted = ranger in self._sensors
        return rangers.ping_cm(self._room, self._pose, ranger, self._rng) if is_fitted else None

    def is_pressed(self, bumper: Sensor) -> bool | None:
        """See `Senses`."""
        is_fitted = bumper in self._sensors
        return rangers.is_pressed(self._room, self._pose, bumper) if is_fitted else None

    def _run_until(self, now_s: float) -> None:
        time_s = now_s if self._time_s is None else self._time_s
        while time_s < now_s:
            until_s = min(now_s, time_s + _STEP_S)
            self._move(*self.controller.wheels(time_s), until_s - time_s)
            time_s = until_s
        self._time_s = time_s

    def _move(self, left: float, right: float, step_s: float) -> None:
        share = 1 - math.exp(-step_s / _INERTIA_S)
        self._speed_m_s += share * (_FULL_SPEED_M_S * (left + right) / 2 - self._speed_m_s)
        self._turn_rad_s += share * (_FULL_SPEED_M_S * (right - left) / _TRACK_M - self._turn_rad_s)
        x, y, heading = self._pose
        heading = math.remainder(heading + self._turn_rad_s * step_s, math.tau)
        to_x = x + self._speed_m_s * step_s * math.cos(heading)
        to_y = y + self._speed_m_s * step_s * math.sin(heading)
        gap_m = rangers.clearance_m(self._room, to_x, to_y)
        if gap_m < 0:
            self._collisions += not self._touching
            self._touching, self._speed_m_s = True, 0.0
        else:
            x, y, self._touching = to_x, to_y, self._touching and gap_m < _CLEAR_M
        self._pose = x, y, heading
