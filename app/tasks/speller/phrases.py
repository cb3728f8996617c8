"""Stored phrases, in a plain file that a carer can edit."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path

from photic.core.errors import InputError
from photic.core.files import replacing
from photic.core.text import read_text

SAVED = "Saved"
_HEADER = "# One phrase a line. A [title] in brackets begins a page.\n"
_ENGLISH = """\
I can't breathe.
I am in pain.

[Care]
Please change my position.
I need suction.
I need the toilet.
I am thirsty.
I am too hot.
I am cold.
My eyes are tired.

[Talk]
Please wait, I am writing.
Thank you.
That is not what I meant.
How are you?
"""
_TITLE = re.compile(r"\[(.*)\]:?")


def first_phrases(english: bool) -> str:
    """What a new phrase file holds."""
    return _HEADER + _ENGLISH * english


def parse_phrases(text: str) -> dict[str, list[str]]:
    """Each page's phrases, by its title. Those above the first title have an empty one."""
    pages: dict[str, list[str]] = {}
    title = ""
    for line in unicodedata.normalize("NFC", text).split("\n"):
        line = " ".join(re.sub(r"[\x00-\x1f]", " ", line).split())
        # A spreadsheet quotes a line that holds a comma, and a word processor's list has bullets.
        if re.fullmatch(r'"([^"]|"")*"[,;]*', line):
            line = line.rstrip(",;")[1:-1].replace('""', '"').strip()
        line = re.sub(r"^[-*\u2022] ", "", line)
        if found := _TITLE.fullmatch(line):
            title = found[1].strip()
        elif line and not line.startswith("#") and line not in pages.get(title, ()):
            pages.setdefault(title, []).append(line)
    return pages


class PhraseBook:
    """The phrases of a file, which is read anew each time. With no file, they last for the run."""

    def __init__(self, path: Path | None, english: bool, say: Callable[[str], None]) -> None:
        self._path, self._say = path, say
        self._text = first_phrases(english)
        self._saved: list[str] = []
        if path and not path.exists():
            self._write(self._text)

    def pages(self) -> dict[str, list[str]]:
        """As `parse_phrases` gives them."""
        self._read()
        return parse_phrases(self._text)

    def keep(self, saved: Sequence[str]) -> None:
        """Have the page Saved end with these, in place of the ones that it was given before."""
        if list(saved) == self._saved:
            return
        is_read, lines = self._read(), self._text.rstrip("\n").split("\n")
        for undone in self._saved[len(saved) :]:
            if undone in lines:
                del lines[len(lines) - 1 - lines[::-1].index(undone)]
        if new := saved[len(self._saved) :]:
            titles = [line.strip() for line in lines if _TITLE.fullmatch(line.strip())]
            lines += [*["", f"[{SAVED}]"] * (titles[-1:] != [f"[{SAVED}]"]), *new]
        self._saved, self._text = list(saved), "\n".join(lines) + "\n"
        if is_read:
            self._write(self._text)

    def _read(self) -> bool:
        try:
            self._text = read_text(self._path) if self._path else self._text
        except InputError as error:
            self._say(f"{error} The phrases stay as they were, and none is saved to the file.")
            return False
        return True

    def _write(self, text: str) -> None:
        if self._path is None:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self._path) as file:
                file.write(text.encode())
        except OSError as error:
            self._say(
                f"Cannot write {self._path}: {error.strerror}. New phrases last only for this run."
            )
            self._path = None
