"""What the drive view says, which the task shows and the simulated driver reads."""

from photic.app.engine.drive_settings import Command
from photic.app.tasks.drive.gate import Gate
from photic.hardware.devices.obstacles import BEARINGS, STOP_CM, Sensor, Surroundings
from photic.stimuli.scene import Range

LABELS = {
    Command.FORWARD: "\u25b2\nForward",
    Command.BACK: "Back\n\u25bc",
    Command.LEFT: "\u25c0\nLeft",
    Command.RIGHT: "\u25b6\nRight",
    Command.STOP: "\u25a0\nStop",
    Command.SPEED: "\u00bb\nSpeed",
}
DOING = {
    None: "Look at a target to move",
    Command.FORWARD: "Going forward",
    Command.BACK: "Going back",
    Command.LEFT: "Turning left",
    Command.RIGHT: "Turning right",
}
ARMED_SLOW = "Armed  \u00b7  slow  \u00b7  Space stops"
ARMED_FAST = "Armed  \u00b7  FAST  \u00b7  Space stops"
CLENCHED = "Stopped by a jaw clench"
DISARMED = "The operator arms the chair with the key A"
LOOK_AWAY = "Look at the middle, and at no target"
_IN_THE_WAY = {
    Sensor.FRONT: "something is near ahead",
    Sensor.LEFT: "something is near on the left",
    Sensor.RIGHT: "something is near on the right",
    Sensor.REAR: "something is near behind",
    Sensor.FRONT_BUMPER: "the front bumper is pressed",
    Sensor.REAR_BUMPER: "the rear bumper is pressed",
}


def doing(gate: Gate) -> str:
    """What an armed chair does, or which sensor keeps it from that."""
    if (sensor := gate.blocker) is None:
        return DOING[gate.motion]
    is_silent = gate.surroundings.ranges_cm.get(sensor) == 0
    return f"Blocked: {f'the {sensor} ranger is silent' if is_silent else _IN_THE_WAY[sensor]}"


def ranges(found: Surroundings) -> tuple[Range, ...]:
    """The rangers' distances. They are rounded, so that noise does not repaint the view."""
    return tuple(
        Range(
            bearing=BEARINGS[ranger],
            distance_m=round(cm / 5) / 20 if cm else None,
            blocks=cm <= STOP_CM[ranger],
        )
        for ranger, cm in found.ranges_cm.items()
    )


def distances(found: Surroundings) -> str:
    """The same, for the operator's status line."""
    each = found.ranges_cm.items()
    return ", ".join(f"{ranger} {f'{cm / 100:.1f} m' if cm else 'silent'}" for ranger, cm in each)
