"""Twins of the wheelchair controllers. They parse the very bytes that the real ones would get."""

import math
from collections import deque
from typing import Protocol

from photic.hardware.devices import chair
from photic.hardware.devices.frames import Device, Frame, Opcode, Result
from photic.hardware.devices.obstacles import (
    FARTHEST_CM,
    FULL_POWER,
    SILENT_CM,
    STOP_CM,
    Sensor,
    Surroundings,
)
from photic.hardware.devices.port import SIMULATED
from photic.hardware.simulation.board import Board

_SLOT_S = 0.025
_PINGS_KEPT = 6
_MOST_UNANSWERED = 3


class Senses(Protocol):
    """What is wired to a bridge's sensor pins. None stands for a sensor that is not."""

    def ping_cm(self, ranger: Sensor) -> float | None:
        """Infinity if there is no echo."""

    def is_pressed(self, bumper: Sensor) -> bool | None: ...


class Unqueued:
    """A twin takes every byte at once."""

    def n_unsent(self) -> int:
        return 0

    def discard_unsent(self) -> None:
        pass


class SabertoothTwin(Unqueued):
    """A Sabertooth at its least forgiving: deaf until its bauding byte, with no time-out until
    it is given one, waking at the old power on any packet after a time-out, and keeping a ramp
    that it was once given until that is turned off and the power cycled. Its adapter's RX
    is wired to its TX, unless `loopback` is off."""

    name = SIMULATED

    def __init__(self, address: int = 128, loopback: bool = True) -> None:
        self._address, self._stored_ramp = address, chair.NO_RAMP
        self._loopback, self._echo = loopback, b""
        self.reset(0.0)

    def reset(self, now_s: float) -> None:
        """Switch it off and on."""
        self._bauded = False
        self._packet = b""
        self._powers = {chair.MOTOR_1: 0, chair.MOTOR_2: 0}
        self._timeout_s, self._heard_s = math.inf, now_s
        self._ramp_s, self._wheels_when_heard = _ramp_s(self._stored_ramp), (0.0, 0.0)

    def wheels(self, now_s: float) -> tuple[float, float]:
        """The left and right power, as shares of full."""
        if now_s - self._heard_s >= self._timeout_s:
            return 0.0, 0.0
        most = 2 * (now_s - self._heard_s) / self._ramp_s if self._ramp_s else math.inf
        left, right = (
            max(was - most, min(was + most, power / FULL_POWER))
            for was, power in zip(self._wheels_when_heard, self._powers.values(), strict=True)
        )
        return left, right

    def write(self, data: bytes, now_s: float) -> None:
        self._echo += data * self._loopback
        for byte in data:
            if not self._bauded:
                self._bauded = byte == chair.BAUDING_BYTE
                continue
            # Only an address has its top bit set.
            self._packet = (b"" if byte & 0x80 else self._packet[:4]) + bytes([byte])
            if len(self._packet) == 4:
                address, command, value, checksum = self._packet
                if address == self._address and checksum == (address + command + value) & 0x7F:
                    self._obey(command, value, now_s)

    def read(self, now_s: float) -> bytes:
        echo, self._echo = self._echo, b""
        return echo

    def close(self) -> None:
        pass

    def _obey(self, command: int, value: int, now_s: float) -> None:
        self._wheels_when_heard, self._heard_s = self.wheels(now_s), now_s
        if command == chair.SET_RAMPING:
            self._stored_ramp = value
            self._ramp_s = self._ramp_s if value == chair.NO_RAMP else _ramp_s(value)
        elif command == chair.SET_TIMEOUT:
            self._timeout_s = value * chair.TIMEOUT_UNIT_S or math.inf
        elif (motor := command & ~chair.BACKWARDS) in self._powers:
            self._powers[motor] = -value if command & chair.BACKWARDS else value


def _ramp_s(value: int) -> float:
    """The manual's time from full forward to full reverse. The fastest, 26 ms, counts as none."""
    if value in (chair.NO_RAMP, chair.FASTEST_RAMP):
        return 0.0
    return 0.256 / value if value < chair.FASTEST_RAMP else 256 / (15.25 * (value - 10))


class BridgeTwin(Board, Unqueued):
    """firmware/chair_bridge.c and obstacles.c in Python, on a chair that mixes forward and turn."""

    def __init__(self, boot_s: float = 0.0, senses: Senses | None = None) -> None:
        super().__init__(Device.CHAIR_BRIDGE, boot_s)
        self._senses, self._stop_pressed = senses, False
        self._begin(math.inf)

    def reset(self, now_s: float) -> None:
        super().reset(now_s)
        self._begin(now_s + self._boot_s)

    def press_stop(self, pressed: bool, now_s: float) -> None:
        """Press or release the wired emergency stop."""
        self._stop_pressed = pressed
        self._run_until(now_s)

    def wheels(self, now_s: float) -> tuple[float, float]:
        """The left and right power, as shares of full."""
        self._run_until(now_s)
        forward, turn = (power / FULL_POWER for power in self._found.allowed(*self._wanted))
        return forward - turn, forward + turn

    def _begin(self, now_s: float) -> None:
        self._began_s, self._n_pings, self._found = now_s, 0, Surroundings()
        self._pings_cm = [deque([SILENT_CM] * _PINGS_KEPT, _PINGS_KEPT) for _ in STOP_CM]
        self._unanswered = [0] * len(STOP_CM)
        self._trip()

    def _trip(self) -> None:
        self._wanted, self._lease_ends_s, self._tripped = (0, 0), math.inf, True

    def _run_until(self, now_s: float) -> None:
        if self._stop_pressed or now_s >= self._lease_ends_s:
            self._trip()
        if self._senses and now_s > self._began_s:
            self._sense(self._senses, int((now_s - self._began_s) / _SLOT_S))

    def _sense(self, senses: Senses, n_pings: int) -> None:
        in_use, pressed, distances_cm = self._found.in_use, 0, list(self._found.distances_cm)
        for k in range(max(self._n_pings, n_pings - _PINGS_KEPT * len(STOP_CM)), n_pings):
            ranger = list(STOP_CM)[k := k % len(STOP_CM)]
            if (cm := senses.ping_cm(ranger)) is None:
                self._unanswered[k] += 1
                distances_cm[k] *= self._unanswered[k] < _MOST_UNANSWERED
            else:
                self._pings_cm[k].append(int(max(1, min(cm, FARTHEST_CM))))
                self._unanswered[k], distances_cm[k] = 0, min(self._pings_cm[k])
                in_use |= ranger.bit
        for bumper in (Sensor.FRONT_BUMPER, Sensor.REAR_BUMPER):
            if senses.is_pressed(bumper) is False:
                in_use |= bumper.bit
            else:
                pressed |= bumper.bit & in_use
        self._n_pings = max(self._n_pings, n_pings)
        self._found = Surroundings(in_use, pressed, tuple(distances_cm))

    def _serve(self, frame: Frame, now_s: float) -> tuple[Result, bytes]:
        clock_ms = int(1000 * (now_s - self._began_s))
        return self._drive(frame, now_s, clock_ms), chair.CLOCK.pack(clock_ms) + self._found.pack()

    def _drive(self, frame: Frame, now_s: float, clock_ms: int) -> Result:
        payload, size = frame.payload, chair.DRIVE.size
        is_drive = frame.kind == Opcode.DRIVE and len(payload) in (size, size + chair.DATED.size)
        forward, turn, lease_ms = chair.DRIVE.unpack_from(payload) if is_drive else (0, 0, 0)
        if not 0 < lease_ms <= chair.LONGEST_LEASE_MS:
            self._trip()
            return Result.BAD_REQUEST
        from_ms, fitted = chair.DATED.unpack(payload[size:]) if payload[size:] else (clock_ms, 0)
        self._found = self._found.expecting(fitted)
        moves, left_ms = bool(forward or turn), lease_ms - (clock_ms - from_ms) % 2**32
        if moves and left_ms <= 0:
            self._trip()
        if self._stop_pressed or (self._tripped and moves):
            return Result.REFUSED
        self._wanted, self._tripped = (forward, turn), False
        self._lease_ends_s = self._began_s + (clock_ms + left_ms) / 1000 if moves else math.inf
        return Result.OK
