"""Driving as a page of the speller: on its stimulus and its model, with a way home."""

from contextlib import ExitStack, closing
from dataclasses import dataclass

import numpy as np

from photic.app.engine.config import RunConfig
from photic.app.engine.drive_settings import Command
from photic.app.engine.loop import Loop, Steps
from photic.app.tasks.drive import view
from photic.app.tasks.drive.chairs import Course, check_real_chair, open_chair
from photic.app.tasks.drive.driving import Driving, prepare_tracker
from photic.app.tasks.drive.gate import Gate
from photic.app.tasks.live_model import LiveModel
from photic.core.errors import InputError
from photic.decoders.deciding.gaze import AttentionTracker
from photic.stimuli.scene import Scene
from photic.stimuli.stimulus import Stimulus

_FEWEST_TARGETS, _USUAL_COMMANDS = 4, 6
# Where the commands go, in the order of the cross layout: right and down from the middle.
_PLACES = (-1j, 1j, -1, 1, -1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j)
_ELSEWHERE = "the user is not on the page Drive"
_MISFIT = "the model no longer fits"


@dataclass(frozen=True)
class DrivePlaces:
    """Which targets drive. The last one is Home, and the others are covered."""

    commands: dict[int, Command]
    home_label: str
    n_targets: int

    @classmethod
    def of(cls, config: RunConfig, stimulus: Stimulus, home_label: str) -> "DrivePlaces":
        """Each command on the target nearest to its usual place. What cannot drive is refused."""
        check_real_chair(config)
        n, n_listed = stimulus.n_targets, len(config.drive.commands)
        if n < max(_FEWEST_TARGETS, n_listed + 1):
            raise InputError(
                f"The stimulus has {n} targets, too few for the chair's commands and Home. Use "
                "gold-6 or gold-126, or list fewer 'commands' under [drive]."
            )
        commands = config.drive.commands_for(n_listed or min(n - 1, _USUAL_COMMANDS))
        cells = np.array([box[:2] for box in stimulus.look.boxes(n, 1600, 900)])
        spots = (2 * (cells - cells.min(axis=0)) / np.ptp(cells, axis=0).clip(1) - 1) @ [1, 1j]
        places = [_PLACES[0], *_PLACES[2:4]] if len(commands) == 3 else _PLACES
        placed: dict[int, Command] = {}
        for command, place in zip(commands, places, strict=False):
            free = [target for target in range(n - 1) if target not in placed]
            placed[free[int(np.abs(spots[free] - place).argmin())]] = command
        return cls(placed, home_label, n)

    @property
    def labels(self) -> tuple[str, ...]:
        """What the targets say."""
        said = {target: view.LABELS[command] for target, command in self.commands.items()}
        return (*(said.get(target, "") for target in range(self.n_targets - 1)), self.home_label)

    def show(self, scene: Scene) -> Scene:
        """The scene with these targets."""
        hidden = tuple(target for target, label in enumerate(self.labels) if not label)
        return scene.model_copy(update={"labels": self.labels, "hidden": hidden})


class DrivePage(Driving):
    """Call `stand_by` on every turn, and `ride` once it finds the chair armed."""

    def __init__(
        self,
        config: RunConfig,
        places: DrivePlaces,
        loop: Loop,
        tracker: AttentionTracker,
        gate: Gate,
        course: Course | None,
        live: LiveModel,
    ) -> None:
        # Home stops the chair before it does anything else.
        commands = (places.commands.get(k, Command.STOP) for k in range(places.n_targets))
        super().__init__(config, tuple(commands), loop, tracker, gate, course, live)
        self._live = live
        self._places, self._arms_itself, self._goes_home = places, False, False

    @classmethod
    def opened(
        cls, config: RunConfig, places: DrivePlaces, loop: Loop, live: LiveModel, stack: ExitStack
    ) -> Steps["DrivePage"]:
        """Open the chair, disarmed. `stack` stops and closes it."""
        stop = next((k for k, command in places.commands.items() if command is Command.STOP), None)
        tracker = yield from prepare_tracker(loop, config, live.model, places.show(Scene()), stop)
        clock = loop.clock or (lambda: loop.now_s)
        gate, course = open_chair(config, clock, loop.clock is not None, stack)
        return stack.enter_context(closing(cls(config, places, loop, tracker, gate, course, live)))

    def stand_by(self, is_open: bool) -> bool:
        """Whether the operator has armed the chair. They can only while the page `is_open`."""
        loop, gate = self._loop, self._gate
        fault = _ELSEWHERE if not is_open else None if self._live.fits else _MISFIT
        gate.step(self._health.vitals(fault), orders=loop.orders)
        if loop.ordered("arm") and not gate.armed:
            loop.say(f"Not armed: {gate.reason}.")
        return gate.armed

    def ride(self) -> Steps[bool]:
        """Drive until the chair is disarmed. True if the user did that, by choosing Home."""
        self._goes_home, self._tracker.model = False, self._live.model
        try:
            while self._gate.armed:
                self._turn()
                yield
        finally:
            self._end_flicker()
        return self._goes_home

    def close(self) -> None:
        """Stop watching the EEG."""
        self._loop.listeners.remove(self._health)

    def _fault(self) -> str | None:
        self._goes_home |= self._held == self._places.n_targets - 1
        return "the user chose Home" if self._goes_home else super()._fault()

    def _scene(self) -> Scene:
        return self._places.show(super()._scene())
