"""The options shared by every command that reads recordings.

@reads_recordings
def info(file: Path, reading: ReadOptions, as_json: Json = False) -> None:
    recording = read_recording(file, reading)
"""

import functools
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Any

from photic.app.cli.common import say
from photic.app.cli.options import Option, gathered
from photic.core.errors import InputError
from photic.hardware.files.advice import advised, command_with
from photic.hardware.files.options import OPTIONS, ReadOptions, flag_of

__all__ = ["ReadOptions", "next_command", "reads_recordings"]

_SAVED = [
    Option("--reading", "saved", str, "FILE|none", "Saved options. Default: those by the data."),
    Option("--save-reading", "save", bool, None, "Save these options beside the data."),
]
# The names under which commands take their recordings.
_RECORDINGS = ("files", "paths", "file", "study")


def reads_recordings(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading options as `reading`. One that it has itself stays its own."""
    own = signature(command).parameters
    argument = next((name for name in _RECORDINGS if name in own), "")

    @functools.wraps(command)
    def advising(reading: tuple[ReadOptions, bool], **arguments: Any) -> None:
        options, save = reading
        given = arguments.get(argument) or []
        paths = given if isinstance(given, list) else [given]
        if save and not (paths and options.typed()):
            raise InputError("--save-reading needs recordings, and reading options to save.")
        if options.join and paths and not any(path.is_dir() for path in paths):
            options = replace(options, parts=tuple(map(str, paths)))
            whole = _as_one(paths)
            arguments[argument] = [whole] if isinstance(given, list) else whole
        try:
            command(reading=options, **arguments)
        except InputError as error:
            raise InputError("\n".join([str(error), *next_command([str(error)])])) from None
        if save:
            from photic.hardware.files import saved

            file = saved.save(_folder_of(paths), options)
            say(f"Saved {file}. Recordings in that folder and below it now need no such options.")

    options = [
        Option(flag_of(key), key, each.kind, each.metavar, each.help)
        for key, each in OPTIONS.items()
        if key not in own
    ]
    return gathered("reading", options + _SAVED, _reading, "Reading files")(advising)


def _reading(saved: str | None, save: bool | None, **typed: Any) -> tuple[ReadOptions, bool]:
    return replace(ReadOptions.from_typed(typed), saved=saved), bool(save)


def _folder_of(paths: Sequence[Path]) -> Path:
    full = [os.path.abspath(path if path.is_dir() else path.parent) for path in paths]  # noqa: PTH100
    return Path(os.path.commonpath(full))


def _as_one(paths: Sequence[Path]) -> Path:
    """The path that stands for joined files: their folder, unless that would list others."""
    from photic.hardware.files.reading import list_recordings

    if len(set(files := list_recordings(paths))) < len(files):
        raise InputError("A file is given twice. Give each once.")
    folder = _folder_of(paths)
    listed = len({file.parent for file in files}) == 1 and not any(folder.rglob("sub-*_eeg.*"))
    return folder if listed else paths[0]


def next_command(messages: Iterable[str]) -> list[str]:
    """Lines with the running command as the messages advise it, if they advise one thing."""
    known = set(map(flag_of, OPTIONS))
    advice = [flags for flags in map(advised, messages) if flags and flags.keys() <= known]
    merged = {flag: value for flags in advice for flag, value in flags.items()}
    if not advice or any(not flags.items() <= merged.items() for flags in advice):
        return []
    return ["The command to try:", f"  {command_with(['photic', *sys.argv[1:]], merged)}"]
