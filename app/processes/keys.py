"""Telling keys from a terminal's sequences, and a deliberate press of A from any other."""

import math
import re
from collections.abc import Iterator, Sequence

from photic.app.engine.orders import Order, Place

ESCAPE, UNFOCUSED, OTHER, PASTED = "escape", "unfocused", "other", "pasted:"
# ECMA-48: control sequences, single shifts, control strings, and Escape before any one character.
# The Linux console's function keys have a second bracket.
_SEQUENCE = re.compile(
    r"\x1b(\[\[[A-E]|\[(?!\[)[0-?]*[!-/]*[@-~]|O[0-9;]*[@-~]|[\]PX^_].*?(\x07|\x1b\\))", re.DOTALL
)
_UNFINISHED = re.compile(r"\x1b(\[\[|\[[0-?]*[!-/]*|O[0-9;]*|[\]PX^_][!-~]*\x1b?)?\Z")
_FOCUS = {"\x1b[I": (), "\x1b[O": (UNFOCUSED,)}
_PASTE_BEGINS, _PASTE_ENDS = "\x1b[200~", "\x1b[201~"
_ALT_S = 0.1
_LONGEST_PASTE_GAP_S = 1.0

ALONE_S = 0.75
"""How long the arming key must stand alone. A held key repeats sooner, by every usual setting."""
_AFTER_ANOTHER_KEY_S = 0.25
_MODIFIERS = ("lshift", "rshift", "capslock")


class KeyParser:
    """Turns a terminal's characters into keys, however they are cut up and however late each is.

    A key is one character, `ESCAPE`, `UNFOCUSED`, `OTHER` for a sequence such as an arrow's, or
    `PASTED` and a character. No character of a sequence ever passes for a key.
    """

    def __init__(self) -> None:
        self._held, self._heard_s = "", -math.inf
        self._escape_is_told = self._in_paste = False

    def feed(self, text: str, now_s: float, patience_s: float = 0.0) -> list[str]:
        """The keys so far. Escape begins every sequence, so it counts once `patience_s` is over."""
        waited_s = now_s - self._heard_s
        self._in_paste &= waited_s < _LONGEST_PASTE_GAP_S
        self._heard_s = now_s if text else self._heard_s
        keys = list(self._parsed(self._held + text, is_alt=not self._held or waited_s < _ALT_S))
        is_due = self._held and not self._in_paste and now_s - self._heard_s >= patience_s
        if is_due and not self._escape_is_told:
            self._escape_is_told = True
            keys.append(ESCAPE)
        return keys

    def _parsed(self, text: str, is_alt: bool) -> Iterator[str]:
        at = 0
        while at < len(text):
            if text[at] != "\x1b":
                yield PASTED * self._in_paste + text[at]
                at += 1
                continue
            if sequence := _SEQUENCE.match(text, at):
                at = sequence.end()
                self._in_paste = sequence[0] == _PASTE_BEGINS or (
                    self._in_paste and sequence[0] != _PASTE_ENDS
                )
                yield from _FOCUS.get(sequence[0], () if sequence[0] == _PASTE_ENDS else (OTHER,))
            elif _UNFINISHED.match(text, at):
                break
            else:
                yield from () if self._escape_is_told else (ESCAPE,)
                # Alt and a letter arrive together, as Escape and that letter.
                at += 2 if is_alt and text[at + 1].isalnum() else 1
            self._escape_is_told = False
        self._held = text[at:]


class ArmingKey:
    """The key A arms only when it is pressed once and alone, which takes `ALONE_S` to know."""

    def __init__(self) -> None:
        self._pending: Order | None = None
        self._quiet_from_s = self._repeats_until_s = -math.inf

    def look(self, keys: Sequence[str], place: Place, is_held: bool = False) -> Order | None:
        """Take the keys that a place's present look found. A repeating A orders a stop.

        `is_held` says that some key is down now.
        """
        order, now_s = None, place.looked_s
        for key in keys:
            if key in _MODIFIERS:
                continue
            self._pending = None
            if key.lower() == "a":
                if now_s < self._repeats_until_s:
                    order = place.order("stop")
                elif place.since_s >= self._quiet_from_s:
                    self._pending = place.order("arm")
                self._repeats_until_s = now_s + ALONE_S
            self._quiet_from_s = now_s + _AFTER_ANOTHER_KEY_S
        if self._pending and now_s >= self._repeats_until_s:
            order, self._pending = None if is_held else self._pending, None
        return order
