"""The drive task's settings."""

from enum import StrEnum
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from photic.core.errors import InputError, unknown
from photic.core.settings import Settings
from photic.hardware.devices.chair import CONTROLLERS
from photic.hardware.devices.obstacles import Sensor
from photic.hardware.devices.outputs import split_device
from photic.hardware.devices.port import SIMULATED

# In the cross layout's order: up, down, left, right, and the upper corners. Three leave out down.
_USUAL = {
    3: "forward left right",
    4: "forward stop left right",
    5: "forward back left right stop",
    6: "forward back left right stop speed",
}
_MOST_TARGETS = 8


class Command(StrEnum):
    """What a target means."""

    FORWARD = "forward"
    BACK = "back"
    LEFT = "left"
    RIGHT = "right"
    STOP = "stop"
    SPEED = "speed"


class Limits(Settings):
    """The caps. Powers are shares of the motors' full power."""

    power: float = Field(default=0.3, gt=0, le=0.6)
    """Fast forward, as a share of the motors' full power. Slow and back are half of it."""
    turn_power: float = Field(default=0.1, gt=0, le=0.3)
    """Turning, as a share of full power."""
    power_per_s: float = Field(default=0.5, gt=0, le=2)
    """Acceleration. Stopping is not ramped."""
    move_s: float = Field(default=2.0, gt=0, le=5)
    """The longest that it drives with no fresh evidence."""
    turn_s: float = Field(default=1.2, gt=0, le=5)
    """The longest that it turns with no fresh evidence."""


class DriveSettings(Limits):
    """The `[drive]` table."""

    chair: str = f"sabertooth:{SIMULATED}"
    """`sabertooth:PORT`, `sabertooth:PORT@BAUD` or `bridge:PORT`."""
    address: int = Field(default=128, ge=128, le=135)
    """A Sabertooth's address."""
    loopback: bool = False
    """Arm only if a Sabertooth's commands echo. Once an echo is heard, it is demanded anyway."""
    sensors: tuple[Sensor, ...] = ()
    """The obstacle sensors that are fitted, or `"all"`."""
    sensor_port: str = ""
    """The port of the sensors' board, beside a Sabertooth."""
    room: Literal["course", "doorway"] = "course"
    """The simulated room. `doorway` adds a doorway 90 cm wide."""
    bench_test: bool = False
    """The wheels are off the ground, so a simulation may drive a real chair."""
    commands: tuple[Command, ...] = ()
    """What each target does, for up to 8. Default: the usual ones for 3 to 6 targets."""
    false_per_min: float = Field(default=0.2, gt=0, le=10)
    """The rate of commands that is aimed at while the user is idle."""
    idle_s: float = Field(default=20.0, ge=0, le=60)
    """How much idle EEG to tune that on. 0 skips it."""

    @field_validator("chair")
    @classmethod
    def _kind_and_port(cls, chair: str) -> str:
        return ":".join(split_device(chair, list(CONTROLLERS), "chair"))

    @field_validator("commands", mode="before")
    @classmethod
    def _known_commands(cls, commands: Any) -> Any:
        if not isinstance(commands, list | tuple):
            return commands
        words = [str(command).strip().lower() for command in commands]
        for word in words:
            if word not in list(Command):
                raise unknown("command", word, Command)
        return words

    @field_validator("sensors", mode="before")
    @classmethod
    def _known_sensors(cls, sensors: Any) -> Any:
        sensors = sensors.split(",") if isinstance(sensors, str) else sensors
        if not isinstance(sensors, list | tuple):
            return sensors
        words = ["-".join(str(each).lower().replace("_", " ").split()) for each in sensors]
        for word in words:
            if word not in (*Sensor, "all", "none", ""):
                raise unknown("sensor", word, [*Sensor, "all", "none"])
        return [sensor for sensor in Sensor if sensor in words or "all" in words]

    @model_validator(mode="after")
    def _sensors_have_a_board(self) -> Self:
        needs_board = self.is_real and self.chair.startswith("sabertooth")
        if self.sensors and needs_board and not self.sensor_port:
            raise InputError(
                "A Sabertooth reads no sensors. Give the port of the board that they are wired "
                "to with --sensor-port (sensor_port under [drive])."
            )
        if self.sensor_port and self.is_real and not needs_board:
            raise InputError("A bridge reads its own sensors. Leave out the sensors' port.")
        if self.sensor_port and not self.sensors:
            raise InputError("Name the sensors that are fitted, as in --sensors all.")
        return self

    @property
    def is_real(self) -> bool:
        """Whether the chair is on a port, and not Photic's own twin."""
        return self.chair.partition(":")[2] != SIMULATED

    def commands_for(self, n_targets: int) -> tuple[Command, ...]:
        """What each of a stimulus's targets does."""
        if n_targets > _MOST_TARGETS:
            raise InputError(
                f"The stimulus has {n_targets} targets, and driving takes at most {_MOST_TARGETS}. "
                "Use gold-6, hfcc-6, mseq-31, chaotic-31, ssvep-6, or a stimulus file with fewer."
            )
        commands = self.commands or tuple(map(Command, _USUAL.get(n_targets, "").split()))
        if len(commands) != n_targets:
            raise InputError(
                f"The stimulus has {n_targets} targets, so 'commands' under [drive] must list "
                f"{n_targets}, each one of: {', '.join(Command)}."
            )
        if commands.count(Command.STOP) > 1:
            raise InputError("'commands' under [drive] has more than one stop. Keep one.")
        return commands

    def stop_for(self, n_targets: int) -> int | None:
        """Which target is Stop, if any is."""
        commands = self.commands_for(n_targets)
        return commands.index(Command.STOP) if Command.STOP in commands else None


def not_a_bench_test(what: str) -> str:
    """The refusal of a real chair that `what` would drive."""
    return (
        f"A real chair must not be driven with {what}. To rehearse, use --chair "
        f"sabertooth:{SIMULATED}. For a test with the wheels off the ground and nobody in the "
        "chair, give the run --bench-test (bench_test = true under [drive])."
    )
