"""Bad cables, for any device."""

import numpy as np

from photic.hardware.devices.port import PortError


class Cable:
    """A `Wire` that spoils `error_rate` of its bytes, and can be cut or unplugged."""

    name = "cable"

    def __init__(self, device, error_rate=0.0, seed=0):
        self.device, self.error_rate = device, error_rate
        self.cut = self.unplugged = False
        self.n_spoiled = 0
        self._rng = np.random.default_rng(seed)

    def write(self, data, now_s):
        self.device.write(self._carry(data), now_s)

    def read(self, now_s):
        return self._carry(self.device.read(now_s))

    def close(self):
        self.device.close()

    def _carry(self, data):
        if self.unplugged:
            raise PortError("The serial port cable was lost.")
        if self.cut:
            return b""
        if not self.error_rate:
            return data
        carried = bytearray(data)
        for at in np.flatnonzero(self._rng.random(len(data)) < self.error_rate)[::-1]:
            # A byte is lost, changed, or turned into two.
            carried[at : at + 1] = self._rng.bytes(self._rng.integers(3))
            self.n_spoiled += 1
        return bytes(carried)
