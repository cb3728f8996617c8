"""A serial device's twin on a real pseudo-terminal, in a process of its own. POSIX only.

The process outlives whoever holds its port, as a device does, so it shows what a chair does
after the decoder is killed. It prints its port, and then a chair's state as lines of JSON.
A Sabertooth with sensors has a second port on the first line, for their board.
"""

import argparse
import json
import os
import select
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress

from photic.core.errors import RunError, unknown
from photic.hardware.devices.obstacles import Sensor
from photic.hardware.devices.port import PortError, Wire
from photic.hardware.simulation.chair import COURSE, ROOMS, ChairState, SimulatedChair
from photic.hardware.simulation.led import LedTwin

KINDS = ("led", "sabertooth", "bridge")
_START_S = 60.0
_TURN_S = 0.002
_STATE_S = 0.05
_LINGER_S = 0.5


class TwinProcess:
    """Starts a twin, whose `port` any program can then open."""

    def __init__(
        self, kind: str, address: int = 128, sensors: Sequence[Sensor] = (), room: str = "course"
    ) -> None:
        if kind not in KINDS:
            raise unknown("device", kind, KINDS)
        self._process = subprocess.Popen(
            [
                sys.executable,
                "-m",
                __name__,
                kind,
                str(address),
                "--room",
                room,
                "--sensors",
                *sensors,
            ],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        assert self._process.stdin
        assert self._process.stdout
        self._orders, self._output = self._process.stdin, self._process.stdout
        started = select.select([self._output], [], [], _START_S)[0]
        if not (ports := self._output.readline().decode().split() if started else []):
            self.close()
            raise RunError(f"The simulated {kind} did not start. Does this system have /dev/pts?")
        self.port, self.sensor_port = ports[0], ports[-1]
        os.set_blocking(self._output.fileno(), False)
        self._unfinished = b""
        self._latest = ChairState(0.0, COURSE.chair, (0.0, 0.0), 0)

    def states(self) -> list[ChairState]:
        """A chair's states since the last call: each change of power, and one every 50 ms.

        Their times are `time.monotonic`'s.
        """
        if (data := self._output.read(2**16)) == b"":
            raise PortError(f"The simulated device on {self.port} has died. Start again.")
        *lines, self._unfinished = (self._unfinished + (data or b"")).split(b"\n")
        rows = map(json.loads, lines)
        states = [ChairState(t, tuple(pose), tuple(wheels), n) for t, pose, wheels, n in rows]
        self._latest = states[-1] if states else self._latest
        return states

    def state(self, now_s: float) -> ChairState:
        """A chair's latest state."""
        self.states()
        return self._latest

    def unplug(self) -> None:
        """Pull the cable. The device stays switched on."""
        self._orders.write(b"unplug\n")

    def close(self) -> None:
        self._process.kill()
        self._process.communicate()


def _serve(kind: str, address: int, sensors: Sequence[Sensor], room: str) -> None:
    import pty
    import tty

    device = LedTwin() if kind == "led" else SimulatedChair(kind, address, sensors, room)
    wires: list[Wire] = [device]
    if isinstance(device, SimulatedChair) and sensors and kind == "sabertooth":
        wires.append(device.sensor_board)
    # Holding a port's own end open keeps the line up between one user and the next.
    ends = [pty.openpty() for _ in wires]
    for cable, port in ends:
        tty.setraw(port)
        # Whoever reads us may be frozen, and a device does not wait for them.
        os.set_blocking(cable, False)
    print(*(os.ttyname(port) for _, port in ends), flush=True)
    os.set_blocking(1, os.isatty(1))
    cables = {cable: wire for (cable, _), wire in zip(ends, wires, strict=True)}
    orders, end_s, told = [0], float("inf"), None
    while time.monotonic() < end_s:
        readable = select.select([*orders, *cables], [], [], _TURN_S)[0]
        now_s = time.monotonic()
        for cable, wire in cables.items():
            if cable in readable:
                wire.write(os.read(cable, 4096), now_s)
            if answer := wire.read(now_s):
                with suppress(BlockingIOError):
                    os.write(cable, answer)
        if 0 in readable and not os.read(0, 64):
            orders, end_s = [], now_s + _LINGER_S
        elif 0 in readable and ends[0][0] in cables:
            del cables[ends[0][0]]
            os.close(ends[0][0])
        if isinstance(device, SimulatedChair):
            state = device.state(now_s)
            if told is None or state.wheels != told.wheels or now_s > told.time_s + _STATE_S:
                told = state
                with suppress(BlockingIOError, BrokenPipeError):
                    os.write(1, json.dumps(state).encode() + b"\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("address", type=int, nargs="?", default=128, help="a Sabertooth's")
    parser.add_argument("--sensors", type=Sensor, choices=list(Sensor), nargs="*", default=[])
    parser.add_argument("--room", choices=ROOMS, default="course")
    with suppress(KeyboardInterrupt):
        _serve(**vars(parser.parse_args()))
