"""The simulated participant in front of a display, and whole runs on virtual time."""

import zlib
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Protocol, runtime_checkable

from threadpoolctl import threadpool_limits

from photic.app.analysis.person import person_of, rehearsal_remarks
from photic.app.engine.loop import Result
from photic.app.engine.orders import scripted
from photic.app.engine.plan import Gaze, Plan, open_light, open_loop
from photic.core.errors import InputError
from photic.hardware.simulation.participant import Participant, Traits
from photic.hardware.sources.base import Chunk
from photic.stimuli.scene import Display, Scene
from photic.stimuli.shown import Flip

TURN_S = 0.02
_TURNS_A_STATUS = 100
_REACTION_S = 0.2
_LONGEST_DARK_S = 0.5


@runtime_checkable
class Wandering(Protocol):
    """A gaze policy whose eyes also move while the screen stays the same."""

    def at(self, scene: Scene, time_s: float) -> Gaze:
        """Where it looks now. It is asked at each new scene, and as frames are shown."""


class Viewer:
    """Joins a gaze policy to a simulated head: scenes and flips go in, and only EEG comes out."""

    def __init__(self, plan: Plan, start_s: float, traits: Traits | None = None) -> None:
        traits = traits or plan.config.simulation
        visit = traits.visit + zlib.crc32((plan.config.recording.session or "").encode())
        traits = traits.model_copy(update={"seed": traits.seed + plan.config.seed, "visit": visit})
        self._participant = Participant(plan.stimuli, traits, start_s, person_of(traits))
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


def introduce_participant(plan: Plan, say: Callable[[str], None]) -> None:
    """If the participant is made from a recording, say what that can show, or refuse it."""
    config = plan.config
    if config.simulation.recording and config.source.name:
        raise InputError(
            "A participant made from a recording keeps its amplifier, and cannot wear a twin. "
            "Use --source simulated."
        )
    if person := person_of(config.simulation):
        for remark in rehearsal_remarks(person, plan.stimuli):
            say(remark)


def run_virtual(
    plan: Plan,
    say: Callable[[str], None] = lambda _: None,
    orders: Callable[[float], Sequence[str]] = lambda now_s: (),
    turn_s: float = TURN_S,
    status: Callable[[str], None] = lambda _: None,
) -> Result | None:
    """Run in this process, as fast as it computes. `orders` plays the operator."""
    introduce_participant(plan, say)
    viewer = Viewer(plan, 0.0)
    with (
        threadpool_limits(1),
        closing(Watched(open_light(plan, say), viewer)) as display,
        open_loop(plan, viewer, display, say) as loop,
    ):
        loop.begin(plan.task, 0.0)
        turn = 0
        while loop.step(now_s := turn * turn_s, scripted(orders(now_s), now_s)):
            turn += 1
            if turn % _TURNS_A_STATUS == 0:
                status(f"{loop.now_s:.0f} s of virtual time | {loop.status}")
        return loop.result
