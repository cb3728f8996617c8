"""The simulated participant at the wheel. It knows only what the screen shows."""

import heapq
import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

from photic.app.engine.drive_settings import Command
from photic.app.engine.plan import Gaze
from photic.app.tasks.drive import view
from photic.hardware.simulation.rangers import clearance_m
from photic.stimuli.scene import RoomView, Scene

_CELL_M = 0.1
_AIM_CELLS = 16
_COMFORT_M = 1.0
# A motion runs on for about a second after the gaze has left it.
_LOOK_AHEAD_M = 0.6
_NEAR_M = 0.15
_OFF_COURSE = math.radians(45)
_TURN_RUNS_ON = math.radians(25)

Cell = tuple[int, int]


@dataclass(frozen=True)
class Driver:
    """A `GazePolicy` that steers slowly to the goal. With no room to see, it looks at Forward."""

    eyes_closed: bool = False

    def __call__(self, scene: Scene) -> Gaze:
        if scene.cue is not None:
            return Gaze(scene.cue)
        if self.eyes_closed or scene.title not in (view.ARMED_SLOW, view.ARMED_FAST):
            return Gaze(None, self.eyes_closed)
        for command in _wishes(scene):
            if view.LABELS[command] in scene.labels:
                return Gaze(scene.labels.index(view.LABELS[command]))
        return Gaze()


def _wishes(scene: Scene) -> list[Command]:
    """The commands that would do, best first. A layout may lack some."""
    if scene.title == view.ARMED_FAST:
        # One gaze switches the speed once, so the gaze that did it by mistake must end first.
        is_held = scene.chosen == scene.labels.index(view.LABELS[Command.SPEED])
        return [] if is_held else [Command.SPEED]
    if (room := scene.room) is None:
        return [Command.FORWARD]
    x, y, heading = room.chair
    route = _routes(room.model_copy(update={"chair": (0, 0, 0), "trail": ()}))
    aim = (round(x / _CELL_M), round(y / _CELL_M))
    for _ in range(_AIM_CELLS):
        aim = route.get(aim, aim)
    bearing = math.atan2(aim[1] * _CELL_M - y, aim[0] * _CELL_M - x)
    off = math.remainder(bearing - heading, math.tau)
    turn = Command.LEFT if off > 0 else Command.RIGHT
    ahead = x + _LOOK_AHEAD_M * math.cos(heading), y + _LOOK_AHEAD_M * math.sin(heading)
    if clearance_m(room, *ahead) < min(_NEAR_M, clearance_m(room, x, y)):
        return [Command.STOP, turn] if scene.message == view.DOING[Command.FORWARD] else [turn]
    allowed = _TURN_RUNS_ON if scene.message == view.DOING[turn] else _OFF_COURSE
    return [turn] if abs(off) > allowed else [Command.FORWARD]


@lru_cache(maxsize=1)
def _routes(room: RoomView) -> dict[Cell, Cell]:
    """Each cell's next on the way to the goal, keeping well clear of everything."""
    goal = (round(room.goal[0] / _CELL_M), round(room.goal[1] / _CELL_M))
    nexts: dict[Cell, Cell] = {}
    queue = [(0.0, goal, goal)]
    while queue:
        cost, cell, towards = heapq.heappop(queue)
        if cell in nexts:
            continue
        nexts[cell] = towards
        if (gap_m := clearance_m(room, cell[0] * _CELL_M, cell[1] * _CELL_M)) < -_CELL_M:
            continue
        unease = 1 + 20 * max(0.0, _COMFORT_M - gap_m) ** 2
        for dx, dy in product((-1, 0, 1), repeat=2):
            if (beside := (cell[0] + dx, cell[1] + dy)) not in nexts:
                heapq.heappush(queue, (cost + unease * math.hypot(dx, dy), beside, cell))
    return nexts
