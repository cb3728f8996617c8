"""Keys, and the characters of a language."""

import unicodedata
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from photic.core.errors import InputError
from photic.core.settings import Settings, read_toml, validated
from photic.stimuli.screen.style import can_write

JOINERS = "'-\u200c"


class Key(NamedTuple):
    """What a target stands for."""

    sign: str
    """Stands for the key wherever it is shown, alone or in a group."""
    caption: str = ""
    character: str = ""
    word: int | None = None
    """Which of the offered words it completes."""
    opens: tuple["Key", ...] = ()
    """The page behind it. With no sign of its own, it shows the signs of that page."""
    says: str = ""
    """What it speaks."""


SPACE = Key("\u2423", "Space", " ")
NEW_LINE = Key("\u21b5", "New Line", "\n")
# Persian writes the parts of some words apart, with no gap: the zero-width non-joiner.
HALF_SPACE = Key("\u00a6", "Half Space", "\u200c")
AGAIN = Key("\u00d72", "Again")
DELETE = Key("\u232b", "Delete")
DELETE_WORD = Key("\u21e4", "Delete Word")
CLEAR = Key("\u2205", "Clear")
UNDO = Key("\u21b6", "Undo")
REDO = Key("\u21b7", "Redo")
WORD_BACK = Key("\u21e0", "Word Before")
WORD_ON = Key("\u21e2", "Word After")
CAPITAL = Key("Aa", "Capital")
SPEAK = Key("\u266a", "Speak")
SAVE_PHRASE = Key("\u2605", "Save Phrase")
BACK = Key("\u21a9", "Back")
NUMBERS = Key("123", "More")
EDIT = Key("\u2702", "Edit")
MORE = Key("\u22ef", "More")
HOME = Key("\u2302", "Home")
YES = Key("\u2713", "Yes", says="Yes")
NO = Key("\u2717", "No", says="No")
HELP = Key("\u26a0", "Help", says="Help")
END_ALARM = Key("\u2298", "End Alarm")
WRITE = Key("\u270e", "Write")
PHRASES = Key("\u275d\u275e", "Phrases")
DRIVE = Key("\u267f", "Drive")
REST = Key("\u263e", "Rest")
BLANK = Key("")
_RESERVED = {key.sign for key in (SPACE, DELETE, DELETE_WORD, SPEAK, BACK)}


def folded(text: str) -> str:
    """Lower case, character for character, so that positions stay as they were."""
    return "".join(character.lower()[0] for character in text)


def capital(character: str) -> str:
    """The capital, where there is one that stands for this character alone."""
    return character.upper() if folded(character.upper()) == character else character


def character_key(character: str) -> Key:
    """The key that types a character, in either case."""
    character = folded(character)
    named = {key.character: key for key in (SPACE, NEW_LINE, HALF_SPACE)}
    return named.get(character) or Key(capital(character), character=character)


class Keyboard(Settings):
    """A keyboard file: the characters of a language, in the order that they are shown."""

    letters: str = Field(min_length=1, max_length=200)
    symbols: str = Field(default=".,?'!-:0123456789", max_length=200)
    rare: str = Field(default="", description="Letters to move off a full page, rarest first")

    @field_validator("letters", "symbols", "rare", mode="before")
    @classmethod
    def _characters(cls, given: Any) -> Any:
        if isinstance(given, list) and all(isinstance(item, str | int) for item in given):
            given = [unicodedata.normalize("NFC", str(item).strip()) for item in given]
            if long := [item for item in given if len(item) > 1]:
                raise ValueError(f"'{long[0]}' is several characters. Give each key one.")
            given = "".join(given)
        if not isinstance(given, str):
            return given
        characters = folded("".join(unicodedata.normalize("NFC", given).split()))
        for character in characters:
            if character in _RESERVED or not character_key(character).sign.isprintable():
                raise ValueError(f"{character!r} cannot be a key. Remove it.")
        return "".join(dict.fromkeys(characters))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if stray := [letter for letter in self.rare if letter not in self.letters]:
            raise ValueError(f"'{stray[0]}' is under rare but not under letters. Add or remove it.")
        if both := [letter for letter in self.letters if letter in self.symbols]:
            raise ValueError(
                f"'{both[0]}' is both a letter and a symbol. Write the letters with nothing but "
                "spaces between them, or give your own `symbols`."
            )
        return self

    def lacks(self, text: str) -> list[str]:
        """The characters of a text that it cannot type."""
        known = f" {self.letters}{self.symbols}"
        return [character for character in dict.fromkeys(text) if folded(character) not in known]

    @property
    def joiners(self) -> str:
        """The symbols that may stand inside a word."""
        return "".join(symbol for symbol in JOINERS if symbol in self.symbols)


ENGLISH = Keyboard(letters="abcdefghijklmnopqrstuvwxyz", rare="zqxjkvbpygfwmucldr")


def load_keyboard(path: Path | None) -> Keyboard:
    """A keyboard file, or the English keyboard."""
    if path is None:
        return ENGLISH
    return showable(validated(Keyboard, read_toml(path), path), str(path))


def showable(keyboard: Keyboard, origin: str) -> Keyboard:
    """The keyboard, unless the screen cannot show one of its keys."""
    for character in keyboard.letters + keyboard.symbols:
        if not can_write(character_key(character).sign[0]):
            raise InputError(
                f"{origin}: the screen cannot show '{character}'. It writes alphabets such as "
                "Latin, Greek, Cyrillic, Hebrew and Arabic. Remove it, or transliterate."
            )
    return keyboard
