"""Opening the chair that the settings name, and following a simulated one around its room."""

import math
import os
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, closing

from photic.app.engine.config import RunConfig
from photic.app.engine.drive_settings import not_a_bench_test
from photic.app.tasks.drive.gate import Gate
from photic.core.errors import InputError
from photic.hardware.devices.chair import CONTROLLERS, Bridge, Clock, Sabertooth
from photic.hardware.devices.port import SIMULATED, QueuedWire
from photic.hardware.simulation.chair import ROOMS, ChairState, SimulatedChair
from photic.hardware.simulation.terminal import TwinProcess
from photic.stimuli.scene import RoomView

_TRAIL_M = 0.2
_TRAIL_POINTS = 150


class Course:
    """A simulated chair's progress."""

    def __init__(self, state: Callable[[float], ChairState], room: RoomView) -> None:
        self._state, self.view = state, room
        self._trail = deque([room.chair[:2]], maxlen=_TRAIL_POINTS)
        self.collisions = 0
        self.reached_goal = False

    def update(self, now_s: float) -> None:
        """Find where the chair is now."""
        state = self._state(now_s)
        x, y, heading = (round(value, 2) for value in state.pose)
        if math.dist((x, y), self._trail[-1]) > _TRAIL_M:
            self._trail.append((x, y))
        room = self.view
        self.view = room.model_copy(update={"chair": (x, y, heading), "trail": (*self._trail,)})
        self.collisions = state.collisions
        self.reached_goal |= math.dist((x, y), room.goal[:2]) < room.goal[2]


def check_real_chair(config: RunConfig) -> None:
    """Refuse to drive a real chair by anything but a person's own response to real light."""
    if not config.carries_rider:
        return
    if config.is_simulated:
        raise InputError(not_a_bench_test("simulated or replayed EEG"))
    if not config.display.is_real:
        raise InputError(not_a_bench_test("a simulated display"))


def open_chair(
    config: RunConfig, clock: Clock, live: bool, stack: ExitStack
) -> tuple[Gate, Course | None]:
    """The gate to the chair, and its course if it is simulated. `stack` stops and closes all."""
    settings, course = config.drive, None
    kind, _, port = settings.chair.partition(":")
    sensor_port, fitted, room = settings.sensor_port, settings.sensors, settings.room
    has_sensor_board = bool(fitted) and kind == "sabertooth"
    wire: QueuedWire
    sensor_wire: QueuedWire
    if settings.is_real and not live:
        raise InputError(f"A real chair cannot follow virtual time. Use {kind}:{SIMULATED}.")
    if settings.is_real or (live and os.name == "posix"):
        if not settings.is_real:
            twin = stack.enter_context(closing(TwinProcess(kind, settings.address, fitted, room)))
            port, sensor_port, course = twin.port, twin.sensor_port, Course(twin.state, ROOMS[room])
        wire = sensor_wire = stack.enter_context(closing(CONTROLLERS[kind].open_port(port)))
        if has_sensor_board:
            sensor_wire = stack.enter_context(closing(Bridge.open_port(sensor_port)))
    else:
        wire = chair = SimulatedChair(kind, settings.address, fitted, room, config.seed)
        sensor_wire = chair.sensor_board if has_sensor_board else chair
        course = Course(chair.state, ROOMS[room])
    board = Bridge(sensor_wire, clock, fitted)
    if kind == "bridge":
        gate = Gate(board, settings, clock, board)
    else:
        sabertooth = Sabertooth(wire, clock, settings.address, settings.loopback)
        gate = Gate(sabertooth, settings, clock, board if has_sensor_board else None)
    return stack.enter_context(closing(gate)), course
