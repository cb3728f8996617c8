"""Bad cables, for any device."""

import math
from collections import deque

import numpy as np

from photic.hardware.devices.chair import DRIVE
from photic.hardware.devices.frames import Result
from photic.hardware.devices.port import PortError
from photic.hardware.simulation.controllers import BridgeTwin, Unqueued


class Cable(Unqueued):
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


class Adapter(Cable):
    """A USB serial adapter that can stall, and beyond which bytes can be delayed.

    What waits during a stall lies in the operating system's queue, and afterwards goes out at
    9600 baud. Call `run` as time passes.
    """

    def __init__(self, device):
        super().__init__(device)
        self.stalled_until_s, self.delay_s, self.growth = -math.inf, 0.0, 0.0
        self._unsent, self._under_way = deque(), deque()
        self._now_s = self._free_s = 0.0

    def is_stalled(self, now_s):
        return now_s < self.stalled_until_s

    def run(self, now_s):
        self.delay_s += self.growth * max(0.0, now_s - self._now_s)
        self._now_s = now_s = max(self._now_s, now_s)
        while self._unsent and not self.is_stalled(now_s) and now_s >= self._free_s:
            data = self._unsent.popleft()
            self._under_way.append((now_s + self.delay_s, data))
            self._free_s = now_s + bool(self._unsent) * len(data) / 960
        while self._under_way and self._under_way[0][0] <= now_s:
            data = self._under_way.popleft()[1]
            if not (self.cut or self.unplugged):
                self.device.write(data, now_s)

    def write(self, data, now_s):
        self._carry(data)
        self._unsent.append(data)
        self.run(now_s)

    def read(self, now_s):
        self.run(now_s)
        return super().read(now_s)

    def n_unsent(self):
        return sum(map(len, self._unsent))

    def discard_unsent(self):
        self._unsent.clear()


class FirstBridgeTwin(BridgeTwin):
    """The firmware of commit 658f865: it takes only an undated request, and tells nothing."""

    def _serve(self, frame, now_s):
        if len(frame.payload) != DRIVE.size:
            self._trip()
            return Result.BAD_REQUEST, b""
        return super()._serve(frame, now_s)[0], b""
