"""The text being written, and what each editing key makes of it."""

import re
from dataclasses import dataclass, replace
from typing import Self

from photic.app.tasks.speller import keyboard as keys
from photic.app.tasks.speller.keyboard import Key, capital, folded
from photic.app.tasks.speller.sentences import last_sentence, starts_sentence

CLOSING = ".,?!:;\u061f\u060c\u061b"
"""These take the place of one space before them, such as a completed word leaves."""
_WORD = r"\w+(?:['\u200c-]\w+|[.,:]\d+)*"


@dataclass(frozen=True)
class Draft:
    """All that Undo restores. An edit gives a new draft."""

    before: str = ""
    """The text before the cursor."""
    after: str = ""
    uncompleted: str | None = None
    """`before` as it was, if the last edit chose an offered word."""
    cleared: str = ""
    """The texts that Clear has taken off the screen in this run, each ended by a new line."""
    phrases: tuple[str, ...] = ()
    """Those saved in this run."""
    english: bool = True
    """Whether a lone "i" is a capital."""

    @property
    def text(self) -> str:
        """The whole of it."""
        return self.before + self.after

    @property
    def settled_text(self) -> str:
        """The text without the space that a completion has just added."""
        return self.text if self.uncompleted is None else self.before.removesuffix(" ") + self.after

    def completed(self, ending: str) -> Self:
        """With the rest of an offered word, and a space unless one follows."""
        gap = " " * self.before.endswith(tuple(CLOSING))
        before = self._typed(self.before, f"{gap}{ending} ")
        return replace(self, before=before[: -1 if self.after else None], uncompleted=self.before)

    def edited(self, key: Key) -> Self:
        """After a key. One that is not for editing changes nothing."""
        before, after, text = self.before, self.after, self.text
        if character := folded(before[-1:]) if key == keys.AGAIN else key.character:
            before = before.removesuffix(" ") if character in CLOSING else before
            before = self._typed(before, character)
        elif key == keys.DELETE:
            before = before[:-1] if self.uncompleted is None else self.uncompleted
        elif key == keys.DELETE_WORD:
            before = before[: last_word_start(before)]
        elif key in (keys.WORD_BACK, keys.WORD_ON):
            # The cursor stops behind a word, where Delete and Delete Word can mend it.
            ends = [0, *(word.end() for word in re.finditer(_WORD, text)), len(text)]
            if key == keys.WORD_BACK:
                at = max((end for end in ends if end < len(before)), default=0)
            else:
                at = min((end for end in ends if end > len(before)), default=len(text))
            before, after = text[:at], text[at:]
        elif key == keys.CAPITAL and (first := before[(at := last_word_start(before)) :][:1]):
            swapped = capital(first) if first == folded(first) else folded(first)
            return replace(self, before=before[:at] + swapped + before[at + 1 :])
        elif key == keys.CLEAR and text.strip():
            before = after = ""
            self = replace(self, cleared=f"{self.cleared}{text.strip()}\n")
        elif key == keys.SAVE_PHRASE and (phrase := last_sentence(text, len(before))):
            return replace(self, phrases=(*self.phrases, phrase))
        else:
            return self
        return replace(self, before=before, after=after, uncompleted=None)

    def _typed(self, text: str, characters: str) -> str:
        for character in characters:
            if self.english and character in " ',?!" and text[-2:] == " i":
                text = text[:-1] + "I"
            if self.english and character == ".":
                text = re.sub(r"\b(mrs?|dr|prof)$", lambda title: title[0].title(), text)
            text += capital(character) if starts_sentence(text) else character
        return text


def last_word_start(text: str) -> int:
    """Where the last word begins, whatever spaces follow it."""
    words = text.rstrip(" \n")
    return max(words.rfind(" "), words.rfind("\n")) + 1
