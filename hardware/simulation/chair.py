"""A simulated wheelchair in a room, moved only by the bytes that its controller gets."""

import math
from typing import NamedTuple

from photic.hardware.devices.port import SIMULATED
from photic.hardware.simulation.controllers import BridgeTwin, SabertoothTwin
from photic.stimuli.scene import RoomView

COURSE = RoomView(
    size_m=(9.0, 6.0),
    obstacles=((2.9, 0.0, 3.3, 3.0), (5.9, 3.0, 6.3, 6.0), (8.4, 0.0, 9.0, 0.6)),
    goal=(7.65, 4.4, 0.7),
    chair=(1.45, 1.4, math.pi / 2),
    chair_radius_m=0.4,
)
"""An S between two partitions."""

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


def clearance_m(room: RoomView, x: float, y: float) -> float:
    """The gap between a chair at (x, y) and the nearest wall or obstacle."""
    width, height = room.size_m
    gaps = [x, y, width - x, height - y]
    for left, bottom, right, top in room.obstacles:
        gaps.append(math.hypot(max(left - x, 0, x - right), max(bottom - y, 0, y - top)))
    return min(gaps) - room.chair_radius_m


class SimulatedChair:
    """A `Wire` to a "sabertooth" or a "bridge" on a chair at the start of `COURSE`."""

    name = SIMULATED

    def __init__(self, kind: str, address: int = 128) -> None:
        self.controller = SabertoothTwin(address) if kind == "sabertooth" else BridgeTwin()
        self._pose = COURSE.chair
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
        gap_m = clearance_m(COURSE, to_x, to_y)
        if gap_m < 0:
            self._collisions += not self._touching
            self._touching, self._speed_m_s = True, 0.0
        else:
            x, y, self._touching = to_x, to_y, self._touching and gap_m < _CLEAR_M
        self._pose = x, y, heading
