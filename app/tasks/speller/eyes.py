"""A simulated user who copies a text with eyes that linger, read, search and rest."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from photic.app.engine.plan import Gaze
from photic.app.tasks.speller.copying import n_correct, right_steps
from photic.stimuli.scene import Scene

Range = tuple[float, float]
_Looking = Generator[int | None, None, None]
"""Yields the target that is looked at, or None for the text or anywhere else."""
# A reader spends about this long on a word at most, and reads on in the line of offers.
_LONGEST_GLANCE_S = 0.4
_SEARCH_GLANCE_S = 0.25
_REST_S = (3.0, 8.0)


@dataclass(frozen=True)
class Habits:
    """Times are drawn evenly from their ranges. Chances are for each selection."""

    linger_s: Range
    """On a key, after it was selected."""
    read_s: Range = (0.0, 0.0)
    """Over the offered words, on their keys."""
    check_s: Range = (0.0, 0.0)
    """On the text, after each word and before coming back to a key."""
    searches: float = 0.0
    """The chance of a glance at a wrong key, again and again, before the right one is found."""
    rests: float = 0.0
    overlooks: float = 0.0
    """The chance of missing an offered word."""
    notices_late: float = 0.0
    """The chance of going on for one more key after a mistake."""


HABITS = {
    # With the reaction time, this is the 0.7 s that trials leave between new labels and flicker.
    "quick": Habits(linger_s=(0.5, 0.5)),
    "real": Habits((0.0, 2.0), (0.0, 2.0), (0.3, 1.0), 0.25, 0.02, 0.1, 0.5),
}


class Eyes:
    """Sees only the screen, and is asked where it looks as time passes."""

    def __init__(
        self, letters: str, habits: Habits, seed: int = 0, eyes_closed: bool = False
    ) -> None:
        self._letters, self._habits, self._eyes_closed = letters, habits, eyes_closed
        self._rng = np.random.default_rng([seed, 5])
        self._scene, self._now_s = Scene(), 0.0
        self._n_selections = 0
        self._looking: _Looking | None = None

    def __call__(self, scene: Scene) -> Gaze:
        return self.at(scene, self._now_s)

    def at(self, scene: Scene, time_s: float) -> Gaze:
        """Where it looks at this time."""
        self._n_selections += scene.chosen not in (None, self._scene.chosen)
        self._scene, self._now_s = scene, time_s
        if scene.typed is not None and self._eyes_closed:
            return Gaze(None, eyes_closed=True)
        if scene.cue is not None or not scene.goal:
            self._looking = None
            return Gaze(scene.cue)
        self._looking = self._looking or self._copy()
        return Gaze(next(self._looking))

    def _copy(self) -> _Looking:
        habits, noticed = self._habits, True
        while True:
            if self._happens(habits.rests):
                yield from self._stay(None, self._rng.uniform(*_REST_S))
            overlooks, seen = self._happens(habits.overlooks), self._n_selections
            yield from self._read(self._wanted(overlooks, noticed))
            while self._happens(habits.searches):
                others = [k for k, label in enumerate(self._scene.labels) if label]
                yield from self._stay(int(self._rng.choice(others)), _SEARCH_GLANCE_S)
            target, labels = self._wanted(overlooks, noticed), self._scene.labels
            if target == self._scene.chosen:
                yield from self._stay(None, self._rng.uniform(*habits.check_s))
            # The ring shows that a key does not count again yet.
            while target == self._scene.chosen and seen == self._n_selections:
                yield None
            yield target
            while seen == self._n_selections and labels == self._scene.labels:
                yield target
            yield from self._stay(target, self._rng.uniform(*habits.linger_s))
            typed = self._scene.typed or ""
            if typed.endswith(" "):
                yield from self._stay(None, self._rng.uniform(*habits.check_s))
            just_slipped = n_correct(typed, self._scene.goal) == len(typed) - 1 and typed[-1] != " "
            noticed = not (noticed and just_slipped and self._happens(habits.notices_late))

    def _wanted(self, overlooks: bool, noticed: bool) -> int | None:
        scene = self._scene
        if not noticed and len(scene.typed or "") < len(scene.goal):
            scene = scene.model_copy(update={"typed": scene.goal[: len(scene.typed or "")]})
        if overlooks:
            scene = scene.model_copy(update={"offers": ()})
        return next(iter(right_steps(scene, self._letters)), None)

    def _read(self, wanted: int | None) -> _Looking:
        """One offer after another, until the wanted one is found."""
        scene, total_s = self._scene, self._rng.uniform(*self._habits.read_s)
        offered = set(filter(None, scene.offers))
        on_keys = [k for k, label in enumerate(scene.labels) if offered & set(label.split("\n"))]
        for target in on_keys:
            if target == wanted:
                return
            each_s = total_s / len(on_keys)
            yield from self._stay(target, min(each_s, _LONGEST_GLANCE_S))
            yield from self._stay(None, each_s - _LONGEST_GLANCE_S)

    def _stay(self, target: int | None, duration_s: float) -> _Looking:
        until_s = self._now_s + duration_s
        while self._now_s < until_s - 1e-9:
            yield target

    def _happens(self, chance: float) -> bool:
        return bool(self._rng.random() < chance)
