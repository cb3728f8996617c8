"""What the participant is shown, and the interface of whatever shows it."""

from typing import Protocol

from pydantic import BaseModel

from photic.stimuli.shown import Flip

TIMED = "timed"


class Scale(BaseModel, frozen=True):
    """A visual analogue scale from 0 to `top`, with its marker at `value`."""

    low: str
    high: str
    top: float = 10.0
    value: float = 5.0
    options: tuple[str, ...] = ()
    """To choose from, in place of the line. `value` counts them from 1, and is 0 for none."""


class RoomView(BaseModel, frozen=True):
    """A room and a chair from above. Metres, x to the right and y up; heading 0 is along x."""

    size_m: tuple[float, float]
    obstacles: tuple[tuple[float, float, float, float], ...]
    """Rectangles: left, bottom, right, top."""
    goal: tuple[float, float, float]
    """x, y and radius."""
    chair: tuple[float, float, float]
    """x, y and heading in radians."""
    chair_radius_m: float
    trail: tuple[tuple[float, float], ...] = ()


class Range(BaseModel, frozen=True):
    """What one of a chair's rangers finds."""

    bearing: float
    """Radians to the left of ahead."""
    distance_m: float | None
    """From the chair's outline. None if the ranger is silent."""
    blocks: bool = False


class Scene(BaseModel, frozen=True):
    """Everything on the participant's screen. Each scene replaces the last one whole."""

    stimulus: int | None = 0
    """Which of the run's stimuli has its targets on screen; None for no targets."""
    trial: int = 0
    """A new number above 0 starts flicker from frame 0; 0 ends it. The loop sets this."""
    duration_s: float = 0.0
    """The display ends the trial's flicker after this long, whatever else happens."""
    labels: tuple[str, ...] = ()
    hidden: tuple[int, ...] = ()
    """Targets that a screen covers, so that they are not seen to flicker."""
    hides_patch: bool = False
    """Whether it covers the photodiode's patch too."""
    cue: int | None = None
    chosen: int | None = None
    evidence: tuple[float, ...] = ()
    """How near each target is to being selected, from 0 to 1."""
    title: str = ""
    goal: str = ""
    """Text to copy."""
    typed: str | None = None
    cursor: int | None = None
    """Its place in `typed`, if not the end."""
    offers: tuple[str, ...] = ()
    """Words shown below `typed`, where they can be read without being chosen."""
    message: str = ""
    """Large text: in the middle if there are no targets, else in the header."""
    scale: Scale | None = None
    room: RoomView | None = None
    ranges: tuple[Range, ...] = ()
    tone_hz: float = 0.0
    """A short tone sounds when this changes to a value above 0."""
    timed_keys: tuple[str, ...] = ()
    """The window times these from this scene's first frame, and sends `timed <key> <seconds>`."""
    trigger: int = 1
    """The trigger code of target 0."""
    marker: str = ""
    """What an LSL marker says of the block."""
    alone: int | None = None
    """Which target of the whole stimulus this is, if it is shown alone."""


class Display(Protocol):
    """A screen, an LED driver or a simulation of either. No call blocks."""

    def show(self, scene: Scene, now_s: float) -> None:
        """Replace the scene."""

    def poll(self, now_s: float) -> list[Flip]:
        """The flips since the last call, in order. A live display reports one every 50 ms."""

    def close(self) -> None:
        """Go dark."""
