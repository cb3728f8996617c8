"""Checks of the serial devices. Nothing is lit or moved."""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from photic.app.engine.config import RunConfig
from photic.app.operator.doctor.check import Check, failed
from photic.app.tasks.drive.view import distances
from photic.core.errors import PhoticError
from photic.hardware.devices.chair import CONTROLLERS, RENEW_S, Bridge
from photic.hardware.devices.led import LedDisplay
from photic.hardware.devices.obstacles import Sensor
from photic.hardware.devices.outputs import Output, open_output
from photic.hardware.devices.port import SIMULATED, list_ports
from photic.hardware.lsl import now_s

_USB_SERIAL = Path("/sys/bus/usb-serial/devices")
_LISTEN_S = 0.3
_RANGE_S = 1.0


def check_ports(config: RunConfig) -> list[Check]:
    """List the ports, and open each device that the run names."""
    seen = ", ".join(f"{port} ({what})" for port, what in list_ports().items())
    checks = [Check("Serial ports", "ok", f"{seen or 'None found'}.")]
    if config.source.serial_port:
        checks += check_latency_timer(config.source.serial_port)
    if config.display.kind == "led" and not config.display.remote:
        checks.append(_opens("LED driver", config.display.port, lambda at: LedDisplay(at, [])))
    kind, _, port = config.drive.chair.partition(":")
    if port != SIMULATED:
        checks.append(_chair(kind, port))
        if config.drive.sensors:
            checks.append(_sensors(config.drive.sensor_port or port, config.drive.sensors))
    return checks + [_opens("Output", output, open_output) for output in config.outputs]


def check_latency_timer(port: str, devices: Path = _USB_SERIAL) -> list[Check]:
    """An FTDI dongle's timer, which only Linux shows as a file."""
    timer = devices / Path(port).resolve().name / "latency_timer"
    try:
        milliseconds = int(timer.read_text())
    except (OSError, ValueError):
        return []
    found = f"{milliseconds} ms on {port}."
    if milliseconds <= 1:
        return [Check("Latency timer", "ok", found)]
    fix = f"Samples will come in bursts. Run: echo 1 | sudo tee {timer}"
    return [Check("Latency timer", "fail", found, fix)]


def _chair(kind: str, port: str) -> Check:
    try:
        CONTROLLERS[kind].open_port(port).close()
    except PhoticError as error:
        return failed("Chair", error)
    return Check("Chair", "ok", f"{kind}:{port} opens. No motor command was sent.")


def _sensors(port: str, fitted: Sequence[Sensor]) -> Check:
    name = "Obstacle sensors"
    try:
        with closing(Bridge(Bridge.open_port(port), now_s, fitted)) as board:
            until_s = now_s() + _RANGE_S
            while now_s() < until_s:
                board.poll()
                board.drive(0, 0, now_s())
                time.sleep(RENEW_S)
    except PhoticError as error:
        return failed(name, error)
    if board.lacks_sensors:
        fix = "Flash it again with the sketch from `photic firmware`."
        return Check(name, "fail", "The board's firmware reads no sensors.", fix)
    found = board.surroundings
    ranges_cm = found.ranges_cm
    if blocked := [each for each in fitted if not ranges_cm.get(each, ~found.pressed & each.bit)]:
        return Check(name, "fail", f"Silent or pressed: {', '.join(blocked)}.", "Check the wiring.")
    return Check(name, "ok", f"All answer. {distances(found).capitalize()}".strip())


def _opens(name: str, address: str, open_device: Callable[[str], LedDisplay | Output]) -> Check:
    try:
        with closing(open_device(address)) as device:
            until_s = now_s() + _LISTEN_S
            while now_s() < until_s:
                device.poll(now_s())
                time.sleep(0.01)
    except PhoticError as error:
        return failed(name, error)
    return Check(name, "ok", f"{address} opens.")
