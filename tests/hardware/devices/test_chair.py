"""The controllers' bytes, and the bridge's real firmware in simavr beside its twin."""

import time
from contextlib import closing

import pytest

from photic.core.errors import InputError
from photic.hardware.devices.chair import DATED, DRIVE, LEASE_S, Bridge, Sabertooth
from photic.hardware.devices.frames import Frame, FrameReader, Opcode, Result
from photic.hardware.devices.led import LedDisplay
from photic.hardware.devices.port import PortError
from photic.hardware.simulation.chair import COURSE, SimulatedChair
from photic.hardware.simulation.controllers import BridgeTwin, SabertoothTwin, Unqueued
from photic.hardware.simulation.terminal import TwinProcess
from photic.stimuli.loading import load_stimulus
from photic.stimuli.scene import Scene
from tests.hardware.devices.bridges import BridgeFirmware, Rig
from tests.hardware.devices.wires import FirstBridgeTwin

STILL = (0.0, 0.0)


class Tap(list, Unqueued):
    def read(self, now_s):
        return b""

    def write(self, data, now_s):
        self.append(list(data))


def test_sabertooth_packets_are_the_manuals():
    controller = Sabertooth(sent := Tap(), lambda: 0.0, address=130)
    for turn in (0, -64, -64):
        controller.drive(0, turn, LEASE_S)
    timeout, ramps = [130, 14, 1, 17], [130, 16, 10, 28, 130, 16, 0, 18]
    assert sent[0] == [0xAA, 130, 0, 0, 2, 130, 4, 0, 6, *timeout, *ramps]
    # The manual's example of half power forward is 130, 0, 64, 66.
    assert sent[2] == [*timeout, 130, 0, 64, 66, 130, 5, 64, 71]
    assert sent[1] == sent[2] + ramps
    with pytest.raises(InputError, match="Use one of 9600"):
        Sabertooth.open_port("COM3@2400")


def test_the_sabertooth_twin_has_the_real_ones_traps():
    twin, forward = SabertoothTwin(130), bytes([130, 0, 127, 1])
    twin.write(forward + b"\xaa" + bytes([130, 0, 127, 2, 129, 0, 127, 0]), 0.0)
    assert twin.wheels(0.0) == STILL
    twin.write(forward, 0.0)
    assert twin.wheels(100.0) == (1.0, 0.0)
    twin.write(timeout := bytes([130, 14, 2, 18]), 100.0)
    assert twin.wheels(100.21) == STILL
    twin.write(timeout, 101.0)
    assert twin.wheels(101.0) == (1.0, 0.0)


def test_a_ramp_that_a_reused_sabertooth_has_stored_does_not_slow_its_stop():
    twin = SabertoothTwin(130)
    twin.write(bytes([0xAA, 130, 16, 14, 32]), 0.0)
    twin.reset(0.0)
    twin.write(bytes([0xAA, 130, 0, 127, 1]), 0.0)
    twin.write(bytes([130, 0, 0, 2]), 3.0)
    assert twin.wheels(4.0)[0] == pytest.approx(0.52, abs=0.01)
    controller = Sabertooth(twin, lambda: now_s, 130)
    twin.read(0.0)
    for now_s in (10.0, 20.0):
        controller.drive(64, 0, now_s + LEASE_S)
        now_s += 0.08
        assert min(twin.wheels(now_s)) > 0.49
        controller.drive(0, 0, now_s)
        assert twin.wheels(now_s + 0.01) == STILL
        twin.reset(now_s + 1)
        twin.write(b"\xaa", now_s + 1)


@pytest.fixture(
    params=[pytest.param(BridgeFirmware, marks=pytest.mark.slow), BridgeTwin, FirstBridgeTwin]
)
def moving(request):
    rig = Rig(request.param(boot_s=0.15))
    assert rig.run(0.35, STILL) == STILL
    assert (rig.faults[0], rig.faults[-1]) == ("the bridge is starting", None)
    assert rig.run(0.11, (0.5, 0.2)) == pytest.approx((0.3, 0.7), abs=0.015)
    return rig


def test_the_bridge_times_out_and_then_refuses_late_commands(moving):
    assert moving.run(0.16) != STILL
    assert moving.run(0.03) == STILL
    assert moving.run(0.1, (0.5, 0.0)) == STILL
    assert "has stopped the chair" in moving.faults[-1]
    moving.run(0.05, STILL)
    assert moving.run(0.05, (-1.5, 0.0)) == (-1.0, -1.0)


def test_the_wired_stop_overrides_the_host_and_its_release_starts_nothing(moving):
    moving.device.press_stop(True, moving.now_s)
    assert moving.device.wheels(moving.now_s + 0.002) == STILL
    moving.run(0.1, STILL)
    assert "emergency stop" in moving.faults[-1]
    moving.device.press_stop(False, moving.now_s)
    assert moving.run(0.1, (0.5, 0.0)) == STILL


def test_a_restart_of_the_bridge_stops_the_chair_and_is_told(moving):
    moving.device.reset(moving.now_s)
    moving.device.press_stop(False, moving.now_s)
    moving.faults.clear()
    assert moving.run(0.3, (0.5, 0.0)) == STILL
    assert "the bridge is starting" in moving.faults


def test_corrupt_bytes_change_no_power_and_a_cut_line_is_noticed(moving):
    moving.cable.error_rate = 0.01
    seen = {moving.run(0.05, (0.5, 0.2)) for _ in range(40)}
    assert moving.cable.n_spoiled > 3
    assert len(seen) == 1
    moving.cable.cut = True
    assert moving.run(0.3, (0.5, 0.2)) == STILL
    assert moving.faults[-1] == "the bridge does not answer"
    moving.now_s += 5
    with pytest.raises(PortError, match="stopped answering"):
        moving.bridge.poll()


@pytest.mark.parametrize("payload", [DRIVE.pack(9, 9, 0), DRIVE.pack(9, 9, 251), b"\x09"])
def test_the_bridge_takes_no_motion_without_a_short_lease(moving, payload):
    moving.device.write(Frame(Opcode.DRIVE, 99, payload).encode(), moving.now_s)
    assert moving.run(0.01) == STILL
    replies = FrameReader().feed(moving.device.read(moving.now_s))
    assert replies[-1].payload[0] == Result.BAD_REQUEST


@pytest.mark.parametrize("board", [BridgeFirmware, BridgeTwin])
@pytest.mark.parametrize(("age_ms", "lasts_s"), [(0, 0.2), (150, 0.05), (200, 0), (-50, 0)])
def test_a_lease_counts_from_its_date_on_the_board_s_clock(board, age_ms, lasts_s):
    (rig := Rig(board())).run(0.5, STILL)
    for now_s in (0.5, 0.505):
        replies = FrameReader().feed(rig.device.read(now_s))
        rig.device.write(Frame(Opcode.DRIVE, 99, DRIVE.pack(0, 0, 1)).encode(), now_s)
    clock_ms = int.from_bytes(replies[-1].payload[1:5], "little")
    payload = DRIVE.pack(50, 0, 200) + DATED.pack(clock_ms - age_ms, 0)
    rig.device.write(Frame(Opcode.DRIVE, 100, payload).encode(), 0.505)
    moving = [rig.device.wheels(0.51 + k / 100) != STILL for k in range(30)]
    assert sum(moving) / 100 == pytest.approx(lasts_s, abs=0.011 if lasts_s else 0)


def test_an_echo_that_the_settings_demand_is_waited_for():
    for loopback in (False, True):
        controller = Sabertooth(SabertoothTwin(loopback=False), lambda: 1.0, loopback=loopback)
        controller.drive(0, 0, 1.0)
        assert (controller.delivered_s == 1.0) != loopback


def test_the_simulated_chair_turns_drives_and_hits_a_wall_once():
    chair = SimulatedChair("sabertooth")
    controller = Sabertooth(chair, lambda: step * 0.05)
    for step in range(400):
        power = (0, 0) if step == 0 else (0, 40) if step <= 20 else (38, 0)
        controller.drive(*power, step * 0.05 + LEASE_S)
    state = chair.state(20.0)
    assert state.collisions == 1
    assert state.pose[0] == pytest.approx(COURSE.chair_radius_m, abs=0.02)
    assert abs(state.pose[2]) == pytest.approx(3.14, abs=0.02)


@pytest.mark.realtime
def test_twins_serve_on_real_ports():
    with closing(TwinProcess("led")) as twin:
        with pytest.raises(InputError, match="is the LED driver, not the wheelchair bridge"):
            Bridge.open_port(twin.port)
        with closing(LedDisplay(twin.port, [load_stimulus("chaotic-31")])) as display:
            display.show(Scene(trial=1, duration_s=0.2), began_s := time.monotonic())
            flips = []
            while not (flips and flips[-1].trial == 0 and any(flip.trial for flip in flips)):
                assert time.monotonic() < began_s + 20
                flips += display.poll(time.monotonic())
                time.sleep(0.005)
    trial = [flip for flip in flips if flip.trial]
    assert [flip.frame for flip in trial] == list(range(18))
    assert began_s < trial[0].time_s < time.monotonic()
