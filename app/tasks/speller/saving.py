"""Keeping the text on disk as it is typed."""

import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from photic.core.errors import InputError
from photic.core.files import replacing


class SavedFile:
    """A UTF-8 file that always holds a whole version of a text. A thread writes it."""

    def __init__(self, path: Path, say: Callable[[str], None], text: str = "") -> None:
        self.path = path
        self._say, self._failing, self._text = say, False, text
        self._thread = ThreadPoolExecutor(1)

    def save(self, text: str) -> None:
        """Replace the file's text. Never blocks."""
        if text != self._text:
            self._text = text
            self._thread.submit(self._write, text)

    def close(self) -> None:
        """Finish writing."""
        if self._failing:
            self._thread.submit(self._write, self._text)
        self._thread.shutdown()

    def _write(self, text: str) -> None:
        try:
            with replacing(self.path, sync=True) as file:
                file.write(f"{text}\n".replace("\n", os.linesep).encode())
            self._failing = False
        except OSError as error:
            if not self._failing:
                self._say(
                    f"Cannot save the text to {self.path}: {error.strerror}. Free some space or "
                    "close the file. Writing goes on, and each key tries again."
                )
            self._failing = True


class TextFile(SavedFile):
    """A new file, which is not left behind with no text in it."""

    def __init__(self, path: Path, say: Callable[[str], None]) -> None:
        super().__init__(_claim(path), say)

    @property
    def has_text(self) -> bool:
        """Whether anything has been saved."""
        return bool(self._text)

    def close(self) -> None:
        super().close()
        if not self.has_text:
            with suppress(OSError):
                self.path.unlink()


def free_name(path: Path) -> Path:
    """The path, with the next free number if its name is taken."""
    numbered = (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not os.path.lexists(name))


def _claim(path: Path) -> Path:
    """Create the file, under the next free number if the name is taken."""
    try:
        if path.is_dir():
            path = path / "text.txt"
        path.parent.mkdir(parents=True, exist_ok=True)
        free = free_name(path)
        free.touch(exist_ok=False)
    except OSError as error:
        raise InputError(
            f"Cannot save the text to {path}: {error.strerror}. Set save_to under [spell] to a "
            "place that you can write to."
        ) from None
    return free
