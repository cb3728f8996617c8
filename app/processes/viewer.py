"""The simulated participant in front of a display."""

import zlib
from collections.abc import Sequence
from typing import Protocol, runtime_checkable

from photic.app.engine.plan import Gaze, Plan
from photic.hardware.simulation.participant import Participant, Traits
from photic.hardware.simulation.recorded import Person
from photic.hardware.sources.base import Chunk
from photic.stimuli.scene import Display, Scene
from photic.stimuli.shown import Flip

_REACTION_S = 0.2
_LONGEST_DARK_S = 0.5


@runtime_checkable
class Wandering(Protocol):
    """A gaze policy whose eyes also move while the screen stays the same."""

    def at(self, scene: Scene, time_s: float) -> Gaze:
        """Where it looks now. It is asked at each new scene, and as frames are shown."""


def person_if_any(traits: Traits) -> Person | None:
    """As `person_of`, without loading the analysis unless a recording is named."""
    if traits.recording is None:
        return None
    from photic.app.analysis.person import person_of

    return person_of(traits)


class Viewer:
    """Joins a gaze policy to a simulated head: scenes and flips go in, and only EEG comes out."""

    def __init__(self, plan: Plan, start_s: float, traits: Traits | None = None) -> None:
        traits = traits or plan.config.simulation
        visit = traits.visit + zlib.crc32((plan.config.recording.session or "").encode())
        traits = traits.model_copy(update={"seed": traits.seed + plan.config.seed, "visit": visit})
        self._participant = Participant(plan.stimuli, traits, start_s, person_if_any(traits))
        self._gaze_policy = plan.gaze_policy
        self._wandering = plan.gaze_policy if isinstance(plan.gaze_policy, Wandering) else None
        self._scene, self._seen_s, self._looked_s = Scene(stimulus=None), start_s, start_s
        self.montage = self._participant.montage

    def watch(self, scene: Scene, time_s: float) -> None:
        """A scene appeared."""
        self._scene = scene
        if scene.cue is not None or scene.trial:
            self._participant.calibrating(scene.cue is not None)
        self._look(time_s)

    def _look(self, time_s: float) -> None:
        self._looked_s = time_s = max(time_s, self._looked_s)
        scene, eyes = self._scene, self._wandering
        gaze = eyes.at(scene, time_s) if eyes else self._gaze_policy(scene)
        target = None if gaze.target in scene.hidden else gaze.target
        self._participant.look(target, time_s + _REACTION_S, gaze.eyes_closed, gaze.gain)

    def see(self, flips: Sequence[Flip]) -> None:
        """Frames were shown."""
        if flips:
            self._participant.see(flips)
            self._seen_s = flips[-1].time_s
            if self._wandering:
                self._look(self._seen_s)

    def read(self, now_s: float) -> list[Chunk]:
        """EEG as far as the light is known. If the display stalls, the EEG goes on without it."""
        chunk = self._participant.generate(min(now_s, max(self._seen_s, now_s - _LONGEST_DARK_S)))
        return [chunk] if chunk else []

    def close(self) -> None:
        pass


class Watched:
    """A display with a viewer in front of it."""

    def __init__(self, display: Display, viewer: Viewer) -> None:
        self._display, self._viewer = display, viewer

    def show(self, scene: Scene, now_s: float) -> None:
        self._display.show(scene, now_s)
        self._viewer.watch(scene, now_s)

    def poll(self, now_s: float) -> list[Flip]:
        flips = self._display.poll(now_s)
        self._viewer.see(flips)
        return flips

    def close(self) -> None:
        self._display.close()
