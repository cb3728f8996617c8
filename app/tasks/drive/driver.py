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
# Where the route leaves less than this on either side, it is a doorway, and takes more care.
_NARROW_M = 0.15
_RUNS_ON_M = 0.2
_OFF_COURSE_IN_A_DOORWAY = math.radians(20)
_STRIDE_M = 0.03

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
    cells = [(round(x / _CELL_M), round(y / _CELL_M))]
    for _ in range(_AIM_CELLS):
        cells.append(route.get(cells[-1], cells[-1]))
    ahead = [(column * _CELL_M, row * _CELL_M) for column, row in cells]
    if is_narrow := any(clearance_m(room, *point) < _NARROW_M for point in ahead):
        in_sight = (point for point in ahead[:3:-1] if _is_in_sight(room, point))
        aim = next(in_sight, ahead[3])
        is_barred = _free_run_m(room, heading, _RUNS_ON_M) < _RUNS_ON_M
    else:
        aim = ahead[-1]
        soon = x + _LOOK_AHEAD_M * math.cos(heading), y + _LOOK_AHEAD_M * math.sin(heading)
        is_barred = clearance_m(room, *soon) < min(_NEAR_M, clearance_m(room, x, y))
    off = math.remainder(math.atan2(aim[1] - y, aim[0] - x) - heading, math.tau)
    turn = Command.LEFT if off > 0 else Command.RIGHT
    if near := [found.bearing for found in scene.ranges if found.blocks and found.bearing < 3]:
        is_barred = True
        side = math.fsum(near)
        if abs(off) < _TURN_RUNS_ON and side:
            turn = Command.RIGHT if side > 0 else Command.LEFT
    if is_narrow and scene.message in (view.DOING[Command.LEFT], view.DOING[Command.RIGHT]):
        # Even the shortest look turns the chair a good way, so look away at once and see.
        return [turn] if scene.message == view.DOING[turn] and abs(off) > _TURN_RUNS_ON else []
    if is_barred:
        return [Command.STOP, turn] if scene.message == view.DOING[Command.FORWARD] else [turn]
    allowed = _OFF_COURSE_IN_A_DOORWAY if is_narrow else _OFF_COURSE
    allowed = _TURN_RUNS_ON if scene.message == view.DOING[turn] else allowed
    return [turn] if abs(off) > allowed else [Command.FORWARD]


def _free_run_m(room: RoomView, bearing: float, most_m: float) -> float:
    """How far the chair can go straight without touching anything."""
    x, y, run_m = *room.chair[:2], 0.0
    while run_m < most_m:
        gap_m = clearance_m(room, x + run_m * math.cos(bearing), y + run_m * math.sin(bearing))
        if run_m and gap_m < 0:
            break
        run_m += max(gap_m, _STRIDE_M)
    return run_m


def _is_in_sight(room: RoomView, point: tuple[float, float]) -> bool:
    across, up = point[0] - room.chair[0], point[1] - room.chair[1]
    return _free_run_m(room, math.atan2(up, across), far_m := math.hypot(across, up)) >= far_m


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
