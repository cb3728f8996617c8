"""Which selections the user has taken back, so that the model does not learn from them."""

from collections import deque
from typing import NamedTuple

from photic.app.tasks.speller import keyboard as keys
from photic.app.tasks.speller.keyboard import Key, folded
from photic.app.tasks.speller.sentences import n_same
from photic.app.tasks.speller.writer import CORRECTIONS

_REMEMBERED = 40


class _Written(NamedTuple):
    numbers: list[int]
    """The selections that led to a key, through any groups."""
    length: int
    """Of the text before the cursor, after that key."""


class Mistakes:
    """Follows the selections by their numbers, and the text before the cursor."""

    def __init__(self) -> None:
        self._opened: list[int] = []
        self._written: deque[_Written] = deque(maxlen=_REMEMBERED)
        self._taken_back: list[int] = []

    def after(self, number: int, key: Key, was: str, now: str) -> list[int]:
        """The selections that are now known to be wrong. The key changed the text `was` to `now`.

        A row of corrections is given at once, at its end, since it is one complaint.
        """
        if key.opens:
            self._opened.append(number)
            return []
        if key == keys.BACK:
            self._taken_back += self._opened[-1:]
            del self._opened[-1:]
            return []
        numbers, self._opened = [*self._opened, number], []
        if key in CORRECTIONS:
            kept = n_same(folded(was), folded(now))
            while self._written and self._written[-1].length > kept:
                self._taken_back += self._written.pop().numbers
            return []
        if key.character or key.word is not None or key == keys.AGAIN:
            self._written.append(_Written(numbers, len(now)))
        elif len(was) != len(now):
            self._written.clear()
        wrong, self._taken_back = self._taken_back, []
        return wrong
