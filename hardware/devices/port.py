"""Serial ports. No call waits for long, and every failure names its cause."""

import errno
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import serial

from photic.core.errors import InputError, RunError

SIMULATED = "simulated"
"""In place of a port, this asks for the device's twin."""

_WRITE_TIMEOUT_S = 0.1
_WRITE_TRIES = 100
_READ_BYTES = 4096
_BAUD_RATES = range(300, 4_000_001)


class PortError(RunError):
    """An open port has failed."""


class Wire(Protocol):
    """Bytes to and from a device: a serial port, or a simulated device on virtual time."""

    @property
    def name(self) -> str: ...

    def write(self, data: bytes, now_s: float) -> None:
        """Send all of `data`, or raise `PortError`."""

    def read(self, now_s: float) -> bytes:
        """What has arrived since the last call, without waiting. May raise `PortError`."""

    def close(self) -> None: ...


class QueuedWire(Wire, Protocol):
    """A wire that shows what the operating system has yet to send, and can take that back."""

    def n_unsent(self) -> int:
        """Bytes inside a USB adapter do not count. May raise `PortError`."""

    def discard_unsent(self) -> None: ...


def list_ports() -> dict[str, str]:
    """This computer's serial ports, each with its description."""
    from serial.tools.list_ports import comports

    return {port.device: port.description for port in sorted(comports())}


def split_baud(port: str, default: int) -> tuple[str, int]:
    """The name and baud rate in `PORT` or `PORT@BAUD`."""
    name, at, rate = port.strip().rpartition("@")
    if not at or Path(port).exists():
        return port.strip(), default
    if not (rate.isdecimal() and len(rate) < 9 and int(rate) in _BAUD_RATES):
        raise InputError(f"'{rate}' is not a baud rate. Write, for example, {name}@{default}.")
    return name, int(rate)


class SerialPort:
    """A port at 8N1, locked against other programs."""

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        try:
            # Not serial_for_url: a port's name must never open a network connection.
            self._port = serial.Serial(
                name, baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except Exception as error:  # noqa: BLE001 (a driver's refusal is a bare termios.error)
            raise InputError(f"The serial port {name} {_why_not(name, error)}") from None

    def write(self, data: bytes, now_s: float) -> None:
        try:
            if self._written(data) != len(data):
                raise serial.SerialTimeoutException
        except serial.SerialTimeoutException:
            # Old commands must not arrive late, nor hold up closing the port.
            self.discard_unsent()
            raise PortError(
                f"The serial port {self.name} has stopped taking data. Check that the device "
                "is running and reads its port, then start again."
            ) from None
        except OSError as error:
            raise self._lost(error) from None

    def read(self, now_s: float) -> bytes:
        try:
            return self._port.read(_READ_BYTES)
        except OSError as error:
            raise self._lost(error) from None

    def n_unsent(self) -> int:
        try:
            return self._port.out_waiting
        except OSError as error:
            raise self._lost(error) from None

    def discard_unsent(self) -> None:
        with suppress(Exception):  # A vanished port raises termios.error, which is no OSError.
            self._port.reset_output_buffer()

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    def _written(self, data: bytes) -> int:
        if sys.platform == "win32":
            return self._port.write(data) or 0
        # pyserial reports a time-out whenever this process was held up, even with all written.
        # So count tries, not time.
        sent = 0
        for _ in range(_WRITE_TRIES):
            try:
                if (sent := sent + os.write(self._port.fileno(), data[sent:])) == len(data):
                    break
            except BlockingIOError:
                pass
            time.sleep(_WRITE_TIMEOUT_S / _WRITE_TRIES)
        return sent

    def _lost(self, error: OSError) -> PortError:
        return PortError(
            f"The serial port {self.name} was lost ({error}). Check its cable, then start again."
        )


def _why_not(name: str, error: Exception) -> str:
    # On Windows pyserial gives no errno, only the name of the error inside its message.
    code, text = getattr(error, "errno", None), str(error)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        seen = ", ".join(f"{port} ({what})" for port, what in list_ports().items())
        return f"does not exist. Plug the device in, or check the name. Found: {seen or 'none'}."
    if code in (errno.EBUSY, errno.EAGAIN) or (os.name == "nt" and "PermissionError" in text):
        return "is busy. Close what has it open, such as another Photic run or a serial monitor."
    if code in (errno.EACCES, errno.EPERM):
        return (
            "is forbidden to this user. Join the group that owns it (on Debian and Ubuntu: "
            "sudo usermod -aG dialout $USER), then log in again."
        )
    return f"cannot be used ({error}). Give a port such as /dev/ttyACM0 or COM3."
