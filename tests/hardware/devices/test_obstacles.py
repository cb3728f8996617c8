"""The obstacle rule in the real firmware, fed echo pulses in simavr, and in its twin."""

import math
import random

import numpy as np
import pytest

from photic.hardware.devices.obstacles import STOP_CM, Sensor
from photic.hardware.simulation import rangers
from photic.hardware.simulation.chair import COURSE, ROOMS
from photic.hardware.simulation.controllers import BridgeTwin
from tests.hardware.devices.bridges import BridgeFirmware, Rig

BUMPER_PINS = {Sensor.FRONT_BUMPER: 11, Sensor.REAR_BUMPER: 12}
WAYS = {"forward": (0.3, 0), "back": (-0.3, 0), "left": (0, 0.1), "right": (0, -0.1)}
SOUND_CM_S = 34_300


class Sensed(Rig):
    """`found` has each ranger's distance in cm, None if it is silent, and each bumper's state."""

    def __init__(self, board, fitted=tuple(Sensor), wired=tuple(Sensor), no_echo_s=0.038):
        self.found, self._no_echo_s = {}, no_echo_s
        super().__init__(BridgeTwin(senses=self) if board is BridgeTwin else board(), 0, fitted)
        self.put({sensor: math.inf if sensor in STOP_CM else False for sensor in wired})

    def ping_cm(self, ranger):
        return self.found.get(ranger)

    is_pressed = ping_cm

    def put(self, found, settle_s=0.75):
        self.found |= found
        for sensor, value in found.items() if isinstance(self.device, BridgeFirmware) else ():
            if sensor in STOP_CM:
                echo_s = min(2 * (value or 0) / SOUND_CM_S, self._no_echo_s)
                self.device.echo(list(STOP_CM).index(sensor), echo_s)
            else:
                self.device.hold(BUMPER_PINS[sensor], value is not False, self.now_s)
        self.run(settle_s, (0, 0))

    def power(self, way):
        """In steps, for going or for turning."""
        left, right = self.run(0.02, WAYS[way])
        return round(127 * max(abs(left + right), abs(right - left)) / 2)

    def refused(self):
        return {way for way in WAYS if not self.power(way)}


@pytest.fixture(params=[pytest.param(BridgeFirmware, marks=pytest.mark.slow), BridgeTwin])
def board(request):
    return request.param


def test_it_slows_and_then_refuses_as_the_host_s_rule_does(board):
    rig, powers = Sensed(board), []
    for cm in (200, 100, 60, 40, 28, 22, 3):
        rig.put({Sensor.FRONT: cm}, settle_s=0.15)
        powers.append(rig.power("forward"))
        assert rig.bridge.surroundings.ranges_cm[Sensor.FRONT] == pytest.approx(cm, abs=1.5)
        assert powers[-1] == pytest.approx(rig.bridge.surroundings.allowed(38, 0)[0], abs=1)
    assert powers == pytest.approx([38, 35, 21, 15, 11, 0, 0], abs=1)
    assert powers[-2:] == [0, 0]


@pytest.mark.parametrize(
    ("sensor", "value", "refused"),
    [
        (Sensor.FRONT, 20, {"forward"}),
        (Sensor.LEFT, 10, {"forward"}),
        (Sensor.LEFT, 4, {"forward", "left"}),
        (Sensor.RIGHT, 4, {"forward", "right"}),
        (Sensor.REAR, 20, {"back"}),
        (Sensor.FRONT_BUMPER, True, {"forward"}),
        (Sensor.REAR_BUMPER, True, {"back"}),
        (Sensor.FRONT, None, {"forward"}),
        (Sensor.RIGHT, None, {"forward", "right"}),
        (Sensor.REAR, None, {"back"}),
    ],
)
def test_only_motion_towards_something_or_a_silent_sensor_is_refused(board, sensor, value, refused):
    rig = Sensed(board)
    assert rig.refused() == set()
    rig.put({sensor: value}, settle_s=0.35)
    assert rig.refused() == refused
    assert rig.faults[-1] is None


def test_it_stops_by_itself_within_a_lease_that_is_still_running(board):
    (rig := Sensed(board)).run(0.01, WAYS["forward"])
    assert rig.run(0.01) != (0, 0)
    rig.put({Sensor.FRONT: 15}, settle_s=0)
    assert rig.run(0.13) == (0, 0)


def test_a_missed_echo_does_not_clear_the_way(board):
    (rig := Sensed(board)).put({Sensor.FRONT: 15}, settle_s=0.15)
    rig.put({Sensor.FRONT: math.inf}, settle_s=0.3)
    assert rig.refused() == {"forward"}
    rig.run(0.4, (0, 0))
    assert rig.refused() == set()


def test_a_ranger_that_stays_busy_for_200_ms_with_no_echo_is_not_silent():
    rig = Sensed(BridgeFirmware, no_echo_s=0.2)
    rig.run(1.2, (0, 0))
    assert all(rig.power("forward") == 38 for _ in range(20))


def test_a_sensor_that_is_named_and_not_wired_blocks(board):
    rig = Sensed(board, fitted=[Sensor.REAR, Sensor.FRONT_BUMPER], wired=())
    assert rig.refused() == {"forward", "back"}
    assert Sensed(board, fitted=(), wired=()).refused() == set()


def test_a_sensor_that_is_wired_and_not_named_guards_all_the_same(board):
    (rig := Sensed(board, fitted=())).put({Sensor.FRONT: 20, Sensor.REAR_BUMPER: True}, 0.15)
    assert rig.refused() == {"forward", "back"}


def pings_cm(pose, ranger, room=COURSE):
    rng = random.Random(0)
    return np.array([rangers.ping_cm(room, pose, ranger, rng) for _ in range(400)])


def test_a_simulated_ranger_has_noise_and_misses_some_echoes():
    pings = pings_cm((1.5, 1.4, 0.0), Sensor.FRONT)
    heard = pings[pings < 150]
    assert (heard.mean(), heard.std()) == pytest.approx((100, 1.1), abs=0.2)
    assert 1 - len(heard) / 400 == pytest.approx(0.1, abs=0.04)


def test_a_simulated_ranger_hears_neither_outside_its_cone_nor_a_glancing_wall():
    assert pings_cm((2.3, 4.05, 0.0), Sensor.FRONT, ROOMS["doorway"]).min() > 300
    along_the_wall = pings_cm((0.45, 1.0, math.radians(100)), Sensor.FRONT)
    assert along_the_wall.min() > 300
    assert pings_cm((0.45, 1.0, math.radians(100)), Sensor.LEFT).min() < 20
