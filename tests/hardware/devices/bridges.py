"""The bridge's real firmware in simavr, and a host for it or for its twin."""

from photic.hardware.devices.chair import LEASE_S, Bridge, steps
from photic.hardware.simulation.controllers import Unqueued
from tests.hardware.devices.wires import Cable
from tests.hardware.firmware.avr import Avr


class BridgeFirmware(Avr, Unqueued):
    def __init__(self, boot_s=0.0):
        super().__init__("chair_bridge", boot_s=boot_s)
        self.press_stop(False, 0.0)

    def press_stop(self, pressed, now_s):
        self.hold(2, pressed, now_s)

    def wheels(self, now_s):
        self.run(now_s)
        pins = self.changes[-1][1]
        forward, turn = ((pins >> 24 & 0xFF) - 128) / 127, ((pins >> 32) - 128) / 127
        assert bool(pins & 1) == bool(forward or turn), "the enable pin follows the motion"
        return forward - turn, forward + turn


class Rig:
    """It asks for a power whatever the sensors find, so the board is on its own."""

    def __init__(self, device, error_rate=0.0, fitted=()):
        self.device, self.cable = device, Cable(device, error_rate)
        self.now_s, self.faults = 0.0, []
        self.bridge = Bridge(self.cable, lambda: self.now_s, fitted)

    def run(self, duration_s, power=None):
        for step in range(round(duration_s / 0.01)):
            if power is not None:
                self.faults.append(self.bridge.poll())
                if step % 3 == 0:
                    self.bridge.drive(*map(steps, power), self.now_s + LEASE_S)
            self.now_s += 0.01
        return self.device.wheels(self.now_s)
