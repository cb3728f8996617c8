"""Wheelchair controllers. Each is told when its power must end, and ends it then by itself."""

import math
import struct
from collections.abc import Callable, Iterable
from typing import Protocol

from photic.core.errors import InputError
from photic.hardware.devices.frames import Device, Opcode, Result
from photic.hardware.devices.link import Link, Message, open_board
from photic.hardware.devices.obstacles import FULL_POWER, STATUS, Sensor, Surroundings
from photic.hardware.devices.port import QueuedWire, SerialPort, split_baud

LEASE_S = 0.2
RENEW_S = 0.025
DRIVE = struct.Struct("<bbB")
"""The bridge's request: forward, turn, and the lease in milliseconds."""
DATED = struct.Struct("<IB")
"""May follow `DRIVE`: when the lease began on the board's clock, and which sensors are fitted."""
CLOCK = struct.Struct("<I")
"""The board's clock in milliseconds. It begins a reply, and the sensors' status follows."""
LONGEST_LEASE_MS = 250

BAUDING_BYTE = 0xAA
MOTOR_1, MOTOR_2, BACKWARDS, SET_TIMEOUT, SET_RAMPING = 0, 4, 1, 14, 16
NO_RAMP, FASTEST_RAMP = 0, 10
TIMEOUT_UNIT_S = 0.1
# At 2400 baud, the slowest it takes, the renewals alone would fill the line.
_SABERTOOTH_BAUDS = (9600, 19200, 38400, 115_200)
# For a delay that has grown since it was last measured.
_SPARE_S = 0.005
_STUCK_S = 0.1
_ECHO_LOST_S = 1.0

Clock = Callable[[], float]


class Controller(Protocol):
    """A motor controller. No call blocks. A failed port raises `PortError`."""

    delivered_s: float
    """When the latest command was sent that is known to have got through."""

    def drive(self, forward: int, turn: int, until_s: float) -> None:
        """Set the power, in steps, to end by `until_s`. Call it every `RENEW_S`.

        A positive turn is left. Motion that could not be made to end in time is not sent.
        """

    def poll(self) -> str | None:
        """Why the controller cannot be driven now, if it cannot."""

    def close(self) -> None: ...


def steps(power: float) -> int:
    """A share of full power, in the controllers' steps."""
    return max(-FULL_POWER, min(FULL_POWER, int(power * FULL_POWER)))


class Sabertooth:
    """Dimension Engineering's packetized serial. Motor 1 is the left wheel.

    It never answers, and obeys a command however late. So no motion is written until the last
    command has left: by its echo if the adapter's RX is wired to its TX, or else by the operating
    system's queue. With `loopback`, only the echo counts.
    """

    def __init__(
        self, wire: QueuedWire, clock: Clock, address: int = 128, loopback: bool = False
    ) -> None:
        self._wire, self._clock, self._address = wire, clock, address
        # An older unit learns the baud rate from its first byte. Newer ones ignore it.
        self._lead = bytes([BAUDING_BYTE])
        self._timeout = self._packet(SET_TIMEOUT, 1)
        self._has_moved = self._moves = self._is_under_way = False
        self._echo, self._n_unechoed = b"", 0
        self._transit_s = 0.0
        self._due_s = self._sent_s = self.delivered_s = -math.inf
        self.echoes = loopback
        """Whether what is written comes back."""

    @staticmethod
    def open_port(port: str) -> QueuedWire:
        """Open `PORT` or `PORT@BAUD`."""
        name, baud = split_baud(port, _SABERTOOTH_BAUDS[0])
        if baud not in _SABERTOOTH_BAUDS:
            rates = ", ".join(map(str, _SABERTOOTH_BAUDS))
            raise InputError(f"Cannot drive a Sabertooth at {baud} baud. Use one of {rates}.")
        return SerialPort(name, baud)

    def drive(self, forward: int, turn: int, until_s: float) -> None:
        wheels = [max(-FULL_POWER, min(FULL_POWER, forward + way * turn)) for way in (-1, 1)]
        if any(wheels):
            packets, due_s = self._packets(*wheels), until_s - TIMEOUT_UNIT_S
            last_chance_s = -math.inf if self._is_under_way else due_s - self._transit_s - _SPARE_S
            # Nothing lies between this look at the clock and the one write for both wheels.
            if (now_s := self._clock()) <= last_chance_s:
                self._wire.write(packets, now_s)
                self._has_moved, self._due_s = True, due_s
                self._wrote(packets, now_s, moves=True)
            if self._moves:
                return
        if self._moves or not self._is_under_way:
            self._stop()

    def poll(self) -> str | None:
        echo = self._wire.read(self._clock())
        self._echo = self._echo[-len(self._timeout) :] + echo
        self.echoes |= self._timeout in self._echo
        self._n_unechoed = max(0, self._n_unechoed - len(echo))
        n_unsent, now_s = self._is_under_way and self._wire.n_unsent(), self._clock()
        age_s, is_late = now_s - self._sent_s, self._is_under_way and now_s > self._due_s
        if self._is_under_way and not (n_unsent or (self.echoes and self._n_unechoed)):
            self._is_under_way, self.delivered_s, self._transit_s = False, self._sent_s, age_s
        is_stuck = self._is_under_way and age_s > (_STUCK_S if n_unsent else _ECHO_LOST_S)
        # A stop just before the time-out keeps the next packet from waking a motor.
        if is_stuck or (self._moves and (is_late or age_s > TIMEOUT_UNIT_S - 2 * _SPARE_S)):
            if n_unsent:
                self._wire.discard_unsent()
                self._lead = bytes([BAUDING_BYTE]) * (self.delivered_s == -math.inf)
            self._n_unechoed = 0 if is_stuck and not n_unsent else self._n_unechoed - n_unsent
            self._stop()
        return None

    def close(self) -> None:
        self._wire.close()

    def _stop(self) -> None:
        packets, now_s = self._packets(0, 0), self._clock()
        self._wire.write(packets, now_s)
        self._wrote(packets, now_s, moves=False)

    def _wrote(self, packets: bytes, now_s: float, moves: bool) -> None:
        self._sent_s, self._moves, self._is_under_way = now_s, moves, True
        self._n_unechoed += len(packets)
        self._lead = b""
        self.poll()

    def _packets(self, left: int, right: int) -> bytes:
        wheels = ((MOTOR_1, left), (MOTOR_2, right))
        motors = b"".join(self._packet(m + BACKWARDS * (v < 0), abs(v)) for m, v in wheels)
        # The time-out is forgotten when the power dips, so it goes with every command. Any packet
        # wakes timed-out motors at their old power, so in a stop the zeros go first.
        moves = bool(left or right)
        packets = self._timeout + motors if moves else motors + self._timeout
        # A stored ramp would slow every stop. Turning it off takes a power cycle, so the fastest
        # ramp serves until then. Both wear the EEPROM, so they are sent at the start, and once
        # more with the first motion, in case the unit was switched on late.
        if self._lead or (moves and not self._has_moved):
            packets += self._packet(SET_RAMPING, FASTEST_RAMP) + self._packet(SET_RAMPING, NO_RAMP)
        return self._lead + packets

    def _packet(self, command: int, value: int) -> bytes:
        return bytes([self._address, command, value, (self._address + command + value) & 0x7F])


class Bridge:
    """Our framed protocol, for a microcontroller between Photic and any other chair.

    A lease is dated on the board's clock, so a late command is refused. The first firmware has no
    clock and no sensors: its lease counts from arrival, and is cut by the link's measured delay.
    """

    def __init__(self, wire: QueuedWire, clock: Clock, fitted: Iterable[Sensor] = ()) -> None:
        self._wire, self._clock = wire, clock
        self._link = Link(wire, Device.CHAIR_BRIDGE)
        self._fitted = sum(sensor.bit for sensor in set(fitted))
        self._refusing = False
        self._board_ms: int | None = None
        self._replied_s = self._discarded_s = self.delivered_s = -math.inf
        self._found = Surroundings()

    @staticmethod
    def open_port(port: str) -> QueuedWire:
        """Open a port, and wait for the bridge to answer."""
        return open_board(port, Device.CHAIR_BRIDGE)

    @property
    def surroundings(self) -> Surroundings:
        """What its sensors found, as of `delivered_s`. One that has not reported is blocked."""
        return self._found.expecting(self._fitted)

    @property
    def lacks_sensors(self) -> bool:
        """Whether sensors are asked for, and its firmware knows of none."""
        has_replied = self._link.ready and self.delivered_s > -math.inf
        return bool(self._fitted) and has_replied and self._board_ms is None

    def drive(self, forward: int, turn: int, until_s: float) -> None:
        if not self._link.ready:
            return
        now_s, dated = self._clock(), b""
        if self._board_ms is None:
            from_s = now_s + min(self._replied_s - self.delivered_s, LEASE_S) + _SPARE_S
        else:
            from_s, dated = self._replied_s, DATED.pack(self._board_ms, self._fitted)
        moves = bool(forward or turn)
        lease_ms = int(min(1000 * (until_s - from_s) if moves else math.inf, LONGEST_LEASE_MS))
        if lease_ms <= 0:
            return  # Not a stop, which would make a bridge that has tripped take motion again.
        self._link.send(Opcode.DRIVE, DRIVE.pack(forward, turn, lease_ms) + dated, now_s)
        if moves and self._clock() - now_s > RENEW_S and not dated:
            # Held up since the clock was read, so that lease has begun late.
            self.drive(0, 0, now_s)

    def poll(self) -> str | None:
        replies = [message for message in self._link.poll(self._clock()) if message.request]
        now_s = self._clock()
        if replies:
            self._refusing = any(reply.result != Result.OK for reply in replies)
            self._take(replies[-1], now_s)
        is_stuck = now_s - max(self.delivered_s, self._discarded_s) > _STUCK_S
        if is_stuck and self._link.unanswered_s(now_s) > RENEW_S and self._wire.n_unsent():
            self._wire.discard_unsent()
            self._discarded_s = now_s
            self.drive(0, 0, now_s)
        if not self._link.ready:
            self._board_ms, self.delivered_s = None, -math.inf
            return "the bridge is starting"
        if self._link.unanswered_s(now_s) > LEASE_S:
            return "the bridge does not answer"
        if self._refusing:
            return "the bridge has stopped the chair (its emergency stop, or a late command)"
        return None

    def close(self) -> None:
        self._wire.close()

    def _take(self, reply: Message, now_s: float) -> None:
        assert reply.request
        self.delivered_s, self._replied_s = reply.request.sent_s, now_s
        if len(reply.payload) == CLOCK.size + STATUS.size:
            (self._board_ms,) = CLOCK.unpack_from(reply.payload)
            self._found = Surroundings.unpack(reply.payload[CLOCK.size :])


CONTROLLERS: dict[str, type[Sabertooth | Bridge]] = {"sabertooth": Sabertooth, "bridge": Bridge}
