"""Careless drivers in the simulated room. `benchmarks/driving.py` runs 100 seeds of each."""

from contextlib import closing

import pytest

from photic.app.engine.config import load_config
from photic.app.engine.drive_settings import Command, Limits
from photic.app.operator.doctor.ports import check_ports
from photic.app.tasks.drive.gate import Gate
from photic.hardware.devices.chair import Bridge, Sabertooth
from photic.hardware.devices.obstacles import Sensor
from photic.hardware.simulation.chair import SimulatedChair
from photic.hardware.simulation.terminal import TwinProcess
from tests.app.tasks.drive.bench import STILL, Bench
from tests.app.tasks.drive.room import at_a_wall, at_random, drive
from tests.hardware.devices.wires import Adapter, FirstBridgeTwin


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["bridge", "sabertooth"])
@pytest.mark.parametrize("driver", [at_a_wall, at_random])
def test_they_collide_without_the_sensors_and_not_with_them(driver, kind):
    assert any(drive(driver, seed, kind, sensors=()).collisions for seed in range(3))
    for seed in range(3):
        outcome = drive(driver, seed, kind)
        assert (outcome.collisions, outcome.travelled_m > 0.5) == (0, True)


class Sensing(Bench):
    """A Sabertooth, with a board for the sensors on a second adapter."""

    def __init__(self, board):
        self.sensor_adapter = Adapter(board)
        super().__init__("sabertooth")
        self.run(0.7)
        self.command = Command.FORWARD
        self.give("arm")

    def open_gate(self, _):
        board = Bridge(self.sensor_adapter, self.clock, [Sensor.FRONT])
        return Gate(Sabertooth(self.adapter, self.clock), Limits(), self.clock, board)


def test_a_sensor_board_that_falls_silent_stops_a_sabertooth_within_a_lease():
    bench = Sensing(SimulatedChair("sabertooth", sensors=[Sensor.FRONT]).sensor_board)
    assert bench.run(0.5)[-1] != STILL
    bench.sensor_adapter.cut = True
    assert set(bench.run(1)[19:]) == {STILL}
    assert "sensors' board does not answer" in bench.gate.reason


@pytest.mark.parametrize(("ahead_cm", "share"), [(200, 1.0), (40, 0.5), (10, 0.5)])
def test_turns_are_slower_close_to_something_and_still_allowed(ahead_cm, share):
    chair = SimulatedChair("sabertooth", sensors=[Sensor.FRONT])
    chair.ping_cm = lambda ranger: ahead_cm if ranger is Sensor.FRONT else None
    bench = Sensing(chair.sensor_board)
    bench.command = Command.LEFT
    power = share * Limits().turn_power
    assert bench.run(0.8)[-1] == pytest.approx((-power, power), abs=1 / 127)


def test_firmware_that_reads_no_sensors_is_not_trusted_to():
    bench = Sensing(FirstBridgeTwin())
    assert set(bench.run(0.5)) == {STILL}
    assert "flash it again" in bench.gate.reason


@pytest.mark.realtime
def test_the_doctor_names_a_sensor_that_does_not_answer():
    with closing(TwinProcess("sabertooth", sensors=[Sensor.REAR, Sensor.REAR_BUMPER])) as twin:
        flags = {"drive.chair": f"sabertooth:{twin.port}", "drive.sensor_port": twin.sensor_port}
        good, bad = (
            check_ports(load_config(None, flags | {"drive.sensors": named}))[-1]
            for named in ("rear, rear bumper", "front,rear,front-bumper")
        )
    assert (good.state, good.found) == ("ok", "All answer. Rear 1.0 m")
    assert (bad.state, bad.found) == ("fail", "Silent or pressed: front, front-bumper.")
