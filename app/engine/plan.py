"""All that a run needs, in a form that can be handed to its processes.

It imports no decoder, so that the processes that need none start sooner.
"""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from photic.app.engine.config import DisplaySettings, RunConfig
from photic.hardware.devices.led import LedDisplay
from photic.hardware.simulation.display import SimulatedDisplay
from photic.hardware.timing.led_sync import SensedLeds
from photic.stimuli.feasibility import can_show, check_display, suitable_rates_hz
from photic.stimuli.fitting import Fitting
from photic.stimuli.scene import Display, Scene
from photic.stimuli.stimulus import Stimulus

if TYPE_CHECKING:
    from photic.app.engine.loop import Loop, Result, Steps, Task


class Gaze(NamedTuple):
    """Where the simulated participant looks."""

    target: int | None = None
    eyes_closed: bool = False
    gain: float = 1.0
    """Multiplies their response."""


GazePolicy = Callable[[Scene], Gaze]
"""The simulated participant's intention. It sees only the screen, and the decoder never sees it."""


def follow_cue(scene: Scene) -> Gaze:
    """The gaze policy of a participant who looks where they are told."""
    return Gaze(scene.cue)


def new_run_id() -> str:
    """A name that no other run has."""
    return secrets.token_hex(8)


def stream_id(run_id: str, name: str) -> str:
    """The LSL source_id of one of a run's streams."""
    return f"photic-{run_id}-{name}"


@dataclass(frozen=True)
class RecordedAs:
    """What a task adds to the description of its recording."""

    task: str | None = None
    """Default: the run file's task."""
    wholes: tuple[Stimulus, ...] = ()
    """For each of the run's stimuli, the one that it is a target of, or else itself. Targets that
    were shown alone can then be decoded against each other."""
    configuration: Mapping[str, Any] = field(default_factory=dict)


def no_task(loop: "Loop") -> "Steps[Result]":
    """In place of the task, in a process that does not run it."""
    yield
    return {}


@dataclass(frozen=True)
class Plan:
    """A run. Its task and gaze policy must pickle, as partials of module-level functions do."""

    config: RunConfig
    stimuli: tuple[Stimulus, ...]
    task: "Task"
    gaze_policy: GazePolicy = follow_cue
    may_simulate_display: bool = False
    """Simulate a display that can show the stimuli, if the screen cannot."""
    records: bool = True
    """A person's live EEG is recorded even if the settings name no folder."""
    replays: bool = False
    """The EEG and the flips come from a recording, and wait for the decoder to be ready."""
    fitted: tuple[Fitting, ...] = ()
    """The stimuli that were changed to suit the display."""
    font: Path | None = None
    """For text in the window that the usual font lacks."""
    lines: Mapping[str, str] = field(default_factory=dict)
    """In place of the window's own text: "hazard", "hazard_prompt" and "escape"."""
    recorded_as: RecordedAs = field(default_factory=RecordedAs)
    run_id: str = field(default_factory=new_run_id)
    """Names this run's LSL streams, so that two runs never hear each other."""

    def __post_init__(self) -> None:
        if self.config.display.kind == "led":
            object.__setattr__(self, "stimuli", tuple(s.on_off() for s in self.stimuli))

    @property
    def changes(self) -> list[str]:
        """A sentence for each stimulus that was fitted."""
        return [fitting.sentence for fitting in self.fitted]

    def stream(self, name: str) -> str:
        """The source_id of one of this run's streams."""
        return stream_id(self.run_id, name)


def simulated_refresh_hz(settings: DisplaySettings, stimuli: tuple[Stimulus, ...]) -> float:
    """The refresh rate asked for, or else a usual one that can show every stimulus."""
    rates = [hz for hz in suitable_rates_hz(stimuli[0]) if all(can_show(s, hz) for s in stimuli)]
    refresh_hz = settings.refresh_hz or next(iter(rates), 360.0)
    for stimulus in stimuli:
        check_display(stimulus, refresh_hz)
    return refresh_hz


def open_light(plan: Plan, say: Callable[[str], None] = lambda _: None) -> Display:
    """What flickers when no screen does: the LED driver, or a simulated display."""
    settings = plan.config.display
    if settings.kind == "led":
        leds = LedDisplay(settings.port, plan.stimuli)
        return SensedLeds(leds, plan.stimuli, say) if settings.sensor else leds
    refresh_hz = simulated_refresh_hz(settings, plan.stimuli)
    return SimulatedDisplay(plan.stimuli, refresh_hz, settings.drop_rate, plan.config.seed)
