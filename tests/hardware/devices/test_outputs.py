import errno
import os
import time
from contextlib import closing, suppress

import pytest
import serial

from photic.core.errors import InputError
from photic.hardware.devices.outputs import open_output
from photic.hardware.devices.port import PortError, SerialPort


@pytest.fixture
def terminal():
    device, port = pytest.importorskip("pty", exc_type=ImportError).openpty()
    yield device, os.ttyname(port)
    for descriptor in (device, port):
        with suppress(OSError):
            os.close(descriptor)


def test_lines_writes_one_line_for_each_decision(terminal):
    import termios

    device, name = terminal
    with closing(open_output(f" Lines:{name}@9600")) as output:
        assert termios.tcgetattr(device)[4] == termios.B9600
        os.write(device, b"\xff\x00 chatter from the device")
        for target, line in [(0, b"SELECT 0\n"), (31, b"SELECT 31\n")]:
            output.poll(0.0)
            output.select(target, 0.0)
            assert os.read(device, 100) == line


def test_partial_writes_are_completed(terminal, monkeypatch):
    device, name = terminal
    write = os.write
    with closing(open_output(f"lines:{name}")) as output, monkeypatch.context() as patch:
        patch.setattr(os, "write", lambda descriptor, data: write(descriptor, data[:2]))
        output.select(12, 0.0)
    received = b""
    while not received.endswith(b"\n"):
        received += os.read(device, 100)
    assert received == b"SELECT 12\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("line:COM3", "Did you mean 'lines'"),
        ("/dev/ttyACM0", "must be KIND:PORT"),
        ("lines:", "must be KIND:PORT"),
        ("lines:/dev/photic-absent", "does not exist"),
        ("lines:loop://", "does not exist"),
        ("lines:COM3@fast", "not a baud rate"),
        ("lines:COM3@0", "not a baud rate"),
        ("lines:/dev/null", "cannot be used"),
    ],
)
def test_a_bad_output_is_refused_with_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        open_output(text)


def test_a_busy_port_is_refused(terminal):
    with closing(SerialPort(terminal[1], 9600)), pytest.raises(InputError, match="is busy"):
        SerialPort(terminal[1], 9600)


def test_a_forbidden_port_names_the_group(monkeypatch):
    # Tests may run as root, to whom nothing is forbidden.
    def forbid(*_, **__):
        raise serial.SerialException(errno.EACCES, "could not open port")

    monkeypatch.setattr(serial, "Serial", forbid)
    with pytest.raises(InputError, match="dialout"):
        SerialPort("/dev/ttyACM0", 9600)


def test_a_device_that_stops_reading_times_out(terminal):
    with closing(SerialPort(terminal[1], 9600)) as port:
        began = time.monotonic()
        with pytest.raises(PortError, match="stopped taking data"):
            port.write(bytes(2**20), 0.0)
        assert time.monotonic() - began < 5


def test_a_pulled_cable_is_noticed_by_reading_and_by_writing(terminal):
    device, name = terminal
    with closing(open_output(f"lines:{name}")) as output:
        os.close(device)
        with pytest.raises(PortError, match="was lost"):
            output.poll(0.0)
        with pytest.raises(PortError, match="was lost"):
            output.select(1, 0.0)


def test_a_driver_that_refuses_the_settings_is_no_crash(terminal, monkeypatch):
    import termios

    def refuse(*_):
        raise termios.error(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(termios, "tcsetattr", refuse)
    with pytest.raises(InputError, match="cannot be used"):
        SerialPort(terminal[1], 9600)
