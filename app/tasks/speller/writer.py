"""The speller's state: the draft, the open page, and how likely each key is to be wanted."""

from collections import deque

import numpy as np

from photic.app.tasks.speller import keyboard as keys
from photic.app.tasks.speller.draft import CLOSING, Draft
from photic.app.tasks.speller.keyboard import BACK, Key, folded
from photic.app.tasks.speller.language import LanguageModel, Prediction
from photic.app.tasks.speller.layout import Page, labels, leaves
from photic.core.arrays import Floats

CORRECTIONS = (keys.DELETE, keys.DELETE_WORD, keys.UNDO, BACK)
_COMMANDS = {keys.DELETE: 0.06, keys.HOME: 0.03, keys.UNDO: 0.005, keys.DELETE_WORD: 0.005}
_OTHER_COMMAND = 0.001
_BACK = 0.08
# This share of the prior is spread evenly, and no key gets more than the cap, so the model alone
# can neither select a key nor rule one out.
_EVEN_SHARE = 0.1
_CAP = 0.75
# How a word ends, where it does not end in a space.
_ENDINGS = {".": 0.08, ",": 0.04, "?": 0.02, "!": 0.01, "\u061f": 0.02, "\u060c": 0.04}
_UNFORESEEN = 0.002
_IN_NUMBERS = ".,:-/"
_UNDO_STEPS = 500


class Writer:
    """Takes selections and makes text. It never knows what the user means to write."""

    def __init__(
        self, first_page: Page, language: LanguageModel | None, draft: Draft | None = None
    ) -> None:
        self._first, self._pages, self._language = first_page, [first_page], language
        self._n_words = sum(key.word is not None for top in first_page for key in leaves(top))
        self.draft = draft or Draft()
        self._undo: deque[Draft] = deque(maxlen=_UNDO_STEPS)
        self._redo: list[Draft] = []
        self._corrected = False
        self._last_word_key: int | None = None
        self._prediction = Prediction({}, {})
        self.offers: list[str] = []
        """The word on each word key. Some may be empty."""
        self.predict()

    @property
    def page(self) -> Page:
        """The keys on the screen."""
        return self._pages[-1]

    @property
    def is_writing(self) -> bool:
        """Whether that is the keyboard, or a page that hangs from it."""
        return self._pages[0] is self._first

    @property
    def labels(self) -> tuple[str, ...]:
        """What is written on each target now."""
        return labels(self.page, self.offers)

    def open(self, *pages: Page) -> None:
        """Show the last page, with Back leading through the others. With none, the keyboard."""
        self._pages = list(pages) or [self._first]

    def prior(self) -> Floats:
        """Each target's probability before any EEG. Only a blank target has none."""
        even = np.array([bool(label) for label in self.labels], dtype=float)
        even /= even.sum()
        # After a correction the model has just been wrong, and must not repeat its mistake.
        if self._language is None or self._corrected or not self.is_writing or self._in_number:
            return even
        page = self.page
        weights = np.array([sum(map(self._weight, leaves(key))) for key in page])
        way_out = next((page.index(key) for key in (BACK, keys.HOME) if key in page), None)
        if len(self._pages) > 1 and way_out is not None:
            weights[way_out] = 0.0
            weights[way_out] = weights.sum() * _BACK / (1 - _BACK)
        if not (weights := weights * (even > 0)).any():
            return even
        weights /= weights.sum()
        share = _EVEN_SHARE
        if weights.max() > _CAP:
            share = max(share, (weights.max() - _CAP) / (weights.max() - even.max() + 1e-9))
        prior: Floats = (1 - min(share, 1.0)) * weights + min(share, 1.0) * even
        return prior

    def press(self, target: int) -> Key:
        """Act on a selection, and return its key. A blank target gives `BLANK`."""
        key = self.page[target]
        if not self.labels[target]:
            return keys.BLANK
        if key.opens:
            self._pages.append(key.opens)
        elif key == BACK:
            self._pages = self._pages[:-1] or [self._first]
            self._corrected = True
        else:
            self._last_word_key = key.word if len(self._pages) == 1 else None
            self._edit(key)
            self._corrected = key in CORRECTIONS
            if self.is_writing:
                self._pages = self._pages[: self._depth_after(key)]
            self.predict()
        return key

    def predict(self) -> None:
        """Ask the language model again."""
        if self._language is None:
            return
        self._prediction = self._language.predict(self.draft.before, self._n_words)
        self.offers = [*self._prediction.words, *[""] * self._n_words][: self._n_words]
        if self._last_word_key is not None:
            # The eyes must leave that key before it counts again, so it gets the least likely word.
            self.offers.insert(self._last_word_key, self.offers.pop())

    @property
    def _in_number(self) -> bool:
        last_two = self.draft.before[-2:]
        return (last_two[:-1] if last_two[-1:] in _IN_NUMBERS else last_two)[-1:].isdigit()

    def _depth_after(self, key: Key) -> int:
        """How many pages stay open. The cursor's does, and the digits' while a number lasts."""
        if key in (keys.WORD_BACK, keys.WORD_ON, keys.UNDO, keys.REDO):
            return len(self._pages)
        if self._in_number and (key.character or key in (keys.AGAIN, keys.DELETE)):
            for depth, page in enumerate(self._pages[:-1]):
                opener = next(each for each in page if each.opens is self._pages[depth + 1])
                if opener.sign == keys.NUMBERS.sign:
                    return depth + 2
        return 1

    def _edit(self, key: Key) -> None:
        draft = self.draft
        if key == keys.UNDO and self._undo:
            self._redo.append(draft)
            self.draft = self._undo.pop()
        elif key == keys.REDO and self._redo:
            self._undo.append(draft)
            self.draft = self._redo.pop()
        else:
            if key.word is not None and self._language:
                begun = self._language.begun(draft.before)
                self.draft = draft.completed(self.offers[key.word][len(begun) :])
            else:
                self.draft = draft.edited(key)
            if self.draft != draft:
                self._undo.append(draft)
                self._redo.clear()

    def _weight(self, key: Key) -> float:
        (words, characters), before = self._prediction, self.draft.before
        if key.word is not None:
            return words.get(self.offers[key.word], 0.0)
        if not (character := folded(before[-1:]) if key == keys.AGAIN else key.character):
            just_ended = key == keys.SPEAK and before.endswith(tuple(CLOSING))
            return 1.0 if just_ended else _COMMANDS.get(key, _OTHER_COMMAND)
        word_ends = 1.0 if self.draft.uncompleted is not None else characters.get(" ", 0.0)
        if character == " " and before.endswith(tuple(CLOSING)):
            return 4.0
        foreseen = characters.get(character, 0.0)
        return foreseen + word_ends * _ENDINGS.get(character, 0.0) + _UNFORESEEN
