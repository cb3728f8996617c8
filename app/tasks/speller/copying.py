"""Copy spelling: which targets lead on, judged from the screen alone.

The score and the simulated participant use this. The prior and the selector never do.
"""

from dataclasses import dataclass

from photic.app.engine.plan import Gaze
from photic.app.tasks.speller.keyboard import (
    BACK,
    DELETE,
    DELETE_WORD,
    MORE,
    SPACE,
    capital,
    character_key,
    folded,
)
from photic.app.tasks.speller.writer import CLOSING, last_word_start
from photic.stimuli.scene import Scene


def n_correct(typed: str, goal: str) -> int:
    """How many characters are right before the first wrong one, in either case."""
    pairs = enumerate(zip(folded(typed), folded(goal), strict=False))
    return next((i for i, (a, b) in pairs if a != b), min(len(typed), len(goal)))


def in_case_of(goal: str, typed: str) -> str:
    """The typed text, with the goal's capitals as far as it is right. Keys have no case."""
    n = n_correct(typed, goal)
    return goal[:n] + ("".join(map(capital, typed[n:])) if goal.isupper() else typed[n:])


def right_steps(scene: Scene, letters: str) -> list[int]:
    """The targets that lead towards the scene's goal, the quickest first."""
    signs = [label.split() for label in scene.labels]
    wanted = _wanted_signs(folded(scene.typed or ""), folded(scene.goal), letters, signs)
    steps = [k for sign in wanted for k, shown in enumerate(signs) if sign in shown]
    # Only a symbol can hide behind "123", and with two targets there may be no way back.
    symbol = bool(wanted) and wanted[-1] not in _first_page_signs(letters)
    for way_out in (MORE.sign,) * symbol + (BACK.sign,):
        steps = steps or [k for k, shown in enumerate(signs) if way_out in shown]
    return list(dict.fromkeys(steps)) or [k for k, shown in enumerate(signs) if shown][:1]


def _first_page_signs(letters: str) -> set[str]:
    return {DELETE.sign, *(character_key(character).sign for character in letters + " ")}


def _wanted_signs(typed: str, goal: str, letters: str, signs: list[list[str]]) -> list[str]:
    n = n_correct(typed, goal)
    if typed[n:] == " " and goal[n:].startswith(tuple(CLOSING)):
        return [character_key(goal[n]).sign]
    if n < len(typed):
        whole_word = last_word_start(typed) >= n and len(typed) - n > 2
        in_sight = any(shown[:1] == [DELETE_WORD.sign] for shown in signs)
        return [DELETE_WORD.sign] * (whole_word and in_sight) + [DELETE.sign]
    if n == len(goal):
        return []
    if typed.endswith(" ") and goal[n] in CLOSING:
        # The mark will take one space's place, and this one must stay.
        return [SPACE.sign]
    inside = letters + "'-"
    start = n - len(typed[len(typed.rstrip(inside)) :].lstrip("'-"))
    end = len(goal) - len(goal[n:].lstrip(inside))
    completes = end > max(n, start + 1) and goal[end : end + 1] in f" {CLOSING}"
    return [goal[start:end]] * completes + [character_key(goal[n]).sign]


@dataclass(frozen=True)
class Copyist:
    """A gaze policy that follows cues, copies a text, and corrects its mistakes."""

    letters: str
    eyes_closed: bool = False
    """Once calibration is over."""

    def __call__(self, scene: Scene) -> Gaze:
        if scene.typed is not None and self.eyes_closed:
            return Gaze(None, eyes_closed=True)
        if scene.cue is not None or not scene.goal or scene.chosen is not None:
            return Gaze(scene.cue)
        return Gaze(next(iter(right_steps(scene, self.letters)), None))
