"""The operator's terminal: messages, a live status line and single-key orders."""

import codecs
import os
import shutil
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from contextvars import ContextVar
from typing import NamedTuple, Self

from photic.app.engine.orders import Order, Place
from photic.app.processes.keys import ESCAPE, OTHER, PASTED, UNFOCUSED, ArmingKey, KeyParser

_ENTER, _RUBOUT = ("\r", "\n"), ("\x7f", "\b")
_ORDERS = {"p": "pause", "q": "quit", "+": "key:up", "-": "key:down", UNFOCUSED: "key:unfocused"}
_ORDERS |= dict.fromkeys((" ", ESCAPE, OTHER), "stop") | dict.fromkeys(_ENTER, "key:return")
_ORDERS |= {".": "key:period", ",": "key:comma", **dict.fromkeys(_RUBOUT, "key:backspace")}
_ORDERS |= {key: f"key:{key}" for key in "r0123456789"}
# While a line is typed, an Escape that may yet turn out to be an arrow must not discard it.
_SEQUENCE_S = 0.3
_BRACKETED_PASTE, _FOCUS_REPORTS = 2004, 1004


class TaskKey(NamedTuple):
    """A key that gives an order of one task's own."""

    key: str
    order: str
    does: str
    asks: str = ""
    """A prompt for a line of text, which follows the order after a colon once Enter is pressed."""


class Terminal:
    """A context manager. Where standard error is no terminal, only messages are written."""

    def __init__(
        self, reads_keys: bool = True, keys: Sequence[TaskKey] = (), hint: str = ""
    ) -> None:
        self._hint = hint
        self.hears_typing = False
        """Whether the user's text may land here. Then only Enter and Ctrl-C count."""
        self._live = sys.stderr.isatty()
        self._reads_keys = reads_keys and self._live and sys.stdin.isatty()
        self._line = self._status = self._text = ""
        self._keys = {own.key: own for own in keys}
        self._asking: TaskKey | None = None
        self._utf8 = codecs.getincrementaldecoder("utf-8")("ignore")
        self._place, self._parser, self._arming = Place("the terminal"), KeyParser(), ArmingKey()
        self._restore = ExitStack()

    def __enter__(self) -> Self:
        if self._reads_keys:
            own = [f"{k.key} {k.does}" for k in self._keys.values()]
            own += ["q ends"] * (not self.hears_typing)
            self.say(f"Keys here: {', '.join(filter(None, [self._hint, *own]))}.", True)
            if sys.platform != "win32":
                import termios
                import tty

                before = termios.tcgetattr(sys.stdin)
                self._restore.callback(termios.tcsetattr, sys.stdin, termios.TCSAFLUSH, before)
                tty.setcbreak(sys.stdin)
            self._switch_on(_BRACKETED_PASTE)
        return self

    def __exit__(self, *_: object) -> None:
        if self._asking:
            self.say(f"The run ended before Enter, so this is not recorded: {self._text}")
        self._draw("")
        self._restore.close()

    def say(self, message: str, dim: bool = False) -> None:
        """Write a line above the status line."""
        line = self._line
        self._draw("")
        styled = dim and self._live and sys.platform != "win32"
        print(f"\x1b[2m{message}\x1b[0m" if styled else message, file=sys.stderr, flush=True)
        self._draw(line)

    def status(self, line: str) -> None:
        """Replace the status line. While a line is being typed, that stands in its place."""
        self._status = line
        if self._asking:
            line = f"{self._asking.asks} (Enter, or Escape to cancel): {self._text}_"
            line = line[1 - shutil.get_terminal_size().columns :]
        self._draw(line)

    def confirms(self) -> bool:
        """Whether the operator answers yes to the warning just said. Ask before entering."""
        if not sys.stdin.isatty():
            return False
        print("Type yes to start: ", end="", file=sys.stderr, flush=True)
        return sys.stdin.readline().strip().lower() in ("y", "yes")

    def announce(self, run_id: str, drives: bool) -> None:
        """Tell the operator of a run whose processes have started."""
        self.status("Loading...")
        self.say(f"To watch: photic console --run {run_id[:6]}", dim=True)

    def _draw(self, line: str) -> None:
        if self._live:
            line = "".join(filter(str.isprintable, line))[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line.ljust(len(self._line))}\r", end="", file=sys.stderr, flush=True)
            self._line = line

    def watch_focus(self) -> None:
        """Give "key:unfocused" when the terminal loses the keyboard, if it can report that."""
        self._switch_on(_FOCUS_REPORTS)

    def _switch_on(self, mode: int) -> None:
        if self._reads_keys and sys.platform != "win32":
            print(f"\x1b[?{mode}h", end="", file=sys.stderr, flush=True)
            self._restore.callback(print, f"\x1b[?{mode}l", end="", file=sys.stderr, flush=True)

    def orders(self) -> list[Order]:
        """The orders typed since the last call, and then a heartbeat."""
        place = self._place
        heartbeat, typed = place.heartbeat(), self._typed() if self._reads_keys else ""
        keys = self._parser.feed(typed, place.looked_s, _SEQUENCE_S if self._asking else 0.0)
        keys = [key for key in keys if key in _ENTER or not self.hears_typing]
        arming = self._arming.look([OTHER] * len(keys) if self._asking else keys, place)
        orders = [place.order(words) for key in keys if (words := self._order(key))]
        if arming:
            orders.append(arming)
        if keys:
            self.status(self._status)
        return [*orders, heartbeat]

    def _order(self, key: str) -> str | None:
        if (asking := self._asking) and key != UNFOCUSED:
            if key in (*_ENTER, ESCAPE):
                text, self._text, self._asking = self._text, "", None
                return None if key == ESCAPE else f"{asking.order}:{text}"
            if key in _RUBOUT:
                self._text = self._text[:-1]
            elif key != OTHER:
                letter = key.removeprefix(PASTED)
                self._text += letter if letter.isprintable() else " " * letter.isspace()
            return None
        own = self._keys.get(key.lower())
        if own and own.asks:
            self._asking = own
            return None
        if key == PASTED + " ":
            return "stop"  # In case the end of a paste was lost.
        # A stray key in the middle of a number must reach the task, which then refuses it.
        return own.order if own else _ORDERS.get(key.lower(), "key:other" if self._keys else None)

    def _typed(self) -> str:
        if sys.platform == "win32":
            return _windows_keys()
        import select

        if not select.select([sys.stdin], [], [], 0)[0]:
            return ""
        # A terminal that has hung up has no stop key any more, which counts as pressing it.
        return self._utf8.decode(os.read(sys.stdin.fileno(), 4096) or b" ")


def _windows_keys() -> str:
    """The characters that wait. An arrow or a function key comes as a pair, and gives NUL."""
    typed = ""
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            letter = msvcrt.getwch()
            if letter in "\x00\xe0":
                # U+00E0 is a letter too. `kbhit` does not see a pair's second half, but that half
                # lies in the one place for a character that is put back.
                try:
                    msvcrt.ungetwch(letter)
                except OSError:
                    letter = "\x00"
                msvcrt.getwch()
            typed += letter
    return typed


STAND_IN: ContextVar[Callable[[Sequence[TaskKey]], Terminal]] = ContextVar("stand_in")
"""Set in a process that a window started: it makes the terminal that leads to that window."""


def operator_terminal(keys: Sequence[TaskKey], hint: str) -> Terminal:
    """Where a live run's operator is."""
    stand_in = STAND_IN.get(None)
    return stand_in(keys) if stand_in else Terminal(keys=keys, hint=hint)
