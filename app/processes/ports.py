"""Trying a run's serial ports before any of its processes starts."""

from contextlib import closing

from photic.app.engine.config import RunConfig
from photic.core.errors import InputError
from photic.hardware.devices.outputs import SERIAL_OUTPUTS, split_output
from photic.hardware.devices.port import SIMULATED, SerialPort, split_baud
from photic.hardware.devices.trigger_ports import split_trigger


def refuse_unusable_ports(config: RunConfig, drives: bool) -> None:
    """Refuse a port that is missing, busy, forbidden or named twice. Nothing is sent."""
    wanted = []
    if config.source.kind == "brainflow" and not config.is_simulated:
        wanted.append(("the amplifier", config.source.serial_port))
    if config.display.kind == "led" and not config.display.remote:
        wanted.append(("the LED driver", config.display.port))
    if drives:
        wanted.append(("the chair", config.drive.chair.partition(":")[2]))
        wanted.append(("the obstacle sensors", config.drive.sensor_port))
    for kind, port in map(split_output, config.outputs):
        if kind in SERIAL_OUTPUTS:
            wanted.append(("an output", port))
    for kind, port in map(split_trigger, config.triggers):
        if config.display.remote:
            raise InputError("Triggers leave from the stimulus computer. Give --trigger there.")
        if kind == "serial":
            wanted.append(("the triggers", port))
    users: dict[str, str] = {}
    for user, port in wanted:
        name, _ = split_baud(port, 9600)
        if name in ("", SIMULATED):
            continue
        if name in users:
            raise InputError(
                f"The serial port {name} is named for {users[name]} and for {user}. Give each its "
                "own. `photic doctor` lists the ports."
            )
        users[name] = user
        with closing(SerialPort(name, 9600)):
            pass
