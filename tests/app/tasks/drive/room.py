"""Drivers who take no care, at the gate of a simulated chair in its room. No EEG is involved."""

import random
from typing import NamedTuple

from photic.app.engine.drive_settings import Command, Limits
from photic.app.engine.orders import scripted
from photic.app.tasks.drive.gate import Gate, Vitals
from photic.hardware.devices.chair import Bridge, Sabertooth
from photic.hardware.devices.obstacles import Sensor
from photic.hardware.simulation.chair import SimulatedChair

TURN_S = 0.025


class Outcome(NamedTuple):
    collisions: int
    bumps: int
    """How often a bumper was pressed."""
    travelled_m: float


def at_a_wall(rng):
    """Turns some way, slow or fast, and then holds Forward."""
    yield from [(Command.SPEED, TURN_S)] * rng.randrange(2)
    yield Command.LEFT, rng.uniform(0, 13)
    yield Command.FORWARD, 35


def at_random(rng):
    """Two minutes of any commands, each for up to 6 s."""
    left_s = 120
    while left_s > 0:
        command = rng.choice(list(Command))
        yield command, (for_s := TURN_S if command is Command.SPEED else rng.uniform(0.5, 6))
        left_s -= for_s


def drive(driver, seed, kind="bridge", sensors=tuple(Sensor), room="course"):
    chair, now_s = SimulatedChair(kind, sensors=sensors, room=room, seed=seed), 0.0

    def clock():
        return now_s

    board = Bridge(chair if kind == "bridge" else chair.sensor_board, clock, sensors)
    controller = board if kind == "bridge" else Sabertooth(chair, clock)
    gate = Gate(controller, Limits(), clock, board if sensors else None)
    bumps, pressed, travelled_m, pose = 0, 0, 0.0, chair.state(0.0).pose
    for command, for_s in [(None, 1.0), *driver(random.Random(seed))]:
        for _ in range(round(for_s / TURN_S)):
            now_s += TURN_S
            orders = () if command else scripted(["arm"], now_s)
            gate.step(Vitals(now_s, now_s, {"the script": now_s}), command, orders)
            bumps += bool(command and gate.surroundings.pressed & ~pressed)
            pressed = gate.surroundings.pressed
        assert gate.armed, gate.reason
        was, pose = pose, chair.state(now_s).pose
        travelled_m += abs(complex(*pose[:2]) - complex(*was[:2]))
    return Outcome(chair.state(now_s).collisions, bumps, travelled_m)
