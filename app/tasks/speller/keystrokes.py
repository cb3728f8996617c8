"""Typing the text into whichever program has the keyboard."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from typing import Any, NamedTuple

from photic.app.tasks.speller.draft import Draft
from photic.app.tasks.speller.sentences import n_same
from photic.core.errors import InputError


class Strokes(NamedTuple):
    """What turns one text into another, in this order. Moves are to the right."""

    move: int
    backspaces: int
    text: str
    move_after: int


def strokes_between(old: Draft, new: Draft) -> Strokes:
    """Clear leaves the other program's text alone, so cleared text counts as still there."""
    was, now = old.cleared + old.text, new.cleared + new.text
    cursor, wanted = len(was) - len(old.after), len(now) - len(new.after)
    if old.cleared != new.cleared or was == now:
        return Strokes(len(old.after) - len(new.after), 0, "", 0)
    tail = n_same(old.after[::-1], new.after[::-1])
    was, now = was[: len(was) - tail], now[: len(now) - tail]
    same = n_same(was, now)
    return Strokes(len(was) - cursor, len(was) - same, now[same:], wanted - len(now))


def check_keystrokes() -> None:
    """Refuse where keystrokes cannot work, or where they would be dropped in silence."""
    instead = "Or set clipboard = true under [spell] instead, and paste."
    if not find_spec("pynput"):
        raise InputError(
            "Keystrokes need the library pynput. In Photic's folder, run "
            f'`pip install ".[keystrokes]"`. {instead}'
        )
    if sys.platform == "linux" and os.environ.get("WAYLAND_DISPLAY"):
        raise InputError(
            "This desktop uses Wayland, which forbids one program to type into another. Log in "
            f"with an X11 (Xorg) session. {instead}"
        )
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise InputError("Keystrokes need a desktop, and DISPLAY is not set. Run Photic on one.")
    if sys.platform == "darwin":
        from HIServices import AXIsProcessTrusted

        if not AXIsProcessTrusted():
            raise InputError(
                "macOS forbids typing into other programs until you allow it. Add your terminal "
                f"under System Settings, Privacy & Security, Accessibility. {instead}"
            )


class Keystrokes:
    """Mirrors each change of the draft, away from the loop."""

    def __init__(self, draft: Draft, say: Callable[[str], None]) -> None:
        try:
            from pynput.keyboard import Controller, Key
        except ImportError as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"Keystrokes cannot reach this desktop: {cause}") from None
        self._controller, self._keys = Controller(), Key
        self._draft, self._say = draft, say
        self._thread = ThreadPoolExecutor(1)

    def mirror(self, draft: Draft) -> None:
        """Make the other program's text follow. Never blocks."""
        strokes, self._draft = strokes_between(self._draft, draft), draft
        if any(strokes):
            self._thread.submit(self._press, strokes)

    def close(self) -> None:
        """Wait for the last key."""
        self._thread.shutdown()

    def _press(self, strokes: Strokes) -> None:
        try:
            for key in self._moves(strokes.move) + [self._keys.backspace] * strokes.backspaces:
                self._controller.tap(key)
            self._controller.type(strokes.text)
            for key in self._moves(strokes.move_after):
                self._controller.tap(key)
        except Exception as error:  # noqa: BLE001 (pynput has types of its own for each system)
            self._say(f"A key did not reach the other program ({type(error).__name__}).")

    def _moves(self, n: int) -> list[Any]:
        return [self._keys.right if n > 0 else self._keys.left] * abs(n)
