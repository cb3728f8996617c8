"""Options that settle a doubt, written so that they can be pasted.

A refusal or a remark that knows its cure ends in `Try: --option value`. Being text, that survives
JSON, logs and rewording. The command line turns it into the whole next command.
"""

import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from photic.core.errors import InputError

Flags = Mapping[str, str | None]
"""Options as they are typed. One that takes no value has None."""
_TRY = " Try: "


class MissingOptionError(InputError):
    """A file does not say something. With `meanwhile`, reading goes on to find what else lacks."""

    def __init__(
        self, cause: str, flags: Flags | None = None, meanwhile: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(advise(cause, flags or {}))
        self.cause, self.flags, self.meanwhile = cause, flags or {}, meanwhile or {}


def quoted(word: str) -> str:
    """A word for a shell. Double quotes, where they are safe, also suit Windows."""
    if re.fullmatch(r"[\w./:+-]+", word):
        return word
    return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'


def typed(flags: Flags) -> str:
    """Options as one line."""
    words = (word for pair in flags.items() for word in pair if word is not None)
    return " ".join(map(quoted, words))


def advise(text: str, flags: Flags) -> str:
    """Sentences, and after them the options to try."""
    return f"{text}{_TRY}{typed(flags)}" if flags else text


def advised(text: str) -> dict[str, str | None]:
    """The options that a message ends in, if any."""
    _, found, tail = text.rpartition(f"{_TRY}--")
    try:
        words = shlex.split(f"--{tail}") if found else []
    except ValueError:
        return {}
    flags: dict[str, str | None] = {}
    while words:
        if not (flag := words.pop(0)).startswith("--"):
            return {}
        flags[flag] = words.pop(0) if words and not words[0].startswith("--") else None
    return flags


def command_with(words: Sequence[str], flags: Flags) -> str:
    """A command with these options, in place of any of the same name that it had."""
    kept, skip = [], False
    for word in words:
        name = word.partition("=")[0]
        if not skip and name not in flags:
            kept.append(quoted(word))
        skip = not skip and word == name and flags.get(name) is not None
    return " ".join([*kept, typed(flags)]).strip()
